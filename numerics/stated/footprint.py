"""How much one draw holds and costs, from the shapes alone."""

from collections.abc import Iterable
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

from ..work import ENTRY, MULTIPLY_ADD, RANDOM
from .expression import Indices, symbol
from .observing import readout
from .program import Frame, Output, steps_of
from .system import System

_Values = tuple[tuple[str, Any], ...]
# Newton's method and a response each hold about this many copies of the Jacobian.
_JACOBIANS = 6


class Footprint(NamedTuple):
    """Entries in its largest array, in all its arrays and in its state; and nominal seconds."""

    largest: float
    total: float
    state: int
    work: float


def _entries(frame: Frame, indices: Indices) -> float:
    return prod(map(float, frame.shape(indices)))


def _state(system: System, frame: Frame) -> int:
    return max(1, sum(prod(frame.shape(each.indices)) for each in system.variables))


def _evaluated(frame: Frame, outputs: Iterable[Output]) -> tuple[list[float], float]:
    """The entries of each array on the way, and the nominal seconds."""
    outputs = tuple(outputs)
    steps = steps_of(outputs)
    sizes = [
        _entries(frame, axes) for axes in (*(step.axes for step in steps), *(axes for _, axes in outputs))
    ]
    return sizes, sum(step.rate * _entries(frame, step.spans) for step in steps)


@lru_cache(maxsize=1024)
def of_system(system: System, point: _Values) -> Footprint:
    """Its work is that of the disorder and the start. An integrator counts the rest."""
    frame, once = Frame(1, dict(point), 1 - 1e-9), (*system.disorder, *system.start)
    drawn = [
        (part, each.indices) for each in once for part in (symbol(each.name, *each.indices), *each.arguments)
    ]
    sizes, work = _evaluated(frame, drawn)
    moving = [
        *(
            (rate, each.indices)
            for rates in (system.rates, system.kicks)
            for rate, each in zip(rates, system.variables, strict=False)
        ),
        *((part, each.indices) for each in system.step for part in each.arguments),
        *((each.rate, each.indices) for each in system.reactions),
        *((each.gap, ()) for each in system.conditions),
    ]
    n = _state(system, frame)
    sizes += [n, *_evaluated(frame, moving)[0]]
    sizes += [float(n) ** 2] * (_JACOBIANS if system.rates and system.until == "rest" else 0)
    work += RANDOM * sum(_entries(frame, each.indices) for each in once if each.law)
    return Footprint(max(sizes), sum(sizes), n, work)


@lru_cache(maxsize=1024)
def of_observing(system: System, outputs: tuple[Output, ...], point: _Values) -> Footprint:
    frame, readouts = Frame(1, dict(point), 1 - 1e-9), [readout(system, output) for output in outputs]
    sizes, work = _evaluated(frame, (each.output for each in readouts))
    n = _state(system, frame)
    for target in {target for each in readouts for target in each.targets}:
        columns = _entries(frame, target.indices)
        sizes += [n * max(n, columns)] * _JACOBIANS
        work += n**2 * (MULTIPLY_ADD * (n / 3 + columns) + 10 * ENTRY)
    return Footprint(max(sizes, default=1), sum(sizes) + 1, n, work)
