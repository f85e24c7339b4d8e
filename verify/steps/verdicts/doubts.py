"""Why a failure may be the engine's and not the author's."""

from collections.abc import Iterator
from contextlib import suppress

from ...evaluation.balls.scalars import BITS, Imprecise, NoValue, precision
from ...evaluation.kinks import has_kinks
from ...notation.queries import parts
from ...notation.tree import Apply, At, Derivative, Integral, Limit, Node, Relation
from ...reasons import Reason
from ..methods.digits import MOST_LOST_BITS, lost_bits
from ..methods.exactly import exactly
from ..point import RandomPoint
from ..reasons import StepDoubt
from ..structure.rules import Plan
from ..trial import Trial

# What needs a function at more than one point.
_OF_FUNCTIONS = (Apply, Derivative, Integral, Limit, At)


def doubts(trial: Trial) -> Iterator[Reason]:
    """The doubts about the first point at which `trial` failed."""
    plan, step, point = trial.plan, trial.step, trial.failed[0].point
    yield from point.doubts
    yield from plan.doubts
    if plan.roles.shapes.clashes:
        yield StepDoubt.SHAPES
    yield from map(StepDoubt.MISREAD_NAME, _misread_names(plan, step))
    if guessed := plan.roles.guessed & plan.reach(step):
        yield StepDoubt.DEPENDENCE(min(guessed))
    if point.opaque and (part := _uncancelled(point, step)):
        yield StepDoubt.OPAQUE(part)
    if plan.roles.setting.axes and _is_rounded_over_a_jump(trial, point):
        yield StepDoubt.ROUNDING
    if plan.pointwise:
        yield from map(StepDoubt.POINTWISE, _needed_elsewhere(plan, step))


def _is_rounded_over_a_jump(trial: Trial, point: RandomPoint) -> bool:
    """Whether it failed only since a term did not show, as floor(tanh(1000)) = 0 would."""
    lost = lost_bits(point.afresh(point.drawn)) if has_kinks(point.roles.parts) else []
    if (bits := max(lost, default=0)) < BITS / 2 or trial.method:
        return False
    if bits > MOST_LOST_BITS:
        return bool((found := exactly(point, trial.step)) and found.holds)
    with suppress(NoValue, Imprecise), precision(BITS + bits):
        return trial.judge(point.afresh(point.drawn)).holds
    return False


def _misread_names(plan: Plan, step: Relation) -> Iterator[str]:
    """A subscript that was not understood, as in delta_{s_i s_j} and x_{j+1/2}, became part of a name."""
    for name in plan.free(step):
        stem, *labels = name.split("_")
        if labels[2:] and (stem == "delta" or any(map(plan.is_ruled, (stem, f"{stem}_{labels[0]}")))):
            yield name


def _uncancelled(point: RandomPoint, step: Relation) -> Node | None:
    """A part with no value, unless both sides have all such parts and the policy lets them cancel."""
    left, right = ({part for part in parts(side) if part in point.opaque} for side in step.sides)
    if left == right == set(point.opaque) and point.roles.setting.policy.notation.opaque_cancels:
        return None
    return next(part for part in point.opaque if part in left ^ right or left == right)


def _needed_elsewhere(plan: Plan, step: Relation) -> Iterator[str]:
    """The functions that a premise fixes at one point only, and that the step uses in another way."""
    stated = {part for part in parts(*plan.roles.trees[1:]) if type(part) in _OF_FUNCTIONS}
    for part in parts(step):
        if (
            type(part) in _OF_FUNCTIONS
            and part not in stated
            and (about := plan.pointwise & plan.reach(part))
        ):
            yield min(about).strip()
