"""Small questions about trees."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from math import inf, pi
from operator import is_
from typing import Any, TypeGuard, cast

from .readings import members
from .tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    binds,
    children,
    descendants,
    kept_on_node,
    negated,
    with_children,
)

# A name, and how many indices it carries.
Symbol = tuple[str, int]

AVERAGES = frozenset({"mean", "var", "std", "cov", "corr", "skew"})
BINDERS = (Reduction, Integral, At, Limit)
SYMBOLS = (Name, Indexed, Apply)


def parts(*trees: Node) -> list[Any]:
    """Every node, relations too, in reading order."""
    found = []
    for tree in trees:
        found += tree, *descendants(tree)
    return found


def free_parts(node: Any) -> tuple[Any, ...]:
    """The mentions of symbols, without the variables that a sum, an integral or a limit binds."""
    if type(node) is Name:
        return (node,)
    return (node, *_free_inside(node)) if type(node) in SYMBOLS else _free_inside(node)


@kept_on_node
def _free_inside(node: Any) -> tuple[Any, ...]:
    found = []
    for position, child in enumerate(children(node)):
        if type(node) in BINDERS and binds(node, position):
            found += [p for p in free_parts(child) if type(p) is not Name or p.name != node.variable]
        else:
            found += free_parts(child)
    return tuple(found)


def name_of(node: Any) -> str:
    return node.function if type(node) is Apply else node.name


def symbol_of(node: Any) -> Symbol:
    return name_of(node), 0 if type(node) is Name else len(node.indices)


def mentioned(*trees: Node) -> list[str]:
    """The free names, families and functions, in reading order."""
    if len(trees) == 1:
        return list(_mentioned(trees[0]))
    return list(dict.fromkeys(chain.from_iterable(map(_mentioned, trees))))


@kept_on_node
def _mentioned(node: Node) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(name_of, free_parts(node))))


def is_call(node: Node, *functions: str) -> TypeGuard[Call]:
    return type(node) is Call and node.function in functions


def is_asymptotic(step: Relation) -> bool:
    """Whether it can only be meant in a limit."""
    return step.operators[0] in ("~", "sim") or any(
        is_call(part, "O", "o") or part == Constant("dots") for part in parts(step)
    )


def rewritten(node: Any, change: Callable[[Any], Node | None]) -> Any:
    """`node` with what `change` gives in place of each outermost part for which it gives anything."""
    if (new := change(node)) is not None:
        return new
    if not (old := children(node)):
        return node
    fresh = [rewritten(child, change) for child in old]
    return node if all(map(is_, old, fresh)) else with_children(node, fresh)


def difference(left: Node, right: Node) -> Node:
    return Sum(((1, left), (-1, right)))


def links(relation: Relation) -> list[Relation]:
    if len(relation.operators) == 1:
        return [relation]
    return [Relation(relation.sides[at : at + 2], (sign,)) for at, sign in enumerate(relation.operators)]


def statements_of(premise: Relation) -> list[Relation]:
    """Its links, with one for each of x and y in x, y > 0. The spin s_i = ±1 has each value for itself."""
    found = []
    for link in (link for member in members(premise) for link in links(cast(Relation, member))):
        match link:
            case Relation((Indexed() as spin, Call("pm", (Number() as size,))), ("=",)):
                found.append(Relation((spin, Call("set", (negated(size), size))), ("in",)))
            case _:
                found.append(link)
    return found


def offset_of(index: Node) -> tuple[str, int] | None:
    """("t", 1) for t + 1."""
    match index:
        case Name(name):
            return name, 0
        case Sum(((1, Name(name)), (sign, Number(value)))) if value.denominator == 1:
            return name, sign * int(value)
        case _:
            return None


@kept_on_node
def constant_value(node: Node) -> float | None:
    """The value of a plain number, such as -1/2 or 2 pi."""
    match node:
        case Number(value):
            return float(value) if value < 1e300 else None
        case Constant(name):
            return {"inf": inf, "pi": pi}.get(name)
        case Sum() | Product() | Power():
            values: list[Any] = [constant_value(child) for child in children(node)]
        case _:
            return None
    if None in values:
        return None
    if isinstance(node, Sum):
        return sum(sign * value for (sign, _), value in zip(node.terms, values, strict=True))
    powers = [sign for sign, _ in node.factors] if isinstance(node, Product) else [values.pop()]
    total = 1.0
    try:
        for value, exponent in zip(values, powers, strict=True):
            total *= value**exponent
    except ArithmeticError:
        return None
    return total if isinstance(total, float) else None


def is_infinite(node: Node | None) -> bool:
    return node is not None and constant_value(node) in (inf, -inf)


def differentiated(node: Node) -> tuple[Any, str, int] | None:
    """The symbol, the variable and the order, for a plain derivative such as d^2x/dt^2 or f'(x)."""
    match node:
        case Apply(arguments=(Name(variable),), primes=primes) if primes > 0:
            return replace(node, primes=0), variable, primes
        case Derivative(body, Name(variable), Number(order)) if order.denominator == 1:
            if (inner := differentiated(body)) is not None:
                return (inner[0], variable, inner[2] + int(order)) if inner[1] == variable else None
            if isinstance(body, Name | Indexed) or (
                isinstance(body, Apply) and body.arguments == (Name(variable),) and not body.primes
            ):
                return body, variable, int(order)
    return None
