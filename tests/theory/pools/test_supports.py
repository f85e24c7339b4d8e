from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from scipy.special import ndtr

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.pools import pruned_community, supports
from ecoverify.theory.pools.supports import probability_of_support
from ecoverify.theory.pools.survivor_distribution import log_support_probability
from ecoverify.theory.pools.tableaux import pivoting


def test_the_binomial_law_is_derived():
    n, k = supports.n, supports.k
    assert sp.simplify(supports.binomial_law().result - sp.binomial(n, k) / 2**n) == 0


def test_the_supports_of_a_stable_matrix_share_all_the_probability():
    A = [[-1, 0.5, -0.8], [-0.9, -1.2, -0.3], [0.6, -1.1, -0.9]]
    every = (support for k in range(4) for support in combinations(range(3), k))
    assert sum(probability_of_support(A, support, 0.4) for support in every) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("k", range(5))
def test_the_orthant_integral_agrees_with_the_contour_integral(k):
    expected = np.exp(log_support_probability(k, 4, 2, 0.7))
    assert probability_of_support(-2 * np.eye(4) - 1, range(k), 0.7) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("A", "support", "cause"),
    [
        (-np.eye(5), [0], "1 to 4 species"),
        (-np.eye(2), [2], "distinct"),
        (-np.ones((2, 2)), [0, 1], "invertible"),
    ],
)
def test_points_outside_the_domain_are_refused_by_name(A, support, cause):
    with pytest.raises(DomainError, match=cause):
        probability_of_support(A, support, 0)


def test_the_sign_of_the_jacobian_by_finite_differences():
    """S4: raising a rate moves the equilibrium by the inverse of ∂r/∂(x, z)."""
    A = np.array([[-2, 0.5, 0.1], [-0.3, -1.5, 0.2], [0.4, -0.7, -1]])

    def state(r):
        x = np.linalg.solve(-A[:2, :2], r[:2])
        return np.array([*x, r[2] + A[2, :2] @ x])

    r = np.array([1, 1, -1.0])
    moved = np.column_stack([(state(r + 1e-3 * step) - state(r)) / 1e-3 for step in np.eye(3)])
    derived = supports.joint_density(3, 2).steps[1].result
    derived = np.array(derived.subs(dict(zip(supports.interactions(3), A.flat, strict=True))), dtype=float)
    np.testing.assert_allclose(derived, np.linalg.inv(moved), atol=1e-9)
    np.testing.assert_allclose(derived[:, :2], -A[:, :2])


def test_only_the_mended_density_integrates_to_the_chance_of_no_survivor():
    """S28 for one species, against S29."""
    gamma, z = -0.5, np.linspace(-60, 0, 60_001)
    derived = sp.lambdify([*supports.coordinates(1, 0), supports.gamma], supports.joint_density(1, 0).result)
    printed = np.exp(-(z - gamma) * (0 - gamma) / 2) / np.sqrt(2 * np.pi)
    assert np.trapezoid(derived(z, gamma), z) == pytest.approx(ndtr(-gamma), rel=1e-6)
    assert np.trapezoid(printed, z) > 1


def test_uncoupled_survivors_have_half_normal_rates():
    assert pruned_community.rate_correlation().result.subs(pruned_community.sigma, 0) == 1
    moments = [pruned_community.rate_moment(j).result.subs(pruned_community.delta, 1) for j in (1, 2, 3)]
    np.testing.assert_allclose(np.array(moments, dtype=float), [(2 / np.pi) ** 0.5, 1, (8 / np.pi) ** 0.5])


def test_pivoting_finds_an_equilibrium_with_an_absent_species():
    assert pivoting(((-2, -1), (-1, -2)), (-1, 3)).result == (0, sp.Rational(3, 5), sp.Rational(2, 5))
