"""Integrals of trees. The range is cut wherever the tree shows that the integrand may not be smooth."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...evaluation.balls import matrices, quadrature
from ...evaluation.balls.calculus import derivative
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.roots import Function, linear_root, real_roots, stops_between
from ...evaluation.balls.scalars import (
    FUNCTIONS,
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    Ball,
    Imprecise,
    NoValue,
    acb,
    is_zero,
    sign,
    size,
    whole,
)
from ...evaluation.kinks import KINKS, switches_of
from ...notation.queries import BINDERS, is_call, mentioned, parts
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Integral,
    Name,
    Node,
    Number,
    Power,
    Sum,
    factors_of,
    product_of,
)
from ..reasons import Guess, StepDoubt
from .context import Env, RandomPoint, evaluates
from .drawing import drawn_matrix

_DEPTH = "#depth"  # in the environment inside an integral
_SMOOTH = ("sin", "cos", "mean", "transpose", "pm", "indicator")
# Nested integrals multiply their costs, so they settle for fewer digits.
_TOLERANCE, _NESTED_TOLERANCE = 1e-13, 1e-9
_OFF_CENTRE = 0.43  # of the range, since the middle is often special
_FORMAL_PLACES = 3
_MOST_BREAKS = 40
_FARTHEST_BREAK = 50  # beyond it, a break belongs to the waves of a tail


@evaluates(Integral)
def _integral(point: RandomPoint, node: Integral, env: Env) -> Value:
    return point.remembered(id(node), node, env, lambda: _integrate(point, node, env))


def _integrate(point: RandomPoint, node: Integral, env: Env) -> Value:
    function = point.function_of(node, env)
    match node.lower, node.upper:
        case (Call("interval", (low, high, *_)), None) | (low, high) if low is not None and high is not None:
            ends = point.end(low, env), point.end(high, env)
        case Call("positives", ()), None:
            ends = ZERO, INFINITY
        case Call("reals", ()), None:
            ends = MINUS_INFINITY, INFINITY
        case _ if not point.plan.options.whole_line:
            return _formal(point, node, env)
        case _:
            point.guesses[Guess.WHOLE_LINE] = None
            if node.lower is not None:
                point.doubts[StepDoubt.INTEGRAL_RANGE] = None
            try:
                return _between(point, node, MINUS_INFINITY, INFINITY, env)
            except NoValue:
                point.doubts[StepDoubt.INTEGRAL_RANGE] = None
                point.guesses[Guess.HALF_LINE(node.variable)] = None
                ends = ZERO, INFINITY
    if (node.variable, 0) in point.roles.shapes.of:
        return _formal(point, node, env)
    if type(sample := _sample(point, function, *ends)) is matrices.Matrix:
        places = range(len(matrices.entries(sample)))
        entries = [in_pieces(lambda x, at=at: function(x).entries()[at], *ends, [], env) for at in places]
        return matrices.like(sample, entries)
    return _between(point, node, *ends, env)


def _sample(point: RandomPoint, function: Function, low: Ball, high: Ball) -> Value:
    """A value of the integrand that shows its shape."""
    if not point.roles.shapes.of:
        return ZERO
    if not low.is_finite():
        return function(-ONE)
    return function(low + (high - low) * _OFF_CENTRE if high.is_finite() else low + 1)


def _formal(point: RandomPoint, node: Integral, env: Env) -> Value:
    """Over a range that is not stated, an integral is a weighted sum over a few random places."""
    changing = point.changing_parts(node.body, node.variable)
    applied = [p for p in changing if type(p) is Apply and not point.plan.is_ruled(p.function)]
    plain = all(
        not p.primes and all(type(a) is Name or node.variable not in point.plan.reach(a) for a in p.arguments)
        for p in applied
    )
    others = {p.variable for p in point.roles.parts if type(p) is Integral and p.upper is not None}
    if not (applied and plain) or any(type(p) is Derivative for p in changing) or node.variable in others:
        point.doubts[StepDoubt.INTEGRAL_RANGE] = None
    total, domain = ZERO, mentioned(node.lower)[:1] if node.lower is not None else []
    for place in range(_FORMAL_PLACES):
        if (node.variable, 0) in point.roles.shapes.of:
            x = drawn_matrix(point, node.variable, (), (-1 - place,), env)
        else:
            x = acb(0.05 + 0.9 * point.chance("place", *domain, place))
        weight = acb(0.3 + point.chance("weight", *domain, place))
        total = matrices.add(
            total, matrices.multiply([weight, point.value(node.body, {**env, node.variable: x})])
        )
    return total


def _between(point: RandomPoint, node: Integral, low: Ball, high: Ball, env: Env) -> Ball:
    if low is high or is_zero(high - low):
        return ZERO
    bounded = low.is_finite() and high.is_finite()
    if low is INFINITY or high is MINUS_INFINITY or (bounded and sign(high - low) < 0):
        return -_between(point, node, high, low, env)
    factors = factors_of(node.body)
    for at, (_, factor) in enumerate(factors):
        if is_call(factor, "dirac") and node.variable in point.plan.reach(factor):
            rest = product_of(factors[:at] + factors[at + 1 :])
            return _at_peaks(point, node.variable, factor.arguments[0], rest, low, high, env)
    return integrate(
        point, node.body, node.variable, point.function_of(node, {**env, _DEPTH: whole(1)}), low, high, env
    )


def _at_peaks(
    point: RandomPoint, variable: str, peak: Node, rest: Node, low: Ball, high: Ball, env: Env
) -> Ball:
    """The integral of `rest` times the Dirac delta of `peak`."""

    def argument(x: Ball) -> Ball:
        return point.value(peak, {**env, variable: x})

    roots = real_roots(argument, stops_between(float(low.real), float(high.real)))
    return sum(
        (point.value(rest, {**env, variable: x}) / abs(derivative(argument, x, 1)) for x in roots), ZERO
    )


def integrate(
    point: RandomPoint,
    body: Node,
    key: Any,
    function: Function,
    low: Ball,
    high: Ball,
    env: Env,
    centres: Sequence[Ball] = (),
) -> Ball:
    """The integral of `function`, which is `body`, or a smooth multiple of it, with `key` bound."""
    changing = point.changing_parts(body, key if type(key) is str else key[1])
    bounded = low.is_finite() and high.is_finite()
    quick = bounded and not centres and all(map(_is_rational, changing))
    if quick and (found := quadrature.polynomial_integral(function, low, high)) is not None:
        return found
    breaks = list(centres)
    for switch, is_exponent in dict(_switches(point, changing)).items():

        def height(x: Ball, switch: Node = switch) -> Ball:
            return point.number_of(switch, {**env, key: x})

        if (root := linear_root(height)) is None:
            stops = stops_between(float(low.real), float(high.real))[:: 1 if bounded else 2]
            breaks += real_roots(height, stops, dips=True, most=_MOST_BREAKS)
        elif not is_exponent and root.imag.contains(0):
            breaks.append(root)
    try:
        return in_pieces(function, low, high, breaks, env, nested=Integral in map(type, changing))
    except (Imprecise, NoValue):
        if bounded or not (phases := _phases(changing, point.roles.imaginary)):
            raise
        return _oscillating(function, _half_period(point, phases, key, env), low, high, breaks, env)


def _is_rational(node: Any) -> bool:
    return type(node.exponent) is Number if type(node) is Power else type(node) not in (Call, Apply)


def _switches(point: RandomPoint, changing: Sequence[Any]) -> Iterator[tuple[Node, bool]]:
    """Each tree that is zero or least where the integrand jumps, bends or peaks, and if it is an exponent."""
    among = set(map(id, changing))
    for node in changing:
        if type(node) is Call and (node.function in _SMOOTH or node.function not in (*FUNCTIONS, *KINKS)):
            continue
        inner = [node.exponent] if type(node) is Power and id(node.exponent) in among else switches_of(node)
        for switch in inner:
            if any(id(part) in among for part in parts(switch)) and _is_worth_solving(point, switch):
                yield switch, is_call(node, "exp") or (type(node) is Power and switch is node.exponent)


def _is_worth_solving(point: RandomPoint, switch: Node) -> bool:
    """Whether to seek its zeros: not if it has calculus, or is a product of powers, which has only 0."""
    found = parts(switch)
    arbitrary = any(type(p) is Apply and not point.plan.is_ruled(p.function) for p in found)
    if arbitrary or any(type(p) in (*BINDERS, Derivative) for p in found):
        return False
    defined = any(type(p) is Name and point.plan.is_ruled(p.name) for p in found)
    return defined or any((type(p) is Sum and p.terms[1:]) or type(p) in (Call, Apply) for p in found)


def in_pieces(
    function: Function, low: Ball, high: Ball, breaks: Sequence[Ball], env: Env, *, nested: bool = False
) -> Ball:
    """Integrate between neighbouring breaks. Zero is always one."""
    ends = [low]
    inside = [x for x in (*breaks, ZERO) if low.real < x.real < high.real]
    # The best known of several estimates of one break stands for them all.
    for x in sorted(inside, key=lambda x: (x.is_exact() and not x.is_zero(), x.rad())):
        if all(not other.is_finite() or size(x - other) > 1e-6 * size(x) + 1e-9 for other in (*ends, high)):
            ends.append(x)
    ends = [low, *sorted(ends[1:], key=lambda x: x.real.mid()), high]
    return quadrature.integral(function, ends, _NESTED_TOLERANCE if nested or _DEPTH in env else _TOLERANCE)


def _phases(changing: Sequence[Any], imaginary: bool) -> list[Node]:
    """The arguments of sines and cosines, and of exponentials where there are complex numbers."""
    waves = ("sin", "cos", "exp") if imaginary else ("sin", "cos")
    powers = [p.exponent for p in changing if imaginary and type(p) is Power and p.base == Constant("e")]
    return [p.arguments[0] for p in changing if is_call(p, *waves)] + powers


def _half_period(point: RandomPoint, phases: Sequence[Node], key: Any, env: Env) -> Ball:
    """Half the period of the fastest wave whose phase is linear."""
    slopes = []
    for phase in phases:
        a, b, c = (point.value(phase, {**env, key: whole(x)}) for x in (1, 2, 3))
        if is_zero(a - 2 * b + c):
            slopes.append(size(b - a))
    if not slopes or not max(slopes) > 0:
        raise Imprecise("a quadrature cannot vouch for its digits")
    return acb.pi() / max(slopes)


def _oscillating(
    function: Function, half_period: Ball, low: Ball, high: Ball, breaks: Sequence[Ball], env: Env
) -> Ball:
    """Integrate as usual up to the last break, and sum each infinite tail by half periods."""
    near = (x for x in breaks if size(x) < _FARTHEST_BREAK)
    far = max(size(x) for x in (ZERO, *near, low, high) if x.is_finite())
    far = half_period * (int(float(far / half_period.real)) + 1)
    total = in_pieces(
        function, low if low.is_finite() else -far, high if high.is_finite() else far, breaks, env
    )
    for way, end in ((1, high), (-1, low)):
        if not end.is_finite():
            total += quadrature.oscillating_integral(
                lambda x, way=way: function(way * x), far, half_period, _TOLERANCE
            )
    return total
