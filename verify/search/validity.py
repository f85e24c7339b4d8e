"""Where a formula that failed does hold."""

from collections.abc import Callable, Sequence
from itertools import groupby, pairwise, product
from math import inf

from ..problem.prepare import Problem
from ..problem.space import Axis, Point, describe
from ..result.claims import Validity
from .findings import Finding

_SWEEP = 7
_BISECTIONS = 2
_MOST_FAILURES = 40


def map_validity(
    problem: Problem, findings: Sequence[Finding], judge: Callable[[list[Point]], list[Finding]] | None
) -> tuple[str, Validity, list[Finding]] | None:
    """Sweep one parameter from the best point towards a failure. `judge` adds points to those in hand."""
    hopeful = [f for f in findings if f.status == "inside" or (f.status == "undecided" and f.near <= 0)]
    failed = [finding for finding in findings if finding.status == "outside"]
    axes = [
        axis
        for axis in problem.space.axes
        if len(axis.values) > 1 and not any(isinstance(value, str) or value == inf for value in axis.values)
    ]
    plainest = sorted(failed, key=lambda finding: -finding.in_tolerances(finding.near))[:_MOST_FAILURES]
    pairs = [
        (good, bad, axis)
        for good, bad, axis in product(hopeful, plainest, axes)
        if good.result.parameters[axis.name] != bad.result.parameters[axis.name]
    ]
    if not pairs or problem.over is not None:
        return None
    good, _, axis = min(pairs, key=lambda pair: _rank(*pair))
    fixed = {name: value for name, value in good.result.parameters.items() if name != axis.name}

    def on_line(finding: Finding) -> bool:
        return all(finding.result.parameters[name] == value for name, value in fixed.items())

    line = {f.result.parameters[axis.name]: f for f in findings if on_line(f)}

    def add(values: Sequence[float]) -> list[Finding]:
        points = [
            {**good.result.parameters, axis.name: v}
            for v in values
            if v not in line or line[v].status == "undecided"
        ]
        found = judge([point for point in points if problem.space.admits(point)]) if judge else []
        line.update({finding.result.parameters[axis.name]: finding for finding in found})
        return found

    added = add([*dict.fromkeys([*line, *axis.spread(_SWEEP)])])
    for _ in range(_BISECTIONS):
        edges = [
            (a, b)
            for a, b in pairwise(sorted(line))
            if (line[a].status == "inside") != (line[b].status == "inside")
        ]
        gaps = [[value for value in sorted(axis.values) if a < value < b] for a, b in edges[:2]]
        added += add([gap[len(gap) // 2] for gap in gaps if gap])
    runs = [
        list(run) for inside, run in groupby(sorted(line), lambda v: line[v].status == "inside") if inside
    ]
    if not runs:
        return None
    held = " and ".join(f"from {r[0]:g} to {r[-1]:g}" if len(r) > 1 else f"at {r[0]:g}" for r in runs)
    varied = {name: value for name, value in fixed.items() if len(problem.space.axis(name).values) > 1}
    sentence = f"Along {axis.name}{f' (with {describe(varied)})' if varied else ''}, it holds {held}"
    if outside := [value for value in line if line[value].status == "outside"]:
        nearest = min(outside, key=lambda value: min(abs(value - end) for run in runs for end in run))
        sentence += f", and the nearest value tried that lies outside the tolerance is {nearest:g}"
    return axis.name, Validity(f"{sentence}.", fixed, tuple((run[0], run[-1]) for run in runs)), added


def _rank(good: Finding, bad: Finding, axis: Axis) -> tuple[float, ...]:
    """Prefer a failure that differs from the good point in nothing else, and the sharpest contrast."""
    differing = sum(value != bad.result.parameters[name] for name, value in good.result.parameters.items())
    return (
        differing,
        not axis.is_range,
        good.status != "inside",
        good.result.role == "search",
        -bad.in_tolerances(bad.near),
        good.in_tolerances(good.far),
    )
