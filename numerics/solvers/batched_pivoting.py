"""The equilibria of many small communities at once. `complementarity` states the problem, and solves it.

For a dozen species one call of its `solve` is nearly all overhead, so its first steps are taken here for a
whole batch. Every draw that they do not settle goes to `solve`.
"""

import numpy as np

from ..model import Outcome
from .complementarity import TOLERANCE, solve

_STEPS = 10


def solve_many(
    M: np.ndarray, b: np.ndarray, *, support: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Abundances (count, n) and outcomes (count,) for M of shape (count, n, n) and b of shape (count, n)."""
    x = np.full(b.shape, np.nan)
    todo, inside = np.arange(len(b)), b > 0 if support is None else support
    matrices, rates = M, b
    for _ in range(_STEPS):
        try:
            trial = _on_supports(matrices, rates, inside)
        except np.linalg.LinAlgError:
            break
        wrong = np.where(inside, trial < 0, np.einsum("dij,dj->di", matrices, trial) < rates)
        pending = wrong.any(axis=1)
        x[todo[~pending]] = trial[~pending]
        if not pending.any():
            break
        todo, matrices, rates, inside = (a[pending] for a in (todo, matrices, rates, inside ^ wrong))
    outcomes = np.full(len(b), Outcome.OK, dtype=np.int8)
    for draw in np.flatnonzero(~_holds(M, b, x)):
        solution = solve(M[draw], b[draw])
        x[draw], outcomes[draw] = solution.x, solution.outcome
    return x, outcomes


def restricted(M: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """M among the species `inside` and the identity elsewhere, so that all blocks have one shape."""
    return np.where(inside[:, :, None] & inside[:, None, :], M, np.eye(inside.shape[1]))


def _on_supports(M: np.ndarray, b: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """The solutions of M x = b among the species `inside`, with exact zeros for the others."""
    return np.linalg.solve(restricted(M, inside), (b * inside)[..., None])[..., 0]


def _holds(M: np.ndarray, b: np.ndarray, x: np.ndarray) -> np.ndarray:
    w = np.einsum("dij,dj->di", M, x) - b
    # A barely stable pool has huge abundances, whose rounding alone would exceed TOLERANCE.
    rounding = 1e-14 * np.einsum("dij,dj->di", np.abs(M), x)
    allowed = TOLERANCE * np.abs(b).max(axis=1, keepdims=True) + rounding
    return ((x >= 0) & np.isfinite(x) & (np.where(x > 0, np.abs(w), -w) <= allowed)).all(axis=1)
