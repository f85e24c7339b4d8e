"""What brackets and environments enclose: a group, an average, a norm, a list, a set, a matrix or cases."""

import re
from collections.abc import Sequence

from ...errors import NotationError
from ..dots import DOTS
from ..forms import positive_where
from ..tree import (
    COMPARISONS,
    Apply,
    Call,
    Constant,
    Derivative,
    Matrix,
    Name,
    Node,
    Number,
    Relation,
    integer,
)
from .calls import arguments, conditioned, subscript_of_average
from .lexing.atoms import Atom, cells, heads, split, stray_script, unpunctuated
from .lexing.brackets import EVALUATED, GIVEN
from .lexing.commands import RELATIONS
from .lexing.spelling import label
from .opaque import evaluated_or_held
from .parsing import SEVERAL, Parser, Piece, ambiguous
from .scripts import indices_of, raised

_FENCES = {"|": "abs", r"\lfloor": "floor", r"\lceil": "ceil"}
_BEFORE_AN_OPERAND = re.compile(r"(?:^|[=&+\]{-]|\\(?:\\|,|propto|times|cdot|begin\{\w+\}))\s*$")
_WORDS = ("if", "for", "when", "otherwise", "else", "elsewhere")


def enclosed(parser: Parser, atom: Atom) -> Piece | None:
    head, sub, sup = atom.head, atom.sub, atom.sup
    if not atom.arguments:
        return None
    inner, offset = atom.arguments[0], atom.start + len(head)
    if head == "{":
        found = parser.expression(parser.prepared(inner), offset)
        if found.shape in ("open", "function", "big") and (parser.strict or atom.sup) and not atom.coloured:
            message = (
                "these braces group terms, but they do not show on the page. Use brackets, or drop them."
            )
            if parser.strict or any(part in "+-" for part in heads(inner)):
                raise ambiguous(message, found.start)
        node = found.node
    elif head == r"\begin{cases}":
        node = _cases(parser, atom)
    elif head.startswith(r"\begin"):
        node = _matrix(parser, atom)
    elif head in _FENCES:
        node = parser.expression(inner, offset).node
        sized = "det" if isinstance(node, Matrix) else "norm" if parser.is_vector(node) else "abs"
        node = Call(sized if head == "|" else _FENCES[head], (node,))
    elif head == r"\|":
        kind = (
            ()
            if not sub
            else (
                parser.argument(sub, atom)
                if sub[0].is_number or sub[0].head == r"\infty"
                else Name(label(sub)),
            )
        )
        node, sub = Call("norm", (parser.expression(inner, offset).node, *kind)), None
    elif head == r"\langle":
        node, sub = _average(parser, atom), None
    elif not parser.strict and _is_a_distribution(parser, atom):
        node = Apply("distribution", *arguments(parser, atom))
    elif not parser.strict and any(part in (",", ":", GIVEN) for part in heads(inner)):
        node = _collection(parser, atom, as_set=False)
    elif not parser.strict and any(part in RELATIONS for part in heads(inner)):
        node = parser.relation(inner, offset)
        node = Call("indicator", (node,)) if head == "[" else node
    else:
        node = parser.expression(inner, offset).node
    if sub is not None:
        node, sup = _subscripted(parser, node, atom)
    return parser.piece(
        raised(parser, node, sup, atom), atom.start, atom.end, "other" if head == "{" or sup else "closed"
    )


def _is_a_distribution(parser: Parser, atom: Atom) -> bool:
    """Whether it is like [y | θ], as Bayesian ecologists write p(y | θ), and no argument of a symbol."""
    before = parser.text[max(0, atom.start - 40) : atom.start]
    stands_alone = _BEFORE_AN_OPERAND.search(before) is not None
    return atom.head + atom.closing == "[]" and GIVEN in heads(atom.arguments[0]) and stands_alone


def _subscripted(parser: Parser, node: Node, atom: Atom) -> tuple[Node, list[Atom] | None]:
    """A bracket with its subscript, and what is left of its superscript."""
    assert atom.sub is not None
    if heads(atom.sub) == ["+"]:
        return Call("max", (integer(0), node)), atom.sup
    limits = (
        atom.sup is not None
        and (atom.head == "[" or "=" in heads(atom.sub))
        and not (heads(atom.sup) == ["2"] and set(heads(atom.sub)) <= set("ijkl"))
    )
    if atom.closing == EVALUATED or limits or "=" in heads(atom.sub) or isinstance(node, Derivative):
        return evaluated_or_held(parser, node, atom), None
    if parser.strict and not parser.vocabulary.matrices:
        raise stray_script(parser.quote(atom.start, atom.end), atom.start)
    return Call("entry", (node, *indices_of(parser, atom.sub, atom))), atom.sup


def _average(parser: Parser, atom: Atom) -> Node:
    inner = atom.arguments[0]
    if heads(inner).count(GIVEN) > 1 or ("|" in heads(inner[1:-1]) and r"\psi" in heads(inner)):
        raise NotationError("a bra and a ket cannot be evaluated.", atom.start)
    if heads(inner) == [r"\langle"] and inner[0].plain and not atom.sub:
        raise ambiguous("double angle brackets may be a cumulant or a second average.", atom.start)
    if heads(atom.sub) in (["c"], ['"c"']):
        raise ambiguous("the subscript c may mark a cumulant. Write Var or Cov for one.", atom.start)
    given = conditioned(parser, atom)
    if len(given) > 2:
        raise NotationError("angle brackets hold one quantity, or the two of an inner product.", atom.start)
    if len(given) == 2:
        return Call("inner", given)
    return Call("mean", (*given, subscript_of_average(parser, atom)) if atom.sub else given)


def listed(parser: Parser, atoms: Sequence[Atom], offset: int, *, as_set: bool) -> Node | None:
    """A side with commas in it, or a set."""
    if "," in heads(atoms):
        return parser.piece(_list(parser, atoms, offset, "tuple"), atoms[0].start, atoms[-1].end).node
    if as_set and len(atoms) == 1 and atoms[0].head in ("(", "[", r"\{") and atoms[0].sub is None:
        atom = atoms[0]
        if atom.head == r"\{" or "," in heads(atom.arguments[0]):
            node = raised(parser, _collection(parser, atom, as_set=True), atom.sup, atom)
            return parser.piece(node, atom.start, atom.end).node
    return None


def _list(parser: Parser, atoms: Sequence[Atom], offset: int, kind: str) -> Call:
    parts, commas = split(atoms, (",",))
    offsets = [offset, *(comma.end for comma in commas)]
    items = [parser.relation(part, at) for part, at in zip(parts, offsets, strict=True)] if atoms else []
    if DOTS in items[1:]:
        leading, rest = items[: items.index(DOTS)], items[items.index(DOTS) + 1 :]
        first = leading[0] if leading else None
        counts = isinstance(first, Number) and leading == [
            Number(first.value + n) for n in range(len(leading))
        ]
        if first and counts and len(rest) < 3:
            return Call("range", (first, rest[-1] if rest else Constant("inf")))
    return Call(kind, tuple(items))


def _collection(parser: Parser, atom: Atom, *, as_set: bool) -> Node:
    inner, offset = atom.arguments[0], atom.start + 1
    if atom.head == r"\{":
        (member, *conditions), _ = split(inner, (":", GIVEN))
        if not conditions:
            return _list(parser, inner, offset, "set")
        clauses = [clause for part in conditions for clause in split(part, (",", '"and"'))[0]]
        return Call("such_that", tuple(parser.relation(part, offset) for part in (member, *clauses)))
    if GIVEN in heads(inner) and atom.head == "(":
        given = conditioned(parser, atom)
        return given[0] if len(given) == 1 else Call("tuple", given)
    found = _list(parser, inner, offset, "tuple")
    if (
        len(found.arguments) == 2
        and found.function == "tuple"
        and (as_set or atom.head + atom.closing in ("(]", "[)"))
    ):
        return Call("interval", (*found.arguments, integer(atom.head == "["), integer(atom.closing == "]")))
    if len(found.arguments) < 2:
        return parser.expression(inner, offset).node
    return Matrix((found.arguments,)) if atom.head == "[" and found.function == "tuple" else found


def _matrix(parser: Parser, atom: Atom) -> Node:
    rows = tuple(tuple(parser.argument(cell, atom) for cell in row) for row in cells(atom.arguments[0]))
    if len({len(row) for row in rows}) != 1:
        raise NotationError(
            "the rows of this matrix differ in length, or an entry is left empty.", atom.start
        )
    node = Matrix(rows)
    return Call("det", (node,)) if "{v" in atom.head else Call("norm", (node,)) if "{V" in atom.head else node


def _cases(parser: Parser, atom: Atom) -> Node:
    parts: list[Node] = []
    rows = cells(atom.arguments[0])
    for at, row in enumerate(rows):
        atoms = [each.but(gap="") for cell in row for each in cell]
        worded = (n for n, each in enumerate(atoms) if each.word.strip("_.,").lower() in _WORDS)
        cut = len(row[0]) if row[1:] else next(worded, None)
        if cut is None:
            raise NotationError(f"each case needs a value, & and a condition; or else {SEVERAL}", atom.start)
        value, condition = unpunctuated(atoms[:cut]), unpunctuated(atoms[cut:])
        while condition and (condition[0].head == "," or condition[0].word.strip("_.,").lower() in _WORDS):
            condition = condition[1:]
        parts.append(parser.argument(value, atom))
        if condition:
            parts.append(_test(parser, parser.prepared(condition), atom))
        elif not at or at < len(rows) - 1:
            raise NotationError('only the last of several cases may be "otherwise".', atom.start)
    if not parts:
        raise parser.missing(atom.end)
    return Call("piecewise", tuple(parts))


def _test(parser: Parser, atoms: list[Atom], owner: Atom) -> Node:
    """An expression that is positive just where the condition holds."""
    for name, marks in (("max", ('"or"', r"\vee")), ("min", ('"and"', r"\wedge"))):
        parts, found = split(atoms, marks)
        if found:
            return Call(name, tuple(_test(parser, unpunctuated(part), owner) for part in parts))
    condition = parser.relation(atoms, owner.end)
    if not isinstance(condition, Relation) or "~" in condition.operators:
        raise NotationError(
            "the condition of a case must be a comparison.", atoms[0].start if atoms else owner.start
        )
    lists = any(isinstance(side, Call) and side.function in ("range", "tuple") for side in condition.sides)
    if lists or not set(condition.operators) <= set(COMPARISONS):
        return Call("indicator", (condition,))
    tests = tuple(map(positive_where, condition.sides, condition.operators, condition.sides[1:]))
    return tests[0] if len(tests) == 1 else Call("min", tests)
