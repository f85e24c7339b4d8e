"""The edges and atoms of a spectrum, from the polynomial of its Stieltjes transform."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import flint
import sympy as sp

from ...derivation import Derivation
from ..display import equation
from ..elimination import closed_form, physical_factors, resultant
from ..ensembles import Values, exact, number
from ..rational import Field, TooSlow
from .support import Support, Transform

_READABLE_TERMS, _MOST_TERMS = 150, 1500


@dataclass(frozen=True)
class Edges:
    """`places` has a formula, or an equation in z, for the edges and atoms of `support` where one is short.

    `masses` has the same for the atoms. Both are keyed by the numerical place. `factors` has the
    coefficients of polynomials in z, whose roots include the edges and atoms at any parameters.
    """

    support: Support
    places: Mapping[float, Any] = field(default_factory=dict)
    masses: Mapping[float, Any] = field(default_factory=dict)
    factors: Sequence[Sequence[Any]] = ()


@dataclass(frozen=True)
class Curve:
    """`polynomial` = 0, in the transform `unknown` and `z`, with the parameters near `point`."""

    algebra: Field
    polynomial: Any
    unknown: Any
    z: Any
    point: Values

    def _singular(self, polynomial: Any) -> Any:
        """Zero where two roots meet, or one is infinite."""
        slope = polynomial.derivative(self.algebra.index(self.unknown))
        linear = not self.algebra.degree(slope, self.unknown)
        return slope if linear else resultant(self.algebra, polynomial, slope, self.unknown)

    def _candidates(self) -> list[float]:
        """The real singular z at the point itself."""
        algebra, fixed = self.algebra, {}
        for atom in algebra.used(self.polynomial) - {self.unknown, self.z}:
            given, value = atom.xreplace(self.point), number(atom, self.point)
            if value.imag:
                raise TooSlow
            fixed[atom] = algebra.read(given if given.is_Rational else exact(value))
        here = algebra.whole(self.polynomial).substituted(fixed).top
        if algebra.degree(here, self.unknown) < 1:
            raise TooSlow
        simple = prod(f for f, _ in here.factor_squarefree()[1] if algebra.degree(f, self.unknown))
        parts = algebra.coefficients(self._singular(simple), self.z)
        singular = flint.fmpz_poly([int(part.coeffs()[0]) if part else 0 for part in parts])
        roots: Any = singular.complex_roots()
        return [float(root.real) for root, _ in roots if root.imag.is_zero()]

    def _places(self, places: list[float]) -> tuple[dict[float, Any], list[list[Any]]]:
        found, factors = {}, []
        with suppress(TooSlow):
            singular = self._singular(self.polynomial)
            for where in places:
                samples = [{**self.point, self.z: exact(where)}]
                factor = physical_factors(self.algebra, singular, samples, {self.z})
                if factor is not None and len(factor) <= _READABLE_TERMS:
                    root = closed_form(self.algebra, factor, self.z, samples)
                    found[where] = (
                        equation(self.algebra.collected(factor, self.z), 0) if root is None else root
                    )
            parts = (self.algebra.coefficients(factor, self.z) for factor, _ in singular.factor()[1])
            factors = [
                [*map(self.algebra.written, each)]
                for each in parts
                if each[1:] and len(singular) < _MOST_TERMS
            ]
        return found, factors

    def _mass(self, where: Any, mass: float) -> Any:
        """Put G = mass/(z - where), and keep the lowest power of z - where."""
        algebra, unknown = self.algebra, self.unknown
        with suppress(TooSlow):
            gap = algebra.read(self.z)
            shift = {unknown: algebra.read(unknown) / gap, self.z: algebra.read(where) + gap}
            near = algebra.whole(self.polynomial).substituted(shift)
            lowest = next(part for part in algebra.coefficients(near.top, self.z) if part)
            lines = [f for f, _ in lowest.factor()[1] if algebra.degree(f, unknown) == 1]
            pairs = [map(algebra.whole, algebra.coefficients(line, unknown)) for line in lines]
            roots = [(-constant / slope).written() for constant, slope in pairs]
            fitting = [root for root in roots if abs(number(root, self.point) - mass) < 1e-3 * mass]
            if len(fitting) == 1:
                return fitting[0]
        return None

    def edges(self, transform: Transform) -> Edges:
        """The transform in numbers says which of the singular points are edges, and which atoms."""
        support = transform.support_among(self._candidates())
        self.algebra.reference = self.point
        places, factors = self._places([*(x for band in support.bands for x in band), *dict(support.atoms)])
        masses = {
            where: formula
            for where, mass in support.atoms
            if _is_formula(places.get(where)) and (formula := self._mass(places[where], mass)) is not None
        }
        atoms = [(x, number(masses[x], self.point).real if x in masses else m) for x, m in support.atoms]
        return Edges(replace(support, atoms=tuple(atoms)), places, masses, factors)


def _is_formula(place: Any) -> bool:
    return place is not None and not isinstance(place, sp.Equality)


def located(steps: Derivation, edges: Edges, z: Any, at: str) -> Derivation:
    """`steps`, followed by those that give the edges and the atoms."""
    support, digits = edges.support, 4 if edges.support.searched else 6

    def line(name: str, value: float, formula: Any) -> Any:
        return equation(sp.Symbol(name), formula if _is_formula(formula) else sp.Float(value, digits))

    ends = [edge for band in support.bands for edge in band]
    if conditions := [f for x in ends if isinstance(f := edges.places.get(x), sp.Equality)]:
        text = "At an edge two roots meet, or one is infinite. So the edges solve"
        steps = steps.define(text, tuple(dict.fromkeys(conditions)))
    if support.searched:
        text = (
            "The spectrum is located by a numerical search, to about a thousandth of its width. That may "
            "miss a narrow gap, or an atom inside a band"
        )
        steps = steps.define(text, None)
    if ends:
        spans = " and ".join(f"from {low:.{digits}g} to {high:.{digits}g}" for low, high in support.bands)
        lines = tuple(line(f"{z}_{k}", x, edges.places.get(x)) for k, x in enumerate(ends, 1))
        steps = steps.define(f"The density is positive {spans}{at}. Its edges are", lines)
    for where, mass in support.atoms:
        lines = line(str(z), where, edges.places.get(where)), line("mass", mass, edges.masses.get(where))
        steps = steps.define(f"A pole of the transform is an atom. Its mass is {mass:.{digits}g}{at}", lines)
    return steps
