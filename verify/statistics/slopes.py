"""The slope that a curve on logarithmic axes tends to, when a correction of unknown form bends it."""

from collections.abc import Sequence
from math import inf

import numpy as np
from scipy import special

from .doubts import Doubt
from .extrapolation import weighted_fit
from .intervals import Estimate, first_doubt, normal_quantile
from .trends import FittedLimit

FEWEST_SIZES = 4

_POWERS = np.geomspace(0.2, 3, 48)
_MISFIT_LEVEL = 0.1
# No single term is exact. Each size may miss it by this share of its own correction.
_SLACK = 0.01
# And the step from the slope at the largest sizes to the limit may be wrong by this share.
_TRUST = 0.5


def limiting_slope(
    sizes: Sequence[float], abscissae: Sequence[float], logs: Sequence[Estimate], alpha: float
) -> FittedLimit:
    """The slopes s of every s u + c + a g(size) that fits `logs`, where g is a power or log(log(size)).

    Small sizes are left out until some g fits.
    """
    last, z = len(sizes) - FEWEST_SIZES, normal_quantile(alpha)
    first = max((index + 1 for index, estimate in enumerate(logs[:last]) if estimate.doubt), default=0)
    doubt = first_doubt(logs[first:])
    for start in range(first, last + 1):
        n, u = np.array(sizes[start:], dtype=float), np.array(abscissae[start:])
        values = np.array([estimate.value - logs[-1].value for estimate in logs[start:]])
        errors = np.array([estimate.width for estimate in logs[start:]]) / z + 1e-12
        shapes = np.vstack([(n / n[0]) ** -_POWERS[:, None], np.log(np.log(n + 2))])
        design = np.stack(np.broadcast_arrays(u - u[-1], 1.0, shapes), axis=-1)
        rough, _, misfits = weighted_fit(design, values, errors)
        errors = np.hypot(errors, _SLACK * (values - rough[misfits.argmin()] * (u - u[-1])))
        slopes, weights, misfits = weighted_fit(design, values, errors)
        if misfits.min() > special.chdtri(len(n) - 3, _MISFIT_LEVEL if start < last else _MISFIT_LEVEL / 20):
            continue
        # The profile likelihood of the slope.
        room = z * z + misfits.min() - misfits
        reach = np.where(room > 0, np.linalg.norm(weights * errors, axis=-1) * np.sqrt(np.abs(room)), -inf)
        lowest, highest = int(np.argmin(slopes - reach)), int(np.argmax(slopes + reach))
        straight = weighted_fit(design[0, :, :2], values, errors)
        is_bent = straight[2] - misfits.min() > 9
        best = int(misfits.argmin())
        value = float(slopes[best] if is_bent else straight[0])
        final, final_error = (values[-1] - values[-2], errors[-1] + errors[-2]) / (u[-1] - u[-2])
        beyond = _TRUST * max(abs(value - final) - 2 * abs(final_error), 0)
        low, high = (
            float(slopes[lowest] - reach[lowest] - beyond),
            float(slopes[highest] + reach[highest] + beyond),
        )
        is_log = best == len(_POWERS)
        return FittedLimit(
            Estimate(float(np.clip(value, low, high)), low, high, doubt),
            (1.0 if is_log else float(_POWERS[best])) if is_bent else None,
            bool(is_bent and is_log),
            leverage=(0.0,) * start + tuple(np.abs(weights[[lowest, highest]]).mean(axis=0).tolist()),
        )
    return FittedLimit(Estimate(logs[-1].value, -inf, inf, doubt or Doubt.CONTRADICTED))
