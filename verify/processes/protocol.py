"""What passes between a parent and a worker: a pickled function and a task go in, and answers come back."""

from collections.abc import Hashable
from typing import Any, NamedTuple, Protocol


class Packed(NamedTuple):
    """A function's pickle. It runs only in a worker that runs nothing from any other `home`."""

    pickle: bytes
    home: Hashable


class Work(Protocol):
    """A task: what a worker is to do with a function."""

    def answers(self, pickled: bytes, /) -> list[Any]:
        """Load the function and use it. A failure is an answer too: an exception would end the worker."""
        ...


class WorkerLost(Exception):
    """The process that had a task ended before it answered. The argument says how."""

    @property
    def reason(self) -> str:
        return (
            f"its worker died each time ({self}). Look for a crash in compiled code, or for a size that "
            "needs too much memory"
        )
