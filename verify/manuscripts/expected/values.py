"""The value of a closed tree, in balls. Unlike the engine's points, it guesses nothing about any symbol."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ...evaluation.balls import calculus, quadrature, roots
from ...evaluation.balls.matrices import Matrix as BallMatrix
from ...evaluation.balls.scalars import (
    FUNCTIONS,
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    Ball,
    Imprecise,
    Lack,
    NoValue,
    acb,
    as_whole,
    ctx,
    finite,
    power,
    real,
    size,
    through_mpmath,
    whole,
    widened,
)
from ...notation import functions
from ...notation.printing import to_text
from ...notation.queries import constant_value, difference, is_call, is_infinite, parts, rewritten
from ...notation.tree import (
    At,
    Binder,
    Call,
    Constant,
    Derivative,
    Integral,
    Limit,
    Matrix,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Sum,
    children,
    descendants,
    kept_on_node,
    names,
)
from ...steps.outcome import Budget
from .terms import NotClosed, as_solution

Point = Mapping[str, Ball]
_Compiled = Callable[["Calculator", Point], Any]

# The first entry of x, which changes by Ax: at rest, and after a time or some steps. Its last entry is 1.
AT_REST, EVOLVED, STEPPED = "at rest", "evolved", "stepped"
_TOLERANCE = 1e-15
_MOST_TERMS = 400
# How many standard deviations of a normal weight are summed over.
_WIDTHS = 11
# Peaks of an integrand are looked for no further out than this.
_FARTHEST = 1e7


class Calculator:
    """Counts its work in nodes, and remembers each integral, sum and root."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._known: dict[tuple[Any, ...], tuple[Any, list[Ball]]] = {}

    def value(self, tree: Node, point: Point) -> Ball:
        self.budget.work += len(descendants(tree)) + 1
        self.budget.check()
        try:
            return _compiled(tree)(self, point)
        except ZeroDivisionError:
            raise NoValue(Lack.FINITE) from None

    def along(self, tree: Node, variable: str, point: Point) -> Callable[[Ball], Ball]:
        return lambda x: self.value(tree, {**point, variable: x})

    def remembered(self, node: Node, compute: Callable[..., Ball], point: Point) -> Ball:
        # Balls have no hash. They are kept, so that no other takes their id.
        arguments = [point[name] for name in names(node)]
        key = node, ctx.prec, *map(id, arguments)
        if key not in self._known:
            self._known[key] = compute(self, node, point), arguments
        return self._known[key][0]


def is_dear(*trees: Node) -> bool:
    """Whether a value takes a quadrature or a long sum."""
    return any(isinstance(p, Integral | Reduction) and not as_solution(p) for p in parts(*trees))


@kept_on_node
def _compiled(node: Node) -> _Compiled:
    if compute := _CALCULUS.get(type(node)):
        return lambda own, point: own.remembered(node, compute, point)
    inner = [_compiled(child) for child in children(node)]
    match node:
        case Name(name):
            return lambda _, point: point[name]
        case Number(number):
            top, bottom = acb(number.numerator), number.denominator
            return (lambda *_: top) if bottom == 1 else lambda *_: top / bottom
        case Constant(name) if name in _CONSTANTS:
            return lambda *_: _CONSTANTS[name]()
        case Sum(signed) | Product(signed):
            signs = (sign > 0 for sign, _ in signed)
            return partial(
                _total if isinstance(node, Sum) else _product, list(zip(signs, inner, strict=True))
            )
        case Power(_, Number(count)) if count.denominator == 1 and count < 1000:
            whole_power = int(count)
            return lambda own, point: _whole_power(inner[0](own, point), whole_power)
        case Power():
            return lambda own, point: power(inner[0](own, point), inner[1](own, point))
        case Matrix(rows):
            return lambda own, point: BallMatrix(len(rows), len(rows[0]), [f(own, point) for f in inner])
        case Call(name) if function := _function(name):
            return lambda own, point: function(*[each(own, point) for each in inner])
    raise NotClosed


def _total(terms: list[tuple[bool, _Compiled]], own: Calculator, point: Point) -> Ball:
    total = ZERO
    for adds, term in terms:
        total = total + term(own, point) if adds else total - term(own, point)
    return total


def _product(factors: list[tuple[bool, _Compiled]], own: Calculator, point: Point) -> Ball:
    total = ONE
    for multiplies, factor in factors:
        total = total * factor(own, point) if multiplies else total / factor(own, point)
    return total


def _whole_power(base: Ball, count: int) -> Ball:
    return base * base if count == 2 else base**count


def _piecewise(*pieces: Ball) -> Ball:
    for value, test in zip(pieces[::2], pieces[1::2], strict=False):
        if real(test).real > 0:
            return value
    if len(pieces) % 2 == 0:
        raise NoValue(Lack.FINITE)
    return pieces[-1]


def _step(x: Ball) -> Ball:
    """As papers mean it, what is zero over a whole range is not positive."""
    return ONE if real(x).real > 0 else ZERO


def _at_rest(rates: Any) -> Ball:
    """Only a stable system comes to rest."""
    import numpy as np

    rows = rates.tolist()[:-1]
    block = [row[:-1] for row in rows]
    rough = np.array([[complex(entry) for entry in row] for row in block])
    if not np.isfinite(rough).all() or np.linalg.eigvals(rough).real.max() > 1e-9 * np.abs(rough).max():
        raise NoValue(Lack.CONVERGES)
    return -BallMatrix(block).solve(BallMatrix([row[-1:] for row in rows]))[0, 0]


def _evolved(rates: Any, start: Any, time: Ball) -> Ball:
    return ((rates * time).exp() * start)[0, 0]


def _stepped(changes: Any, start: Any, steps: Ball) -> Ball:
    if (count := _count(steps)) > _MOST_TERMS:
        raise Imprecise("a recursion is followed too far")
    for _ in range(count):
        start += changes * start
    return start[0, 0]


_OWN = {"Theta": _step, "piecewise": _piecewise, AT_REST: _at_rest, EVOLVED: _evolved, STEPPED: _stepped}


def _function(name: str) -> Callable[..., Ball] | None:
    if own := _OWN.get(name) or FUNCTIONS.get(name):
        return own
    return partial(through_mpmath, functions.FUNCTIONS[name].mp) if name in functions.FUNCTIONS else None


def _end(own: Calculator, end: Node | None, point: Point) -> Ball:
    if end is None:
        raise NotClosed
    if is_infinite(end):
        return INFINITY if (constant_value(end) or 0) > 0 else MINUS_INFINITY
    return real(finite(own.value(end, point)))


def _count(value: Ball) -> int:
    if (count := as_whole(value)) is None:
        raise NoValue(Lack.WHOLE_SIZES)
    return count


def _integral(own: Calculator, node: Integral, point: Point) -> Ball:
    """In pieces between the kinks and the peaks, so that a narrow peak is not stepped over."""
    low, high = _end(own, node.lower, point), _end(own, node.upper, point)
    way = 1 if low.real.mid() <= high.real.mid() else -1
    low, high = (low, high)[::way]
    body, constants = _hoisted(node)
    point = {**point, **{name: own.value(each, point) for name, each in constants.items()}}
    function = own.along(body, node.variable, point)
    stops = [x for x in roots.stops_between(float(low.real), float(high.real)) if size(x) < _FARTHEST]
    cuts, is_mild = [x.mid() for x in _kinks(own, replace(node, body=body), point, stops)], _is_mild(node)
    is_smooth = is_mild and not cuts and low is MINUS_INFINITY and high is INFINITY
    if is_smooth and (found := _by_trapezoids(function)) is not None:
        return way * found
    if not is_mild or any(size(x) > _WIDTHS / 2 for x in (*cuts, low, high) if x.is_finite()):
        cuts += _peaks(function, stops)
    inside = sorted((x for x in cuts if low.real.mid() < x.real < high.real.mid()), key=lambda x: x.real)
    if not inside and low is MINUS_INFINITY and high is INFINITY:
        inside = [ZERO]
    return way * quadrature.integral(function, [low, *inside, high], _TOLERANCE)


@kept_on_node
def _hoisted(node: Integral) -> tuple[Node, dict[str, Node]]:
    """Its integrand, with a name for each part that is the same throughout."""
    constants: dict[Node, str] = {}

    def named(part: Node) -> Node | None:
        if node.variable in names(part):
            return part if isinstance(part, Binder | Derivative) else None
        return (
            Name(constants.setdefault(part, f"{node.variable} {len(constants)}")) if children(part) else part
        )

    return rewritten(node.body, named), {name: part for part, name in constants.items()}


@kept_on_node
def _is_mild(node: Integral) -> bool:
    """Whether it has the standard normal weight, and nothing else that could make a narrow peak."""
    steep = [
        part
        for part in parts(_hoisted(node)[0])
        if node.variable in names(part)
        and (
            is_call(part, "exp", "Phiprime")
            or (isinstance(part, Power) and not isinstance(part.exponent, Number))
        )
    ]
    z = node.variable
    return [to_text(each) for each in steep] in ([f"Phiprime({z})"], [f"exp(-{z}^2/2)"])


def _by_trapezoids(function: Callable[[Ball], Ball]) -> Ball | None:
    """On the whole line, each halving of the step squares the error of an analytic integrand."""
    values = [function((acb(n) / 6).mid()) for n in range(-6 * _WIDTHS, 6 * _WIDTHS + 1)]
    fine, coarse, mass = sum(values) / 6, sum(values[::2]) / 3, sum(map(size, values)) / 6
    change, tail = size(fine - coarse), size(values[0]) + size(values[-1])
    if not (change < 1e-9 * mass and tail < 1e-20 * mass):
        return None
    return widened(fine, 1e3 * change**2 / mass + tail + 1e-30 * mass)


def _kinks(own: Calculator, node: Integral, point: Point, stops: list[Ball]) -> Iterator[Ball]:
    tests: list[Node] = []
    for part in parts(node.body):
        if is_call(part, "Theta", "abs", "sign", "piecewise"):
            tests += part.arguments[1::2] or part.arguments
        elif is_call(part, "max", "min"):
            tests.append(difference(*part.arguments[:2]))
    for test in dict.fromkeys(tests):
        if node.variable in names(test) and set(names(test)) <= {*point, node.variable}:
            function = own.along(test, node.variable, point)
            found = roots.linear_root(function)
            yield from roots.real_roots(function, stops) if found is None else [found]


def _peaks(function: Callable[[Ball], Ball], stops: list[Ball]) -> Iterator[Ball]:
    def depth(x: Ball) -> Ball | None:
        return None if (y := roots.attempt(function, x)) is None else -size(y)

    graph = [(x, y) for x in stops if (y := depth(x)) is not None]
    found = [
        (y, a, c)
        for (a, before), (_, y), (c, after) in zip(graph, graph[1:], graph[2:], strict=False)
        if y < before and y <= after
    ]
    for _, a, c in sorted(found, key=lambda each: each[0])[:4]:
        yield roots.lowest_between(depth, a, c, 20)


def _reduction(own: Calculator, node: Reduction, point: Point) -> Ball:
    if found := as_solution(node):
        residual, variable, start = found
        value = roots.root_near(own.along(residual, variable, point), own.value(start, point), steps=24)
        if value is None:
            raise NoValue(Lack.SOLVABLE)
        return value
    if node.operator not in ("sum", "product") or node.conditions:
        raise NotClosed
    term, first = own.along(node.body, node.variable, point), _count(_end(own, node.lower, point))
    if (end := _end(own, node.upper, point)) is INFINITY and node.operator == "sum":
        return quadrature.series(lambda n: finite(term(whole(first + n))), far_terms=not is_dear(node.body))
    if (last := _count(end)) - first > _MOST_TERMS:
        raise Imprecise("a sum has too many terms")
    if last < first - (node.operator == "product"):
        raise NoValue(Lack.ASCENDING)
    total = ZERO if node.operator == "sum" else ONE
    for n in range(first, last + 1):
        total = total + term(whole(n)) if node.operator == "sum" else total * term(whole(n))
    return total


def _derivative(own: Calculator, node: Derivative, point: Point) -> Ball:
    if not isinstance(node.variable, Name):
        raise NotClosed
    name, order = node.variable.name, _count(own.value(node.order, point))
    return calculus.derivative(own.along(node.body, name, point), point[name], order)


def _at(own: Calculator, node: At, point: Point) -> Ball:
    function = own.along(node.body, node.variable, point)
    lower = function(own.value(node.lower, point)) if node.lower else ZERO
    return function(own.value(node.upper, point)) - lower


def _limit(own: Calculator, node: Limit, point: Point) -> Ball:
    if is_dear(node.body):
        raise NotClosed
    target = _end(own, node.target, point)
    return calculus.limit(own.along(node.body, node.variable, point), target, node.side or 1)


_CONSTANTS: dict[str, Callable[[], Ball]] = {"pi": acb.pi, "e": ONE.exp, "i": lambda: acb(0, 1)}
_CALCULUS: dict[type, Callable[..., Ball]] = {
    Integral: _integral,
    Reduction: _reduction,
    Derivative: _derivative,
    At: _at,
    Limit: _limit,
}
