"""Looks for long-lived states behind barriers that are too high for selection to climb.

Copies of the draws are scattered by a process that can reach just what the true one can, but has no barriers:
the noise without the drift, reactions at tilted rates, or normal laws of a larger variance. Then they are let
go. However far they went, they must all be on their way back.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np

from ...model import Outcome
from ..expression import symbol
from ..program import Frame
from ..system import System
from .ledger import PILOT_SECONDS, Runner, Values, flat, largest
from .scheme import Scheme, ito_corrections

_COPIES = 128
# Copies go up to so many times the size of the state, or of 1, in at most so many steps of the noise.
_REACH, _NOISY_STEPS = 1e3, 150
# A reaction's rate is tilted by up to this factor either way, for the events of so many relaxation times.
_TILT, _TILTED_TIMES = 30.0, 32
# In spreads of the noise: a copy that is further from its start is in another place.
_FAR = 12
# The copies are first looked at after so many relaxation times, and then so often after twice as long.
_FIRST_LOOK, _LOOKS = 8, 5
# A copy that needs more steps of the noise in a relaxation time, as by swinging wildly, is given up.
_STEPS_A_TIME = 100


def _tilted(system: System, frame: Frame, rng: np.random.Generator) -> tuple[System, Frame]:
    """Each copy has its own factor on each reaction."""
    names = [f"#tilt{place}" for place in range(len(system.reactions))]
    reactions = (replace(r, rate=r.rate * symbol(n)) for r, n in zip(system.reactions, names, strict=True))
    tilts = {name: _TILT ** rng.uniform(-1, 1, frame.count) for name in names}
    return replace(system, reactions=tuple(reactions)), frame.with_values(tilts)


def _heated(system: System, frame: Frame, heat: np.ndarray) -> tuple[System, Frame]:
    """Each copy has its own factor on the variance of every normal law."""
    steps = (
        replace(each, arguments=(each.arguments[0], each.arguments[1] * symbol("#heat")))
        if each.law == "normal"
        else each
        for each in system.step
    )
    return replace(system, step=tuple(steps)), frame.with_values({"#heat": heat})


def _scattered(
    system: System,
    run: Runner,
    frame: Frame,
    state: Values,
    rng: np.random.Generator,
    memory: float,
    most: float,
) -> tuple[Values, np.ndarray]:
    """The copies, up to about `most` spreads away, and which of them the true process could have reached."""
    heat, is_fair = np.geomspace(_FAR, most, frame.count) ** 2, np.ones(frame.count, bool)
    if system.reactions:
        plain = run(system, frame, state, rng, memory, None)
        events = min(_TILTED_TIMES * plain.step, plain.limit // 4)
        ledger = run(*_tilted(system, frame, rng), state, rng, inf, events)
    elif system.step:
        ledger = run(*_heated(system, frame, heat), state, rng, inf, 2)
    else:
        # In Stratonovich's sense, the noise alone keeps what the whole process keeps.
        undriven = replace(system, rates=ito_corrections(system))
        ledger = run(undriven, frame, state, rng, memory * heat, _NOISY_STEPS)
        # A long step may have jumped a place where the noise vanishes.
        W = (scheme := Scheme(system, frame, ())).increments(rng, frame.count, 1.0)
        for x, *kicks in zip(state, *(scheme.kick(x, 0.0, W) for x in (state, ledger.state)), strict=True):
            is_fair &= flat(np.broadcast_to(kicks[0] * kicks[1] >= 0, x.shape)).all(axis=1)
    return ledger.state, is_fair & np.isin(ledger.outcome, (Outcome.OK, Outcome.NEVER_STOPPED))


def has_far_state(
    system: System,
    run: Runner,
    frame: Frame,
    state: Values,
    rng: np.random.Generator,
    watched: Sequence[int],
    memory: float,
    quanta: np.ndarray,
) -> bool:
    """`state` holds pairs of draws that share their disorder and start. The rest is as for `return_time`.

    A copy that loses its value, or a species, has not found another state of the same model.
    """

    def seen(values: Values) -> np.ndarray:
        return np.hstack([flat(values[place]) / unit for place, unit in zip(watched, units, strict=True)])

    units = [float(np.std(state[p][0::2] - state[p][1::2])) + float(quanta[p] or 1e-100) for p in watched]
    most = _REACH * max(float(largest(state).max()), 1) / max(min(units), 1e-9)
    system, rows = replace(system, until="stop"), np.arange(min(frame.count, _COPIES))
    frame, state = frame.keep(rows), [x[rows] for x in state]
    home, (state, is_away) = seen(state), _scattered(system, run, frame, state, rng, memory, most)
    spent, is_stuck = 0.0, False
    for look in range(_LOOKS):
        is_away &= np.abs(seen(state) - home).max(axis=1) > _FAR
        if not len(rows := np.flatnonzero(is_away)):
            return False
        frame, state, home = frame.keep(rows), [x[rows] for x in state], home[rows]
        times = _FIRST_LOOK * 2 ** max(look - 1, 0)
        limit = times * _STEPS_A_TIME if system.noises else None
        ledger = run(system, frame, state, rng, times * memory, limit)
        before, after, state = seen(state), seen(ledger.state), ledger.state
        is_away = ledger.outcome == Outcome.OK
        is_alive = ~((after == 0) & (np.abs(home) > 1)).any(axis=1)
        # In another well, a copy moves away as often as back. In one beside 0, it keeps coming off 0.
        is_far = np.minimum(np.abs(before - home), np.abs(after - home)) > _FAR
        recedes = np.sum(is_far * (after - before) * (before - home), axis=1) > 0
        is_stuck = bool(np.any(is_away & is_alive & (recedes | (is_far & (before == 0)).any(axis=1))))
        if (look and not is_stuck) or (spent := spent + ledger.seconds) > PILOT_SECONDS:
            break
    return is_stuck
