"""A paper's table of symbols: what each is, over which displays, and where that was learned."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import inf
from typing import Literal, get_args

from ..notation.tree import Relation

Kind = Literal["number", "index", "function", "vector", "matrix", "random", "constant", "state"]
# "real" is of either sign. A "range" comes with its bounds.
Range = Literal["real", "positive", "complex", "integer", "range"]
# A "parameter" is never fitted. "rate", "scale", "deviation" and "precision" say what the last argument of a
# law is, and "failures" and "trials" what a geometric law with that argument counts.
Property = Literal[
    "independent", "correlated", "symmetric", "asymmetric", "small", "large", "parameter",
    "rate", "scale", "deviation", "precision", "failures", "trials",
]  # fmt: skip
Trait = Kind | Range | Property
KINDS: tuple[Kind, ...] = get_args(Kind)
RANGES: tuple[Range, ...] = get_args(Range)
TRAITS: tuple[Trait, ...] = (*KINDS, *RANGES, *get_args(Property))

# declared: by a comment. read: from a sentence or a relation. written: from the notation, such as bold type.
# guessed: from the letter, or because a step needed it. Each overrules those after it.
Source = Literal["declared", "read", "written", "guessed"]
SOURCES: tuple[Source, ...] = get_args(Source)

# For how many displays a sentence describes a symbol. Long texts use their letters again.
DESCRIBED = 40
SHAPES: tuple[Kind, ...] = ("number", "index", "function", "vector", "matrix")
_EXCLUSIVE: tuple[tuple[Trait, ...], ...] = (
    SHAPES,
    ("random", "constant"),
    ("real", "positive", "complex"),
    ("independent", "correlated"),
    ("symmetric", "asymmetric"),
    ("small", "large"),
    ("failures", "trials"),
    ("rate", "scale", "deviation", "precision"),
)


def rivals_of(trait: Trait) -> tuple[Trait, ...]:
    """The traits of which a symbol has at most one at a time, this one among them."""
    return next((group for group in _EXCLUSIVE if trait in group), (trait,))


@dataclass(frozen=True)
class SymbolEntry:
    """One thing that is known of a symbol, from display number `first` to `last`.

    `formula` is the position of the formula at which it was learned.
    """

    name: str
    trait: Trait
    source: Source
    formula: int
    first: int
    last: float = inf
    bounds: Relation | None = None


class SymbolTable:
    """Among rival entries that are in scope, the best source wins, and then the latest."""

    def __init__(self) -> None:
        self._lasting: defaultdict[str, list[SymbolEntry]] = defaultdict(list)
        self._passing: defaultdict[str, list[SymbolEntry]] = defaultdict(list)

    def learn(self, entries: Iterable[SymbolEntry]) -> None:
        for entry in entries:
            own = self._lasting if entry.last - entry.first > DESCRIBED else self._passing
            insort(own[entry.name], entry, key=lambda each: (each.first, each.formula))

    def about(self, name: str, display: int) -> list[SymbolEntry]:
        """What holds of a symbol at a display."""
        passing = self._passing.get(name, [])
        start, stop = (
            bisect_right(passing, place, key=lambda entry: entry.first)
            for place in (display - DESCRIBED - 1, display)
        )
        known = (*self._lasting.get(name, ()), *passing[start:stop])
        in_scope = (entry for entry in known if entry.first <= display <= entry.last)
        weakest_first = sorted(in_scope, key=lambda entry: -SOURCES.index(entry.source))
        return list({rivals_of(entry.trait): entry for entry in weakest_first}.values())

    def stated(self, names: Iterable[str], display: int) -> Iterator[SymbolEntry]:
        """What a comment, a sentence or a relation says of these symbols."""
        entries = (entry for name in names for entry in self.about(name, display))
        return (entry for entry in entries if entry.source in ("declared", "read"))

    def has(self, name: str, display: int, *traits: Trait) -> bool:
        """Whether one of these traits is stated of a symbol."""
        return any(entry.trait in traits for entry in self.stated([name], display))

    def __iter__(self) -> Iterator[SymbolEntry]:
        return (entry for own in (self._lasting, self._passing) for each in own.values() for entry in each)
