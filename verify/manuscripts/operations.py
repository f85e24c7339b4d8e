"""The equations that a display would follow from, if it does to an earlier formula what its sentence says."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from ..errors import NotationError
from ..evaluation.arrays.derivatives import unfolded
from ..model.reading.chains import Chain, is_quantity, subject, symbols
from ..model.reading.facts import Fact, FactIndex
from ..model.reading.prose.cues import cited, phrase
from ..model.reading.prose.descriptions import symbols_in
from ..model.reading.prose.neutral import last_sentence, telling_words
from ..model.reading.sentences import own_sentence
from ..notation.queries import is_call, parts
from ..notation.tree import (
    Apply,
    Call,
    Derivative,
    Matrix,
    Name,
    Node,
    Relation,
    children,
    integer,
    names,
    negated,
    substituted,
)
from ..steps.structure.cancelling import are_alike
from .circles import is_a_theorem
from .obligations import Judgements

_STATIONARY = phrase(
    r"first.order conditions?|FOCs?|(?:optimality|stationarity|saddle.point) (?:conditions?|equations?)"
    r"|(?:derivatives?|gradient|differentiating|score)\b[^.]{0,60}\b(?:zero|vanish\w*)"
)
_DERIVATIVE = phrase(
    r"differentiat\w+|derivatives?|slope|gradient(?! descent)|marginal \w+|score|Hessian|Jacobian"
)
# These may be minus a derivative.
_DOWNHILL = phrase(r"forces?|fields?|flux|current|torque|pressure|entropy")
_LOGARITHM = phrase(r"log.likelihood|tak\w+ (?:\w+ ){0,2}log(?:arithm)?s?")
_CONSERVED = phrase(r"is (?:a )?constant|conserved|first integral|level (?:curve|set)s?")
_EQUIVALENT = phrase(r"solv\w+|equivalent\w*|rearrang\w+|if and only if|that is|i\.e|inverting")
# With these, or with many other words, a sentence may do more to the formula than the operation.
_QUALIFIED = phrase(
    r"if|when|contrast|instead|twice|second|third|higher|hal[fv]\w*|doubl\w*|without|alone|only|other|bound\w*"
    r"|enough|suffic\w*|induct\w*|modif\w*|new|plus|minus|negative|times|average|part"
)
_MOST_WORDS = 8
_RECALLS = phrase(r"recall\w*|repeat\w*|reprint\w*|restate\w*|main text|as stated")
_FOR_A_CASE = phrase(r"for (?!completeness|convenience|reference|clarity|notation)\w+")
# Parallel cases stand in neighbouring sections, and an appendix is further off.
_SECTIONS_APART, _LEAST_SYMBOLS = 6, 3
_EQUAL = ("=", "propto")
_ORDERS = ("<", "<=", ">", ">=")
_LABELLED = re.compile(r"(.+)_(\d|[a-z])")
# For how many displays a formula is the one spoken of, and how many of its letters are tried.
_RECENT, _MOST_LETTERS = 2, 3


class Proposal(NamedTuple):
    """`equations` come from `source`. Unless it is `exact`, following from them confirms nothing.

    repeats: `source` is the same formula in another part of the manuscript.
    """

    source: Fact
    equations: tuple[Relation, ...]
    exact: bool = True
    repeats: bool = False


def _equation(left: Node, right: Node) -> Relation:
    return Relation((left, right), ("=",))


def proposals(index: FactIndex, chain: Chain, judged: Judgements) -> Iterator[Proposal]:
    step, formula = chain.link(0), index.formulas[chain.formula]
    lead = last_sentence(formula.before)
    yield from _restatements(index, chain)
    yield from _repetitions(index, chain, judged)
    if _QUALIFIED.search(lead) or len(telling_words(re.sub(r"\$[^$]*\$", "", lead))) > _MOST_WORDS:
        return
    spoken = {
        name
        for at in own_sentence(index.formulas, chain.formula)[0]
        for name in symbols_in(index.formulas[at])
    }
    near = index.chains[max(0, chain.number - 12) : chain.number][::-1]
    recent = (each for each in near if chain.place - each.place <= _RECENT and each.formula != chain.formula)
    chains = dict.fromkeys([*index.cited(cited(formula), chain), *recent])
    sources = [fact for each in chains for fact in [f for f in index.facts[each.number] if not f.first][-1:]]
    sources = [each for each in sources if each.symbols & symbols(step) and not each.is_example]
    if step.operators[0] in _ORDERS:
        for fact in sources[:1] if _EQUIVALENT.search(lead) else ():
            if len(fact.relation.operators) == 1 and fact.relation.operators[0] in _ORDERS:
                yield Proposal(fact, (_equation(*fact.relation.sides),), exact=False)
        return
    for fact in [each for each in sources if each.is_equation][:2] if step.operators == ("=",) else ():
        yield from _instances(fact, step)
        if is_quantity(fact.relation.sides[0]):
            yield from _operated(fact, step, lead, spoken)
        if _CONSERVED.search(formula.before) and isinstance(level := step.sides[1], Name):
            # A conserved quantity is set to a constant, which takes up any that it had.
            value = substituted(fact.relation.sides[1], {level.name: integer(0)})
            yield Proposal(fact, (_equation(value, level),), exact=False)


def _operated(fact: Fact, step: Relation, lead: str, spoken: set[str]) -> Iterator[Proposal]:
    """A formula's derivative set to zero, or a new name for its derivative or its logarithm."""
    (name, body), (head, claim) = fact.relation.sides, step.sides
    arguments = [each for each in name.arguments if isinstance(each, Name)] if isinstance(name, Apply) else []
    letters = arguments or [*map(Name, names(body))]
    slopes = [_slope(body, each) for each in [each for each in letters if each.name in spoken] or letters]
    is_named = (subject(head) or is_call(head, "gradient")) and subject(head) not in fact.symbols
    is_named = is_named and symbols(claim) <= symbols(body)
    if _STATIONARY.search(lead):
        nearest = sorted(slopes, key=lambda each: len(symbols(each) ^ symbols(step)))
        yield from (Proposal(fact, (_equation(each, integer(0)),)) for each in nearest[:_MOST_LETTERS])
    elif is_named and (_DERIVATIVE.search(lead) or is_call(head, "gradient")):
        table = next(
            (part for part in parts(claim) if isinstance(part, Matrix) or is_call(part, "tuple")), None
        )
        if table is None:
            nearest = sorted(slopes, key=lambda each: len(symbols(each) ^ symbols(claim)))
            for each in nearest[:_MOST_LETTERS]:
                yield Proposal(fact, (_equation(head, each),), not (slopes[1:] or _DOWNHILL.search(lead)))
                yield Proposal(fact, (_equation(head, negated(each)),), exact=False)
        elif len(children(table)) == len(slopes) == len(arguments):
            row = Matrix((tuple(slopes),))
            yield from (Proposal(fact, (_equation(head, each),)) for each in (row, Call("transpose", (row,))))
        elif len(children(table)) == len(slopes) ** 2 == len(arguments) ** 2:
            rows = (tuple(_slope(one, letter) for letter in arguments) for one in slopes)
            yield Proposal(fact, (_equation(head, Matrix(tuple(rows))),))
    elif is_named and _LOGARITHM.search(lead):
        yield Proposal(fact, (_equation(head, Call("log", (body,))),))


def _slope(body: Node, letter: Name) -> Node:
    slope = Derivative(body, letter, partial=True)
    with suppress(NotationError):
        return unfolded(slope)
    return slope


def _instances(fact: Fact, step: Relation) -> Iterator[Proposal]:
    """A law in k and T at each of two labels, for a step in k_1, T_1, k_2 and T_2."""
    labels: dict[str, dict[str, Node]] = {}
    for found in filter(None, map(_LABELLED.fullmatch, sorted(symbols(step) - fact.symbols))):
        labels.setdefault(found[2], {})[found[1]] = Name(found[0])
    stems = {frozenset(each) for each in labels.values()}
    if len(labels) == 2 and len(stems) == 1 and min(stems) <= fact.symbols - symbols(step):
        left, right = fact.relation.sides
        yield Proposal(
            fact, tuple(_equation(substituted(left, at), substituted(right, at)) for at in labels.values())
        )


def _restatements(index: FactIndex, chain: Chain) -> Iterator[Proposal]:
    """For a theorem, what proofs give for its left side in the same letters, up to the next such theorem."""
    head, claim = chain.link(0).sides
    if not is_a_theorem(index, chain) or chain.link(0).operators[0] not in _EQUAL:
        return
    for other in index.chains[chain.number + 1 :]:
        if other.relation is None or other.relation.sides[0] != head:
            continue
        if is_a_theorem(index, other):
            return
        last = len(list(takewhile(_EQUAL.__contains__, other.relation.operators)))
        value, cues = other.relation.sides[last], other.cues
        is_aside = (
            cues.supposes
            or cues.denies
            or _QUALIFIED.search(last_sentence(index.formulas[other.formula].before))
        )
        is_a_proof = chain.cues.announced or "proof" in index.formulas[other.formula].environments
        if last and is_a_proof and symbols(value) == symbols(claim) and not is_aside:
            yield Proposal(Fact(other, 0, last), (_equation(head, value),), exact=False)


def _repetitions(index: FactIndex, chain: Chain, judged: Judgements) -> Iterator[Proposal]:
    """What another part of the manuscript gives for the same left side, in the same letters.

    The later of two is questioned, unless it is the end of a derivation.
    """
    step = chain.link(0)
    head, claim = step.sides
    if chain.length > 1 or step.operators != ("=",) or not symbols(head):
        return
    others = (*index.with_head(head, chain), *index.with_head(head, chain, later=True))
    ends = [Fact(each, 0, each.length) for each in others if each.displayed and each.formula != chain.formula]
    ends = [each for each in ends if each.is_equation and each.relation.sides[0] == head]
    ends = [each for each in ends if symbols(each.relation.sides[1]) == symbols(claim)]
    if len(symbols(claim)) < _LEAST_SYMBOLS or any(are_alike(each.relation.sides[1], claim) for each in ends):
        return
    for end in ends:
        first, second = (index.formulas[at] for at in sorted((chain.formula, end.chain.formula)))
        lead = last_sentence(second.before)
        is_repeated = second.section - first.section >= _SECTIONS_APART or _RECALLS.search(lead)
        if not is_repeated or _QUALIFIED.search(lead) or _FOR_A_CASE.search(lead) or end.chain.cues.denies:
            continue
        if end.chain.number < chain.number or judged[end.chain][-1].status == "holds":
            yield Proposal(end, (end.relation,), exact=False, repeats=True)
