"""Integrals, sums, derivatives and functions in claims with declared names."""

import numpy as np
import pytest

from ecoverify.verify import Claim, EcoverifyError, check

RANGE = {"a": {"min": 0.5, "max": 2}}


def rectified(rng, a):
    return {"m": np.maximum(0, rng.standard_normal(500) + a).mean()}


@pytest.mark.slow
def test_a_system_of_integrals_is_solved_and_mutated():
    where = {"w(j, x)": "integral(max(0, z + x)^j, Dz)", "h": "diff(w(2, a), a)"}
    claim = Claim(
        id="c",
        simulator=rectified,
        equation="m = q",
        where=where,
        unknowns={"q": 1},
        system=["2*q = h"],
        parameters={"a": 0.5},
    )
    result = check(claim)
    assert result.verdict == "pass"
    assert result.mutants.far_caught == result.mutants.far_total > 8


def test_a_slip_under_an_integral_is_repaired():
    result = check(
        Claim(id="c", latex=r"\int_0^\infty t^2 e^{a t} e^{-2 a t} dt = \frac{6}{a^4}", parameters=RANGE)
    )
    assert result.verdict == "fail"
    assert "integral(t^3*exp(a*t)*exp(-2*a*t), t, 0, inf) = 6/a^4" in [
        fix.equation for fix in result.suggestions
    ]


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"latex": r"\dot N = a N(t) (1 - N)", "where": {"N(t)": "1/(1 + exp(-a*t))"}}, "pass"),
        ({"latex": r"\frac{dN}{dt} = (a - d) t", "where": {"N": "(a - d)*t^2", "d": "a/3"}}, "fail"),
        ({"equation": "integral(N, t, 0, 1) = a/2", "where": {"N": "a*t"}}, "pass"),
        ({"equation": "f(f(a)) = a^4", "where": {"f(x)": "x^2"}}, "pass"),
        ({"equation": "integral(exp(-x), x, 0, 16) = 1"}, "fail"),
        ({"equation": "integral(a/x, x, 1, inf) = 1"}, "inconclusive"),
        ({"equation": "(integral(exp(-x), x, 0, inf) - 1 + a/10^14)*10^14 = a"}, "inconclusive"),
        (
            {"equation": "m = sum(a/k, k, 1, inf)", "simulator": rectified, "parameters": {"a": 1}},
            "inconclusive",
        ),
    ],
)
def test_verdict(keys, verdict):
    assert check(Claim(id="c", **{"parameters": {"a": [0.5, 2], "t": 1.5}} | keys)).verdict == verdict


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"latex": r"m = a^\mathrm{T}"}, "character 5.*transpose"),
        ({"latex": r"m = \sum_i a"}, "character 5.*both its limits"),
        ({"latex": r"m = a \pm 1"}, "each sign"),
        ({"latex": r"\frac{dm}{da} = 1"}, "is measured"),
        ({"equation": "m = diff(q, a)", "unknowns": {"q": 1}, "system": ["q^3 = a"]}, "is solved for"),
        ({"equation": "m = f(a, 1)", "where": {"f(x)": "x"}}, r"f\(x\)"),
        ({"equation": "m = f(a)", "where": {"f(x)": "g(x)", "g(x)": "f(x)"}}, "circle"),
        ({"equation": "m = sum(k, k, 1, k)"}, 'unknown name "k"'),
    ],
)
def test_what_has_no_value_is_refused(keys, cause):
    with pytest.raises(EcoverifyError, match=cause):
        check(Claim(id="c", simulator=rectified, parameters={"a": 1}, **keys))


def test_a_pass_says_what_its_reading_took():
    result = check(Claim(id="c", latex="a(1 + T) + a^T = a + a T + a^2", parameters={"a": 3, "T": 2}))
    assert result.verdict == "pass"
    assert result.choices == ("a(1 + T) is a product", "the T of a^T is a power")
