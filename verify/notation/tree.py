"""An equation as it was written. SymPy would reorder and merge terms, and a slip lives in the writing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal


@dataclass(frozen=True)
class Number:
    """Exact and never negative: a minus sign belongs to a `Sum`."""

    value: Fraction


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Constant:
    name: Literal["pi", "e", "i"]


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Sum:
    """Terms with signs +1 or -1. A negation is a sum of one term."""

    terms: tuple[tuple[int, "Node"], ...]


@dataclass(frozen=True)
class Product:
    """Factors that multiply (+1) or divide (-1). The first multiplies."""

    factors: tuple[tuple[int, "Node"], ...]


@dataclass(frozen=True)
class Power:
    base: "Node"
    exponent: "Node"


Node = Number | Name | Constant | Call | Sum | Product | Power
Operator = Literal["=", "~", "<", "<=", ">", ">=", "!="]


@dataclass(frozen=True)
class Relation:
    """Two or more sides, with an operator between each pair. "~" is "approximately"."""

    sides: tuple[Node, ...]
    operators: tuple[Operator, ...]


def children(node: Node | Relation) -> tuple[Node, ...]:
    match node:
        case Relation(parts, _) | Call(_, parts):
            return parts
        case Sum(signed) | Product(signed):
            return tuple(part for _, part in signed)
        case Power(base, exponent):
            return base, exponent
        case _:
            return ()


def walk(node: Node | Relation) -> Iterator[Node]:
    """Every node, in reading order."""
    if not isinstance(node, Relation):
        yield node
    for child in children(node):
        yield from walk(child)


def names(node: Node | Relation) -> tuple[str, ...]:
    """The distinct names, in reading order."""
    return tuple(dict.fromkeys(part.name for part in walk(node) if isinstance(part, Name)))


def is_monomial(node: Node) -> bool:
    """Whether it is like -2*x^2, with no sum, quotient or function in it."""
    match node:
        case Sum(((_, only),)) | Power(only):
            return is_monomial(only)
        case Product(factors):
            return all(sign > 0 and is_monomial(factor) for sign, factor in factors)
        case _:
            return isinstance(node, Name | Number | Constant)


def negated(node: Node) -> Node:
    return Sum(((-1, node),))


def sum_of(terms: Iterable[tuple[int, Node]]) -> Node:
    """A `Sum`, unless one positive term stands alone."""
    terms = tuple(terms)
    return terms[0][1] if len(terms) == 1 and terms[0][0] > 0 else Sum(terms)


def product_of(factors: Iterable[tuple[int, Node]]) -> Node:
    """A `Product` that starts with a factor that multiplies, unless that factor stands alone."""
    factors = tuple(factors)
    if not factors or factors[0][0] < 0:
        factors = ((1, integer(1)), *factors)
    return factors[0][1] if len(factors) == 1 else Product(factors)


def integer(value: int) -> Node:
    return Number(Fraction(value)) if value >= 0 else negated(Number(Fraction(-value)))


def rational(value: Fraction) -> Node:
    """A fraction as it would be typed."""
    size = integer(abs(value.numerator))
    if value.denominator != 1:
        size = Product(((1, size), (-1, integer(value.denominator))))
    return size if value >= 0 else negated(size)


def positive_where(left: Node, operator: Operator, right: Node) -> Node:
    """An expression that is positive just where the comparison holds: a test of `piecewise`."""
    if operator in ("<", "<="):
        left, right = right, left
    gap = left if right == integer(0) else Sum(((1, left), (-1, right)))
    if operator in ("<", ">"):
        return gap
    if operator in ("<=", ">="):
        return Call("Theta", (gap,))
    distance = Call("abs", (gap,))
    return distance if operator == "!=" else Call("Theta", (negated(distance),))


Path = tuple[int, ...]


def with_children(node: Any, parts: Sequence[Node]) -> Any:
    """`node`, or a relation, with other children in the same places."""
    match node:
        case Sum(signed) | Product(signed):
            return type(node)(tuple([(sign, part) for (sign, _), part in zip(signed, parts, strict=True)]))
        case Power():
            return Power(*parts)
        case Call(function):
            return Call(function, tuple(parts))
        case Relation(_, operators):
            return Relation(tuple(parts), operators)
        case _:
            return node


def replaced(tree: Any, path: Path, node: Node | Relation) -> Any:
    """`tree` with `node` at `path`, a sequence of positions among `children`. The rest is shared."""
    if not path:
        return node
    parts = list(children(tree))
    parts[path[0]] = replaced(parts[path[0]], path[1:], node)
    return with_children(tree, parts)
