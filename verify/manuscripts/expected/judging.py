"""From the comparisons of a step with its computed value to the answer about it."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from ...edits import moves
from ...edits.neighbours import Edit, derived, realised
from ...evaluation.balls.scalars import BITS, Imprecise, NoValue, precision, shown, size
from ...notation.building import ONE, TWO, ZERO
from ...notation.queries import parts
from ...notation.tree import (
    Apply,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Reduction,
    Relation,
    integer,
    names,
    replaced,
)
from ...reasons import Reason
from ...steps.outcome import Budget, OverBudget
from ..following.likely_edits import likely_slips
from ..obligations import Answer
from .algebra import tidied
from .closing import Closer
from .limits import orders_in
from .points import Points, Sides, all_of
from .reasons import Computed
from .sources import StatedLink, Statement
from .terms import NotClosed, is_decimal
from .values import Calculator

# The clock only ends what is stuck. What a link may spend is counted in nodes.
SECONDS = 30.0
_WORK, _WORK_ON_EDITS = 3_000_000, 1_000_000
_MOST_EDITS = 150
_MOST_NEGATED = 5
# The share by which a rounded constant may be off.
_ROUNDING = 0.08


@dataclass(frozen=True)
class Comparison:
    """outcome: one that "fits" agrees in some plausible case, which rules out a slip and confirms nothing.

    is_firm: a difference is a slip even if no small edit mends it.
    is_stated: the text says what was computed. may_convict: it can have meant nothing else.
    derive: gives the `side` that is at fault as it should be, in closed names.
    """

    outcome: Literal["agrees", "fits", "differs", "unclear"]
    expected: Reason | None = None
    detail: Reason | None = None
    is_firm: bool = True
    is_stated: bool = True
    may_convict: bool = True
    derive: Callable[[], Node | None] = lambda: None
    side: int = 1


UNCLEAR, FITS = Comparison("unclear"), Comparison("fits")
# With its last argument true, it is only asked whether the step agrees.
Judge = Callable[[Closer, Points, Relation, bool], Comparison]


def points_for(closer: Closer) -> Points:
    """They meet the inequalities that stand beside the step."""
    conditions = []
    for source in closer.sources:
        if source.is_own and set(source.relation.operators) <= {"<", "<=", ">", ">="}:
            with suppress(NotClosed):
                sides = map(Closer(closer.sources).closed, source.relation.sides)
                conditions.append(Relation(tuple(sides), source.relation.operators))
    return Points(Calculator(Budget(SECONDS, _WORK)), conditions)


def answers(statement: Statement, closer: Callable[[], Closer], judge: Judge) -> tuple[Answer, ...]:
    found = []
    with precision(BITS):
        for link in statement.links:
            with suppress(OverBudget):
                found.append(_Judging(statement, link, closer, judge).answer())
    return tuple(filter(None, found))


class _Judging:
    def __init__(
        self, statement: Statement, link: StatedLink, closer: Callable[[], Closer], judge: Judge
    ) -> None:
        self._statement, self._link, self._closer, self._judge = statement, link, closer, judge
        self._points = points_for(closer())

    def _compared(self, closer: Closer, step: Relation, *, only_if_agrees: bool = False) -> Comparison | None:
        try:
            return self._judge(closer, self._points, step, only_if_agrees)
        except NotClosed:
            return None
        except (NoValue, Imprecise):
            return UNCLEAR

    def answer(self) -> Answer | None:
        tried = self._readings()
        for number, step, closer, found in tried:
            used, at = tuple(sorted(closer.used)), self._link.at
            if found.outcome == "agrees" and not found.is_stated:
                return Answer(link=at, verdict="doubted", reason=Computed.ONLY_TRIED(found.expected))
            if found.outcome == "agrees":
                reason = Computed.AGREES(found.expected)
                return Answer(
                    link=at, verdict="confirmed", reason=reason, reading=number, used=used, is_result=True
                )
            if found.outcome != "differs" or any(other.outcome != "differs" for *_, other in tried):
                return None
            is_excused = not found.may_convict or self._is_excused(closer, step)
            return None if is_excused else self._refuted(number, step, closer, found)
        return None

    def _allow(self, work: int) -> None:
        budget = self._points.calculator.budget
        budget.most = budget.work + work

    def _derived(self, found: Comparison) -> Node | None:
        self._allow(_WORK_ON_EDITS)
        with suppress(OverBudget, NotClosed):
            return found.derive()
        return None

    def _readings(self) -> Iterator[tuple[int, Relation, Closer, Comparison]]:
        for number, step in self._link.readings:
            if found := self._compared(closer := self._closer(), step):
                yield number, step, closer, found

    def _is_excused(self, closer: Closer, step: Relation) -> bool:
        """Whether it agrees under some other equation of the text."""
        self._allow(_WORK)
        found = (self._compared(other, step, only_if_agrees=True) for other in closer.variants())
        return not self._statement.may_convict or any(
            each and each.outcome in ("agrees", "fits") for each in found
        )

    def _refuted(self, number: int, step: Relation, closer: Closer, found: Comparison) -> Answer | None:
        used = tuple(sorted(closer.used))
        reason, edits = Computed.DIFFERS(found.expected, found.detail), self._edits(step, found.side)
        if not edits and not (found.is_firm and found.is_stated and not self._statement.is_loose):
            doubt = Computed.MAY_BE_MEANT(reason)
            return (
                Answer(link=self._link.at, verdict="unsettled", reason=doubt, is_result=True)
                if found.is_stated
                else None
            )
        right = edits[0].relation.sides[found.side] if edits else self._derived(found)
        if right is not None and not edits:
            edits = [derived(step, right := closer.as_written(right), (found.side,))]
        return Answer(
            link=self._link.at,
            verdict="refuted",
            reason=reason if right is None else Computed.SHOULD_BE(reason, right),
            reading=number,
            used=used,
            edits=tuple(edits),
            is_result=True,
        )

    def _edits(self, step: Relation, side: int) -> list[Edit]:
        """The simplest edit of that side that makes it agree."""
        self._allow(_WORK_ON_EDITS)
        with suppress(OverBudget):
            likely = [
                *likely_slips(step, letters=(), left=not side),
                *_other_letters(step),
                *next_numbers(step),
            ]
            for move in [each for each in likely if each.site.path[0] == side][:_MOST_EDITS]:
                edited = replaced(step, move.site.path, move.node)
                # Any series is right if its remainder is made large enough.
                if orders_in(edited) != orders_in(step):
                    continue
                found = self._compared(self._closer(), edited, only_if_agrees=True)
                if found and found.outcome == "agrees":
                    return realised(step, [move])
        return []


def _other_letters(step: Relation) -> Iterator[moves.Move]:
    """γ_m for γ_p, and a sum that starts one term off."""
    labelled = dict.fromkeys(part for part in parts(step) if isinstance(part, Indexed))
    for site in moves.sites(step):
        if site.path[0] == 1 and isinstance(site.node, Indexed):
            others = (each for each in labelled if each.name == site.node.name and each != site.node)
            yield from (moves.rewrite(site, each, "symbol") for each in others)
        elif isinstance(site.node, Reduction) and site.node.lower in (ZERO, ONE):
            yield moves.rewrite(
                site, replace(site.node, lower=ONE if site.node.lower == ZERO else ZERO), "term"
            )


def next_numbers(step: Relation) -> Iterator[moves.Move]:
    """3 for 2, w_1 for w_0, and a fourth power for a square."""
    for site in moves.sites(step):
        if isinstance(site.node, Power) and site.node.exponent == TWO:
            yield moves.rewrite(site, replace(site.node, exponent=integer(4)), "coefficient")
        for by in (1, -1):
            match site.node:
                case Number(value) if value.denominator == 1 and value + by > 0:
                    yield moves.rewrite(site, Number(value + by), "coefficient")
                case Apply(indices=(Number(value),)) if value + by >= 0:
                    yield moves.rewrite(site, replace(site.node, indices=(Number(value + by),)), "symbol")


def exactly(
    points: Points,
    left: Node,
    right: Node,
    expected: Reason,
    *,
    only_if_agrees: bool,
    known: Collection[str] = (),
) -> Comparison:
    """Compares closed sides. The letters in `known` are sure to be independent of each other."""
    if only_if_agrees:
        return Comparison("agrees", expected) if _agree(points, left, right) else UNCLEAR
    found = list(points.compared(left, right))
    if len(found) < 2:
        return UNCLEAR
    if any(each.agree for each in found):
        return Comparison("agrees", expected) if all(each.agree for each in found) else FITS
    is_near = all(size(each.left - each.right) < _ROUNDING * size(each.left) for each in found)
    if is_near and any(map(is_decimal, parts(right))):
        return FITS
    only_left, only_right = (
        [name for name in names(own) if name not in (*names(other), *known) and points.depends(own, name)]
        for own, other in ((left, right), (right, left))
    )
    if only_right:
        return UNCLEAR
    for name in names(right)[:_MOST_NEGATED]:
        if _agree(points, left, right, [name]):
            return FITS
    return Comparison("differs", expected, _shown(found[0]), not only_left, derive=lambda: tidied(left))


def _agree(points: Points, left: Node, right: Node, negative: Sequence[str] = ()) -> bool:
    return all_of(each.agree for each in points.compared(left, right, negative))


def _shown(sides: Sides) -> Reason:
    values = shown(sides.left), shown(sides.right)
    where = tuple(
        Computed.VALUE(Name(name), shown(value, 4))
        for name, value in sides.point.items()
        if name.isidentifier()
    )
    return Computed.AT(where, *values) if where else Computed.ALWAYS(*values)
