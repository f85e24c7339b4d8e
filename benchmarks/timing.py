"""Times rivals side by side on one core."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from time import process_time

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Row:
    """Seconds for one unit of work: ours, each peer's, and the floor of drawing the matrix alone.

    `targets` gives the speed-up aimed for against each peer.
    """

    work: str
    ours: float
    peers: Mapping[str, float]
    targets: Mapping[str, float] = field(default_factory=dict)
    floor: float | None = None


def seconds_each(work: Callable[[], object], units: int, *, repeats: int = 3) -> float:
    """The least processor time of `repeats` calls with one BLAS thread, divided by the `units` in a call."""
    times = []
    with threadpool_limits(1):
        for _ in range(repeats):
            start = process_time()
            work()
            times.append(process_time() - start)
    return min(times) / units
