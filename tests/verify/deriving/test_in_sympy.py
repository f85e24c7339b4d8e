"""`derive` takes SymPy, and gives SymPy that can be evaluated."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

from ecoverify.verify import EcoverifyError, StatedModel, derive

m, h, n, x, g, beta = sp.symbols("m h n x g beta")


def test_a_free_energy():
    found = derive(m**2 / 2 - sp.log(sp.cosh(sp.Symbol(r"\beta") * (m + h))) / beta, stationary=m)
    assert found.system == (sp.Eq(m, sp.tanh(beta * (m + h))),)
    assert np.isnan(found.evaluator(np.nan, 1))


def test_an_integral():
    found = derive(sp.Integral(x**n * sp.exp(-x), (x, 0, sp.oo)), large=n, order=1)
    assert found.evaluator(20) == pytest.approx(float(sp.factorial(20)), rel=2e-5)


def test_a_trace_with_eulers_number():
    W = sp.MatrixSymbol("W", n, n)
    found = derive(sp.E * sp.Trace((sp.Identity(n) + g * W) ** -1) / n, {W: "wigner(n)"}, series=g, order=4)
    assert found.series.removeO().expand() == (sp.E * (1 + g**2 + 2 * g**4)).expand()


@pytest.mark.parametrize(
    ("expression", "options", "words"),
    [
        (sp.Symbol("e") * m**2 - m, {"stationary": m}, 'the symbol "e" would be read as the constant'),
        (sp.Eq(m, h), {"stationary": m}, "this is an equation"),
        (m**2, {}, "say what to derive"),
    ],
)
def test_refusals(expression, options, words):
    with pytest.raises(EcoverifyError, match=words):
        derive(expression, **options)


def test_a_gaussian_average_has_a_value():
    (condition,) = derive("m^2/2 - integral(exp(m*z)/4, Dz)", stationary="m").system
    side = condition.lhs - condition.rhs
    assert float(side.subs(m, 0.5).evalf(8)) == pytest.approx(sp.lambdify(m, side)(0.5))


def test_the_truncated_moments_of_a_cavity_solution_have_values():
    network = StatedModel(
        indices={"i": "n", "j": "n"},
        equations=["diff(x[i], t) = 1 - x[i] + sum(J[i,j]*max(x[j], 0), j)", "J[i,j] ~ normal(0, g^2/n)"],
        start=["x[i] = 0"],
        until="rest",
        observe={"rate": "mean(max(x[i], 0), i)"},
    )
    found = derive(network)
    assert found.title == "The cavity equations of the model"
    (moment,) = found.result[0].atoms(sp.Function)
    (delta,) = moment.args
    assert sp.lambdify(delta, moment)(0.3) == pytest.approx(0.3 * norm.cdf(0.3) + norm.pdf(0.3))
    with mpmath.workdps(60):
        exact = mpmath.npdf(9) - 9 * mpmath.ncdf(-9)
        assert abs(mpmath.mpf(moment.subs(delta, -9).evalf(30)) / exact - 1) < 1e-28
