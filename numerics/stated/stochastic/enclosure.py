"""Bounds on an expression over a window of time, by interval arithmetic."""

from functools import partial, reduce
from itertools import product
from math import inf

from ..expression import ONE, TIME, ZERO, Expression, add, call, multiply, number, symbol, with_parts

Bounds = tuple[Expression, Expression]
# The symbol for the end of the window, which begins at t.
WINDOW_END = "window end"


def _span(values: list[Expression]) -> Bounds:
    return reduce(partial(call, "minimum"), values), reduce(partial(call, "maximum"), values)


def _nearest_zero(low: Expression, high: Expression) -> Expression:
    return call("minimum", call("maximum", low, ZERO), high)


def _product(left: Bounds, right: Bounds) -> Bounds:
    return _span([a * b for a, b in product(dict.fromkeys(left), dict.fromkeys(right))])


def enclosure(expression: Expression) -> Bounds:
    """The least and the most that it can be in the window. A function with no rule is taken as monotonic."""
    kind, name = expression.kind, expression.head
    if TIME not in expression.symbols:
        return expression, expression
    if (kind, name) == ("symbol", TIME):
        return expression, symbol(WINDOW_END)
    parts = [enclosure(part) for part in expression.parts]
    (low, high), last = parts[0], parts[-1]
    if kind == "add":
        return add(*(part[0] for part in parts)), add(*(part[1] for part in parts))
    if kind == "multiply":
        fixed = multiply(*(part for part in expression.parts if TIME not in part.symbols))
        return reduce(_product, [part for part in parts if part[0] != part[1]], (fixed, fixed))
    if kind == "call" and name in ("sin", "cos"):
        middle, half = call(name, (low + high) / 2), (high - low) / 2
        return call("maximum", middle - half, -ONE), call("minimum", middle + half, ONE)
    if kind == "call" and name in ("equal", "not_equal"):
        return ZERO, ONE
    corners = [list(dict.fromkeys(part)) for part in parts]
    if low != high and (kind == "power" or name in ("absolute", "cosh", "square", "where")):
        corners[0].append(_nearest_zero(low, high))
    least, most = _span([with_parts(expression, corner) for corner in product(*corners)])
    if kind == "power":
        has_pole = call("greater", ZERO, low) * call("greater_equal", high, ZERO)
        return call("where", has_pole * call("greater", ZERO, last[0]), number(-inf), least), most
    if kind == "call" and name in ("mod", "remainder"):
        wraps = call("not_equal", call("floor", low / last[1]), call("floor", high / last[0]))
        return call("where", wraps, ZERO, least), call("where", wraps, last[1], most)
    return least, most
