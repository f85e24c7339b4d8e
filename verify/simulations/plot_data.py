"""The data of the plots that a paper would draw: a histogram, logarithmic axes, curves that cross."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

import numpy as np

from ..notation.printing import to_text
from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.space import describe
from ..result.claims import Sketch, Trace, TraceStyle
from ..search.curves import main_axis
from ..search.findings import Finding, Profile

_MOST_SIZES = 6


def statistic_sketch(problem: Problem, formula: Formula, findings: Sequence[Finding]) -> tuple[Sketch, ...]:
    measured = [finding for finding in findings if finding.evidence]
    if problem.swept:
        return _crossing(problem, formula, [finding for finding in findings if finding.profiles])
    statistic = problem.statistics.get(to_text(formula.form.measured))
    if not (statistic and statistic.operation == "density" and statistic.axis and measured):
        return ()
    x, line = statistic.axis.name, _line(measured, statistic.axis.name)
    if len(line) < 5:
        return ()
    predicted = Trace("predicted", "line", _along(line, x), tuple(f.result.predicted.real for f in line))
    caption = f"The histogram of {to_text(statistic.terms[0])} under the predicted density{_at(line[0], x)}."
    bars = _measured("bars", line, x)
    bars = replace(bars, y=tuple(max(height, 0.0) for height in bars.y))
    return (Sketch(caption, x, "density", (bars, predicted)),)


def law_sketch(problem: Problem, formula: Formula, findings: Sequence[Finding]) -> tuple[Sketch, ...]:
    assert problem.law is not None
    measured = to_text(formula.form.measured)
    if problem.law.judges_exponent:
        if not (shown := [finding for finding in findings if finding.profiles]):
            return ()
        finding, x = _furthest(shown), problem.size or ""
        growth, profile = problem.growth(formula, dict(finding.result.parameters)), finding.profiles[0][1]
        dots = _trace("measured", "dots", tuple((n, e.scaled(np.sign(e.value))) for n, e in profile))
        bases, _, logs = np.array([growth.parts(size) for size in dots.x]).T
        law = Trace("the law", "line", dots.x, tuple((dots.y[-1] * np.exp(logs - logs[-1])).tolist()))
        y = f"|{measured} − its stated terms|" if bases.any() else measured
        caption = f"The law is drawn through the last size{_at(finding, x)}."
        return (Sketch(caption, x, y, (dots, law), is_log=True),)
    x, usable = main_axis(problem), [f for f in findings if f.evidence and not f.is_ratio]
    line = _line(usable, x) if x and usable else []
    numbers = [
        v
        for f in line
        for v in (f.result.parameters[x or ""], f.result.measured.real, f.result.predicted.real)
    ]
    if x is None or len(line) < 3 or not all(isinstance(v, int | float) and v > 0 for v in numbers):
        return ()
    law = Trace("the fitted law", "line", _along(line, x), tuple(f.result.predicted.real for f in line))
    caption = f"The law on logarithmic axes{_at(line[0], x)}."
    return (Sketch(caption, x, measured, (_measured("dots", line, x), law), is_log=True),)


def _crossing(problem: Problem, formula: Formula, findings: Sequence[Finding]) -> tuple[Sketch, ...]:
    if not findings:
        return ()
    finding, statistic = _furthest(findings), problem.statistics[formula.observables[0]]
    point, predicted = {**problem.defaults, **finding.result.parameters}, finding.result.predicted.real
    traces = [
        _trace("measured" if size is None else f"{problem.size} = {size:g}", "curve", profile)
        for size, profile in finding.profiles[-_MOST_SIZES:]
    ]
    is_place = formula.is_direct and isfinite(predicted) and not finding.is_ratio
    caption = (
        f"The level{' and the predicted threshold' * is_place} as straight lines{_at(finding, problem.size)}."
    )
    return (
        Sketch(
            caption,
            problem.swept or "",
            statistic.inner[0].name,
            tuple(traces),
            level=statistic.argument(point),
            mark=predicted if is_place else None,
        ),
    )


def _furthest(findings: Sequence[Finding]) -> Finding:
    return max(
        findings,
        key=lambda f: (f.result.role == "confirmation", f.in_tolerances(f.near) if f.evidence else 0),
    )


def _line(findings: Sequence[Finding], x: str) -> list[Finding]:
    """The findings that differ from the furthest one only in `x`."""
    through = {**_furthest(findings).result.parameters, x: None}
    found = {f.result.parameters[x]: f for f in findings if {**f.result.parameters, x: None} == through}
    return [found[value] for value in sorted(found)]


def _along(line: Sequence[Finding], x: str) -> tuple[float, ...]:
    return tuple(float(finding.result.parameters[x]) for finding in line)


def _measured(style: TraceStyle, line: Sequence[Finding], x: str) -> Trace:
    values = tuple(finding.result.measured.real for finding in line)
    return Trace("measured", style, _along(line, x), values, tuple(f.result.interval for f in line))


def _trace(label: str, style: TraceStyle, profile: Profile) -> Trace:
    x, estimates = zip(*profile, strict=True)
    return Trace(
        label, style, x, tuple(e.value for e in estimates), tuple((e.low, e.high) for e in estimates)
    )


def _at(finding: Finding, but: str | None) -> str:
    rest = {name: value for name, value in finding.result.parameters.items() if name != but}
    return f", at {describe(rest)}" if rest else ""
