"""Times rivals side by side on one core."""

import os
import platform
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import inf
from pathlib import Path
from time import process_time

import numpy as np
import scipy
from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Row:
    """Seconds for one unit of work: ours, each peer's, and the floor of drawing the matrix alone.

    `targets` gives the speed-up aimed for against each peer. `entries` counts the matrix's entries.
    """

    work: str
    ours: float
    peers: Mapping[str, float]
    targets: Mapping[str, float] = field(default_factory=dict)
    floor: float | None = None
    entries: int = 0


def in_turn(*rivals: tuple[Callable[[], object], int], repeats: int = 3) -> list[float]:
    """For each call and the units of work in it, the least processor time of a unit, with one BLAS thread.

    The rivals take turns, so that a slow spell of the machine falls on all of them.
    """
    least = [inf] * len(rivals)
    with threadpool_limits(1):
        for _, (index, (work, units)) in product(range(repeats), enumerate(rivals)):
            start = process_time()
            work()
            least[index] = min(least[index], (process_time() - start) / units)
    return least


def seconds_each(work: Callable[[], object], units: int, *, repeats: int = 3) -> float:
    return in_turn((work, units), repeats=repeats)[0]


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores; "
        f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    )
