"""Limits, derivatives and differentials of trees."""

from dataclasses import replace
from itertools import product
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.calculus import derivative, limit, limit_from_afar, limit_from_near
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import (
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    finite,
    is_zero,
    size,
)
from ...notation.queries import SYMBOLS, differentiated, is_call, mentioned, name_of
from ...notation.tree import Apply, At, Call, Derivative, Indexed, Limit, Name, Node, integer
from ..reasons import StepDoubt
from .context import ALONG, Env, Indices, RandomPoint, evaluates, named
from .symbols import differentiate

_ARGUMENT = Name("·")


@evaluates(At)
def _at(point: RandomPoint, node: At, env: Env) -> Value:
    def there(end: Node, side: int) -> Value:
        if (target := point.end(end, env)) is not INFINITY and target is not MINUS_INFINITY:
            try:
                return point.function_of(node, env)(target)
            except NoValue:
                if node.lower is None:
                    raise
        return _approach(point, node, target, side, env)

    upper = there(node.upper, -1)
    return upper if node.lower is None else matrices.subtract(upper, there(node.lower, 1))


@evaluates(Limit)
def _limit(point: RandomPoint, node: Limit, env: Env) -> Value:
    return point.remembered(
        id(node), node, env, lambda: _approach(point, node, point.end(node.target, env), node.side, env)
    )


def _approach(point: RandomPoint, node: Limit | At, target: Ball, side: int, env: Env) -> Value:
    """The limit at `target` from one side, or from both if `side` is 0."""
    function, counting = point.function_of(node, env), node.variable in point.roles.whole
    if target is INFINITY or target is MINUS_INFINITY:
        try:
            return limit(function, target, 0, whole_only=counting)
        except Imprecise:
            return limit_from_afar(lambda n: function(n if target is INFINITY else -n))
    found, lacking = [], NoValue(Lack.FINITE)
    for way in (side,) if side else (1, -1):
        try:
            value = limit(function, target, way)
            blurred = value.is_finite() and value.rad() > 1e-9 * min(1 + size(value), 1e9)
            found.append(limit_from_near(function, target, way) if blurred else value)
        except NoValue as error:
            lacking = error
    if not found:
        raise lacking
    if found[0] is not found[-1] and not is_zero(found[0] - found[-1]):
        raise Imprecise("a limit differs on its two sides")
    return found[0]


@evaluates(Derivative)
def _derivative(point: RandomPoint, node: Derivative, env: Env) -> Value:
    equations = [(rule.symbol[0], rule.parameters[0]) for rule in point.plan.rules if rule.order]
    if equations and (plain := differentiated(node)) and (name_of(plain[0]), plain[1]) in equations:
        symbol, variable, order = plain
        indices = point.indices(getattr(symbol, "indices", ()), env)
        return differentiate(point, name_of(symbol), indices, [point.value(named(variable), env)], order, env)
    return point.remembered(
        id(node), node, env, lambda: _by(point, node.body, node.variable, point.count(node.order, env), env)
    )


def gradient(point: RandomPoint, node: Call, env: Env) -> Value:
    match node:
        case Call("gradient", (body, Name() as variable)):
            return _by(point, body, variable, 1, env)
        case Call("gradient", (Apply(arguments=(place,)) as function,)):
            if type(vector := point.value(place, env)) is not acb:
                body = replace(function, arguments=(_ARGUMENT,))
                return _by_symbol(point, body, _ARGUMENT, 1, {**env, _ARGUMENT.name: vector})
    raise CannotEvaluate("the coordinates of a gradient or a Laplacian are not stated")


def _by(point: RandomPoint, body: Node, variable: Any, order: int, env: Env) -> Value:
    """The derivative of `body` by `variable`, which may be any tree."""
    if order < 0:
        raise NoValue(Lack.ORDER)
    plan, reach = point.plan, point.plan.reach(body)
    if type(variable) in (Name, Indexed) and (variable.name in reach or not reach & plan.reach(variable)):
        return _by_symbol(point, body, variable, order, env)
    # By sigma^2, or by a defined symbol: both change with something that they share.
    inside = plan.free(variable) if type(variable) in SYMBOLS else mentioned(variable)
    shared = [name for name in inside if name in reach]
    shared = [name for name in shared if name in point.roles.differentiating] or shared
    if not shared and order:
        return ZERO
    if len(shared) != 1 or order == 0:
        raise CannotEvaluate("it is not stated what a derivative holds fixed")
    inner = body if order == 1 else Derivative(body, variable, integer(order - 1))
    by = named(shared[0])
    if type(rate := _by(point, variable, by, 1, env)) is not acb:
        raise CannotEvaluate("a derivative by a vector that has a definition is not evaluated")
    return matrices.multiply([_by(point, inner, by, 1, env), finite(1 / rate)])


def _by_symbol(point: RandomPoint, body: Node, variable: Name | Indexed, order: int, env: Env) -> Value:
    name, shapes = variable.name, point.roles.shapes.of
    key: Any = name
    if type(variable) is Indexed:
        key = name, point.indices(variable.indices, env)
        if (name, 0) in shapes and (name, len(key[1])) not in shapes:
            return _by_entry(point, body, name, point.value(named(name), env), key[1], order, env)
    if type(x := point.value(variable, env)) is acb:
        return derivative(lambda near: point.value(body, {**env, key: near}), x, order)
    if order > 1:
        raise CannotEvaluate("a second derivative by a matrix is not evaluated")
    places = product(*(range(1, count + 1) for count in matrices.shape(x)))
    slopes = [_by_entry(point, body, key, x, place, 1, env) for place in places]
    if type(slopes[0]) is acb:
        return matrices.like(x, slopes)
    point.doubts[StepDoubt.LAYOUT] = None
    columns = [matrices.entries(slope) for slope in slopes]
    return matrices.built(len(columns[0]), len(columns), lambda row, column: columns[column][row])


def _by_entry(
    point: RandomPoint, body: Node, key: Any, matrix: Value, place: Indices, order: int, env: Env
) -> Value:
    """The derivative by one entry of `matrix`, which is the value of `key`. Places count from 1."""
    at = (*place, 1)[:2]
    unit = matrices.built(*matrices.shape(matrix), lambda r, c: ONE if (r + 1, c + 1) == at else ZERO)
    return derivative(lambda step: point.value(body, {**env, key: matrix + unit * step}), ZERO, order)


def differential(point: RandomPoint, node: Node, env: Env) -> Value:
    """The change along a random direction, in which only what stands alone under a d may move."""
    if ALONG in env:
        raise CannotEvaluate("a differential of a differential is not evaluated")
    moving = {
        name
        for p in point.roles.parts
        if is_call(p, "d") and type(p.arguments[0]) in SYMBOLS
        for name in mentioned(p)
    }
    moving |= {variable for name in moving for variable in point.roles.variables.get(name, ())}
    if not moving & point.plan.reach(node):
        point.doubts[StepDoubt.HELD_FIXED] = None
        moving |= point.plan.reach(node) - point.roles.whole
    return derivative(lambda step: point.value(node, {**env, ALONG: (step, moving)}), ZERO, 1)
