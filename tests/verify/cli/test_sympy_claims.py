"""Claims in SymPy as people write it, and the derivations that are attached to them."""

import json
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy import special
from sympy import Eq, stats
from sympy.utilities.lambdify import implemented_function

from ecoverify.theory.derivation import Derivation
from ecoverify.verify import Claim, EcoverifyError, check, mean, var, write_report

x, y, s, t, k, n = sp.symbols("x y s t k n")
X, f = sp.Function("x"), sp.Function("f")
Z = stats.Normal("Z", 0, sp.Symbol("s", positive=True))


def pair(rng, s, count):
    z = rng.normal(1, s, count)
    return {"x": z, "y": 2 * z + rng.normal(size=count)}


def drawn(equation, **keys):
    keys = {"parameters": {s: [sp.Rational(1, 2)]}, "rtol": 0.05} | keys
    return Claim(id="c", simulator=pair, batch="count", equation=equation, **keys)


def near(function, equation, **keys):
    def simulate(rng, s):
        return {"x": function(s) * (1 + 0.02 * rng.normal())}

    keys = {"parameters": {s: [0.2, 0.6]}, "draws": {"min": 256}} | keys
    return Claim(id="c", simulator=simulate, equation=equation, **keys)


def exact(equation, **keys):
    return Claim(id="c", equation=equation, **{"parameters": {s: [0.2, 0.6]}} | keys)


def checked(claim):
    return check(claim, jobs=1)


DECAY = Eq(X(s), sp.exp(-2 * s))
ROOT = sp.CRootOf(t**5 - t - 1, 0)
TRUE_AND_FALSE = {
    "Variance": lambda c: drawn(Eq(stats.Variance(x), c * s**2)),
    "Covariance": lambda c: drawn(Eq(stats.Covariance(x, y), 2 * c * s**2)),
    "Probability": lambda c: drawn(Eq(stats.Probability(x > 1), c / 2)),
    "mean": lambda c: drawn(Eq(mean(x**2), c * (1 + s**2))),
    "a law": lambda c: drawn(Eq(var(x), c * stats.Variance(Z))),
    "dsolve": lambda c: near(lambda s: c * np.exp(-2 * s), DECAY),
    "its derivative": lambda c: exact(Eq(X(s).diff(s), -2 * c * X(s)), where=[DECAY]),
    "series": lambda c: near(np.exp, Eq(x, sp.exp(c * s).series(s, 0, 5))),
    "series alone": lambda c: exact(Eq(sp.sin(s), s - c * s**3 / 6 + sp.O(s**5))),
    "hyper": lambda c: near(lambda s: c * special.hyp2f1(1, 2, 3, s), Eq(x, sp.hyper([1, 2], [3], s))),
    "any hyper": lambda c: exact(Eq(s * sp.hyper([1, 1, 1], [2, 2], s), c * sp.polylog(2, s))),
    "CRootOf": lambda c: near(lambda s: 1.1673 * c * s, Eq(x, ROOT * s)),
    "implemented": lambda c: near(np.cos, Eq(x, c * implemented_function("g", np.cos)(s))),
    "constants": lambda c: near(lambda s: c * 0.91597 * 0.57722, Eq(x, sp.Catalan * sp.EulerGamma)),
    "Lambda": lambda c: exact(Eq(f(s) ** 2, c * s), where={f: sp.Lambda(t, sp.sqrt(t))}),
}


@pytest.mark.parametrize("kind", TRUE_AND_FALSE)
def test_a_true_claim_passes_and_its_false_twin_fails(kind):
    claims = TRUE_AND_FALSE[kind](sp.S.One), TRUE_AND_FALSE[kind](sp.Rational(3, 2))
    assert [checked(claim).verdict for claim in claims] == ["pass", "fail"]


def test_sympy_gives_names_and_values_too():
    S, mu, average = sp.symbols("S mu mean")
    parameters = {S: sp.oo, sp.Symbol(r"\sigma"): sp.Rational(1, 10), mu: sp.FiniteSet(sp.sqrt(4))}
    result = checked(
        Claim(id="c", model="lv-linear", equation=Eq(average, 1 / (1 + mu)), parameters=parameters)
    )
    assert result.verdict == "pass"
    assert result.points[0].parameters == {"S": np.inf, "sigma": 0.1, "mu": 2}


@pytest.mark.parametrize("equation", [Eq(X(s), X(0) * s), Eq(X(s), X(t)), Eq(X(s).diff(s), X(s))])
def test_an_observable_is_known_at_one_argument_only(equation):
    with pytest.raises(EcoverifyError, match='claim "c"'):
        checked(
            replace(near(np.exp, equation, parameters={s: 1, t: 2}), simulator=lambda rng, s, t: {"x": s})
        )


def test_an_average_that_sympy_dropped_is_no_bare_fail():
    result = checked(drawn(Eq(stats.Expectation(x**2), 1 + s**2)))
    assert result.verdict == "inconclusive"
    assert "Write mean(x**2) for the one, or mean(x)**2 for the other" in result.reason
    assert checked(drawn(Eq(stats.Expectation(x**2), 2 + s**2))).verdict == "fail"
    assert checked(drawn(Eq(x**2, 1))).choices == ("x**2 is mean(x)**2, and not mean(x**2)",)


def test_a_gap_that_the_remainder_could_fill_is_no_fail():
    result = checked(near(np.exp, Eq(x, sp.exp(s).series(s, 0, 2))))
    assert result.verdict == "inconclusive" and "keep more terms" in result.reason


@pytest.mark.parametrize(
    ("last", "verdict", "found", "words"),
    [
        (Eq(var(x), s**2), "pass", "holds", "passed too"),
        ((Eq(y, 2), Eq(2 * var(x), 2 * s**2)), "pass", "holds", "passed too"),
        (Eq(var(x), 17 * s), "inconclusive", "fails", "fails on the same draws"),
        ({y: sp.Integer(3)}, "inconclusive", "fails", "fails on the same draws"),
        (Eq(sp.Symbol("V"), 17 * s), "pass", "unchecked", "The derivation was not checked."),
        (17 * s, "pass", "unchecked", "The derivation was not checked."),
    ],
)
def test_the_last_line_of_a_derivation_is_tested_or_said_not_to_be(tmp_path, last, verdict, found, words):
    derivation = Derivation("Mine").define("Start", Eq(var(x), s**2)).then("Go on", lambda _: last)
    write_report(checked(drawn(Eq(var(x), s**2), derivation=derivation)), tmp_path)
    (claim,) = json.loads((tmp_path / "report.json").read_text())["claims"]
    assert (claim["verdict"], claim["derivations"]) == (verdict, [{"title": "Mine", "check": found}])
    assert words in (tmp_path / "index.html").read_text()


def test_a_derivation_is_tested_in_a_limit_and_on_a_table(tmp_path):
    average, mu = sp.symbols("mean mu")
    (tmp_path / "runs.csv").write_text(
        "mu,mean\n" + "".join(f"1,{0.5 + (i * 7 % 11 - 5) / 1e3}\n" for i in range(99))
    )
    limit = Claim(
        id="c",
        model="lv-linear",
        equation="mean = 1/(1 + mu)",
        parameters={"S": np.inf, "sigma": 0.1, "mu": 1},
    )
    table = replace(limit, model=None, data=tmp_path / "runs.csv", parameters={"mu": 1}, independent=True)
    lines = [Derivation("").define("", Eq(average, right)) for right in (mu / (mu + mu**2), 1 / (2 + mu))]
    for claim in (limit, table):
        assert checked(replace(claim, derivation=lines)).derivations == ("holds", "fails")
