"""Limits on a worker's processor time and memory, the same on every system.

They read the time that has been used, and set no timer: Windows has none for processor time, and those of
macOS are reported to fire early. The wall clock only says when to look, so a busy machine changes nothing.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from time import process_time
from traceback import walk_stack
from types import FrameType

_LOOK_SECONDS = 0.05
# The resident bytes that a worker may have, unless its caller says otherwise.
USUAL_MEMORY = 1.5 * 2**30
# Its address space may grow by this many times as much, so that only a single huge request is refused.
_GROWTH = 4 / 3
# Set in a worker while the tasks that it holds are no longer wanted.
UNWANTED = threading.Event()


class LimitReached(BaseException):
    """Names what ran out. Not an Exception, which SymPy would catch on its way up."""


@contextmanager
def _looking(look: Callable[[], object]) -> Iterator[None]:
    """Calls `look` again and again in another thread, until it returns something true or the block ends."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(_LOOK_SECONDS) and not look():
            continue

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _imports_under_way(frame: FrameType | None) -> int:
    return sum("importlib._bootstrap" in each.f_code.co_filename for each, _ in walk_stack(frame))


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """In a process's main thread: raises `LimitReached` after `seconds`, as soon as Python has control.

    This spares the worker, which `watched` would end, and whose successor would have to import everything.
    It does the same once the task is `UNWANTED`. An import is let finish, since half a package is of no use.
    """
    deadline, has_raised, outer = process_time() + seconds, False, _imports_under_way(sys._getframe())

    def is_over() -> bool:
        return process_time() > deadline or UNWANTED.is_set()

    def look() -> bool:
        if is_over() and not has_raised:
            _thread.interrupt_main(signal.SIGINT)
        return has_raised

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal has_raised
        if not is_over():
            if callable(before):
                before(number, frame)
        elif not has_raised and _imports_under_way(frame) <= outer:
            has_raised = True
            raise LimitReached("time")

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        with _looking(look):
            yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def watched(pid: int, seconds: float, memory: float) -> Iterator[None]:
    """In the parent: ends a process that runs on well past `seconds`, as in C code, or grows too large.

    Then it raises `LimitReached`, in place of whatever the block made of that death.
    """
    import psutil

    most, start, passed = 1.5 * seconds + 1, [], []

    def look() -> bool:
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            used = sum(process.cpu_times()[:2])
            start[:] = start or [used]
            if used - start[0] > most or process.memory_info().rss > memory:
                passed.append("time" if used - start[0] > most else "memory")
                process.kill()
        return bool(passed)

    try:
        with _looking(look):
            yield
    except Exception:
        if not passed:
            raise
    if passed:
        raise LimitReached(passed[0])


@cache
def refuse_huge_requests(memory: float) -> None:
    """From now on, where the system allows, a request for too much memory fails before any is used."""
    with suppress(ImportError, OSError, ValueError), open("/proc/self/statm") as sizes:
        import resource

        most = int(sizes.read().split()[0]) * resource.getpagesize() + int(_GROWTH * memory)
        resource.setrlimit(resource.RLIMIT_AS, (most, resource.getrlimit(resource.RLIMIT_AS)[1]))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
