"""Derives the spectrum of a symmetric matrix: its Stieltjes transform, moments, edges and atoms."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import sympy as sp

from ...evaluator import DomainError, Evaluator
from ..display import LogDet, equation, ordinary, plain
from ..dyson import settled
from ..elimination import eliminated
from ..ensembles import (
    Ensembles,
    NotDerivable,
    Values,
    exact,
    grid_of,
    irregular,
    number,
    place,
    plain_number,
)
from ..pencil import MOST_FACTORS, MOST_FACTORS_IN_AN_INVERSE, count_factors
from ..quantity import Quantity, free_letter, parameters_of
from ..rational import TooSlow
from ..solving import Solved
from ..traces import SECONDS, Limit, derive_traces, reduced, set_out
from .edges import Curve, Edges, located
from .support import Support, Transform

_MOMENTS = 4
_READABLE_TERMS = 150
# Between two levels of quadrature for a named law: on the real axis, and off it.
_AGREEMENT = (1e-3, 1e-7)


@dataclass(frozen=True, kw_only=True)
class Spectrum(Limit):
    """`result` is G(z) = mean 1/(z - eigenvalue), and `unknowns` and `value` are taken at z = `probe`.

    `evaluator` takes z and then the parameters, and `density` takes x and then the parameters.
    `moments` are formulas, or numbers at `point` where there is no short formula. `support` is at `point`,
    and is None if it could not be located. `edges` has a formula or an equation in z for each edge and atom.
    `outliers` are those beyond its ends. `factors` are those of `Edges`.
    """

    z: Any
    probe: complex
    moments: tuple[Any, ...]
    support: Support | None
    edges: Mapping[float, Any]
    density: Evaluator
    centre: float
    width: float
    outliers: tuple[float, ...] = ()
    factors: Sequence[Sequence[Any]] = ()

    @property
    def extent(self) -> tuple[float, float]:
        """The ends of the spectrum, or a guess from its mean and standard deviation."""
        guess = self.centre - 2.5 * self.width, self.centre + 2.5 * self.width
        return self.support.ends if self.support else guess


def is_symmetric(matrix: Any, ensembles: Ensembles, values: Values) -> bool:
    """An identity between rational expressions holds if it holds for square matrices with no pattern."""
    size, drawn = 2 * MOST_FACTORS_IN_AN_INVERSE, {}
    for k, symbol in enumerate(sorted(ensembles.laws, key=str)):
        x = irregular(size**2, k * size**2).reshape(size, size) / np.sqrt(size)
        correlation = number(ensembles.correlation(symbol), values)
        if ensembles.is_diagonal(symbol):
            x = np.diag(1 + x[0])
        elif ensembles.laws[symbol][0] == "ones" or 1 in symbol.shape:
            x = np.ones_like(x) if ensembles.laws[symbol][0] == "ones" else x
            x = x[: 1 if symbol.rows == 1 else size, : 1 if symbol.cols == 1 else size]
        else:
            x = x + np.where(np.isin(correlation, (1, -1)), correlation.real, 0)[..., None, None] * x.T
        drawn[symbol] = x

    def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a * b if (1, 1) in (a.shape[-2:], b.shape[-2:]) else a @ b

    def value(part: Any) -> np.ndarray:
        if isinstance(part, sp.MatAdd | sp.MatMul):
            return reduce(np.add if isinstance(part, sp.MatAdd) else times, map(value, part.args))
        if isinstance(part, sp.MatPow):
            return np.linalg.matrix_power(value(part.base), int(str(part.exp)))
        if isinstance(part, sp.Transpose):
            return value(part.arg).mT
        if isinstance(part, sp.MatrixSymbol):
            return drawn[part]
        if part.is_Matrix:
            return np.eye(size)
        # A trace or a determinant is some real number.
        scalar = part.xreplace(dict.fromkeys(part.atoms(sp.Trace, sp.Determinant, LogDet), sp.pi))
        return np.array(number(scalar, {ensembles.size: exact(size), **values}))[..., None, None]

    try:
        found = value(matrix)
    except np.linalg.LinAlgError:
        return True  # It is refused for the inverse that does not exist.
    return bool((np.abs(found - found.conj().mT) <= 1e-9 * np.abs(found).max((-2, -1), keepdims=True)).all())


def shifted_inverse(z: Any, matrix: Any) -> Any:
    return sp.MatPow(sp.MatAdd(sp.MatMul(z, sp.Identity(matrix.rows)), sp.MatMul(-1, matrix)), -1)


class Resolvent:
    """The trace of (z - matrix)^-1 over the size of the matrix."""

    def __init__(self, matrix: Any, ensembles: Ensembles) -> None:
        if (count := count_factors(matrix)) > MOST_FACTORS_IN_AN_INVERSE:
            raise NotDerivable(
                f"the matrix has {count} factors, with its powers written out, and the most for a "
                f"spectrum is {MOST_FACTORS_IN_AN_INVERSE}"
            )
        self.matrix, self.ensembles = matrix, ensembles
        self.parameters = parameters_of(matrix, ensembles)
        self.z = sp.Symbol(free_letter("zwx", [*self.parameters, *ensembles.laws]))
        inverse, ratio = shifted_inverse(self.z, matrix), ensembles.ratio(matrix.rows)
        whole = inverse if ratio == 1 else sp.MatMul(1 / ratio, inverse)
        self.quantity = Quantity(sp.Trace(whole) / ensembles.size, ensembles, "GSR")
        if len(self.quantity.traces) > 1:
            raise NotDerivable("the spectrum of a matrix that holds a trace is not derived; give it a number")
        square = sp.Trace(sp.MatMul(matrix, sp.Transpose(matrix))) / matrix.rows
        self.powers = [Quantity(each, ensembles) for each in (self.moment(1), square)]

    def moment(self, k: int) -> Any:
        return sp.Trace(sp.MatPow(self.matrix, k) if k > 1 else self.matrix) / self.matrix.rows

    def point_near(self, at: Values | None) -> Values:
        """`at`, with simple values for the other parameters."""
        first = self.powers[0].anchor({symbol: exact(value) for symbol, value in (at or {}).items()})
        return {symbol: first.values[symbol] for symbol in self.parameters}

    def beside(self, point: Values) -> Values:
        """A point where the matrix is not symmetric by accident."""
        first = self.powers[0].solve(point)
        return (self.powers[0].beside(first) or first).values

    def check_symmetric(self, point: Values) -> None:
        if not is_symmetric(self.matrix, self.ensembles, point):
            raise NotDerivable(
                f"{plain(self.matrix)} is not symmetric, so its eigenvalues are not real. Take re_max( ) of "
                "it, or multiply it by its transpose for its singular values"
            )

    @cached_property
    def _on_grids(self) -> list[Solved]:
        return [Solved(power, None) for power in self.powers]

    def transform(self, point: Values, level: int = 0) -> Transform:
        if grid_of(point):
            first, second = (np.real(each(*map(point.get, each.arguments))) for each in self._on_grids)
        else:
            first, second = (power.solve(point).value.real for power in self.powers)
        width = np.maximum(np.sqrt(np.abs(second - first**2)), 1e-6 * np.abs(first))
        width = np.where(width > 0, width, 1.0)[()]
        return Transform(self.quantity.pencils[0], self.z, point, first, width, level)


class _OnTransform(Evaluator):
    """Calls `method(transform, abscissas)` once for each distinct value of the parameters."""

    def __init__(self, name: str, abscissa: Any, resolvent: Resolvent, method: Callable[..., Any]) -> None:
        super().__init__(name, [abscissa, *resolvent.parameters], sp.Function(name)(abscissa))  # pyright: ignore
        self.resolvent, self.method = resolvent, method

    def _settled(self, point: Values, places: Any) -> Any:
        width, tolerance = self.resolvent.transform(point).width, _AGREEMENT[bool(np.all(places.imag))]
        return settled(
            self.resolvent.quantity.pencils[0],
            point,
            lambda level: self.method(self.resolvent.transform(point, level), places),
            lambda coarse, fine: (np.abs(coarse - fine) < tolerance * (np.abs(fine) + 1 / width)).all(),
        )

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        def evaluate(first: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
            table = np.reshape(arrays, (len(arrays), first.size)).T
            found: Any = np.zeros(first.size, dtype=complex)
            for row in {tuple(row) for row in table.tolist()}:
                point, same = dict(zip(self.arguments[1:], map(exact, row), strict=True)), table == row
                self.resolvent.check_symmetric(point)
                found[same.all(axis=1)] = self._settled(point, first.ravel()[same.all(axis=1)])
            return (found if found.imag.any() else found.real).reshape(first.shape)

        return evaluate

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        raise DomainError(f"{self.name} is offered only in double precision")


def _moments(resolvent: Resolvent, point: Values, seconds: float) -> list[Any]:
    found = []
    for k in range(1, min(_MOMENTS, MOST_FACTORS // max(count_factors(resolvent.matrix), 1)) + 1):
        if k > 2 and found[-1].is_Float:
            value = Quantity(resolvent.moment(k), resolvent.ensembles).solve(point).value
            found.append(sp.Float(value.real, 8))
            continue
        limit = derive_traces(resolvent.moment(k), resolvent.ensembles, point, seconds=seconds / 8)
        short = not limit.unknowns and sp.count_ops(limit.result) < 2 * _READABLE_TERMS
        found.append(limit.result if short else sp.Float(limit.value, 8))
    return found


def derive_spectrum(
    matrix: Any, ensembles: Ensembles, at: Values | None = None, *, seconds: float = SECONDS
) -> Spectrum:
    """The spectrum of a symmetric SymPy matrix expression. Its support is that at `at`."""
    resolvent = Resolvent(matrix, ensembles)
    quantity, z = resolvent.quantity, resolvent.z
    point, is_listed = resolvent.point_near(at), not quantity.pencils[0].has_named_law
    resolvent.check_symmetric(resolvent.beside(point))
    transform = resolvent.transform(point)
    probe = complex(f"{transform.centre + 3.1 * transform.width:.3g}+{1.3 * transform.width:.2g}j")
    anchor = quantity.solve({**point, z: exact(probe)})
    (unknown,), system = quantity.traces.values(), reduced(quantity, anchor, seconds)
    steps, equations, unknowns = set_out("The spectrum in the large-size limit", quantity, anchor, system)
    edges = None
    with suppress(TooSlow, DomainError):
        if system is not None and is_listed:
            system.field.allow(seconds)
            polynomial = eliminated(system, unknown)
            if len(polynomial) <= _READABLE_TERMS:
                equations = (equation(system.field.collected(polynomial, unknown), 0),)
                unknowns = {unknown: anchor.value}
                text = f"Eliminate the other unknowns. The physical root is the one that falls as 1/{z}"
                steps = steps.define(text, equations)
            system.field.allow(seconds)
            edges = Curve(system.field, polynomial, unknown, z, point).edges(transform)
    with suppress(DomainError):
        # The nodes that stand for a named law would show as bands of their own.
        if edges is None and is_listed and (support := transform.support_by_search()):
            edges = Edges(support)
    moments, where = _moments(resolvent, point, seconds), f" {place(point)}".rstrip()
    letter = free_letter("mMk", quantity.names)
    text = "The first moments are traces of powers, derived in the same way"
    steps = steps.define(
        text + (f". Decimals are{where}" if where and any(m.is_Float for m in moments) else ""),
        tuple(equation(sp.Symbol(f"{letter}_{k}"), moment) for k, moment in enumerate(moments, 1)),
    )
    if edges:
        steps = located(steps, edges, z, where)
    elif is_listed:
        steps = steps.define(f"The edges could not be located{where}", None)
    return Spectrum(
        derivation=steps,
        result=unknown,
        unknowns={x: plain_number(value) for x, value in unknowns.items()},
        system=tuple(map(ordinary, equations)),
        point=point,
        value=anchor.value,
        evaluator=_OnTransform(str(unknown), z, resolvent, lambda transform, z: transform(z + 0j)),
        z=z,
        probe=probe,
        moments=tuple(moments),
        support=edges and edges.support,
        edges={x: ordinary(formula) for x, formula in edges.places.items()} if edges else {},
        density=_OnTransform("density", sp.Dummy("x"), resolvent, Transform.density),
        centre=transform.centre,
        width=transform.width,
        factors=edges.factors if edges else (),
    )
