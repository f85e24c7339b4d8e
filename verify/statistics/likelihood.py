"""How well each value of a limit explains the sizes, and which values a prediction therefore rules out."""

from dataclasses import dataclass, replace
from math import hypot, inf

import numpy as np

# The values across the tolerance at which the likelihood is taken.
_ACROSS = np.linspace(-1, 1, 81)
# About so many are tried beyond it.
_PEAKS = 48


@dataclass(frozen=True)
class Likelihood:
    """A mixture of normal laws, for the limit less its estimate.

    A value is ruled out if the prediction explains the sizes `odds` times as well. By Ville's inequality,
    that befalls the true value with a chance below 1/`odds`, however often one looks, on average over the
    shapes. The noise alone must rule it out too, at the run's own level: if the estimate is the prediction,
    that takes a distance of `noise`. No value within `least` is ruled out, and `slack` is added to the rest.
    """

    chances: np.ndarray
    means: np.ndarray
    spreads: np.ndarray
    odds: float
    noise: float
    least: float = 0.0
    slack: float = 0.0

    def scaled(self, factor: float) -> "Likelihood":
        size = abs(factor)
        return replace(
            self,
            means=factor * self.means,
            spreads=size * self.spreads,
            noise=size * self.noise,
            least=size * self.least,
            slack=size * self.slack,
        )

    def moved(self, amount: float, slack: float) -> "Likelihood":
        return replace(self, means=self.means + amount, slack=self.slack + slack)

    def _at(self, values: np.ndarray) -> np.ndarray:
        away = (values[:, None] - self.means) / self.spreads
        return np.exp(-(away**2) / 2) @ (self.chances / self.spreads)

    def odds_on(self, predicted: float, tolerance: float) -> float:
        """How many times as well the prediction explains the sizes as any value beyond its tolerance."""
        if abs(predicted) >= tolerance:
            return 0.0
        # Beyond the tolerance, the likelihood can rise again only towards the middle of one of its laws.
        outside = np.sort(self.means[np.abs(self.means - predicted) > tolerance])
        rivals = np.append(outside[:: len(outside) // _PEAKS + 1], predicted + tolerance * _ACROSS[[0, -1]])
        return _stake(self._at(predicted + tolerance * _ACROSS)) / max(float(self._at(rivals).max()), 1e-300)

    def remaining(self, predicted: float, tolerance: float) -> tuple[float, float]:
        """The least and greatest value that is not ruled out. It has no bounds if one is not tolerated."""
        if self.odds_on(predicted, tolerance) <= self.odds:
            return -inf, inf
        inside = self._at(values := predicted + tolerance * _ACROSS)
        kept = values[inside * self.odds >= _stake(inside)]
        least = max(self.least, hypot(predicted, self.noise))
        return float(min(kept[0], -least) - self.slack), float(max(kept[-1], least) + self.slack)


def _stake(across: np.ndarray) -> float:
    """Half of the bet is on the prediction itself, and half on the rest of the tolerance."""
    return float(across[len(across) // 2] + across.mean()) / 2
