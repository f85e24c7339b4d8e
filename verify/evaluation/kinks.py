"""Where an expression is not smooth. Integrals are cut there, and searches look there."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from ..notation.queries import difference, is_call
from ..notation.tree import Call, Constant, Node, Power, Product, Relation

KINKS = ("abs", "min", "max", "sign", "floor", "ceil", "Theta", "piecewise", "indicator")
_DIVISORS = {"tan": "cos", "sec": "cos", "cot": "sin", "csc": "sin"}
_MOST_COMPARED = 8


def has_kinks(found: Iterable[Node]) -> bool:
    """Whether one of these parts jumps or bends."""
    return any(is_call(part, *KINKS) for part in found)


def switches_of(node: Node) -> Sequence[Node]:
    """The trees that are zero where `node` itself may jump, bend or have a pole."""
    match node:
        case Call("min" | "max", compared) | Relation(compared):
            return [difference(*pair) for pair in combinations(compared[:_MOST_COMPARED], 2)]
        case Call("floor" | "ceil", (only,)):
            return [Call("sin", (Product(((1, Constant("pi")), (1, only))),))]
        case Call("piecewise", pieces):
            return pieces[1::2]
        case Call(name, arguments):
            return [Call(_DIVISORS[name], arguments)] if name in _DIVISORS else arguments
        case Product(factors):
            return [factor for sign, factor in factors if sign < 0]
        case Power(base):
            return [base]
    return ()
