"""What `ecoverify run` adds to the cost of a user's own simulator. Prints a Markdown table.

    python benchmarks/own_simulators.py [PYTHON]

PYTHON is the interpreter of an environment with another release, to measure beside this one. A figure is
the processor time of a run's further draws, in all its processes and with an empty cache, over that of the
same draws from a bare loop. Two runs of different lengths are compared, so start-up does not count.
"""

import json
import os
import resource
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import hardware, seconds_each

SIMULATORS = """
def cheap(rng, steps):
    return {"square": steps * rng.standard_normal() ** 2}

def batched(rng, count, steps):
    return {"square": rng.standard_normal((count, steps)).sum(axis=1) ** 2}
"""
CLAIM = """[[claim]]
id = "walk"
simulator = "model.py:{name}"
equation = "square = steps"
parameters = {{ steps = {steps} }}
draws = {{ min = {draws}, max = {draws} }}
rtol = 0.2
"""
STEPS, FEW, REPEATS = 50, 2**14, 2


def run_seconds(python: str, folder: Path, name: str, draws: int) -> float:
    batch = 'batch = "count"\n' * (name == "batched")
    (folder / "claims.toml").write_text(CLAIM.format(name=name, steps=STEPS, draws=draws) + batch)
    command = [str(Path(python).with_name("ecoverify")), "run", "claims.toml", "--jobs", "1"]
    with tempfile.TemporaryDirectory() as cache:
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        environment = os.environ | {"ECOVERIFY_CACHE": cache}
        subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, check=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    (point,) = json.loads((folder / "reports/latest/report.json").read_text())["claims"][0]["points"]
    assert point["draws"] == draws
    return seconds


def seconds_a_draw(python: str, folder: Path, name: str, draws: int) -> float:
    few, many = (min(run_seconds(python, folder, name, n) for _ in range(REPEATS)) for n in (FEW, draws))
    return (many - few) / (draws - FEW)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, rng = Path(name), np.random.Generator(np.random.SFC64(0))
        (folder / "model.py").write_text(SIMULATORS)
        model = runpy.run_path(str(folder / "model.py"))

        def loop() -> list[float]:
            return [model["cheap"](rng, steps=STEPS)["square"] for _ in range(2**18)]

        bare = {
            "cheap": seconds_each(loop, 2**18, repeats=9),
            "batched": seconds_each(lambda: model["batched"](rng, 2**16, STEPS), 2**16, repeats=9),
        }
        print(f"{hardware()}\n\n| simulator | bare | in a run | target |\n| --- | --- | --- | --- |")
        rows = [("cheap", sys.executable, "1.5×"), ("batched", sys.executable, "2×")]
        for kind, python, target in rows + [("cheap", other, "the other release") for other in sys.argv[1:]]:
            ratio = seconds_a_draw(python, folder, kind, 2**22) / bare[kind]
            print(f"| {kind} | {1e6 * bare[kind]:.2f} µs a draw | {ratio:.2f}× | {target} |", flush=True)


if __name__ == "__main__":
    main()
