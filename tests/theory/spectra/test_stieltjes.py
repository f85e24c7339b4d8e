import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.spectra import marchenko_pastur, stieltjes
from ecoverify.theory.spectra.stieltjes import G, sigma_c, z

pytestmark = pytest.mark.filterwarnings("error")


def edges(sigma):
    return tuple(float(edge.rhs.subs(sigma_c, sigma)) for edge in stieltjes.edges().result)


def integral(function, low, high):
    """In a variable that smooths the roots at both ends."""
    t, weights = np.polynomial.legendre.leggauss(300)
    angle = (t + 1) * np.pi / 4
    x = low + (high - low) * np.sin(angle) ** 2
    return (weights * function(x) * np.sin(2 * angle)).sum() * (high - low) * np.pi / 4


def test_the_cubic_has_a_square_in_its_second_term():
    expected = sigma_c**4 * z * G**3 - 2 * sigma_c**2 * z * G**2 + (sigma_c**2 + z - 1) * G - 1
    assert sp.expand(stieltjes.cubic().result.lhs - expected) == 0
    assert [step.assumed for step in stieltjes.cubic().steps].count(True) == 1


@pytest.mark.parametrize(("sigma", "expected"), [(0.3, (0.36110, 2.08687)), (1, (0, 6.75))])
def test_edges(sigma, expected):
    assert edges(sigma) == pytest.approx(expected, abs=1e-5)


@given(st.floats(-5, 30), st.floats(0.05, 5), st.floats(0, 3))
def test_the_branch_is_the_limit_of_the_fixed_point_iteration(x, eta, sigma):
    at, s = complex(x, eta), sigma**2
    g = 1 / at
    for _ in range(6000):
        b = 1 - s * g
        g = (g + 1 / (b * at - 1 / b)) / 2
    assert stieltjes.stieltjes(at, sigma) == pytest.approx(g, rel=1e-6)
    assert stieltjes.stieltjes(at.conjugate(), sigma) == pytest.approx(g.conjugate(), rel=1e-6)


@pytest.mark.parametrize("x", [-2, 0.1, 2.5, 40])
def test_among_three_real_roots_it_takes_the_transform_of_the_density(x):
    expected = integral(lambda t: stieltjes.density(t, 0.3) / (x - t), *edges(0.3))
    assert stieltjes.stieltjes(x, 0.3) == pytest.approx(expected, rel=1e-9)


def test_the_cubic_may_lose_its_leading_terms():
    assert stieltjes.stieltjes(3 + 1j, 0) == pytest.approx(1 / (2 + 1j))
    assert stieltjes.stieltjes(0, 0.6) == pytest.approx(-1 / 0.64)
    assert complex(stieltjes.stieltjes.mp(0, 0.6)) == pytest.approx(-1 / 0.64)


@pytest.mark.parametrize(("at", "sigma"), [(0, 1), (0, 2), (1, 0), (1j, -1), (np.inf, 1)])
def test_points_with_no_value_are_refused(at, sigma):
    with pytest.raises(DomainError, match=r"^G "):
        stieltjes.stieltjes(at, sigma)


def test_the_twin_solves_the_cubic_to_fifty_digits():
    with mpmath.workdps(60):
        at, sigma = mpmath.mpc(1, 0.5), mpmath.mpf("0.7")
        g = stieltjes.stieltjes.mp(at, sigma)
        assert abs(sp.lambdify((G, z, sigma_c), stieltjes.cubic().result.lhs, "mpmath")(g, at, sigma)) < 1e-50
    assert complex(g) == pytest.approx(stieltjes.stieltjes(1 + 0.5j, 0.7), rel=1e-13)


@pytest.mark.parametrize("sigma", [0.05, 0.3, 0.9, 1.5, 4])
def test_the_density_has_the_derived_edges_and_moments(sigma):
    low, high = np.maximum(edges(sigma), 0)
    np.testing.assert_array_equal(stieltjes.density([-3, low - 1e-4, high + 1e-4, 1e4], sigma), 0)
    assert (stieltjes.density([low + 1e-4, high - 1e-4], sigma) > 0).all()
    for order in range(5):
        expected = float(stieltjes.moment(order).result.rhs.subs(sigma_c, sigma))
        found = integral(lambda x, order=order: x**order * stieltjes.density(x, sigma), low, high)
        assert found == pytest.approx(expected, rel=1e-7)


def test_the_logarithmic_potential_integrates_the_density():
    potential = sp.lambdify((G, z, sigma_c), stieltjes.log_potential().result.rhs)
    at = 1.3 + 1e-12j
    beyond = potential(stieltjes.stieltjes(at, 0.6), at, 0.6).imag / np.pi
    assert beyond == pytest.approx(integral(lambda x: stieltjes.density(x, 0.6), 1.3, edges(0.6)[1]))


def test_strong_noise_hides_the_signal():
    x = 900 * np.array([0.3, 1, 3])
    np.testing.assert_allclose(stieltjes.density(x, 30), marchenko_pastur.density()(x, 30, 1), rtol=5e-3)


@pytest.mark.parametrize("c", [0.1, 1, 2.5])
def test_marchenko_pastur_is_a_distribution(c):
    low, high = 4 * (1 - np.sqrt(c)) ** 2, 4 * (1 + np.sqrt(c)) ** 2
    density = marchenko_pastur.density()
    atom = max(float(marchenko_pastur.atom().result.rhs.subs(stieltjes.c, c)), 0)
    assert integral(lambda x: density(x, 2, c), low, high) + atom == pytest.approx(1)
    np.testing.assert_array_equal(density([-1, 0, low - 1e-9, high + 1e-9], 2, c), 0)
    transform = sp.lambdify((z, sigma_c, stieltjes.c), marchenko_pastur.transform().result.rhs)
    for at in (-3 + 0.5j, 4 + 1j, 4 - 1j, 50 + 0j):
        expected = integral(lambda x, at=at: density(x, 2, c) / (at - x), low, high) + atom / at
        assert transform(at, 2, c) == pytest.approx(expected)


def test_marchenko_pastur_needs_noise():
    with pytest.raises(DomainError, match="sigma_c > 0"):
        marchenko_pastur.density()(1, 0, 1)
