r"""The saddle-point condition, or the exponent, of a sum or an integral that stands just above.

    m^* = \tanh(\beta m^* + h)        Z \simeq \int dx\, e^{N \phi(x)}, \quad \phi(x) = ...

Its estimate is an asymptotic form like any other, in `series`.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from math import isfinite

from ....evaluation.balls.scalars import Ball, Imprecise, NoValue, size
from ....model.reading.chains import Chain
from ....model.reading.facts import FactIndex
from ....notation.building import ONE, ZERO, over
from ....notation.queries import difference, is_call, name_of, parts
from ....notation.tree import Apply, Integral, Name, Node, Power, Reduction, Relation, names, substituted
from ...dynamics.models import marks
from ...obligations import Answer, Judgements, Posed
from ..closing import Closer
from ..judging import FITS, SECONDS, UNCLEAR, Comparison, answers
from ..laplace import HUGE, Peaks, peaked_parts
from ..limits import Way, vanishing, ways_into
from ..points import Points
from ..reasons import Expected
from ..sources import Source, Statement, stated_limits, statement_of, unsettled_links, words_of
from ..terms import SMALL, NotClosed, isolated

_CONDITION = re.compile(r"saddle|stationar|extrem|maxim|minim|dominat|largest term")
_NAMES_IT = re.compile(r"saddle[- ]point|stationarity (?:equation|condition)|dominated by|largest term")
_ANOTHER = re.compile(
    r"expand|linearis|lineariz|small|near\b|close to|(?:lowest|first|second|third)[- ]order"
    r"|other|second|unstable|threshold|critical|boundary|spinodal|transition|disappear|merge"
)
_LARGE = re.compile(r"\blarge \$|thermodynamic limit")
_MARKS = ("star", "0", "bar", "hat", "s", "sp", "max", "min", "m")
_FARTHEST = 4  # Displays between the sum and what is said of it.
_SAME, _APART = 1e-9, 1e-5

_peaks_of = lru_cache(maxsize=16)(Peaks)


class _Total:
    """A closed sum or integral. `ties` gives its variables, and letters such as x = k/N, in the former."""

    def __init__(self, tree: Node, way: Way, closer: Closer, points: Points) -> None:
        self._tree, self._way, self._points = way.of(tree), way, points
        self._peaks = _peaks_of(self._tree)
        self.ties: dict[str, Node] = {name: Name(name) for name in self._peaks.variables}
        for at, source in enumerate(closer.sources):
            new = {*names(source.relation)} - {*self._peaks.variables, *names(tree)}
            is_a_tie = source.relation.operators == ("=",) and {*self._peaks.variables} & {
                *names(source.relation)
            }
            if (
                is_a_tie
                and len(new) == 1
                and (value := isolated(difference(*source.relation.sides), min(new), ZERO))
            ):
                self.ties[new.pop()], closer.used[at] = value, None

    def standing_for(self, tree: Node) -> dict[str, Node]:
        """Its letters that stand for the variables, with a mark or without."""
        free = [name for name in names(tree) if name not in (*names(self._tree), *self._way.values)]
        pairs = product(free, self.ties)
        return {name: self.ties[base] for name, base in pairs if name == base or marks(name, base) in _MARKS}

    def _in_variables(self, *trees: Node) -> list[Node]:
        found = [self._way.of(substituted(each, self.standing_for(each))) for each in trees]
        letters = {name for each in found for name in names(each)}
        if not letters & {*self._peaks.variables} or letters - {*self._peaks.variables, *names(self._tree)}:
            raise NotClosed
        return found

    def condition(self, left: Node, right: Node, *, is_named: bool) -> Comparison:
        sides = self._in_variables(left, right)
        letters = {*names(left), *names(right)}
        gaps: dict[tuple[str, ...], float] = {}
        for point in self._points.over([self._tree]):
            with suppress(NoValue, Imprecise):
                places = [each for each, _ in self._peaks.places(point)]
                values = [[self._points.number(side, each) for side in sides] for each in places]
                # Where a symmetry fixes the saddle, a wrong equation holds too. So each place counts once.
                key = tuple(
                    f"{1 + float(each[k].real):.7g}" for each in places for k in self._peaks.variables
                )
                if places:
                    gaps[key] = min(float(size(a - b) / (1 + size(a) + size(b))) for a, b in values)
        right_at = sum(gap < _SAME for gap in gaps.values())
        if gaps and right_at == len(gaps):
            is_tested = right_at > 2 or names(self._tree) == (SMALL.name,)
            # A term in 1/N is not tested here.
            is_tested &= letters.isdisjoint(self._way.values)
            return Comparison("agrees", Expected.SADDLE) if is_tested else FITS
        if sum(gap > _APART for gap in gaps.values()) < 2 or right_at > 1:
            return UNCLEAR
        # A letter that it lacks may have been given a value in words.
        is_named &= len(self._peaks.variables) > 1 or {*names(self._tree)} <= {*letters, SMALL.name}
        return Comparison(
            "differs", Expected.SADDLE, self._peaks.said(self._way.small, of_slopes=True), is_named
        )

    def exponent(self, tree: Node) -> Comparison:
        """It may differ from f by a constant, or agree only at the peak, as after a Gaussian transform."""
        (written,) = self._in_variables(tree)

        def gaps(point: Mapping[str, Ball]) -> list[float]:
            places = self._peaks.places(point, beside=True)
            found = [float(self._points.number(written, each).real) / HUGE - f for each, f in places]
            if not (found and isfinite(sum(found))):
                raise Imprecise("the exponent has no peak inside its range")
            return found

        found = list(self._points.found([self._tree], gaps))
        if not found[1:]:
            return UNCLEAR
        if all(abs(gap) < _SAME for each in found for gap in each):
            return Comparison("agrees", Expected.EXPONENT)
        if all(abs(each[0]) < _APART for each in found) or any(
            max(each) - min(each) < _APART for each in found
        ):
            return FITS
        return Comparison("differs", Expected.EXPONENT, self._peaks.said(self._way.small, of_slopes=False))


@dataclass(frozen=True)
class OfASaddle:
    """exponent: as the display above has it, if the step says what a function in it is.

    is_named: the sentence says that the step is about the saddle point.
    """

    statement: Statement
    limits: tuple[Relation, ...]
    exponent: Node | None
    is_named: bool

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: Closer(self.statement.sources), self._compared)

    def _total(self, closer: Closer, points: Points) -> _Total:
        """The latest of the sources' sums and integrals that can be closed. By custom N or n is large."""
        for at, source in reversed(list(enumerate(closer.sources))):
            for part in filter(_is_a_total, parts(source.relation)):
                with suppress(NotClosed):
                    tree = closer.closed(part)
                    smalls = [each for limit in self.limits for each in vanishing(limit)[:1]]
                    smalls += [over(ONE, Name(name)) for name in "Nn" if name in names(tree)]
                    for way in (way for small in smalls for way in ways_into([small])[:1]):
                        if peaked_parts(way.of(tree)):
                            closer.used[at] = None
                            return _Total(tree, way, closer, points)
        raise NotClosed

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        total = self._total(closer, points)
        if self.exponent:
            own = Source((step,), is_displayed=True, is_own=True, is_case=False, is_near=True)
            return total.exponent(Closer((*closer.sources, own), kept=total.ties).closed(self.exponent))
        left, right = map(closer.keeping(total.standing_for(step)).closed, step.sides)
        return total.condition(left, right, is_named=self.is_named)


def _is_a_total(part: Node) -> bool:
    return isinstance(part, Integral | Reduction) and part.upper is not None


def _exponent_with(index: FactIndex, chain: Chain, head: Node) -> Node | None:
    """N φ(x), where the display above writes a sum by means of exp(N φ(x)), and this one says what φ is."""
    above = [
        each
        for each in index.chains[max(0, chain.number - 12) : chain.number]
        if chain.place - each.place <= 1
    ]
    for relation in filter(None, (each.relation for each in above if isinstance(head, Apply))):
        for part in parts(*relation.sides[1:]) if relation.operators[-1] != "=" else ():
            exponent = (
                part.exponent
                if isinstance(part, Power)
                else part.arguments[0]
                if is_call(part, "exp")
                else ONE
            )
            if any(isinstance(each, Apply) and name_of(each) == name_of(head) for each in parts(exponent)):
                return exponent
    return None


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    if chain.length != 1 or not chain.relation or chain.relation.operators != ("=",):
        return None
    above = index.chains[max(0, chain.number - 40) : chain.number]
    above = [
        each.relation
        for each in above
        if each.relation and each.displayed and chain.place - each.place <= _FARTHEST
    ]
    above = [each for each in above if any(map(_is_a_total, parts(each)))]
    above = [each for each in above if any(peaked_parts(each, large=name) for name in names(each))]
    if not above or not (links := unsettled_links(chain, judged)):
        return None
    words, exponent = words_of(index, chain), _exponent_with(index, chain, chain.relation.sides[0])
    if not (exponent or (_CONDITION.search(words) and not _ANOTHER.search(words))):
        return None
    limits, is_own = stated_limits(index, chain)
    bound = [Name(part.variable) for part in parts(*above) if _is_a_total(part)]
    bound += [Name(name.partition("_")[0]) for name in names(chain.relation)]
    statement, facts = statement_of(index, chain, links, also=[*limits, *above, *bound])
    # The words for a limit are also words for another case.
    statement = replace(statement, is_loose=statement.is_loose and not (is_own or _LARGE.search(words)))
    return Posed(OfASaddle(statement, tuple(limits), exponent, bool(_NAMES_IT.search(words))), facts, SECONDS)
