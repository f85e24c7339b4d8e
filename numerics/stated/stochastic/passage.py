"""First passage of a diffusion, also where it crosses a boundary and comes back within one step.

Between its ends, a step is taken as a Brownian bridge. From distances a and b it touches the boundary with
chance exp(-2ab/v), where v is the step's variance, and the moment of touching has an inverse Gaussian law.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..derivatives import contracted, derivative
from ..expression import ZERO, Expression, add, call, primed, reindexed, symbol
from ..program import Frame, Output, Program
from ..system import System
from .ledger import Values, along, at_start, flat, moving
from .scheme import form_of, strengths, variance
from .walls import Wall

# Steps keep so many standard deviations from a boundary, down to this share of the longest. The bridge is
# exact for a flat boundary and even noise, and is otherwise of order 1.
_FLAT, _CURVED = (3, 1 / 8), (4, 1 / 64)
# The share of a kick over which its effect is taken.
_PROBE = 1e-5
# Newton's steps onto a boundary, and the share of the first distance by which a strict one is passed.
_POLISHES, _BEYOND = 3, 1e-13


class _Boundary(NamedTuple):
    """`depth` is above 0 until the condition is met. `push` is the noise's part of its rate of change."""

    depth: Expression
    push: Expression
    variance: Expression
    gradient: list[Output]


@lru_cache(maxsize=64)
def _boundary(system: System, which: int) -> _Boundary:
    gap, relation = system.conditions[which].gap, system.conditions[which].relation
    depth = {"=": gap * symbol(f"side {which}"), "!=": call("equal", gap, ZERO) - 0.5}.get(relation, -gap)
    pushes, gradient = [], []
    for variable, kick in zip(system.variables, form_of(system).kicks, strict=True):
        entry = symbol(variable.name, *primed(variable.indices, "*"))
        gradient.append((slope := derivative(depth, entry), entry.parts))
        push = slope * reindexed(kick, dict(zip(variable.indices, entry.parts, strict=True)))
        for over in entry.parts:
            push = contracted(push, over)
        pushes.append(push)
    return _Boundary(depth, add(*pushes), variance(system, add(*pushes)), gradient)


class Passage:
    """Watches each draw's distance from each boundary, and the variance of that distance in unit time."""

    def __init__(self, system: System, frame: Frame, state: Values, walls: tuple[Wall, ...]) -> None:
        self._system, names = system, moving(system)
        start = at_start(system, frame, state)
        gaps = [start.value(condition.gap) for condition in system.conditions]
        self._frame = frame.with_values({f"side {which}": np.sign(gap) for which, gap in enumerate(gaps)})
        self._boundaries = [_boundary(system, which) for which in range(len(gaps))]
        # A wall has its own exact law, and no bridge.
        on_walls = {which for wall in walls for which in wall.conditions}
        variances = [ZERO if which in on_walls else b.variance for which, b in enumerate(self._boundaries)]
        self._is_curved = any(not each.symbols.isdisjoint(names) for each in variances)
        outputs = [*(boundary.depth for boundary in self._boundaries), *variances]
        self.program = Program(self._frame, [(each, ()) for each in outputs], names)
        self._depth, self._variance = self._measured(state, 0.0)
        self._first = np.abs(self._depth)
        is_strict = np.array([[condition.relation == ">"] for condition in system.conditions])
        self.is_met_at_once = np.where(is_strict, self._depth < 0, self._depth <= 0).any(axis=0)
        # For each draw of the batch, the condition that it has crossed.
        self.crossed = np.full(frame.count, -1)

    def _measured(self, state: Values, t: Any) -> np.ndarray:
        found = np.empty((2 * len(self._boundaries), len(state[0])))
        for row, value in zip(found, self.program(*state, t), strict=True):
            row[...] = value
        return found.reshape(2, len(self._boundaries), -1)

    def keep(self, places: np.ndarray) -> None:
        self.program = self.program.keep(places)
        self._depth, self._variance = self._depth.take(places, 1), self._variance.take(places, 1)

    def safe_step(self, longest: Any) -> np.ndarray:
        """One that keeps its distance from the boundaries, down to a share of the `longest`."""
        clearance, share = _CURVED if self._is_curved else _FLAT
        steps = np.where(self._variance > 0, self._depth**2 / self._variance, np.inf)
        return np.fmax(np.fmin.reduce(steps) / clearance**2, share * longest)

    def chances(self, rng: np.random.Generator) -> np.ndarray:
        """The random numbers for one call of `watch`."""
        return rng.standard_exponential(self._depth.shape)

    def joined_chances(
        self, start: Values, after: Values, kinks: list[Any], t: Any, h: Any, halves: list[Any]
    ) -> np.ndarray:
        """The `chances` for a whole step whose bridge dips as deep as those of its two halves did.

        `kinks` are how far the noise has taken the middle of the step from the straight line.
        """
        unit = np.sqrt(self._variance * h)
        nudged = [x + _PROBE * kink for x, kink in zip(start, kinks, strict=True)]
        end, kink = (self._measured(*each)[0] - self._depth for each in ((after, t + h), (nudged, t)))
        end, middle = end / unit, (end / 2 + kink / _PROBE) / unit
        first = middle - np.sqrt(middle**2 + halves[0])
        lowest = np.minimum(first, middle + end - np.sqrt((end - middle) ** 2 + halves[1])) / 2
        return np.where(unit > 0, 2 * lowest * (lowest - end), halves[0])

    def watch(
        self, after: Values, t: Any, h: Any, chances: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """For each draw, the share of a step at which it first crossed (or infinity) and which condition."""
        a, before = self._depth, self._variance
        b, self._variance = self._measured(after, t + h)
        self._depth, v = b, np.sqrt(before * self._variance) * h
        where = np.nonzero(((b <= 0) | (2 * a * b < chances * v)) & (a >= 0) & (a + v > 0))
        if not len(where[0]):
            return None
        share, a, b, v = np.full(a.shape, np.inf), a[where], np.abs(b[where]), v[where]
        # The mean and the shape are kept to the range in which NumPy's sampler is accurate.
        mean, shape = (np.fmin(np.fmax(x, 1e-9), top) for x, top in ((a / b, 1e6), (a * a / v, 1e12)))
        odds = np.where(v > 0, rng.wald(mean, shape), np.where(b > 0, a / b, 1))
        share[where] = odds / (1 + odds)
        return share.min(axis=0), share.argmin(axis=0)

    def land(self, state: Values, time: np.ndarray) -> None:
        """Move each draw that crossed onto its boundary: as its noise would, and then by Newton's steps."""
        system, names = self._system, moving(self._system)
        axes = [variable.indices for variable in system.variables]
        for which, boundary in enumerate(self._boundaries):
            if not len(rows := np.flatnonzero(self.crossed == which)):
                continue
            frame, t, x = self._frame.keep(rows), time[rows], [each[rows] for each in state]
            depth, sizes = Program(frame, [(boundary.depth, ()), (boundary.variance, ())], names), x
            slopes = Program(frame, boundary.gradient, names)
            coefficients = [(g, channel.parts) for channel, g in strengths(system, boundary.push)]
            noises = [
                np.broadcast_to(g, (len(rows), *frame.shape(noise.indices)))
                for g, noise in zip(Program(frame, coefficients, names)(*x, t), system.noises, strict=True)
            ]
            kicks = list(zip(form_of(system).kicks, axes, strict=True))
            pushed = Program(frame, kicks, (*names, *(noise.name for noise in system.noises)))(*x, t, *noises)
            x = _moved(x, pushed, np.divide(*depth(*x, t)))
            for _ in range(_POLISHES):
                x = _stepped(x, slopes(*x, t), depth(*x, t)[0])
            x = [
                np.where(np.abs(new) < _BEYOND * np.abs(old), 0.0, new)
                for new, old in zip(x, sizes, strict=True)
            ]
            left = depth(*x, t)[0]
            is_short = left >= 0 if system.conditions[which].relation == ">" else left > 0
            x = _stepped(x, slopes(*x, t), is_short * (left + _BEYOND * (self._first[which, rows] + 1e-30)))
            for last, each in zip(state, x, strict=True):
                last[rows] = each


def _moved(state: Values, direction: list[Any], length: Any) -> Values:
    length = np.where(np.isfinite(length), length, 0)
    return [x - np.nan_to_num(d) * along(length, x) for x, d in zip(state, direction, strict=True)]


def _stepped(state: Values, gradient: list[Any], depth: Any) -> Values:
    """Moved against the gradient, far enough to lose `depth`."""
    square = sum(
        flat(np.broadcast_to(g * g, x.shape)).sum(axis=1) for g, x in zip(gradient, state, strict=True)
    )
    return _moved(state, gradient, depth / square)
