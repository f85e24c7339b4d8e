"""From trials to a verdict.

A step fails only if it fails however its notation is settled. It holds only if it does so in a way that the
document supports, at points where it could have failed.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..evaluation.balls.scalars import (
    BITS,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    is_zero,
    precision,
)
from ..notation.queries import SYMBOLS, links, mentioned, name_of
from ..notation.tree import (
    Law,
    Name,
    Relation,
)
from ..reasons import Plain
from .meanings import other_meanings
from .methods.comparing import compare
from .methods.orders import remainder
from .outcome import Budget, Options, Outcome, OutOfTime, Setting
from .planning.premises import Unmet, make_plan, relevant
from .point import RandomPoint
from .point.context import named
from .reasons import Condition, Doubt, Guess, Where, Why
from .structure.preparation import prepared
from .structure.roles import Roles
from .structure.rules import Plan
from .trial import Trial
from .verdicts.confirmation import guesses, lack_of_support, taken_positive, vacuity, vanishes
from .verdicts.samples import sample_of, told_apart

_SEVERITY = ("holds", "unsupported", "vacuous", "timeout", "undecided", "crashed", "contradictory", "fails")


def decide(step: Relation, premises: Sequence[Relation] = (), setting: Setting | None = None) -> Outcome:
    """Whether `step` holds wherever `premises` do. A chain holds if all its links do. Never raises."""
    setting = setting or Setting()
    budget = Budget(setting.seconds, setting.work)
    each_link, named = links(step), _named_by(step, premises, setting)
    outcomes = [
        replace(decide_link(each_link[at], premises, setting, budget)[0], link=at, work=budget.work)
        for at in range(bool(named), len(each_link))
    ]
    worst = max(outcomes, key=lambda outcome: _SEVERITY.index(outcome.verdict))
    if worst.verdict != "holds" or len(each_link) == 1:
        return worst
    defining = [Condition.DEFINES(named)] if named else []
    return replace(
        worst,
        conditions=tuple(dict.fromkeys([*defining, *(each for o in outcomes for each in o.conditions)])),
        guesses=tuple(dict.fromkeys(each for outcome in outcomes for each in outcome.guesses)),
        used=tuple(sorted({at for outcome in outcomes for at in outcome.used})),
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
    except OutOfTime:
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
        if type(self.step.sides[1]) is Law or self.step.operators[0] in (
            "in",
            "notin",
            "subset",
            "->",
            "<<",
            ">>",
            "iid",
        ):
            return Outcome("undecided", Why.KIND_NOT_CHECKED)
        try:
            first = self._trial(Options())
        except Unmet as unmet:
            return self._unmet(unmet)
        if self.policy.premises.skips_unmet:
            self.without |= first.plan.skipped
        for _ in range(self.policy.premises.most_dropped):
            if first.failed or first.holds or not first.blamed:
                break
            self.without.add(max(first.blamed, key=lambda at: (first.blamed[at], at)))
            first = self._trial(Options())
        trials, unconfirmed = [], []
        for trial in self._alternatives(first):
            if trial.holds:
                # Confirming is more work, and must not undo what was within the allowance.
                self.budget.most = max(self.budget.most, self.budget.work + self.setting.work)
            trial.probe()
            if trial.holds and (self.policy.sampling.searches_equations or self.step.operators[0][0] in "<>"):
                trial.search()
            trials.append((trial.holds and self._on_other_branches(trial)) or trial)
            if trials[-1].holds:
                unconfirmed.append(self._held(trial))
                if unconfirmed[-1].verdict == "holds":
                    return unconfirmed[-1]
        if unconfirmed:
            return unconfirmed[0]
        failed = [trial for trial in trials if trial.failed]
        if not failed:
            return self._without_points(trials[0])
        doubts = [next(trial.doubts(), None) for trial in failed]
        if all(doubts):
            outcome = Outcome("undecided", Why.DOUBTED(doubts[0]), differs=True)
            return self._annotated(outcome, failed[0])
        # Sides that agree only where a common factor vanishes do not hold in part.
        partly = not all(vanishes(finding) for trial in trials for finding in trial.held)
        return self._failed(failed[doubts.index(None)], partly)

    def _on_other_branches(self, trial: Trial) -> Trial | None:
        """Where some symbol of a premise must be negative, it could be any of them."""
        plan = trial.plan
        for choice in plan.other_unknowns if plan.signed and not plan.options.solve_for else ():
            try:
                other = self._trial(replace(plan.options, solve_for=(choice,)), plan.roles, 4)
            except Unmet:
                continue
            if other.failed and not self._idle_symbols(other.plan, other.failed[0].point):
                other.held += trial.held
                return other
        return None

    def _idle_symbols(self, plan: Plan, point: RandomPoint) -> list[tuple[int, str]]:
        """Symbols that a premise stops depending on in `point`, where a factor of it vanishes."""
        found = []
        for rule in (rule for rule in plan.rules if rule.unknown == rule.symbol[0]):
            try:
                solved = _solved(plan, point)
                for position, name in plan.other_unknowns:
                    if (
                        position in rule.premises
                        and name in mentioned(rule.body)
                        and (name, (), ()) in point.drawn
                    ):
                        moved = point.value(rule.body, {**solved, name: point.drawn[name, (), ()] * 1.03125})
                        found += [(position, name)] * is_zero(moved)
            except (NoValue, Imprecise):
                continue
        return found

    def _alternatives(self, first: Trial) -> Iterator[Trial]:
        yield first
        for options, roles in other_meanings(first, self.setting, self.budget):
            with suppress(Unmet):
                yield self._trial(options, roles)
        if first.failed:
            yield from self._after_dividing(first)

    def _after_dividing(self, first: Trial) -> Iterator[Trial]:
        """From (a - b)(x - y) = 0 follows x = y, if the step has no more to do with a and b."""
        idle = self._idle_symbols(first.plan, first.failed[0].point)
        dropped = {rule.symbol[0] for rule in first.plan.rules if rule.unknown}
        for position, name in idle[:2]:
            with suppress(Unmet):
                trial = self._trial(Options((Guess.NONZERO_FACTOR,), solve_for=((position, name),)))
                if trial.holds and not dropped.intersection(mentioned(self.step)) - self._needed(trial):
                    yield trial

    def _needed(self, trial: Trial) -> set[str]:
        """The symbols that cannot be changed alone without breaking the step."""
        point = trial.held[0].point
        solved = _solved(trial.plan, point)
        needed = set(solved)
        for (name, indices, part), value in list(point.drawn.items()):
            with suppress(NoValue, Imprecise):
                if not (
                    indices or part or compare(point, self.step, {**solved, name: value * 1.03125}).holds
                ):
                    needed.add(name)
        return needed

    def _annotated(self, outcome: Outcome, trial: Trial) -> Outcome:
        points = [finding.point for finding in (*trial.held, *trial.failed)]
        dummies = trial.plan.dummies.difference(mentioned(trial.step))
        left, right = (set(trial.plan.free(side)) - dummies for side in trial.step.sides)
        self.decisive = trial
        return replace(
            outcome,
            used=tuple(self.positions[at] for at in trial.used() if at < len(self.positions)),
            skipped=tuple(
                self.positions[at] for at in sorted(trial.plan.skipped) if at < len(self.positions)
            ),
            opaque=tuple({node: None for point in points for node in point.opaque}),
            makeshift=bool(trial.plan.roles.shapes.clashes)
            or any(Doubt.SET_MEMBERS in w.doubts for w in points),
            one_sided=tuple(sorted(name.strip() for name in left ^ right)),
        )

    def _held(self, trial: Trial) -> Outcome:
        if cause := vacuity(trial):
            return self._annotated(Outcome("vacuous", Why.VACUOUS(cause)), trial)
        if trial.untried:
            return self._annotated(Outcome("vacuous", Why.PARTLY_TRIED(trial.untried)), trial)
        positive = taken_positive(trial)
        if cause := lack_of_support(trial, positive):
            return self._annotated(Outcome("unsupported", Why.UNSUPPORTED(cause)), trial)
        count = len(trial.held)
        where = Where.SEARCHED if trial.step.operators[0][0] in "<>" else Where.AT_POINTS
        why = Why.AGREES if trial.step.operators == ("=",) and not trial.method else Why.HOLDS
        outcome = self._annotated(
            Outcome(
                "holds",
                why(where(count) if count > 1 else Where.AS_NUMBERS),
                conditions=(*self.conditions, *trial.conditions()),
                guesses=tuple(guesses(trial, positive)),
            ),
            trial,
        )
        samples = tuple(
            sample_of(each, trial.step) for each in trial.held if self.policy.sampling.keeps_points
        )
        guessed = any(finding.path and not finding.path.is_stated for finding in trial.held)
        return replace(
            outcome, samples=samples, guessed_limit=guessed, vanishes=all(map(vanishes, trial.held))
        )

    def _failed(self, trial: Trial, partly: bool) -> Outcome:
        check = trial.simplest_failure()
        sample = sample_of(check, trial.step)
        values = tuple(Where.VALUE(*each) for each in sample.point.items())
        why = Why.SLOPES_DIFFER if Condition.CONSTANT_OF_INTEGRATION in self.conditions else Why.DIFFERS
        differs = why(Where.AT_VALUES(values) if values else Where.EVERYWHERE, *told_apart(check))
        reason = check.note if trial.method is remainder else Plain.SENTENCES((differs, check.note))
        partly = partly or any(each.near for each in trial.failed)
        return self._annotated(Outcome("fails", reason, (sample,), partly=partly, differs=True), trial)

    def _without_points(self, trial: Trial) -> Outcome:
        causes = [lack for lack, _ in trial.lacking.most_common() if lack not in (Lack.MET, Lack.SOLVABLE)]
        if trial.untried:
            reason = Why.NO_VERDICT(trial.untried)
        elif trial.unknown:
            reason = Why.CANNOT_EVALUATE(trial.unknown)
        elif trial.imprecise:
            reason = Why.NO_VERDICT(trial.imprecise.most_common(1)[0][0])
        elif not (causes or trial.held):
            return Outcome("contradictory", Why.PREMISES_UNMET)
        else:
            reason = (Why.FEW_POINTS if trial.held else Why.NO_POINT)(causes[0] if causes else Lack.MET)
        senseless = trial.lacking.keys() == {Lack.SHAPES} and not trial.held
        return self._annotated(Outcome("undecided", reason, senseless=senseless), trial)

    def _unmet(self, unmet: Unmet) -> Outcome:
        premise = self.premises[unmet.position]
        if unmet.cause:
            return Outcome("undecided", Why.PREMISE_UNUSABLE(premise, unmet.cause))
        return Outcome(
            "contradictory", (Why.PREMISES_CONTRADICT if unmet.certain else Why.PREMISE_UNMET)(premise)
        )


def _solved(plan: Plan, point: RandomPoint) -> dict[str, Ball]:
    """The value of each symbol that a premise is solved for."""
    unknowns = (rule.symbol[0] for rule in plan.rules if rule.unknown == rule.symbol[0])
    return {name: point.value(named(name), {}) for name in unknowns}


def _whole_matrices(decision: _Decision) -> frozenset[str]:
    """Without those that always have an index here: x_i may be an entry of x, not one of many vectors."""
    bare = {part.name for part in decision.roles.parts if type(part) is Name}
    return decision.setting.matrices & {*bare, ""}
