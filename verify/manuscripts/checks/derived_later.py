"""A result that is stated first holds when a later chain arrives at it, by steps that all hold."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...model.reading.chains import Chain
from ...model.reading.facts import Fact, FactIndex
from ...reasons import Because, Reason
from ...result.manuscripts import StepStatus
from ..obligations import Answer, Check, Judgements, Posed
from ..reasons import LineOf
from . import follows


class Derivation(Because):
    COMPLETE = "It is derived at line {}."
    HAS_A_SLIP = "It is derived later, but the step at line {} has a slip."
    HAS_A_GAP = "It is derived later, but the step at line {} is {}."


@dataclass(frozen=True)
class DerivedLater:
    """`ways` has, for each premise that ends in the result, the statuses and the guesses of its links."""

    ways: tuple[tuple[tuple[StepStatus, ...], tuple[Reason, ...]], ...]
    is_open: bool

    def check(self) -> tuple[Answer, ...]:
        doubts = []
        for at, (statuses, guesses) in enumerate(self.ways):
            gap = next(
                (link for link, status in enumerate(statuses) if status not in ("holds", "given")), None
            )
            if gap is None and statuses[-1] == "holds":
                reason = Derivation.COMPLETE(LineOf(at, len(statuses) - 1))
                return (Answer(link=0, verdict="confirmed", reason=reason, used=(at,), guesses=guesses),)
            if gap is not None and self.is_open:
                why = Derivation.HAS_A_SLIP if statuses[gap] == "slip" else Derivation.HAS_A_GAP
                doubts.append(Answer(link=0, verdict="doubted", reason=why(LineOf(at, gap), statuses[gap])))
        return tuple(doubts[-1:])


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    status = judged[chain][0].status
    if status not in ("open", "given"):
        return None
    # A definition that is only repeated later is not derived there.
    ends = [
        end
        for end in _ends(index, chain, judged)
        if status == "open" or not (end.last == 1 or chain.cues.defines)
    ]
    ways = []
    for links in (judged[end.chain][: end.last] for end in ends):
        guesses = dict.fromkeys(guess for link in links for guess in link.guesses)
        ways.append((tuple(link.status for link in links), tuple(guesses)))
    return Posed(DerivedLater(tuple(ways), status == "open"), ends) if ends else None


def _ends(index: FactIndex, chain: Chain, judged: Judgements) -> Iterator[Fact]:
    """The later chains with the same left side, as far as where each reaches the result without using it."""
    assert chain.relation is not None
    head, result = chain.relation.sides[:2]
    reaching = (each for each in judged[chain][0].answers if each.answer.verdict == "confirmed")
    equal = {fact.chain: fact.last for each in reaching if each.answer.looks_ahead for fact in each.used[:1]}
    for later in index.with_head(head, chain, later=True):
        sides = later.relation.sides if later.displayed and later.relation else ()
        last = sides.index(result, 1) if result in sides[1:] else equal.get(later, 0)
        answers = (each for link in judged.get(later, ())[:last] for each in link.answers)
        used = (fact.chain for each in answers if each.answer.verdict == "confirmed" for fact in each.used)
        if last and sides and chain not in used:
            yield Fact(later, 0, last)


CHECK = Check(_pose, after=(follows.CHECK,))
