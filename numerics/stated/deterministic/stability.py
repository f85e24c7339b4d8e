"""Whether a matrix's eigenvalues lie in the left half-plane, for much less than it costs to find them."""

from enum import IntEnum

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...stacks import solve_each
from .field import Meter

# Matrices larger than this are taken one at a time, and without their unused rows.
SMALL = 32
# Growth that does not show after the first so many squarings may be rounding, and the second so many resolve
# a decay that is 1e-8 times as slow as the typical rate.
_GROWTH_SEEN, _MOST_SQUARINGS = 17, 30
# Within so many, rounding in single precision cannot pass for a decay.
_IN_SINGLE = 14


class Stability(IntEnum):
    UNSTABLE = -1
    NEUTRAL = 0
    STABLE = 1


def is_dissipative(matrix: np.ndarray, meter: Meter) -> bool:
    """Whether M + M' is negative definite, by a margin that rounding in single precision cannot give."""
    meter.add_products(1, len(matrix), 0.15)
    single = matrix.astype(np.float32, copy=False)
    negated = np.negative(single + single.T)
    np.einsum("ii->i", negated)[...] *= 1 - 1e-4
    (potrf,) = get_lapack_funcs(("potrf",), (negated,))
    return not potrf(negated.T, lower=True, overwrite_a=True, clean=False)[1]


def _inverses(matrices: np.ndarray) -> np.ndarray:
    """NaN for a singular one. NumPy would work in double precision, whatever it is given."""
    if matrices.dtype != np.float32:
        return solve_each(matrices, np.broadcast_to(np.eye(matrices.shape[1]), matrices.shape))
    getrf, getri = get_lapack_funcs(("getrf", "getri"), (matrices,))
    found = [getri(*getrf(each.T)[:2], lwork=64 * len(each), overwrite_lu=True) for each in matrices]
    return np.array([each.T * (np.nan if failed else 1) for each, failed in found])


def _by_squaring(J: np.ndarray, meter: Meter) -> np.ndarray:
    """The Cayley transform (s - J)⁻¹(s + J) has powers that vanish if, and only if, J is stable."""
    count, n = J.shape[:2]
    rates = np.sqrt(np.einsum("dij,dij->di", J, J))
    fastest = rates.max(axis=1)
    shift = np.sqrt(fastest * np.maximum(rates.min(axis=1), 1e-4 * fastest)) * 0.77 + (fastest == 0)
    identity, is_single = np.eye(n, dtype=J.dtype), J.dtype == np.float32
    power = 2 * _inverses(identity - J / shift[:, None, None]) - identity
    share = 0.5 if is_single else 1
    meter.add_products(count, n, 3 * share)
    found, rows = np.full(count, Stability.NEUTRAL, np.int8), np.arange(count)
    before = np.einsum("dij,dij->d", power, power)
    for squarings in range(1, (_IN_SINGLE if is_single else _MOST_SQUARINGS) + 1):
        power = power @ power
        meter.add_products(len(rows), n, share)
        size = np.einsum("dij,dij->d", power, power)
        if squarings <= _GROWTH_SEEN:
            found[rows] = np.where(size <= 64 * before, Stability.NEUTRAL, Stability.UNSTABLE)
        found[rows[size < 0.5]] = Stability.STABLE
        if not (going := (size >= 0.5) & (size < (1e15 if is_single else 1e100))).all():
            rows, power, size = rows[going], power[going], size[going]
            if not len(rows):
                break
        before = size
    return found


def stability(slopes: np.ndarray, weights: np.ndarray, meter: Meter) -> np.ndarray:
    """The `Stability` of diag(weights) slopes for each draw, among the rows whose weight is above 0."""
    roots, inside = np.sqrt(weights), weights > 0
    if weights.shape[1] <= SMALL:
        J = (
            roots[:, :, None]
            * np.where(inside[:, :, None] & inside[:, None, :], slopes, 0)
            * roots[:, None, :]
        )
        speed = np.abs(J).max(axis=(1, 2))
        np.einsum("dii->di", J)[...] -= ~inside * np.where(speed > 0, speed, 1)[:, None]
        return _by_squaring(J, meter)
    found = np.full(len(weights), Stability.STABLE, np.int8)
    for draw, places in enumerate(map(np.flatnonzero, inside)):
        G, root = slopes[draw].take(places, 0).take(places, 1), roots[draw, places]
        if len(places) and not is_dissipative(G, meter):
            J = (root[:, None] * G * root)[None]
            if _by_squaring(J.astype(np.float32), meter)[0] != Stability.STABLE:
                found[draw] = _by_squaring(J, meter)[0]
    return found
