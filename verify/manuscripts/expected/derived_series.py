"""The series or the constant that an author is shown in place of a wrong one."""

from fractions import Fraction
from math import pi
from typing import Any

from ...notation.building import ONE, over, root, times
from ...notation.tree import Constant, Node, rational
from .algebra import expression_of, symbol_for
from .limits import orders_in, without_orders
from .terms import SMALL, as_solution

_MOST_TERMS = 8


def series_of(sp: Any, left: Node, right: Node, *, is_a_value: bool) -> Any:
    """That of `left`, as far as `right` goes. With `is_a_value`, only its limit."""
    small, written = symbol_for(SMALL.name), sp.expand(expression_of(without_orders(right)))
    powers = [term.as_coeff_exponent(small)[1] for term in sp.Add.make_args(written)]
    orders = [expression_of(each.arguments[0]).as_coeff_exponent(small)[1] for each in orders_in(right)]
    end = min(orders) if orders else max(powers) + sp.Rational(1, 4)

    def cut(expression: Any, end: Any) -> Any:
        terms = sp.Add.make_args(
            sp.expand(sp.series(expression, small, 0, max(1, sp.ceiling(end))).removeO())
        )
        return sp.Add(*(term for term in terms if term.as_coeff_exponent(small)[1] < end))

    def leading(expression: Any) -> Any:
        expanded = sp.expand(expression)
        return (cut(expanded, end + 3) if expanded.atoms(sp.Function) else expanded).as_leading_term(small)

    if found := as_solution(left):
        # Newton's method gives one more term each time, from the written leading one.
        residual, unknown = sp.numer(sp.together(expression_of(found[0]))), symbol_for(found[1])
        own = written.as_leading_term(small)
        for _ in range(_MOST_TERMS):
            value, slope = (leading(each.subs(unknown, own)) for each in (residual, residual.diff(unknown)))
            if (
                value == 0
                or (term := sp.expand(-value / slope)).as_leading_term(small).leadterm(small)[1] >= end
            ):
                break
            own += term
    elif is_a_value:
        return sp.factor(sp.limit(expression_of(left), small, 0))
    elif len(set(powers)) == 1 and not orders:
        return sp.factor(sp.simplify(expression_of(left)).as_leading_term(small))
    else:
        own = cut(expression_of(left), end)
    return sp.collect(own, small, sp.factor)


def recognised(ratio: float) -> Node | None:
    """A number whose square is a simple fraction, times a power of π."""
    for power, constant in ((0, ONE), (1, Constant("pi")), (-1, over(ONE, Constant("pi")))):
        square = ratio**2 / pi**power
        if ratio > 0 and abs((near := Fraction(square).limit_denominator(16)) - square) < 2e-3 * square:
            return root(rational(near) if not power else times(rational(near), constant))
    return None
