"""The record of a batch of draws that step together and end one by one."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from ...model import Outcome
from ...work import CALL, ENTRY
from ..expression import TIME
from ..program import Frame, Program
from ..system import System

# For each variable of a system, in order, an array (draws, *shape).
Values = list[np.ndarray]

# The nominal seconds that one measurement on pilot draws may take.
PILOT_SECONDS = 8.0
# A pilot gives up on its last draws after this many steps, or this many times those of the last to stop.
PATIENT_STEPS, PATIENCE = 2**14, 64
# A draw that loses its value beyond this size has overflowed.
_HUGE = 1e15
# At rest, an entry changes by less than this share of itself. One that has fallen to the second share of
# its variable's size is extinct.
_STILL, _EXTINCT = 1e-13, 1e-20


class StepCost(NamedTuple):
    """For one step: the calls of NumPy, and the nominal seconds for each draw."""

    calls: float
    seconds: float

    def plus(self, *programs: Program) -> "StepCost":
        calls, entries = (sum(part) for part in zip((0, 0), *(each.work for each in programs), strict=True))
        return StepCost(self.calls + calls, self.seconds + entries * ENTRY)

    def of(self, draws: int) -> float:
        return self.calls * CALL + draws * self.seconds


class Ledger:
    """Each draw's last state, time, `Outcome` and number of steps.

    The arrays being stepped hold the draws `rows`. One that has ended stays among them, unheeded, until
    enough have ended to pay for copying the others. Without a `limit` on the steps, this is a pilot.
    """

    def __init__(self, state: Values, cost: StepCost, limit: int | None, horizon: Any = inf) -> None:
        self.count = self.live = len(state[0])
        self.state = [np.array(x, float) for x in state]
        self.time, self.steps = np.zeros(self.count), np.zeros(self.count, int)
        self.outcome = np.full(self.count, Outcome.NEVER_STOPPED, np.int8)
        self.rows, self.is_live = np.arange(self.count), np.ones(self.count, bool)
        self.cost, self.step = cost, 0
        self.limit = self._most = limit or int(PILOT_SECONDS / cost.of(self.count))
        self._may_give_up = limit is None and bool(np.all(horizon == inf))

    def __iter__(self) -> Iterator[int]:
        while self.live and self.step < self.limit:
            self.step += 1
            yield self.step

    def close(self, mask: Any, state: Sequence[np.ndarray], time: Any, outcome: Any = Outcome.OK) -> None:
        """End the live draws under `mask`."""
        places = np.flatnonzero(self.is_live & mask)
        if not len(places):
            return
        rows = self.rows[places]
        for last, x in zip(self.state, state, strict=True):
            last[rows] = x[places]
        self.time[rows], self.outcome[rows] = kept(time, places), kept(outcome, places)
        self.steps[rows], self.is_live[places] = self.step, False
        self.live -= len(places)
        if self._may_give_up:
            self.limit = min(self._most, max(PATIENT_STEPS, PATIENCE * self.step))

    def close_broken(self, before: Values, after: Values, time: Any) -> bool:
        """End the draws that have lost their value in a step, and say whether there were any."""
        if sum([np.vdot(x, x) for x in after]) < inf or np.isfinite(largest(after)).all():
            return False
        is_huge = (largest(before) > _HUGE) | np.any([flat(np.isinf(x)).any(axis=1) for x in after], axis=0)
        outcome = np.where(is_huge, Outcome.UNBOUNDED, Outcome.UNDEFINED)
        self.close(~np.isfinite(largest(after)), before, time, outcome)
        return True

    def give_up(self, system: System, state: Sequence[np.ndarray], time: Any) -> "Ledger":
        self.close(True, state, time, endless(system))
        return self

    @property
    def has_ended(self) -> np.ndarray:
        """Whether each draw ended of itself, well or badly."""
        return ~np.isin(self.outcome, (Outcome.NEVER_STOPPED, Outcome.CYCLING))

    @property
    def is_sparse(self) -> bool:
        """Whether the ended draws are many, and cost a fair share of a step."""
        ended = len(self.rows) - self.live
        return 0 < self.live < 3 * ended and 8 * ended * self.cost.seconds > self.cost.calls * CALL

    def compact(self, places: np.ndarray | None = None) -> np.ndarray:
        """Drop the ended draws, or all but those at `places`. Gives the places of those that stay."""
        places = np.flatnonzero(self.is_live) if places is None else places
        self.rows, self.is_live = self.rows[places], self.is_live[places]
        return places

    @property
    def seconds(self) -> float:
        return self.step * self.cost.calls * CALL + float(self.steps.sum()) * self.cost.seconds


# Takes draws from time 0 to a horizon, or to the system's own end if that is sooner, in limited steps.
Runner = Callable[[System, Frame, Values, np.random.Generator, Any, int | None], Ledger]


def endless(system: System) -> Outcome:
    return Outcome.CYCLING if system.until == "rest" else Outcome.NEVER_STOPPED


def kept(value: Any, places: np.ndarray) -> Any:
    """Part of a value that is one number for all draws, or one for each."""
    return value[places] if isinstance(value, np.ndarray) and value.ndim else value


def along(value: Any, x: np.ndarray) -> Any:
    """Such a value, arranged to broadcast with a variable's array."""
    return value.reshape(-1, *[1] * (x.ndim - 1)) if x.ndim > 1 and np.ndim(value) else value


def flat(x: np.ndarray) -> np.ndarray:
    return x.reshape(len(x), -1)


def peak(x: np.ndarray) -> np.ndarray:
    """For each draw, the largest size of an entry."""
    return np.abs(x) if x.ndim == 1 else flat(np.abs(x)).max(axis=1)


def largest(state: Sequence[np.ndarray]) -> np.ndarray:
    return np.max([peak(x) for x in state], axis=0)


def entries(state: Sequence[np.ndarray]) -> int:
    """How many numbers a draw has."""
    return sum(x[0].size for x in state)


def moving(system: System) -> tuple[str, ...]:
    return (*(variable.name for variable in system.variables), TIME)


def at_start(system: System, frame: Frame, state: Values) -> Frame:
    return frame.with_values(dict(zip(moving(system), (*state, 0.0), strict=True)))


def at_rest(before: Values, after: Values, sizes: Sequence[Any]) -> tuple[np.ndarray, Values]:
    """Which draws a step has left as they were, and their state with 0 for each entry that has died out."""
    is_still, state = np.ones(len(after[0]), bool), []
    for old, new, size in zip(before, after, sizes, strict=True):
        is_extinct = np.abs(new) <= np.minimum(np.abs(old), _EXTINCT * along(size, new))
        is_still &= flat(is_extinct | (np.abs(new - old) <= _STILL * np.abs(new))).all(axis=1)
        state.append(np.where(is_extinct, 0.0, new))
    return is_still, state
