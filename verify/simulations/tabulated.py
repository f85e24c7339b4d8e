"""Checks a formula against draws made elsewhere. The points are given, so there is no search."""

from dataclasses import replace

from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.tables.levels import PointRows
from ..result.claims import Result
from ..search.curves import main_axis
from ..search.findings import Finding
from ..search.validity import map_validity
from ..settings import Settings
from .conclusion import conclude
from .erring_rows import suspect_stretches
from .measuring.assessment import assess
from .measuring.staging import worst_outside
from .slips.mutants import judge_mutants
from .slips.repairs import suggest
from .slips.tally import with_mutants

_ALL, _EVEN, _ODD = slice(None), slice(0, None, 2), slice(1, None, 2)


def check_table(problem: Problem, formula: Formula, settings: Settings) -> Result:
    """No point was chosen by its draws, so a FAIL needs no fresh ones, only alpha shared among the points."""
    groups = problem.groups
    assert groups is not None

    def judge(formula: Formula, group: PointRows, alpha: float, part: slice = _ALL) -> Finding:
        samples = groups.samples(group, problem.drawn(formula.observables), part)
        return assess(problem, formula, group.point, samples, alpha)

    def judge_all(formula: Formula, part: slice) -> list[Finding]:
        return [judge(formula, group, settings.alpha, part) for group in groups.members]

    stretches = list(suspect_stretches(problem, formula))
    strict = settings.alpha / settings.family / (len(groups.members) + len(stretches))

    def confirmed(group: PointRows) -> Finding:
        finding = judge(formula, group, settings.alpha)
        return judge(formula, group, strict) if finding.status == "outside" else finding

    findings = list(map(confirmed, groups.members))
    bands_fail = any(finding.status == "outside" for finding in findings)
    if not bands_fail:
        # Noise alone picks some rows, so a stretch counts only if it plainly differs from the prediction.
        findings += [f for f in map(confirmed, stretches) if f.near > 0 and f.gap > f.result.tolerance]
    failure = worst_outside(findings)
    result = conclude(
        problem, formula, findings, failure, settings.alpha, method="data", axis=main_axis(problem)
    )
    if result.verdict == "pass":
        return with_mutants(result, lambda: judge_mutants(problem, formula, findings, ()))
    if not bands_fail:
        return result
    # Complex values have no order along which to sweep.
    ordered = not any(isinstance(axis.values[0], complex) for axis in groups.axes)
    axis, validity, _ = (ordered and map_validity(problem, findings, None)) or (result.axis, None, [])
    # Half of the rows choose a repair, and the other half stand in for fresh draws. A mean has no halves.
    first, second = (_ALL, _ALL) if problem.has_means else (_EVEN, _ODD)
    suggestions = suggest(problem, formula, judge_all(formula, first), lambda f: judge_all(f, second))
    return replace(result, axis=axis, validity=validity, suggestions=suggestions)
