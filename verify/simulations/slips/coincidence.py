"""The chance that some edit would fit a formula that is simply wrong, and so means nothing."""

from collections.abc import Sequence

import numpy as np

from ...edits.neighbours import Edit
from ...problem.space import Point
from .rough_misfit import Sieve

_DECOYS = 400
# How much a decoy's error may change along one parameter, as a share of the error seen.
_TILT = 0.7
# The share of a half-width that noise usually fills.
_NOISE = 0.6
_NARROWED = 0.3
_AS_SIMPLE = 0.1
_AT_ONCE = 256


def chance_of_fit(sieve: Sieve, edit: Edit, *, foreseen: bool = False) -> float:
    """The share of decoys that an edit as simple as `edit` fits as closely as `edit` fits the measurements.

    A decoy is a made-up truth that the formula misses by about as much as it misses the real one, with the
    error rescaled and tilted along each parameter. Few points, noise and many edits all raise the share.
    If `foreseen`, it is the share to expect once more draws have narrowed the intervals.
    """
    own = sieve.miss(edit.relation)
    noise, tolerance = _NOISE * own.width[0], own.tolerance[0] + 1e-300
    bias = np.max((np.abs(own.difference[0]) - noise) / tolerance, initial=1e-6)
    window = (np.minimum(noise, _NARROWED * tolerance) if foreseen else noise) + bias * tolerance
    # Beside a pole the error is huge, but edits still crowd at the scale of the quantity itself.
    error = np.abs(sieve.original)
    error = sieve.original * np.minimum(1, np.maximum(sieve.size, 10 * tolerance) / (error + 1e-300))
    shifts = error * _profiles(sieve.points)
    reach = np.abs(shifts).max(axis=0) + window
    fitted = np.zeros(_DECOYS, dtype=bool)
    for batch in sieve.batches(edit.cost + _AS_SIMPLE):
        near = batch.miss.difference[np.all(np.abs(batch.miss.difference) <= reach, axis=1)]
        for start in range(0, len(near), _AT_ONCE):
            fitted[_matches(near[start : start + _AT_ONCE], shifts, window)] = True
    return float(fitted.mean())


def _matches(differences: np.ndarray, shifts: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The decoys that some row of `differences` fits. The most telling point goes first, and leaves few."""
    first = np.argmax(np.abs(shifts).max(axis=0) / window)
    decoy, row = np.nonzero(np.abs(shifts[:, first, None] - differences[:, first]) <= window[first])
    return decoy[np.all(np.abs(shifts[decoy] - differences[row]) <= window, axis=1)]


def _profiles(points: Sequence[Point]) -> np.ndarray:
    """Smooth functions of the parameters, (decoys, points). They are always the same ones."""
    random = np.random.default_rng(0)
    profiles = np.linspace(-1, 1, _DECOYS)[:, None] + np.zeros(len(points))
    for name in points[0]:
        values = [point[name] for point in points]
        order = sorted(set(values), key=lambda v: (1, v) if isinstance(v, str) else (0, v.real, v.imag))
        if len(order) > 1:
            place = np.linspace(-1, 1, len(order))[[order.index(value) for value in values]]
            profiles += _TILT * random.uniform(-1, 1, (_DECOYS, 1)) * place
    return profiles
