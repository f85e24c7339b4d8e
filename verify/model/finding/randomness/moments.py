"""Reads a relation as a mean, a variance or a covariance, with its Kronecker deltas settled."""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import Literal, NamedTuple

from ....notation.building import ONE, TWO, ZERO
from ....notation.queries import is_call, rewritten
from ....notation.tree import Apply, Call, Indexed, Name, Node, Power, Product, Relation, Sum, substituted
from ..algebra import agree, minus, squared, tidy
from ..text.naming import indices_of

Sort = Literal["mean", "raw", "cov", "corr"]
_CUMULANTS = (Name(r"\kappa"), Name(r"\langle\langle\rangle\rangle"))


class Moment(NamedTuple):
    """A mean of `one`, or a second moment of `one` and `other`: "raw" if it is not about their means."""

    sort: Sort
    one: Node
    other: Node | None
    value: Node


def _is_symbol(node: Node) -> bool:
    return isinstance(node, Name | Indexed | Apply)


def _pair(node: Node) -> tuple[Node, Node] | None:
    match node:
        case Power(base, power) if power == TWO:
            return (base.arguments[0],) * 2 if is_call(base, "abs") else (base, base)  # pyright: ignore[reportReturnType]
        case Product(((1, one), (1, other))):
            return one, other
    return None


def _centred(node: Node) -> Node | None:
    """x for x - m."""
    is_difference = isinstance(node, Sum) and len(node.terms) == 2 and node.terms[1][0] < 0
    return node.terms[0][1] if is_difference and _is_symbol(node.terms[0][1]) else None  # pyright: ignore[reportAttributeAccessIssue]


def _moment(side: Node, value: Node) -> Moment | None:
    match side:
        case Call("var", (one, *_)):
            return Moment("cov", one, one, value)
        case Call("std", (one,)):
            return Moment("cov", one, one, squared(value))
        case Call("cov" | "corr" as sort, (one, other, *_)):
            return Moment(sort, one, other, value)
        case Call("acting", (inner, mark)) if mark in _CUMULANTS:
            pair = _pair(inner)
            return Moment("cov", *pair, value) if pair else Moment("mean", inner, None, value)
        case Call("mean", (inner, *_)):
            if not (pair := _pair(inner)):
                return Moment("mean", inner, None, value)
            one, other = map(_centred, pair)
            return Moment("cov", one, other, value) if one and other else Moment("raw", *pair, value)
        case Sum(((1, Call("mean", (inner, *_))), (-1, means))) if (pair := _pair(inner)) and (
            lower := _pair(means)
        ):
            if all(is_call(each, "mean") for each in lower):
                return Moment("cov", *pair, value)
    return None


def moments_in(tree: Node) -> Iterator[Moment]:
    """Those of symbols alone. In a chain, each side has the value of the last."""
    if isinstance(tree, Relation) and set(tree.operators) == {"="}:
        for side in tree.sides[:-1]:
            found = _moment(side, tree.sides[-1])
            if found and _is_symbol(found.one) and (found.other is None or _is_symbol(found.other)):
                yield found


def without_deltas(node: Node) -> Node:
    """With each Kronecker delta 1 if its letters are the same, and else 0."""

    def settled(part: Node) -> Node | None:
        return (ONE if len(set(part.arguments)) == 1 else ZERO) if is_call(part, "kronecker") else None

    return tidy(rewritten(node, settled))


def coincidences(moment: Moment) -> dict[tuple[Node, ...], Node] | None:
    """The value of a second moment for each way to write `other` in the indices of `one`.

    If `other` has letters of its own, the key () has the value where no two letters are equal. None if that
    changes when only some of them are, as for entries that share a row.
    """
    assert moment.other is not None
    own, others = indices_of(moment.one), indices_of(moment.other)
    fresh = [each.name for each in others if isinstance(each, Name) and each not in own]
    if not fresh:
        return {others: without_deltas(moment.value)}
    found: dict[tuple[Node, ...], Node] = {(): without_deltas(moment.value)}
    for count in range(1, len(fresh) + 1):
        for letters in combinations(fresh, count):
            for equal in permutations([each for each in own if each not in others], count):
                same = dict(zip(letters, equal, strict=True))
                value = without_deltas(substituted(moment.value, same))
                if count == len(fresh):
                    found[tuple(substituted(each, same) for each in others)] = value
                elif not agree(value, found[()]):
                    return None
    return found


def covariances(moment: Moment, product_of_means: Node) -> dict[tuple[Node, ...], Node] | None:
    """As `coincidences`, about the means. None if it also correlates members that share no index."""
    if (found := coincidences(moment)) is None:
        return None
    apart = found.pop((), None) if indices_of(moment.other or ZERO) else None
    if moment.sort != "raw":
        return found if apart is None or agree(apart, ZERO) else None
    # Beside a delta, authors leave out the product of the means as often as they write it.
    if apart is not None and not (agree(apart, ZERO) or agree(apart, product_of_means)):
        return None
    return {key: minus(value, product_of_means if apart is None else apart) for key, value in found.items()}
