"""Strips a step down to where its sides differ. Most rows of a derivation repeat most of the row above."""

from collections import Counter
from collections.abc import Sequence

from ...notation.tree import (
    Apply,
    At,
    Call,
    Derivative,
    Integral,
    Limit,
    Matrix,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    names,
    product_of,
    sum_of,
    terms_of,
    walk,
    with_children,
)

Signed = Sequence[tuple[int, Node]]

_ONE_TO_ONE = ("exp", "log", "ln", "log2", "log10", "sqrt")
_OF_MATRICES = ("transpose", "adjoint", "tr", "det", "identity", "kron", "diag", "vec", "inner")


def cancelled(step: Relation, matrices: frozenset[str], *, within: bool = False) -> Relation:
    """An equation that implies `step`: without the terms, factors and functions that both sides have.

    It is equivalent too, unless it goes `within` what loses information, such as an integral or an average.
    """
    if step.operators != ("=",):
        return step
    left, right = step.sides
    ordered = _has_matrices(step, matrices)
    while left != right and (inner := _peeled(left, right, ordered, within)):
        # Without a sign that they are matrices, the factors would be taken to commute.
        if ordered and not _has_matrices(Relation(inner, ("=",)), matrices) and _has_products(inner):
            break
        left, right = inner
    return Relation((left, right), ("=",))


def without_shared_factors(step: Relation) -> Relation:
    """A relation between products of numbers, without the factors that both sides have."""
    left, right = step.sides
    are_products = isinstance(left, Product) and isinstance(right, Product)
    rest = _without_common(_factors(left), _factors(right)) if are_products else None
    return Relation(tuple(map(product_of, rest)), step.operators) if rest else step


def _has_matrices(step: Relation, matrices: frozenset[str]) -> bool:
    marked = (
        isinstance(part, Matrix) or (isinstance(part, Call) and part.function in _OF_MATRICES)
        for part in walk(step)
    )
    return bool(matrices.intersection(names(step))) or any(marked)


def _has_products(sides: Sequence[Node]) -> bool:
    parts = (part for side in sides for part in walk(side))
    return any(
        isinstance(part, Product) and sum(sign > 0 and bool(names(f)) for sign, f in part.factors) > 1
        for part in parts
    )


def _peeled(left: Node, right: Node, ordered: bool, within: bool) -> tuple[Node, Node] | None:
    if isinstance(left, Sum) or isinstance(right, Sum):
        first, second = terms_of(left), terms_of(right)
        if len(first) == len(second) == 1 and first[0][0] == second[0][0]:
            return first[0][1], second[0][1]
        if rest := _without_common(first, second):
            return sum_of(rest[0]) if rest[0] else integer(0), sum_of(rest[1]) if rest[1] else integer(0)
    if isinstance(left, Product) or isinstance(right, Product):
        first, second = _factors(left), _factors(right)
        movable = [part for part in first if not ordered or part[0] < 0 or not names(part[1])]
        if rest := _without_common(first, second, movable):
            return product_of(rest[0]), product_of(rest[1])
    own, other = children(left), children(right)
    if type(left) is type(right) and own and len(own) == len(other) and with_children(left, other) == right:
        differing = [at for at in range(len(own)) if own[at] != other[at]]
        if len(differing) == 1 and _may_enter(left, differing[0], within):
            pair = own[differing[0]], other[differing[0]]
            return None if any(isinstance(part, Relation) or _is_event(part) for part in pair) else pair
    return None


def _is_event(node: Node) -> bool:
    return isinstance(node, Call) and node.function in ("given", "and", "or", "not")


def _may_enter(node: Node, position: int, within: bool) -> bool:
    match node:
        case Call(function) if function in _ONE_TO_ONE:
            return True
        case Power():
            return within or position == 1
        case Integral() | Reduction() | At() | Limit() | Derivative():
            return within and position == 0
    return within and isinstance(node, Call | Apply | Product | Matrix)


def _factors(node: Node) -> Signed:
    """With those of a fraction among them, so that a/b * c and c/b have b in common."""
    if not isinstance(node, Product):
        return ((1, node),)
    parts = (
        (outer * sign, part)
        for outer, factor in node.factors
        for sign, part in (_factors(factor) if outer > 0 else ((1, factor),))
    )
    return [part for part in parts if part[1] != integer(1)]


def _without_common(
    first: Signed, second: Signed, movable: Signed | None = None
) -> tuple[Signed, Signed] | None:
    common = Counter(first if movable is None else movable) & Counter(second)

    def rest(parts: Signed) -> Signed:
        left, kept = common.copy(), []
        for part in parts:
            left[part] -= 1
            kept += [part] if left[part] < 0 else []
        return kept

    return (rest(first), rest(second)) if common else None


def are_alike(left: Node, right: Node) -> bool:
    """Whether they are written alike, but for the order of terms and factors."""
    return len(set(cancelled(Relation((left, right), ("=",)), frozenset()).sides)) == 1
