"""The outcome of a trial that held, that failed, or that found no point to judge."""

from collections.abc import Sequence
from dataclasses import replace

from ...evaluation.balls.scalars import Lack
from ...notation.queries import mentioned
from ...notation.tree import Node
from ...reasons import Plain, Reason
from ..methods.exactly import is_proved
from ..methods.orders import remainder
from ..outcome import Outcome
from ..planning.premises import Unmet
from ..reasons import Condition, StepDoubt, Where, Why
from ..searching import simplest_failure
from ..trial import Trial
from .confirmation import guesses, lack_of_support, taken_positive, vacuity, vanishes
from .samples import as_drawn, sample_of, told_apart

_SHOWN_POINTS = 3


def annotated(outcome: Outcome, trial: Trial, positions: Sequence[int]) -> Outcome:
    """With what `trial` rested on. `positions` are those of its premises among all that were given."""
    points = [finding.point for finding in (*trial.held, *trial.failed)]
    dummies = trial.plan.dummies.difference(mentioned(trial.step))
    left, right = (set(trial.plan.free(side)) - dummies for side in trial.step.sides)
    return replace(
        outcome,
        used=tuple(positions[at] for at in trial.used() if at < len(positions)),
        skipped=tuple(positions[at] for at in sorted(trial.plan.skipped) if at < len(positions)),
        opaque=tuple({node: None for point in points for node in point.opaque}),
        makeshift=bool(trial.plan.roles.shapes.clashes)
        or any(StepDoubt.SET_MEMBERS in w.doubts for w in points),
        one_sided=tuple(sorted(name.strip() for name in left ^ right)),
    )


def of_agreement(trial: Trial, conditions: Sequence[Reason], positions: Sequence[int]) -> Outcome:
    """It holds, unless the agreement is vacuous or needs what the document does not support."""
    if cause := vacuity(trial):
        return annotated(Outcome("vacuous", Why.VACUOUS(cause)), trial, positions)
    if trial.untried:
        return annotated(Outcome("vacuous", Why.PARTLY_TRIED(trial.untried)), trial, positions)
    positive = taken_positive(trial)
    if cause := lack_of_support(trial, positive):
        return annotated(Outcome("unsupported", Why.UNSUPPORTED(cause)), trial, positions)
    count = len(trial.held)
    where = Where.SEARCHED if trial.step.operators[0][0] in "<>" else Where.AT_POINTS
    why = Why.AGREES if trial.step.operators == ("=",) and not trial.method else Why.HOLDS
    outcome = Outcome(
        "holds",
        why(where(count) if count > 1 else Where.AS_NUMBERS),
        conditions=(*conditions, *trial.conditions()),
        guesses=tuple(guesses(trial, positive)),
        guessed_limit=any(finding.path and not finding.path.is_stated for finding in trial.held),
        vanishes=all(map(vanishes, trial.held)),
    )
    if trial.plan.roles.setting.axes and not (outcome.conditions or outcome.guesses or trial.method):
        outcome = replace(outcome, proved=is_proved(trial.plan, trial.step))
    # Describing a point evaluates more of it, which must not count among what the step used.
    outcome = annotated(outcome, trial, positions)
    if not trial.policy.sampling.keeps_points:
        return replace(outcome, drawn=tuple(map(as_drawn, trial.held[:_SHOWN_POINTS])))
    return replace(outcome, samples=tuple(sample_of(each, trial.step) for each in trial.held))


def of_failure(trial: Trial, conditions: Sequence[Reason], *, partly: bool) -> Outcome:
    """It fails, at the simplest point found."""
    check = simplest_failure(trial)
    sample = sample_of(check, trial.step)
    values = tuple(Where.VALUE(*each) for each in sample.point.items())
    why = Why.SLOPES_DIFFER if Condition.CONSTANT_OF_INTEGRATION in conditions else Why.DIFFERS
    differs = why(Where.AT_VALUES(values) if values else Where.EVERYWHERE, *told_apart(check))
    reason = check.note if trial.method is remainder else Plain.SENTENCES((differs, check.note))
    partly = partly or any(each.near for each in trial.failed)
    return Outcome("fails", reason, (sample,), partly=partly, differs=True)


def of_too_few_points(trial: Trial) -> Outcome:
    """It is undecided, or contradictory if the premises alone are why no point counted."""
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
    return Outcome("undecided", reason, senseless=trial.lacking.keys() == {Lack.SHAPES} and not trial.held)


def of_unmet(unmet: Unmet, premise: Node) -> Outcome:
    if unmet.cause:
        return Outcome("undecided", Why.PREMISE_UNUSABLE(premise, unmet.cause))
    return Outcome(
        "contradictory", (Why.PREMISES_CONTRADICT if unmet.certain else Why.PREMISE_UNMET)(premise)
    )
