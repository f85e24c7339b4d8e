"""Tells a column that was set by the user's loops from one that was measured.

Averaging over a parameter, or sorting draws by a measured value, would both give a wrong verdict.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy

Role = Literal["parameter", "measured", "unclear"]

_FEWEST_REPEATS = 4
# The chance that a column with no influence is taken to have one.
_INFLUENCE_ALPHA = 1e-6
# So many values all occur an even number of times once in 2^30 by chance.
_TELLING_VALUES = 30
_BATCHES = 10
# The chance that a whole column, in random order, is suspected of being half written.
_UNWRITTEN_ALPHA = 1e-6


def role_of(values: np.ndarray) -> Role:
    """A parameter has a few values, which come in an order or in numbers that chance would not give."""
    values = values[np.isfinite(values)]
    levels, counts = np.unique(values, return_counts=True)
    if len(values) < _FEWEST_REPEATS * len(levels) or not len(values):
        return "measured"
    # The last run is left out, since a job may have been stopped early.
    runs = np.diff(np.flatnonzero(np.diff(values)), prepend=-1)
    if not len(runs):
        return "parameter"
    sorted_by_it = len(runs) == len(levels) - 1
    balanced = counts.min() == counts.max()
    if set(levels.tolist()) == {0, 1}:
        # It may well be the outcome of a trial, by which the rows were then sorted.
        return "parameter" if runs.min() == runs.max() and (balanced or not sorted_by_it) else "unclear"
    even = counts.min() >= max(_FEWEST_REPEATS, counts.max() / 4)
    if np.any(levels != np.round(np.real(levels))):
        looped = runs.min() >= _FEWEST_REPEATS
        return "parameter" if even or looped else "unclear"
    # Small counts, such as numbers of survivors, are whole numbers that follow one another.
    consecutive = levels[-1] - levels[0] == len(levels) - 1
    looped = runs.min() >= _FEWEST_REPEATS or runs.min() == runs.max()
    if consecutive:
        return "parameter" if balanced or (looped and (even or not sorted_by_it)) else "unclear"
    return "parameter" if even or looped else "unclear"


def may_be_chance(values: np.ndarray, *, may_be_sorted: bool) -> bool:
    """Whether the values come in unequal numbers, as those of a measurement would, and in no order."""
    counts = np.unique_counts(values).counts
    runs = np.diff(np.flatnonzero(values[1:] != values[:-1]), prepend=-1)
    # A loop that was stopped early gives two different numbers, but not three.
    is_uneven = may_be_sorted and len(set(counts)) > 2
    return bool(is_uneven or (len(runs) and np.ptp(counts) > 1 and runs.min() == 1 < runs.max()))


def influences(
    code: np.ndarray, measured: np.ndarray, blocks: Sequence[np.ndarray], *, serial: bool = False
) -> bool:
    """Whether `measured` depends on `code` within the blocks of rows, by an analysis of variance.

    If `serial`, each code is a chain, whose mean wanders further than that of independent rows.
    """
    if np.iscomplexobj(measured):
        return any(influences(code, part(measured), blocks, serial=serial) for part in (np.real, np.imag))
    statistic, freedom = 0.0, 0
    for rows in blocks:
        rows = rows[np.isfinite(measured[rows])]
        if len(rows) < 2 or not 0 < (spread := measured[rows].std()) < np.inf:
            continue
        counts = np.bincount(code[rows])
        sums = np.bincount(code[rows], (measured[rows] - measured[rows].mean()) / spread)[counts > 0]
        if len(rows) < _FEWEST_REPEATS * len(sums):
            return False
        inflation = _inflation(code[rows], measured[rows]) if serial else 1
        statistic += (sums**2 / counts[counts > 0]).sum() / inflation
        freedom += len(sums) - 1
    return bool(freedom and scipy.special.chdtrc(freedom, statistic) < _INFLUENCE_ALPHA)


def _inflation(code: np.ndarray, values: np.ndarray) -> float:
    """The factor by which serial correlation within each code raises the variance of a mean, by batches."""
    residuals = values - (np.bincount(code, values) / np.maximum(np.bincount(code), 1))[code]
    length = max(len(values) // (_BATCHES * len(np.unique(code))), 1)
    batches = residuals[: len(values) // length * length].reshape(-1, length).mean(axis=1)
    return max(length * batches.var() / (residuals.var() or np.inf), 1)


def copies(values: np.ndarray) -> int:
    """How many times over the same draws are present. Rounded or whole values repeat, but not all alike."""
    counts = np.unique_counts(values[np.isfinite(values)]).counts
    return int(np.gcd.reduce(counts)) if len(counts) >= _TELLING_VALUES else 1


def unexplained_zeros(values: np.ndarray) -> np.ndarray:
    """Which rows of a measurement lie in a run of zeros that is too long for how often such runs begin."""
    zero = values == 0
    run = np.cumsum(~zero)
    lengths = np.bincount(run, zero)
    begun = np.count_nonzero(lengths)
    # The most that the chance of a zero could be, in random order.
    chance = scipy.special.betainccinv(begun + 1, len(lengths) - begun + 1, _UNWRITTEN_ALPHA)
    return zero & (len(lengths) * chance**lengths < _UNWRITTEN_ALPHA)[run] & (role_of(values) != "parameter")
