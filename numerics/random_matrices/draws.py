"""Draws of the ensembles that an expression may name. Entries are normal, of variance 1/n."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

import numpy as np

from ..stated.laws import draw as draw_from


def draw(rng: np.random.Generator, kind: str, shape: Sequence[int], n: int, *law: Any) -> np.ndarray:
    """One matrix. A diagonal one is given as a vector, of values in shares or from the name of a law."""
    if kind == "ones":
        return np.ones(shape)
    if kind == "vector":
        return draw(rng, "diagonal", shape, n, *law)[:, None]
    if kind == "diagonal" and isinstance(law[0], str):
        return draw_from(rng, law[0], law[1], (shape[0],))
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
