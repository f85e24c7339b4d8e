"""Puts findings into words, and into a `Result`."""

from collections.abc import Sequence
from math import ceil, inf, isfinite
from typing import Any

from ..notation.printing import to_text
from ..result import Result, Verdict
from .assessment import Finding
from .formula import Formula
from .intervals import HEAVY, MISSING
from .limits import CONTRADICTED
from .problem import Problem
from .space import describe
from .staging import draws_factor

_CURES = {
    HEAVY: 'It may have no variance. If it self-averages, statistic = "median" has the same limit.',
    CONTRADICTED: "Give larger `sizes`, or the right `power`.",
    MISSING: "No number of draws would decide it while that share fails.",
}


def result_of(problem: Problem, verdict: Verdict, reason: str, **found: Any) -> Result:
    mathematics = problem.mathematics
    found.setdefault("rtol", problem.rtol)
    found.setdefault("atol", problem.atol)
    return Result(
        claim=problem.claim,
        verdict=verdict,
        reason=reason,
        equation=to_text(mathematics.relation),
        latex=mathematics.latex(mathematics.relation),
        definitions=mathematics.shown_definitions(),
        written=mathematics.written,
        **found,
    )


def conclude(
    problem: Problem, formula: Formula, findings: Sequence[Finding], failure: Finding | None, **found: Any
) -> Result:
    """The verdict that `findings` support. Only a confirmed `failure` makes a FAIL."""
    undefined = [finding for finding in findings if finding.status == "undefined"]
    unsettled = [finding for finding in findings if finding.status != "inside"]
    if failure is not None:
        verdict, reason = "fail", _failure(problem, formula, failure)
    elif undefined:
        verdict, reason = "error", undefined_at(undefined[0])
    elif unsettled:
        verdict, reason = "inconclusive", _undecided(unsettled, len(findings))
    else:
        verdict, reason = "pass", _agreement(problem, findings)
    gaps = [finding.gap for finding in findings if finding.evidence]
    return result_of(
        problem,
        verdict,
        reason,
        measured=to_text(formula.form.measured),
        measured_latex=problem.mathematics.latex(formula.form.measured),
        operator=formula.form.bound,
        points=tuple(finding.result for finding in findings),
        counterexample=failure and failure.result,
        resolution=_resolution(findings) if formula.form.bound == "=" else "",
        distance=max(gaps) if problem.claim.over and gaps else None,
        **found,
    )


def number(value: complex, digits: int = 4) -> str:
    if value.imag:
        return f"{value.real:.{digits}g}{value.imag:+.{digits}g}i"
    return f"{value.real:.{digits}g}"


def points_tried(count: int) -> str:
    return {1: "the one point tried", 2: "both points tried"}.get(count, f"all {count} points tried")


def undefined_at(finding: Finding) -> str:
    cause = finding.result.reason.rstrip(".")
    return f"At {describe(finding.result.parameters)}: {cause}. Restrict the range with `assume`."


def _tolerance(problem: Problem) -> str:
    relative = f"{100 * problem.rtol:g}%" if problem.rtol >= 1e-5 else f"a relative {problem.rtol:g}"
    parts = [relative] * bool(problem.rtol) + [f"{problem.atol:g}"] * bool(problem.atol)
    return " + ".join(parts) or "0"


def _failure(problem: Problem, formula: Formula, finding: Finding) -> str:
    result = finding.result
    digits = next((d for d in range(4, 17) if number(result.measured, d) != number(result.predicted, d)), 17)
    spread = f" ± {finding.width:.2g}" if finding.width else " in one draw"
    low, high = result.interval
    if result.imaginary is None and abs((low + high) / 2 - result.measured.real) > finding.width / 5:
        spread = f" (+{high - result.measured.real:.2g}, −{result.measured.real - low:.2g})"
    gives = "the equation gives" if formula.form.predicted is not None else "the nearest root is"
    gives = {"=": gives, "<=": "it should be at most", ">=": "it should be at least"}[formula.form.bound]
    return (
        f"At {describe(result.parameters)}, {to_text(formula.form.measured)} is measured as "
        f"{number(result.measured, digits)}{spread}, but {gives} {number(result.predicted, digits)} "
        f"(tolerance {_tolerance(problem)})."
    )


def _agreement(problem: Problem, findings: Sequence[Finding]) -> str:
    claim = problem.claim
    count = len({tuple(v for n, v in f.result.parameters.items() if n != claim.over) for f in findings})
    where = points_tried(count)
    lost = sum(sum(finding.result.failures.values()) for finding in findings)
    aside = f" {lost:,} draws had no value, too few to matter." if lost else ""
    if claim.over:
        gap = max(finding.gap for finding in findings)
        return (
            f"Within {_tolerance(problem)} over the whole grid of {claim.over} at {where}; "
            f"the largest gap measured is {gap:.2g}.{aside}"
        )
    each = " in every single draw" if claim.statistic == "every" else ""
    return f"Within {_tolerance(problem)}{each} at {where}.{aside}"


def _undecided(unsettled: Sequence[Finding], total: int) -> str:
    finding = max(unsettled, key=lambda f: (bool(f.result.reason), draws_factor(f)))
    result = finding.result
    opening = f"{len(unsettled)} of {total} points are undecided. At {describe(result.parameters)}"
    if result.reason:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in result.failures.items())
        counted = f" (of {result.draws:,}: {causes})" if causes else ""
        return f"{opening}, {result.reason}{counted}. {_CURES.get(result.reason, '')}".strip()
    if result.status == "outside":
        return f"{opening}, a discrepancy was seen that fresh draws did not confirm. Try --profile thorough."
    if result.tolerance == 0:
        return f"{opening}, the tolerance is zero, which no sample can meet. Give the claim an atol."
    factor = draws_factor(finding)
    if factor == inf or not isfinite(finding.width):
        return f"{opening}, {result.draws:,} draws give no usable interval."
    more = float(f"{max(factor - 1, 0.1) * result.draws:.2g}")
    return (
        f"{opening}, the interval (± {finding.width:.2g} around a discrepancy of {finding.gap:.2g}) "
        f"crosses the tolerance of {result.tolerance:.2g} after {result.draws:,} draws. "
        f"About {ceil(more):,} more would decide it."
    )


def _resolution(findings: Sequence[Finding]) -> str:
    """An error in the prediction larger than this would have put a whole interval outside the tolerance."""
    usable = [f for f in findings if f.evidence and not f.result.reason and isfinite(f.width)]
    seen = [
        (f.result.tolerance + (f.far if f.status == "inside" else f.width), abs(f.result.predicted))
        for f in usable
    ]
    relative = [error / size for error, size in seen if error < size]
    if len(relative) == len(seen) > 0:
        least, most = (f"{float(f'{100 * value:.2g}'):g}%" for value in (min(relative), max(relative)))
    elif seen:
        least, most = (f"{pick(error for error, _ in seen):.2g}" for pick in (min, max))
    else:
        return ""
    return least if least == most else f"{least} at the sharpest point, {most} at the bluntest"
