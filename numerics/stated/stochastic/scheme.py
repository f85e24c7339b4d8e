"""One step of a stochastic differential equation, of weak order 2.

The drift takes Heun's predictor and corrector. Additive noise needs no more. Noise that is each entry's own
takes Platen's explicit scheme (Kloeden and Platen 1992, 15.1.1). Any other takes the terms of the Itô-Taylor
series from differences, with a second set of normal numbers standing in for the Lévy areas.
"""

from copy import copy
from functools import lru_cache, reduce
from math import prod, sqrt
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ...work import ENTRY, RANDOM
from ..derivatives import contracted, derivative, ito_correction
from ..expression import ONE, TIME, ZERO, Expression, add, call, primed, replaced, subexpressions, symbol
from ..program import Frame, Program
from ..system import System
from .ledger import StepCost, Values, along, moving, peak
from .normals import Normals
from .walls import Layer, Wall, floored, radicands

# Under a root in the drift, this stands for 0, so that sqrt(x)/sqrt(x) has a value at a wall.
_TINY = 1e-200
# The share of a kick over which its derivative is taken.
_PROBE = 1e-6
# With this weight, Z_j W_k - W_j Z_k has the variance of a Lévy area.
_AREA = 1 / sqrt(8)
# A move counts as at least this share of its variable's spread, so that refinement ends at a singularity.
_LEAST_MOVE = 0.1
# Rates are taken this share of a step inside its ends, which may lie on a jump of the forcing.
_INSIDE = 1e-9


def strengths(system: System, pushed: Expression) -> list[tuple[Expression, Expression]]:
    """For something linear in the noises: each noise with new indices, and its coefficient."""
    channels = [symbol(noise.name, *primed(noise.indices, "~")) for noise in system.noises]
    return [(channel, derivative(pushed, channel)) for channel in channels]


def variance(system: System, pushed: Expression) -> Expression:
    """Its variance in unit time."""
    return add(*(reduce(contracted, channel.parts, g * g) for channel, g in strengths(system, pushed)))


class Form(NamedTuple):
    """A system's drifts and kicks, with roots that always have a value, and the kind of its noise."""

    rates: list[Expression]
    kicks: list[Expression]
    variances: list[Expression]
    kind: Literal["additive", "own", "general"]


def _has_own_noises(system: System) -> bool:
    """Whether entries share no noise, and the strength of each depends on no other that has noise."""
    noisy = [(v, kick) for v, kick in zip(system.variables, system.kicks, strict=True) if kick != ZERO]
    if len(noisy) == 1 and not noisy[0][0].indices:
        return True
    noises, names = {noise.name for noise in system.noises}, {variable.name for variable, _ in noisy}
    for variable, kick in noisy:
        for node in subexpressions(kick):
            if node.kind == "reduce" and not node.symbols.isdisjoint(noises | names):
                return False
            is_own = node.parts == variable.indices and node.head not in names - {variable.name}
            if node.kind == "symbol" and node.head in noises | names and not is_own:
                return False
    return all(sum(noise in kick.symbols for kick in system.kicks) < 2 for noise in noises)


@lru_cache(maxsize=64)
def form_of(system: System) -> Form:
    bases = radicands(system)
    kicks = [floored(kick, bases) for kick in system.kicks]
    is_additive = all(kick.symbols.isdisjoint(moving(system)[:-1]) for kick in kicks)
    return Form(
        [floored(rate, bases, _TINY) for rate in system.rates],
        kicks,
        [variance(system, kick) for kick in kicks],
        "additive" if is_additive else "own" if _has_own_noises(system) else "general",
    )


def _own_strength(system: System, kick: Expression, variance: Expression, indices: Any) -> Expression:
    """With its sign if there is one noise, since a strength such as |x| has a kink."""
    noises = [noise for noise in system.noises if noise.name in kick.symbols]
    if len(noises) == 1 and len(noises[0].indices) == len(indices):
        return replaced(kick, {noises[0].name: ONE})
    return call("sqrt", variance) if noises else ZERO


@lru_cache(maxsize=64)
def ito_corrections(system: System) -> tuple[Expression, ...]:
    kicks = tuple(floored(kick, radicands(system), _TINY) for kick in system.kicks)
    return ito_correction(System(variables=system.variables, kicks=kicks, noises=system.noises))


class _Kick(NamedTuple):
    """For each variable: the first-order move, the terms beyond it, and sizes in the ratio g' sqrt(h)."""

    first: list[Any]
    second: list[Any] | None = None
    change: list[Any] | None = None
    size: list[Any] | None = None


class Scheme:
    def __init__(self, system: System, frame: Frame, walls: tuple[Wall, ...]) -> None:
        form, names = form_of(system), moving(system)
        axes = [variable.indices for variable in system.variables]
        self._kind, self._walls, self._normals = form.kind, walls, Normals()
        self._is_timed = any(TIME in each.symbols for each in (*form.rates, *form.kicks))
        self._is_noisy = [kick != ZERO for kick in form.kicks]
        self._drift = Program(frame, list(zip(form.rates, axes, strict=True)), names)
        if form.kind == "own":
            own = [
                _own_strength(system, *each) for each in zip(form.kicks, form.variances, axes, strict=True)
            ]
            self._noise = Program(frame, list(zip(own, axes, strict=True)), names)
            self._shapes = [
                frame.shape(each) for each, noisy in zip(axes, self._is_noisy, strict=True) if noisy
            ]
        else:
            noises = [noise.name for noise in system.noises]
            self._noise = Program(frame, list(zip(form.kicks, axes, strict=True)), (*names, *noises))
            self._shapes = [frame.shape(noise.indices) for noise in system.noises]
        corrections = ito_corrections(system) if form.kind == "general" else ()
        self._ito = Program(frame, list(zip(corrections, axes, strict=False)), names)
        self._layers = [
            Layer(wall, system, frame, form.rates[wall.place], form.variances[wall.place])
            for wall in walls
            if wall.kind == "linear"
        ]
        uses, sums = {"additive": (1, 12), "own": (3, 24), "general": (5, 36)}[form.kind]
        sums += 24 * len(self._layers) // len(axes)
        numbers = sum(map(prod, self._shapes)) * (2 if form.kind == "general" else 1)
        size = sum(prod(frame.shape(each)) for each in axes)
        self.cost = StepCost(16 + sums * len(axes), numbers * RANDOM / 3 + sums * size * ENTRY / 2).plus(
            self._drift,
            self._drift,
            self._ito,
            *[self._noise] * uses,
            *(each.program for each in self._layers),
        )

    def keep(self, places: np.ndarray) -> Self:
        kept = copy(self)
        kept._drift, kept._noise, kept._ito = (p.keep(places) for p in (self._drift, self._noise, self._ito))
        kept._layers = [copy(layer) for layer in self._layers]
        for layer in kept._layers:
            layer.program = layer.program.keep(places)
        return kept

    def increments(self, rng: np.random.Generator, count: int, h: Any) -> Values:
        """Those of the Wiener processes over a step."""
        drawn, root = [self._normals.draw(rng, (count, *shape)) for shape in self._shapes], h**0.5
        for each in drawn:
            each *= along(root, each)
        return drawn

    def kick(self, state: Values, t: Any, W: Values) -> list[Any]:
        """The noise's strength times `W`."""
        if self._kind != "own":
            return self._noise(*state, t, *W)
        return [g * w for g, w in zip(self._noise(*state, t), self._by_variable(W), strict=True)]

    def _by_variable(self, W: Values) -> list[Any]:
        drawn = iter(W)
        return [next(drawn) if is_noisy else 0.0 for is_noisy in self._is_noisy]

    def _own(self, state: Values, drifted: Values, times: Any, h: Any, W: Values) -> _Kick:
        g, root = self._noise(*state, times[0]), h**0.5
        size = [each * along(root, x) for each, x in zip(g, state, strict=True)]
        above, below = (self._noise(*map(move, drifted, size), times[1]) for move in (np.add, np.subtract))
        kick = _Kick([], second := [], change := [], size)
        for x, w, now, up, down in zip(state, self._by_variable(W), g, above, below, strict=True):
            kick.first.append(now * w)
            change.append((up - down) * along(root / 2, x))
            second.append((up + down - 2 * now) * (w / 4) + change[-1] * (w * w * along(0.5 / h, x) - 0.5))
        return kick

    def _general(self, state: Values, drifted: Values, times: Any, h: Any, W: Values, Z: Values) -> _Kick:
        first, other = (self._noise(*state, times[0], *each) for each in (W, Z))
        above, below = (
            self._noise(*map(move, drifted, other), times[1], *W) for move in (np.add, np.subtract)
        )
        probed = self._noise(
            *(x + _PROBE * k for x, k in zip(state, first, strict=True)),
            times[0],
            *(w / 2 - _AREA * z for w, z in zip(W, Z, strict=True)),
        )
        parts = zip(state, first, other, above, below, probed, self._ito(*state, times[0]), strict=True)
        second = [
            (up + down - 2 * k) / 4
            + (up - down) * (_AREA / 2)
            + (p - k / 2 + _AREA * z) / _PROBE
            - c * along(h, x)
            for x, k, z, up, down, p, c in parts
        ]
        return _Kick(
            first, second, second, [np.abs(k) + np.abs(z) for k, z in zip(first, other, strict=True)]
        )

    def step(
        self, state: Values, t: Any, h: Any, W: Values, rng: np.random.Generator, scales: Any = None
    ) -> tuple[Values, Any]:
        """The state after the step, and its strain if the variables' `scales` are given.

        The strain is the corrector's share of the move: about h/2 times the fastest rate that the step met.
        """
        times = (t + _INSIDE * h, t + (1 - _INSIDE) * h) if self._is_timed else (0.0, 0.0)
        steps, rates = [along(h, x) for x in state], self._drift(*state, times[0])
        moves = [a * each for a, each in zip(rates, steps, strict=True)]
        if self._kind == "additive":
            kick = _Kick(self._noise(*state, (times[0] + times[1]) / 2, *W))
        elif self._kind == "own":
            kick = self._own(state, list(map(np.add, state, moves)), times, h, W)
        else:
            Z = self.increments(rng, len(state[0]), h)
            kick = self._general(state, list(map(np.add, state, moves)), times, h, W, Z)
        moves = [m + k if noisy else m for m, k, noisy in zip(moves, kick.first, self._is_noisy, strict=True)]
        guess = list(map(np.add, state, moves))
        redrawn = [(each.wall.place, *each.redraw(state, times[0], h, rng)) for each in self._layers]
        self._confine(guess, redrawn)
        later = self._drift(*guess, times[1])
        errors = [(b - a) * (each / 2) for a, b, each in zip(rates, later, steps, strict=True)]
        strain = None if scales is None else _strain(moves, errors, kick, scales, bool(self._layers))
        errors = list(map(np.add, errors, kick.second)) if kick.second else errors
        if strain is not None and not strain.max() <= 1:
            # A step that lands on a singularity must not be flung far away.
            errors = [e / along(np.fmax(strain, 1), x) for e, x in zip(errors, state, strict=True)]
        after = list(map(np.add, map(np.add, state, moves) if self._walls else guess, errors))
        self._confine(after, redrawn)
        return after, strain

    def _confine(self, state: Values, redrawn: list[tuple[int, Any, np.ndarray]]) -> None:
        for place, where, values in redrawn:
            state[place][where] = values
        for wall in self._walls:
            x = state[wall.place]
            limit = 2 * wall.value - x if wall.kind == "pole" else wall.value
            (np.maximum if wall.side > 0 else np.minimum)(x, limit, out=x)


def _norm(parts: list[Any], scales: Any) -> Any:
    """In units of the first variable's scale."""
    sizes = [peak(part) if np.ndim(part) else abs(part) for part in parts]
    return reduce(
        np.maximum, [x * (scales[0] / s) for x, s in zip(sizes[1:], scales[1:], strict=True)], sizes[0]
    )


def _strain(moves: list[Any], errors: list[Any], kick: _Kick, scales: Any, has_layers: bool) -> Any:
    least = _LEAST_MOVE * scales[0]
    if kick.change is None or kick.size is None:
        return _norm(errors, scales) / (_norm(moves, scales) + least)
    size = _norm(kick.size, scales)
    drift = _norm(errors, scales) / (np.maximum(_norm(moves, scales), size) + least)
    # The exact law near a wall needs no shorter steps.
    return drift + (_norm(kick.change, scales) / (size + (scales[0] if has_layers else least))) ** 2
