"""Draws of the ensembles that an expression may name. Entries are normal, of variance 1/n."""

from collections.abc import Sequence
from math import floor, sqrt
from typing import Any

import numpy as np


def whole(length: float, offset: float) -> int:
    """Rounds up or down at random, with `offset` uniform in (0, 1), so that the mean is `length`.

    Rounding to the nearest would add a bias of order 1/n that jumps about, and no limit could be fitted.
    """
    return max(floor(round(length, 9) + offset), 1)


def draw(rng: np.random.Generator, kind: str, shape: Sequence[int], n: int, *law: Any) -> np.ndarray:
    """One matrix. A diagonal one is given as a vector."""
    if kind == "diagonal":
        values, shares = law
        positions = (rng.permutation(shape[0]) + rng.uniform(1e-6, 1 - 1e-6)) / shape[0]
        return np.asarray(values)[np.searchsorted(np.cumsum(shares)[:-1], positions)]
    x = rng.standard_normal(shape)
    x /= sqrt(n)
    if kind == "iid":
        return x
    gamma = 1.0 if kind == "wigner" else law[0]
    # p x + q x' has variance p² + q² = 1, and covariance 2 p q = gamma with its transpose.
    p, q = (sqrt(1 + gamma) + sqrt(1 - gamma)) / 2, (sqrt(1 + gamma) - sqrt(1 - gamma)) / 2
    found = p * x + q * x.T
    # The diagonal has the same variance as the rest, unless the matrix is antisymmetric.
    np.fill_diagonal(found, x.diagonal() if gamma > -1 else 0)
    return found
