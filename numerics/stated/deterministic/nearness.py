"""When a trajectory is near enough to a stable fixed point to be left to it."""

import numpy as np

from .field import Packing

# The error allowed in each step of a large system that is only followed into a basin.
ROUGH = 1e-2
NEAR = 0.03
# In a large family a few entries lag, such as the species that barely survive, and may be this much further.
_LAGGARD = 10


def distance(packing: Packing, change: np.ndarray, units: np.ndarray) -> np.ndarray:
    """For each draw, the root mean square of `change` over `units`, in the family where it is largest."""
    change = np.abs(change) / units
    return np.maximum(packing.typical(change), change / _LAGGARD).max(axis=1)
