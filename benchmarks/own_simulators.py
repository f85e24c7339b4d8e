"""What `ecoverify run` adds to the cost of a user's own simulator. Prints a Markdown table.

    python benchmarks/own_simulators.py [PYTHON]

PYTHON is the interpreter of an environment with another release, to measure beside this one. A figure is
the processor time of a run's further draws, in all its processes and with an empty cache, over that of the
same draws from a bare loop. Two runs of different lengths are compared, so start-up does not count.
Memory is the peak of the largest process. The density is a whole run, start-up included.
"""

import json
import os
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

def array(rng, steps):
    return {"square": steps * rng.standard_normal(200) ** 2}

def wishart(rng, n):
    import numpy as np
    a = rng.standard_normal((2 * n, n))
    return {"spectrum": np.linalg.eigvalsh(a.T @ a) / (2 * n)}
"""
DENSITY = """[[claim]]
id = "wishart"
simulator = "model.py:wishart"
equation = "density(spectrum, x) = sqrt(3*x - x^2 - 1/4)/(pi*x)"
size = "n"
parameters = { n = inf, x = { min = 0.3, max = 2.6 } }
rtol = 0.04
atol = 0.01
"""
CLAIM = """[[claim]]
id = "walk"
simulator = "model.py:{name}"
equation = "{measured} = steps"
parameters = {{ steps = {steps} }}
draws = {{ min = {draws}, max = {draws} }}
rtol = 0.2
"""
STEPS, REPEATS = 50, 2
# Each is compared with a tenth as many.
DRAWS = {"cheap": 4_096_000, "batched": 4_096_000, "array": 81_920}


def run(python: str, folder: Path, claim: str) -> tuple[float, float, dict]:
    """Processor seconds, megabytes, and the claim's part of the report."""
    (folder / "claims.toml").write_text(claim)
    command = [str(Path(python).with_name("ecoverify")), "run", "claims.toml", "--jobs", "1"]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"ECOVERIFY_CACHE": cache}
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    (result,) = json.loads((folder / "reports/latest/report.json").read_text())["claims"]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, result


def further_draws(python: str, folder: Path, name: str) -> tuple[float, str]:
    """The seconds that each takes, and the memory before and after."""
    found, counts = [], (DRAWS[name] // 10, DRAWS[name])
    for draws in counts:
        measured = "mean(square)" if name == "array" else "square"
        claim = CLAIM.format(name=name, measured=measured, steps=STEPS, draws=draws)
        runs = [
            run(python, folder, claim + 'batch = "count"\n' * (name == "batched")) for _ in range(REPEATS)
        ]
        assert runs[0][2]["points"][0]["draws"] == draws
        found.append(min(each[:2] for each in runs))
    (few, small), (many, large) = found
    return (many - few) / (counts[1] - counts[0]), f"{small:.0f} → {large:.0f} MB at {counts[1]:,}"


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
            "array": seconds_each(
                lambda: [model["array"](rng, STEPS) for _ in range(2**12)], 2**12, repeats=9
            ),
        }
        print(f"{hardware()}\n\n| simulator | bare | in a run | target | memory at ten times the draws |")
        print("| --- " * 5 + "|")
        rows = [
            ("cheap", sys.executable, "1.5×"),
            ("batched", sys.executable, "2×"),
            ("array", sys.executable, ""),
        ]
        for kind, python, target in rows + [("cheap", other, "the other release") for other in sys.argv[1:]]:
            seconds, memory = further_draws(python, folder, kind)
            cells = [
                kind,
                f"{1e6 * bare[kind]:.2f} µs a draw",
                f"{seconds / bare[kind]:.2f}×",
                target,
                memory,
            ]
            print(f"| {' | '.join(cells)} |", flush=True)
        seconds, megabytes, _ = run(sys.executable, folder, DENSITY)
        print(f"\nThe density of a Wishart matrix: {seconds:.0f} s (target 20), {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
