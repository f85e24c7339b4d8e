"""What all parts of the grammar share: the text, what is known of its symbols, and the choices made."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Literal, NamedTuple, TypeVar

from ...errors import NotationError
from ..choices import Chooser
from ..context import Context
from ..printing import to_text
from ..size_limits import Gauge
from ..tree import Call, Name, Node, Product, Sum, factors_of, product_of, substituted, walk
from .lexing.atoms import Atom, split, unpunctuated
from .lexing.brackets import paired, without_concentrations
from .lexing.scanner import read_atoms
from .lexing.vocabulary import Vocabulary

T = TypeVar("T")

SEVERAL = (
    "this holds several equations, or an equation and a condition. Check one at a time: "
    'in a manuscript, the label "name#2" picks the second.'
)
NAME_IT = 'List the whole expression in "symbols", under the name of an observable or a definition.'

Shape = Literal["number", "numeric", "symbol", "closed", "function", "big", "differential", "open", "other"]
_NEXT = re.compile(r"(?:\s|\\[,;! ]|\\(?:right|[bB]igg?r?)\b)*(\\[A-Za-z]+|\\?.)?", re.DOTALL)
_END = Atom("", 0, 0)


class Piece(NamedTuple):
    """A factor, with what its look on the page implies for its neighbours.

    numeric: a fraction of numerals. closed: ends in a bracket or a fraction. function: such as log x or
    log(x). big: a sum, integral or derivative, which reaches to the right. open: has + or a product.
    `link` is the sign before it, if one is written.
    """

    node: Node
    start: int
    end: int
    shape: Shape = "other"
    link: Literal["", "*", "/"] = ""


class Prefix(NamedTuple):
    """An operator. `apply` takes all the factors to its right, and gives those that then stand there."""

    apply: Callable[[list[Piece]], list[Piece]]
    start: int
    end: int
    shape: Shape = "big"
    link: Literal["", "*", "/"] = ""


class Cursor:
    """A place in a row of paired atoms. `integrals` counts those in this term that await a differential."""

    def __init__(self, atoms: Sequence[Atom], offset: int) -> None:
        self.atoms, self.at, self.offset, self.integrals = list(atoms), 0, offset, 0

    def peek(self, ahead: int = 0) -> Atom:
        at = self.at + ahead
        return self.atoms[at] if 0 <= at < len(self.atoms) else _END

    def take(self) -> Atom:
        atom = self.atoms[self.at]
        self.at, self.offset = self.at + 1, atom.end
        return atom

    @property
    def rest(self) -> list[Atom]:
        return self.atoms[self.at :]


class Parser(ABC):
    """With no `context`, every name must be declared, and an ambiguity is refused instead of chosen."""

    # In a manuscript, an operator that cannot be evaluated is kept as an unknown one instead of refused.
    keeps_opaque = False

    def __init__(
        self,
        text: str,
        vocabulary: Vocabulary,
        chooser: Chooser,
        context: Context | None = None,
        arrays: Collection[str] = (),
    ) -> None:
        self.text, self.vocabulary, self.chooser, self.arrays = text, vocabulary, chooser, arrays
        self.strict, self.context = context is None, context or Context()
        self.gauge = Gauge()
        self.notation: dict[str, str] = {}
        # Names that are not declared, and will be refused unless a sum or an integral turns out to bind them.
        self.unknown: dict[str, NotationError] = {}
        self.variables: list[str] = []
        self.differentials = False
        self.depth = 0
        # The latest sums and integrals that no bracket or differential ends.
        self.open_ended: list[Node] = []

    def prepared(self, atoms: Sequence[Atom]) -> list[Atom]:
        listed = self.vocabulary.keys or self.strict
        found = paired(self.vocabulary.marked(list(atoms)) if listed else atoms)
        species = self.context.facts.get("concentration")
        return without_concentrations(found, species) if species else found

    def argument(self, atoms: Sequence[Atom], owner: Atom) -> Node:
        """A script or a braced argument."""
        return self.expression(self.prepared(atoms), owner.end - 1).node

    def piece(self, node: Node, start: int, end: int, shape: Shape = "other") -> Piece:
        if node.span is None:
            object.__setattr__(node, "span", (start, end))
        return Piece(self.gauge.admit(node, start), start, end, shape)

    def multiplied(self, pieces: Sequence[Piece], offset: int) -> Piece:
        if not pieces or pieces[0].link == "/":
            raise self.missing(offset)
        pieces = self.divided(list(pieces))
        if len(pieces) == 1:
            return pieces[0]
        factors = ((-1 if piece.link == "/" else 1, piece.node) for piece in pieces)
        return self.piece(product_of(factors), pieces[0].start, pieces[-1].end, "open")

    def choose(
        self, question: str, options: Mapping[T, str], refusal: str, offset: int, *, reverse: bool = False
    ) -> T:
        if self.strict:
            raise ambiguous(refusal, offset)
        return self.chooser.choose(question, options, reverse=reverse)  # pyright: ignore[reportArgumentType]

    def is_vector(self, node: Node | None) -> bool:
        """Whether it is a small bold letter, or a sum or multiple of such."""
        if isinstance(node, Sum):
            return all(self.is_vector(term) for _, term in node.terms)
        if isinstance(node, Product):
            return sum(self.is_vector(factor) for _, factor in node.factors) == 1
        shown = self.notation.get(node.name, "") if isinstance(node, Name) else ""
        return shown.startswith(r"\vec") or (shown.startswith(r"\mathbf") and node.name[0].islower())  # pyright: ignore[reportAttributeAccessIssue, reportOptionalMemberAccess]

    def quote(self, start: int, end: int) -> str:
        return " ".join(self.text[start:end].split())[:60]

    def missing(self, offset: int) -> NotationError:
        found = _NEXT.match(self.text, offset)
        assert found
        place = f'before "{found[1]}"' if found[1] else "at the end"
        at = found.start(1) if found[1] else len(self.text)
        return NotationError(f"a number, a symbol or a bracket is missing {place}.", at)

    def measure(self, mark: str, variable: str, offset: int) -> Node:
        """The density of Dz."""
        for text in self.context.details("measure", mark)[-1:]:
            inner = type(self)(text, self.vocabulary, self.chooser, self.context)
            (left, right, *_), _ = split(inner.prepared(unpunctuated(read_atoms(text))), ("=", ","))
            own = Name(left[1].head.lstrip("\\"))
            factors = [
                part
                for sign, node in factors_of(inner.expression(right, 0, awaited=1).node)
                for part in (factors_of(node) if sign > 0 else ((sign, node),))
            ]
            if (1, Call("d", (own,))) not in factors:
                raise NotationError(f"the definition of D{own.name} has no d{own.name} as a factor.", offset)
            factors.remove((1, Call("d", (own,))))
            return _unplaced(substituted(product_of(factors), {own.name: Name(variable)}))
        self.chooser.note(f"D{variable} is the standard normal measure")
        return Call("Phiprime", (Name(variable),))

    @abstractmethod
    def relation(self, atoms: Sequence[Atom], offset: int) -> Node:
        """Paired atoms that may hold relations and lists. `offset` is where they stand, if there are none."""

    @abstractmethod
    def expression(self, atoms: Sequence[Atom], offset: int, awaited: int = 0) -> Piece:
        """Paired atoms that hold neither. `awaited` counts the integrals whose differential may be there."""

    @abstractmethod
    def divided(self, pieces: list[Piece]) -> list[Piece]:
        """`pieces`, once it is settled how far each slash reaches."""


def _unplaced(node: Node) -> Node:
    """`node`, which was read from another text."""
    for part in walk(node):
        object.__setattr__(part, "span", None)
    return node


def ambiguous(readings: str, offset: int, *, advice: str = "") -> NotationError:
    return NotationError(f"ambiguous: {readings}", offset, advice=advice)


def short(node: Node) -> str:
    return to_text(node)[:60]
