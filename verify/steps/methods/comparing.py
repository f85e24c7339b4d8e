"""Compares the sides of a step at one point."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.matrices import Value
from ...evaluation.balls.scalars import (
    INFINITY,
    MINUS_INFINITY,
    UNDEFINED,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    arb,
    finite,
    is_zero,
    real,
    size,
)
from ...notation.queries import is_call, mentioned, parts
from ...notation.tree import Call, Derivative, Power, Relation
from ...reasons import Reason
from ..point import Env, RandomPoint
from ..reasons import Failure

# Sides agree only if they are known to this share of their size.
_SHARP = 1e-9


@dataclass(frozen=True)
class PointCheck:
    """`note` is a condition of holding, or a cause of failing. A failure is `near` if only by a little.

    `path` is the limit in which it was judged, if any.
    """

    holds: bool
    left: Value
    right: Value
    note: Reason | None = None
    near: bool = False
    path: Any = None
    point: Any = field(default=None, compare=False)


def compare(point: RandomPoint, step: Relation, env: Env) -> PointCheck:
    try:
        left, right = (point.value(side, env) for side in step.sides)
    except NoValue as error:
        if error.lack is Lack.REAL and (found := _real_on_one_side(point, step, env)):
            return found
        raise
    (operator,) = step.operators
    if left is INFINITY or right is INFINITY or left is MINUS_INFINITY or right is MINUS_INFINITY:
        return PointCheck(left is right if operator in ("=", "~") else point.is_true(step, env), left, right)
    turned = matrices.shape(left) == matrices.shape(right)[::-1] != matrices.shape(right)
    if turned and any(type(part) is Derivative or is_call(part, "gradient") for part in parts(step)):
        # A gradient is a row to some authors and a column to others.
        right = matrices.transpose(right)
    gaps = [finite(x) for x in matrices.entries(matrices.add(left, matrices.negative(right)))]
    scale = max(size(x) for side in (left, right) for x in matrices.entries(side))
    setting = point.roles.setting
    allowed = arb(setting.atol) + setting.rtol * max(map(size, matrices.entries(right)))
    if operator in ("=", "~"):
        if any(not is_zero(gap) and size(gap) > allowed for gap in gaps):
            return PointCheck(False, left, right)
        _require_sharp(gaps, scale, allowed, left, right)
        return PointCheck(True, left, right)
    if type(left) is not acb or type(right) is not acb:
        raise CannotEvaluate("matrices are compared")
    if operator not in ("<", "<=", ">", ">=", "!="):
        raise CannotEvaluate(f'a statement with "{operator}" is not checked')
    excess = (
        real(left) - real(right)
        if operator[0] == "<"
        else real(right) - real(left)
        if operator != "!="
        else gaps[0]
    )
    if not is_zero(excess):
        return PointCheck(operator == "!=" or bool(excess.real.mid() <= allowed), left, right)
    _require_sharp(gaps, scale, allowed, left, right)
    if operator in ("<=", ">=") or allowed > 0:
        return PointCheck(True, left, right)
    if not excess.is_zero() and step.sides[0] != step.sides[1]:
        # Sides that differ can agree in every digit.
        raise NoValue(Lack.APART)
    return PointCheck(False, left, right, Failure.EQUAL_SIDES)


def _real_on_one_side(point: RandomPoint, step: Relation, env: Env) -> PointCheck | None:
    """A counterexample, if one side has a value and the other is not real within the declared ranges."""
    roles, values = point.roles, {}
    for at, side in enumerate(step.sides):
        with suppress(NoValue):
            values[at] = point.value(side, env)
    if len(values) != 1 or step.operators[0] not in ("=", "~"):
        return None
    ((at, value),) = values.items()
    declared = roles.bounds.keys() | roles.choices.keys()
    for part in parts(step.sides[1 - at]):
        if type(part) in (Call, Power) and declared >= set(mentioned(part)) > set():
            try:
                point.value(part, env)
            except NoValue as error:
                if error.lack is Lack.REAL:
                    sides = (value, UNDEFINED) if at == 0 else (UNDEFINED, value)
                    return PointCheck(False, *sides, Failure.NOT_REAL(part))
    return None


def _require_sharp(gaps: list[Value], scale: Value, allowed: Value, left: Value, right: Value) -> None:
    vanishes = all(is_zero(x) for side in (left, right) for x in matrices.entries(side))
    if max(gap.rad() for gap in gaps) > max(_SHARP * (1e-3 if vanishes else scale), allowed / 1000):
        raise Imprecise("too few digits of the sides are known")
