r"""What is called a probability mass or density function cannot be one.

    p(k) = \frac{\lambda^x e^{-\lambda}}{x!}        p(k) = \frac{-e^{\lambda} \lambda^k}{k!}

The first is a slip because nothing gives x a value, and the total is 1 once x is read as k. The second is
negative everywhere. A total other than 1 is no slip in itself, since the support is seldom stated.
"""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...edits.neighbours import derived
from ...model.reading.chains import Chain, symbols
from ...model.reading.facts import FactIndex
from ...model.reading.prose.descriptions import symbols_in
from ...model.reading.sentences import own_sentence, sentence_of
from ...notation.queries import is_call
from ...notation.tree import (
    Apply,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    names,
    substituted,
)
from ...reasons import Because
from ..expected.closing import Closer
from ..expected.terms import NotClosed
from ..expected.trying.graph import drawn, whole_letters
from ..following.links import STUCK_SECONDS
from ..obligations import Answer, Check, Judgements, Posed
from .total_probability import is_normalised

_NAMED = re.compile(r"\b(?:probability (?:mass|density)|mass function|pmf|pdf)\b", re.IGNORECASE)
_OF_SOMETHING_ELSE = re.compile(
    r"\b(?:log\w*|derivative|slope|change|difference|negative|minus)\b", re.IGNORECASE
)
_MOST_STRAYS = 3


class NoProbability(Because):
    NEGATIVE = "It is called a probability function, and it is negative everywhere."
    STRAY = "Nothing gives {0} a value. With {1} in its place the probabilities add up to 1."


@dataclass(frozen=True)
class ProbabilityFunction:
    """`strays` are letters of its right side that the text never mentions."""

    step: Relation
    variable: str
    strays: tuple[str, ...]

    def check(self) -> tuple[Answer, ...]:
        right = self.step.sides[1]
        if _sign(right) < 0:
            return (Answer(link=0, verdict="refuted", reason=NoProbability.NEGATIVE),)
        for stray in self.strays:
            meant = substituted(right, {stray: Name(self.variable)})
            if _is_normalised(meant, self.variable) and not _is_normalised(right, self.variable):
                reason, edit = NoProbability.STRAY(stray, self.variable), derived(self.step, meant)
                # With several stray letters, it cannot be told which one was meant.
                edits = () if self.strays[1:] else (edit,)
                return (Answer(link=0, verdict="refuted", reason=reason, edits=edits),)
        return ()


def _is_normalised(body: Node, variable: str) -> bool:
    with np.errstate(all="ignore"), suppress(NotClosed):
        closed = Closer(()).closed(body)
        points = drawn(names(closed), whole_letters(closed))
        return variable in points and is_normalised(closed, variable, points)
    return False


def _sign(node: Node) -> int:
    """1 or -1 if its form alone shows that, whatever the signs of its letters, and else 0."""
    match node:
        case Sum(((sign, term),)):
            return sign * _sign(term)
        case Product(factors):
            signs = [_sign(factor) for _, factor in factors]
            return 0 if 0 in signs else (-1) ** signs.count(-1)
        case Reduction("product", body):
            return int(_sign(body) > 0)
        case Power(base, exponent):
            # A letter that is raised to any power is meant to be positive.
            return int(_sign(base) > 0 or (isinstance(base, Name) and bool(symbols(exponent))))
    return int(
        isinstance(node, Number) or node == Constant("pi") or is_call(node, "exp", "factorial", "sqrt")
    )


def _pose(index: FactIndex, chain: Chain, _: Judgements) -> Posed | None:
    step, formula = chain.link(0), index.formulas[chain.formula]
    left, right = step.sides
    if not (isinstance(left, Apply) and left.arguments and not left.primes and step.operators == ("=",)):
        return None
    sentence, variable = sentence_of(formula), left.arguments[0]
    is_named = _NAMED.search(sentence) and not _OF_SOMETHING_ELSE.search(sentence)
    if not is_named or not isinstance(variable, Name) or chain.relations[1:] or chain.cues.denies:
        return None
    before, after = own_sentence(index.formulas, chain.formula)
    spoken_of = {name for at in (*before, *after) for name in symbols_in(index.formulas[at])}
    spoken_of.update(*(other.symbols for other in index.beside(chain)))
    strays = [
        name for name in symbols(right) - symbols(left) - spoken_of if not index.mentioning(name, chain)
    ]
    # Several are its parameters, unless its argument is missing.
    is_suspect = len(strays) <= (1 if variable.name in names(right) else _MOST_STRAYS)
    suspects = tuple(sorted(strays)) if is_suspect else ()
    if not suspects and _sign(right) >= 0:
        return None
    return Posed(ProbabilityFunction(step, variable.name, suspects), (), 2 * STUCK_SECONDS)


CHECK = Check(_pose)
