"""A limit or a slope under every shape of correction, each weighed by how well it explains the sizes.

Given a shape and the scale of its coefficients, the model is linear and normal, so the chance of the values
and the law of the limit are both known exactly. The interval comes from the mixture of those laws.
"""

from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt

import numpy as np
from scipy import special

from .corrections import Corrections, Shape
from .intervals import Estimate, normal_quantile
from .likelihood import Likelihood

# A fit that is this much less likely than the best is left out.
_NEGLIGIBLE = 1e-6
# The scales are this factor apart. The least stands for all smaller ones, and weighs as so many.
_SCALE_STEP, _MOST_SCALES, _NO_CORRECTION = 2.5, 20, 3.0
_BISECTIONS = 30


@dataclass(frozen=True)
class Weighed:
    """`estimate`, and how much the values would differ at each size if the truth lay at its ends."""

    estimate: Estimate
    contrast: np.ndarray


class Weighing:
    """Fits `values` = `design` @ b + a correction + noise, for the first of the b.

    The correction's coefficients have a scale of at most `most`. Arrays are by shape and then by scale.
    """

    def __init__(
        self, design: np.ndarray, values: np.ndarray, errors: np.ndarray, family: Corrections, most: float
    ) -> None:
        self._family, self._errors, count = family, errors, design.shape[1]
        q, r = np.linalg.qr(design / errors[:, None], mode="complete")
        # The plain fit, and what it leaves over. In units of the errors, their noises are independent.
        self._plain, rest = np.linalg.solve(r[:count], q[:, :count].T)[0], q[:, count:]
        whitened, terms = values / errors, family.terms / errors[:, None]
        u, sigma, vt = np.linalg.svd(rest.T @ terms, full_matrices=False)
        self._basis = rest @ u
        left, bias = whitened @ self._basis, self._plain @ terms
        seen = (vt @ bias[..., None])[..., 0]
        unseen = ((bias - (seen[:, None] @ vt)[:, 0]) ** 2).sum(axis=-1)

        scales = most / _SCALE_STEP ** np.arange(_MOST_SCALES)
        squares = scales[: max(np.count_nonzero(scales > errors.min() / 3), 2), None] ** 2
        spreads = 1 + squares * sigma[:, None] ** 2
        self._residuals = left[:, None] / spreads
        self._gains = (seen * sigma)[:, None] * squares / spreads
        self.misfits = (left[:, None] * self._residuals).sum(axis=-1)
        self.plain_misfit, self.freedom = float((left[0] ** 2).sum()), rest.shape[1]
        self._evidence = -(self.misfits + np.log(spreads).sum(axis=-1)) / 2
        self._evidence[:, -1] += np.log(_NO_CORRECTION)
        self._means = self._plain @ whitened - (self._gains * left[:, None]).sum(axis=-1)
        plain = self._plain @ self._plain
        self._noises = plain + (self._gains**2).sum(axis=-1)
        unknown = unseen[:, None] + (seen[:, None] ** 2 / spreads).sum(axis=-1)
        self._variances = plain + squares[:, 0] * unknown

    def chances(self, weights: np.ndarray) -> np.ndarray:
        """Of each shape and scale, given the values, if the shapes had `weights` before."""
        with np.errstate(divide="ignore"):
            logs = self._evidence + np.log(weights)[:, None]
        chances = np.exp(logs - logs.max())
        return chances / chances.sum()

    def likeliest(self, weights: np.ndarray) -> tuple[Shape, float]:
        """That shape, and the least chi-squared among the likely fits."""
        chances = self.chances(weights)
        totals = np.bincount(self._rows, chances.sum(axis=1))
        return self._family.shapes[int(totals.argmax())], float(
            self.misfits[chances > chances.max() / 10].min()
        )

    @cached_property
    def _rows(self) -> list[int]:
        """For each row, the first that has its shape."""
        first: dict[int, int] = {}
        return [first.setdefault(id(shape), row) for row, shape in enumerate(self._family.shapes)]

    def _mixture(self, weights: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The fits that count, and their chances."""
        chances = self.chances(weights)
        kept = np.nonzero(chances > _NEGLIGIBLE * chances.max())
        return kept, chances[kept]

    def likelihood(self, weights: np.ndarray, centre: float, odds: float, noise_odds: float) -> Likelihood:
        """Of the limit less `centre`. Noise alone must be beaten by `noise_odds`."""
        kept, chances = self._mixture(weights)
        noise = sqrt(2 * log(max(noise_odds, 1)) * (chances @ self._noises[kept]))
        return Likelihood(chances, self._means[kept] - centre, np.sqrt(self._variances[kept]), odds, noise)

    def interval(self, weights: np.ndarray, level: float, alpha: float) -> Weighed:
        """The mixture's interval at `level`, or that of its noise alone at `alpha` where that is wider."""
        kept, chances = self._mixture(weights)
        means, spreads = self._means[kept], np.sqrt(self._variances[kept])
        shares = np.array([level / 2, 0.5, 1 - level / 2]) * chances.sum()
        low, high = np.full(3, (means - 4 * spreads).min()), np.full(3, (means + 4 * spreads).max())
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_below = special.ndtr((middle[:, None] - means) / spreads) @ chances < shares
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        value, z = float(low[1] + high[1]) / 2, normal_quantile(alpha)

        basis, residuals, gains = self._basis[kept[0]], self._residuals[kept], self._gains[kept]
        centre = np.einsum("k,kij,kj->i", chances, basis, residuals)
        ends, contrast = [], 0.0
        for side, end in ((-1, low[0]), (1, high[2])):
            # The fits that reach this end, and the values that they would give if the truth lay there.
            away = (end - means) / spreads
            logs = np.log(chances / spreads) - away**2 / 2
            there = np.exp(logs - logs.max())
            there, pull = there / there.sum(), away / spreads
            moved = np.einsum("k,kij,kj->i", there, basis, residuals + pull[:, None] * gains)
            reach = max(side * (end - value), z * sqrt(there @ self._noises[kept]))
            contrast = contrast + (reach * (centre - moved + (there @ pull) * self._plain)) ** 2
            ends.append(float(value + side * reach))
        reaches = max((ends[0] - value) ** 2 + (ends[1] - value) ** 2, 1e-300)
        return Weighed(Estimate(value, ends[0], ends[1]), np.sqrt(contrast / reaches) * self._errors)
