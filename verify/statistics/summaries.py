"""Intervals from means and their standard errors, where the draws themselves are not at hand."""

from dataclasses import dataclass
from math import inf, nan

import numpy as np
from scipy import special

from .doubts import Doubt
from .intervals import Estimate

# Rows that agree are taken to disagree this often.
_AT_ODDS_ALPHA = 1e-4


@dataclass(frozen=True)
class ErrorBars:
    """For each of some independent means: its standard error, and how far its printing may have moved it.

    `runs` are the numbers of draws behind them. Without those, the errors are taken to be exact.
    """

    errors: np.ndarray
    rounding: np.ndarray
    runs: np.ndarray | None = None

    @property
    def freedoms(self) -> np.ndarray:
        return np.full(len(self.errors), 1e9) if self.runs is None else self.runs - 1


def are_at_odds(means: np.ndarray, bars: ErrorBars) -> bool:
    """Whether these cannot all be means of one quantity: no value lies in all of their intervals."""
    if len(means) < 2:
        return False
    widths = bars.rounding - special.stdtrit(bars.freedoms, _AT_ODDS_ALPHA / len(means) / 2) * bars.errors
    return bool(np.max(means - widths) > np.min(means + widths))


def summary_estimate(means: np.ndarray, bars: ErrorBars, alpha: float) -> Estimate:
    """Student's interval for the mean of all the runs.

    Several rows are weighted by their runs and never by their errors, which would favour those that missed
    a tail. The degrees of freedom are Welch and Satterthwaite's.
    """
    if not (np.isfinite(means).all() and np.isfinite(bars.errors).all()):
        return Estimate(nan, -inf, inf, Doubt.NO_ERROR_BAR)
    weights = np.ones(len(means)) if bars.runs is None else bars.runs
    weights = weights / weights.sum()
    mean = float(weights @ means)
    if np.any(bars.freedoms < 1):
        return Estimate(mean, -inf, inf, Doubt.ONE_RUN)
    width = float(weights @ bars.rounding) + 1e-13 * abs(mean)
    if error := float(np.hypot.reduce(weights * bars.errors)):
        freedom = 1 / np.sum((weights * bars.errors / error) ** 4 / bars.freedoms)
        width -= error * float(special.stdtrit(freedom, alpha / 2))
    return Estimate(mean, mean - width, mean + width, Doubt.AT_ODDS if are_at_odds(means, bars) else None)
