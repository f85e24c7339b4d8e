"""Gets blocks: from memory, from disk, from work under way, or else by having them simulated."""

import logging
import threading
import time
import weakref
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from ...numerics.model import Model, Point
from ..errors import EcoverifyError, SimulatorError
from ..processes.protocol import Packed, WorkerLost
from .blocks import BlockLayout
from .cache.disk import DiskCache, worth_keeping
from .cache.memory import Recent
from .deadline import duration
from .request import LONGEST_PART
from .shipping import pack, threads_are_limited
from .tasks import STOPPED, UNTRACKED, Answers, Block, Order, Simulate, Task, failure

# Nominal seconds in a task: enough to hide the round trip, and few enough to share out and to resume from.
SHORTEST_TASK = 0.006
LONGEST_TASK = 0.1
# Blocks kept in memory: the first of built-in models, which many claims share, and all others.
_BLOCK_BYTES, _ARRAY_BYTES = 150e6, 8e6
# What one caller has under way for each worker, so that memory does not grow with the number of draws.
_WINDOW_BYTES = 2e6


class Backend(Protocol):
    """Somewhere else to simulate. A lost task is tried `attempts` times in all."""

    jobs: int
    attempts: int

    def submit(self, packed: Packed, task: Task, future: Future[Answers]) -> None: ...

    def close(self, *, interrupted: bool) -> None: ...


@dataclass(frozen=True)
class DrawStream:
    """An endless sequence of draws. `address` is its key on disk, if it may be kept there."""

    entropy: int
    simulate: Simulate
    cap: int
    model: Model = field(compare=False)
    point: Point = field(compare=False)
    layout: BlockLayout = field(compare=False)
    address: bytes | None = field(compare=False)
    bytes_a_draw: float = field(default=0, compare=False)

    @property
    def is_built_in(self) -> bool:
        function = getattr(self.simulate, "func", self.simulate)
        return getattr(function, "__module__", "").startswith("ecoverify.numerics.")

    def to_keep(self, orders: Sequence[Order], done: list[tuple[int, Block]]) -> list[tuple[int, Block]]:
        """What goes to disk. Only for a built-in model is it known what a draw really costs."""
        if not self.is_built_in:
            return done
        return [
            (index, kept)
            for (index, block), (_, draws, wanted) in zip(done, orders, strict=False)
            if (kept := worth_keeping(block, wanted, draws * self.model.cost(self.point, wanted)))
        ]

    def failure(self, cause: str | SimulatorError) -> SimulatorError:
        return failure(self.model.name, self.point, cause)


# The arrays wanted of each block of each stream.
Needs = Mapping[DrawStream, Mapping[int, frozenset[str]]]


@dataclass(eq=False)
class _Job:
    stream: DrawStream
    task: Task
    seconds: float
    keep: bool
    future: Future[Answers] = field(default_factory=Future)
    remote: bool = False
    waiters: int = 0


@dataclass
class _Promise:
    """One block: the arrays at hand, and the jobs (with the place of its order) that bring the rest."""

    stream: DrawStream
    index: int
    wanted: frozenset[str]
    arrays: Block
    jobs: list[tuple[_Job, int]]


def _merged(old: Block, new: Block) -> Block:
    merged = new | old
    if "outcome" in old and "outcome" in new:
        merged["outcome"] = np.where(old["outcome"] != 0, old["outcome"], new["outcome"])
    return merged


def _windows(needs: Needs, limit: float) -> Iterator[Needs]:
    """The needs in order, in parts whose blocks hold about `limit` bytes."""
    window, held = {}, 0.0
    for stream, blocks in needs.items():
        for index in sorted(blocks):
            window.setdefault(stream, {})[index] = blocks[index]
            held += stream.layout.count(index) * (stream.bytes_a_draw or 8 * len(blocks[index]))
            if held > limit:
                yield window
                window, held = {}, 0.0
    yield window


class Supply:
    """Thread-safe. For what stays in this process, the threads that wait take turns to simulate."""

    def __init__(self, backend: Backend, disk: DiskCache | None) -> None:
        self._backend = backend
        self._memory = Recent(_BLOCK_BYTES)
        self._arrays = Recent(_ARRAY_BYTES)
        self._disk = disk
        self._lock = threading.RLock()
        self._turn = threading.Condition()
        self._simulating = False
        self._under_way: dict[tuple[DrawStream, int], list[tuple[_Job, int]]] = {}
        self._packed: dict[Simulate, Packed | None] = {}
        self._warned: set[str] = set()
        self._closed = threading.Event()
        self._reason: BaseException = EcoverifyError("the run was stopped")
        self._made, self._made_seconds, self._began = 0, 0.0, 0.0

    def blocks(
        self, needs: Needs, *, keep: bool = True
    ) -> Generator[tuple[DrawStream, int, Block], None, None]:
        """Every block needed, in order. With `keep`, they stay in memory for later calls."""
        promises: deque[_Promise] = deque()
        try:
            for window in (*_windows(needs, _WINDOW_BYTES * self._backend.jobs), {}):
                # The next window is under way while this one is read.
                due = len(promises)
                promises.extend(self._promise(window, keep) if window else ())
                for _ in range(due):
                    promise = promises[0]
                    block = self._redeem(promise, keep)
                    self._release(promises.popleft())
                    yield promise.stream, promise.index, block
        finally:
            for promise in promises:
                self._release(promise)

    def _jobs(self) -> set[_Job]:
        with self._lock:
            return {job for entries in self._under_way.values() for job, _ in entries}

    def progress(self) -> str:
        jobs = self._jobs()
        coming, words = (
            sum(order.draws for job in jobs for order in job.task.orders),
            f"{self._made:,} draws made",
        )
        if coming and self._made_seconds:
            pace = (time.monotonic() - self._began) / self._made_seconds
            return (
                f"{words}, {coming:,} under way (about {duration(pace * sum(job.seconds for job in jobs))})"
            )
        return f"{words}, {coming:,} under way" if coming else words * bool(self._made)

    def close(self, *, interrupted: bool = False, reason: BaseException | None = None) -> None:
        """Whoever waits for draws, or asks for more, gets the `reason`."""
        with self._lock:
            self._reason = reason or self._reason
            self._closed.set()
        for job in self._jobs():
            with suppress(InvalidStateError):
                job.future.set_exception(self._reason)
        with self._turn:
            self._turn.notify_all()
        self._backend.close(interrupted=interrupted)
        self._memory.clear()
        self._arrays.clear()

    def refuse_if_closed(self) -> None:
        if self._closed.is_set():
            raise self._reason

    def _promise(self, needs: Needs, keep: bool) -> list[_Promise]:
        promises: dict[tuple[DrawStream, int], _Promise] = {}
        orders: dict[DrawStream, list[Order]] = {}
        with self._lock:
            self.refuse_if_closed()
            for stream, blocks in needs.items():
                for index, arrays in self._at_hand(stream, blocks, keep).items():
                    promise = promises[stream, index] = _Promise(stream, index, blocks[index], arrays, [])
                    missing = blocks[index].difference(arrays)
                    for job, place in self._under_way.get((stream, index), ()):
                        if missing & (coming := job.task.orders[place].wanted):
                            promise.jobs.append((job, place))
                            missing -= coming
                    if missing:
                        orders.setdefault(stream, []).append(
                            Order(index, stream.layout.count(index), missing)
                        )
            jobs, self._began = self._batch(orders, keep), self._began or time.monotonic()
            for job in jobs:
                for place, order in enumerate(job.task.orders):
                    promises[job.stream, order.block].jobs.append((job, place))
                    self._under_way.setdefault((job.stream, order.block), []).append((job, place))
                # A strong reference would make a cycle, and keep the draws until the next garbage collection.
                job.future.add_done_callback(partial(self._finish, weakref.ref(job)))
            for promise in promises.values():
                for job, _ in promise.jobs:
                    job.waiters += 1
            # The longest first, so that the workers finish together.
            for job in sorted(jobs, key=lambda job: -max(job.seconds, LONGEST_TASK)):
                self._send(job)
        return list(promises.values())

    def _at_hand(
        self, stream: DrawStream, blocks: Mapping[int, frozenset[str]], keep: bool
    ) -> dict[int, Block]:
        found = {index: self._kept(stream, index).get((stream, index)) or {} for index in sorted(blocks)}
        lacking = {index for index, arrays in found.items() if not blocks[index] <= arrays.keys()}
        if lacking and self._disk and stream.address:
            for index, arrays in self._disk.load(stream.address, lacking):
                found[index] = _merged(found[index], arrays)
                if keep:
                    self._remember(stream, index, arrays)
        return found

    def _kept(self, stream: DrawStream, index: int) -> Recent:
        is_shared = not stream.bytes_a_draw and stream.layout.start(index) < LONGEST_PART
        return self._memory if is_shared else self._arrays

    def _remember(self, stream: DrawStream, index: int, arrays: Block) -> None:
        kept = self._kept(stream, index)
        block = _merged(kept.get((stream, index)) or {}, arrays)
        kept.put((stream, index), block, sum(array.nbytes + 200 for array in block.values()))

    def _batch(self, orders: Mapping[DrawStream, list[Order]], keep: bool) -> list[_Job]:
        seconds = {
            stream: [order.draws * stream.model.cost(stream.point, order.wanted) for order in listed]
            for stream, listed in orders.items()
        }
        target = LONGEST_TASK
        if self._backend.jobs > 1:
            share = sum(map(sum, seconds.values())) / (3 * self._backend.jobs)
            target = min(max(share, SHORTEST_TASK), LONGEST_TASK)
        jobs = []
        for stream, listed in orders.items():
            costs, first = seconds[stream], 0
            for end in range(1, len(listed) + 1):
                if end == len(listed) or sum(costs[first : end + 1]) > target:
                    task = Task(stream.point, stream.entropy, tuple(listed[first:end]))
                    jobs.append(_Job(stream, task, sum(costs[first:end]), keep))
                    first = end
        return jobs

    def _send(self, job: _Job) -> None:
        simulate = job.stream.simulate
        if self._backend.jobs > 1 or getattr(simulate, "home", None) or not threads_are_limited():
            if simulate not in self._packed:
                self._packed[simulate] = pack(simulate)
            if packed := self._packed[simulate]:
                job.remote = True
                self._backend.submit(packed, job.task, job.future)

    def _finish(self, reference: weakref.ref[_Job], future: Future[Answers]) -> None:
        if (job := reference()) is None:
            return
        answers = [] if future.cancelled() or future.exception() else future.result()
        done = [
            (order.block, answer)
            for order, answer in zip(job.task.orders, answers, strict=False)
            if not isinstance(answer, SimulatorError)
        ]
        current = getattr(job.stream.simulate, "is_current", lambda: True)
        if is_untracked := any(UNTRACKED in arrays for _, arrays in done):
            getattr(job.stream.simulate, "surprises", set()).add(UNTRACKED)
        if done and self._disk and job.stream.address and current():
            if is_untracked:
                self._warn_of_untracked(job.stream.model.name)
            elif kept := job.stream.to_keep(job.task.orders, done):
                self._disk.store(job.stream.address, kept)
        with self._lock:
            self._made += sum(order.draws for order in job.task.orders[: len(done)])
            self._made_seconds += job.seconds * bool(done)
            for index, arrays in done if job.keep else ():
                self._remember(job.stream, index, arrays)
            self._forget(job)

    def _warn_of_untracked(self, name: str) -> None:
        with self._lock:
            if name not in self._warned:
                self._warned.add(name)
                logging.getLogger("ecoverify").warning(
                    "%s reads files that its trial draw did not, so its draws are not cached. "
                    "List those files in the claim's `depends`.",
                    name,
                )

    def _forget(self, job: _Job) -> None:
        for order in job.task.orders:
            key = job.stream, order.block
            if others := [entry for entry in self._under_way.pop(key, ()) if entry[0] is not job]:
                self._under_way[key] = others

    def _release(self, promise: _Promise) -> None:
        """Drops work that nobody waits for any more, as after a failure."""
        with self._lock:
            for job, _ in promise.jobs:
                job.waiters -= 1
                if not job.waiters:
                    job.future.cancel()
            promise.jobs.clear()

    def _redeem(self, promise: _Promise, keep: bool) -> Block:
        attempts = self._backend.attempts
        while True:
            try:
                return self._collect(promise)
            except WorkerLost as lost:
                attempts -= 1
                if not attempts:
                    raise promise.stream.failure(lost.reason) from None
            # Asked for alone, so that a block is not blamed for another in its task.
            with self._lock:
                for job, _ in promise.jobs:
                    if job.future.done():
                        self._forget(job)
                self._release(promise)
                again = self._promise({promise.stream: {promise.index: promise.wanted}}, keep)[0]
                promise.arrays, promise.jobs = again.arrays, again.jobs

    def _collect(self, promise: _Promise) -> Block:
        block = promise.arrays
        for job, place in promise.jobs:
            if not job.remote:
                self._simulate_here(job)
            answers = job.future.result()
            answer = answers[min(place, len(answers) - 1)]
            if isinstance(answer, SimulatorError):
                self.refuse_if_closed()
                raise promise.stream.failure(answer)
            block = _merged(block, answer)
        return block

    def _simulate_here(self, job: _Job) -> None:
        with self._turn:
            self._turn.wait_for(lambda: job.future.done() or not self._simulating)
            if job.future.done():
                return
            self._simulating = True
        token = STOPPED.set(self._closed)
        try:
            answers: Answers = []
            for answer in job.task.perform(job.stream.simulate):
                self.refuse_if_closed()
                answers.append(answer)
            with suppress(InvalidStateError):
                job.future.set_result(answers)
        finally:
            STOPPED.reset(token)
            with self._turn:
                self._simulating = False
                self._turn.notify_all()
