"""Random matrices with a zero diagonal and correlated pairs of entries."""

from functools import lru_cache
from math import copysign, sqrt

import numpy as np

ENTRIES = ("normal", "uniform", "discrete")


def correlated_pairs(
    rng: np.random.Generator, n: int, rho: float, entries: str = "normal", *, count: int | None = None
) -> np.ndarray:
    """An (n, n) matrix a, or `count` of them, with a_ii = 0 and independent pairs (a_ij, a_ji).

    Each entry has mean 0 and variance 1, is normal, uniform or ±1 as `entries` says, and has correlation
    `rho` with its partner, all exactly. Normal pairs are jointly normal. In the others the partner is a copy
    (negated if rho < 0) with probability |rho|, and independent otherwise. So a and -a have the same law.
    A batch equals `count` single draws, to the last bit.
    """
    if entries not in ENTRIES:
        raise ValueError(f"entries={entries!r} must be one of {', '.join(ENTRIES)}")
    if not -1 <= rho <= 1:
        raise ValueError(f"rho={rho} must lie in [-1, 1]")
    draws = 1 if count is None else count
    if entries == "discrete" or abs(rho) == 1:
        a = _from_one_number_a_pair(rng, draws, n, rho, entries)
    else:
        a = _normal(rng, draws, n, rho) if entries == "normal" else _uniform(rng, draws, n, rho)
        a.reshape(draws, n * n)[:, :: n + 1] = 0
    return a[0] if count is None else a


def _normal(rng: np.random.Generator, draws: int, n: int, rho: float) -> np.ndarray:
    z = rng.standard_normal((draws, n, n))
    if rho != 0:
        # p z + q z' has variance p² + q² = 1, and covariance 2 p q = rho with its transpose.
        p = (sqrt(1 + rho) + sqrt(1 - rho)) / 2
        partner = np.multiply(z.swapaxes(1, 2), rho / (2 * p), order="C")
        z *= p
        z += partner
    return z


def _uniform(rng: np.random.Generator, draws: int, n: int, rho: float) -> np.ndarray:
    if rho == 0:
        return rng.uniform(-sqrt(3), sqrt(3), (draws, n, n))
    u = rng.random((draws, 2, n * (n - 1) // 2))
    upper = (2 * u[:, 0] - 1) * sqrt(3)
    # One number both tosses the coin and gives the fresh value: above |rho| it is uniform again.
    fresh = (2 * u[:, 1] - 1 - abs(rho)) * (sqrt(3) / (1 - abs(rho)))
    return _assemble(upper, np.where(u[:, 1] < abs(rho), copysign(1, rho) * upper, fresh), n)


def _from_one_number_a_pair(
    rng: np.random.Generator, draws: int, n: int, rho: float, entries: str
) -> np.ndarray:
    shape = (draws, n * (n - 1) // 2)
    if entries == "discrete":
        u = rng.random(shape) - 0.5
        upper = np.copysign(1.0, u)
        return _assemble(upper, upper * np.copysign(1.0, (1 + rho) / 4 - np.abs(u)), n)
    upper = rng.standard_normal(shape) if entries == "normal" else rng.uniform(-sqrt(3), sqrt(3), shape)
    return _assemble(upper, rho * upper, n)


def _assemble(upper: np.ndarray, lower: np.ndarray, n: int) -> np.ndarray:
    packed = np.concatenate([np.zeros((len(upper), 1)), upper, lower], axis=1)
    return packed.take(_layout(n), axis=1)


@lru_cache(maxsize=4)
def _layout(n: int) -> np.ndarray:
    """For each entry, its place in [0, upper triangle, partners of the upper triangle]."""
    i, j = np.triu_indices(n, 1)
    place = np.zeros((n, n), dtype=np.intp)
    place[i, j] = 1 + np.arange(len(i))
    place[j, i] = 1 + len(i) + np.arange(len(i))
    return place
