"""Recursions and Markov chains: x[t+1] as a function of x[t] and of fresh random numbers."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from ...model import Outcome
from ...work import ENTRY, RANDOM
from ..laws import draw
from ..program import Frame, Program
from ..system import System, following
from .ledger import Ledger, StepCost, Values, at_rest, entries, flat, kept, moving, peak
from .stopping import stop_test

# Rest is tested once in so many steps, by so many trial steps.
_REST_EVERY, _TRIALS = 16, 12
# A map is taken as regular if rounding errors have not grown in so many steps.
_LONGEST_PARTING = 4096
# A few units in the last place.
_JITTER = 2.0**-50
# A number of standard deviations that stands for any.
_FAR = 12
# For a law with a rare outcome: that outcome and its opposite, wherever each can occur.
_EXTREMES: dict[str, Callable[..., tuple[Any, Any]]] = {
    "bernoulli": lambda p: (p >= 1, p > 0),
    "binomial": lambda n, p: (n * (p >= 1), n * (p > 0)),
    "poisson": lambda mean: (0, np.ceil(mean + _FAR * np.sqrt(mean))),
    "geometric": lambda p: (1, 1 + (p < 1)),
    "uniform": lambda low, high: (low + 1e-15 * (high - low), high - 1e-15 * (high - low)),
    "exponential": lambda rate: (1e-15 / rate, 35 / rate),
    "normal": lambda mean, variance: (mean - _FAR * np.sqrt(variance), mean + _FAR * np.sqrt(variance)),
}
# The cost of a number from a law of counts, in plain random numbers.
_DEAR_LAWS = {"binomial": 8, "poisson": 6, "multinomial": 10, "gamma": 3, "beta": 6, "dirichlet": 3}


class _Chain:
    """A system's step. Each assignment may use the state and the assignments before it."""

    def __init__(self, system: System, frame: Frame) -> None:
        names = [*moving(system), *(each.name for each in system.step)]
        first = len(system.variables) + 1
        self.programs = [
            Program(frame, [(argument, each.indices) for argument in each.arguments], names[: first + place])
            for place, each in enumerate(system.step)
        ]
        self._laws = [(each.law, frame.shape(each.indices)) for each in system.step]
        self._results = [names.index(following(variable.name)) for variable in system.variables]
        numbers = sum(_DEAR_LAWS.get(law, 1) * int(np.prod(shape)) for law, shape in self._laws if law)
        self.cost = StepCost(8 + 8 * len(self._laws), numbers * RANDOM).plus(*self.programs)

    def keep(self, places: np.ndarray) -> None:
        self.programs = [program.keep(places) for program in self.programs]

    def step(self, state: Values, t: int, rng: np.random.Generator, trial: int | None = None) -> Values:
        """In a `trial`, laws take extreme values: all low, then all high, then either or a typical one."""
        values: list[Any] = [*state, float(t)]
        for program, (law, shape) in zip(self.programs, self._laws, strict=True):
            arguments, size = program(*values), (len(state[0]), *shape)
            value = draw(rng, law, arguments, size) if law else arguments[0]
            if trial is not None and law in _EXTREMES:
                choice = trial if trial < 2 else rng.integers(3, size=size)
                value = np.choose(choice, [*_EXTREMES[law](*arguments), value])
            values.append(value if value.shape == size else np.broadcast_to(value, size))
        return [values[place] for place in self._results]

    def can_move(self, state: Values, t: int, rng: np.random.Generator) -> list[np.ndarray]:
        """For each variable, the draws in which a step could change it."""
        trials = [self.step(state, t, rng, trial) for trial in range(_TRIALS)]
        return [
            np.any([~at_rest([x], [after[place]], [0.0])[0] for after in trials], axis=0)
            for place, x in enumerate(state)
        ]


def is_deterministic(system: System) -> bool:
    return bool(system.step) and not any(each.law for each in system.step)


def movable(system: System, frame: Frame, state: Values, rng: np.random.Generator) -> list[bool]:
    """For each variable, whether a step could change it in any of these draws."""
    return [bool(each.any()) for each in _Chain(system, frame).can_move(state, 0, rng)]


def _jittered(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With its last bits drawn afresh, unless it is whole. Doubling mod 1 would use them up in 53 steps."""
    return np.where(x == np.rint(x), x, x * (1 - _JITTER * rng.random(x.shape)))


def parting_time(system: System, frame: Frame, state: Values, rng: np.random.Generator) -> float:
    """The steps after which rounding errors have driven apart the neighbouring copies of a map's orbit.

    Until then they are all one orbit, however stationary it looks. If they never part, a small number.
    """
    stopped, t, rows = replace(system, until="stop"), 0, np.arange(min(frame.count, 32))
    frame, state = frame.keep(rows), [x[rows] for x in state]
    while t < _LONGEST_PARTING:
        state = iterate(
            stopped, frame, state, rng, steps := max(t // 2, _REST_EVERY), None, jitters=True
        ).state
        t += steps
        if any(np.mean(peak(x[0::2] - x[1::2])) > 1e-3 * np.mean(peak(x)) for x in state):
            return 2.0 * t
    return 4.0 * _REST_EVERY


def iterate(
    system: System,
    frame: Frame,
    state: Values,
    rng: np.random.Generator,
    horizon: Any,
    limit: int | None,
    *,
    jitters: bool = False,
    is_wild: bool = False,
) -> Ledger:
    """For a stationary state the number of steps is Poisson, which keeps the law and removes any period.

    If it `is_wild`, laws often take extreme values. It then reaches only what it always could, but sooner.
    """
    frame, stop = stop_test(system, frame, state)
    chain, stops = _Chain(system, frame), Program(frame, [(stop, ())], moving(system))
    cost = StepCost(chain.cost.calls, chain.cost.seconds + entries(state) * ENTRY).plus(stops)
    ledger = Ledger(state, cost, limit, horizon)
    clock = horizon
    if system.until == "stationary" and horizon < inf:
        clock = rng.poisson(horizon, frame.count)
    soonest, t = np.min(clock) - 1e-9, 0
    changed, sizes = np.zeros(frame.count), [peak(x) for x in state]
    for _ in ledger:
        if system.conditions:
            ledger.close(stops(*state, t)[0] > 0, state, t)
        if t >= soonest:
            ledger.close(t >= clock - 1e-9, state, t)
        after = chain.step(state, t, rng, _TRIALS if is_wild else None)
        after = [_jittered(x, rng) for x in after] if jitters else after
        is_broken = ledger.close_broken(state, after, t)
        t += 1
        if system.until == "rest":
            changed[np.any([flat(x != y).any(axis=1) for x, y in zip(state, after, strict=True)], axis=0)] = t
            sizes = [np.maximum(size, peak(x)) for size, x in zip(sizes, after, strict=True)]
            if t % _REST_EVERY == 0:
                is_still, resting = at_rest(state, after, sizes)
                if (is_still & ledger.is_live).any():
                    is_still &= ~np.any(chain.can_move(resting, t, rng), axis=0)
                    ledger.close(is_still, resting, changed, Outcome.OK)
        state = after
        if ledger.is_sparse or (is_broken and ledger.live):
            places = ledger.compact()
            chain.keep(places)
            state, sizes = [x[places] for x in state], [size[places] for size in sizes]
            stops, clock, changed = stops.keep(places), kept(clock, places), changed[places]
    return ledger.give_up(system, state, t)
