"""Times each feature through each interface that has it, beside its obvious baseline in the same run.

Usage: python benchmarks/interfaces.py [GLOB ...]

The cases are the tables of interfaces.toml, which says how to add one. A glob picks among them, by NAME or
by NAME:SIZE. Times are processor seconds with one worker, whose own are counted. Each case starts in an empty
folder, and each interface with an empty cache.

From Python, everything has been imported before the clock starts, for the baseline too. The command and
pytest start a new process, so beside them the baseline is also charged its own start and imports.
"""

import gc
import multiprocessing
import os
import pkgutil
import resource
import shlex
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits
from timing import hardware

import ecoverify.theory
import ecoverify.verify
from ecoverify.verify.processes.pool import dismiss

CASES = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
PROGRAMS = {
    "command": ("-c", "import sys; from ecoverify.verify.cli import main; sys.exit(main())"),
    "pytest": ("-m", "pytest", "-q"),
}
GIVEN = "import json, numpy as np, sympy as sp; from pathlib import Path; from ecoverify.verify import *"
USUAL_TARGET = 2


class Cost(NamedTuple):
    """Memory is known only from Python. It is the peak of the whole process."""

    seconds: float
    megabytes: float | None = None


def _clock() -> float:
    # A worker's time is counted only once it has ended.
    dismiss(lambda worker: True)
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _timed(setup: str, code: str, size: Any) -> Cost:
    names: dict[str, Any] = {"size": size, "scale": 1}
    exec(f"{GIVEN}\n{setup}", names)
    start = _clock()
    exec(code, names)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return Cost((_clock() - start) * names["scale"], peak)


def in_python(setup: str, code: str, size: Any) -> Cost:
    """In a fork, so that no case finds what another has computed."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as fork:
        return fork.submit(_timed, setup, code, size).result()


def in_a_process(*words: str) -> Cost:
    start = _clock()
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{shlex.join(words)} exited with {done.returncode}\n{done.stdout}{done.stderr}")
    return Cost(_clock() - start)


@cache
def start_up(interface: str, imports: str) -> float:
    """The seconds of a script, or of a test, that only makes a baseline's imports."""
    if interface == "Python":
        return 0
    Path("test_start.py").write_text(f"{imports}\n\ndef test_start(): pass\n")
    return in_a_process(*(PROGRAMS["pytest"] if interface == "pytest" else ()), "test_start.py").seconds


def rows(case: dict[str, Any], size: Any) -> Iterator[list[str]]:
    for name, text in case.get("files", {}).items():
        Path(name).write_text(text)
    in_python(case.get("prepare", ""), "", size)
    setup, costs, baseline = case.get("setup", ""), dict[str, Cost](), case.get("baseline")
    runs = {label: run if isinstance(run, dict) else {"do": run} for label, run in case["runs"].items()}
    for label, run in runs.items():
        os.environ["ECOVERIFY_CACHE"] = str(Path(f"cache of {label.removesuffix(', cached')}").resolve())
        if program := PROGRAMS.get(label.partition(",")[0]):
            costs[label] = in_a_process(*program, *shlex.split(run["do"].replace("SIZE", str(size))))
        else:
            costs[label] = in_python(setup, run["do"], size)
    own = baseline and in_python(f"{baseline['imports']}\n{baseline.get('setup', '')}", baseline["do"], size)
    for label, run in runs.items():
        if beside := run.get("beside"):
            theirs = costs[beside].seconds
        elif baseline:
            beside, theirs = (
                baseline["name"],
                own.seconds + start_up(label.partition(",")[0], baseline["imports"]),
            )
        ours, megabytes = costs[label]
        compared = [beside, f"{theirs:.3g}", f"{ours / theirs:.2g}"] if beside else ["", "", ""]
        target = run.get("target", USUAL_TARGET if beside else "")
        work = case["work"].format(size=size)
        yield [work, label, f"{ours:.3g}", f"{megabytes:.0f}" if megabytes else "", *compared, str(target)]


def import_everything() -> None:
    """The catalogue, the editor and the figures are not called from Python here."""
    unused = ("catalogue", "editor", "plots", "cli", "cluster", "pytest_plugin")
    for package in (ecoverify.theory, ecoverify.verify):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not {*module.name.split(".")} & {*unused}:
                import_module(module.name)
    # A fork's collector would touch, and so copy, every page of them.
    gc.freeze()


def main(globs: list[str]) -> None:
    chosen = [
        (case, size)
        for name, case in CASES.items()
        for size in case["sizes"]
        if any(fnmatchcase(each, glob) for glob in globs or ["*"] for each in (name, f"{name}:{size}"))
    ]
    if not chosen:
        raise SystemExit(f"{__doc__}\nThe cases are {', '.join(CASES)}.")
    import_everything()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print(f"{hardware()}\n\n| work | through | seconds | MB | baseline | seconds | ratio | target |")
    print("| --- " * 8 + "|", flush=True)
    for case, size in chosen:
        with tempfile.TemporaryDirectory() as folder, chdir(folder), threadpool_limits(1):
            for row in rows(case, size):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
