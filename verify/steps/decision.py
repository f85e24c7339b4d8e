"""From trials to a verdict.

A step fails only if it fails however its notation is settled. It holds only if it does so in a way that the
document supports, at points where it could have failed.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..evaluation.balls.scalars import BITS, CannotEvaluate, precision
from ..notation.queries import SYMBOLS, links, mentioned, name_of
from ..notation.tree import Law, Name, Relation
from .branches import after_dividing, on_other_branches
from .meanings import other_meanings
from .outcome import Budget, Options, Outcome, OverBudget, Setting
from .planning.premises import Unmet, make_plan, relevant
from .reasons import Condition, Why
from .searching import probe, search
from .structure.preparation import prepared
from .structure.roles import Roles
from .trial import Trial
from .verdicts import outcomes
from .verdicts.confirmation import vanishes
from .verdicts.doubts import doubts

_NOT_CHECKED = ("in", "notin", "subset", "->", "<<", ">>", "iid", "gets")
_SEVERITY = ("holds", "unsupported", "vacuous", "timeout", "undecided", "crashed", "contradictory", "fails")


def decide(step: Relation, premises: Sequence[Relation] = (), setting: Setting | None = None) -> Outcome:
    """Whether `step` holds wherever `premises` do. A chain holds if all its links do. Never raises."""
    setting = setting or Setting()
    budget = Budget(setting.seconds, setting.work)
    each_link, named = links(step), _named_by(step, premises, setting)
    decided = [
        replace(decide_link(each_link[at], premises, setting, budget)[0], link=at, work=budget.work)
        for at in range(bool(named), len(each_link))
    ]
    worst = max(decided, key=lambda outcome: _SEVERITY.index(outcome.verdict))
    if worst.verdict != "holds" or len(each_link) == 1:
        return worst
    defining = [Condition.DEFINES(named)] if named else []
    return replace(
        worst,
        conditions=tuple(dict.fromkeys([*defining, *(each for o in decided for each in o.conditions)])),
        guesses=tuple(dict.fromkeys(each for outcome in decided for each in outcome.guesses)),
        used=tuple(sorted({at for outcome in decided for at in outcome.used})),
        proved=all(outcome.proved for outcome in decided),
    )


def _named_by(step: Relation, premises: Sequence[Relation], setting: Setting) -> str:
    """The symbol at the head of a chain, if nothing else mentions it, so that the first link defines it."""
    head, *rest = step.sides
    if len(rest) < 2 or step.operators[0] != "=" or type(head) not in SYMBOLS:
        return ""
    known = {*mentioned(*rest, *premises), *(axis.name for axis in setting.axes)}
    return "" if name_of(head) in known else name_of(head)


def decide_link(
    step: Relation, premises: Sequence[Relation], setting: Setting, budget: Budget
) -> tuple[Outcome, Trial | None]:
    """The outcome of one link, and the trial behind it."""
    try:
        with precision(BITS):
            decision = _Decision(step, premises, setting, budget)
            outcome = decision.outcome()
            if (
                outcome.senseless
                and setting.policy.notation.may_be_entries
                and (whole := _whole_matrices(decision)) != setting.matrices
            ):
                decision = _Decision(step, premises, replace(setting, matrices=whole), budget)
                outcome = decision.outcome()
            return outcome, decision.decisive
    except OverBudget:
        if budget.work > budget.most:
            return Outcome("timeout", Why.OUT_OF_WORK), None
        return Outcome("timeout", Why.OUT_OF_TIME(setting.seconds)), None
    except MemoryError:
        return Outcome("timeout", Why.OUT_OF_MEMORY), None
    except CannotEvaluate as error:
        return Outcome("undecided", Why.CANNOT_EVALUATE(str(error))), None
    except RecursionError:
        return Outcome("undecided", Why.TOO_DEEP), None
    except Exception as error:
        return Outcome("crashed", Why.CRASHED(type(error).__name__, str(error))), None


class _Decision:
    def __init__(
        self, step: Relation, premises: Sequence[Relation], setting: Setting, budget: Budget
    ) -> None:
        self.setting, self.policy, self.budget = setting, setting.policy, budget
        everything = list(range(len(premises)))
        self.positions = relevant(step, premises) if self.policy.premises.only_relevant else everything
        self.step, self.premises, self.conditions = prepared(step, [premises[at] for at in self.positions])
        self.roles = Roles([self.step, *self.premises], setting)
        self.without: set[int] = set()
        self.decisive: Trial | None = None

    def _trial(self, options: Options, roles: Roles | None = None, points: int | None = None) -> Trial:
        roles = roles or self.roles
        return Trial(make_plan(roles, options, self.budget, self.without), roles.trees[0]).run(points)

    def outcome(self) -> Outcome:
        if type(self.step.sides[1]) is Law or self.step.operators[0] in _NOT_CHECKED:
            return Outcome("undecided", Why.KIND_NOT_CHECKED)
        try:
            first = self._trial(Options())
        except Unmet as unmet:
            return outcomes.of_unmet(unmet, self.premises[unmet.position])
        trials, agreements = [], []
        for trial in self._alternatives(self._without_hindrances(first)):
            trials.append(self._pressed(trial))
            if trials[-1].holds:
                self.decisive = trial
                agreements.append(outcomes.of_agreement(trial, self.conditions, self.positions))
                if agreements[-1].verdict == "holds":
                    return agreements[-1]
        return agreements[0] if agreements else self._unconfirmed(trials)

    def _without_hindrances(self, trial: Trial) -> Trial:
        """The trial again, without the premises that leave the step no value, as far as the policy allows."""
        if self.policy.premises.skips_unmet:
            self.without |= trial.plan.skipped
        for _ in range(self.policy.premises.most_dropped):
            if trial.failed or trial.holds or not trial.blamed:
                break
            self.without.add(max((count, at) for at, count in trial.blamed.items())[1])
            trial = self._trial(Options())
        return trial

    def _pressed(self, trial: Trial) -> Trial:
        """`trial` after the search for a failure, or else one that failed on another branch."""
        if trial.holds:
            # Confirming is more work, and must not undo what was within the allowance.
            self.budget.most = max(self.budget.most, self.budget.work + self.setting.work)
        probe(trial)
        if self.policy.sampling.searches_equations or self.step.operators[0][0] in "<>":
            search(trial)
        return (trial.holds and on_other_branches(trial, self._trial)) or trial

    def _unconfirmed(self, trials: Sequence[Trial]) -> Outcome:
        """The outcome when no trial held. It fails if one failed beyond doubt."""
        failed = [trial for trial in trials if trial.failed]
        doubted = [next(doubts(trial), None) for trial in failed]
        if not failed:
            trial, outcome = trials[0], outcomes.of_too_few_points(trials[0])
            if outcome.verdict == "contradictory":
                return outcome
        elif all(doubted):
            trial, outcome = failed[0], Outcome("undecided", Why.DOUBTED(doubted[0]), differs=True)
        else:
            # Sides that agree only where a common factor vanishes do not hold in part.
            partly = not all(vanishes(finding) for each in trials for finding in each.held)
            sure = [each for each, doubt in zip(failed, doubted, strict=True) if not doubt]
            # An edit that mends it may need the matrices to have their stated size or symmetry.
            trial = next((each for each in sure[::-1] if _is_as_stated(each.plan.options)), sure[0])
            outcome = outcomes.of_failure(trial, self.conditions, partly=partly)
        self.decisive = trial
        return outcomes.annotated(outcome, trial, self.positions)

    def _alternatives(self, first: Trial) -> Iterator[Trial]:
        yield first
        for options, roles in other_meanings(first, self.setting, self.budget):
            with suppress(Unmet):
                yield self._trial(options, roles)
        if first.failed:
            yield from after_dividing(first, self._trial)


def _is_as_stated(options: Options) -> bool:
    return options.supported and bool(options.symmetric or options.size)


def _whole_matrices(decision: _Decision) -> frozenset[str]:
    """Without those that always have an index here: x_i may be an entry of x, not one of many vectors."""
    bare = {part.name for part in decision.roles.parts if type(part) is Name}
    return decision.setting.matrices & {*bare, ""}
