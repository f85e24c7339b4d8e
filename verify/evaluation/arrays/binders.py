"""Turns the tree of an integral or a sum into a function of arrays, which gives its value and its error."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ...notation.forms import positive_where
from ...notation.tree import (
    Call,
    Integral,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    names,
    walk,
)
from ..kinks import has_kinks, switches_of
from . import series
from .quadrature import Approximation, integrate

Values = Mapping[str, Any]
Compile = Callable[[Node], Callable[[Values], Any]]
Estimator = Callable[[Values], Approximation]

# An infinite size stands in equations as 1e30.
ENDLESS = 1e29
_FEW = 64


def estimator(node: Integral | Reduction, compiled: Compile) -> Estimator:
    """A few numbers are remembered, since a solver moves one unknown and a mutant changes one part."""
    free = names(node)
    estimate = _integral(node, compiled) if isinstance(node, Integral) else _reduction(node, compiled)

    def at_arrays(*arrays: Any) -> Approximation:
        with np.errstate(all="ignore"):
            return estimate(dict(zip(free, arrays, strict=True)), np.broadcast_shapes(*map(np.shape, arrays)))

    at_numbers = lru_cache(maxsize=256)(at_arrays)

    @lru_cache(maxsize=16)
    def at_few(*keys: tuple[bytes, Any, tuple[int, ...]]) -> Approximation:
        return at_arrays(*(np.frombuffer(data, kind).reshape(shape)[()] for data, kind, shape in keys))

    def at(values: Values) -> Approximation:
        given: Any = [values[name] for name in free]
        shapes = [each.shape for each in given if isinstance(each, np.ndarray)]
        if not any(shapes):
            return at_numbers(*(each[()] if hasattr(each, "shape") else each for each in given))
        arrays = [*map(np.asarray, given)]
        if any(each.size > _FEW or each.dtype.kind == "O" for each in arrays):
            return at_arrays(*given)
        return at_few(*((each.tobytes(), each.dtype, each.shape) for each in arrays))

    return at


def _integral(node: Integral, compiled: Compile) -> Callable[[Values, tuple[int, ...]], Approximation]:
    assert node.lower is not None and node.upper is not None
    x, body, ends = node.variable, compiled(node.body), (compiled(node.lower), compiled(node.upper))
    features = dict.fromkeys(_features(node.body, x))
    lines = [compiled(part) for part in features if _is_affine(part, x)]
    curves = [compiled(part) for part in features if not _is_affine(part, x)]
    may_vanish = x not in names(node.body) or has_kinks(walk(node.body))
    scales = [
        compiled(part)
        for sign, part in getattr(node.body, "factors", ())
        if sign > 0 and x not in names(part)
    ]

    def estimate(values: Values, shape: tuple[int, ...]) -> Approximation:
        def of(function: Callable[[Values], Any]) -> Callable[[Any], Any]:
            return lambda nodes: function({**values, x: nodes})

        cuts = []
        for line in lines:
            offset = line({**values, x: 0.0})
            cuts.append((offset / (offset - line({**values, x: 1.0}))).real)
        lower, upper = (_unbounded(end(values)) for end in ends)
        vanishes: Any = may_vanish
        for scale in scales:
            vanishes = vanishes | (scale(values) == 0)
        return integrate(of(body), lower, upper, shape, cuts, [*map(of, curves)], may_vanish=vanishes)

    return estimate


def _unbounded(end: Any) -> Any:
    if isinstance(end, float):
        return end * np.inf if abs(end) >= ENDLESS else end
    return np.where(np.abs(end) >= ENDLESS, np.copysign(np.inf, np.real(end)), end)[()]


def _features(node: Node, x: str, *, linear: bool = True) -> Iterator[Node]:
    """Expressions at whose zeros the integrand may have a kink, a pole or a peak."""
    if x not in names(node):
        return
    if isinstance(node, Integral | Reduction):
        inner = _features(node.body, x, linear=linear)
        yield from (part for part in inner if node.variable not in names(part))
        return
    kinked = has_kinks([node])
    may_peak = isinstance(node, Sum) and len(node.terms) > 1 and not linear and not _is_positive(node)
    found = switches_of(node) if kinked else [node] if may_peak else ()
    yield from (part for part in found if x in names(part) and not isinstance(part, Name))
    for at, child in enumerate(children(node)):
        plain = isinstance(node, Sum) or (isinstance(node, Product) and node.factors[at][0] > 0)
        yield from _features(child, x, linear=(linear and plain) or kinked)


def _is_positive(node: Node) -> bool:
    match node:
        case Sum(parts):
            return all(sign > 0 and _is_positive(part) for sign, part in parts)
        case Power(_, Number(value)):
            return value % 2 == 0
        case _:
            return isinstance(node, Number) or (isinstance(node, Call) and node.function in ("exp", "cosh"))


def _is_affine(node: Node, x: str) -> bool:
    match node:
        case Sum(terms):
            return all(_is_affine(term, x) for _, term in terms)
        case Product(factors):
            varying = [(sign, factor) for sign, factor in factors if x in names(factor)]
            return len(varying) < 2 and all(sign > 0 and _is_affine(factor, x) for sign, factor in varying)
        case _:
            return isinstance(node, Name) or x not in names(node)


def limits_of(node: Reduction) -> tuple[Node, Node]:
    """A sum from n down to 2 has the terms of the one from 2 to n."""
    assert node.lower is not None and node.upper is not None
    descends = bool(names(node.lower)) and isinstance(node.upper, Number)
    return (node.upper, node.lower) if descends else (node.lower, node.upper)


def guarded_body(node: Reduction) -> Node:
    """The term, which counts only where the conditions hold."""
    tests = [
        test
        for condition in node.conditions
        if isinstance(condition, Relation)
        for test in map(positive_where, condition.sides, condition.operators, condition.sides[1:])
    ]
    if not tests:
        return node.body
    test = tests[0] if len(tests) == 1 else Call("min", tuple(tests))
    return Call("piecewise", (node.body, test, integer(node.operator == "product")))


def _reduction(node: Reduction, compiled: Compile) -> Callable[[Values, tuple[int, ...]], Approximation]:
    k, body, ends = node.variable, compiled(guarded_body(node)), [compiled(end) for end in limits_of(node)]

    def estimate(values: Values, shape: tuple[int, ...]) -> Approximation:
        def term(counts: np.ndarray) -> Any:
            return body({**values, k: counts})

        def addend(counts: np.ndarray) -> Any:
            return term(counts) if node.operator == "sum" else np.log(term(counts))

        lower, upper = (_unbounded(end(values)) for end in ends)
        value = series.finite(term, lower, upper, shape, node.operator)
        error = 1e-13 * np.abs(value)
        if np.isinf(lower).any() or np.isinf(upper).any():
            first = np.where(np.isinf(lower), np.where(np.isinf(upper), 0, upper + 1), lower)
            rising, falling = Approximation(0.0, 0.0), Approximation(0.0, 0.0)
            if np.isinf(upper).any():
                rising = series.infinite(addend, first, shape)
            if np.isinf(lower).any():
                falling = series.infinite(lambda counts: addend(-counts), 1 - first, shape)
            total, doubt = (
                np.where(np.isinf(upper), up, 0) + np.where(np.isinf(lower), down, 0)
                for up, down in zip(rising, falling, strict=True)
            )
            if node.operator == "product":
                total, doubt = np.exp(total), np.exp(total) * (doubt + 1e-12)
            endless = np.isinf(lower) | np.isinf(upper)
            value, error = np.where(endless, total, value), np.where(endless, doubt, error)
        return Approximation(value, error)

    return estimate
