"""Reads mathematics whose names no one has declared, in every way that its context leaves open."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal

from ..errors import NotationError
from .choices import Choice, Chooser, Reading, every_way
from .context import Context, Fact, Kind
from .latex.grammar import Grammar
from .latex.lexing.atoms import Atom
from .latex.lexing.statements import Clause, Link, statements, unwrapped
from .latex.lexing.survey import facts_of, scanned
from .latex.lexing.vocabulary import Vocabulary
from .latex.reader import undressed
from .plain.reader import read_undeclared
from .plain.tokens import plain_facts
from .printing import NO_SYMBOLS
from .schemes import may_be_a_scheme, scheme, without_mhchem
from .size_limits import check_length
from .tree import Call, Constant, Node, Relation, Unread

Said = Mapping[str, Literal["matrix", "function", "number", "index"]]

_SAID: dict[str, Kind] = {"matrix": "matrix", "function": "listed", "number": "bare", "index": "index"}
_DEFINES = re.compile(
    r":=|=:|≔|≡|\\(?:equiv|coloneqq?|eqqcolon|triangleq)|\\(?:overset|stackrel)\W*(?:\\\w+\W*)?def"
)
_NO_NAMES = Vocabulary((), NO_SYMBOLS, (), imaginary=False)


@dataclass(frozen=True)
class Statement:
    """One equation, chain or condition of a display. It has `readings`, or else an `error`.

    `link` says how it follows the one before. It `defines` if it is written with := or the like.
    """

    span: tuple[int, int]
    link: Link = ""
    readings: tuple[Reading, ...] = ()
    error: NotationError | None = None
    defines: bool = False


@dataclass(frozen=True)
class StepReading:
    """A step and its premises, read with the same answer to each question."""

    step: Node
    premises: tuple[Node, ...]
    choices: tuple[Choice, ...]
    notation: Mapping[str, str] = field(compare=False)
    context: Context = field(compare=False, repr=False)
    exhaustive: bool = True


class StepError(NotationError):
    """`text` is -1 if the fault is in the step, and else the position of the premise."""

    def __init__(self, error: NotationError, text: int) -> None:
        super().__init__(error.cause, error.offset, advice=error.advice)
        self.text = text


def survey(texts: Iterable[str], *, plain: bool = False, said: Said | None = None) -> Context:
    """What `texts` show about their symbols, with what sentences have `said` of them. It never refuses."""
    return Context.of(chain(_told(said), *(_facts(text, plain) for text in texts)))


def _told(said: Said | None) -> list[Fact]:
    # If a letter is both bold and plain, the one that is called a matrix is the bold one.
    return [
        (_SAID[kind], name, (name, "") if kind == "matrix" else None) for name, kind in (said or {}).items()
    ]


def _facts(text: str, plain: bool) -> Sequence[Fact]:
    return plain_facts(text) if plain else facts_of(undressed(text))


def read(text: str, context: Context | None = None, *, plain: bool = False) -> list[Reading]:
    """Every reading of one statement, the likeliest first. The context should have surveyed `text` too."""
    known, notation = context or survey([text], plain=plain), {}

    def once(chooser: Chooser) -> Node:
        return _one(_trees(text, known, chooser, _NO_NAMES, notation, plain))

    found, exhaustive = every_way(once)
    return [Reading(tree, choices, notation, exhaustive) for tree, choices in found.items()]


def read_step(
    step: str,
    premises: Sequence[str] = (),
    *,
    plain: bool = False,
    symbols: Mapping[str, str] = NO_SYMBOLS,
    declared: Collection[str] = (),
    functions: Collection[str] = (),
    said: Said | None = None,
) -> list[StepReading]:
    """Every reading of a step with its premises. A condition written beside the step joins the premises."""
    # A step is there to be checked, so it defines nothing.
    own = [fact for fact in _facts(step, plain) if fact[0] not in ("function", "defined", "measure")]
    context = Context.of(chain(_told(said), own, *(_facts(text, plain) for text in premises)))
    vocabulary = Vocabulary([*declared, *symbols.values()], symbols, functions, imaginary=False)
    notation = {name: latex for latex, name in symbols.items()}

    def once(chooser: Chooser) -> tuple[Node, ...]:
        trees: list[Node] = []
        for position, text in enumerate((step, *premises), -1):
            if position >= 0 and any(fact[0] == "measure" for fact in _facts(text, plain)):
                continue
            try:
                found = _trees(text, context, chooser, vocabulary, notation, plain)
                if position < 0:
                    trees.append(_one([each for each in found if each[0] != "condition"] or found))
                    found = [each for each in found if each[1] is not trees[0]]
                trees += [member for _, tree in found for member in members(tree)]
            except NotationError as error:
                raise StepError(error, position) from None
        return tuple(trees)

    found, exhaustive = every_way(once)
    return [
        StepReading(trees[0], trees[1:], choices, notation, context, exhaustive)
        for trees, choices in found.items()
    ]


def members(tree: Node) -> list[Node]:
    """x, y > 0 as one relation for each of x and y."""
    match tree:
        case Relation((Call("tuple", listed), *rest), operators) if Constant("dots") not in listed:
            if not any(isinstance(side, Call) and side.function == "tuple" for side in rest):
                return [Relation((member, *rest), operators) for member in listed]
    return [tree]


def _trees(
    text: str,
    context: Context,
    chooser: Chooser,
    vocabulary: Vocabulary,
    notation: dict[str, str],
    plain: bool,
) -> list[tuple[Link, Node]]:
    if plain:
        return [("", read_undeclared(text, context, chooser, vocabulary.declared, vocabulary.functions))]
    parser = Grammar(text, vocabulary, chooser, context)
    parser.notation = notation
    parts = _parts(parser)
    if not parts:
        raise NotationError("the equation is empty.", 0)
    return [(link, parser.statement(atoms)) for link, atoms in parts]


def _parts(parser: Grammar) -> list[Clause]:
    check_length(parser.text)
    return statements(parser.prepared(unwrapped(scanned(undressed(parser.text)))))


def _one(found: Sequence[tuple[Link, Node]]) -> Node:
    if len(found) > 1:
        message = 'this holds several equations. Check one at a time: the label "name#2" picks the second.'
        raise NotationError(message, (found[1][1].span or (0,))[0])
    return found[0][1]


class _Forgiving(Grammar):
    """Reads what it can of a chain."""

    keeps_opaque = True

    def side(self, atoms: list[Atom], after: Atom | None, offset: int) -> Node:
        if self.depth:
            return super().side(atoms, after, offset)
        if not atoms and after is None:
            return Constant("ditto")
        self.depth = 1
        try:
            return super().side(atoms, after, offset)
        except NotationError as error:
            start = atoms[0].start if atoms else after.end if after else offset
            node = Unread(error.cause, start if error.offset is None else error.offset)
            object.__setattr__(node, "span", (start, atoms[-1].end if atoms else start))
            return node
        finally:
            self.depth = 0


def read_display(text: str, context: Context | None = None) -> list[Statement]:
    """The statements of a display, each with its readings. A side that cannot be read is an `Unread`."""
    known = context or survey([text])
    if may_be_a_scheme(text) and (reactions := _scheme(text, known)):
        return [Statement((0, len(text)), readings=(reactions,))]
    try:
        parts = _parts(Grammar(text, _NO_NAMES, Chooser(), known))
    except NotationError as error:
        return [Statement((0, len(text)), error=error)]
    return [_statement(text, known, part) for part in parts]


def _scheme(text: str, context: Context) -> Reading | None:
    parser = Grammar(without_mhchem(text), _NO_NAMES, Chooser(), context)
    try:
        check_length(text)
        tree = scheme(parser, parser.prepared(_scheme_atoms(scanned(undressed(parser.text)))))
    except NotationError:
        return None
    return tree and Reading(tree, parser.chooser.choices, parser.notation)


def _scheme_atoms(atoms: list[Atom]) -> list[Atom]:
    """Without the table or the brace that gathers the reactions."""
    atoms = unwrapped(atoms)
    return (
        atoms[0].arguments[0]
        if len(atoms) == 1 and atoms[0].head.startswith(r"\begin") and atoms[0].arguments
        else atoms
    )


def _statement(text: str, context: Context, part: Clause) -> Statement:
    span, notation = (part.atoms[0].start, part.atoms[-1].end), {}

    def once(chooser: Chooser) -> Node:
        parser = _Forgiving(text, _NO_NAMES, chooser, context)
        parser.notation = notation
        tree = parser.statement(part.atoms)
        if isinstance(tree, Unread):
            raise NotationError(tree.reason, tree.offset)
        return tree

    try:
        found, exhaustive = every_way(once)
    except NotationError as error:
        return Statement(span, part.link, error=error)
    fewest = min(map(_unread_sides, found))
    readings = [
        Reading(tree, made, notation, exhaustive)
        for tree, made in found.items()
        if _unread_sides(tree) == fewest
    ]
    return Statement(span, part.link, tuple(readings), defines=bool(_DEFINES.search(text, *span)))


def _unread_sides(tree: Node) -> int:
    return sum(isinstance(side, Unread) for side in tree.sides) if isinstance(tree, Relation) else 0
