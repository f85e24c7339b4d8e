"""Confidence intervals for one series of independent draws."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil, inf, log, nan, sqrt

import numpy as np
from scipy import special

from .doubts import FEWEST_DRAWS, Doubt

# The share of draws without a value that an unbounded observable can bear.
NEGLIGIBLE_MISSING = 1e-3
# A tail that falls as x ** -index leaves no variance below an index of 2.
_HEAVIEST_TAIL = 1 / 2


@dataclass(frozen=True)
class Estimate:
    """A value inside its interval. With a `doubt`, the interval is not to be relied on.

    `effective` is the number of independent draws that a correlated series is worth. `heavy_side` is +1 if
    only the upper tail is too heavy, so that `low` still holds, and -1 if only the lower is.
    """

    value: float
    low: float
    high: float
    doubt: Doubt | None = None
    effective: float | None = None
    heavy_side: int = 0

    @property
    def width(self) -> float:
        return max(self.high - self.value, self.value - self.low)

    def scaled(self, factor: float) -> "Estimate":
        low, high = sorted((factor * self.low, factor * self.high))
        side = self.heavy_side * int(np.sign(factor))
        return replace(self, value=factor * self.value, low=low, high=high, heavy_side=side)

    def shifted(self, amount: float) -> "Estimate":
        return replace(self, value=self.value + amount, low=self.low + amount, high=self.high + amount)


def first_doubt(estimates: Iterable[Estimate]) -> Doubt | None:
    return next((estimate.doubt for estimate in estimates if estimate.doubt), None)


def normal_quantile(alpha: float) -> float:
    """The z of a two-sided interval that misses with probability `alpha`."""
    return -float(special.ndtri(alpha / 2))


def rarest_seen(draws: float, alpha: float) -> float:
    """An event that comes once in this many draws would have been missed with probability `alpha`."""
    return draws / log(1 / alpha)


def binomial_interval(successes: int, draws: int, alpha: float) -> tuple[float, float]:
    """Clopper and Pearson's exact interval."""
    low = special.betaincinv(successes, draws - successes + 1, alpha / 2) if successes else 0.0
    high = 1 - special.betaincinv(draws - successes, successes + 1, alpha / 2) if successes < draws else 1.0
    return float(low), float(high)


def mean_estimate(
    series: np.ndarray,
    alpha: float,
    *,
    bounded: bool = False,
    span: float = 1.0,
    step: float | None = None,
    controls: np.ndarray | None = None,
) -> Estimate:
    """The mean. `bounded` values lie in a range of width `span`. An unseen one might lie `step` away."""
    finite = np.isfinite(series)
    values = series if finite.all() else series[finite]
    count, missing = len(values), 1 - len(values) / max(len(series), 1)
    if count < FEWEST_DRAWS:
        return Estimate(
            float(values.mean()) if count else nan, -inf, inf, Doubt.MISSING if missing else Doubt.FEW
        )
    if step is None and np.all((values == 0) | (values == 1)):
        successes = int(values.sum())
        found = Estimate(successes / count, *binomial_interval(successes, count, alpha))
    else:
        found = _studentised(values, alpha, bounded, step, None if controls is None else controls[finite])
    if not missing:
        return found
    if bounded:
        missing = binomial_interval(len(series) - count, len(series), alpha)[1]
    slack = missing * (span if bounded else max(float(np.ptp(values)), abs(found.value)))
    doubt = Doubt.MISSING if not bounded and missing > NEGLIGIBLE_MISSING else found.doubt
    return Estimate(found.value, found.low - slack, found.high + slack, doubt)


def _studentised(
    values: np.ndarray, alpha: float, bounded: bool, step: float | None, controls: np.ndarray | None
) -> Estimate:
    count = len(values)
    centre = np.partition(values, count // 2)[count // 2]
    unseen = 0.0
    if np.count_nonzero(values == centre) > count / 2:
        # Mostly one value: the others are rare events, and up to log(1/alpha) more may have been missed.
        unseen = (float(np.ptp(values)) or step or abs(centre) or 1.0) * log(2 / alpha) / count
    elif controls is not None:
        values = _controlled(values, controls)
        centre = np.partition(values, count // 2)[count // 2]
    mean = float(values.mean())
    scale = float(np.abs(values - mean).max())
    width = 1e-13 * abs(mean)
    below = above = unseen
    if scale > 0:
        unit = (values - mean) / scale
        square = unit * unit
        variance = float(square.mean())
        skewness = float(square @ unit) / count / variance**1.5
        kurtosis = float(square @ square) / count / variance**2
        # Satterthwaite: a variance that rests on a few draws has few degrees of freedom.
        t = -float(special.stdtrit(min(count - 1, 2 * count / max(kurtosis - 1, 1e-9)), alpha / 2))
        z = normal_quantile(alpha)
        # Cornish-Fisher term of the studentised mean, applied to both sides.
        t += abs(skewness) * (2 * z * z + 1) / (6 * sqrt(count))
        width += t * scale * sqrt(variance / (count - 1))
        # A tail that outruns a normal one may hold log(1/alpha) more such draws than were seen.
        normal = sqrt(2 * log(count) * variance)
        below, above = (
            max(unseen, scale * (float(furthest) - normal) * log(2 / alpha) / count)
            for furthest in (-unit.min(), unit.max())
        )
        del unit, square  # Each is as long as the series, and so are the arrays that the tail needs.
    heavy = not bounded and _tail_exponent(np.abs(values - centre), 1e-12 * abs(mean)) > _HEAVIEST_TAIL
    found = Estimate(mean, mean - width - below, mean + width + above)
    if not heavy:
        return found
    # A tail that is nearly heavy counts as heavy here, since the other end of the interval rests on it.
    up, down = (
        _tail_exponent(s * (values - centre), 1e-12 * abs(mean)) > _HEAVIEST_TAIL / 2 for s in (1, -1)
    )
    return replace(found, doubt=Doubt.HEAVY, heavy_side=up - down)


def is_as_light(short: np.ndarray, long: np.ndarray) -> bool:
    """Whether `long` has a light tail, and stretches of it look as heavy as `short` does.

    A few dozen draws cannot tell an exponential tail from a power. A longer series like them can.
    """

    def exponent(series: np.ndarray) -> float:
        series = series[np.isfinite(series)]
        return _tail_exponent(np.abs(series - np.median(series)), 0.0) if len(series) else inf

    stretches = min(len(long) // len(short), 64)
    if stretches < 4 or not 0 < exponent(long) <= _HEAVIEST_TAIL:
        return False
    return exponent(short) <= 1.2 * max(map(exponent, np.split(long[: stretches * len(short)], stretches)))


def _tail_exponent(deviations: np.ndarray, rounding: float) -> float:
    """Hill's estimate of 1/index, from the largest sqrt(n) deviations."""
    deviations = deviations[deviations > rounding]
    if len(deviations) < 16:
        return 0.0
    tail = max(8, ceil(sqrt(len(deviations))))
    deviations.partition(-tail - 1)
    largest = deviations[-tail - 1 :]
    return float(np.log(largest[1:] / largest[0]).mean())


def _controlled(values: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """Subtract what the controls explain. Each half uses the other's coefficients, so no bias enters."""
    count = len(values)
    spread = controls.std(axis=0)
    usable = spread > 1e-12
    if count < 32 or not usable.any():
        return values
    controls = controls[:, usable] / spread[usable]
    if np.abs(controls.mean(axis=0)).max() * sqrt(count) > 6:
        # The ensemble is not what it declares. Correcting for that would hide a broken simulator.
        return values
    adjusted = np.empty_like(values)
    for half in (0, 1):
        x, y = controls[1 - half :: 2], values[1 - half :: 2]
        x = x - x.mean(axis=0)
        gram = x.T @ x + 1e-9 * count * np.eye(x.shape[1])
        adjusted[half::2] = values[half::2] - controls[half::2] @ np.linalg.solve(gram, x.T @ (y - y.mean()))
    return adjusted if adjusted.var() < values.var() else values
