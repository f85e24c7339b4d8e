"""Quadrature against the standard normal measure Dz, for many points at once.

A rule is its nodes and weights, along a new first axis. Each `level` doubles the nodes and reaches further
into the tails, so two levels that agree show both that the rule resolves the integrand and that it converges.
"""

from functools import cache

import numpy as np

__all__: list[str] = []

_SPACING = 0.4  # Exact for a Gaussian to rounding, and to 1e-10 for tanh(z).
_PANEL_NODES = 36


def reach(level: int) -> float:
    """The rules end this many standard deviations from the mean."""
    return 7.2 + 0.4 * level


def _density(z: np.ndarray) -> np.ndarray:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


@cache
def whole_line(level: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoid rule, for a smooth integrand. It beats Gauss-Hermite where poles lie near the axis."""
    spacing = _SPACING / 2**level
    count = round(reach(level) / spacing)
    z = spacing * np.arange(-count, count + 1)
    return z, spacing * _density(z)


@cache
def _legendre(level: int) -> tuple[np.ndarray, np.ndarray]:
    """On (0, 1), in 2^level equal parts."""
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    parts = 2**level
    return ((nodes + 1) / 2 + np.arange(parts)[:, None]).ravel() / parts, np.tile(weights, parts) / 2 / parts


def panels(low: np.ndarray, high: np.ndarray, level: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre rules on the intervals that `low` and `high` list along their first axis, joined."""
    nodes, weights = (np.expand_dims(each, tuple(range(1, low.ndim + 1))) for each in _legendre(level))
    z, shape = low + nodes * (high - low), (-1, *low.shape[1:])
    return z.reshape(shape), (weights * (high - low) * _density(z)).reshape(shape)
