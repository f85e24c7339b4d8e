from dataclasses import asdict

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats

from ecoverify.theory import continuation
from ecoverify.theory.consumer_resource import closure, susceptibility
from ecoverify.theory.consumer_resource import response as cavity_response
from ecoverify.theory.consumer_resource.closure import solve
from ecoverify.theory.consumer_resource.site import sigma_c
from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.gaussian import orthant

both_resources = pytest.mark.parametrize("resources", ["constant", "logistic"])


def evaluated(expression, **values):
    return float(expression.subs({s: values[s.name] for s in expression.free_symbols}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("resources", "noise", "expected", "within"),
    [
        ("constant", 0.5, (0.9547, 1, 0.8660, 0.9863, -1.2301), 1e-4),
        ("constant", 1, (0.7605, 1, 0.6406, 0.7753, -1.0434), 1e-4),
        ("logistic", 0.5, (0.886, 0.919, 0.858, 1.48, -5.8), 1e-3),
        ("logistic", 1, (0.645, 0.700, 0.786, 1.56, -4.7), 1e-3),
    ],
)
def test_reference_values(resources, noise, expected, within):
    found = solve(noise, resources=resources)
    assert (found.phi_N, found.phi_R, found.mean_N, found.q_N, found.nu) == pytest.approx(
        expected, rel=within
    )


@both_resources
@pytest.mark.parametrize("design", ["identity", "none"])
@pytest.mark.parametrize("given", [{}, {"ratio": 2}, {"ratio": 0.5, "m": 0.5}, {"sigma_K": 0, "sigma_m": 0}])
def test_the_physical_branch_is_followed_from_0_to_10(resources, design, given):
    found = solve(np.linspace(0, 10, 401), resources=resources, design=design, **given)
    assert np.abs(np.diff(found.phi_N)).max() < 0.08
    assert (found.nu <= 0).all() and (found.chi >= 0).all() and (found.q_N >= found.mean_N**2 - 1e-12).all()
    np.testing.assert_allclose(found.chi, found.phi_R - given.get("ratio", 1) * found.phi_N, atol=1e-6)


@both_resources
def test_no_noise_leaves_each_species_alone_with_its_resource(resources):
    found = solve(0, resources=resources)
    assert (found.phi_N, found.mean_N, found.mean_R, found.nu) == pytest.approx((1, 0.9, 0.1, -1))


@both_resources
def test_the_solution_obeys_the_formulas_for_nu(resources):
    paired = asdict(solve(0.7, resources=resources)) | {"sigma_c": 0.7}
    assert evaluated(susceptibility.with_extinction().result.rhs, **paired) == pytest.approx(paired["nu"])
    random = asdict(solve(2, ratio=3, resources=resources, design="none")) | {"sigma_c": 2, "ratio": 3}
    assert evaluated(susceptibility.random_design().result[0].rhs, **random) == pytest.approx(random["nu"])


def test_independent_survival_doubles_nu():
    found = asdict(solve(0.5, resources="logistic")) | {"sigma_c": 0.5}
    independent = found | {"phi_both": found["phi_N"] * found["phi_R"]}
    assert (found["phi_both"], independent["phi_both"]) == pytest.approx((0.854, 0.814), abs=1e-3)
    assert evaluated(susceptibility.with_extinction().result.rhs, **independent) == pytest.approx(
        -11.8, abs=0.05
    )


def test_the_limits_of_nu():
    lost = susceptibility.without_extinction().result.rhs
    nearly_all = evaluated(lost, sigma_c=sp.Rational(1, 2), phi_N=1 - sp.Rational(1, 10**9))
    assert nearly_all == pytest.approx(evaluated(susceptibility.coexistence().result.rhs, sigma_c=0.5))
    strong = evaluated(sigma_c**2 * lost, sigma_c=10**4, phi_N=sp.Rational(2, 5))
    assert strong == pytest.approx(-0.4 / 0.6, rel=1e-5)


def test_the_peak_moves_when_survival_is_solved_for():
    assert evaluated(susceptibility.peak().result.rhs, phi_N=0.77) == pytest.approx(1.04, abs=0.005)
    assert closure.peak() == pytest.approx(0.67, abs=0.005)
    with pytest.raises(DomainError, match="no peak"):
        closure.peak(design="none", m=0.01, sigma_m=0.001)


def test_parameters_broadcast():
    grid = solve([[0.5], [1]], mu=[0, 1, 2])
    assert grid.nu.shape == (2, 3) and grid.nu[1, 2] == pytest.approx(solve(1, mu=2).nu)


@both_resources
def test_the_mpmath_twin_agrees(resources):
    with mpmath.workdps(30):
        precise = solve(0.8, resources=resources, precise=True)
        # The closure never uses this equation, and breaks it only by its regularisation.
        assert abs(precise.chi - (precise.phi_R - precise.phi_N)) < 1e-8
        assert isinstance(precise.nu, mpmath.mpf)
    for name, value in asdict(solve(0.8, resources=resources)).items():
        assert float(getattr(precise, name)) == pytest.approx(value, rel=1e-10)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"sigma_c": -1}, "sigma_c >= 0, not -1"),
        ({"sigma_c": np.inf}, "finite sigma_c"),
        ({"sigma_c": 1, "K": 0}, "K > 0"),
        ({"sigma_c": 1, "design": "block"}, "not design='block'"),
        ({"sigma_c": 1, "resources": "supplied"}, "resources='supplied'"),
        ({"sigma_c": 0.7, "sigma_m": 0.1, "resources": "logistic"}, "runs away|no solution"),
        ({"sigma_c": 0, "mu": 1, "design": "none"}, "runs away"),
    ],
)
def test_points_outside_the_domain_are_named(given, cause):
    with pytest.raises(DomainError, match=cause):
        solve(**given)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize(("x", "y", "angle"), [(0.3, -0.8, 0.7), (-2, 1, 2.9), (0, 0, 1.2), (4, -5, 0.05)])
def test_wedge_moments_match_quadrature(order, x, y, angle):
    def integrand(X):
        return (
            X**order * stats.norm.pdf(X - x) * stats.norm.cdf((y + np.cos(angle) * (X - x)) / np.sin(angle))
        )

    moment = sp.lambdify(
        (orthant.x, orthant.y, orthant.theta), orthant.wedge_moment(order), [orthant.NUMPY, "numpy"]
    )
    expected = integrate.quad(integrand, 0, 16, points=[x - y], epsabs=0)[0]
    assert moment(*np.array([x, y, angle])) == pytest.approx(expected, rel=1e-6, abs=0)


def test_continuation_keeps_its_branch_and_loses_a_root_that_ends():
    x, p = sp.symbols("x p")
    system = continuation.compile_system([], [x**2 - p], [x], [p], {})
    ends = np.array([[9.0, -1.0]])
    found = continuation.follow(system, -np.ones((1, 2)), lambda t, columns: 1 + t * (ends[:, columns] - 1))
    assert found[0, 0] == pytest.approx(-3) and np.isnan(found[0, 1])


def test_the_response_to_costs_is_minus_an_inverse():
    r = cavity_response
    only_costs = {r.dK: 0, r.d_omega: 0, r.dm: 1}
    assert r.susceptibilities(False).result[1].rhs.subs(only_costs) == -(r.A**-1)
    assert r.susceptibilities(True).result[1].rhs.subs(only_costs) == -r.H
    assert r.lotka_volterra().result.rhs == r.C * r.K - r.m - r.A * r.N
