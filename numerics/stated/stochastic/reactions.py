"""Gillespie's direct method, with one event of every draw in each step.

Rates that depend on time are thinned from a bound on them (Lewis and Shedler 1979), which is exact too.
"""

from itertools import accumulate
from math import inf, prod
from typing import Any

import numpy as np

from ...model import Outcome
from ...work import ENTRY, RANDOM
from ..expression import TIME, Expression
from ..program import Frame, Program
from ..system import System
from .enclosure import WINDOW_END, enclosure
from .ledger import Ledger, StepCost, Values, kept, moving
from .stopping import stop_test

# With up to so many species, an event adds a whole column of changes.
_DENSE_SPECIES = 8
# Running sums take one call for each reaction if there are at least so many draws.
_WIDE = 128
# A rate or a count this far below 0, or a rate this share above its bound, is rounding.
_ROUNDING = 1e-9
# A window shorter than this share of the time is an instant. A draw is at rest if it is idle until `_NEVER`.
_INSTANT, _NEVER = 1e-13, 1e30


class _Network:
    """Counts and rates as the rows of one array, whose columns are the draws."""

    def __init__(self, system: System, frame: Frame, state: Values) -> None:
        self._shapes = [x.shape[1:] for x in state] + [frame.shape(r.indices) for r in system.reactions]
        self._starts = list(accumulate(map(prod, self._shapes), initial=0))
        self._variables, self.species = len(state), self._starts[len(state)]
        self.channels = self._starts[-1] - self.species
        self._adopt(np.zeros((self._starts[-1], frame.count)))
        for view, x in zip(self.state, state, strict=True):
            view[...] = x
        # Evaluated on its own rows' numbers, a symbol gives the row that a change goes to.
        numbered = {
            variable.name: np.arange(start, start + prod(shape)).reshape(1, *shape)
            for variable, start, shape in zip(system.variables, self._starts, self._shapes, strict=False)
        }
        changes = [
            (place, r.indices, change) for place, r in enumerate(system.reactions) for change in r.changes
        ]
        self._owners = [self._variables + place for place, _, _ in changes]
        targets, amounts = ([(change[k], axes) for _, axes, change in changes] for k in (0, 1))
        self._targets = Program(frame.with_values(numbered), targets)
        self._amounts = Program(frame, amounts, moving(system))
        is_fixed = all(amount.symbols.isdisjoint(moving(system)) for amount, _ in amounts)
        self._table = self._tabulated() if is_fixed else None

    def _adopt(self, array: np.ndarray) -> None:
        self._array, self._columns = array, np.arange(array.shape[1])
        self._counts, self._sums = array[: self.species], array[self.species :]
        views = [
            array[start : start + prod(shape)].T.reshape(array.shape[1], *shape)
            for start, shape in zip(self._starts, self._shapes, strict=False)
        ]
        self.state, self._rates = views[: self._variables], views[self._variables :]
        self._rows = list(self._sums) if array.shape[1] >= _WIDE or self.channels < _DENSE_SPECIES else None

    def keep(self, places: np.ndarray) -> None:
        self._adopt(self._array.take(places, axis=1))
        self._targets, self._amounts = self._targets.keep(places), self._amounts.keep(places)

    def _changes(self, t: Any) -> list[tuple[Any, ...]]:
        """For each change: its first channel, how many it has, and the rows and amounts of each."""
        return [
            (
                self._starts[owner] - self.species,
                prod(shape := self._shapes[owner]),
                *_by_channel(shape, pair),
            )
            for owner, *pair in zip(self._owners, self._targets(), self._amounts(*self.state, t), strict=True)
        ]

    def _tabulated(self) -> tuple[np.ndarray | None, np.ndarray] | None:
        """Rows and amounts for each channel, if all draws share them. The last channel does nothing."""
        changes = self._changes(0.0)
        if any(len(rows) > 1 or len(amounts) > 1 for *_, rows, amounts in changes):
            return None
        is_dense = self.species <= _DENSE_SPECIES
        layers = [self._owners[:place].count(owner) for place, owner in enumerate(self._owners)]
        table = np.zeros((self.species if is_dense else max(layers, default=0) + 1, self.channels + 1))
        targets = np.zeros(table.shape, np.intp)
        for layer, (first, length, rows, amounts) in zip(layers, changes, strict=True):
            own = np.arange(first, first + length)
            table[rows[0] if is_dense else layer, own] += amounts[0]
            if not is_dense:
                targets[layer, own] = rows[0]
        return None if is_dense else targets, table

    def load(self, rates: list[Any]) -> np.ndarray | None:
        """Make running sums of the rates. Gives the draws with a rate or a count that cannot be, if any."""
        for view, rate in zip(self._rates, rates, strict=True):
            view[...] = rate
        is_invalid = None
        if not self._array.min() >= 0:
            is_invalid = ~(self._array.min(axis=0) >= -_ROUNDING)
            np.maximum(self._sums, 0, out=self._sums)
        # A rate of -0.0 would put the next event in the past.
        self._sums[0] += 0.0
        if self._rows is None:
            np.cumsum(self._sums, axis=0, out=self._sums)
        else:
            for above, row in zip(self._rows, self._rows[1:], strict=False):
                row += above
        return is_invalid

    @property
    def total(self) -> np.ndarray:
        return self._sums[-1]

    def fire(self, level: np.ndarray, t: np.ndarray) -> None:
        """In each draw, the reaction at which the running sum passes `level`, if any does."""
        is_below = (self._sums <= level).view(np.uint8)
        chosen = np.add.reduce(is_below, axis=0, dtype=np.min_scalar_type(self.channels)).astype(np.intp)
        if self._table is None:
            for first, length, rows, amounts in self._changes(t):
                draws = np.flatnonzero((chosen >= first) & (chosen < first + length))
                own = chosen[draws] - first
                self._counts[rows[draws % len(rows), own], draws] += amounts[draws % len(amounts), own]
        elif (targets := self._table[0]) is None:
            self._counts += self._table[1].take(chosen, axis=1, mode="clip")
        else:
            for rows, amounts in zip(targets, self._table[1], strict=True):
                self._counts[rows[chosen], self._columns] += amounts[chosen]


def _by_channel(shape: tuple[int, ...], values: list[Any]) -> list[np.ndarray]:
    """Each as an array (draws or 1, channels)."""
    lengths = [len(value) if np.ndim(value) else 1 for value in values]
    return [np.broadcast_to(v, (n, *shape)).reshape(n, -1) for v, n in zip(values, lengths, strict=True)]


class _Thinning:
    """Proposes events at a rate that bounds the true one over a window, which each draw adapts."""

    def __init__(self, system: System, frame: Frame, stop: Expression) -> None:
        bounds = [(enclosure(reaction.rate)[1], reaction.indices) for reaction in system.reactions]
        self.bounds = Program(frame, [*bounds, (enclosure(stop)[1], ())], (*moving(system), WINDOW_END))
        self._window, self.last_event = np.ones(frame.count), np.zeros(frame.count)

    def keep(self, places: np.ndarray) -> None:
        self.bounds = self.bounds.keep(places)
        self._window, self.last_event = self._window[places], self.last_event[places]

    def propose(
        self, network: _Network, t: np.ndarray, horizon: Any, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The next time, the time at which to take the rates, and their bound: infinite for no event."""
        end = np.minimum(t + self._window, horizon)
        *rates, may_stop = self.bounds(*network.state, t, end)
        network.load(rates)
        is_clear = (network.total < inf) & (may_stop == 0)
        # Halving the window closes in on a pole of a rate, or on the moment when a condition is met.
        waits = ~is_clear & (self._window > _INSTANT * (t + 1 / _NEVER))
        later = t + rng.standard_exponential(len(t)) / network.total
        is_proposed = is_clear & (later < end)
        self._window = np.where(is_proposed, self._window, (end - t) * np.where(waits, 0.5, 2))
        later = np.where(is_proposed, later, end)
        return np.where(waits, t, later), later, np.where(is_proposed, network.total, inf)

    def learn(self, is_event: np.ndarray, bound: np.ndarray, t: np.ndarray) -> None:
        self._window[~is_event & (bound < inf)] /= 2
        self.last_event[is_event] = t[is_event]


def react(
    system: System, frame: Frame, state: Values, rng: np.random.Generator, horizon: Any, limit: int | None
) -> Ledger:
    frame, stop = stop_test(system, frame, state)
    outputs = [(reaction.rate, reaction.indices) for reaction in system.reactions]
    rates, stops = Program(frame, outputs, moving(system)), Program(frame, [(stop, ())], moving(system))
    is_timed = any(TIME in each.symbols for each in (stop, *(rate for rate, _ in outputs)))
    network, thinning = _Network(system, frame, state), _Thinning(system, frame, stop) if is_timed else None
    cost = StepCost(12 + 2 * len(outputs), RANDOM + (network.channels + network.species / 2) * ENTRY)
    cost = cost.plus(rates, stops)
    if thinning:
        cost = StepCost(3 * cost.calls, 3 * cost.seconds).plus(thinning.bounds)
    ledger, t = Ledger(state, cost, limit, horizon), np.zeros(frame.count)
    idle = Outcome.OK if system.until == "rest" else Outcome.NEVER_STOPPED
    for _ in ledger:
        if system.conditions and (is_met := stops(*network.state, t)[0] > 0).any():
            ledger.close(is_met, network.state, t)
        later, moment, bound = thinning.propose(network, t, horizon, rng) if thinning else (t, t, None)
        if (is_invalid := network.load(rates(*network.state, moment))) is not None:
            ledger.close(is_invalid, network.state, t, Outcome.UNDEFINED)
        level = rng.random(len(t))
        if thinning and bound is not None:
            level *= bound
            ledger.close(network.total > bound * (1 + _ROUNDING), network.state, t, Outcome.UNRESOLVED)
            thinning.learn(level < network.total, bound, later)
            ledger.close(later > _NEVER, network.state, thinning.last_event, idle)
        else:
            level *= network.total
            later = t + rng.standard_exponential(len(t)) / network.total
        if np.count_nonzero(is_late := later >= horizon):
            is_endless = horizon == inf
            outcome = np.where(is_endless, idle, Outcome.OK)
            ledger.close(is_late, network.state, np.where(is_endless, t, horizon), outcome)
            # An ended draw is never late again.
            later[is_late] = later[is_late] if thinning else -inf
        network.fire(level, later)
        t = later
        if ledger.is_sparse or (is_invalid is not None and 0 < ledger.live < len(t)):
            places = ledger.compact()
            network.keep(places)
            rates, stops, t, horizon = (
                rates.keep(places),
                stops.keep(places),
                t[places],
                kept(horizon, places),
            )
            if thinning:
                thinning.keep(places)
    return ledger.give_up(system, network.state, t)


def rarest_reaction(system: System, frame: Frame, state: Values) -> float:
    """The least mean rate among the reactions that can occur in any of these draws."""
    outputs = [(reaction.rate, reaction.indices) for reaction in system.reactions]
    rates = Program(frame, outputs, moving(system))(*state, 0.0)
    means = [
        float(np.mean(rate)) * prod(frame.shape(axes)) for rate, (_, axes) in zip(rates, outputs, strict=True)
    ]
    return min((mean for mean in means if mean > 0), default=inf)
