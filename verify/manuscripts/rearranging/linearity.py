"""Spreads a sum, an integral or an average over the terms of its body, so that each form has one spelling."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from math import prod

from ...notation.building import ONE
from ...notation.printing import to_text
from ...notation.queries import BINDERS, is_call, parts
from ...notation.tree import (
    Call,
    Integral,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Sum,
    binds,
    children,
    mapped,
    names,
    product_of,
    substituted,
    sum_of,
    with_children,
)

# A sign, and factors that multiply or divide.
_Term = tuple[int, list[tuple[int, Node]]]
# Whether a part of the body changes with the variable.
Varies = Callable[[Node, str], bool]

_MOST_TERMS = 24


def is_linear(node: Node) -> bool:
    is_a_mean = is_call(node, "mean") and not is_call(node.arguments[0], "given")
    return is_a_mean or isinstance(node, Integral) or (isinstance(node, Reduction) and node.operator == "sum")


def spread(node: Node, varies: Varies) -> Node:
    """a Σ x_i y_i + a Σ x_i, for Σ a x_i (y_i + 1). Only numbers leave an average."""
    if not is_linear(node):
        return mapped(node, lambda part: spread(part, varies)) if isinstance(node, Sum | Product) else node
    body, *rest = children(node)

    def stays(part: Node) -> bool:
        return bool(names(part)) if isinstance(node, Call) else varies(part, getattr(node, "variable", ""))

    terms = []
    for sign, factors in _terms(spread(body, varies), stays):
        inner = sorted((each for each in factors if stays(each[1])), key=lambda each: spelling(each[1]))
        whole = with_children(node, [product_of(inner), *rest]) if inner else _of_one(node)
        terms.append((sign, product_of([*(each for each in factors if not stays(each[1])), (1, whole)])))
    return sum_of(terms)


def _of_one(node: Node) -> Node:
    if isinstance(node, Reduction) and node.lower == ONE and isinstance(node.upper, Name):
        return replace(node, body=ONE) if node.conditions else node.upper
    return with_children(node, [ONE, *children(node)[1:]])


def _terms(node: Node, stays: Callable[[Node], bool]) -> list[_Term]:
    whole: list[_Term] = [(1, [] if node == ONE else [(1, node)])]
    match node:
        case Sum(signed) if stays(node):
            return [(sign * own, factors) for sign, term in signed for own, factors in _terms(term, stays)]
        case Power(base, Number(count)) if stays(node) and count in (2, 3):
            factors = ((1, base),) * int(count)
        case Product(factors) if stays(node):
            pass
        case _:
            return whole
    choices = []
    for way, factor in factors:
        own = _terms(factor, stays)
        if way < 0:
            own = [(1, [(-1, factor)])] if own[1:] else [(own[0][0], [(-w, each) for w, each in own[0][1]])]
        choices.append(own)
    if prod(map(len, choices)) > _MOST_TERMS:
        return whole
    return [(prod(s for s, _ in each), [f for _, own in each for f in own]) for each in product(*choices)]


def spelling(node: Node) -> str:
    """Its text, which does not depend on the letters that it sums or integrates over."""
    return to_text(_anonymous(node))


def _anonymous(node: Node) -> Node:
    node = mapped(node, _anonymous)
    if not isinstance(node, BINDERS) or (isinstance(node, Integral | Reduction) and node.upper is None):
        # With no limits, the letter says what it runs over.
        return node
    letter = "·" * sum(isinstance(part, BINDERS) for part in parts(node))
    inner = [
        substituted(child, {node.variable: Name(letter)}) if binds(node, at) else child
        for at, child in enumerate(children(node))
    ]
    return replace(with_children(node, inner), variable=letter)
