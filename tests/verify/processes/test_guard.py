"""Limits on time and memory hold while Python has no control, and count only the processor's time."""

import os
import sys
import time

import pytest

from ecoverify.verify.processes import guard
from ecoverify.verify.processes.guard import LimitReached, guarded


def test_a_call_runs_in_another_process():
    assert guarded(os.getpid, seconds=1) != os.getpid()


def test_a_loop_in_c_is_ended_and_the_next_call_works():
    with pytest.raises(LimitReached, match="time"):
        guarded(sum, range(10**15), seconds=0.01)
    assert guarded(sum, range(4), seconds=1) == 6


def test_a_loop_in_python_is_ended_and_its_worker_is_kept():
    worker = guarded(os.getpid, seconds=1)
    with pytest.raises(LimitReached, match="time"):
        guarded(exec, "while True: pass", {}, seconds=0.05)
    assert guarded(os.getpid, seconds=1) == worker


def test_time_off_the_processor_is_not_counted():
    assert guarded(time.sleep, 1.3, seconds=0.05) is None


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere memory is limited only as it is used")
def test_a_huge_request_for_memory_is_refused():
    with pytest.raises(LimitReached, match="memory"):
        guarded(bytearray, 5 * 2**30, seconds=5)


def test_memory_that_is_used_bit_by_bit_is_limited(monkeypatch):
    monkeypatch.setattr(guard._GUARD.workers, "_memory", 300e6)
    with pytest.raises(LimitReached, match="memory"):
        guarded(exec, "kept = []\nwhile True: kept.append(str(len(kept)) * 1000)", {}, seconds=30)


def test_a_death_is_a_crash_and_no_limit():
    with pytest.raises(RuntimeError, match=r"its worker died \(exit status 7\)"):
        guarded(os._exit, 7, seconds=5)
