"""From a system to one polynomial, and from a polynomial to its physical root.

A resultant has the wanted polynomial among its factors. The numerical solution says which it is.
"""

from collections.abc import Sequence
from math import comb, prod
from typing import Any

import sympy as sp

from ..evaluator import DomainError
from .display import positive_first
from .ensembles import Values, number
from .equations import System
from .laws import Average
from .rational import Field, TooSlow, product

_MOST_TERMS = 1500
_MOST_POSSIBLE_TERMS = 1_500_000


def physical_factors(field: Field, polynomial: Any, samples: Sequence[Values], among: set[Any]) -> Any:
    """The product of the factors that hold one of the unknowns `among` and vanish at `samples`, or None."""
    field.guard(polynomial)
    factors = [f for f, _ in polynomial.factor()[1] if field.used(f) & among and field.vanishes(f, samples)]
    return prod(factors) if factors else None


def resultant(field: Field, first: Any, second: Any, unknown: Any) -> Any:
    m, n = field.degree(first, unknown), field.degree(second, unknown)
    others = (field.used(first) | field.used(second)) - {unknown}
    box = prod(n * field.degree(first, x) + m * field.degree(second, x) + 1 for x in others)
    simplex = comb(
        int(n * first.total_degree() + m * second.total_degree()) - m * n + len(others), len(others)
    )
    products = comb(len(first) + n - 1, n) * comb(len(second) + m - 1, m)
    field.guard()
    if min(box, simplex, products) * min(m, n) > _MOST_POSSIBLE_TERMS:
        raise TooSlow
    return first.resultant(second, field.index(unknown))


def eliminated(system: System, target: Any) -> Any:
    """A polynomial in `target` and the parameters that vanishes on the physical branch, or TooSlow."""
    field, unknowns = system.field, set(system.equations)
    if any(atom.has(Average) for atom in field.atoms):
        raise TooSlow

    def kept(polynomials: Sequence[Any]) -> list[Any]:
        found = []
        for polynomial in polynomials:
            factor = physical_factors(field, polynomial, system.samples, unknowns)
            if factor is not None and len(factor) <= _MOST_TERMS and factor not in found:
                found.append(factor)
        return found

    def price(polynomial: Any, unknown: Any) -> tuple[int, int]:
        others = [p for p in left if p is not polynomial and unknown in field.used(p)]
        growth = sum(len(p) * len(polynomial) ** field.degree(p, unknown) for p in others)
        return field.degree(polynomial, unknown) * bool(others), growth

    left = kept([(field.read(x) - system.total(x)).top for x in system.equations])
    while True:
        if alone := [p for p in left if field.used(p) & unknowns == {target}]:
            return min(alone, key=len)
        choices = [(p, x) for p in left for x in system.equations if x != target and x in field.used(p)]
        if not any(target in field.used(p) for p in left):
            raise TooSlow
        pivot, unknown = min(choices, key=lambda choice: price(*choice))
        touched = [p for p in left if p is not pivot and unknown in field.used(p)]
        left = [p for p in left if unknown not in field.used(p)]
        left += kept([resultant(field, pivot, other, unknown) for other in touched])


def closed_form(field: Field, polynomial: Any, target: Any, samples: Sequence[Values]) -> Any:
    """The root that has the value of `target` at `samples`, if the degree is 1 or 2. Otherwise None.

    Square factors are taken out of the radical, so that the root keeps its sign as long as it is analytic.
    """
    parts = [field.whole(part) for part in field.coefficients(polynomial, target)]
    if len(parts) == 2:
        roots = [(-parts[0] / parts[1]).written()]
    elif len(parts) == 3:
        c, b, a = parts
        discriminant = b * b - field.read(4) * a * c
        content, factors = discriminant.top.factor()
        outside = field.whole(prod((f ** (k // 2) for f, k in factors), start=field.one.top))
        square = sp.sqrt(abs(int(content))).as_coeff_Mul()[0] if abs(content) < 10**30 else sp.S.One
        outside *= field.read(square)
        radicand = discriminant / (outside * outside)
        inside = min(radicand.written(), field.written(radicand.top), key=sp.count_ops)
        # Off the real line the principal square root has a cut that the physical branch does not have.
        if any(number(inside, values).imag or number(inside, values).real < 0 for values in samples):
            return None
        common = field.whole(b.top.gcd(outside.top))
        front, radical = (common / (a + a)).written(), (outside / common).written() * sp.sqrt(inside)
        rest = (-b / common).written()
        turn = -1 if front.could_extract_minus_sign() else 1
        front, rest = turn * front, turn * rest
        apart = (-b / (a + a)).written(), outside / (a + a)
        forms = [
            [
                product(front, positive_first(rest + sign * radical)),
                positive_first(apart[0] + sign * turn * apart[1].written() * sp.sqrt(inside)),
            ]
            for sign in (1, -1)
        ]
        roots = [min(pair, key=sp.count_ops) for pair in forms]
    else:
        return None
    fitting = [root for root in roots if _agrees(root, target, samples)]
    return fitting[0] if len(fitting) == 1 else None


def _agrees(root: Any, target: Any, samples: Sequence[Values]) -> bool:
    wanted = [number(target, values) for values in samples]
    errors = []
    for values, value in zip(samples, wanted, strict=True):
        try:
            errors.append(abs(number(root, values) - value))
        except DomainError:
            # A root may be 0/0 at a special point, such as a correlation of zero.
            continue
    return bool(errors) and max(errors) <= 1e-7 * max(map(abs, wanted)) + 1e-13
