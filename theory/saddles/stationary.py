"""The conditions for a function, such as a free energy, to be stationary. It may hold Gaussian averages."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, cached_property
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
import sympy as sp

from ..compiling import compiled
from ..continuation import differenced, newton
from ..derivation import Derivation
from ..evaluator import DomainError, Evaluator
from ..gaussian.averages import by_parts, on_nodes, with_averages
from ..random_matrices.display import equation
from ..random_matrices.ensembles import NotDerivable, place
from .closed_forms import shortest
from .landscape import distinct

__all__: list[str] = []

# As many of the first as the number of variables allows. Order parameters often lie just inside ±1.
_STARTS = (
    0.0,
    0.9,
    0.3,
    -0.9,
    3.0,
    0.999,
    -0.999,
    -0.3,
    -3.0,
    0.6,
    -0.6,
    0.03,
    1.5,
    30.0,
    -30.0,
    1.05,
    1e-3,
    1e3,
)
_GRID_STARTS = (0.0, 0.999, -0.999)
_MOST_STARTS = 250
_LEVELS = range(1, 7)
_AGREEMENT = 1e-6
_FLAT = 1e-5
# Points, so that they and the nodes of their averages stay in the cache.
_AT_ONCE, _AVERAGED_AT_ONCE = 4000, 100


def _condition(slope: Any, unknowns: Sequence[Any]) -> Any:
    """Without factors that cannot vanish, and solved for the first unknown in which it is linear."""
    names = {each: sp.Dummy() for each in sp.ordered(slope.atoms(sp.Integral, sp.Function))}
    back: dict[Any, Any] = {name: each for each, name in names.items()}
    factors = (each.as_base_exp() for each in sp.Mul.make_args(sp.factor(slope.xreplace(names))))
    kept = (base for base, power in factors if not (power.is_negative or isinstance(back.get(base), sp.exp)))
    zero = sp.expand_mul(sp.Mul(*(each for each in kept if each.xreplace(back).has(*unknowns))))

    def collected(side: Any) -> Any:
        return sp.collect(sp.expand_mul(side), [*back], shortest).xreplace(back)

    for own in unknowns:
        rest, term = zero.as_independent(own, as_Add=True)
        if (
            term != 0
            and not (rate := sp.factor(term / own)).has(own, *back)
            and (rest != 0 or not rate.has(*unknowns))
        ):
            return equation(own, collected(-rest / rate))
    return equation(collected(zero), 0)


def _conditions(slopes: Sequence[Any], unknowns: Sequence[Any]) -> tuple[Any, ...]:
    """Each is solved for an unknown of its own, as far as that can be done."""
    found: list[Any] = []
    for x, slope in zip(unknowns, slopes, strict=True):
        solved = [each.lhs for each in found]
        found.append(_condition(slope, sorted(unknowns, key=lambda own: (own in solved, own != x))))
    return tuple(found)


class Solutions(NamedTuple):
    """Along the last axis. `rates` are the eigenvalues that decide whether each is stable."""

    column: np.ndarray
    x: np.ndarray
    value: np.ndarray
    rates: Any

    @property
    def is_flat(self) -> np.ndarray:
        return np.abs(self.rates).min(axis=0) < _FLAT


class Stationary(Evaluator):
    """The function at its stationary point, and with `solve` the variables there.

    Of several it takes the lowest minimum, or the highest maximum if there are more of those. A replica free
    energy has neither. There it chooses so among the points to which iterating the conditions converges.
    """

    def __init__(self, function: Any, unknowns: Sequence[Any], parameters: Sequence[Any]) -> None:
        super().__init__("the stationary point", parameters, function := with_averages(function))
        self.unknowns = tuple(unknowns)
        self._guide: tuple[np.ndarray, int, Any] | None = None
        is_nested = any(
            each.function.has(sp.Integral) or each.limits[1:] for each in function.atoms(sp.Integral)
        )
        self._levels = _LEVELS[:3] if is_nested else _LEVELS
        self._compiled = cache(self._compiled)
        name = sp.Function("F")(*unknowns)
        steps = Derivation("The conditions for a stationary point").define(
            "The function", equation(name, function)
        )
        slopes = [function.replace(sp.Abs, lambda u: sp.Max(u, -u)).diff(x) for x in unknowns]
        if function.has(sp.I) or sp.Tuple(*slopes).has(sp.Derivative, sp.DiracDelta):
            raise NotDerivable(
                "the function must be real, and have no jump. Put a step into the limits of its integral"
            )
        steps = steps.define(
            "Differentiate", tuple(equation(name.diff(x), s) for x, s in zip(unknowns, slopes, strict=True))
        )
        self.slopes = [*map(by_parts, slopes)]
        if function.has(sp.Integral):
            steps = steps.assume(
                "Integrate by parts, as ∫Dz z h(z) = ∫Dz h'(z), for which h must be smooth",
                tuple(equation(name.diff(x), s) for x, s in zip(unknowns, self.slopes, strict=True)),
            )
        self.system = _conditions(self.slopes, unknowns)
        if any(each.lhs.is_number for each in self.system):
            raise NotDerivable(
                "a derivative of the function is constant, so it has no isolated stationary point"
            )
        self._is_iterated = function.has(sp.Integral) and {each.lhs for each in self.system} == {*unknowns}
        self.derivation = steps.define(
            "Set each to zero, and drop the factors that do not vanish", self.system
        )

    def _compiled(self, name: str, level: int) -> Callable[..., np.ndarray]:
        """The "system", the "slopes" or the "value", with one column a point."""
        zeros = [each.lhs - each.rhs for each in self.system]
        outputs, functions = on_nodes(
            {"system": zeros, "slopes": self.slopes}.get(name, [self.expression]), level
        )
        function = compiled([*self.unknowns, *self.arguments], outputs, [functions, "scipy", "numpy"])

        def evaluate(x: np.ndarray, p: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.array(
                    [np.broadcast_to(np.ravel(each), x.shape[1:]) for each in function(*x, *p)], float
                )

        return evaluate

    def gradient(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        return self._compiled("slopes", self._levels[-2])(x, p)

    def _from(self, starts: np.ndarray, p: np.ndarray) -> Solutions:
        """The rule of quadrature is refined until that no longer moves a root."""
        column, size = np.repeat(np.arange(p.shape[1]), starts.shape[1]), len(starts)
        x = newton(differenced(self._compiled("system", 0)), np.tile(starts, p.shape[1]), p[:, column], 60)
        column, x = column[kept := distinct(column, x)], x[:, kept]
        p, left = p[:, column], np.arange(len(column))
        value, jacobians = np.full(len(column), np.nan), np.zeros((len(column), size, size))
        for level in self._levels:
            system = differenced(self._compiled("system", level))
            before, x[:, left] = x[:, left], newton(system, x[:, left], p[:, left], 20)
            change = np.abs(x[:, left] - before).max(axis=0)
            done, left = left[change < _AGREEMENT], left[change >= _AGREEMENT]
            if len(done):
                value[done] = self._compiled("value", level)(x[:, done], p[:, done])
                rates = system if self._is_iterated else differenced(self._compiled("slopes", level))
                jacobians[done] = rates(x[:, done], p[:, done])[1]
            if not len(left):
                break
        kept = distinct(column, np.where(np.isfinite(value + jacobians.sum(axis=(1, 2))), x, np.nan))
        rows = (
            [[each.lhs for each in self.system].index(own) for own in self.unknowns]
            if self._is_iterated
            else ...
        )
        return Solutions(column[kept], x[:, kept], value[kept], np.linalg.eigvals(jacobians[kept][:, rows]).T)

    def _ranked(self, found: Solutions, sense: int) -> tuple[Solutions, np.ndarray]:
        """In order of preference, with whether each is stable. `sense` is -1 if the function is maximised."""
        is_stable = ((1 if self._is_iterated else sense) * found.rates.real > -_FLAT).all(axis=0)
        order = np.lexsort((*-found.x[::-1], np.round(sense * found.value, 10), ~is_stable, found.column))
        return Solutions(*(each[..., order] for each in found)), is_stable[order]

    def solutions(self, point: Mapping[Any, Any]) -> Solutions:
        """All that Newton's method finds from a lattice of starts. The first answer also guides any grid."""
        each = _STARTS[: max(2, int(_MOST_STARTS ** (1 / len(self.unknowns))))]
        p = np.array([float(point[name]) for name in self.arguments]).reshape(-1, 1)
        found = self._from(np.array([*product(each, repeat=len(self.unknowns))]).T, p)
        if not len(found.value):
            return found
        # A function that is bounded below has more minima than maxima.
        x = self._ranked(found, 1)[0].x[:, :1] if self._is_iterated else found.x
        hessians = differenced(self.gradient)(x, np.repeat(p, x.shape[1], axis=1))[1]
        signs = np.sign(hessians[:, 0, :1] if self._is_iterated else found.rates.real.T)
        sense = 1 if np.trunc(signs.mean(axis=1)).sum() >= 0 else -1
        found, is_stable = self._ranked(found, sense)
        self._guide = self._guide or (found.x[:, :1], sense, is_stable[0])
        return found

    def _alone(self, values: np.ndarray) -> Solutions:
        if not len((found := self.solutions(point := dict(zip(self.arguments, values, strict=True)))).value):
            raise DomainError(f"no stationary point was found {place(point)}")
        return found

    def _best(self, *arrays: np.ndarray) -> np.ndarray:
        """The value and the variables, along the first axis."""
        shape = arrays[0].shape if arrays else ()
        p = np.reshape(arrays, (len(arrays), int(np.prod(shape))))
        if not p.shape[1]:
            return np.empty((len(self.unknowns) + 1, *shape))
        if self._guide is None:
            self._alone(p[:, 0])
        known, sense, needs_stable = cast(Any, self._guide)
        starts = np.hstack([known, np.tile(_GRID_STARTS, (len(known), 1))])
        best = np.full((len(known) + 1, p.shape[1]), np.nan)
        at_once = _AVERAGED_AT_ONCE if self.expression.has(sp.Integral) else _AT_ONCE
        for columns in np.array_split(np.arange(p.shape[1]), p.shape[1] // at_once + 1):
            found, is_stable = self._ranked(self._from(starts, p[:, columns]), sense)
            own, first = np.unique(found.column, return_index=True)
            table = np.where(is_stable | ~needs_stable, np.vstack([found.value, found.x]), np.nan)
            best[:, columns[own]] = table[:, first]
        for column in np.flatnonzero(np.isnan(best[0])):
            found = self._alone(p[:, column])
            best[:, column] = found.value[0], *found.x[:, 0]
        return best.reshape(-1, *shape)

    def solve(self, /, *values: Any, **named: Any) -> dict[str, Any]:
        """Each variable at the stationary point, with the arguments of a call."""
        names = [*map(str, self.unknowns)]
        return self._on_grid(
            lambda *arrays: dict(zip(names, self._best(*arrays)[1:], strict=True)), values, named
        )

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        return lambda *arrays: self._best(*arrays)[0]

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        raise DomainError("a stationary point is found only in double precision")
