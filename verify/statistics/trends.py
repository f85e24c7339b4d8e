"""The limit of estimates at growing sizes, when nobody has said how fast it is approached."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy import special

from .extrapolation import CONTRADICTED, extrapolate, weighted_fit
from .intervals import Estimate, normal_quantile

# The corrections that are entertained: size ** -q, and log(size) ** -p.
_POWERS = np.geomspace(0.2, 4, 64)
_LOG_POWERS = np.array([0.7, 0.8, 0.9, 1, 1.25, 1.5, 2])
# Slower than any of those. They give no limit, and show only that a trend has not been seen to end.
_CREEPING = np.array([0.12, 0.06, 0.01, -0.1, -0.25, -0.5, -1, -2])
# No single term is exact. Each size may miss it by this share of its distance from the largest.
_SLACK = 0.015
# And the step from the largest size to the limit may be wrong by this share.
# It is a bound on a bias, so it adds to the noise and not in quadrature.
_TRUST = 0.3
# The share where the expected power has passed a test that it could have failed.
_TRUST_IF_CONFIRMED = 0.15
_MISFIT_LEVEL = 0.1
_FEWEST_KEPT = 4
_FADED = 16
# A trend that never slowed is taken to go on only if the sizes span this factor.
_LONG_SPAN = 200


@dataclass(frozen=True)
class Limit:
    """A limit, and how it was reached.

    power, logarithmic: the correction falls as size ** -power, or as log(size) ** -power. None if unseen.
    heading: +1 or -1 if the estimates rise or fall with no sure sign of ending, else 0.
    leverage: how much each size's error counts in the limit's; 0 for one that was left out.
    """

    estimate: Estimate
    power: float | None = None
    logarithmic: bool = False
    heading: int = 0
    leverage: tuple[float, ...] = ()


def follow_trend(
    sizes: Sequence[float], estimates: Sequence[Estimate], alpha: float, stated: float | None = None
) -> Limit:
    """The limits of every L + a g(size) that fits, where g is a power of the size or of its logarithm.

    Small sizes are left out until some g fits. A `stated` power that fits rules out those below half of it.
    """
    if len(sizes) < 3:
        return Limit(extrapolate(sizes, estimates, stated or 1.0, alpha))
    last = max(len(sizes) - _FEWEST_KEPT, 0)
    unsound = [i for i, estimate in enumerate(estimates[:last]) if estimate.doubt or not estimate.width < inf]
    first = unsound[-1] + 1 if unsound else 0
    doubt = next((estimate.doubt for estimate in estimates[first:] if estimate.doubt), "")
    if not all(estimate.width < inf for estimate in estimates[first:]):
        return Limit(Estimate(estimates[-1].value, -inf, inf, doubt))

    def fitted(start: int) -> Limit | None:
        # Leaving a size out costs little, so it takes only a hint of a misfit, until none can be spared.
        level = _MISFIT_LEVEL if start < last else _MISFIT_LEVEL / 20
        return _fitted(sizes, estimates, start, alpha, level, stated, doubt)

    for start in range(first, last + 1):
        if limit := fitted(start):
            # A fast correction at the small sizes can hide a slow one, which then shows without them.
            later = next((i for i in range(start, last) if sizes[i] >= _FADED * sizes[start]), last)
            return _spanning(limit, fitted(later)) if limit.power and later > start else limit
    return _unfitted(sizes[first:], estimates[first:], alpha, stated, doubt)


def _spanning(limit: Limit, later: Limit | None) -> Limit:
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
    level: float,
    stated: float | None,
    doubt: str,
) -> Limit | None:
    n, z = np.array(sizes[start:], dtype=float), normal_quantile(alpha)
    values = np.array([estimate.value for estimate in estimates[start:]])
    errors = np.array([estimate.width for estimate in estimates[start:]]) / z
    # The slack must not grow with the noise of the largest size, so it is measured beyond that noise.
    distance = np.maximum(np.abs(values - values[-1]) - 2 * errors[-1], 0)
    # Values that grow without end are far from the largest, yet say as much about the trend as any.
    distance = np.minimum(distance, 4 * np.abs(np.diff(values, append=values[-1])))
    slack = _SLACK * distance
    least = max(1e-7 * np.hypot(errors, slack).max(), 1e-13 * np.abs(values).max(), 1e-150)
    errors = np.maximum(errors, least)
    is_confirmed = _confirms(n, values, errors, stated or 1.0)
    if not is_confirmed:
        errors = np.hypot(errors, slack)

    # Over a short span, 1/log(size)^2 cannot be told from 1/size, and would widen every limit.
    log_powers = _LOG_POWERS if sizes[-1] >= _LONG_SPAN * sizes[0] else _LOG_POWERS[_LOG_POWERS <= 1]
    powers = np.concatenate([_POWERS, [stated] if stated else [], log_powers])
    is_log = np.arange(len(powers)) >= len(powers) - len(log_powers)
    logs = np.log(n + 1)
    shapes = np.where(is_log[:, None], logs / logs[0], n / n[0]) ** -powers[:, None]
    limits, weights, misfits = weighted_fit(_with_constant(shapes), values, errors)
    if misfits.min() > special.chdtri(len(n) - 2, level):
        return None
    if stated and misfits[(fast := ~is_log & (powers >= stated / 2))].min() < misfits.min() + 4:
        misfits = np.where(fast, misfits, inf)
    # The profile likelihood of the limit.
    room = z * z + misfits.min() - misfits
    reach = np.where(room > 0, np.linalg.norm(weights * errors, axis=-1) * np.sqrt(np.abs(room)), -inf)
    lowest, highest = int(np.argmin(limits - reach)), int(np.argmax(limits + reach))

    flat = weighted_fit(np.ones((len(n), 1)), values, errors)[2]
    is_trend = flat - misfits.min() > 9
    # Where many fit alike, the usual 1/size speaks for them.
    best = int(np.argmin(misfits + 0.5 * np.abs(np.log(powers / (stated or 1.0))) + is_log))
    creeping = weighted_fit(_with_constant((n / n[0]) ** -_CREEPING[:, None]), values, errors)[2]
    is_open = is_trend and creeping.min() < misfits.min() + z * z
    if is_trend and creeping.min() < misfits.min() - 4:
        return None
    low, high = float(limits[lowest] - reach[lowest]), float(limits[highest] + reach[highest])
    if is_trend:
        beyond = (_TRUST_IF_CONFIRMED if is_confirmed else _TRUST) * abs(float(limits[best] - values[-1]))
        low, high = low - beyond, high + beyond
    return Limit(
        Estimate(float(np.clip(limits[best], low, high)), low, high, doubt),
        float(powers[best]) if is_trend else None,
        bool(is_trend and is_log[best]),
        int(np.sign(limits[best] - values[0])) if is_open else 0,
        (0.0,) * start + tuple(np.abs(weights[[lowest, highest]]).mean(axis=0).tolist()),
    )


def _confirms(n: np.ndarray, values: np.ndarray, errors: np.ndarray, power: float) -> bool:
    """Whether `power` fits with no slack, by estimates so sharp that 0.7 and 1.4 times it do not."""
    shapes = (n / n[0]) ** (-power * np.array([[1], [0.7], [1.4]]))
    own, *others = weighted_fit(_with_constant(shapes), values, errors)[2]
    is_tested = len(n) >= _FEWEST_KEPT and min(others) > own + 9
    return bool(is_tested and own < special.chdtri(len(n) - 2, _MISFIT_LEVEL))


def _with_constant(shapes: np.ndarray) -> np.ndarray:
    return np.stack([np.ones_like(shapes), shapes], axis=-1)


def _unfitted(
    sizes: Sequence[float], estimates: Sequence[Estimate], alpha: float, stated: float | None, doubt: str
) -> Limit:
    """No single term fits: the trend does not slow, or it needs a series."""
    top, kept = estimates[-1], estimates[-_FEWEST_KEPT:]
    heading = 1 if top.value > kept[0].value else -1
    ordered = [estimate.scaled(heading) for estimate in estimates]
    never_turns = all(a.low <= b.high for i, a in enumerate(ordered) for b in ordered[i + 1 :])
    if never_turns and ordered[-len(kept)].high < ordered[-1].low:
        if sizes[-1] < _LONG_SPAN * sizes[0]:
            return Limit(Estimate(top.value, -inf, inf, doubt or CONTRADICTED), heading=heading)
        passed = max(estimate.low for estimate in ordered)
        onward = Estimate(max(ordered[-1].value, passed), passed, inf, doubt)
        return Limit(onward.scaled(heading), heading=heading)
    series = extrapolate(sizes[-len(kept) :], kept, stated or 1.0, alpha)
    return Limit(series if len(kept) > 3 else Estimate(top.value, -inf, inf, doubt or CONTRADICTED))
