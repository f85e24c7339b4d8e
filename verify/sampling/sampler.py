"""Turns requests into samples. The draws never depend on the workers, the order of work or the cache."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from types import TracebackType
from typing import Any, Self

import numpy as np
from threadpoolctl import ThreadpoolController

from ...numerics.model import Point
from ..errors import EcoverifyError, did_you_mean
from ..processes.cores import cores
from ..processes.pool import Workers
from .block_sources import Backend, DrawStream, Supply
from .blocks import layout, simulated_part, stream_entropy
from .cache.code_digest import fingerprint
from .cache.disk import DiskCache, stream_address
from .cache.memory import Recent
from .cache.spilled import Spilled
from .deadline import OutOfTime, seconds_left
from .independence import dependence
from .recheck import Recheck
from .request import LONGEST_PART, Request, Sample
from .rows import Rows, with_rows
from .tasks import Simulate, explain

# For the columns that claims have read. The blocks that they were read from have a limit of their own.
MEMORY_BYTES = 100e6
# For the columns that are too long for memory, and the most of those, since each holds a file open.
_SPILLED_BYTES, _MOST_SPILLED = 1e9, 100

_Rows = np.ndarray | Spilled


@dataclass(frozen=True)
class _Column:
    """One array of a stream, as seen through `read` at some values of the readout parameters.

    An "outcome" column names the arrays that it explains in `readout`.
    """

    stream: DrawStream
    array: str | tuple[str, ...]
    read: Callable[[Any, Point], np.ndarray] | None = None
    readout: tuple[Any, ...] = ()
    point: Point = field(default_factory=dict, compare=False)

    @cached_property
    def wanted(self) -> frozenset[str]:
        names = self.readout if self.array == "outcome" else self.array
        return frozenset([names] if isinstance(names, str) else names)

    def of(self, block: dict[str, Any], index: int) -> np.ndarray:
        if self.array == "outcome":
            known = block.get("outcome")
            return np.zeros(self.stream.layout.count(index), np.int8) if known is None else known
        raw = block[self.array] if isinstance(self.array, str) else tuple(block[name] for name in self.array)
        if isinstance(raw, Rows) and not self.read:
            raise self.stream.failure(
                f'"{self.array}" is an array. Say what to take of it: mean({self.array})'
            )
        try:
            values = np.asarray(self.read(raw, self.point) if self.read else raw)
        except Exception as error:
            raise self.stream.failure(explain(error)) from error
        return values.astype(complex if values.dtype.kind == "c" else float, copy=False)

    def check(self, values: np.ndarray) -> None:
        shared = self.array != "outcome" and getattr(self.stream.simulate, "shares_calls", False)
        if shared and (sign := dependence(values, self.stream.layout)):
            raise self.stream.failure(
                f'the rows of "{min(self.wanted)}" from one call are not independent draws: {sign}. '
                "Draw everything afresh for each row, or return all the rows as one draw's array"
            )


@dataclass(frozen=True)
class _Plan:
    """The columns of one request."""

    values: dict[str, _Column]
    outcomes: _Column
    controls: dict[str, _Column]
    mirrors: dict[str, _Column]

    def columns(self) -> list[_Column]:
        return [*self.values.values(), self.outcomes, *self.controls.values(), *self.mirrors.values()]

    def sample(self, get: Callable[[_Column], _Rows], stop: int, start: int = 0) -> Sample:
        values, controls, mirrors = (
            {name: get(column)[start:stop] for name, column in columns.items()}
            for columns in (self.values, self.controls, self.mirrors)
        )
        return Sample(values, get(self.outcomes)[start:stop], controls, mirrors)

    def in_parts(self, get: Callable[[_Column], _Rows], draws: int) -> Sample:
        """The parts are about equally long, and each is read when its turn comes."""
        count = -(-draws // LONGEST_PART)
        ends = [draws * part // count for part in range(1, count + 1)]

        def later() -> Iterator[Sample]:
            return (self.sample(get, stop, start) for start, stop in pairwise(ends))

        return replace(self.sample(get, ends[0]), later=later, length=draws)


class _OneThread:
    """Holds BLAS to one thread, as in the workers, while any sampler is open: threads change the rounding."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: ThreadpoolController | None = None
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._controller is None:
                # SciPy brings a BLAS of its own, which can be limited only once it is loaded.
                import_module("scipy.linalg")
                self._controller = ThreadpoolController()
            if not self._users:
                self._limit.enter_context(self._controller.limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_ONE_THREAD = _OneThread()


def _backend(jobs: int | None, scheduler: str | None) -> Backend:
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, int | np.integer) or jobs < 1):
        raise EcoverifyError(f"jobs={jobs!r} must be a whole number, 1 or more.")
    if scheduler is not None:
        from .cluster import Cluster

        return Cluster(scheduler)
    return Workers(cores() if jobs is None else int(jobs))


class Sampler:
    """The source of all draws in a run. Use it in a `with` block, from any number of threads.

    `jobs` is the number of worker processes (by default the cores that this process may use); with 1,
    all but a user's files run in this process. `scheduler` is the address of a Dask scheduler to use instead.
    """

    def __init__(
        self, *, seed: int = 0, jobs: int | None = None, cache: bool = True, scheduler: str | None = None
    ) -> None:
        self.disk = DiskCache() if cache else None
        backend = _backend(jobs, scheduler)
        self.seed = seed
        self.jobs = backend.jobs
        self._memory = Recent(MEMORY_BYTES)
        self._spilled = Recent(_SPILLED_BYTES)
        self._supply = Supply(backend, self.disk)
        self._recheck = Recheck(self._supply, self.disk)
        self._fingerprints: dict[Simulate, str | None] = {}
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        self._exits.enter_context(_ONE_THREAD)
        if (seconds := seconds_left()) is not None:
            timer = threading.Timer(seconds, self.stop, [OutOfTime()])
            timer.daemon = True
            timer.start()
            self._exits.callback(timer.cancel)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._exits:
            self._supply.close(interrupted=isinstance(error, KeyboardInterrupt))
            self._memory.clear()
            self._spilled.clear()
            if self.disk:
                self.disk.close()

    def stop(self, reason: BaseException) -> None:
        """From any thread: ends the draws under way, and raises `reason` in whoever wants draws."""
        self._supply.close(reason=reason)

    def refuse_if_closed(self) -> None:
        """Raises OutOfTime once the time limit has passed."""
        self._supply.refuse_if_closed()

    def progress(self) -> str:
        """The draws made so far and those under way, in words."""
        return self._supply.progress()

    def fetch(self, requests: Sequence[Request]) -> list[Sample]:
        """One sample for each request, in read-only arrays. Raises SimulatorError if a simulator fails."""
        self._supply.refuse_if_closed()
        streams: dict[Any, DrawStream] = {}
        plans = [self._plan(request, streams) for request in requests]
        lengths: dict[_Column, int] = {}
        for request, plan in zip(requests, plans, strict=True):
            for column in plan.columns():
                lengths[column] = max(lengths.get(column, 1), request.draws)
        columns = self._columns(lengths)
        return [
            (plan.in_parts if request.in_parts and request.draws > LONGEST_PART else plan.sample)(
                columns.__getitem__, request.draws
            )
            for request, plan in zip(requests, plans, strict=True)
        ]

    def in_blocks(self, request: Request) -> Iterator[Sample]:
        """The sample that `fetch` would give, one block at a time, in memory that does not grow."""
        plan = self._plan(request, {})
        stream, wanted = plan.outcomes.stream, frozenset().union(*(c.wanted for c in plan.columns()))
        total, window = stream.layout.blocks(request.draws), 16 * self.jobs
        self._recheck.vet([stream])
        for first in range(0, total, window):
            needs = {stream: dict.fromkeys(range(first, min(first + window, total)), wanted)}
            with closing(self._supply.blocks(needs, keep=False)) as blocks:
                for _, index, block in blocks:
                    block = with_rows(block)
                    read = {column: column.of(block, index) for column in plan.columns()}
                    yield plan.sample(read.__getitem__, request.draws - stream.layout.start(index))

    def _stream(self, request: Request, point: Point) -> DrawStream:
        model = request.model
        entropy = stream_entropy(self.seed, model.name, point, request.stream)
        blocks, address = layout(model, point), None
        if self.disk:
            if model.simulate not in self._fingerprints:
                self._fingerprints[model.simulate] = fingerprint(model.simulate)
            if code := self._fingerprints[model.simulate]:
                address = stream_address(code, entropy, blocks.cap)
        weight = getattr(model.simulate, "bytes_a_draw", lambda point: 0)(point)
        return DrawStream(entropy, model.simulate, blocks.cap, model, point, blocks, address, weight)

    def _plan(self, request: Request, streams: dict[Any, DrawStream]) -> _Plan:
        model = request.model
        point = simulated_part(model, request.point)
        if (key := (model, request.stream, *point.items())) not in streams:
            streams[key] = self._stream(request, point)
        stream = streams[key]
        readout = tuple(sorted(item for item in request.point.items() if item[0] not in point))
        known = {observable.name: observable for observable in model.observables}
        values, controls, mirrors = {}, {}, {}
        for name in request.observables:
            if (observable := known.get(name)) is None:
                raise EcoverifyError(f'{model.name} has no observable "{name}".{did_you_mean(name, known)}')
            seen = (observable.read, readout if observable.read else (), dict(request.point))
            values[name] = _Column(stream, observable.source or name, *seen)
            if request.reduce_variance and observable.controls:
                controls[name] = _Column(stream, observable.controls)
            if request.reduce_variance and observable.mirror:
                mirrors[name] = _Column(stream, observable.mirror, *seen)
        sources = tuple(sorted({name for column in values.values() for name in column.wanted}))
        return _Plan(values, _Column(stream, "outcome", None, sources), controls, mirrors)

    def _columns(self, lengths: dict[_Column, int]) -> dict[_Column, _Rows]:
        """Each column to at least its length. Only blocks beyond the remembered prefix are read."""
        whole: dict[_Column, _Rows] = {}
        growing: dict[_Column, list[np.ndarray] | Spilled] = {}
        readers: dict[DrawStream, dict[int, list[_Column]]] = {}
        for column, draws in lengths.items():
            prefix = self._spilled.get(column) or self._memory.get(column)
            if prefix is not None and len(prefix) >= draws:
                whole[column] = prefix
                continue
            blocks, of_stream = column.stream.layout, readers.setdefault(column.stream, {})
            for index in range(0 if prefix is None else blocks.blocks(len(prefix)), blocks.blocks(draws)):
                of_stream.setdefault(index, []).append(column)
            growing[column] = _continuing(prefix, draws)
        if not growing:
            return whole
        needs = {
            stream: {
                index: frozenset().union(*(column.wanted for column in listed))
                for index, listed in of_stream.items()
            }
            for stream, of_stream in readers.items()
        }
        self._recheck.vet(needs)
        # Read block by block, so that a value cannot depend on how long a prefix was asked for.
        with closing(self._supply.blocks(needs)) as arriving:
            for stream, index, block in arriving:
                block = with_rows(block)
                for column in readers[stream][index]:
                    if isinstance(pieces := growing[column], Spilled):
                        pieces.add(stream.layout.start(index), column.of(block, index))
                    else:
                        pieces.append(column.of(block, index))
        return whole | {column: self._remembered(column, pieces) for column, pieces in growing.items()}

    def _remembered(self, column: _Column, pieces: list[np.ndarray] | Spilled) -> _Rows:
        if isinstance(pieces, Spilled):
            column.check(pieces[: 2 * LONGEST_PART])
            self._spilled.put(column, pieces, max(pieces.nbytes, int(_SPILLED_BYTES / _MOST_SPILLED)))
            return pieces
        array = np.concatenate(pieces)
        array.flags.writeable = False
        column.check(array)
        pieces.clear()
        self._memory.put(column, array, array.nbytes)
        return array


def _continuing(prefix: _Rows | None, draws: int) -> list[np.ndarray] | Spilled:
    """What takes the blocks that follow `prefix`, up to so many `draws`."""
    if isinstance(prefix, Spilled):
        return prefix
    if draws <= LONGEST_PART:
        return [] if prefix is None else [prefix]
    spilled = Spilled()
    if prefix is not None:
        spilled.add(0, prefix)
    return spilled
