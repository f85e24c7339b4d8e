"""The calls by which plain text writes sums, integrals, derivatives and limits."""

from collections.abc import Sequence
from typing import Any

from ...errors import NotationError
from ..tree import (
    At,
    Call,
    Constant,
    Derivative,
    Integral,
    Limit,
    Name,
    Node,
    Product,
    Reduction,
    Relation,
    integer,
    names,
    negated,
)

REDUCTIONS: dict[str, Any] = {"sum": "sum", "product": "product", "maximum": "max", "minimum": "min"}
REDUCTIONS |= {"argmax": "argmax", "argmin": "argmin"}
# Each with the way to write it.
FORMS = {
    **{name: f"{name}(f, k, first, last)" for name in REDUCTIONS},
    "integral": "integral(f, x, lower, upper)",
    "at": "at(f, x, value)",
    "limit": "limit(f, x, target), with 1 or -1 after it for one side",
    "diff": "diff(f, x) or diff(f, x, order)",
    "partial": "partial(f, x) or partial(f, x, order)",
}
BINDING = FORMS.keys() - {"diff", "partial"}


def formed(name: str, arguments: Sequence[Node], offset: int) -> Node:
    match name, arguments:
        case "diff" | "partial", [body, variable, *order] if len(order) < 2 and names(variable):
            return Derivative(body, variable, order[0] if order else integer(1), name == "partial")
        case "integral", [body, Name(variable), *ends] if len(ends) < 3:
            if variable[0] == "D" and variable[1:] and variable not in names(body):
                weighed = Product(((1, body), (1, Call("Phiprime", (Name(variable[1:]),)))))
                return Integral(weighed, variable[1:], *(ends or (negated(Constant("inf")), Constant("inf"))))
            return Integral(body, variable, *ends)
        case "at", [body, Name(variable), *ends] if len(ends) in (1, 2):
            return At(body, variable, *reversed(ends))
        case "limit", [body, Name(variable), target, *side] if side in ([], [integer(1)], [integer(-1)]):
            return Limit(body, variable, target, 0 if not side else 1 if side[0] == integer(1) else -1)
        case _, [body, Name(variable), *rest] if name in REDUCTIONS:
            ends = [each for each in rest if not isinstance(each, Relation)]
            if len(ends) < 3:
                lower, upper = (*ends, None, None)[:2]
                conditions = tuple(each for each in rest if isinstance(each, Relation))
                return Reduction(REDUCTIONS[name], body, variable, lower, upper, conditions)
    raise NotationError(f"write this as {FORMS[name]}.", offset)
