from math import inf

import numpy as np
import pytest

from ecoverify.verify.statistics.likelihood import Likelihood


def mixture(*laws, noise=0.0):
    return Likelihood(*np.array(laws, float).T, odds=80, noise=noise)


def test_a_thin_wide_tail_is_ruled_out_though_it_holds_more_than_any_level_allows():
    low, high = mixture((0.95, 0, 0.005), (0.05, -0.1, 0.15)).remaining(0.002, 0.03)
    assert -0.02 < low < -0.015 and 0.015 < high < 0.02


@pytest.mark.parametrize("rival", [(0.05, -0.03, 0.005), (0.05, -0.2, 0.005), (0.05, 0.2, 0.005)])
def test_a_sharp_rival_beyond_the_tolerance_is_not(rival):
    assert mixture((0.95, 0, 0.005), rival).remaining(0, 0.03) == (-inf, inf)


def test_faint_rivals_on_both_sides_are():
    assert mixture((1, 0, 0.005), (1e-4, -0.2, 0.05), (1e-4, 0.2, 0.05)).remaining(0, 0.03)[1] < 0.02


def test_noise_alone_passes_a_value_at_the_edge_less_often_than_the_odds_however_often_one_looks():
    counts = np.rint(1.25 ** np.arange(25))
    sums = np.cumsum(np.random.default_rng(0).normal(size=(400, 25)) * np.sqrt(np.diff(counts, prepend=0)), 1)
    passed = [
        any(
            mixture((1, 0, 0.6 / n**0.5)).remaining(-1 - 0.6 * total / n, 1)[1] < inf
            for total, n in zip(path, counts, strict=True)
        )
        for path in sums
    ]
    assert np.mean(passed) < 1 / 80


def test_it_follows_a_change_of_units_and_keeps_room_for_the_noise():
    plain = mixture((0.7, 0, 0.004), (0.3, 0.004, 0.004), noise=0.02)
    low, high = plain.remaining(0, 0.03)
    assert (low, high) == (-0.02, 0.02)
    assert plain.scaled(-2).moved(0, 0.001).remaining(0, 0.06) == pytest.approx((-0.041, 0.041))
