"""Verdicts on limits with awkward corrections, within a short run. Prints a Markdown table.

    python benchmarks/awkward_limits.py [--runs N] [--edge] [--alpha P] [--seconds S] [KIND ...]

Each model has the mean, the noise and the cost of a textbook simulator, but draws normal numbers. Its time is
only booked, so the figures are the same on every machine. The exact formula should pass, and one 2.4
tolerances away should fail. With --edge they are 0.99 and 1.01 tolerances away, and errors are counted.
"""

from argparse import ArgumentParser
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import exp, inf, log, sqrt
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

    For a crossing, that is the law of the value of `a` at which a draw turns from 0 to 1.
    """

    bias: OfSize
    noise: OfSize
    seconds: OfSize
    rtol: float
    equation: str = "x = {}"
    exponent: float = 0.0
    largest: float = inf
    keys: Mapping[str, Any] = field(default_factory=dict)

    def simulate(self, rng: np.random.Generator, count: int, point: Any, wanted: Any) -> dict[str, Any]:
        if (n := point["n"]) > self.largest:
            raise MemoryError
        x = n**self.exponent * rng.normal(1 + self.bias(n), self.noise(n), count)
        return {"x": 1.0 * (x < point["a"]) if self.equation == CROSSING else x}

    def claim(self, name: str, tolerances: float) -> Claim:
        swept = {"a": {"min": 0.5, "max": 1.6}} if self.equation == CROSSING else {}
        model = Model(
            name=name,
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


def verdict(name: str, tolerances: float, seed: int, alpha: float, seconds: float) -> tuple[str, float]:
    """The verdict, and the seconds booked for it."""
    booked: dict[tuple[Any, ...], float] = {}
    with Sampler(seed=seed, jobs=1, cache=False) as sampler:

        def fetch(requests: Sequence[Request]) -> list[Sample]:
            if requests[0].stream.startswith("repair"):
                raise OutOfTime
            more = dict(booked)
            for each in requests:
                key = (each.stream, *each.point.values())
                if each.point["n"] <= KINDS[name].largest:
                    more[key] = max(more.get(key, 0), each.draws * KINDS[name].seconds(each.point["n"]))
            if sum(more.values()) > seconds:
                raise OutOfTime
            booked.update(more)
            return sampler.fetch(requests)

        problem = prepare(KINDS[name].claim(name, tolerances))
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
    options = parser.parse_args()
    columns = {"PASS if exact": (0, "pass"), "FAIL at 2.4 tolerances": (2.4, "fail")}
    if options.edge:
        columns = {"false FAIL": (0.99, "fail"), "false PASS": (1.01, "pass")}
    print(f"Of {options.runs} runs, with their median seconds\n\n| correction | {' | '.join(columns)} |")
    print("| --- | --- | --- |")
    totals = dict.fromkeys(columns, 0)
    for name in options.kinds:
        cells = []
        for title, (away, counted) in columns.items():
            runs = (
                verdict(name, (-1) ** seed * away, seed, options.alpha, options.seconds)
                for seed in range(options.runs)
            )
            times = [seconds for found, seconds in runs if found == counted]
            totals[title] += len(times)
            cells.append(f"{len(times)}, {median(times):.0f} s" if times else "0")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(f"| all, of {options.runs * len(options.kinds)} | {' | '.join(map(str, totals.values()))} |")


if __name__ == "__main__":
    main()
