"""Looks further for a point that fails, and after a failure for a simpler one."""

from contextlib import suppress

from ..evaluation.balls.scalars import CannotEvaluate, Imprecise, NoValue, precision, shown
from ..evaluation.kinks import has_kinks
from .methods import counterexamples, probes
from .methods.comparing import PointCheck
from .methods.digits import MOST_LOST_BITS, lost_bits
from .methods.exactly import exactly
from .outcome import OverBudget
from .point import RandomPoint, meeting_premises
from .reasons import Unconfirmed
from .trial import Trial

# Extreme points, and the corners of declared ranges, are tried until they have taken this much work.
_EXTREME_WORK, _CORNER_WORK = 20_000, 200_000
# A step that costs less work than this is compared again with so many bits.
_CHEAP, _FINE = 2000, 2048
_MOST_SEARCHES = _MOST_SIMPLE_POINTS = 12


def probe(trial: Trial) -> None:
    """Tries the kinds of point that none of the random ones was."""
    if not trial.holds:
        return
    first = trial.held[0].point
    for special in (probes.coincidences, probes.distinct_counts):
        for point, pins in special([finding.point for finding in trial.held]):
            if not trial.failed:
                _look_at(trial, point, pins)
    if trial.method:
        return
    for points in probes.other_sides([*(finding.point for finding in trial.held), *trial.outside]):
        if not trial.failed and not any(_look_at(trial, first, pins) for pins in points):
            ((key, value),) = points[0].items()
            trial.untried = Unconfirmed.UNREACHED(key[0], shown(value))
    _try_extremes(trial, first)
    _try_corners(trial, first)


def _look_at(trial: Trial, like: RandomPoint, pins: probes.Pins) -> bool:
    """Whether the point could be judged. What it lacks is no condition of the step."""
    lacking, imprecise = trial.lacking.copy(), trial.imprecise.copy()
    trial.look(like.afresh(pins))
    judged, trial.lacking, trial.imprecise = trial.imprecise == imprecise, lacking, imprecise
    return judged


def _try_extremes(trial: Trial, like: RandomPoint) -> None:
    plan = trial.plan
    is_analytic = trial.step.operators[0] == "=" and not has_kinks(plan.roles.parts)
    last = plan.budget.work + _EXTREME_WORK
    for pins in probes.extremes(like, trial.step, far=not is_analytic):
        if trial.failed or plan.budget.work > last:
            break
        if found := _failure_at(trial, like.afresh(pins)):
            trial.failed.append(found)


def _try_corners(trial: Trial, like: RandomPoint) -> None:
    """A corner can be far dearer than a random point, so the allowance also stops one that has begun."""
    with suppress(OverBudget), trial.plan.budget.rationed(_CORNER_WORK):
        for pins in () if trial.failed else probes.corners(like):
            with suppress(NoValue, Imprecise, CannotEvaluate):
                if not (found := trial.judge_finely(like.afresh(pins))).holds:
                    trial.failed.append(found)
                    break


def _failure_at(trial: Trial, point: RandomPoint) -> PointCheck | None:
    with suppress(NoValue, Imprecise, CannotEvaluate):
        return None if (found := trial.judge(meeting_premises(point))).holds else found
    return None


def search(trial: Trial) -> None:
    """Compares the sides with more digits, or exactly if a term shows in none, and seeks the worst point."""
    if trial.method or not trial.holds:
        return
    roles, point = trial.plan.roles, trial.held[0].point
    if trial.cost < _CHEAP and not point.opaque:
        lost = lost_bits(point.afresh()) if roles.setting.axes else []
        with precision(_FINE + max((bits for bits in lost if bits <= MOST_LOST_BITS), default=0)):
            trial.look(point.afresh())
        trial.imprecise.clear()
        if max(lost, default=0) > MOST_LOST_BITS and (found := exactly(point.afresh(), trial.step)):
            trial.failed += [] if found.holds else [found]
    if not counterexamples.is_needed(point, trial.step):
        return
    points = [*{repr(held.point.pinned): held.point for held in trial.held[::-1]}.values()]
    if roles.slots or roles.random or roles.shapes.of or trial.signs:
        points += [held.point for held in trial.held[1:2]]
    for point in points[:_MOST_SEARCHES]:
        if trial.failed:
            return
        if found := counterexamples.worst(point, trial.step, trial.cost * len(points), trial.judge):
            trial.failed.append(found)


def simplest_failure(trial: Trial) -> PointCheck:
    """A failure at round values, if one of a few such points fails."""
    first = trial.failed[0]
    if trial.method or first.point.pinned or not first.point.drawn:
        return first
    count = min(_MOST_SIMPLE_POINTS, 1 + _EXTREME_WORK // (trial.cost + 1))
    simple = (_failure_at(trial, RandomPoint(trial.plan, number, simple=True)) for number in range(count))
    return next(filter(None, simple), first)
