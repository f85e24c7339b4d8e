"""Intervals for a quantile: of one number from each draw, or of all the entries of their arrays."""

from math import inf, nan

import numpy as np
from scipy import special

from .doubts import FEWEST_DRAWS, Doubt
from .intervals import Estimate, mean_estimate
from .moments import pooled


def quantile_estimate(series: np.ndarray, p: float, alpha: float) -> Estimate:
    """Between order statistics, so exact. Draws without a value may have lain on either side."""
    values = np.sort(series[np.isfinite(series)])
    missing = len(series) - len(values)
    if len(values) < FEWEST_DRAWS:
        return Estimate(nan, -inf, inf, Doubt.MISSING if missing else Doubt.FEW)

    def rank(share: float) -> int:
        enough = special.bdtr(0, len(series), share) <= alpha / 2
        return (int(special.bdtrik(alpha / 2, len(series), share)) if enough else -1) - missing

    value, below, above = float(np.quantile(values, p)), rank(p), rank(1 - p)
    if min(below, above) < 0:
        return Estimate(value, -inf, inf, Doubt.MISSING if missing else None)
    return Estimate(value, float(values[below]), float(values[-1 - above]))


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
