"""The policy: turns the answers of all checks into one status for each step.

A step that a check confirms holds, unless it only leans on a wrong or unchecked one. One that a check refutes
is a slip, unless an earlier slip explains it. The rest are given if they introduce something, and else open.
A simulation is weighed last. It decides what algebra left open or given, and never overrules a slip.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..model.reading.chains import Chain, bounds_a_symbol, is_quantity, subject
from ..model.reading.facts import Convention, Fact, FactIndex
from ..notation.queries import parts
from ..notation.tree import Constant, Number, Relation, Unread
from ..reasons import Detailed, Reason
from ..result.manuscripts import StepStatus
from .circles import is_a_later_result, is_the_aim, only_repeats
from .obligations import Answered, Judgement, Judgements
from .reasons import Blame, Given, Held, Open

_ONLY_ASSUMED = ("in", "notin", "subset", "!=", "iid", "<<", ">>", "gets")


class LinkOf(NamedTuple):
    """In a judgement's reason: one link of a chain. `records` puts in its line."""

    chain: Chain
    link: int


def weighed(index: FactIndex, judged: Judgements, chain: Chain, own: Sequence[Answered]) -> list[Judgement]:
    """The judgement on each link of a chain, by its `own` answers and the chains `judged` before it."""
    found = []
    for at in range(chain.length):
        answered = tuple(each for each in own if each.answer.link == at)
        found.append(replace(_Link(index, judged, chain, at, own).judgement(answered), answers=answered))
    return found


class _Link(NamedTuple):
    """One link, with the judgements so far and all the answers about its chain."""

    facts: FactIndex
    judged: Judgements
    chain: Chain
    at: int
    of_chain: Sequence[Answered]

    def judgement(self, answers: Sequence[Answered]) -> Judgement:
        exact = self._by_algebra([each for each in answers if each.answer.method == "algebra"])
        simulated = next((each for each in answers if each.answer.method == "simulation"), None)
        return self._by_simulation(exact, simulated) if simulated and exact.status != "unread" else exact

    def _by_simulation(self, exact: Judgement, found: Answered) -> Judgement:
        verdict, reason = found.answer.verdict, found.answer.reason
        if exact.status == "slip":
            # The simulation tests a step apart from its premises, so it can tell which one is wrong.
            own = self._measured_slip(found) if verdict == "refuted" and exact.suspects else None
            return own if own and own.status == "slip" and not own.suspects else exact
        if exact.status == "holds" and not (verdict == "confirmed" and exact.guesses):
            return self._contradicted(exact, found) if verdict == "refuted" else exact
        if verdict == "refuted":
            return self._measured_slip(found)
        if verdict == "confirmed":
            return Judgement("holds", reason, found)
        if verdict in ("cut off", "crashed"):
            return Judgement("open", reason, found)
        if verdict == "stated":
            return exact if exact.status == "given" else Judgement("given", reason)
        return (
            exact if verdict == "unsettled" and exact.status == "given" else Judgement("open", reason, found)
        )

    def _measured_slip(self, found: Answered) -> Judgement:
        if source := self._slip_among(found.used):
            return Judgement("open", Open.DISAGREES_WITH_A_SLIP(source), found)
        rivals = (found.premises[at] for at in found.answer.rivals)
        suspects, reason = tuple(each for each in rivals if isinstance(each, Fact)), found.answer.reason
        return Judgement("slip", Blame.EITHER(suspects, reason) if suspects else reason, found, suspects)

    def _contradicted(self, exact: Judgement, found: Answered) -> Judgement:
        """The step follows from its premises, and the simulation refutes it. One of them may be to blame."""
        used, reason = exact.deciding.used if exact.deciding else [], found.answer.reason
        if source := self._slip_among(used):
            return Judgement("open", Open.CARRIES_A_SLIP(source, reason), found)
        # A value that is named in passing, such as t = 0, confirms a formula only there.
        if any(fact.is_example for fact in used):
            return self._measured_slip(found)
        unchecked = tuple(fact for fact in used if self._is_unchecked(fact))
        if not unchecked:
            return Judgement("open", Open.CONTRADICTED(tuple(used), reason) if used else reason, found)
        return Judgement("slip", Blame.EITHER(unchecked, reason), found, unchecked)

    def _is_unchecked(self, fact: Fact) -> bool:
        links = self._links_of(fact)
        simulated = (each.answer for link in links for each in link.answers)
        if any(each.method == "simulation" and each.verdict != "unsettled" for each in simulated):
            return False
        return fact.is_equation and not (links and all(link.status == "holds" for link in links))

    def _slip_among(self, used: Sequence[Fact]) -> LinkOf | None:
        for fact in used:
            statuses = [each.status for each in self.judged.get(fact.chain, [])[: fact.last + 1]]
            if "slip" in statuses:
                return LinkOf(fact.chain, statuses.index("slip"))
        return None

    def _by_algebra(self, answers: Sequence[Answered]) -> Judgement:
        def first(*verdicts: str) -> Answered | None:
            return next((each for each in answers if each.answer.verdict in verdicts), None)

        step = self.chain.link(self.at, answers[0].answer.reading if answers else 0)
        if any(isinstance(side, Unread) for side in step.sides):
            return Judgement("unread", None)
        # An obligation that all chains share must not undo what was found of each.
        unfinished = first("crashed", "cut off")
        if unfinished and (unfinished.answer.part is None or not first("confirmed", "refuted")):
            return Judgement("open", unfinished.answer.reason, unfinished)
        for found in answers:
            if found.answer.verdict == "confirmed" and not found.answer.looks_ahead:
                status, reason = self._hollow(step, found) or ("holds", _why_it_holds(found))
                return Judgement(status, reason, found)
        results = [each for each in answers if each.answer.is_result]
        if found := next((each for each in results if each.answer.verdict == "refuted"), first("refuted")):
            return self._blamed(found)
        if Constant("ditto") in step.sides:
            return Judgement("open", Open.NO_LEFT_SIDE)
        if self.chain.statement.link == "condition":
            return Judgement("given", Given.CONDITION)
        is_claimed = (self.at > 0 or not bounds_a_symbol(step)) and not self.chain.statement.defines
        if found := first("doubted") or (first("unsupported") if is_claimed else None):
            return Judgement("open", found.answer.reason)
        if results and results[0].answer.reason:
            return Judgement("open", results[0].answer.reason)
        if self.chain.cues.announced and self.at == 0:
            return Judgement("open", Open.NOT_DERIVED)
        if not results and (reason := self._why_given(step)):
            return Judgement("given", reason)
        return Judgement("open", next((each.answer.reason for each in answers if each.answer.reason), None))

    def _links_of(self, fact: Fact) -> Sequence[Judgement]:
        return self.judged.get(fact.chain, [])[fact.first : fact.last]

    def _hollow(self, step: Relation, found: Answered) -> tuple[StepStatus, Reason] | None:
        """The status of a step whose premises confirm nothing: one is wrong, or is what it has to show."""
        # A check that gives its own reason has computed the step, or has traced its derivation.
        is_inferred, used = found.answer.reason is None, found.used
        for fact in used:
            statuses = [each.status for each in self._links_of(fact)]
            last = LinkOf(fact.chain, fact.last - 1)
            if "slip" in statuses and (is_inferred or not is_quantity(fact.relation.sides[0])):
                return "open", Open.RESTS_ON_A_SLIP(LinkOf(fact.chain, fact.first + statuses.index("slip")))
            for reason in (each.reason for each in self._links_of(fact) if is_inferred):
                if isinstance(reason, Detailed) and reason.kind is Open.RESTS_ON_A_SLIP:
                    return "open", reason
            if fact.relation == step and statuses[-1:] in (["slip"], ["open"]):
                return "open", Open.REPEATS(last)
            if not is_inferred or statuses[-1:] == ["holds"]:
                continue
            if is_the_aim(self.facts, fact, self.chain) or is_a_later_result(self.facts, fact, self.chain):
                return "open", Open.CIRCULAR(fact)
            is_alone = not any(each.is_equation for each in used if each is not fact)
            if is_alone and only_repeats(self.facts, fact, self.chain, step):
                is_open = statuses[-1:] == ["open"]
                return ("open", Open.REPEATS(last)) if is_open else ("given", Given.REPEATS(fact))
        return None

    def _blamed(self, found: Answered) -> Judgement:
        """A refuted step is a slip, unless the fault may lie in what it was tested under."""
        used, answer = found.used, found.answer
        if source := self._slip_among(used):
            return Judgement("open", Open.DISAGREES_WITH_A_SLIP(source), found)
        if answer.looks_ahead and [each.status for each in self._links_of(used[0])[-1:]] != ["holds"]:
            return Judgement("open", Open.DIFFERS_FROM_DERIVATION(tuple(used)), found)
        reason = Blame.UNDER_PREMISES(tuple(used), answer.reason) if used else answer.reason
        suspects = self._suspects(found)
        return Judgement("slip", Blame.EITHER(suspects, reason) if suspects else reason, found, suspects)

    def _suspects(self, found: Answered) -> tuple[Fact, ...]:
        """The unconfirmed displays that a slip rests on, and that could be the wrong one instead."""
        # A row that disagrees with both of its neighbours is the wrong one.
        neighbours = (each.answer for each in self.of_chain if abs(each.answer.link - self.at) <= 1)
        if found.answer.looks_ahead or any(each.once_corrected for each in neighbours):
            return ()
        rivals = [found.premises[at] for at in found.answer.rivals]

        def is_suspect(fact: Fact) -> bool:
            statuses = [each.status for each in self._links_of(fact)]
            left, right = fact.relation.sides[0], fact.relation.sides[-1]
            # Q = f(Q) defines nothing, whatever its sentence says. It may be a problem that the text sets.
            name = subject(left) if fact.is_equation and left in parts(right) else None
            feeds_a_value = found.answer.is_result and subject(self.chain.link(0).sides[0]) != name
            is_claimed = name and (feeds_a_value or self.facts.defining(name, fact.chain))
            if is_claimed and statuses[-1:] == ["given"]:
                return True
            defines = fact.chain.is_worded_as_definition or fact.is_a_formula
            if not (statuses and fact.is_equation) or (statuses[-1] != "open" and defines):
                return False
            return "open" in statuses or (statuses[-1] == "given" and fact in rivals)

        return tuple(filter(is_suspect, found.used))

    def _why_given(self, step: Relation) -> Reason | None:
        """Why a step that nothing confirms or refutes needs no check, if it needs none."""
        chain, cues, (left, right) = self.chain, self.chain.cues, step.sides
        new = [side for side in step.sides if (name := subject(side)) and self.facts.is_new(name, chain)]
        is_equation = step.operators == ("=",)
        if chain.statement.defines or (new and is_equation and (self.at == 0 or right in new)):
            return Given.DEFINES(new[0] if new else left)
        is_premise = cues.defines or cues.assumes or bounds_a_symbol(step) or self.facts.introduces(chain)
        if self.at == 0 and (cues.solves or (is_premise and type(right) is Number and not is_quantity(left))):
            return Given.TO_BE_SOLVED
        if step.operators[0] in _ONLY_ASSUMED or (self.at == 0 and is_premise):
            return Given.DEFINES_OR_ASSUMES(left) if subject(left) and is_equation else Given.ASSUMED
        return None


def _why_it_holds(found: Answered) -> Reason:
    answer = found.answer
    assumed = (found.premises[at] for at in answer.used)
    stated = (each.reason for each in assumed if isinstance(each, Convention) and not each.is_guess)
    conditions = (*answer.conditions, *stated)
    remarks = (
        Held.WHERE(conditions) if conditions else None,
        Held.ONCE_CORRECTED if answer.once_corrected else None,
    )
    return answer.reason or (
        Held.FOLLOWS(tuple(found.used), *remarks) if found.used else Held.IDENTITY(*remarks)
    )
