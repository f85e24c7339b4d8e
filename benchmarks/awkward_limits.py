"""Verdicts on limits with awkward corrections, within a short run. Prints a Markdown table.

    python benchmarks/awkward_limits.py [--runs N] [--edge] [--alpha P] [--seconds S] [--random N] [KIND ...]

Each model has the mean, the noise and the cost of a textbook simulator, but draws normal numbers. Its time is
only booked, so the figures are the same on every machine. The exact formula should pass, and one 2.4
tolerances away should fail. With --edge they are 0.99 and 1.01 tolerances away, and errors are counted.
With --random, each of N runs has a kind of its own.
"""

from argparse import ArgumentParser
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import exp, inf, log, sin, sqrt
from statistics import median
from typing import Any

import numpy as np

from ecoverify.numerics.model import Model, Observable, Parameter
from ecoverify.verify import Claim
from ecoverify.verify.problem.prepare import prepare
from ecoverify.verify.running.judge import judge
from ecoverify.verify.sampling.deadline import OutOfTime
from ecoverify.verify.sampling.request import Request, Sample
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.settings import Settings

OfSize = Callable[[int], float]
CROSSING = "crossing(x, a, 1/2) = {}"


@dataclass(frozen=True)
class Kind:
    """At size n, a draw costs `seconds` and has the mean 1 + `bias`, times n to any `exponent`.

    That is in units of `scale`, which the equation then has as a factor. For a crossing, it is the law of the
    value of `a` at which a draw turns from 0 to 1. The noise is normal, or with a `skew` a shifted gamma.
    """

    bias: OfSize
    noise: OfSize
    seconds: OfSize
    rtol: float
    equation: str = "x = {}"
    exponent: float = 0.0
    largest: float = inf
    keys: Mapping[str, Any] = field(default_factory=dict)
    scale: OfSize = lambda n: 1
    skew: float = 0.0

    def simulate(self, rng: np.random.Generator, count: int, point: Any, wanted: Any) -> dict[str, Any]:
        if (n := point["n"]) > self.largest:
            raise MemoryError
        shape = self.skew and 4 / self.skew**2
        noise = (rng.gamma(shape, size=count) - shape) / sqrt(shape) if shape else rng.normal(size=count)
        x = n**self.exponent * self.scale(n) * (1 + self.bias(n) + self.noise(n) * noise)
        return {"x": 1.0 * (x < point["a"]) if self.equation == CROSSING else x}

    def claim(self, tolerances: float) -> Claim:
        swept = {"a": {"min": 0.5, "max": 1.6}} if self.equation == CROSSING else {}
        model = Model(
            name="awkward",
            description="",
            size="n",
            parameters=(Parameter("n", "", integer=True), Parameter("a", "", default=1)),
            observables=(Observable("x", "", kind="indicator" if swept else "real"),),
            simulate=self.simulate,
            cost=lambda point, wanted: self.seconds(min(point["n"], 2 * self.largest)),
            memory=lambda point: 16 * point["n"],
        )
        equation = self.equation.format((self.exponent or 1) / (1 + tolerances * self.rtol))
        keys = {"parameters": {"n": inf, **swept}, "rtol": self.rtol, **self.keys}
        return Claim(id="limit", model=model, equation=equation, **keys)


def _linear(each: float, call: float = 1e-5) -> OfSize:
    return lambda n: call + each * n


def _cubic(n: int) -> float:
    return 2e-5 + 5e-8 * n**2 + 1.1e-10 * n**3


def _law(exponent: float, bias: OfSize, noise: float, seconds: OfSize) -> Kind:
    return Kind(bias, lambda n: noise, seconds, 0.05, "x propto n^{}", exponent)


def _threshold(bias: OfSize, noise: OfSize, seconds: OfSize, rtol: float) -> Kind:
    return Kind(bias, noise, seconds, rtol, CROSSING, keys={"sizes": [8, 16, 32]})


KINDS = {
    "1/n, noisy": Kind(lambda n: 0.5 / n, lambda n: 0.31, _linear(5e-7), 0.025),
    "1/n, cubic cost": Kind(lambda n: 2 / n - 5 / n**2, lambda n: 1.5 / sqrt(n), _cubic, 0.02),
    "log(n)/n": Kind(lambda n: -(0.5 * log(n) + 0.3) / n, lambda n: 0.73, _linear(1.6e-6), 0.03),
    "n^(-2/3)": Kind(lambda n: -1.25 * n ** (-2 / 3), lambda n: n ** (-2 / 3), _cubic, 0.02),
    "n^(-1/2), noisy": Kind(lambda n: 1.17 / sqrt(n) + 0.6 / n, lambda n: 0.85, _linear(1.1e-6), 0.03),
    "n^(-1/2), cubic cost": Kind(lambda n: 0.63 / sqrt(n) - 0.4 / n, lambda n: 0.85 * n**-0.25, _cubic, 0.03),
    "n^(-1/3)": Kind(
        lambda n: 0.25 / sqrt(n) - 0.89 * n ** (-1 / 3), lambda n: 0.45 * n ** (-1 / 3), _linear(4.5e-7), 0.03
    ),
    "1/log(n)": Kind(lambda n: 0.577 / log(n), lambda n: 1.28 / log(n), _linear(2e-8), 0.03),
    "log(log(n))/log(n)": Kind(
        lambda n: -(log(log(n)) + 1.38) / (4 * log(n)), lambda n: 0.6 / log(n), _linear(1.5e-8), 0.03
    ),
    "exp(-n)": Kind(lambda n: 0.2 * exp(-n / 20), lambda n: 1 / n, lambda n: 3e-3 + 3e-6 * n**2, 0.02),
    "turning": Kind(lambda n: 3 / n - 0.5 / sqrt(n), lambda n: 1 / sqrt(n), _linear(1e-6), 0.02),
    "slow behind fast": Kind(lambda n: 4 / n + 0.2 * n**-0.25, lambda n: 1 / sqrt(n), _linear(1e-6), 0.02),
    "crossover": Kind(lambda n: -0.2 / (1 + n / 3000), lambda n: 1 / sqrt(n), _linear(5e-7), 0.02),
    "exponential cost": Kind(
        lambda n: -(0.36 * log(n) + 0.24) / n - 0.4 / n**2,
        lambda n: 0.9 / n,
        lambda n: 8e-5 + 3e-8 * 2.0**n,
        0.03,
        largest=20,
        keys={"sizes": [6, 8, 10, 12]},
    ),
    "1/n, skewed": Kind(lambda n: -3 / n, lambda n: 0.7, _linear(1e-6), 0.03, skew=2),
    "log(n)/n, very noisy": Kind(
        lambda n: -(4.8 * log(n) - 5) / n,
        lambda n: 1.6,
        _linear(2e-6),
        0.05,
        skew=2,
    ),
    "no bias, noisy": Kind(lambda n: 0, lambda n: 1.3, _linear(1e-7), 0.03),
    "1/n, quadratic cost": Kind(
        lambda n: -1 / n,
        lambda n: 0.8 / sqrt(n),
        lambda n: 2e-5 + 2e-7 * n**2,
        0.02,
    ),
    "n^(-1/2), a boundary": Kind(
        lambda n: 0.4 / sqrt(n) + 0.3 / n, lambda n: 0.35 / sqrt(n), lambda n: 2e-4 + 1e-7 * n**2, 0.02
    ),
    "n^(-2/3), exponential cost": Kind(
        lambda n: -0.92 * n ** (-2 / 3),
        lambda n: 0.75 * n**-0.75,
        lambda n: 5e-5 + 2e-8 * n * 2.0**n,
        0.04,
        largest=20,
        keys={"sizes": [6, 8, 10, 12]},
    ),
    "a constant beside sqrt(n)": Kind(
        lambda n: 0.63 / sqrt(n) - 0.375 / n,
        lambda n: 0.86 * n**-0.25,
        lambda n: 2e-5 + 1.5e-7 * n**2 + 1e-9 * n**3,
        0.035,
        "x = {}*sqrt(n)",
        keys={"sizes": [4, 8, 16, 32]},
        scale=sqrt,
    ),
    "n beside n log(n)": Kind(
        lambda n: (0.577 + 0.5 / n) / log(n),
        lambda n: 1.28 / log(n),
        _linear(2e-8),
        0.03,
        "x = {}*n*log(n)",
        scale=lambda n: n * log(n),
        skew=1.14,
    ),
    "an extreme beside sqrt(log(n))": Kind(
        lambda n: -(log(log(n)) + 1.38) / (4 * log(n)) - 0.15 / log(n) ** 2,
        lambda n: 0.6 / log(n),
        _linear(1.5e-8),
        0.03,
        "x = {}*sqrt(log(n))",
        scale=lambda n: sqrt(log(n)),
        skew=1,
    ),
    "1/log(n)^2, a front": Kind(
        lambda n: -3 / (log(n) + 2) ** 2, lambda n: 0.5 * (log(n) + 2) ** -1.5, _linear(2e-6, 1e-3), 0.02
    ),
    "1/log(n), even noise": Kind(lambda n: 0.4 / log(n), lambda n: 0.3, _linear(1e-7), 0.03),
    "1/log(n) behind 1/n": Kind(lambda n: 3 / n + 0.2 / log(n), lambda n: 1 / sqrt(n), _linear(1e-6), 0.02),
    "n^(-1/4), noisy": Kind(lambda n: -0.5 * n**-0.25, lambda n: 0.5, _linear(3e-7), 0.03),
    "exponent, n^(-1/2)": _law(1 / 2, lambda n: -1.25 / sqrt(n), 0.76, _linear(1e-8, 1.5e-5)),
    "exponent, n^(-1/3)": _law(2 / 3, lambda n: -0.3 * n ** (-1 / 3), 0.6, _linear(8e-8, 3e-4)),
    "exponent, 1/n": _law(2, lambda n: -1 / n, 0.7, lambda n: 1e-5 + 1e-6 * n**2),
    "exponent, n^(-1/4)": _law(1 / 2, lambda n: n**-0.25, 0.3, _linear(3e-7)),
    "threshold, no shift": _threshold(
        lambda n: 0, lambda n: 0.88 / sqrt(n), lambda n: 2e-5 + 1.7e-7 * n**2 + 1.4e-9 * n**3, 0.03
    ),
    "threshold, n^(-3/4)": _threshold(
        lambda n: -0.3 * n**-0.75, lambda n: 0.9 * n**-0.75, lambda n: 5e-5 + 1.5e-8 * n**2, 0.02
    ),
    "threshold, n^(-1/3)": _threshold(
        lambda n: 0.6 * n ** (-1 / 3), lambda n: 0.8 * n ** (-1 / 3), _linear(3e-7, 2e-4), 0.04
    ),
}


def _first_term(rng: np.random.Generator) -> tuple[OfSize, float]:
    """A shape, and about the power at which it falls. That is 0 for a logarithm."""
    power, scale = rng.uniform(0.25, 1.5), exp(rng.uniform(log(10), log(2000)))
    powers = {1: 33, 1 / 2: 17, 2 / 3: 8, 1 / 3: 6, 2: 4, power: 6}
    shapes: list[tuple[int, OfSize, float]] = [
        *((weight, lambda n, q=q: n**-q, q) for q, weight in powers.items()),
        (8, lambda n: log(n) / n, 1),
        (5, lambda n: exp(-n / sqrt(scale)) + 0.1 / n, 1),
        (3, lambda n: 1 / (1 + n / scale), 1),
        (3, lambda n: 1 / log(n), 0),
        (2, lambda n: (1.4 + log(log(n))) / log(n), 0),
        (3, lambda n: 1 / n + 0.05 * n**-0.25, 1),
        (2, lambda n: 1 / n + 0.05 / log(n), 1),
    ]
    return shapes[rng.choice(len(shapes), p=[weight / 100 for weight, *_ in shapes])][1:]


def random_kind(seed: int) -> Kind:
    """A correction with later terms of order one. Some are rough, as when a model rounds its size."""
    rng = np.random.default_rng([seed, 1])
    first, power = _first_term(rng)
    height = rng.choice([-1, 1]) * min(rng.lognormal(log(0.1), 0.8), 0.4) / first(16)
    second, third, analytic, rough = rng.normal(size=4) * (rng.random(4) < [1, 1, 0.3, 0.15])

    def small(n: int) -> float:
        return n ** -min(power, 1) if power else 1 / log(n)

    def bias(n: int) -> float:
        series = height * first(n) * (1 + second * small(n) + third * small(n) ** 2)
        return series + (analytic + 0.3 * rough * sin(n)) / n

    def tied(n: int) -> float:
        return n ** -(power / 2 if power >= 1 else power) if power else 1 / log(n)

    spread = (tied, tied, lambda n: 1, lambda n: n**-0.5)[rng.integers(4)]
    noise = min(rng.lognormal(log(0.3), 0.7), 1) / spread(16)
    each = exp(rng.uniform(log(3e-8), log(2e-6)))
    seconds = (_linear(each), _linear(each), lambda n: 2e-5 + each * n**2 / 10, _cubic)[rng.integers(4)]
    rtol, skew = float(rng.choice([0.02, 0.03, 0.05])), float(rng.integers(3))
    return Kind(bias, lambda n: noise * spread(n), seconds, rtol, skew=skew)


def verdict(kind: Kind, tolerances: float, seed: int, alpha: float, seconds: float) -> tuple[str, float]:
    """The verdict, and the seconds booked for it."""
    booked: dict[tuple[Any, ...], float] = {}
    with Sampler(seed=seed, jobs=1, cache=False) as sampler:

        def fetch(requests: Sequence[Request]) -> list[Sample]:
            if requests[0].stream.startswith("repair"):
                raise OutOfTime
            more = dict(booked)
            for each in requests:
                key = (each.stream, *each.point.values())
                if each.point["n"] <= kind.largest:
                    more[key] = max(more.get(key, 0), each.draws * kind.seconds(each.point["n"]))
            if sum(more.values()) > seconds:
                raise OutOfTime
            booked.update(more)
            return sampler.fetch(requests)

        problem = prepare(kind.claim(tolerances))
        try:
            found = judge(problem, Settings(seed=seed, alpha=alpha, family=2), fetch).verdict
        except OutOfTime:
            found = "inconclusive"
    return found, sum(booked.values())


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--alpha", type=float, default=1e-3)
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--edge", action="store_true")
    parser.add_argument("--random", type=int, default=0)
    options = parser.parse_args()
    rows = {name: [KINDS[name]] * options.runs for name in options.kinds}
    rows = {"random": list(map(random_kind, range(options.random)))} if options.random else rows
    columns = {"PASS if exact": (0, "pass"), "FAIL at 2.4 tolerances": (2.4, "fail")}
    if options.edge:
        columns = {"false FAIL": (0.99, "fail"), "false PASS": (1.01, "pass")}
    print(f"Runs, with their median seconds\n\n| correction | {' | '.join(columns)} |")
    print("| --- | --- | --- |")
    totals = dict.fromkeys(columns, 0)
    for name, kinds in rows.items():
        cells = []
        for title, (away, counted) in columns.items():
            runs = (
                verdict(kind, (-1) ** seed * away, seed, options.alpha, options.seconds)
                for seed, kind in enumerate(kinds)
            )
            times = [seconds for found, seconds in runs if found == counted]
            totals[title] += len(times)
            cells.append(f"{len(times)}, {median(times):.0f} s" if times else "0")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(f"| all, of {sum(map(len, rows.values()))} | {' | '.join(map(str, totals.values()))} |")


if __name__ == "__main__":
    main()
