import numpy as np
import pytest

from ecoverify.verify.statistics.doubts import Doubt
from ecoverify.verify.statistics.extrapolation import extrapolate, leverages
from ecoverify.verify.statistics.intervals import Estimate, normal_quantile

SIZES = np.array([16, 32, 64, 128])


def limit(means, error, rng=None, *, power=1.0, alpha=0.05):
    values = means + (rng.normal(0, error, len(means)) if rng else 0)
    width = normal_quantile(alpha) * error
    return extrapolate(SIZES[: len(means)], [Estimate(v, v - width, v + width) for v in values], power, alpha)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("error", [1e-4, 3e-3, 3e-2])
@pytest.mark.parametrize(
    "bias", [0 * SIZES, 3 / SIZES, 3 / SIZES - 20 / SIZES**2, SIZES**-0.5, SIZES ** (-2 / 3), 30 / SIZES**2]
)
def test_interval_covers_the_limit_or_doubts_itself(bias, error, count):
    rng = np.random.default_rng(0)
    found = [limit(1 + bias[:count], error, rng) for _ in range(60)]
    assert sum(not e.doubt and not e.low <= 1 <= e.high for e in found) <= 6


def test_sharp_data_give_a_sharp_limit():
    assert limit(1 + 3 / SIZES, 1e-5).width < 1e-3


def test_a_declared_power_is_used():
    edge = 1 + SIZES ** (-2 / 3) + SIZES ** (-4 / 3)
    assert limit(edge, 1e-6, power=2 / 3).value == pytest.approx(1, abs=1e-5)
    assert limit(edge, 1e-6).doubt == Doubt.CONTRADICTED


def test_the_largest_size_has_most_leverage_and_none_has_none():
    estimates = [Estimate(v, v - 1e-3, v + 1e-3) for v in 1 + 3 / SIZES]
    found = leverages(lambda given: extrapolate(SIZES, given, 1, 1e-3), estimates)
    assert 0 < found[0] < found[-1] == max(found)
