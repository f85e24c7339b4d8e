"""Withholds a verdict that another plausible reading of the claim, or of its table, does not bear out."""

from collections.abc import Callable
from dataclasses import replace

from ..claim import Alternative
from ..problem.fields import ClaimError
from ..problem.prepare import Problem, prepare
from ..result.claims import Result, Verdict

_OUTCOMES = {"pass": "passes", "fail": "fails", "inconclusive": "is undecided", "error": "has no value"}


def under_every_reading(problem: Problem, judge: Callable[[Problem], Result]) -> Result:
    """The result of `problem`, made inconclusive if one of its alternatives gives another verdict."""
    result = judge(problem)
    if problem.groups:
        result = replace(result, reason=" ".join([result.reason, *problem.groups.notes]))
    for alternative in problem.mathematics.alternatives:
        upsetting = _upsetting(alternative, result.verdict)
        if not upsetting:
            continue
        if alternative.keys is None:
            return _withheld(result, f"{alternative.words} {alternative.cure}")
        try:
            other = judge(prepare(replace(problem.claim, **alternative.keys))).verdict
        except ClaimError:
            # A reading that leaves no row, or nothing to measure, is not the one that was meant.
            continue
        if other in upsetting:
            own, others = _OUTCOMES[result.verdict], _OUTCOMES[other]
            return _withheld(
                result,
                f"The claim {own} as it was read, but {others} {alternative.words}. {alternative.cure}",
            )
    return result


def _upsetting(alternative: Alternative, verdict: Verdict) -> tuple[str, ...]:
    """The verdicts of the alternative that would count against this one."""
    if verdict == "pass":
        return alternative.against_pass
    if verdict == "fail":
        return alternative.against_fail
    # There is no verdict to withhold, but the reader should learn which key would give one.
    if alternative.against_pass:
        return ("pass", "fail")
    return ("pass",) if alternative.keys else ()


def _withheld(result: Result, reason: str) -> Result:
    return replace(
        result,
        verdict="inconclusive",
        reason=f"{reason} As it was read: {result.reason}",
        counterexample=None,
        mutants=None,
        suggestions=(),
        derived=(),
        validity=None,
    )
