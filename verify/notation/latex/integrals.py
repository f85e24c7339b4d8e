"""Integrals, whose differential may stand first, last or on top of a fraction."""

from collections.abc import Sequence

from ...errors import NotationError
from ..tree import (
    Call,
    Constant,
    Integral,
    Name,
    Node,
    Product,
    factors_of,
    integer,
    names,
    negated,
    product_of,
)
from .lexing.atoms import Atom, heads, split
from .lexing.brackets import SIGNS
from .lexing.spelling import is_letter, symbol_of
from .parsing import NAME_IT, Cursor, Parser, Piece, Prefix
from .variables import flat_name, variable_of, with_variable

_INFINITY = Constant("inf")

INTEGRALS = {r"\int": 1, r"\iint": 2, r"\iiint": 3}


def integral(parser: Parser, atom: Atom, cursor: Cursor) -> Prefix:
    count = INTEGRALS[atom.head]
    cursor.integrals += count
    _bracket_integrand(parser, cursor)
    lower, upper = _limits(parser, atom)
    if count > 1 and lower is not None and upper is None:
        raise NotationError(
            "a multiple integral over a region cannot be evaluated. Give each its limits.", atom.start
        )
    if upper is not None and lower is None:
        raise NotationError("this integral has an upper limit but no lower one.", atom.start)

    def once(rest: list[Piece]) -> list[Piece]:
        at = next((at for at, piece in enumerate(rest) if _measure(piece.node)), None)
        if at is None:
            raise NotationError("this integral has no differential such as dx.", atom.start, advice=NAME_IT)
        (mark, variable), weight = _measure(rest[at].node) or ("", ""), _without_measure(rest[at].node)
        later = [piece for piece in rest[at + 1 :] if piece.shape != "differential"]
        uses = [n for n, piece in enumerate(later) if variable in names(with_variable(piece.node, variable))]
        taken = len(later) if at == 0 else max(uses, default=-1) + 1
        inside = [*rest[:at], *[rest[at]._replace(node=weight, shape="closed")] * (weight != integer(1))]
        ends = lower, upper
        if mark != "d":
            density = parser.measure(mark, variable, rest[at].start)
            inside.append(rest[at]._replace(node=density, shape="closed", link="*"))
            ends = ends if lower is not None else (negated(_INFINITY), _INFINITY)
        inside += later[:taken]
        if not inside or inside[0].link == "/":
            inside.insert(0, rest[at]._replace(node=integer(1), shape="closed"))
        body = with_variable(parser.multiplied(inside, atom.end).node, variable)
        parser.variables.append(variable)
        end = max(piece.end for piece in (rest[at], *inside))
        whole = parser.piece(Integral(body, variable, *ends), atom.start, end, "big" if at == 0 else "closed")
        return [whole, *(piece for piece in rest[at + 1 :] if not any(piece is each for each in inside))]

    def apply(rest: list[Piece]) -> list[Piece]:
        for _ in range(count):
            rest = once(rest)
        return rest

    return Prefix(apply, atom.start, atom.end)


def _limits(parser: Parser, atom: Atom) -> tuple[Node | None, Node | None]:
    ends = []
    for script in (atom.sub, atom.sup):
        *first, last = split(parser.prepared(script), ("=", r"\in"))[0][-1] or [None] if script else [None]
        if last and last.is_number and heads(last.sup) in (["+"], ["-"]):
            last = last.but(sup=None)
        ends.append(last and [*first, last])
    below, above = ends
    if (
        below
        and not above
        and len(below) == 1
        and below[0].head in "(["
        and heads(below[0].arguments[0]).count(",") == 1
    ):
        below, above = split(below[0].arguments[0], (",",))[0]
    lower, upper = (None if end is None else parser.expression(end, atom.end).node for end in (below, above))
    whole = {"reals": negated(_INFINITY), "positives": integer(0)}
    if (
        upper is None
        and isinstance(lower, Call)
        and lower.function in whole
        and lower.arguments in ((), (integer(INTEGRALS[atom.head]),))
    ):
        return whole[lower.function], _INFINITY
    return lower, upper


def _measure(node: Node) -> tuple[str, str] | None:
    """The mark and the variable of the first differential among the factors."""
    for sign, factor in factors_of(node):
        if sign > 0 and isinstance(factor, Call) and factor.function in ("d", "D", "D_cal"):
            return factor.function, flat_name(factor.arguments[0])
    return None


def _without_measure(node: Node) -> Node:
    factors = list(factors_of(node))
    del factors[
        next(
            at
            for at, (_, factor) in enumerate(factors)
            if _measure(factor) and not isinstance(factor, Product)
        )
    ]
    return product_of(factors)


def is_differential(atoms: Sequence[Atom], at: int) -> bool:
    """Whether atoms[at:] open with d and a symbol, or with a fraction that has them on top."""
    atom = atoms[at]
    if atom.head == r"\frac":
        above, below = atom.arguments
        derivative = any(part.head in ("d", '"d"') for part in below[:-1])
        return not derivative and any(is_differential(above, n) for n in range(len(above)))
    following = atoms[at + 1] if at + 1 < len(atoms) else None
    if atom.head not in ("d", '"d"') or atom.sub is not None or following is None:
        return False
    if following.head == "d" and at + 2 < len(atoms) and symbol_of(atoms[at + 2]):
        return False
    return following.head == "@" or (symbol_of(following) is not None and following.head != '"d"')


def _bracket_integrand(parser: Parser, cursor: Cursor) -> None:
    """An integral's sign and its differential enclose a sum as brackets would."""
    rest, signed = cursor.rest, False
    for at, atom in enumerate(rest):
        if atom.head in INTEGRALS or (atom.head == "D" and not signed):
            return
        if is_differential(rest, at) and (atom.head != "d" or not _is_rate(parser, rest, at, 1)):
            if signed and atom.head != r"\frac":
                whole = Atom("[", rest[0].start, rest[at - 1].end, [rest[:at]], closing="]")
                cursor.atoms[cursor.at : cursor.at + at] = [whole]
            return
        signed = signed or atom.head in SIGNS


def _is_rate(parser: Parser, atoms: Sequence[Atom], at: int, integrals: int) -> bool:
    """Whether this italic d is a quantity, since later differentials serve all the open integrals."""
    later = 0
    for n in range(at + 2, len(atoms)):
        if atoms[n].head in INTEGRALS:
            break
        later += is_differential(atoms, n)
    return later >= integrals


def differential(parser: Parser, cursor: Cursor) -> Piece | None:
    """dx, or Dz, if that is what comes next."""
    atom, following = cursor.peek(), cursor.peek(1)
    if atom.head in ("d", '"d"') and is_differential(cursor.atoms, cursor.at):
        mark, upright = "d", atom.head == '"d"' and not parser.strict
        wanted = cursor.integrals > 0 and (
            atom.head != "d" or not _is_rate(parser, cursor.atoms, cursor.at, cursor.integrals)
        )
        if not (wanted or upright or parser.differentials):
            return None
    elif cursor.integrals and (symbol := symbol_of(atom)) and symbol.stem in ("D", "D_cal") and atom.plain:
        mark, wanted = symbol.stem, True
        known = parser.context.has("measure", mark)
        usual = "ztxyuvw" if mark == "D" else "zt"
        if not is_letter(following) or not (known or following.head in (*usual, r"\xi", r"\eta", r"\zeta")):
            return None
        if _is_rate(parser, cursor.atoms, cursor.at, cursor.integrals):
            return None
    else:
        return None
    if atom.sup or (wanted and following.sup and not symbol_of(following).marks):  # pyright: ignore[reportOptionalMemberAccess]
        written = parser.quote(atom.start, following.end)
        raise NotationError(f'"{written}" is not the differential of one number.', atom.start)
    cursor.take()
    cursor.take()
    after = cursor.peek()
    if wanted and after.closing == ")" and after.start == following.end and len(after.arguments[0]) == 1:
        written = parser.quote(atom.start, after.end)
        raise NotationError(f'"{written}" is a measure, which cannot be integrated against.', atom.start)
    cursor.integrals -= wanted
    variable = (
        Name(variable_of(parser, [following])) if wanted else parser.expression([following], atom.end).node
    )
    return parser.piece(Call(mark, (variable,)), atom.start, following.end, "differential")
