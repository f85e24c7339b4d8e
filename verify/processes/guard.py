"""Runs a function in a worker, under limits on time and memory that hold inside C code too."""

import atexit
import os
import pickle
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from .garbage import collecting_seldom
from .limits import USUAL_MEMORY, LimitReached, limited, refuse_huge_requests
from .pool import Workers
from .protocol import Packed, WorkerLost

__all__ = ["GuardedCall", "LimitReached", "guarded", "limited"]

T = TypeVar("T")

# Far more than any import takes, even with no compiled files.
_IMPORT_SECONDS = 120


@dataclass(frozen=True)
class GuardedCall:
    """A task whose one answer is the function's value, a `LimitReached` or a `RuntimeError`."""

    arguments: tuple[Any, ...]
    seconds: float
    memory: float = USUAL_MEMORY

    @collecting_seldom()
    def answers(self, pickled: bytes, /) -> list[Any]:
        try:
            function = pickle.loads(pickled)
            refuse_huge_requests(self.memory)
            with limited(self.seconds):
                return [function(*self.arguments)]
        except MemoryError:
            return [LimitReached("memory")]
        except LimitReached as limit:
            return [limit]
        except Exception as error:
            return [RuntimeError(f"{type(error).__name__}: {error}")]


def _load(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


class _Guard:
    """A pool of one worker that stays open, so that what it has imported serves the next call."""

    def __init__(self) -> None:
        self.lock, self.workers = threading.Lock(), Workers(1)

    def call(self, function: Callable[..., Any], task: GuardedCall) -> Any:
        try:
            (answer,) = self.workers.perform(Packed(pickle.dumps(function), __name__), task, task.seconds)
        except WorkerLost as lost:
            raise RuntimeError(f"its worker died ({lost})") from None
        except BaseException:
            self.workers.stop()
            self.workers = Workers(1)
            raise
        if isinstance(answer, BaseException):
            raise answer
        return answer


_GUARD = _Guard()
atexit.register(lambda: _GUARD.workers.stop())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_GUARD.__init__)


def guarded(function: Callable[..., T], *arguments: Any, seconds: float, importing: Sequence[str] = ()) -> T:
    """`function(*arguments)`, or `LimitReached` with the name of what ran out. All must be picklable.

    The function's module and those of `importing` are loaded before its time starts.
    """
    with _GUARD.lock:
        _GUARD.call(_load, GuardedCall(([function.__module__, *importing],), _IMPORT_SECONDS))
        return _GUARD.call(function, GuardedCall(arguments, seconds))
