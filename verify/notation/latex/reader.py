"""Reads an equation in LaTeX. It consumes all of it or refuses, and never guesses at an ambiguity."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple

from lark import Lark, Token, UnexpectedToken
from lark.exceptions import VisitError
from lark.visitors import Transformer_NonRecursive

from ...errors import NotationError
from ..functions import OPERATORS, check_arity
from ..printing import NO_SYMBOLS, to_text
from ..size_limits import Gauge, check_length, read_number
from ..tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    children,
    integer,
    is_monomial,
    positive_where,
    product_of,
    sum_of,
)
from .atoms import read_atoms
from .terminals import DERIVATIVE, OPERAND_ENDS, SEVERAL, Terminal, terminals
from .vocabulary import Vocabulary

_EQUATION_NUMBER = re.compile(r"\\q?quad\s*\((?:\\text\{)?[A-Z]?\.?\d{1,3}(?:\.\d{1,2})?[a-z]?\}?\)\s*\Z")
_DELIMITERS = (("$$", "$$"), ("$", "$"), (r"\[", r"\]"), (r"\(", r"\)"))
_FENCES = {"|": "abs", r"\lfloor": "floor", r"\lceil": "ceil"}

Shape = Literal[
    "number",
    "symbol",
    "raised",
    "e",
    "lone",
    "closed",
    "numeric",
    "bare",
    "operator",
    "open",
    "base",
    "other",
]


def parse_latex(
    text: str,
    declared: Collection[str],
    symbols: Mapping[str, str] = NO_SYMBOLS,
    functions: Collection[str] = (),
    *,
    imaginary: bool = False,
) -> Node | Relation:
    """Read all of `text`. `symbols` maps LaTeX to names; other names are known by their spelling."""
    check_length(text)
    atoms = read_atoms(_undressed(text))
    stream = terminals(text, atoms, Vocabulary(declared, symbols, functions, imaginary))
    if not stream:
        raise NotationError("the equation is empty.", 0)
    try:
        return _Builder(text, functions).transform(_parse(text, stream))
    except VisitError as error:
        raise error.orig_exc from None


def _undressed(text: str) -> str:
    """Without the dollars around it and the equation number after it. Every offset stays as it was."""
    core = text.strip()
    for opening, closing in _DELIMITERS:
        if core.startswith(opening) and core[len(opening) :].endswith(closing):
            text = text.rstrip().removesuffix(closing).replace(opening, " " * len(opening), 1)
            break
    numbered = _EQUATION_NUMBER.search(text)
    return text[: numbered.start()] if numbered else text


@cache
def _grammar() -> Lark:
    source = Path(__file__).with_suffix(".lark").read_text(encoding="utf-8")
    return Lark(source, parser="lalr", lexer="basic", start="relation")


def _parse(text: str, stream: Sequence[Terminal]) -> Any:
    parser = _grammar().parse_interactive()
    depth, complete = 0, False
    for kind, value, start, end in (*stream, Terminal("$END", "", len(text), len(text))):
        try:
            result = parser.feed_token(Token(kind, value, start, end_pos=end))
        except UnexpectedToken:
            if re.match(r"\d\{?,\}?\d", text[start - 1 : end + 1]):
                message = 'a comma inside a number. Write decimals with ".", and thousands without a mark.'
                raise NotationError(message, start) from None
            raise NotationError(_unexpected(kind, text[start:end][:60], complete, depth), start) from None
        if kind == "$END":
            return result
        complete = kind in OPERAND_ENDS
        depth += (kind in ("OPEN", "_BEGIN", "GROUP", "CASES")) - (kind in ("_CLOSE", "_END"))


def _unexpected(kind: str, written: str, complete: bool, depth: int) -> str:
    if complete and kind == "_COMMA":
        listing = (
            'a comma only separates the arguments of a function. List a symbol like f(x, y) in "symbols".'
        )
        return listing if depth else SEVERAL
    if complete and written:
        return f'"{written}" cannot stand here, inside a bracket or an argument.'
    place = "at the end" if kind == "$END" else f'before "{written}"'
    return f"a number, a symbol or a bracket is missing {place}."


class _Piece(NamedTuple):
    """A node, with what its look on the page implies for its neighbours.

    raised: a power of a symbol. lone: brackets that a product would not need. closed: ends in a bracket or a
    fraction. numeric: a fraction of numerals. bare: a function without brackets. operator: one that had them
    but might not. open: has + or a product.
    """

    node: Node
    start: int
    shape: Shape = "other"


def _ambiguous(readings: str, piece: _Piece) -> NotationError:
    return NotationError(f"ambiguous: {readings}", piece.start)


def _refuse_derivative(above: Sequence[Node], below: Sequence[Node], offset: int) -> None:
    """No one writes a quotient whose d cancels at sight: dN/dt is a derivative even where d is a rate."""
    upper, lower = (
        [part for x in nodes for part in (children(x) if isinstance(x, Product) else (x,))]
        for nodes in (above, below)
    )
    for letter in map(Name, ("d", "D", "delta", "Delta")):
        if letter in lower[:-1] and any(letter == (x.base if isinstance(x, Power) else x) for x in upper):
            raise NotationError(DERIVATIVE, offset)


def _short(node: Node) -> str:
    return to_text(node)[:60]


class _Builder(Transformer_NonRecursive[Token, Any]):
    def __init__(self, text: str, functions: Collection[str]) -> None:
        super().__init__(visit_tokens=False)
        self.text = text
        self.functions = functions
        self.gauge = Gauge()

    def piece(self, node: Node, first: Any, shape: Shape = "other") -> _Piece:
        start = (first.start_pos or 0) if isinstance(first, Token) else first.start
        return _Piece(self.gauge.admit(node, start), start, shape)

    def relation(self, parts: list[Any]) -> Node | Relation:
        for left, right in pairwise(parts[1::2]):
            if (left, right) == ("<", ">"):
                message = r'ambiguous: "<" and ">" may enclose an average. Write \langle and \rangle.'
                raise NotationError(message, left.start_pos)
        sides = tuple(side.node for side in parts[::2])
        return Relation(sides, tuple(sign.value for sign in parts[1::2])) if parts[1:] else sides[0]

    def sum(self, parts: list[Any]) -> _Piece:
        if len(parts) == 1:
            return parts[0]
        signed = parts if isinstance(parts[0], Token) else ["+", *parts]
        terms = [(-1 if sign == "-" else 1, term.node) for sign, term in _pairs(signed)]
        return self.piece(sum_of(terms), parts[0], "open")

    def product(self, parts: list[Any]) -> _Piece:
        factors: list[tuple[int, _Piece]] = []
        for at in range(1, len(parts), 2):
            if parts[at] == "/":
                _refuse_derivative(
                    [x.node for x in parts[at - 1]], [x.node for x in parts[at + 1]], parts[at + 1][0].start
                )
        for sign, run in _pairs(["*", *parts]):
            if sign == "/" and len(run) > 1:
                above, below, beside = (_short(x.node) for x in (factors[-1][1], *run[:2]))
                readings = f"({above}/{below})*{beside} or {above}/({below}*{beside})"
                raise _ambiguous(rf"this may be {readings}. Use \frac, or brackets.", run[0])
            factors += [(-1 if sign == "/" else 1, factor) for factor in run]
        for (_, left), (sign, right) in pairwise(factors):
            if left.shape == "bare" and (sign < 0 or right.shape not in ("bare", "operator")):
                raise _ambiguous("the function's argument may end here or go on. Put it in brackets.", right)
        if len(factors) == 1:
            return factors[0][1]
        return self.piece(product_of((sign, factor.node) for sign, factor in factors), factors[0][1], "open")

    def run(self, factors: list[_Piece]) -> list[_Piece]:
        for left, right in pairwise(factors):
            if right.shape == "number" and (left.shape != "closed" or self.text[right.start - 1].isdigit()):
                raise _ambiguous(
                    r"this numeral may be a factor or part of what precedes it. Write \cdot, or braces.",
                    right,
                )
            if left.shape == "number" and right.shape == "numeric":
                raise _ambiguous(r"this may be a mixed number or a product. Write \cdot or +.", right)
            if left.shape in ("symbol", "raised") and right.shape == "lone":
                name, inner = _short(left.node), _short(right.node)
                raise _ambiguous(
                    f"this may be {name} as a function of {inner}, or their product. List the whole of it in "
                    r'"symbols", or write \cdot.',
                    left,
                )
        return factors

    def number(self, parts: list[Any]) -> _Piece:
        return self.piece(read_number(parts[0].value, parts[0].start_pos), parts[0], "number")

    def name(self, parts: list[Any]) -> _Piece:
        token = parts[0]
        # S^*/M needs its brackets, so they do not suggest a function.
        compound = re.search("[-+/]", self.text[token.start_pos : token.end_pos])
        return self.piece(Name(token.value), token, "other" if compound else "symbol")

    def constant(self, parts: list[Any]) -> _Piece:
        if parts[0] == "e":
            return self.piece(Call("exp", (integer(1),)), parts[0], "e")
        return self.piece(Constant(parts[0].value), parts[0])

    def bracket(self, parts: list[Any]) -> _Piece:
        opening, inner = parts
        if opening in _FENCES:
            return self.piece(Call(_FENCES[opening], (inner.node,)), opening, "closed")
        compound = isinstance(inner.node, Name) and inner.shape == "other"
        return self.piece(
            inner.node, opening, "lone" if is_monomial(inner.node) and not compound else "closed"
        )

    def group(self, parts: list[Any]) -> _Piece:
        inner = parts[1]
        if inner.shape in ("open", "bare", "operator"):
            raise _ambiguous(
                "these braces group terms, but they do not show on the page. Use brackets, or drop them.",
                inner,
            )
        return self.piece(inner.node, parts[0])

    def exponent(self, parts: list[Any]) -> _Piece:
        if parts[1].shape == "lone" and isinstance(parts[1].node, Name | Number):
            raise _ambiguous(
                "a superscript in brackets may be a label, a derivative or a power. List the symbol in "
                '"symbols", or drop the brackets if it is a power.',
                parts[1],
            )
        return parts[1]

    def base(self, parts: list[Any]) -> _Piece:
        return parts[1]._replace(shape="base")

    def power(self, parts: list[_Piece]) -> _Piece:
        base, exponent = parts
        if base.shape == "operator":
            raise _ambiguous("the power may be of the function or of its argument. Add brackets.", exponent)
        if base.shape == "e":
            return self.piece(Call("exp", (exponent.node,)), base)
        return self.piece(
            Power(base.node, exponent.node), base, "raised" if base.shape == "symbol" else "other"
        )

    def factorial(self, parts: list[Any]) -> _Piece:
        inner, bang = parts
        if self.text[: bang.start_pos].rstrip().endswith("!") or inner.shape == "operator":
            raise _ambiguous(
                "this is neither the factorial n! nor the double factorial n!! of one term.", inner
            )
        return self.piece(Call("factorial2" if bang == "!!" else "factorial", (inner.node,)), inner)

    def arguments(self, parts: list[_Piece]) -> tuple[Node, ...]:
        return tuple(part.node for part in parts)

    def call(self, parts: list[Any]) -> _Piece:
        function, *raised, _, arguments = parts
        return self.applied(function, raised, arguments, "operator" if function in OPERATORS else "closed")

    def bare(self, parts: list[Any]) -> _Piece:
        function, *raised, argument = parts
        return self.applied(function, raised, (argument.node,), "bare")

    def applied(
        self, function: Token, raised: list[_Piece], arguments: tuple[Node, ...], shape: Shape
    ) -> _Piece:
        if function == "log" and len(raised) and raised[0].shape == "base":
            power = self.applied(function, [], arguments, shape).node
            node = Product(((1, power), (-1, Call("log", (raised[0].node,)))))
            return self.piece(Power(node, raised[1].node) if raised[1:] else node, function, shape)
        if function not in self.functions:
            check_arity(function.value, len(arguments), function.start_pos)
        node = Call(function.value, arguments)
        return self.piece(Power(node, raised[0].node) if raised else node, function, shape)

    def fraction(self, parts: list[Any]) -> _Piece:
        command, above, below = parts
        _refuse_derivative([above.node], [below.node], command.start_pos)
        spliced = isinstance(above.node, Product) and all(sign > 0 for sign, _ in above.node.factors)
        factors = above.node.factors if spliced else ((1, above.node),)
        numeric = isinstance(above.node, Number) and isinstance(below.node, Number)
        return self.piece(Product((*factors, (-1, below.node))), command, "numeric" if numeric else "closed")

    def binomial(self, parts: list[Any]) -> _Piece:
        return self.piece(Call("binomial", (parts[1].node, parts[2].node)), parts[0], "closed")

    def root(self, parts: list[Any]) -> _Piece:
        command, inner, *index = parts
        if not index:
            return self.piece(Call("sqrt", (inner.node,)), command, "closed")
        return self.piece(Call("root", (inner.node, index[0].node)), command, "closed")

    def case(self, parts: list[Any]) -> tuple[Node, ...]:
        value, *conditions = parts
        if not conditions:
            return (value.node,)
        condition = conditions[0]
        if not isinstance(condition, Relation) or "~" in condition.operators:
            raise NotationError("the condition of a case must be a comparison.", value.start)
        tests = tuple(map(positive_where, condition.sides, condition.operators, condition.sides[1:]))
        return value.node, tests[0] if len(tests) == 1 else Call("min", tests)

    def cases(self, parts: list[Any]) -> _Piece:
        command, *rows = parts
        if len(rows[0]) == 1 or any(len(row) == 1 for row in rows[:-1]):
            raise NotationError('only the last of several cases may be "otherwise".', command.start_pos)
        return self.piece(Call("piecewise", tuple(node for row in rows for node in row)), command, "closed")


def _pairs(parts: list[Any]) -> list[tuple[Any, Any]]:
    return list(zip(parts[::2], parts[1::2], strict=True))
