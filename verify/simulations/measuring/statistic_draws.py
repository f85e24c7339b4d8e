"""Turns the draws of the observables into draws of the statistics that an equation takes of them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from math import isfinite
from typing import Any

import numpy as np

from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...problem.scope import Undefined
from ...problem.space import Point
from ...problem.statements.statistic import Statistic
from ...sampling.request import Sample
from ...search.findings import Profile
from ...statistics import moments
from ...statistics.chains import allowing_for_order
from ...statistics.intervals import Estimate
from ...statistics.quantiles import pooled_quantile_estimate, quantile_estimate

_OF_TALLIES = {"var": moments.covariance, "cov": moments.covariance, "std": moments.deviation}
_OF_TALLIES["corr"] = moments.correlation


@dataclass(frozen=True)
class StatisticDraws(Sample):
    """Draws of statistics. Those of a smooth one are pseudo-values, whose mean is the statistic.

    estimators: for any other, its interval at a given level. Its values then only count the draws.
    steps: how much one unseen event would add to a draw, where that is not 1.
    """

    estimators: Mapping[str, Callable[[float], Estimate]] = field(default_factory=dict)
    steps: Mapping[str, float] = field(default_factory=dict)
    profile: Profile = ()


def derive(problem: Problem, formula: Formula, point: Point, size: int | None, sample: Sample) -> Sample:
    wanted = [problem.statistics[name] for name in formula.observables if name in problem.statistics]
    if not wanted or isinstance(sample, StatisticDraws):
        return sample
    there = {**problem.defaults, **problem.at_size(point, size)}
    values = {name: sample.values[name] for name in formula.observables if name not in problem.statistics}
    estimators, steps = {}, {}
    for statistic in wanted:
        if statistic.operation == "quantile":
            values[statistic.name], estimators[statistic.name] = _quantile(problem, statistic, sample, there)
        else:
            values[statistic.name] = series_of(statistic, sample, there)
    for statistic in (each for each in wanted if each.operation == "density"):
        low, high = statistic.bin(there)
        steps[statistic.name] = 1 / (high - low)
        where = there if formula.uses(problem.size) else {**problem.defaults, **point}
        values[statistic.name] = _unbinned(statistic, formula, where, values)

    def later() -> Iterator[Sample]:
        """Each part has pseudo-values of its own. It is long enough for their bias not to matter."""
        return (derive(problem, formula, point, size, part) for part in islice(sample.parts(), 1, None))

    known = sample.outcomes, sample.controls, sample.mirrors, estimators, steps
    return StatisticDraws(values, *known, later=sample.later and later, length=sample.length)


def series_of(statistic: Statistic, sample: Sample, point: Mapping[str, Any]) -> np.ndarray:
    """One number for each draw, whose mean is the statistic."""
    of_tallies = _OF_TALLIES.get(statistic.operation)
    if statistic.reads_array:
        read = sample.values[statistic.name]
        if statistic.operation == "entry":
            return read
        return (
            of_tallies(moments.Tallies(*read.T))
            if of_tallies
            else moments.pooled(np.real(read[:, 0]), read[:, 1])
        )
    terms = _terms(statistic, sample, point)
    return of_tallies(moments.Tallies(1, terms[0], terms[-1])) if of_tallies else terms[0]


def _terms(statistic: Statistic, sample: Sample, point: Mapping[str, Any]) -> list[np.ndarray]:
    """An average inside another, as in mean((x - mean(x))^3), passes its own error on to first order."""
    inner = {part.name: series_of(part, sample, point) for part in statistic.inner}
    centres = {
        part.name: np.nanmean(inner[part.name]) for part in statistic.inner if part.operation != "entry"
    }
    columns = {name: sample.values[name] for name in statistic.sources} | inner | centres
    terms = statistic.values(columns, point)
    for name, centre in centres.items():
        # Wide enough to see the slope of a step function, and narrow enough to be local.
        step = 2 * np.nanstd(inner[name]) / np.sqrt(len(inner[name])) or 1.0
        up, down = (
            np.nanmean(statistic.values(columns | {name: centre + s}, point)[0]) for s in (step, -step)
        )
        terms[0] = terms[0] + (up - down) / (2 * step) * (inner[name] - centre)
    return terms


def _quantile(
    problem: Problem, statistic: Statistic, sample: Sample, point: Mapping[str, Any]
) -> tuple[np.ndarray, Callable[[float], Estimate]]:
    if not 0 < (p := statistic.argument(point)) < 1:
        raise Undefined(f"{statistic.name} needs a probability between 0 and 1")
    if statistic.reads_array:
        read = sample.values[statistic.name]
        return read[:, 0], partial(pooled_quantile_estimate, read[:, 0], read[:, 1:], p)
    series = _terms(statistic, sample, point)[0]

    def parts() -> Iterator[np.ndarray]:
        return (_terms(statistic, part, point)[0] for part in sample.parts())

    def estimate(alpha: float) -> Estimate:
        found = quantile_estimate(parts if sample.later else series, p, alpha)
        return allowing_for_order(found, np.sign(series - found.value), alpha) if problem.groups else found

    return series, estimate


def _unbinned(
    statistic: Statistic, formula: Formula, point: Mapping[str, Any], values: Mapping[str, np.ndarray]
) -> np.ndarray:
    """The density at the abscissa, from its mean over the bin, if the formula has the right shape there."""
    from scipy.integrate import quad

    axis, name = statistic.axis, statistic.name
    assert axis is not None
    if axis.integer:
        return values[name]
    is_plain = formula.is_direct and formula.is_explicit
    solved = formula if is_plain else replace(formula, subject=name)
    row = {each: float(np.nanmean(series)) for each, series in values.items()}

    def implied(x: float) -> float:
        try:
            value = solved.compare({**point, axis.name: x}, [row])[1][0]
        except Undefined:
            return 0.0
        return float(value.real) if isfinite(abs(value)) and not value.imag else 0.0

    low, high = statistic.bin(point)
    area = quad(implied, low, high, epsabs=0, epsrel=1e-4, limit=12 if is_plain else 1, full_output=True)[0]
    mean, there = area / (high - low), implied(point[axis.name])
    # A ratio keeps a relative error as it is, but means nothing beside a zero or a pole.
    return values[name] * (there / mean) if 0 < mean / 2 < there < 2 * mean else values[name] - (mean - there)
