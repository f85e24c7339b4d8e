"""The fixed point beside a state: Newton's method on the survivors, with species moved in and out."""

from typing import NamedTuple

import numpy as np

from ...solvers.batched_pivoting import restricted
from ...stacks import solve_each
from .field import FAINT, Meter, VectorField
from .stability import SMALL

_MOST_ITERATIONS = 30
# Newton's method takes longer than this on one set of survivors only at a multiple root.
_QUADRATIC = 10
# All in units of each family's magnitude, with each row of the Jacobian scaled to a largest entry of 1.
# The shift makes a singular Jacobian solvable, and a solution this much larger than its source shows one.
_SHIFT, _SINGULAR = 1e-8, 1e5
_CONVERGED, _INVADES = 1e-9, 1e-9


class FixedPoints(NamedTuple):
    """For each draw. A `dead` species has a faint amount in `u`, and cannot invade.

    misfit: how far the linearisation there errs at the state, as a displacement.
    isolated: False at a multiple root or on a continuum, where only the trajectory can tell what is reached.
    """

    u: np.ndarray
    dead: np.ndarray
    growth: np.ndarray
    misfit: np.ndarray
    found: np.ndarray
    isolated: np.ndarray


def _solved(matrix: np.ndarray, right: np.ndarray, inside: np.ndarray, meter: Meter) -> np.ndarray:
    """The solutions among the rows `inside`, and 0 elsewhere."""
    count, n = inside.shape
    if n <= SMALL:
        meter.add_products(count, n, 2)
        return solve_each(restricted(matrix, inside), np.where(inside[:, :, None], right, 0))
    found = np.zeros(right.shape)
    for draw, places in enumerate(map(np.flatnonzero, inside)):
        meter.add_products(1, len(places), 1)
        block = matrix[draw].take(places, 0).take(places, 1)
        found[draw, places] = solve_each(block[None], right[draw, places][None])[0]
    return found


def fixed_points(
    field: VectorField, state: np.ndarray, dead: np.ndarray, peak: np.ndarray, closeness: float
) -> FixedPoints:
    """From the amounts `state`, with a guess at the `dead`. `peak` is the most that each family has been."""
    count, n = state.shape
    size = field.packing.by_family(np.maximum, np.abs(state))
    scale = np.where(field.species, size, np.maximum(size, 1e-5 * peak))
    faint, at_state = np.maximum(state * 1e-60, FAINT**2), field.growth(state)
    probe = 1 + np.random.default_rng(0).standard_normal(n)
    points = FixedPoints(
        np.where(dead, faint, state), dead.copy(), *np.zeros((2, count, n)), *np.zeros((2, count), bool)
    )
    rows, may_revive, unchanged = np.arange(count), np.zeros(count, bool), np.zeros(count, int)
    for _ in range(_MOST_ITERATIONS):
        u, dead, units = points.u[rows], points.dead[rows], scale[rows]
        growth, matrix = field.growth(u), field.slopes(u) * units[:, None, :]
        field.meter.add(5 * matrix.size, 50)
        norms = np.maximum(matrix.max(axis=2), -matrix.min(axis=2))
        norms = np.where(norms > 0, norms, np.abs(growth) + (growth == 0))
        invades = dead & (growth > _INVADES * norms)
        dead = dead & ~(invades & may_revive[:, None])
        bend = at_state[rows] - growth - (matrix @ ((state[rows] - u) / units)[:, :, None])[:, :, 0]
        matrix /= norms[:, :, None]
        np.einsum("dii->di", matrix)[...] -= _SHIFT
        right = np.stack([-growth / norms, bend / norms, np.broadcast_to(probe, u.shape)], axis=2)
        step, misfit, response = np.moveaxis(_solved(matrix, right, ~dead, field.meter), 2, 0)
        new = u + step * units
        dies = field.species & ~dead & (new <= 1e-7 * u)
        unchanged[rows] = np.where((dies | invades).any(axis=1), 0, unchanged[rows] + 1)
        isolated = (np.abs(response).max(axis=1) < _SINGULAR) & (unchanged[rows] <= _QUADRATIC)
        allowed = np.where(isolated[:, None], _CONVERGED, closeness * peak[rows] / units)
        found = ((np.abs(step) <= allowed) & ~dies & ~invades).all(axis=1)
        latest = np.where(dies, faint[rows], new), dead | dies, growth, misfit * units, found, isolated
        for whole, part in zip(points, latest, strict=True):
            whole[rows] = part
        going, may_revive = ~found & (np.abs(new) < 1e12 * units).all(axis=1), ~dies.any(axis=1)
        if not going.any():
            break
        if not going.all():
            field, rows, may_revive = field.keep(going), rows[going], may_revive[going]
    return points
