"""The statements of docs/claims.md, on toy models with exact answers."""

from math import inf

import numpy as np
import pytest

from ecoverify.numerics.model import ARRAY_ENTRIES, Model, Observable, Parameter
from ecoverify.verify import Claim, EcoverifyError, check
from ecoverify.verify.report.plots.measurements import plots

X = {"min": -2, "max": 2}


def draws(rng, count, point, wanted):
    a, n = point["a"], point["n"]
    x, lengths = rng.normal(0, a, count), rng.choice([0, 4, 12], count)
    return {
        "x": x,
        "y": 0.6 * x + rng.normal(0, 0.8 * a, count),
        "R": 3 * a * (n**0.5 - 0.7) * rng.normal(1, 0.05, count),
        "up": 1.0 * (rng.normal(2 + 2 / n, n**-0.5, count) < a),
        "v": lengths,
        "v" + ARRAY_ENTRIES: rng.normal(0, a, lengths.sum()),
        "C": np.full(count, 4),
        "C" + ARRAY_ENTRIES: (0.5 ** np.arange(4) * rng.normal(1, 0.1, (count, 4))).ravel(),
    }


MODEL = Model(
    name="toy",
    description="",
    size="n",
    parameters=(
        Parameter("a", "", default=1),
        Parameter("n", "", default=16, integer=True, high=4096),
        Parameter("k", "", default=0, readout=True),
    ),
    observables=(
        *(Observable(name, "") for name in "xyR"),
        Observable("up", "", kind="indicator"),
        *(Observable(name, "", array=True) for name in "vC"),
    ),
    simulate=draws,
    cost=lambda point, wanted: 2e-4,
    memory=lambda point: 8,
)


def judged(equation, parameters=None, **keys):
    keys = {"rtol": 0.1, "latex" if "\\" in equation else "equation": equation} | keys
    source = {} if {"data", "simulator"} & keys.keys() else {"model": MODEL}
    return check(Claim(id="toy", parameters=parameters or {}, **source, **keys), jobs=1, cache=False)


@pytest.mark.parametrize(
    ("measured", "truth", "parameters"),
    [
        ("var(x)", "a^2", {"a": 2}),
        ("std(x + 1e9)", "1", {}),
        ("cov(x, y)", "0.6", {}),
        ("corr(x, y)", "0.6", {}),
        ("mean((x + y - mean(x))^2)", "3.2", {}),
        ("quantile(x, 0.8413)", "1", {}),
        ("quantile(x, 0.75) - median(x)", "0.6745", {}),
        ("prob(x > 1)", "0.1587", {}),
        (r"\langle x^2 \rangle - \langle x \rangle^2", "1", {}),
        ("mean(v^2)", "1", {}),
        ("var(v + x)", "2", {}),
        ("quantile(v, 0.8413)", "1", {}),
        ("cdf(v, k)", "Phi(k)", {"k": [-1, 0.5]}),
        ("C[k]", "2^(-k)", {"k": {"min": 0, "max": 3}}),
        ("std(C[1])", "0.05", {}),
        ("crossing(up, a, 1/2)", "2", {"a": {"min": 0.5, "max": 5}, "n": inf}),
    ],
)
def test_a_statistic_passes_its_value_and_fails_another(measured, truth, parameters):
    assert judged(f"{measured} = {truth}", parameters).verdict == "pass"
    assert (
        judged(
            f"{measured} = 1.5*({truth})".replace("*", " " if "\\" in measured else "*"), parameters
        ).verdict
        == "fail"
    )


def test_a_statistic_gets_mutants_and_repairs():
    assert judged("var(x) = a^2", {"a": [1, 3]}).mutants.caught > 3
    repaired = judged("var(x) = a^3", {"a": [0.5, 2, 3]}, rtol=0.05)
    assert repaired.suggestions[0].equation == "var(x) = a^2"


@pytest.mark.slow
def test_a_density_is_not_blamed_for_its_bins():
    # The peak is no wider than two bins, so their means lie far below it.
    result = judged("density(v, k) = Phiprime(k/a)/a", {"k": X, "a": 0.1}, rtol=0.03, atol=0.05)
    assert (result.verdict, len(result.points)) == ("pass", 41)
    assert "bins up to 0.2 wide" in result.reason
    assert "histogram" in plots(result)[0].caption
    assert judged("density(v, k) = exp(-abs(k))/2", {"k": X}).verdict == "fail"


def test_the_curves_of_a_crossing_are_drawn_and_a_missing_one_is_named():
    result = judged("crossing(up, a, 1/2) = 2", {"a": {"min": 0.5, "max": 5}, "n": inf})
    assert (len(result.sketches[0].traces), result.sketches[0].mark) == (6, 2)
    missing = judged("crossing(up, a, 1/2) = 2", {"a": {"min": 4, "max": 5}})
    assert (missing.verdict, "does not cross" in missing.reason) == ("inconclusive", True)


def test_in_a_limit_the_exponent_is_judged():
    result = judged(r"R \propto \sqrt{n}", {"n": inf}, rtol=0.05)
    assert result.verdict == "pass"
    assert result.constants == {"A": pytest.approx(3, rel=0.03)}
    assert plots(result)[0].svg and result.sketches[0].is_log
    assert result.mutants.caught == result.mutants.total > 0
    wrong = judged("R = A*n^0.588", {"n": inf}, free=["A"], rtol=0.05)
    assert wrong.verdict == "fail"
    assert wrong.counterexample.measured == pytest.approx(0.5, abs=0.02)
    assert wrong.suggestions[0].equation == "R = A*n^(1/2)"


@pytest.mark.slow
def test_a_right_exponent_does_not_excuse_the_prefactor():
    assert judged("R = A*a*sqrt(n)", {"n": inf, "a": [1, 2]}, free=["A"]).verdict == "pass"
    assert judged("R = A*a^2*sqrt(n)", {"n": inf, "a": [1, 2]}, free=["A"]).verdict == "fail"


def test_constants_are_fitted_across_the_points():
    span = {"a": {"min": 1, "max": 5}}
    assert judged("R = A*a", span, free=["A"]).constants["A"] == pytest.approx(9.9, rel=0.02)
    power = judged("var(x) = A*a^b", span, free=["A", "b"])
    assert (power.verdict, power.constants["b"]) == ("pass", pytest.approx(2, abs=0.05))
    wrong = judged("R = A*a^2", span, free=["A"])
    assert (wrong.verdict, wrong.suggestions[0].equation) == ("fail", "R = A*a")


def test_a_proportionality_leaves_the_other_parameters_to_its_constant():
    parameters = {"a": [1, 2, 3], "n": [16, 64]}
    assert judged("R propto a", parameters).verdict == "pass"
    assert judged("R = A*a", parameters, free=["A"]).verdict == "fail"


def euler(rng, count, dt):
    return {"x": rng.normal(0, (1 / (2 - dt)) ** 0.5, count), "error": dt**2 * rng.normal(3, 0.1, count)}


@pytest.mark.parametrize(
    ("equation", "verdict"),
    [("var(x) = 1/2", "pass"), ("error = 2*dt^2", "fail"), ("error propto dt^2", "pass")],
)
def test_a_step_goes_to_zero(equation, verdict):
    keys = {
        "simulator": euler,
        "batch": "count",
        "size": "dt",
        "sizes": [0.8, 0.4, 0.2],
        "draws": {"max": 2**17},
    }
    result = judged(equation, {"dt": {"to": 0}}, **keys)
    assert result.verdict == verdict
    assert "dt = 0.8 to" in result.reason
    assert "dt → 0" in plots(result)[-1].caption


@pytest.mark.slow
def test_statistics_of_a_table(tmp_path):
    rng = np.random.default_rng(0)
    steps = np.repeat([0.4, 0.2, 0.1, 0.05], 4000)
    rows = np.column_stack([steps, rng.normal(0, 1, len(steps)), steps * rng.normal(1, 0.05, len(steps))])
    np.savetxt(data := tmp_path / "runs.csv", rows, delimiter=",", header="dt,x,e", comments="")
    assert judged("var(x) = 1", data=data).verdict == "pass"
    assert judged("cdf(x, k) = Phi(k)", {"k": X}, data=data, atol=0.02).verdict == "pass"
    assert judged("e propto dt", data=data).verdict == "pass"
    assert judged("e propto dt^2", {"dt": {"to": 0}}, size="dt", data=data).verdict == "fail"


@pytest.mark.parametrize(
    ("equation", "parameters", "keys", "message"),
    [
        ("v = 1", {}, {}, "is an array. Say what to take"),
        ("x[1] = 1", {}, {}, "takes no index"),
        ("var(a) = x", {}, {}, "not taken of anything that is measured"),
        ("density(v, 0) = 1", {}, {}, "must be a parameter with a range"),
        ("crossing(up, a, 1/2) = a", {"a": X}, {}, "nothing beside it can depend"),
        ("var(x) = 1", {}, {"statistic": "median"}, "taken across draws"),
        ("var(x - mean(y)) = 1", {}, {}, "cannot stand inside"),
        ("R = A*a", {"a": 1}, {"free": ["A"]}, "could fit so few points"),
        ("R = a", {"a": X}, {"free": ["A"]}, "is not in the equation"),
        ("R <= A*a", {"a": X}, {"free": ["A"]}, "could meet any bound"),
        ("R = n^b", {"n": inf}, {"free": ["b"]}, "State an exponent"),
        ("x = 1", {"a": {"to": 1}}, {}, "must be { to = 0 } or inf"),
        ("x = 1", {"n": inf}, {"sizes": [0.4, 0.2, 0.1]}, "increasing whole numbers"),
    ],
)
def test_what_states_nothing_is_refused(equation, parameters, keys, message):
    with pytest.raises(EcoverifyError, match=message):
        judged(equation, parameters, **keys)
