"""The time limit of a run."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from numbers import Real

from ..errors import EcoverifyError

_DEADLINE: ContextVar[float | None] = ContextVar("deadline", default=None)


class OutOfTime(Exception):
    """Draws were wanted after the time limit. What needed them is undecided, and not wrong."""

    def __str__(self) -> str:
        return "The run reached its --max-time before this claim was decided."


@contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Limits the trial draws made inside, and the samplers made inside."""
    if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds < 1e9):
        shown = f"{seconds:g}" if isinstance(seconds, float) else repr(seconds)
        raise EcoverifyError(f"--max-time {shown} must be a number of seconds above 0")
    token = _DEADLINE.set(seconds and time.monotonic() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def half_the_time() -> AbstractContextManager[None]:
    """Limits what is inside to half of the time that is left."""
    return time_limit(left / 2) if (left := seconds_left()) else nullcontext()


def seconds_left() -> float | None:
    return None if (deadline := _DEADLINE.get()) is None else max(deadline - time.monotonic(), 0)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
