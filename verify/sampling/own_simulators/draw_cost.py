"""What a draw of a user's simulator costs. Its work is counted, since a timing differs from run to run."""

import math
import os
import sys
import time
import tracemalloc
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from types import FrameType
from typing import Any, NamedTuple, Self

import numpy as np

from ....numerics.model import Point
from ..blocks import generator
from ..libraries import is_library

# Nominal seconds for a draw, a line of Python, a random number, and a byte of a new array.
_DRAW, _LINE, _RANDOM, _BYTE = 1e-6, 0.15e-6, 6e-9, 0.3e-9
# And for rows * columns * min(rows, columns) of a matrix given to these routines, the first that matches.
_ROUTINES = {"eigvalsh": 0.15e-9, "eigh": 0.3e-9, "eig": 1.5e-9, "svd": 0.4e-9, "": 0.05e-9}
_CUBIC = ("eig", "svd", "solve", "inv", "det", "qr", "cholesky", "lstsq", "lu", "expm", "schur", "rank")
# Smaller allocations are Python's own, and vary.
_SMALLEST_ARRAY = 4096
_LINES_WEIGHED, _LINES_COUNTED = 20_000, 1_000_000
# Larger sizes are tried until a draw costs this much.
_ENOUGH_SECONDS = 2e-3
_DOUBLINGS = 10
_STEEPEST = 4
_USUAL_BATCH = 256
# A line that works on arrays costs this many plain ones, however short the arrays.
_ARRAY_LINE = 10
# Work hidden in compiled code or another program is timed, where it is this many times what was counted.
_HIDDEN, _SHORTEST_TIMED, _SLOW = 16, 2e-4, 1.0

Draw = Callable[[np.random.Generator], object]


class Rung(NamedTuple):
    """For one draw at a point: nominal seconds, bytes to work in, numbers returned, and seconds measured.

    `is_timed` says that the nominal seconds are the measured ones, rounded.
    """

    point: Point
    seconds: float
    bytes: float
    numbers: float
    taken: float
    is_timed: bool = False


class TrialPoints(NamedTuple):
    """Where to try a simulator: at `points`, and at the first with `sizes`. A final inf means to go on."""

    points: tuple[Point, ...]
    size: str | None = None
    sizes: tuple[float, ...] = ()

    @property
    def first_sizes(self) -> tuple[float, ...]:
        """Up to four of the sizes, all finite."""
        return tuple(size for size in self.sizes[:4] if size != math.inf)

    def without(self, names: Collection[str]) -> "TrialPoints":
        points = [{key: value for key, value in point.items() if key not in names} for point in self.points]
        return self._replace(points=tuple(p for index, p in enumerate(points) if p not in points[:index]))


def coarse(seconds: float) -> float:
    """A timing, rounded so that it seldom differs between runs."""
    return 4.0 ** round(math.log(max(seconds, 1e-7), 4))


class _Counter:
    """A trace function that adds up the work of the code that it sees."""

    def __init__(self) -> None:
        self.lines = self.bytes = self.peak = self._held = 0
        self.algebra = 0.0
        self.weighing = not tracemalloc.is_tracing()

    def weigh(self) -> None:
        now, peak = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        self.bytes += (peak - self._held) // _SMALLEST_ARRAY * _SMALLEST_ARRAY
        self.peak, self._held = max(self.peak, peak), now

    def __call__(self, frame: FrameType, event: str, _: object) -> Any:
        code = frame.f_code
        if event == "line":
            self.lines += 1
            if self.weighing and not is_library(code.co_filename):
                self.weigh()
                if self.lines > _LINES_WEIGHED:
                    self.weighing = False
                    tracemalloc.stop()
            if self.lines > _LINES_COUNTED:
                sys.settrace(None)
        elif event == "call" and "linalg" in code.co_filename and code.co_argcount:
            matrix, name = frame.f_locals.get(code.co_varnames[0]), code.co_name
            if isinstance(matrix, np.ndarray) and name[0] != "_" and any(part in name for part in _CUBIC):
                rate = next(rate for part, rate in _ROUTINES.items() if part in name)
                self.algebra += (rate * min(matrix.shape[-2:], default=0) + 200 * rate) * matrix.size
        return self


def _numbers_taken(rng: Any) -> int:
    """The last word of SFC64's state is a counter."""
    return int(rng.bit_generator.state["state"]["state"][-1])


def _timed(draw: Draw) -> float:
    """Processor time, which a busy machine does not inflate, unless the draw waited for something."""

    def waits() -> int:
        return (
            import_module("resource").getrusage(0).ru_nvcsw if os.name == "posix" else time.perf_counter_ns()
        )

    rng, before, wall, processor = generator(0, 0), waits(), time.perf_counter(), time.process_time()
    draw(rng)
    return time.perf_counter() - wall if waits() != before else time.process_time() - processor


def _count(draw: Draw) -> tuple[float, float, float]:
    """Nominal seconds in Python and in arrays, and the bytes at the peak."""
    counter, rng, tracing = _Counter(), generator(0, 0), sys.gettrace()
    before = _numbers_taken(rng)
    if counter.weighing:
        tracemalloc.start()
    sys.settrace(counter)
    try:
        draw(rng)
    finally:
        sys.settrace(tracing)
        if counter.weighing:
            counter.weigh()
            tracemalloc.stop()
    arrays = _RANDOM * (_numbers_taken(rng) - before) + _BYTE * counter.bytes + counter.algebra
    return _DRAW + _LINE * counter.lines, arrays, counter.peak // _SMALLEST_ARRAY * _SMALLEST_ARRAY


def shares_lines(few: Draw, four_times: Draw) -> bool:
    """Whether a batch is vectorised, and no loop over its draws."""
    return _timed(few) < _SLOW / 4 and _count(four_times)[0] < 2.5 * _count(few)[0]


def counted(call: Draw, point: Point, draws: int = 1, *, is_vectorised: bool = False) -> Rung:
    """The cost of each of the `draws` that one call makes. If `is_vectorised`, many share its lines."""
    returned = []
    # This call also makes the imports and fills the caches that would be counted as work.
    taken = _timed(lambda rng: returned.append(call(rng)))
    lines, arrays, peak = _count(call) if taken < _SLOW else (0, 0, 0)
    lines *= _ARRAY_LINE if is_vectorised else 1
    plain = max(_HIDDEN * (lines + arrays), _SHORTEST_TIMED)
    for _ in range(2):
        if plain < taken < _SLOW:
            taken = min(taken, _timed(call))
    seconds = lines / (_USUAL_BATCH if is_vectorised else draws) + arrays / draws
    each = taken / draws if taken > plain else taken * seconds / (lines + arrays)
    seconds = coarse(each) if taken > plain else 2 ** (round(4 * math.log2(seconds)) / 4)
    numbers = sum(map(_numbers_in, returned[0].values())) if isinstance(returned[0], Mapping) else 1
    return Rung(point, seconds, peak / draws, max(numbers / draws, 1), each, taken > plain)


def _numbers_in(value: Any) -> int:
    return sum(map(_numbers_in, value)) if isinstance(value, list | tuple) else getattr(value, "size", 1)


@dataclass(frozen=True)
class DrawCost:
    """`Model.cost` and `Model.memory`, from a `ladder` of sizes and from `corners` at the first of them."""

    size: str | None
    ladder: tuple[Rung, ...]
    corners: tuple[Rung, ...]

    @classmethod
    def measured(
        cls, rung: Callable[[Point], Rung], where: TrialPoints, *, is_vectorised: bool = False
    ) -> Self:
        """The size grows for as long as calls are cheap."""
        enough = _ENOUGH_SECONDS / (16 if is_vectorised else 1)
        points, size, sizes = where
        corners = [rung(points[0])]
        for point in points[1:]:
            with suppress(Exception, SystemExit):
                corners.append(rung(point))
        ladder, steps = corners[:1], [value for value in sizes if value != math.inf]
        if math.inf in sizes:
            steps += [steps[-1] * (0.5 if steps[-1] < steps[0] else 2) ** k for k in range(1, _DOUBLINGS + 1)]
        with suppress(Exception, SystemExit):
            for value in steps[1:] if size else ():
                if len(ladder) > 1:
                    (a, before), (b, last) = ((each.point[size or ""], each.seconds) for each in ladder[-2:])
                    # As if the cost were exponential in the size.
                    feared = last * (last / before) ** abs((value - b) / (b - a))
                    if last > enough or feared > 0.1:
                        break
                ladder.append(rung({**points[0], size or "": value}))
        return cls(size, tuple(ladder), tuple(corners))

    def _by_size(self, point: Point, logs: list[float]) -> float:
        """A power of the size between rungs. Beyond the last, the same power, or if steep an exponential."""
        if self.size is None or len(logs) < 2:
            return logs[0]
        sizes = [each[self.size] for each in (*(rung.point for rung in self.ladder), point)]
        *known, x = (math.log(size) * (1 if sizes[1] > sizes[0] else -1) for size in sizes)
        if x <= known[-1]:
            return float(np.interp(x, known, logs))
        power = (rise := max(logs[-1] - logs[-2], 0)) / (known[-1] - known[-2])
        if power > _STEEPEST and sizes[1] > sizes[0] and sizes[-2] < 100:
            return logs[-1] + rise * (sizes[-1] - sizes[-2]) / (sizes[-2] - sizes[-3])
        return logs[-1] + min(power, _STEEPEST) * (x - known[-1])

    def _at(self, point: Point, of: Callable[[Rung], float]) -> float:
        """The size's part, times a geometric mean over the corners in which the nearest count most."""
        log = self._by_size(point, [math.log(of(rung)) for rung in self.ladder])
        if len(shifts := [math.log(of(c) / of(self.corners[0])) for c in self.corners]) > 1 and any(shifts):
            weights = [(1e-9 + self._distance(point, corner.point)) ** -2 for corner in self.corners]
            log += sum(w * shift for w, shift in zip(weights, shifts, strict=True)) / sum(weights)
        return math.exp(min(log, 200))

    def _distance(self, point: Point, corner: Point) -> float:
        total = 0.0
        for name, value in corner.items():
            if name != self.size and (own := point.get(name, value)) != value:
                numeric = isinstance(value, int | float) and isinstance(own, int | float)
                ratio = float(own) / float(value) if numeric and value else 0
                total += abs(math.log(ratio)) if ratio > 0 else 1
        return total

    def seconds(self, point: Point, wanted: frozenset[str]) -> float:
        last, size = self.ladder[-1], self.size or ""
        if last.is_timed and len(self.ladder) > 1:
            # Rounded timings, or a timing beside a count, do not show how the cost grows.
            before = self.ladder[-3:][0]
            span, beyond = (
                math.log(a[size] / b.point[size]) for a, b in ((last.point, before), (point, last))
            )
            power = max(
                math.ceil(math.log(max(last.taken, 1e-9) / max(before.taken, 1e-9)) / abs(span) - 0.3), 1
            )
            if beyond * span > 0 and power <= _STEEPEST:
                there = self._at({**point, size: last.point[size]}, lambda rung: rung.seconds)
                return there * math.exp(min(power * abs(beyond), 200))
        return self._at(point, lambda rung: rung.seconds)

    def memory(self, point: Point) -> float:
        return self._at(point, lambda rung: max(rung.bytes, 512))

    def numbers(self, point: Point) -> float:
        """How many a draw returns."""
        return self._at(point, lambda rung: rung.numbers)

    def taken(self, point: Point) -> float:
        """Real seconds, fit only to tell the user how long to wait."""
        return self._at(point, lambda rung: max(rung.taken, 1e-9))
