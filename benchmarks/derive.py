"""Processor seconds to derive results about random matrices, and to evaluate them beside SciPy's solvers."""

import resource
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, fsolve
from sympy.core.cache import clear_cache
from timing import hardware, in_turn, seconds_each

from ecoverify.theory.lotka_volterra import neumann
from ecoverify.verify import derive

WIDE, TWO_VALUES = {"X": "iid(n, c*n)"}, {"D": "diagonal(n, [1, 3], [1/2, 1/2])"}
SAMPLE = "D*X*X^T*D"
RIDGE = f"({SAMPLE} + l*I)^-1"
# Ridge regression with features of covariance D^2, and a signal of covariance B.
BIAS_AND_VARIANCE = f"l^2*tr(B*{RIDGE}*D^2*{RIDGE})/n + v*tr({SAMPLE}*{RIDGE}*D^2*{RIDGE})/n"
SIGNAL = {"B": "diagonal(n, [a, b], [p, 1 - p])"}
TRACES = {
    "a Wishart moment": ("tr((X*X^T)^3)/n", WIDE),
    "a word in two matrices": ("tr(W*D*W*D + W^2*D^2)/n", {"W": "wigner(n)", **TWO_VALUES}),
    "the Neumann second moment": ("tr((I + s*A)^-1*(I + s*A^T)^-1)/n", {"A": "elliptic(n, g)"}),
    "the cubic F9": ("tr((z*I - (I + s*X)*(I + s*X)^T)^-1)/n", {"X": "iid(n, n)"}),
    "ridge variance": ("tr(X*X^T*(X*X^T + l*I)^-2)/n", WIDE),
    "ridge with a covariance": (f"tr(D^2*({SAMPLE} + l*I)^-2)/n", WIDE | TWO_VALUES),
    "a free sum": ("tr((W + X*X^T + l*I)^-1)/n", {"W": "wigner(n)", **WIDE}),
    "two layers": ("tr((X*Y*Y^T*X^T + l*I)^-1)/n", {"X": "iid(n, a*n)", "Y": "iid(a*n, b*n)"}),
    "ridge bias and variance together": (BIAS_AND_VARIANCE, WIDE | TWO_VALUES | SIGNAL),
}
SPECTRA = {
    "Marchenko-Pastur": ("X*X^T", WIDE),
    "identity plus noise": ("(I + s*X)*(I + s*X)^T", {"X": "iid(n, n)"}),
    "a sample covariance": (SAMPLE, WIDE | TWO_VALUES),
    "W^10 + V": ("W^10 + V", {"W": "wigner(n)", "V": "wigner(n)"}),
    "W Q Q^T + Q Q^T W": ("W*Q*Q^T + Q*Q^T*W", {"W": "wigner(n)", "Q": "iid(n, n)"}),
}
ELLIPTIC, WIGNER = {"A": "elliptic(n, g)"}, {"W": "wigner(n)"}
SPREAD = ("tr((D + s*W)^-1)/n", {"D": "diagonal(n, uniform(1, 3))", **WIGNER})
COMMUNITIES = {
    "May's edge": ("re_max(s*A - I)", ELLIPTIC),
    "an outlier": ("re_max(s*A + mu*J/n)", {"J": "ones(n)", **ELLIPTIC}),
    "the edge with two kinds of self-regulation": ("re_max(s*A - D)", ELLIPTIC | TWO_VALUES),
    "the edge with gamma abundances": ("re_max(D*(2*A - I))", {"D": "diagonal(n, gamma(4, 4))", **ELLIPTIC}),
    "a uniform diagonal": SPREAD,
}


def ridge_root(c: float, shift: float) -> float:
    return brentq(lambda g: 1 / g - shift - c / (1 + g), 1e-9, 1e3)  # pyright: ignore


def two_values_root(s: float) -> float:
    return fsolve(lambda g: g - 0.5 / (1 - s * s * g) - 0.5 / (3 - s * s * g), 0.5)[0]  # pyright: ignore


def spread_root(s: float) -> float:
    return fsolve(lambda g: g - quad(lambda d: 0.5 / (d - s * s * g[0]), 1, 3)[0], 0.5)[0]  # pyright: ignore


# An expression with its matrices, the same equation solved by SciPy, and the range of each parameter.
EVALUATED = {
    "ridge, beside `brentq`": (("tr((X*X^T + l*I)^-1)/n", WIDE), ridge_root, [(0.2, 4), (0.05, 3)]),
    "two values, beside `fsolve`": ((SPREAD[0], WIGNER | TWO_VALUES), two_values_root, [(0.05, 0.6)]),
    "uniform, beside `fsolve` with `quad`": (SPREAD, spread_root, [(0.05, 0.7)]),
}
EXTREMES = [
    *(case for case in COMMUNITIES.values() if case[0].startswith("re_max(s*A")),
    ("lambda_min(X*X^T)", WIDE),
]
POINTS, PEER_POINTS, GRID = 10_000, 500, 500


def from_cold(expression: str, matrices: dict[str, str], **options: bool) -> None:
    clear_cache()
    derive(expression, matrices, **options)  # pyright: ignore


def evaluators() -> None:
    print("\n| evaluator | first call, ms | µs a point | SciPy, µs a point | ratio (target 20) |")
    print("| --- | --- | --- | --- | --- |")
    rng = np.random.default_rng(0)
    for name, (case, root, ranges) in EVALUATED.items():
        columns = [rng.uniform(low, high, POINTS) for low, high in ranges]
        ours = partial(derive(*case).evaluator, *columns)
        theirs = partial(np.vectorize(root), *(column[:PEER_POINTS] for column in columns))
        first = seconds_each(ours, 1, repeats=1)
        mine, peer = (1e6 * seconds for seconds in in_turn((ours, POINTS), (theirs, PEER_POINTS)))
        assert np.allclose(ours()[:PEER_POINTS], theirs(), rtol=1e-7)
        print(f"| {name} | {1e3 * first:.0f} | {mine:.2g} | {peer:.0f} | {peer / mine:.0f} |", flush=True)


def eigenvalues() -> None:
    print("\n| eigenvalue | ms a point, on a grid | alone |\n| --- | --- | --- |")
    rng = np.random.default_rng(0)
    for expression, matrices in EXTREMES:
        evaluator = derive(expression, matrices).evaluator
        ranges = [(-0.9, 0.9) if symbol.name == "g" else (0.2, 3) for symbol in evaluator.arguments]
        columns = np.array([rng.uniform(low, high, GRID) for low, high in ranges])
        together = seconds_each(partial(evaluator, *columns), GRID, repeats=1)
        alone = np.mean([seconds_each(partial(evaluator, *row), 1, repeats=1) for row in columns.T[:5]])
        print(f"| `{expression}` | {1e3 * together:.2g} | {1e3 * alone:.0f} |", flush=True)


def main() -> None:
    print(
        hardware(), "\n\n| derived | seconds (target 5) | density, seconds (target 1) |\n| --- | --- | --- |"
    )
    for name, case in (TRACES | SPECTRA | COMMUNITIES).items():
        deriving, evaluating = seconds_each(partial(from_cold, *case), 1), ""
        spectrum: Any = getattr(derive(case[0], case[1]), "spectrum", None)
        if spectrum:
            values = [float(spectrum.point[symbol]) for symbol in spectrum.density.arguments[1:]]
            x = np.linspace(spectrum.extent[0], spectrum.extent[1], 1000)
            evaluating = f"{seconds_each(partial(spectrum.density, x, *values), 1):.2f}"
        print(f"| {name} | {deriving:.2f} | {evaluating} |", flush=True)
    exact = partial(from_cold, "tr(W^6)/n", WIGNER, exact=True)
    print(f"| the exact mean of tr(W^6) | {seconds_each(exact, 1):.2f} |  |")
    mean = seconds_each(lambda: neumann.large_size(neumann.series("mean", 30)), 1, repeats=1)
    print(f"| the Neumann mean at infinite size, to order 30 | {mean:.2f} |  |")
    evaluators()
    eigenvalues()
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB (target 500)")


if __name__ == "__main__":
    main()
