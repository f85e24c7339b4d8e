"""The search tries a formula's own peaks, steps and scales."""

import numpy as np
import pytest

from ecoverify.verify import Claim, check
from ecoverify.verify.problem.prepare import prepare
from ecoverify.verify.search.narrow_features import features_of


def span(low, high, **keys):
    return {"w": {"min": low, "max": high, **keys}, "v": 1}


LINE = span(0, 10)
PLANE = LINE | {"v": {"min": 1, "max": 5}}
# A formula with A = 1, and the same in NumPy.
SHAPES = {
    "1/(1 + w) + A/2/(1 + ((w - 7.23)/0.01)^2)": (
        lambda w, v: 1 / (1 + w) + 0.5 / (1 + ((w - 7.23) / 0.01) ** 2),
        LINE,
    ),
    "1 + exp(-A*((w - 1.03)/1e-4)^2)": (lambda w, v: 1 + np.exp(-(((w - 1.03) / 1e-4) ** 2)), LINE),
    "1 + exp(-A*w/1e-4)": (lambda w, v: 1 + np.exp(-w / 1e-4), LINE),
    "2 + tanh(A*(w - 3.33)/1e-3)": (lambda w, v: 2 + np.tanh((w - 3.33) / 1e-3), LINE),
    "1 + A*Theta(w - 3.31)*Theta(3.32 - w)": (lambda w, v: 1.0 + (3.31 < w < 3.32), LINE),
    "1 + A*exp(-(w - 777)^2)": (lambda w, v: 1 + np.exp(-((w - 777.0) ** 2)), span(1, 10**5, integer=True)),
    "1 + A*exp(-log(w/3e-3)^2/1e-4)": (
        lambda w, v: 1 + np.exp(-(np.log(w / 3e-3) ** 2) / 1e-4),
        span(1e-6, 1e6, log=True),
    ),
    "1 + A*exp(-((w - 1.03)^2 + (v - 2.21)^2)/1e-6)": (
        lambda w, v: 1 + np.exp(-((w - 1.03) ** 2 + (v - 2.21) ** 2) / 1e-6),
        PLANE,
    ),
}


def simulated(truth, equation, parameters, **keys):
    def draw(rng, count, w, v):
        return {"y": truth(w, v) * rng.normal(1, 0.02, count)}

    keys |= {"simulator": draw, "batch": "count", "draws": {"min": 256}}
    return check(Claim(id="narrow", equation=equation, parameters=parameters, **keys), jobs=1)


@pytest.mark.parametrize("formula", SHAPES)
@pytest.mark.parametrize(("factor", "verdict"), [("1", "pass"), ("1/2", "fail")])
def test_a_narrow_feature_of_the_wrong_height_or_width_fails(formula, factor, verdict):
    truth, parameters = SHAPES[formula]
    assert simulated(truth, f"y = {formula}", parameters, where={"A": factor}).verdict == verdict


@pytest.mark.parametrize(
    "keys",
    [
        {"equation": "y = 1 + peak(w)", "where": {"peak(x)": "exp(-((x - 1.03)/1e-4)^2)/2"}},
        {"equation": "y^2 = y*(1 + exp(-((w - 1.03)/1e-4)^2)/2)"},
        {"equation": "y = q", "unknowns": {"q": 1}, "system": ["q = 1 + exp(-((w - 1.03)/1e-4)^2)/2"]},
        {"equation": "y = 1 + exp(-((w - 1.03)/1e-4)^2)/2", "over": "w"},
    ],
)
def test_a_feature_is_found_wherever_it_is_written(keys):
    truth, parameters = SHAPES["1 + exp(-A*((w - 1.03)/1e-4)^2)"]
    assert simulated(truth, parameters=parameters, **keys).verdict == "fail"


@pytest.mark.parametrize("formula", ["Theta(w - 3.31)", "1/(w - 3.31)", "max(0, w - 3)", "sqrt(w)", "sin(w)"])
def test_jumps_poles_kinks_and_broad_shapes_cost_no_draws(formula):
    problem = prepare(Claim(id="plain", equation=f"2 + {formula} = 0", parameters=LINE, rtol=0.02))
    assert features_of(problem, problem.mathematics.relation).narrow == []


@pytest.mark.parametrize(
    ("equation", "parameters", "verdict"),
    [
        ("w = w + exp(-((w - 7.23)/1e-5)^2)", LINE, "fail"),
        ("w*exp(-w) < 0.3", span(0, 1e30), "fail"),
        ("1e20*w*exp(-1e20*w) < 0.3", LINE, "fail"),
        ("exp(-((w - 1.03)^2 + (v - 2.21)^2)/1e-10) < 0.5", PLANE, "fail"),
        ("f(w) + 2*exp(-((w - 7.23)/1e-5)^2) < 1.5", LINE, "fail"),
        ("exp(-((w - 7.23)/1e-5)^2) <= 1", LINE, "pass"),
        ("tanh(w) < 1", span(1, 500), "pass"),
        ("erf(w) < 1", span(1, 500), "pass"),
        ("sinh(w) < cosh(w)", span(1, 5000), "pass"),
        ("tanh(w) = sinh(w)/cosh(w)", span(600, 1000), "pass"),
        ("tanh(w) >= 1", span(600, 1000), "fail"),
        ("f(w) < 1", span(1, 500), "inconclusive"),
    ],
)
def test_a_relation_with_no_model(equation, parameters, verdict):
    claim = Claim(id="exact", equation=equation, parameters=parameters, functions={"f": np.tanh})
    assert check(claim, jobs=1).verdict == verdict
