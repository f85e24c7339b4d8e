"""Solves the cavity equations at many points at once, with no guess from the user."""

from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property, partial, reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..continuation import System, differenced, newton, track
from ..evaluator import DomainError, Evaluator
from .closure import CavityEquations
from .integrals import Integrals, RegionRule, in_blocks, numeric
from .totals import SIDE

__all__: list[str] = []

# So small a share of the sites may lie in a tail that has no stable root, or two.
NEGLIGIBLE = 1e-6
_ROUNDING, _SOUGHT_ERROR, _LARGEST_ERROR = 1e-15, 1e-6, 3e-4
_MOST_NODES, _HIGHEST_LEVEL = 500_000, 4
# A path is lost where more sites than this have no root.
_MOST_MISSING = 0.1
# Where a path is lost with an unknown this many times its guess, it was running away.
_RUNAWAY = 300


class Rest(IntEnum):
    """What the equations say of the fixed point."""

    STABLE = 0
    UNSTABLE = 1
    OSCILLATING = 2
    TWO_ROOTS = 3
    NO_ROOT = 4
    UNBOUNDED = 5
    SEVERAL = 6
    UNSOLVED = 7
    INACCURATE = 8
    SWAYING = 9


class Solutions(NamedTuple):
    """One column for each point. Unknowns and observables are NaN where the equations were not solved."""

    unknowns: np.ndarray
    observables: np.ndarray
    gain: np.ndarray
    rest: np.ndarray


def _stacked(rows: Any, like: np.ndarray) -> np.ndarray:
    return np.array(np.broadcast_arrays(like, *rows)[1:], float).reshape(-1, len(like))


def spectral_radius(matrices: np.ndarray) -> np.ndarray:
    """Of a stack. It is NaN for a matrix with no value."""
    defined: Any = np.isfinite(matrices).all(axis=(-1, -2))
    values = np.linalg.eigvals(np.where(defined[..., None, None], matrices, 0))
    return np.where(defined, np.abs(values).max(axis=-1, initial=0), np.nan)


def _error(found: np.ndarray, finer: np.ndarray) -> np.ndarray:
    return np.abs(found - finer) / (np.abs(finer) + 1e-4)


class CavitySolver:
    """The unknowns u are a fixed point of G. They are followed along u = t G(u) + (1 - t) guess.

    Only a root with det(1 - G') > 0 is taken, since at any other a shift of the means grows. `p` has one row
    for each of `equations.parameters`, and one column for each point.
    """

    def __init__(self, equations: CavityEquations) -> None:
        self.equations, axes = equations, equations.averager.axes
        self._inputs = [SIDE, *equations.parameters]
        known = [*self._inputs, *equations.updates]
        self.arguments = [*known, *equations.definitions]
        # Newton's method may pass through a negative variance, and a variance of 0 must divide.
        spreads = [
            (s, sp.sqrt(abs(value**2) + 1e-30) if s.is_positive else value)
            for s, value in equations.definitions.items()
        ]
        self._spreads = numeric(known, [*equations.definitions], spreads)
        self._guess = numeric(self._inputs, [equations.guesses[x] for x in equations.updates])
        self.rule = partial(RegionRule, arguments=self.arguments, axes=axes, starts=equations.guesses)
        self._update = self._function([*equations.updates.values(), *equations.chances])

    def _function(self, outputs: list[Any]) -> tuple[Integrals, Any]:
        """The integrals that these hold, and their values in those."""
        averages = self.equations.averages
        used = {s: sp.Dummy() for s in averages if sp.Tuple(*outputs).has(s)}
        integrals = Integrals([averages[s] for s in used], self.rule, self.equations.averager.axes)
        return integrals, numeric(
            [*self.arguments, *used.values()], [each.xreplace(used) for each in outputs]
        )

    @cached_property
    def _outputs(self) -> tuple[Integrals, Any]:
        own = self.equations
        return self._function([*own.updates.values(), *own.chances, *own.observables.values(), *own.gain])

    @cached_property
    def _scans(self) -> list[RegionRule]:
        regions = (term.region for s in self.equations.chances for term in self.equations.averages[s])
        return [self.rule(region, []) for region in regions if region.root]

    def shared(self, u: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The values of `arguments`. `p` starts with a row for `SIDE`."""
        return np.concatenate([p, u, _stacked(self._spreads(*p, *u), p[0])])

    def _evaluated(self, function: tuple[Integrals, Any], u: Any, p: Any, level: int) -> np.ndarray:
        values = self.shared(u, p)
        return _stacked(function[1](*values, *function[0](values, level)), p[0])

    def _system(self, level: int) -> System:
        """In x = asinh(u/scale). Its parameters are t, the guess, the scale and `p`."""
        count = len(self.equations.updates)

        def residuals(x: np.ndarray, given: np.ndarray) -> np.ndarray:
            t, guess, scale, p = np.split(given, [1, 1 + count, 1 + 2 * count])
            found = self._evaluated(self._update, scale * np.sinh(x), p, level)
            is_sound = np.all(found[count:] > 1 - _MOST_MISSING, axis=0)
            return np.where(is_sound, x - np.arcsinh((t * found[:count] + (1 - t) * guess) / scale), np.nan)

        def system(x: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, jacobians = differenced(residuals)(x, given)
            return np.where(np.linalg.det(jacobians)[:, None] > 0, values, np.nan), jacobians

        return system

    def _refined(self, u: np.ndarray, p: np.ndarray, level: int, scale: Any = 1.0) -> np.ndarray:
        scale = scale + np.zeros_like(u)
        given = np.concatenate([np.ones_like(u[:1]), u, scale, p])
        return scale * np.sinh(newton(self._system(level), np.arcsinh(u / scale), given, 8))

    def _tracked(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns where each path ends, and its `Rest` if that is before t = 1."""
        guess = np.nan_to_num(_stacked(self._guess(*p), p[0]), nan=1, posinf=1, neginf=-1)

        def along(own: Any, power: int, scale: float) -> tuple[np.ndarray, np.ndarray]:
            given = np.vstack([guess, np.full_like(guess, scale), p])[:, own]
            x, t = track(
                self._system(0),
                np.arcsinh(guess[:, own] / scale),
                lambda t, columns: np.vstack([1 - (1 - t) ** power, given[:, columns]]),
            )
            return scale * np.sinh(x), t

        u, t = along(slice(None), 1, 1.0)
        # Under strong competition the unknowns are small, and all happens just before the end.
        late = np.flatnonzero((t < 1) & (t > 0.9) & (np.abs(u).min(axis=0) < 0.01))
        again, reached = along(late, 4, 1e-6)
        u[:, late[reached == 1]], t[late[reached == 1]] = again[:, reached == 1], 1
        is_running = np.any(np.abs(u) > _RUNAWAY * (1 + np.abs(guess)), axis=0)
        return u, np.select([t == 1, is_running], [Rest.STABLE, Rest.UNBOUNDED], Rest.UNSOLVED)

    def _settled(self, u: np.ndarray, p: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The outputs and their errors, once the quadrature of the points `left`, and `u`, are refined."""
        # An unknown that is small has been found to too few of its own digits.
        if len(small := left[np.any((np.abs(u[:, left]) < 1e-3) & (u[:, left] != 0), axis=0)]):
            better = self._refined(u[:, small], p[:, small], 0, np.clip(np.abs(u[:, small]), 1e-10, 1))
            u[:, small] = np.where(np.isnan(better), u[:, small], better)
        found = self._evaluated(self._outputs, u, p, 0)
        errors = np.zeros_like(found)
        for level in range(1, _HIGHEST_LEVEL + 1):
            if not len(left) or not 1 < self._outputs[0].size(level) <= _MOST_NODES:
                break
            finer = self._evaluated(self._outputs, u[:, left], p[:, left], level)
            errors[:, left], found[:, left] = _error(found[:, left], finer), finer
            if len(left := left[np.any(errors[:, left] > _SOUGHT_ERROR, axis=0)]):
                better = self._refined(u[:, left], p[:, left], level)
                left, better = left[is_found := np.isfinite(better[0])], better[:, is_found]
                u[:, left] = better
            if len(left):
                found[:, left] = self._evaluated(self._outputs, u[:, left], p[:, left], level)
        return found, errors

    def chance_of_two_roots(self, values: np.ndarray, most_nodes: int = 0) -> np.ndarray:
        found = np.zeros(values.shape[1])
        for rule in self._scans:
            level = max(k for k in range(_HIGHEST_LEVEL + 1) if not k or rule.size(k) <= most_nodes)
            found += in_blocks(partial(rule.chance_of_two_roots, level=level), values, rule.size(level))
        return found

    @np.errstate(all="ignore")
    def __call__(self, p: np.ndarray, *, side: int = 1, near: np.ndarray | None = None) -> Solutions:
        """`near` are unknowns to try Newton's method from, before a path is followed."""
        own, p = self.equations, np.vstack([np.full(p.shape[1], float(side)), p])
        u = np.full((len(own.updates), p.shape[1]), np.nan) if near is None else self._refined(near, p, 0)
        rest = np.zeros(p.shape[1], int)
        if (missing := np.isnan(u[0])).any():
            u[:, missing], rest[missing] = self._tracked(p[:, missing])
        is_solved = rest == Rest.STABLE
        found, errors = self._settled(u, p, np.flatnonzero(is_solved))
        ends = np.cumsum([len(own.updates), len(own.chances), len(own.observables)])
        (_, chances, observables, gains), errors = np.split(found, ends), np.split(errors, ends)
        gain = spectral_radius(gains.T.reshape(len(rest), *own.gain.shape))
        doubt = NEGLIGIBLE + 3 * errors[1]
        causes = {
            Rest.UNBOUNDED: rest == Rest.UNBOUNDED,
            Rest.TWO_ROOTS: np.any(chances > 1 + doubt, axis=0)
            | (self.chance_of_two_roots(self.shared(u, p)) > NEGLIGIBLE),
            Rest.NO_ROOT: np.any(chances < 1 - doubt, axis=0),
            Rest.UNSTABLE: gain >= 1,
            Rest.UNSOLVED: ~is_solved,
            Rest.INACCURATE: ~np.all(np.vstack([errors[0], errors[3]]) < _LARGEST_ERROR, axis=0)
            | np.isnan(gain),
        }
        rest = np.select([*causes.values()], [*causes], Rest.STABLE)
        has_value = is_solved & (rest <= Rest.UNSTABLE) & (errors[2] < _LARGEST_ERROR)
        observables = np.where(has_value, observables * (np.abs(observables) > _ROUNDING), np.nan)
        return Solutions(np.where(is_solved, u, np.nan), observables, np.where(is_solved, gain, np.nan), rest)


class CavityEvaluator(Evaluator):
    """Gives the observables by name. A point with no stable solution is outside its domain."""

    def __init__(self, equations: CavityEquations) -> None:
        results = sp.Tuple(*(line.rhs for line in equations.results))
        super().__init__("the cavity solution", equations.parameters, results, domain=equations.domain)
        self.equations = equations

    @cached_property
    def solver(self) -> CavitySolver:
        return CavitySolver(self.equations)

    @np.errstate(all="ignore")
    def admits(self, *values: Any) -> Any:
        """Whether each point is finite and meets `domain`."""
        tests = (*map(np.isfinite, values), *(holds(*values) for holds in self._conditions))
        return reduce(np.logical_and, tests, np.True_)

    def _evaluate(self, *values: np.ndarray) -> Mapping[str, Any]:
        arrays, names = self._broadcast(values), self.equations.observables
        shape = arrays[0].shape if arrays else ()
        if not (count := prod(shape)):
            return {name: np.empty(shape) for name in names}
        found = self.solver(p := np.reshape(arrays, (len(arrays), count)))
        if (is_outside := found.rest != Rest.STABLE).any():
            at = ", ".join(f"{x}={row[is_outside][0]:g}" for x, row in zip(self.arguments, p, strict=True))
            cause = Rest(found.rest[is_outside][0]).name.lower()
            raise DomainError(f"{self.name} is not stable at {at} ({cause})", where=is_outside.reshape(shape))
        return {name: row.reshape(shape)[()] for name, row in zip(names, found.observables, strict=True)}

    def mp(self, /, *values: Any, **named: Any) -> Any:
        raise DomainError(f"{self.name} is solved in double precision only")
