"""Lets one claim do its algebra while others wait for their draws.

Each open claim has a thread, used as a coroutine. SymPy and mpmath keep global state, so a thread computes
only while it has the turn, and gives the turn up only inside `waiting`. The engine thus needs no other lock.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

T = TypeVar("T")

# One for the process, since a user may call `check` from threads of their own.
TURN = threading.RLock()


class Turns(Generic[T]):
    """Works through `items` in order, with up to `width` of them open at once.

    If `may_defer`, a task can put the rest of its work `last`.
    """

    def __init__(self, items: Iterable[T], width: int, *, may_defer: bool = False) -> None:
        self._queue = deque(items)
        self._width = min(width, len(self._queue))
        self._may_defer = may_defer and len(self._queue) > 1
        self._escaped: list[BaseException] = []
        self._threads: list[threading.Thread] = []
        self._urgent: set[int] = set()
        self._changed = threading.Condition()

    def run(self, task: Callable[[T], None]) -> None:
        """Call `task` on each item. Ctrl-C, or whatever a task raises, ends them all and is raised here."""
        self._task = task
        if self._width <= 1 and not self._may_defer:
            self._work()
        else:
            with self._ending_all():
                with TURN:
                    for _ in range(self._width):
                        self._open()
                # The list grows as tasks are deferred.
                for thread in self._threads:
                    thread.join()
        if self._escaped:
            raise self._escaped[0]

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Inside a task: let the others compute meanwhile."""
        TURN.release()
        try:
            yield
        finally:
            TURN.acquire()
            if self._escaped:
                raise KeyboardInterrupt

    def last(self) -> None:
        """Inside a task: wait until every other task has ended, or has come here too."""
        if not self._may_defer:
            return
        if self._queue:
            self._open()
        self._no_longer_urgent()
        with self.waiting(), self._changed:
            self._changed.wait_for(lambda: self._escaped or not (self._urgent or self._queue))

    def _open(self) -> None:
        (thread := threading.Thread(target=self._work, daemon=True)).start()
        self._threads.append(thread)

    def _no_longer_urgent(self) -> None:
        with self._changed:
            self._urgent.discard(threading.get_ident())
            self._changed.notify_all()

    def _work(self) -> None:
        with self._ending_all():
            while True:
                with TURN:
                    if self._escaped or not self._queue:
                        return
                    with self._changed:
                        self._urgent.add(threading.get_ident())
                        item = self._queue.popleft()
                    self._task(item)
                    self._no_longer_urgent()

    @contextmanager
    def _ending_all(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._escaped.append(error)
            self._no_longer_urgent()
