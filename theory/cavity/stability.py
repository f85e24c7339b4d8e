"""Step 4: whether the fixed point at one point is stable at every frequency, and where that is lost."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
import sympy as sp

from ..continuation import on_stack
from .dynamics import ZERO
from .integrals import numeric
from .solving import NEGLIGIBLE, CavitySolver, Rest, Solutions, spectral_radius
from .totals import SIDE

__all__: list[str] = []

# In units of the typical rate at which a site relaxes or is driven.
_FREQUENCIES = np.geomspace(4, 0.004, 28)
_LOOP = np.geomspace(300, 0.001, 56)
_MOST_ITERATIONS = 40
_SCANNED_NODES = 20_000
# Nodes of less weight are left out of the responses at a frequency.
_LIGHTEST = 1e-8
# The search for a boundary moves by these multiples of the parameter's size.
_OFFSETS = np.geomspace(0.1, 100, 25)


class FixedPoint(NamedTuple):
    """`gain` is the largest over all frequencies, and is reached at `frequency`."""

    rest: Rest
    unknowns: np.ndarray
    observables: np.ndarray
    gain: float
    frequency: float = 0.0


class _Linearised(NamedTuple):
    """Sites of one outcome, one a row: their rates by their variables and inputs, and what they emit."""

    weights: np.ndarray
    inertia: np.ndarray
    by_state: np.ndarray
    by_input: np.ndarray
    emitted: np.ndarray


def _mean(sites: list[_Linearised], values: Iterable[np.ndarray]) -> Any:
    """Of arrays with the rates s along their first axis, and the sites of an outcome along the second."""
    return sum(np.tensordot(each.weights, own, (0, 1)) for each, own in zip(sites, values, strict=True))


class Examiner:
    """Adds to a solution the tests that are too slow for a grid."""

    def __init__(self, solver: CavitySolver) -> None:
        self._solver, self._averager = solver, solver.equations.averager
        self._reactions = self._averager.reactions
        self._fields, self._sites = self._reactions.responsive, self._reactions.sites

    @cached_property
    def _shared(self) -> dict[Any, Any]:
        """The variables with no index and the means that the rates hold, each with what a site adds to it.

        There are none if a multiplier or a mean of a field makes their loop another kind.
        """
        sites, groups = self._sites, [set(each) for each in self._reactions.groups()]
        found = {x: ZERO for x in sites.rates if x not in sites.families}
        found |= {m: f for (_, f), m in sites.averages.items() if sp.Tuple(*sites.rates.values()).has(m)}
        is_plain = all(
            not f.has(*sites.fields) and any({*self._reactions.needed(f)} <= each for each in groups)
            for f in found.values()
        )
        free = self._solver.equations.updates.keys() - found.keys() - {*sites.averages.values()}
        return found if is_plain and not free else {}

    @cached_property
    def _rules(self) -> list[tuple[Any, np.ndarray]]:
        reactions, axes, found = self._reactions, self._averager.axes, []
        inputs = [*(reactions.cavity[h] for h in self._fields), *self._shared]
        outputs = [*(self._sites.fields[h].emitted for h in self._fields), *self._shared.values()]
        for group in reactions.groups():
            for outcome in self._averager.outcomes(*group):
                if alive := [*outcome.equations]:
                    parts = [
                        axes.of_rates(reactions.rates[x].diff(y)) for x in alive for y in (*alive, *inputs)
                    ]
                    parts += [axes.of_any(each.diff(x)) for each in outputs for x in alive]
                    state = {x: axes.of_rates(value) for x, value in outcome.state.items()}
                    rule = self._solver.rule(
                        self._averager.region(outcome), [p.xreplace(state) for p in parts]
                    )
                    found.append((rule, np.diag([float(x not in self._sites.instant) for x in alive])))
        return found

    @cached_property
    def _couplings(self) -> Callable[..., Any]:
        """By pair of inputs, the weights of covariances, the factors of echoes and the susceptibilities.

        Then the slopes of the rates that have no index.
        """
        reactions, inputs = self._reactions, [*self._fields, *self._shared]
        weights = {(h, k): reactions.weight(h, k) for h in self._fields for k in self._fields}
        tables = [[[weights.get((h, k), 0) for k in inputs] for h in inputs]]
        tables += [
            [[reactions.echoes.get((h, k), (0, 0))[n] for k in inputs] for h in inputs] for n in (0, 1)
        ]
        slopes = [[self._sites.rates.get(x, ZERO).diff(y) for y in self._shared] for x in self._shared]
        return numeric(self._solver.arguments, [tables, slopes])

    def _linearised(self, values: np.ndarray) -> Iterator[_Linearised]:
        inputs = len(self._fields) + len(self._shared)
        for rule, inertia in self._rules:
            (weights, parts), n = rule.nodes(values, 0), len(inertia)
            table = np.array([np.broadcast_to(part, weights.shape)[weights > _LIGHTEST] for part in parts]).T
            rates, emitted = np.split(table, [n * (n + inputs)], axis=1)
            rates, emitted = rates.reshape(len(table), n, n + inputs), emitted.reshape(len(table), inputs, n)
            yield _Linearised(weights[weights > _LIGHTEST], inertia, rates[..., :n], rates[..., n:], emitted)

    def _oscillates_alone(self, sites: _Linearised) -> bool:
        """Whether some sites leave their root even in fields that stay still."""
        if not sites.inertia.diagonal().all() or not np.isfinite(sites.by_state).all():
            return False
        rates = np.linalg.eigvals(sites.by_state)
        growth = np.abs(1 + rates) - 1 if self._sites.dynamics.is_discrete else rates.real
        return bool(sites.weights @ (growth.max(axis=1) > 1e-9) > NEGLIGIBLE)

    def _responses(self, sites: list[_Linearised], couplings: Any, s: np.ndarray) -> list[np.ndarray]:
        """At each rate s, of what a site emits to each input. The echoes solve their own cavity equations."""
        _, factors, static = couplings
        chi, is_moving = np.zeros((len(s), *static.shape), complex), np.full(len(s), factors.any())

        def response(each: _Linearised) -> np.ndarray:
            echo = each.by_input @ (factors * (chi - static))[:, None] @ each.emitted
            matrix = s[:, None, None, None] * each.inertia - each.by_state - echo
            inverse = 1 / matrix if len(each.inertia) == 1 else on_stack(np.linalg.inv, matrix)
            return each.emitted @ inverse @ each.by_input

        for _ in range(_MOST_ITERATIONS):
            if not is_moving.any():
                break
            change = _mean(sites, map(response, sites)) - chi
            chi = chi + change / 2
            is_moving = np.abs(factors * change).max(axis=(1, 2)) > 1e-4 * np.abs(factors * chi).max()
        return [np.where(is_moving[:, None, None, None], np.nan, response(each)) for each in sites]

    def _rates(self, frequencies: np.ndarray) -> np.ndarray:
        return np.expm1(1j * frequencies) if self._sites.dynamics.is_discrete else 1j * frequencies

    def _gains(self, sites: list[_Linearised], couplings: Any, frequencies: np.ndarray) -> np.ndarray:
        n = len(self._fields)
        responses = (
            each[..., :n, :n] for each in self._responses(sites, couplings, self._rates(frequencies))
        )
        gain = _mean(
            sites, (np.einsum("snac,snbd,cd->snabcd", r, r.conj(), couplings[0, :n, :n]) for r in responses)
        )
        return np.nan_to_num(spectral_radius(gain.reshape(len(frequencies), n * n, n * n)))

    def _sways(self, sites: list[_Linearised], couplings: Any, slopes: Any, scale: float) -> bool:
        """Nyquist's test of the loop through the means, with the statistics of the fields held still."""
        n, is_discrete = len(self._fields), self._sites.dynamics.is_discrete
        s = self._rates(np.linspace(np.pi, 1e-3, len(_LOOP)) if is_discrete else scale * _LOOP)
        loop = np.eye(len(self._shared)) - _mean(sites, self._responses(sites, couplings, s))[:, n:, n:]
        is_variable = np.array([x in self._sites.rates for x in self._shared])[:, None]
        own = (s[:, None, None] * np.eye(len(self._shared)) - slopes) / (
            s[:, None, None] + (1 if is_discrete else scale)
        )
        found = np.linalg.det(np.where(is_variable, own, loop))
        turns = np.unwrap(np.angle(found[np.isfinite(found)]))
        return bool(len(turns) and max(abs(turns[0]), abs(turns[-1])) > 0.75 * np.pi)

    def _in_motion(self, values: np.ndarray, found: FixedPoint) -> FixedPoint:
        """With what happens at frequencies above 0."""
        sites = [each for each in self._linearised(values) if len(each.weights)]
        if any(map(self._oscillates_alone, sites)):
            return found._replace(rest=Rest.OSCILLATING, gain=np.inf)
        if not (sites and self._fields):
            return found
        couplings, slopes = (np.array(each, float) for each in self._couplings(*values[:, 0]))
        drive = np.sqrt(np.abs(couplings[0]).max(initial=0))
        speeds = (
            np.abs(e.by_state)
            + drive * np.abs(e.by_input[..., : len(self._fields)] @ e.emitted[:, : len(self._fields)])
            for e in sites
        )
        scale = max(
            np.average(own.max(axis=(1, 2)), weights=e.weights) for own, e in zip(speeds, sites, strict=True)
        )
        frequencies = _FREQUENCIES * (np.pi / _FREQUENCIES[0] if self._sites.dynamics.is_discrete else scale)
        gains = self._gains(sites, couplings, frequencies)
        if 0 < (top := int(gains.argmax())) < len(gains) - 1:
            frequencies = np.linspace(frequencies[top - 1], frequencies[top + 1], len(gains))
            gains = self._gains(sites, couplings, frequencies)
        # At a low frequency it is the static gain again, less exactly.
        if gains.max() > 1.002 * found.gain:
            found = found._replace(gain=gains.max(), frequency=frequencies[gains.argmax()])
        if found.gain >= 1:
            return found._replace(rest=Rest.OSCILLATING)
        return (
            found._replace(rest=Rest.SWAYING)
            if self._shared and self._sways(sites, couplings, slopes, scale)
            else found
        )

    def _has_a_mirror(self, p: np.ndarray, found: Solutions) -> bool:
        """Whether a start that is symmetric about 0 leads to another solution from its other side."""
        if not any(guess.has(SIDE) for guess in self._solver.equations.guesses.values()):
            return False
        other = self._solver(p, side=-1)
        is_same = np.allclose(other.observables, found.observables, rtol=1e-3, atol=1e-5, equal_nan=True)
        return other.rest[0] == Rest.STABLE and not is_same

    @np.errstate(all="ignore")
    def __call__(self, point: Any, near: np.ndarray | None = None) -> FixedPoint:
        """`point` has a value for each parameter, and `near` for each unknown."""
        p = np.array(point, float).reshape(-1, 1)
        found = self._solver(p, near=None if near is None else near[:, None])
        own = FixedPoint(Rest(found.rest[0]), found.unknowns[:, 0], found.observables[:, 0], found.gain[0])
        if np.isnan(own.unknowns).any():
            return own
        values = self._solver.shared(found.unknowns, np.vstack([[1.0], p]))
        if self._solver.chance_of_two_roots(values, _SCANNED_NODES)[0] > NEGLIGIBLE:
            return own._replace(rest=Rest.TWO_ROOTS, observables=own.observables * np.nan)
        if own.rest != Rest.STABLE:
            return own
        if self._has_a_mirror(p, found):
            return own._replace(rest=Rest.SEVERAL)
        return self._in_motion(values, own)


class Boundary(NamedTuple):
    """Past `value` of a parameter, the fixed point is as `beyond` says."""

    value: float
    beyond: Rest


def boundary_between(examine: Callable[..., FixedPoint], inside: float, outside: float) -> Boundary:
    """`examine(value, near)` finds a stable fixed point at `inside`, and none at `outside`."""
    near, failures = [examine(inside, None).unknowns], {}

    def margin(value: float) -> float:
        found = examine(value, near[-1])
        if found.rest == Rest.STABLE:
            near.append(found.unknowns)
            return found.gain - 1
        failures[value] = found.rest
        return min(found.gain - 1, 1) if found.gain > 1 else 1.0

    if margin(inside) * margin(outside) > 0:
        return Boundary(inside, Rest.UNSOLVED)
    value: Any = scipy.optimize.brentq(margin, inside, outside, xtol=1e-7 * abs(outside - inside))
    # Right beside a boundary the quadrature or the path may fail, so the cause is that of a clear failure.
    clear = {at: rest for at, rest in failures.items() if rest < Rest.UNSOLVED} or failures
    return Boundary(value, clear[min(clear, key=lambda at: abs(at - value))])


def nearest_boundary(
    examine: Callable[..., FixedPoint], start: float, admits: Callable[[float], bool]
) -> Boundary | None:
    """The first that is met, by ever longer steps to both sides of `start`, among the values admitted."""
    first = examine(start, None)
    last = dict.fromkeys((1, -1), (start, first))
    for offset in _OFFSETS * max(abs(start), 0.5):
        for side, (before, known) in list(last.items()):
            if not admits(value := start + side * offset):
                end: Any = scipy.optimize.brentq(lambda at: 1 if admits(at) else -1, before, value, xtol=1e-9)
                value = end - side * 1e-8
                del last[side]
            found = examine(value, known.unknowns if known.rest == Rest.STABLE else None)
            if (found.rest == Rest.STABLE) != (first.rest == Rest.STABLE):
                return boundary_between(examine, *(before, value)[:: 1 if first.rest == Rest.STABLE else -1])
            if side in last:
                last[side] = value, found
    return None


class CavityCurves(NamedTuple):
    """The solution along `grid`, the values of one parameter, and in full at a few of them."""

    name: str
    grid: np.ndarray
    observables: Mapping[str, np.ndarray]
    stable: np.ndarray
    examined: Mapping[float, FixedPoint]
    boundaries: tuple[Boundary, ...]
