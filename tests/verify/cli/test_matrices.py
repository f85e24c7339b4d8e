"""Claims that name `matrices` in place of a model."""

import re
from math import inf
from pathlib import Path

import pytest

from ecoverify.verify import Claim, EcoverifyError, check
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.problem.prepare import prepare

WIDE, WIGNER = {"X": "iid(n, c*n)"}, {"W": "wigner(n)"}
LIMIT = {"n": inf, "c": 2}
SMALL = {"sizes": [8, 16, 32], "rtol": 0.1}


def claim(text, matrices=WIDE, parameters=LIMIT, **keys):
    return Claim(
        id="a",
        matrices=matrices,
        parameters=parameters,
        **{"latex" if "\\" in text else "equation": text},
        **keys,
    )


def test_a_self_consistent_equation_needs_no_simulator():
    keys = {"unknowns": {"g": 1}, "system": ["1/g = 1 + c/(1 + g)"], **SMALL}
    assert check(claim("tr((X*X^T + I)^-1)/n = g", **keys), jobs=1).verdict == "pass"


@pytest.mark.slow
@pytest.mark.parametrize(("right", "verdict"), [("c*(1 + c + 1/n)", "pass"), ("c*(1 + c)", "fail")])
def test_a_finite_size_is_simulated_as_it_is(right, verdict):
    stated = claim(f"tr((X*X^T)^2)/n = {right}", parameters={"n": 2, "c": 1}, rtol=0.1, draws={"min": 2000})
    assert check(stated, jobs=1).verdict == verdict


def test_a_slip_in_a_manuscript_is_shown_with_its_repair_and_the_derived_formula(ecoverify, claim_file):
    equation = r"\frac{1}{n}\operatorname{tr}[(\mathbf{X}\mathbf{X}^\top)^2] \to c + 2c^2"
    Path("paper.tex").write_text(rf"\begin{{equation}} {equation} \label{{m}} \end{{equation}}")
    claim_file(
        moment="""matrices = { X = "iid(n, c*n)" }
        tex = "paper.tex"
        label = "m"
        sizes = [8, 16, 32]
        rtol = 0.1
        parameters = { n = inf, c = [2, 3] }"""
    )
    done = ecoverify("run claims.toml")
    found, formula = done.claims["moment"], "(1/n)*tr((X*X^T)^2) = c*(c + 1)"
    assert found["suggestions"][0]["equation"].endswith("= c + c^2")
    (derived,) = found["derived"]
    c = derived["point"]["c"]
    assert (derived["equation"], derived["value"]) == (formula, pytest.approx(c + c * c))
    assert f"derived {formula}" in done.out
    assert all(formula in Path(f"reports/latest/{name}").read_text() for name in ("index.html", "report.md"))


def test_a_failed_edge_gets_the_derived_one():
    result = check(claim("lambda_max(W) = 4", WIGNER, {"n": inf}, draws={"max": 256}, **SMALL), jobs=1)
    assert [limit.equation for limit in result.derived] == ["lambda_max(W) = 2"]


@pytest.mark.slow
def test_a_derived_unknown_does_not_take_a_name_of_the_claim():
    stated = claim("tr(((X*X^T)^2 + I)^-1)/n = t", parameters={"n": inf, "c": 1, "t": 3}, **SMALL)
    (limit,) = check(stated, jobs=1).derived
    assert limit.system and "t" not in limit.unknowns
    assert limit.unknowns[limit.equation.rpartition(" = ")[2]] == limit.value


def test_a_repair_that_squares_a_trace_brackets_it():
    stated = claim("tr(X*X^T)/n = c^2", parameters={"n": inf, "c": [2, 3, 4]}, **SMALL)
    repairs = [fix.equation for fix in check(stated, jobs=1).suggestions]
    assert repairs and not any("/n^" in text for text in repairs)


@pytest.mark.parametrize(
    ("text", "where", "observables"),
    [
        ("c*tr(X*X^T)/n + 1 = 5", {}, ["tr(X*X^T)/n"]),
        ("tr(X*X^T)/p = 1", {"p": "c*n"}, ["tr(X*X^T)/p"]),
        ("tr(X*X^T) - c*n = 0", {}, ["(tr(X*X^T) - c*n)"]),
        ("tr(R^2)/n = 1", {"R": "(X*X^T + I)^-1"}, ["tr(R^2)/n"]),
        ("tr(R(c))/n = 1", {"R(z)": "(X*X^T + z*I)^-1"}, ["tr((X*X^T + c*I)^(-1))/n"]),
        ("var(tr(X*X^T)) = 2*c", {}, ["var(tr(X*X^T))"]),
        (
            r"\lim_{n\to\infty} \operatorname{tr}[(X X^T + \mathbf{I}_n)^{-1}]/n = 1",
            {},
            ["tr((X*X^T + I_n)^(-1))/n"],
        ),
    ],
)
def test_what_is_simulated(text, where, observables):
    problem = prepare(claim(text, where=where))
    assert [*problem.formulas[0].observables] == observables
    assert observables[0] in to_text(problem.mathematics.relation)


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        (claim("tr(X)/n = 0", {"X": "gauss(n)"}), 'unknown ensemble "gauss"'),
        (claim("tr(X*X)/n = 0"), "the shapes do not fit in X*X"),
        (claim("tr((X^T*X)^-1)/n = 1"), "the inverse of X^T*X does not exist"),
        (claim("lambda_max(A) = 1", {"A": "elliptic(n, 1/c)"}), "lambda_max needs a symmetric matrix"),
        (claim("X*X^T = c"), "holds a matrix, and a claim is about numbers"),
        (claim("c = c"), "nothing to measure"),
        (claim("tr(X*X^T)/n = c", parameters={"c": 1}), 'the size "n" needs a value'),
        (claim("tr(X*X^T)/n = 1", parameters={"n": inf}), 'unknown name "c"'),
        (claim("tr(X*X^T)/n = c", parameters={"n": inf, "c": -1}), "the sizes of X must be positive"),
        (claim("tr(X*X^T)/n = c", parameters={**LIMIT, "X": 1}), '"X" is both a parameter and a matrix'),
        (claim("tr(X*X^T)/n = c", size="m"), 'size="m" is not a parameter'),
        (claim("tr(X*X^T)/n = c", {}), "must be a table such as"),
        (claim("tr(X*X^T)/n = c", model="lv-linear"), "give only one of model and matrices"),
        (claim("tr(g*X*X^T)/n = c", unknowns={"g": 1}, system=["g = 1"]), 'cannot hold the unknown "g"'),
        (claim(r"\mathrm{tr}(X X^T)/n \to c", parameters={"n": 4, "c": 1}), "not a relation that can be"),
    ],
)
def test_bad_input_is_refused_by_name(stated, words):
    with pytest.raises(EcoverifyError, match=re.escape(words)):
        prepare(stated)
