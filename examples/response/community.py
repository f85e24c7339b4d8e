"""The simulator behind response.tex."""

import numpy as np


def draw(rng: np.random.Generator, n: int, d: float, sigma: float) -> dict[str, float]:
    """One community: the normalised traces of its response matrix and of that matrix squared."""
    entries = rng.standard_normal((n, n))
    W = (entries + entries.T) / np.sqrt(2 * n)
    response = np.linalg.inv(d * np.eye(n) - sigma * W)
    return {"chi": float(np.trace(response) / n), "chi_2": float(np.sum(response**2) / n)}
