"""Short forms of saddles and of their coefficients. Each attempt is cheap, or is not made."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import Any

import sympy as sp

__all__: list[str] = []

_MOST_WORK = 3000
# The operations of an equation that is no polynomial, for SymPy to be asked to solve it.
_SMALL = 20


@cache
def shortest(expression: Any) -> Any:
    """As it is, or factored. The work of factoring grows quickly with the letters and functions in it."""
    names = {each: sp.Dummy() for each in sp.ordered(expression.atoms(sp.Function))}
    plain = expression.xreplace(names)
    if sp.count_ops(plain) * len(plain.free_symbols) ** 2 > _MOST_WORK:
        return expression
    found = sp.expand(sp.radsimp(plain)) if plain.is_number else sp.factor(plain)
    return min(found.xreplace({name: each for each, name in names.items()}), expression, key=sp.count_ops)


def with_short_logs(expression: Any) -> Any:
    """With the logarithms of positive factors split and collected, if that is shorter."""
    split = sp.expand_log(expression.replace(sp.log, lambda inside: sp.log(sp.factor(inside))), factor=True)
    logs = [*sp.ordered(split.atoms(sp.log))]
    return min(sp.collect(sp.expand_mul(split), logs, shortest), expression, key=sp.count_ops)


def under_one_root(product: Any, n: Any, point: Mapping[Any, Any]) -> Any:
    """With its square roots merged, if that is shorter. The values at the point settle the sign."""
    factors: Any = (each for each in sp.Mul.make_args(product) if not each.has(n) and not each.is_number)
    roots = sp.Mul(*(each for each in factors if each.is_Pow and (2 * each.exp).is_odd))
    merged: Any = min(sp.sqrt(shortest(roots**2)), 1 / sp.sqrt(shortest(roots**-2)), key=sp.count_ops)
    sign = round(complex((roots / merged).xreplace(point)).real)
    return min(product, sign * merged * (product / roots), key=sp.count_ops)


def _candidates(conditions: Sequence[Any], x: Sequence[Any], near: Sequence[complex]) -> Iterator[Any]:
    def simple(number: float, unit: Any) -> Any:
        return sp.Rational(Fraction(number / float(unit)).limit_denominator(24)) * unit

    for unit in (sp.S.One, sp.pi):
        yield [simple(each.real, unit) + sp.I * simple(each.imag, unit) for each in near]
    cleared = []
    for each in conditions:
        if any(part.has(*x) for part in each.atoms(sp.log)):
            each = sp.Mul(*map(sp.exp, sp.Add.make_args(sp.expand_mul(each)))) - 1
        cleared.append(sp.numer(sp.together(each)))
    if all(each.is_polynomial(*x) for each in cleared):
        if len(x) == 1:
            yield from ([root] for root in sp.roots(cleared[0], x[0], cubics=False, quartics=False))
        elif all(sp.Poly(each, *x).is_linear for each in cleared):
            yield from sp.linsolve(cleared, *x)
    elif len(x) == 1 and sp.count_ops(cleared[0]) < _SMALL:
        inner = {each.args[0] for each in cleared[0].atoms(sp.Function) if each.has(*x)}
        if len(inner) == 1 and not cleared[0].replace(
            lambda part: part.is_Function, lambda _: sp.Dummy()
        ).has(*x):
            with suppress(NotImplementedError):
                roots = sp.solve(cleared[0], x[0], simplify=False, check=False)
                turns = (0, -2 * sp.pi) if cleared[0].subs(x[0], x[0] + 2 * sp.pi) == cleared[0] else (0,)
                yield from ([root + turn] for root in roots for turn in turns)


def closed_form(
    conditions: Sequence[Any], near: Mapping[Any, complex], point: Mapping[Any, Any]
) -> dict[Any, Any]:
    """The root of `conditions` that has the values `near` at the point, if it has a short form."""
    x, numbers = [*near], [*near.values()]
    for number, root in enumerate(_candidates(conditions, x, numbers)):
        values = [sp.N(sp.sympify(each).xreplace(point)) for each in root]
        if all(
            a.is_finite and abs(complex(a) - b) < 1e-8 * (1 + abs(b))
            for a, b in zip(values, numbers, strict=True)
        ):
            found = dict(zip(x, root, strict=True))
            # A guess has to be a root for all values of the parameters.
            if number > 1 or all(sp.expand(each.xreplace(found)) == 0 for each in conditions):
                return found
    return {}
