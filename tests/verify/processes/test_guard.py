"""Limits on time and memory hold while Python has no control, and count only the processor's time."""

import os
import pickle
import sys
import time
from concurrent.futures import Future

import pytest

from ecoverify.verify.processes import guard
from ecoverify.verify.processes.guard import GuardedCall, LimitReached, guarded
from ecoverify.verify.processes.pool import Workers
from ecoverify.verify.processes.protocol import Packed


def test_a_call_runs_in_another_process():
    assert guarded(os.getpid, seconds=1) != os.getpid()


@pytest.mark.slow
def test_a_loop_in_c_is_ended_and_the_next_call_works():
    with pytest.raises(LimitReached, match="time"):
        guarded(sum, range(10**15), seconds=0.01)
    assert guarded(sum, range(4), seconds=1) == 6


def test_a_loop_in_python_is_ended_and_its_worker_is_kept():
    worker = guarded(os.getpid, seconds=1)
    with pytest.raises(LimitReached, match="time"):
        guarded(exec, "while True: pass", {}, seconds=0.05)
    assert guarded(os.getpid, seconds=1) == worker


def test_an_import_is_let_finish_past_the_limit(tmp_path):
    (tmp_path / "slow.py").write_text("from time import process_time as t\ns = t()\nwhile t() < s + 0.3: 0")
    code = f"import sys; sys.path.append({str(tmp_path)!r}); import slow\nwhile True: pass"
    with pytest.raises(LimitReached, match="time"):
        guarded(exec, code, {}, seconds=0.05)
    assert guarded(eval, "'slow' in __import__('sys').modules", {}, seconds=1)


def test_an_abandoned_task_ends_and_its_worker_serves_the_next(tmp_path):
    workers, packed = Workers(1), Packed(pickle.dumps(eval), "abandoning")

    def submitted(code):
        workers.submit(packed, GuardedCall((code, {}), 600), future := Future(), 600)
        return future

    pid, begun = "__import__('os').getpid()", tmp_path / "begun"
    try:
        before = submitted(pid).result(60)
        endless = submitted(f"open({str(begun)!r}, 'w'), any(0 for _ in iter(int, 1))")
        queued = submitted(pid)
        while not begun.exists():
            time.sleep(0.01)
        workers.abandon()
        assert isinstance(endless.result(60)[0], LimitReached) and queued.cancelled()
        assert submitted(f"any(0 for _ in range(3_000_000)) or {pid}").result(60) == before
    finally:
        workers.close(interrupted=False)


@pytest.mark.slow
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
