"""Wall time and peak memory of whole commands, from a cold start with an empty cache.

Usage: python benchmarks/commands.py [--no-catalogue]
       python benchmarks/commands.py --beside PATH [GLOB]

PATH is the `ecoverify` command of another release. The claims of its catalogue (or those that match GLOB) are
run by it and then by this one, with no cache.
"""

import os
import resource
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import psutil
from timing import hardware

COMMAND = str(Path(sys.executable).with_name("ecoverify"))
CLAIM = """[[claim]]
id = "variance"
model = "lv-linear"
equation = "variance = {}"
unknowns = {{ g = 1.0 }}
system = ["g = 1 / (1 - gamma * sigma^2 * g)"]
rtol = 0.03
parameters = {{ S = inf, sigma = {{ min = 0.1, max = 0.4 }}, gamma = {{ min = -0.5, max = 0.5 }} }}
"""


def measure(folder: Path, cache: str, *arguments: str) -> tuple[float, float]:
    """Seconds, and the megabytes of the largest process, sampled ten times a second."""
    environment = os.environ | {"ECOVERIFY_CACHE": str(folder / cache)}
    start, peak = perf_counter(), 0
    process = psutil.Popen([COMMAND, *arguments], cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    while True:
        with suppress(psutil.Error):
            peak = max(peak, *(p.memory_info().rss for p in (process, *process.children(recursive=True))))
        with suppress(psutil.TimeoutExpired):
            if status := process.wait(0.1):
                raise SystemExit(f"ecoverify {' '.join(arguments)} exited with status {status}")
            return perf_counter() - start, peak / 1e6


def _processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def beside(release: str, glob: str = "*") -> None:
    listed = subprocess.run([release, "list", glob], capture_output=True, text=True, check=True)
    ids = [line.split()[0] for line in listed.stdout.splitlines()]
    print(f"{hardware()}\n\n| {len(ids)} claims | seconds | processor seconds | exit status |")
    print("| --- " * 4 + "|")
    times = []
    for title, command in (("the other release", release), ("this one", COMMAND)):
        with TemporaryDirectory() as out:
            start, used = perf_counter(), _processor_seconds()
            done = subprocess.run([command, "run", *ids, "--no-cache", "--out", out], capture_output=True)
        times.append((perf_counter() - start, _processor_seconds() - used))
        print(f"| {title} | {times[-1][0]:.1f} | {times[-1][1]:.1f} | {done.returncode} |", flush=True)
    print(f"| ratio | {' | '.join(f'{ours / theirs:.2f}' for theirs, ours in zip(*times, strict=True))} | |")


def main() -> None:
    if "--beside" in sys.argv:
        arguments = sys.argv[sys.argv.index("--beside") + 1 :]
        if len(arguments) not in (1, 2) or not shutil.which(arguments[0]):
            raise SystemExit(__doc__)
        return beside(*arguments)
    print(f"{hardware()}\n\n| command | seconds | target | largest process, MB |\n| --- | --- | --- | --- |")
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "first.toml").write_text(CLAIM.format("sigma^2 * g^4 / (1 - sigma^2 * g^2)"))
        (folder / "edited.toml").write_text(CLAIM.format("g^2 / (1 - sigma^2 * g^2) - g^2"))
        rows = [
            ("`--help`", 0.4, "help", "--help"),
            ("one user claim: a variance in the limit, over two ranges", 5, "user", "run", "first.toml"),
            ("the same after editing its equation, with the cache", 3, "user", "run", "edited.toml"),
            ("`run 'cui.f9*'`", 20, "f9", "run", "cui.f9*"),
            ("`run`, the whole catalogue", 180, "catalogue", "run"),
        ]
        for title, target, *command in rows[: -1 if "--no-catalogue" in sys.argv else None]:
            seconds, megabytes = measure(folder, *command)
            memory = f"{megabytes:.0f}" if seconds > 0.5 else ""
            print(f"| {title} | {seconds:.3g} | {target} | {memory} |", flush=True)
    return None


if __name__ == "__main__":
    main()
