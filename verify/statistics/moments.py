"""Pseudo-values: for a smooth statistic, one number from each draw whose mean is that statistic.

Their scatter gives its error, so every interval for a mean serves it too.
"""

from typing import Any, NamedTuple

import numpy as np


class Tallies(NamedTuple):
    """For each draw: how many pairs (a, b) it holds, their means, and their sums of products about those."""

    count: Any
    mean_a: np.ndarray
    mean_b: np.ndarray
    aa: Any = 0.0
    bb: Any = 0.0
    ab: Any = 0.0


def pooled(counts: Any, sums: np.ndarray) -> np.ndarray:
    """Of the mean over all the entries of all the draws, each of which has a count of them and their sum."""
    whole = np.isfinite(sums)
    if not np.ptp(counts) or not whole.any():
        return sums / counts
    mean_count = counts[whole].mean()
    ratio = sums[whole].mean() / mean_count
    return ratio + (sums - ratio * counts) / mean_count


def covariance(tallies: Tallies) -> np.ndarray:
    return _covariance(tallies.count, tallies.mean_a, tallies.mean_b, tallies.ab)


def _covariance(counts: Any, a: np.ndarray, b: np.ndarray, within: Any) -> np.ndarray:
    whole = np.isfinite(a + b + within)
    if (draws := int(whole.sum())) < 2:
        return np.full(len(a), np.nan)
    # From the first draw, so that rounding gives no spread to draws that are all alike.
    a, b = (mean - mean[whole][0] for mean in (a, b))
    da, db = (mean - np.mean(pooled(counts, counts * mean)[whole]) for mean in (a, b))
    # The centre was taken from the same draws, which hides its own covariance.
    hidden = np.sum((counts**2 * da * db)[whole]) / np.broadcast_to(counts, a.shape)[whole].sum() ** 2
    return pooled(counts, within + counts * da * db) + hidden * draws / (draws - 1)


def deviation(tallies: Tallies) -> np.ndarray:
    return _jackknifed(np.sqrt, covariance(tallies))


def correlation(tallies: Tallies) -> np.ndarray:
    count, a, b = tallies.count, tallies.mean_a + 0 * tallies.mean_b, tallies.mean_b + 0 * tallies.mean_a
    parts = covariance(tallies), _covariance(count, a, a, tallies.aa), _covariance(count, b, b, tallies.bb)
    return _jackknifed(lambda ab, aa, bb: ab / np.sqrt(aa * bb), *parts)


def _jackknifed(function: Any, *series: np.ndarray) -> np.ndarray:
    """Of a function of the means of several series."""
    whole = np.all(np.isfinite(series), axis=0)
    draws = int(whole.sum())
    means = [each[whole].mean() if draws else np.nan for each in series]
    without = function(
        *(mean + (mean - each) / max(draws - 1, 1) for mean, each in zip(means, series, strict=True))
    )
    return function(*means) + (draws - 1) * (function(*means) - without)
