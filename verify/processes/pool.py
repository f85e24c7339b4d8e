"""A pool of worker processes on this machine.

Each has a pipe of its own, where a process pool has one queue. So a worker that dies names the task
that it was running and disturbs no other, and every worker sees at once that its parent has gone.
"""

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any, NamedTuple

from .limits import USUAL_MEMORY, LimitReached
from .protocol import Packed, Work, WorkerLost
from .worker import GRACE_SECONDS, Worker, surroundings

_FEWEST_SPARE = 8

# A worker whose home names one of these outlives its pool. If its home is one, it serves in any folder.
STANDING: set[str] = set()
_spare: list[Worker] = []
_spare_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_spare.clear)


def dismiss(chosen: Callable[[Worker], bool]) -> None:
    """Ends some of the idle workers."""
    with _spare_lock:
        leaving = list(filter(chosen, _spare))
        _spare[:] = [worker for worker in _spare if worker not in leaving]
    for worker in leaving:
        worker.dismiss()
    for worker in leaving:
        worker.bury()


atexit.register(dismiss, lambda worker: True)


def _hire(home: Hashable, task: Work) -> Worker:
    """An idle worker of this home, or else a new one."""
    here = surroundings()

    def is_unfit(worker: Worker) -> bool:
        return (worker.surroundings != here and home not in STANDING) or worker.has_ended()

    dismiss(lambda worker: worker.home == home and is_unfit(worker))
    with _spare_lock:
        if worker := next((worker for worker in reversed(_spare) if worker.home == home), None):
            _spare.remove(worker)
    return worker or Worker(home, type(task).__module__.rpartition(".")[0])


def _rest(worker: Worker, jobs: int) -> None:
    """Keep an idle worker for a later pool, and end the oldest if there are too many."""
    with _spare_lock:
        _spare.append(worker)
        oldest = _spare[: -max(_FEWEST_SPARE, 2 * jobs)]
    dismiss(oldest.__contains__)


def _cancel(futures: Iterable[Future[list[Any]]]) -> None:
    for future in futures:
        if future.cancel():
            future.set_running_or_notify_cancel()


class _Submission(NamedTuple):
    packed: Packed
    task: Work
    future: Future[list[Any]]
    seconds: float | None


class Workers:
    """Up to `jobs` busy processes, started when there is work for them.

    While it runs a task that has a limit on time, a process may hold `memory` bytes.
    """

    attempts = 3

    def __init__(self, jobs: int, *, memory: float = USUAL_MEMORY) -> None:
        self.jobs, self._memory = jobs, memory
        self._queue: deque[_Submission] = deque()
        self._changed = threading.Condition()
        self._threads: list[threading.Thread] = []
        self._busy: set[Worker] = set()
        self._homes: set[Hashable] = set()
        self._unanswered: set[Future[list[Any]]] = set()
        self._waiting = 0
        self._closed = False

    def submit(
        self, packed: Packed, task: Work, future: Future[list[Any]], seconds: float | None = None
    ) -> None:
        """`future` gets the answers or `WorkerLost`, or with a limit in `seconds` perhaps `LimitReached`."""
        with self._changed:
            self._queue.append(_Submission(packed, task, future, seconds))
            self._homes.add(packed.home)
            self._unanswered.add(future)
            future.add_done_callback(self._unanswered.discard)
            if len(self._queue) > self._waiting and len(self._threads) < self.jobs and not self._closed:
                self._threads.append(threading.Thread(target=self._attend, daemon=True))
                self._threads[-1].start()
            self._changed.notify()

    def perform(
        self, packed: Packed, task: Work, seconds: float | None = None, *, timeout: float | None = None
    ) -> list[Any]:
        """Submit a task and wait for its answers. Raises `TimeoutError` after `timeout` by the wall clock."""
        self.submit(packed, task, future := Future(), seconds)
        return future.result(timeout)

    def abandon(self) -> None:
        """Cancel the tasks that no worker has been sent, and have those under `limited` give up the rest."""
        with self._changed:
            futures, busy = [job.future for job in self._queue], list(self._busy)
            self._queue.clear()
        for worker in busy:
            worker.abandon()
        _cancel(futures)

    def cancel(self) -> None:
        """Cancel every future that has no answer yet. The workers live on, and more may be submitted.

        A task that a worker has already been sent runs to its end, and its answers are dropped.
        """
        with self._changed:
            self._queue.clear()
            futures, self._unanswered = self._unanswered.copy(), set()
        _cancel(futures)

    def stop(self) -> None:
        """End the busy workers, with the programs that they started, and keep the idle for a later pool."""
        for end, patience in ((Worker.interrupt, GRACE_SECONDS), (Worker.kill, 5)):
            with self._changed:
                self._closed = True
                for worker in self._busy:
                    end(worker)
                self._changed.notify_all()
            for thread in self._threads:
                thread.join(patience / len(self._threads))

    def close(self, *, interrupted: bool) -> None:
        """Stop, and end the idle workers of this pool's homes too. If `interrupted`, end every idle one."""
        self.stop()
        homes = {home for home in self._homes if home and not any(n in str(home) for n in list(STANDING))}
        dismiss(lambda worker: interrupted or worker.home in homes)

    def _take(self, held: int, home: Hashable) -> list[_Submission]:
        """The next jobs for a worker of `home` that holds some already. Call with the lock.

        A second job waits in the worker, so that it need not idle until this process has a turn, but only
        if enough are left for the others.
        """
        taken: list[_Submission] = []
        while held + len(taken) < 2 and len(self._queue) > (self.jobs if held or taken else 0):
            if (held or taken) and self._queue[0].packed.home != home:
                break
            if not (job := self._queue.popleft()).future.done():
                taken.append(job)
                home = job.packed.home
        return taken

    def _attend(self) -> None:
        """Feeds one worker, and changes it if it dies or if the next job has another home."""
        worker: Worker | None = None
        held: deque[_Submission] = deque()
        while True:
            with self._changed:
                self._waiting += 1
                self._changed.wait_for(lambda: self._closed or held or self._queue)
                self._waiting -= 1
                if self._closed:
                    break
                held.extend(taken := self._take(len(held), worker and worker.home))
            if not held:
                continue
            try:
                if worker and worker not in self._busy and worker.has_ended():
                    worker.bury()
                    worker = None
                if worker and worker.home != held[0].packed.home:
                    _rest(worker, self.jobs)
                    worker = None
                worker = worker or _hire(held[0].packed.home, held[0].task)
                with self._changed:
                    self._busy.add(worker)
                    if self._closed:
                        break
                with worker.watching(held[0].seconds, self._memory):
                    for job in taken:
                        worker.send(job.packed.pickle, job.task)
                    answers = worker.receive()
            except (Exception, LimitReached) as error:
                how = worker.bury() if worker else f"it could not start: {error}"
                with suppress(InvalidStateError):
                    held.popleft().future.set_exception(
                        error if isinstance(error, LimitReached) else WorkerLost(how)
                    )
                with self._changed:
                    self._busy -= {worker}
                    self._queue.extendleft(held)
                held.clear()
                worker = None
            else:
                with self._changed:
                    future = held.popleft().future
                    if not held:
                        self._busy.discard(worker)
                with suppress(InvalidStateError):
                    future.set_result(answers)
        if worker in self._busy:
            worker.interrupt()
            worker.bury()
        elif worker:
            _rest(worker, self.jobs)
