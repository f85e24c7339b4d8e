"""What the order of a series says: a transient at its start, a drift, and how long it remembers.

The autocorrelation time is 1 + 2 sum(rho_k), summed over Geyer's initial monotone sequence as in
Vehtari et al. 2021 (arXiv:1903.08008).
"""

from dataclasses import dataclass, replace
from math import inf, sqrt

import numpy as np
from scipy import special

from .doubts import Doubt
from .intervals import Estimate, normal_quantile

_FEWEST_ROWS = 16
_FEWEST_EFFECTIVE = 20
# In standard errors. Independent rows go beyond this about once in 15,000 series.
_SIGNIFICANT = 4.0


@dataclass(frozen=True)
class Memory:
    """`time` rows are worth one independent draw. `window` rows went into measuring that."""

    time: float = 1.0
    window: int = 1


def memory_of(series: np.ndarray) -> Memory:
    """The integrated autocorrelation time, and never less than 1."""
    count = len(series)
    if count < _FEWEST_ROWS or not np.ptp(series):
        return Memory()
    unit = series - series.mean()
    unit /= np.abs(unit).max()
    time, window = _summed(unit)
    # A weak but slow mode, or chains that take turns, hide from short lags and show in the means of blocks.
    length = 4
    while count // length >= 2 * _FEWEST_ROWS:
        blocks = unit[: count // length * length].reshape(-1, length).mean(axis=1)
        block_time, block_window = _summed(blocks - blocks.mean())
        longer = float(block_time * length * blocks.var() / unit.var())
        if longer > time * (1 + 3 * sqrt(2 * block_window / len(blocks))):
            time, window = longer, block_window * length
        length *= 4
    # Subtracting the series' own mean hides a share window/count of the time (Wolff 2004, hep-lat/0306017).
    return Memory(time * (1 + window / count), window) if time > 1 else Memory()


def _summed(centred: np.ndarray) -> tuple[float, int]:
    count = len(centred)
    spectrum = np.fft.rfft(centred, 1 << (2 * count - 1).bit_length())
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: count // 2 * 2]
    if covariance[0] <= 0:
        return 1.0, 1
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    kept = max(int(np.argmax(np.append(pairs, 0) <= 0)), 1)
    return float(2 * np.minimum.accumulate(pairs[:kept]).sum() - 1), 4 * kept - 1


def _ranks(series: np.ndarray) -> np.ndarray:
    """Centred, with ties sharing a rank. Tests on ranks are not misled by a heavy tail."""
    _, index, counts = np.unique(series, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[index] / len(series) - 0.5


def transient_of(series: np.ndarray) -> int:
    """How many rows pass before the series settles; 0 unless they plainly differ from the rest."""
    rows = np.flatnonzero(np.isfinite(series))
    values, count = series[rows], len(rows)
    if count < 2 * _FEWEST_ROWS or not np.ptp(values):
        return 0
    unit = values - np.median(values[count // 2 :])
    unit /= np.abs(unit).max()
    # The cut that leaves the smallest standard error, were the rows independent.
    left = np.arange(count, 0, -1)
    means, squares = (np.cumsum(part[::-1])[::-1] / left for part in (unit, unit * unit))
    cut = int(np.argmin(((squares - means**2) / left)[: count // 2]))
    if not 2 <= cut <= count // 4:
        return 0
    rest, ranks = unit[cut:], _ranks(values)
    error = rest.std() * sqrt(min(1.0, memory_of(rest).time / cut))
    spread = _SIGNIFICANT * ranks.std()
    is_chain = ranks[1:] @ ranks[:-1] > spread * ranks.std() * sqrt(count)
    is_apart = abs(ranks[:cut].sum()) > spread * sqrt(cut)
    if abs(unit[:cut].mean() - rest.mean()) <= _SIGNIFICANT * error or not (is_chain or is_apart):
        return 0
    # The end of a transient is below the noise of a row, but not below that of a mean.
    return int(rows[2 * cut])


def drifts(series: np.ndarray) -> bool:
    """Whether the ranks have a slope that their own scatter about it does not explain."""
    ranks, count = _ranks(series), len(series)
    if count < _FEWEST_ROWS or not np.ptp(ranks):
        return False
    line = np.arange(count) - (count - 1) / 2
    line /= np.linalg.norm(line)
    slope = float(ranks @ line)
    scatter = ranks - slope * line
    memory = memory_of(scatter)
    t = -special.stdtrit(max(count / memory.window, 1), special.ndtr(-_SIGNIFICANT))
    return bool(abs(slope) > t * scatter.std() * sqrt(memory.time))


def allowing_for_order(estimate: Estimate, series: np.ndarray, alpha: float) -> Estimate:
    """`estimate`, which took `series` for independent draws, widened by what their order shows."""
    series = series[np.isfinite(series)]
    if len(series) < _FEWEST_ROWS or estimate.width == inf:
        return estimate
    memory, count = memory_of(series), len(series)
    factor = sqrt(memory.time)
    # Independent rows also show a time a little above 1, whose own error is then of no account.
    is_chain = memory.time > 1 + 2 * sqrt(2 * min(memory.window, 7) / count)
    if is_chain:
        factor *= -special.stdtrit(max(count / memory.window, 1), alpha / 2) / normal_quantile(alpha)
    is_short = is_chain and memory.time > 3 and count < _FEWEST_EFFECTIVE * memory.time
    return replace(
        estimate,
        low=float(estimate.value - factor * (estimate.value - estimate.low)),
        high=float(estimate.value + factor * (estimate.high - estimate.value)),
        doubt=Doubt.DRIFT if drifts(series) else Doubt.SHORT_CHAIN if is_short else estimate.doubt,
        effective=count / memory.time if is_chain else None,
    )
