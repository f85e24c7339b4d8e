"""Estimates of the observables at one point, and of their weighted sums, at each size and in the limit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from math import nan

import numpy as np

from ...problem.prepare import Problem
from ...problem.space import Point
from ...problem.tables.error_bars import Means
from ...sampling.request import Sample
from ...search.findings import Component
from ...statistics.chains import allowing_for_order
from ...statistics.doubts import Doubt
from ...statistics.extrapolation import extrapolate, extrapolate_at_known_power
from ...statistics.intervals import Estimate, first_doubt, is_as_light, mean_estimate
from ...statistics.quantiles import quantile_estimate
from ...statistics.summaries import summary_estimate
from ...statistics.trends import FittedLimit, follow_trend
from .expecting import expected_correction
from .statistic_draws import StatisticDraws

Samples = Mapping[int | None, Sample]


@dataclass(frozen=True)
class Measured:
    limit: FittedLimit
    by_size: tuple[Estimate, ...]


@dataclass(frozen=True)
class Measurement:
    """The draws at `point`. Each interval has the level `alpha`.

    `longest` is the sample with the most draws among the sizes of a limit, which knows most about the tails.
    """

    problem: Problem
    observables: tuple[str, ...]
    point: Point
    samples: Samples
    alpha: float
    longest: Sample | None = None

    @cached_property
    def components(self) -> dict[Component, Measured]:
        first = next(iter(self.samples.values())).values
        every = [
            (n, unit) for n in self.observables for unit in ((1, 1j) if np.iscomplexobj(first[n]) else (1,))
        ]
        share = 1 if self._is_linear else len(every)
        return {component: self._measured({component: 1}, self.alpha / share) for component in every}

    @property
    def _is_linear(self) -> bool:
        """Whether components can be summed draw by draw. Quantiles cannot: they share alpha instead."""
        return self.problem.statistic != "median" and "rank" not in self.problem.kinds(self.observables)

    def combined(self, weights: Mapping[Component, float]) -> Measured:
        """A weighted sum of components."""
        weights = {c: weight for c, weight in weights.items() if weight} or {next(iter(self.components)): 0.0}
        if len(weights) > 1 and self._is_linear:
            return self._measured(weights, self.alpha)
        parts = [(self.components[component], weight) for component, weight in weights.items()]
        by_size = zip(*([e.scaled(weight) for e in part.by_size] for part, weight in parts), strict=True)
        total = _added([part.limit.estimate.scaled(weight) for part, weight in parts])
        first, sign = parts[0][0].limit, int(np.sign(parts[0][1]))
        allowance = sum(abs(weight) * part.limit.allowance for part, weight in parts)
        below, above = (sum(abs(w) * p.limit.hidden[side ^ (w < 0)] for p, w in parts) for side in (0, 1))
        is_alone = len(parts) == 1 and sign
        limit = replace(
            first,
            estimate=total,
            heading=sign * first.heading,
            allowance=allowance,
            hidden=(below, above),
            likelihood=first.likelihood.scaled(parts[0][1]) if first.likelihood and is_alone else None,
        )
        return Measured(limit, tuple(map(_added, by_size)))

    def limit_of(self, by_size: Sequence[Estimate], units: Sequence[float] = ()) -> FittedLimit:
        """If the estimates are ratios, `units` holds what each was divided by."""
        problem, sizes = self.problem, [size for size in self.samples if size is not None]
        if len(sizes) < 2:
            return FittedLimit(by_size[0])
        if problem.is_built_in:
            limit = extrapolate_at_known_power if problem.has_known_power else extrapolate
            return FittedLimit(limit(sizes, by_size, problem.power(self.observables), self.alpha))
        draws = {size: self.samples[size].draws for size in sizes}
        expected = expected_correction(problem, self.observables, self.point, draws, by_size, units)
        return follow_trend(sizes, by_size, self.alpha, expected)

    def _measured(self, weights: Mapping[Component, float], alpha: float) -> Measured:
        by_size = tuple(self._estimate(weights, size, alpha) for size in self.samples)
        return Measured(self.limit_of(by_size), by_size)

    def _total(self, weights: Mapping[Component, float], sample: Sample) -> np.ndarray:
        """The weighted sum of components, taken draw by draw so that their covariance counts."""
        kinds = self.problem.kinds({name for name, _ in weights})

        def series(name: str, unit: complex) -> np.ndarray:
            values = sample.values[name]
            if name in sample.mirrors and kinds != {"indicator"}:
                values = (values + sample.mirrors[name]) / 2
            return np.where(np.isfinite(values), np.real(values) if unit == 1 else np.imag(values), nan)

        return np.sum([weight * series(*component) for component, weight in weights.items()], axis=0)

    def _estimate(self, weights: Mapping[Component, float], size: int | None, alpha: float) -> Estimate:
        problem, sample = self.problem, self.samples[size]
        if isinstance(sample, Means):
            # How the means are correlated is unknown, so their widths add.
            return _added(
                [
                    summary_estimate(self._total({c: 1}, sample), sample.bars[c[0]], alpha).scaled(weight)
                    for c, weight in weights.items()
                ]
            )
        (name, _), weight = next(iter(weights.items()))
        if isinstance(sample, StatisticDraws) and name in sample.estimators:
            return sample.estimators[name](alpha).scaled(weight)
        total, names = self._total(weights, sample), {name for name, _ in weights}

        def parts() -> Iterator[np.ndarray]:
            return chain([total], (self._total(weights, part) for part in islice(sample.parts(), 1, None)))

        # The draws of a stated model with no randomness differ only by the error of its integration.
        is_exact = not problem.is_random or problem.is_certain(self.point, names)
        if is_exact and (np.ptp(total) == 0 or (problem.stated and np.isfinite(total).all())):
            rounding = 1e-13 * abs(total[0])
            return Estimate(float(total[0]), total.min() - rounding, total.max() + rounding)
        if problem.statistic == "median":
            found = quantile_estimate(parts if sample.later else total, 0.5, alpha)
            return self._widened(found, np.sign(total - found.value), alpha)
        step = max(map(abs, weights.values())) if len(weights) > 1 else None
        if problem.kinds(names) == {"fraction"}:
            step = (step or 1) * min(1.0, 3 / (size or self.point.get(problem.size or "", 1)))
            if isinstance(sample, StatisticDraws):
                # The entries of an array may rise and fall together, so an unseen draw counts in full.
                step = max(abs(w) * sample.steps.get(n, 1) for (n, _), w in weights.items())
        elif size and not (problem.is_built_in or problem.is_bounded(names)) and np.all(total == total[0]):
            # What is too rare to be seen at this size shows its magnitude at the others.
            step = (
                max(float(np.ptp(np.nan_to_num(self._total(weights, one)))) for one in self.samples.values())
                or step
            )
        controls = map(self._controls, sample.parts()) if self.problem.model and sample.controls else None
        bounded, span = problem.is_bounded(names), sum(map(abs, weights.values()))
        found = mean_estimate(parts(), alpha, bounded=bounded, span=span, step=step, controls=controls)
        if found.doubt == Doubt.HEAVY and self._has_light_tails(sample, names):
            found = replace(found, doubt=None)
        return self._widened(found, total, alpha)

    def _controls(self, sample: Sample) -> np.ndarray:
        """Every observable gets all of them, so that separate estimates add up to that of their sum."""
        model = self.problem.model
        assert model is not None
        blocks = {model.observable(name).controls: each for name, each in sample.controls.items()}
        return np.hstack(list(blocks.values()), dtype=float)

    def _widened(self, found: Estimate, series: np.ndarray, alpha: float) -> Estimate:
        return allowing_for_order(found, series, alpha) if self.problem.groups else found

    def _has_light_tails(self, sample: Sample, names: set[str]) -> bool:
        longest = None if self.problem.is_built_in else self.longest
        return longest is not None and all(
            is_as_light(np.real(sample.values[name]), np.real(longest.values[name])) for name in names
        )


def measurement_of(
    problem: Problem, observables: tuple[str, ...], point: Point, samples: Samples, alpha: float
) -> Measurement:
    """Measures `samples`. The real and imaginary parts of a complex quantity share `alpha`."""
    longest = max(samples.values(), key=lambda sample: sample.draws)
    parts = 2 if any(np.iscomplexobj(longest.values[name]) for name in observables) else 1
    return Measurement(problem, observables, point, samples, alpha / parts, longest)


def _added(estimates: Sequence[Estimate]) -> Estimate:
    if len(estimates) == 1:
        return estimates[0]
    doubt = first_doubt(estimates)
    value, low, high = np.sum([(e.value, e.low, e.high) for e in estimates], axis=0).tolist()
    return Estimate(value, low, high, doubt, estimates[0].effective)
