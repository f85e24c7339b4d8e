"""Solves a differential equation for its highest derivative, and makes it one of the first order."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

from ....numerics.stated.expression import TIME
from ...errors import EcoverifyError
from ...notation.building import symbol
from ...notation.printing import to_text
from ...notation.tree import (
    Derivative,
    Indexed,
    Name,
    Node,
    Number,
    Product,
    factors_of,
    integer,
    mapped,
    product_of,
    sum_of,
    terms_of,
    unused,
    walk,
)
from .equations import ModelRule

_MOST_ORDER = 4
# For each variable, the names of its derivatives from the 0th, up to the one that has the rate.
Chains = Mapping[str, tuple[str, ...]]


def subscripts_of(node: Name | Indexed) -> tuple[Node, ...]:
    return node.indices if isinstance(node, Indexed) else ()


def by_time(node: Node) -> tuple[Name | Indexed, int] | None:
    """The symbol and the order, if this is a symbol's derivative by time."""
    if not (isinstance(node, Derivative) and node.variable == Name(TIME)):
        return None
    if not (isinstance(node.order, Number) and node.order.value in range(1, _MOST_ORDER + 1)):
        raise EcoverifyError(f"the order of {to_text(node)} must be a whole number from 1 to {_MOST_ORDER}")
    inner = (node.body, 0) if isinstance(node.body, Name | Indexed) else by_time(node.body)
    return inner and (inner[0], inner[1] + int(node.order.value))


def solved(left: Node, right: Node) -> tuple[Name | Indexed, int, Node] | None:
    """The variable, the order of its highest derivative on the left, and what that equals, if it has one."""
    found = [(part, *own) for part in walk(left) if (own := by_time(part))]
    if not found:
        return None
    highest, variable, order = max(found, key=lambda each: each[2])
    own = [(sign, term) for sign, term in terms_of(left) if (1, highest) in factors_of(term)]
    if len(own) != 1 or [each[2] for each in found].count(order) > 1:
        raise EcoverifyError(
            f"solve this equation for {to_text(highest)}, so that it stands once, on the left"
        )
    others = [(-sign, term) for sign, term in terms_of(left) if (sign, term) != own[0]]
    value = sum_of([*(() if right == integer(0) else terms_of(right)), *others]) if others else right
    divisors = [(-sign, factor) for sign, factor in factors_of(own[0][1]) if factor != highest]
    value = product_of([(1, value), *divisors]) if divisors else value
    return variable, order, value if own[0][0] > 0 else Product(((1, integer(-1)), (1, value)))


def chains_of(orders: Mapping[str, int], taken: Collection[str]) -> Chains:
    return {
        name: (name, *(unused(f"{name}_{'d' * k}ot", taken) for k in range(1, order)))
        for name, order in orders.items()
    }


def first_order(rule: ModelRule, chains: Chains) -> Iterator[ModelRule]:
    """`rule` gives the highest derivative of its variable."""
    chain = chains[rule.name]
    for name, following in pairwise(chain):
        yield replace(rule, name=name, value=symbol(following, rule.subscripts))
    yield replace(rule, name=chain[-1])


def with_chains(node: Node, chains: Chains) -> Node:
    """With its own name for each derivative that is a variable."""
    if (found := by_time(node)) and found[1] < len(chains.get(found[0].name, ())):
        return symbol(chains[found[0].name][found[1]], subscripts_of(found[0]))
    return mapped(node, lambda part: with_chains(part, chains))
