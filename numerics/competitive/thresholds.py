"""Where (αI + B) x = 1 is stable and where it is feasible, as α varies, for one matrix B.

Lechón-Alonso et al. 2026 (doi:10.1038/s41467-026-69151-3), Methods. Feasibility is that of the canonical
system (αI + C) y = 1, where C is B less its column means.
"""

from itertools import pairwise

import numpy as np

from ..stacks import solve_each
from .series import feasibility_threshold

# Up to this size, `count_switches` is quicker than `switches`.
FEW = 12
_RESIDUAL = 1e-7
# Rounding splits a double eigenvalue by about this much, relative to the matrix.
_DISTINCT = 1e-7


def interactions(noise: np.ndarray, mu: float) -> np.ndarray:
    """B: `noise` with `mu` added off the diagonal."""
    return noise + mu * (1 - np.eye(noise.shape[-1])) if mu else noise


def canonical(B: np.ndarray) -> np.ndarray:
    return B - B.mean(axis=-2, keepdims=True)


def equilibrium(B: np.ndarray, alpha: float) -> np.ndarray:
    """The solution of (αI + B) x = 1 for one matrix or a stack, and NaN where it is singular."""
    A = B + alpha * np.eye(B.shape[-1])
    stack = A.reshape(-1, *A.shape[-2:])
    x = solve_each(stack, np.ones((*stack.shape[:2], 1))).reshape(A.shape[:-1])
    residual = np.abs(A @ x[..., None] - 1).max(axis=-2)
    # A huge solution can have a small residual by luck, and its digits are rounding error all the same.
    condition = np.abs(x).max(axis=-1, keepdims=True) * np.abs(A).max(axis=(-2, -1))[..., None]
    return np.where((residual <= _RESIDUAL) & (condition < 1e12), x, np.nan)


def alpha_S(B: np.ndarray) -> np.ndarray:
    """The α above which the symmetric part of αI + B is positive definite, for one matrix or a stack."""
    return np.maximum(-np.linalg.eigvalsh(B + B.swapaxes(-2, -1))[..., 0] / 2, 0)


def alpha_spectral(B: np.ndarray) -> float:
    """The α above which all eigenvalues of αI + B are in the right half-plane. It is at most α_S."""
    return float(-np.linalg.eigvals(B).real.min())


def _real_eigenvalues(matrix: np.ndarray) -> np.ndarray:
    eigenvalues = np.linalg.eigvals(matrix)
    return eigenvalues.real[eigenvalues.imag == 0]


def _zeros(B: np.ndarray, i: int) -> np.ndarray:
    """The α at which y_i is zero: the real eigenvalues of the paper's Q_i."""
    others = np.arange(len(B)) != i
    return _real_eigenvalues((B[i] - B[others])[:, others])


def switches(B: np.ndarray, *, top: float | None = None) -> list[float]:
    """Every α > 0 at which feasibility is gained or lost, in descending order. `top` is α_F, if known.

    y_i changes sign only at an eigenvalue of -C or of Q_i. An interval is ruled out by one species that is
    negative all through it, so most of the n matrices Q_i are needed only if a feasible interval turns up.
    Feasibility lost at one isolated α, which takes a matrix of exact numbers, is not counted.
    """
    C = canonical(B)
    bound = float(np.abs(C).sum(axis=1).max())
    gap = _DISTINCT * bound
    zeros: dict[int, np.ndarray] = {}

    def pieces(low: float, high: float, cuts: np.ndarray) -> list[tuple[float, float]]:
        inside = np.sort(cuts[(cuts > low + gap) & (cuts < high - gap)])
        return list(pairwise([low, *inside[np.diff(inside, prepend=low) > gap], high]))

    # Beyond twice the greatest row sum, the Neumann series alone keeps every y_i positive.
    start = 2.5 * bound if top is None else top
    pending = pieces(0.0, start, _real_eigenvalues(-C)) if start > gap else []
    found, was_feasible = [], True
    while pending:
        low, high = pending.pop()
        # Off centre, so as to miss the simple fractions at which a matrix of ±1 is degenerate.
        alpha = low + (high - low) / np.e
        y = alpha * equilibrium(C, alpha)
        negative = [int(i) for i in np.argsort(y) if not y[i] > 1e-12]
        known = [i for i in negative if i in zeros]
        if any(len(pieces(low, high, zeros[i])) == 1 for i in known):
            parts = [(low, high)]
        else:
            needed = (known or negative)[:1] or range(len(B))
            zeros.update({i: _zeros(B, i) for i in needed if i not in zeros})
            parts = pieces(low, high, np.concatenate([zeros[i] for i in needed]))
        if len(parts) > 1:
            pending += parts
        elif was_feasible == bool(negative):
            found.append(float(high))
            was_feasible = not negative
    return found


def count_switches(B: np.ndarray) -> np.ndarray:
    """How many `switches` each of a stack of small matrices has, from all n + 1 eigenproblems at once."""
    count, n, _ = B.shape
    C = canonical(B)
    bound = np.abs(C).sum(axis=2).max(axis=1, keepdims=True)
    others = ~np.eye(n, dtype=bool)
    Q = np.stack([(B[:, None, i] - B[:, kept])[:, :, kept] for i, kept in enumerate(others)], axis=1)
    roots = np.hstack([np.linalg.eigvals(-C), np.linalg.eigvals(Q).reshape(count, -1)])
    cuts = np.where(roots.imag == 0, np.maximum(roots.real, 0), 0)
    cuts = np.sort(np.hstack([np.zeros_like(bound), cuts, 2.5 * bound]))
    draw, piece = np.nonzero(np.diff(cuts) > _DISTINCT * bound)
    alpha = (cuts[draw, piece] + np.diff(cuts)[draw, piece] / np.e)[:, None]
    y = alpha * equilibrium(C[draw] + alpha[..., None] * np.eye(n), 0)
    feasible = y.min(axis=1) > 1e-12
    changes = (feasible[1:] != feasible[:-1]) & (draw[1:] == draw[:-1])
    return np.bincount(draw[1:], changes, minlength=count).astype(float)


def alpha_F(noise: np.ndarray, mu: float, rho: float) -> np.ndarray:
    """For a stack of matrices, the α >= 0 above which all are feasible. `rho` affects only the speed."""
    # A mean off the diagonal is a constant matrix, which C does not see, less mu on the diagonal.
    thresholds = np.maximum(feasibility_threshold(noise, rho) + mu, 0)
    for index in np.flatnonzero(np.isnan(thresholds)):
        thresholds[index] = max(switches(interactions(noise[index], mu)), default=0.0)
    return thresholds


def eigenvalue_candidates(B: np.ndarray) -> np.ndarray:
    """The paper's α_0, α_1, ..., α_n, from n + 1 eigenproblems. It is the slow reference for `alpha_F`."""
    roots = (_real_eigenvalues(-canonical(B)), *(_zeros(B, i) for i in range(len(B))))
    return np.array([values.max(initial=0.0) for values in roots])


def _surely_feasible_from(C: np.ndarray, alpha: float) -> bool:
    """A proof, from one eigenproblem, that y is positive at α and above. False means only that it failed.

    In w = 1/α each α y_i is a sum of partial fractions. Between two points of a grid it can sag below
    their chord by no more than its curvature allows.
    """
    w, step = np.linspace(0, 1 / alpha, 129, retstep=True)
    try:
        eigenvalues, vectors = np.linalg.eig(C)
        parts = vectors * np.linalg.solve(vectors, np.ones(len(C)))
    except np.linalg.LinAlgError:
        return False
    moduli, denominators = np.abs(eigenvalues)[:, None], 1 + eigenvalues[:, None] * w
    least = np.minimum(np.abs(denominators[:, 1:]), np.abs(denominators[:, :-1])) - moduli * step / 2
    if least.min() <= 0:
        return False
    values = (parts @ (1 / denominators)).real
    slack = np.abs(parts) @ ((moduli * step) ** 2 / (4 * least**3) + _DISTINCT / least)
    return bool((np.minimum(values[:, 1:], values[:, :-1]) > slack).all())


def feasible_below(noise: np.ndarray, mu: float, rho: float, threshold: float) -> bool:
    """Whether α_F of one matrix is below `threshold`. One negative y_i there mostly settles it."""
    B = interactions(noise, mu)
    C = canonical(B)
    # Just above the threshold, which may be a pole of y.
    if len(B) < 2 or threshold <= 0 or (equilibrium(C, threshold * (1 + _DISTINCT)) < 0).any():
        return False
    below = threshold - _DISTINCT * np.abs(B).max()
    return below > 0 and (_surely_feasible_from(C, below) or bool(alpha_F(noise[None], mu, rho)[0] < below))
