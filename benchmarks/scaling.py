"""How time and memory grow with workers, draws, size and rows. Prints a Markdown table.

    python benchmarks/scaling.py [workers] [draws] [size] [table]

Run it on a quiet machine with two cores or more. Peak memory is read from the operating system (POSIX).
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from time import perf_counter

import numpy as np
from timing import seconds_each

from ecoverify.verify.sampling.points import complete, find_model
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.sweeps.grid import planned

# What was measured, the result and the target.
Row = tuple[str, str, str]

# A child's peak memory starts from its parent's, so a small process stands between this one and the command.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
command = "import sys; from ecoverify.verify.cli import main; sys.exit(main())"
status = subprocess.call([sys.executable, "-c", command, *sys.argv[1:]], stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
# A model, its observable, its other parameters, the smaller size, and the power of the size in its algorithm.
_GROWTH = (
    ("lv-linear", "variance", {"sigma": 0.3}, 100, 3),
    ("lv", "mean", {"sigma": 0.5}, 100, 3),
    ("consumer-resource", "phi_N", {"sigma_c": 1.0}, 100, 3),
    ("competitive", "alpha_F", {}, 100, 2),
)


def _command(*arguments: str) -> tuple[float, float]:
    """The seconds and peak megabytes of one `ecoverify` command, from a cold start."""
    done = subprocess.run([sys.executable, "-c", _LAUNCHER, *arguments], stdout=subprocess.PIPE, check=True)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def workers(folder: Path) -> Iterator[Row]:
    model, seconds, answers = find_model("consumer-resource"), {}, []
    for jobs in (1, 2):
        start = perf_counter()
        with Sampler(jobs=jobs, cache=False) as sampler:
            answers.append(planned(model, {"M": 100, "sigma_c": 1.0}, 192_000, ["phi_N"]).tallied(sampler))
        seconds[jobs] = perf_counter() - start
    assert answers[0] == answers[1]
    yield (
        "Two workers against one, with their start-up: `consumer-resource`, M = 100, 192,000 draws",
        f"{seconds[1] / seconds[2]:.2f}× as fast ({seconds[1]:.1f} s, {seconds[2]:.1f} s)",
        "at least 1.7×",
    )


def draws(folder: Path) -> Iterator[Row]:
    point = ("simulate", "lv-linear", "S=16", "sigma=0.3", "--observables", "variance", "--jobs", "1")
    few, many = (_command(*point, "--draws", str(count))[1] for count in (100_000, 1_000_000))
    yield (
        "Peak memory of `simulate` at ten times the draws: `lv-linear`, S = 16, 100,000 and 1,000,000",
        f"{many / few:.2f}× ({few:.0f} MB, {many:.0f} MB)",
        "flat",
    )


def _seconds_a_draw(name: str, observable: str, values: dict[str, float], size: int, count: int) -> float:
    model = find_model(name)
    point = complete(model, values | {model.size or "": size}, [observable])
    with Sampler(jobs=1, cache=False) as sampler:
        return seconds_each(
            lambda: planned(model, point, count, [observable]).tallied(sampler), count, repeats=2
        )


def size(folder: Path) -> Iterator[Row]:
    for name, observable, values, small, power in _GROWTH:
        quick = _seconds_a_draw(name, observable, values, small, 512)
        slow = _seconds_a_draw(name, observable, values, 10 * small, 8)
        yield (
            f"Time for a draw at ten times the size: `{name}`, `{observable}`, {small:,} and {10 * small:,}",
            f"{slow / quick:.0f}× ({1e3 * quick:.2f} ms, {1e3 * slow:.0f} ms)",
            f"{10**power:,}× ({'factorisations' if power == 3 else 'matrix-vector products'})",
        )


def _write_rows(path: Path, rows: int) -> None:
    """As R's write.csv would: row names, quoted text and 15 digits."""
    rng = np.random.default_rng(0)
    points = list(product((16, 32, 64, 128), (0.25, 0.5, 0.75, 1.25, 2)))
    each = rows // len(points)
    with path.open("w") as file:
        file.write('"","n","sigma","design","variance","mean"\n')
        for index, (n, sigma) in enumerate(points):
            drawn = rng.normal([sigma**2 * (1 + 2 / n), 1], [0.1 * sigma**2, 0.1], (each, 2)).tolist()
            for row, (variance, mean) in enumerate(drawn, index * each + 1):
                file.write(f'"{row}",{n},{sigma},"flat",{variance:.15g},{mean:.15g}\n')


def table(folder: Path) -> Iterator[Row]:
    data, claims, out = folder / "runs.csv", folder / "claims.toml", folder / "report"
    claims.write_text('[[claim]]\nid = "t"\ndata = "runs.csv"\nsize = "n"\nequation = "variance = sigma^2"\n')
    _write_rows(data, 1_000_000)
    for form in ("R's `write.csv`", "semicolons, decimal commas and UTF-16"):
        if "UTF-16" in form:
            data.write_text(data.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
        seconds, peak = _command("run", str(claims), "--out", str(out))
        points = json.loads((out / "report.json").read_text())["claims"][0]["points"]
        assert sum(point["draws"] for point in points) == 1_000_000
        yield (
            f"`run` on a table of a million rows and six columns: {form}, {data.stat().st_size / 1e6:.0f} MB",
            f"{seconds:.1f} s, {peak:.0f} MB",
            "10 s, 500 MB",
        )


def main() -> None:
    parts: dict[str, Callable[[Path], Iterator[Row]]] = {p.__name__: p for p in (workers, draws, size, table)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"unknown part {min(unknown)}: choose among {', '.join(parts)}")
    print("| measurement | result | target |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["ECOVERIFY_CACHE"] = folder
        for name in sys.argv[1:] or parts:
            for row in parts[name](Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
