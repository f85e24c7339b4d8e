"""Each link of a chain is an identity, or follows from equations that the text states near it."""

from dataclasses import dataclass, replace

from ...edits.neighbours import Edit
from ...model.reading.chains import Chain, symbols
from ...model.reading.facts import FactIndex
from ...notation.tree import Relation
from ...reasons import Because, Plain, Reason
from ..following.links import JUDGED, STUCK_SECONDS, Link
from ..following.mending import slip_in
from ..following.posing import question_about
from ..following.question import LinkResult, Question
from ..obligations import Answer, Check, Judgements, Posed, Verdict

_MOST_SUGGESTIONS = 3
# The right side is the new part of a step, so an edit of the left must be clearly simpler.
_LEFT_SIDE = 0.6
_VERDICTS: dict[str, Verdict] = {"holds": "confirmed", "unsupported": "unsupported", "crashed": "crashed"}


class Unsettled(Because):
    OTHER_ARITHMETIC = "It may be a congruence, a ratio or the like, and those are not checked."
    KIND = "Statements of this kind, about a distribution or a limit, are not checked."
    ONE_SIDED = "Only one side has {}, and no equation found nearby accounts for that."
    FORM = "Only one side has this form, and no equation found nearby accounts for that."
    IN_PART = "It does not hold exactly for all values. {}"
    RELATION = "It needs a relation between its symbols that was not found nearby. {}"
    EXEMPT = "One small edit would mend it, but it may be meant ({}): {:lower}"


@dataclass(frozen=True)
class Follows:
    question: Question

    def check(self) -> tuple[Answer, ...]:
        question, results = self.question, list[LinkResult]()
        for at in range(len(question.attempts)):
            link = Link(question, at)
            found = link.examined()
            if not found.holds:
                found = _after_a_slip(question, results) or slip_in(link) or found
                found = replace(found, exemption=link.exemption)
            results.append(_placed(question, found, results) if found.edits else found)
        return tuple(_answer(question, at, result) for at, result in enumerate(results))


def _pose(index: FactIndex, chain: Chain, _: Judgements) -> Posed:
    question, premises = question_about(index, chain)
    return Posed(Follows(question), premises, STUCK_SECONDS * (5 + 2 * min(len(question.attempts), 30)))


CHECK = Check(_pose)


def _side(edit: Edit) -> int:
    return edit.path[0] if edit.path else 1


def _after_a_slip(question: Question, results: list[LinkResult]) -> LinkResult | None:
    """Tries the next link with the last one's edit, so that a slip in their shared side is reported once."""
    for edit in (edit for before in results[-1:] for edit in before.edits if _side(edit)):
        found = Link(question, len(results), left=edit.relation.sides[1]).examined()
        if found.holds:
            results[-1] = replace(results[-1], edits=(edit,))
            return replace(found, once_corrected=True)
    return None


def _placed(question: Question, slip: LinkResult, results: list[LinkResult]) -> LinkResult:
    """Keeps only the edits that suit the link before, which shares the left side."""
    left, right = ([edit for edit in slip.edits if _side(edit) == side] for side in (0, 1))
    if results and results[-1].holds:
        return replace(slip, edits=tuple(right[:_MOST_SUGGESTIONS]))
    for edit in left[:_MOST_SUGGESTIONS] if results and not results[-1].slip else ():
        found = Link(question, len(results) - 1, right=edit.relation.sides[0]).examined()
        if found.holds:
            results[-1] = replace(found, once_corrected=True)
            return replace(slip, edits=(edit,))
    ranked = sorted(slip.edits, key=lambda edit: edit.cost + _LEFT_SIDE * (edit in left))
    return replace(slip, edits=tuple(ranked[:_MOST_SUGGESTIONS]))


def _answer(question: Question, at: int, result: LinkResult) -> Answer:
    outcome = result.outcome
    verdict = "refuted" if result.slip else _VERDICTS.get(outcome.verdict, "unsettled")
    reason = None if verdict == "confirmed" else outcome.reason
    if verdict == "unsettled" and outcome.verdict != "timeout":
        reason = _why_unsettled(question, at, result)
        if result.exemption:
            reason = Plain.SENTENCES((reason, Unsettled.EXEMPT(*result.exemption)))
    return Answer(
        link=at,
        verdict=verdict,
        reason=reason,
        reading=result.option,
        used=result.used,
        looks_ahead=result.ground == "derived",
        conditions=outcome.conditions,
        guesses=outcome.guesses,
        edits=result.edits,
        rivals=result.rivals,
        is_exempt=bool(result.exemption),
        once_corrected=result.once_corrected,
        tried=outcome.reason if verdict == "confirmed" else None,
        points=outcome.drawn if verdict == "confirmed" else (),
    )


def _why_unsettled(question: Question, at: int, result: LinkResult) -> Reason:
    outcome, chain = result.outcome, question.options[result.option].relation
    step = Relation(chain.sides[at : at + 2], chain.operators[at : at + 1])
    left, right = map(symbols, step.sides)
    if question.cues.unusual and outcome.differs:
        return Unsettled.OTHER_ARITHMETIC
    if outcome.reason is None and step.operators[0] not in JUDGED:
        return Unsettled.KIND
    if outcome.reason is None:
        return Unsettled.ONE_SIDED(tuple(sorted(left ^ right)[:5])) if left != right else Unsettled.FORM
    if outcome.verdict != "fails":
        return outcome.reason
    if outcome.partly:
        return Unsettled.IN_PART(outcome.reason)
    one_sided = tuple(name for name in outcome.one_sided if name not in left & right)
    return Unsettled.ONE_SIDED(one_sided[:5]) if one_sided else Unsettled.RELATION(outcome.reason)
