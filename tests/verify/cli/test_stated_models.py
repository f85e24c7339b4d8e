"""A model stated in a claim file or in Python, through the commands and the report."""

import json
import os
import subprocess
import sys
from math import pi

import pytest

from ecoverify.verify import Claim, StatedModel, check, load_claims
from ecoverify.verify.cli import main
from ecoverify.verify.model.stated.building import model_of
from ecoverify.verify.model.stated.reading import read_model

CLAIMS = """
[defaults]
model = "rows"
parameters = { S = inf, mu = 1, "σ" = 0.5 }

[model.rows]
indices = { i = "S", j = "S" }
equations = ["a[i,j] ~ normal(mu/S, sigma^2/S)", "r[i] = sum(a[i,j], j)", "total = mu^2 + σ^2"]
observe = { v = "sum(r[i]^2, i)/S" }

[model.decay]
equations = ["diff(x, t) = -k*x"]
start = ["x = 1"]
until = ["t = T"]

[[claim]]
id = "limit"
equation = "v = total"
draws = { max = 600 }

[[claim]]
id = "slip"
equation = "var(r) = σ"
parameters = { S = 6 }
expect = "fail"
"""
SPRING = StatedModel(equations=["diff(x, t, 2) = -x"], start=["x = 1", "diff(x, t) = 0"], until=["t = T"])


@pytest.fixture
def claims(tmp_path):
    (path := tmp_path / "claims.toml").write_text(CLAIMS, "utf-8")
    return path


@pytest.mark.slow
def test_a_run_judges_repairs_and_shows_the_model(claims, tmp_path):
    assert main(["run", str(claims), "--out", str(tmp_path / "out"), "--jobs", "1"]) == 0
    limit, slip = json.loads((tmp_path / "out/report.json").read_text("utf-8"))["claims"]
    assert limit["mutants"]["caught"] > 0 and len(limit["points"][0]["sizes"]) >= 3
    assert "var(r) = σ^2" in [each["equation"] for each in slip["suggestions"]]
    assert limit["model"][0]["text"] == "a[i, j] ~ normal(mu/S, σ^2/S)"
    assert "The model rows, as it was read" in (tmp_path / "out/index.html").read_text("utf-8")


def test_simulate_and_list_take_a_claim_file(claims, capsys):
    assert main(["simulate", f"{claims}:decay", "k=0.5", "T=2", "--json", "--jobs", "1"]) == 0
    assert json.loads(capsys.readouterr().out)["observables"]["x"]["mean"] == pytest.approx(0.36787944)
    assert main(["list", "--models", str(claims)]) == 0
    assert "sum(r[i]^2, i)/S" in capsys.readouterr().out
    assert main(["show", str(claims)]) == 0
    assert "r[i] = sum(a[i, j], j)" in capsys.readouterr().out
    assert main(["simulate", str(claims)]) == 2
    assert "several models (rows, decay)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("equation", "keys", "verdict"),
    [
        ("x = cos(T)", {"rtol": 1e-6}, "pass"),
        ("x = cos(T) + 1e-4", {"rtol": 1e-6}, "fail"),
        ("x = cos(T)", {"rtol": 1e-15}, "inconclusive"),
        ("x = 0", {"parameters": {"T": pi / 2}}, "inconclusive"),
        ("mean(x^2) = cos(T)^2", {}, "pass"),
    ],
)
def test_a_model_with_no_randomness_is_judged_with_its_own_error(equation, keys, verdict):
    claim = Claim(id="spring", model=SPRING, equation=equation, **{"parameters": {"T": 1}} | keys)
    assert check(claim, jobs=1, cache=False).verdict == verdict


@pytest.mark.parametrize(
    ("equation", "verdict"), [("u[2] = 4", "pass"), ("u[2] = 9", "fail"), ("mean(u) = 14/3", "pass")]
)
def test_a_claim_counts_entries_from_one_as_the_model_does(equation, verdict):
    model = StatedModel(
        equations=["diff(u[i], t) = i^2 - u[i]"], indices={"i": 3}, start=["u = 0"], until="rest"
    )
    assert check(Claim(id="u", model=model, equation=equation), jobs=1, cache=False).verdict == verdict


def test_draws_that_blow_up_are_counted_and_bar_a_pass():
    model = StatedModel(
        equations=["diff(x, t) = r*x^2 - x", "r ~ uniform(0, 1.2)"], start=["x = 1"], until="rest"
    )
    result = check(Claim(id="x", model=model, equation="x = 0", atol=0.1, draws={"max": 300}), jobs=1)
    assert result.verdict == "inconclusive" and "unbounded growth" in result.reason


@pytest.mark.slow
def test_workers_give_the_draws_of_this_process(claims):
    claim = load_claims(claims)[1]
    here, there = (check(claim, jobs=jobs, cache=False).counterexample for jobs in (1, 2))
    assert here == there


@pytest.mark.slow
def test_the_key_of_the_cache_follows_the_equations_and_not_their_place(claims):
    script = (
        "import sys; from ecoverify.verify import load_claims;"
        "from ecoverify.verify.problem.prepare import prepare;"
        "from ecoverify.verify.sampling.cache.code_digest import fingerprint;"
        "print(*(fingerprint(prepare(load_claims(f)[0]).model.simulate) for f in sys.argv[1:]))"
    )
    (moved := claims.with_name("moved.toml")).write_text("\n\n" + CLAIMS, "utf-8")
    (edited := claims.with_name("edited.toml")).write_text(CLAIMS.replace("mu/S,", "2*mu/S,"), "utf-8")

    def keys(seed, *files):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        return subprocess.check_output(
            [sys.executable, "-c", script, *files], env=environment, text=True
        ).split()

    (first,), (other, same) = keys("1", claims), keys("2", edited, moved)
    assert first == same != other and first != "None"


def test_the_kinds_of_observables_follow_from_their_form():
    observe = {
        "phi": "sum(Theta(x[k]), k)/(c*S)",
        "any": "indicator(x[1] > 0)",
        "count": "sum(Theta(x[k]), k)/S",
    }
    table = StatedModel(equations=["x[k] ~ normal(0, 1)"], indices={"k": "c*S"}, size="S", observe=observe)
    assert [each.kind for each in model_of(read_model(table)).observables[:3]] == [
        "fraction",
        "indicator",
        "real",
    ]
