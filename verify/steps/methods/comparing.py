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
from ...notation.tree import Call, Derivative, Name, Node, Power, Relation
from ...reasons import Reason
from ..point import Env, RandomPoint
from ..point.conditions import is_true
from ..reasons import Difference

# Sides agree only if they are known to this share of their size.
_SHARP = 1e-9
_MAY_BE_COMPLEX = (Call, Power, Name)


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

    @property
    def violation(self) -> float:
        """The distance between two numbers as a share of the larger. It is 1 if one is not real."""
        if self.left is UNDEFINED or self.right is UNDEFINED:
            return 1.0
        largest = max(size(self.left), size(self.right))
        return float(size(self.left - self.right) / largest) if largest > 0 else 0.0


def compare(point: RandomPoint, step: Relation, env: Env) -> PointCheck:
    try:
        left, right = (point.value(side, env) for side in step.sides)
    except NoValue as error:
        if error.lack is Lack.REAL and (found := _real_on_one_side(point, step, env)):
            return found
        raise
    (operator,) = step.operators
    if left is INFINITY or right is INFINITY or left is MINUS_INFINITY or right is MINUS_INFINITY:
        return PointCheck(left is right if operator in ("=", "~") else is_true(point, step, env), left, right)
    turned = matrices.shape(left) == matrices.shape(right)[::-1] != matrices.shape(right)
    if turned and any(type(part) is Derivative or is_call(part, "gradient") for part in parts(step)):
        # A gradient is a row to some authors and a column to others.
        right = matrices.transpose(right)
    gaps = [finite(x) for x in matrices.entries(matrices.subtract(left, right))]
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
    return PointCheck(False, left, right, Difference.EQUAL_SIDES)


def _real_on_one_side(point: RandomPoint, step: Relation, env: Env) -> PointCheck | None:
    """A counterexample, if one side has a value and the other is not real within the declared ranges."""
    values = {}
    for at, side in enumerate(step.sides):
        with suppress(NoValue):
            values[at] = point.value(side, env)
    if len(values) != 1 or step.operators[0] not in ("=", "~"):
        return None
    ((at, value),) = values.items()
    if point.roles.setting.axes and _is_complex(value):
        return None
    if (part := _unreal_part(point, step.sides[1 - at], env)) is None:
        return None
    sides = (value, UNDEFINED) if at == 0 else (UNDEFINED, value)
    return PointCheck(False, *sides, Difference.NOT_REAL(part))


def _unreal_part(point: RandomPoint, side: Node, env: Env) -> Node | None:
    """A root, a logarithm or the like that is not real, and whose symbols all have stated ranges."""
    roles, plan = point.roles, point.plan
    stated = roles.bounds.keys() | roles.choices.keys()
    if roles.setting.axes:
        # The innermost comes first, since what is built on sqrt(-1) or a complex value is complex on purpose.
        plain = (rule for rule in plan.rules[::-1] if not (rule.parameters or rule.indices or rule.unknown))
        trees = side, *(rule.body for rule in plain if rule.symbol[0] in plan.reach(side))
        suspects = [
            p for p in parts(*trees)[::-1] if type(p) in _MAY_BE_COMPLEX and stated >= {*plan.free(p)}
        ]
    else:
        suspects = [p for p in parts(side) if type(p) in (Call, Power) and stated >= {*mentioned(p)} > set()]
    for part in suspects:
        try:
            if _is_complex(point.value(part, env)) and roles.setting.axes:
                return None
        except NoValue as error:
            if error.lack is Lack.REAL:
                return part if plan.free(part) or not roles.setting.axes else None
    return None


def _is_complex(value: Value) -> bool:
    return type(value) is acb and not value.imag.contains(0)


def _require_sharp(gaps: list[Value], scale: Value, allowed: Value, left: Value, right: Value) -> None:
    vanishes = all(is_zero(x) for side in (left, right) for x in matrices.entries(side))
    if max(gap.rad() for gap in gaps) > max(_SHARP * (1e-3 if vanishes else scale), allowed / 1000):
        raise Imprecise("too few digits of the sides are known")
