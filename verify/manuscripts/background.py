"""What a manuscript has said by the time of each display: of its symbols, and of the limit that it takes."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf
from typing import Any, NamedTuple

from ..evaluation.balls.laws import SAID
from ..inputs.manuscript.formulas import Formula
from ..notation.queries import constant_value, is_call, statements_of
from ..notation.tree import Call, Law, Name, Node, Relation, integer, walk
from ..steps.outcome import Trait
from .chains import Chain, subject, symbols
from .prose.cues import first_sentence, last_sentence
from .prose.descriptions import TRAITS, Description, in_comment, in_prose, limits_in_words, symbols_in
from .prose.hints import Hint, hinted, names_a_limit, regimes, revokes_a_limit

# For how many displays a sentence describes a symbol, a hint lasts, and a limit stays in force.
_DESCRIBED, _HINTED, _LIMITED = 40, 12, 2
# A trait replaces the others of its group.
_RIVALS = (
    ("random", "constant"),
    ("real", "positive", "complex"),
    ("independent", "correlated"),
    ("symmetric", "asymmetric"),
    ("small", "large"),
    ("failures", "trials"),
    ("rate", "scale", "deviation", "precision"),
)
_GROUP = {trait: group[0] for group in _RIVALS for trait in group}
_LIMITS = ("<<", ">>", "->")
_NEXT_CASE = re.compile(r"\b(?:(?:and|but|or),? (?:for|if|when|in|as|at)|while|whereas)\b")
_FOR_ALL = re.compile(r"\\forall|for\s+(?:all|any|every)\b")
_BOUNDED = re.compile(r"frequenc|probabilit|fraction|proportion")
_QUALIFIES = re.compile(
    r"\b(?:large|small|enough|sufficient\w*|such|integers?|if|iff|when\w*|with|satisf\w*|where|near|close|"
    r"suppose|assum\w*|provided|range|interval|domain|almost|except|between|not|unless|above|below)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Background:
    """assumed: the premises that a comment adds. universal: the symbols after "for all"."""

    traits: frozenset[tuple[Trait, str]]
    hints: frozenset[tuple[Hint, str]]
    limits: tuple[Relation, ...]
    names_a_limit: bool
    assumed: tuple[Relation, ...]
    universal: frozenset[str]


class _Limit(NamedTuple):
    relation: Relation
    place: int
    section: int


def own_sentence(formulas: Sequence[Formula], at: int) -> tuple[list[int], list[int]]:
    """The positions of the inline formulas in a display's own sentence: before the display, and after it."""

    def within(sentence: str, positions: Iterable[int]) -> Iterator[int]:
        left = sentence.count("$") // 2
        for position, _ in zip(positions, range(left), strict=False):
            if formulas[position].display:
                return
            yield position

    formula = formulas[at]
    before = [*within(last_sentence(formula.before), range(at - 1, -1, -1))][::-1]
    return before, [*within(_rest_of_sentence(formula), range(at + 1, len(formulas)))]


def backgrounds(formulas: Sequence[Formula], chains: Sequence[Chain]) -> dict[int, Background]:
    """For the position of each display."""
    stated: list[list[Relation]] = [[] for _ in formulas]
    for chain in (chain for chain in chains if chain.relation and not chain.cues.denies):
        stated[chain.formula] += statements_of(chain.relation)  # pyright: ignore[reportArgumentType]
    supposing = {chain.formula for chain in chains if chain.cues.supposes}
    turning = {chain.formula for chain in chains if chain.cues.changes_case}
    # For each symbol and group of traits: the trait, and the last place at which it counts.
    traits: dict[tuple[str, str], tuple[Trait, float]] = {}
    hints: dict[tuple[Hint, str], int] = {}
    limits: list[_Limit] = []
    found, read = {}, 0

    def learn(said: Iterable[tuple[Any, str]], until: float) -> None:
        for trait, name in said:
            key = name, _GROUP.get(trait) or str(trait)
            if trait in TRAITS and (until == inf or traits.get(key, (trait, 0))[1] < inf):
                traits[key] = trait, until

    for place, at in enumerate(at for at, formula in enumerate(formulas) if formula.display):
        formula = formulas[at]
        before, after = own_sentence(formulas, at)
        comments = [each for text in formula.declarations for each in in_comment(text)]
        assumed = [each for each in comments if isinstance(each, Relation)]
        for position in range(read, read := (after or [at])[-1] + 1):
            described = in_prose(formulas[position])
            learn(((each.word, name) for each in described for name in each.names), place + _DESCRIBED)
            loosely: list[Hint] = [*hinted(formulas[position])] if position != at else []
            if any(each.word in ("number", "matrix", "real", "positive") for each in described):
                loosely = [hint for hint in loosely if hint != "random"]
            hints.update(dict.fromkeys(product(loosely, symbols_in(formulas[position])), place))
            learn(_tied(stated[position], traits), place + _DESCRIBED)
            learn(_conventions(stated[position], formulas[position]), place + _DESCRIBED)
            # What a display concludes of a sign is no premise of its own.
            learn(_shown_by(stated[position] if position != at else ()), place + _DESCRIBED)
            limits = _updated(
                limits, _limits_in(stated[position], described), place, formulas[position].section
            )
        own = [each for n in (*before, at, *after) for each in _limits_in(stated[n], in_prose(formulas[n]))]
        own += limits_in_words(f"{_sentence_of(formula)} {formula.text}")
        revoked = revokes_a_limit(" ".join(formula.before.rsplit(". ", 2)[-2:]))
        learn(((c.word, name) for c in comments if isinstance(c, Description) for name in c.names), inf)
        limits = [
            each for each in limits if place - each.place <= _LIMITED and each.section == formula.section
        ]
        limits = _updated([] if at in supposing or revoked else limits, own, place, formula.section)
        hints = {pair: since for pair, since in hints.items() if place - since <= _HINTED}
        # What is said outright needs no hint.
        open_ = (pair for pair in hints if (pair[1], _GROUP.get(pair[0])) not in traits)
        found[at] = Background(
            hints=frozenset([*open_, *regimes(_sentence_of(formula))]),
            traits=frozenset(
                (trait, name)
                for (name, group), (trait, until) in traits.items()
                # A sentence that opens another case may take another limit without naming it.
                if place <= until and (group != "small" or until == inf or not (revoked or at in turning))
            ),
            limits=tuple(_limits_in(assumed, ()) or (each.relation for each in limits)),
            names_a_limit=revoked or names_a_limit(f"{_sentence_of(formula)} {formula.text}"),
            assumed=tuple(each for each in assumed if each.operators[0] not in _LIMITS),
            universal=_universal(formula, [formulas[n] for n in (*before, *after)], chains, at),
        )
        learn(_shown_by(stated[at]), place + _DESCRIBED)
        traits = {key: entry for key, entry in traits.items() if place < entry[1]}
    return found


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
        if each.operators[0] in _LIMITS[:2]
        or (each.operators[0] == "->" and constant_value(each.sides[1]) is not None)
    ]
    for word, about in described:
        if word in ("small", "large") and not isinstance(about, Relation):
            listed = about.arguments if is_call(about, "tuple") else (about,)
            found += [Relation((each, integer(1)), ("<<" if word == "small" else ">>",)) for each in listed]
    return [each for each in found if symbols(each)]


def _shown_by(relations: Iterable[Relation]) -> Iterator[tuple[str, str]]:
    """The traits that relations imply, such as that s may be negative after s > -1."""
    signs: dict[str, Trait] = {}
    for relation in relations:
        (left, right), (operator,) = relation.sides, relation.operators
        if operator[0] in "<>" and operator not in _LIMITS:
            low, high = (left, right) if operator[0] == "<" else (right, left)
            if isinstance(high, Name) and (least := constant_value(low)) is not None:
                signs[high.name] = "positive" if least >= 0 else "real"
            elif isinstance(low, Name) and (constant_value(high) or 0) <= 0 and not symbols(high):
                signs[low.name] = "real"
            elif is_call(low, "abs") and isinstance(low.arguments[0], Name):
                signs[low.arguments[0].name] = "real"
        elif operator in _LIMITS and isinstance(left, Name) and (end := constant_value(right)) is not None:
            if operator != "->" or end in (0, inf):
                yield "large" if operator == ">>" or end == inf else "small", left.name
        elif operator == "in" and is_call(right, "positives") and (name := subject(left)):
            signs[name] = "positive"
        elif operator == "=" and integer(0) not in relation.sides:
            yield from _of_an_equation(left, right)
        if isinstance(right, Law) and (name := subject(left)):
            yield "random", name
        for law in (part for part in walk(right) if isinstance(part, Law) and part.name == "normal"):
            yield from (("symmetric", name) for spread in law.parameters[1:] for name in _factors(spread))
    yield from ((trait, name) for name, trait in signs.items())


def _conventions(relations: Iterable[Relation], formula: Formula) -> Iterator[tuple[str, str]]:
    """What the words around a law say that its last argument is, if they name just one of its conventions."""
    for law in (each.sides[1] for each in relations):
        if (
            isinstance(law, Law)
            and law.name in SAID
            and law.parameters
            and isinstance(last := law.parameters[-1], Name)
        ):
            words = f"{formula.before} {first_sentence(formula.after)}".lower()
            said = [word for word in (*SAID[law.name], "variance") if re.search(rf"\b(?:co)?{word}\b", words)]
            if said == ["trials", "failures"] or len(said) == 1:
                yield said[-1], last.name


def _tied(
    relations: Iterable[Relation], traits: Mapping[tuple[str, str], tuple[Trait, float]]
) -> Iterator[tuple[str, str]]:
    """Random variables of which one is written as a function of the others are not independent."""
    for left, right in (each.sides for each in relations if each.operators == ("=",)):
        random = [
            n for n in symbols(left) | symbols(right) if traits.get((n, "random"), ("",))[0] == "random"
        ]
        if isinstance(left, Name) and left.name in random and len(random) == 2:
            yield from (("correlated", name) for name in random)


def _of_an_equation(left: Node, right: Node) -> Iterator[tuple[str, str]]:
    for one, other in ((left, right), (right, left)):
        if isinstance(one, Name) and other == Call("transpose", (one,)):
            yield "symmetric", one.name
        paired = is_call(one, "cov", "corr") and len(set(one.arguments)) > 1
        # An identity about a covariance does not say that there is one.
        if paired and not any(isinstance(part, Call) for part in walk(other)):
            yield from (("correlated", name) for name in symbols(one))


def _factors(spread: Node) -> frozenset[str]:
    """The symbols of a covariance such as s^2 V, and none of A V A^T."""
    return frozenset() if any(is_call(part, "transpose") for part in walk(spread)) else symbols(spread)


def _sentence_of(display: Formula) -> str:
    return f"{last_sentence(display.before)} {_rest_of_sentence(display)}"


def _rest_of_sentence(display: Formula) -> str:
    """What follows a display in its sentence, up to where another case begins."""
    return "" if display.after[:1].isupper() else _NEXT_CASE.split(first_sentence(display.after))[0]


def _universal(
    display: Formula, inline: Sequence[Formula], chains: Sequence[Chain], at: int
) -> frozenset[str]:
    """The symbols after "for all", if the sentence sets no other condition."""
    sentence = _sentence_of(display)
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
