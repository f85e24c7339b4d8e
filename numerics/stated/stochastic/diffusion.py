"""Runs a stochastic differential equation. Each draw has its own clock, and a step set by its own past."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, pi
from typing import Any

import numpy as np

from ...model import Outcome
from ...work import RANDOM
from ..program import Frame
from ..system import System
from .even_steps import after_steps, suits_even_steps
from .ledger import Ledger, StepCost, Values, along, at_rest, endless, kept, largest
from .passage import Passage
from .scheme import Scheme
from .walls import Wall

# A step may be this many times the last.
_GROWTH = 1.5
# The first step is found by so many trials, each of which may shorten it by this factor.
_TRIALS, _SHARPEST_CUT = 4, 1e-3
# A draw whose step is below this share of its time is blowing up.
_STALLED = 1e-14
# Times that differ by this share are the same.
_ROUNDING = 1e-12
# A draw that reaches this time never stops.
_NEVER = 1e100
# Slow checks are made once in so many steps.
_SELDOM = 8


@dataclass(frozen=True, kw_only=True)
class Stepping:
    """How steps are chosen.

    strain: the most that a step is meant to have (see `Scheme.step`). With None, all steps are `longest`.
    longest: the longest step, until the time `patience`. After that it grows in proportion to the time.
    hurry: the time until which steps are twice as long, since a burn-in forgets its early errors.
    scales: the variables' spreads. A pilot has none, and takes them from its draws as it goes.
    breaks: times at which the forcing jumps, and a step must end.
    phases: the variables that are reduced to (-π, π] at the end.
    """

    strain: float | None
    longest: float = inf
    patience: float = inf
    hurry: float = 0
    scales: tuple[float, ...] | None = None
    walls: tuple[Wall, ...] = ()
    breaks: tuple[float, ...] = ()
    phases: tuple[int, ...] = ()


def spreads(*states: Values) -> tuple[float, ...]:
    """For each variable, a size that is above 0: its mean deviation, and a little of its mean."""
    found = []
    for parts in zip(*states, strict=True):
        x = np.concatenate(parts)
        x = x[np.isfinite(x)]
        found.append(float(np.mean(np.abs(x - x.mean())) + 1e-3 * abs(x.mean())) if len(x) else 0.0)
    return tuple(each if 0 < each < inf else min(max(*found, 1e-100), 1e100) for each in found)


class _Path:
    """A batch of draws under way."""

    def __init__(
        self, stepping: Stepping, system: System, frame: Frame, state: Values, horizon: Any, limit: int | None
    ) -> None:
        self.scheme, self.state, self._system = Scheme(system, frame, stepping.walls), state, system
        self.passage = Passage(system, frame, state, stepping.walls) if system.conditions else None
        cost, count = self.scheme.cost, len(system.conditions)
        if self.passage:
            cost = StepCost(cost.calls + 50, cost.seconds + 3 * count * RANDOM).plus(self.passage.program)
        self.ledger, self._phases = Ledger(state, cost, limit, horizon), stepping.phases
        self.ledger.close(
            (horizon <= 0) | (self.passage.is_met_at_once if self.passage else False), state, 0.0
        )
        self._sizes, self._last_step = stepping.scales or spreads(state), 0.0
        self.is_broken = False

    def keep(self, places: np.ndarray) -> None:
        self.ledger.compact(places)
        self.scheme, self.state = self.scheme.keep(places), [x[places] for x in self.state]
        self._last_step, self.is_broken = kept(self._last_step, places), False
        if self.passage:
            self.passage.keep(places)

    def arrive(self, after: Values, t: Any, h: Any, chances: Any, rng: np.random.Generator) -> None:
        """Take a step to `after`, and end the draws that break, cross a boundary or rest on the way."""
        ledger, before = self.ledger, self.state
        self.is_broken |= ledger.close_broken(before, after, t)
        if self.passage and (crossing := self.passage.watch(after, t, h, chances, rng)):
            share, which = crossing
            has_crossed = (share < inf) & ledger.is_live
            self.passage.crossed[ledger.rows[has_crossed]] = which[has_crossed]
            between = [x + (y - x) * along(share, x) for x, y in zip(before, after, strict=True)]
            ledger.close(has_crossed, between, t + share * h)
        if self._system.until == "rest":
            is_still, resting = at_rest(before, after, self._sizes)
            if (is_still & ledger.is_live).any():
                W = self.scheme.increments(rng, len(is_still), 1.0)
                kicks = zip(self.scheme.kick(resting, t, W), resting, strict=True)
                is_still &= largest([np.broadcast_to(kick, x.shape) for kick, x in kicks]) == 0
            # It came to rest within the step before.
            ledger.close(is_still, resting, t - self._last_step / 2)
        self.state, self._last_step = after, h

    def finish(self, t: Any) -> Ledger:
        ledger = self.ledger.give_up(self._system, self.state, t)
        if self.passage:
            self.passage.land(ledger.state, ledger.time)
        for place in self._phases:
            ledger.state[place] = pi - (pi - ledger.state[place]) % (2 * pi)
        return ledger


def _step_alone(paths: list[_Path], t: Any, h: Any, scales: Any, rng: np.random.Generator) -> Any:
    (path,) = paths
    W = path.scheme.increments(rng, len(path.state[0]), h)
    after, strain = path.scheme.step(path.state, t, h, W, rng, scales)
    path.arrive(after, t, h, path.passage and path.passage.chances(rng), rng)
    return strain


def _step_in_pairs(paths: list[_Path], t: Any, h: Any, scales: Any, rng: np.random.Generator) -> Any:
    """One step of a coarse path and two of a fine one, on the same noise."""
    coarse, fine = paths
    start, scheme = coarse.state, coarse.scheme
    first, second = (scheme.increments(rng, len(start[0]), h / 2) for _ in range(2))
    after, strain = scheme.step(start, t, h, list(map(np.add, first, second)), rng, scales)
    strain = strain if scales is None else np.where(coarse.ledger.is_live, strain, 0)
    halves = []
    for half, W in enumerate((first, second)):
        now = t + half * h / 2
        halves.append(fine.passage and fine.passage.chances(rng))
        halfway, own = fine.scheme.step(fine.state, now, h / 2, W, rng, scales)
        strain = strain if scales is None else np.maximum(strain, np.where(fine.ledger.is_live, 2 * own, 0))
        fine.arrive(halfway, now, h / 2, halves[-1], rng)
    chances = None
    if coarse.passage:
        kinks = scheme.kick(start, t, [(a - b) / 2 for a, b in zip(first, second, strict=True)])
        chances = coarse.passage.joined_chances(start, after, kinks, t, h, halves)
    coarse.arrive(after, t, h, chances, rng)
    return strain


def _first_step(stepping: Stepping, path: _Path, h: Any, scales: Any, rng: np.random.Generator) -> Any:
    """Found by trial steps, whose noise is thrown away."""
    for _ in range(_TRIALS):
        W = path.scheme.increments(rng, len(path.state[0]), h)
        cut = stepping.strain / path.scheme.step(path.state, 0.0, h, W, rng, scales)[1]
        if np.all(cut >= 0.5):
            break
        h = np.where(cut >= 0.5, h, h * np.fmax(cut, _SHARPEST_CUT))
    return h


class _Clock:
    """Each draw's time, and the step that it wishes for. They are plain numbers while all draws agree."""

    def __init__(self, stepping: Stepping, horizon: Any) -> None:
        self._stepping, self._breaks = stepping, np.array([*stepping.breaks, inf])
        self.t: Any = 0.0
        self.horizon, self._finish = horizon, np.minimum(horizon * (1 - _ROUNDING), _NEVER)
        self.wish: Any = np.minimum(stepping.longest, horizon / 2)
        self.haste: Any = 1

    def keep(self, places: np.ndarray) -> None:
        self.t, self.wish = kept(self.t, places), kept(self.wish, places)
        self.horizon, self._finish = kept(self.horizon, places), kept(self._finish, places)

    def next_step(self, passage: Passage | None) -> Any:
        stepping, t = self._stepping, self.t
        if stepping.hurry:
            self.haste = 1.0 + (t < stepping.hurry)
        h = stepping.longest * self.haste
        if stepping.patience < inf:
            h = h * np.maximum(1, t / stepping.patience)
        if stepping.strain:
            h = self.wish = np.fmin(self.wish, h)
        if passage:
            # A pilot has no longest step yet, and its steps are in proportion to the time.
            longest = stepping.longest if stepping.longest < inf else 2 * t + _STALLED * h
            h = np.minimum(h, passage.safe_step(longest))
        if stepping.breaks:
            h = np.minimum(h, self._breaks[np.searchsorted(self._breaks, t * (1 + _ROUNDING), "right")] - t)
        # An ended draw keeps a step above 0.
        left = abs(self.horizon - t) + 1 / _NEVER
        return min(h, left) if isinstance(h, float) and isinstance(left, float) else np.minimum(h, left)

    def steps(self) -> Iterator[float]:
        """All of them, if nothing adapts them."""
        while self.t < self._finish:
            yield (h := float(self.next_step(None)))
            self.t += h

    def tick(self, h: Any, strain: Any, paths: list[_Path], system: System) -> None:
        """Take a step, and end the draws whose time is up or has stalled."""
        t = self.t = self.t + h
        if np.count_nonzero(is_late := t >= self._finish):
            is_due = self.horizon < inf
            time, outcome = np.where(is_due, self.horizon, t), np.where(is_due, Outcome.OK, endless(system))
            for path in paths:
                path.ledger.close(is_late, path.state, time, outcome)
        if self._stepping.strain:
            self.wish = np.fmin(self.wish * _GROWTH, h * (self._stepping.strain * self.haste) / strain)
            if paths[0].ledger.step % _SELDOM == 0 and (has_stalled := self.wish < _STALLED * t).any():
                for path in paths:
                    path.ledger.close(has_stalled, path.state, t, Outcome.UNBOUNDED)


def run_paths(
    stepping: Stepping,
    system: System,
    frame: Frame,
    state: Values,
    rng: np.random.Generator,
    horizon: Any,
    limit: int | None,
    *,
    is_paired: bool = False,
) -> tuple[list[Ledger], float]:
    """A ledger, and if `is_paired` a second for half the steps, with the worst strain of a longest step."""
    paths = [_Path(stepping, system, frame, state, horizon, limit) for _ in range(1 + is_paired)]
    ledger, clock, worst = paths[0].ledger, _Clock(stepping, horizon), 0.0
    step = _step_in_pairs if is_paired else _step_alone
    scales = None if stepping.strain is None else stepping.scales or spreads(state)
    if scales:
        trial = np.where(clock.wish < inf, clock.wish, 1.0)[()]
        clock.wish = _first_step(stepping, paths[0], trial, scales, rng)
    while ledger.step < ledger.limit and (ledger.live or paths[-1].ledger.live):
        h = clock.next_step(paths[-1].passage)
        for path in paths:
            path.ledger.step += 1
        strain = step(paths, clock.t, h, scales, rng)
        clock.tick(h, strain, paths, system)
        if is_paired and scales:
            worst = max(worst, float(np.nanmax(strain / h, initial=0)) * stepping.longest)
        is_due = ledger.step < _SELDOM or ledger.step % _SELDOM == 0
        if stepping.scales is None and is_due and 8 * ledger.live > ledger.count:
            scales = spreads(paths[0].state)
        if all(path.ledger.is_sparse or not path.ledger.live for path in paths) or paths[0].is_broken:
            places = np.flatnonzero(ledger.is_live | paths[-1].ledger.is_live)
            for each in (clock, *paths) if 0 < len(places) < len(ledger.rows) else ():
                each.keep(places)
    return [path.finish(clock.t) for path in paths], worst


def diffuse(
    stepping: Stepping,
    system: System,
    frame: Frame,
    state: Values,
    rng: np.random.Generator,
    horizon: Any,
    limit: int | None,
) -> Ledger:
    is_even = not (stepping.strain or stepping.walls or np.ndim(horizon)) and 0 < horizon < inf
    if is_even and suits_even_steps(system):
        seed, steps = rng.bit_generator.state, list(_Clock(stepping, horizon).steps())
        path = _Path(stepping, system, frame, after_steps(system, frame, state, steps, rng), horizon, limit)
        if np.isfinite(largest(path.state)).all():
            path.ledger.step = len(steps)
            path.ledger.close(True, path.state, horizon)
            return path.finish(horizon)
        # The same draws again, with the care that can say why one has lost its value.
        rng.bit_generator.state = seed
    return run_paths(stepping, system, frame, state, rng, horizon, limit)[0][0]
