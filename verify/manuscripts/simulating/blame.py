"""Turns what the simulation found into answers, and decides which of several equations is at fault."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from ...edits.neighbours import Edit
from ...model.meanings.circumstances import Standing
from ...model.meanings.glossary import Meaning, Trust
from ...model.reading.chains import Chain
from ...model.reading.facts import Fact
from ...notation.queries import rewritten
from ...notation.tree import Name, Node, Relation, names
from ...reasons import Reason
from ..obligations import Answer, Answered, Verdict
from .evidence import measurement, said
from .near_edits import edits_of
from .outcomes import StepOutcome
from .posing.poser import Poser
from .posing.readings import skeleton_of
from .reasons import Measured, Stated, Undecided
from .trials import COARSE

_MOST_EDITS = 150


class Blame:
    """`rivals` says what each other reading of the model assumes."""

    def __init__(self, outcomes: Sequence[StepOutcome], poser: Poser, rivals: Sequence[Reason]) -> None:
        self._outcomes, self._poser, self._rivals = outcomes, poser, rivals
        self._agreeing = [each for each in outcomes if each.agrees]
        self._confirmed = {meaning for each in self._agreeing for meaning in each.used}
        self._failing = [each for each in outcomes if each.kind == "differs" and self._is_convicted(each)]

    def _trust(self, outcome: StepOutcome) -> Trust:
        """That in its weakest proposal, unless another equation has confirmed that or a rival of it."""
        trust = Trust.SURE
        for meaning, use in outcome.trial.test.used.items():
            settled = self._poser.settled.get(use) if use else None
            if meaning.noun and not settled:
                trust = min(trust, meaning.trust)
            elif use and use.defined and use.defined.chain is outcome.chain and settled is use.defined:
                # Later equations agree with this one as a definition, so the proposal was wrong.
                trust = Trust.UNTIED
        return trust

    def _is_convicted(self, outcome: StepOutcome) -> bool:
        trust = self._trust(outcome)
        if not outcome.are_all_refuted or outcome.standing == Standing.ELSEWHERE or trust == Trust.UNTIED:
            return False
        is_exact = outcome.standing == Standing.EXACT and trust == Trust.SURE
        is_plain = outcome.is_gross or (outcome.trial.slack < 1e-3 and not self._poser.vocabulary.has_chance)
        return outcome.is_mended or (is_exact and is_plain)

    def _doubtful(self, outcome: StepOutcome) -> list[Meaning]:
        """The definitions that it rests on, and that no equation which agrees has confirmed."""
        own = (each for each in outcome.used if each.chain and each.chain is not outcome.chain)
        return [each for each in own if each not in self._confirmed]

    def _mending(self, meaning: Meaning, outcomes: Sequence[StepOutcome]) -> Edit | None:
        """The simplest edit of a definition with which all of these agree."""
        if meaning.is_the_models or not meaning.chain:
            return None
        leaves: dict[str, Node] = {}
        step = meaning.chain.link(0)
        skeleton = skeleton_of(step, leaves)
        assert isinstance(skeleton, Relation)
        side = step.sides.index(meaning.body)
        for edit in edits_of(skeleton, names(skeleton.sides[side]), [side], inserting=False)[:_MOST_EDITS]:
            written = rewritten(
                edit.relation, lambda node: leaves.get(node.name) if isinstance(node, Name) else None
            )
            if all(self._is_mended(each, meaning, written.sides[side]) for each in outcomes):
                return replace(edit, relation=written)
        return None

    def _is_mended(self, outcome: StepOutcome, meaning: Meaning, body: Node) -> bool:
        others = ((trial, self._poser.reread(trial.test, {meaning: body})) for trial in outcome.readings)
        return any(other is not None and trial.is_mended_as(other) for trial, other in others)

    @cached_property
    def _wrong_definitions(self) -> dict[Meaning, tuple[Edit, list[StepOutcome]]]:
        """Those with which several displays differ, and agree once it is edited."""
        users = defaultdict(list)
        for outcome in (each for each in self._outcomes if each.kind == "differs"):
            for meaning in self._doubtful(outcome) if outcome.standing != Standing.ELSEWHERE else ():
                users[meaning].append(outcome)
        found = {}
        for meaning, own in users.items():
            is_shared = len({each.chain for each in own}) > 1 and any(each in self._failing for each in own)
            explained = [each for _, others in found.values() for each in others]
            if (
                is_shared
                and meaning.chain.displayed
                and own[0] not in explained
                and (edit := self._mending(meaning, own))
            ):
                found[meaning] = edit, own
        return found

    def _suspects(self, outcome: StepOutcome) -> list[Chain]:
        others = [
            each for each in self._outcomes if each.kind == "differs" and each.chain is not outcome.chain
        ]
        found = []
        for meaning in self._doubtful(outcome):
            chain = meaning.chain
            assert chain is not None
            is_shared = any(meaning in each.used and each.standing != Standing.ELSEWHERE for each in others)
            may_be_a_result = (
                chain.displayed and not chain.is_worded_as_definition and not meaning.is_the_models
            )
            if is_shared or (may_be_a_result and not outcome.is_mended) or self._mending(meaning, [outcome]):
                found.append(chain)
        failing, agreeing = (
            len({each.chain.formula for each in own}) for own in (self._failing, self._agreeing)
        )
        if failing > max(agreeing, 1) or not (agreeing or outcome.repairs):
            chains = (self._poser.index.chains[number] for number in sorted(self._poser.vocabulary.chains))
            found += [each for each in chains if each.displayed and each.relation][:1]
        return found

    def answers(self) -> Iterator[tuple[Chain, Answered]]:
        blamed: dict[Chain, StepOutcome] = {}
        for meaning, (edit, own) in self._wrong_definitions.items():
            assert meaning.chain is not None
            reason = Measured.MENDS(_fact(own[0].chain))
            answer = Answer(link=0, verdict="refuted", reason=reason, edits=(edit,), method="simulation")
            yield meaning.chain, Answered(replace(answer, measurement=measurement(own[0])), ())
        wrong = {meaning.chain for meaning in self._wrong_definitions}
        for outcome in (each for each in self._outcomes if not (each.link == 0 and each.chain in wrong)):
            premises = [each.chain for each in outcome.used if each.chain and each.chain is not outcome.chain]
            suspects = (
                self._suspects(outcome) if outcome in self._failing and not wrong & set(premises) else []
            )
            shared = next((each for each in suspects if each in blamed), None)
            verdict, reason = self._verdict(outcome, is_explained=bool(wrong & set(premises)))
            if shared:
                verdict, reason = "doubted", Undecided.LIKE(_fact(blamed[shared].chain), _fact(shared))
            blamed |= {each: outcome for each in suspects if each not in blamed}
            listed = list(dict.fromkeys([*premises, *suspects]))
            answer = Answer(
                link=outcome.link,
                verdict=verdict,
                reason=reason,
                reading=outcome.trial.test.reading,
                used=tuple(range(len(set(premises)))),
                edits=tuple(outcome.repairs),
                rivals=tuple(map(listed.index, suspects)),
                method="simulation",
                is_result=verdict in ("confirmed", "refuted", "doubted"),
                measurement=None if outcome.kind == "circular" else measurement(outcome),
            )
            if reason:
                yield outcome.chain, Answered(answer, [_fact(each) for each in listed])

    def _taking(self, outcome: StepOutcome) -> Reason | None:
        test = outcome.trial.test
        taken = [Measured.AS_NOUN(meaning.symbol[0], meaning.noun) for meaning in test.used if meaning.noun]
        taken += [self._rivals[test.variant - 1]] if test.variant else []
        return Measured.TAKING(tuple(taken)) if taken else None

    def _verdict(self, outcome: StepOutcome, *, is_explained: bool) -> tuple[Verdict, Reason | None]:
        trial = outcome.trial
        if outcome.kind == "circular":
            is_restated = all(isinstance(side, Name) for side in trial.test.skeleton.sides)
            return "stated", Stated.CIRCULAR if is_restated and outcome.first == outcome.link else None
        (where, values, trouble), taking = said(outcome), self._taking(outcome)
        is_untied = self._trust(outcome) == Trust.UNTIED
        match outcome.kind:
            case "agrees" if outcome.first != outcome.link and not self._agrees_before(outcome):
                return "unsettled", Undecided.SKIPS
            case "agrees" if outcome.near_edits:
                return "confirmed", Measured.AGREES(where, values, outcome.near_edits, taking)
            case "agrees":
                return "confirmed", Measured.AGREES_PLAINLY(where, values, taking)
            case "blind":
                assert outcome.survivor is not None
                return "doubted", Undecided.BLIND(where, values, outcome.survivor.change)
            case "beside":
                return "doubted", Undecided.BESIDE_A_SLIP
            case _ if is_untied:
                return "unsettled", None
            case "undecided":
                return "doubted", Undecided.UNMEASURED(where, trouble) if trouble else Undecided.BLURRED(
                    where, values
                )
        is_lonely = not self._agreeing and len({each.chain.formula for each in self._failing}) > 1
        if outcome in self._failing and is_lonely and not outcome.is_mended:
            return "doubted", Undecided.NONE_AGREES(where, values, taking)
        if outcome in self._failing or is_explained:
            return "refuted", Measured.DISAGREES(where, values, taking)
        if outcome.standing == Standing.ELSEWHERE:
            return "unsettled", Undecided.ELSEWHERE(where, values, taking)
        if not outcome.are_all_refuted:
            return "doubted", Undecided.ONE_READING(where, values, taking)
        is_slight = outcome.standing == Standing.EXACT and trial.gap < 2 * COARSE
        return "doubted", (Undecided.SLIGHT if is_slight else Undecided.ROUGH)(where, values, taking)

    def _agrees_before(self, outcome: StepOutcome) -> bool:
        """Whether the link's own left side agrees with the measured one too."""
        return any(each.chain is outcome.chain and each.link == outcome.link - 1 for each in self._agreeing)


def _fact(chain: Chain) -> Fact:
    return Fact(chain, 0, 1)
