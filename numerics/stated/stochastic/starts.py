"""The starting values of a batch or of a pilot, in the form that the runners take."""

from math import inf
from typing import Any

import numpy as np

from ..program import Frame
from ..system import Fresh, State, System
from .ledger import Values, largest

# A pilot has at least so many draws, and otherwise about so many entries in all.
_FEWEST_DRAWS, _PILOT_ENTRIES = 32, 2**14
# So many entries of the disorder cost as much in a step as one of the state.
_FROZEN = 32


def pilot_draws(fresh: Fresh, system: System, most: int) -> tuple[Frame, Values, np.random.Generator]:
    """Up to `most` draws with a fixed seed, fewer if they are large, and the generator to go on with."""
    rng = np.random.Generator(np.random.SFC64(1))
    frame, state = fresh(rng, 2)
    moved = sum(np.size(x) for x in state.values()) + 2 * channels(system, frame)
    frozen = sum(np.size(x) for x in frame.values.values() if np.ndim(x) and len(x) == 2)
    count = max(_FEWEST_DRAWS, min(most, int(2 * _PILOT_ENTRIES / (moved + frozen / _FROZEN))))
    frame, state = fresh(rng, count)
    values = full(system, frame, state)
    arrays = [x for x in frame.values.values() if np.ndim(x) and len(x) == frame.count]
    places = np.flatnonzero(np.isfinite(largest(values + arrays)))
    return frame.keep(places), [x[places] for x in values], rng


def channels(system: System, frame: Frame) -> int:
    return sum(int(np.prod(frame.shape(reaction.indices))) for reaction in system.reactions)


def full(system: System, frame: Frame, state: State) -> Values:
    shapes = [(frame.count, *frame.shape(variable.indices)) for variable in system.variables]
    return [np.broadcast_to(state[v.name], s) + 0.0 for v, s in zip(system.variables, shapes, strict=True)]


def horizon_of(system: System, frame: Frame) -> Any:
    """One number if all draws share it."""
    if system.until != "stop" or system.horizon is None:
        return inf
    value = frame.value(system.horizon)
    return float(np.ravel(value)[0]) if np.size(value) == 1 else value
