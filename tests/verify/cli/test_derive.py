"""The `derive` command, and the function behind it."""

import json
import re
from dataclasses import replace
from math import pi
from pathlib import Path

import pytest
import sympy as sp

from ecoverify.theory.derivation import Derivation
from ecoverify.verify import derive
from ecoverify.verify.checking.checker import Checker
from ecoverify.verify.deriving import matrices
from ecoverify.verify.report.plots import density

RIDGE = "derive 'tr((X*X^T + l*I)^-1)/n' X='iid(n, c*n)'"


@pytest.fixture
def small(monkeypatch):
    """Checks at sizes that cost little."""
    results = Checker.results

    def cheaply(checker, claims):
        return results(replace(checker, jobs=1), [replace(c, sizes=(8, 16, 32), rtol=0.1) for c in claims])

    monkeypatch.setattr(Checker, "results", cheaply)


def test_json_has_the_formula_its_value_and_the_verdict(ecoverify, small):
    done = ecoverify(f"{RIDGE} --json --at c=1 l=2")
    found = json.loads(done.out)
    value = (3**0.5 - 1) / 2
    assert (done.status, found["verdict"], found["system"], found["unknowns"]) == (0, "pass", [], {})
    assert found["value"] == pytest.approx(value)
    assert float(sp.sympify(found["result"]).subs({"c": 1, "l": 2})) == pytest.approx(value)


def test_the_result_is_printed_before_its_check_begins(ecoverify, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Checker, "results", interrupted)
    done = ecoverify(f"{RIDGE} --at c=1 l=2")
    assert done.status == 130 and "is 0.3660254" in done.out


@pytest.mark.slow
def test_a_derivation_that_runs_too_long_stops_with_its_steps(ecoverify, monkeypatch):
    def endless(*_, **__):
        Derivation("Endless").define("Begin with this", sp.Symbol("x"))
        while True:
            continue

    monkeypatch.setattr(matrices, "derive_traces", endless)
    done = ecoverify(f"{RIDGE} --max-time 0.5")
    assert done.status == 3 and "Begin with this" in done.out and "stopped after 0.5" in done.out


def test_an_option_of_another_kind_is_refused(ecoverify):
    done = ecoverify(f"{RIDGE} --critical c")
    assert done.status == 2 and '"critical" is for a model' in done.err


@pytest.mark.slow
def test_a_wrong_derivation_fails_its_check(ecoverify, small, monkeypatch):
    right = matrices.derive_traces
    monkeypatch.setattr(matrices, "derive_traces", lambda *a, **k: replace(right(*a, **k), value=0.5))
    done = ecoverify(f"{RIDGE} --at c=1 l=2")
    assert done.status == 1 and "FAIL" in done.out


@pytest.mark.parametrize(("expression", "is_zero"), [("tr(W^3)/n", True), ("tr(W^3 + W^2)/n", False)])
def test_only_a_limit_near_zero_gets_an_absolute_tolerance(expression, is_zero, monkeypatch):
    monkeypatch.setattr(Checker, "results", lambda _, claims: claims)
    assert bool(derive(expression, {"W": "wigner(n)"}, at={}).check.atol) == is_zero


@pytest.mark.slow
def test_a_spectrum_has_its_edges_atom_and_plot(ecoverify, small, monkeypatch):
    monkeypatch.setattr(density, "_LONGEST_SIDE", 40)
    found = json.loads(ecoverify("derive 'X*X^T' X='iid(n, c*n)' --at c=0.25 --json").out)
    assert found["edges"] == pytest.approx([0.25, 2.25])
    assert found["atoms"] == [{"at": 0, "mass": pytest.approx(0.75)}]
    assert found["verdict"] == "pass"
    assert [Path(path).read_bytes()[:4] for path in found["plots"]] == [b"%PDF", b"\x89PNG"]


def test_the_python_in_the_manual_runs(root):
    *_, code = re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text("utf-8"), re.S)
    exec(code, names := {})
    assert names["density"][1] == pytest.approx(1.75**0.5 / (2 * pi))


@pytest.mark.parametrize(("c", "statistic"), [(0.75, "median"), (0.37, "mean")])
def test_the_median_is_taken_only_where_no_side_is_rounded(c, statistic, monkeypatch):
    monkeypatch.setattr(Checker, "results", lambda _, claims: claims)
    claim = derive("tr((X*X^T + I)^-1)/n", {"X": "iid(n, c*n)"}, at={"c": c}).check
    assert claim.statistic == statistic
    assert all((c * n).is_integer() for n in claim.sizes) == (statistic == "median")


def test_an_atom_at_zero_is_confirmed(small):
    derived = derive("lambda_min(X*X^T)", {"X": "iid(n, n/2)"}, at={})
    assert (derived.value, derived.verdict) == (0, "pass")


@pytest.mark.parametrize(("c", "power"), [(1, 2), (4, None)])
def test_a_hard_edge_is_extrapolated_with_its_own_power(c, power, monkeypatch):
    monkeypatch.setattr(Checker, "results", lambda _, claims: claims)
    assert derive("lambda_min(X*X^T)", {"X": "iid(n, c*n)"}, at={"c": c}).check.power == power


def test_the_steps_print_as_latex_with_a_series(ecoverify):
    done = ecoverify("derive 'tr((I - s*W)^-1)/n' W='wigner(n)' --series s --latex")
    assert r"1 + s^{2} + 2 s^{4} + 5 s^{6}" in done.out and r"\textbf{Assumed.}" in done.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("'tr(X)/n' X='wignr(n)'", 'unknown ensemble "wignr". Did you mean "wigner"?'),
        ("'tr(X*X)/n' X='iid(n, c*n)'", "the shapes do not fit in X*X"),
        ("'tr(X + X^T)/n' X='iid(n, c*n)'", "the shapes do not fit in X + X^T"),
        ("'tr((X*X^T)^-1)/n' X='iid(n, c*n)' --at c=0.5", "the inverse of X*X^T does not exist"),
        ("'tr((I + s*X)^-1)/n' X='iid(n, n)' --at s=1.5", "the inverse of I + s*X does not exist"),
        ("'tr(W^1000000)/n' W='wigner(n)'", "the most is 48"),
        ("'tr((I + W^17)^-1)/n' W='wigner(n)'", "the most is 16"),
        ("'lambda_max(X)' X='iid(n, n)'", "X is not symmetric"),
        ("'tr(W*Y)/n' W='wigner(n)'", "If it is a matrix, give its ensemble"),
        ("'tr(W^2)' W='wigner(n)'", "still depends on n"),
        ("'tr(A^2)/n' A='elliptic(n, g)' --at g=2", "a correlation from -1 to 1"),
        ("'tr(A^2)/n' A='elliptic(n, g)' --at", "g has none"),
        ("'tr(D)/n' D='diagonal(n, [1, 2], [0.5, 0.6])'", "the shares add up to"),
    ],
)
def test_bad_input_is_refused_by_name(ecoverify, line, words):
    done = ecoverify(f"derive {line}")
    assert (done.status, done.out) == (2, "")
    assert words in " ".join(done.err.split())
