import mpmath
import numpy as np
import pytest

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.lotka_volterra import resummation
from ecoverify.theory.lotka_volterra.resummation import gamma


def test_reference_values_including_the_removable_point_gamma_zero():
    at = ([0.2, 0.4, 0.5], [-0.5, -0.5, 0], 0, 1, 0)
    np.testing.assert_allclose(resummation.mean_evaluator()(*at), [0.9808, 0.9307, 1], atol=5e-5)
    np.testing.assert_allclose(resummation.variance_evaluator()(*at), [0.0385, 0.1394, 0.3333], atol=5e-5)


def test_without_noise_only_k_and_mu_are_left():
    assert resummation.mean_evaluator()(0, 0.3, 3, 2, 0.7) == pytest.approx(0.5)
    assert resummation.variance_evaluator()(0, 0.3, 3, 2, 0.7) == pytest.approx(0.7)


def test_the_twin_agrees_and_keeps_its_digits():
    variance = resummation.variance_evaluator()
    assert float(variance.mp(0.3, 0.4, 1, 2, 0.5)) == pytest.approx(variance(0.3, 0.4, 1, 2, 0.5), rel=1e-14)
    with mpmath.workdps(40):
        assert abs(3 * variance.mp(0.5, 0, 0, 1, 0) - 1) < 1e-38


@pytest.mark.parametrize(
    "at",
    [(0.7, 0.5, 0, 1, 0), (0.2, 2, 0, 1, 0), (0.2, 0, -1.5, 1, 0), (-0.2, 0, 0, 1, 0), (0.2, 0, 0, 1, -1)],
)
def test_points_outside_the_domain_are_refused(at):
    with pytest.raises(DomainError, match="the resummed variance needs"):
        resummation.variance_evaluator()(*at)


def test_the_bounds():
    assert resummation.stability_bound().result.rhs == 1 / (1 + gamma)
    assert resummation.convergence_bound().result.rhs == 1 / (1 + abs(gamma))
