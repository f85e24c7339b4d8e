"""The whole adaptive rule, on normal draws, where its error rate can be measured far into the tail."""

import numpy as np
import pytest
from scipy.special import ndtri

from ecoverify.verify.statistics.stopping import LOOKS, Spending, growth


def chance_of_an_error(spending, sigma, runs=20_000):
    """With the truth on the edge of the tolerance, 1. Each run has a mean of its own, and is reweighted."""
    rng = np.random.default_rng(0)
    gap, side = 1.0, -1 if spending.for_pass else 1
    means = gap + side * np.append(0, np.geomspace(2e-3, 16, 23))
    mean = rng.choice(means, runs)
    count, total, charged = np.zeros(runs), np.zeros(runs), np.zeros(runs, int)
    more, is_open, erred = np.full(runs, 64.0), np.ones(runs, bool), np.zeros(runs, bool)
    for _ in range(LOOKS):
        count, total = count + more, total + mean * more + sigma * np.sqrt(more) * rng.standard_normal(runs)
        level, measured = spending.level(charged), np.abs(total / count)
        width = -ndtri(level / 2) * sigma / np.sqrt(count)
        inside, outside = measured + width <= 1, measured - width > 1
        erred |= is_open & (inside if spending.for_pass else outside)
        is_open &= ~inside & ~outside & (count < 2**22)
        charged += spending.charges(width, 1)
        more = is_open * count * (growth(width, measured, 1, level, charged) - 1)
    shift = means[:, None] - gap
    odds = np.exp(np.minimum(shift * (total - gap * count - shift * count / 2) / sigma**2, 700)).mean(axis=0)
    return (erred / odds).mean()


@pytest.mark.parametrize("sigma", [1, 10])
@pytest.mark.parametrize("alpha", [0.1, 1e-3, 1e-8])
def test_a_false_pass_has_much_of_the_allowed_chance_and_no_more(alpha, sigma):
    assert alpha / 4 < chance_of_an_error(Spending(alpha, for_pass=True), sigma) < alpha


@pytest.mark.parametrize("sigma", [1, 10])
@pytest.mark.parametrize("alpha", [0.1, 1e-3, 1e-8])
def test_a_false_fail_has_at_most_half_the_allowed_chance_on_each_side(alpha, sigma):
    assert 0.1 * alpha < chance_of_an_error(Spending(alpha), sigma) < alpha / 2
