"""A unit of work, and how it is carried out, in this process or any other."""

import pickle
import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...numerics.model import ARRAY_ENTRIES, Arrays, Point
from ..errors import SimulatorError
from .blocks import generator
from .libraries import is_library

Simulate = Callable[[np.random.Generator, int, Point, frozenset[str]], Arrays]
Block = dict[str, np.ndarray]
# For each order of a task, its arrays or the reason why the simulator failed. It ends at the first failure.
Answers = list[Block | SimulatorError]
# An array of this name marks a block that must not be kept on disk.
UNTRACKED = "depends on an untracked file"

_loaded = lru_cache(maxsize=32)(pickle.loads)


class Order(NamedTuple):
    """The arrays wanted of one block."""

    block: int
    draws: int
    wanted: frozenset[str]


class SimulatorTask(ABC):
    """Work that a worker does with a simulator."""

    @abstractmethod
    def perform(self, simulate: Any, /) -> Iterator[Any]: ...

    def load(self, pickled: bytes) -> Any:
        """A fresh copy: a trial draw must not meet the state that another left in a function's globals."""
        return pickle.loads(pickled)

    def answers(self, pickled: bytes, /) -> list[Any]:
        try:
            simulate = self.load(pickled)
        except (Exception, SystemExit) as error:
            cause = explain(error)
            reason = f"a worker could not load it ({cause.reason}); --jobs 1 runs it without workers"
            return [SimulatorError(reason, cause.said)]
        return list(self.perform(simulate))


@dataclass(frozen=True)
class Task(SimulatorTask):
    """Some blocks of one stream."""

    point: Point
    entropy: int
    orders: tuple[Order, ...]

    def load(self, pickled: bytes) -> Any:
        return _loaded(pickled)

    def perform(self, simulate: Simulate) -> Iterator[Block | SimulatorError]:
        """The answer to each order in turn."""
        for order in self.orders:
            try:
                rng = generator(self.entropy, order.block)
                block = _checked(simulate(rng, order.draws, dict(self.point), order.wanted), order)
            except (Exception, SystemExit) as error:
                yield explain(error)
                return
            yield block


# Set while a sampler simulates in its own process, where work cannot be stopped by killing a worker.
STOPPED: ContextVar[threading.Event | None] = ContextVar("stopped", default=None)


def place(filename: str, line: int | None) -> str:
    """file:line, without an absolute path, since it may end up in a report."""
    path = Path(filename)
    return f"{path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path.name}:{line}"


def failure(name: str, point: Point, cause: str | SimulatorError) -> SimulatorError:
    """The error that names the simulator and the point."""
    reason, said = (cause, "") if isinstance(cause, str) else (cause.reason, cause.said)
    values = ", ".join(f"{key}={value}" for key, value in point.items())
    stop = "" if reason.endswith((".", "?")) else "."
    return SimulatorError(f"{name} failed{f' at {values}' if values else ''}: {reason}{stop}", said)


def explain(error: BaseException) -> SimulatorError:
    """An exception's type and the last place in the user's own code that it passed, with its text apart."""
    if isinstance(error, SimulatorError):
        return SimulatorError(error.reason, error.said)
    kind = "it called sys.exit" if isinstance(error, SystemExit) else type(error).__name__
    if isinstance(error, SyntaxError) and error.filename:
        return SimulatorError(f"{place(error.filename, error.lineno)}: {kind}", error.msg)
    said = traceback.format_exception_only(error)[0].partition(": ")[2].strip()
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_library(frame.filename)] or frames
    return SimulatorError(f"{place(own[-1].filename, own[-1].lineno)}: {kind}" if own else kind, said)


def _checked(arrays: Arrays, order: Order) -> Block:
    if missing := order.wanted - arrays.keys():
        raise SimulatorError(f"it did not return {', '.join(sorted(missing))}")
    # Copied, since a view would keep its whole base alive and a model may reuse its buffers.
    block = {name: np.array(array, order="C") for name, array in arrays.items()}
    for name, array in block.items():
        if array.dtype.kind not in "biufc" or (
            array.shape[:1] != (order.draws,) and not name.endswith(ARRAY_ENTRIES)
        ):
            raise SimulatorError(
                f'"{name}" should hold numbers for {order.draws} draws, '
                f"but has type {array.dtype} and shape {array.shape}"
            )
    return block
