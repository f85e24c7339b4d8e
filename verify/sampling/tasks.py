"""A unit of work, and how it is carried out, in this process or any other."""

import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.model import Arrays, Point
from ..errors import SimulatorError
from .blocks import generator
from .libraries import is_library

Simulate = Callable[[np.random.Generator, int, Point, frozenset[str]], Arrays]
Block = dict[str, np.ndarray]
# For each order of a task, its arrays or the reason why the simulator failed. It ends at the first failure.
Answers = list[Block | str]


class Order(NamedTuple):
    """The arrays wanted of one block."""

    block: int
    draws: int
    wanted: frozenset[str]


@dataclass(frozen=True)
class Task:
    """Some blocks of one stream."""

    point: Point
    entropy: int
    orders: tuple[Order, ...]


class WorkerLost(Exception):
    """The process that had a task ended before it answered."""


def describe(point: Point) -> str:
    return ", ".join(f"{name}={value}" for name, value in point.items()) or "no parameters"


def explain(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed through."""
    if isinstance(error, SimulatorError):
        return str(error)
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}:{error.lineno}: {type(error).__name__}: {error.msg}"
    what = traceback.format_exception_only(error)[0].strip()
    if isinstance(error, SystemExit):
        what = f"it called sys.exit({'' if error.code is None else repr(error.code)})"
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_library(frame.filename)] or frames
    return f"{own[-1].filename}:{own[-1].lineno}: {what}" if own else what


def _checked(arrays: Arrays, order: Order) -> Block:
    if missing := order.wanted - arrays.keys():
        raise SimulatorError(f"it did not return {', '.join(sorted(missing))}")
    # Copied, since a view would keep its whole base alive and a model may reuse its buffers.
    block = {name: np.array(array, order="C") for name, array in arrays.items()}
    for name, array in block.items():
        if array.dtype.kind not in "biufc" or array.shape[:1] != (order.draws,):
            raise SimulatorError(
                f'"{name}" should hold numbers for {order.draws} draws, '
                f"but has type {array.dtype} and shape {array.shape}"
            )
    return block


def perform(simulate: Simulate, task: Task) -> Iterator[Block | str]:
    """The answer to each order in turn."""
    for order in task.orders:
        try:
            arrays = simulate(
                generator(task.entropy, order.block), order.draws, dict(task.point), order.wanted
            )
            block = _checked(arrays, order)
        except (Exception, SystemExit) as error:
            yield explain(error)
            return
        yield block
