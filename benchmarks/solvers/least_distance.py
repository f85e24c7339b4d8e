"""A consumer-resource equilibrium by SciPy's NNLS, against which the fast solver is tested and timed."""

import numpy as np
from scipy.optimize import nnls

from ecoverify.numerics.consumer_resource.community import Communities


def least_distance(one: Communities) -> tuple[np.ndarray, np.ndarray]:
    """N and R for constant or logistic resources, by Lawson and Hanson's reduction to NNLS.

    R is the point nearest to K with C R <= m (and R >= 0 if logistic), and N holds the multipliers.
    """
    C, K, m = one.C[0], one.K[0], one.m[0]
    G, h = -C, C @ K - m
    if one.resources == "logistic":
        G, h = np.vstack([G, np.eye(len(K))]), np.concatenate([h, -K])
    weights, _ = nnls(np.vstack([G.T, h]), np.append(np.zeros(len(K)), 1), maxiter=100 * len(h))
    multipliers = weights / (1 - h @ weights)
    return multipliers[: len(m)], K + multipliers @ G
