"""Chooses the time step of a stochastic differential equation, by measuring its error on pilot draws."""

from dataclasses import replace
from itertools import combinations
from math import ceil, inf, log2, pi
from typing import Any

import numpy as np

from ...model import Outcome
from ..expression import TIME, Expression, subexpressions
from ..functions import COMPARISONS
from ..program import Frame, Program
from ..system import Fresh, System
from .diffusion import Stepping, run_paths, spreads
from .features import columns
from .ledger import PILOT_SECONDS, Ledger, Values, flat, moving
from .scheme import form_of
from .starts import horizon_of, pilot_draws
from .walls import find_walls

# The strain of the roughest steps, which are a fifth of the fastest time scale.
_ROUGH = 0.1
# There are more pairs of paths if a rough one takes less than this.
_PAIRS, _MORE_PAIRS, _CHEAP_SECONDS = 2048, 8192, 2e-6
# A run has at least so many steps, and they grow after so many times its median length.
_FEWEST_STEPS, _PATIENCE = 8, 16
# The finer path's error is between a third of the difference (order 2) and all of it (order 1).
_ALLOWED = 1.5
# A difference of so many standard errors is real.
_SIGNIFICANT = 3.5
# Steps are made at most so many times shorter than the shortest that the pilot could afford.
_UNSEEN = 8
# Where the two paths part, as in chaos, noise hides their error. Steps are then so many times shorter than
# the first, which makes them about a hundredth of the fastest time scale.
_BLIND = 8
# Steps are all equal if the first coarse ones would all have had less strain than this. They are stable to 1.
_STEADY = 0.7
# The share of a burn-in that is taken in longer steps.
_HURRIED = 0.7
_JUMPING = (*COMPARISONS, "heaviside", "sign", "floor", "ceil")
_GRID = 2**14


def phases_of(system: System, frame: Frame, state: Values, rng: np.random.Generator) -> tuple[int, ...]:
    """The variables that enter the dynamics with period 2π."""
    form = form_of(system)
    outputs = [
        (e, v.indices)
        for each in (form.rates, form.variances)
        for e, v in zip(each, system.variables, strict=True)
    ]
    program, state = Program(frame, outputs, moving(system)), [x + rng.random(x.shape) for x in state]

    def is_period(place: int, shift: Any) -> bool:
        shifted = program(*state[:place], state[place] + shift, *state[place + 1 :], 0.0)
        pairs = zip(shifted, program(*state, 0.0), strict=True)
        return all(np.all(np.abs(a - b) <= 1e-9 * np.max(np.abs(b))) for a, b in pairs)

    return tuple(
        place
        for place, x in enumerate(state)
        if is_period(place, 2 * pi * rng.integers(1, 4, x.shape))
        and not is_period(place, rng.random(x.shape))
    )


def rough_stepping(system: System, frame: Frame, state: Values, rng: np.random.Generator) -> Stepping:
    """Steps that are good enough to find a process's scales."""
    walls = tuple(find_walls(system, frame, state, form_of(system).variances))
    phases = phases_of(system, frame, state, rng) if system.until == "stationary" else ()
    return Stepping(strain=_ROUGH, walls=walls, phases=phases)


def _jumps(program: Program, times: np.ndarray, values: np.ndarray) -> list[float]:
    """Where a piecewise constant function of time changes, by bisection."""
    places = np.flatnonzero(np.diff(values) != 0)
    low, high = times[places], times[places + 1]
    for _ in range(50):
        middle = (low + high) / 2
        is_before = program(middle)[0] == values[places]
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    return [time for time in high.tolist() if time > 1e-9 * times[1]]


def _forcing(system: System, frame: Frame, span: float) -> tuple[tuple[float, ...], float]:
    """The times at which a function of time alone jumps, and a step that resolves its pulses."""
    shared = {TIME, *(name for name, value in frame.values.items() if not np.ndim(value))}
    times, breaks, longest = np.linspace(0, span, _GRID + 1), set(), inf

    def is_jumping(node: Expression) -> bool:
        return node.kind == "call" and node.head in _JUMPING and TIME in node.symbols

    for node in subexpressions(*system.rates, *system.kicks):
        if TIME in node.symbols and node.symbols <= shared and not node.indices:
            values = (program := Program(frame, [(node, ())], [TIME]))(times)[0]
            if is_jumping(node):
                breaks.update(_jumps(program, times, values))
            elif not any(map(is_jumping, subexpressions(node))):
                changes, height = np.abs(np.diff(values)), np.ptp(values)
                # Only a rise that falls again can pass unseen between two steps.
                if changes.sum() > 1.5 * height:
                    longest = min(longest, times[1] * height / changes.max() / 2)
    return tuple(sorted(breaks)), longest


def _tests(pair: list[np.ndarray], scale: float) -> list[list[np.ndarray]]:
    """Functions of one variable, each with a spread near 1, on the coarse and on the fine paths."""
    fine = pair[1]
    middle = np.median(fine)
    # A variable with little spread, or none, is held to a share of its size.
    is_random = fine.std() > 1e-7 * abs(middle) + 1e-11 * scale
    least = (1e-4 if is_random else 0.01) * abs(middle) + 1e-6 * scale
    tests = [[x / (fine.std() + least) for x in pair]]
    bounded = [np.tanh((x - middle) / (np.mean(np.abs(fine - middle)) + least)) for x in pair]
    tests += [[1.5 * x for x in bounded], [3 * x * x for x in bounded]]
    if is_random:
        squares = [(x - x.mean()) ** 2 for x in pair]
        tests.append([x / (squares[1].std() + squares[1].mean() / 2) for x in squares])
    return tests


def _difference(system: System, coarse: Ledger, fine: Ledger, scales: Any) -> tuple[float, float]:
    """A high and a low estimate of the largest change in the mean of a test function."""
    is_ok = [ledger.outcome == Outcome.OK for ledger in (coarse, fine)]
    changes, rows = [1.0 * is_ok[0] - is_ok[1]], is_ok[0] & is_ok[1]
    if rows.sum() > 2:
        pairs = [[flat(x[rows]) for x in pair] for pair in zip(coarse.state, fine.state, strict=True)]
        if system.conditions or system.until == "rest":
            pairs.append([flat(ledger.time[rows]) for ledger in (coarse, fine)])
        tests = [
            t for pair, scale in zip(pairs, (*scales, 1e-100), strict=False) for t in _tests(pair, scale)
        ]
        changes += [(a - b).mean(axis=1) for a, b in tests]
        first, second = (columns([pair[path] for pair in pairs]) for path in (0, 1))
        is_random = second.std(axis=0) > 1e-7 * np.abs(second).mean(axis=0)
        first, second = (
            (x - x.mean(axis=0))[:, is_random] / second.std(axis=0)[is_random] for x in (first, second)
        )
        if all(pair[0].shape[1] == 1 for pair in pairs):
            for i, j in combinations(range(min(second.shape[1], 12)), 2):
                products = first[:, i] * first[:, j], second[:, i] * second[:, j]
                changes.append(np.subtract(*products) / (products[1].std() + 0.5))
    means, errors = np.nan_to_num([(abs(x.mean()), x.std() / len(x) ** 0.5) for x in changes], nan=0).T
    return float(np.max(means + errors)), float(np.max(means - _SIGNIFICANT * errors))


def _shortened(stepping: Stepping, factor: float) -> Stepping:
    """Smaller scales let the steps follow a singular drift further. A wall has its exact law for that."""
    has_layers = any(wall.kind == "linear" for wall in stepping.walls)
    scales = stepping.scales and tuple(each / (1 if has_layers else factor) for each in stepping.scales)
    strain = stepping.strain and stepping.strain / factor
    return replace(stepping, strain=strain, longest=stepping.longest / factor, scales=scales)


def _scaled(
    system: System, rough: Stepping, frame: Frame, start: Values, run: Ledger, horizon: Any
) -> Stepping:
    """The first stepping to be measured, from a rough run."""
    rows = (run.outcome == Outcome.OK) & (run.time > 0)
    rows = rows if rows.any() else run.has_ended
    length = float(np.median(run.time[rows])) or 1.0
    step = min(
        float(np.median((run.time / np.maximum(run.steps, 1))[rows])) / 2 or 1.0, length / _FEWEST_STEPS
    )
    breaks, resolving = _forcing(system, frame, min(4 * float(run.time[rows].max()), float(np.max(horizon))))
    # Rounded, so that the last bit of a pilot cannot change the plan.
    step = 2 ** (round(4 * log2(min(step, resolving))) / 4)
    if np.ndim(horizon) == 0 and 0 < horizon < inf:
        step = horizon / ceil(horizon / step)
    last = [x[rows] for x in run.state]
    first = [x[: len(last[0])] for x in start]
    scales = spreads(last) if system.until == "stationary" else spreads(first, last)
    is_open = (system.conditions or system.until == "rest") and resolving == inf
    return replace(
        rough,
        longest=step,
        patience=2.0 ** round(log2(_PATIENCE * length)) if is_open else inf,
        hurry=_HURRIED * horizon if system.until == "stationary" else 0,
        scales=tuple(2.0 ** round(log2(scale)) for scale in scales),
        breaks=breaks,
    )


def measured_stepping(
    system: System, fresh: Fresh, rough: Stepping, run: Ledger, duration: float | None, limit: int
) -> tuple[Stepping, float] | None:
    """Steps whose error is below the system's accuracy, and how many there are to one of the rough `run`.

    The same noise is followed with steps of two lengths, which are halved until the two agree. `duration`
    takes the place of the system's horizon, and `limit` bounds the rough steps. None if they never agree.
    """
    is_cheap = run.steps.mean() * run.cost.seconds < _CHEAP_SECONDS
    frame, state, rng = pilot_draws(fresh, system, _MORE_PAIRS if is_cheap else _PAIRS)
    horizon = duration or horizon_of(system, frame)
    stepping, allowed = _scaled(system, rough, frame, state, run, horizon), _ALLOWED * system.accuracy
    if np.all(horizon < inf):
        limit += len(stepping.breaks) + int(np.max(run.time) / stepping.longest)
    # `enough` is how many times shorter than those of the first coarse path the steps must be.
    spent, enough, blind = 0.0, inf, _BLIND * (System.accuracy / system.accuracy) ** 0.5
    level = -1
    while True:
        level += 1
        pair = _shortened(stepping, 2**level), system, frame, state, rng, horizon, limit << level + 1
        (coarse, fine), strain = run_paths(*pair, is_paired=True)
        high, low = (each / allowed for each in _difference(system, coarse, fine, stepping.scales))
        spent += 3 * coarse.seconds
        if level == 0 and strain < _STEADY and not system.conditions and system.until != "rest":
            stepping = replace(stepping, strain=None)
            if strain > 2 * _ROUGH:
                # Some steps were shortened, so equal ones have not been measured yet.
                continue
        # An error that is seen must be seen to go. One that noise hides is taken to be of order 2.
        measured = 2 ** (level + 1)
        hidden = measured / 2 if high < 0.5 else max(measured, min(blind, measured * high**0.5))
        enough = measured * high if low > 1 else min(enough, hidden)
        if (low <= 1 and enough <= 2 * measured) or spent + 6 * coarse.seconds > PILOT_SECONDS:
            break
    if low > _UNSEEN:
        return None
    enough = 2 ** (ceil(2 * log2(min(enough, measured * _UNSEEN))) / 2)
    steps = [ledger.steps[ledger.has_ended].mean() if ledger.has_ended.any() else 1 for ledger in (fine, run)]
    return _shortened(stepping, enough), enough / measured * 2 * steps[0] / max(steps[1], 1)
