"""Extrapolation to infinite size, with an interval that does not take the assumed power on trust."""

from collections.abc import Callable, Sequence
from math import inf, sqrt

import numpy as np
from scipy import special

from .doubts import Doubt
from .intervals import Estimate, first_doubt, normal_quantile

# The other single powers that are entertained, as multiples of the assumed one.
_RIVALS = np.geomspace(1 / 3, 2, 24)
_ZOOMS = 5
# The levels at which estimates are taken to bend away from a line, and from a parabola too.
_BENT, _MISFIT = 0.02, 0.002
_ALLOWANCE = 0.5
# A size that does not narrow the limit today still tests the fit.
_LEAST_LEVERAGE = 0.1


def extrapolate(
    sizes: Sequence[float], estimates: Sequence[Estimate], power: float, alpha: float
) -> Estimate:
    """The limit of estimates taken at increasing sizes, each with an interval at level `alpha`.

    With h = size ** -power, the interval spans the limits of L + a h + b h^2 and of every L + a h^q,
    1/3 <= q <= 2, that the estimates allow. Two sizes give a straight line, which serves only for scouting.
    """
    values = np.array([estimate.value for estimate in estimates])
    widths = np.array([estimate.width for estimate in estimates])
    doubt = first_doubt(estimates)
    if not (np.isfinite(values).all() and np.isfinite(widths).all()):
        return Estimate(float(values[-1]), -inf, inf, doubt)
    z = normal_quantile(alpha)
    errors = np.maximum(widths, max(1e-6 * widths.max(), 1e-13 * np.abs(values).max(), 1e-150)) / z
    h = (np.array(sizes, dtype=float) / sizes[-1]) ** -power

    line, line_error, line_misfit = _fit(h[:, None] ** np.arange(2), values, errors)
    if len(sizes) == 2:
        return Estimate(float(line), float(line - z * line_error), float(line + z * line_error), doubt)
    curve, curve_error, curve_misfit = _fit(h[:, None] ** np.arange(3), values, errors)
    if len(sizes) > 3 and curve_misfit > special.chdtri(len(sizes) - 3, alpha):
        doubt = doubt or Doubt.CONTRADICTED
    # The polynomial through the largest sizes shows what the next order would change.
    exact = _fit(h[-4:, None] ** np.arange(len(h[-4:])), values[-4:], errors[-4:])[0]

    rivals = _rival_limits(h, values, errors, alpha)
    ends = [float(end) for end in (curve - z * curve_error, curve + z * curve_error, exact, *rivals)]
    low, high = min(ends), max(ends)
    if len(sizes) == 3 and not rivals:
        # Three sizes leave the quadratic untested, so its whole correction counts as error.
        low, high = low - float(abs(curve - line)), high + float(abs(curve - line))
    best = line if line_misfit - curve_misfit < 4 else curve
    return Estimate(float(np.clip(best, low, high)), low, high, doubt)


def extrapolate_at_known_power(
    sizes: Sequence[float], estimates: Sequence[Estimate], power: float, alpha: float
) -> Estimate:
    """The limit of L + a h, for a correction whose power is known. It takes a tenth of the draws.

    Half of the step from the largest size to the limit is added on each side. Where the estimates bend away
    from the line, the power is no longer taken as known.
    """
    values, widths = np.array([(each.value, each.width) for each in estimates]).T
    if len(sizes) < 4 or not (np.isfinite(values + widths).all() and widths.all()):
        return extrapolate(sizes, estimates, power, alpha)
    z, h = normal_quantile(alpha), (np.array(sizes, dtype=float) / sizes[-1]) ** -power
    (line, error, misfit), (curve, curve_error, curve_misfit) = (
        _fit(h[:, None] ** np.arange(terms), values, widths / z) for terms in (2, 3)
    )
    if curve_misfit > special.chdtri(len(sizes) - 3, _MISFIT):
        return extrapolate(sizes, estimates, power, alpha)
    if misfit - curve_misfit > special.chdtri(1, _BENT):
        line, error = curve, curve_error
    slope = np.polyfit(h, values, 1, w=1 / widths)[0]
    reach = float(z * error + _ALLOWANCE * abs(slope))
    return Estimate(float(line), float(line) - reach, float(line) + reach, first_doubt(estimates))


def leverages(
    limit_of: Callable[[Sequence[Estimate]], Estimate], estimates: Sequence[Estimate]
) -> list[float]:
    """How much each estimate's noise adds to that of the limit, from the effect of doubling its draws."""

    def span(sharper: int | None) -> float:
        found = limit_of(
            [e.scaled(0.7).shifted(0.3 * e.value) if at == sharper else e for at, e in enumerate(estimates)]
        )
        return found.high - found.low

    now = span(None)
    gains = [sqrt(max(now - span(at), 0)) if now < inf else 0.0 for at in range(len(estimates))]
    return [gain + _LEAST_LEVERAGE * max(gains) for gain in gains]


def _rival_limits(h: np.ndarray, values: np.ndarray, errors: np.ndarray, alpha: float) -> list[float]:
    """The least and greatest limit that any single power allows, or nothing if none fits."""
    powers, ends = _RIVALS, []
    for _ in range(_ZOOMS):
        limits, limit_errors, misfits = _fit(
            h[:, None] ** (powers[:, None, None] * np.arange(2)), values, errors
        )
        # For the true power, the limit's squared error and the misfit add up to one chi-squared.
        room = special.chdtri(len(h) - 1, alpha) - misfits
        fitting = np.flatnonzero(room > 0)
        reach = limit_errors[fitting] * np.sqrt(room[fitting])
        ends += [*(limits[fitting] - reach), *(limits[fitting] + reach)]
        if len(fitting) >= len(powers) // 3:
            break
        # Sharp estimates allow only a narrow band of powers, which may lie between those tried.
        first, last = fitting[[0, -1]] if len(fitting) else [misfits.argmin()] * 2
        powers = np.geomspace(powers[max(first - 1, 0)], powers[min(last + 1, len(powers) - 1)], len(powers))
    return [min(ends), max(ends)] if ends else []


def _fit(design: np.ndarray, values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, ...]:
    """The intercept, its standard error, and chi-squared."""
    intercept, weights, misfit = weighted_fit(design, values, errors)
    return intercept, np.hypot.reduce(weights * errors, axis=-1), misfit


def weighted_fit(design: np.ndarray, values: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, ...]:
    """Least squares for a stack of designs: the intercept, each value's weight in it, and chi-squared."""
    unit = errors.min()
    weighted, target = design * (unit / errors)[:, None], (values - values[-1]) / errors
    q, r = np.linalg.qr(weighted)
    solver = np.linalg.solve(r, np.swapaxes(q, -1, -2))
    coefficients = solver @ target
    residuals = target - (weighted @ coefficients[..., None])[..., 0]
    return (
        values[-1] + unit * coefficients[..., 0],
        solver[..., 0, :] * (unit / errors),
        (residuals**2).sum(axis=-1),
    )
