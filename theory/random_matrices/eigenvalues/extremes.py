"""Derives the rightmost eigenvalue of any real matrix, and the ends of the spectrum of a symmetric one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from ...derivation import Derivation
from ...evaluator import DomainError, Evaluator
from ..display import Applied, displayed, drawn, equation, ordinary, plain
from ..ensembles import Ensembles, NotDerivable, Values, exact, place
from ..quantity import free_letter
from ..traces import ISOTROPY, Limit, approximately
from .conditions import Condition, edge_condition, outlier_condition
from .locator import Farthest, Locator, Unbounded
from .spectrum import Spectrum, derive_spectrum, is_symmetric

# Points searched together. Each is dearer with a named law, or where there may be outliers.
_POINTS, _FEW_POINTS = 512, 64


@dataclass(frozen=True, kw_only=True)
class Extreme(Limit):
    """An extreme eigenvalue. `boundary` has the equations of the boundary of the bulk, if it has an area."""

    locator: Locator
    found: Farthest
    boundary: tuple[Any, ...] = ()


class _Searched(Evaluator):
    """Searches the plane at many points at once. With the `factors` of `Edges`, it gives all the digits."""

    def __init__(self, name: str, locator: Locator, factors: Sequence[Sequence[Any]] = ()) -> None:
        super().__init__(name, locator.parameters, sp.Symbol(name))
        self._locator, self._factors = locator, factors

    def _found(self, table: np.ndarray) -> np.ndarray:
        """`table` has a row for each point. Points that cannot be taken together are taken in halves."""
        columns = map(exact, table[0]) if len(table) == 1 else table.T
        values, locator = dict(zip(self.arguments, columns, strict=True)), self._locator
        try:
            if self.name != "re_max":
                locator.check_symmetric(values)
            if not self._factors:
                return locator.ends(values, _side(self.name))
            found = locator.ends_among(self._factors, values, _side(self.name))
            for at in np.flatnonzero(np.isnan(found)):
                point = dict(zip(self.arguments, map(exact, table[at]), strict=True))
                found[at] = _end_of_spectrum(self.name, locator.matrix, locator.ensembles, point).value
        except DomainError as error:
            if len(table) == 1:
                error.where = None
                raise
            return np.concatenate([*map(self._found, np.array_split(table, 2))])
        return found

    def _numpy(self, *arrays: np.ndarray) -> np.ndarray:  # pyright: ignore
        shape = arrays[0].shape if arrays else ()
        table = np.reshape(arrays, (len(arrays), prod(shape))).T
        size = _FEW_POINTS if self._locator.ensembles.named_laws or self._locator.ratio else _POINTS
        parts = [self._found(table[start : start + size]) for start in range(0, len(table), size)]
        return np.concatenate([[], *parts]).reshape(shape)

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        raise DomainError(f"{self.name} is offered only in double precision")


def _side(name: str) -> int:
    return -1 if name == "lambda_min" else 1


def _written_out(steps: Derivation, text: str, condition: Condition, z: Any) -> Derivation:
    steps = steps.define(text, condition.equations)
    if condition.polynomial is None or len(condition.equations) == 1:
        return steps
    return steps.define(f"Eliminate all but {z}", equation(condition.polynomial, 0))


def _boundary(steps: Derivation, locator: Locator, found: Farthest, side: int) -> tuple[Derivation, Any]:
    z, where, transform = locator.z, found.bulk.point, found.transform
    conjugate, step = sp.Symbol(f"{z}_bar"), side * transform.width
    places = {z: where, conjugate: where.conjugate()}
    condition = edge_condition(locator.squared_resolvent(conjugate), z, transform.values, places, step)
    if condition is None:
        return steps, ()
    text = "On the boundary the linear equations for that trace are singular"
    steps = steps.define(f"{text}. With the conjugate of {z}, it is", condition.equations)
    if condition.polynomial is None:
        return steps, condition.equations
    x, y = (sp.Symbol(free_letter(letters, locator.quantity.names)) for letters in ("xuab", "yvcd"))
    curve = sp.expand(condition.polynomial.xreplace({z: x + sp.I * y, conjugate: x - sp.I * y}))
    line = equation(sp.collect(sp.expand(curve * sp.I) if curve.has(sp.I) else curve, [y, x], sp.factor), 0)
    return steps.define(
        f"Eliminate the unknowns, and write {z} as {x} + i {y}. The boundary lies on", line
    ), (line,)


def _bulk_steps(locator: Locator, found: Farthest, side: int, symmetric: bool) -> tuple[Derivation, Any, Any]:
    """The steps as far as the end of the bulk, the equations of its boundary, and those of that end."""
    z, point, n = locator.z, found.transform.values, locator.ensembles.size
    laws = tuple(drawn(*item) for item in locator.ensembles.laws.items())
    steps = Derivation("An extreme eigenvalue in the large-size limit").define(
        f"The matrices are independent. A random entry has mean 0 and variance 1/{n}", laws
    )
    squared, boundary, condition = locator.squared_resolvent(z), (), None
    steps = steps.assume(
        "As the size grows, the resolvent obeys the matrix Dyson equation (arXiv:math/0703510). The bulk of "
        "the eigenvalues ends where its mean square becomes infinite, and only terms of finite rank put any "
        f"beyond. For real {z} that mean square is",
        displayed(squared.expression),
    )
    where, at = found.bulk.point, f" {place(point)}".rstrip()
    if found.bulk.soft and not symmetric:
        steps, boundary = _boundary(steps, locator, found, side)
    if found.bulk.soft and not where.imag:
        condition = edge_condition(squared, z, point, {z: where}, side * found.transform.width)
    if condition:
        steps = _written_out(steps, "The bulk ends on the real axis, where", condition, z)
        text = f"A search of the plane picks the solution with no bulk beyond it. It is {where.real:.8g}{at}"
        return (
            steps.define(text, None if condition.root is None else equation(z, condition.root)),
            boundary,
            condition,
        )
    what = "off the real axis" if where.imag else "at a point that has no short equation"
    what = what if found.bulk.soft else "on an atom, or where a law of the diagonal ends"
    edge = complex(found._replace(outliers=[]).value, where.imag)
    return (
        steps.define(f"A search of the plane finds that the bulk ends {what}{at}", approximately({z: edge})),
        boundary,
        None,
    )


def _outlier_steps(
    steps: Derivation, locator: Locator, found: Farthest
) -> tuple[Derivation, Condition | None]:
    assert locator.ratio
    z, point = locator.z, found.transform.values
    text = f"{ISOTROPY}. An outlier is then a zero of the ratio of the two characteristic polynomials"
    steps, at = (
        steps.assume(text, equation(displayed(locator.ratio.expression), 0)),
        f" {place(point)}".rstrip(),
    )
    if not found.outliers:
        return steps.define(f"By the argument principle, no zero lies beyond the bulk{at}", None), None
    condition = outlier_condition(locator.ratio, z, point, found.outliers[0], found.transform.width)
    if condition:
        steps = _written_out(steps, "Name the traces, and write their Dyson equation", condition, z)
    text = f"A zero lies beyond the bulk{at}. By the argument principle, none is farther than"
    return steps.define(text, approximately({z: found.outliers[0]})), condition


def _located(name: str, locator: Locator, point: Values) -> Extreme:
    side, z = _side(name), locator.z
    found = locator.farthest(point, side)
    steps, boundary, condition = _bulk_steps(
        locator, found, side, is_symmetric(locator.matrix, locator.ensembles, locator.beside(point))
    )
    if locator.ratio:
        steps, outlying = _outlier_steps(steps, locator, found)
        condition = outlying if found.outliers else condition
    result, system, unknowns = sp.Float(found.value, 8), (), {}
    if condition and condition.root is not None:
        result = condition.root
    elif condition:
        result = sp.re(z, evaluate=False) if complex(condition.unknowns[z]).imag else z
        system, unknowns = condition.equations, condition.unknowns
        if condition.polynomial is not None:
            system, unknowns = (equation(condition.polynomial, 0),), {z: unknowns[z]}
    text = "The result" + (f", {'near' if condition else 'at'}{place(point)[2:]}" if point else "")
    return Extreme(
        derivation=steps.define(text, equation(Applied(name, locator.matrix), result)),
        result=ordinary(result),
        unknowns=unknowns,
        system=tuple(map(ordinary, system)),
        point=point,
        value=found.value,
        evaluator=_Searched(name, locator),
        locator=locator,
        found=found,
        boundary=tuple(map(ordinary, boundary)),
    )


def _end_of_spectrum(name: str, matrix: Any, ensembles: Ensembles, at: Values | None) -> Limit:
    """From the polynomial of the Stieltjes transform, which gives the place of an atom too."""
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
        evaluator=_Searched(name, Locator(matrix, ensembles), spectrum.factors),
    )


def derive_extreme(name: str, matrix: Any, ensembles: Ensembles, at: Values | None = None) -> Limit:
    """The limit of "re_max", or of "lambda_min" or "lambda_max" of a symmetric matrix."""
    if name != "re_max" and not (ensembles.has_finite_rank or ensembles.named_laws):
        return _end_of_spectrum(name, matrix, ensembles, at)
    locator = Locator(matrix, ensembles)
    point = locator.point_near(at)
    if name != "re_max":
        locator.check_symmetric(locator.beside(point))
    return _located(name, locator, point)


def derive_eigenvalues(matrix: Any, ensembles: Ensembles, at: Values | None = None) -> Spectrum | Extreme:
    """The spectrum of a symmetric matrix with its outliers, or else the boundary and the rightmost point."""
    locator = Locator(matrix, ensembles)
    point = locator.point_near(at)
    if not is_symmetric(matrix, ensembles, locator.beside(point)):
        return _located("re_max", locator, point)
    spectrum = derive_spectrum(matrix, ensembles, point)
    steps, beyond = spectrum.derivation, []
    for name in ("lambda_min", "lambda_max") if locator.ratio or ensembles.named_laws else ():
        with suppress(Unbounded):
            end = _located(name, locator, point)
            beyond += [outlier.real for outlier in end.found.outliers]
            what = "an outlier" if end.found.outliers else "the bulk"
            text = f"The spectrum ends at {end.value:.8g}, on {what}"
            steps = steps.define(f"{text}. This is derived as {name}", (end.derivation.result, *end.system))
    return replace(spectrum, derivation=steps, outliers=tuple(sorted(beyond)))
