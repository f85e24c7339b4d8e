"""Looks for long-lived states that a process reaches only by rare escapes.

Groups of copies of one draw are pushed outwards by selection: after each short run, the foremost replace the
others. They move by the true dynamics alone, so they keep every conservation law, and yet they cross barriers
that no plain draw would. Then they are let go, and must become like the copies that were never pushed.
"""

from collections.abc import Sequence
from functools import partial
from math import log

import numpy as np

from ...model import Outcome
from ..program import Frame
from ..system import System
from .features import columns
from .ledger import PILOT_SECONDS, Runner, Values
from .recursions import iterate

_GROUPS = 8
# Selection goes on for so many rounds, with so many to a relaxation time. One copy in so many is kept.
_ROUNDS, _ROUNDS_PER_TIME, _KEPT = 96, 16, 16
# In standard deviations: gains below the first count for nothing, and the second is the lead aimed for.
_BLUR, _FURTHEST = 0.05, 64
# In standard errors: a group has come back below the first, and has hardly started above the second.
_BACK, _AWAY = 4.0, 16.0


def _separation(pushed: np.ndarray, plain: np.ndarray) -> float:
    """The largest difference of means, in standard errors, between arrays (groups, copies, k) of quanta."""
    error = np.sqrt((pushed.var(axis=1) + plain.var(axis=1)) / (pushed.shape[1] - 1)) + 1
    return float(np.max(np.abs(pushed.mean(axis=1) - plain.mean(axis=1)) / error)) / (1 + 4 / pushed.shape[1])


def return_time(
    system: System,
    run: Runner,
    frame: Frame,
    state: Values,
    rng: np.random.Generator,
    watched: Sequence[int],
    memory: float,
    quanta: np.ndarray,
) -> float | None:
    """The time in which pushed draws come closer by a factor e, or None if they stay away.

    `state` is stationary as far as can be seen, with the relaxation time `memory`. Differences in a variable
    below its quantum are ignored.
    """

    def seen(values: Values) -> np.ndarray:
        return columns([values[place] / (quanta[place] or 1e-100) for place in watched])

    groups = _GROUPS if frame.count >= 32 * _GROUPS else _GROUPS // 2
    copies, spread = max(_KEPT, frame.count // groups), seen(state).std(axis=0) + 1
    ancestors = np.repeat(np.arange(groups) * (frame.count // groups), copies)
    directions = rng.standard_normal((groups // 2, len(spread)))
    # The first pair of groups goes along the first column, which for a large variable is its mean.
    directions[0, 1:] = 0
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions = np.concatenate([directions, -directions])[:, None] / spread
    frame, start = frame.keep(ancestors), [x[ancestors] for x in state]
    origin, pushed, spent = seen(start), start, 0.0
    # A chain may relax in one step, which leaves selection nothing to build on.
    push = partial(iterate, is_wild=True) if any(each.law for each in system.step) else run
    for _ in range(_ROUNDS):
        ledger = push(system, frame, pushed, rng, memory / _ROUNDS_PER_TIME, None)
        if ledger.outcome.any():
            return None
        lead = ((seen(ledger.state) - origin).reshape(groups, copies, -1) * directions).sum(axis=2)
        order = np.argsort(_BLUR * rng.standard_normal(lead.shape) + np.abs(lead - _FURTHEST), axis=1)
        chosen = order[:, np.arange(copies) // _KEPT] + copies * np.arange(groups)[:, None]
        pushed = [x[chosen.ravel()] for x in ledger.state]
        if (spent := spent + ledger.seconds) > PILOT_SECONDS:
            break
    frame, both = (
        frame.keep(np.tile(np.arange(frame.count), 2)),
        list(map(np.concatenate, zip(pushed, start, strict=True))),
    )
    t = away = 0.0
    # A return that is much slower than this could not be afforded as a burn-in.
    budget, spent = max(PILOT_SECONDS / 4, 2 * spent), 0.0
    while spent < budget:
        duration = max(memory / 2, t / 4)
        ledger = run(system, frame, both, rng, duration, None)
        if np.any(ledger.outcome != Outcome.OK):
            return None
        both, t, spent = ledger.state, t + duration, spent + ledger.seconds
        separation = _separation(*seen(both).reshape(2, groups, copies, -1))
        if separation < _BACK:
            return (t - duration / 2 - away) / log(_AWAY / _BACK)
        away = t if separation > _AWAY else away
    return None
