import numpy as np
import pytest

from ecoverify.verify.statistics.corrections import Expected
from ecoverify.verify.statistics.intervals import Estimate, normal_quantile
from ecoverify.verify.statistics.trends import follow_trend

N = 16 * 4.0 ** np.arange(7)


def limit(means, error, rng=None):
    values, width = means + (rng.normal(0, error, len(N)) if rng else 0), normal_quantile(0.005) * error
    return follow_trend(N, [Estimate(v, v - width, v + width) for v in values], 0.005)


@pytest.mark.parametrize("error", [1e-3, 1e-2])
@pytest.mark.parametrize(
    "bias",
    [
        0 * N,
        3 / N - 20 / N**2,
        N**-0.25,
        1 / np.log(N),
        1 / np.log(N) ** 2,
        -1 / (1 + N / 500),
        5 / N + 0.5 / np.log(N),
    ],
)
def test_the_interval_covers_the_limit_or_doubts_itself(bias, error):
    rng = np.random.default_rng(0)
    found = [limit(1 + bias, error, rng).judged_at(1, 0.0) for _ in range(20)]
    # A crossover is not among the fitted shapes, and may be missed by a tenth of the usual tolerance.
    assert sum(not e.doubt and not e.low - 0.002 <= 1 <= e.high + 0.002 for e in found) <= 1


@pytest.mark.parametrize("error", [1e-3, 3e-3, 1e-2])
@pytest.mark.parametrize("slow", [0.1, 0.25, 0.5])
def test_a_slow_term_behind_a_fast_one_refutes_no_truth_and_passes_nothing_once_it_shows(slow, error):
    rng = np.random.default_rng(0)
    found = [limit(1 + 5 / N + slow / np.log(N), error, rng) for _ in range(20)]
    assert not any(each.judged_at(1, 0.02).low > 1.02 for each in found)
    if error > 3e-3:
        return  # The term is below the noise, and a PASS says that it could be.
    false = [each.judged_at(1.04, 0.02) for each in found]
    assert not any(each.low > 1.02 and each.high < 1.06 for each in false)


FAR = 16 * 4.0 ** np.arange(11)


def cheap_limit(means, error, rng):
    estimates = [
        Estimate(v, v - 2.8 * error, v + 2.8 * error) for v in means + rng.normal(0, error, len(FAR))
    ]
    return follow_trend(FAR, estimates, 0.005, Expected(logarithms="certain"))


@pytest.mark.parametrize("error", [3e-4, 2e-3, 1e-2])
@pytest.mark.parametrize(
    "bias",
    [
        0.25 / np.log(FAR) + 5 / FAR,
        0.45 / np.log(FAR) - 1.2 / np.log(FAR) ** 2,
        0.05 * np.log(FAR) ** -0.2 - 1 / FAR,
    ],
)
def test_where_large_sizes_are_cheap_no_slow_term_is_taken_to_be_absent(bias, error):
    rng = np.random.default_rng(0)
    found = [cheap_limit(1 + bias, error, rng) for _ in range(20)]
    false = [each.judged_at(1.025, 0.02) for each in found]
    assert not any(each.low > 1.005 and each.high < 1.045 for each in false)
    assert not any(any(each.hidden) for each in found)


@pytest.mark.parametrize("bias", [0 * FAR, 1 / FAR, -(FAR**-0.5), 3 / FAR - 0.3 * FAR**-0.5])
def test_where_large_sizes_are_cheap_a_usual_correction_still_passes(bias):
    found = cheap_limit(1 + bias, 3e-4, np.random.default_rng(0)).judged_at(1, 0.02)
    assert 0.98 < found.low < 1 < found.high < 1.02


def test_values_that_have_turned_may_creep_far_back_whatever_the_sizes_cost():
    estimates = [Estimate(v, v - 1e-3, v + 1e-3) for v in 1 + 0.05 * np.log(FAR) ** -0.2 - 1 / FAR]
    assert follow_trend(FAR, estimates, 0.005).judged_at(1.025, 0.02).low < 1


def test_the_noise_of_a_last_size_does_not_widen_the_limit():
    sharp = [Estimate(v, v - 0.003, v + 0.003) for v in 1 + 2 / N]
    blurred = follow_trend([*N, 4 * N[-1]], [*sharp, Estimate(1.1, 0.8, 1.4)], 0.005)
    assert blurred.estimate.width < 1.1 * follow_trend(N, sharp, 0.005).estimate.width


@pytest.mark.parametrize("power", [1 / 3, 1 / 2, 1])
@pytest.mark.parametrize("error", [1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("tolerance", [0.0, 1.0])
def test_stating_the_right_power_does_not_widen_the_limit(power, error, tolerance):
    estimates = [Estimate(v, v - 3 * error, v + 3 * error) for v in 1 + N**-power]
    stated, unstated = (
        follow_trend(N, estimates, 0.005, Expected(p)).judged_at(1, tolerance) for p in (power, None)
    )
    assert stated.low < 1 < stated.high
    assert stated.high - stated.low <= 1.01 * (unstated.high - unstated.low)


@pytest.mark.parametrize(
    ("sizes", "bias", "error"),
    [
        (16 * 2.0 ** np.arange(4), lambda n: 0.2 * np.exp(-n / 20), 2e-3),
        (N, lambda n: -0.2 / (1 + n / 3000), 3e-4),
    ],
)
def test_a_correction_that_ends_sooner_than_it_seems_to_is_not_overshot(sizes, bias, error):
    rng = np.random.default_rng(0)
    for _ in range(10):
        estimates = [
            Estimate(v, v - 3.5 * error, v + 3.5 * error) for v in rng.normal(1 + bias(sizes), error)
        ]
        found = follow_trend(sizes, estimates, 5e-4).estimate
        assert found.low < 1 < found.high


def test_the_correction_is_named():
    assert limit(1 + N**-0.25, 1e-4).power == pytest.approx(0.25, rel=0.06)
    assert limit(1 + 1 / np.log(N), 1e-5).logarithmic


@pytest.mark.parametrize("means", [N, np.log(N)])
def test_what_diverges_gets_no_finite_limit(means):
    found = limit(means, 1e-3)
    assert (found.heading, found.estimate.high) == (1, np.inf)


def test_a_size_with_no_bounds_is_left_out():
    sharp = [Estimate(v, v - 0.003, v + 0.003) for v in 1 + 2 / N]
    found = follow_trend([*N, 4 * N[-1]], [*sharp, Estimate(1.1, -np.inf, np.inf)], 0.005)
    assert found.estimate == follow_trend(N, sharp, 0.005).estimate
    assert found.leverage[len(N) :] == (0,)
