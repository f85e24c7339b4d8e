"""Fetches what the statistics in a request are made from. For a crossing, that takes a search of its own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import inf, nan

import numpy as np

from ...problem.prepare import Problem
from ...problem.space import Point
from ...problem.statements.statistic import Statistic
from ...sampling.request import Request, Sample
from ...search.findings import Profile
from ...statistics.crossings import crossing_estimate, locate, pilot_draws
from ...statistics.doubts import Doubt
from ...statistics.intervals import Estimate, mean_estimate
from .staging import Fetch
from .statistic_draws import StatisticDraws, series_of

# The places across the window, and each one's share of the draws.
_DESIGN = ((0.0, 1 / 8), (1 / 3, 3 / 8), (2 / 3, 3 / 8), (1.0, 1 / 8))
_PLOTTED_ALPHA = 0.05
# A window that gives no bounds even at this level has missed the crossing.
_MISSED_ALPHA = 1e-4

# Gives the draws at one place, part by part.
_Series = Callable[[], Iterator[np.ndarray]]


def fetching_statistics(problem: Problem, fetch: Fetch) -> Fetch:
    def fetched(requests: Sequence[Request]) -> list[Sample]:
        if problem.swept:
            return [_swept(problem, fetch, request) for request in requests]
        return fetch(
            [replace(request, observables=problem.drawn(request.observables)) for request in requests]
        )

    return fetched if problem.statistics else fetch


def _swept(problem: Problem, fetch: Fetch, request: Request) -> StatisticDraws:
    found = {name: _Sweep(problem.statistics[name], fetch, request).run() for name in request.observables}
    return StatisticDraws(
        dict.fromkeys(found, np.broadcast_to(0.0, 1)),
        length=request.draws,
        estimators={name: estimator for name, (estimator, _) in found.items()},
        profile=next(iter(found.values()))[1],
    )


@dataclass
class _Sweep:
    """Finds a crossing. A pilot stream chooses where to draw, and other draws give the interval."""

    statistic: Statistic
    fetch: Fetch
    request: Request

    def run(self) -> tuple[Callable[[float], Estimate], Profile]:
        level, pilot = self.statistic.argument(self.request.point), pilot_draws(self.request.draws)
        while True:
            seen: dict[float, _Series] = {}

            def draw(places: Sequence[float], pilot: int = pilot, seen: dict = seen) -> list[np.ndarray]:
                drawn = self._drawn([(place, pilot) for place in places], f"{self.request.stream}-pilot")
                seen.update(drawn)
                return [next(parts()) for parts in drawn.values()]

            if isinstance(window := locate(draw, level), Doubt):
                estimator = partial(_undecided, window)
            else:
                start, end = window
                design = [
                    (start + x * (end - start), max(int(s * self.request.draws), 16)) for x, s in _DESIGN
                ]
                seen.update(main := self._drawn(design, self.request.stream))
                estimator = partial(self._estimate, main, level)
            # A window that missed the crossing is sought again, once the draws allow a better pilot.
            pilot *= 4
            if 16 * pilot > self.request.draws or estimator(_MISSED_ALPHA).width < inf:
                return estimator, tuple((x, self._mean(seen[x], _PLOTTED_ALPHA)) for x in sorted(seen))

    def _drawn(self, design: Sequence[tuple[float, int]], stream: str) -> dict[float, _Series]:
        axis, (mean,) = self.statistic.axis, self.statistic.inner
        assert axis is not None
        low, high = axis.values[0], axis.values[-1]
        places = [low * (high / low) ** x if axis.log else low + x * (high - low) for x, _ in design]
        points = [{**self.request.point, axis.name: float(f"{place:.12g}")} for place in places]
        requests = [
            Request(self.request.model, point, mean.drawn, draws, stream, in_parts=True)
            for point, (_, draws) in zip(points, design, strict=True)
        ]

        def parts(point: Point, sample: Sample) -> Iterator[np.ndarray]:
            return (np.real(series_of(mean, part, point)) for part in sample.parts())

        samples = zip(points, self.fetch(requests), strict=True)
        return {point[axis.name]: partial(parts, point, sample) for point, sample in samples}

    def _mean(self, series: _Series, alpha: float) -> Estimate:
        return mean_estimate(
            series(), alpha, bounded=self.statistic.inner[0].kind in ("indicator", "fraction")
        )

    def _estimate(self, drawn: dict[float, _Series], level: float, alpha: float) -> Estimate:
        return crossing_estimate(list(drawn), [self._mean(series, alpha) for series in drawn.values()], level)


def _undecided(doubt: Doubt, alpha: float) -> Estimate:
    return Estimate(nan, -inf, inf, doubt)
