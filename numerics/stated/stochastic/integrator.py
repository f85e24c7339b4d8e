"""Takes draws of a random process to their end, by a plan that is made once from pilot draws."""

from dataclasses import replace
from functools import lru_cache, partial
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from ...model import Outcome
from ...stacks import batch_sizes
from ..program import Frame
from ..system import Ending, Fresh, State, System
from .burn_in import BurnIn, burn_in
from .diffusion import diffuse
from .ledger import PATIENCE, PATIENT_STEPS, PILOT_SECONDS, Ledger, Runner, StepCost, entries, kept
from .reactions import react
from .recursions import is_deterministic, iterate
from .starts import channels, full, horizon_of, pilot_draws
from .time_step import measured_stepping, rough_stepping

_PILOT_DRAWS = 128
# Draws step together in groups of about so many entries, which fit in the processor's cache.
_BATCH_ENTRIES, _LEAST_BATCH, _LARGEST_BATCH = 2**16, 64, 8192
# Where some pilot draws never ended, the others get this many times the steps of the last that did.
_MARGIN = 4


class _Plan(NamedTuple):
    """`run` takes draws of `system` to their end, in at most `limit` steps; or all have the `outcome`.

    A draw takes `mean_steps`, and the slowest in a batch about `most_steps`.
    """

    system: System
    run: Runner | None = None
    burn_in: BurnIn = BurnIn()
    limit: int = 0
    cost: StepCost = StepCost(0, 0)
    mean_steps: float = 0
    most_steps: float = 0
    outcome: Outcome = Outcome.OK


def _limit(pilot: Ledger) -> int:
    """The steps after which a draw is taken never to end."""
    has_ended = pilot.has_ended
    last = int(pilot.steps[has_ended].max(initial=1))
    if not has_ended.all():
        return max(_MARGIN * last, 1024)
    return max(
        min(max(PATIENT_STEPS, PATIENCE * last), int(_MARGIN * PILOT_SECONDS / pilot.cost.of(1))),
        _MARGIN * last,
    )


@lru_cache(maxsize=512)
def _plan(system: System, fresh: Fresh) -> _Plan:
    frame, state, rng = pilot_draws(fresh, system, _PILOT_DRAWS)
    if not frame.count:
        return _Plan(system, outcome=Outcome.UNDEFINED)
    rough = rough_stepping(system, frame, state, rng) if system.noises else None
    has_random_digits = system.until == "stationary" or any(each.law for each in system.start)
    jitters = is_deterministic(system) and has_random_digits
    run = (
        partial(diffuse, rough) if rough else react if system.reactions else partial(iterate, jitters=jitters)
    )
    settling = burn_in(system, run, fresh) if system.until == "stationary" else BurnIn()
    if settling.outcome:
        return _Plan(system, outcome=settling.outcome)
    if system.until == "stationary" and settling.duration == inf:
        resting = replace(system, until="rest")
        return _Plan(resting) if is_deterministic(system) else _plan(resting, fresh)
    duration = settling.duration if system.until == "stationary" else None
    horizon = duration or horizon_of(system, frame)
    pilot = run(system, frame, state, rng, horizon, None)
    if not pilot.has_ended.any():
        return _Plan(system, outcome=Outcome(int(pilot.outcome[0])))
    limit, growth = _limit(pilot), 1.0
    if rough:
        if not (found := measured_stepping(system, fresh, rough, pilot, duration, limit)):
            return _Plan(system, outcome=Outcome.UNRESOLVED)
        run, growth = partial(diffuse, found[0]), max(found[1], 1)
    steps = growth * np.where(pilot.has_ended | (rough is None), np.minimum(pilot.steps, limit), limit)
    return _Plan(system, run, settling, ceil(growth * limit), pilot.cost, steps.mean(), steps.max())


@np.errstate(all="ignore")
def comes_to_rest(system: System, fresh: Fresh) -> bool:
    """Whether the stationary state of a map without noise is a fixed point, which has a solver of its own."""
    return _plan(system, fresh).system.until == "rest"


def integrate(system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh) -> Ending:
    """The `Integrator` for noises, reactions and steps. Each draw is a path of its own, from its start."""
    with np.errstate(all="ignore"):
        plan, values = _plan(system, fresh), full(system, frame, state)
        time, outcome = np.full(frame.count, np.nan), np.full(frame.count, plan.outcome, np.int8)
        is_timed = plan.system.until == "stationary"
        horizon, first = plan.burn_in.duration if is_timed else horizon_of(system, frame), 0
        size = _BATCH_ENTRIES // (entries(values) + channels(system, frame)) if frame.count else 0
        # Where draws end at very different times, a larger batch shares the cost of waiting for the last.
        size = size if plan.most_steps > 2 * plan.mean_steps else min(size, _LARGEST_BATCH)
        sizes = batch_sizes(frame.count, max(size, _LEAST_BATCH))
        for count in sizes:
            if not plan.run or not count:
                break
            rows, first = np.arange(first, first + count), first + count
            part = frame if count == frame.count else frame.keep(rows)
            ledger = plan.run(
                plan.system, part, [x[rows] for x in values], rng, kept(horizon, rows), plan.limit
            )
            time[rows], outcome[rows] = (
                np.nan if system.until == "stationary" else ledger.time,
                ledger.outcome,
            )
            for x, last in zip(values, ledger.state, strict=True):
                x[rows] = last
        for place, least in plan.burn_in.extinct:
            values[place][np.abs(values[place]) < least] = 0
    for place, x in enumerate(values):
        x[(outcome != Outcome.OK) | (place in plan.burn_in.unsettled)] = np.nan
    ended = {variable.name: x for variable, x in zip(system.variables, values, strict=True)}
    work = frame.count * plan.mean_steps * plan.cost.seconds
    return Ending(ended, time, outcome, work, int(plan.most_steps * plan.cost.calls))
