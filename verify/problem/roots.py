"""The root of an implicit equation that lies nearest to a given value."""

from collections.abc import Callable

import numpy as np

_REAL_STARTS = np.array([0, 0.1, -0.1, 0.5, -0.5, 2, -2, -0.95])
_COMPLEX_STARTS = np.array([0, 0.3, -0.3, 0.3j, -0.3j, 1 + 1j, -1.1 + 0.9j, -0.9 - 1.1j, 1 - 1j])


def nearest_root(
    residual: Callable[[np.ndarray], np.ndarray], near: np.ndarray, *, steps: int = 80
) -> np.ndarray:
    """For each entry of `near`, the closest zero of `residual` that was found, or NaN.

    `residual` takes arrays (starts, len(near)). A real value with no real root gets a complex one.
    """
    if np.iscomplexobj(near):
        return _search(residual, near, _COMPLEX_STARTS, steps)
    roots = _search(residual, near, _REAL_STARTS, steps)
    if np.isnan(roots).any():
        roots = np.where(np.isnan(roots), _search(residual, near, _COMPLEX_STARTS, steps), roots)
    return roots


def _search(
    residual: Callable[[np.ndarray], np.ndarray], near: np.ndarray, starts: np.ndarray, steps: int
) -> np.ndarray:
    """The secant method from several starts. Only ratios of residuals enter, so their scale is irrelevant."""
    scale = np.where(np.abs(near) > 0, np.abs(near), 1.0)
    previous = near + starts[:, None] * scale
    before = residual(previous) + 0 * previous
    x = previous + 1e-4 * scale
    smallest = np.abs(before)
    done = np.zeros(x.shape, dtype=bool)
    for _ in range(steps):
        now = residual(x)
        lost = ~np.isfinite(now)
        step = np.where(lost, (x - previous) / 2, now * (x - previous) / (now - before))
        step = np.where(done | (now == 0), 0, step)
        # A short step beside a pole is no root: the residual must have fallen as well.
        done |= (np.abs(step) <= 1e-10 * (np.abs(x) + 1e-6 * scale)) & (np.abs(now) <= smallest) & ~lost
        previous, before = np.where(lost, previous, x), np.where(lost, before, now)
        x = x - step
        if np.all(done | ~np.isfinite(x)):
            break
    if not np.iscomplexobj(near):
        x = np.real_if_close(x)
    distance = np.where(done & np.isfinite(x), np.abs(x - near), np.inf)
    roots = x[distance.argmin(axis=0), np.arange(len(near))]
    return np.where(np.isfinite(distance.min(axis=0)), roots, np.nan)
