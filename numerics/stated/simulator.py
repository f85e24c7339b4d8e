"""`Model.simulate` for a stated model: draws the disorder and the start, integrates, and observes."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from ..model import ARRAY_ENTRIES, Arrays, Outcome, Point
from ..stacks import batch_sizes
from ..work import CALL, ENTRY, WORK
from .deterministic.stepping import STEP_ERROR
from .expression import ZERO, Expression, subexpressions
from .footprint import Footprint, of_observing, of_system
from .integrators import integrator_for, without_noise
from .laws import assigned
from .observing import LastState
from .program import Frame, Output, folded
from .system import Ending, State, System, symbols_of, touched_by_chance

# A batch is large enough to hide the calls of NumPy, and small enough to stay in the processor's cache.
_BATCH_ENTRIES, _MOST_IN_BATCH = 800_000, 16384
# What observing may hold at once, in entries.
_OBSERVED_ENTRIES = 8_000_000
# A call of NumPy costs as much as about this many entries of a state.
_ENTRIES_A_CALL = 2048
_MOST_BY_PRODUCTS = 16
# A model with no randomness is run twice: with these shares of the usual error in a step, and the second
# time with its numbers nudged in their last digits.
_TOLERANCES, _NUDGE = (0.1, 3), 1 + 2e-15
# The two runs must agree to this share, and the true value is within this many times their difference.
_AGREEMENT, _SAFETY, _ROUNDING = 1e-3, 10, 1e-11
# Its one run is charged to the draws of a first look.
_LOOK = 256


@dataclass(frozen=True)
class Beginnings:
    """The `Fresh` of a system at a point. `offset` rounds the sizes that are not whole."""

    system: System
    point: tuple[tuple[str, Any], ...]
    offset: float = 0.5

    def __call__(self, rng: np.random.Generator, count: int) -> tuple[Frame, State]:
        frame = assigned(rng, Frame(count, dict(self.point), self.offset), self.system.disorder)
        started = assigned(rng, frame, self.system.start)
        return frame, {each.name: started.values[each.name] for each in self.system.variables}


def integrate(fresh: Beginnings, frame: Frame, state: State, rng: np.random.Generator) -> Ending:
    """The ending of every draw. One whose disorder or start has no value is not run."""
    system, count = fresh.system, frame.count
    arrays = (*(frame.values[each.name] for each in system.disorder if each.law), *state.values())
    valid = ~np.isnan(sum((a.reshape(count, -1).sum(axis=1) * 0 for a in arrays), np.zeros(count)))
    if valid.all():
        return integrator_for(system)(system, frame, state, rng, fresh)
    whole = Ending({n: np.array(x) for n, x in state.items()}, np.zeros(count), np.zeros(count, np.int8), 0.0)
    whole.outcome[:] = Outcome.UNDEFINED
    if not valid.any():
        return whole
    part = integrate(fresh, frame.keep(valid), {name: x[valid] for name, x in state.items()}, rng)
    signed = {name: np.zeros(count, bool) for name in part.signed}
    for name in state:
        whole.state[name][valid] = part.state[name]
    for name in signed:
        signed[name][valid] = part.signed[name]
    whole.time[valid], whole.outcome[valid] = part.time, part.outcome
    return whole._replace(work=part.work, calls=part.calls, signed=signed)


@dataclass(frozen=True)
class StatedSimulator:
    """`observables` are (the name of an array, its output). One with indices gives an array for each draw.

    Every draw of a model with no randomness is the same but for the error of integration, so its draws are
    the value and the two ends of an interval that holds the true one.
    """

    system: System
    observables: tuple[tuple[str, Output], ...]
    parameters: tuple[str, ...]
    # Whether an observable has a logarithm of the size, and so may have logarithmic corrections.
    scales_by_logarithm: bool = False

    @property
    def is_random(self) -> bool:
        return self.system.is_random

    def is_certain(self, point: Point, wanted: Collection[str]) -> bool:
        """Whether these are the same in every draw of a random model, as at its start."""
        system, outputs = self.system, [output for name, output in self.observables if name in wanted]
        horizon = system.horizon if system.until == "stop" else None
        has_run = horizon is None or folded(horizon, Frame(1, point)) != ZERO
        touched = touched_by_chance(system, has_run=has_run)
        return bool(outputs) and not _sizes(system) and all(touched.isdisjoint(e.symbols) for e, _ in outputs)

    def _values(self, point: Point) -> tuple[tuple[str, Any], ...]:
        return tuple((name, point[name]) for name in self.parameters if name in point)

    def footprint(self, point: Point, wanted: Collection[str] = ()) -> Footprint:
        """Of the dynamics, or else of observing what is `wanted`."""
        outputs = tuple(output for name, output in self.observables if name in wanted)
        values = self._values(point)
        return of_observing(self.system, outputs, values) if wanted else of_system(self.system, values)

    def _batch(self, point: Point) -> int:
        return int(min(max(_BATCH_ENTRIES // self.footprint(point).largest, 1), _MOST_IN_BATCH))

    def least_block(self, point: Point) -> int:
        """So many draws cost hardly more than one."""
        return _ENTRIES_A_CALL // self.footprint(point).state if self.system.variables else 1

    def bytes_a_draw(self, point: Point) -> float:
        return 8 * self.footprint(point).state if any(axes for _, (_, axes) in self.observables) else 0

    def _with_by_products(self, point: Point, wanted: frozenset[str]) -> dict[str, Output]:
        """What is wanted, and the first few other numbers that cost little beside it."""
        chosen = {name: output for name, output in self.observables if name in wanted}
        missing = set(self.parameters) - point.keys()
        if chosen and self.system.variables:
            allowed = 3 * (self.footprint(point).work + self.footprint(point, chosen).work)
            numbers = [(n, out) for n, out in self.observables if not out[1] and not out[0].symbols & missing]
            chosen |= {
                n: out for n, out in numbers[:_MOST_BY_PRODUCTS] if self.footprint(point, [n]).work <= allowed
            }
        return chosen

    def _groups(
        self, rng: np.random.Generator, count: int, point: Point
    ) -> Iterator[tuple[np.ndarray, float]]:
        """The draws that have the same shapes, and their offset. Each draw rounds a size such as c*S anew."""
        frame = Frame(1, point)
        shares = {round(float(frame.value(size)), 9) % 1 for size in _sizes(self.system)}
        cuts = np.array([0, *sorted(1 - share for share in shares if share), 1])
        kinds = (
            np.searchsorted(cuts, rng.random(count), "right") - 1 if len(cuts) > 2 else np.zeros(count, int)
        )
        for kind in np.unique(kinds):
            rows, first = np.flatnonzero(kinds == kind), 0
            for size in batch_sizes(len(rows), self._batch(point)):
                yield rows[first : first + size], float(cuts[kind] + cuts[kind + 1]) / 2
                first += size

    @np.errstate(all="ignore")
    def __call__(self, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
        outputs, values = self._with_by_products(point, wanted), self._values(point)
        if not self.is_random:
            rows, outcome, work = _bracketed(self.system, tuple(outputs.items()), values)
            parts = [(np.arange(count), {name: found[np.arange(count) % 3] for name, found in rows.items()})]
            outcomes, works = np.full(count, outcome, np.int8), np.full(count, work / _LOOK)
        else:
            parts, outcomes, works = [], np.zeros(count, np.int8), np.zeros(count)
            shared = CALL / min(self._batch(point), _ENTRIES_A_CALL)
            for rows, offset in self._groups(rng, count, point):
                fresh = Beginnings(self.system, _needed(self.system, values), offset)
                frame, state = fresh(rng, len(rows))
                ending = integrate(fresh, frame, state, rng)
                found, outcomes[rows] = _observed(self.system, frame, ending, outputs, values)
                works[rows] = self.footprint(point).work + ending.work / len(rows) + ending.calls * shared
                parts.append((rows, found))
        arrays = {"outcome": outcomes, **({WORK: works + 10 * ENTRY} if WORK in wanted else {})}
        for name, (_, axes) in outputs.items():
            lengths, entries = _in_order([(rows, found[name]) for rows, found in parts], count)
            arrays |= {name: lengths, name + ARRAY_ENTRIES: entries} if axes else {name: entries}
        return arrays


@lru_cache(maxsize=64)
def _sizes(system: System) -> tuple[Expression, ...]:
    """The sizes of the arrays that are drawn or that move."""
    axes = (index for each in (*system.disorder, *system.start) for index in each.indices)
    return tuple(dict.fromkeys(part.parts[0] for part in subexpressions(*axes) if part.kind == "index"))


def _in_order(parts: list[tuple[np.ndarray, np.ndarray]], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The length of each draw's row, and the rows end to end."""
    lengths = np.zeros(count, np.int64)
    for rows, values in parts:
        lengths[rows] = values.shape[1]
    starts, entries = np.cumsum(lengths) - lengths, np.empty(lengths.sum())
    for rows, values in parts:
        entries[starts[rows, None] + np.arange(values.shape[1])] = values
    return lengths, entries


def _observed(
    system: System, frame: Frame, ending: Ending, outputs: Mapping[str, Output], point: tuple[Any, ...]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """A row of each output for each draw, which is NaN if the draw failed; and the outcomes."""
    frame = frame.with_values({name: value for name, value in point if name not in frame.values})
    found = {n: np.full((frame.count, prod(frame.shape(axes))), np.nan) for n, (_, axes) in outputs.items()}
    good, outcome = np.flatnonzero(ending.outcome == Outcome.OK), ending.outcome.copy()
    most = max(1, int(_OBSERVED_ENTRIES // of_observing(system, tuple(outputs.values()), point).total))
    for first in range(0, len(good) if outputs else 0, most):
        rows = good[first : first + most]
        if len(rows) == frame.count:
            last = LastState(system, frame, ending)
        else:
            state, signed = ({n: x[rows] for n, x in each.items()} for each in (ending.state, ending.signed))
            last = LastState(
                system, frame.keep(rows), Ending(state, ending.time[rows], outcome[rows], 0, 0, signed)
            )
        for name, output in outputs.items():
            found[name][rows] = last.value(output).reshape(len(rows), -1)
        outcome[rows[last.singular]] = Outcome.SINGULAR
    return found, outcome


def _needed(system: System, point: tuple[tuple[str, Any], ...]) -> tuple[tuple[str, Any], ...]:
    """Without the parameters that only observables use, so that all their values share the pilots."""
    return tuple(item for item in point if item[0] in symbols_of(system))


def _nudged(value: Any) -> Any:
    return np.where(value % 1 == 0, value, value * _NUDGE)[()]


@lru_cache(maxsize=256)
def _bracketed(
    system: System, outputs: tuple[tuple[str, Output], ...], point: tuple[tuple[str, Any], ...]
) -> tuple[dict[str, np.ndarray], int, float]:
    """For a system with no randomness: three rows of each output, the outcome, and the work."""
    frame, ending, other_frame, other = _run_twice(system, _needed(system, point))
    (fine, outcome), (coarse, _) = (
        _observed(system, *each, dict(outputs), point) for each in ((frame, ending), (other_frame, other))
    )
    signs = _SAFETY * np.array([[0], [1], [-1]])
    rows = {}
    for name, value in fine.items():
        gap = np.nan_to_num(coarse[name] - value)
        # The two runs may round alike. A short decimal was set, not computed.
        least = _ROUNDING * np.abs(value) * (np.round(value, 9) != value) if system.rates else 0
        rows[name] = value + signs * np.copysign(np.maximum(np.abs(gap), least), gap)
    return rows, outcome[0], ending.work + other.work + CALL * (ending.calls + other.calls)


def _run(fresh: Beginnings, share: float, *, nudge: bool) -> tuple[Frame, State, Ending]:
    system, rng = fresh.system, np.random.default_rng(0)
    frame, state = fresh(rng, 1)
    if nudge and system.variables:
        kept = system.horizon.symbols if system.horizon else ()
        numbers = (name for name, value in frame.values.items() if not np.ndim(value) and name not in kept)
        frame = frame.with_values({name: _nudged(frame.values[name]) for name in numbers})
        state = {name: _nudged(x) for name, x in state.items()}
    if system.rates and all(np.isfinite(x).all() for x in state.values()):
        return frame, state, without_noise(system, frame, state, share * STEP_ERROR * system.accuracy)
    return frame, state, integrate(fresh, frame, state, rng)


@lru_cache(maxsize=16)
def _run_twice(system: System, point: tuple[tuple[str, Any], ...]) -> tuple[Frame, Ending, Frame, Ending]:
    frame, start, fine = _run(Beginnings(system, point), _TOLERANCES[0], nudge=False)
    if fine.outcome[0] != Outcome.OK:
        return frame, fine, frame, fine
    other_frame, _, coarse = _run(Beginnings(system, point), _TOLERANCES[1], nudge=True)
    sizes = {name: max(np.abs(x).max(), np.abs(start[name]).max()) for name, x in fine.state.items()}
    floor = 1e-3 * max(sizes.values(), default=0)
    gaps = (np.abs(x - coarse.state[name]).max() / (sizes[name] + floor) for name, x in fine.state.items())
    if coarse.outcome[0] != Outcome.OK or any(gap > _AGREEMENT for gap in gaps):
        fine = fine._replace(outcome=np.array([Outcome.SENSITIVE], np.int8))
    return frame, fine, other_frame, coarse
