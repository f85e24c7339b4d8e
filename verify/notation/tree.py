"""An equation as it was written. SymPy would reorder and merge terms, and a slip lives in the writing."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal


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
