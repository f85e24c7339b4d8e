"""The same tasks on a Dask cluster. Its workers need ecoverify, but none of the user's files."""

import logging
import threading
import time
import uuid
from collections.abc import Hashable
from concurrent.futures import Future, InvalidStateError, wait
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from ..errors import EcoverifyError, SimulatorError
from ..extras import optional
from ..processes.protocol import Packed, WorkerLost
from .cache.code_digest import package_digest
from .shipping import perform_apart, threads_are_limited
from .tasks import Answers, Task

CONNECT_SECONDS = 3
ANSWER_SECONDS = 8
# Batch systems start workers late, so their absence is an error only after a while.
WORKERLESS_SECONDS = 600
# Work is cut up for at least this many, since workers may join after the start.
_FEWEST_JOBS = 4

# A user's function may keep state in globals, and a Dask worker may have several threads.
_one_at_a_time = threading.Lock()


@cache
def _limit_threads() -> None:
    import_module("scipy.linalg")
    threadpool_limits(1)


def _perform(pickle: bytes, home: Hashable, task: Task, digest: str) -> Answers:
    if digest != package_digest():
        raise RuntimeError("it has other versions of ecoverify, NumPy or SciPy than this process")
    if home is not None or not threads_are_limited():
        try:
            return perform_apart(Packed(pickle, home), task)
        except WorkerLost as lost:
            return [SimulatorError(lost.reason)]
    _limit_threads()
    with _one_at_a_time:
        return task.answers(pickle)


def _connected(dask: Any, address: str) -> tuple[Any, int]:
    """A client, and the threads of the cluster. Dask would wait for ever at a port that never answers."""
    found: Future[tuple[Any, int]] = Future()

    def connect() -> None:
        try:
            client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
            found.set_result((client, sum(client.nthreads().values())))
        except Exception as error:
            found.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    if not wait([found], ANSWER_SECONDS).done:
        found.add_done_callback(lambda late: late.exception() or late.result()[0].close())
        raise TimeoutError(f"no answer in {ANSWER_SECONDS:g} s")
    return found.result()


class Cluster:
    """A client of a running scheduler. Dask itself tries a task again when its worker dies."""

    attempts = 2

    def __init__(self, address: str) -> None:
        self._dask = optional("distributed", "A Dask scheduler")
        self._address = address
        # Given no address, Dask would start a cluster of its own.
        if not isinstance(address, str) or not address.strip():
            raise EcoverifyError(f"scheduler={address!r} must be an address such as tcp://127.0.0.1:8786.")
        try:
            self._client, threads = _connected(self._dask, address)
        except Exception as error:
            raise EcoverifyError(
                f"cannot reach a Dask scheduler at {address} ({error}). Check that it is running, and that "
                "the address is like tcp://127.0.0.1:8786."
            ) from None
        if not threads:
            logging.getLogger("ecoverify").warning(
                "The Dask scheduler at %s has no workers yet. Waiting up to %g minutes for one.",
                address,
                WORKERLESS_SECONDS / 60,
            )
        self.jobs = max(threads, _FEWEST_JOBS)
        self._digest = package_digest()
        self._shipped: dict[Packed, Any] = {}
        self._pending: dict[Future[Answers], Any] = {}
        self._trouble: str | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def submit(self, packed: Packed, task: Task, future: Future[Answers]) -> None:
        try:
            if self._trouble:
                raise ConnectionError
            if packed not in self._shipped:
                # The result of a task, where scattered data would be lost with the worker that held it.
                self._shipped[packed] = self._client.submit(bytes, packed.pickle, pure=False)
            key = f"draws-{uuid.uuid4().hex}"
            work = (self._shipped[packed], packed.home, task, self._digest)
            remote = self._client.submit(_perform, *work, key=key)
        except Exception:
            self._fail(future, self._trouble or self._lost())
            return
        self._pending[future] = remote
        # Dask drops a task when the last reference to it goes.
        future.add_done_callback(lambda future: self._pending.pop(future, None))
        remote.add_done_callback(partial(self._deliver, future))

    def close(self, *, interrupted: bool) -> None:
        self._closed.set()
        self._shipped.clear()
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)

    def _lost(self) -> str:
        return f"lost the Dask scheduler at {self._address}. Start it again: cached draws are kept."

    def _fail(self, future: Future[Answers], error: str | WorkerLost) -> None:
        with suppress(InvalidStateError):
            future.set_exception(EcoverifyError(error) if isinstance(error, str) else error)

    def _deliver(self, future: Future[Answers], remote: Any) -> None:
        if future.done():
            return
        try:
            answers = remote.result()
        except self._dask.KilledWorker:
            self._fail(future, WorkerLost("on the cluster"))
        except BaseException as error:
            problem = f"a Dask worker cannot do the work: {error}. Install the same environment on each one."
            self._fail(future, problem if remote.status == "error" else self._lost())
        else:
            with suppress(InvalidStateError):
                future.set_result(answers)

    def _watch(self) -> None:
        """Fails the pending work, where Dask would wait for ever, if the scheduler or all workers go."""
        attended = time.monotonic()
        while not self._closed.wait(0.5):
            try:
                if self._client.status != "running":
                    raise ConnectionError
                if not self._pending or self._client.nthreads():
                    attended = time.monotonic()
                elif time.monotonic() - attended > WORKERLESS_SECONDS:
                    self._trouble = f"the Dask scheduler at {self._address} has no workers. Start some."
            except Exception:
                self._trouble = self._trouble or self._lost()
            if self._trouble:
                for future in list(self._pending):
                    self._fail(future, self._trouble)
