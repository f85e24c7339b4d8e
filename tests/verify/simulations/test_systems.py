"""Claims whose system has several roots, and claims whose integrals depend on what is solved for."""

import pytest

from ecoverify.verify import Claim, check

EXTINCTION = 0.2031878699799799


def judged(truth, equation="y = q", parameters=None, **keys):
    def draw(rng, count, R):
        return {"y": truth(R) + rng.normal(0, 0.01, count)}

    source = {"simulator": draw, "batch": "count", "draws": {"min": 4096}} if truth else {}
    parameters = parameters or {"R": 2}
    return check(Claim(id="root", equation=equation, parameters=parameters, **source, **keys), jobs=1)


def branching(truth, guess, **keys):
    return judged(lambda R: truth, unknowns={"q": guess}, system=["q = exp(R*(q - 1))"], **keys)


@pytest.mark.parametrize("guess", [0.9, 1, 3])
def test_a_claim_that_holds_at_another_root_does_not_fail(guess):
    result = branching(EXTINCTION, guess)
    assert result.verdict == "inconclusive"
    assert "q = 0.2032" in result.reason and "`assume`" in result.reason
    assert result.points[0].draws < 10_000


def test_a_guess_near_the_root_or_an_assumption_settles_it():
    assert branching(EXTINCTION, 0.2).verdict == "pass"
    assert branching(1, 0.2).verdict == "inconclusive"
    assert branching(1, 0.2, assume=["q < 0.99"]).verdict == "fail"


@pytest.mark.parametrize("guess", [0.1, 0.9])
def test_a_claim_that_holds_at_no_root_fails(guess):
    assert branching(0.5, guess).verdict == "fail"


def test_one_point_that_fails_at_every_root_is_enough():
    keys = {"unknowns": {"q": 1}, "system": ["q^2 = R"], "parameters": {"R": [1, 4]}}
    assert judged(lambda R: -R, **keys).counterexample.parameters == {"R": 4}


def test_a_root_that_the_solver_jumped_to_gives_no_pass():
    keys = {"unknowns": {"q": 1.45}, "system": ["sin(q) = R/2"], "parameters": {"R": 0.2}}
    jumped = judged(lambda R: 100, **keys).points[0].predicted
    assert abs(jumped - 1.45) > 3
    result = judged(lambda R: jumped, **keys)
    assert (result.verdict, "nearer to the starting guess" in result.reason) == ("inconclusive", True)


def test_the_trivial_root_of_two_unknowns():
    keys = {"system": ["m = tanh(R*h)", "h = m"], "equation": "y = m^2"}
    assert judged(lambda R: 0.9575**2, unknowns={"m": 0, "h": 0}, **keys).verdict == "inconclusive"
    assert judged(lambda R: 0.9575**2, unknowns={"m": 1, "h": 1}, **keys).verdict == "pass"
    assert judged(lambda R: 0.5, unknowns={"m": 1, "h": 1}, **keys).verdict == "fail"


def test_a_complex_guess_has_complex_rivals():
    keys = {"system": ["q^2 + R = 0"], "equation": "y = im(q)"}
    assert judged(lambda R: R**0.5, unknowns={"q": "-sqrt(-1)"}, **keys).verdict == "inconclusive"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("equation", "verdict"), [("q = sqrt(R)", "pass"), ("q = -sqrt(R)", "inconclusive"), ("q = R", "fail")]
)
def test_an_identity_follows_the_same_rule(equation, verdict):
    keys = {"unknowns": {"q": 1}, "system": ["q^2 = R"], "parameters": {"R": {"min": 2, "max": 3}}}
    assert judged(None, equation, **keys).verdict == verdict


@pytest.mark.parametrize(("factor", "verdict"), [(1.92466, "pass"), (1.7, "fail")])
def test_an_observable_inside_an_integral(factor, verdict):
    where = {"w(k, x)": "integral((z + x)^k, Dz, -x, inf)", "Delta": "1.38732*R/sqrt(y)"}
    result = judged(lambda R: 1.92466 * R**2, f"y = y*w(2, Delta)/{factor}", where=where)
    assert result.verdict == verdict


@pytest.mark.slow
@pytest.mark.parametrize(("truth", "verdict"), [(0.5, "pass"), (0.6, "fail")])
@pytest.mark.parametrize(
    "keys",
    [
        {"equation": "R = integral(exp(-y*t), t, 0, inf)"},
        {"equation": "R*y^2 = y*integral(y*exp(-y*t), t, 0, inf)"},
        {"unknowns": {"q": 1}, "system": ["R = integral(exp(-q*t), t, 0, inf)"]},
        {"equation": "R*y = y*sum((1 - y)^k, k, 0, inf)"},
    ],
)
def test_an_integral_or_a_series_that_diverges_only_far_from_the_root(keys, truth, verdict):
    assert judged(lambda R: truth, **keys).verdict == verdict
