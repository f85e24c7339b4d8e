"""Differential equations until a time, or until a condition is met."""

from typing import Any

import numpy as np

from ...model import Outcome
from ..expression import TIME, Expression, subexpressions, symbol, terms
from ..functions import COMPARISONS
from ..program import Frame
from ..system import Condition, Ending, State, System
from .field import VectorField
from .stepping import LONGEST_TIME, STEP_ERROR, Integration, Proposal
from .structure import Rates, plain_rates, with_totals_held

_MOST_STEPS = 200_000
# A draw that has no horizon is given up after so many steps.
_MOST_OPEN_STEPS = 20_000
# Where a rate depends on time, a step is at most this part of the whole, lest it jump a pulse.
_LONGEST_SHARE = 0.01
# A crossing is located to this share of the time, and must be this many errors clear of a mere approach.
_SHARPNESS, _CLEARANCE = 1e-12, 300
_TESTS = {">": np.greater, ">=": np.greater_equal, "!=": np.not_equal, "=": np.equal}


def _switches(rates: Rates, moving: set[str]) -> list[Expression]:
    """Functions of time alone at whose zeros a rate jumps or bends."""
    calls = [part for part in subexpressions(*rates) if part.kind == "call"]
    found = [part.parts[0] for part in calls if part.head in ("heaviside", "sign", "absolute")]
    found += [part.parts[0] - part.parts[1] for part in calls if part.head in COMPARISONS]
    return [each for each in found if each.symbols & moving == {TIME} and not each.indices]


class _Watch:
    """Shortens the steps around a zero of a gap, until it is located."""

    def __init__(
        self, paths: Integration, conditions: tuple[Condition, ...], switches: list[Expression]
    ) -> None:
        self.paths, self.conditions = paths, conditions
        self.outputs = tuple((gap, ()) for gap in (*(each.gap for each in conditions), *switches))
        self.gaps = self._at(paths.y, paths.t)
        self.widest, self.first = np.abs(self.gaps), paths.h.copy()
        self.ceiling, self.aim = paths.t.copy(), np.full(len(paths.t), np.inf)

    def keep(self, rows: np.ndarray) -> None:
        for name in ("gaps", "widest", "first", "ceiling", "aim"):
            setattr(self, name, getattr(self, name)[rows])

    def _at(self, y: np.ndarray, t: np.ndarray) -> np.ndarray:
        field: Any = self.paths.field
        return np.column_stack(
            [np.broadcast_to(g, len(t)) for g in field.values(self.outputs, field.amounts(y), t)]
        )

    def _met(self, old: np.ndarray, new: np.ndarray) -> np.ndarray:
        met = np.sign(old) * np.sign(new) < 0
        for place, condition in enumerate(self.conditions):
            holds = _TESTS[condition.relation](new[:, place], 0)
            met[:, place] = holds | met[:, place] if condition.relation == "=" else holds
        return met

    def stopped(self) -> Any:
        return self._met(self.gaps, self.gaps)[:, : len(self.conditions)].any(axis=1)

    def longest(self) -> np.ndarray:
        left = self.ceiling - self.paths.t
        return np.minimum(self.aim, np.where(left > 0, left, np.inf))

    def _is_flat(self) -> np.ndarray:
        """Which gaps move so slowly that the error alone may have taken them to 0, as on an asymptote."""
        paths, lag = self.paths, (self.paths.t + self.first) / _CLEARANCE
        earlier = self._at(paths.y - lag[:, None] * paths.rates, paths.t - lag)
        shifts = paths.allowance(paths.y) * np.where(paths.rates < 0, -1, 1)
        return np.abs(earlier - self.gaps) < np.abs(self._at(paths.y + shifts, paths.t) - self.gaps)

    def take(self, step: Proposal) -> np.ndarray:
        """Takes the steps that hide no zero, and gives the conditions that each draw has then met."""
        paths, old, h = self.paths, self.gaps, step.h
        middle = (paths.y + step.y) / 2 + h[:, None] / 8 * (paths.rates - step.rates)
        half, new = self._at(middle, paths.t + h / 2), self._at(step.y, paths.t + h)
        met, sharp = self._met(old, new), _SHARPNESS * (paths.t + self.first)
        is_long = (h > sharp) & (step.error <= 1)
        # A gap that bends by as much as it stands from 0 may have crossed it and come back.
        bends = np.abs(old + new - 2 * half) > np.maximum(
            np.minimum(np.abs(old), np.abs(new)), np.abs(new - old) / 4
        )
        crosses = met.any(axis=1) & is_long
        hides = (bends | self._met(old, half)).any(axis=1) & is_long
        share = np.where(met, old / (old - new), 1).min(axis=1)
        share = np.where((share > 0) & (share < 1) & ~hides, np.clip(share, 1e-3, 0.999), 0.5)
        self.ceiling = np.where(crosses, paths.t + h, self.ceiling)
        self.aim = np.where(crosses | hides, np.maximum(share * h, sharp / 2), np.inf)
        taken = paths.take(step, ~(crosses | hides))
        self.gaps = np.where(taken[:, None], new, old)
        self.widest = np.maximum(self.widest, np.abs(self.gaps))
        ended = (met & taken[:, None])[:, : len(self.conditions)]
        if ended.any():
            paths.outcome[(ended & self._is_flat()[:, : len(self.conditions)]).any(axis=1)] = (
                Outcome.NEVER_STOPPED
            )
        # A rate such as -sqrt(x) has no value beyond the condition x = 0, so no step can cross it.
        stuck = np.isin(paths.outcome, (Outcome.UNDEFINED, Outcome.NOT_CONVERGED))[:, None]
        reached = (stuck & (np.abs(self.gaps) < 1e-9 * self.widest))[:, : len(self.conditions)]
        paths.outcome[reached.any(axis=1)] = Outcome.OK
        return ended | reached


def to_stop(
    system: System,
    frame: Frame,
    state: State,
    tolerance: float = STEP_ERROR * System.accuracy,
    start: Any = 0.0,
    end: Any = None,
) -> Ending:
    """From the time `start` until the first condition, or the time `end`, which is by default the horizon."""
    variables, count = system.variables, frame.count
    if end is None:
        end = np.inf if system.horizon is None else frame.value(system.horizon)
    end = np.broadcast_to(end, count)
    rates, frame = with_totals_held(variables, plain_rates(system, frame), frame, state, laws_too=False)
    field = VectorField(variables, rates, frame, state)
    paths = Integration(field, tolerance, start)
    switches = _switches(rates, {TIME, *state})
    watch = _Watch(paths, system.conditions, switches) if system.conditions or switches else None
    y, time, outcome = field.start.copy(), paths.t.copy(), paths.outcome.copy()
    ended = np.zeros((count, len(system.conditions)), bool)
    outcome[~(end >= time)] = Outcome.UNDEFINED
    longest = (end - time) * _LONGEST_SHARE if field.is_timed else np.full(count, np.inf)
    live = (outcome == Outcome.OK) & (end > time) & ~(watch.stopped() if watch else np.False_)
    has_moved = live.copy()
    while live.any():
        if 4 * live.sum() <= 3 * len(live):
            for each in filter(None, (paths, watch)):
                each.keep(live)
            live = live[live]
        rows = paths.rows
        left = end[rows] - paths.t
        h = np.minimum(np.minimum(paths.h, left), longest[rows]) * live
        step = paths.proposal(np.minimum(h, watch.longest()) if watch else h)
        if watch:
            ended[rows[live]] = watch.take(step)[live]
        else:
            paths.take(step)
        arrived = paths.t >= end[rows] * (1 - 1e-15)
        is_open = np.isinf(left)
        late = (paths.t > LONGEST_TIME) | (paths.steps > np.where(is_open, _MOST_OPEN_STEPS, _MOST_STEPS))
        done = live & (arrived | late | ended[rows].any(axis=1) | (paths.outcome != Outcome.OK))
        if done.any():
            own = np.where(
                late, np.where(is_open, Outcome.NEVER_STOPPED, Outcome.NOT_CONVERGED), paths.outcome
            )
            y[rows[done]], outcome[rows[done]] = paths.y[done], own[done]
            time[rows[done]] = np.where(arrived, end[rows], paths.t)[done]
            live = live & ~done
    x = field.packing.unpacked(field.signed(np.where(field.species, np.exp(y), y)))
    last = {
        name: np.where(_along(has_moved, new), new, state[name]) for name, new in zip(state, x, strict=True)
    }
    for place, condition in enumerate(system.conditions):
        last |= _on_boundary(condition, ended[:, place], frame.with_values({**last, TIME: time}), last)
    return Ending(last, time, outcome, field.meter.work, field.meter.calls)


def _along(rows: np.ndarray, like: np.ndarray) -> np.ndarray:
    return rows.reshape(-1, *[1] * (like.ndim - 1))


def _on_boundary(condition: Condition, rows: np.ndarray, frame: Frame, state: State) -> State:
    """After a stop at x = c, x is exactly c, so that a claim can ask which condition ended the draw."""
    for name in condition.gap.symbols.intersection(state) if condition.relation in ("=", ">=") else ():
        for own, sign in ((symbol(name), -1), (-symbol(name), 1)):
            others = [term for term in terms(condition.gap) if term != own]
            if len(others) < len(terms(condition.gap)) and all(t.symbols.isdisjoint(state) for t in others):
                return {name: np.where(rows, sign * sum(map(frame.value, others)) + 0.0, state[name])}
    return {}
