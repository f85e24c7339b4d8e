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
    """Works through `items` in order, with up to `width` of them open at once."""

    def __init__(self, items: Iterable[T], width: int) -> None:
        self._queue = deque(items)
        self._width = min(width, len(self._queue))
        self._escaped: list[BaseException] = []

    def run(self, task: Callable[[T], None]) -> None:
        """Call `task` on each item. Ctrl-C, or whatever a task raises, ends them all and is raised here."""
        if self._width <= 1:
            self._work(task)
        else:
            threads = [
                threading.Thread(target=self._work, args=(task,), daemon=True) for _ in range(self._width)
            ]
            with self._ending_all():
                for thread in threads:
                    thread.start()
                for thread in threads:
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

    def _work(self, task: Callable[[T], None]) -> None:
        with self._ending_all():
            while True:
                with TURN:
                    if self._escaped or not self._queue:
                        return
                    task(self._queue.popleft())

    @contextmanager
    def _ending_all(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._escaped.append(error)
