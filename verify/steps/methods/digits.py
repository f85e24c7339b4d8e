"""How many bits it takes for every part of a step to show in its sides."""

from collections.abc import Iterator
from contextlib import suppress

from ...evaluation.balls.scalars import CannotEvaluate, Imprecise, NoValue, acb, is_zero, size
from ...notation.tree import Call, Node, Sum, children
from ..point import RandomPoint

# Ball arithmetic with this many bits still takes only milliseconds.
MOST_LOST_BITS = 14_000
# At x, each of these is within 2^-(factor * |x|^power) of its asymptote.
_SATURATING = {
    **dict.fromkeys(("tanh", "coth", "sinh", "cosh"), (3.0, 1)),
    **dict.fromkeys(("erf", "erfc"), (1.5, 2)),
    "Phi": (0.75, 2),
}


def lost_bits(point: RandomPoint) -> list[int]:
    """How far the least term of each sum lies below its largest, and each tanh or erf from its limit."""
    found = []
    for part in point.roles.parts:
        with suppress(NoValue, Imprecise, CannotEvaluate):
            found += _lost_in(part, point)
    return found


def _lost_in(part: Node, point: RandomPoint) -> Iterator[int]:
    if type(part) is Sum and part.terms[1:]:
        terms = [point.value(term, {}) for term in children(part)]
        sizes = [size(x).man_exp() for x in terms if type(x) is acb and x.is_finite() and not is_zero(x)]
        exponents = [int(exponent) + mantissa.bit_length() for mantissa, exponent in sizes]
        yield max(exponents, default=0) - min(exponents, default=0)
    elif type(part) is Call and part.function in _SATURATING:
        factor, power = _SATURATING[part.function]
        if type(x := point.value(part.arguments[0], {})) is acb and x.is_finite():
            yield int(factor * min(float(size(x)), MOST_LOST_BITS * 2) ** power)
