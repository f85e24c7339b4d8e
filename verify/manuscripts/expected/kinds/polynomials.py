"""A polynomial equation that comes from the equation above it by clearing denominators.

It is a slip if no root of that equation is a root of it. To drop a factor, or to gain one, is none.
"""

import re
from dataclasses import dataclass
from math import inf
from typing import Any

from ....evaluation.balls.roots import real_roots, stops_between
from ....evaluation.balls.scalars import Lack, NoValue
from ....model.reading.chains import Chain
from ....model.reading.facts import FactIndex
from ....notation.building import ZERO
from ....notation.queries import difference, is_asymptotic, parts
from ....notation.tree import Name, Node, Number, Power, Relation, names
from ...obligations import Answer, Judgements, Posed
from ..algebra import derivation, expression_of, symbol_for
from ..averages.laws import degree_of
from ..closing import Closer
from ..judging import FITS, SECONDS, UNCLEAR, Comparison, answers
from ..points import Points, is_same
from ..reasons import Expected, Mismatch
from ..sources import Statement, is_approximate, statement_of, unsettled_links, words_of
from ..terms import NotClosed
from ..values import Point, is_dear

_CLEARS = re.compile(r"\bclear\w* (?:\w+ )?(?:denominator|fraction)|multiplying (?:through|out)")
_NAMES_ONE = re.compile(r"\b(?:quadratic|cubic|quartic|quintic|polynomial)\b")
_MOST_DEGREE = 8


@dataclass(frozen=True)
class ClearedPolynomial:
    """`is_said` if the sentence speaks of clearing, and does not only call it a polynomial."""

    statement: Statement
    is_said: bool

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: Closer(self.statement.sources), self._compared)

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        plain = Closer(())
        written = plain.closed(difference(*step.sides))
        raised = [each.base.name for each in parts(written) if _is_raised(each)]
        earlier = [(at, each) for at, each in enumerate(closer.sources) if each.is_near or each.is_own]
        for at, source in sorted(earlier, key=lambda each: (each[1].is_own, each[0]), reverse=True):
            if (
                source.relation.operators != ("=",)
                or not source.is_displayed
                or is_asymptotic(source.relation)
            ):
                continue
            residual = plain.closed(difference(*source.relation.sides))
            sides = [side.name for side in source.relation.sides if isinstance(side, Name)]
            unknowns = [
                name
                for name in dict.fromkeys((*sides, *raised))
                if name in raised and name in names(residual)
            ]
            if not unknowns or is_dear(residual) or not set(names(written)) <= set(names(residual)):
                continue
            unknown = max(unknowns, key=lambda name: (name in sides, degree_of(written, name, _MOST_DEGREE)))
            closer.used[at] = None
            closer.written.update(plain.written)
            return self._with_roots(points, step, plain, residual, unknown)
        raise NotClosed

    def _with_roots(
        self, points: Points, step: Relation, plain: Closer, residual: Node, unknown: str
    ) -> Comparison:
        left, right = map(plain.closed, step.sides)

        def met(point: Point) -> set[bool]:
            roots = real_roots(
                points.calculator.along(residual, unknown, point), stops_between(-inf, inf)[::3]
            )
            places = [{**point, unknown: root} for root in roots if not root.contains(0)]
            if not places:
                raise NoValue(Lack.SOLVABLE)
            return {is_same(points.number(left, each), points.number(right, each)) for each in places}

        found = list(points.found([residual], met))
        if len(found) < 2:
            return UNCLEAR
        if any(True in each for each in found):
            return Comparison("agrees", Expected.POLYNOMIAL) if set().union(*found) == {True} else FITS

        def cleared(sp: Any) -> Any:
            x = symbol_for(unknown)
            own, theirs = (
                sp.Poly(sp.numer(sp.cancel(expression_of(residual))), x),
                sp.Poly(expression_of(left), x),
            )
            scale = sp.cancel(theirs.LC() / own.LC())
            return sp.collect(sp.expand(own.as_expr() * (scale if scale.is_number else 1)), x, sp.factor)

        return Comparison(
            "differs",
            Expected.POLYNOMIAL,
            Mismatch.OTHER_ROOTS,
            is_firm=self.is_said and set(names(residual)) == set(names(difference(left, right))),
            derive=lambda: derivation(cleared) if right == ZERO else None,
            side=int(right != ZERO),
        )


def _is_raised(node: Node) -> bool:
    return isinstance(node, Power) and isinstance(node.base, Name) and isinstance(node.exponent, Number)


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    links = unsettled_links(chain, judged)
    if chain.length != 1 or not links or links[0].step.operators != ("=",) or is_approximate(index, chain):
        return None
    words = words_of(index, chain)
    is_said = bool(_CLEARS.search(words))
    if not (is_said or _NAMES_ONE.search(words)) or isinstance(links[0].step.sides[0], Name):
        return None
    statement, facts = statement_of(index, chain, links)
    return Posed(ClearedPolynomial(statement, is_said), facts, SECONDS)
