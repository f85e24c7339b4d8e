"""Random undirected graphs that say which species interact (Serván et al. 2018, section S8.2.3)."""

from functools import lru_cache

import numpy as np

NETWORKS = ("complete", "random", "power-law", "modular", "bipartite")

# How much likelier a link is within a block than between the two blocks.
_WITHIN = {"modular": 3.0, "bipartite": 1 / 3}


def _weights(network: str, n: int) -> np.ndarray:
    i, j = np.triu_indices(n, 1)
    if network == "power-law":
        # Fitness 1/rank gives degrees whose density falls with exponent 2.
        return 1 / ((i + 1.0) * (j + 1.0))
    if network in _WITHIN:
        small = round(n / 4)
        return np.where((i < small) == (j < small), _WITHIN[network], 1.0)
    return np.ones(len(i))


@lru_cache(maxsize=8)
def link_probabilities(network: str, n: int, connectance: float) -> np.ndarray:
    """min(1, c * weight) for each pair i < j, with c such that their mean is `connectance`.

    The two blocks of a modular or bipartite network have sizes in the ratio 1 : 3. A complete network
    gives every pair the same weight, so below connectance 1 it is the random one.
    """
    if network not in NETWORKS:
        raise ValueError(f"network={network!r} must be one of {', '.join(NETWORKS)}")
    weights = _weights(network, n)
    if connectance == 1 or n < 2:
        return np.ones(len(weights))
    # Capping the m heaviest pairs gives one candidate for c. Each errs low, and the right one is exact.
    remaining = np.sort(weights).cumsum()[::-1]
    scale = ((connectance * len(weights) - np.arange(len(weights))) / remaining).max()
    return np.minimum(1.0, scale * weights)


def adjacency(rng: np.random.Generator, count: int, network: str, n: int, connectance: float) -> np.ndarray:
    """`count` symmetric boolean matrices with a true diagonal and independent links."""
    graphs = np.ones((count, n, n), dtype=bool)
    if connectance < 1:
        probabilities = link_probabilities(network, n, connectance)
        i, j = np.triu_indices(n, 1)
        graphs[:, i, j] = graphs[:, j, i] = rng.random((count, len(i))) < probabilities
    return graphs
