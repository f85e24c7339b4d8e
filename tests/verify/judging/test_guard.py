"""Limits on time and memory hold while Python has no control."""

import os
import sys

import pytest

from ecoverify.verify.judging.guard import LimitReached, guarded

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems have coarser limits")


def test_a_call_runs_in_another_process():
    assert guarded(os.getppid, seconds=1) == os.getpid()


def test_a_loop_in_c_is_ended_and_the_next_call_works():
    with pytest.raises(LimitReached, match="time"):
        guarded(sum, range(10**15), seconds=0.01)
    assert guarded(sum, range(4), seconds=1) == 6


def test_memory_is_limited():
    with pytest.raises(LimitReached, match="memory"):
        guarded(bytearray, 5 * 2**30, seconds=5)
