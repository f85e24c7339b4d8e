"""Rates of false FAIL and false PASS on models with exact answers, beside two common tests.

Usage: python benchmarks/calibration.py [--runs N] [--alpha P] [--jobs N] [KIND ...]
"""

import sys
from argparse import ArgumentParser
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from math import exp, inf, log
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.signal import lfilter

from ecoverify.numerics.model import Model, Observable, Parameter
from ecoverify.verify import Claim, check

ALPHA = 0.1
MOST_DRAWS = 8192
SIZES = (16, 32, 64, 128)
# The formula's error, in tolerances. Odd runs put it above the truth and even runs below.
PLACES = {"exact": 0.0, "inside": 0.99, "outside": 1.01, "wrong": 3.0}

Draw = Callable[[np.random.Generator, int, int], Mapping[str, np.ndarray]]


@dataclass(frozen=True)
class Kind:
    """`draw(rng, count, size)` has the exact answer `truth` for `measured`; `series` is it draw by draw.

    `scale` multiplies the prediction. The draws of a kind that `is_table` are the rows of a file, in order.
    """

    name: str
    draw: Draw
    truth: float = 1.0
    rtol: float = 0.02
    size: float = SIZES[-1]
    measured: str = "x"
    series: Callable[[Mapping[str, np.ndarray]], np.ndarray] = lambda drawn: drawn["x"]
    scale: str = ""
    is_table: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    reduction: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        names = self.draw(np.random.default_rng(0), 1, 1)
        return Model(
            name=self.name,
            description="",
            size="n",
            sizes=SIZES,
            parameters=(Parameter("n", "size", low=1, integer=True),),
            observables=tuple(
                Observable(name, "", **self.reduction)
                for name in names
                if name not in self.reduction.values()
            ),
            simulate=lambda rng, count, point, wanted: self.draw(rng, count, point["n"]),
            cost=lambda point, wanted: 1e-6,
            memory=lambda point: 64,
        )


def _biased(correction: Callable[[int], float]) -> Draw:
    return lambda rng, count, n: {"x": 1 + correction(n) + rng.normal(0, 0.3 / n**0.5, count)}


def _pareto(index: float, share: float) -> Draw:
    return lambda rng, count, n: {"x": 1 + share * ((index - 1) * rng.pareto(index, count) - 1)}


def _jumping(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    """One draw in fifty jumps, and those carry one tolerance of the mean."""
    return {"x": rng.normal(0.98, 0.03, count) + (rng.random(count) < 0.02)}


def _chain(rho: float, start: float = 0.0) -> Draw:
    """An autoregressive series about 1, which begins `start` away from it."""

    def draw(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
        kicks = rng.normal(0, 0.04 * (1 - rho**2) ** 0.5, count)
        kicks[0] = start + rng.normal(0, 0.04)
        return {"x": 1 + np.asarray(lfilter([1], [1, -rho], kicks))}

    return draw


def _surviving(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    """A count that is zero but for one draw in 300."""
    return {"x": rng.poisson(300, count) * (rng.random(count) < 1 / 300) * 1.0}


def _moments(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    values = rng.normal(3, 1, (count, 16))
    return {"x": values.mean(axis=1), "y": (values**2).mean(axis=1)}


def _reducible(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    z, noise = rng.normal(0, [[1], [0.03]], (2, count))
    controls = np.column_stack([z, z * z - 1])
    return {"x": np.exp(z / 2) + noise, "mirror": np.exp(-z / 2) + noise, "controls": controls}


KINDS = {
    kind.name: kind
    for kind in (
        Kind("well-behaved", lambda rng, count, n: {"x": rng.normal(1, 0.2, count)}),
        Kind("skewed", lambda rng, count, n: {"x": rng.lognormal(0, 1, count)}, exp(0.5), rtol=0.15),
        Kind("rare-event", lambda rng, count, n: {"x": 1.0 * (rng.random(count) < 0.02)}, 0.02, rtol=0.3),
        Kind("rare-jump", _jumping),
        Kind("heavy-tailed", _pareto(2.5, 0.1)),
        Kind("no-variance", _pareto(1.5, 0.05)),
        Kind(
            "no-mean",
            lambda rng, count, n: {"x": 1 + 0.1 * rng.standard_cauchy(count)},
            options={"statistic": "median"},
        ),
        Kind("size-biased", _biased(lambda n: 4 / n + 10 / n**2), size=inf),
        Kind("other-power", _biased(lambda n: 0.3 / n**0.5), size=inf),
        Kind("slow-power", _biased(lambda n: -0.7 / n**0.25), size=inf),
        Kind("logarithmic", _biased(lambda n: 0.5 / log(n + 1)), size=inf),
        Kind("crossover", _biased(lambda n: -0.2 / (1 + n / 3000)), size=inf),
        Kind(
            "growing",
            lambda rng, count, n: {"x": n * rng.normal(1 + n**-0.5, 0.05, count)},
            size=inf,
            scale="*n",
            series=lambda drawn: drawn["x"] / SIZES[-1],
        ),
        Kind(
            "correction",
            lambda rng, count, n: {"x": rng.normal(1.01, 0.002, count)},
            0.01,
            measured="x - 1",
            series=lambda drawn: drawn["x"] - 1,
        ),
        Kind("rare-count", _surviving, rtol=0.25, options={"draws": {"max": 2**17}}),
        Kind("chain", _chain(0.95), is_table=True),
        Kind("transient", _chain(0.95, start=20), is_table=True),
        Kind(
            "several-observables",
            _moments,
            measured="y - x^2",
            series=lambda drawn: drawn["y"] - 2 * drawn["x"].mean() * drawn["x"] + drawn["x"].mean() ** 2,
            rtol=0.03,
        ),
        Kind(
            "variance-reduced",
            _reducible,
            exp(1 / 8),
            rtol=0.004,
            reduction={"mirror": "mirror", "controls": "controls"},
        ),
    )
}


def verdicts(name: str, place: str, seed: int, alpha: float) -> tuple[str, str, str]:
    """Ours, assert_allclose's and the 3 sigma test's. The latter two take the largest size as the limit."""
    kind = KINDS[name]
    predicted = kind.truth / (1 + (-1) ** seed * PLACES[place] * kind.rtol)
    series = kind.series(kind.draw(np.random.default_rng(seed), MOST_DRAWS, SIZES[-1]))
    with TemporaryDirectory() as folder:
        source = {"model": kind.model, "parameters": {"n": kind.size}, "draws": {"max": MOST_DRAWS}}
        if kind.is_table:
            source = {"data": Path(folder, "rows.csv")}
            source["data"].write_text("\n".join(["x", *map(repr, series.tolist())]))
        equation = f"{kind.measured} = {predicted!r}{kind.scale}"
        claim = Claim(id=name, equation=equation, rtol=kind.rtol, **{**source, **kind.options})
        ours = check(claim, seed=seed, alpha=alpha, jobs=1, cache=False)
    assert ours.verdict != "error", ours.reason
    close = np.allclose(series.mean(), predicted, rtol=kind.rtol, atol=0)
    within = abs(series.mean() - predicted) < 3 * series.std(ddof=1) / MOST_DRAWS**0.5
    return ours.verdict, "pass" if close else "fail", "pass" if within else "fail"


def tally(name: str, place: str, runs: int, alpha: float = ALPHA) -> tuple[Counter[str], ...]:
    found = [verdicts(name, place, seed, alpha) for seed in range(runs)]
    return tuple(Counter(column) for column in zip(*found, strict=True))


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--alpha", type=float, default=ALPHA)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    # The last two columns show only that the checks decide, which takes fewer runs.
    columns = {
        "inside": ("false FAIL", "fail", options.runs),
        "outside": ("false PASS", "pass", options.runs),
        "exact": ("PASS if exact", "pass", options.runs // 10),
        "wrong": ("FAIL at 3 tolerances", "fail", options.runs // 10),
    }
    print(f"Per cent of runs at alpha = {options.alpha}: ecoverify / assert_allclose / 3 sigma\n")
    print("| model |", " | ".join(title for title, _, _ in columns.values()), "|")
    print("| --- " * 5 + "|")
    kept = True
    with ProcessPoolExecutor(options.jobs) as pool:
        work = {
            (k, p): pool.submit(tally, k, p, columns[p][2], options.alpha)
            for k in options.kinds
            for p in columns
        }
        for name in options.kinds:
            cells = []
            for place, (title, verdict, runs) in columns.items():
                ours, *others = (counts[verdict] for counts in work[name, place].result())
                kept &= not title.startswith("false") or ours <= options.alpha * runs
                cells.append(
                    " / ".join([f"**{100 * ours / runs:.2f}**", *(f"{100 * n / runs:.0f}" for n in others)])
                )
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
