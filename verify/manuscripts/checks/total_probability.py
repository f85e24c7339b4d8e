r"""What is called a distribution adds up to 1 on no range, and does so after one small edit.

    p(k) = \binom{n}{k} a^k (1 - a)^{n + k}

The range is seldom stated, so each between two telling places is tried: 0, 1, infinity, and where a base,
an exponent or the argument of a factorial is zero.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations, pairwise
from random import Random

import numpy as np

from ...edits import moves
from ...edits.neighbours import realised
from ...evaluation.evaluate import compile_numpy
from ...model.reading.chains import Chain
from ...model.reading.facts import FactIndex
from ...notation.building import TWO, times
from ...notation.queries import difference, is_call, parts
from ...notation.tree import (
    Apply,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Relation,
    children,
    names,
    replaced,
)
from ...reasons import Because
from ..expected.averages.laws import degree_of
from ..expected.closing import Closer
from ..expected.sources import is_approximate, words_of
from ..expected.terms import NotClosed
from ..expected.values import is_dear
from ..following.likely_edits import likely_slips
from ..following.links import STUCK_SECONDS
from ..obligations import Answer, Check, Judgements, Posed
from . import follows

_NAMED = re.compile(r"\b(?:distribut(?:ion|ed)|density|mass function|pmf|pdf)\b")
_OF_SOMETHING_ELSE = re.compile(
    r"\b(?:cumulative|joint|log\w*|generating|unnormali\w+|proportional|tail|cdf)\b"
)
_COUNTS = ("binomial", "factorial", "Gamma")
_POINTS, _TOLERANCE = 3, 1e-5
# With parameters below 1, later terms are negligible, and their factorials would overflow.
_TERMS = 70
# The tanh-sinh rule: each node's distance from the nearer end of [0, 1], and its weight.
_STEPS = np.linspace(0.025, 3.175, 64)
_INSETS = 1 / (1 + np.exp(np.pi * np.sinh(_STEPS)))
_WEIGHTS = 0.05 * np.pi * np.cosh(_STEPS) * _INSETS * (1 - _INSETS)


class Total(Because):
    NOT_ONE = "It is called a distribution of {}, and its total is 1 on no range. One small edit makes it 1."


@dataclass(frozen=True)
class TotalProbability:
    """`may_be_a_part`: it is given for some values only, and may be one half of a symmetric law."""

    step: Relation
    variable: str
    may_be_a_part: bool

    def check(self) -> tuple[Answer, ...]:
        step, body = self.step, Closer(()).closed(self.step.sides[1])
        with np.errstate(all="ignore"):
            if any(_is_normalised(body, name, loosely=True) for name in (self.variable, *names(body))):
                return ()
            if self.may_be_a_part and _is_normalised(times(TWO, body), self.variable, loosely=True):
                return ()
            for move in self._moves():
                with suppress(NotClosed):
                    edited = Closer(()).closed(replaced(step, move.site.path, move.node).sides[1])
                    if set(names(edited)) == set(names(body)) and _is_normalised(edited, self.variable):
                        reason, edits = Total.NOT_ONE(self.variable), tuple(realised(step, [move]))
                        return (
                            Answer(link=0, verdict="refuted", reason=reason, edits=edits, is_result=True),
                        )
        return ()

    def _moves(self) -> Iterator[moves.Move]:
        sites = (site for site in moves.sites(self.step) if site.path[0])
        drops = (move for site in sites for move in moves.slips_at(site) if move.kind == "term")
        yield from (move for move in drops if isinstance(move.quoted[0], Number))
        yield from likely_slips(self.step, letters=(), left=False)


def _is_normalised(body: Node, variable: str, *, loosely: bool = False) -> bool:
    """If `loosely`, a parameter may end the range too, and the variable may be a radius."""
    counted = (p.arguments[0] for p in parts(body) if is_call(p, "binomial", "factorial"))
    whole = {name for each in counted for name in names(each)}
    for turn in range(_POINTS):
        draws = {name: Random(f"{name} {turn}") for name in names(body) if name != variable}
        point = {n: d.randint(3, 6) if n in whole else d.uniform(0.45, 0.75) for n, d in draws.items()}
        ends = {-np.inf, 0.0, 1.0, np.inf, *_zeros(body, variable, point)}
        ends.update(sign * value for value in point.values() for sign in (1, -1) if loosely)
        if not any(
            abs(total - 1) < _TOLERANCE for total in _totals(body, variable, point, sorted(ends), loosely)
        ):
            return False
    return True


def _zeros(body: Node, variable: str, point: dict[str, float]) -> Iterator[float]:
    for part in parts(body):
        inner = list(children(part)) if isinstance(part, Power) or is_call(part, "sqrt", *_COUNTS) else []
        for each in [*inner, *([difference(*inner)] if is_call(part, "binomial") else [])]:
            with suppress(NotClosed):
                if degree_of(each, variable, 1):
                    at_zero, at_one = compile_numpy(each)({**point, variable: np.array([0.0, 1.0])})
                    yield from [round(at_zero / (at_zero - at_one), 12)] if abs(at_zero - at_one) > 0 else ()


def _totals(
    body: Node, variable: str, point: dict[str, float], ends: list[float], loosely: bool
) -> Iterator[float]:
    """Its sum and its integral from each of the `ends` to each later one."""
    function = compile_numpy(body)

    def values(x: np.ndarray) -> np.ndarray:
        return np.broadcast_to(np.real(function({**point, variable: x})), x.shape)

    counts = np.arange(-_TERMS, _TERMS, dtype=float)
    terms = values(counts)
    whole = [end for end in ends if np.isinf(end) or end == round(end)]
    yield from (terms[(counts >= a) & (counts <= b)].sum() for a, b in combinations(whole, 2))
    rules = [_rule(a, b) for a, b in pairwise(ends)]
    nodes, weights = (np.array(each) for each in zip(*rules, strict=True))
    # A node so near an end, or so far out, that it has no value adds nothing.
    heights = np.nan_to_num(values(nodes), posinf=0.0, neginf=0.0) * weights
    for measure in (1, 2 * np.pi * nodes, 4 * np.pi * nodes**2) if loosely else (1,):
        pieces = (heights * measure).sum(axis=1)
        yield from (pieces[a:b].sum() for a, b in combinations(range(len(ends)), 2))


def _rule(low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    weights = np.concatenate([_WEIGHTS, _WEIGHTS])
    if np.isfinite(width := high - low):
        return np.concatenate([low + width * _INSETS, high - width * _INSETS]), width * weights
    far = np.concatenate([_INSETS / (1 - _INSETS), (1 - _INSETS) / _INSETS])
    return low + far if np.isinf(high) else high - far, weights * (1 + far) ** 2


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    step, cues = chain.link(0), chain.cues
    left, right = step.sides
    if (
        not isinstance(left, Apply | Indexed)
        or step.operators != ("=",)
        or judged[chain][0].status not in ("open", "given")
    ):
        return None
    variable, words = children(left)[0], words_of(index, chain)
    if not isinstance(variable, Name) or not _NAMED.search(words) or _OF_SOMETHING_ELSE.search(words):
        return None
    if (
        cues.denies
        or cues.loose
        or chain.relations[1:]
        or variable.name in chain.matrices
        or is_approximate(index, chain)
    ):
        return None
    try:
        body = Closer(()).closed(right)
    except NotClosed:
        return None
    # With no parameter, a total of 1 is too little of a coincidence.
    if variable.name not in names(body) or len(names(body)) < 2 or is_dear(body):
        return None
    may_be_a_part = bool(index.conditions(chain)) or index.is_one_case(chain)
    return Posed(TotalProbability(step, variable.name, may_be_a_part), (), 2 * STUCK_SECONDS)


CHECK = Check(_pose, after=(follows.CHECK,))
