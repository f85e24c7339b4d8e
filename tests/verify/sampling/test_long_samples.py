"""A long sample is judged part by part, in memory that does not grow."""

import tracemalloc

import numpy as np
import pytest

from ecoverify.numerics.model import Model, Observable
from ecoverify.verify import Claim, check
from ecoverify.verify.sampling.request import LONGEST_PART, Request
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.statistics.intervals import mean_estimate
from ecoverify.verify.statistics.quantiles import quantile_estimate

MODEL = Model(
    name="normal",
    description="",
    size=None,
    parameters=(),
    observables=(Observable("x", ""),),
    simulate=lambda rng, count, point, wanted: {"x": rng.normal(1, 2, count)},
    cost=lambda point, wanted: 1e-7,
    memory=lambda point: 8,
)
SERIES = {
    "skewed": lambda rng, n: rng.lognormal(size=n),
    "heavy": lambda rng, n: rng.pareto(1.5, n),
    "indicator": lambda rng, n: 1.0 * (rng.random(n) < 0.01),
    "rare and late": lambda rng, n: 7.0 * (np.arange(n) == n - 5),
    "with failures": lambda rng, n: np.where(rng.random(n) < 5e-4, np.nan, rng.normal(size=n)),
}


def test_the_parts_are_the_draws_of_the_whole():
    draws = 2 * LONGEST_PART + 77
    with Sampler(jobs=1, cache=False) as sampler:
        (short,) = sampler.fetch([Request(MODEL, {}, ("x",), 1000)])
        (long,) = sampler.fetch([Request(MODEL, {}, ("x",), draws, in_parts=True)])
        blocks = [block.values["x"] for block in sampler.in_blocks(Request(MODEL, {}, ("x",), draws))]
    parts = [part.values["x"] for part in long.parts()]
    assert (long.draws, len(parts)) == (draws, 3)
    assert np.array_equal(np.concatenate(parts), np.concatenate(blocks))
    assert np.array_equal(parts[0][:1000], short.values["x"])


@pytest.mark.parametrize("name", SERIES)
def test_an_interval_from_parts_is_that_of_the_whole(name):
    series = SERIES[name](np.random.default_rng(0), 60_000)
    parts = np.array_split(series, 5)
    whole, found = mean_estimate(series, 0.01), mean_estimate(iter(parts), 0.01)
    assert (found.low, found.high, found.doubt) == (
        pytest.approx(whole.low),
        pytest.approx(whole.high),
        whole.doubt,
    )
    for p in (0.5, 0.999):
        whole, found = quantile_estimate(series, p, 0.01), quantile_estimate(lambda: parts, p, 0.01)
        assert found.low <= whole.low <= found.value <= whole.high <= found.high
        assert found.width <= 1.2 * whole.width


@pytest.mark.slow
@pytest.mark.parametrize("equation", ["x = 1", "var(x) = 4", "quantile(x, 1/2) = 1"])
def test_memory_does_not_grow_with_the_draws(equation):
    def peak(draws):
        claim = Claim(id="long", model=MODEL, equation=equation, draws={"min": draws, "max": draws})
        tracemalloc.start()
        try:
            result = check(claim, jobs=1, cache=False)
            assert (result.verdict, result.points[0].draws) == ("pass", draws)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Less than a quarter of what the further draws alone would take.
    assert peak(2**22) - peak(2**20) < 6e6
