"""Stated random processes beside their exact results: the mean of an observable, and the time a draw takes.

Usage: python benchmarks/exact_processes.py [--draws N] [NAME ...]
"""

import re
import sys
from argparse import ArgumentParser
from collections.abc import Callable, Mapping
from math import erf, exp, log, sin, sqrt, tanh
from time import process_time
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import betainc, digamma, gammaincc, iv

from ecoverify.verify import StatedModel
from ecoverify.verify.model.stated.building import model_of
from ecoverify.verify.model.stated.reading import read_model


class Process(NamedTuple):
    """The keys of a model, and the exact mean of each of some expressions in its last state."""

    keys: Mapping[str, Any]
    means: Mapping[str, float]


def simulated(process: Process, draws: int, seed: str) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each expression's draws, and the outcomes."""
    observe = {f"seen{place}": text for place, text in enumerate(process.means)}
    model = model_of(read_model(StatedModel(name="process", observe=observe, **process.keys)))
    found = model.simulate(
        np.random.Generator(np.random.SFC64(list(seed.encode()))), draws, {}, frozenset(observe)
    )
    return {text: found[name] for name, text in observe.items()}, found["outcome"]


def _until(until: Any) -> Any:
    return [f"t = {until}"] if isinstance(until, int | float) else until


def reacting(reactions: Mapping[str, str], start: str, until: Any, means: Any, **keys: Any) -> Process:
    return Process(
        {"reactions": reactions, "start": start.split("; "), "until": _until(until), **keys}, means
    )


def evolving(equations: str, start: str, until: Any, means: Any, **keys: Any) -> Process:
    """eta and xi are white noises."""
    used = dict.fromkeys(re.findall(r"\b(?:eta|xi)\b(?:\[i\])?", equations))
    lines = [*equations.split("; "), *(f"{name} ~ white()" for name in used)]
    return Process({"equations": lines, "start": start.split("; "), "until": _until(until), **keys}, means)


def _moments(name: str, mean: float, variance: float) -> dict[str, float]:
    return {name: mean, f"({name} - {mean!r})^2": variance}


def _birth_death(start: int, birth: float, death: float, T: float) -> Process:
    growth = exp((birth - death) * T)
    variance = start * (birth + death) / (birth - death) * growth * (growth - 1)
    rates = {"X -> 2 X": f"{birth}*X", "X -> 0": f"{death}*X"}
    return reacting(rates, f"X = {start}", T, _moments("X", start * growth, variance))


def _immigration(batch: int, rate: float, death: float, T: float) -> Process:
    left = exp(-death * T)
    mean = rate * batch / death * (1 - left)
    variance = mean + rate * batch * (batch - 1) / (2 * death) * (1 - left**2)
    return reacting(
        {f"0 -> {batch} X": f"{rate}", "X -> 0": f"{death}*X"}, "X = 0", T, _moments("X", mean, variance)
    )


def _dimerisation(start: int, on: float, off: float, T: Any) -> Process:
    """By the matrix exponential of the master equation."""
    dimers = np.arange(start // 2 + 1.0)
    free = start - 2 * dimers
    Q = np.diag((on * free * (free - 1) / 2)[:-1], 1) + np.diag(off * dimers[1:], -1)
    law = expm((Q - np.diag(Q.sum(axis=1))) * (1e4 if T == "stationary" else T))[0]
    means = _moments("D", float(law @ dimers), float(law @ dimers**2 - (law @ dimers) ** 2))
    rates = {"2 P -> D": f"{on}*P*(P - 1)/2", "D -> 2 P": f"{off}*D"}
    return reacting(rates, f"P = {start}; D = 0", T, means)


def _boltzmann(energy: Callable[[float], float], f: Callable[[float], float], end: float = 6) -> float:
    return (
        quad(lambda x: f(x) * exp(-energy(x)), -end, end)[0] / quad(lambda x: exp(-energy(x)), -end, end)[0]
    )


def _escape_time(D: float) -> float:
    """From -1 to 0 in the potential x^4/4 - x^2/2."""

    def weight(x: float) -> float:
        return exp((x * x / 2 - x**4 / 4) / D)

    return quad(lambda y: quad(weight, -4, y)[0] / weight(y) / D, -1, 0)[0]


def _two_wells() -> float:
    """The stationary mean of Schlögl's model, by detailed balance."""
    n = np.arange(1.0, 200)
    ratios = (2 + 0.32 * (n - 1) * (n - 2)) / (1.6 * n + 0.012 * n * (n - 1) * (n - 2))
    return float(np.cumprod(ratios) @ n / (1 + np.cumprod(ratios).sum()))


ITO, STATIONARY = {"calculus": "ito"}, "stationary"
_GENE = {"0 -> M": "2", "M -> 0": "M", "M -> M + P": "4*M", "P -> 0": "P/2"}
_DRIFT = "diff(x, t) = sqrt(x*(1 - x))*eta"
# The second moments of a linear equation with noises that do not commute.
_SQUARES = expm(np.array([[-1, 0.64], [0.49, -0.91]])) @ [1, 4]

PROCESSES = {
    "birth-death": _birth_death(100, 0.1, 0.11, 50),
    "birth-death-few": _birth_death(10, 1, 1.1, 20),
    "birth-death-many": _birth_death(10000, 0.1, 0.11, 1),
    "immigration": _immigration(1, 1, 0.1, 20),
    "immigration-many": _immigration(1, 1000, 0.1, 2),
    "batches": _immigration(5, 1, 0.2, 10),
    "large-batches": _immigration(100, 1, 4, 3),
    "dimerisation": _dimerisation(100, 0.001, 0.01, 30),
    "dimerisation-many": _dimerisation(1000, 0.0002, 0.004, 25),
    "dimerisation-stationary": _dimerisation(100, 0.001, 0.01, STATIONARY),
    "gene-expression": reacting(_GENE, "M = 0; P = 0", STATIONARY, _moments("P", 16, 16 * (1 + 4 / 1.5))),
    "slow-switch": reacting(
        {"0 -> G": "(1 - G)/50", "G -> 0": "G/50", "0 -> M": "4*G", "M -> 0": "M"},
        "G = 0; M = 0",
        STATIONARY,
        _moments("M", 2, 2 + 4 / 1.04),
    ),
    "schlogl": reacting(
        {"0 -> X": "2 + 0.32*X*(X - 1)", "X -> 0": "1.6*X + 0.012*X*(X - 1)*(X - 2)"},
        "X = 0",
        STATIONARY,
        {"X": _two_wells()},
    ),
    "queue": reacting({"0 -> X": "0.6", "X -> 0": "indicator(X > 0)"}, "X = 0", STATIONARY, {"X": 1.5}),
    "establishment": reacting(
        {"X -> 2 X": "1.2*X", "X -> 0": "X"},
        "X = 1",
        ["X = 0", "X = 6"],
        {"X/6": (1 - 1 / 1.2) / (1 - 1.2**-6)},
    ),
    "coalescent": reacting({"2 X -> X": "X*(X - 1)/2"}, "X = 10", ["X = 1"], {"t": 1.8}),
    "decay-to-rest": reacting({"A -> B": "A", "A -> 0": "A"}, "A = 3; B = 0", "rest", {"B": 1.5}),
    "seasons": reacting({"0 -> X": "3*(1 + cos(t))"}, "X = 0", 4, _moments("X", *[3 * (4 + sin(4))] * 2)),
    "pulse": reacting({"0 -> X": "2000*Theta(t - 5)*Theta(5.001 - t)"}, "X = 0", 50, {"X": 2}),
    "weibull": reacting({"X -> 0": "X/(2*sqrt(t))"}, "X = 1", ["X = 0"], {"t": 2}),
    "deadline": reacting({"0 -> X": "1"}, "X = 0", ["t^2 >= 4 + 0*X", "X = 1"], {"t": 1 - exp(-2)}),
    "hopping": reacting(
        {"X[i] -> X[i+1]": "X[i]"},
        "X[i] = 5*kronecker(i, 1)",
        2,
        {"X[3]": 10 * exp(-2), "X[1]": 5 * exp(-2)},
        indices={"i": "20"},
    ),
    "random-rates": reacting(
        {"0 -> X[i]": "k[i]", "X[i] -> 0": "X[i]"},
        "X[i] = 0",
        STATIONARY,
        {"sum(X[i]^2, i)/10": 2 + 13 / 3},
        indices={"i": "10"},
        equations=["k[i] ~ uniform(1, 3)"],
    ),
    "wright-fisher": evolving("X[t+1] ~ binomial(10, X[t]/10)", "X = 5", 10, {"X*(10 - X)": 25 * 0.9**10}),
    "fixation": evolving("X[t+1] ~ binomial(20, X[t]/20)", "X = 6", "rest", {"X": 6}),
    "ruin": evolving(
        "x[t+1] = x[t] + (2*e[t] - 1)/10; e[t] ~ bernoulli(1/2)", "x = 0.3", ["x = 0", "x = 1"], {"t": 21}
    ),
    "ehrenfest": evolving(
        "X[t+1] = X[t] + 1 - 2*e[t]; e[t] ~ bernoulli(X[t]/4)",
        "X = 0",
        STATIONARY,
        {"indicator(X = 0)": 1 / 16},
    ),
    "autoregression": evolving(
        "x[t+1] ~ normal(0.9*x[t], 1)", "x = 1000", STATIONARY, _moments("x", 0, 1 / 0.19)
    ),
    "thinning": evolving(
        "X[t+1] ~ poisson(0.7*X[t] + 1)", "X = 0", STATIONARY, _moments("X", 10 / 3, 10 / 3 / 0.51)
    ),
    "kesten": evolving("x[t+1] = a[t]*x[t] + 1; a[t] ~ uniform(0, 1.2)", "x = 0", STATIONARY, {"x": 2.5}),
    "logistic-map": evolving("x[t+1] = 4*x[t]*(1 - x[t])", "x = 0.3", STATIONARY, _moments("x", 0.5, 1 / 8)),
    "tent-map": evolving(
        "x[t+1] = 1 - abs(2*x[t] - 1)", "x ~ uniform(0, 1)", 200, _moments("x", 0.5, 1 / 12)
    ),
    "two-cycle": evolving("x[t+1] = 3.2*x[t]*(1 - x[t])", "x = 0.3", STATIONARY, {"x": 4.2 / 6.4}),
    "ornstein-uhlenbeck": evolving("diff(x, t) = -x + eta", "x = 0", STATIONARY, {"x^2": 0.5, "x^4": 0.75}),
    "small-and-fast": evolving("diff(x, t) = -1e6*x + 1e-6*eta", "x = 0", STATIONARY, {"1e18*x^2": 0.5}),
    "weak-noise": evolving(
        "diff(x, t) = 1 - x + 1e-4*eta", "x = 0", 1, _moments("x", 1 - exp(-1), 5e-9 * (1 - exp(-2)))
    ),
    "kramers": evolving(
        "diff(x, t) = v; diff(v, t) = -v - x^3 + 2*eta", "x = 0; v = 0", STATIONARY, {"x^4": 2, "v^2": 2}
    ),
    "underdamped": evolving(
        "diff(x, t) = v; diff(v, t) = -v/10 - x + eta", "x = 0; v = 0", STATIONARY, {"x^2": 5}
    ),
    "free-particle": evolving(
        "diff(x, t) = v; diff(v, t) = -v + eta", "x = 0; v = 0", STATIONARY, {"v^2": 0.5}
    ),
    "stiff": evolving(
        "diff(x, t) = -x + 10*y; diff(y, t) = -30*y + 6*eta",
        "x = 0; y = 0",
        STATIONARY,
        {"x^2": 60 / 31, "y^2": 0.6},
    ),
    "double-well": evolving(
        "diff(x, t) = x - x^3 + 0.1 + sqrt(0.2)*eta",
        "x = -1",
        STATIONARY,
        {"x": _boltzmann(lambda x: 10 * (x**4 / 4 - x * x / 2 - x / 10), lambda x: x)},
    ),
    "dry-friction": evolving("diff(x, t) = -sign(x) + sqrt(2)*eta", "x = 0", STATIONARY, {"abs(x)": 1}),
    "phase": evolving(
        "diff(x, t) = -sin(x) + sqrt(2)*eta", "x = 0", STATIONARY, {"cos(x)": iv(1, 1) / iv(0, 1)}
    ),
    "random-stiffness": evolving(
        "diff(x, t) = -k*x + eta; k ~ gamma(5, 5)", "x = 0", STATIONARY, {"x^2": 5 / 8}
    ),
    "switched-on": evolving("diff(x, t) = 500*Theta(t - 1)*Theta(1.002 - t) + eta", "x = 0", 3, {"x": 1}),
    "noisy-growth": evolving(
        "diff(N, t) = N*(1 - N) + 0.8*N*eta",
        "N = 1000",
        STATIONARY,
        {"N": 0.68, "log(N)": digamma(2.125) - log(3.125)},
        **ITO,
    ),
    "stratonovich": evolving(
        "diff(x, t) = 0.5*x*eta", "x = 1", 2, {"x": exp(0.25), "log(x)^2": 0.5}, calculus="stratonovich"
    ),
    "not-commuting": evolving(
        "diff(x, t) = -x/2 + 0.8*y*eta; diff(y, t) = -y/2 + 0.7*x*xi + 0.3*y*eta",
        "x = 1; y = 2",
        1,
        {"x^2": _SQUARES[0], "y^2": _SQUARES[1]},
        **ITO,
    ),
    "bessel": evolving("diff(r, t) = 1/r + eta", "r = 0.1", 1, {"r^2": 3.01, "1/r": 10 * erf(0.1 / sqrt(2))}),
    "dyson": evolving(
        "diff(x[i], t) = sum(1/(x[i] - x[j]), j, j != i) + eta[i]",
        "x[i] = i - 2.5",
        1,
        {"sum(x[i]^2, i)": 21, "indicator(x[1] < x[2]) + x[1] + x[4]": 1},
        indices={"i": "4", "j": "4"},
    ),
    "chain-of-springs": evolving(
        "diff(x[i], t) = x[i+1] + x[i-1] - 3*x[i] + eta[i]",
        "x[i] = 0",
        STATIONARY,
        {"sum(x[i]^2, i)/32": 1 / (2 * sqrt(5))},
        indices={"i": "32"},
    ),
    "feller": evolving("diff(x, t) = sqrt(x)*eta", "x = 1", 2, {"x": 1, "indicator(x = 0)": exp(-1)}, **ITO),
    "cox-ingersoll-ross": evolving(
        "diff(x, t) = 0.1 - x + sqrt(x)*eta",
        "x = 1",
        STATIONARY,
        {"x": 0.1, "log(x)": digamma(0.2) - log(2)},
        **ITO,
    ),
    "bessel-hitting": evolving(
        "diff(x, t) = 0.2 + sqrt(x)*eta",
        "x = 1",
        ["x = 0", "t = 2"],
        {"indicator(x = 0)": gammaincc(0.6, 1)},
        **ITO,
    ),
    "genetic-drift": evolving(_DRIFT, "x = 0.3", 1, {"x*(1 - x)": 0.21 / exp(1)}, **ITO),
    "time-to-fixation": evolving(
        _DRIFT, "x = 0.3", ["x*(1 - x) = 0"], {"t": -2 * (0.3 * log(0.3) + 0.7 * log(0.7)), "x": 0.3}, **ITO
    ),
    "all-absorbed": evolving(_DRIFT, "x = 0.3", STATIONARY, {"indicator(x = 1)": 0.3}, **ITO),
    "kimura": evolving(
        _DRIFT + " + 2*x*(1 - x)",
        "x = 0.1",
        ["x = 0", "x = 1"],
        {"indicator(x = 1)": (1 - exp(-0.4)) / (1 - exp(-4))},
        **ITO,
    ),
    "mutation": evolving(
        _DRIFT + " + 0.2 - x/2",
        "x = 0",
        STATIONARY,
        {"x": 0.4, "indicator(x < 0.01)": betainc(0.4, 0.6, 0.01)},
        **ITO,
    ),
    "demes": evolving(
        "diff(N[i], t) = sum(N[j], j)/8 - N[i] + sqrt(N[i])*eta[i]",
        "N[i] = 0.5",
        1,
        {"sum(N[i], i)": 4, "(sum(N[i], i) - 4)^2": 4},
        indices={"i": "8", "j": "8"},
        **ITO,
    ),
    "exit": evolving(
        "diff(x, t) = eta", "x = 0.3", ["x <= 0", "x > 1"], {"t": 0.21, "indicator(x > 1)": 0.3}
    ),
    "decision": evolving(
        "diff(x, t) = 0.8 + eta", "x = 0", ["abs(x) = 1"], {"t": tanh(0.8) / 0.8, "x": tanh(0.8)}
    ),
    "levy": evolving(
        "diff(x, t) = eta", "x = 0", ["x = 1", "t = 100"], {"indicator(t < 4)": 1 - erf(8**-0.5)}
    ),
    "barrier-option": evolving("diff(x, t) = x + 0.8*x*eta", "x = 1", ["x = 2"], {"t": log(2) / 0.68}, **ITO),
    "disc": evolving(
        "diff(x, t) = eta; diff(y, t) = xi", "x = 0.5; y = 0", ["x^2 + y^2 = 1"], {"t": 0.375, "x": 0.5}
    ),
    "escape": evolving("diff(x, t) = x - x^3 + sqrt(0.2)*eta", "x = -1", ["x = 0"], {"t": _escape_time(0.1)}),
    "moving-boundary": evolving(
        "diff(x, t) = eta", "x = 0", ["x >= 1 - t"], {"t": 1, "exp(-t)": exp(1 - sqrt(3))}
    ),
}


def main() -> int:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(PROCESSES))
    parser.add_argument("--draws", type=int, default=100_000)
    options, scores = parser.parse_args(), []
    print(
        "| process | pilot, s | draw, µs | lost | mean of: error in % (in standard errors) |\n"
        + "| --- " * 5
        + "|"
    )
    for name in options.names:
        process, start = PROCESSES[name], process_time()
        simulated(process, 1, name)
        planned = process_time()
        found, outcome = simulated(process, options.draws, name)
        each, cells = (process_time() - planned) / options.draws, []
        for text, values in found.items():
            values, exact = values[outcome == 0], process.means[text]
            scores.append((values.mean() - exact) / values.std() * len(values) ** 0.5)
            cells.append(
                f"`{text[:24]}`: {100 * (values.mean() - exact) / (abs(exact) or 1):+.2f} ({scores[-1]:+.1f})"
            )
        lost = np.count_nonzero(outcome)
        print(
            f"| {name} | {planned - start:.1f} | {1e6 * each:.1f} | {lost} | {'; '.join(cells)} |", flush=True
        )
    worst, typical = np.max(np.abs(scores)), np.sqrt(np.mean(np.square(scores)))
    print(f"\n{len(scores)} means. In standard errors: root mean square {typical:.2f}, largest {worst:.1f}.")
    return 0 if worst < 4 else 1


if __name__ == "__main__":
    sys.exit(main())
