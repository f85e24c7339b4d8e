"""Compares two closed trees at points that are the same on every machine."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from random import Random
from typing import NamedTuple, TypeVar

from ...evaluation.balls.scalars import Ball, Imprecise, Lack, NoValue, acb, finite, is_zero, real, size
from ...notation.queries import is_call, parts
from ...notation.tree import Node, Reduction, Relation, names
from .terms import as_solution
from .values import STEPPED, Calculator, Point, is_dear

T = TypeVar("T")

_TRIES = 14
# The ranges from which letters are drawn, in turn: shares, then numbers on either side of 1.
_RANGES = ((0.15, 0.85), (0.3, 0.9), (0.3, 2.6), (1.1, 3.0))
_ORDERS = {"<": -1, "<=": -1, ">": 1, ">=": 1}
# A difference that is lost in its error counts as none only if that error is this share of the sides.
_RESOLVED = 1e-9


class Points:
    """`conditions` are closed inequalities. One is heeded where all its letters have values."""

    def __init__(self, calculator: Calculator, conditions: Sequence[Relation] = ()) -> None:
        self.calculator, self._conditions = calculator, conditions
        self._drawn: dict[tuple[str, int, bool], Ball] = {}

    def _number(self, name: str, turn: int, is_whole: bool) -> Ball:
        """One ball for each, so that the calculator knows it again."""
        if (key := (name, turn, is_whole)) not in self._drawn:
            draw = Random(f"{name} {turn}")
            self._drawn[key] = acb(draw.randint(3, 8) if is_whole else draw.uniform(*_RANGES[turn % 4]))
        return self._drawn[key]

    def over(self, trees: Sequence[Node], negative: Collection[str] = ()) -> Iterator[dict[str, Ball]]:
        free, whole = dict.fromkeys(name for tree in trees for name in names(tree)), set(_counts(trees))
        for turn in range(_TRIES):
            point = {name: self._number(name, turn, name in whole) for name in free}
            point |= {name: -point[name] for name in negative if name in point}
            if all(
                self._is_met(each, point) for each in self._conditions if set(names(each)) <= point.keys()
            ):
                yield point

    def _is_met(self, condition: Relation, point: Point) -> bool:
        with suppress(NoValue, Imprecise):
            values = [real(self.calculator.value(side, point)).real for side in condition.sides]
            pairs = zip(pairwise(values), condition.operators, strict=True)
            return all(_ORDERS[sign] * (a - b) > 0 for (a, b), sign in pairs)
        return False

    def found(
        self, trees: Sequence[Node], measure: Callable[[Point], T], negative: Collection[str] = ()
    ) -> Iterator[T]:
        """What `measure` gives at each of the first few points where it gives anything."""
        wanted, failures = (2, 4) if is_dear(*trees) else (4, _TRIES)
        for point in self.over(trees, negative):
            try:
                result = measure(point)
            except (NoValue, Imprecise):
                failures -= 1
            else:
                wanted -= 1
                yield result
            if not (wanted and failures):
                return

    def number(self, tree: Node, point: Point) -> Ball:
        return real(finite(self.calculator.value(tree, point)))

    def depends(self, tree: Node, name: str) -> bool:
        """Whether its value changes with a letter. One that cannot be evaluated is taken to."""

        def changes(point: Point) -> bool:
            moved = {**point, name: point[name] + (1 if name in _counts([tree]) else point[name] / 16)}
            return not is_same(self.number(tree, point), self.number(tree, moved))

        return name in names(tree) and next(self.found([tree], changes), True)

    def compared(self, left: Node, right: Node, negative: Collection[str] = ()) -> Iterator["Sides"]:
        def sides(point: Point) -> Sides:
            values = self.number(left, point), self.number(right, point)
            if names(right) and all(each.is_zero() for each in values):
                raise NoValue(Lack.APART)
            return Sides(is_same(*values), point, *values)

        return self.found([left, right], sides, negative)


class Sides(NamedTuple):
    agree: bool
    point: Point
    left: Ball
    right: Ball


def is_same(left: Ball, right: Ball) -> bool:
    gap, scale = left - right, size(left) + size(right)
    if not is_zero(gap):
        if size(gap) < _RESOLVED * scale:
            raise Imprecise("the error of a quadrature is only an estimate")
        return False
    if gap.rad() > _RESOLVED * scale and gap.rad() > 1e-14:
        raise Imprecise("too few digits of the sides are known")
    return True


def all_of(findings: Iterable[bool]) -> bool:
    """Whether there are two or more, and all are true."""
    count = 0
    for each in findings:
        if not each:
            return False
        count += 1
    return count > 1


def _counts(trees: Sequence[Node]) -> Iterator[str]:
    """The letters that must be whole numbers."""
    for part in parts(*trees):
        if isinstance(part, Reduction) and not as_solution(part):
            yield from (name for end in (part.lower, part.upper) if end for name in names(end))
        elif is_call(part, "kronecker", "factorial2"):
            yield from names(part)
        elif is_call(part, STEPPED):
            yield from names(part.arguments[2])
