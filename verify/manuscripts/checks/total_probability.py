r"""What is written as a distribution adds up to 1 on no range, and does so after one small edit.

    p(k) = \binom{n}{k} a^k (1 - a)^{n + k}

Its sentence calls it one, or it is written p(k | a) or P(K = k) and has a normalising constant. If only its
letter or the word "probability" suggests so, it may be a part of one, and the edit must change its shape.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...model.reading.chains import Chain, is_range, is_statistic, subject
from ...model.reading.facts import FactIndex
from ...notation.building import TWO, over, times
from ...notation.queries import is_call, parts
from ...notation.tree import Apply, Constant, Indexed, Name, Node, Relation, children, names
from ...reasons import Because
from ..expected.averages.laws import value_taken
from ..expected.sources import is_approximate, words_of
from ..expected.terms import NotClosed
from ..expected.trying.forms import Form
from ..expected.trying.graph import COUNTS, Graph, Values, at_turn, compiled, drawn, is_close, whole_letters
from ..expected.values import is_dear
from ..following.links import STUCK_SECONDS
from ..obligations import Answer, Check, Judgements, Posed
from . import follows

_NAMED = re.compile(r"\b(?:distribut(?:ion|ed)|density|mass function|pmf|pdf|law)\b")
_OF_SOMETHING_ELSE = re.compile(
    r"\b(?:cumulative|joint|log\w*|generating|unnormali\w+|proportional|tail|cdf)\b"
)
_LETTERS = ("p", "P", "pi")
# The turns at which every letter is a share.
_TURNS = (0, 1, 3)


class Total(Because):
    NOT_ONE = "As a distribution of {}, its total is 1 on no range. One small edit makes it 1."


@dataclass(frozen=True)
class TotalProbability:
    """`may_be_a_part`: it is given for some values only, and may be one half of a symmetric law."""

    step: Relation
    variable: str
    may_be_a_part: bool
    is_named: bool

    def check(self) -> tuple[Answer, ...]:
        with np.errstate(all="ignore"), suppress(NotClosed):
            form, x = Form(self.step), self.variable
            body, points = form.tree, drawn(form.letters, whole_letters(form.tree))
            # With no parameter, a total of 1 is too little of a coincidence.
            if x not in names(body) or len(names(body)) < 2:
                return ()
            if any(is_normalised(body, name, points, loosely=True) for name in names(body)):
                return ()
            if self.may_be_a_part and is_normalised(times(TWO, body), x, points, loosely=True):
                return ()
            for move, edited in form.edits:
                keeps_its_letters = move.kind != "symbol" and set(names(edited)) == set(names(body))
                if not (keeps_its_letters and is_normalised(edited, x, points)):
                    continue
                ratio = compiled(over(edited, body))
                keeps_its_shape = is_close(ratio(points), ratio({**points, x: points[x] + 1})).any()
                if not self.is_named and (keeps_its_shape or form.is_a_variant(edited, points)):
                    return ()
                if not form.collapses(edited, points):
                    edits = form.written(move)
                    return (
                        Answer(
                            link=0, verdict="refuted", reason=Total.NOT_ONE(x), edits=edits, is_result=True
                        ),
                    )
        return ()


def is_normalised(body: Node, variable: str, points: Values, *, loosely: bool = False) -> bool:
    """If `loosely`, a parameter may end the range too, and the variable may be a radius."""

    def is_one(point: Values) -> bool:
        ends: Iterable[float] = (sign * value for value in point.values() for sign in (1, -1) if loosely)
        graph = Graph(body, variable, point, ends)
        measures = [np.ones_like, *([lambda r: 2 * np.pi * r, lambda r: 4 * np.pi * r**2] if loosely else [])]
        return any((abs(graph.totals(each) - 1) < 1e-5).any() for each in measures)

    return all(is_one(at_turn(points, turn)) for turn in _TURNS)


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    step, cues = chain.link(0), chain.cues
    left, right = step.sides
    variable = children(left)[0] if isinstance(left, Apply | Indexed) else value_taken(left)
    if not isinstance(variable, Name) or step.operators != ("=",) or variable.name in chain.matrices:
        return None
    if (
        is_dear(right)
        or any(map(is_statistic, parts(right)))
        or cues.denies
        or cues.loose
        or chain.relations[1:]
    ):
        return None
    words = words_of(index, chain)
    has_a_constant = any(each == Constant("pi") or is_call(each, *COUNTS) for each in parts(right))
    is_written_so = isinstance(left, Apply) and left.separators[:1] == "|"
    is_written_so |= subject(left) is None
    is_named = bool(_NAMED.search(words)) or (is_written_so and has_a_constant)
    is_likely = is_named or subject(left) in (None, *_LETTERS) or "probabilit" in words
    if not is_likely or _OF_SOMETHING_ELSE.search(words) or is_approximate(index, chain):
        return None
    if judged[chain][0].status not in ("open", "given"):
        return None
    beside = (
        each for each in index.chains[chain.number + 1 : chain.number + 3] if each.formula == chain.formula
    )
    conditions = [
        *index.conditions(chain),
        *(fact for each in beside for fact in index.facts[each.number] if is_range(fact.relation)),
    ]
    may_be_a_part = bool(conditions) or index.is_one_case(chain)
    # A range that ends at a formula is not among those that are tried.
    bounds = (side for each in conditions for side in each.relation.sides)
    is_named &= not any(
        names(side) and not subject(side) and not is_call(side, "range", "set") for side in bounds
    )
    return Posed(TotalProbability(step, variable.name, may_be_a_part, is_named), (), 2 * STUCK_SECONDS)


CHECK = Check(_pose, after=(follows.CHECK,))
