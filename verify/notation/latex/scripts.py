"""What a subscript or a superscript means: an index, a label, a power or a transpose."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Sum,
    integer,
    names,
    walk,
)
from .lexing.atoms import Atom, as_latex, heads, stray_script
from .lexing.spelling import (
    MARKS,
    TRANSPOSES,
    Symbol,
    is_arithmetic,
    is_letter,
    label,
    letter_of,
    subscript_parts,
    symbol_of,
)
from .parsing import Parser, ambiguous, short

_COUNTS = ("n", "m", "l", "t", "tau", "T")
_HOLE = Atom("#", 0, 0)

_LABELS = ("+", "-", r"\pm", r"\mp", r"\circ", r"\ddagger", r"\ominus")


class Named(NamedTuple):
    """A symbol whose scripts are shared out. `exponent` is what is left of its superscript."""

    name: str
    indices: tuple[Node, ...]
    exponent: list[Atom]

    @property
    def node(self) -> Node:
        return Indexed(self.name, self.indices) if self.indices else Name(self.name)


def named(parser: Parser, symbol: Symbol, atom: Atom) -> Named:
    labels, indices, shown = _subscript(parser, symbol, atom)
    labelled = labels or (indices and symbol.sup[:1] and symbol.sup[0].head in ("+", "-", *MARKS))
    subscript = "label" if labelled else "index" if indices else ""
    stem = parser.context.letter(symbol.stem, subscript, bold=symbol.bold)
    marks = symbol.marks
    labels += [MARKS[mark.head] for mark in marks]
    exponent = symbol.sup[len(marks) :]
    inner = exponent[1:-1] if heads(exponent[:1] + exponent[-1:]) == ["(", ")"] else []
    if inner and _counts(parser, symbol, inner):
        labels, indices = [*labels, "up"], [*indices, parser.argument(inner, atom)]
        marks, exponent = [*marks, exponent[0], _HOLE, exponent[-1]], []
    elif exponent and _is_label(parser, symbol, exponent, inner):
        labels, marks, exponent = [*labels, "up", label(exponent)], symbol.sup, []
    name = parser.vocabulary.declared_as("_".join([stem, *labels]), atom)
    if name not in parser.notation or (symbol.bold and not indices):
        parser.notation[name] = as_latex([symbol.base.but(sub=shown or None, sup=marks or None)])
    return Named(name, tuple(indices), exponent)


def _subscript(parser: Parser, symbol: Symbol, atom: Atom) -> tuple[list[str], list[Node], list[Atom]]:
    """Its labels, its indices, and the atoms that show it with a hole for each index."""
    if not symbol.sub:
        return [], [], []
    context = parser.context
    # The change in a member of a family is a member of a family too.
    counts = context.families.get(symbol.stem) or context.families.get(
        re.sub("^[Dd]elta_", "", symbol.stem), ()
    )
    counting = context.indices
    if counts:
        letters = set(map(letter_of, symbol.sub)) - {""}
        counting |= {
            x for x in letters if context.has("last", x) or (x in _COUNTS and context.has("bare", x))
        }
    parts = subscript_parts(symbol.sub, counting)
    if len(parts) == 1 == len(parts[0]) and len(digits := parts[0][0].head) in counts and digits.isdigit():
        parts = [[parts[0][0].but(head=digit)] for digit in digits]
    labels: list[str] = []
    indices: list[Node] = []
    shown: list[Atom] = []
    for part in parts:
        first = part[0]
        shown += [Atom(",", 0, 0)] * bool(shown)
        letters = {each.head.lstrip("\\") for each in part if is_letter(each)}
        numeral = len(part) == 1 and first.head.isdigit() and first.plain
        if (letters & counting and (len(part) == 1 or is_arithmetic(part))) or (counts and numeral):
            labels.append("x")
            indices.append(parser.argument(part, atom))
            shown.append(_HOLE)
        elif len(part) == 1 and first.sub and not first.sup and letter_of(first.sub[0]) in counting:
            labels += [label([first.but(sub=None)]), "x"]
            indices.append(parser.argument(first.sub, atom))
            shown.append(first.but(sub=[_HOLE]))
        else:
            labels.append(label(part))
            shown += part
    # An x marks the place of an index only where a label follows it.
    for _ in indices:
        if labels[-1:] == ["x"] and (shown[-1] is _HOLE or shown[-1].sub == [_HOLE]):
            labels.pop()
    if indices and not labels:
        shown = []
    return labels, indices, shown


def _counts(parser: Parser, symbol: Symbol, inner: list[Atom]) -> bool:
    """Whether the bracketed superscript is an index, as in x^{(i)}."""
    context = parser.context
    used = {letter for letters, _ in context.details("subscript", symbol.stem + "^") for letter in letters}
    simple = len(inner) == 1 and (inner[0].is_number or bool(letter_of(inner[0])))
    return (
        bool(used & (context.indices | {"t", "n"}))
        and (simple or is_arithmetic(inner))
        and symbol.stem != "e"
    )


def _is_label(parser: Parser, symbol: Symbol, exponent: list[Atom], inner: list[Atom]) -> bool:
    context, written = parser.context, label(exponent)
    if exponent[-1].head in TRANSPOSES and exponent[-1].head != '"H"':
        return False
    if len(exponent) == 1 and exponent[0].head in _LABELS:
        return True
    # The charge of an ion.
    if len(exponent) == 2 and exponent[0].is_number and exponent[1].head in ("+", "-"):
        return True
    if len(exponent) == 1 and exponent[0].head[0] == '"':
        return exponent[0].head != '"H"' or not context.matrices
    if inner and (len(inner) == 1 or all(map(letter_of, inner))) and symbol.stem != "e":
        return not (inner[0].sub or inner[0].arguments)
    if not all(map(letter_of, exponent)) or symbol.stem == "e" or written == "T":
        return False
    if all(context.has("bare", letter_of(atom)) or letter_of(atom) in context.indices for atom in exponent):
        return False
    shown = f"the {written} of {symbol.stem}^{written}"
    if context.has("label", f"{symbol.stem}^{written}") or len(exponent) > 2:
        options = {True: f"{shown} is a label", False: f"{shown} is a power"}
        return parser.chooser.choose(f"^{written}", options)
    if written.isupper() and written != "N":
        return parser.chooser.choose(
            f"^{written}", {True: f"{shown} is a label", False: f"{shown} is a power"}, reverse=True
        )
    return False


def raised(parser: Parser, base: Node, sup: Sequence[Atom] | None, owner: Atom) -> Node:
    """`base` with a superscript that is no part of its name."""
    if not sup:
        return base
    written = heads(sup)
    if written[0] == "'":
        return raised(parser, _primed(parser, base, owner), sup[1:], owner)
    if written == ["+"]:
        return Call("max", (integer(0), base))
    if written == ["*"] and not parser.strict:
        return Call("adjoint" if parser.context.matrices else "conj", (base,))
    if written[:-1] in ([], ["-"], ["-", "1"]) and sup[-1].plain:
        kind = TRANSPOSES.get(written[-1])
        if kind or (written[-1] == "T" and _transposes(parser, base)):
            turned = Call(kind or "transpose", (base,))
            return Power(turned, integer(-1)) if written[:-1] else turned
    capitals = not parser.strict and names(base) and all(name[0].isupper() for name in names(base))
    if capitals and written in (["t"], ["H"]) and written[0] not in parser.context.indices:
        options = {False: f"a raised {written[0]} is a power", True: f"a raised {written[0]} is a transpose"}
        if parser.chooser.choose(f"transposing {written[0]}", options):
            return Call("transpose" if written == ["t"] else "adjoint", (base,))
    exponent = parser.argument(sup, owner)
    compound = isinstance(exponent, Name) and re.search("[-+/]", parser.text[sup[0].end : sup[-1].start])
    if parser.strict and written[0] == "(" and isinstance(exponent, Name | Number) and not compound:
        raise ambiguous(
            "a superscript in brackets may be a label, a derivative or a power.",
            sup[0].start,
            advice='List the symbol in "symbols", or drop the brackets if it is a power.',
        )
    return Power(base, exponent)


def _primed(parser: Parser, base: Node, owner: Atom) -> Node:
    """A prime on a bracket."""
    functions = parser.context.functions
    variables = [name for part in walk(base) if isinstance(part, Apply) for name in names(part)]
    variables += [usual for name in names(base) for usual in functions.get(name, ())[:1]]
    variables += [name for name in names(base) if name in ("x", "t")]
    options: dict[str, str] = {name: f"the prime is a derivative by {name}" for name in variables}
    if not options or parser.context.matrices or any(isinstance(part, Matrix) for part in walk(base)):
        options = {"": "the prime is a transpose"} | options
    elif not any(name in functions for name in names(base)) and len(names(base)) > 1:
        options[""] = "the prime is a transpose"
    refusal = r"this prime may be a derivative or a transpose. Write \frac{d}{dx}, or ^\top."
    variable = parser.choose(f"({short(base)})'", options, refusal, owner.start)
    return Derivative(base, Name(variable)) if variable else Call("transpose", (base,))


def _transposes(parser: Parser, base: Node) -> bool:
    """Whether an italic T is a transpose. With no other T in sight, a matrix must not become a number."""
    context, vocabulary = parser.context, parser.vocabulary
    numeric = isinstance(base, Sum) and any(isinstance(term, Number) for _, term in base.terms)
    if isinstance(base, Number) or numeric or "T" in context.indices:
        return False
    if parser.strict:
        if set(names(base)) & set(vocabulary.matrices) or not vocabulary.meaning(Atom("T", 0, 0)):
            return not any(key.latex.strip() == "T" for key in vocabulary.keys.get("T", ()))
        parser.chooser.note(f"the T of {short(Power(base, Name('T')))} is a power")
        return False
    subscripts = (detail for details in context.facts.get("subscript", {}).values() for detail in details)
    if not (context.has("bare", "T") or any(letters == ("T",) for letters, _ in subscripts)):
        parser.chooser.note("a raised T is a transpose")
        return True
    if context.matrices & set(names(base)):
        return True
    options = {True: "a raised T is a transpose", False: "a raised T is a power"}
    return parser.chooser.choose("^T", options, reverse=not context.matrices)


def indices_of(parser: Parser, sub: Sequence[Atom], owner: Atom) -> tuple[Node, ...]:
    """All of a subscript, as indices."""
    letters = frozenset(map(letter_of, sub)) - {""}
    if r"\cdot" in heads(sub[1:-1]):
        return tuple(parser.argument([atom], owner) for atom in sub if atom.head != r"\cdot")
    if not all(atom.is_number or atom.head in ",+-" or symbol_of(atom) or atom.meaning for atom in sub):
        raise stray_script(parser.quote(owner.start, owner.end), owner.start)
    return tuple(parser.argument(part, owner) for part in subscript_parts(sub, letters))
