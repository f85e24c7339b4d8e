"""How a sequence of looks at growing samples spends its chance of error, and how far apart they are."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

LOOKS = 20
# Stages are aimed at the margin, so most points are decided by their first few looks that could decide them.
_WEIGHTS = np.maximum(0.6 ** np.arange(LOOKS + 1), 0.04)
_WEIGHTS /= _WEIGHTS[:LOOKS].sum()
_USABLE = 0.85
# No look has a level above this share of alpha.
GREATEST_SHARE = 2 * _USABLE * float(_WEIGHTS[0])
# An interval this many tolerances wide cannot lie inside them, however its width has fluctuated.
_HOPELESS = 1.3
# A stage is aimed as if the margin were this many standard errors better than measured. Falling short
# costs one more look, and overshooting costs draws.
_OPTIMISM = 0.75
_MOST_GROWTH = 4.0


@dataclass(frozen=True)
class Spending:
    """Some interval of the sequence misses the truth with a chance below `alpha`.

    `for_pass` bounds only the chance of a false PASS. A truth beyond the tolerance lies on one side, so one
    tail of each interval counts (two one-sided tests), and only at the looks that could have passed.
    """

    alpha: float
    for_pass: bool = False

    def level(self, charged: ArrayLike) -> np.ndarray:
        """The two-sided level of the next look, after `charged` looks that counted."""
        # Stages that are sized from the data err more often than fixed ones, and more so at a small alpha.
        usable = _USABLE * min(1.0, 2.5 / max(-float(special.ndtri(self.alpha)), 1.0))
        return (2 if self.for_pass else 1) * usable * self.alpha * _WEIGHTS[np.asarray(charged)]

    def charges(self, width: ArrayLike, room: ArrayLike) -> np.ndarray:
        """Whether a look counts, if its interval has this half-width and a PASS leaves it `room`."""
        return np.less_equal(width, np.multiply(_HOPELESS, room)) | (not self.for_pass)


def growth(
    spread: ArrayLike, gap: ArrayLike, tolerance: ArrayLike, level: ArrayLike, charged: ArrayLike
) -> np.ndarray:
    """By what factor the draws grow. The interval at `level` reaches `spread` from the measured `gap`."""
    # A point that is still open after several aimed stages must not run out of looks.
    least = np.minimum(1.25 + 0.1 * np.asarray(charged), 2.0)
    with np.errstate(all="ignore"):
        margin = np.abs(np.subtract(tolerance, gap))
        error = np.divide(spread, -special.ndtri(np.divide(level, 2)))
        hoped = np.minimum(margin + _OPTIMISM * error, np.maximum(tolerance, margin))
        forecast = np.nan_to_num(np.divide(spread, hoped) ** 2, nan=_MOST_GROWTH)
    return np.clip(forecast, least, _MOST_GROWTH)
