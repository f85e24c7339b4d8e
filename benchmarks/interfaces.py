"""Each feature through the interface that users call, beside its obvious baseline in the same run.

Usage: python benchmarks/interfaces.py [GLOB ...]

A glob picks among the functions below. Times are processor seconds, with those of child processes. To add
work, write a function under `@measured` that yields a `Ratio` for each row. It runs in an empty folder, with
an empty cache. The variable CATALOGUE may hold a glob of ids, for a part of the catalogue.
"""

import os
import runpy
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import chdir
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from timing import hardware

from ecoverify.theory.spectra import stieltjes
from ecoverify.verify import Claim, check, derive, simulate
from ecoverify.verify.processes.pool import dismiss

COMMAND = (sys.executable, "-c", "import sys; from ecoverify.verify.cli import main; sys.exit(main())")
PYTEST = (sys.executable, "-m", "pytest", "-q")


class Ratio(NamedTuple):
    """`target` is the most that `ours` should be, as a multiple of the baseline's `seconds`."""

    work: str
    ours: float
    baseline: str
    seconds: float
    target: float


MEASURED: list[Callable[[], Iterator[Ratio]]] = []


def measured(rows: Callable[[], Iterator[Ratio]]) -> Callable[[], Iterator[Ratio]]:
    MEASURED.append(rows)
    return rows


def seconds(work: Callable[[], object]) -> float:
    before = sum(os.times()[:4])
    work()
    # A worker's time is counted only once it has ended.
    dismiss(lambda worker: True)
    return sum(os.times()[:4]) - before


def process(*words: str, cache: str = "cache") -> float:
    """The seconds of a command that must succeed."""
    variables = os.environ | {"ECOVERIFY_CACHE": str(Path(cache).resolve())}
    return seconds(lambda: subprocess.run(words, env=variables, check=True, stdout=subprocess.DEVNULL))


GAMMA = """
from scipy import special, stats

def draw(rng, shape):
    x = rng.gamma(shape)
    return {"x": x, "tail": special.gammaincc(shape, x)}
"""
CLAIM = """
[[claim]]
id = "c{0}"
simulator = "sim.py:draw"
equation = "x + {0}*tail = shape + {0}/2"
parameters = {{ shape = [{1}, 40] }}
"""
TESTS = """
import pytest
from ecoverify.verify import assert_holds, load_claims

@pytest.mark.parametrize("claim", load_claims("thirty.claims.toml"))
def test_claim(claim):
    assert_holds(claim, family=30)
"""


@measured
def claims_under_pytest() -> Iterator[Ratio]:
    Path("sim.py").write_text(GAMMA)
    Path("thirty.claims.toml").write_text("".join(CLAIM.format(k, 10 + k % 5) for k in range(30)))
    Path("test_thirty.py").write_text(TESTS)
    for state in ("cold", "cached"):
        command = process(*COMMAND, "run", "thirty.claims.toml")
        for kind, file in (("in a claim file", "thirty.claims.toml"), ("by assert_holds", "test_thirty.py")):
            ours = process(*PYTEST, file, cache=f"cache of {file}")
            yield Ratio(f"30 claims under pytest, {kind}, {state}", ours, "ecoverify run", command, 1.5)


WALK = """
def draw(rng, rate, steps):
    return {"end": rate * steps + rng.normal(0, 0.02, steps).sum()}
"""
# What one point takes when it is the only one, or one of a few.
DRAWS_A_POINT = 20_480


@measured
def listed_points() -> Iterator[Ratio]:
    Path("walk.py").write_text(WALK)
    draw, rng = runpy.run_path("walk.py")["draw"], np.random.default_rng(0)
    parameters = {"rate": np.linspace(0.5, 2, 50).tolist(), "steps": list(range(5, 25))}
    claim = Claim(id="walk", simulator="walk.py:draw", equation="end = rate*steps", parameters=parameters)
    results = []
    cold, cached = (seconds(lambda: results.append(check(claim, jobs=1))) for _ in range(2))
    assert all(result.verdict == "pass" for result in results)
    points = results[0].points

    def loop() -> None:
        for point in points:
            np.mean([draw(rng, **point.parameters)["end"] for _ in range(point.draws)])

    own = seconds(loop)
    full = own * DRAWS_A_POINT * len(points) / sum(point.draws for point in points)
    yield Ratio("1,000 listed points", cold, f"a loop of {DRAWS_A_POINT:,} draws a point, scaled up", full, 1)
    yield Ratio("the same, cached", cached, "that loop", full, 0.25)
    yield Ratio("1,000 listed points", cold, "a loop of only the draws that it took", own, 2)


@measured
def cached_catalogue() -> Iterator[Ratio]:
    claims = os.environ.get("CATALOGUE", "*")
    cold, cached = (process(*COMMAND, "run", claims) for _ in range(2))
    yield Ratio(f"the catalogue's claims {claims}, cached", cached, "with an empty cache", cold, 0.25)


def loop_of(function: Callable[..., object], values: np.ndarray, count: int) -> float:
    """The seconds that a loop over `count` values would take, from one over these."""
    return seconds(lambda: [function(value) for value in values]) * count / len(values)


@measured
def evaluators() -> Iterator[Ratio]:
    ridge = derive("tr((X*X^T + l*I)^-1)/n", {"X": "iid(n, c*n)"}).evaluator
    shifts = np.linspace(0.1, 3, 100_000)
    ridge(1.5, shifts[:2])
    theirs = loop_of(
        lambda l: brentq(lambda g: 1 / g - l - 1.5 / (1 + g), 1e-9, 99), shifts[::5], len(shifts)
    )
    yield Ratio(
        "a derived trace, 100,000 points", seconds(lambda: ridge(1.5, shifts)), "brentq", theirs, 0.05
    )

    def cardano(x: np.ndarray, s: float = 0.7) -> np.ndarray:
        a, b, c = -2 / s**2, (s**2 + x - 1) / (s**4 * x), -1 / (s**4 * x)
        p, q = b - a**2 / 3, 2 * a**3 / 27 - a * b / 3 + c
        root = np.sqrt(np.maximum(q**2 / 4 + p**3 / 27, 0))
        return np.sqrt(3) / (2 * np.pi) * (np.cbrt(root - q / 2) + np.cbrt(root + q / 2))

    x = np.linspace(0.01, 6, 100_000)
    assert np.allclose(stieltjes.density(x, 0.7), cardano(x), atol=1e-6)
    ours, theirs = (
        loop_of(each, np.tile(x, (30, 1)), 1) for each in (lambda x: stieltjes.density(x, 0.7), cardano)
    )
    yield Ratio("the Stieltjes density, 100,000 points", ours, "Cardano's formula", theirs, 3)

    lam, mu = sp.symbols("lambda mu")
    stieltjes.mean_shift_determinant(3)
    sizes = np.arange(10, 16)
    ours = loop_of(lambda n: stieltjes.mean_shift_determinant(int(n)), sizes, 1)
    theirs = loop_of(
        lambda n: sp.factor(((1 - lam) * sp.eye(n) + mu * sp.ones(n)).det("domain-ge")), sizes, 1
    )
    yield Ratio("`mean_shift_determinant`, n = 10 to 15", ours, "SymPy's domain-ge, factored", theirs, 2)


@measured
def sweeps() -> Iterator[Ratio]:
    Path("walk.py").write_text(WALK)
    draw, rng = runpy.run_path("walk.py")["draw"], np.random.default_rng(0)
    for count in (20, 200):
        rates = np.linspace(0.5, 2, count)
        ours = seconds(partial(simulate, "walk.py:draw", {"rate": rates, "steps": 500}, draws=2000, jobs=1))
        theirs = loop_of(lambda rate: [draw(rng, rate, 500) for _ in range(2000)], rates[:20], count)
        yield Ratio(f"`simulate`, {count} points of 2,000 draws", ours, "a loop", theirs, 2)


def main(globs: list[str]) -> None:
    print(f"{hardware()}\n\n| work | seconds | baseline | seconds | ratio | target |\n{'| --- ' * 6}|")
    for rows in MEASURED:
        if not globs or any(fnmatchcase(rows.__name__, glob) for glob in globs):
            with tempfile.TemporaryDirectory() as folder, chdir(folder):
                os.environ["ECOVERIFY_CACHE"] = str(Path(folder, "cache"))
                for work, ours, baseline, theirs, target in rows():
                    ratio = f"{ours / theirs:.2g} | {target:g}"
                    print(f"| {work} | {ours:.3g} | {baseline} | {theirs:.3g} | {ratio} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
