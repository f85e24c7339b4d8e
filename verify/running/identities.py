"""A relation between declared names, with no simulation: has it judged, and words the result."""

from contextlib import suppress
from math import inf
from typing import Any

from ..edits.neighbours import marked
from ..evaluation.balls.scalars import UNDEFINED, Ball, is_zero, size
from ..notation.printing import to_text
from ..notation.tree import Relation
from ..phrasing import words
from ..problem.formula import bound_of
from ..problem.prepare import Problem
from ..problem.space import Point, describe
from ..reasons import Plain
from ..result.claims import PointResult, Result, Suggestion
from ..search.curves import main_axis
from ..search.findings import Finding, unjudged, with_role
from ..search.results import points_tried, result_of, undefined_at
from ..search.validity import map_validity
from ..settings import Settings
from ..steps.declared.places import PlaceCheck, Places
from ..steps.declared.ranges import RangeSearch
from ..steps.outcome import Budget, OverBudget
from ..steps.reasons import Difference, Where, Why
from ..steps.verdicts.samples import as_text, told_apart

# No more digits of agreement than this are reported.
_DIGITS = 30


def judge_identity(problem: Problem, relation: Relation, settings: Settings) -> Result:
    """It fails at one counterexample, and passes only if it holds at every point that was judged."""
    places = Places(problem, relation, Budget(settings.effort.budget))
    search = RangeSearch(places, settings)
    try:
        failure = search.counterexample()
    except OverBudget:
        return result_of(problem, "inconclusive", words(Why.OUT_OF_TIME(settings.effort.budget)))
    findings = [
        with_role(_finding(places, each), "fixed" if each.place in search.landmarks else "search")
        for each in places.judged.values()
    ]
    shown: dict[str, Any] = {
        "method": "numerical",
        "measured": to_text(relation.sides[0]),
        "measured_latex": problem.mathematics.latex(relation.sides[0]),
        "operator": bound_of(relation),
        "points": tuple(finding.result for finding in findings),
        "axis": main_axis(problem),
        "rtol": places.setting.rtol,
        "atol": places.setting.atol,
    }
    if failure:
        found = _finding(places, failure).result
        with suppress(OverBudget):
            notation = problem.mathematics.notation
            shown["suggestions"] = tuple(Suggestion(*marked(e, notation), e.change) for e in search.repairs())
            shown |= _validity(places, findings)
        return result_of(problem, "fail", found.reason, counterexample=found, **shown)
    if undefined := [finding for finding in findings if finding.status == "undefined"]:
        return result_of(problem, "error", undefined_at(undefined[0]), **shown)
    if undecided := [finding for finding in findings if finding.status == "undecided"]:
        return result_of(problem, "inconclusive", undecided[0].result.reason, **shown)
    if shown["operator"] == "=" and places.is_proved():
        shown["method"] = "proof"
    reason = words(Why.PROVED) if shown["method"] == "proof" else _agreement(places, search.tried)
    if places.gaps:
        reason += f" At {describe(places.gaps[0])} a side has no value, but it holds on either side."
    return result_of(problem, "pass", reason, **shown)


def _finding(places: Places, judged: PlaceCheck) -> Finding:
    place, check, setting = judged.place, judged.check, places.setting
    if check is None:
        cause = words(judged.reason)
        is_undefined = judged.status == "undefined"
        return unjudged(place, judged.status, cause if is_undefined else f"At {describe(place)}, {cause}.")
    left, right = _number(check.left), _number(check.right)
    reason = ""
    if not check.holds:
        sides, note = told_apart(check), check.note
        if sides[0] == sides[1] and not note:
            note = Difference.BY(as_text(check.left - check.right))
        reason = words(Plain.SENTENCES((Why.DIFFERS(Where.AT_VALUES((describe(place),)), *sides), note)))
    result = PointResult(
        parameters=place,
        predicted=right,
        measured=left,
        interval=(left.real, left.real),
        tolerance=setting.atol + (setting.rtol + 10.0**-_DIGITS) * abs(right),
        status=judged.status,
        reason=reason,
    )
    return Finding(result, 0.0 if check.holds else check.violation, inf)


def _number(x: Ball) -> complex:
    if x is UNDEFINED:
        return float("nan")
    real, imaginary = (0.0 if part.contains(0) else float(part) for part in (x.real, x.imag))
    return complex(real, imaginary) if imaginary else real


def _validity(places: Places, findings: list[Finding]) -> dict[str, Any]:
    def sweep(points: list[Point]) -> list[Finding]:
        return [with_role(_finding(places, places.judge(point)), "sweep") for point in points]

    if (mapped := map_validity(places.problem, findings, sweep)) is None:
        return {}
    axis, validity, swept = mapped
    # Two curves that only cross, or that both start at zero, agree in no range.
    if all(low == high for low, high in validity.holds):
        return {}
    return {"axis": axis, "validity": validity, "points": tuple(f.result for f in (*findings, *swept))}


def _agreement(places: Places, surveyed: int) -> str:
    judged, setting = len(places.judged), places.setting
    count = max(judged, surveyed)
    where = points_tried(count).replace(str(count), f"{count:,}")
    if bound_of(places.step) != "=":
        return f"The inequality holds at {where}."
    tolerances = {"rtol": setting.rtol, "atol": setting.atol}
    if stated := " and ".join(f"{key} = {value:g}" for key, value in tolerances.items() if value):
        return f"Not proved, but the sides agree within {stated} at {where}."
    if count > judged:
        where = f"{judged} points, and within rounding at {count:,}"
    return f"Not proved, but the sides agree to {_digits(places)} significant digits at {where}."


def _digits(places: Places) -> int:
    """The fewest digits in which the sides are known to agree at a point where they are not zero."""
    shares = (
        float((check.left - check.right).abs_upper() / size(check.right))
        for check in places.trial.held
        if not is_zero(check.right)
    )
    worst = max(shares, default=0.0)
    return next((digits for digits in range(_DIGITS, 0, -1) if worst <= 10.0**-digits), 0)
