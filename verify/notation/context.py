"""What the rest of a document shows about its symbols. Names are spelled as in a tree: sigma_c, N_bar."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

Kind = Literal[
    "bare",  # stands as a quantity, with no bracket after it
    "called",  # has a bracket after it that no product would need
    "square",  # has one symbol after it in square brackets, as x[n] has
    "listed",  # has a bracket after it with several arguments, so it is surely a function
    "function",  # is defined, as in f(x) = ...; the detail is its parameters
    "defined",  # is the whole left side of an equation
    "index",  # is summed over, or stands in a subscript such as t + 1
    "last",  # is the upper limit of a sum, or ends a list with dots
    "subscript",  # has a subscript; the detail is its letters and how many parts it has
    "family",  # is written x_1, ..., x_n
    "matrix",  # is bold, transposed, or given a shape; if bold, the detail is its letter and subscript
    "bold",  # the name is its letter, and the detail its subscript
    "thin",  # the same, for ordinary type
    "label",  # a superscript that is no power: the name is base^letter
    "averaged",  # the name is "overline" if a bar spans a whole expression
    "measure",  # Dz is defined; the detail is the text that does so
    "transposed",  # the name is a prime if X'X is written
    "imaginary",  # i stands in an exponent, or beside a sine
    "concentration",  # its square brackets are no argument, since it is upright in them or d[S]/dt is written
    "quantity",  # I is used as the identity matrix never is
    "word",  # italic letters that are one name
]
Fact = tuple[Kind, str, Any]
Subscript = Literal["", "index", "label"]

_USUAL_INDICES = frozenset("ijk")
_GREEK_INDICES = ("alpha", "beta", "gamma", "mu", "nu")


@dataclass(frozen=True, eq=False)
class Context:
    """`facts` maps each kind of evidence to the names that it is about, each with its details."""

    facts: Mapping[Kind, Mapping[str, list[Any]]] = field(default_factory=dict)

    @classmethod
    def of(cls, facts: Iterable[Fact]) -> "Context":
        table: dict[Kind, dict[str, list[Any]]] = {}
        for kind, name, detail in facts:
            table.setdefault(kind, {}).setdefault(name, []).append(detail)
        return cls(table)

    def has(self, kind: Kind, name: str) -> bool:
        return name in self.facts.get(kind, ())

    def details(self, kind: Kind, name: str) -> list[Any]:
        return self.facts.get(kind, {}).get(name, [])

    @cached_property
    def functions(self) -> Mapping[str, tuple[str, ...]]:
        """Each symbol that is used as a function, with the names of its usual arguments."""
        kinds: tuple[Kind, ...] = ("listed", "called", "function")
        found = {}
        for kind in kinds:
            for name, details in self.facts.get(kind, {}).items():
                usual = [detail for detail in details if detail]
                found[name] = max(usual, key=usual.count) if usual else found.get(name, ())
        return found

    @cached_property
    def indices(self) -> frozenset[str]:
        """Letters that count: those summed over, and by custom k, and i and j unless they are quantities."""
        subscripts = self.facts.get("subscript", {}).values()
        used = {letter for details in subscripts for letters, _ in details for letter in letters}
        usual = {letter for letter in used & _USUAL_INDICES if letter == "k" or not self.has("bare", letter)}
        found = {*self.facts.get("index", ()), *usual}
        pairs = (
            letters for details in subscripts for letters, count in details if count == len(letters) == 2
        )
        return frozenset(
            found.union(*(pair for pair in pairs if found.intersection(pair) and _are_akin(*pair)))
        )

    @cached_property
    def families(self) -> Mapping[str, frozenset[int]]:
        """Each symbol that takes indices, with the numbers of parts that its subscripts have."""
        found = {name: {1} for name in self.facts.get("family", ())}
        for name, details in self.facts.get("subscript", {}).items():
            for letters, count in details:
                if self.indices.intersection(letters):
                    found.setdefault(name, set()).add(count)
        return {name: frozenset(counts) for name, counts in found.items()}

    @cached_property
    def matrices(self) -> frozenset[str]:
        """Vectors too. Symbols that only stand beside these may be matrices as well."""
        return frozenset(
            self.letter(bold[0], bold[1], bold=True) + name.removeprefix(bold[0]) if bold else name
            for name, details in self.facts.get("matrix", {}).items()
            for bold in details
        )

    def letter(self, stem: str, subscript: Subscript, *, bold: bool) -> str:
        """The name of a letter. One that is written both bold and plain is two symbols, q_bold and q.

        A plain q_i is then an entry of q_bold, unless a bold q_i is written too.
        """
        shared = self._namesakes.get(stem, frozenset())
        if subscript and any(shared):
            is_bold = bold
        else:
            is_bold = "" in shared and (subscript == "index" or (bold and not subscript))
        return f"{stem}_bold" if is_bold else stem

    @cached_property
    def _namesakes(self) -> Mapping[str, frozenset[str]]:
        """For each letter, the subscripts under which it is both bold and plain. One may be empty."""
        return {
            # An entry of a matrix is set in either type.
            stem: frozenset(each for each in subscripts if len(each) < 2 or not stem[0].isupper())
            & frozenset(self.details("thin", stem))
            for stem, subscripts in self.facts.get("bold", {}).items()
        }


def _are_akin(first: str, second: str) -> bool:
    """Whether two letters that share a subscript would both be indices, as in q_{ab} and c_{i alpha}."""
    if len(first) == len(second) == 1:
        return abs(ord(first) - ord(second)) <= 3
    return all(letter in _GREEK_INDICES or letter in _USUAL_INDICES for letter in (first, second))
