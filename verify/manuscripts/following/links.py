"""Puts one link of a chain to the engine, in every reading and under ever more premises."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

from ...model.reading.chains import is_range, subject, symbols
from ...model.reading.facts import Option
from ...notation.queries import differentiated
from ...notation.tree import (
    Apply,
    Constant,
    Indexed,
    Integral,
    Name,
    Node,
    Relation,
    Unread,
    integer,
    walk,
)
from ...steps import Outcome, Setting, decide
from ...steps.policy import FOR_MANUSCRIPTS
from ...steps.reasons import Why
from ...steps.structure.cancelling import cancelled
from ...steps.verdicts.readings import in_another_reading
from .question import Exemption, LinkResult, Question
from .reasons import Provided, Unsupported
from .tries import Try, against_hints, supported, without_renamings

# Nodes evaluated for one link, and for one call of the engine without and with equations as premises.
# A clock would make the statuses depend on the machine and its load, so it only ends what is stuck.
_LINK_WORK = 200_000
_CALL_WORK = (120_000, 40_000)
# One value of an integral takes some 12,000, and a function that is defined by one is often used thrice.
_INTEGRAL_WORK = 160_000
STUCK_SECONDS = 4.0
JUDGED = ("=", "~", "<", "<=", ">", ">=", "propto")
# So many readings are tried under every set of premises. The rest are too, before a step is called a slip.
_LIKELY_READINGS = 2
_SAME = Outcome("holds", Why.SAME_SIDES)
_UNTRIED = Outcome("undecided")


class Failure(NamedTuple):
    """`form` is what is left of the step once the common parts of its sides are cancelled."""

    trial: Try
    form: Relation
    outcome: Outcome


class Link:
    """`left` and `right` stand in for the sides that were written."""

    def __init__(
        self, question: Question, at: int, *, left: Node | None = None, right: Node | None = None
    ) -> None:
        self.question, self.at = question, at
        self.failures: list[Failure] = []
        # The first try in which the sides agreed without confirming the step. It rules out a slip.
        self.unconfirmed: LinkResult | None = None
        # The first exemption that kept an edit which mends it from making it a slip.
        self.exemption: Exemption | None = None
        self._work, self._late = _LINK_WORK, False
        self._done: set[Try] = set()
        self._outcomes: dict[tuple[Relation, tuple[Relation, ...]], Outcome] = {}
        # The distinct readings of this link, each with the first reading of the chain that gives it.
        self.steps: dict[Relation, int] = {}
        for number, option in enumerate(question.options):
            sides, operators = option.relation.sides, option.relation.operators
            if len(operators) == len(question.attempts):
                step = Relation((left or sides[at], right or sides[at + 1]), (operators[at],))
                if operators[at] in JUDGED and Constant("ditto") not in step.sides:
                    self.steps.setdefault(step, number)

    def setting(self, trial: Try | None = None) -> Setting:
        work = _CALL_WORK[trial is not None and trial.attempt.ground not in ("identity", "continues")]
        if trial and any(map(_defines_by_an_integral, trial.premises)):
            work = _INTEGRAL_WORK
        question = self.question
        return Setting(
            policy=FOR_MANUSCRIPTS,
            matrices=question.matrices,
            traits=question.traits,
            limits=question.limits,
            every_term=trial is not None and trial.option != min(self.steps.values()),
            seconds=STUCK_SECONDS,
            work=work,
        )

    def tries(self, step: Relation, *, earlier: bool = False) -> Iterator[Try]:
        question, option = self.question, self.steps[step]
        for attempt in question.attempts[self.at]:
            if attempt.ground == "earlier" and not earlier:
                continue
            positions, own = attempt.premises, question.options[option]
            premises = tuple(_agreeing(question.premises[at], own) for at in positions)
            heads = [
                at for at, p in enumerate(premises) if p.sides[0] == step.sides[0] and p.operators == ("=",)
            ]
            if heads and self.at == 0:
                # The left side may be anything, even unread: it is enough to compare its two values.
                compared = Relation((premises[heads[0]].sides[1], step.sides[1]), step.operators)
                if step.sides[0] not in walk(compared):
                    rest = [n for n in range(len(premises)) if n not in heads]
                    kept = tuple(premises[n] for n in rest), tuple(positions[n] for n in rest)
                    trial = Try(option, attempt, compared, *kept, (positions[heads[0]],))
                    yield from filter(None, (trial.written_out(), trial))
                    # From 0 = A follows 0 = 2 A, though A is not 2 A.
                    if step.sides[0] != integer(0) or attempt.ground != "continues":
                        continue
            trial = Try(option, attempt, step, premises, positions)
            yield from filter(None, (trial.written_out(), trial))

    def _forms(self, trial: Try) -> list[Relation]:
        """The cheap forms of a step, each of which implies it. The last is equivalent to it."""
        matrices = self.question.matrices
        forms = dict.fromkeys(cancelled(trial.step, matrices, within=within) for within in (True, False))
        return [form for form in forms if not _is_hopeless(form, trial.premises)]

    def decided(self, step: Relation, premises: Sequence[Relation], trial: Try | None = None) -> Outcome:
        if step.operators == ("=",) and step.sides[0] == step.sides[1]:
            return _SAME
        if step in premises:
            return replace(_SAME, used=(premises.index(step),))
        kept, setting = without_renamings(step, premises, self.question.matrices), self.setting(trial)
        # The search for the worst point of an inequality would use up any allowance.
        work = setting.work if step.operators[0][0] not in "<>" else min(_CALL_WORK)
        key = step, tuple(premises[at] for at in kept)
        if key not in self._outcomes:
            self._outcomes[key] = decide(*key, replace(setting, work=work))
            self._work -= self._outcomes[key].work
        outcome = self._outcomes[key]
        return replace(outcome, used=tuple(kept[at] for at in outcome.used))

    @property
    def is_spent(self) -> bool:
        return self._work < 0

    def renew(self) -> None:
        self._work, self._late = 2 * _LINK_WORK, False

    def solving(self, trial: Try, step: Relation) -> Outcome:
        """Whether `step` is one of the solutions of the first premise, which may have others."""
        equation, *others = trial.premises
        outcome = self.decided(equation, (step, *others), trial)
        if outcome.verdict != "holds":
            return outcome
        if 0 not in outcome.used or self.decided(equation, others, trial).verdict != "fails":
            return _UNTRIED
        if missed := self._missed_start(step, equation, others):
            return replace(outcome, verdict="unsupported", reason=Unsupported.OTHER_START(missed))
        return replace(outcome, conditions=(*outcome.conditions, Provided.ONE_SOLUTION))

    def _missed_start(
        self, step: Relation, equation: Relation, others: Sequence[Relation]
    ) -> Relation | None:
        """A starting value that the solution of a differential equation does not have. x_0 names one too."""
        name, starts = subject(step.sides[0]) or "", list(self.question.starts)
        if f"{name}_0" in symbols(step) and not starts:
            starts.append(Relation((Apply(name, (integer(0),)), Name(f"{name}_0")), ("=",)))
        is_general = symbols(step).difference(*map(symbols, (equation, *others, *starts)))
        if is_general or not any(map(differentiated, walk(equation))):
            return None
        rest = [each for each in others if each not in starts]
        return next((each for each in starts if self.decided(each, (step, *rest)).verdict == "fails"), None)

    def _holding(self, tries: Iterable[Try]) -> LinkResult | None:
        slow = set()
        for trial in (trial for trial in tries if trial not in self._done):
            self._late = self._late or self.is_spent
            if self.is_spent:
                return None
            self._done.add(trial)
            for form in (form for form in self._forms(trial) if form not in slow):
                outcome = self.decided(form, trial.premises, trial)
                if found := self._confirmed(trial, form, outcome):
                    return found
                self.failures.append(Failure(trial, form, outcome))
                slow |= {form} if outcome.verdict == "timeout" else set()
            solves = self.at == 0 and trial.may_solve
            if solves and (found := self._confirmed(trial, trial.step, self.solving(trial, trial.step))):
                return found
        return None

    def _confirmed(self, trial: Try, form: Relation, outcome: Outcome) -> LinkResult | None:
        """The finding of a try that holds in a reading, and under premises, that the text supports."""
        if outcome.verdict == "holds":
            outcome = supported(self.question, trial, form, outcome, partial(self.decided, trial=trial))
        if outcome.verdict == "holds" and (
            reason := against_hints(self.question, trial, form, outcome, self.setting(trial))
        ):
            outcome = replace(outcome, verdict="unsupported", reason=reason)
        (likeliest, first), *_ = self.steps.items()
        if outcome.verdict == "holds" and trial.option != first:
            options = self.question.options
            read = next(step for step, option in self.steps.items() if option == trial.option)
            choices = set(options[trial.option].choices) - set(options[first].choices)
            outcome = in_another_reading(outcome, [likeliest], [read], choices)
        if outcome.verdict in ("unsupported", "vacuous"):
            self.unconfirmed = self.unconfirmed or trial.finding(outcome)
        return trial.finding(outcome) if outcome.verdict == "holds" else None

    def plainly(self) -> LinkResult | None:
        """Whether it holds in its likeliest reading, under the first few sets of premises."""
        return next((self._holding(islice(self.tries(step), 3)) for step in self.steps), None)

    def _is_futile(self, trial: Try) -> bool:
        """Whether it only adds to equations under which the work ran out."""
        return any(
            outcome.verdict == "timeout"
            and other.attempt.ground not in ("identity", "continues")
            and other.step == trial.step
            and set(other.premises) < set(trial.premises)
            for other, _, outcome in self.failures
        )

    def examined(self) -> LinkResult:
        for rank, step in enumerate(islice(self.steps, 4 * _LIKELY_READINGS)):
            tries = islice(self.tries(step), None if rank < _LIKELY_READINGS else 2)
            if found := self._holding(trial for trial in tries if not self._is_futile(trial)):
                return found
        crashed = (each for each in self.failures if each.outcome.verdict == "crashed")
        if found := self.unconfirmed or next((each.trial.finding(each.outcome) for each in crashed), None):
            return found
        matrices = self.question.matrices
        whole = [each for each in self.failures if each.form == cancelled(each.trial.step, matrices)]
        likeliest = [each for each in whole if each.trial.option == whole[0].trial.option]
        failed = [each for each in likeliest if each.outcome.verdict == "fails"]
        slow = [each for each in likeliest if each.outcome.verdict == "timeout"]
        # That it fails without its premises says nothing, if there was no time to try it with them.
        if slow and not any(each.outcome.used for each in failed):
            failed = slow
        best = min(failed or likeliest, key=lambda each: len(each.outcome.one_sided), default=None)
        return best.trial.finding(best.outcome) if best else LinkResult(outcome=_UNTRIED)

    def last_chance(self) -> LinkResult | None:
        """Before a step is called a slip, it is tried in every reading, and with earlier definitions."""
        self.renew()
        held = (self._holding(self.tries(step, earlier=True)) for step in self.steps)
        return next(filter(None, held), None) or self.unconfirmed

    def always_fails(self) -> bool:
        doubtful = {each.trial.option for each in self.failures if not each.outcome.senseless}
        failed = {each.trial.option for each in self.failures if each.outcome.differs}
        return not self._late and doubtful <= failed


def _defines_by_an_integral(premise: Relation) -> bool:
    integrals = (part for part in walk(premise.sides[-1]) if isinstance(part, Integral))
    return isinstance(premise.sides[0], Apply | Indexed) and any(part.upper for part in integrals)


def _agreeing(options: Sequence[Option], step: Option) -> Relation:
    return next((option for option in options if option.agrees(step)), options[0]).relation


def _is_hopeless(step: Relation, premises: Sequence[Relation]) -> bool:
    """Whether symbols that nothing else mentions must make the step fail, whatever one edit may do."""
    if any(isinstance(side, Unread) for side in step.sides):
        return step.sides[0] != step.sides[1]
    known = frozenset().union(*(symbols(premise) for premise in premises if not is_range(premise)))
    left, right = map(symbols, step.sides)
    only = left - right - known, right - left - known
    # One edit may write x_a for x_b.
    is_swapped = (
        all(len(each) == 1 for each in only) and len({min(each).partition("_")[0] for each in only}) == 1
    )
    return (all(only) and not is_swapped) or any(
        subject(side) in alone for side, alone in zip(step.sides, only, strict=True)
    )
