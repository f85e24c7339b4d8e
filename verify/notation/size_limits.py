"""How large an equation may be. Within these limits nothing that reads a tree is slow or recurses too far."""

from fractions import Fraction
from typing import Any

import mpmath

from ..errors import NotationError
from .arithmetic import combine_mp
from .functions import FUNCTIONS
from .tree import Call, Constant, Node, Number, Power, Product, Sum, children

MAX_LENGTH = 50_000
MAX_NODES = 5_000
MAX_DEPTH = 50
MAX_DIGITS = 1_000

_SPLIT, _WHERE = "Define its parts in equations of their own.", 'A claim has "where" for those.'
_MAX_BITS = MAX_DIGITS * 3.33


def too_deep(offset: int | None) -> NotationError:
    return NotationError(
        f"the equation is nested past the limit of {MAX_DEPTH} levels. {_SPLIT}", offset, advice=_WHERE
    )


def too_many(offset: int | None) -> NotationError:
    return NotationError(
        f"the expression is past the size limit of {MAX_NODES:,} symbols and operations. {_SPLIT}",
        offset,
        advice=_WHERE,
    )


def too_large(offset: int | None) -> NotationError:
    return NotationError(
        f"number too large, or too small: the limit is {MAX_DIGITS} digits on each side of the point.", offset
    )


def check_length(text: str) -> None:
    if len(text) > MAX_LENGTH:
        raise NotationError(
            f"the equation has {len(text):,} characters, past the length limit of {MAX_LENGTH:,}. " + _SPLIT,
            MAX_LENGTH,
            advice=_WHERE,
        )


def read_number(text: str, offset: int | None) -> Number:
    """A decimal such as 1.5e-3, measured before it is built."""
    mantissa, _, exponent = text.lower().partition("e")
    whole, _, decimals = mantissa.partition(".")
    if len(exponent) > 9 or len(mantissa) > 2 * MAX_DIGITS + 1:
        raise too_large(offset)
    shift = int(exponent or 0)
    if max(len(whole) + shift, len(decimals) - shift) > MAX_DIGITS:
        raise too_large(offset)
    return Number(Fraction(text))


class Gauge:
    """Measures a tree while it is built, so that a refusal can point at the place."""

    def __init__(self) -> None:
        # Keyed by identity, because hashing a tree takes as long as reading it. The node keeps its id alive.
        self._seen: dict[int, tuple[Node, int, int, Any]] = {}

    def admit(self, node: Node, offset: int | None) -> Node:
        self._measure(node, offset)
        return node

    def _measure(self, node: Node, offset: int | None) -> tuple[Node, int, int, Any]:
        """The node, its depth, its count of nodes, and its value if it is a constant."""
        if id(node) not in self._seen:
            parts = [self._measure(child, offset) for child in children(node)]
            depth = 1 + max((part[1] for part in parts), default=0)
            count = 1 + sum(part[2] for part in parts)
            if depth > MAX_DEPTH:
                raise too_deep(offset)
            if count > MAX_NODES:
                raise too_many(offset)
            self._seen[id(node)] = node, depth, count, _constant(node, [part[3] for part in parts], offset)
        return self._seen[id(node)]


def _constant(node: Node, parts: list[Any], offset: int | None) -> Any:
    if not isinstance(node, Number | Constant | Call | Sum | Product | Power) or any(
        part is None for part in parts
    ):
        return None
    if isinstance(node, Constant) and node.name not in ("pi", "e", "i"):
        return None
    if isinstance(node, Call):
        known = FUNCTIONS.get(node.function)
        if known is None or not known.least <= len(parts) <= (known.most or len(parts)):
            return None
    try:
        value = combine_mp(node, parts)
    except OverflowError:
        raise too_large(offset) from None
    if value and mpmath.isfinite(value) and abs(mpmath.mag(value)) > _MAX_BITS:
        raise too_large(offset)
    return value
