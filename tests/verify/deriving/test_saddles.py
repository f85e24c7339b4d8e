"""Expansions against textbook results and exact values, and the check against wrong expansions."""

import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.evaluator import DomainError
from ecoverify.theory.saddles.expansion import expand
from ecoverify.verify import derive
from ecoverify.verify.deriving.saddles.rates import Errors
from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.problem.saddle_input import integrand, nested, read_formula

MAGNET = "sum(binomial(n, k)*exp(b*(2*k - n)^2/(2*n) + h*(2*k - n)), k, 0, n)"
HERMITE = "integral(exp(-n*x^2/2)*(a + i*x)^n, x, -inf, inf)"
WELLS = "integral(exp(-n*(x^2 - 1)^2), x, -inf, inf)"


def magnet(n, b, h):
    return sum(
        math.comb(n, k) * math.exp(b * (2 * k - n) ** 2 / (2 * n) + h * (2 * k - n)) for k in range(n + 1)
    )


def hermite(n, a):
    return float(mpmath.hermite(n, a * (n / 2) ** 0.5) * (2 * n) ** (-n / 2) * (2 * math.pi / n) ** 0.5)


@pytest.mark.parametrize(
    ("text", "order", "at", "known"),
    [
        ("integral(x^n*exp(-x), x, 0, inf)", 2, {}, "sqrt(2*pi*n)*(n/E)**n*(1 + 1/(12*n) + 1/(288*n**2))"),
        (WELLS, 1, {}, "sqrt(pi/n)*(1 + 3/(16*n))"),
        ("integral(exp(-n*(a*x + x^2)), x, 0, inf)", 1, {"a": 2}, "(1 - 2/(a**2*n))/(a*n)"),
        ("integral(sin(x)^n, x, 0, pi/2)", 1, {}, "sqrt(pi/(2*n))*(1 - 1/(4*n))"),
        ("integral((sin(x)/x)^n, x, -1, 1)", 1, {}, "sqrt(6*pi/n)*(1 - 3/(20*n))"),
        ("integral(x^2*exp(-n*(x^2/2 + x^4/10)), x, -inf, inf)", 0, {}, "sqrt(2*pi/n)/n"),
        (
            "integral(x^(s - 1)*exp(-n*sinh(x)), x, 0, inf)",
            2,
            {"s": 0.5},
            "gamma(s)/n**s*(1 - s*(s+1)*(s+2)/(6*n**2))",
        ),
        ("sum(n^k/factorial(k), k, 0, n)", 1, {}, "exp(n)*(1/2 + 2/(3*sqrt(2*pi*n)))"),
        ("sum((-1)^k*binomial(2*n, k)^3, k, 0, 2*n)", 0, {}, "(-27)**n*sqrt(3)/(2*pi*n)"),
        ("integral(exp(n*exp(i*x) - i*n*x), x, -pi, pi)", 1, {}, "sqrt(2*pi/n)*exp(n)*(1 - 1/(12*n))"),
        (r"\int_0^\infty dx\, e^{-n(x + 1/x)}", 1, {}, "sqrt(pi/n)*exp(-2*n)*(1 + 3/(16*n))"),
        (
            "integral(integral(exp(-n*(x + x*y + y^2)), y, -inf, inf), x, 0, 1)",
            1,
            {},
            "sqrt(pi/n)/n*(1 + 1/(2*n))",
        ),
    ],
)
def test_a_textbook_expansion(text, order, at, known):
    at = {"n": 31, **at}
    found = derive(text, large="n", order=order, at=at)
    assert found.verdict == "pass"
    assert found.value == pytest.approx(float(sp.sympify(known).subs(at)), rel=1e-12, abs=0)
    written = complex(found.result.subs(found.unknowns).subs(at))
    assert written == pytest.approx(found.value, rel=1e-9, abs=0)
    assert found.evaluator(*at.values()) == pytest.approx(found.value, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "at", "exact"),
    [
        (MAGNET, {"b": 0.6, "h": 0.4}, magnet(60, 0.6, 0.4)),
        (HERMITE, {"a": 3}, hermite(60, 3)),
        (HERMITE, {"a": 1.2}, hermite(60, 1.2)),
        ("sum(binomial(n, k), k, 0, a*n)", {"a": 0.13}, sum(math.comb(60, k) for k in range(8))),
        ("sum((-a*n)^k*binomial(n, k)/factorial(k), k, 0, n)", {"a": 1.5}, float(mpmath.laguerre(60, 0, 90))),
        ("sum(sum(binomial(n, k)*binomial(n - k, j)*2^j, j, 0, n - k), k, 0, n)", {}, 4.0**60),
        (
            "integral(integral(exp(n*(i*x*y - y^2/2 - x^2/2 + x/2)), y, -inf, inf), x, -inf, inf)",
            {},
            math.pi * 2**0.5 / 60 * math.exp(60 / 16),
        ),
    ],
)
def test_an_expansion_is_near_the_exact_value(text, at, exact):
    found = derive(text, large="n", order=1, at={"n": 60, **at})
    assert found.verdict == "pass"
    assert found.value == pytest.approx(exact, rel=20 / 60**2)


@pytest.mark.slow
def test_the_evaluator_follows_the_dominant_saddle_over_a_grid():
    b, h = np.array([[0.5], [1.8]]), np.array([-0.3, -0.004, 0, 0.2])
    evaluator = derive(MAGNET, large="n", order=1).evaluator
    np.testing.assert_allclose(evaluator(200, b, h), np.vectorize(magnet)(200, b, h), rtol=2e-3)
    assert evaluator.log(10**6, 0, 0) == pytest.approx(10**6 * math.log(2))
    assert float(evaluator.mp(200, 1.8, -0.3)) == pytest.approx(evaluator(200, 1.8, -0.3))
    with pytest.raises(DomainError, match=r"b = 1, h = 0.*flat"):
        evaluator(200, [0.5, 1], 0)
    assert np.isnan(evaluator(n=200, b=[0.5, 1], h=0, outside="nan")).tolist() == [False, True]


def test_a_value_that_overflows_is_given_by_its_logarithm():
    record = derive("sum(binomial(n, k)^2, k, 0, n)", large="n", order=1, at={"n": 2000}).record()
    assert "value" not in record
    assert record["log_value"] == pytest.approx(math.log(math.comb(4000, 2000)), abs=1e-7)


def judged(text, point, change):
    n = sp.Symbol("n", positive=True)
    body, nest = nested(read_formula(text, []))
    point = {n: sp.Integer(60), **{sp.Symbol(name): sp.Rational(value) for name, value in point.items()}}
    found = expand(*integrand(body, nest, {each.name: each for each in point}), n, 1, point)
    return Errors(replace(found, parts=change(found.parts, n)), body, nest, None).judged(60)[0]


@pytest.mark.slow
@pytest.mark.parametrize(("text", "point"), [(WELLS, {}), (MAGNET, {"b": "1.5", "h": "0"})])
def test_the_check_fails_a_wrong_coefficient_and_a_missed_saddle(text, point):
    assert judged(text, point, lambda parts, n: parts) == "pass"
    assert judged(text, point, lambda parts, n: [each * (1 + 1 / (50 * n)) for each in parts]) == "fail"
    assert judged(text, point, lambda parts, n: parts[:1]) == "fail"


@pytest.mark.slow
def test_a_wrong_coefficient_of_a_complex_pair_does_not_pass():
    text = "sum((-a*n)^k*binomial(n, k)/factorial(k), k, 0, n)"
    assert (
        judged(text, {"a": "1.5"}, lambda parts, n: [each * (1 + 1 / (50 * n)) for each in parts]) != "pass"
    )


@pytest.mark.parametrize(
    ("text", "at", "cause"),
    [
        (MAGNET, {"b": 1, "h": 0}, "flat"),
        (MAGNET, {"b": 0.99, "h": 0}, "n is large fails"),
        (HERMITE, {"a": 2}, "merge"),
        ("integral(exp(-n*x^4), x, -inf, inf)", {}, "flat"),
        ("integral(exp(n*(x^3 - x^2)), x, 0, inf)", {}, "infinity"),
        ("integral(exp(-n*(x^2/2 - 2*i*x))/(1 + x^2), x, -inf, inf)", {}, "cross a singularity"),
        ("integral(x*exp(-n*(x^2 - 1)^2), x, -inf, inf)", {}, "cancel"),
        ("integral(exp(-n*x^2), x, 1, -1)", {}, "lower limit"),
        ("integral(exp(-n*x)*x^(s - 1), x, 0, 1)", {"s": -0.5}, "singular"),
        ("sum(1/binomial(n, k), k, 0, n)", {}, "factorial there is not large"),
    ],
)
def test_a_failed_assumption_is_said_and_does_not_pass(text, at, cause):
    found = derive(text, large="n", order=1, at={"n": 60, **at})
    assert found.verdict == "inconclusive"
    assert cause in found.record()["reason"]
    assert found.system or found.result.has(sp.exp)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (WELLS, {"large": "m"}, 'no free name "m"'),
        (WELLS, {"large": "n", "order": -1}, "whole number from 0"),
        (WELLS, {"large": "n", "at": {"n": -3}}, "above 0"),
        (WELLS, {"large": "n", "stationary": "x"}, "one kind at a time"),
        (MAGNET, {"large": "n", "at": {"b": 1}}, "h has none"),
        ("integral(exp(-n*x^2)*hyp1f1(1, 2, x), x, -1, 1)", {"large": "n"}, "cannot be taken"),
        ("exp(n*x)", {"large": "n"}, "give one sum or integral"),
        ("integral(exp(-n*abs(x)), x, -1, 1)", {"large": "n"}, "not analytic"),
        ("integral(exp(-n^2*x^2), x, -1, 1)", {"large": "n"}, "another power of n"),
        (r"\int_0^1 e^{-n f(x, y)} dx", {"large": "n"}, "has no formula"),
        ("integral(exp(-n*x, x", {"large": "n"}, "at character"),
    ],
)
def test_bad_input_is_refused(text, options, message):
    with pytest.raises(EcoverifyError, match=message):
        derive(text, **options)


@pytest.mark.slow
def test_the_derivatives_of_a_high_order_stay_short():
    found = derive("integral(exp(-n*a*cosh(x))*cosh(b*x), x, -inf, inf)", large="n", order=6)
    assert found.evaluator(n=20, a=1, b=0.3) == pytest.approx(2 * float(mpmath.besselk(0.3, 20)), rel=1e-8)
    wells = derive("integral(exp(-n*(x^2 + a*sin(x)^2))/(1 + x^2), x, -inf, inf)", large="n", order=4)
    assert len(str(wells)) < 5000
