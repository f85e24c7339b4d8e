"""The limit of estimates at growing sizes, when nobody has said how fast it is approached."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import special

from .corrections import Expected, corrections
from .doubts import Doubt
from .extrapolation import extrapolate, weighted_fit
from .intervals import Estimate, first_doubt, normal_quantile
from .likelihood import Likelihood
from .stopping import GREATEST_SHARE
from .weighing import Weighed, Weighing

# The multiples of the largest size at which a fit says how much draws would tell.
BEYOND = (2, 4)
FEWEST_SIZES = 4

# No sum of a few terms is exact. Each size may miss it by this share of its distance from the largest.
_SLACK = 0.002
# A correction's scale is at most this many times the range of the values, or in a logarithm at most this.
_MOST_SCALE, _MOST_IN_LOGS = 1.5, 0.5
# Values that show no trend are taken to range over this many of their errors.
_UNSEEN = 5
# The level of the interval over all shapes. Only its noise follows alpha, since no shape's weight is exact.
# Where logarithms are certain, it is the second, and never above that.
_SHAPE_LEVEL, _WARY_LEVEL = 0.01, 0.001
# The odds by which a prediction must beat every value beyond its tolerance, in the same two cases.
_SHAPE_ODDS, _WARY_ODDS = 120, 1000
# However well a shape fits, the limit may be wrong by this share of the step from the largest size, and by
# this share of the tolerance: no shape is right to the last digit, so a close call is not made.
_LEAST_DOUBT, _MARGIN = 0.25, 0.4
_REFUTING_LEVEL, _CONFIRMING_LEVEL = 0.002, 0.01
# Once the expected power has been told from half and twice itself, slower shapes keep this much for a PASS.
_SLOWER_KEPT = 1 / 3
# In chi-squared: what a correction must explain to be called a trend.
_TREND = 9
# The chance that a trend has no limit, above which it has not been seen to end, and above which it has none.
_UNENDED, _ENDLESS = 0.05, 0.9
# A trend that never slowed is taken to go on only if the sizes span this factor.
_LONG_SPAN = 200
# Slower powers than this are slow.
_SLOW = 0.42
_ANY = Expected()


@dataclass(frozen=True)
class FittedLimit:
    """A limit, and how it was reached.

    power, logarithmic: the correction falls as size ** -power, or as log(size) ** -power. None if unseen.
    heading: +1 or -1 if the estimates rise or fall with no sure sign of ending, else 0.
    leverage: at each size, by how many of its half-widths the value would differ if the limit lay at an end
        of its interval; 0 for one that was left out.
    beyond: the same at the sizes `BEYOND` the largest, in half-widths of the largest.
    allowance: the part of the interval that stands for the unknown shape, and that no draws reduce.
    hidden: how much further the limit could lie, below and above, if logarithms were to be expected.
    likelihood: how well each value of the limit explains the sizes.
    """

    estimate: Estimate
    power: float | None = None
    logarithmic: bool = False
    heading: int = 0
    leverage: tuple[float, ...] = ()
    beyond: tuple[float, ...] = ()
    allowance: float = 0.0
    hidden: tuple[float, float] = (0.0, 0.0)
    likelihood: Likelihood | None = None

    @property
    def is_slow(self) -> bool:
        return self.power is not None and (self.logarithmic or self.power < _SLOW)

    def is_too_close(self, tolerance: float) -> bool:
        """Whether, if it is undecided, that is for the margin alone, which no draws reduce."""
        return bool(self.leverage) and self.estimate.width + max(self.hidden) < _MARGIN * tolerance / 2

    def judged_at(self, predicted: float, tolerance: float) -> Estimate:
        """The values that `predicted` does not rule out, if the tolerance holds them all.

        Otherwise it is the interval, with room for a hidden logarithm, lest one cause a FAIL.
        """
        estimate, (below, above) = self.estimate, self.hidden
        value, margin = estimate.value, _MARGIN * tolerance if self.leverage else 0.0
        low, high = estimate.low - below, estimate.high + above
        if self.likelihood:
            ends = self.likelihood.remaining(predicted - value, tolerance)
            if max(abs(value + end - predicted) for end in ends) <= tolerance:
                low, high = (value + end for end in ends)
        return replace(estimate, low=min(low, value - margin), high=max(high, value + margin))


class _Series(NamedTuple):
    """Estimates with intervals at level `alpha`. If they have `abscissae`, their slope is what is sought."""

    sizes: Sequence[float]
    estimates: Sequence[Estimate]
    alpha: float
    abscissae: Sequence[float] = ()

    def at(self, kept: Sequence[int]) -> "_Series":
        abscissae = [self.abscissae[i] for i in kept] if self.abscissae else []
        return _Series(
            [self.sizes[i] for i in kept], [self.estimates[i] for i in kept], self.alpha, abscissae
        )


def follow_trend(
    sizes: Sequence[float], estimates: Sequence[Estimate], alpha: float, expected: Expected = _ANY
) -> FittedLimit:
    """The limit L of L + a correction, over all the `corrections` that the estimates allow."""
    if len(sizes) < 3:
        return FittedLimit(extrapolate(sizes, estimates, expected.stated or 1.0, alpha))
    return _followed(_Series(sizes, estimates, alpha), expected)


def limiting_slope(
    sizes: Sequence[float], abscissae: Sequence[float], logs: Sequence[Estimate], alpha: float
) -> FittedLimit:
    """The slope s of s u + c + a correction. That may also be a slow factor, such as log(size)."""
    return _followed(_Series(sizes, logs, alpha, abscissae), _ANY)


def _followed(whole: _Series, expected: Expected) -> FittedLimit:
    """Small sizes are left out if they are unsound, and then until some correction fits."""
    estimates, every = whole.estimates, range(len(whole.sizes))
    # A quantile or a crossing has no bounds at a size with few draws, which then says nothing either way.
    known = [i for i in every if estimates[i].doubt or estimates[i].width < inf]
    known = known if len(known) >= FEWEST_SIZES else list(every)
    last = max(len(known) - FEWEST_SIZES, 0)
    first = max((k + 1 for k in range(last) if estimates[known[k]].doubt), default=0)
    sound = whole.at(known[first:])
    doubt = first_doubt(sound.estimates)
    if not all(estimate.width < inf for estimate in sound.estimates):
        return FittedLimit(Estimate(estimates[-1].value, -inf, inf, doubt))
    for start in range(first, last + 1):
        if limit := _fitted(whole.at(known[start:]), expected):
            if limit.estimate.width == inf:
                break
            leverage = dict(zip(known[start:], limit.leverage, strict=True))
            return replace(
                limit,
                estimate=replace(limit.estimate, doubt=doubt),
                leverage=tuple(leverage.get(i, 0.0) for i in every),
                beyond=limit.beyond if known[-1] == every[-1] else (),
            )
    if whole.abscissae:
        return FittedLimit(Estimate(estimates[-1].value, -inf, inf, doubt or Doubt.CONTRADICTED))
    return _unfitted(sound.sizes, sound.estimates, whole.alpha, expected.stated, doubt)


def _fitted(series: _Series, expected: Expected) -> FittedLimit | None:
    """None if no correction fits. The interval has no bounds if the one that fits has no limit."""
    (sizes, estimates, alpha, abscissae), (stated, logarithms, hints) = series, expected
    z, count = normal_quantile(alpha), len(sizes)
    values = np.array([estimate.value - estimates[-1].value for estimate in estimates])
    noises = np.array([estimate.width for estimate in estimates]) / z
    design, distances = np.ones((count + len(BEYOND), 1)), np.abs(values)
    if abscissae:
        u = np.array(abscissae) - abscissae[-1]
        slope = values[-2] / u[-2]
        distances = np.minimum(np.abs(values - slope * u), 1)
        design = np.column_stack([[*u, *(u[-2] / np.log(sizes[-2] / sizes[-1]) * np.log(BEYOND))], design])
    # Values that grow without end are far from the largest, yet say as much about the trend as any.
    errors = np.hypot(noises, _SLACK * np.minimum(distances, 4 * np.abs(np.diff(values, append=0))))
    errors = np.maximum(errors, max(1e-7 * errors.max(), 1e-13 * abs(estimates[-1].value), 1e-100))
    seen = max((values - errors).max() - (values + errors).min(), _UNSEEN * np.median(errors))
    most = max(_MOST_IN_LOGS, 3 * distances.max()) if abscissae else _MOST_SCALE * seen
    # The sizes beyond stand in the fit with errors too large to count.
    family = corrections((*sizes, *(factor * sizes[-1] for factor in BEYOND)), sizes[-1], stated)
    unknown = np.full(len(BEYOND), 1e3 * max(most, np.ptp(values)))
    fit = Weighing(design, np.append(values, 0 * unknown), np.append(errors, unknown), family, most)

    is_endless = np.array([s.family == "endless" and not (abscissae and s.power == 0) for s in family.shapes])
    weights = family.weights_if(logarithms, hints) * ~(is_endless & bool(abscissae))
    misfit = fit.likeliest(weights)[1]
    if special.chdtrc(fit.freedom - len(BEYOND), misfit) < _REFUTING_LEVEL:
        return None
    is_trend = fit.plain_misfit - misfit > _TREND
    unended = fit.chances(weights)[is_endless].sum() if is_trend else 0.0
    if unended > _ENDLESS:
        return FittedLimit(Estimate(0, -inf, inf))

    is_wary = logarithms == "certain"
    level, odds = (_WARY_LEVEL, _WARY_ODDS) if is_wary else (_SHAPE_LEVEL, _SHAPE_ODDS)

    def interval(weights: np.ndarray) -> Weighed:
        return fit.interval(weights * ~is_endless, level, min(alpha, level) if is_wary else alpha)

    shape, found = fit.likeliest(weights * ~is_endless)[0], interval(weights)
    value, low, high = found.estimate.value, found.estimate.low, found.estimate.high
    least = 0.0 if abscissae else _LEAST_DOUBT * max(abs(value) - 2 * float(errors[-1]), 0)
    estimate = Estimate(value, min(low, value - least), max(high, value + least))
    is_plain = logarithms == "unlikely" and not abscissae
    wide = interval(family.weights_if("likely", hints)).estimate if is_plain else estimate
    if is_plain and _confirms(sizes, values, errors, power := stated or 1):
        is_slower = [s.family != "power" or s.power < power for s in family.shapes]
        weights = weights * np.where(is_slower, _SLOWER_KEPT, 1)
    likelihood = fit.likelihood(weights * ~is_endless, value, odds, GREATEST_SHARE / alpha)
    leverage = found.contrast / np.append(errors, [errors[-1]] * len(BEYOND)) / z
    telling = leverage[:count] ** 2 + 1e-300
    return FittedLimit(
        estimate if abscissae else estimate.shifted(estimates[-1].value),
        (shape.power or 1.0) if is_trend else None,
        is_trend and shape.family != "power",
        int(np.sign(estimate.value - values[0])) if unended > _UNENDED else 0,
        tuple(leverage[:count].tolist()),
        tuple(leverage[count:].tolist()),
        float(estimate.width * (1 - telling @ (noises / errors) ** 2 / telling.sum())),
        (max(estimate.low - wide.low, 0), max(wide.high - estimate.high, 0)),
        replace(likelihood, least=least),
    )


def _confirms(sizes: Sequence[float], values: np.ndarray, errors: np.ndarray, power: float) -> bool:
    """Whether `power` fits alone, by estimates so sharp that half and twice that power do not."""
    shapes = (np.array(sizes) / sizes[0]) ** (-power * np.array([[1], [1 / 2], [2]]))
    own, *others = weighted_fit(np.stack([np.ones_like(shapes), shapes], axis=-1), values, errors)[2]
    is_tested = len(sizes) >= FEWEST_SIZES and min(others) > own + _TREND
    return bool(is_tested and own < special.chdtri(len(sizes) - 2, _CONFIRMING_LEVEL))


def _unfitted(
    sizes: Sequence[float],
    estimates: Sequence[Estimate],
    alpha: float,
    stated: float | None,
    doubt: Doubt | None,
) -> FittedLimit:
    """No correction fits: the trend does not slow, or it needs a series."""
    top, kept = estimates[-1], estimates[-FEWEST_SIZES:]
    heading = 1 if top.value > kept[0].value else -1
    ordered = [estimate.scaled(heading) for estimate in estimates]
    never_turns = all(a.low <= b.high for i, a in enumerate(ordered) for b in ordered[i + 1 :])
    if never_turns and ordered[-len(kept)].high < ordered[-1].low:
        if sizes[-1] < _LONG_SPAN * sizes[0]:
            return FittedLimit(Estimate(top.value, -inf, inf, doubt or Doubt.CONTRADICTED), heading=heading)
        passed = max(estimate.low for estimate in ordered)
        onward = Estimate(max(ordered[-1].value, passed), passed, inf, doubt)
        return FittedLimit(onward.scaled(heading), heading=heading)
    series = extrapolate(sizes[-len(kept) :], kept, stated or 1.0, alpha)
    return FittedLimit(
        series if len(kept) > 3 else Estimate(top.value, -inf, inf, doubt or Doubt.CONTRADICTED)
    )
