"""Chooses the axis of a claim's plot, and traces the prediction along it."""

from collections.abc import Sequence
from math import inf, nan

from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.scope import Undefined
from ..result.claims import Curve, PointResult

_MOST_CURVES = 4
_STEPS = 13


def main_axis(problem: Problem) -> str | None:
    """The distribution's abscissa, or else the first range, or else the longest list of numbers."""
    varied = [axis for axis in problem.space.axes if len(axis.values) > 1 and inf not in axis.values]
    varied.sort(
        key=lambda a: (not a.is_range, isinstance(a.values[0], str), not a.is_range and -len(a.values))
    )
    return problem.over or (varied[0].name if varied else None)


def trace(
    problem: Problem, formula: Formula, axis: str | None, points: Sequence[PointResult]
) -> tuple[Curve, ...]:
    """A curve through each of the largest groups of points that differ only along `axis`."""
    if axis is None or axis == problem.over or not problem.space.axis(axis).is_range:
        return ()
    if not formula.is_explicit:
        return ()
    rests = [{name: value for name, value in point.parameters.items() if name != axis} for point in points]
    distinct = [rest for index, rest in enumerate(rests) if rest not in rests[:index]]
    curves = []
    for rest in sorted(distinct, key=lambda rest: -rests.count(rest))[:_MOST_CURVES]:
        through = {
            point.parameters[axis] for point, other in zip(points, rests, strict=True) if other == rest
        }
        x = sorted({*problem.space.axis(axis).spread(_STEPS), *through})
        curves.append(Curve(rest, tuple(x), tuple(_predicted(problem, formula, rest | {axis: v}) for v in x)))
    return tuple(curves)


def _predicted(problem: Problem, formula: Formula, point: dict[str, object]) -> complex:
    point = {axis.name: point[axis.name] for axis in problem.space.axes}
    try:
        return formula.predict({**problem.defaults, **point}) if problem.space.admits(point) else nan
    except Undefined:
        return nan
