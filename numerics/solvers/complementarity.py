"""The linear complementarity problem: x >= 0, w = M x - b >= 0 and x_i w_i = 0.

For dx_i/dt = x_i (b - M x)_i, that is an equilibrium which no absent species can invade. The solution
exists and is unique for every b when all principal minors of M are positive, as when M + M' is positive
definite. Otherwise there may be none or several, and a solver returns the first that it finds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..model import Outcome

TOLERANCE = 1e-9
_ROUNDING = 1e-13
_PATIENCE = 3
_getrf, _getrs = get_lapack_funcs(("getrf", "getrs"), dtype=float)


@dataclass(frozen=True)
class Solution:
    """`x` is exactly 0 for absent species, and all NaN unless `outcome` is OK. `steps` counts pivots."""

    x: np.ndarray
    outcome: Outcome
    steps: int


def residual(M: np.ndarray, b: np.ndarray, x: np.ndarray) -> float:
    """The worst breach of the three conditions, relative to max |b|. It is infinite if x is not finite."""
    if not np.isfinite(x).all() or (x < 0).any():
        return np.inf
    w = M @ x - b
    breach = float(np.where(x > 0, np.abs(w), -w).max(initial=0.0))
    return breach / (float(np.abs(b).max(initial=0.0)) or 1.0)


def solve(M: np.ndarray, b: np.ndarray, *, support: np.ndarray | None = None) -> Solution:
    """Block principal pivoting (Júdice and Pires 1994), from a boolean guess of the survivors.

    Each step solves the equations of the current support, and moves every index with a wrong sign in or
    out. If that stops reducing their number, single pivots follow. If a block is singular, or the pivots
    do not end, `lemke` takes over. An answer is OK only if its `residual` is at most TOLERANCE.
    """
    n = len(b)
    inside = b > 0 if support is None else np.array(support, dtype=bool)
    slack = _ROUNDING * np.abs(b).max(initial=0.0)
    fewest, patience = n + 1, _PATIENCE
    for step in range(1, 30 + n):
        x = _on_support(M, b, inside)
        if x is None:
            break
        wrong = np.flatnonzero(np.where(inside, x < 0, M @ x - b < -slack))
        if len(wrong) == 0:
            if residual(M, b, x) <= TOLERANCE:
                return Solution(x, Outcome.OK, step)
            break
        fewest, patience = (len(wrong), _PATIENCE) if len(wrong) < fewest else (fewest, patience - 1)
        inside[wrong if patience >= 0 else wrong[-1]] ^= True
    return lemke(M, b)


def _on_support(M: np.ndarray, b: np.ndarray, inside: np.ndarray) -> np.ndarray | None:
    x = np.zeros(len(b))
    index = np.flatnonzero(inside)
    if len(index):
        # The transpose of a C-ordered block is in Fortran order, so LAPACK factors it with no copy.
        lu, pivots, info = _getrf(M.take(index, 0).take(index, 1).T, overwrite_a=True)
        if info:
            return None
        x[index] = _getrs(lu, pivots, b[index], trans=1)[0]
    return x if np.isfinite(x).all() else None


def lemke(M: np.ndarray, b: np.ndarray) -> Solution:
    """Lemke's algorithm on a full tableau: slow, and the textbook reference for `solve`.

    It also copes with a singular positive semidefinite M. Ending on a ray gives UNBOUNDED, which for
    such a matrix proves that there is no solution.
    """
    n = len(b)
    if not (np.isfinite(M).all() and np.isfinite(b).all()):
        return Solution(np.full(n, np.nan), Outcome.NOT_CONVERGED, 0)
    if (b <= 0).all():
        return Solution(np.zeros(n), Outcome.OK, 0)
    scale = np.abs(M).max() or 1.0
    # The columns are the right-hand side, w, x and the artificial variable of w - M x - z = -b.
    tableau = np.column_stack([-b / b.max(), np.eye(n), -M / scale, -np.ones(n)])
    basis = 1 + np.arange(n)
    artificial = entering = 2 * n + 1
    row = int(np.flatnonzero(b == b.max())[-1])
    for step in range(1, 50 * n + 100):
        pivot_row = tableau[row] / tableau[row, entering]
        tableau -= np.outer(tableau[:, entering], pivot_row)
        tableau[row] = pivot_row
        leaving, basis[row] = int(basis[row]), entering
        if leaving == artificial:
            values = np.zeros(2 * n + 2)
            values[basis] = tableau[:, 0] * b.max() / scale
            return _polished(M, b, values[n + 1 : artificial], step)
        entering = leaving + n if leaving <= n else leaving - n
        blocking = _blocking_row(tableau, entering, int(np.argmax(basis == artificial)))
        if blocking is None:
            return Solution(np.full(n, np.nan), Outcome.UNBOUNDED, step)
        row = blocking
    return Solution(np.full(n, np.nan), Outcome.NOT_CONVERGED, 50 * n + 100)


def _blocking_row(tableau: np.ndarray, entering: int, last: int) -> int | None:
    """The ratio test. A tie goes to row `last`, or else is broken lexicographically so as not to cycle."""
    column = tableau[:, entering]
    rows = np.flatnonzero(column > 1e-12 * max(1.0, np.abs(column).max()))
    if len(rows) == 0:
        return None
    for j in range(len(tableau) + 1):
        ratios = tableau[rows, j] / column[rows]
        rows = rows[ratios <= ratios.min() + 1e-12 * max(1.0, abs(ratios.min()))]
        if last in rows:
            return last
        if len(rows) == 1:
            break
    return int(rows[0])


def _polished(M: np.ndarray, b: np.ndarray, x: np.ndarray, steps: int) -> Solution:
    """Solve afresh on the support of x, since the tableau gathers rounding error."""
    for candidate in (_on_support(M, b, x > 0), x):
        if candidate is not None and residual(M, b, clipped := np.maximum(candidate, 0)) <= TOLERANCE:
            return Solution(clipped, Outcome.OK, steps)
    return Solution(np.full(len(b), np.nan), Outcome.NOT_CONVERGED, steps)
