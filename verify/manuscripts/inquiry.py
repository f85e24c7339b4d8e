"""Answers the question about one chain: which links hold, and in which side a slip has entered."""

from dataclasses import replace
from typing import Literal

from ..edits.neighbours import Edit
from ..result import Unfinished
from ..steps import Outcome
from .links import STUCK_SECONDS, Link
from .mending import slip_in
from .questions import Answer, Finding, Question

_MOST_SUGGESTIONS = 3
# The right side is the new part of a step, so an edit of the left must be clearly simpler.
_LEFT_SIDE = 0.6


def answer(question: Question) -> Answer:
    findings: list[Finding] = []
    for at in range(len(question.attempts)):
        link = Link(question, at)
        found = link.examined()
        if not _holds(found):
            found = _after_a_slip(question, findings) or slip_in(link) or found
        findings.append(_placed(question, found, findings) if found.edits else found)
    return tuple(findings)


def seconds_for(question: Question) -> float:
    """The processor time after which the process that has a question is taken to be stuck."""
    return STUCK_SECONDS * (5 + 2 * min(len(question.attempts), 30))


def unanswered(
    question: Question,
    reason: str = "The check passed its limit of time or memory.",
    verdict: Literal["timeout"] | Unfinished = "timeout",
) -> Answer:
    outcome = Outcome(verdict, reason)
    return (Finding(outcome=outcome),) * len(question.attempts)


def _holds(finding: Finding) -> bool:
    return finding.outcome.verdict == "holds"


def _side(edit: Edit) -> int:
    return edit.path[0] if edit.path else 1


def _after_a_slip(question: Question, findings: list[Finding]) -> Finding | None:
    """A slip in the side that a link shares with the one before is not reported twice."""
    for edit in (edit for before in findings[-1:] for edit in before.edits if _side(edit)):
        found = Link(question, len(findings), left=edit.relation.sides[1]).examined()
        if _holds(found):
            findings[-1] = replace(findings[-1], edits=(edit,))
            return replace(found, once_corrected=True)
    return None


def _placed(question: Question, slip: Finding, findings: list[Finding]) -> Finding:
    """With only the edits that suit the link before, which shares the left side."""
    left, right = ([edit for edit in slip.edits if _side(edit) == side] for side in (0, 1))
    if findings and _holds(findings[-1]):
        return replace(slip, edits=tuple(right[:_MOST_SUGGESTIONS]))
    for edit in left[:_MOST_SUGGESTIONS] if findings and not findings[-1].slip else ():
        found = Link(question, len(findings) - 1, right=edit.relation.sides[0]).examined()
        if _holds(found):
            findings[-1] = replace(found, once_corrected=True)
            return replace(slip, edits=(edit,))
    ranked = sorted(slip.edits, key=lambda edit: edit.cost + _LEFT_SIDE * (edit in left))
    return replace(slip, edits=tuple(ranked[:_MOST_SUGGESTIONS]))
