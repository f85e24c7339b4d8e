"""From trials to a verdict.

A step fails only if it fails however its notation is settled. It holds only if it does so in a way that the
document supports, at points where it could have failed.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from ..evaluation.balls import matrices
from ..evaluation.balls.scalars import BITS, Ball, CannotEvaluate, Imprecise, NoValue, is_zero, precision
from ..notation.printing import to_text
from ..notation.queries import SYMBOLS, links, mentioned, name_of
from ..notation.tree import (
    Law,
    Name,
    Relation,
)
from .confirmation import guesses, lack_of_support, taken_positive, vacuity, vanishes
from .meanings import other_meanings
from .methods.comparing import compare
from .outcome import Budget, Options, Outcome, OutOfTime, Setting
from .point import RandomPoint
from .point.drawing import MET
from .point.sums import UNLISTED
from .point.symbols import SOLVABLE
from .premises import Unmet, make_plan, relevant
from .structure.preparation import prepared
from .structure.roles import Roles
from .structure.rules import Plan
from .trial import Trial
from .wording import as_text, described, sample_of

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
    defining = [f"the first link defines {named}"] if named else []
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
                and setting.lenient
                and (whole := _whole_matrices(decision)) != setting.matrices
            ):
                decision = _Decision(step, premises, replace(setting, matrices=whole), budget)
                outcome = decision.outcome()
            return outcome, decision.decisive
    except OutOfTime:
        if budget.work > budget.most:
            return Outcome("timeout", "It takes more computing than one step is allowed."), None
        return Outcome("timeout", f"Time ran out, after {setting.seconds:g} s on the processor."), None
    except MemoryError:
        return Outcome("timeout", "Memory ran out."), None
    except (CannotEvaluate, RecursionError) as error:
        return Outcome(
            "undecided",
            "It cannot be evaluated: "
            + (f"{error}." if type(error) is CannotEvaluate else "it is nested too deeply."),
        ), None
    except Exception as error:
        return Outcome("crashed", f"The check crashed: {type(error).__name__}: {error}"), None


class _Decision:
    def __init__(
        self, step: Relation, premises: Sequence[Relation], setting: Setting, budget: Budget
    ) -> None:
        self.setting, self.budget = setting, budget
        self.positions = relevant(step, premises) if setting.lenient else list(range(len(premises)))
        self.step, self.premises, self.words = prepared(step, [premises[at] for at in self.positions])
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
            return Outcome("undecided", "A statement of this kind is not checked.")
        try:
            first = self._trial(Options())
        except Unmet as unmet:
            return self._unmet(unmet)
        if self.setting.lenient:
            self.without |= first.plan.skipped
        for _ in range(3 if self.setting.lenient else 0):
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
            if trial.holds and (not self.setting.lenient or self.step.operators[0][0] in "<>"):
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
        doubts = [next(trial.doubts(), "") for trial in failed]
        if all(doubts):
            outcome = Outcome("undecided", f"The sides differ, but {doubts[0]}.", differs=True)
            return self._annotated(outcome, failed[0])
        # Sides that agree only where a common factor vanishes do not hold in part.
        partly = not all(vanishes(finding) for trial in trials for finding in trial.held)
        return self._failed(failed[doubts.index("")], partly)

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
            words = ("a factor that the step divides by is not zero",)
            with suppress(Unmet):
                trial = self._trial(Options(words, solve_for=((position, name),)))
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
            makeshift=bool(trial.plan.roles.shapes.clashes) or any(UNLISTED in w.doubts for w in points),
            one_sided=tuple(sorted(name.strip() for name in left ^ right)),
        )

    def _held(self, trial: Trial) -> Outcome:
        if cause := vacuity(trial):
            reason = f"The sides agree, but that confirms nothing: {cause}."
            return self._annotated(Outcome("vacuous", reason), trial)
        if trial.untried:
            return self._annotated(
                Outcome("vacuous", f"It held where it was tried, but {trial.untried}."), trial
            )
        positive = taken_positive(trial)
        if cause := lack_of_support(trial, positive):
            return self._annotated(Outcome("unsupported", f"It holds only if {cause}."), trial)
        count = len(trial.held)
        where = f"at {count} points" if count > 1 else "as numbers"
        verb = "The sides agree" if trial.step.operators == ("=",) and not trial.method else "It holds"
        searched = (
            ", and a search found no worse one" if trial.step.operators[0][0] in "<>" and count > 1 else ""
        )
        outcome = self._annotated(
            Outcome(
                "holds",
                f"{verb} {where}{searched}.",
                conditions=(*self.words, *trial.conditions()),
                guesses=tuple(guesses(trial, positive)),
            ),
            trial,
        )
        samples = (
            () if self.setting.lenient else tuple(sample_of(finding, trial.step) for finding in trial.held)
        )
        guessed = any(finding.path and not finding.path.is_stated for finding in trial.held)
        return replace(
            outcome, samples=samples, guessed_limit=guessed, vanishes=all(map(vanishes, trial.held))
        )

    def _failed(self, trial: Trial, partly: bool) -> Outcome:
        finding = trial.simplest_failure()
        point, values = described(finding.point, trial.step), (finding.left, finding.right)
        digits = next((n for n in range(6, 40) if as_text(values[0], n) != as_text(values[1], n)), 6)
        sides = tuple(as_text(value, digits) for value in values)
        at = f"At {', '.join(f'{name} = {value}' for name, value in point.items())}, the" if point else "The"
        subject = "derivative of the left side" if self.words and "constant" in self.words[0] else "left side"
        other = "right side" if subject == "left side" else "derivative of the right side"
        reason = f"{at} {subject} is {sides[0]} and the {other} is {sides[1]}. {finding.note}".strip()
        if trial.method and trial.method.__name__ == "remainder":
            reason = finding.note
        samples = (sample_of(finding, trial.step),)
        partly = partly or any(f.near for f in trial.failed)
        return self._annotated(
            Outcome("fails", reason, point, sides, samples, partly=partly, differs=True), trial
        )

    def _without_points(self, trial: Trial) -> Outcome:
        if trial.untried:
            reason = f"There is no verdict, because {trial.untried}."
        elif trial.unknown:
            reason = f"It cannot be evaluated: {trial.unknown}."
        elif trial.imprecise:
            reason = f"There is no verdict, because {trial.imprecise.most_common(1)[0][0]}."
        elif trial.lacking.keys() <= {MET, SOLVABLE} and not trial.held:
            return Outcome(
                "contradictory",
                "No point was found that meets all the premises. They seem to contradict each other.",
            )
        else:
            causes = [cause for cause, _ in trial.lacking.most_common() if cause not in (MET, SOLVABLE)] or [
                MET
            ]
            reason = f"{'Too few points were' if trial.held else 'No point was'} found where {causes[0]}."
        senseless = trial.lacking.keys() == {matrices.SHAPES} and not trial.held
        return self._annotated(Outcome("undecided", reason, senseless=senseless), trial)

    def _unmet(self, unmet: Unmet) -> Outcome:
        text = to_text(self.premises[unmet.position])
        if unmet.cause:
            return Outcome("undecided", f"The premise {text} cannot be used: {unmet.cause}.")
        if unmet.certain:
            return Outcome(
                "contradictory", f"The premises contradict each other: no point meets {text} and the rest."
            )
        return Outcome(
            "contradictory",
            f"No point was found that meets {text} and the other premises, so they seem contradictory.",
        )


def _solved(plan: Plan, point: RandomPoint) -> dict[str, Ball]:
    """The value of each symbol that a premise is solved for."""
    unknowns = (rule.symbol[0] for rule in plan.rules if rule.unknown == rule.symbol[0])
    return {name: point.value(point.named(name), {}) for name in unknowns}


def _whole_matrices(decision: _Decision) -> frozenset[str]:
    """Without those that always have an index here: x_i may be an entry of x, not one of many vectors."""
    bare = {part.name for part in decision.roles.parts if type(part) is Name}
    return decision.setting.matrices & {*bare, ""}
