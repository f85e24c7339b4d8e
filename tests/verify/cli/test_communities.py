"""Means, laws, forms and the rightmost eigenvalue, in claims and in `derive`."""

import json
from math import inf
from pathlib import Path

import pytest

from ecoverify.verify import Claim, EcoverifyError, check, derive
from ecoverify.verify.deriving import matrix_claims

COMMUNITY = {"A": "iid(n, n)", "J": "ones(n)", "k": "vector(n, uniform(0, 2))", "u": "ones(n)"}
SMALL = {"sizes": [16, 32, 64], "rtol": 0.1}


def checked(equation, parameters, matrices=COMMUNITY, **keys):
    return check(Claim(id="a", matrices=matrices, equation=equation, parameters=parameters, **keys), jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("left", "right", "wrong", "derived"),
    [
        ("u^T*R*k/n", "1/(1 - mu)", "1/(1 + 2*mu)", "1/(1 - mu)"),
        ("re_max(A/4 - 3*mu*J/n)", "-3*mu", "-5*mu", "-3*mu"),
        ("logdet(A/4 - 3*mu*I)/n", "log(-3*mu)", "log(-9*mu)", "log("),
    ],
)
def test_a_claim_passes_and_its_slip_is_shown_the_derived_formula(left, right, wrong, derived):
    keys = {"where": {"R": "(I - A/4 - mu*J/n)^-1"} if "R" in left else {}, **SMALL}
    assert checked(f"{left} = {right}", {"n": inf, "mu": -1}, **keys).verdict == "pass"
    failed = checked(f"{left} = {wrong}", {"n": inf, "mu": -1}, **keys)
    assert failed.verdict == "fail"
    assert derived in failed.derived[0].equation.partition(" = ")[2]


@pytest.mark.slow
def test_a_term_in_the_size_is_untested_in_the_limit_and_derived_at_a_finite_size():
    wigner = {"W": "wigner(n)"}
    limit = checked("tr(W^4)/n = 2 + 9/n", {"n": inf}, wigner, **SMALL)
    assert limit.verdict == "pass"
    assert "9/n that falls with n went untested" in limit.reason
    assert "untested" not in checked("tr(W^4)/n = 2", {"n": inf}, wigner, **SMALL).reason
    (exact,) = checked("tr(W^4)/n = 2 + 9/n", {"n": 3}, wigner, rtol=0.1).derived
    assert (exact.equation, exact.is_exact) == ("tr(W^4)/n = 2 + 1/n", True)


@pytest.mark.slow
def test_the_rightmost_eigenvalue_is_checked_and_drawn(ecoverify, monkeypatch):
    monkeypatch.setattr(matrix_claims, "_LARGE_SIDE", 60)
    monkeypatch.setattr("ecoverify.verify.report.plots.density._LONGEST_SIDE", 60)
    done = ecoverify("derive re_max(A/4+mu*J/n) A=iid(n,n) J=ones(n) --at mu=3 --json --jobs 1")
    found = json.loads(done.out)
    assert (found["result"], found["verdict"]) == ("mu", "pass")
    assert found["outliers"] == [pytest.approx(3)]
    assert "n = 60, with no extrapolation" in found["reason"]
    assert found["boundary"]
    assert all(Path(plot).exists() for plot in found["plots"])


@pytest.mark.slow
def test_an_exact_series_is_checked_by_a_simulation_that_expands_nothing():
    at = {"n": 2, "s": 0.3}
    found = derive("tr((I - s*W)^-1)/n", {"W": "wigner(n)"}, at=at, series="s", order=4, exact=True, jobs=1)
    assert found.value == pytest.approx(1 + 0.3**2 + 2.5 * 0.3**4)
    assert found.verdict == "pass"


@pytest.mark.parametrize(
    ("expression", "law", "options", "message"),
    [
        ("tr(D)/n", "diagonal(n, unifrom(1, 2))", {}, 'Did you mean "uniform"'),
        ("tr(D)/n", "diagonal(n, normal(1))", {}, r"write normal\(mean, variance\)"),
        ("tr(D)/n", "diagonal(n, [1, 2])", {}, "needs its shares"),
        ("tr(D)/n", "diagonal(n, uniform(3, 1))", {}, "needs a law uniform"),
        ("k^T*D*k/n", "wigner(n)", {}, "k is transposed"),
        ("tr(D)/n", "wigner(n)", {"at": {"n": 4}}, "add --exact"),
        ("lambda_max(D)", "wigner(n)", {"exact": True}, "only for traces"),
    ],
)
def test_bad_input_is_refused_with_its_cure(expression, law, options, message):
    with pytest.raises(EcoverifyError, match=message):
        derive(expression, {"D": law}, **options)
