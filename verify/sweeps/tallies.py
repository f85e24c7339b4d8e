"""Means and standard errors, in memory that does not grow with the number of draws."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...numerics.model import Outcome


def _strict(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


@dataclass
class _Moments:
    """A running mean and sum of squared deviations, merged a block at a time so that nothing cancels."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, values: np.ndarray) -> None:
        if not len(values):
            return
        with np.errstate(all="ignore"):
            mean = values.mean()
            shift, share = mean - self.mean, len(values) / (self.count + len(values))
            self.squares += ((values - mean) ** 2).sum() + self.count * share * shift * shift
            self.mean += share * shift
        self.count += len(values)

    @property
    def estimate(self) -> tuple[float, float]:
        """The mean and its standard error, each NaN if there are too few draws."""
        error = math.sqrt(self.squares / (self.count - 1) / self.count) if self.count > 1 else math.nan
        return float(self.mean) if self.count else math.nan, error


@dataclass
class Tally:
    """Of one observable at one point. Draws that are not finite are counted by their cause."""

    is_complex: bool
    real: _Moments = field(default_factory=_Moments)
    imaginary: _Moments = field(default_factory=_Moments)
    failed: Counter[str] = field(default_factory=Counter)

    def add(self, values: np.ndarray, outcomes: np.ndarray | None) -> None:
        finite = np.isfinite(values)
        self.real.add(np.real(values[finite]))
        if self.is_complex:
            self.imaginary.add(np.imag(values[finite]))
        codes = np.zeros(len(values), int) if outcomes is None else outcomes
        self.failed.update(Outcome(code).message for code in codes[~finite].tolist())

    @property
    def estimate(self) -> tuple[complex, ...]:
        """The mean and its standard error. A complex error has those of the two parts."""
        parts = self.real.estimate, self.imaginary.estimate
        return tuple(map(complex, *parts)) if self.is_complex else parts[0]

    def record(self) -> dict[str, Any]:
        """For strict JSON."""
        found: dict[str, Any] = dict(zip(("mean", "stderr"), map(_strict, self.real.estimate), strict=True))
        if self.is_complex:
            found |= zip(("mean_imag", "stderr_imag"), map(_strict, self.imaginary.estimate), strict=True)
        return found | ({"failed": dict(self.failed)} if self.failed else {})
