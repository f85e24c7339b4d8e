import numpy as np
import pytest
from scipy import stats

from ecoverify.verify.statistics.doubts import Doubt
from ecoverify.verify.statistics.intervals import binomial_interval, mean_estimate
from ecoverify.verify.statistics.quantiles import quantile_estimate


def misses(estimate, draw, truth, runs=600):
    rng = np.random.default_rng(0)
    found = [estimate(draw(rng)) for _ in range(runs)]
    return sum(not e.doubt and not e.low <= truth <= e.high for e in found) / runs


@pytest.mark.parametrize(("successes", "draws"), [(0, 50), (3, 50), (50, 50), (1, 10**6)])
def test_binomial_interval_is_the_exact_one(successes, draws):
    exact = stats.binomtest(successes, draws).proportion_ci(0.99, "exact")
    assert binomial_interval(successes, draws, 0.01) == pytest.approx(tuple(exact), rel=1e-5)


@pytest.mark.parametrize(
    ("draw", "truth"),
    [
        (lambda rng: rng.normal(2, 1, 32), 2),
        (lambda rng: rng.exponential(1, 64), 1),
        (lambda rng: rng.lognormal(0, 1, 256), np.exp(0.5)),
        (lambda rng: rng.poisson(0.02, 128) * 0.7, 0.014),
    ],
)
def test_mean_interval_covers(draw, truth):
    assert misses(lambda x: mean_estimate(x, 0.05), draw, truth) <= 0.065


def test_normal_interval_is_not_much_wider_than_students():
    values = np.random.default_rng(0).normal(size=4096)
    student = stats.t.ppf(1 - 5e-4, 4095) * stats.sem(values)
    assert student <= mean_estimate(values, 1e-3).width <= 1.1 * student


@pytest.mark.parametrize("constant", [0.0, 1.0, 2.5])
def test_identical_draws_still_have_an_uncertainty(constant):
    assert mean_estimate(np.full(100, constant), 0.01).width > 0.04


def test_cauchy_has_no_mean_but_a_median():
    values = np.random.default_rng(0).standard_cauchy(2000)
    assert mean_estimate(values, 0.01).doubt == Doubt.HEAVY
    assert misses(lambda x: quantile_estimate(x, 0.5, 0.05), lambda rng: rng.standard_cauchy(101), 0) <= 0.065


def test_missing_draws_block_an_unbounded_mean_and_widen_a_bounded_one():
    values = np.random.default_rng(0).uniform(0.4, 0.6, 1000)
    values[:50] = np.nan
    assert mean_estimate(values, 0.01).doubt == Doubt.MISSING
    bounded = mean_estimate(values, 0.01, bounded=True)
    assert not bounded.doubt
    assert bounded.low < 0.95 * 0.5 and bounded.high > 0.95 * 0.5 + 0.05
    per_cent = mean_estimate(100 * values, 0.01, bounded=True, span=100)
    assert (per_cent.low, per_cent.high) == pytest.approx((100 * bounded.low, 100 * bounded.high))


def test_controls_narrow_the_interval_and_keep_its_coverage():
    def draw(rng):
        controls = rng.normal(size=(64, 3))
        return 1 + controls @ [1, 2, 0] + 0.1 * controls[:, 0] ** 2, controls

    values, controls = draw(np.random.default_rng(1))
    assert mean_estimate(values, 0.05, controls=controls).width < 0.2 * mean_estimate(values, 0.05).width
    assert misses(lambda d: mean_estimate(d[0], 0.05, controls=d[1]), draw, 1.1) <= 0.065


def test_controls_do_not_correct_a_broken_ensemble():
    shifted = np.random.default_rng(0).normal(0.5, 1, (1000, 1))
    assert mean_estimate(shifted[:, 0], 0.01, controls=shifted).low > 0.3
