"""Where a premise has several branches of solutions, tries those that solving for one symbol missed."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from ..evaluation.balls.scalars import Ball, Imprecise, NoValue, is_zero
from ..notation.queries import mentioned
from .methods.comparing import compare
from .outcome import Options
from .planning.premises import Unmet
from .point import RandomPoint
from .point.context import named
from .reasons import Guess
from .structure.roles import Roles
from .structure.rules import Plan
from .trial import Trial

# Runs a trial with these options and roles, at so many points or the usual number.
Run = Callable[[Options, Roles, int | None], Trial]


def on_other_branches(trial: Trial, run: Run) -> Trial | None:
    """Where some symbol of a premise must be negative, it could be any of them."""
    plan = trial.plan
    for choice in plan.other_unknowns if plan.signed and not plan.options.solve_for else ():
        try:
            other = run(replace(plan.options, solve_for=(choice,)), plan.roles, 4)
        except Unmet:
            continue
        if other.failed and not _idle_symbols(other.plan, other.failed[0].point):
            other.held += trial.held
            return other
    return None


def _idle_symbols(plan: Plan, point: RandomPoint) -> list[tuple[int, str]]:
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
                    found += [(position, name)] if is_zero(moved) else []
        except (NoValue, Imprecise):
            continue
    return found


def after_dividing(first: Trial, run: Run) -> Iterator[Trial]:
    """From (a - b)(x - y) = 0 follows x = y, if the step has no more to do with a and b."""
    idle = _idle_symbols(first.plan, first.failed[0].point)
    dropped = {rule.symbol[0] for rule in first.plan.rules if rule.unknown}
    for position, name in idle[:2]:
        with suppress(Unmet):
            trial = run(
                Options((Guess.NONZERO_FACTOR,), solve_for=((position, name),)), first.plan.roles, None
            )
            if trial.holds and not dropped.intersection(mentioned(trial.step)) - _needed(trial):
                yield trial


def _needed(trial: Trial) -> set[str]:
    """The symbols that cannot be changed alone without breaking the step."""
    point = trial.held[0].point
    solved = _solved(trial.plan, point)
    needed = set(solved)
    for (name, indices, part), value in list(point.drawn.items()):
        with suppress(NoValue, Imprecise):
            if not (indices or part or compare(point, trial.step, {**solved, name: value * 1.03125}).holds):
                needed.add(name)
    return needed


def _solved(plan: Plan, point: RandomPoint) -> dict[str, Ball]:
    """The value of each symbol that a premise is solved for."""
    unknowns = (rule.symbol[0] for rule in plan.rules if rule.unknown == rule.symbol[0])
    return {name: point.value(named(name), {}) for name in unknowns}
