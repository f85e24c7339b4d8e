"""One factor of a term, or an operator that stands before some. What is neither is refused by name."""

import re
from fractions import Fraction
from typing import NoReturn

from ....theory.typesetting.names import LETTERS
from ...errors import NotationError
from ..alphabet import RADICALS
from ..dots import DOTS
from ..functions import FUNCTIONS
from ..size_limits import read_number
from ..tree import (
    Call,
    Constant,
    Derivative,
    Name,
    Node,
    Number,
    Product,
    factors_of,
    integer,
    rational,
)
from . import derivatives, integrals, opaque, operators
from .calls import known
from .enclosures import enclosed
from .lexing.atoms import Atom, heads, split, stray_script
from .lexing.brackets import BETWEEN, GIVEN, unclosed
from .lexing.commands import RELATIONS
from .parsing import NAME_IT, SEVERAL, Cursor, Parser, Piece, Prefix, ambiguous
from .scripts import indices_of, raised
from .symbols import bar_meaning, symbol

# What follows the sign in a temperature, a latitude or an angle with minutes.
_NO_PLAIN_ANGLE = re.compile(r"(?:[\s~{}]|\\[,;:! ]|\\(?:math|text)?rm|\\text|\\mbox)*(?:[CFKNSEW]\b|\d)")
_CONNECTIVES = (";", '"and"', '"or"', '"or,"', '"for"', '"if"', '"with"', '"where"')
_NO_VALUE = "cannot be evaluated."
REFUSALS = {
    "\\" + command: reason
    for commands, reason in {
        "oint bigcup bigcap bigwedge bigvee bigotimes limsup liminf circ": _NO_VALUE,
        "lesssim gtrsim mapsto iff implies overset stackrel underset perp xrightarrow": (
            "is not a relation that can be checked."
        ),
        "pmod bmod mod": "makes a congruence, and those are not checked.",
    }.items()
    for command in commands.split()
}


def factor(parser: Parser, cursor: Cursor) -> Piece | Prefix:
    item = primary(parser, cursor)
    while isinstance(item, Piece) and cursor.peek().head in ("!", r"\%"):
        mark, name = cursor.take(), "factorial"
        if mark.head == r"\%":
            item = parser.piece(Product(((1, item.node), (-1, integer(100)))), item.start, mark.end)
            continue
        if re.fullmatch(r"\s!=", parser.text[max(0, mark.start - 1) : mark.end + 1]):
            raise ambiguous(r'"!=" may be a factorial. Write \neq, or "! =".', mark.start)
        if mark.plain and cursor.peek().head == "!":
            mark, name = cursor.take(), "factorial2"
        if cursor.peek().head == "!" or mark.sub is not None or (item.shape == "function" and parser.strict):
            raise ambiguous(
                "this is neither the factorial n! nor the double factorial n!! of one term.", item.start
            )
        node = item.node
        if item.shape == "function" and isinstance(node, Call):
            node = Call(node.function, (Call(name, node.arguments),))
        else:
            node = Call(name, (node,))
        item = parser.piece(raised(parser, node, mark.sup, mark), item.start, mark.end)
    return item


def primary(parser: Parser, cursor: Cursor) -> Piece | Prefix:
    atom = cursor.peek()
    head = atom.head
    if not head or (head in BETWEEN and not atom.meaning and head not in REFUSALS) or head == "!":
        raise unclosed(atom) if head == GIVEN else parser.missing(atom.start if head else cursor.offset)
    if parser.keeps_opaque and (found := opaque.operator(parser, cursor)):
        return found
    marks = head in ("d", '"d"', r"\partial", "D", '"D"', r"\mathcal")
    if marks and (found := derivatives.slashed(parser, cursor) or integrals.differential(parser, cursor)):
        return found
    if atom.meaning:
        return symbol(parser, cursor)  # pyright: ignore[reportReturnType]
    if atom.is_number:
        return number(parser, cursor)
    if atom.closing or head.startswith(r"\begin") or head == "{":
        return derivatives.at_bracket(parser, cursor, enclosed(parser, cursor.take()) or refuse(parser, atom))
    if head in (r"\frac", r"\binom", r"\sqrt"):
        return layout(parser, cursor.take(), cursor)
    if head == r"\cancelto":
        return cancelled(parser, cursor.take())
    if head in (r"\sum", r"\prod"):
        return operators.reduction(parser, cursor.take(), "sum" if head == r"\sum" else "product")
    if head in integrals.INTEGRALS:
        return integrals.integral(parser, cursor.take(), cursor)
    if atom.word == "lim":
        return operators.limit(parser, cursor.take())
    if head in (r"\partial", r"\nabla"):
        return derivatives.subscripted(parser, cursor.take())
    if head in RADICALS and atom.plain:
        return known(parser, cursor, RADICALS[head], None)
    if head == r"\dots" and atom.plain:
        return Piece(DOTS, atom.start, cursor.take().end)
    if head in (r"\infty", r"\emptyset") and atom.plain:
        node = Constant("inf") if head == r"\infty" else Call("set", ())
        return parser.piece(node, atom.start, cursor.take().end)
    if head in _CONNECTIVES and parser.strict:
        refuse(parser, atom)
    return symbol(parser, cursor) or accented(parser, cursor) or refuse(parser, atom)


def number(parser: Parser, cursor: Cursor) -> Piece:
    atom, following = cursor.take(), cursor.peek()
    if re.match(r"[eE][-+]?\d", parser.text[atom.end : atom.end + 3]) and atom.plain:
        raise ambiguous(r"in LaTeX, 1e-3 is 1 times e, minus 3. Write 1 \times 10^{-3}.", atom.start)
    node = read_number(atom.head, atom.start)
    if atom.sub is not None:
        if atom.head not in "01" or parser.strict:
            raise stray_script(parser.quote(atom.start, atom.end), atom.start)
        node = Call("ones" if atom.head == "1" else "zeros", indices_of(parser, atom.sub, atom)[:2])
    elif (
        "." in atom.head
        and following.head == r"\bar"
        and following.arguments[0][:1]
        and following.arguments[0][0].head.isdigit()
    ):
        period = cursor.take().arguments[0][0].head[:50]
        tail = Fraction(int(period), (10 ** len(period) - 1) * 10 ** len(atom.head.partition(".")[2]))
        return parser.piece(rational(node.value + tail), atom.start, following.end)
    base = parser.piece(node, atom.start, atom.start + len(atom.head)).node if atom.sup else node
    if heads(atom.sup or []) == [r"\circ"]:
        return parser.piece(_angle(parser, base, atom), atom.start, atom.end)
    return parser.piece(
        raised(parser, base, atom.sup, atom), atom.start, atom.end, "number" if atom.plain else "other"
    )


def _angle(parser: Parser, degrees: Node, atom: Atom) -> Node:
    """An angle in radians. An author who converts it by hand, with π/180, means the bare number."""
    if _NO_PLAIN_ANGLE.match(parser.text, atom.end):
        raise NotationError("degrees are read only as a plain angle, with no scale or minutes.", atom.start)
    options = {True: "a degree is pi/180", False: "a degree sign only names the unit"}
    if parser.strict or parser.chooser.choose("degree", options):
        return Product(((1, degrees), (1, Constant("pi")), (-1, integer(180))))
    return degrees


def layout(parser: Parser, atom: Atom, cursor: Cursor) -> Piece | Prefix:
    shape, (first, *others) = "closed", atom.arguments
    if atom.head == r"\frac" and (found := derivatives.fraction(parser, atom)):
        if isinstance(found, Prefix) and not atom.plain:
            raise NotationError("this derivative has a script that means nothing here.", atom.start)
        if isinstance(found, Prefix):
            return found
        if atom.plain:
            return derivatives.at_bracket(parser, cursor, found)
        node = found.node
    elif atom.head == r"\frac":
        measured = cursor.integrals > 0 and integrals.is_differential([atom], 0)
        above = parser.expression(
            parser.prepared(first), atom.start + 6, awaited=measured * cursor.integrals
        ).node
        below = parser.argument(others[0], atom)
        cursor.integrals -= measured
        derivatives.refuse_other_forms([above], [below], atom.start)
        spliced = isinstance(above, Product) and all(sign > 0 for sign, _ in above.factors)
        node = Product((*(factors_of(above) if spliced else ((1, above),)), (-1, below)))
        shape = "numeric" if isinstance(above, Number) and isinstance(below, Number) else shape
    elif atom.head == r"\binom":
        lower = [
            parser.expression(part, atom.end).node for part in split(parser.prepared(others[0]), (",",))[0]
        ]
        node = Call("multinomial" if lower[1:] else "binomial", (parser.argument(first, atom), *lower))
    else:
        node = Call(
            "root" if others else "sqrt", tuple(parser.argument(part, atom) for part in atom.arguments)
        )
    if atom.sub is not None:
        raise stray_script(parser.quote(atom.start, atom.end), atom.start)
    return parser.piece(raised(parser, node, atom.sup, atom), atom.start, atom.end, shape)


def cancelled(parser: Parser, atom: Atom) -> Piece:
    """A term under an arrow is itself in the step that leads to it, and its stated value in the next."""
    options = {0: "a term that is struck out is itself", 1: "a term that is struck out has its stated value"}
    node = parser.argument(atom.arguments[parser.chooser.choose(atom.head, options)], atom)
    return parser.piece(raised(parser, node, atom.sup, atom), atom.start, atom.end, "closed")


def accented(parser: Parser, cursor: Cursor) -> Piece | None:
    """A bar or a dot over a whole expression, and a bold 1 or 0."""
    atom = cursor.peek()
    inner = atom.arguments[0] if len(atom.arguments) == 1 else []
    if atom.head == r"\bar" and inner and atom.sub is None:
        node = Call(bar_meaning(parser), (parser.argument(inner, atom),))
    elif atom.head == r"\dot" and inner[1:] and not parser.strict and not (atom.sub and inner[-1].sub):
        body = parser.argument([*inner[:-1], inner[-1].but(sub=atom.sub or inner[-1].sub)], atom)
        node = Derivative(body, Name("t"))
    elif atom.head in (r"\mathbf", r"\mathbb", r"\vec") and heads(inner) in (["1"], ["0"]):
        following = cursor.peek(1)
        held = following.arguments[0] if following.closing else parser.prepared(atom.sub or [])
        held = held[0].arguments[0] if len(held) == 1 and held[0].closing else held
        if any(head in RELATIONS for head in heads(held)):
            cursor.at += bool(following.closing)
            node = Call("indicator", (parser.relation(held, atom.end),))
        else:
            name = "zeros" if inner[0].head == "0" else "identity" if atom.head == r"\mathbb" else "ones"
            node = Call(
                name, indices_of(parser, atom.sub, atom)[: 1 + (name != "identity")] if atom.sub else ()
            )
    elif atom.head in (r"\hat", r"\tilde") and len(inner) > 1 and not parser.strict and inner[0].word:
        cursor.atoms[cursor.at : cursor.at + 1] = parser.prepared(
            [atom.but(arguments=[inner[:1]]), *inner[1:]]
        )
        return symbol(parser, cursor)  # pyright: ignore[reportReturnType]
    else:
        return None
    return parser.piece(raised(parser, node, atom.sup, atom), atom.start, cursor.take().end, "closed")


def unexpected(parser: Parser, cursor: Cursor) -> NotationError:
    atom = cursor.peek()
    if atom.head == GIVEN:
        return unclosed(atom)
    if re.match(r"\d\{?,\}?\d", parser.text[atom.start - 1 : atom.end + 1]):
        message = 'a comma inside a number. Write decimals with ".", and thousands without a mark.'
    elif atom.head == "," and parser.depth > 1:
        advice = 'List a symbol like f(x, y) in "symbols".'
        return NotationError("a comma only separates the arguments of a function.", atom.start, advice=advice)
    elif atom.head in ",;":
        message = SEVERAL
    elif atom.head in REFUSALS or atom.head in ".:":
        refuse(parser, atom)
    else:
        message = (
            f'"{parser.quote(atom.start, atom.end)}" cannot stand here, inside a bracket or an argument.'
        )
    return NotationError(message, atom.start)


def refuse(parser: Parser, atom: Atom) -> NoReturn:
    head, written, advice = atom.head, parser.quote(atom.start, atom.end), ""
    if reason := REFUSALS.get(head):
        message, advice = f'"{head}" {reason}', NAME_IT if reason is _NO_VALUE else ""
    elif head in _CONNECTIVES:
        message = SEVERAL
    elif head == "\ufffd":
        message = 'a character in an unknown code page. Save the file as UTF-8, or give "encoding".'
    elif head.startswith((r"\begin", r"\end")):
        message, advice = f'"{head}" is not an environment that can be read.', NAME_IT
    elif head in ("$", r"\(", r"\)", r"\[", r"\]"):
        message = f'"{head}" opens or closes mathematics, and cannot stand inside it.'
    elif head in ("%", r"\%"):
        message = r'"%" is a comment in LaTeX. Write a percentage as a decimal, or with \%.'
    elif head[0] == "\\" and head[1:] in FUNCTIONS and head[1:] not in LETTERS:
        message, advice = f'"{written}" has a script that is not known.', NAME_IT
    elif head[0] == "\\" and head[1:] not in LETTERS and not atom.arguments:
        message = (
            f'unknown command "{head}". Define it with \\newcommand: in the preamble, in the main file that '
            '"% !TEX root = main.tex" names, or in Markdown\'s front matter.'
        )
        advice = 'Or list it in "symbols".'
    elif len(head) == 1 and not head.isalpha():
        shown = head if head.isprintable() else f"U+{ord(head):04X}"
        message = f'"{shown}" is not mathematics here.'
    else:
        raise parser.vocabulary.unknown(atom, written)
    raise NotationError(message, atom.start, advice=advice)
