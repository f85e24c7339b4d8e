"""Writes a tree as plain text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from ..plain.forms import REDUCTIONS
from ..tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Law,
    Limit,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    Unread,
    integer,
    names,
    rational,
)

MARK_START, MARK_END = "\x02", "\x03"

_CONSTANTS = {"e": "exp(1)", "dots": "...", "ditto": "..."}
_REDUCTIONS = {operator: name for name, operator in REDUCTIONS.items()}


@dataclass(frozen=True)
class Highlight:
    """A node to highlight, found by identity. `signed` takes in the sign that stands before it."""

    node: Node
    signed: bool = False


def as_decimal(value: Fraction) -> tuple[str, int] | None:
    """Digits and a power of ten, which is 0 where the number reads well without. None if they never end."""
    places = value.denominator.bit_length()
    scaled = value * 10**places
    if scaled.denominator != 1:
        return None
    digits = str(Decimal(scaled.numerator))
    kept = digits.rstrip("0")
    if not kept:
        return "0", 0
    power = len(digits) - 1 - places
    if -5 < power < len(kept) + 6:
        return f"{Decimal(f'{kept}e{power + 1 - len(kept)}'):f}", 0
    return f"{kept[0]}.{kept[1:]}".rstrip("."), power


def _is_compound(node: Node) -> bool:
    return isinstance(node, Sum | Product | Power) or (
        isinstance(node, Call) and node.function == "transpose"
    )


class PlainWriter:
    signs: tuple[str, ...] = ()

    def __init__(self, tree: Node, mark: Highlight | None) -> None:
        self.tree, self.mark = tree, mark

    def node(self, node: Node, bracket: bool = False) -> str:
        body = self.bracket(self.body(node)) if bracket else self.body(node)
        return self.highlight(body) if self.marks(node, signed=False) else body

    def marks(self, node: Node, *, signed: bool) -> bool:
        return self.mark is not None and self.mark.node is node and self.mark.signed == signed

    def body(self, node: Node) -> str:
        match node:
            case Number(value):
                decimal = as_decimal(value)
                return self.number(*decimal) if decimal else self.node(rational(value), True)
            case Name(name):
                return self.name(name)
            case Constant(name):
                return self.constant(name)
            case Sum(terms):
                return " ".join(self.term(sign, term, index == 0) for index, (sign, term) in enumerate(terms))
            case Product(factors):
                return self.product(factors)
            case Power(base, exponent):
                return self.power(base, exponent)
            case Call(name, arguments):
                return self.call(name, arguments)
            case Relation(sides, operators):
                signs = ["", *(f" {self.operator(operator)} " for operator in operators)]
                return "".join(sign + self.node(side) for sign, side in zip(signs, sides, strict=True))
            case _:
                return self.other(node)

    def term(self, sign: int, term: Node, first: bool) -> str:
        prefix = ("-" if sign < 0 else "") if first else "- " if sign < 0 else "+ "
        if isinstance(term, Call) and term.function == "pm" and self.signs:
            prefix, term = self.signs[sign < 0], term.arguments[0]
        text = prefix + self.node(term, isinstance(term, Sum))
        return self.highlight(text) if self.marks(term, signed=True) else text

    def operator(self, operator: str) -> str:
        return operator

    def highlight(self, text: str) -> str:
        return MARK_START + text + MARK_END

    def bracket(self, text: str) -> str:
        return f"({text})"

    def number(self, digits: str, power: int) -> str:
        return f"{digits}e{power}" if power else digits

    def name(self, name: str) -> str:
        return name

    def constant(self, name: str) -> str:
        return _CONSTANTS.get(name, name)

    def product(self, factors: Sequence[tuple[int, Node]]) -> str:
        return "".join(
            ("*" if sign > 0 else "/") + self.node(factor, isinstance(factor, Sum | Product))
            for sign, factor in factors
        )[1:]

    def power(self, base: Node, exponent: Node) -> str:
        return "^".join(self.node(part, _is_compound(part)) for part in (base, exponent))

    def call(self, name: str, arguments: Sequence[Node]) -> str:
        if name == "transpose" and len(arguments) == 1 and "T" not in names(self.tree):
            (only,) = arguments
            numeric = isinstance(only, Sum) and any(isinstance(term, Number) for _, term in only.terms)
            if isinstance(only, Name | Product | Sum) and names(only) and not numeric:
                return self.node(only, not isinstance(only, Name)) + "^T"
        return f"{name}({self.listing(arguments)})"

    def listing(self, nodes: Iterable[Node | None]) -> str:
        return ", ".join(self.node(node) for node in nodes if node is not None)

    def separated(self, node: Apply, bar: str) -> str:
        marks = [
            {"|": f" {bar} "}.get(mark, mark + " ") for mark in node.separators or "," * len(node.arguments)
        ]
        return "".join(
            mark + self.node(each) for mark, each in zip(["", *marks], node.arguments, strict=False)
        )

    def other(self, node: Node) -> str:
        match node:
            case Indexed(name, indices):
                return f"{name}[{self.listing(indices)}]"
            case Apply(name, ()):
                return name
            case Apply(name, _, _, primes, indices):
                head = (
                    name
                    + f"[{self.listing(indices)}]" * bool(indices)
                    + ("^-1" if primes < 0 else "'" * primes)
                )
                return f"{head}({self.separated(node, '|')})"
            case Reduction(operator, body, variable, lower, upper, conditions):
                if lower is None and upper is not None:
                    upper, conditions = None, (Relation((Name(variable), upper), ("<=",)), *conditions)
                listing = self.listing((body, Name(variable), lower, upper, *conditions))
                return f"{_REDUCTIONS[operator]}({listing})"
            case Integral(body, variable, lower, upper):
                return f"integral({self.listing((body, Name(variable), lower, upper))})"
            case At(body, variable, upper, lower):
                return f"at({self.listing((body, Name(variable), lower, upper))})"
            case Limit(body, variable, target, side):
                return (
                    f"limit({self.listing((body, Name(variable), target, integer(side) if side else None))})"
                )
            case Derivative(body, variable, order, partial):
                listing = self.listing((body, variable, None if order == integer(1) else order))
                return f"{'partial' if partial else 'diff'}({listing})"
            case Matrix(rows):
                return f"matrix({', '.join(f'[{self.listing(row)}]' for row in rows)})"
            case Law(name, parameters):
                return f"law({self.listing((Name(name), *parameters))})"
            case _:
                assert isinstance(node, Unread)
                return "?"
