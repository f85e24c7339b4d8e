"""Differential equations in their stationary state: each draw at a random late time, on what attracts it.

If every pilot draw comes to rest, the draws are run to rest. Otherwise the pilot runs through epochs that
double in length, until the time averages of two in a row agree. A draw then stops at a random time in the
next epoch. Times and averages have a smooth window, so that no phase of a cycle is favoured.
"""

from dataclasses import replace
from functools import lru_cache
from math import pi
from typing import Any, NamedTuple

import numpy as np

from ...model import Outcome
from ...work import CALL
from ..expression import TIME, ZERO
from ..program import Frame
from ..stochastic.ledger import PILOT_SECONDS
from ..stochastic.starts import pilot_draws
from ..stochastic.time_step import phases_of
from ..system import Ending, Fresh, State, System
from .field import VectorField
from .rest import to_rest
from .stepping import STEP_ERROR, Integration
from .structure import plain_rates, with_totals_held

_PILOT_DRAWS, _RESTING_DRAWS = 128, 8
# The first epoch has about so many steps, and a sample is taken once in so many.
_FIRST_STEPS, _STEPS_A_SAMPLE = 256, 3
# The window is the density of Beta(this, this).
_SMOOTHNESS = 5
_SIGNIFICANT = 4.5
# A species below this share of the most that its family has been is extinct.
_EXTINCT = 1e-9
# Starts are spread by this much, so that chaos parts the draws even if they start alike.
_JITTER = 1e-7
# A draw may take this many times the steps of the pilot.
_PATIENCE = 16


class _Settling(NamedTuple):
    """When the last epoch ended, and the steps taken by then. `phases` are the variables that are angles."""

    time: float
    steps: int
    phases: tuple[int, ...]


def _started(
    system: System, frame: Frame, state: State, rng: np.random.Generator
) -> tuple[VectorField, Integration]:
    held = with_totals_held(system.variables, plain_rates(system, frame), frame, state, laws_too=False)
    field = VectorField(system.variables, *held, state)
    jitter = _JITTER * rng.standard_normal(field.start.shape)
    field.start = field.start + jitter * np.where(field.species, 1, field.start)
    return field, Integration(field, 10 * STEP_ERROR * system.accuracy)


def _state(field: VectorField, paths: Integration, phases: tuple[int, ...]) -> list[np.ndarray]:
    u, first = field.amounts(paths.y), field.amounts(field.start)
    most = np.where(field.species, field.packing.by_family(np.maximum, np.maximum(u, first)), paths.peak)
    values = field.packing.unpacked(field.signed(np.where(np.abs(u) < _EXTINCT * most, 0, u)))
    return [pi - (pi - x) % (2 * pi) if place in phases else x for place, x in enumerate(values)]


def _features(values: list[np.ndarray], phases: tuple[int, ...]) -> np.ndarray:
    """For each family, the means of x, of x² and of being extinct; for angles, of the first two modes."""
    columns = []
    for place, x in enumerate(x.reshape(len(x), -1) for x in values):
        if place not in phases:
            columns += [x.mean(axis=1), (x * x).mean(axis=1), (x == 0).mean(axis=1)]
        elif x.shape[1] > 1:
            columns += [np.abs(np.exp(1j * k * x).mean(axis=1)) ** 2 for k in (1, 2)]
        else:
            columns += [np.cos(x[:, 0]), np.sin(x[:, 0])]
    return np.column_stack(columns)


@lru_cache(maxsize=256)
def _settling(system: System, fresh: Fresh) -> _Settling | None:
    frame, values, rng = pilot_draws(fresh, system, _PILOT_DRAWS)
    if not frame.count or any(TIME in rate.symbols for rate in system.rates):
        return None
    phases = phases_of(replace(system, kicks=(ZERO,) * len(values)), frame, values, rng)
    field, paths = _started(
        system, frame, {v.name: x for v, x in zip(system.variables, values, strict=True)}, rng
    )
    for _ in range(_FIRST_STEPS // 2):
        paths.take(paths.proposal(paths.h))
    time, samples, before, most = float(np.median(paths.t)), _FIRST_STEPS // _STEPS_A_SAMPLE, None, 0.0
    while 0 < time < 1e30 and 2 * (field.meter.work + CALL * field.meter.calls) < PILOT_SECONDS:
        offset, total, weights, steps = rng.random(frame.count), 0.0, 0.0, paths.steps
        for sample in range(samples):
            share = (sample + offset) / samples
            paths.advance(time * (1 + share), _PATIENCE * (steps + _STEPS_A_SAMPLE * samples))
            weight = (share * (1 - share))[:, None] ** (_SMOOTHNESS - 1)
            total, weights = (
                total + weight * _features(_state(field, paths, phases), phases),
                weights + weight,
            )
        time, means, good = 2 * time, np.divide(total, weights), paths.outcome == Outcome.OK
        if good.sum() < 2:
            return _Settling(time, paths.steps, phases) if Outcome.UNBOUNDED in paths.outcome else None
        most = np.maximum(most, np.abs(means[good]).mean(axis=0))
        if before is not None:
            change = (means - before)[good]
            noise = _SIGNIFICANT * change.std(axis=0) / np.sqrt(len(change) - 1)
            if np.all(np.abs(change.mean(axis=0)) <= noise + 3 * paths.tolerance * paths.steps * most):
                return _Settling(time, paths.steps, phases)
        before, samples = means, max(2 * (paths.steps - steps) // (_STEPS_A_SAMPLE + 1), samples)
    return None


@lru_cache(maxsize=256)
def _comes_to_rest(system: System, fresh: Fresh) -> bool:
    if any(TIME in rate.symbols for rate in system.rates):
        return False
    frame, state = fresh(np.random.Generator(np.random.SFC64(1)), _RESTING_DRAWS)
    return bool(np.all(to_rest(system, frame, state).outcome == Outcome.OK))


def _late(system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh) -> Ending:
    time = np.full(frame.count, np.nan)
    if (settling := _settling(system, fresh)) is None:
        return Ending(state, time, np.full(frame.count, Outcome.UNSETTLED, np.int8), 0.0)
    field, paths = _started(system, frame, state, rng)
    end = settling.time * (1 + rng.beta(_SMOOTHNESS, _SMOOTHNESS, frame.count))
    paths.advance(end, _PATIENCE * settling.steps)
    last = dict(zip(state, _state(field, paths, settling.phases), strict=True))
    signed: Any = {
        name: ((x < 0) | (state[name] < 0)).reshape(len(x), -1).any(axis=1) for name, x in last.items()
    }
    return Ending(last, time, paths.outcome, field.meter.work, field.meter.calls, signed)


def to_attractor(
    system: System, frame: Frame, state: State, rng: np.random.Generator, fresh: Fresh
) -> Ending:
    """The `Integrator` for rates with no noise and `until` "stationary"."""
    if not _comes_to_rest(system, fresh):
        return _late(system, frame, state, rng, fresh)
    ending = to_rest(system, frame, state)
    if not (rows := np.isin(ending.outcome, (Outcome.CYCLING, Outcome.CHAOTIC))).any():
        return ending
    part = _late(system, frame.keep(rows), {name: x[rows] for name, x in state.items()}, rng, fresh)
    for name, x in part.state.items():
        ending.state[name][rows] = x
    ending.outcome[rows] = part.outcome
    return ending._replace(work=ending.work + part.work, calls=ending.calls + part.calls)
