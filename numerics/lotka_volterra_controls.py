"""Control variates for Lotka-Volterra communities, whose mean is zero by the ensemble's definition alone.

For any diagonal matrix of signs D, the noise D a D has the same law as a. So f(a) - f(D a D) has mean
zero whatever f is. Here f is the observable after a few iterations towards equilibrium, and D runs through
the rows of a Hadamard matrix. The flipped communities are nearly independent, and one product of two
matrices advances them all. What noise remains is mostly that of the sample moments of a and k.
"""

from functools import cache
from itertools import islice

import numpy as np
from scipy.linalg import hadamard

from .lotka_volterra_solvers import Communities, iterates, steps_to
from .model import Point

_FLIPS = 32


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
    sequence = iterates(communities.noise.astype(np.float32), k, communities.point, clip=clip, signs=signs)
    return next(islice(sequence, flip_steps(communities.point), None))


def flip_control(values: np.ndarray) -> np.ndarray:
    """An observable (draws, flips) on the community itself, less its mean over all the flips."""
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    return (values[:, :1] - values).mean(axis=1)


def moment_controls(communities: Communities) -> list[np.ndarray]:
    """Sample moments of the noise and of k, less their means. One that cannot vary is left out."""
    noise, point, S = communities.noise, communities.point, communities.size
    columns = []
    if point["sigma"] > 0:
        scale = point["sigma"] ** 2 * (S - 1)
        if point["entries"] != "discrete":
            flat = noise.reshape(len(noise), -1)
            columns.append(np.vecdot(flat, flat) / scale - 1)
        if abs(point["gamma"]) < 1:
            columns.append(np.einsum("nij,nji->n", noise, noise) / scale - point["gamma"])
    if point["chi"] > 0:
        deviation = (communities.k - point["kappa"]) / np.sqrt(point["chi"])
        columns += [deviation.mean(axis=1), (deviation**2).mean(axis=1) - 1]
    return columns
