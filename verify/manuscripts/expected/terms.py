"""Builds the trees that a closed tree is made of."""

from ...notation.building import ONE, TWO, over, root
from ...notation.queries import is_call
from ...notation.tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Sum,
    children,
    names,
    negated,
    product_of,
)

SMALL = Name("the small quantity")
FAR_RIGHT = Constant("inf")
FAR_LEFT = negated(FAR_RIGHT)


class NotClosed(Exception):
    """The text does not say enough to give this a value."""


def solution(residual: Node, variable: str, start: Node) -> Node:
    """The value of `variable`, near `start`, at which `residual` is zero."""
    return Reduction("argmin", Call("abs", (residual,)), variable, start)


def as_solution(node: Node) -> tuple[Node, str, Node] | None:
    """The arguments of `solution`."""
    if isinstance(node, Reduction) and node.operator == "argmin" and node.lower and is_call(node.body, "abs"):
        return node.body.arguments[0], node.variable, node.lower
    return None


def isolated(tree: Node, name: str, value: Node) -> Node | None:
    """`name` from tree = value, if it occurs once and each operation around it can be undone."""
    while tree != Name(name):
        having = [at for at, child in enumerate(children(tree)) if name in names(child)]
        if len(having) != 1:
            return None
        (at,) = having
        match tree:
            case Sum(terms):
                rest = Sum(((1, value), *((-s, each) for n, (s, each) in enumerate(terms) if n != at)))
                value = rest if terms[at][0] > 0 else negated(rest)
            case Product(factors):
                way = factors[at][0]
                others = ((-way * s, each) for n, (s, each) in enumerate(factors) if n != at)
                value = product_of(((way, value), *others))
            case Power(_, exponent) if at == 0 and not names(exponent):
                value = root(value) if exponent == TWO else Power(value, over(ONE, exponent))
            case Call("sqrt"):
                value = Power(value, TWO)
            case Call("exp" | "ln" | "log" as function):
                value = Call("ln" if function == "exp" else "exp", (value,))
            case _:
                return None
        tree = children(tree)[at]
    return value


def is_decimal(node: Node) -> bool:
    return isinstance(node, Number) and node.value.denominator > 2
