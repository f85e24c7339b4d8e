"""Recognises equations that are one function written in two ways, by their value modulo a large prime.

Rational expressions are evaluated exactly at a random point (the Schwartz-Zippel test). Any other function
is replaced by a hash of its arguments, so some equal pairs go unrecognised, but unequal ones stay apart.
"""

from collections.abc import Hashable

from ..notation.tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    children,
    with_children,
)

_PRIME = 2**61 - 1
_SMALL = 10_000

# A numerator and a denominator, because a modular inverse costs as much as fifty products.
_Ratio = tuple[int, int]


class Fingerprints:
    """Remembers nodes by identity, so that an edit costs only the nodes that it does not share."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Node, _Ratio]] = {}

    def of(self, relation: Relation) -> Hashable | None:
        """None if it divides by zero everywhere."""
        try:
            sides = [self._value(side) for side in relation.sides]
            if relation.operators not in (("=",), ("~",)) or not (sides[0][1] and sides[1][1]):
                return tuple(map(_reduced, sides))
            (a, b), (c, d) = sides
            left, right = a * d, c * b
            # Scaling both sides, or exchanging them, leaves an equality as it was.
            if left and right:
                return _reduced((left * left + right * right, left * right))
            return "zero", _reduced((left + right, b * d)) ** 2 % _PRIME
        except ValueError:
            return None

    def _value(self, node: Node) -> _Ratio:
        known = self._seen.get(id(node))
        if known is None:
            top, bottom = self._compute(node)
            known = self._seen[id(node)] = node, (top % _PRIME, bottom % _PRIME)
        return known[1]

    def _compute(self, node: Node) -> _Ratio:
        match node:
            case Product(factors):
                top = bottom = 1
                for sign, factor in factors:
                    a, b = self._value(factor)[::sign]
                    if not b:
                        raise ValueError("division by zero")
                    top, bottom = top * a % _PRIME, bottom * b % _PRIME
                return top, bottom
            case Sum(terms):
                top, bottom = 0, 1
                for sign, term in terms:
                    a, b = self._value(term)
                    top, bottom = (top * b + sign * a * bottom) % _PRIME, bottom * b % _PRIME
                return top, bottom
            case Power(base, exponent):
                (a, b), power = self._value(base), _reduced(self._value(exponent))
                if power > _PRIME - _SMALL:
                    a, b, power = b, a, _PRIME - power
                if power < _SMALL:
                    return pow(a, power, _PRIME), pow(b, power, _PRIME)
                return hash(("^", _reduced((a, b)), power)), 1
            case Call(function, arguments):
                values = [_reduced(self._value(argument)) for argument in arguments]
                if function in ("abs", "cos", "cosh"):
                    values = [min(value, _PRIME - value) for value in values]
                return hash((function, *(sorted(values) if function in ("min", "max") else values))), 1
            case Number(value):
                return value.numerator, value.denominator
            case Name(name) | Constant(name):
                return hash((type(node).__name__, name)), 1
            case _:
                parts = children(node)
                outline = with_children(node, [Constant("dots")] * len(parts))
                return hash((outline, *(_reduced(self._value(part)) for part in parts))), 1


def _reduced(ratio: _Ratio) -> int:
    top, bottom = ratio
    return top if bottom == 1 else top * pow(bottom, -1, _PRIME) % _PRIME
