"""Limits on a worker's processor time and memory, the same on every system.

They read the time that has been used, and set no timer: Windows has none for processor time, and those of
macOS are reported to fire early. The wall clock only says when to look, so a busy machine changes nothing.
"""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from time import process_time
from types import FrameType

_LOOK_SECONDS = 0.05
# The resident bytes that a worker may have, unless its caller says otherwise.
USUAL_MEMORY = 1.5 * 2**30
# Its address space may grow by this many times as much, so that only a single huge request is refused.
_GROWTH = 4 / 3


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


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """In a process's main thread: raises `LimitReached` after `seconds`, as soon as Python has control.

    This spares the worker, which `watched` would end, and whose successor would have to import everything.
    """
    deadline = process_time() + seconds

    def look() -> bool:
        if is_late := process_time() > deadline:
            _thread.interrupt_main(signal.SIGINT)
        return is_late

    def interrupt(number: int, frame: FrameType | None) -> None:
        if process_time() > deadline:
            raise LimitReached("time")
        if callable(before):
            before(number, frame)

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
