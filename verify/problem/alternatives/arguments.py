"""The readings of N(t + 1) as a value of the observable N, where the reader has taken it for a product."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ...claim import Alternative, Claim
from ...notation.printing import to_text
from ...notation.tree import (
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    children,
    mapped,
    names,
    product_of,
    substituted,
    walk,
)
from ..scope import Scope

_OPENING = re.compile(r"(?:\s|\\[!,]|\\m?left|\\[bB]igg?l?)*\(")


@dataclass(frozen=True)
class _Value:
    observable: str
    argument: Node


def function_values(claim: Claim, relation: Node, text: str, scope: Scope) -> Iterator[Alternative]:
    """`relation` was read from the LaTeX `text`.

    The observable may be all of N(t + 1). Or it may be N(t), and then the claim holds one step earlier.
    """
    values: list[_Value] = []
    whole = _without_arguments(relation, text, scope, values)
    if not values:
        return
    name, argument = values[0].observable, values[0].argument
    written = f"{name}({to_text(argument)})"
    cure = f"List the whole of {written} in `symbols`, or write the product with \\cdot."

    def reading(tree: Node, words: str) -> Alternative:
        keys = {"equation": to_text(tree), "latex": None, "tex": None, "label": None, "symbols": {}}
        keys["encoding"] = None if claim.data is None else claim.encoding
        return Alternative(keys, words, cure, against_pass=())

    uses = sum(part == Name(name) for part in walk(relation))
    if uses > values.count(values[0]):
        # Nobody writes the argument of a function as (1 + t) or (1 - p), if it also stands without one.
        if not isinstance(children(argument)[0], Number):
            words = f"{written} may be a value of {name}, and no draw holds {name} at two arguments."
            yield Alternative(None, words, cure, against_pass=())
        return
    yield reading(whole, f"with {written} as the observable {name}")
    if len(set(values)) == 1 and (inverse := _inverse(argument, scope)):
        for defined, definition in reversed([*scope.definitions.items()]):
            whole = substituted(whole, {defined: definition})
        yield reading(substituted(whole, inverse), f"with {written} as {name} at another {min(inverse)}")


def _without_arguments(node: Node, text: str, scope: Scope, found: list[_Value]) -> Node:
    """`node` without the brackets of parameters that follow an observable. Adds those to `found`."""
    if not isinstance(node, Product):
        return mapped(node, lambda part: _without_arguments(part, text, scope, found))
    factors: list[tuple[int, Node]] = []
    for sign, factor in node.factors:
        before = factors[-1][1] if factors else None
        head, argument = (part.base if isinstance(part, Power) else part for part in (before, factor))
        if (
            isinstance(head, Name)
            and scope.measures(head)
            and before
            and before.span
            and _OPENING.match(text, before.span[1])
            and isinstance(argument, Sum | Product)
            and not scope.measures(argument)
        ):
            found.append(_Value(head.name, argument))
            if isinstance(factor, Power):
                factors[-1] = factors[-1][0], Power(before, factor.exponent)
        else:
            factors.append((sign, _without_arguments(factor, text, scope, found)))
    return product_of(factors)


def _inverse(argument: Node, scope: Scope) -> dict[str, Node]:
    """What to put for the first parameter in a sum or a product, for the whole to become that parameter."""
    assert isinstance(argument, Sum | Product)
    kind, parts = type(argument), argument.terms if isinstance(argument, Sum) else argument.factors
    for place, (sign, part) in enumerate(parts):
        rest = (*parts[:place], *parts[place + 1 :])
        if isinstance(part, Name) and part.name in scope.parameters and part.name not in names(kind(rest)):
            undone = ((sign, part), *((-sign * other, each) for other, each in rest))
            return {part.name: Sum(undone) if kind is Sum else product_of(undone)}
    return {}
