"""Fold constant subtrees. If the unknown occurs once, solve by inverting each operation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...evaluation.balls.scalars import FUNCTIONS, ONE, ZERO, Ball, acb, as_whole, is_zero, power
from ...notation.tree import Call, Constant, Name, Node, Power, Product, Sum, children, with_children


@dataclass(frozen=True, eq=False)
class Known:
    """A part of a tree whose value has been found."""

    value: Any


def frozen(node: Any, changes: Callable[[Node], bool], value: Callable[[Node], Any]) -> Any:
    """`node` with `Known` for each part of its arithmetic that does not change."""
    if not changes(node):
        return Known(value(node))
    if type(node) in (Sum, Product, Power) or (type(node) is Call and node.function in FUNCTIONS):
        kept = [c if type(c) is Constant else frozen(c, changes, value) for c in children(node)]
        return with_children(node, kept)
    return node


def undone(node: Any, unknown: str, value: Callable[[Node], Any], target: Ball = ZERO) -> list[Ball] | None:
    """The candidates for a real root of a `frozen` tree, if the unknown stands in it once. Else None."""
    if node == Name(unknown):
        return [target]
    parts = children(node) if type(node) in (Sum, Product, Power, Call) else ()
    places = [at for at, part in enumerate(parts) if type(part) not in (Known, Constant)]
    if len(places) != 1:
        return None
    (place,) = places
    others = [ZERO if at == place else value(part) for at, part in enumerate(parts)]
    if (
        any(type(other) is not acb for other in others)
        or (targets := _inverse(node, place, others, target)) is None
    ):
        return None
    found = [undone(parts[place], unknown, value, x) for x in targets if x.is_finite() and x.imag.contains(0)]
    return None if None in found else [acb(root.real) for roots in found for root in roots or ()]


def _inverse(node: Any, place: int, others: list[Ball], target: Ball) -> list[Ball] | None:
    """The values of the child at `place` that make `node` equal `target`. None if they are not known."""
    match node:
        case Sum(terms):
            return [
                terms[place][0] * (target - sum(sign * x for (sign, _), x in zip(terms, others, strict=True)))
            ]
        case Product(factors):
            rest = ONE
            for at, ((sign, _), x) in enumerate(zip(factors, others, strict=True)):
                rest = rest if at == place else rest * x**sign
            return None if is_zero(rest) else [(target / rest) ** factors[place][0]]
        case Power() if place == 0 and not is_zero(others[1]):
            if (count := as_whole(others[1])) is None:
                return [power(target, 1 / others[1])]
            root = power(acb(abs(target)), 1 / others[1])
            if count % 2:
                return [root if target.real > 0 else -root]
            return [] if target.real < 0 else [-root, root]
        case Power() if others[0].real > 0:
            return [target.log() / others[0].log()]
        case Call("sqrt"):
            return [] if target.real < 0 else [target * target]
        case Call("exp" | "log" | "ln" as name):
            return [target.log() if name == "exp" else target.exp()]
    return None
