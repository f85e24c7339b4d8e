r"""Operators whose range a manuscript leaves to the reader: \sum_{\{s\}}, \int \mathcal{D}x, (dE/dT)_V.

Each is read as an unknown operation on its operand, and named by its spelling. So a step is checked where
it only rewrites the operand, and is otherwise left open.
"""

from collections.abc import Sequence

from ...errors import NotationError
from ..printing import to_latex
from ..tree import Call, Derivative, Name, Node, integer
from . import integrals, operators
from .lexing.atoms import Atom, heads
from .lexing.brackets import BETWEEN, TIMES
from .lexing.spelling import symbol_of
from .parsing import Cursor, Parser, Piece, Prefix

_WORDS = ("Tr", "tr", "extr", "ext", "Extr")
_BIG_OPERATIONS = (r"\bigwedge", r"\bigvee", r"\bigcup", r"\bigcap", r"\bigotimes", r"\bigoplus")
_DIFFERENTIALS = ("d", '"d"')


def acting(parser: Parser, spelling: str, body: Node) -> Node:
    name = " ".join(spelling.split())
    parser.notation[name] = name
    parser.chooser.note(f"{name} is not evaluated")
    return Call("acting", (body, Name(name)))


def evaluated_or_held(parser: Parser, body: Node, atom: Atom) -> Node:
    """A bar or a bracket whose subscript gives a place, or else what a derivative holds fixed."""
    try:
        return operators.evaluated(parser, body, atom)
    except NotationError:
        if not (parser.keeps_opaque and isinstance(body, Derivative) and atom.sub and not atom.sup):
            raise
        by = to_latex(body.variable, parser.notation)
        order = "" if body.order == integer(1) else f"^{{{to_latex(body.order, parser.notation)}}}"
        return acting(parser, rf"(\partial_{{{by}}}{order})_{{{_typed(parser, atom.sub)}}}", body.body)


def operator(parser: Parser, cursor: Cursor) -> Piece | Prefix | None:
    """What comes next, if it is one of these."""
    atom = cursor.peek()
    if _is_a_functional_derivative(atom):
        above, below = cursor.take().arguments
        spelling = rf"\frac{{{_typed(parser, above[:1])}}}{{{_typed(parser, below)}}}"
        if not above[1:]:
            return _prefix(parser, spelling, atom)
        return parser.piece(acting(parser, spelling, parser.argument(above[1:], atom)), atom.start, atom.end)
    if atom.head == r"\langle" and atom.closing and not atom.sup and _is_a_cumulant(atom):
        inner = cursor.take().arguments[0]
        spelling, inner = (
            (r"\kappa", inner) if atom.sub else (r"\langle\langle\rangle\rangle", inner[0].arguments[0])
        )
        return parser.piece(
            acting(parser, spelling, parser.relation(inner, atom.start)), atom.start, atom.end, "closed"
        )
    taken = _sign(parser, cursor)
    if not taken:
        return None
    cursor.atoms[cursor.at :] = [each for each in cursor.rest if not any(each is other for other in taken)]
    cursor.offset = max(each.end for each in taken) if cursor.peek().head in ("", *BETWEEN) else atom.end
    return _prefix(parser, " ".join(_typed(parser, [each]) for each in taken), atom)


def _prefix(parser: Parser, spelling: str, atom: Atom) -> Prefix:
    def apply(rest: list[Piece]) -> list[Piece]:
        body = parser.multiplied(rest, atom.end) if rest else Piece(integer(1), atom.start, atom.end)
        return [parser.piece(acting(parser, spelling, body.node), atom.start, body.end)]

    return Prefix(apply, atom.start, atom.end)


def _typed(parser: Parser, atoms: Sequence[Atom]) -> str:
    return parser.text[atoms[0].start : atoms[-1].end]


def _is_a_functional_derivative(atom: Atom) -> bool:
    if atom.head != r"\frac" or not atom.plain or not atom.arguments[1][1:]:
        return False
    return all(
        heads(part[:1]) == [r"\delta"] and not part[0].sub and not {"+", "-"} & set(heads(part))
        for part in atom.arguments
    )


def _is_a_cumulant(atom: Atom) -> bool:
    inner = atom.arguments[0]
    doubled = heads(inner) == [r"\langle"] and inner[0].plain and not atom.sub
    return doubled or heads(atom.sub) in (["c"], ['"c"'])


def _sign(parser: Parser, cursor: Cursor) -> list[Atom]:
    """The atoms that spell the operator, with the measure of an integral wherever it stands."""
    atom = cursor.peek()
    if atom.head == r"\nabla" and cursor.peek(1).head in TIMES:
        return cursor.rest[:2]
    if atom.head in _BIG_OPERATIONS and atom.sub:
        return [atom]
    if atom.word in _WORDS and (atom.sub or atom.word[0] in "eE"):
        return [atom]
    if atom.head in (r"\sum", r"\prod") and atom.sub:
        try:
            operators.ranges_of(parser, atom)
        except NotationError:
            return [atom]
    if atom.head not in (*integrals.INTEGRALS, r"\oint"):
        return []
    signs = cursor.rest[:3] if heads(cursor.rest[1:3]) == [r"\dots", r"\int"] else [atom]
    term = cursor.rest[len(signs) :]
    ends = (n for n, each in enumerate(term) if each.head in (*integrals.INTEGRALS, "+", "-", r"\oint"))
    measure, abstract = _measure(term[: next(ends, len(term))])
    region = atom.head == r"\oint" or (atom.head != r"\int" and atom.sub and not atom.sup)
    return [*signs, *measure] if abstract or region or signs[1:] else []


def _measure(term: Sequence[Atom]) -> tuple[list[Atom], bool]:
    """The differentials in a term, and whether any is of more than one number."""
    found: list[Atom] = []
    at, abstract = 0, False
    while at < len(term):
        atom, following, count = term[at], term[at + 1 : at + 3], 0
        symbol = symbol_of(atom)
        if atom.head == r"\prod" and following and _holds_a_differential(term, at + 1):
            count, abstract = 1, True
        elif (
            symbol
            and following
            and (symbol.stem == "D_cal" or (symbol.stem == "D" and following[0].head == "["))
        ):
            # Over z or t it is the Gaussian measure.
            count, abstract = 2, abstract or following[0].head not in ("z", "t")
        elif atom.head in _DIFFERENTIALS and integrals.is_differential(term, at):
            applied = heads(following[1:]) == ["("] and following[1].start == following[0].end
            applied = applied and len(following[1].arguments[0]) == 1
            count, abstract = 2 + applied, abstract or applied or bool(atom.sup)
        elif _holds_a_differential(term, at) and (found or atom.head == r"\frac"):
            count = 1
            abstract = abstract or any(part.head in _DIFFERENTIALS and part.sup for part in atom.arguments[0])
        found += term[at : at + count]
        at += count or 1
    return found, abstract


def _holds_a_differential(atoms: Sequence[Atom], at: int) -> bool:
    inner = atoms[at].arguments[0] if atoms[at].closing else []
    return integrals.is_differential(atoms, at) or (bool(inner) and integrals.is_differential(inner, 0))
