"""A shorter way to rest for rates dx/dt = x (b - M x), in however many families they are written.

The uninvadable equilibrium comes from iteration or pivoting. If M + M' is positive definite, every positive
start leads to it (Goh 1977, doi:10.1086/283144). Otherwise it counts only if it is stable, and the
trajectory, followed in single precision, comes near it.
"""

from copy import copy
from typing import Any, Self

import numpy as np

from ...solvers import complementarity
from ..expression import ZERO, replaced
from .field import VectorField, slope_outputs
from .nearness import NEAR, ROUGH, distance
from .stability import SMALL, Stability, is_dissipative, stability
from .stepping import Integration

_MOST_ITERATIONS, _MOST_STEPS = 40, 98
_CONVERGED = 1e-10
# The linearisation is exact here, and the equilibrium was found without the trajectory's help.
_NEAR = 3 * NEAR


class _Community:
    """The field b + G exp(y) of many draws, in single precision."""

    is_timed = False

    def __init__(self, field: VectorField, b: np.ndarray, G: np.ndarray) -> None:
        self.packing, self.species, self.meter = field.packing, field.species, field.meter
        self.start, self.b, self.G = (each.astype(np.float32) for each in (field.start, b, G))

    def keep(self, rows: np.ndarray) -> Self:
        kept = copy(self)
        kept.start, kept.b, kept.G = self.start[rows], self.b[rows], self.G[rows]
        return kept

    def change(self, x: np.ndarray) -> np.ndarray:
        self.meter.add(0.1 * self.G.size + 8 * x.size, 8)
        return (self.G @ x[:, :, None])[:, :, 0]

    def rates(self, y: np.ndarray, t: Any) -> np.ndarray:
        return self.b + self.change(np.exp(np.maximum(y, -40)))

    def jacobian(self, y: np.ndarray, t: Any) -> np.ndarray:
        return self.G * np.exp(y)[:, None, :]


def _relaxed(community: _Community, x: np.ndarray, growth: np.ndarray, gain: float) -> np.ndarray:
    """`x` after projected Jacobi steps that shrink its `growth` by about the factor `gain`.

    Each step has the length that would have been best for the last one (Barzilai and Borwein).
    """
    floor, source = -x.astype(np.float32), growth.astype(np.float32)
    own = -1 / np.einsum("dii->di", community.G)
    change, pull, length, goal = np.zeros_like(floor), source * own, np.full((len(x), 1), 0.5, np.float32), 0
    for step in range(_MOST_ITERATIONS):
        moved = np.maximum(change + length * pull, floor)
        new = (source + community.change(moved)) * own
        shift, fall = moved - change, (pull - new) * (moved > floor)
        size = np.einsum("di,di->d", shift, shift)
        best = np.einsum("di,di->d", shift, fall) / np.einsum("di,di->d", fall, fall)
        change, pull, length = moved, new, np.fmin(np.fmax(best, 0.01), 2)[:, None]
        goal = gain**2 * size if step == 0 else goal
        if 4 * np.count_nonzero(size > goal) < len(x):
            break
    return np.where(change > floor, x + change, 0)


def _uninvadable(community: _Community, b: np.ndarray, G: np.ndarray) -> np.ndarray:
    """An equilibrium that no absent species can invade, or NaN."""
    x, growth, solved = np.zeros_like(b), b, np.zeros(len(b), bool)
    breach = np.ones(len(b))
    for _ in range(3):
        x = np.where(solved[:, None], x, _relaxed(community, x, growth, 1e-6))
        growth = b + (G @ x[:, :, None])[:, :, 0]
        breach = np.where(x > 0, np.abs(growth), growth).max(axis=1) / np.abs(b).max(axis=1)
        solved = breach <= _CONVERGED
        if 2 * np.count_nonzero(~solved & (breach < 1e-4)) < len(b):
            break
    for draw in np.flatnonzero(~solved & (breach < 1e-2)):
        solution = complementarity.solve(-G[draw], b[draw], support=x[draw] > 0)
        community.meter.add_products(solution.steps, int(np.count_nonzero(x[draw])), 1)
        x[draw], solved[draw] = solution.x, True
    return np.where(solved[:, None], x, np.nan)


def _approached(community: _Community, x: np.ndarray) -> np.ndarray:
    """Which trajectories come near their `x`."""
    paths, packing, near = Integration(community, ROUGH), community.packing, np.zeros(len(x), bool)
    units = packing.typical(x)
    while paths.steps < _MOST_STEPS and not near.all():
        for _ in range(2):
            paths.take(paths.proposal(paths.h))
        rows = paths.rows
        near[rows] |= distance(packing, np.exp(paths.y) - x[rows], units[rows]) <= _NEAR
        if 2 * np.count_nonzero(near[rows]) >= len(rows):
            paths.keep(~near[rows])
    return near


def equilibria(field: VectorField) -> np.ndarray:
    """The amounts at rest, with NaN for the draws that this way does not settle."""
    none = np.full(field.start.shape, np.nan)
    if field.packing.size <= SMALL // 2 or field.sign is not None or not field.species.all():
        return none
    slopes, names = slope_outputs(field.outputs, field.variables), field.packing.names
    if any(slope.symbols.intersection(names) for slope, _ in slopes):
        return none
    zero = np.zeros(none.shape)
    alone = tuple((replaced(growth, dict.fromkeys(names, ZERO)), axes) for growth, axes in field.outputs)
    b, G = field.packing.packed(field.values(alone, zero), field.count), field.slopes(zero)
    if not np.all(np.einsum("dii->di", G) < 0):
        return none
    community = _Community(field, b, G)
    x = _uninvadable(community, b, G)
    found = np.flatnonzero(~np.isnan(x[:, 0]))
    unsure = np.array([draw for draw in found if not is_dissipative(community.G[draw], field.meter)], int)
    if len(unsure):
        community = community if len(unsure) == len(x) else community.keep(unsure)
        is_stable = stability(community.G, x[unsure], field.meter) == Stability.STABLE
        x[unsure[~(is_stable & _approached(community, x[unsure]))]] = np.nan
    return x
