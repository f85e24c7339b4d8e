"""What is in force at each display, beside the table of symbols: limits, hints and assumptions."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from ...inputs.manuscript.formulas import Formula
from ...notation.queries import constant_value, is_call
from ...notation.tree import Relation, integer
from ..symbols import KINDS, SymbolTable, Trait, rivals_of
from .chains import NEAR, Chain, symbols
from .prose.descriptions import Description, in_comment, in_prose, limits_in_words, symbols_in
from .prose.hints import Hint, hinted, names_a_limit, regimes, revokes_a_limit
from .prose.neutral import recent_sentences
from .sentences import own_sentence, owners, sentence_of
from .symbols import LIMITS, stated_by_formula

# For how many displays a limit stays in force.
_LIMITED = 2
_FOR_ALL = re.compile(r"\\forall|for\s+(?:all|any|every)\b")
_BOUNDED = re.compile(r"frequenc|probabilit|fraction|proportion")
_QUALIFIES = re.compile(
    r"\b(?:large|small|enough|sufficient\w*|such|integers?|if|iff|when\w*|with|satisf\w*|where|near|close|"
    r"suppose|assum\w*|provided|range|interval|domain|almost|except|between|not|unless|above|below)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Background:
    """assumed: the premises that a comment adds. universal: the symbols after "for all".

    leaves_the_limit: the text turns to another case, where what was called small may not be.
    """

    hints: frozenset[tuple[Hint, str]]
    limits: tuple[Relation, ...]
    names_a_limit: bool
    leaves_the_limit: bool
    assumed: tuple[Relation, ...]
    universal: frozenset[str]


class _Limit(NamedTuple):
    relation: Relation
    place: int
    section: int


def backgrounds(
    formulas: Sequence[Formula], chains: Sequence[Chain], table: SymbolTable
) -> dict[int, Background]:
    """For the position of each display."""
    stated, cues = (
        defaultdict(list, stated_by_formula(chains)),
        {chain.formula: chain.cues for chain in chains},
    )
    leading: defaultdict[int, list[int]] = defaultdict(list)
    for position, place in enumerate(owners(formulas)):
        leading[place].append(position)
    hints: dict[tuple[Hint, str], int] = {}
    limits: list[_Limit] = []
    found = {}
    for place, at in enumerate(at for at, formula in enumerate(formulas) if formula.display):
        formula, sentence = formulas[at], sentence_of(formulas[at])
        before, after = own_sentence(formulas, at)
        comments = (each for text in formula.declarations for each in in_comment(text))
        assumed = [each for each in comments if isinstance(each, Relation)]
        for position in leading[place]:
            other = formulas[position]
            hints.update(dict.fromkeys(product(_hinted(other), symbols_in(other)), place))
            limits = _updated(limits, _limits_in(stated[position], in_prose(other)), place, other.section)
        own = [each for n in (*before, at, *after) for each in _limits_in(stated[n], in_prose(formulas[n]))]
        own += limits_in_words(f"{sentence} {formula.text}")
        revoked = revokes_a_limit(" ".join(recent_sentences(formula.before)))
        limits = [
            each for each in limits if place - each.place <= _LIMITED and each.section == formula.section
        ]
        limits = _updated(
            [] if revoked or (at in cues and cues[at].supposes) else limits, own, place, formula.section
        )
        hints = {pair: since for pair, since in hints.items() if place - since <= NEAR}
        # What is said outright needs no hint, and a symbol of a known kind no guess from its letter.
        unsaid = [pair for pair in hints if not table.has(pair[1], place, *_overruling(pair[0]))]
        unsaid += [pair for pair in regimes(sentence) if not table.has(pair[1], place, *KINDS)]
        found[at] = Background(
            hints=frozenset(unsaid),
            limits=tuple(_limits_in(assumed, ()) or (each.relation for each in limits)),
            names_a_limit=revoked or names_a_limit(f"{sentence} {formula.text}"),
            leaves_the_limit=revoked or (at in cues and cues[at].changes_case),
            assumed=tuple(each for each in assumed if each.operators[0] not in LIMITS),
            universal=_universal(formula, [formulas[n] for n in (*before, *after)], chains, at),
        )
    return found


def _overruling(hint: Hint) -> tuple[Trait, ...]:
    return ("number",) if hint == "matrix" else rivals_of(hint)


def _hinted(formula: Formula) -> list[Hint]:
    """A sentence that says outright what a symbol is does not also hint that it is random."""
    is_said = any(
        each.word in ("number", "matrix", "vector", "real", "positive") for each in in_prose(formula)
    )
    hints = () if formula.display else hinted(formula.worded)
    return [hint for hint in hints if hint != "random" or not is_said]


def _updated(limits: list[_Limit], new: Sequence[Relation], place: int, section: int) -> list[_Limit]:
    """A new limit replaces the older ones of its symbols."""
    if not new:
        return limits
    names = frozenset().union(*map(symbols, new))
    return [
        *(old for old in limits if not symbols(old.relation) & names),
        *(_Limit(r, place, section) for r in new),
    ]


def _limits_in(relations: Iterable[Relation], described: Iterable[Description]) -> list[Relation]:
    """x << y, x -> 0, and "small x". An arrow to anything but a number may be a substitution."""
    found = [
        each
        for each in relations
        if each.operators[0] in LIMITS[:2]
        or (each.operators[0] == "->" and constant_value(each.sides[1]) is not None)
    ]
    for word, about in described:
        if word in ("small", "large") and not isinstance(about, Relation):
            listed = about.arguments if is_call(about, "tuple") else (about,)
            found += [Relation((each, integer(1)), ("<<" if word == "small" else ">>",)) for each in listed]
    return [each for each in found if symbols(each)]


def _universal(
    display: Formula, inline: Sequence[Formula], chains: Sequence[Chain], at: int
) -> frozenset[str]:
    """The symbols after "for all", if the sentence sets no other condition."""
    sentence = sentence_of(display)
    if not _FOR_ALL.search(f"{sentence.lower()} {display.text}") or _QUALIFIES.search(sentence):
        return frozenset()
    if _BOUNDED.search(display.before):
        return frozenset()
    named = [[each for each in in_prose(formula) if each.word == "any"] for formula in inline]
    if not all(named):
        return frozenset()
    trees = [each.about for found in named for each in found]
    if quantifier := _FOR_ALL.search(display.text):
        own = (chain for chain in chains if chain.formula == at and chain.readings)
        trees += [chain.readings[0].tree for chain in own if chain.statement.span[1] > quantifier.end()]
    return frozenset().union(*map(symbols, trees))
