"""Times the cavity method: each derivation, and its evaluator beside `fsolve` with `quad`.

python benchmarks/cavity.py [FILE.toml ...]    times the derivation of each model in these files too
"""

import resource
import sys
from collections.abc import Callable
from math import exp, inf, pi, sqrt, tanh
from time import process_time
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, fsolve

from ecoverify.verify import StatedModel, derive, load_models

MU, GAMMA, POINTS, PEER_POINTS = 2.0, 0.4, 1000, 8
SIGMAS = np.linspace(0.1, 0.8, POINTS)


def model(name: str, rate: str, start: str = "x[i] = 1") -> StatedModel:
    return StatedModel(
        name=name,
        indices={"i": "S", "j": "S"},
        equations=[
            f"diff(x[i], t) = {rate}",
            f"a[i,j] ~ normal({MU}/S, sigma^2/S)",
            f"corr(a[i,j], a[j,i]) = {GAMMA}",
        ],
        start=[start],
        until="rest",
        observe={"m": "mean(x[i], i)"},
    )


def average(function: Callable[[float], float], low: float = -inf) -> float:
    return quad(lambda z: function(z) * exp(-z * z / 2) / sqrt(2 * pi), low, inf)[0]


def lotka_volterra(sigma: float) -> float:
    def residuals(unknowns: Any) -> list[float]:
        m, q, chi = unknowns
        s, u = sigma * sqrt(abs(q)), 1 - GAMMA * sigma**2 * chi
        moments = [
            average(lambda z, k=k: ((1 - MU * m + s * z) / u) ** k, (MU * m - 1) / s) for k in range(3)
        ]
        return [moments[1] - m, moments[2] - q, moments[0] / u - chi]

    return fsolve(residuals, [0.3, 0.2, 1])[0]


def immigration(sigma: float) -> float:
    def residuals(unknowns: Any) -> list[float]:
        m, q, chi = unknowns
        s, u = sigma * sqrt(abs(q)), 1 - GAMMA * sigma**2 * chi

        def root(z: float) -> tuple[float, float]:
            g = 1 - MU * m + s * z
            return (g + (width := sqrt(g * g + 0.2 * u))) / (2 * u), width

        means = (lambda z: root(z)[0], lambda z: root(z)[0] ** 2, lambda z: (own := root(z))[0] / own[1])
        return [average(each) - value for each, value in zip(means, unknowns, strict=True)]

    return fsolve(residuals, [0.3, 0.2, 1])[0]


def rate_network(sigma: float) -> float:
    def rate(z: float, m: float, q: float, chi: float) -> float:
        drive, echo = 1 - MU * m + sigma * sqrt(abs(q)) * z, GAMMA * sigma**2 * chi
        return tanh(brentq(lambda x: drive + echo * tanh(x) - x, drive - 2, drive + 2))

    def residuals(unknowns: Any) -> list[float]:
        echo = GAMMA * sigma**2 * unknowns[2]
        means = (lambda r: r, lambda r: r * r, lambda r: (1 - r * r) / (1 - echo * (1 - r * r)))
        found = [average(lambda z, each=each: each(rate(z, *unknowns))) for each in means]
        return [a - b for a, b in zip(found, unknowns, strict=True)]

    m, _, chi = fsolve(residuals, [0.3, 0.2, 1])
    return 1 - MU * m + GAMMA * sigma**2 * chi * m


CASES = {
    lotka_volterra: model("closed form", "x[i]*(1 - x[i] - sum(a[i,j]*x[j], j, j != i))"),
    immigration: model("quadratic root", "x[i]*(1 - x[i] - sum(a[i,j]*x[j], j, j != i)) + 0.05"),
    rate_network: model("implicit root", "1 - x[i] - sum(a[i,j]*tanh(x[j]), j, j != i)"),
}


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = process_time()
    return function(*arguments), process_time() - start


def main() -> None:
    print(f"| averages | derivation, s | {POINTS:,} points, s | `fsolve` with `quad`, s | ratio |")
    print("| --- | --- | --- | --- | --- |")
    for peer, own in CASES.items():
        derived, deriving = timed(derive, own)
        derived.evaluator(0.5)
        found, ours = timed(derived.evaluator, SIGMAS)
        chosen = slice(None, None, POINTS // PEER_POINTS)
        expected, theirs = timed(list, map(peer, SIGMAS[chosen]))
        np.testing.assert_allclose(found["m"][chosen], expected, rtol=1e-5)
        theirs *= POINTS / PEER_POINTS
        print(f"| {own.name} | {deriving:.2f} | {ours:.3f} | {theirs:.1f} | {theirs / ours:.0f} |")
    for own in (each for path in sys.argv[1:] for each in load_models(path).values()):
        print(
            f"{own.name}: derived and compiled in {timed(lambda m: derive(m).evaluator.solver, own)[1]:.2f} s"
        )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(f"Peak memory: {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
