import numpy as np
import pytest
from scipy.stats import ks_2samp

from ecoverify.numerics.model import Outcome
from ecoverify.numerics.spectra.signal_plus_noise import MODELS, gram_eigenvalues

(MODEL,) = MODELS

pytestmark = pytest.mark.filterwarnings("error")


def simulate(count, **point):
    return MODEL.simulate(np.random.default_rng(0), count, {"signal": 1, "c": 1} | point, frozenset())


def read(name, arrays, **point):
    return MODEL.observable(name).read(arrays["eigenvalues"], point)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (5, 5), (7, 3)])
def test_eigenvalues_are_squared_singular_values(shape):
    X = np.random.default_rng(0).standard_normal((4, *shape))
    found, surplus = gram_eigenvalues(X), max(shape[0] - shape[1], 0)
    np.testing.assert_array_equal(found[:, :surplus], 0)
    np.testing.assert_allclose(found[:, surplus:], np.linalg.svd(X)[1][:, ::-1] ** 2, atol=1e-12)


def test_a_singular_matrix_has_no_negative_eigenvalue():
    assert gram_eigenvalues(np.full((1, 9, 9), 0.1)).min() == 0


def test_an_overflow_spoils_only_its_own_matrix():
    found = gram_eigenvalues(np.stack([np.eye(3), np.full((3, 3), 1e200)]))
    np.testing.assert_array_equal(found, [[1] * 3, [np.nan] * 3])


def test_an_overflow_is_a_named_outcome():
    arrays = simulate(2, M=4, sigma_c=1e200)
    assert list(arrays["outcome"]) == [Outcome.NOT_CONVERGED] * 2
    for observable in MODEL.observables:
        assert np.isnan(read(observable.name, arrays, x=1, eta=1, order=2, bin=1)).all()


def test_every_observable_without_noise():
    arrays = simulate(1, M=4, sigma_c=0, signal=2, c=2)
    found = {o.name: read(o.name, arrays, x=3.9, eta=1, order=2, bin=0.5)[0] for o in MODEL.observables}
    transform = (1 / (3.9 + 1j) + 1 / (-0.1 + 1j)) / 2
    assert found == pytest.approx(
        {"G": transform, "moment": 8, "cumulative": 0.5, "density": 1, "lambda_min": 0, "lambda_max": 4}
    )


def test_the_second_moment_of_a_small_wishart_matrix():
    values = read("moment", simulate(20_000, M=6, c=0.5, sigma_c=2, signal=0), order=2)
    assert_mean(values, 2**4 * (3 + 6 + 1) / 6)


def test_a_fractional_number_of_rows_is_met_on_average():
    arrays = simulate(4000, M=10, c=0.23, sigma_c=1)
    rows = np.isfinite(arrays["eigenvalues"]).sum(axis=1)
    assert set(rows) == {2, 3}
    assert_mean(rows, 2.3)
    assert_mean(read("moment", arrays, order=1), 2)
    assert np.isfinite(read("lambda_max", arrays)).all()


@pytest.mark.parametrize("c", [0.5, 1, 1.7])
def test_the_controls_have_mean_zero(c):
    for control in simulate(20_000, M=4, c=c, sigma_c=1)["traces"].T:
        assert_mean(control, 0)


def test_a_matrix_needs_a_row():
    assert "without a row" in MODEL.validate({"M": 8, "c": 0.1})
    assert MODEL.validate({"M": 10, "c": 0.1}) is None


@pytest.mark.parametrize("c", [0.6, 1, 1.5])
def test_pure_noise_drawn_as_a_bidiagonal_matrix_has_the_law_of_the_whole_one(c):
    reduced, whole = (simulate(400, M=40, c=c, sigma_c=2, signal=signal) for signal in (0, 1e-12))
    for rank in (-1, -10, -24):
        assert ks_2samp(*(arrays["eigenvalues"][:, rank] for arrays in (reduced, whole))).pvalue > 1e-3
    for control in reduced["traces"].T:
        assert_mean(control, 0)
