import numpy as np
import pytest
from scipy import integrate, special, stats

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.lotka_volterra import extinctions, resummation

VARYING = (0.3, -0.5, 1, 2, 0.75)


def test_reference_counts():
    eta = extinctions.eta_evaluator()
    assert 157 * special.erfc(eta(0.5, 0, 0, 1, 0)) / 2 == pytest.approx(6.54, abs=0.005)
    assert 157 * special.erfc(eta(*VARYING)) / 2 == pytest.approx(22.4, abs=0.05)
    assert 157 * extinctions.convolution_evaluator()(0, *VARYING) == pytest.approx(26.2, abs=0.1)


def test_the_convolution_has_the_resummed_moments():
    t = np.linspace(-6, 8, 4001)
    below = extinctions.convolution_evaluator()(t, *VARYING)
    mean = 8 - integrate.simpson(below, x=t)
    second = 64 - integrate.simpson(2 * t * below, x=t)
    assert mean == pytest.approx(resummation.mean_evaluator()(*VARYING))
    assert second - mean**2 == pytest.approx(resummation.variance_evaluator()(*VARYING))


@pytest.mark.parametrize("chi", [0, 1e-300, 1e-20, 1e-9])
def test_the_convolution_becomes_the_gaussian(chi):
    cdf = extinctions.convolution_evaluator()
    expected = stats.norm.cdf(0.3, 1, np.sqrt(1 / 3))
    assert cdf(0.3, 0.5, 0, 0, 1, chi) == pytest.approx(expected)
    assert float(cdf.mp(0.3, 0.5, 0, 0, 1, chi)) == pytest.approx(expected)


@pytest.mark.parametrize(("size", "eta"), [(5, 1), (2000, 0.2), (157, 40)])
def test_counts_are_binomial_even_where_factorials_overflow_or_tails_underflow(size, eta):
    n = np.arange(size + 1)
    expected = stats.binom.pmf(n, size, special.erfc(eta) / 2)
    np.testing.assert_allclose(extinctions.count_evaluator()(n, size, eta), expected, rtol=1e-9, atol=1e-250)


def test_critical_sigma_inverts_eta_whatever_mu_and_kappa_are():
    sigma = float(
        extinctions.critical_sigma().result.rhs.subs({extinctions.eta: 1.7, resummation.gamma: -0.4})
    )
    assert extinctions.eta_evaluator()(sigma, -0.4, 3, 2, 0) == pytest.approx(1.7)


def test_points_outside_the_domain_are_refused():
    with pytest.raises(DomainError, match="eta needs"):
        extinctions.eta_evaluator()(0, 0, 0, 1, 0)
    with pytest.raises(DomainError, match="n=6"):
        extinctions.count_evaluator()(6, 5, 1)
