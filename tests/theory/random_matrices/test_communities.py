"""Means, named laws, quadratic forms, log-determinants and the rightmost eigenvalue."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.optimize import brentq

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.random_matrices.eigenvalues import locator
from ecoverify.theory.random_matrices.eigenvalues.extremes import derive_eigenvalues, derive_extreme
from ecoverify.theory.random_matrices.eigenvalues.plane import radii_outside
from ecoverify.theory.random_matrices.ensembles import NotDerivable
from ecoverify.theory.random_matrices.laws import FAMILIES, moment, rule
from ecoverify.theory.random_matrices.traces import derive_traces
from ecoverify.verify.problem.matrices.derive_input import read_expression
from ecoverify.verify.problem.matrices.for_simulator import draws_of

MATRICES = {
    "A": "elliptic(n, g)",
    "B": "iid(n, n)",
    "W": "wigner(n)",
    "X": "iid(n, c*n)",
    "J": "ones(n)",
    "o": "ones(n)",
    "u": "iid(n, 1)",
    "v": "iid(n, 1)",
    "k": "vector(n, uniform(1, 2))",
    "D": "diagonal(n, [1, 2], [1/2, 1/2])",
    "F": "diagonal(n, [-3, 1], [1/1000, 999/1000])",
    "U": "diagonal(n, uniform(1, 3))",
    "E": "diagonal(n, exponential(1))",
    "C": "diagonal(n, cauchy(1, 1))",
    "P": "diagonal(n, poisson(2))",
}
b, c, g, mu, s, x, y = sp.symbols("b c g mu s x y")


def derived(text, **at):
    (kind, found), ensembles = read_expression(text, MATRICES)
    at = {sp.Symbol(name): value for name, value in at.items()}
    if kind in ("value", "spectrum"):
        return (derive_traces if kind == "value" else derive_eigenvalues)(found, ensembles, at)
    return derive_extreme(kind, found, ensembles, at)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_density_the_moments_and_the_rule_of_a_law_agree(name):
    family = FAMILIES[name]
    given = {"p": ["1/3"], "trials, p": [5, "1/3"], "m, k": [5, 12], "freedom": [9]}.get(family.arguments)
    law = sp.Function(name)(*sp.sympify(given or ["3/2", 2][: family.arguments.count(",") + 1]))
    nodes, weights = rule(law, law.args, 4)
    density = sp.lambdify(x, family.density(x, *law.args), "mpmath")
    low, high = map(float, family.ends(*law.args))
    if family.is_discrete:
        mean = sum(float(density(k)) / (2 + k * k) for k in range(int(low), int(min(high, 90)) + 1))
    else:
        mean = quad(lambda k: float(density(k)) / (2 + k * k), low, high)[0]
    assert weights @ (1 / (2 + nodes**2)) == pytest.approx(mean, rel=1e-4)
    if (third := moment(law, 3)) is not None:
        assert weights @ nodes**3 == pytest.approx(float(third), rel=1e-4)


@pytest.mark.parametrize(
    ("text", "at", "expected"),
    [
        ("re_max(s*A - I)", {"s": 0.5, "g": -0.4}, s * (1 + g) - 1),
        ("re_max(s*A - I)", {"s": 0.5, "g": 0}, s * (1 + g) - 1),
        ("re_max(s*A + mu*J/n)", {"s": 1, "g": 0.5, "mu": 2}, mu + g * s**2 / mu),
        ("re_max(s*A + mu*J/n)", {"s": 1, "g": 0.5, "mu": 0.9}, s * (1 + g)),
        ("lambda_min(s*W + mu*J/n)", {"s": 1, "mu": -2}, mu + s**2 / mu),
        ("lambda_max(X*X^T + b*u*u^T)", {"b": 4, "c": 2}, b + c * b / (b - 1)),
        ("o^T*(I - s*B - mu*J/n)^-1*o/n", {"s": 0.5, "mu": -1}, 1 / (1 - mu)),
        ("k^T*(I - s*B^T)^-1*(I - s*B)^-1*k/n", {"s": 0.5}, sp.Rational(7, 3) / (1 - s**2)),
        ("tr((s*W + mu*J/sqrt(n))^2)/n", {"s": 1, "mu": 1}, s**2 + mu**2),
        ("tr((U + s*W)^2)/n", {"s": 1}, sp.Rational(13, 3) + s**2),
    ],
)
def test_known_formulas(text, at, expected):
    limit = derived(text, **at)
    assert sp.simplify(limit.result - expected) == 0
    assert limit.value == pytest.approx(float(expected.subs(at)), abs=1e-8)


@pytest.mark.parametrize(
    ("text", "at", "error"),
    [
        ("logdet(X*X^T + D)/n", {"c": 0.5}, 0.01),
        ("logdet(I + (U + s*A)^-1 + J/n)/n", {"s": 0.5, "g": 0.6}, 0.01),
        ("tr((P + I + s*W)^-2)/n", {"s": 0.3}, 0.02),
        ("o^T*(U - s*A + J/n)^-1*k/n", {"s": 0.6, "g": -0.7}, 0.01),
        ("re_max(U*(s*A - I))", {"s": 0.6, "g": -0.5}, 0.04),
        ("re_max(A - b*A^2)", {"g": 0, "b": 0.6}, 0.05),
    ],
)
def test_limits_agree_with_draws(text, at, error):
    draws = draws_of(*read_expression(text, MATRICES), {**at, "n": 200}, 12, seed=0)
    assert derived(text, **at).value == pytest.approx(np.mean(draws), abs=error)


def test_the_boundary_is_the_ellipse_in_symbols_and_in_numbers():
    extreme = derived("s*A", s=1, g=0.5)
    (line,) = extreme.boundary
    ellipse = x**2 / (1 + g) ** 2 + y**2 / (1 - g) ** 2 - s**2
    assert not sp.cancel(line.lhs / ellipse).has(x, y)
    z = np.linspace(-2, 2, 21) + 1j * np.linspace(0.01, 1, 10)[:, None]
    outside = radii_outside(extreme.found.transform, z) < 1
    assert np.array_equal(outside, z.real**2 / 2.25 + z.imag**2 / 0.25 > 1)


@pytest.mark.slow
def test_a_small_island_an_atom_and_a_complex_outlier_are_found():
    assert derived("re_max(s*B - F)", s=0.1).value == pytest.approx(3 + 0.1 * 0.001**0.5, abs=1e-5)
    assert derived("re_max(E*(s*B - I))", s=0.5).value == 0
    pair = derived("re_max(s*B + u*u^T + v*v^T + 2*(u*v^T - v*u^T))", s=0.5)
    assert pair.found.outliers == [pytest.approx(1 + 2j)]


def test_a_symmetric_spectrum_lists_its_outliers_and_has_a_density():
    spectrum = derived("U + s*W + mu*J/n", s=0.5, mu=3)
    place = brentq(lambda w: np.log((w - 1) / (w - 3)) / 2 - 1 / 3, 3.1, 9) + 0.25 / 3
    assert spectrum.outliers == pytest.approx([place])
    grid = np.linspace(0.4, 3.6, 81)
    assert spectrum.density(grid, 3, 0.5).sum() * 0.04 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("lambda_max(E + W)", "no right end"),
        ("re_max(B + J)", "write a mean as mu"),
        ("o^T*B*o", "grows with n"),
        ("(u^T*v)^2*n", "rests on a fluctuation"),
        ("tr((J/n)^-1)/n", "singular"),
        ("tr(E^-1)/n", "does not converge"),
        ("tr(C)/n", "does not converge"),
        ("logdet(B)/n", "does not exist"),
        ("lambda_max(B + J/n)", "not symmetric"),
    ],
)
def test_what_has_no_limit_is_refused(text, reason):
    with pytest.raises((NotDerivable, DomainError), match=reason):
        derived(text)


@pytest.mark.slow
def test_the_evaluator_takes_each_branch_and_marks_the_points_outside():
    evaluator, z = derived("tr((z*I - W)^-1)/n", z=3).evaluator, np.linspace(-6, 6, 3000)
    expected = np.where(np.abs(z) > 2, (z - np.sign(z) * np.sqrt(np.abs(z * z - 4))) / 2, np.nan)
    assert np.allclose(evaluator(z, outside="nan"), expected, equal_nan=True)
    with pytest.raises(DomainError):
        evaluator(z)


@pytest.mark.parametrize(
    "text",
    [
        "tr((U + s*W)^-1)/n",
        "logdet(D + s*W)/n",
        "tr((I + (D + s*W)^-1)^-1*(D + s*W)^-2)/n",
        "tr((U + s*B)^-1*(U + s*B^T)^-1)/n",
        "tr((i*I + E + s*W)^-1)/n",
    ],
)
def test_many_points_at_once_match_one_at_a_time(text):
    evaluator, points = derived(text, s=0.3).evaluator, np.linspace(0.05, 0.5, 40)
    assert np.isfinite(evaluator(points)).all()
    together = evaluator._program(evaluator._seed, [points])
    assert together[::13] == pytest.approx([evaluator(each) for each in points[::13]], rel=1e-7)


@pytest.mark.parametrize(
    ("text", "grid", "expected"),
    [
        ("re_max(s*A - I)", (np.linspace(-1, 1, 5)[:, None], [0.5, 2]), lambda g, s: s * (1 + g) - 1),
        # The outlier leaves the bulk at mu = 1.
        ("re_max(A + mu*J/n)", (0.3, [-2, 0.5, 1.5, 4]), lambda g, mu: np.where(mu > 1, mu + g / mu, 1 + g)),
        # Below c = 1 the lowest point is an atom.
        ("lambda_min(X*X^T)", ([0.4, 1, 1.5, 3],), lambda c: np.maximum(np.sqrt(c) - 1, 0) ** 2),
        # Below s = -1/4 the density is infinite at the end.
        ("lambda_max(W + s*W^2)", ([-1, -0.5, 0.1, 1],), lambda s: np.where(s < -0.25, -0.25 / s, 2 + 4 * s)),
    ],
)
def test_an_eigenvalue_is_found_over_a_grid_that_crosses_regimes(text, grid, expected, monkeypatch):
    evaluator, searches, reach = derived(text).evaluator, [], locator.reach
    monkeypatch.setattr(locator, "reach", lambda *given: searches.append(given) or reach(*given))
    assert evaluator(*grid) == pytest.approx(expected(*map(np.array, grid)), abs=2e-9)
    assert len(searches) == 1


def test_an_eigenvalue_over_a_grid_marks_the_points_outside():
    evaluator, correlations = derived("re_max(A)").evaluator, [0, 1.5, -0.5, np.nan, 0.5]
    assert evaluator(correlations, outside="nan") == pytest.approx([1, np.nan, 0.5, np.nan, 1.5], nan_ok=True)
    with pytest.raises(DomainError, match=r"correlation from -1 to 1.*g = 1\.5"):
        evaluator(correlations)


def test_a_class_that_vanishes_on_part_of_a_grid_counts_only_where_it_is():
    matrices = {"B": "iid(n, n)", "D": "diagonal(n, [0, 5], [1 - p, p])"}
    (kind, found), ensembles = read_expression("re_max(B + D)", matrices)
    ends = derive_extreme(kind, found, ensembles).evaluator([0, 1e-4, 1])
    assert ends == pytest.approx([1, 5.01, 6], abs=1e-3)
