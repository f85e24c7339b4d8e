"""Worker processes on this machine.

Each has a pipe of its own, where a process pool has one queue. So a worker that dies names the task
that it was running and disturbs no other, and every worker sees at once that its parent has gone.
"""

import os
import queue
import signal
import sys
import threading
import time
from collections import deque
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from multiprocessing import resource_tracker
from typing import Any

from loky.backend import get_context
from loky.backend import resource_tracker as loky_tracker

from .shipping import perform_packed
from .tasks import Work, WorkerLost

_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in _THREAD_LIMITS},
    "VECLIB_MAXIMUM_THREADS": "1",
    # Otherwise glibc hands each freed matrix back to the kernel, and the next draw faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    # A random.py in the working directory must not replace the standard one while the worker starts.
    "PYTHONSAFEPATH": "1",
}


def _serve(pipe: Any) -> None:
    """A worker's life. The parent deals with Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    inbox: queue.SimpleQueue[tuple[bytes, Work]] = queue.SimpleQueue()

    def listen() -> None:
        packed = b""
        try:
            while True:
                changed, task = pipe.recv()
                inbox.put((packed := changed or packed, task))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        while True:
            answers = perform_packed(*inbox.get())
            sys.stdout.flush()
            pipe.send(answers)


def _surroundings() -> tuple[object, ...]:
    """What a worker inherits. One that was started in other surroundings is not reused."""
    return os.getcwd(), tuple(sys.path)


class _Worker:
    _starting = threading.Lock()

    def __init__(self) -> None:
        context: Any = get_context("loky")
        self.surroundings = _surroundings()
        self._packed = b""
        with self._starting:
            if os.name == "posix":
                # The child inherits this thread's mask, which keeps Ctrl-C out of its imports. Starting
                # a tracker would clear the mask.
                resource_tracker.ensure_running()
                loky_tracker.ensure_running()
                signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            self.pipe, theirs = context.Pipe()
            self.process = context.Process(target=_serve, args=(theirs,), env=_ENVIRONMENT, daemon=True)
            self.process.start()
            theirs.close()

    def send(self, packed: bytes, task: Work) -> None:
        """A simulator may carry megabytes of data, so it is sent only when it is not the last one."""
        self.pipe.send((None if packed is self._packed else packed, task))
        self._packed = packed

    def kill(self) -> None:
        if self.process.exitcode is None:
            with suppress(OSError):
                os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def bury(self) -> str:
        """Ends the process, and says how it ended."""
        self.process.join(0.5)
        self.kill()
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode or 0
        return f"exit status {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"


_spare: list[_Worker] = []


def _hire() -> _Worker:
    with suppress(IndexError):
        while True:
            worker = _spare.pop()
            if worker.process.is_alive() and worker.surroundings == _surroundings():
                return worker
            worker.kill()
            worker.bury()
    return _Worker()


_Job = tuple[bytes, Work, Future[list[Any]]]


class Workers:
    """Up to `jobs` processes, started when there is work for them and kept for the next sampler."""

    attempts = 3

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs
        self._queue: deque[_Job] = deque()
        self._changed = threading.Condition()
        self._threads: list[threading.Thread] = []
        self._busy: set[_Worker] = set()
        self._waiting = 0
        self._closed = False

    def submit(self, packed: bytes, task: Work, future: Future[list[Any]]) -> None:
        with self._changed:
            self._queue.append((packed, task, future))
            if len(self._queue) > self._waiting and len(self._threads) < self.jobs and not self._closed:
                self._threads.append(threading.Thread(target=self._attend, daemon=True))
                self._threads[-1].start()
            self._changed.notify()

    def close(self, *, interrupted: bool) -> None:
        with self._changed:
            self._closed = True
            for worker in self._busy:
                worker.kill()
            self._changed.notify_all()
        deadline = time.monotonic() + 5
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
        while interrupted and _spare:
            worker = _spare.pop()
            worker.kill()
            worker.bury()

    def _take(self, held: int) -> list[_Job]:
        """The next jobs for a worker that holds some already. Call with the lock.

        A second job waits in the worker, so that it need not idle until this process has a turn, but only
        if enough are left for the others.
        """
        taken: list[_Job] = []
        while held + len(taken) < 2 and len(self._queue) > (self.jobs if held or taken else 0):
            if not (job := self._queue.popleft())[2].done():
                taken.append(job)
        return taken

    def _attend(self) -> None:
        """Feeds one worker, and replaces it if it dies."""
        worker: _Worker | None = None
        held: deque[_Job] = deque()
        while True:
            with self._changed:
                self._waiting += 1
                self._changed.wait_for(lambda: self._closed or held or self._queue)
                self._waiting -= 1
                if self._closed:
                    break
                held.extend(taken := self._take(len(held)))
            if not held:
                continue
            try:
                worker = worker or _hire()
                with self._changed:
                    self._busy.add(worker)
                    if self._closed:
                        break
                for packed, task, _ in taken:
                    worker.send(packed, task)
                answers = worker.pipe.recv()
            except Exception as error:
                how = worker.bury() if worker else f"it could not start: {error}"
                with suppress(InvalidStateError):
                    held.popleft()[2].set_exception(WorkerLost(how))
                with self._changed:
                    self._busy -= {worker}
                    self._queue.extendleft(held)
                held.clear()
                worker = None
            else:
                with self._changed:
                    future = held.popleft()[2]
                    if not held:
                        self._busy.discard(worker)
                with suppress(InvalidStateError):
                    future.set_result(answers)
        if worker in self._busy:
            worker.kill()
            worker.bury()
        elif worker:
            _spare.append(worker)
