import json
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from ecoverify.numerics.registry import models
from ecoverify.verify.catalogue import drawing, entries

POINT = "lv-linear S=6 sigma=0.1 mu=1 --draws 200"


def test_list_gives_a_line_to_each_entry(ecoverify):
    assert [line.split()[0] for line in ecoverify("list").out.splitlines()] == [e.id for e in entries()]
    chosen = [line.split()[0] for line in ecoverify("list 'cui.f9*'").out.splitlines()]
    assert {"cui.f9", "cui.f9.printed"} <= set(chosen)
    assert all(id.startswith("cui.f9") for id in chosen)


def test_list_describes_every_model(ecoverify):
    blocks = ecoverify("list --models").out.strip().split("\n\n")
    for block, model in zip(blocks, models().values(), strict=True):
        named = {line.split()[0] for line in block.splitlines()}
        assert {f"{model.name}:", *(item.name for item in (*model.parameters, *model.observables))} <= named
    assert "(-1 to 1; default 0)" in ecoverify("list --models lv").out


def test_show_sets_out_the_derivation(ecoverify):
    text, latex = ecoverify("show cui.f9"), ecoverify("show cui.f9 --latex")
    assert (text.status, latex.status) == (0, 0)
    assert text.out.index(" 1. ") < text.out.index(" 2. ") < text.out.index("\nClaim\n")
    assert "\\" not in text.out
    assert r"\begin{enumerate}" in latex.out
    assert r"\sigma_{c}" in latex.out


def test_simulate_prints_only_what_was_asked_for(ecoverify):
    found = json.loads(ecoverify(f"simulate {POINT} --observables mean,variance --json").out)
    assert found["draws"] == 200
    assert list(found["observables"]) == ["mean", "variance"]
    mean = found["observables"]["mean"]
    assert 0 < mean["stderr"] < 0.005
    # Each species has five competitors, of mean strength mu/S.
    assert mean["mean"] == pytest.approx(1 / (1 + 5 / 6), abs=5 * mean["stderr"])
    assert f"{mean['mean']:.6g} ± {mean['stderr']:.2g}" in ecoverify(f"simulate {POINT}").out


def test_simulate_depends_on_the_seed_and_not_on_the_cache(ecoverify):
    first, cached, fresh, other = (
        ecoverify(f"simulate {POINT} --json {options}").out for options in ("", "", "--no-cache", "--seed 1")
    )
    assert first == cached == fresh
    assert json.loads(other)["observables"] != json.loads(first)["observables"]


def test_simulate_prints_both_parts_of_a_complex_observable(ecoverify):
    done = ecoverify("simulate signal-plus-noise M=6 sigma_c=0.5 x=1 eta=0.5 --observables G --draws 20")
    assert done.status == 0
    assert ") + (-" in done.out and done.out.endswith(")i\n")


def test_the_cache_fills_and_clears(ecoverify):
    empty = ecoverify("cache").out
    ecoverify(f"simulate {POINT} --no-cache")
    assert ecoverify("cache").out == empty
    ecoverify(f"simulate {POINT}")
    assert ecoverify("cache").out != empty
    assert ecoverify("cache --clear").status == 0
    assert ecoverify("cache").out == empty


def test_figures_writes_a_pdf_and_a_png_of_those_chosen(ecoverify, monkeypatch):
    from matplotlib.figure import Figure

    seeds = []

    def draw(sampler):
        seeds.append(sampler.seed)
        return Figure(figsize=(1, 1))

    monkeypatch.setattr(drawing, "_figures", lambda: {"one.fig1": draw, "two.fig1": draw})
    done = ecoverify("figures 'one.*' --out art --seed 7")
    assert (done.status, seeds) == (0, [7])
    assert [Path(line).read_bytes()[:4] for line in done.out.splitlines()] == [b"%PDF", b"\x89PNG"]
    assert sorted(path.name for path in Path("art").iterdir()) == ["one.fig1.pdf", "one.fig1.png"]


def test_init_says_what_to_do_next_and_never_overwrites(ecoverify):
    assert ecoverify("init").out.endswith("Next: ecoverify run paper.tex paper.claims.toml\n")
    assert ecoverify("init 'my paper'").out.endswith(
        "cd 'my paper' && ecoverify run paper.tex paper.claims.toml\n"
    )
    Path("paper.tex").write_text("mine")
    assert ecoverify("init").status == 2
    assert Path("paper.tex").read_text() == "mine"


def test_version(ecoverify):
    assert ecoverify("--version").out == f"ecoverify {version('ecoverify')}\n"


def test_help_imports_no_numerical_library(tmp_path):
    program = "from ecoverify.verify.cli import main; main(['--help'])"
    command = [sys.executable, "-X", "importtime", "-c", program]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "simulate" in done.stdout
    assert "argparse" in imported
    assert not imported & {"numpy", "sympy", "scipy", "hypothesis", "rich", "mpmath"}
