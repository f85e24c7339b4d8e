"""The exponent of a scaling law: the slope that the measured side tends to on logarithmic axes."""

from dataclasses import replace
from itertools import pairwise
from math import hypot, inf, log

import numpy as np

from ...problem.formula import Formula
from ...statistics.doubts import Doubt
from ...statistics.intervals import Estimate, first_doubt
from ...statistics.trends import FEWEST_SIZES, limiting_slope
from .measurement import Measurement
from .propagation import Comparison, Unmeasured, at_each_size


def compare_exponents(formula: Formula, measurement: Measurement) -> Comparison | Unmeasured:
    """Compares the measured exponent with the stated one.

    `by_size` holds the prefactors, and `slopes` the exponents between one size and the next.
    """
    problem, found = measurement.problem, at_each_size(formula, measurement)
    if isinstance(found, Unmeasured):
        return found
    if len(found) < FEWEST_SIZES:
        return Unmeasured(Doubt.FEW_SIZES, ())
    growth, rungs = problem.growth(formula, measurement.point), [n or 0 for n in measurement.samples]
    sizes = [problem.size_value(rung) for rung in rungs]
    bases, shapes, logs = zip(*map(growth.parts, sizes), strict=True)
    excesses = [one.real.estimate.shifted(-base) for one, base in zip(found, bases, strict=True)]
    prefactors = tuple(e.scaled(1 / (shape or inf)) for e, shape in zip(excesses, shapes, strict=True))
    # A law that is no plain power, such as n*log(n), should be its own first power.
    stated = growth.exponent()
    abscissae = logs if stated is None else np.log(sizes) if stated == 0 else np.divide(logs, stated)

    usable = [
        e.low * e.high > 0 and e.width < abs(e.value) / 2 and np.isfinite(u)
        for e, u in zip(excesses, abscissae, strict=True)
    ]
    kept = _longest_run(usable, [e.value > 0 for e in excesses])
    if len(kept) < FEWEST_SIZES:
        return Unmeasured(first_doubt(excesses) or Doubt.NO_SIGN, prefactors)
    logarithms = {index: _logarithm(excesses[index]) for index in kept}
    limit = limiting_slope(
        [rungs[index] for index in kept],
        [abscissae[index] for index in kept],
        [*logarithms.values()],
        measurement.alpha,
    )
    if limit.estimate.width == inf:
        return Unmeasured(limit.estimate.doubt, prefactors)
    weights = dict(zip(kept, limit.leverage, strict=True))
    leverage = tuple(weights.get(index, 0.0) for index in range(len(prefactors)))
    slopes = {b: _slope(logarithms[a], logarithms[b], abscissae[b] - abscissae[a]) for a, b in pairwise(kept)}
    return Comparison(
        replace(limit, leverage=leverage, beyond=limit.beyond if kept[-1] == len(found) - 1 else ()),
        None,
        1.0 if stated is None else stated,
        prefactors,
        found[kept[-1]].evidence,
        slopes={rungs[b]: slope for b, slope in slopes.items()},
        profile=tuple((sizes[index], excesses[index]) for index in kept),
    )


def _longest_run(usable: list[bool], signs: list[bool]) -> range:
    """The longest run of usable sizes whose values have one sign. The later run wins a tie."""
    best = run = range(0)
    for index, is_usable in enumerate(usable):
        goes_on = run.stop == index and len(run) and signs[index] == signs[index - 1]
        run = range(run.start if goes_on else index, index + 1) if is_usable else range(0)
        best = run if len(run) >= len(best) else best
    return best


def _logarithm(estimate: Estimate) -> Estimate:
    value, width = log(abs(estimate.value)), -log(1 - estimate.width / abs(estimate.value))
    return Estimate(value, value - width, value + width, estimate.doubt)


def _slope(first: Estimate, second: Estimate, step: float) -> Estimate:
    value, width = (
        float((second.value - first.value) / step),
        float(hypot(first.width, second.width) / abs(step)),
    )
    return Estimate(value, value - width, value + width)
