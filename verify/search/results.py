"""The parts of a `Result` that are the same for a simulated claim and for an identity."""

from typing import Any

from ..notation.printing import to_text
from ..problem.prepare import Problem
from ..problem.space import describe
from ..result.claims import Result, Verdict
from .findings import Finding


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
        model=problem.stated.shown() if problem.stated else (),
        choices=mathematics.choices,
        written=mathematics.written,
        **found,
    )


def points_tried(count: int) -> str:
    return {1: "the one point tried", 2: "both points tried"}.get(count, f"all {count} points tried")


def undefined_at(finding: Finding) -> str:
    cause = finding.result.reason.rstrip(".")
    return f"At {describe(finding.result.parameters)}: {cause}. Restrict the range with `assume`."
