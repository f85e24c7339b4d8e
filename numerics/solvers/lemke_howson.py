"""The Lotka-Volterra equilibrium as a symmetric Nash equilibrium (Serván et al. 2018, section S8.1).

The arithmetic is that of the arrays given, so arrays of `Fraction` give exact tableaux.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..model import Outcome
from .complementarity import TOLERANCE, Solution


def payoffs(A: np.ndarray, r: np.ndarray) -> np.ndarray:
    """[[A, r], [0, 0]] plus the constant that makes its least entry 1 (S100)."""
    top = np.column_stack([A, r])
    game = np.vstack([top, 0 * top[:1]])
    return game - game.min() + 1


def tableaux(C: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The basis and tableau at each vertex of {z >= 0, C z <= 1} on the path that drops the last label.

    For m strategies the columns are the constant, the m slacks and the m entries of z. Row i says that
    tableau[i, 1:] @ (slacks, z) = tableau[i, 0], and `basis[i]` is the column that it solves for.
    """
    m = len(C)
    tableau = np.column_stack([np.ones(m, dtype=int), np.eye(m, dtype=int), C])
    basis, entering = 1 + np.arange(m), 2 * m
    while True:
        row = _least_ratio(tableau, entering)
        pivot = tableau[row] / tableau[row, entering]
        tableau = tableau - np.outer(tableau[:, entering], pivot)
        tableau[row] = pivot
        leaving, basis[row] = int(basis[row]), entering
        yield basis.copy(), tableau
        if leaving in (m, 2 * m):
            return
        entering = leaving + m if leaving <= m else leaving - m


def _least_ratio(tableau: np.ndarray, entering: int) -> int:
    """Ties are broken lexicographically, so that a polytope which is not simple cannot cause a cycle."""
    column = tableau[:, entering]
    noise = 0 if tableau.dtype == object else 1e-13
    rows = np.flatnonzero(column > noise * column.max())
    for j in range(len(tableau) + 1):
        ratios = tableau[rows, j] / column[rows]
        rows = rows[ratios <= ratios.min() + noise]
        if len(rows) == 1:
            break
    return int(rows[0])


def lemke_howson(A: np.ndarray, r: np.ndarray) -> Solution:
    """The equilibrium of dx/dt = x (r + A x) that no absent species can invade.

    The last strategy is the environment, and abundances are the other weights divided by its own. If it is
    not played, which diagonal stability rules out, the outcome is UNBOUNDED.
    """
    n = len(r)
    path = enumerate(islice(tableaux(payoffs(A, r)), 100 * (n + 1) ** 2), start=1)
    steps, (basis, tableau) = max(path, key=lambda vertex: vertex[0])
    values = np.zeros(2 * n + 3)
    values[basis] = np.maximum(tableau[:, 0].astype(float), 0)
    if values[-1] == 0:
        return Solution(np.full(n, np.nan), Outcome.UNBOUNDED, steps)
    x = values[n + 2 : -1] / values[-1]
    growth = (r + A @ x).astype(float)
    scale = np.abs(r).max() + np.abs(A).max() * x.max()
    if np.where(x > 0, np.abs(growth), growth).max() > TOLERANCE * scale:
        return Solution(np.full(n, np.nan), Outcome.NOT_CONVERGED, steps)
    return Solution(x, Outcome.OK, steps)
