"""Puts findings into words, and into a `Result`."""

from collections.abc import Sequence
from math import ceil, inf, isfinite
from typing import Any

from ..notation.printing import to_text
from ..notation.tree import Name, Node, Product
from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.space import describe
from ..reasons import Reason
from ..result.claims import Result
from ..search.findings import Finding
from ..search.results import points_tried, result_of, undefined_at
from ..statistics.doubts import Doubt
from .caveats import caveats
from .measuring.doubted import doubt_of
from .measuring.planning import draws_factor
from .plot_data import statistic_sketch

_CURES: dict[Reason | None, str] = {
    Doubt.HEAVY: "Rare draws carry it, and a typical draw says nothing of it. Claim the mean of something "
    "with lighter tails, such as a logarithm, with the formula that belongs to that.",
    Doubt.CONTRADICTED: "Give larger `sizes`, or the right `power`.",
    Doubt.UNSETTLED: "Give larger `sizes`, or try --profile thorough.",
    Doubt.FAR: "Give larger `sizes`, or the right `power`, or put the correction into the equation.",
    Doubt.CLOSE: "If the formula is only approximate, give the tolerance that it deserves.",
    Doubt.CONSTANT: "If it is a yes or a no, return True or False. If no draw can differ, "
    'state statistic = "every".',
    Doubt.NO_CROSSING: "Widen the range, or give larger `sizes`.",
    Doubt.MANY_CROSSINGS: "Narrow the range to one of them.",
    Doubt.DRIFT: "Run the chain until it settles, and give `burn_in`. If the rows are separate runs, say "
    "independent = true.",
    Doubt.SHORT_CHAIN: "Run the chain for longer, or give one row for each of many separate runs and say "
    "independent = true.",
    Doubt.AT_ODDS: "Add a column for the parameter that differs, or check that the errors are not too small.",
    Doubt.FEW: "A table whose rows are means needs `stderr`, to name their standard errors.",
    Doubt.MISSING: "No number of draws would decide it while that share fails.",
}


def conclude(
    problem: Problem,
    formula: Formula,
    findings: Sequence[Finding],
    failure: Finding | None,
    alpha: float = 1e-3,
    **found: Any,
) -> Result:
    """The verdict that `findings` support. Only a confirmed `failure` makes a FAIL."""
    undefined = [finding for finding in findings if finding.status == "undefined"]
    unsettled = [finding for finding in findings if finding.status != "inside"]
    if failure is not None:
        verdict, reason, deciding = "fail", _failure(problem, formula, failure), [failure]
    elif undefined:
        verdict, reason, deciding = "error", undefined_at(undefined[0]), []
    elif unsettled:
        worst = most_doubtful(unsettled)
        verdict, reason, deciding = "inconclusive", _undecided(worst, len(unsettled), len(findings)), [worst]
        if worst.result.sizes and worst.evidence:
            reason += f" So far, {against(problem, formula, worst)}."
    else:
        verdict, reason, deciding = "pass", _agreement(problem, findings), findings
    reason = " ".join([reason, *(caveats(problem, formula, deciding, alpha) if deciding else ())])
    measured = _measured(problem, formula, any(finding.is_ratio for finding in findings))
    gaps = [finding.gap for finding in findings if finding.evidence]
    return result_of(
        problem,
        verdict,
        reason,
        measured=to_text(measured),
        measured_latex=problem.mathematics.latex(measured),
        operator=formula.form.bound,
        points=tuple(finding.result for finding in findings),
        counterexample=failure and failure.result,
        resolution=_resolution(findings) if formula.form.bound == "=" else "",
        distance=max(gaps) if problem.over and gaps else None,
        sketches=statistic_sketch(problem, formula, findings),
        **found,
    )


def most_doubtful(findings: Sequence[Finding]) -> Finding:
    return max(findings, key=lambda finding: (bool(finding.result.reason), draws_factor(finding)))


def _base(problem: Problem, formula: Formula, finding: Finding) -> str | None:
    is_power = problem.growth(formula, dict(finding.result.parameters)).exponent() is not None
    return problem.size if is_power else "the prediction"


def _measured(problem: Problem, formula: Formula, is_ratio: bool) -> Node:
    if problem.law and problem.law.judges_exponent:
        return Name("exponent")
    measured, predicted = formula.form.measured, formula.form.predicted
    if not is_ratio:
        return measured
    return Product(((1, measured), (-1, predicted or Name("root"))))


def number(value: complex, digits: int = 4) -> str:
    if value.imag:
        return f"{value.real:.{digits}g}{value.imag:+.{digits}g}i"
    return f"{value.real:.{digits}g}"


def _tolerance(problem: Problem) -> str:
    relative = f"{100 * problem.rtol:g}%" if problem.rtol >= 1e-5 else f"a relative {problem.rtol:g}"
    parts = [relative] * bool(problem.rtol) + [f"{problem.atol:g}"] * bool(problem.atol)
    return " + ".join(parts) or "0"


def _failure(problem: Problem, formula: Formula, finding: Finding) -> str:
    result = finding.result
    statistic = problem.statistics.get(to_text(_measured(problem, formula, False)))
    if statistic and statistic.operation == "density" and result.measured.real < 0:
        measured = to_text(_measured(problem, formula, finding.is_ratio))
        # Carried from its bin to a zero of the formula, a density that is too small turns negative.
        return (
            f"In the bin at {describe(result.parameters)}, {measured} is measured as "
            f"{number(result.predicted - result.measured)} ± {finding.width:.2g} less than the equation "
            f"gives (tolerance {_tolerance(problem)})."
        )
    return f"At {describe(result.parameters)}, {against(problem, formula, finding)}."


def against(problem: Problem, formula: Formula, finding: Finding) -> str:
    """What is measured, with its interval, beside what the equation gives."""
    result = finding.result
    digits = next((d for d in range(4, 17) if number(result.measured, d) != number(result.predicted, d)), 17)
    spread = f" ± {finding.width:.2g}" if finding.width else " in one draw"
    low, high = result.interval
    if result.imaginary is None and abs((low + high) / 2 - result.measured.real) > finding.width / 5:
        spread = f" (+{high - result.measured.real:.2g}, −{result.measured.real - low:.2g})"
    if finding.width == inf:
        spread = " or more" if isfinite(low) else " or less" if isfinite(high) else " with no bounds"
    measured = to_text(_measured(problem, formula, finding.is_ratio))
    if problem.law and problem.law.judges_exponent:
        measured = f"the exponent of {_base(problem, formula, finding)} in {to_text(formula.form.measured)}"
    gives = "the equation gives" if formula.form.predicted is not None else "the nearest root is"
    gives = {"=": gives, "<=": "it should be at most", ">=": "it should be at least"}[formula.form.bound]
    return (
        f"{measured} is measured as {number(result.measured, digits)}{spread}, "
        f"{'but' if finding.status == 'outside' else 'and'} {gives} {number(result.predicted, digits)} "
        f"(tolerance {_tolerance(problem)})"
    )


def _agreement(problem: Problem, findings: Sequence[Finding]) -> str:
    count = len({tuple(v for n, v in f.result.parameters.items() if n != problem.over) for f in findings})
    where = points_tried(count)
    lost = sum(sum(finding.result.failures.values()) for finding in findings)
    aside = f" {lost:,} draws had no value, too few to matter." if lost else ""
    if problem.over:
        gap = max(finding.gap for finding in findings)
        return (
            f"Within {_tolerance(problem)} over the whole grid of {problem.over} at {where}; "
            f"the largest gap measured is {gap:.2g}.{aside}"
        )
    each = " in every single draw" if problem.statistic == "every" else ""
    return f"Within {_tolerance(problem)}{each} at {where}.{aside}"


def _undecided(finding: Finding, unsettled: int, total: int) -> str:
    result = finding.result
    opening = f"{unsettled} of {total} points are undecided. At {describe(result.parameters)}"
    if result.reason:
        causes = ", ".join(f"{count:,} {cause}" for cause, count in result.failures.items())
        counted = f" (of {result.draws:,}: {causes})" if causes else ""
        return f"{opening}, {result.reason}{counted}. {_CURES.get(doubt_of(finding), '')}".strip()
    if result.status == "outside":
        return f"{opening}, a discrepancy was seen that fresh draws did not confirm. Try --profile thorough."
    if result.tolerance == 0:
        return f"{opening}, the tolerance is zero, which no sample can meet. Give the claim an atol."
    factor = draws_factor(finding)
    if not result.draws:
        bar = f"± {finding.width:.2g} around a discrepancy of {finding.gap:.2g}"
        return f"{opening}, the interval ({bar}) crosses the tolerance of {result.tolerance:.2g}."
    if factor == inf and isfinite(finding.width) and result.sizes:
        return f"{opening}, more draws at these sizes would not decide it. {_CURES[Doubt.FAR]}"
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
