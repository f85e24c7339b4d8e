import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.special import ndtri

from ecoverify.theory.competitive import canonical_form, feasibility
from ecoverify.theory.evaluator import DomainError

pytestmark = pytest.mark.filterwarnings("error")


def value(derivation, **at):
    right = derivation.result.rhs
    return float(right.subs({symbol: at[symbol.name] for symbol in right.free_symbols}))


@pytest.mark.slow
def test_reference_values():
    assert feasibility.variance_evaluator()(3.3, 0.5) == pytest.approx(0.11281, abs=5e-6)
    assert feasibility.probability_evaluator()(3.3, 0.5, 400) == pytest.approx(0.5588, abs=5e-5)


def test_the_variance_is_regular_where_pairs_are_uncorrelated():
    np.testing.assert_allclose(feasibility.variance_evaluator()(3, [-1e-14, 0, 1e-14]), 1 / 8, rtol=1e-13)


def test_the_probability_keeps_a_tail_below_rounding():
    probability = feasibility.probability_evaluator()
    with mpmath.workdps(60):
        expected = float(mpmath.ncdf(mpmath.sqrt(80)) ** 10**19)
        assert float(probability.mp(9, 0, 10**19)) == pytest.approx(expected, rel=1e-12)
    assert 0.1 < expected < 0.9
    assert probability(9, 0, 1e19) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("point", "cause"),
    [
        ((1.4, 0.5, 10), "alpha_tilde"),
        ((-3, 0, 10), "alpha_tilde"),
        ((5, 2, 10), "rho"),
        ((5, 0, 1), "n >= 2"),
    ],
)
def test_points_outside_the_domain_are_refused(point, cause):
    with pytest.raises(DomainError, match=f"needs [^,]*{cause}"):
        feasibility.probability_evaluator()(*point)


@pytest.mark.parametrize(("level", "rho", "n"), [(0.5, 0.8, 100), (0.05, -1, 30), (0.99, 0, 5000)])
def test_the_quantile_inverts_the_probability(level, rho, n):
    alpha_tilde = value(feasibility.feasibility_quantile(), q=ndtri(level ** (1 / n)), rho=rho)
    assert feasibility.probability_evaluator()(alpha_tilde, rho, n) == pytest.approx(level)


def test_the_stability_threshold():
    assert value(feasibility.stability_threshold(), n=100, rho=1) == pytest.approx(20)
    assert value(feasibility.stability_threshold(), n=100, rho=-1) == 0


@pytest.mark.parametrize(
    ("derive", "expected"),
    [
        (canonical_form.proportionality, "y_i/(1 + overlap)"),
        (canonical_form.total, "n/alpha"),
        (canonical_form.correlation, "-variance/(n - 1)"),
        (canonical_form.rescaling, "z_i/sigma"),
    ],
)
def test_the_canonical_form(derive, expected):
    right = derive().result.rhs
    assert sp.cancel(right - sp.sympify(expected, {s.name: s for s in right.free_symbols})) == 0
