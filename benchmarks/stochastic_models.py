"""The speed of generated stochastic simulators beside their peers, on one core and at equal accuracy.

Usage: python benchmarks/stochastic_models.py [reactions] [langevin] [agreement]

The peers are GillesPy2's C solver (the `bench` extra, and a C++ compiler), a plain C loop and NumPy by hand.
"""

import ctypes
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from math import ceil, exp, log, sqrt
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
from scipy.stats import ks_2samp
from timing import hardware, in_turn

from ecoverify.numerics.model import Model
from ecoverify.numerics.stated.simulator import Beginnings
from ecoverify.numerics.stated.stochastic.integrator import _plan
from ecoverify.verify import StatedModel
from ecoverify.verify.model.stated.building import model_of
from ecoverify.verify.model.stated.lowering import system_of
from ecoverify.verify.model.stated.reading import read_model

# A claim's blocks grow from the first of these sizes to the last.
BLOCKS = (1024, 4096, 16384)
GENE = {"0 -> M": "2", "M -> 0": "M", "M -> M + P": "4*M", "P -> 0": "0.5*P"}
T = 30
# The integral of the mean total rate, 2 + 5M + P/2, with M = 2(1 - e^-t) and P = 16(1 - e^(-t/2))².
EVENTS = 2 * T + 10 * (T - 1 + exp(-T)) + 8 * (T - 3 + 4 * exp(-T / 2) - exp(-T))
# Reactions, start and time of the models on which whole laws are compared.
COMPARED = {
    "gene expression": (GENE, {"M": 0, "P": 0}, 5),
    "epidemic": ({"S + I -> 2 I": "0.03*S*I", "I -> 0": "I"}, {"S": 98, "I": 2}, 4),
    "toggle switch": (
        {"0 -> A": "20/(1 + B*B/25)", "0 -> B": "20/(1 + A*A/25)", "A -> 0": "A", "B -> 0": "B"},
        {"A": 3, "B": 0},
        10,
    ),
}
C_LOOP = """
#include <math.h>
#include <stdint.h>
static uint64_t a = 1, b = 2, c = 3, w = 1;
static double uniform(void) {
    uint64_t r = a + b + w++;
    a = b ^ (b >> 11); b = c + (c << 3); c = ((c << 24) | (c >> 40)) + r;
    return ((r >> 11) + 0.5) / 9007199254740992.0;
}
void gene(int draws, double T, double *out) {
    for (int i = 0; i < draws; i++) {
        double t = 0, M = 0, P = 0;
        for (;;) {
            double total = 2 + 5 * M + 0.5 * P;
            if ((t -= log(uniform()) / total) > T) break;
            double u = uniform() * total;
            if (u < 2) M++; else if (u < 2 + M) M--; else if (u < 2 + 5 * M) P++; else P--;
        }
        out[i] = P;
    }
}
"""


def generator() -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(0))


def ours(model: Model, name: str, draws: int) -> np.ndarray:
    return model.simulate(generator(), draws, {}, frozenset([name]))[name]


def network(reactions: dict[str, str], start: dict[str, int], time: float) -> Model:
    starts = [f"{name} = {count}" for name, count in start.items()]
    return model_of(
        read_model(StatedModel(name="network", reactions=reactions, start=starts, until=[f"t = {time}"]))
    )


def gillespy(reactions: dict[str, str], start: dict[str, int], time: float) -> Callable[[int], Any]:
    """A compiled solver, as a function of the number of draws."""
    import gillespy2

    def side(text: str) -> dict[str, int]:
        terms = [term.split() for term in text.split("+") if term.strip() != "0"]
        return {term[-1]: int(term[0]) if len(term) > 1 else 1 for term in terms}

    model = gillespy2.Model(name="network")
    model.add_species([gillespy2.Species(name=name, initial_value=n) for name, n in start.items()])
    for place, (reaction, rate) in enumerate(reactions.items()):
        reactants, products = map(side, reaction.split("->"))
        # Its counts are integers in C.
        rate = f"1.0*{rate}".replace("/25", "/25.0")
        model.add_reaction(
            gillespy2.Reaction(
                name=f"r{place}", reactants=reactants, products=products, propensity_function=rate
            )
        )
    model.timespan(np.array([0, time]))
    solver = gillespy2.SSACSolver(model=model)
    return lambda draws: solver.run(number_of_trajectories=draws, seed=1)


def solver_seconds(run: Callable[[], object]) -> float:
    """The least processor time of the C solver's own process, without the Python that reads its output."""
    times = []
    for _ in range(3):
        before = os.times()
        run()
        times.append(sum(os.times()[2:4]) - sum(before[2:4]))
    return min(times)


def reactions() -> bool:
    model, draws = network(GENE, {"M": 0, "P": 0}, T), BLOCKS[-1]
    with TemporaryDirectory() as folder:
        Path(folder, "gene.c").write_text(C_LOOP)
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", "gene.c", "-o", "gene.so", "-lm"], cwd=folder, check=True
        )
        gene, out = ctypes.CDLL(str(Path(folder, "gene.so"))).gene, np.zeros(draws)
        loop = partial(gene, draws, ctypes.c_double(T), out.ctypes.data_as(ctypes.c_void_p))
        *own, plain = in_turn(*((partial(ours, model, "P", n), n) for n in BLOCKS), (loop, draws))
    peer = solver_seconds(partial(gillespy(GENE, {"M": 0, "P": 0}, T), draws)) / draws
    print(f"\nTwo-stage gene expression to t = {T}, in millions of events a second\n")
    print("| block | ecoverify | GillesPy2's C solver | plain C loop |\n" + "| --- " * 4 + "|")
    for block, seconds in zip(BLOCKS, own, strict=True):
        print(
            f"| {block} |", " | ".join(f"{EVENTS / each / 1e6:.0f}" for each in (seconds, peer, plain)), "|"
        )
    return max(own) <= peer


def by_hand(is_heun: bool, h: float, time: float, draws: int) -> np.ndarray:
    """dx = -x dt + dW, from 0."""
    rng, x = generator(), np.zeros(draws)
    for _ in range(ceil(time / h)):
        kick = sqrt(h) * rng.standard_normal(draws)
        guess = x - h * x + kick
        x = x - h / 2 * (x + guess) + kick if is_heun else guess
    return x


def langevin() -> bool:
    """Two peers are told the longest step and the shortest run that leave the variance within 0.1%.

    ecoverify must measure those, and leaves a margin. The last peer takes as many steps, to be as accurate.
    """
    equations = ["diff(x, t) = -x + eta", "eta ~ white()"]
    print("\ndx = -x dt + dW, in microseconds a draw\n")
    peers = "Euler at 0.1% | Heun at 0.1% | Heun in as many steps"
    print(f"| until | block | ecoverify | its pilot, ms | {peers} |\n" + "| --- " * 7 + "|")
    kept = True
    for until, time in ((["t = 10"], 10), ("stationary", log(2000) / 2)):
        stated = read_model(StatedModel(name="langevin", equations=equations, start=["x = 0"], until=until))
        model, system, start = model_of(stated), system_of(stated), process_time()
        with np.errstate(all="ignore"):
            steps = _plan(system, Beginnings(system, ())).mean_steps
        pilot = process_time() - start
        # Euler's variance is too large by h/2, and Heun's too small by h²/4.
        runs = (
            partial(ours, model, "x"),
            partial(by_hand, False, 0.002, time),
            partial(by_hand, True, sqrt(0.004), time),
            partial(by_hand, True, time / steps, time),
        )
        for block in BLOCKS:
            own, *others = (1e6 * each for each in in_turn(*((partial(run, block), block) for run in runs)))
            cells = " | ".join(f"{each:.1f}" for each in others)
            print(f"| {''.join(until)} | {block} | {own:.1f} | {1e3 * pilot:.0f} | {cells} |")
            kept &= own <= (others[-1] if block == BLOCKS[-1] else others[0])
    return kept


def agreement(draws: int = 20000) -> bool:
    print(f"\nLaws at a fixed time, from {draws} draws each: ecoverify / GillesPy2\n")
    print("| model | species | mean | standard deviation | Kolmogorov-Smirnov p |\n" + "| --- " * 5 + "|")
    least = 1.0
    for title, case in COMPARED.items():
        paths = gillespy(*case)(draws)
        for name in case[1]:
            a, b = ours(network(*case), name, draws), np.array([path[name][-1] for path in paths])
            least = min(least, p := ks_2samp(a, b, method="asymp").pvalue)
            cells = (f"{f(a):.2f} / {f(b):.2f}" for f in (np.mean, np.std))
            print(f"| {title} | {name} | {' | '.join(cells)} | {p:.2f} |")
    return least > 1e-3


def main() -> int:
    parts = {part.__name__: part for part in (reactions, langevin, agreement)}
    print(hardware())
    kept = [parts[name]() for name in sys.argv[1:] or parts]
    return 0 if all(kept) else 1


if __name__ == "__main__":
    sys.exit(main())
