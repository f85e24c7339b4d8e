"""Confidence intervals for one series of independent draws."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import repeat
from math import ceil, inf, log, nan, sqrt

import numpy as np
from scipy import special

from .doubts import FEWEST_DRAWS, Doubt

# The share of draws without a value that an unbounded observable can bear.
NEGLIGIBLE_MISSING = 1e-3
# A tail that falls as x ** -index leaves no variance below an index of 2.
_HEAVIEST_TAIL = 1 / 2
# The most draws that count as the tail.
_LONGEST_TAIL = 4096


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
    series: np.ndarray | Iterable[np.ndarray],
    alpha: float,
    *,
    bounded: bool = False,
    span: float = 1.0,
    step: float | None = None,
    controls: np.ndarray | Iterable[np.ndarray] | None = None,
) -> Estimate:
    """The mean. `bounded` values lie in a range of width `span`. An unseen one might lie `step` away.

    A long series, and its controls, may come in parts. Only one is held at a time.
    """
    seen = _Summary(is_binary=step is None, keeps_tails=not bounded)
    for part in zip(
        _in_parts(series), repeat(None) if controls is None else _in_parts(controls), strict=False
    ):
        seen.add(*part)
    count, missing = seen.count, 1 - seen.count / max(seen.draws, 1)
    if count < FEWEST_DRAWS:
        return Estimate(seen.mean, -inf, inf, Doubt.MISSING if missing else Doubt.FEW)
    if seen.is_binary:
        found = Estimate(seen.mean, *binomial_interval(round(seen.mean * count), count, alpha))
    else:
        found = _studentised(seen, alpha, step)
    if not missing:
        return found
    if bounded:
        missing = binomial_interval(seen.draws - count, seen.draws, alpha)[1]
    slack = missing * (span if bounded else max(seen.greatest - seen.least, abs(found.value)))
    doubt = Doubt.MISSING if not bounded and missing > NEGLIGIBLE_MISSING else found.doubt
    return Estimate(found.value, found.low - slack, found.high + slack, doubt)


def _in_parts(series: np.ndarray | Iterable[np.ndarray]) -> Iterable[np.ndarray]:
    return [series] if isinstance(series, np.ndarray) else series


@dataclass
class _Tail:
    """The largest of some deviations, and how many there were."""

    largest: np.ndarray = field(default_factory=lambda: np.empty(0))
    count: int = 0

    def __add__(self, other: "_Tail") -> "_Tail":
        largest = np.concatenate([self.largest, other.largest])
        if len(largest) > _LONGEST_TAIL + 1:
            largest = np.partition(largest, -_LONGEST_TAIL - 1)[-_LONGEST_TAIL - 1 :].copy()
        return _Tail(largest, self.count + other.count)

    @classmethod
    def of(cls, deviations: np.ndarray, rounding: float) -> "_Tail":
        beyond = deviations[deviations > rounding]
        return cls(beyond, len(beyond))

    @property
    def exponent(self) -> float:
        """Hill's estimate of 1/index, from the largest sqrt(n) deviations."""
        if self.count < 16:
            return 0.0
        tail = min(max(8, ceil(sqrt(self.count))), _LONGEST_TAIL)
        largest = np.partition(self.largest, -tail - 1)[-tail - 1 :]
        return float(np.log(largest[1:] / largest[0]).mean())


@dataclass
class _Summary:
    """All that an interval needs to know of a series, gathered part by part.

    `centre` is the median of the first part, and `central` counts the values that equal it. Each row of
    `parts` has a part's count, mean, least and greatest value, and its central moments in units of its range.
    """

    is_binary: bool
    keeps_tails: bool
    draws: int = 0
    count: int = 0
    central: int = 0
    centre: float = nan
    least: float = inf
    greatest: float = -inf
    parts: list[tuple[float, ...]] = field(default_factory=list)
    above: _Tail = field(default_factory=_Tail)
    below: _Tail = field(default_factory=_Tail)

    def add(self, series: np.ndarray, controls: np.ndarray | None) -> None:
        finite, is_first = np.isfinite(series), not self.count
        values = series if finite.all() else series[finite]
        self.draws, self.count = self.draws + len(series), self.count + len(values)
        if not len(values):
            return
        self.is_binary = self.is_binary and bool(np.all((values == 0) | (values == 1)))
        self.least, self.greatest = (
            min(self.least, float(values.min())),
            max(self.greatest, float(values.max())),
        )
        if is_first:
            # To partition so many ties is slow.
            self.centre = float(2 * values.sum() >= len(values)) if self.is_binary else _median(values)
        self.central += (central := int(np.count_nonzero(values == self.centre)))
        if controls is not None and central <= len(values) / 2 and not self.is_binary:
            values = _controlled(values, controls[finite])
            self.centre = _median(values) if is_first else self.centre
        mean, low, high = float(values.mean()), float(values.min()), float(values.max())
        unit = (values - mean) / (high - low or 1)
        square = unit * unit
        moments = np.array([square.sum(), square @ unit, square @ square]) / len(values)
        self.parts.append((len(values), mean, low, high, *moments))
        if self.keeps_tails:
            self.above += _Tail.of(values - self.centre, 1e-12 * abs(mean))
            self.below += _Tail.of(self.centre - values, 1e-12 * abs(mean))

    @property
    def mean(self) -> float:
        return sum(count / self.count * mean for count, mean, *_ in self.parts) if self.parts else nan

    def spread(self) -> tuple[float, float, float, float, float]:
        """The least and greatest values, and the central moments 2 to 4 in units of their range."""
        counts, means, lows, highs, *moments = np.array(self.parts).T
        low, high = float(lows.min()), float(highs.max())
        shift, ratio = (each / (high - low or 1) for each in (means - self.mean, highs - lows))
        m2, m3, m4 = (moment * ratio**order for order, moment in enumerate(moments, 2))
        second = m2 + shift**2
        third = m3 + 3 * shift * m2 + shift**3
        fourth = m4 + 4 * shift * m3 + 6 * shift**2 * m2 + shift**4
        shares = counts / self.count
        return low, high, float(shares @ second), float(shares @ third), float(shares @ fourth)


def _median(values: np.ndarray) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _studentised(seen: _Summary, alpha: float, step: float | None) -> Estimate:
    count, mean, unseen = seen.count, seen.mean, 0.0
    if seen.central > count / 2:
        # Mostly one value: the others are rare events, and up to log(1/alpha) more may have been missed.
        unseen = (seen.greatest - seen.least or step or abs(seen.centre) or 1.0) * log(2 / alpha) / count
    low, high, variance, third, fourth = seen.spread()
    width = 1e-13 * abs(mean)
    below = above = unseen
    if high > low:
        skewness, kurtosis = third / variance**1.5, fourth / variance**2
        # Satterthwaite: a variance that rests on a few draws has few degrees of freedom.
        t = -float(special.stdtrit(min(count - 1, 2 * count / max(kurtosis - 1, 1e-9)), alpha / 2))
        z = normal_quantile(alpha)
        # Cornish-Fisher term of the studentised mean, applied to both sides.
        t += abs(skewness) * (2 * z * z + 1) / (6 * sqrt(count))
        width += t * (high - low) * sqrt(variance / (count - 1))
        # A tail that outruns a normal one may hold log(1/alpha) more such draws than were seen.
        normal = (high - low) * sqrt(2 * log(count) * variance)
        below, above = (
            max(unseen, (furthest - normal) * log(2 / alpha) / count)
            for furthest in (mean - low, high - mean)
        )
    found = Estimate(mean, mean - width - below, mean + width + above)
    if (seen.above + seen.below).exponent <= _HEAVIEST_TAIL:
        return found
    # A tail that is nearly heavy counts as heavy here, since the other end of the interval rests on it.
    up, down = (tail.exponent > _HEAVIEST_TAIL / 2 for tail in (seen.above, seen.below))
    return replace(found, doubt=Doubt.HEAVY, heavy_side=up - down)


def is_as_light(short: np.ndarray, long: np.ndarray) -> bool:
    """Whether `long` has a light tail, and stretches of it look as heavy as `short` does.

    A few dozen draws cannot tell an exponential tail from a power. A longer series like them can.
    """

    def exponent(series: np.ndarray) -> float:
        series = series[np.isfinite(series)]
        return _Tail.of(np.abs(series - np.median(series)), 0.0).exponent if len(series) else inf

    stretches = min(len(long) // len(short), 64)
    if stretches < 4 or not 0 < exponent(long) <= _HEAVIEST_TAIL:
        return False
    return exponent(short) <= 1.2 * max(map(exponent, np.split(long[: stretches * len(short)], stretches)))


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
