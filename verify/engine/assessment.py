"""Judges a formula at one point, on the draws in hand."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from math import hypot, inf, nan
from typing import Any

import numpy as np

from ...numerics.model import Outcome
from ..result import PointResult, SizeResult, Status
from ..sampling.request import Sample
from .formula import Bound, Formula
from .intervals import (
    FEW,
    FEWEST_DRAWS,
    MISSING,
    NEGLIGIBLE_MISSING,
    Estimate,
    mean_estimate,
    median_estimate,
)
from .limits import extrapolate
from .problem import Problem
from .scope import Undefined
from .space import Point

Samples = Mapping[int | None, Sample]
# An observable and a direction in the complex plane: 1 for its real part, 1j for its imaginary part.
Component = tuple[str, complex]

NO_VALUE = "the formula has no finite real value"
TWO_SIZES = "a limit needs at least three sizes"


@dataclass(frozen=True)
class Evidence:
    """Measured values and the half-widths of their components: enough to judge another formula roughly."""

    point: Point
    values: Mapping[str, complex]
    widths: Mapping[Component, float] = field(default_factory=dict)

    def shifted(self, *moves: tuple[Component, int]) -> dict[str, complex]:
        """The values with components moved by one half-width, up (+1) or down (-1)."""
        values = dict(self.values)
        for component, sign in moves:
            values[component[0]] += sign * component[1] * self.widths[component]
        return values


@dataclass(frozen=True)
class Finding:
    """`near` and `far` are the least and greatest discrepancy that the interval allows."""

    result: PointResult
    near: float = 0.0
    far: float = inf
    evidence: tuple[Evidence, ...] = ()
    by_size: tuple[Estimate, ...] = ()

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def gap(self) -> float:
        """The measured discrepancy."""
        return min(max(abs(self.result.measured - self.result.predicted), self.near), self.far)

    @property
    def width(self) -> float:
        low, high = self.result.interval
        return (high - low) / 2

    def in_tolerances(self, amount: float) -> float:
        return amount / (self.result.tolerance or 1e-300)


def reach(real: tuple[float, float], imaginary: tuple[float, float], bound: Bound) -> tuple[float, float]:
    """The least and greatest violation within a box of (measured - predicted). Below zero, a bound holds."""
    if bound != "=":
        return real if bound == "<=" else (-real[1], -real[0])
    near = hypot(*(max(low, -high, 0) for low, high in (real, imaginary)))
    return near, hypot(*(max(-low, high) for low, high in (real, imaginary)))


def unjudged(point: Point, status: Status, reason: str, **known: Any) -> Finding:
    blank = {"predicted": nan, "measured": nan, "interval": (-inf, inf), "tolerance": nan} | known
    return Finding(PointResult(parameters=point, status=status, reason=reason, **blank))


def assess(problem: Problem, formula: Formula, point: Point, samples: Samples, alpha: float) -> Finding:
    """The interval for (measured - predicted) at level `alpha`, and where it lies against the tolerance."""
    tally = {
        "draws": sum(len(sample.values[formula.observables[0]]) for sample in samples.values()),
        "failures": dict(sum(map(_failures, samples.values()), Counter())),
    }
    try:
        with np.errstate(all="ignore"):
            if problem.claim.statistic == "every":
                finding = _every_draw(problem, formula, point, next(iter(samples.values())))
            else:
                finding = _Estimator(problem, formula, point, samples).finding(alpha)
    except Undefined as error:
        finding = unjudged(point, "undefined", str(error))
    return replace(finding, result=replace(finding.result, **tally))


def _failures(sample: Sample) -> Counter[str]:
    lost = ~np.all([np.isfinite(values) for values in sample.values.values()], axis=0)
    codes = np.zeros(lost.sum(), dtype=int) if sample.outcomes is None else sample.outcomes[lost]
    return Counter(
        {Outcome(int(code)).message: int(n) for code, n in zip(*np.unique_counts(codes), strict=True)}
    )


def _is_unusable(measured: Any, predicted: Any, formula: Formula) -> Any:
    """No number, or a complex prediction of a real quantity, as when a square root leaves its domain."""
    wrong_kind = formula.form.predicted is not None and not np.iscomplexobj(measured)
    return ~np.isfinite(measured - predicted) | (wrong_kind & (np.imag(predicted) != 0))


def _plain(number: Any) -> complex:
    return complex(number) if np.imag(number) else float(np.real(number))


def _every_draw(problem: Problem, formula: Formula, point: Point, sample: Sample) -> Finding:
    columns = [sample.values[name] + 0.0 for name in formula.observables]
    whole = np.flatnonzero(np.all(np.isfinite(columns), axis=0))
    if not len(whole):
        return unjudged(point, "undecided", MISSING)
    rows = [{n: _plain(c[i]) for n, c in zip(formula.observables, columns, strict=True)} for i in whole]
    full = {**problem.defaults, **point}
    measured, predicted = formula.compare(full, rows)
    if _is_unusable(measured, predicted, formula).any():
        raise Undefined(f"{NO_VALUE} in some draws")
    sign = {"=": None, "<=": 1, ">=": -1}[formula.form.bound]
    gaps = np.abs(measured - predicted) if sign is None else sign * np.real(measured - predicted)
    tolerances = problem.tolerance(predicted)
    worst = int(np.argmax(gaps / np.maximum(tolerances, 1e-150)))
    lost = len(whole) < (1 - NEGLIGIBLE_MISSING) * len(columns[0])
    status = "outside" if gaps[worst] > tolerances[worst] else "undecided" if lost else "inside"
    result = PointResult(
        parameters=point,
        predicted=_plain(predicted[worst]),
        measured=_plain(measured[worst]),
        interval=(float(measured[worst].real), float(measured[worst].real)),
        tolerance=float(tolerances[worst]),
        status=status,
        reason=MISSING if status == "undecided" else "",
    )
    evidence = tuple(Evidence(point, row) for row in (rows[worst], *rows[:4]))
    return Finding(result, float(gaps[worst]), float(gaps[worst]), evidence)


@dataclass(frozen=True)
class _Estimator:
    problem: Problem
    formula: Formula
    point: Point
    samples: Samples

    def finding(self, alpha: float) -> Finding:
        formula, first = self.formula, next(iter(self.samples.values()))
        if min(len(sample.values[formula.observables[0]]) for sample in self.samples.values()) < FEWEST_DRAWS:
            return unjudged(self.point, "undecided", FEW)
        components = [
            (name, unit)
            for name in formula.observables
            for unit in ((1, 1j) if np.iscomplexobj(first.values[name]) else (1,))
        ]
        is_complex = len(components) > len(formula.observables)
        alpha /= 2 if is_complex else 1
        # Medians have no linear combination, so each gets its own share and their widths add.
        medians = self.problem.claim.statistic == "median"
        own = {
            c: self._limit(self._by_size({c: 1}, alpha / len(components) ** medians), alpha)
            for c in components
        }
        evidence = Evidence(
            self.point,
            {
                name: sum(c[1] * own[c][0].value for c in components if c[0] == name)
                for name in formula.observables
            },
            {component: own[component][0].width for component in components},
        )
        if not np.isfinite(list(evidence.widths.values())).all():
            doubt = next((limit.doubt for limit, _ in own.values() if limit.doubt), "")
            return replace(unjudged(self.point, "undecided", doubt), by_size=own[components[0]][1])
        try:
            measured, predicted, slopes, slack = self._linearised(evidence)
        except Undefined as error:
            if formula.is_explicit and formula.is_direct:
                raise
            # The measured values may only have strayed from the domain by chance.
            return replace(unjudged(self.point, "undecided", str(error)), by_size=own[components[0]][1])

        def part(take: Callable[[complex], float]) -> tuple[Estimate, tuple[Estimate, ...]]:
            weights = {component: take(slope) for component, slope in slopes.items() if take(slope)}
            if len(weights) > 1 and not medians:
                return self._limit(self._by_size(weights, alpha), alpha)
            weights = weights or {components[0]: 0.0}
            return (
                _added([own[c][0].scaled(w) for c, w in weights.items()]),
                tuple(
                    map(
                        _added,
                        zip(*([e.scaled(w) for e in own[c][1]] for c, w in weights.items()), strict=True),
                    )
                ),
            )

        def around(centre: float, limit: Estimate, take: Callable[[complex], float]) -> tuple[float, float]:
            linear = sum(take(slope) * own[component][0].value for component, slope in slopes.items())
            return centre + min(limit.low - linear, 0) - slack, centre + max(limit.high - linear, 0) + slack

        limit, by_size = part(_real)
        interval, doubt, imaginary = around(measured.real, limit, _real), limit.doubt, None
        if is_complex:
            other, _ = part(_imaginary)
            imaginary, doubt = around(measured.imag, other, _imaginary), doubt or other.doubt
        near, far = reach(
            (interval[0] - predicted.real, interval[1] - predicted.real),
            tuple(end - predicted.imag for end in imaginary or (0.0, 0.0)),  # pyright: ignore[reportArgumentType]
            formula.form.bound,
        )
        tolerance = float(self.problem.tolerance(predicted))
        if len(self.samples) < 3 and None not in self.samples:
            doubt = TWO_SIZES
        status = (
            "undecided"
            if doubt
            else "inside"
            if far <= tolerance
            else "outside"
            if near > tolerance
            else "undecided"
        )
        offset = measured.real - sum(slope.real * own[c][0].value for c, slope in slopes.items())
        result = PointResult(
            parameters=self.point,
            predicted=predicted,
            measured=measured,
            interval=interval,
            imaginary=imaginary,
            tolerance=tolerance,
            status=status,
            reason=doubt,
            sizes=tuple(
                SizeResult(
                    size, e.value + offset, (e.low + offset, e.high + offset), len(s.values[components[0][0]])
                )
                for (size, s), e in zip(self.samples.items(), by_size, strict=True)
                if size is not None
            ),
            power=None if None in self.samples else self.problem.power(formula.observables),
        )
        return Finding(result, near, far, (evidence,), by_size)

    def _linearised(self, evidence: Evidence) -> tuple[complex, complex, dict[Component, complex], float]:
        """Measured, predicted, the slopes of their difference, and a bound on what the slopes leave out."""
        formula, components = self.formula, [] if self.formula.is_direct else list(evidence.widths)
        pairs = list(combinations(range(len(components)), 2))
        rows = [
            evidence.values,
            *(evidence.shifted((component, sign)) for sign in (1, -1) for component in components),
            *(evidence.shifted((components[i], 1), (components[j], 1)) for i, j in pairs),
        ]
        measured, predicted = formula.compare({**self.problem.defaults, **self.point}, rows, one_root=True)
        if _is_unusable(measured, predicted, formula).any():
            raise Undefined(NO_VALUE if formula.form.predicted is not None else "the equation has no root")
        centre = _plain(measured[0]), _plain(predicted[0])
        if formula.is_direct:
            return *centre, {component: component[1] for component in evidence.widths}, 0.0
        change = measured - predicted - (measured[0] - predicted[0])
        up, down, both = np.split(change[1:], [len(components), 2 * len(components)])
        curvature = np.abs(up + down).sum() / 2 + sum(
            abs(both[k] - up[i] - up[j]) for k, (i, j) in enumerate(pairs)
        )
        # The tolerance is a share of the prediction, which is itself uncertain here.
        moving = self.problem.rtol * np.abs(predicted[1 : 1 + len(components)] - predicted[0]).sum()
        slopes = {
            c: complex(up[i] - down[i]) / (2 * evidence.widths[c]) if evidence.widths[c] else 0j
            for i, c in enumerate(components)
        }
        return *centre, slopes, float(curvature + moving)

    def _limit(self, by_size: tuple[Estimate, ...], alpha: float) -> tuple[Estimate, tuple[Estimate, ...]]:
        sizes = [size for size in self.samples if size is not None]
        if len(sizes) < 2:
            return by_size[0], by_size
        return extrapolate(sizes, by_size, self.problem.power(self.formula.observables), alpha), by_size

    def _by_size(self, weights: Mapping[Component, float], alpha: float) -> tuple[Estimate, ...]:
        return tuple(self._estimate(weights, size, sample, alpha) for size, sample in self.samples.items())

    def _estimate(
        self, weights: Mapping[Component, float], size: int | None, sample: Sample, alpha: float
    ) -> Estimate:
        """A weighted sum of components, taken draw by draw so that their covariance is counted."""
        model = self.problem.model
        names = list(dict.fromkeys(name for name, _ in weights))
        kinds = {model.observable(name).kind for name in names} if model else {"real"}

        def series(name: str, unit: complex) -> np.ndarray:
            values = sample.values[name]
            if name in sample.mirrors and kinds != {"indicator"}:
                values = (values + sample.mirrors[name]) / 2
            return np.where(np.isfinite(values), np.real(values) if unit == 1 else np.imag(values), nan)

        total = np.sum([weight * series(*component) for component, weight in weights.items()], axis=0)
        if self.problem.claim.statistic == "median":
            return median_estimate(total, alpha)
        step = max(map(abs, weights.values())) if len(weights) > 1 else None
        if kinds == {"fraction"}:
            step = (step or 1) * min(1.0, 3 / (size or self.point.get(self.problem.size or "", 1)))
        # Every observable gets all the controls, so that separate estimates add up to that of their sum.
        blocks = {model.observable(n).controls: c for n, c in sample.controls.items()} if model else {}
        return mean_estimate(
            total,
            alpha,
            bounded=kinds <= {"indicator", "fraction"},
            step=step,
            controls=np.hstack(list(blocks.values()), dtype=float) if blocks else None,
        )


def _real(number: complex) -> float:
    return number.real


def _imaginary(number: complex) -> float:
    return number.imag


def _added(estimates: Sequence[Estimate]) -> Estimate:
    doubt = next((estimate.doubt for estimate in estimates if estimate.doubt), "")
    value, low, high = np.sum([(e.value, e.low, e.high) for e in estimates], axis=0).tolist()
    return Estimate(value, low, high, doubt)
