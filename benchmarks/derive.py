"""Processor seconds to derive results about random matrices, and to evaluate a density at 1,000 points."""

from functools import partial

import numpy as np
from sympy.core.cache import clear_cache
from timing import hardware, seconds_each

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
    "W Q Q^T + Q Q^T W": ("W*Q*Q^T + Q*Q^T*W", {"W": "wigner(n)", "Q": "iid(n, n)"}),
}


def from_cold(expression: str, matrices: dict[str, str]) -> None:
    clear_cache()
    derive(expression, matrices)


def main() -> None:
    print(
        hardware(), "\n\n| derived | seconds (target 5) | density, seconds (target 1) |\n| --- | --- | --- |"
    )
    for name, case in (TRACES | SPECTRA).items():
        deriving, evaluating = seconds_each(partial(from_cold, *case), 1), ""
        if spectrum := derive(*case).spectrum:
            values = [float(spectrum.point[symbol]) for symbol in spectrum.density.arguments[1:]]
            x = np.linspace(*spectrum.extent, 1000)
            evaluating = f"{seconds_each(partial(spectrum.density, x, *values), 1):.2f}"
        print(f"| {name} | {deriving:.2f} | {evaluating} |", flush=True)


if __name__ == "__main__":
    main()
