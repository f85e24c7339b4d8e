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
from math import exp, inf, log, pi
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from ecoverify.numerics.model import Model, Observable, Parameter
from ecoverify.verify import Claim, StatedModel, check

ALPHA = 0.1
MOST_DRAWS = 8192
SIZES = (16, 32, 64, 128)
LIMIT = {"n": inf}
# The formula's error, in tolerances. Odd runs put it above the truth and even runs below.
PLACES = {"exact": 0.0, "inside": 0.99, "outside": 1.01, "wrong": 3.0}

# From a generator, a count of draws, the size and any parameter that is `varied`.
Draw = Callable[..., Mapping[str, np.ndarray]]


@dataclass(frozen=True)
class Kind:
    """`equation` is exact with `truth` for its {value}, or with 0 for its relative {error}.

    `series` has the mean `truth`, for the rival tests; they have nothing to say on other statements.
    `parameters` are the claim's. The draws of a kind that `is_table` are the rows of a file, in order.
    In place of `draw` there may be a stated model, whose simulator is generated.
    """

    name: str
    draw: Draw | StatedModel
    truth: float = 1.0
    rtol: float = 0.02
    equation: str = "x = {value}"
    parameters: Mapping[str, Any] = field(default_factory=lambda: {"n": SIZES[-1]})
    series: Callable[[Mapping[str, np.ndarray]], np.ndarray] | None = lambda drawn: drawn["x"]
    varied: tuple[str, ...] = ()
    is_table: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    reduction: Mapping[str, Any] = field(default_factory=dict)

    def stated(self, place: str, seed: int) -> tuple[str, float]:
        """The equation and its value."""
        error = (-1) ** seed * PLACES[place] * self.rtol
        value = self.truth / (1 + error)
        return self.equation.format(value=repr(value), error=f"({error!r})"), value

    @cached_property
    def model(self) -> Model | StatedModel:
        if isinstance(self.draw, StatedModel):
            return self.draw
        size, *others = self.parameters
        first = self.draw(np.random.default_rng(0), 1, 1, *[1] * len(self.varied))
        arrays = {name: {"array": True} for name in first if name == "values"}

        def simulate(rng: np.random.Generator, count: int, point: Any, wanted: Any) -> dict[str, np.ndarray]:
            drawn = dict(self.draw(rng, count, *(point[name] for name in (size, *self.varied))))
            for name in arrays:
                drawn |= {name: np.full(count, drawn[name].shape[1]), f"{name} entries": drawn[name].ravel()}
            return drawn

        return Model(
            name=self.name,
            description="",
            size=size,
            sizes=SIZES,
            parameters=(
                Parameter(size, "size", low=1, integer=True),
                *(Parameter(name, "", readout=name not in self.varied) for name in others),
            ),
            observables=tuple(
                Observable(name, "", **arrays.get(name, self.reduction))
                for name in first
                if name not in self.reduction.values()
            ),
            simulate=simulate,
            cost=lambda point, wanted: 1e-6,
            memory=lambda point: 64,
        )


def _biased(correction: Callable[[int], float]) -> Draw:
    return lambda rng, count, n: {"x": 1 + correction(n) + rng.normal(0, 0.3 / n**0.5, count)}


def _plateau(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    """The variance of the scaled largest of n normals, and noise. It is 3 to 4% high from n = 100 to 10^8."""
    gumbel = np.linspace(-4, 30, 200)
    weights = np.exp(-gumbel - np.exp(-gumbel))
    largest = -ndtri(-np.expm1(-np.exp(-gumbel) / (n + 1))) * (2 * log(n + 1)) ** 0.5
    return {"x": rng.normal(np.cov(largest, aweights=weights, ddof=0), 0.3, count)}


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


def _pair(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    """Sums of exponentials with variances of 5 and a correlation of 0.8."""
    shared, x, y = rng.gamma([[4], [1], [1]], size=(3, count))
    return {"x": shared + x, "y": shared + y}


def _array(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    """Eight standard normals, which are correlated."""
    return {"values": rng.normal(0, 0.6, (count, 1)) + rng.normal(0, 0.8, (count, 8))}


def _curve(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    return {"values": np.cumprod(rng.normal(0.5, 0.05, (count, 4)), axis=1)}


def _summary(rng: np.random.Generator, count: int, n: int) -> dict[str, np.ndarray]:
    runs = rng.normal(1, 0.01, (1, 10))
    return {"x": runs.mean(axis=1), "se": runs.std(axis=1, ddof=1) / 10**0.5}


def _statement(name: str, draw: Draw, equation: str, rtol: float, truth: float = 1.0, **keys: Any) -> Kind:
    return Kind(name, draw, truth, rtol, equation, series=None, **keys)


def _generated(name: str, equation: str, rtol: float, truth: float, **keys: Any) -> Kind:
    return Kind(name, StatedModel(name=name, **keys), truth, rtol, equation, parameters={}, series=None)


def _noisy(*equations: str, start: str, until: Any) -> dict[str, Any]:
    return {"equations": [*equations, "eta ~ white()"], "calculus": "ito", "start": [start], "until": until}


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
        Kind("size-biased", _biased(lambda n: 4 / n + 10 / n**2), parameters=LIMIT),
        Kind("other-power", _biased(lambda n: 0.3 / n**0.5), parameters=LIMIT),
        Kind("slow-power", _biased(lambda n: -0.7 / n**0.25), parameters=LIMIT),
        Kind("logarithmic", _biased(lambda n: 0.5 / log(n + 1)), parameters=LIMIT),
        Kind("plateau", _plateau, pi**2 / 6, parameters=LIMIT, options={"draws": {"max": 2**17}}),
        Kind("crossover", _biased(lambda n: -0.2 / (1 + n / 3000)), parameters=LIMIT),
        Kind(
            "growing",
            lambda rng, count, n: {"x": n * rng.normal(1 + n**-0.5, 0.05, count)},
            parameters=LIMIT,
            equation="x = {value}*n",
            series=lambda drawn: drawn["x"] / SIZES[-1],
        ),
        Kind(
            "correction",
            lambda rng, count, n: {"x": rng.normal(1.01, 0.002, count)},
            0.01,
            equation="x - 1 = {value}",
            series=lambda drawn: drawn["x"] - 1,
        ),
        Kind("rare-count", _surviving, rtol=0.25, options={"draws": {"max": 2**17}}),
        Kind("chain", _chain(0.95), is_table=True),
        Kind("transient", _chain(0.95, start=20), is_table=True, options={"burn_in": True}),
        Kind(
            "several-observables",
            _moments,
            equation="y - x^2 = {value}",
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
        _statement("variance", _pair, "var(x) = {value}", 0.1, 5),
        _statement("correlation", _pair, "corr(x, y) = {value}", 0.03, 0.8),
        _statement(
            "quantile",
            lambda rng, count, n: {"x": rng.exponential(1, count)},
            "quantile(x, 0.9) = {value}",
            0.08,
            log(10),
        ),
        _statement("array", _array, "mean(values^4) = {value}", 0.12, 3),
        _statement("array-quantile", _array, "quantile(values, 0.9) = {value}", 0.05, float(ndtri(0.9))),
        _statement(
            "density",
            _array,
            "density(values, u) = {value}*exp(-u^2/2)/sqrt(2*pi)",
            0.15,
            parameters={"n": 1, "u": [-1, 0, 1]},
        ),
        _statement(
            "cdf",
            _array,
            "cdf(values, u) = {value}*erfc(-u/sqrt(2))/2",
            0.1,
            parameters={"n": 1, "u": [-1, 0, 1]},
        ),
        _statement(
            "curve", _curve, "values[k] = {value}/2^(k + 1)", 0.02, parameters={"n": 1, "k": [0, 1, 3]}
        ),
        _statement(
            "prefactor",
            lambda rng, count, n, a: {"x": 3 * a**2 * rng.normal(1, 0.1, count)},
            "x = A*a^2/(1 + {error}*(a - 2))",
            0.02,
            parameters={"n": 1, "a": [1, 2, 3]},
            varied=("a",),
            options={"free": ["A"]},
        ),
        _statement(
            "exponent",
            lambda rng, count, n: {"x": 3 * (n**0.5 - 0.7) * rng.normal(1, 0.3, count)},
            "x = A*n^{value}",
            0.05,
            0.5,
            parameters=LIMIT,
            options={"free": ["A"]},
        ),
        _statement(
            "vanishing-step",
            lambda rng, count, dt: {"x": rng.normal(1 + dt**0.5 + dt, 0.1, count)},
            "x = {value}",
            0.02,
            parameters={"dt": {"to": 0}},
            options={"size": "dt", "sizes": [0.2, 0.1, 0.05], "batch": "count"},
        ),
        _statement(
            "crossing",
            lambda rng, count, n, a: {"x": 1.0 * (rng.gumbel(1, 0.1, count) < a)},
            "crossing(x, a, 1/2) = {value}",
            0.02,
            1 - 0.1 * log(log(2)),
            parameters={"n": 1, "a": {"min": 0.5, "max": 2}},
            varied=("a",),
        ),
        _statement(
            "sharp-crossing",
            lambda rng, count, n, a: {"x": 1.0 * (rng.normal(1.118, 0.05, count) < a)},
            "crossing(x, a, 1/2) = {value}",
            0.01,
            1.118,
            parameters={"n": 1, "a": {"min": 0.5, "max": 3}},
            varied=("a",),
        ),
        _statement(
            "error-bars",
            _summary,
            "x = {value}",
            0.02,
            is_table=True,
            options={"stderr": {"x": "se"}, "runs": 10},
        ),
        _generated(
            "reactions",
            "var(X)/mean(X) = {value}",
            0.12,
            2,
            reactions={"0 -> 3 X": "2", "X -> 0": "X"},
            start=["X = 0"],
            until="stationary",
        ),
        _generated(
            "markov-chain",
            "mean(X*(10 - X)) = {value}",
            0.04,
            25 * 0.9**5,
            equations=["X[t+1] ~ binomial(10, X[t]/10)"],
            start=["X = 5"],
            until=["t = 5"],
        ),
        _generated(
            "basins",
            "x = {value}",
            0.12,
            1 / 4,
            equations=["diff(x, t) = x*(1 - x - 2*y)", "diff(y, t) = y*(1 - y - 2*x)"],
            start=["x ~ uniform(0, 1)", "y ~ uniform(0, 2)"],
            until="rest",
        ),
        _generated(
            "langevin",
            "x = {value}",
            0.02,
            1,
            **_noisy("diff(x, t) = 1 - x + 0.4*x*eta", start="x = 0", until="stationary"),
        ),
        _generated(
            "first-passage",
            "t = {value}",
            0.04,
            1,
            **_noisy("diff(x, t) = 1 + 0.7*eta", start="x = 0", until=["x = 1"]),
        ),
        _generated(
            "absorption",
            "prob(x = 0) = {value}",
            0.06,
            exp(-0.5),
            **_noisy("diff(x, t) = sqrt(x)*eta", start="x = 1/4", until=["t = 1"]),
        ),
    )
}


def verdicts(name: str, place: str, seed: int, alpha: float) -> tuple[str, ...]:
    """Ours, assert_allclose's and the 3 sigma test's. The latter two take the largest size as the limit."""
    kind = KINDS[name]
    equation, predicted = kind.stated(place, seed)
    drawn = (
        kind.draw(np.random.default_rng(seed), MOST_DRAWS, SIZES[-1]) if kind.series or kind.is_table else {}
    )
    with TemporaryDirectory() as folder:
        source = {"model": kind.model, "parameters": kind.parameters, "draws": {"max": MOST_DRAWS}}
        if "batch" in kind.options:
            source |= {"model": None, "simulator": kind.draw}
        if kind.is_table:
            source = {"data": Path(folder, "rows.csv")}
            rows = np.column_stack([*drawn.values()])
            np.savetxt(source["data"], rows, "%.9g", ",", header=",".join(drawn), comments="")
        claim = Claim(id=name, equation=equation, rtol=kind.rtol, **{**source, **kind.options})
        ours = check(claim, seed=seed, alpha=alpha, jobs=1, cache=False)
    assert ours.verdict != "error", ours.reason
    if kind.series is None:
        return (ours.verdict,)
    series = kind.series(drawn)
    close = np.allclose(series.mean(), predicted, rtol=kind.rtol, atol=0)
    within = abs(series.mean() - predicted) < 3 * series.std(ddof=1) / MOST_DRAWS**0.5
    return ours.verdict, "pass" if close else "fail", "pass" if within else "fail"


def tally(name: str, place: str, runs: int, alpha: float = ALPHA) -> tuple[Counter[str], ...]:
    found = [verdicts(name, place, seed, alpha) for seed in range(runs)]
    return tuple(Counter(column) for column in zip(*found, strict=True))


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--alpha", type=float, default=ALPHA)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    # The last two columns show only that the checks decide, which takes fewer runs.
    columns = {
        "inside": ("false FAIL", "fail", options.runs),
        "outside": ("false PASS", "pass", options.runs),
        "exact": ("PASS if exact", "pass", options.runs // 5),
        "wrong": ("FAIL at 3 tolerances", "fail", options.runs // 5),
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
                    " / ".join([f"**{100 * ours / runs:.3g}**", *(f"{100 * n / runs:.0f}" for n in others)])
                )
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
    return 0 if kept else 1


if __name__ == "__main__":
    sys.exit(main())
