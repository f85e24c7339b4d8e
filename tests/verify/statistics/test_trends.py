import numpy as np
import pytest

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
    found = [limit(1 + bias, error, rng).estimate for _ in range(20)]
    # A crossover is not among the fitted shapes, and may be missed by a tenth of the usual tolerance.
    assert sum(not e.doubt and not e.low - 0.002 <= 1 <= e.high + 0.002 for e in found) <= 1


def test_the_correction_is_named():
    assert limit(1 + N**-0.25, 1e-4).power == pytest.approx(0.25, rel=0.06)
    assert limit(1 + 1 / np.log(N), 1e-5).logarithmic


@pytest.mark.parametrize("means", [N, np.log(N)])
def test_what_diverges_gets_no_finite_limit(means):
    found = limit(means, 1e-3)
    assert (found.heading, found.estimate.high) == (1, np.inf)
