"""Follows two closed trees into a limit, and says how far they agree there.

A way into a limit is a change of variables, after which the limit is `SMALL` → 0.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

from ...evaluation.balls.scalars import ONE as UNIT
from ...evaluation.balls.scalars import Ball, Imprecise, Lack, NoValue, acb, arb, is_zero, precision, size
from ...notation.building import ONE, TWO, ZERO, over, times
from ...notation.queries import constant_value, difference, is_call, is_infinite, parts, rewritten
from ...notation.tree import (
    Call,
    Name,
    Node,
    Power,
    Product,
    Relation,
    Sum,
    integer,
    names,
    negated,
    substituted,
)
from ...steps.methods.approximations import without_a_term
from .laplace import by_saddles, peaked_parts
from .points import Points
from .terms import SMALL, isolated
from .values import Point, is_dear

# Powers of two by which it is made small, with the bits that this takes. Quadratures cannot follow far,
# but a saddle-point expansion can.
_FAR, _NEAR = ((14, 28, 42), 900), ((4, 7, 10), 192)
_RUNGS = {bits: acb(2) ** -bits for ladder, _ in (_FAR, _NEAR) for bits in ladder}
_MOST_WAYS = 8

# agrees: to the last term. leading: only to leading order. constant: the ratio tends to another number.
# apart: it tends to 0 or infinity. remainder: what is left over is larger than O() says.
Trend = Literal["agrees", "leading", "constant", "apart", "remainder"]


class Way(NamedTuple):
    """`values` are those of the letters that move. `small` is what `SMALL` stands for."""

    values: Mapping[str, Node]
    small: Node

    def of(self, tree: Node) -> Node:
        return substituted(tree, self.values)


class Approach(NamedTuple):
    """ratio: of the sides, nearest to the limit. is_logarithmic: their logarithms agree there."""

    trend: Trend
    ratio: Ball = UNIT
    is_logarithmic: bool = False


def vanishing(limit: Relation) -> list[Node]:
    """What tends to zero in x << y or x -> a: one tree for each side from which it may come."""
    left, right = limit.sides[:: -1 if limit.operators[0] == ">>" else 1]
    if limit.operators[0] != "->":
        return [left if right == ONE else over(left, right)]
    if is_infinite(right):
        return [over(ONE if (constant_value(right) or 0) > 0 else negated(ONE), left)]
    if is_call(right, "max", "min") and right.arguments[0] == ZERO:
        # 1^+ is read as max(0, 1).
        sides = vanishing(Relation((left, right.arguments[1]), ("->",)))
        return sides[:1] if right.function == "max" else [negated(sides[0])]
    return [left] if right == ZERO else [difference(left, right), difference(right, left)]


def ways_into(smalls: Sequence[Node], rates: Sequence[int] = ()) -> list[Way]:
    """Each moves one letter for each of `smalls`, which vanish as these powers of `SMALL`."""
    ways = [Way({}, smalls[0])]
    for small, rate in zip(smalls, rates or [1] * len(smalls), strict=True):
        target, further = Power(SMALL, integer(rate)) if rate != 1 else SMALL, []
        for way in ways:
            own = _without_bars(way.of(small))
            for name in (name for name in names(own) if name != SMALL.name):
                if (value := isolated(own, name, target)) is not None:
                    earlier = {key: substituted(each, {name: value}) for key, each in way.values.items()}
                    further.append(Way({**earlier, name: value}, way.small))
        ways = further[:_MOST_WAYS]
    return ways


def _without_bars(tree: Node) -> Node:
    return rewritten(tree, lambda node: node.arguments[0] if is_call(node, "abs") else None)


def with_another(way: Way, name: str) -> Iterator[Way]:
    """With one more letter that becomes small or large, slower or faster."""
    for rate in (over(ONE, TWO), ONE, TWO):
        for sign in (1, -1):
            value = Product(((1, Name(name)), (sign, Power(SMALL, rate))))
            moved = {key: substituted(each, {name: value}) for key, each in way.values.items()}
            yield Way({**moved, name: value}, way.small)


def orders_in(tree: Node) -> list[Call]:
    return [part for part in parts(tree) if is_call(part, "O", "o")]


def without_orders(tree: Node) -> Node:
    return rewritten(tree, lambda node: ZERO if is_call(node, "O", "o") else None)


def base_of(order: Node) -> Node:
    """x, for 1/x^2."""
    match order:
        case Power(base, exponent) if not names(exponent):
            return base_of(base)
        case Product(factors) if len(varying := [each for _, each in factors if names(each)]) == 1:
            return base_of(varying[0])
        case _ if is_call(order, "sqrt", "abs"):
            return base_of(order.arguments[0])
    return order


def is_a_series(tree: Node) -> bool:
    """Whether it is a sum of powers of `SMALL`, perhaps times a factor. Only then is every term a claim."""
    match tree:
        case Sum(terms):
            return all(is_a_series(each) for _, each in terms)
        case Product(factors):
            return all(is_a_series(each) if sign > 0 else _is_one_term(each) for sign, each in factors)
    return _is_one_term(tree)


def _is_one_term(tree: Node) -> bool:
    return not any(isinstance(p, Sum) and p.terms[1:] and SMALL.name in names(p) for p in parts(tree))


class Descent:
    """The sides, after a change of variables."""

    def __init__(self, points: Points, left: Node, right: Node, *, is_a_value: bool = False) -> None:
        """With `is_a_value`, the right side is what the left tends to, however it gets there."""
        self._points, self._left, self._is_a_value = points, left, is_a_value
        self._right, self._marks = without_orders(right), orders_in(right)
        self._alone = [
            rewritten(
                right,
                lambda n, own=own: (own.arguments[0] if n is own else ZERO) if is_call(n, "O", "o") else None,
            )
            for own in self._marks
        ]
        self._ladders = [_NEAR] if is_dear(left, right) and not peaked_parts(left, right) else [_FAR, _NEAR]

    def approaches(self, negative: Sequence[str] = ()) -> Iterator[Approach]:
        return self._points.found([self._left, self._right, *self._alone], self._at, negative)

    def _at(self, point: Point) -> Approach:
        for ladder in self._ladders[:-1]:
            try:
                return self._on(point, *ladder)
            except Imprecise:
                continue
        return self._on(point, *self._ladders[-1])

    def _on(self, point: Point, ladder: Sequence[int], bits: int) -> Approach:
        rungs = [{**point, SMALL.name: _RUNGS[each]} for each in ladder]

        def values(tree: Node) -> list[Ball]:
            if ladder == _FAR[0] and is_dear(tree):
                expanded = (by_saddles(self._points.calculator, tree, each) for each in rungs)
                return [self._points.number(*each) for each in expanded]
            return [self._points.number(tree, each) for each in rungs]

        def beside(others: Sequence[Ball]) -> list[Ball]:
            return [a - b for a, b in zip(others, right, strict=True)]

        with precision(bits):
            right = values(self._right)
            if self._marks:
                allowed = [
                    sum(map(size, each))
                    for each in zip(*(beside(values(t)) for t in self._alone), strict=True)
                ]
                allowed = [acb(each) for each in allowed]
                if self._right != ZERO and _trend(_shares(allowed, right)) != "falls":
                    raise NoValue(Lack.APART)
                return self._remainder(beside(values(self._left)), allowed)
            gaps = beside(left := values(self._left))
            if self._is_a_value or self._right == ZERO:
                return _tending(gaps, left)
            if (found := _leading(left, right)).trend != "leading":
                return found
            # Sides that both tend to 1 say nothing, so the way in which the right side gets there counts too.
            scales = [beside(values(times(ONE, substituted(self._right, _HALVED))))]
            for shorter in without_a_term(self._right):
                try:
                    scales.append(beside(values(shorter)))
                except NoValue:
                    continue
            trends = {_trend(_shares(gaps, each)) for each in scales if not is_zero(each[0])}
            if trends - {"falls"} == {None}:
                raise Imprecise("the error does not settle beside a term")
            return found._replace(trend="agrees") if trends <= {"falls"} else found

    def _remainder(self, gaps: Sequence[Ball], allowed: Sequence[Ball]) -> Approach:
        trend, is_little = _trend(_shares(gaps, allowed)), all(is_call(each, "o") for each in self._marks)
        if trend is None:
            raise Imprecise("the order of the remainder does not settle")
        return Approach(
            "agrees" if trend == "falls" or (trend == "settles" and not is_little) else "remainder"
        )


_HALVED = {SMALL.name: over(SMALL, TWO)}


def _shares(tops: Sequence[Ball], bottoms: Sequence[Ball]) -> list[Ball]:
    found = []
    for top, bottom in zip(tops, bottoms, strict=True):
        if is_zero(bottom) or (is_zero(top) and top.rad() > 1e-7 * size(bottom)):
            raise Imprecise("a term is lost in the error of the sides")
        found.append(arb(0) if is_zero(top) else (size(top) / size(bottom)).mid())
    return found


def _trend(sizes: Sequence[Ball]) -> Literal["falls", "settles", "grows"] | None:
    """None for what may be a logarithm, or has yet to make up its mind."""
    a, b, c = sizes
    if c == 0 or (c < 0.4 * b and b < 0.8 * a):
        return "falls"
    if c > 2.5 * b and b > 1.25 * a:
        return "grows"
    return "settles" if abs(c - b) <= 0.45 * abs(b - a) + 1e-9 * c and abs(c - b) < 0.1 * c else None


def _tending(gaps: Sequence[Ball], left: Sequence[Ball]) -> Approach:
    trend = _trend(_shares(gaps, [UNIT] * len(left)))
    if trend is None:
        raise Imprecise("a limit does not settle")
    return Approach("agrees" if trend == "falls" else "constant" if trend == "settles" else "apart")


def _leading(left: Sequence[Ball], right: Sequence[Ball]) -> Approach:
    sizes = _shares(left, right)
    ratios = [a / b for a, b in zip(left, right, strict=True)]
    if _trend(_shares([each - 1 for each in ratios], [UNIT] * len(ratios))) == "falls":
        return Approach("leading")
    trend = _trend(sizes)
    if trend is None or any((a * b).real < 0 for a, b in pairwise(ratios)):
        raise Imprecise("the ratio of the sides does not settle")
    if trend == "settles":
        if not size(ratios[2] - ratios[1]) < 0.1 * size(ratios[2] - 1):
            raise Imprecise("the ratio of the sides may yet tend to 1")
        return Approach("constant", ratios[2])
    is_logarithmic = sizes[2] > 0 and abs(sizes[2].log()) < 0.05 * abs(size(right[2]).log())
    return Approach("apart", ratios[2], bool(is_logarithmic))
