"""Symbols that a rule gives as the root of an equation, or as the solution of a differential equation."""

from functools import partial
from math import inf
from typing import Any

from ...evaluation.balls.calculus import Trajectory
from ...evaluation.balls.roots import Function, linear_root, real_roots, root_near, stops_between
from ...evaluation.balls.scalars import (
    ONE,
    ZERO,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    as_whole,
    is_zero,
    size,
)
from ...notation.queries import constant_value
from ...notation.tree import Apply, Relation
from ..structure.rules import Plan, Rule
from .conditions import matching_rule
from .context import OUTCOME, STATE, Env, Indices, RandomPoint, named
from .drawing import drawn_scalar, index_range
from .isolating import frozen, undone

# Where to start in each half plane, if there is no real root.
_COMPLEX_GUESSES = (acb(0.6, 0.7), acb(-0.4, -0.9))


def solve(point: RandomPoint, rule: Rule, indices: Indices, env: Env) -> Ball:
    """A root of the rule. Points take its roots in turn, and each keeps to the one that it took."""
    roles, name, unknown = point.roles, rule.symbol[0], rule.unknown or ""
    env = {**env, **{other: point.symbol(other, env) for other in _later_unknowns(point.plan, rule)}}
    value = partial(point.value, env=env)
    body = frozen(rule.body, lambda part: unknown in point.plan.reach(part), value)

    def residual(x: Ball) -> Ball:
        if type(gap := point.value(body, {**env, unknown: x})) is not acb:
            raise CannotEvaluate("an equation between matrices is solved for a number")
        return gap

    low, high = roles.bounds.get(name, (-inf if name in point.plan.signed else 0.0, inf))
    key = (rule, indices, env.get(OUTCOME))
    start = point.roots.get(key)
    if start is None and name in roles.setting.guesses:
        start, low = value(roles.setting.guesses[name]), -inf
    roots = None if roles.imaginary else undone(body, unknown, value)
    if roots is None:
        root = _root_from(residual, start)
    elif start is not None or rule.order:
        root = min(roots, key=lambda x: size(x - (start or ONE)), default=None)
    else:
        root, roots = None, [x for x in roots if low < x.real.mid() <= high]
    if root is None:
        root = _root_in_turn(point, name, residual, roots, low, high)
    # Under a derivative a root is followed wherever it goes, unless it has bounds.
    is_followed = (
        start is not None and name not in roles.bounds and roles.differentiating & env.keys() - {unknown}
    )
    is_outside = root.imag.contains(0) and not low < root.real.mid() <= high
    if (is_outside and not (is_followed or rule.order)) or (name in roles.whole and as_whole(root) is None):
        raise NoValue(Lack.SOLVABLE)
    point.roots[key] = root
    return root


def _later_unknowns(plan: Plan, rule: Rule) -> list[str]:
    """The symbols in `rule` that later rules solve for."""
    reach, later = plan.reach(rule.body), plan.rules[plan.rules.index(rule) + 1 :]
    return [each.symbol[0] for each in later if each.unknown == each.symbol[0] and each.unknown in reach]


def _root_from(residual: Function, start: Ball | None) -> Ball | None:
    """The root near `start`. With no start, the root of a linear equation."""
    if start is None:
        return linear_root(residual)
    root = root_near(residual, start)
    return start if root is None and is_zero(residual(start)) else root


def _root_in_turn(
    point: RandomPoint, name: str, residual: Function, roots: list[Ball] | None, low: float, high: float
) -> Ball:
    """The one of `roots` that falls to this point. If they are None, they are sought in the range."""
    if roots is None:
        is_real = not point.roles.imaginary or _imaginary_part(residual).contains(0)
        roots = real_roots(residual, stops_between(low, high)) if is_real else []
    if name in point.roles.whole:
        roots = [root for root in roots if as_whole(root) is not None]
    if not roots and point.roles.imaginary:
        roots = [root for guess in _COMPLEX_GUESSES if (root := root_near(residual, guess))]
    if not roots:
        raise NoValue(Lack.SOLVABLE)
    point.branch, turn = divmod(point.branch, len(roots))
    point.combinations *= len(roots)
    return roots[turn]


def _imaginary_part(function: Function) -> Ball:
    try:
        return function(acb(0.7)).imag
    except (NoValue, Imprecise):
        return ZERO.real


def solution_at(point: RandomPoint, rule: Rule, indices: Indices, time: Ball, order: int, env: Env) -> Ball:
    """A derivative of the solution of a differential equation, up to the order that the rule gives."""
    point.used |= rule.premises
    variable = rule.parameters[0]
    if type(time) is not acb:
        raise CannotEvaluate("a differential equation in a vector is not solved")
    if (STATE, variable) in env:
        now, state = env[STATE, variable]
        if not (time - now).contains(0):
            raise CannotEvaluate("an equation with a delay is not solved")
    else:
        now, state = time, _state(point, variable, time, env)
    if order < rule.order:
        if (rule, indices, order) not in state:
            raise NoValue(Lack.IN_RANGE)
        return state[rule, indices, order]
    inner = {**env, variable: now, (STATE, variable): (now, state)}
    return solve(point, rule, indices, inner) if rule.unknown else point.value(rule.body, inner)


def _state(point: RandomPoint, variable: str, time: Ball, env: Env) -> dict[Any, Ball]:
    """The state at `time` of all the differential equations in `variable`."""
    system = [rule for rule in point.plan.rules if rule.order and rule.parameters[0] == variable]
    own = {variable, *(index[0] for rule in system for index in rule.indices if type(index) is tuple)}
    outer = {key: value for key, value in env.items() if key not in own}
    slots = [
        (rule, indices, order)
        for rule in system
        for indices in _members(point, rule, outer)
        for order in range(rule.order)
    ]

    def rates(now: Ball, values: list[Ball]) -> list[Ball]:
        inner = {**outer, (STATE, variable): (now, dict(zip(slots, values, strict=True)))}
        found = [
            solution_at(point, rule, at, now, order + 1, matching_rule(point, rule.symbol[0], at, inner)[1])
            for rule, at, order in slots
        ]
        if any(type(rate) is not acb for rate in found):
            raise CannotEvaluate("a differential equation for a matrix is not solved")
        return found

    def start() -> Trajectory:
        names = {rule.symbol[0] for rule in system}
        applied = (part for part in point.roles.parts if type(part) is Apply and part.function in names)
        stated = [part.arguments[0] for part in applied if constant_value(part.arguments[0]) is not None]
        origin = point.value(stated[0], {}) if stated else drawn_scalar(point, variable)
        return Trajectory(
            rates,
            origin,
            [drawn_scalar(point, rule.symbol[0], (*at, "start", order)) for rule, at, order in slots],
        )

    # The trajectory depends on whatever any symbol of the system can reach.
    every = Relation(tuple(named(rule.symbol[0]) for rule in system), ())
    label = (STATE, variable)
    node = point.memo.setdefault(label, (every, None))[0]
    return dict(zip(slots, point.remembered(label, node, outer, start).at(time), strict=True))


def _members(point: RandomPoint, rule: Rule, env: Env) -> list[Indices]:
    members: list[Indices] = [()]
    for pattern in rule.indices:
        first, last = (
            index_range(point, pattern[0], env)
            if isinstance(pattern, tuple)
            else point.indices([pattern], env) * 2
        )
        if type(first) is not int:
            raise NoValue(Lack.WHOLE_INDICES)
        members = [(*member, index) for member in members for index in range(first, last + 1)]
    return members
