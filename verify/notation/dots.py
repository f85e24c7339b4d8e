"""Finds the sum or the product that terms written with dots stand for."""

import zlib
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import mpmath

from ..errors import NotationError
from .arithmetic import combine_mp
from .functions import FUNCTIONS
from .tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Sum,
    children,
    integer,
    names,
    negated,
    substituted,
    walk,
    with_children,
)

DOTS = Constant("dots")
Signed = tuple[int, Node]

_STARTS = (1, 2, 3, 0, 4, 5, 6, -1)
_COUNTER = "#"


def without_dots(parts: Sequence[Signed], operator: Literal["sum", "product"], offset: int) -> list[Signed]:
    """Dots that end a sum and follow no clear pattern stay, and mean "and smaller terms"."""
    parts = list(parts)
    at = next((at for at, (_, part) in enumerate(parts) if part == DOTS), None)
    if at is None:
        return parts
    before = [_whole(part, operator) for part in parts[:at]]
    after = [_whole(part, operator) for part in parts[at + 1 : at + 2]]
    for term, upper, least in _patterns(before, after):
        if fit := _fit(term, before, least):
            count, lower = fit
            taken = {name for _, part in parts for name in names(part)}
            variable = next((name for name in "kjlmr" if name not in taken), "k_prime")
            body = substituted(term, {_COUNTER: Name(variable)})
            whole = Reduction(operator, body, variable, integer(lower), upper)
            return [*parts[: at - count], (1, whole), *without_dots(parts[at + 2 :], operator, offset)]
    if not after and operator == "sum" and at:
        return parts
    raise NotationError(
        f"the pattern of these dots is not clear. Write the {operator} with its sign.", offset
    )


def _whole(part: Signed, operator: str) -> Node:
    sign, node = part
    return node if sign > 0 else negated(node) if operator == "sum" else Power(node, integer(-1))


def _patterns(before: list[Node], after: list[Node]) -> Iterator[tuple[Node, Node, int]]:
    """A general term, its last count, and how many of the written terms must fit it."""
    if not before:
        return
    counter, model = Name(_COUNTER), (after or before)[-1]
    for name in names(model) if after else ():
        yield substituted(model, {name: counter}), Name(name), 1
    numbers = sorted({part.value for part in walk(model) if isinstance(part, Number)}, reverse=True)
    for value in numbers[:3]:
        term = _replaced(model, Number(value), counter)
        upper, least = (Number(value), 2) if after else (Constant("inf"), 3)
        yield term, upper, least
        for shift in (0, 1):
            sign = Power(integer(-1), Sum(((1, counter), (1, integer(1)))) if shift else counter)
            if not after:
                yield Product(((1, sign), (1, term))), upper, least


def _replaced(node: Node, old: Node, new: Node) -> Node:
    return new if node == old else with_children(node, [_replaced(part, old, new) for part in children(node)])


def _fit(term: Node, before: list[Node], least: int) -> tuple[int, int] | None:
    """How many of the terms before the dots are values of `term`, and the count at the first of them."""

    def equal(node: Node, count: int) -> bool:
        ours, theirs = _value(term, count), _value(node, 0)
        return mpmath.isfinite(ours) and abs(ours - theirs) <= 1e-11 * abs(ours)

    for last in _STARTS:
        count = 0
        while count < len(before) and equal(before[-1 - count], last - count):
            count += 1
        if count < least or equal(before[-1], last + 1):
            continue
        # In 1 + 3 + ... + n and x_1 + x_3 + ... + x_n the steps are not of one.
        if count < len(before) and any(equal(before[-1 - count], last - count - gap) for gap in (1, 2, 3, 4)):
            continue
        # The terms of 1 + x + x^2/2 + ... fit x^k/k from the second on.
        if least == 3 and count < len(before) and count < 4:
            continue
        return count, last - count + 1
    return None


def _value(node: Node, count: int) -> Any:
    """With an arbitrary number for each name, and an arbitrary function for all that is not arithmetic."""
    if isinstance(node, Name) and node.name == _COUNTER:
        return mpmath.mpf(count)
    parts = [_value(child, count) for child in children(node)]
    known = isinstance(node, Call) and node.function in FUNCTIONS
    if known or isinstance(node, Number | Sum | Product | Power):
        try:
            return combine_mp(node, parts)
        except OverflowError:
            return mpmath.nan
    label = [getattr(node, key, "") for key in ("name", "function", "operator", "operators")]
    return 2 + mpmath.mpf(zlib.crc32(repr((label, [mpmath.nstr(x, 9) for x in parts])).encode())) / 2**32
