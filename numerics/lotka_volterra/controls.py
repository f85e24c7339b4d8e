"""Control variates for Lotka-Volterra communities, whose mean is zero by the ensemble's definition alone.

For any diagonal matrix of signs D, the noise D a D has the same law as a. So f(a) - f(D a D) has mean
zero whatever f is. Here f is the observable after a few iterations towards equilibrium, and D runs through
the rows of a Hadamard matrix. The flipped communities are nearly independent, and one product of two
matrices advances them all. What noise remains is that of the mean over the flips. Most of it follows a few
polynomials in a, whose means need only the covariance of the entries and their symmetry under a -> -a.
"""

from functools import cache

import numpy as np
from scipy.linalg import hadamard

from ..model import Point
from .solvers import Communities, relax, steps_to
from .statistics import OF_ABUNDANCES

_FLIPS = 64


def flips(S: int) -> int:
    return min(_FLIPS, 1 << (S - 1).bit_length())


def flip_steps(point: Point) -> int:
    return min(steps_to(0.01, point), 12)


@cache
def _signs(S: int) -> np.ndarray:
    return np.ascontiguousarray(hadamard(flips(S))[:, np.arange(S) % flips(S)], dtype=np.float32)


def flipped_abundances(communities: Communities, *, clip: bool) -> np.ndarray:
    """Rough equilibria (draws, flips, S), in single precision. The first has no sign flipped."""
    signs = _signs(communities.size)
    k = np.repeat(communities.k.astype(np.float32)[:, None], len(signs), axis=1)
    floor = np.zeros(1, np.float32) if clip else None
    return relax(communities, k, flip_steps(communities.point), floor=floor, signs=signs)


def flip_control(values: np.ndarray) -> np.ndarray:
    """An observable (draws, flips) on the community itself, less its mean over all the flips."""
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    return (values[:, :1] - values).mean(axis=1)


def walk_controls(communities: Communities) -> dict[str, np.ndarray]:
    """With v = D k: v'av, v'a²v, |av|² and v'a'a²v, averaged over the flips, less their expected values."""
    point, S = communities.point, communities.size
    transposed = communities.single.swapaxes(1, 2)
    start = communities.k.astype(np.float32)[:, None] * _signs(S)
    once = start @ transposed
    twice = once @ transposed

    def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return np.vecdot(left, right).mean(axis=1, dtype=float) / S

    found = {"linear": product(start, once), "cubic": product(once, twice)}
    # With entries of ±1 and every sign flipped separately, the even ones may be constant but for rounding.
    if point["entries"] != "discrete" or S > _FLIPS:
        expected = point["sigma"] ** 2 * (S - 1) / S * np.vecdot(communities.k, communities.k) / S
        found["square"] = product(once, once) - expected
        found["return"] = product(start, twice) - point["gamma"] * expected
    return found


def shape_controls(communities: Communities, name: str) -> list[np.ndarray]:
    """The "skewness" or "excess_kurtosis" of the row sums of D a D, averaged over the flips, less its mean.

    For normal entries, those sums are a normal sample but for a common shift, so that mean is Fisher's.
    """
    point, S = communities.point, communities.size
    if point["entries"] != "normal" or point["sigma"] == 0 or S < 4:
        return []
    sums = _signs(S) @ communities.single.swapaxes(1, 2) * _signs(S)
    expected = -6 / (S + 1) if name == "excess_kurtosis" else 0
    return [OF_ABUNDANCES[name](sums).mean(axis=1, dtype=float) - expected]


def loop_controls(communities: Communities) -> list[np.ndarray]:
    """tr a² and tr a³ over S, less their expected values. The first is left out if it cannot vary."""
    point, S = communities.point, communities.size
    noise = communities.single
    square = noise @ noise
    columns = [np.einsum("nij,nji->n", square, noise).astype(float) / S]
    if point["entries"] != "discrete" or abs(point["gamma"]) < 1:
        expected = point["gamma"] * point["sigma"] ** 2 * (S - 1) / S
        columns.append(np.trace(square, axis1=1, axis2=2, dtype=float) / S - expected)
    return columns


def capacity_controls(communities: Communities, *, central: bool) -> list[np.ndarray]:
    """The sample mean and second moment (or variance) of k, less their means. Constant k has none."""
    point = communities.point
    if point["chi"] == 0:
        return []
    deviation = (communities.k - point["kappa"]) / np.sqrt(point["chi"])
    second = deviation.var(axis=1, ddof=1) if central else (deviation**2).mean(axis=1)
    return [deviation.mean(axis=1), second - 1]
