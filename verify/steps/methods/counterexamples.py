"""Looks for a point where a step that held at random points fails."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from ...evaluation.balls.scalars import Imprecise, NoValue, acb, size
from ...evaluation.kinks import KINKS
from ...notation.queries import constant_value, is_call, mentioned, parts
from ...notation.tree import Call, Constant, Name, Power, Reduction, Relation
from ...problem.space import Axis, Point, read_axis
from ...search.residuals import ArrayGauge
from ...search.worst_point import Gauge, Gauged, survey, touching_zero
from ..point import Key, RandomPoint, meeting_premises
from ..point.drawing import exact
from ..reasons import Difference
from .comparing import PointCheck
from .exactly import is_elementary
from .probes import scales

CheckAt = Callable[[Point], PointCheck | None]

_BENDING = (*KINKS, "sqrt", "atan2", "root")
_WORK = 400_000
_MOST_AXES = 24


def is_needed(point: RandomPoint, step: Relation) -> bool:
    """An equation between analytic functions that holds at random points holds everywhere."""
    found = parts(step, *(rule.body for rule in point.plan.rules))
    setting = point.roles.setting
    counting = point.roles.whole | {part.variable for part in found if type(part) is Reduction}
    branching = any(
        is_call(p, *_BENDING)
        or (type(p) is Call and p.function.startswith(("arc", "asin", "acos", "atan")))
        or (
            type(p) is Power
            and not (constant_value(p.exponent) or 0.5).is_integer()
            and type(p.base) not in (Name, Constant)
            and not (mentioned(p.exponent) and set(mentioned(p.exponent)) <= counting)
        )
        for p in found
    )
    return (
        step.operators[0] not in ("=", "~")
        or branching
        or bool(setting.rtol or setting.atol)
        or any(axis.is_range for axis in setting.axes)
    )


def worst(
    point: RandomPoint, step: Relation, cost: int, judge: Callable[[RandomPoint], PointCheck]
) -> PointCheck | None:
    """`point` is one where the step held, at the `cost` of so much work."""
    plan, roles = point.plan, point.roles
    trees = [step, *(rule.body for rule in plan.rules), *(demand.relation for demand in plan.filters)]
    elementary = all(map(is_elementary, parts(*trees)))
    elementary &= not (plan.constraints or roles.shapes.of or any(rule.unknown for rule in plan.rules))
    elementary &= all(
        set(demand.relation.operators) <= {"<", "<=", ">", ">=", "!="} for demand in plan.filters
    )
    keys = {
        repr(key): key
        for key in point.drawn
        if key not in point.pinned
        and key[0] not in roles.complex
        and key[2][:1] not in (("wave",), ("level",))
    }
    keys = {
        label: key
        for label, key in keys.items()
        if key[0] not in roles.indices and not (key[0] in roles.counts and (roles.slots or roles.shapes.of))
    }
    keys = dict(list(keys.items())[:_MOST_AXES])
    if elementary:
        keys = {key[0]: key for key in keys.values()}
    reach = max([100, *scales(*trees)])
    axes = [_axis(label, key, point, reach) for label, key in keys.items()]
    if not any(axis.is_range for axis in axes) or (plan.constraints and step.operators == ("=",)):
        return None

    def at(place: Mapping[str, Any]) -> PointCheck | None:
        pinned = {keys[label]: x if type(x) is acb else exact(x) for label, x in place.items()}
        try:
            there = point.afresh(pinned)
            if plan.constraints:
                there.pinned = point.pinned
            return judge(meeting_premises(there))
        except (NoValue, Imprecise):
            return None

    if elementary:
        fixed = {key[0]: float(value.real) for key, value in point.pinned.items()}
        definitions = {rule.symbol[0]: rule.body for rule in plan.rules}
        filters = [demand.relation for demand in plan.filters]
        gauge: Any = ArrayGauge(step, definitions, filters, fixed, roles.setting.rtol, roles.setting.atol)
        effort = 4000
    else:
        gauge, effort = (
            pointwise(step, at),
            min(_WORK // (3 * cost + 60), 100 if step.operators == ("=",) else 500),
        )
    minimise = step.operators[0] != "=" and effort >= 60
    if effort < 8:
        return None
    found = survey(axes, gauge, seed=roles.setting.seed, effort=effort, minimise=minimise)
    for place in found.suspects[: max(_WORK // (4 * cost), 3)]:
        if (finding := at(place)) and not finding.holds:
            return shortened(place, finding, at, axes)[1]
    for place in found.tightest if step.operators[0] in ("<", ">") and elementary else ():
        if touching := contact(place, at, axes):
            return touching[1]
    return None


def _axis(label: str, key: Key, point: RandomPoint, reach: float) -> Axis:
    """`reach` is the largest scale that the formula itself has."""
    roles, name = point.roles, key[0]
    if name in roles.choices:
        return Axis(label, tuple(roles.choices[name]))
    signed = key[2][:1] == ("entry",) or (key[2] and name in roles.random and point.drawn[key].real < 0)
    low, high = roles.bounds.get(name, (-inf if signed else 0.0, inf))
    declared = any(axis.name == name for axis in roles.setting.axes)
    if name in roles.whole:
        far = 60 if name in roles.counts else 1000
        low = low if name in roles.bounds else 1
        return read_axis(
            label,
            {
                "min": max(low, min(high, 0) - far),
                "max": high if declared and name not in roles.counts else min(high, max(low, 0) + far),
                "integer": True,
            },
        )
    if (low, high) == (0, inf):
        return read_axis(label, {"min": 0.01 / reach, "max": 100 * reach, "log": True})
    far = 3 if key[2] else reach
    low, high = (
        max(low, min(high, 0) - far) if low == -inf else low,
        min(high, max(low, 0) + far) if high == inf else high,
    )
    return read_axis(label, {"min": low, "max": high})


def pointwise(step: Relation, at: CheckAt) -> Gauge:
    """A gauge for a step that NumPy cannot evaluate, which checks one place at a time."""

    def gauge(columns: Mapping[str, np.ndarray]) -> Gauged:
        rows = []
        for values in zip(*columns.values(), strict=True):
            finding = at(
                {n: x if isinstance(x, str) else float(x) for n, x in zip(columns, values, strict=True)}
            )
            if finding is None:
                rows.append((-inf, 0.0))
            elif type(finding.left) is not acb or type(finding.right) is not acb:
                rows.append((float(not finding.holds), 1.0))
            else:
                gap = min(float(size(finding.left - finding.right)), 1e300)
                setting = finding.point.roles.setting
                allowed = setting.atol + setting.rtol * min(float(size(finding.right)), 1e300)
                margin = abs(allowed - gap) if allowed and step.operators[0] in ("=", "~") else gap
                total = min(float(size(finding.left) + size(finding.right)), 1e300)
                rows.append((-margin if finding.holds else gap + 1e-300, total))
        excess, sizes = np.array(rows).T
        return Gauged(excess, sizes, np.zeros(len(rows)), np.zeros((0, len(rows))))

    return gauge


def shortened(
    place: Point, finding: PointCheck, at: CheckAt, axes: Sequence[Axis]
) -> tuple[Point, PointCheck]:
    """The failing place with as few digits as still fail, and the check there."""
    for axis in (axis for axis in axes[:8] if axis.is_range):
        value = place[axis.name]
        for short in (1, 2, *(float(f"{value:.{digits}g}") for digits in range(1, 7))):
            if (
                axis.values[0] <= short <= axis.values[-1]
                and (other := at(place | {axis.name: short}))
                and not other.holds
            ):
                place, finding = place | {axis.name: short}, other
                break
    return place, finding


def contact(place: Point, at: CheckAt, axes: Sequence[Axis]) -> tuple[Point, PointCheck] | None:
    """Where the sides of a strict inequality touch."""
    for axis in (axis for axis in axes if axis.is_range and not axis.integer):
        width = 1e-5 * (abs(place[axis.name]) or 1)
        low, high = place[axis.name] - width, place[axis.name] + width

        def margin(x: Any, name: str = axis.name) -> Any:
            finding = at(place | {name: acb(x.mid())})
            return size(finding.left - finding.right) if finding else size(acb(0))

        if axis.values[0] <= low and high <= axis.values[-1]:
            zero = touching_zero(margin, acb(low).real, acb(high).real)
            if zero is not None and (finding := at(there := place | {axis.name: acb(zero.mid())})):
                note = Difference.TOUCHING
                return there, PointCheck(False, finding.right, finding.right, note, point=finding.point)
    return None
