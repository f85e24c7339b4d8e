"""Time and memory of `--simulate` on a cavity paper, with an empty cache, and the error of its limits.

Usage: python benchmarks/simulated_paper.py [--limits-only]
"""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import psutil
from commands import COMMAND
from timing import hardware

from ecoverify.verify.statistics.extrapolation import extrapolate, extrapolate_at_known_power
from ecoverify.verify.statistics.intervals import Estimate, normal_quantile

PAPER = Path(__file__).with_name("simulated") / "lotka-volterra.tex"
AT = ("mu=2", "sigma=0.65", "gamma=0.4", "lambda=0")
SIZES, ALPHA, REPEATS = np.array([16, 32, 64, 128]), 0.001, 1000
# Each is 1 at the smallest size.
CORRECTIONS = {
    "1/n": lambda h: h,
    "1/n and 1/n²": lambda h: 2 * h - h**2,
    "n^(-2/3)": lambda h: h ** (2 / 3),
    "n^(-1/2)": np.sqrt,
}


def whole_run() -> None:
    """Processor time and memory are those of all its processes together."""
    with TemporaryDirectory() as folder:
        command = [COMMAND, "run", str(PAPER), "--jobs", "2", "--simulate", "--at", *AT]
        environment = os.environ | {"ECOVERIFY_CACHE": folder}
        start, peak, used = perf_counter(), 0, dict[int, float]()
        run = psutil.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
        while run.poll() is None:
            with suppress(psutil.Error):
                family = [run, *run.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
                used |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            with suppress(psutil.TimeoutExpired):
                run.wait(0.25)
    print("| seconds | processor seconds | of those, the main process | MB | exit status |")
    print("| --- " * 5 + "|")
    cells = perf_counter() - start, sum(used.values()), used[run.pid], peak / 1e6, run.returncode
    print("| " + " | ".join(f"{each:.0f}" for each in cells) + " |\n")


def limits() -> None:
    """The true limit is 1. At 16 units the correction is up to 30%, and each half-width is 0.5% to 4%."""
    rng, z = np.random.default_rng(0), normal_quantile(ALPHA)
    print("| correction | line, by over 1% | line, by over 5% | a claim's limit, by over 1% |")
    print("| --- " * 4 + "|")
    for name, correction in CORRECTIONS.items():
        misses = np.zeros((REPEATS, 2))
        for row in misses:
            width = np.exp(rng.uniform(np.log(0.005), np.log(0.04)))
            values = 1 + rng.uniform(-0.3, 0.3) * correction(SIZES[0] / SIZES) + rng.normal(0, width / z, 4)
            estimates = [Estimate(x, x - width, x + width) for x in values]
            found = (
                fit(SIZES.tolist(), estimates, 1, ALPHA) for fit in (extrapolate_at_known_power, extrapolate)
            )
            row[:] = [0 if each.doubt else max(each.low - 1, 1 - each.high) for each in found]
        shares = np.mean([misses[:, 0] > 0.01, misses[:, 0] > 0.05, misses[:, 1] > 0.01], axis=1)
        print(f"| {name} | " + " | ".join(f"{each:.1%}" for each in shares) + " |")


if __name__ == "__main__":
    print(hardware(), end="\n\n")
    if "--limits-only" not in sys.argv:
        whole_run()
    limits()
