import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.lotka_volterra import cavity, resummation
from ecoverify.theory.lotka_volterra.resummation import N_bar, g, gamma, kappa, mu, q, sigma


def solved(s, c, m):
    values = {sigma: s, gamma: c, mu: m, kappa: 1, cavity.Delta: float(cavity.cavity_evaluator()(s, c))}
    for line in (*cavity.truncated_moments().result, *cavity.cavity_solution().result[1:]):
        values[line.lhs] = float(line.rhs.subs(values))
    return values


@pytest.mark.slow
def test_reference_values():
    values = solved(0.8, 0, 2)
    assert [values[cavity.phi], values[N_bar], values[q]] == pytest.approx(
        [0.79405, 0.34768, 0.21537], abs=1e-5
    )


def test_weak_interactions_give_the_linear_solution():
    values = solved(0.1, -0.6, 2)
    assert values[g] == pytest.approx(float(resummation.response().result.rhs.subs(values)))
    assert values[q] - values[N_bar] ** 2 == pytest.approx(
        resummation.variance_evaluator()(0.1, -0.6, 2, 1, 0)
    )


def test_delta_is_found_on_a_grid_from_no_noise_to_the_bound():
    c = np.linspace(-0.999, 1, 30)[:, None]
    s = np.sqrt(2) / (1 + c) * np.r_[np.geomspace(1e-9, 0.5, 30), 1 - np.geomspace(0.5, 1e-6, 10)]
    delta = cavity.cavity_evaluator()(s, c)
    w_0 = stats.norm.cdf(delta)
    w_2 = (1 + delta**2) * w_0 + delta * stats.norm.pdf(delta)
    assert (delta > 0).all()
    np.testing.assert_allclose(np.sqrt(w_2) / (w_2 + c * w_0), s, rtol=1e-9)


def test_the_twin_solves_to_working_precision():
    with mpmath.workdps(40):
        delta = cavity.cavity_evaluator().mp(mpmath.mpf(4) / 5, 0)
        w_2 = (1 + delta**2) * mpmath.ncdf(delta) + delta * mpmath.npdf(delta)
        assert abs(16 * w_2 - 25) < 1e-36


def test_the_solution_ends_at_the_stability_bound():
    assert cavity.cavity_stability_bound().result.rhs == sp.sqrt(2) / (1 + gamma)
    with pytest.raises(DomainError, match=r"sigma=1\.5"):
        cavity.cavity_evaluator()([0.5, 1.5], 0)
