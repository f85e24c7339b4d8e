"""Sweeps, from Python and from the command line."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

from ecoverify.verify import Claim, EcoverifyError, StatedModel, check, simulate
from ecoverify.verify.cli import main

SHIFTED = StatedModel(equations=["x ~ normal(a, b^2)"])
SIMULATOR = """
def draw(rng, a):
    u = rng.random()
    return {"x": a + u, "z": complex(u, a), "rare": u if u < 0.5 else float("nan")}
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(SIMULATOR)


@pytest.fixture(scope="module")
def sweep():
    return simulate(SHIFTED, {"a": np.arange(3.0), "b": [0.5, 2]}, draws=400, jobs=1, cache=False)


def test_lists_make_a_grid_of_means_and_draws(sweep):
    assert sweep.draws["x"].shape == (3, 2, 400)
    assert sweep.mean["x"] == pytest.approx(sweep.draws["x"].mean(axis=-1))
    assert np.all(np.abs(sweep.mean["x"] - [[0], [1], [2]]) < 4 * sweep.stderr["x"])
    assert sweep.stderr["x"] == pytest.approx(np.tile([0.025, 0.1], (3, 1)), rel=0.15)


def test_a_point_has_the_same_draws_alone_as_in_a_grid(sweep):
    alone = simulate(SHIFTED, {"a": 1, "b": 2}, draws=400, jobs=1)
    assert alone.draws["x"].tolist() == sweep.draws["x"][1, 1].tolist()


def test_tables_put_each_value_beside_its_parameters(sweep):
    frame, dataset = sweep.to_pandas(), sweep.to_xarray()
    assert list(frame) == ["a", "b", "x", "x_stderr"]
    row = frame[(frame.a == 2) & (frame.b == 0.5)]
    assert row.x.item() == dataset.x.sel(a=2, b=0.5).item() == sweep.mean["x"][2, 0]
    assert sweep.to_pandas(draws=True).groupby(["a", "b"]).x.mean().tolist() == pytest.approx(
        frame.x.tolist()
    )
    assert sweep.to_xarray(draws=True).x.dims == ("a", "b", "draw")


def test_a_plot_has_a_line_for_each_other_value(sweep):
    ax = sweep.plot(ax=Figure().add_subplot())
    assert [each.get_label() for each in ax.containers] == ["$b$ = 0.5", "$b$ = 2"]
    assert ax.containers[1].lines[0].get_ydata().tolist() == sweep.mean["x"][:, 1].tolist()


def test_failed_draws_are_counted_and_complex_ones_keep_both_parts():
    found = simulate("own.py:draw", {"a": [1, 2]}, draws=64, jobs=1)
    assert found.failed["rare"].tolist() == np.isnan(found.draws["rare"]).sum(axis=1).tolist() != [0, 0]
    assert "rare_failed" in found.to_pandas() and found.mean["z"].imag.tolist() == [1, 2]


def test_ensembles_are_measured_by_expressions():
    found = simulate({"W": "wigner(n)"}, {"n": 20, "s": [1, 2]}, draws=50, observables="tr(s*W^2)/n", jobs=1)
    assert found.mean["tr(s*W^2)/n"] == pytest.approx([1, 2], rel=0.1)


@pytest.mark.slow
def test_a_data_claim_reads_the_draws_back(capsys):
    line = "simulate own.py:draw a=1..3:3 --observables x,z --draws 20000 --jobs 1 --json --out runs.csv"
    assert main([*line.split(), "--plot", "runs.png"]) == 0 and Path("runs.png").exists()
    assert [point["parameters"] for point in json.loads(capsys.readouterr().out)["points"]][-1] == {"a": 3}
    verdicts = [
        check(Claim(id="back", data="runs.csv", equation=equation)).verdict
        for equation in ("x = a + 1/2", "x = a + 1/3", "z = 1/2 + sqrt(-1)*a")
    ]
    assert verdicts == ["pass", "fail", "pass"]
    simulate("own.py:draw", {"a": [1, 2, 3]}, draws=20000, observables=["x", "z"], jobs=1).to_csv("same.csv")
    assert Path("same.csv").read_bytes() == Path("runs.csv").read_bytes()


def test_only_our_own_table_is_replaced(sweep):
    sweep.to_csv("runs.csv")
    sweep.to_csv("runs.csv")
    Path("mine.csv").write_text("a,b,x\n1,2,3\n")
    with pytest.raises(EcoverifyError, match="will not replace"):
        sweep.to_csv("mine.csv")
    assert Path("mine.csv").read_text() == "a,b,x\n1,2,3\n"


@pytest.mark.parametrize(
    ("parameters", "options", "words"),
    [
        ({"S": 9, "sigam": 1}, {}, 'Did you mean "sigma"'),
        ({"S": 9}, {}, 'needs the parameter "sigma"'),
        ({"S": 9, "sigma": 1}, {"observables": ["varience"]}, 'Did you mean "variance"'),
        ({"S": range(1, 10**9), "sigma": 1}, {}, "the limit is 100,000"),
        ({"S": 9, "sigma": [0.1, 0.2]}, {"draws": 10**9}, "the limit is 100,000,000"),
        ({"S": 9, "sigma": []}, {}, "not empty"),
        ({"S": 9, "sigma": [0.1, 0.1]}, {}, "twice"),
        ({"S": 9, "sigma": {"min": 0, "max": 1}}, {}, "a list of values"),
    ],
)
def test_bad_input_is_refused_before_any_draw(parameters, options, words):
    with pytest.raises(EcoverifyError, match=words):
        simulate("lv", parameters, **options)


def test_a_missing_package_names_its_extra(sweep, monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(EcoverifyError, match=r"ecoverify\[tables"):
        sweep.to_xarray()


def test_sympy_gives_names_and_values_too(sweep):
    a, b, x = sp.symbols("a b x")
    found = simulate(SHIFTED, {a: [sp.S.One], b: sp.S.Half}, observables=x, draws=400, jobs=1, cache=False)
    assert found.mean["x"] == sweep.mean["x"][1, 0]


def test_an_array_is_refused_with_a_cure():
    many = StatedModel(equations=["x[i] ~ normal(0, 1)"], indices={"i": "n"})
    with pytest.raises(EcoverifyError, match='"x" is an array, and a sweep measures numbers'):
        simulate(many, {"n": 3}, observables="x")


def test_a_prompt_shows_only_the_start_of_a_long_sweep():
    found = simulate(SHIFTED, {"a": range(20), "b": 1}, draws=2, jobs=1, cache=False)
    assert repr(found).endswith("and 8 more points, which print shows")
    assert "a=19" in str(found)


def test_the_command_takes_a_fraction_and_refuses_endless_draws(capsys):
    assert main(["simulate", "own.py:draw", "a=1/4", "--draws", "2", "--jobs", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"] == {"a": 0.25}
    assert main(["simulate", "own.py:draw", "a=1,2", "--draws", str(10**10)]) == 2
    assert "20,000,000,000 draws, and the limit is 10,000,000,000" in capsys.readouterr().err
