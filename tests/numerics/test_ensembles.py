import numpy as np
import pytest
from scipy import stats

from ecoverify.numerics.ensembles import ENTRIES, correlated_pairs, normals

FOURTH_MOMENT = {"normal": 3, "uniform": 1.8, "discrete": 1}


def assert_mean(values, expected):
    assert abs(values.mean() - expected) <= 5 * values.std() / np.sqrt(values.size) + 1e-12


def test_normals_are_normal_and_independent():
    z = normals(np.random.default_rng(0), 50_000, 8).astype(float)
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-4
    assert_mean(z**6, 15)
    assert_mean(np.abs(z) > 3.5, 2 * stats.norm.sf(3.5))
    for power in (1, 2):
        assert np.abs(np.corrcoef(z.T**power) - np.eye(8)).max() < 5 / np.sqrt(len(z))


@pytest.mark.parametrize("entries", ENTRIES)
@pytest.mark.parametrize("rho", [-1, -0.4, 0, 0.7, 1])
def test_pairs_have_the_stated_moments(entries, rho):
    a = correlated_pairs(np.random.default_rng(1), 21, rho, entries, count=400)
    i, j = np.triu_indices(21, 1)
    assert not a.diagonal(axis1=1, axis2=2).any()
    assert_mean(a[:, i, j] * a[:, j, i], rho)
    for half in (a[:, i, j], a[:, j, i]):
        assert_mean(half, 0)
        assert_mean(half**2, 1)
        assert_mean(half**4, FOURTH_MOMENT[entries])


@pytest.mark.parametrize("entries", ENTRIES)
@pytest.mark.parametrize("rho", [-1, 0, 0.3])
@pytest.mark.parametrize("n", [1, 2, 7])
def test_a_batch_equals_single_draws(entries, rho, n):
    rng = np.random.default_rng(2)
    singles = [correlated_pairs(rng, n, rho, entries) for _ in range(3)]
    batch = correlated_pairs(np.random.default_rng(2), n, rho, entries, count=3)
    assert batch.dtype == float
    assert np.array_equal(batch, singles)


def test_impossible_ensembles_are_refused():
    with pytest.raises(ValueError, match="rho=2"):
        correlated_pairs(np.random.default_rng(0), 3, 2)
    with pytest.raises(ValueError, match="cauchy"):
        correlated_pairs(np.random.default_rng(0), 3, 0, "cauchy")
