"""Intervals for a quantile: of one number from each draw, or of all the entries of their arrays."""

from collections.abc import Callable, Iterable, Iterator
from math import inf, nan

import numpy as np
from scipy import special

from .doubts import FEWEST_DRAWS, Doubt
from .intervals import Estimate, mean_estimate
from .moments import pooled

# A series in parts is counted against the values of its first, and so many of each part's extremes.
_EXTREMES = 64


def _marks(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Sorted values that are close together in rank, from sorted `parts`."""
    first, extremes = np.empty(0), []
    for values in parts:
        first = first if len(first) else values
        extremes += [values[:_EXTREMES].copy(), values[-_EXTREMES:].copy()]
    return np.unique(np.concatenate([first, *extremes]))


def quantile_estimate(
    series: np.ndarray | Callable[[], Iterable[np.ndarray]], p: float, alpha: float
) -> Estimate:
    """Between order statistics, so exact. Draws without a value may have lain on either side.

    A long series may come as a function that gives its parts. Its ranks are then rounded outwards.
    """
    draws = 0

    def parts() -> Iterator[np.ndarray]:
        nonlocal draws
        draws = 0
        for part in series() if callable(series) else [series]:
            draws += len(part)
            yield np.sort(part[np.isfinite(part)])

    if callable(series):
        marks = _marks(parts())
        under, up_to = counts = np.zeros((2, len(marks)), int)
        for values in parts():
            counts += [np.searchsorted(values, marks, side) for side in ("left", "right")]
    else:
        (marks,) = parts()
        under, up_to = np.arange(len(marks)), np.arange(1, len(marks) + 1)
    count = int(up_to[-1]) if len(marks) else 0
    missing = draws - count
    if count < FEWEST_DRAWS:
        return Estimate(nan, -inf, inf, Doubt.MISSING if missing else Doubt.FEW)

    def rank(share: float) -> int:
        enough = special.bdtr(0, draws, share) <= alpha / 2
        return (int(special.bdtrik(alpha / 2, draws, share)) if enough else -1) - missing

    value, below, above = float(np.interp(p * (count - 1), up_to - 1, marks)), rank(p), rank(1 - p)
    if min(below, above) < 0:
        return Estimate(value, -inf, inf, Doubt.MISSING if missing else None)
    low, high = (
        marks[np.searchsorted(under, below, "right") - 1],
        marks[np.searchsorted(up_to, count - above)],
    )
    return Estimate(float(np.clip(value, low, high)), float(low), float(high))


def pooled_quantile_estimate(counts: np.ndarray, sketches: np.ndarray, p: float, alpha: float) -> Estimate:
    """Each row of `sketches` stands for the `counts` entries of one draw.

    The interval for the share below the estimate, taken draw by draw, is read back through the distribution.
    """
    whole = np.isfinite(counts)
    if np.count_nonzero(counts[whole]) < FEWEST_DRAWS:
        return Estimate(nan, -inf, inf, Doubt.FEW if whole.all() else Doubt.MISSING)
    order = np.argsort(sketches[whole], axis=None)
    values, shares = sketches[whole].ravel()[order], np.cumsum(counts[whole][order // sketches.shape[1]])

    def inverse(share: float) -> float:
        return (
            float(values[np.searchsorted(shares, share * shares[-1])])
            if 0 < share < 1
            else (share - 0.5) * inf
        )

    def spread(at: float) -> Estimate:
        below = sketches <= at
        return mean_estimate(pooled(np.nan_to_num(counts), counts * below.mean(axis=1)), alpha, bounded=True)

    value = inverse(p)
    # Where values tie, the share jumps at the estimate, and its error is that on either side of the jump.
    found = [spread(at) for at in (np.nextafter(value, -inf), np.nextafter(value, inf))]
    width = max(each.width for each in found)
    return Estimate(value, inverse(p - width), inverse(p + width), found[0].doubt)
