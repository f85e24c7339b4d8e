"""Numbers that sum up a state, for the pilots that compare two ensembles."""

from collections.abc import Sequence

import numpy as np

from .ledger import flat

# A variable with up to so many entries has each of them watched.
FEW_ENTRIES = 6


def columns(state: Sequence[np.ndarray]) -> np.ndarray:
    """An array (draws, k): the entries of a small variable, and the longest waves of a large one."""
    found = []
    for x in map(flat, state):
        if (length := x.shape[1]) <= FEW_ENTRIES:
            found.append(x)
        else:
            angle = 2 * np.pi * np.arange(length) / length
            found += [(x * wave).mean(axis=1, keepdims=True) for wave in (1, np.cos(angle), np.sin(angle))]
    return np.concatenate(found, axis=1)


def ranks(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The share of a sorted `reference` that lies below each value, less one half. Ties count half."""
    below = np.searchsorted(reference, values, "left") + np.searchsorted(reference, values, "right")
    return below / (2 * len(reference)) - 0.5
