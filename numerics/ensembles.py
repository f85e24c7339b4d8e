"""Random matrices with a zero diagonal and correlated pairs of entries."""

from functools import lru_cache
from math import copysign, floor, pi, sqrt

import numpy as np

ENTRIES = ("normal", "uniform", "discrete")

# Freeing one large untouched block raises glibc's threshold for handing memory back to the system (see
# M_MMAP_THRESHOLD in mallopt(3)). Otherwise every matrix lands on new pages, at four times the cost.
np.empty(30 << 20, dtype=np.uint8)


def whole(length: float, offset: float) -> int:
    """Rounds up or down at random, with `offset` uniform in (0, 1), so that the mean is `length`.

    Rounding to the nearest would add a bias of order 1/n that jumps about, and no limit could be fitted.
    """
    return max(floor(round(length, 9) + offset), 1)


def normals(rng: np.random.Generator, draws: int, size: int) -> np.ndarray:
    """Standard normal numbers in single precision, of shape (draws, size), by the Box-Muller transform.

    Drawing the matrix is most of the cost of a community, and this is several times as fast as
    `rng.standard_normal`. A pair takes 32 random bits for its radius, which reaches 6.7, and 16 for its
    angle: on equally spaced angles every moment below order 2¹⁶ is that of a uniform angle.
    """
    words = -(-size // 8)
    bits = rng.integers(0, 2**64, (draws, 3 * words), dtype=np.uint64)
    radius = bits[:, : 2 * words].view(np.uint32).astype(np.float32)
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -2
    np.sqrt(radius, out=radius)
    angle = bits[:, 2 * words :].view(np.int16).astype(np.float32)
    angle *= pi / 2**15
    z = np.empty((draws, 2, 4 * words), dtype=np.float32)
    np.cos(angle, out=z[:, 0])
    np.sin(angle, out=z[:, 1])
    z *= radius[:, None]
    return z.reshape(draws, 8 * words)[:, :size]


def correlated_pairs(
    rng: np.random.Generator, n: int, rho: float, entries: str = "normal", *, count: int | None = None
) -> np.ndarray:
    """An (n, n) matrix a, or `count` of them, with a_ii = 0 and independent pairs (a_ij, a_ji).

    Each entry has mean 0 and variance 1, is normal, uniform or ±1 as `entries` says, and has correlation
    `rho` with its partner. Normal pairs are jointly normal, and rounded to single precision. In the others
    the partner is a copy (negated if rho < 0) with probability |rho|, and independent otherwise. So a and -a
    have the same law. A batch equals `count` single draws, to the last bit.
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
    z = normals(rng, draws, n * n).reshape(draws, n, n)
    if rho != 0:
        # p z + q z' has variance p² + q² = 1, and covariance 2 p q = rho with its transpose.
        p = (sqrt(1 + rho) + sqrt(1 - rho)) / 2
        partner = np.multiply(z.swapaxes(1, 2), rho / (2 * p), order="C")
        z *= p
        z += partner
    return z.astype(float, order="C")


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
    upper = normals(rng, *shape) if entries == "normal" else rng.uniform(-sqrt(3), sqrt(3), shape)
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
