"""Builds trees just as they are asked for, with nothing gathered or cancelled."""

from .tree import Call, Indexed, Name, Node, Power, Product, integer, product_of, sum_of

ZERO, ONE, TWO = integer(0), integer(1), integer(2)


def symbol(name: str, indices: tuple[Node, ...] = ()) -> Name | Indexed:
    return Indexed(name, indices) if indices else Name(name)


def plus(*terms: Node) -> Node:
    return sum_of((1, each) for each in terms) if terms else ZERO


def times(*factors: Node) -> Node:
    return product_of((1, each) for each in factors)


def over(top: Node, bottom: Node) -> Node:
    return Product(((1, top), (-1, bottom)))


def squared(node: Node) -> Node:
    return Power(node, TWO)


def root(node: Node) -> Node:
    return Call("sqrt", (node,))
