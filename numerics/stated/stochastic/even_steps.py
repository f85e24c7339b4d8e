"""Heun's scheme where nothing needs watching on the way: additive noise, and the same steps for all draws.

It takes the steps of `Scheme`, on the same random numbers, in under half the calls.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..expression import TIME, ZERO
from ..program import Frame, Program
from ..system import System
from .ledger import Values, moving
from .normals import Normals
from .scheme import form_of


def suits_even_steps(system: System) -> bool:
    form = form_of(system)
    is_timed = any(TIME in each.symbols for each in (*form.rates, *form.kicks))
    return form.kind == "additive" and not (is_timed or system.conditions or system.until == "rest")


def after_steps(
    system: System, frame: Frame, state: Values, steps: Sequence[float], rng: np.random.Generator
) -> Values:
    form, normals = form_of(system), Normals()
    axes, shapes = [v.indices for v in system.variables], [frame.shape(n.indices) for n in system.noises]
    places = [place for place, kick in enumerate(form.kicks) if kick != ZERO]
    for h, run in groupby(steps):
        # With the step among the constants, most of its products are taken once.
        halves = [(rate * (h / 2), each) for rate, each in zip(form.rates, axes, strict=True)]
        drift = Program(frame, halves, moving(system)[:-1])
        pushes = [(form.kicks[place] * h**0.5, axes[place]) for place in places]
        noise = Program(frame, pushes, [each.name for each in system.noises])
        for _ in run:
            first = drift(*state)
            middle = list(map(np.add, state, first))
            kicks = noise(*[normals.draw(rng, (frame.count, *shape)) for shape in shapes])
            for place, kick in zip(places, kicks, strict=True):
                middle[place] += kick
            state = list(map(np.add, middle, drift(*map(np.add, middle, first))))
    return state
