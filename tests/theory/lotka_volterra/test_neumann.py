from itertools import combinations, product

import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.lotka_volterra import neumann
from ecoverify.theory.lotka_volterra.resummation import S, chi, gamma, kappa, sigma


def test_short_walks_have_their_known_values():
    assert neumann.walk_moment(3).result.rhs == 0
    assert sp.cancel(neumann.walk_moment(2).result.rhs - gamma * (S - 1) / S) == 0
    assert sp.cancel(neumann.walk_moment(4).result.rhs - (S - 1) * (2 * gamma**2 * (S - 1) + 1) / S**2) == 0


@pytest.mark.parametrize(("j", "catalan"), [(1, 1), (2, 2), (3, 5), (4, 14)])
def test_walks_tend_to_catalan_numbers(j, catalan):
    assert neumann.large_size(neumann.walk_moment(2 * j)).result.rhs == catalan * gamma**j


def by_quadrature(statistic, order, size, rho, mean_k, variance_k):
    """The exact average, from Gaussian quadrature over every entry of a and k. It pairs nothing."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order // 2 + 1)
    pairs = list(combinations(range(size), 2))
    grid = np.array(list(product(range(len(nodes)), repeat=2 * len(pairs))))
    a = np.zeros((len(grid), size, size))
    for (i, j), (x, y) in zip(pairs, nodes[grid].T.reshape(len(pairs), 2, -1), strict=True):
        a[:, i, j], a[:, j, i] = x, rho * x + np.sqrt(1 - rho**2) * y
    uniform, shares = np.polynomial.legendre.leggauss(3 if variance_k else 1)
    k_grid = np.array(list(product(range(len(uniform)), repeat=size)))
    k = (mean_k + np.sqrt(3 * variance_k) * uniform[k_grid]).T
    # The coefficient of sigma^order is a Fourier coefficient on a small circle.
    circle = 0.02 * np.exp(2j * np.pi * np.arange(order + 12) / (order + 12))
    values = []
    for s in circle:
        N = np.linalg.inv(np.eye(size) + s * a / np.sqrt(size)) @ k
        m2, m3, m4 = (((N - N.mean(1, keepdims=True)) ** r).mean(1) for r in (2, 3, 4))
        value = (N.mean(1), m2 * size / (size - 1), m3, m4 - 3 * m2**2)[neumann.STATISTICS.index(statistic)]
        values.append((weights / weights.sum())[grid].prod(1) @ value @ (shares / 2)[k_grid].prod(1))
    return np.mean(values / circle**order).real


@pytest.mark.parametrize("statistic", neumann.STATISTICS)
@pytest.mark.parametrize(("order", "variance_k"), [(2, 0.6), (4, 0), (6, 0)])
def test_terms_are_exact_for_three_species(statistic, order, variance_k):
    formula = neumann.term(statistic, order, varying=variance_k > 0).result.rhs
    value = float(formula.subs({S: 3, gamma: -0.4, kappa: 1.3, chi: variance_k, sigma: 1}))
    assert value == pytest.approx(
        by_quadrature(statistic, order, 3, -0.4, 1.3, variance_k), rel=1e-4, abs=1e-5
    )


def test_the_variance_up_to_fourth_order():
    limit = neumann.large_size(neumann.series("variance", 4)).result.rhs
    assert limit.subs({sigma: sp.Rational(1, 2), gamma: 0, kappa: 1}) == sp.Rational(5, 16)


@pytest.mark.parametrize("statistic", ["third_cumulant", "fourth_cumulant"])
def test_higher_cumulants_fall_as_one_over_the_size(statistic):
    series = neumann.series(statistic, 6)
    assert neumann.large_size(series).result.rhs == 0
    assert neumann.large_size(series, power=1).result.rhs != 0
    with pytest.raises(ValueError, match="power=2"):
        neumann.large_size(series, power=2)


def test_an_unknown_statistic_is_refused():
    with pytest.raises(ValueError, match="median"):
        neumann.term("median", 2)


def test_a_long_series_of_the_mean_has_a_limit_that_continues_the_short_one():
    short, long = (neumann.large_size(neumann.series("mean", order)).result.rhs for order in (8, 30))
    assert sp.expand(long - short).as_poly(sigma).monoms()[-1] == (10,)
    assert long.coeff(sigma, 30) == kappa * sp.catalan(15) * gamma**15
