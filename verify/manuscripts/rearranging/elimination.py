"""Points at which some equations in atoms all hold, found exactly by solving each for one atom."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import combinations, islice

from ...evaluation.balls.scalars import Ball, Imprecise, NoValue, acb, finite, is_zero, real
from ...notation.building import ONE, ZERO, over
from ...notation.queries import difference, is_call, parts
from ...notation.tree import Constant, Name, Node, Power, Product, Relation, children, names, substituted
from ..expected.averages.laws import degree_of
from ..expected.points import Points, is_same
from ..expected.terms import NotClosed, isolated

Point = dict[str, Ball]
# Each atom that was solved for, in terms of the free ones and of those after it.
Plan = list[tuple[str, Node]]

_POINTS, _LEAST_POINTS = 6, 3
_MOST_PLANS = 4
# Some letters are this much larger at every other point, so that both signs of a difference turn up.
# An exponential of so large a letter would be lost in the error of the terms beside it.
_STRETCH, _GENTLE_STRETCH = 40, 5


class Variety:
    """Points of `equations`, with the atoms of `step` too. Free atoms are positive, unless `signed`.

    It has none if they only hold where an atom is 0 or 1 or equals another, which no equation says outright.
    """

    def __init__(
        self, draws: Points, equations: Sequence[Relation], step: Relation, signed: Collection[str]
    ) -> None:
        self._draws, self._trees, self._signed = draws, [step, *equations], signed
        self._is_complex = Constant("i") in parts(*self._trees)
        self._stretch = _GENTLE_STRETCH if any(is_call(p, "exp") for p in parts(*self._trees)) else _STRETCH
        stated = (each for each in equations if not any(map(children, each.sides)))
        self._may_coincide = {name for each in stated for name in names(each)}
        self.plan: Plan = []
        self.points: list[Point] = []
        # What the step gives a value to is solved for before its other atoms, which then stay free.
        for plan in islice(_plans(list(equations), names(step)[::-1]), _MOST_PLANS):
            if len(points := list(islice(self._points(plan), _POINTS))) >= _LEAST_POINTS:
                self.plan, self.points = plan, points
                break

    def _points(self, plan: Plan) -> Iterator[Point]:
        for turn, point in enumerate(self._draws.over(self._trees)):
            for at, name in enumerate(sorted(point) if turn % 4 > 1 else ()):
                is_negative = name in self._signed and (at + turn) % 3
                point[name] *= (-1 if is_negative else 1) * (self._stretch if (at + turn) % 2 else 1)
            with suppress(NoValue, Imprecise):
                self.completed(point, plan)
                if not turn and self._is_special(point, [name for name, _ in plan]):
                    return
                # A point counts only if the step has a value there too.
                if all([self.agree(each, point) for each in self._trees][1:]):
                    yield point

    def completed(self, point: Point, plan: Plan | None = None) -> Point:
        """Gives the atoms that are solved for their values."""
        for name, tree in reversed(self.plan if plan is None else plan):
            point[name] = self.value(tree, point)
        return point

    def _is_special(self, point: Point, solved: Sequence[str]) -> bool:
        values = {"0": acb(0), "1": acb(1), **point}
        return any(
            is_zero(values[one] - values[other])
            for one, other in combinations(values, 2)
            if (one in solved or other in solved) and not {one, other} & self._may_coincide
        )

    def value(self, tree: Node, point: Point) -> Ball:
        found = finite(self._draws.calculator.value(tree, point))
        return found if self._is_complex else real(found)

    def agree(self, step: Relation, point: Point) -> bool:
        return is_same(*(self.value(side, point) for side in step.sides))

    def findings(self, step: Relation) -> Iterator[bool]:
        """Whether the sides agree, at each point where they have values."""
        for point in self.points:
            with suppress(NoValue, Imprecise):
                yield self.agree(step, point)

    def has_a_zero(self, step: Relation) -> bool:
        """Whether it multiplies by something that is zero here, and so would hold with any other factor."""
        # In 0 = A B, one of the two is meant to be zero.
        meant = step.sides if ZERO in step.sides else ()
        products = (part for part in parts(step) if isinstance(part, Product | Power) and part not in meant)
        factors = (each for part in products for each in children(part))
        with suppress(NoValue, Imprecise):
            return any(names(each) and is_zero(self.value(each, self.points[0])) for each in factors)
        return True

    def implies(self, step: Relation) -> bool:
        count = 0
        for agrees in (
            self.findings(step) if self.points and set(names(step)) <= self.points[0].keys() else ()
        ):
            if not agrees:
                return False
            count += 1
        return count >= _LEAST_POINTS


def _plans(equations: list[Relation], order: Sequence[str]) -> Iterator[Plan]:
    """An atom that no other equation has comes first, since nothing need then be put in."""
    if not equations:
        yield []
        return

    def rank(choice: tuple[int, str]) -> tuple[int, bool, int]:
        at, name = choice
        shared = sum(name in names(each) for each in equations)
        return (
            shared,
            Name(name) not in equations[at].sides,
            -order.index(name) if name in order else -len(order),
        )

    choices = sorted(((at, name) for at, each in enumerate(equations) for name in names(each)), key=rank)
    solutions = ((at, name, solved_for(equations[at], name)) for at, name in choices)
    for at, name, value in islice((each for each in solutions if each[2] is not None), 3):
        assert value is not None
        rest = [each for other, each in enumerate(equations) if other != at]
        rest = [Relation(tuple(substituted(s, {name: value}) for s in each.sides), ("=",)) for each in rest]
        yield from ([(name, value), *plan] for plan in islice(_plans(rest, order), 2))


def solved_for(equation: Relation, name: str) -> Node | None:
    """If it occurs once, or linearly."""
    left, right = equation.sides
    for own, other in ((left, right), (right, left)):
        if name not in names(other) and (found := isolated(own, name, other)) is not None:
            return found
    residual = difference(left, right)
    try:
        if not degree_of(residual, name, 1):
            return None
    except NotClosed:
        return None
    at_zero, at_one = (substituted(residual, {name: each}) for each in (ZERO, ONE))
    return over(at_zero, difference(at_zero, at_one))
