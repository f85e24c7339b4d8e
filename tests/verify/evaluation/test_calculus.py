from math import erf, exp, gamma, log, pi, sqrt

import mpmath
import numpy as np
import pytest
import sympy as sp

from ecoverify.verify.errors import NotationError
from ecoverify.verify.evaluation.evaluate import Unvouched, compile_numpy, evaluate_mp
from ecoverify.verify.evaluation.symbolic import from_sympy, to_sympy
from ecoverify.verify.notation.functions import FUNCTIONS
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.tree import Call, Derivative, Name

A = 0.7
BELOW, DENSITY = (1 + erf(A / sqrt(2))) / 2, exp(-A * A / 2) / sqrt(2 * pi)
VALUES = {
    "integral((z + a)^2, Dz, -a, inf)": (1 + A * A) * BELOW + A * DENSITY,
    "integral(max(0, z + a), Dz)": A * BELOW + DENSITY,
    "integral(exp(z), Dz)": exp(0.5),
    "integral(exp(-10^6*(x - 50)^2), x, -inf, inf)": sqrt(pi) / 1000,
    "integral(exp(-x) + exp(-10^6*(log(x) - 3)^2), x, 0, inf)": 1 + sqrt(pi) / 1000 * exp(3 + 0.25e-6),
    "integral(x^2/sqrt(4 - x^2), x, -2, 2)": 2 * pi,
    "integral(x^(a - 1)*exp(-x), x, 0, inf)": gamma(A),
    "integral(abs(x^2 - a), x, 0, 1)": 4 / 3 * A**1.5 + 1 / 3 - A,
    "integral(log(x), x, 1, 0)": 1,
    "integral(integral(a*x*y, y, 0, x), x, 0, 1)": A / 8,
    "sum(k*a^k/factorial(k), k, 0, inf)": A * exp(A),
    "sum(1/k^2, k, 1, inf)": pi**2 / 6,
    "sum((-1)^(k + 1)/k, k, 1, inf)": log(2),
    "sum(exp(-pi*k^2), k, -inf, inf)": pi**0.25 / gamma(0.75),
    "product(1 - 1/k^2, k, 2, inf)": 0.5,
    "sum(a*k^2, k, 1, 10, k != 3)": 376 * A,
    "sum(sum(j, j, 1, k - 1), k, 1, 4)": 10,
    "diff(integral(max(0, z + a)^2, Dz), a)": 2 * (A * BELOW + DENSITY),
    "diff(integral(x*a, x, 0, a), a)": 1.5 * A * A,
    "diff(a^3/(1 + a), a, 2)": 2 - 2 / (1 + A) ** 3,
    "diff(log(a), a^2)": 1 / (2 * A * A),
    "limit((1 + a/n)^n, n, inf)": exp(A),
    "limit(abs(x)/x, x, 0, -1)": -1,
    "at(-exp(-a*t), t, 0, inf)": 1,
}


@pytest.mark.parametrize(("text", "value"), VALUES.items())
def test_the_value_and_its_stated_error(text, value):
    tree = parse(text, ["a"])
    assert compile_numpy(tree)({"a": np.array([[A, 0.2]])}).flat[0] == pytest.approx(value, rel=1e-7)
    found, moved = (float(evaluate_mp(tree, {"a": A}, shift=shift)) for shift in (0, 1))
    assert abs(found - value) <= 10 * abs(moved - found) + 1e-13 * abs(value) <= 1e-5 * abs(value)


@pytest.mark.parametrize(
    "text",
    [
        "integral(1/x, x, 1, inf)",
        "integral(1/(x - a), x, 0, 1)",
        "integral(sin(x), x, 0, inf)",
        "integral(sqrt(1 - x), x, 0, 2)",
        "integral(exp(-10^9*x^2 + 10^11*x - 25*10^11), x, 0, inf)",
        "sum(1/k, k, 1, inf)",
        "sum((-1)^k, k, 1, inf)",
        "sum(2^k, k, 0, inf)",
        "limit(abs(x)/x, x, 0)",
        "limit(sin(n), n, inf)",
    ],
)
def test_no_digits_are_given_that_cannot_be_vouched_for(text):
    tree = parse(text, ["a"])
    assert np.isnan(compile_numpy(tree)({"a": A}))
    with pytest.raises(Unvouched):
        evaluate_mp(tree, {"a": A})


def test_a_series_whose_terms_overflow_a_double():
    tree = parse("sum(k*200^k*exp(-200)/factorial(k), k, 0, inf)", [])
    assert float(evaluate_mp(tree, {})) == pytest.approx(200)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"factorial2", "digamma", "zeta", "root"}))
def test_each_rule_of_differentiation(name):
    letters = "uvwz"[: FUNCTIONS[name].least]
    values = dict(zip(letters, (1.7 if name.endswith("cosh") else 0.7, 0.2, 0.4, 0.3), strict=False))
    call, last = Call(name, tuple(map(Name, letters))), letters[-1]
    with mpmath.workdps(30):
        slope = mpmath.diff(lambda x: evaluate_mp(call, values | {last: x}), values[last], h=1e-9)
        assert abs(evaluate_mp(Derivative(call, Name(last)), values) - slope) < 1e-12 * (1 + abs(slope))


def test_a_jump_under_an_integral_is_not_differentiated_away():
    with pytest.raises(NotationError, match="jump"):
        compile_numpy(parse("diff(integral(Theta(z + a), Dz), a)", ["a"]))


def test_to_sympy_and_back():
    a, x, k = sp.symbols("a x k", positive=True)
    written = sp.Integral(sp.exp(-a * x), (x, 0, sp.oo)) + sp.Sum(k * a, (k, 1, 3)) + sp.Derivative(a**3, a)
    tree = from_sympy(written + sp.Limit(sp.sin(a * x) / x, x, 0), ["a"])
    assert sp.simplify(to_sympy(tree, {"a": a}).doit() - (1 / a + 7 * a + 3 * a**2)) == 0
