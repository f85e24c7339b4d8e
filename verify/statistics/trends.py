"""The limit of estimates at growing sizes, when nobody has said how fast it is approached."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy import special

from .doubts import Doubt
from .extrapolation import extrapolate, weighted_fit
from .intervals import Estimate, first_doubt, normal_quantile

# The corrections that are entertained: size ** -q, and log(size) ** -p.
_POWERS = np.geomspace(0.2, 4, 64)
_LOG_POWERS = np.array([0.7, 0.8, 0.9, 1, 1.25, 1.5, 2])
# A wary fit entertains these too.
_SLOW_LOG_POWERS = np.array([0.5, 0.6])
# Terms in 1/log(size) and log(log(size))/log(size) can cancel into a plateau that falls as this power.
_PLATEAU_POWER = 0.2
# In chi-squared. Level values show such a change in one fit of twelve.
_DRIFT = 3.0
_PLAIN_TURN = 9.0
# Slower than any of those. They give no limit, and show only that a trend has not been seen to end.
_CREEPING = np.array([0.12, 0.06, 0.01, -0.1, -0.25, -0.5, -1, -2])
# No single term is exact. Each size may miss it by this share of its distance from the largest.
_SLACK = 0.015
# And the step from the largest size to the limit may be wrong by this share.
# It is a bound on a bias, so it adds to the noise and not in quadrature.
_TRUST = 0.3
# The share where the expected power has passed a test that it could have failed.
_TRUST_IF_CONFIRMED = 0.15
_MISFIT_LEVEL, _REFUTING_LEVEL = 0.1, 0.005
# In chi-squared. A slower shape gains this much over the true one in one fit of twenty.
_SLOWER_IS_BETTER = 2.7
_FEWEST_KEPT = 4
_FADED = 16
# The usual powers, each with the slowest fitted power that is taken for it.
_PLAIN = ((1.0, 0.75), (0.5, 0.42))
_HIDDEN_IF_SHARP = 0.4
# A trend that never slowed is taken to go on only if the sizes span this factor.
_LONG_SPAN = 200


@dataclass(frozen=True)
class FittedLimit:
    """A limit, and how it was reached.

    power, logarithmic: the correction falls as size ** -power, or as log(size) ** -power. None if unseen.
    heading: +1 or -1 if the estimates rise or fall with no sure sign of ending, else 0.
    leverage: how much each size's error counts in the limit's; 0 for one that was left out.
    allowance: the part of the interval that stands for the unknown shape, and that no draws reduce.
    hidden: how much further the limit could lie, below and above, if a slow correction hides in the noise
        or behind a fast one.
    """

    estimate: Estimate
    power: float | None = None
    logarithmic: bool = False
    heading: int = 0
    leverage: tuple[float, ...] = ()
    allowance: float = 0.0
    hidden: tuple[float, float] = (0.0, 0.0)

    @property
    def is_slow(self) -> bool:
        return self.power is not None and (self.logarithmic or self.power < _PLAIN[-1][1])

    def judged_at(self, predicted: float, tolerance: float, is_final: bool = True) -> Estimate:
        """The interval, with as much room for a hidden term as the verdict needs.

        Estimates sharp enough for a PASS would have shown one much larger than the tolerance. Unless the
        sizes are final, a FAIL must clear twice the allowance, since larger ones can settle it.
        """
        estimate = self.estimate
        if predicted - tolerance <= estimate.low and estimate.high <= predicted + tolerance:
            return estimate
        share = _HIDDEN_IF_SHARP if estimate.high - estimate.low <= 2 * tolerance else 1
        below, above = (share * end + (0 if is_final else self.allowance) for end in self.hidden)
        return replace(estimate, low=estimate.low - below, high=estimate.high + above)


class _Fit(NamedTuple):
    """The least chi-squared of any shape, and the chance of one as large. No `limit` if none fits.

    `plain_power` is 1 or 1/2, if no slower or odder shape fits plainly better.
    """

    limit: FittedLimit | None
    misfit: float
    chance: float
    plain_power: float | None = None


def follow_trend(
    sizes: Sequence[float],
    estimates: Sequence[Estimate],
    alpha: float,
    stated: float | None = None,
    *,
    is_wary: bool = False,
) -> FittedLimit:
    """The limits of every L + a g(size) that fits, where g is a power of the size or of its logarithm.

    Small sizes are left out until some g fits. A `stated` power that fits rules out those below half of it.
    With `is_wary`, only the estimates can rule out a slow correction: none is dismissed as unusual.
    """
    if len(sizes) < 3:
        return FittedLimit(extrapolate(sizes, estimates, stated or 1.0, alpha))
    # A quantile or a crossing has no bounds at a size with few draws, which then says nothing either way.
    known = [i for i, estimate in enumerate(estimates) if estimate.doubt or estimate.width < inf]
    if _FEWEST_KEPT <= len(known) < len(sizes):
        rest = follow_trend(
            [sizes[i] for i in known], [estimates[i] for i in known], alpha, stated, is_wary=is_wary
        )
        weights = dict(zip(known, rest.leverage, strict=False))
        return replace(rest, leverage=tuple(weights.get(i, 0.0) for i in range(len(sizes)) if weights))
    last = max(len(sizes) - _FEWEST_KEPT, 0)
    unsound = [i for i, estimate in enumerate(estimates[:last]) if estimate.doubt or not estimate.width < inf]
    first = unsound[-1] + 1 if unsound else 0
    doubt = first_doubt(estimates[first:])
    if not all(estimate.width < inf for estimate in estimates[first:]):
        return FittedLimit(Estimate(estimates[-1].value, -inf, inf, doubt))

    @cache
    def fitted(start: int, expected: float | None = stated) -> _Fit:
        return _fitted(sizes, estimates, start, alpha, stated or 1.0, expected, doubt, is_wary)

    def is_kept(start: int) -> bool:
        """It takes only a hint of a misfit to leave out small sizes, if they are what misfits."""
        fit = fitted(start)
        if fit.limit is None or fit.chance > _MISFIT_LEVEL or start == last:
            return fit.limit is not None
        gains = (fit.misfit - fitted(later).misfit for later in range(start + 1, min(start + 2, last) + 1))
        return all(gain < special.chdtri(1 + k, _MISFIT_LEVEL) for k, gain in enumerate(gains))

    start = next(filter(is_kept, range(first, last + 1)), None)
    if start is None or (limit := fitted(start).limit) is None:
        return _unfitted(sizes[first:], estimates[first:], alpha, stated, doubt)
    # A fast correction at the small sizes can hide a slower one, which then shows without them.
    later = next((i for i in range(start, last) if sizes[i] >= _FADED * sizes[start]), last)
    later = later if limit.power else start
    wide = _spanning(limit, fitted(later).limit)
    creeping = wide if stated else _beyond_a_plateau(wide, sizes[first:], estimates[first:], alpha, is_wary)
    if creeping is not wide and not is_wary:
        return creeping
    wide = creeping
    power = fitted(start).plain_power if limit.power else 1.0
    # Sizes are left out for the 1/size^2 behind a 1/size, but also for a slow term behind a root.
    if power is None or (power < 1 and not first == start < later):
        return wide
    power = stated or power
    # The large sizes must still agree by themselves, but may follow about the power of the small ones.
    faded = power if later == start else 1.6 * power
    narrow = _spanning(fitted(start, power).limit or limit, fitted(later, faded).limit)
    if is_wary:
        return replace(wide, heading=narrow.heading)
    below, above = narrow.estimate.low - wide.estimate.low, wide.estimate.high - narrow.estimate.high
    return replace(narrow, hidden=(max(below, 0), max(above, 0)))


def _beyond_a_plateau(
    limit: FittedLimit, sizes: Sequence[float], estimates: Sequence[Estimate], alpha: float, is_wary: bool
) -> FittedLimit:
    """`limit`, with room for values that have levelled off to creep back the way that they came.

    If the small sizes show no such way, there is room only for a drift that shows in the large ones.
    Unless `is_wary`, the values must plainly have turned.
    """
    if (count := sum(size >= _FADED * sizes[0] for size in sizes)) < _FEWEST_KEPT:
        return limit
    z, values = normal_quantile(alpha), np.array([estimate.value for estimate in estimates[-count:]])
    errors = np.array([estimate.width for estimate in estimates[-count:]]) / z
    errors = np.maximum(errors, max(1e-7 * errors.max(), 1e-13 * np.abs(values).max(), 1e-150))
    n = np.array(sizes[-count:], dtype=float)
    design = _with_constant(np.log(n + 1) ** -_PLATEAU_POWER)
    # What is left of the correction at the small sizes would pass for a drift the other way.
    alone, with_rest = (weighted_fit(each, values, errors) for each in (design, np.c_[design, n[0] / n]))
    end, weights, misfit = with_rest if alone[2] - with_rest[2] > _DRIFT else alone
    level, _, flat = weighted_fit(design[:, :1], values, errors)
    came, drift = estimates[0].value - level, (end - level if flat - misfit > _DRIFT else 0)
    side = np.sign(came if came**2 > _DRIFT * (estimates[0].width / z) ** 2 else drift)
    if not (is_wary or (came * drift > 0 and flat - misfit > _PLAIN_TURN)):
        return limit
    as_power = weighted_fit(_with_constant((n / n[0]) ** -_POWERS[:, None]), values, errors)[2].min()
    reach = z * np.linalg.norm(weights * errors) + _TRUST * max(side * (end - values[-1]), 0)
    bound, known = float(end + side * reach), limit.estimate
    if misfit > as_power + z * z or not (bound < known.low if side < 0 else side and bound > known.high):
        return limit
    leverage = (0.0,) * (len(limit.leverage) - count) + tuple(np.abs(weights).tolist())
    estimate = replace(known, low=min(known.low, bound), high=max(known.high, bound))
    return _spanning(limit, FittedLimit(estimate, leverage=leverage))


def _spanning(limit: FittedLimit, later: FittedLimit | None) -> FittedLimit:
    if later is None:
        return limit
    low, high = min(limit.estimate.low, later.estimate.low), max(limit.estimate.high, later.estimate.high)
    leverage = tuple(map(max, limit.leverage, later.leverage))
    estimate = replace(limit.estimate, low=low, high=high)
    return replace(limit, estimate=estimate, heading=limit.heading or later.heading, leverage=leverage)


def _fitted(
    sizes: Sequence[float],
    estimates: Sequence[Estimate],
    start: int,
    alpha: float,
    usual: float,
    expected: float | None,
    doubt: Doubt | None,
    is_wary: bool,
) -> _Fit:
    """The power `usual` was chosen before the estimates were seen. `expected` may come from them."""
    n, z = np.array(sizes[start:], dtype=float), normal_quantile(alpha)
    values = np.array([estimate.value for estimate in estimates[start:]])
    errors = np.array([estimate.width for estimate in estimates[start:]]) / z
    # The slack must not grow with the noise of the largest size, so it is measured beyond that noise.
    distance = np.maximum(np.abs(values - values[-1]) - 2 * errors[-1], 0)
    # Values that grow without end are far from the largest, yet say as much about the trend as any.
    slack = _SLACK * np.minimum(distance, 4 * np.abs(np.diff(values, append=values[-1])))
    least = max(1e-7 * np.hypot(errors, slack).max(), 1e-13 * np.abs(values).max(), 1e-150)
    errors = np.maximum(errors, least)
    is_confirmed = _confirms(n, values, errors, usual)
    if not is_confirmed:
        errors = np.hypot(errors, slack)

    # Over a short span, 1/log(size)^2 cannot be told from 1/size, and would widen every limit.
    log_powers = _LOG_POWERS if sizes[-1] >= _LONG_SPAN * sizes[0] else _LOG_POWERS[_LOG_POWERS <= 1]
    log_powers = np.concatenate([log_powers, _SLOW_LOG_POWERS if is_wary else []])
    powers = np.concatenate([_POWERS, [expected] if expected else [], log_powers])
    is_log = np.arange(len(powers)) >= len(powers) - len(log_powers)
    logs = np.log(n + 1)
    shapes = np.where(is_log[:, None], logs / logs[0], n / n[0]) ** -powers[:, None]
    limits, weights, misfits = weighted_fit(_with_constant(shapes), values, errors)
    misfit = float(misfits.min())
    unfit = _Fit(None, misfit, float(special.chdtrc(len(n) - 2, misfit)))
    if unfit.chance < _REFUTING_LEVEL:
        return unfit
    fast = ~is_log & (powers >= (expected or 0) / 2)
    is_fast = bool(expected and misfits[fast].min() < misfit + _SLOWER_IS_BETTER)
    misfits = np.where(fast, misfits, inf) if is_fast else misfits
    # The profile likelihood of the limit.
    room = z * z + misfits.min() - misfits
    reach = np.where(room > 0, np.linalg.norm(weights * errors, axis=-1) * np.sqrt(np.abs(room)), -inf)
    if unfit.chance < _MISFIT_LEVEL:
        reach *= sqrt(misfit / (len(n) - 2))
    lowest, highest = int(np.argmin(limits - reach)), int(np.argmax(limits + reach))

    flat = weighted_fit(np.ones((len(n), 1)), values, errors)[2]
    is_trend = flat - misfits.min() > 9
    # Where many fit alike, the usual 1/size speaks for them.
    best = int(np.argmin(misfits + 0.5 * np.abs(np.log(powers / (expected or 1.0))) + is_log))
    creeping = weighted_fit(_with_constant((n / n[0]) ** -_CREEPING[:, None]), values, errors)[2].min()
    is_open = is_trend and creeping < misfits.min() + (-2 if is_fast else z * z)
    if is_trend and creeping < misfit - 4:
        return unfit
    step = _unseen_step(shapes[best], values - limits[best], errors) if is_trend else 0.0
    allowance = (_TRUST_IF_CONFIRMED if is_confirmed else _TRUST) * step
    low = float(limits[lowest] - reach[lowest]) - allowance
    high = float(limits[highest] + reach[highest]) + allowance
    limit = FittedLimit(
        Estimate(float(np.clip(limits[best], low, high)), low, high, doubt),
        float(powers[best]) if is_trend else None,
        bool(is_trend and is_log[best]),
        int(np.sign(limits[best] - values[0])) if is_open else 0,
        (0.0,) * start + tuple(np.abs(weights[[lowest, highest]]).mean(axis=0).tolist()),
        allowance,
    )

    def is_plain(power: float, slowest: float) -> bool:
        near = ~is_log & (powers > 0.97 * power) & (powers < (1.04 * power if power < 1 else inf))
        # A root is so like a logarithm that the estimates must tell them apart.
        is_told = power == 1 or misfits[is_log & (powers <= 1)].min() > misfit + 9
        return is_told and powers[best] >= slowest and misfits[near].min() < misfit + _SLOWER_IS_BETTER

    plain = next((power for power, slowest in _PLAIN if is_plain(power, slowest)), None)
    return unfit._replace(limit=limit, plain_power=None if is_log[best] else plain)


def _unseen_step(shape: np.ndarray, corrections: np.ndarray, errors: np.ndarray) -> float:
    """What is left of the fitted correction at the last size whose noise does not hide it."""
    weights = shape * (errors.min() / errors) ** 2
    fitted = shape * abs(weights @ corrections) / (weights @ shape)
    return float(np.maximum(fitted, errors).min())


def _confirms(n: np.ndarray, values: np.ndarray, errors: np.ndarray, power: float) -> bool:
    """Whether `power` fits with no slack, by estimates so sharp that 0.7 and 1.4 times it do not."""
    shapes = (n / n[0]) ** (-power * np.array([[1], [0.7], [1.4]]))
    own, *others = weighted_fit(_with_constant(shapes), values, errors)[2]
    is_tested = len(n) >= _FEWEST_KEPT and min(others) > own + 9
    return bool(is_tested and own < special.chdtri(len(n) - 2, _MISFIT_LEVEL))


def _with_constant(shapes: np.ndarray) -> np.ndarray:
    return np.stack([np.ones_like(shapes), shapes], axis=-1)


def _unfitted(
    sizes: Sequence[float],
    estimates: Sequence[Estimate],
    alpha: float,
    stated: float | None,
    doubt: Doubt | None,
) -> FittedLimit:
    """No single term fits: the trend does not slow, or it needs a series."""
    top, kept = estimates[-1], estimates[-_FEWEST_KEPT:]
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
