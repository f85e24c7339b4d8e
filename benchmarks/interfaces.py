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
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import hardware

from ecoverify.verify import Claim, check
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
