"""What a draw of a user's simulator costs. Its work is counted, since a timing differs from run to run."""

import dis
import math
import os
import sys
import time
import tracemalloc
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from types import CodeType, FrameType, ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from ....numerics.model import Point
from ..blocks import generator, power_of_two
from ..libraries import is_library
from ..points import larger_sizes

# Nominal seconds for a draw, a line of Python, a random number, and a byte of a new array.
_DRAW, _LINE, _RANDOM, _BYTE = 1e-6, 0.15e-6, 6e-9, 0.3e-9
# A line of the user's that calls NumPy, or the generator, counts as so many more.
_CALLING_LINE = 6
_GENERATING = {name for name in dir(np.random.Generator) if name[0] != "_"}
# And for rows * columns * min(rows, columns) of a matrix given to these routines, the first that matches.
_ROUTINES = {"eigvalsh": 0.15e-9, "eigh": 0.3e-9, "eig": 1.5e-9, "svd": 0.4e-9, "nnls": 0.5e-9, "": 0.05e-9}
_CUBIC = (
    "eig",
    "svd",
    "solve",
    "inv",
    "det",
    "qr",
    "cholesky",
    "lstsq",
    "lu",
    "expm",
    "schur",
    "rank",
    "nnls",
)
# And for each entry of an array given to these functions of NumPy.
_SORTING = {"sort": 10e-9, "argsort": 40e-9, "unique": 20e-9, "median": 10e-9}
# The compiled solvers of these packages take about so many times as long as it takes to make their arrays.
_SOLVERS, _SOLVING = ("scipy.optimize", "scipy.sparse.csgraph", "scipy.spatial"), 4
# Smaller allocations are Python's own, and vary.
_SMALLEST_ARRAY = 4096
_LINES_WEIGHED, _LINES_COUNTED = 20_000, 1_000_000
# A draw whose length is a matter of chance is counted again, up to so many times or so many lines in all.
_MOST_COUNTS, _LINES_AVERAGED = 8, 40_000
# Larger sizes are tried until a call costs this much, or runs this many lines, which are slow to count.
_ENOUGH_SECONDS, _ENOUGH_LINES = 8e-3, 12_000
# But a long loop over short arrays hides how they grow. It is followed until its cost has grown by this
# factor, or until the next call might take these seconds.
_GROWN, _DEAREST = 3, 0.1
_DOUBLINGS = 12
_STEEPEST = 4
# Below this size a cost may be exponential, and still hidden by the cost of a call.
_WARY_SIZE = 40
# The first and the largest call of a batched simulator, and the least that one of its draws costs.
FIRST_BATCH, LARGEST_BATCH, _BATCHED_DRAW = 32, 65536, 0.25e-6
# A line that works on arrays costs this many plain ones, however short they are, and so much an entry.
_ARRAY_LINE, _ARRAY_ENTRY = 10, 3e-9
# Work hidden in compiled code or another program is timed, where it is this many times what was counted.
_HIDDEN, _SHORTEST_TIMED, _SLOW = 16, 2e-4, 1.0

Draw = Callable[[np.random.Generator], object]


class Count(NamedTuple):
    """The work of one call: lines of Python, nominal seconds in arrays, and bytes made and held at once.

    `calling` counts those of the lines that call NumPy.
    """

    lines: float = 0.0
    arrays: float = 0.0
    made: float = 0.0
    peak: float = 0.0
    calling: float = 0.0

    @property
    def seconds(self) -> float:
        return _DRAW + _LINE * (self.lines + _CALLING_LINE * self.calling) + self.arrays + _BYTE * self.made


class Rung(NamedTuple):
    """For one draw at a point: nominal seconds, bytes to work in, numbers returned, and seconds measured.

    `is_timed` says that the nominal seconds are the measured ones, rounded. A call for a batch also has
    a cost of its own, which equals that of `overhead` draws. `whole` is the call that was counted.
    """

    point: Point
    seconds: float
    bytes: float
    numbers: float
    taken: float
    is_timed: bool = False
    overhead: float = 0.0
    whole: Count = Count()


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

    def __init__(self, weighing: bool) -> None:
        self.lines = self.bytes = self.peak = self.weighed = self._held = 0
        self.algebra, self.solves = 0.0, False
        self.weighing = weighing and not tracemalloc.is_tracing()
        self.calling = 0
        self._calling_lines: dict[CodeType, set[int | None]] = {}

    def weigh(self) -> None:
        now, peak = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        self.bytes += (peak - self._held) // _SMALLEST_ARRAY * _SMALLEST_ARRAY
        self.peak, self._held, self.weighed = max(self.peak, peak), now, self.lines

    def __call__(self, frame: FrameType, event: str, _: object) -> Any:
        code = frame.f_code
        if event == "line":
            self.lines += 1
            self.calling += frame.f_lineno in self._calling_lines.get(code, ())
            if self.weighing and not is_library(code.co_filename):
                self.weigh()
                if self.lines > _LINES_WEIGHED:
                    self.weighing = False
                    tracemalloc.stop()
            if self.lines > _LINES_COUNTED:
                sys.settrace(None)
        elif event == "call":
            self._enter(frame)
        return self

    def _enter(self, frame: FrameType) -> None:
        code, name = frame.f_code, frame.f_code.co_name
        if not is_library(code.co_filename):
            if code not in self._calling_lines:
                self._calling_lines[code] = _calling_lines(frame)
                self.solves |= any(map(_is_solver, _globals_of(frame)))
        elif code.co_argcount and isinstance(given := frame.f_locals.get(code.co_varnames[0]), np.ndarray):
            is_algebra = "linalg" in code.co_filename or name == "nnls"
            if is_algebra and name[0] != "_" and any(part in name for part in _CUBIC):
                rate = next(rate for part, rate in _ROUTINES.items() if part in name)
                self.algebra += (rate * min(given.shape[-2:], default=0) + 200 * rate) * given.size
            self.algebra += _SORTING.get(name, 0) * given.size


def _calling_lines(frame: FrameType) -> set[int | None]:
    """The lines of its code that name NumPy or a method of the generator, but for the heads of loops."""
    calling, looping = set(), set()
    for step in dis.get_instructions(frame.f_code):
        line = step.positions and step.positions.lineno
        is_method = step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in _GENERATING
        if is_method or (step.opname == "LOAD_GLOBAL" and frame.f_globals.get(step.argval) is np):
            calling.add(line)
        elif step.opname == "FOR_ITER" and frame.f_code.co_name[0] != "<":
            looping.add(line)
    return calling - looping


def _globals_of(frame: FrameType) -> list[Any]:
    """The globals that the code names, and what it may name in those that are modules."""
    names = frame.f_code.co_names
    found = [frame.f_globals.get(name) for name in names]
    return found + [vars(each).get(name) for each in found if isinstance(each, ModuleType) for name in names]


def _is_solver(value: object) -> bool:
    return callable(value) and str(getattr(value, "__module__", "")).startswith(_SOLVERS)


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


def _count(draw: Draw, seed: int = 0) -> Count:
    """Only the draw with the first seed is weighed, since that is slow."""
    counter, rng, tracing = _Counter(weighing=not seed), generator(0, seed), sys.gettrace()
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
    filling = _RANDOM * (_numbers_taken(rng) - before)
    # The lines that were not weighed are taken to make as many arrays as those that were.
    made = counter.bytes * counter.lines / max(counter.weighed, 1)
    solving = (_SOLVING - 1) * (filling + _BYTE * made) if counter.solves else 0
    peak = counter.peak // _SMALLEST_ARRAY * _SMALLEST_ARRAY
    return Count(counter.lines, filling + solving + counter.algebra, made, peak, counter.calling)


def _rounded(seconds: float) -> float:
    return 2 ** (round(4 * math.log2(seconds)) / 4)


def _tried(call: Draw) -> tuple[Count, float, bool, float]:
    """Its count, its measured seconds, whether most of those went uncounted, and the numbers returned."""
    returned = []
    # This call also makes the imports and fills the caches that would be counted as work.
    taken = _timed(lambda rng: returned.append(call(rng)))
    count = _count(call) if taken < _SLOW else Count()
    plain = max(_HIDDEN * count.seconds, _SHORTEST_TIMED)
    for _ in range(2):
        if plain < taken < _SLOW:
            taken = min(taken, _timed(call))
    numbers = sum(map(_numbers_in, returned[0].values())) if isinstance(returned[0], Mapping) else 1
    return count, taken, taken > plain, numbers


def counted(draw: Draw, point: Point) -> Rung:
    """The cost of a call that makes one draw."""
    first, taken, is_timed, numbers = _tried(draw)
    lines = [first.lines]
    while not is_timed and len(lines) < _MOST_COUNTS and sum(lines) < _LINES_AVERAGED:
        lines.append(_count(draw, len(lines)).lines)
        if max(lines) < 1.05 * min(lines):
            break
    # The work in arrays is taken to follow the lines, as it does in a loop that stops by chance.
    longer = sum(lines) / len(lines) / first.lines if first.lines else 1.0
    seconds = coarse(taken) if is_timed else _rounded(longer * first.seconds)
    return Rung(point, seconds, first.peak, max(numbers, 1), longer * taken, is_timed, whole=first)


def counted_batch(call: Callable[[int], Draw], point: Point, few: int) -> Rung:
    """The cost of a draw, and that of a call, from calls for `few` draws and for four times as many."""
    small, taken, is_timed, numbers = _tried(call(few))
    large, more = (_count(call(4 * few)), 3 * few) if taken < _SLOW / 4 else (small, 0)
    # Lines that do not grow with the draws work on arrays of them.
    shared = small.lines if more and large.lines < 2.5 * small.lines else 0
    added = (large.seconds - small.seconds) / more if more else small.seconds / few
    each = max(added, _BATCHED_DRAW) + _ARRAY_ENTRY * shared
    own = max(small.seconds + (_ARRAY_LINE - 1) * _LINE * shared - few * added, 0)
    is_timed = is_timed and taken > _HIDDEN * (own + few * each)
    overhead = _rounded(max(own / each, 1))
    held = min(large.peak / (few + more), (large.made - small.made) / more if more else math.inf)
    # Whether a hidden cost is that of the call or of its draws is unknown, so each draw bears it.
    measured = taken / few if is_timed else taken * each / (own + few * each)
    seconds = coarse(measured) if is_timed else _rounded(each)
    return Rung(point, seconds, held, max(numbers / few, 1), measured, is_timed, overhead, large)


def _numbers_in(value: Any) -> int:
    return sum(map(_numbers_in, value)) if isinstance(value, list | tuple) else getattr(value, "size", 1)


def _call(rung: Rung) -> float:
    """Nominal seconds for the call that was counted."""
    return max(rung.seconds, rung.whole.seconds if rung.overhead else 0)


def _beyond(stated: Sequence[float], last: float) -> float:
    """The next size to try."""
    if stated[-1] < stated[0]:
        return last / 2
    sizes = larger_sizes([int(size) for size in stated], int(last))
    return sizes[-1] if last < _WARY_SIZE else sizes[1]


@dataclass(frozen=True)
class DrawCost:
    """`Model.cost` and `Model.memory`, from a `ladder` of sizes and from `corners` at the first of them."""

    size: str | None
    ladder: tuple[Rung, ...]
    corners: tuple[Rung, ...]
    _known: dict[tuple[Any, ...], float] = field(default_factory=dict, init=False, compare=False, repr=False)

    @classmethod
    def measured(cls, rung: Callable[[Point], Rung], where: TrialPoints) -> Self:
        """The size grows for as long as calls are cheap."""
        points, size, sizes = where
        corners = [rung(points[0])]
        for point in points[1:]:
            with suppress(Exception, SystemExit):
                corners.append(rung(point))
        ladder, steps = corners[:1], [value for value in sizes if value != math.inf]
        if math.inf in sizes:
            stated = list(steps)
            for _ in range(_DOUBLINGS):
                steps.append(_beyond(stated, steps[-1]))
        with suppress(Exception, SystemExit):
            for value in steps[1:] if size else ():
                if len(ladder) > 1:
                    (a, before), (b, last) = ((each.point[size or ""], _call(each)) for each in ladder[-2:])
                    # As if the cost were exponential in the size.
                    feared = last * (last / before) ** abs((value - b) / (b - a))
                    is_dear = last > _ENOUGH_SECONDS or ladder[-1].whole.lines > _ENOUGH_LINES
                    if (is_dear and last > _GROWN * _call(ladder[0])) or feared > _DEAREST:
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
        if len(logs) > 2:
            # Over two steps, the chance length of a draw counts for less.
            power = max(logs[-1] - logs[-3], 0) / (known[-1] - known[-3])
        return logs[-1] + min(power, _STEEPEST) * (x - known[-1])

    def _at(self, point: Point, of: Callable[[Rung], float]) -> float:
        """Remembered, since it is asked for each block. `of` must use nothing but its rung."""
        if (key := (of.__code__, *point.items())) not in self._known:
            self._known[key] = self._interpolated(point, of)
        return self._known[key]

    def _interpolated(self, point: Point, of: Callable[[Rung], float]) -> float:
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
        """For a draw, with its share of a call that is twice the first."""
        return self._draw_seconds(point) * (
            1 + self.overhead(point) / min(2 * self.first_batch(point), LARGEST_BATCH)
        )

    def overhead(self, point: Point) -> float:
        return self._at(point, lambda rung: rung.overhead) if self.ladder[0].overhead else 0.0

    def first_batch(self, point: Point) -> int:
        """So many draws cost about as much as the call that makes them."""
        return power_of_two(min(max(self.overhead(point), FIRST_BATCH), LARGEST_BATCH))

    def _draw_seconds(self, point: Point) -> float:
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
        seconds = self._at(point, lambda rung: rung.seconds)
        if last.overhead or not all(rung.whole.arrays for rung in (*self.ladder, *self.corners)):
            return seconds
        # The work in arrays may grow much faster than the lines that still outweigh it.
        return max(seconds, self._at(point, lambda rung: rung.whole.arrays))

    def memory(self, point: Point) -> float:
        """Bytes for a call that makes one draw, or a few."""
        return self._at(point, lambda rung: max(rung.whole.peak, rung.bytes, 512))

    def bytes_a_draw(self, point: Point) -> float:
        """What each draw adds to the memory of a batch."""
        return self._at(point, lambda rung: max(rung.bytes, 512))

    def numbers(self, point: Point) -> float:
        """How many a draw returns."""
        return self._at(point, lambda rung: rung.numbers)

    def taken(self, point: Point) -> float:
        """Real seconds, fit only to tell the user how long to wait."""
        return self._at(point, lambda rung: max(rung.taken, 1e-9))
