import numpy as np
import pytest
from scipy.signal import lfilter

from ecoverify.verify.statistics.chains import allowing_for_order, memory_of, transient_of
from ecoverify.verify.statistics.doubts import Doubt
from ecoverify.verify.statistics.intervals import mean_estimate


def chain(rho, count, seed=0):
    kicks = np.random.default_rng(seed).normal(0, (1 - rho**2) ** 0.5, count + 2000)
    return lfilter([1], [1, -rho], kicks)[2000:]


def estimate(series, alpha=0.05):
    return allowing_for_order(mean_estimate(series, alpha), series, alpha)


@pytest.mark.parametrize("rho", [0, 0.5, 0.95])
def test_the_time_is_that_of_the_process(rho):
    assert memory_of(chain(rho, 50_000)).time == pytest.approx((1 + rho) / (1 - rho), rel=0.25)


def test_chains_that_take_turns_are_noticed():
    assert memory_of(np.column_stack([chain(0.95, 1000, seed) for seed in range(16)]).ravel()).time > 15


@pytest.mark.parametrize(("rho", "count"), [(0.3, 100), (0.9, 300), (0.99, 2000), (0.999, 2000)])
def test_the_interval_covers_the_mean_or_doubts_itself(rho, count):
    found = [estimate(chain(rho, count, seed)) for seed in range(60)]
    assert sum(not e.doubt and not e.low <= 0 <= e.high for e in found) <= 5


def test_independent_rows_are_left_nearly_alone():
    for seed in range(40):
        series = np.random.default_rng(seed).lognormal(0, 0.5, 1000)
        assert transient_of(series) == 0
        assert estimate(series).width < 1.5 * mean_estimate(series, 0.05).width


def test_a_transient_is_cut_and_a_drift_is_named():
    steps = np.arange(4000)
    assert 100 < transient_of(chain(0.5, 4000) + 30 * np.exp(-steps / 40)) < 1000
    assert estimate(chain(0.5, 4000) + steps / 2000).doubt == Doubt.DRIFT
