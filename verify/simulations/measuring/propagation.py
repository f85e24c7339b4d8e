"""Carries the intervals of the observables through a formula, to one for its measured side."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations
from math import inf, isfinite
from typing import Any

import numpy as np

from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...problem.scope import Undefined
from ...problem.space import Point
from ...reasons import Plain, Reason
from ...search.findings import Component, Evidence, Profile
from ...statistics.doubts import Doubt
from ...statistics.intervals import Estimate, first_doubt
from ...statistics.trends import FittedLimit
from .measurement import Measured, Measurement

NO_VALUE = "the formula has no finite real value"


@dataclass(frozen=True)
class Comparison:
    """The measured side, with the uncertainty of the prediction included, and its real part at each size.

    An exponent also has the `slopes` that lead to it, and the `profile` of the measured side along the size.
    """

    real: FittedLimit
    imaginary: Estimate | None
    predicted: complex
    by_size: tuple[Estimate, ...]
    evidence: Evidence
    is_ratio: bool = False
    slopes: Mapping[int | None, Estimate] = field(default_factory=dict)
    profile: Profile = ()


@dataclass(frozen=True)
class Unmeasured:
    doubt: Reason | None
    by_size: tuple[Estimate, ...]


def is_unusable(measured: Any, predicted: Any, formula: Formula) -> Any:
    """Where a side is no number, or a real quantity has a complex prediction, as from sqrt(-1)."""
    wrong_kind = formula.form.predicted is not None and not np.iscomplexobj(measured)
    return ~np.isfinite(measured - predicted) | (wrong_kind & (np.imag(predicted) != 0))


def plain(number: Any) -> complex:
    return complex(number) if np.imag(number) else float(np.real(number))


def compare(formula: Formula, measurement: Measurement) -> Comparison | Unmeasured:
    problem, samples = measurement.problem, measurement.samples
    if None not in samples and formula.uses(problem.size) and not _has_limits(formula, measurement):
        return _size_by_size(formula, measurement)
    found = _propagated(formula, measurement)
    if isinstance(found, Unmeasured) and None not in samples and not found.doubt:
        # An observable with no limit may still give a side that has one.
        return _size_by_size(formula, measurement)
    return found


def _propagated(formula: Formula, measurement: Measurement) -> Comparison | Unmeasured:
    """Compares the sides by linearising the formula about the observables' values, or their limits."""
    own = {component: found.limit.estimate for component, found in measurement.components.items()}
    values = {
        name: sum(c[1] * e.value for c, e in own.items() if c[0] == name) for name in formula.observables
    }
    evidence = Evidence(measurement.point, values, {c: estimate.width for c, estimate in own.items()})
    by_size = next(iter(measurement.components.values())).by_size
    if not all(map(isfinite, evidence.widths.values())):
        return Unmeasured(first_doubt(own.values()), by_size)
    try:
        measured, predicted, slopes, slack = _linearised(measurement.problem, formula, evidence)
    except Undefined as error:
        if formula.is_explicit and formula.is_direct:
            raise
        # The measured values may only have strayed from the domain by chance.
        return Unmeasured(Plain.QUOTED(str(error)), by_size)

    def part(take: Callable[[complex], Any]) -> Measured:
        weights = {component: float(take(slope)) for component, slope in slopes.items()}
        found, centre = measurement.combined(weights), float(take(measured))
        offset = centre - sum(weight * own[component].value for component, weight in weights.items())
        linear = found.limit.estimate.shifted(offset)
        low, high = min(linear.low, centre) - slack, max(linear.high, centre) + slack
        likelihood = found.limit.likelihood
        limit = replace(
            found.limit,
            estimate=replace(linear, value=centre, low=low, high=high),
            likelihood=likelihood and likelihood.moved(linear.value - centre, slack),
        )
        return Measured(limit, tuple(estimate.shifted(offset) for estimate in found.by_size))

    real = part(np.real)
    is_complex = len(own) > len(formula.observables) or isinstance(measured, complex)
    imaginary = part(np.imag).limit.estimate if is_complex else None
    return Comparison(real.limit, imaginary, predicted, real.by_size, evidence)


def _linearised(
    problem: Problem, formula: Formula, evidence: Evidence
) -> tuple[complex, complex, dict[Component, complex], float]:
    """Measured, predicted, the slopes of their difference, and a bound on what the slopes leave out."""
    components = [] if formula.is_direct else list(evidence.widths)
    pairs = list(combinations(range(len(components)), 2))
    rows = [
        evidence.values,
        *(evidence.shifted((component, sign)) for sign in (1, -1) for component in components),
        *(evidence.shifted((components[i], 1), (components[j], 1)) for i, j in pairs),
    ]
    measured, predicted = formula.compare({**problem.defaults, **evidence.point}, rows, one_root=True)
    if is_unusable(measured, predicted, formula).any():
        raise Undefined(NO_VALUE if formula.form.predicted is not None else "the equation has no root")
    centre = plain(measured[0]), plain(predicted[0])
    if formula.is_direct:
        return *centre, {component: component[1] for component in evidence.widths}, 0.0
    change = measured - predicted - (measured[0] - predicted[0])
    up, down, both = np.split(change[1:], [len(components), 2 * len(components)])
    curvature = np.abs(up + down).sum() / 2 + sum(
        abs(both[k] - up[i] - up[j]) for k, (i, j) in enumerate(pairs)
    )
    # The tolerance is a share of the prediction, which is itself uncertain here.
    moving = problem.rtol * np.abs(predicted[1 : 1 + len(components)] - predicted[0]).sum()
    slopes = {
        c: complex(up[i] - down[i]) / (2 * evidence.widths[c]) if evidence.widths[c] else 0j
        for i, c in enumerate(components)
    }
    return *centre, slopes, float(curvature + moving)


def _has_limits(formula: Formula, measurement: Measurement) -> bool:
    """Whether the size drops out of the formula as it grows, as it does from (n - 1)/n."""
    problem, largest = measurement.problem, list(measurement.samples.values())[-1]
    row = {name: plain(np.nanmean(largest.values[name])) for name in formula.observables}
    try:
        measured, predicted = _far_out(problem, formula, measurement.point, row)
    except Undefined:
        return False
    return _agree(*measured) and _is_settled(problem, predicted)


def _far_out(problem: Problem, formula: Formula, point: Point, row: Mapping[str, complex]) -> np.ndarray:
    """Measured and predicted (the rows) at a very large size and at an infinite one (the columns)."""
    points = [{**problem.defaults, **point, problem.size or "": size} for size in problem.far_sizes]
    return np.hstack([formula.compare(far, [row]) for far in points])


def _agree(large: complex, infinite: complex) -> bool:
    return abs(large - infinite) <= 1e-4 * abs(infinite)


def _is_settled(problem: Problem, predicted: np.ndarray) -> bool:
    """Whether the prediction has reached its limit. One that falls to zero needs an `atol` for that."""
    return _agree(*predicted) or bool(np.abs(predicted).max() < 1e-3 * problem.atol)


def at_each_size(formula: Formula, measurement: Measurement) -> list[Comparison] | Unmeasured:
    problem, point = measurement.problem, measurement.point
    each = [
        _propagated(formula, replace(measurement, point=problem.at_size(point, n), samples={None: sample}))
        for n, sample in measurement.samples.items()
    ]
    if doubts := [one.doubt for one in each if isinstance(one, Unmeasured)]:
        return Unmeasured(doubts[0], tuple(one.by_size[0] for one in each))
    return [one for one in each if isinstance(one, Comparison)]


def _size_by_size(formula: Formula, measurement: Measurement) -> Comparison | Unmeasured:
    """The sides are compared at each size. The limit is that of their ratio, or of a side that has one."""
    problem, point, size = measurement.problem, measurement.point, measurement.problem.size or ""
    if isinstance(found := at_each_size(formula, measurement), Unmeasured):
        return found
    target = None
    if formula.is_explicit:
        far = np.array([formula.predict({**problem.defaults, **point, size: n}) for n in problem.far_sizes])
        target = plain(far[1]) if _is_settled(problem, far) else None
    # A ratio keeps the sign of the prediction, so that a bound keeps its direction.
    units = [1.0 if target is not None else abs(one.predicted) for one in found]
    if not all(units):
        return Unmeasured(Doubt.NO_RATIO, ())
    predicted = target if target is not None else plain(found[-1].predicted / units[-1])

    def series(part: Callable[[Comparison], Any], take: Callable[[complex], Any]) -> tuple[Estimate, ...]:
        return tuple(
            part(one).shifted(-float(take(one.predicted))).scaled(1 / unit).shifted(float(take(predicted)))
            for one, unit in zip(found, units, strict=True)
        )

    by_size = series(lambda one: one.real.estimate, np.real)
    real, imaginary = measurement.limit_of(by_size, units), None
    if all(one.imaginary for one in found):
        imaginary = measurement.limit_of(series(lambda one: one.imaginary, np.imag)).estimate
    if real.estimate.low == -inf and real.estimate.high == inf:
        return Unmeasured(real.estimate.doubt, by_size)
    evidence = _moved_to_limit(problem, formula, found[-1], by_size[-1], real.estimate, units[-1])
    return Comparison(real, imaginary, predicted, by_size, evidence, is_ratio=target is None)


def _moved_to_limit(
    problem: Problem, formula: Formula, largest: Comparison, there: Estimate, limit: Estimate, unit: float
) -> Evidence:
    """The values that the largest size would show if it had reached the limit: other formulas meet these."""
    evidence = largest.evidence
    slopes = _linearised(problem, formula, evidence)[2]
    component = max(slopes, key=lambda c: abs(slopes[c].real) * evidence.widths[c])
    step = unit / (slopes[component].real or inf)
    values = dict(evidence.values)
    values[component[0]] += component[1] * step * (limit.value - there.value)
    width = abs(step) * (limit.width if isfinite(limit.width) else there.width)
    moved = Evidence(evidence.point, values, {**evidence.widths, component: width})
    if not (formula.is_direct and formula.is_explicit):
        return moved
    # Further out still, a term of lower order counts for nothing, as it does in the limit.
    point = evidence.point | {problem.size or "": problem.far_sizes[1]}
    growth = abs(formula.predict({**problem.defaults, **point})) / (abs(largest.predicted) or inf)
    if not 1e-200 < growth < 1e200:
        return moved
    return Evidence(
        point, {n: growth * v for n, v in values.items()}, {c: growth * w for c, w in moved.widths.items()}
    )
