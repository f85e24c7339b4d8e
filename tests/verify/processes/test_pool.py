"""Work can be cancelled, a worker never outlives its parent, and cores are counted within a quota."""

import os
import pickle
import subprocess
import sys
import time
from concurrent.futures import Future, wait
from pathlib import Path

import psutil
import pytest

from ecoverify.verify.processes import cores
from ecoverify.verify.processes.guard import GuardedCall
from ecoverify.verify.processes.pool import Workers
from ecoverify.verify.processes.protocol import Packed
from ecoverify.verify.sampling.cache import code_digest


def packed(function):
    return Packed(pickle.dumps(function), "test")


def pid_of(workers):
    return workers.perform(packed(os.getpid), GuardedCall((), 5))[0]


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def workers():
    yield (pool := Workers(1))
    pool.close(interrupted=False)


def test_cancelling_drops_the_queue_and_keeps_the_worker(workers, tmp_path):
    before, futures = pid_of(workers), [Future() for _ in range(6)]
    started, go = tmp_path / "started", tmp_path / "go"
    hold = "started.touch()\nwhile not go.exists(): __import__('time').sleep(0.01)"
    workers.submit(packed(exec), GuardedCall((hold, {"started": started, "go": go}), 30), futures[0])
    until(started.exists)
    for number, future in enumerate(futures[1:]):
        workers.submit(packed(os.mkdir), GuardedCall((tmp_path / str(number),), 5), future)
    workers.cancel()
    assert wait(futures, 0).done == {future for future in futures if future.cancelled()} == set(futures)
    go.touch()
    assert pid_of(workers) == before
    assert set(tmp_path.iterdir()) == {started, go}


def test_an_idle_worker_serves_the_next_pool(workers):
    before = pid_of(earlier := Workers(1))
    earlier.stop()
    assert pid_of(workers) == before


def test_a_worker_that_died_while_idle_fails_no_task(workers):
    psutil.Process(before := pid_of(workers)).kill()
    until(lambda: has_ended(before))
    time.sleep(0.1)  # Its other threads end after the first.
    assert pid_of(workers) != before


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends it")
def test_a_worker_that_is_stuck_in_c_ends_with_its_parent():
    stuck = "import os; print(os.getpid(), flush=True); sum(range(10**15))"
    program = f"from ecoverify.verify.processes.guard import *; guarded(exec, {stuck!r}, {{}}, seconds=99)"
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stderr.readline()))
        parent.kill()
    try:
        until(lambda: has_ended(worker.pid))
    finally:
        if not has_ended(worker.pid):
            worker.kill()


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "6400000 100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
    ],
)
def test_cores_are_those_of_the_affinity_within_the_quota(tmp_path, monkeypatch, files, expected):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    assert cores.cores() == expected


@pytest.mark.parametrize("name", ["serving.py", "worker.py"])
def test_the_digests_cover_the_code_of_a_worker(monkeypatch, name):
    def digests():
        return {code_digest.code_digest([], b""), code_digest.package_digest.__wrapped__()}

    before, read = digests(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + (b"#" if path.name == name else b""))
    assert len(before | digests()) == 4
