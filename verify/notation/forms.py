"""Forms of trees that several readers and printers have to recognise, or to make."""

from .tree import Call, Constant, Name, Node, Number, Operator, Power, Product, Sum, integer, negated


def is_monomial(node: Node) -> bool:
    """Whether it is like -2*x^2, with no sum, quotient or function in it."""
    match node:
        case Sum(((_, only),)) | Power(only):
            return is_monomial(only)
        case Product(factors):
            return all(sign > 0 and is_monomial(factor) for sign, factor in factors)
        case _:
            return isinstance(node, Name | Number | Constant)


def positive_where(left: Node, operator: Operator, right: Node) -> Node:
    """An expression that is positive just where the comparison holds: a test of `piecewise`."""
    if operator in ("<", "<="):
        left, right = right, left
    gap = left if right == integer(0) else Sum(((1, left), (-1, right)))
    if operator in ("<", ">"):
        return gap
    if operator in ("<=", ">="):
        return Call("Theta", (gap,))
    distance = Call("abs", (gap,))
    return distance if operator == "!=" else Call("Theta", (negated(distance),))
