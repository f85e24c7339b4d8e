"""The canonical equilibrium at every large α at once, from a few matrix-vector products.

Let C be the n × n matrix `noise` less its column means, X = -C/√(n - 1), and α/√(n - 1) = 1/w + r w. Then

    α y = α (αI + C)⁻¹ 1 = Σ U_k w^k,    U_0 = 1,  U_1 = X U_0,  U_2 = X U_1,  U_{k+1} = X U_k - r U_{k-1}.

This holds for any matrix and any r, and r = 0 is the Neumann series. Taking r to be the correlation of the
pairs only makes it converge sooner: the series then reaches the whole real axis outside the spectrum.
Arrays have the matrices along their first axis, and a series is (matrices, terms, n).
"""

from math import log, sqrt

import numpy as np
from scipy.linalg import hadamard

# The terms left out are trusted to shrink geometrically only where the ratio is at most this.
_RATIO = 0.85
_STRIDE = 0.2
_STEPS = 60
_CACHED = 2**16
_FLIPS, _FLIPPED_TERMS = 16, 4


def expand(noise: np.ndarray, r: float, length: int) -> np.ndarray:
    """The first `length` terms U_k."""
    count, n, _ = noise.shape
    terms = np.empty((count, length, n))
    terms[:, 0] = 1
    # A few matrices at a time, so that they stay in the processor's cache.
    size = max(1, _CACHED // n**2)
    for start in range(0, count, size):
        X = noise[start : start + size]
        X = (np.ones(n) @ X / n)[:, None] - X
        X *= 1 / sqrt(n - 1)
        rows = terms[start : start + size].swapaxes(0, 1)[..., None]
        for k in range(1, length):
            np.matmul(X, rows[k - 1], out=rows[k])
            if k > 2 and r:
                rows[k] -= r * rows[k - 2]
    return terms


def flip_control(noise: np.ndarray) -> np.ndarray:
    """A stand-in for α_F, less its mean over the matrices D B D, where D is a diagonal of signs.

    Those have the law of B, so this has mean zero. The stand-in is the lowest y_i after a few terms.
    """
    n = noise.shape[-1]
    signs = hadamard(_FLIPS).astype(np.float32)[:, np.arange(n) % _FLIPS]
    # The greatest of n normal numbers is about the root of 2 log n.
    step = np.multiply(noise, -1 / sqrt((n - 1) * (2 * log(n) + 1)), dtype=np.float32).swapaxes(1, 2)
    y = np.ones((len(noise), *signs.shape), dtype=np.float32)
    for _ in range(_FLIPPED_TERMS):
        y = (y * signs) @ step * signs
        y += 1 - y.mean(axis=2, keepdims=True)
    lowest = y.min(axis=2).astype(float)
    return lowest[:, :1] - lowest.mean(axis=1, keepdims=True)


def w_of(alpha_tilde: float, r: float) -> float:
    """The w that stands for α/√(n - 1), or infinity if no w on the outer branch does."""
    discriminant = alpha_tilde * alpha_tilde - 4 * r
    return 2 / (alpha_tilde + sqrt(discriminant)) if alpha_tilde > 0 and discriminant >= 0 else np.inf


def tail(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(reach, size): for w <= reach, the terms left out add at most size * w^length to any entry.

    It is an estimate from the growth of the last terms. An eigenvalue outside the expected spectrum makes
    them grow, which shortens the reach; it could hide only by being all but orthogonal to the ones vector.
    """
    window = terms.shape[1] // 4
    earlier, last = np.abs(terms[:, -2 * window :]).reshape(len(terms), 2, -1).max(axis=2).T
    growth = np.maximum(last / np.maximum(earlier, 1e-300), 1) ** (1 / window)
    return _RATIO / growth, last * growth**window / (1 - _RATIO)


def first_zero(terms: np.ndarray, reach: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """(w, found): every entry of Σ U_k w^k is positive below w, and if `found`, one is zero at w.

    Each step goes to the first zero of a parabola that lies under the polynomials. So it cannot step over a
    brief loss of feasibility, as a grid or Newton's method could, and it still converges quadratically.
    """
    k = np.arange(terms.shape[1])
    sizes = np.abs(terms[:, 2:])
    w, step = np.zeros(len(terms)), np.zeros(len(terms))
    for _ in range(_STEPS):
        powers, furthest = w[:, None, None] ** k, np.minimum(w + _STRIDE, reach)
        value = np.maximum(powers @ terms, 0)
        slope = (k[1:] * powers[..., :-1]) @ terms[:, 1:]
        curvature = (k[2:] * k[1:-1] * furthest[:, None, None] ** k[:-2]) @ sizes
        with np.errstate(divide="ignore", invalid="ignore"):
            haste = ((np.sqrt(slope * slope + 2 * curvature * value) - slope) / (2 * value)).max(axis=(1, 2))
            step = np.fmin(1 / haste, furthest - w) * ~np.isnan(haste)
        w = w + step
        if step.max() <= tolerance:
            break
    return w, (step <= tolerance) & (w < reach - tolerance)


def feasibility_threshold(noise: np.ndarray, r: float) -> np.ndarray:
    """The greatest α at which some y_i is zero, to about 11 digits. NaN where the series cannot tell."""
    count, n, _ = noise.shape
    alpha = np.full(count, np.nan)
    pending = np.arange(count)
    for length in (32, 64, 192):
        with np.errstate(over="ignore", invalid="ignore"):
            terms = expand(noise if len(pending) == count else noise[pending], r, length)
            reach, size = tail(terms)
            w, found = first_zero(terms, reach, 1e-13)
            settled = found & (w > 0) & (size * w**length <= 1e-11)
        alpha[pending[settled]] = sqrt(n - 1) * (1 / w[settled] + r * w[settled])
        pending = pending[found & ~settled]
        if not len(pending):
            break
    return alpha


SIGN_TERMS = 12
_WITNESSES = 4


def sign_summary(noise: np.ndarray, r: float) -> np.ndarray:
    """A row for each matrix, from which `signs` can tell feasibility at almost any α outside the spectrum.

    It holds a w below which all species are surely positive, the tail, and the series of the few species
    that are lowest beyond that w.
    """
    terms = expand(noise, r, SIGN_TERMS)
    reach, size = tail(terms)
    worst_tail = np.broadcast_to(-size[:, None, None], terms[:, :1].shape)
    safe, _ = first_zero(np.concatenate([terms, worst_tail], axis=1), reach, 1e-5)
    probes = safe[:, None] + (reach - safe)[:, None] * np.linspace(0, 0.7, _WITNESSES)
    lowest = (probes[..., None] ** np.arange(SIGN_TERMS) @ terms).argmin(axis=2)
    witnesses = np.take_along_axis(terms, lowest[:, None], axis=2)
    return np.column_stack([safe, reach, size, witnesses.reshape(len(noise), -1)])


def signs(summary: np.ndarray, w: float) -> np.ndarray:
    """1 where all y_i are positive, 0 where one is negative, and NaN where the series cannot tell."""
    if w > _RATIO:
        return np.full(len(summary), np.nan)
    safe, reach, size = summary[:, :3].T
    witnesses = w ** np.arange(SIGN_TERMS) @ summary[:, 3:].reshape(-1, SIGN_TERMS, _WITNESSES)
    negative = (w <= reach) & (witnesses.min(axis=1) + size * w**SIGN_TERMS < 0)
    return np.where(w < safe, 1.0, np.where(negative, 0.0, np.nan))


VARIANCE_TERMS = 24


def variance_summary(noise: np.ndarray, r: float) -> np.ndarray:
    """A row for each matrix: the tail, then the coefficients of mean (α y_i - 1)² in powers of w from w²."""
    terms = expand(noise, r, VARIANCE_TERMS)
    products = terms[:, 1:] @ terms[:, 1:].swapaxes(1, 2) / noise.shape[1]
    coefficients = np.zeros((len(noise), 2 * VARIANCE_TERMS - 3))
    for k in range(VARIANCE_TERMS - 1):
        coefficients[:, k : k + VARIANCE_TERMS - 1] += products[:, k]
    return np.column_stack([*tail(terms), coefficients])


def variances(summary: np.ndarray, w: float) -> np.ndarray:
    """The mean of (α y_i - 1)², and NaN where the series does not give every α y_i to within 1e-7."""
    if w > _RATIO:
        return np.full(len(summary), np.nan)
    reach, size = summary[:, :2].T
    value = summary[:, 2:] @ w ** np.arange(2, summary.shape[1])
    return np.where((w <= reach) & (size * w**VARIANCE_TERMS <= 1e-7), value, np.nan)
