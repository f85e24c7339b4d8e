"""A manuscript's statements and sentences, indexed for the search for its model."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

from ....claim import Origin
from ....notation.building import ONE
from ....notation.choices import Reading
from ....notation.context import Context
from ....notation.latex.lexing.survey import facts_of
from ....notation.queries import SYMBOLS, is_call, is_infinite, name_of, parts
from ....notation.readings import members
from ....notation.tree import Call, Derivative, Name, Node, Reduction, Relation, integer, kept_on_node
from ...reading.chains import Chain, HashedContext, is_statistic, statements_in, subject
from ...reading.facts import FactIndex
from .mending import (
    STRATONOVICH,
    letter_at_now,
    likeliest,
    respelled,
    with_moment_alone,
    with_signals,
    with_times_as_arguments,
    without_differentials,
)
from .prose import Prose, cue

# An inline formula that is longer than this names no symbol and gives no parameter of a law.
_SHORT = 120
_NOISY = cue(r"noises?\b|(?:random|stochastic|fluctuating|Langevin) (?:force|field|term|input|process)")
_SYMBOL = re.compile(r"[^\W_]+")


@dataclass(frozen=True, eq=False)
class Passage:
    """One thing that the manuscript states. `at` is the position of its formula.

    With no `chain`, it was read from words, or else `is_supplied` by a comment or a claim file.
    `calculus` is what its notation implies for its noise.
    """

    tree: Node
    at: int
    place: Origin
    chain: Chain | None = None
    is_supplied: bool = False
    calculus: str = ""

    @property
    def sides(self) -> tuple[Node, ...]:
        return self.tree.sides if isinstance(self.tree, Relation) else ()

    @property
    def sign(self) -> str:
        """Its first operator, with "sim" for every way to give a law."""
        return self.tree.operators[0].replace("iid", "sim") if isinstance(self.tree, Relation) else ""

    @property
    def is_displayed(self) -> bool:
        return self.is_supplied or (self.chain is not None and self.chain.displayed)

    def saying(self, tree: Node) -> "Passage":
        return replace(self, tree=tree)


def stem(name: str) -> str:
    """The letter that a name starts with, which stays the same however its scripts are read."""
    return name.partition("_")[0]


def stems(node: Node) -> set[str]:
    return {stem(name_of(part)) for part in parts(node) if isinstance(part, SYMBOLS)}


def _ranges(tree: Node) -> Iterator[tuple[str, Node]]:
    match tree:
        case Relation((Name(letter), Call("range", (first, last))), ("=" | "in",)) if first == ONE:
            yield letter, last
        case Relation((Name(letter), Reduction("product", Name(), _, _, last)), ("=",)) if last:
            yield letter, last  # i = 1 ... N, with no commas
        case Relation((first, Name(letter), last), ("<=", "<=")) if first == ONE:
            yield letter, last
        case Relation((Name(letter), Call("tuple" | "set", listed)), ("=" | "in",)):
            if listed == tuple(integer(n + 1) for n in range(len(listed))) and listed:
                yield letter, listed[-1]
    for part in parts(tree):
        if isinstance(part, Reduction) and part.upper and part.lower in (None, ONE):
            yield from [] if is_infinite(part.upper) else [(part.variable, part.upper)]


class Passages:
    def __init__(self, index: FactIndex, supplied: Iterable[Passage] = ()) -> None:
        self.index, self.formulas = index, index.formulas
        self._supplied = list(supplied)
        self._trees: dict[int, Node | None] = {}
        # For each formula, how many displays there are up to and including it.
        self.shown = list(accumulate(int(formula.display) for formula in self.formulas))

    @cached_property
    def prose(self) -> Prose:
        return Prose(self.formulas)

    @cached_property
    def all(self) -> list[Passage]:
        """In reading order."""
        written = (each for chain in self.index.chains if not chain.cues.denies for each in self._read(chain))
        return sorted([*written, *self._supplied], key=lambda each: each.at)

    @cached_property
    def _moving(self) -> frozenset[str]:
        lefts = (chain.relation.sides[0] for chain in self.index.chains if chain.relation)
        rates = (part for part in parts(*lefts) if isinstance(part, Derivative))
        return frozenset(filter(None, (subject(rate.body) for rate in rates)))

    @cached_property
    def _signals(self) -> set[str]:
        """The Greek letters of t alone that the text averages, defines or calls a noise."""
        trees = [chain.readings[0].tree for chain in self.index.chains if chain.readings]
        every = parts(*trees)
        letters = set(map(letter_at_now, every)) - {""}
        if not letters:
            return letters
        defined = (tree.sides[0] for tree in trees if isinstance(tree, Relation))
        shown = set(map(letter_at_now, (*defined, *parts(*filter(is_statistic, every)))))
        shown |= {name for each in self._supplied for name in stems(each.sides[0] if each.sides else ONE)}
        return {
            letter
            for letter in letters
            if letter in shown or any(_NOISY.search(self.prose.sentence(at)) for at in self.mentions(letter))
        }

    def _likeliest(self, readings: Sequence[Reading], context: HashedContext) -> Node:
        return with_signals(likeliest(readings, context.context, self._moving), self._signals)

    def _read(self, chain: Chain) -> Iterator[Passage]:
        formula, context = self.formulas[chain.formula], self.index.contexts[chain.formula]
        typed, readings = formula.text[slice(*chain.statement.span)], chain.readings
        if (text := respelled(typed)) != typed:
            known: Iterable[Any] = (
                (kind, name, each)
                for kind, table in context.context.facts.items()
                for name in table
                for each in table[name]
            )
            context = HashedContext(Context.of([*known, *facts_of(text)]))
            readings = next((each.readings for each in statements_in(text, context)), ()) or readings
        if not readings:
            return
        tree, calculus = with_times_as_arguments(self._likeliest(readings, context)), ""
        if rate := without_differentials(tree):
            tree, calculus = rate, "stratonovich" if STRATONOVICH.search(typed) else "ito"
        for each in tree.arguments if is_call(tree, "and") else members(tree):
            start = (each.span if is_call(each, "reaction") else None) or chain.statement.span
            place = Origin(formula.path, formula.line_at(min(start[0], len(formula.text))))
            yield Passage(each, chain.formula, place, chain, calculus=calculus)
            if moment := with_moment_alone(each):
                yield Passage(moment, chain.formula, place, chain)

    @cached_property
    def _by_stem(self) -> dict[str, list[Passage]]:
        found = defaultdict(list)
        for each in self.all:
            for letter in {letter for side in each.sides[:-1] for letter in stems(side)}:
                found[letter].append(each)
        return found

    def about(self, name: str) -> list[Passage]:
        """The relations that have this name's letter on any side but the last."""
        return self._by_stem.get(stem(name), [])

    def inline(self, at: int) -> Node | None:
        """What a formula within a sentence holds, if it is one short expression or relation."""
        if at not in self._trees:
            formula, context = self.formulas[at], self.index.contexts[at]
            usable = not (formula.display or formula.fault) and len(formula.text) <= _SHORT
            found = statements_in(formula.text, context) if usable else []
            readings = found[0].readings if len(found) == 1 else ()
            self._trees[at] = self._likeliest(readings, context) if readings else None
        return self._trees[at]

    @cached_property
    def _mentions(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for at, formula in enumerate(self.formulas):
            if not formula.display and len(formula.text) <= _SHORT:
                for word in set(_SYMBOL.findall(formula.text)):
                    found[word.removeprefix("var")].append(at)
        return found

    def mentions(self, name: str) -> list[int]:
        """The positions of the inline formulas that may be of this name."""
        return self._mentions.get(stem(name).removeprefix("var"), [])

    @cached_property
    def ranges(self) -> dict[str, list[tuple[Node, Passage]]]:
        """For each index, every last value that a sum, a list or a pair of bounds gives it."""
        found = defaultdict(list)
        for each in self.all:
            for letter, last in _ranges(each.tree):
                found[letter].append((last, each))
        return found

    @cached_property
    def _summed(self) -> set[str]:
        return {
            part.variable for part in parts(*(each.tree for each in self.all)) if isinstance(part, Reduction)
        }

    def runs(self, letter: str) -> bool:
        """Whether a letter is summed over, or given a range."""
        return letter in self.ranges or letter in self._summed

    def place(self, at: int) -> Origin:
        return Origin(self.formulas[at].path, self.formulas[at].line)

    def section_end(self, at: int) -> int:
        """The position of the first formula in a later section."""
        later = (
            n for n in range(at, len(self.formulas)) if self.formulas[n].section > self.formulas[at].section
        )
        return next(later, len(self.formulas))


@kept_on_node
def written_passages(index: FactIndex) -> Passages:
    """Those of the manuscript alone, which every reader of it shares."""
    return Passages(index)
