import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.pools.saddle_point import conditions, log_asymptotic_probability, saddle
from ecoverify.theory.pools.survivor_distribution import cumulative, log_probability, log_support_probability

both_rates = pytest.mark.parametrize("rates", ["normal", "truncated"])


def test_reference_values():
    expected = [0.00732, 0.10166, 0.31453, 0.35429, 0.17618, 0.04139, 0.00445, 0.00017]
    np.testing.assert_allclose(np.exp(log_probability(np.arange(1, 9), 8, 3, 0.7)), expected, atol=6e-6)


@both_rates
@pytest.mark.parametrize(("s", "gamma"), [(1e-6, 0), (1e-3, 5), (0.5, -6), (3, 0.7), (40, 30), (1e6, -1)])
def test_sums_to_one_across_the_domain(rates, s, gamma):
    assert cumulative(12, s, gamma, rates=rates)[-1] == pytest.approx(1, abs=1e-8)


@pytest.mark.slow
def test_sums_to_one_for_a_thousand_species():
    assert cumulative(1000, 9, 0.5, rates="truncated")[-1] == pytest.approx(1, abs=1e-9)


def test_weak_competition_is_binomial_far_below_the_smallest_float():
    k = np.array([0, 1, 500, 999, 1000])
    uncoupled = k * special.log_ndtr(-1) + (1000 - k) * special.log_ndtr(1)
    np.testing.assert_allclose(log_support_probability(k, 1000, 1e6, -1), uncoupled, rtol=1e-3)


@pytest.mark.parametrize(("n", "s", "gamma"), [(1000, 499, 1), (1000, 0.5, -1)])
def test_two_survivors_of_a_thousand_against_a_real_integral(n, s, gamma):
    """Condition on the total abundance T: the two rates add to (2 + s) T, and every other is below T."""
    T = np.linspace(1e-9, 12, 240_001)
    logarithms = (
        np.log((2 + s) * special.erf(s * T / 2) / np.sqrt(4 * np.pi))
        - ((2 + s) * T - 2 * gamma) ** 2 / 4
        + (n - 2) * special.log_ndtr(T - gamma)
    )
    expected = logarithms.max() + np.log(integrate.simpson(np.exp(logarithms - logarithms.max()), x=T))
    assert log_support_probability(2, n, s, gamma) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_the_quadrature_agrees_with_its_mpmath_twin():
    with mpmath.workdps(12):
        twin = log_support_probability(540, 1000, 499, 1, mp=True)
    assert log_support_probability(540, 1000, 499, 1) == pytest.approx(float(twin), abs=1e-7)


def test_a_value_does_not_depend_on_its_neighbours():
    together = log_probability([1, 30, 60], 60, [[0.1], [50]], 0.3)
    assert together[1, 1] == pytest.approx(log_probability(30, 60, 50, 0.3), abs=1e-12)


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ((9, 8, 3, 0), "0 <= k <= n"),
        ((1.5, 8, 3, 0), "whole numbers"),
        ((1, 8, 0, 0), "<= s <="),
        ((1, 8, 3, np.inf), "gamma"),
    ],
)
def test_points_outside_the_domain_are_refused_by_name(point, cause):
    with pytest.raises(DomainError, match=cause):
        log_probability(*point)


def test_unknown_rates_are_refused():
    with pytest.raises(DomainError, match="must be one of normal, truncated"):
        log_probability(1, 2, 1, 0, rates="uniform")


@both_rates
def test_the_saddle_point_errs_by_one_over_n(rates):
    n = np.array([100, 1000, 10_000])
    point = (0.4 * n, n, 0.5 * n - 1, 1)
    scaled = n * (log_asymptotic_probability(*point, rates=rates) - log_probability(*point, rates=rates))
    np.testing.assert_allclose(scaled, scaled[-1], rtol=0.05)


@both_rates
def test_the_saddle_point_agrees_with_its_mpmath_twin(rates):
    with mpmath.workdps(30):
        for point in [(540, 1000, 499, 1), (990, 1000, 20, -0.5)]:
            twin = log_asymptotic_probability(*point, rates=rates, mp=True)
            assert log_asymptotic_probability(*point, rates=rates) == pytest.approx(float(twin), rel=1e-8)


def test_the_saddle_point_refuses_the_ends():
    with pytest.raises(DomainError, match="k < n"):
        log_asymptotic_probability(8, 8, 3, 0)
    with pytest.raises(DomainError, match="k > 0"):
        log_asymptotic_probability(0, 8, 3, 0)
    with pytest.raises(DomainError, match="q > 0"):
        saddle()(0, 1, 0, 0)


@both_rates
def test_one_saddle_is_that_of_an_array_and_meets_the_lambdified_conditions(rates):
    points = np.array([(0.4, 0.5, 0.3, 1), (0.02, 5, -0.5, 1), (0.97, 0.05, 3, 1)])
    alone = [saddle(rates)(*each) for each in points]
    np.testing.assert_allclose(np.transpose(alone), saddle(rates)(*points.T), rtol=1e-8)
    residuals = sp.lambdify(sp.symbols("y w q u v gamma"), sp.sympify(conditions(rates).result))
    np.testing.assert_allclose(residuals(*alone[0], *points[0]), 0, atol=1e-12)
