"""A recursion with no randomness, iterated to its fixed point."""

import numpy as np

from ...model import Outcome
from ..expression import TIME, Expression, inlined, symbol
from ..program import Frame, Program
from ..system import Ending, State, System, following
from .field import Meter, Packing

_MOST_STEPS = 100_000
_RUNAWAY = 1e150


def next_values(system: System) -> tuple[Expression, ...]:
    """Each variable after a step, in the variables before it."""
    found = tuple(symbol(following(each.name), *each.indices) for each in system.variables)
    for step in reversed(system.step):
        found = tuple(inlined(each, step.name, step.indices, step.arguments[0]) for each in found)
    return found


def to_fixed_point(system: System, frame: Frame, state: State) -> Ending:
    """A cycle is found by comparing with the state at the last power of two (Brent's method)."""
    packing, meter, count = Packing(system.variables, frame), Meter(), frame.count
    outputs = [(new, each.indices) for new, each in zip(next_values(system), system.variables, strict=True)]
    whole = program = Program(frame, outputs, [*packing.names, TIME])
    x = saved = packing.packed(list(state.values()), count)
    last, time, outcome = x.copy(), np.zeros(count), np.full(count, Outcome.CYCLING, np.int8)
    negative, scale = x < 0, np.zeros(x.shape)
    rows, peak, before = np.arange(count), np.abs(x), np.zeros(x.shape)
    for steps in range(_MOST_STEPS):
        new = packing.packed(program(*packing.unpacked(x), steps), len(rows))
        meter.add(len(rows) * (program.work[1] + 20 * packing.size), program.work[0] + 25)
        change, size = np.abs(new - x), np.abs(new)
        peak = np.maximum(peak, packing.by_family(np.maximum, size))
        negative[rows] |= new < 0
        # What is rare and speeding up is an invader, however little it has moved.
        is_still = (change <= 1e-15 * size) | (
            (change <= 1e-15 * peak) & ((change <= before) | (size < np.abs(x)))
        )
        returned = (np.abs(new - saved) <= 1e-15 * size).all(axis=1)
        rests = is_still.all(axis=1) | (returned & (change <= 1e-12 * peak).all(axis=1))
        largest = size.max(axis=1)
        if (done := rests | returned | ~(largest < _RUNAWAY)).any():
            kinds = [Outcome.UNDEFINED, Outcome.UNBOUNDED, Outcome.OK]
            own = np.select([np.isnan(largest), largest >= _RUNAWAY, rests], kinds, Outcome.CYCLING)
            ended = rows[done]
            last[ended], scale[ended], time[ended], outcome[ended] = new[done], peak[done], steps, own[done]
            if done.all():
                break
            program = program.keep(~done)
            rows, new, saved, peak, change = (each[~done] for each in (rows, new, saved, peak, change))
        x, before, saved = new, change, new if steps & (steps + 1) == 0 else saved
    zero = np.abs(last) <= 1e-10 * scale
    zero &= packing.packed(whole(*packing.unpacked(np.where(zero, 0, last)), time), count) == 0
    signed = packing.by_family(np.logical_or, negative)[:, packing.starts].T
    return Ending(
        dict(zip(packing.names, packing.unpacked(np.where(zero, 0, last)), strict=True)),
        time,
        outcome,
        meter.work,
        meter.calls,
        dict(zip(packing.names, signed, strict=True)),
    )
