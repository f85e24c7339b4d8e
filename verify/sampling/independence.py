"""Tests that the rows which one call of a simulator gives are independent, as separate calls must be.

Each row counts only as above or below the median, so the tests hold for any law, however heavy its tails.
"""

import numpy as np

from .blocks import BlockLayout

# In standard deviations of a normal variable: a chance of about 1e-9 for each test.
_ALARM = 6.0


def _surprise(above: np.ndarray, totals: np.ndarray) -> float:
    """How far the groups' shares differ: the likelihood-ratio test, in Wilson and Hilferty's normal form."""
    seen = np.stack([above, totals - above])
    expected = np.outer(seen.sum(axis=1), totals) / totals.sum()
    statistic = 2 * np.sum(seen[seen > 0] * np.log(seen[seen > 0] / expected[seen > 0]))
    freedom = len(totals) - 1
    return (np.cbrt(statistic / freedom) - 1 + 2 / (9 * freedom)) / np.sqrt(2 / (9 * freedom))


def dependence(values: np.ndarray, layout: BlockLayout) -> str | None:
    """What shows that the rows of these whole blocks are not independent, if anything does."""
    values = np.real(values)
    some = values[:: len(values) // 4096 + 1]
    if not len(some := np.sort(some[np.isfinite(some)])):
        return None
    middle = some[len(some) // 2]
    high = values > middle if np.mean(some > middle) > np.mean(some < middle) else values >= middle
    starts = np.array([layout.start(index) for index in range(layout.blocks(len(values)))])
    totals = np.diff(starts, append=len(values))
    if len(starts) > 1 and _surprise(np.add.reduceat(high, starts, dtype=int), totals) > _ALARM:
        return "they are more alike than those of different calls"
    after = np.array([np.sum(high[1:] & high[:-1]), np.sum(high[1:] & ~high[:-1])])
    before = np.array([np.sum(high[:-1]), np.sum(~high[:-1])])
    # Antithetic pairs are unlike their neighbours, and only make the intervals too wide.
    if after[0] * before[1] > after[1] * before[0] and _surprise(after, before) > _ALARM:
        return "each is like the one before it"
    return None
