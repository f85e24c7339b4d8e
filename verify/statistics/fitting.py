"""Constants that bring a prediction inside an interval at every point, if any do."""

from collections.abc import Callable
from math import inf

import numpy as np

Predict = Callable[[np.ndarray], np.ndarray]

_STEPS = 40
_STARTS = 60


def fit_within(
    predict: Predict, low: np.ndarray, high: np.ndarray, start: np.ndarray, *, thorough: bool = False
) -> tuple[np.ndarray, float]:
    """The constants with the least misfit, and that misfit: 1 or less if all predictions lie inside.

    It is exact where `predict` is linear. Otherwise `thorough` searches from starts of many magnitudes.
    """
    centre, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-14 * np.abs(high) + 1e-300)

    def misses(constants: np.ndarray) -> np.ndarray:
        return np.nan_to_num((predict(constants) - centre) / half, nan=1e150, posinf=1e150, neginf=-1e150)

    with np.errstate(all="ignore"):
        best = _descended(misses, start, _least_squares, 2)
        if thorough and np.abs(misses(best)).max() > 1:
            rng, shape = np.random.default_rng(0), (_STARTS, len(start))
            starts = rng.choice([-1, 1, 1], shape) * 10 ** (
                rng.normal(size=shape) * rng.choice([0.5, 3], shape)
            )
            found = [best, *(_descended(misses, each, _least_squares, 2) for each in starts)]
            best = min(found, key=lambda constants: np.linalg.norm(misses(constants)))
        # No constants have a largest miss below the least root mean square.
        if np.abs(misses(best)).max() > 1 and (thorough or np.mean(misses(best) ** 2) <= 1):
            best = _descended(misses, best, _least_largest, inf)
        return best, float(np.abs(misses(best)).max())


def _descended(
    misses: Predict,
    constants: np.ndarray,
    solve: Callable[[np.ndarray, np.ndarray], np.ndarray],
    order: float,
) -> np.ndarray:
    """Solves the linearised problem again and again, halving any step that does not help."""
    now = misses(constants)
    for _ in range(_STEPS):
        steps = 1e-6 * np.where(constants, np.abs(constants), 1)
        slopes = np.column_stack([misses(constants + step) - now for step in np.diag(steps)])
        lengths = np.abs(slopes).max(axis=0) + 1e-300
        move = solve(slopes / lengths, now) / lengths * steps
        tried = ((constants + move / 2**k, misses(constants + move / 2**k)) for k in range(12))
        bar = (1 - 1e-4) * np.linalg.norm(now, order)
        if (better := next((each for each in tried if np.linalg.norm(each[1], order) < bar), None)) is None:
            break
        constants, now = better
    return constants


def _least_squares(slopes: np.ndarray, misses: np.ndarray) -> np.ndarray:
    return np.linalg.lstsq(slopes, -misses, rcond=1e-9)[0]


def _least_largest(slopes: np.ndarray, misses: np.ndarray) -> np.ndarray:
    from scipy.optimize import linprog

    scale, ones = np.abs(misses).max(), np.ones((len(misses), 1))
    found = linprog(
        [0] * slopes.shape[1] + [1],
        np.block([[slopes, -ones], [-slopes, -ones]]),
        np.concatenate([-misses, misses]) / scale,
        bounds=(None, None),
    )
    return scale * found.x[:-1] if found.success else np.zeros(slopes.shape[1])
