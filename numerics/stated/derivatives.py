"""Derivatives of expressions by an indexed symbol: Jacobians, responses and the Itô correction."""

from collections.abc import Callable, Iterable, Mapping
from math import inf, pi, sqrt

from .expression import (
    ONE,
    ZERO,
    Expression,
    add,
    call,
    multiply,
    number,
    primed,
    reindexed,
    symbol,
    total,
    with_parts,
)
from .functions import COMPARISONS, OF_MATRICES
from .system import System

# Kronecker deltas, each between a subscript and an index of the target, and what they multiply.
# They are kept apart until a sum uses them up, so that no array has more indices than it needs.
_Deltas = tuple[tuple[Expression, Expression], ...]
_Terms = dict[_Deltas, Expression]
# For symbols that depend on the target: the derivative of one mention.
Through = Mapping[str, Callable[[Expression], Expression]]

_FLAT = (*COMPARISONS, "heaviside", "sign", "floor", "ceil", "wrap")
_SLOPES: dict[str, Callable[[Expression], Expression]] = {
    "exp": lambda x: call("exp", x),
    "log": lambda x: x**-1,
    "sqrt": lambda x: call("sqrt", x) ** -1 / 2,
    "absolute": lambda x: call("sign", x),
    "sin": lambda x: call("cos", x),
    "cos": lambda x: -call("sin", x),
    "tan": lambda x: 1 + call("tan", x) ** 2,
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: 1 - call("tanh", x) ** 2,
    "arctan": lambda x: (1 + x**2) ** -1,
    "erf": lambda x: call("exp", -(x**2)) * (2 / sqrt(pi)),
    "erfc": lambda x: call("exp", -(x**2)) * (-2 / sqrt(pi)),
    "ndtr": lambda x: call("exp", -(x**2) / 2) / sqrt(2 * pi),
}
# The relative step of a central difference, for other functions. It leaves an error of about 1e-10.
_STEP = 1e-5


def derivative(expression: Expression, target: Expression, through: Through | None = None) -> Expression:
    """By `target`, a symbol whose subscripts are indices that occur nowhere in `expression`."""
    found = _terms(expression, target, through or {})
    return add(*(multiply(factor, *_written(deltas)) for deltas, factor in found.items()))


def _written(deltas: Iterable[tuple[Expression, Expression]]) -> list[Expression]:
    return [call("equal", *pair) for pair in deltas]


def _collected(pairs: Iterable[tuple[_Deltas, Expression]]) -> _Terms:
    found: _Terms = {}
    for deltas, factor in pairs:
        found[deltas] = found.get(deltas, ZERO) + factor
    return {deltas: factor for deltas, factor in found.items() if factor != ZERO}


def _terms(expression: Expression, target: Expression, through: Through) -> _Terms:
    if target.head not in expression.symbols and expression.symbols.isdisjoint(through):
        return {}
    if expression.kind == "symbol":
        if expression.head == target.head:
            return {tuple(zip(expression.parts, target.parts, strict=True)): ONE}
        return {(): through[expression.head](expression)} if expression.head in through else {}
    if expression.kind == "reduce":
        body, over = expression.parts
        slope = _slope_of_reduction(expression)
        return _collected(_summed(d, slope * f, over) for d, f in _terms(body, target, through).items())
    return _collected(
        (deltas, _chained(expression, place, factor))
        for place, part in enumerate(expression.parts)
        for deltas, factor in _terms(part, target, through).items()
    )


def _slope_of_reduction(expression: Expression) -> Expression:
    """Its derivative by one of the values that it reduces."""
    body, over = expression.parts
    if expression.head in ("sum", "prod"):
        return ONE if expression.head == "sum" else expression / body
    if expression.head in ("columns", *OF_MATRICES):
        # No derivative is known, and this has no value.
        return call("sin", number(inf))
    attains = call("equal", body, expression)
    return attains / total(attains, over)


def _summed(deltas: _Deltas, factor: Expression, over: Expression) -> tuple[_Deltas, Expression]:
    if pair := next((pair for pair in deltas if pair[0] == over), None):
        values = {over: pair[1]}
        others = tuple((reindexed(old, values), new) for old, new in deltas if (old, new) != pair)
        return others, reindexed(factor, values)
    inside = [pair for pair in deltas if over in pair[0].indices]
    outside = tuple(pair for pair in deltas if pair not in inside)
    return outside, total(multiply(factor, *_written(inside)), over)


def _chained(expression: Expression, place: int, inner: Expression) -> Expression:
    """The change of `expression` if its part at `place` changes by `inner`."""
    parts, name = expression.parts, expression.head

    def changed(part: Expression) -> Expression:
        return with_parts(expression, (*parts[:place], part, *parts[place + 1 :]))

    if expression.kind == "add":
        return inner
    if expression.kind == "multiply":
        return changed(inner)
    if expression.kind == "power":
        base, exponent = parts
        return inner * (expression * call("log", base) if place else exponent * base ** (exponent - 1))
    if name in _FLAT or (name, place) == ("where", 0):
        return ZERO
    if name == "where":
        return call("where", parts[0], *((inner, ZERO) if place == 1 else (ZERO, inner)))
    if name in ("maximum", "minimum"):
        beats = call("greater", *(parts if (name == "maximum") == (place == 0) else parts[::-1]))
        return call("where", beats, inner, ZERO)
    if name in _SLOPES:
        return inner * _SLOPES[name](parts[0])
    step = _STEP * (call("absolute", parts[place]) + 0.01)
    return inner * (changed(parts[place] + step) - changed(parts[place] - step)) / (2 * step)


def ito_correction(system: System) -> tuple[Expression, ...]:
    """For each variable, what the Itô drift has beyond the Stratonovich one: ½ Σ g_jk ∂g_ik/∂x_j."""
    corrections = [ZERO] * len(system.variables)
    for noise in system.noises:
        channel = symbol(noise.name, *primed(noise.indices, "~"))
        strengths = [derivative(kick, channel) for kick in system.kicks]
        for variable, strength in zip(system.variables, strengths, strict=True):
            other = symbol(variable.name, *primed(variable.indices))
            pushed = reindexed(strength, dict(zip(variable.indices, other.parts, strict=True)))
            for place, own in enumerate(strengths):
                term = derivative(own, other) * pushed / 2
                for over in (*channel.parts, *other.parts):
                    term = contracted(term, over)
                corrections[place] += term
    return tuple(corrections)


def contracted(body: Expression, over: Expression) -> Expression:
    """The sum over an index, which a Kronecker delta among the factors makes a substitution."""
    for factor in body.parts if body.kind == "multiply" else ():
        if (factor.kind, factor.head) == ("call", "equal") and over in factor.parts:
            other = factor.parts[factor.parts[0] == over]
            if other.kind == "index" and other.parts == over.parts:
                return reindexed(body, {over: other})
    return add(*(contracted(term, over) for term in body.parts)) if body.kind == "add" else total(body, over)
