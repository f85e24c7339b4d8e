"""What is measured on Lotka-Volterra communities. Species run along the last axis."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..stacks import solve_each
from .solvers import Communities

_getrf, _getri = get_lapack_funcs(("getrf", "getri"), dtype=float)
# From this size, it pays to invert each community among its survivors alone.
_ONE_AT_A_TIME = 48


def _mean(values: np.ndarray) -> np.ndarray:
    # Several times as fast as `mean` along a short axis.
    return np.einsum("...i->...", values) / values.shape[-1]


def _variance(N: np.ndarray) -> np.ndarray:
    deviation = N - _mean(N)[..., None]
    return np.einsum("...i,...i->...", deviation, deviation) / (N.shape[-1] - 1)


def _standardised(N: np.ndarray, power: int) -> np.ndarray:
    """A central moment in units of the standard deviation. It is NaN if the spread is only rounding."""
    mean = _mean(N)
    deviation = N - mean[..., None]
    square = deviation * deviation
    spread = _mean(square)
    spread = np.where(spread > (1e-9 * mean) ** 2, spread, np.nan)
    return _mean(square * (deviation if power == 3 else square)) / spread ** (power / 2)


def count(chosen: np.ndarray, N: np.ndarray) -> np.ndarray:
    """How many species are chosen, or NaN for a community that was not solved."""
    return np.where(np.isnan(N[..., 0]), np.nan, np.einsum("...i->...", chosen.astype(N.dtype)))


OF_ABUNDANCES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": _mean,
    "variance": _variance,
    "second_moment": lambda N: _mean(N * N),
    "skewness": lambda N: _standardised(N, 3),
    "excess_kurtosis": lambda N: _standardised(N, 4) - 3,
    "negatives": lambda N: count(N < 0, N),
    "negative_fraction": lambda N: count(N < 0, N) / N.shape[-1],
    "feasible": lambda N: np.heaviside(N.min(axis=-1), 0),
    "extinctions": lambda N: count(N == 0, N),
    "surviving_fraction": lambda N: count(N > 0, N) / N.shape[-1],
}


def response(communities: Communities, present: np.ndarray | None = None) -> np.ndarray:
    """tr (I + A)⁻¹ / S, over the species that are `present` if given. It is NaN for a singular matrix."""
    S = communities.size
    if S < _ONE_AT_A_TIME:
        M = communities.matrix() if present is None else communities.among(present)
        diagonal = np.einsum("nii->ni", solve_each(M, np.broadcast_to(np.eye(S), M.shape)))
        diagonal = diagonal if present is None else diagonal * present
    else:
        diagonal = np.zeros(communities.k.shape)
        for i, M in enumerate(communities.matrix()):
            kept = np.arange(S) if present is None else np.flatnonzero(present[i])
            diagonal[i, kept] = _inverse_diagonal(M.take(kept, 0).take(kept, 1))
    return _mean(np.where(np.abs(diagonal) < 1e12, diagonal, np.nan))


def _inverse_diagonal(M: np.ndarray) -> np.ndarray:
    if not len(M):
        return np.empty(0)
    # The transpose is in Fortran order, and its inverse has the same diagonal.
    lu, pivots, singular = _getrf(M.T, overwrite_a=True)
    if singular:
        return np.full(len(M), np.nan)
    return _getri(lu, pivots, lwork=64 * len(M), overwrite_lu=True)[0].diagonal()


def stable(communities: Communities) -> np.ndarray:
    """1 where every eigenvalue of I + A has a positive real part."""
    (cholesky,) = get_lapack_funcs(("potrf",), dtype=float)

    def is_stable(M: np.ndarray) -> bool:
        # A positive definite symmetric part is enough, and far cheaper to test.
        return cholesky(M + M.T)[1] == 0 or np.linalg.eigvals(M).real.min() > 0

    return np.array([is_stable(M) for M in communities.matrix()], dtype=float)
