"""Runs a function in a worker, under limits on time and memory that hold inside C code too."""

import atexit
import os
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeVar

from ..sampling.workers.limits import LimitReached, limited, refuse_huge_requests
from ..sampling.workers.processes import Worker

__all__ = ["Call", "LimitReached", "guarded", "limited"]

T = TypeVar("T")

# Far more than any import takes, even with no compiled files.
_IMPORT_SECONDS = 120


@dataclass(frozen=True)
class Call:
    """A worker's task. Its one answer is the function's value, a `LimitReached` or a `RuntimeError`."""

    arguments: tuple[Any, ...]
    seconds: float

    def perform(self, function: Callable[..., Any], /) -> Iterator[Any]:
        refuse_huge_requests()
        try:
            with limited(self.seconds):
                answer = function(*self.arguments)
        except MemoryError:
            answer = LimitReached("memory")
        except LimitReached as limit:
            answer = limit
        except Exception as error:
            answer = RuntimeError(f"{type(error).__name__}: {error}")
        yield answer


def _load(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


class _Guard:
    """One worker, started when it is first needed, and again after it has ended."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._worker: Worker | None = None

    def stop(self) -> str:
        """Says how the worker ended."""
        worker, self._worker = self._worker, None
        if worker is None:
            return ""
        if not worker.has_ended():
            worker.interrupt()
        return worker.bury()

    def call(self, function: Callable[..., Any], task: Call) -> Any:
        if self._worker and self._worker.has_ended():
            self.stop()
        worker = self._worker = self._worker or Worker(__name__)
        try:
            with worker.watching(task.seconds):
                worker.send(pickle.dumps(function), task)
                (answer,) = worker.receive()
        except (EOFError, OSError, pickle.UnpicklingError):
            raise RuntimeError(f"its worker died ({self.stop()})") from None
        except BaseException:
            self.stop()
            raise
        if isinstance(answer, BaseException):
            raise answer
        return answer


_GUARD = _Guard()
atexit.register(_GUARD.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_GUARD.__init__)


def guarded(function: Callable[..., T], *arguments: Any, seconds: float, importing: Sequence[str] = ()) -> T:
    """`function(*arguments)`, or `LimitReached` with the name of what ran out. All must be picklable.

    The function's module and those of `importing` are loaded before its time starts.
    """
    with _GUARD.lock:
        _GUARD.call(_load, Call(([function.__module__, *importing],), _IMPORT_SECONDS))
        return _GUARD.call(function, Call(arguments, seconds))
