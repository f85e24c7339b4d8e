"""Derives the spectrum of a symmetric matrix: its Stieltjes transform, moments, edges and atoms."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import sympy as sp

from ..evaluator import DomainError, Evaluator
from .display import Applied, equation, ordinary, plain
from .edges import Curve, Edges, located
from .elimination import eliminated
from .ensembles import Ensembles, NotDerivable, Values, exact, irregular, number, place
from .pencil import MOST_FACTORS, MOST_FACTORS_IN_AN_INVERSE, count_factors
from .quantity import Quantity, free_letter, parameters_of
from .rational import TooSlow
from .support import Support, Transform
from .traces import SECONDS, Limit, derive_traces, plain_number, reduced, set_out

_MOMENTS = 4
_READABLE_TERMS = 150


@dataclass(frozen=True, kw_only=True)
class Spectrum(Limit):
    """`result` is G(z) = mean 1/(z - eigenvalue), and `unknowns` and `value` are taken at z = `probe`.

    `evaluator` takes z and then the parameters, and `density` takes x and then the parameters.
    `moments` are formulas, or numbers at `point` where there is no short formula. `support` is at `point`,
    and is None if it could not be located. `edges` has a formula or an equation in z for each edge and atom.
    """

    z: Any
    probe: complex
    moments: tuple[Any, ...]
    support: Support | None
    edges: Mapping[float, Any]
    density: Evaluator
    centre: float
    width: float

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
        elif correlation in (1, -1):
            x = x + correlation.real * x.T
        drawn[symbol] = x

    def value(part: Any) -> np.ndarray:
        if isinstance(part, sp.MatAdd | sp.MatMul):
            return reduce(np.add if isinstance(part, sp.MatAdd) else np.matmul, map(value, part.args))
        if isinstance(part, sp.MatPow):
            return np.linalg.matrix_power(value(part.base), int(str(part.exp)))
        if isinstance(part, sp.Transpose):
            return value(part.arg).T
        if isinstance(part, sp.MatrixSymbol):
            return drawn[part]
        # A trace or a determinant is some real number.
        scalar = (
            1 if part.is_Matrix else part.xreplace(dict.fromkeys(part.atoms(sp.Trace, sp.Determinant), sp.pi))
        )
        return np.eye(size) * number(scalar, values)

    try:
        found = value(matrix)
    except np.linalg.LinAlgError:
        return True  # It is refused for the inverse that does not exist.
    return bool(np.abs(found - found.conj().T).max() <= 1e-9 * np.abs(found).max())


class _Resolvent:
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
        shifted = sp.MatAdd(sp.MatMul(self.z, sp.Identity(matrix.rows)), sp.MatMul(-1, matrix))
        inverse, ratio = sp.MatPow(shifted, -1), ensembles.ratio(matrix.rows)
        whole = inverse if ratio == 1 else sp.MatMul(1 / ratio, inverse)
        self.quantity = Quantity(sp.Trace(whole) / ensembles.size, ensembles, "GSR")
        if len(self.quantity.traces) > 1:
            raise NotDerivable("the spectrum of a matrix that holds a trace is not derived; give it a number")
        self.powers = [Quantity(self.moment(k), ensembles) for k in (1, 2)]

    def moment(self, k: int) -> Any:
        return sp.Trace(sp.MatPow(self.matrix, k) if k > 1 else self.matrix) / self.matrix.rows

    def check_symmetric(self, point: Values) -> None:
        if not is_symmetric(self.matrix, self.ensembles, point):
            raise NotDerivable(
                f"{plain(self.matrix)} is not symmetric, so its spectrum is not derived. Take a trace of it, "
                "or multiply it by its transpose for its singular values"
            )

    def transform(self, point: Values) -> Transform:
        first, second = (power.solve(point).value.real for power in self.powers)
        width = max(np.sqrt(abs(second - first**2)), 1e-6 * abs(first)) or 1.0
        return Transform(self.quantity.pencils[0], self.z, point, first, width)


class _OnTransform(Evaluator):
    """Calls `method(transform, abscissas)` once for each distinct value of the parameters."""

    def __init__(self, name: str, abscissa: Any, resolvent: _Resolvent, method: Callable[..., Any]) -> None:
        super().__init__(name, [abscissa, *resolvent.parameters], sp.Function(name)(abscissa))  # pyright: ignore
        self.resolvent, self.method = resolvent, method

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        def evaluate(first: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
            table = np.reshape(arrays, (len(arrays), first.size)).T
            found: Any = np.zeros(first.size, dtype=complex)
            for row in {tuple(row) for row in table.tolist()}:
                point, same = dict(zip(self.arguments[1:], map(exact, row), strict=True)), table == row
                self.resolvent.check_symmetric(point)
                transform = self.resolvent.transform(point)
                found[same.all(axis=1)] = self.method(transform, first.ravel()[same.all(axis=1)])
            return (found if found.imag.any() else found.real).reshape(first.shape)

        return evaluate

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        raise DomainError(f"{self.name} is offered only in double precision")


def _moments(resolvent: _Resolvent, point: Values, seconds: float) -> list[Any]:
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
    resolvent = _Resolvent(matrix, ensembles)
    quantity, z = resolvent.quantity, resolvent.z
    first = resolvent.powers[0].anchor({symbol: exact(value) for symbol, value in (at or {}).items()})
    point = {symbol: first.values[symbol] for symbol in resolvent.parameters}
    resolvent.check_symmetric((resolvent.powers[0].beside(first) or first).values)
    transform = resolvent.transform(point)
    probe = complex(f"{transform.centre + 3.1 * transform.width:.3g}+{1.3 * transform.width:.2g}j")
    anchor = quantity.solve({**point, z: exact(probe)})
    (unknown,), system = quantity.traces.values(), reduced(quantity, anchor, seconds)
    steps, equations, unknowns = set_out("The spectrum in the large-size limit", quantity, anchor, system)
    edges = None
    with suppress(TooSlow, DomainError):
        if system is not None:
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
        if edges is None and (support := transform.support_by_search()):
            edges = Edges(support)
    moments, where = _moments(resolvent, point, seconds), f" {place(point)}".rstrip()
    letter = free_letter("mMk", quantity.names)
    text = "The first moments are traces of powers, derived in the same way"
    steps = steps.define(
        text + (f". Decimals are{where}" if where and any(m.is_Float for m in moments) else ""),
        tuple(equation(sp.Symbol(f"{letter}_{k}"), moment) for k, moment in enumerate(moments, 1)),
    )
    missing = steps.define(f"The edges could not be located{where}", None)
    steps = located(steps, edges, z, where) if edges else missing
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
    )


class _Extreme(Evaluator):
    def __init__(self, name: str, matrix: Any, ensembles: Ensembles) -> None:
        super().__init__(name, parameters_of(matrix, ensembles), sp.Symbol(name))
        self.matrix, self.ensembles = matrix, ensembles

    def _value(self, *values: Sequence[Any]) -> float:
        at = dict(zip(self.arguments, values, strict=True))
        return derive_extreme(self.name, self.matrix, self.ensembles, at).value

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        return np.vectorize(self._value, otypes=[float]) if self.arguments else self._value

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        raise DomainError(f"{self.name} is offered only in double precision")


def derive_extreme(name: str, matrix: Any, ensembles: Ensembles, at: Values | None = None) -> Limit:
    """The limit of "lambda_min" or "lambda_max". No eigenvalue strays from the support in the limit."""
    spectrum = derive_spectrum(matrix, ensembles, at)
    z, point = spectrum.z, spectrum.point
    if spectrum.support is None:
        raise NotDerivable(
            f"the edges of the spectrum of {plain(matrix)} could not be located {place(point)}"
        )
    value = spectrum.support.ends[name == "lambda_max"]
    formula = spectrum.edges.get(value)
    implicit = isinstance(formula, sp.Equality)
    number_only = implicit or formula is None
    text = f"The {'highest' if name == 'lambda_max' else 'lowest'} point of the spectrum"
    text += f", {'at' if number_only else 'near'}{place(point)[2:]}" * bool(point)
    shown = sp.Float(value, 4 if spectrum.support.searched else 10) if number_only else formula
    return Limit(
        derivation=spectrum.derivation.define(text, equation(Applied(name, matrix), shown)),
        result=z if implicit else shown,
        unknowns={z: value} if implicit else {},
        system=(formula,) if implicit else (),
        point=point,
        value=value,
        evaluator=_Extreme(name, matrix, ensembles),
    )
