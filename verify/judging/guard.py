"""Runs a function in another process, under limits on time and memory that hold inside C code too."""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")

_MEMORY = 2 * 2**30
# Where there is no timer on processor time, as on Windows, the wall clock gets this many times as long.
_WALL_FACTOR = 10
_START = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {} import serve; serve()"


class LimitReached(BaseException):
    """Not an Exception, which SymPy would catch on its way up."""


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    """In a worker's main thread: raises `LimitReached` in time, or else ends the process soon after."""
    if not hasattr(signal, "setitimer"):
        yield
        return

    def interrupt(*_: object) -> None:
        raise LimitReached("time")

    before = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    # Nothing handles this signal, so it works while Python has no control.
    signal.setitimer(signal.ITIMER_PROF, 1.5 * seconds + 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGVTALRM, before)


def limit_memory(extra: int = _MEMORY) -> None:
    """Let this process grow by `extra` bytes, where the system can enforce that."""
    with suppress(ImportError, OSError, ValueError), open("/proc/self/statm") as sizes:
        import resource

        most = int(sizes.read().split()[0]) * resource.getpagesize() + extra
        resource.setrlimit(resource.RLIMIT_AS, (most, resource.getrlimit(resource.RLIMIT_AS)[1]))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def serve() -> None:
    """The other process: answers calls until its input ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    limit_memory()
    while True:
        try:
            function, arguments, seconds, importing = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            for module in importing:
                import_module(module)
            with limited(seconds):
                answer = True, function(*arguments)
        except MemoryError:
            answer = False, LimitReached("memory")
        except LimitReached as error:
            answer = False, error
        except Exception as error:
            answer = False, RuntimeError(f"{type(error).__name__}: {error}")
        answers.write(pickle.dumps(answer))
        answers.flush()


class _Worker:
    """One process, started when it is first needed, and again after it has been ended."""

    def __init__(self) -> None:
        self.process: Any = None
        self.lock, self.owner = threading.Lock(), os.getpid()
        atexit.register(self.stop)

    def start(self) -> None:
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        self.process, self.owner = (
            subprocess.Popen(
                [sys.executable, "-P", "-c", _START.format(__name__)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | threads,
            ),
            os.getpid(),
        )
        pickle.dump(sys.path, self.process.stdin)

    def stop(self) -> int | None:
        process, self.process = self.process, None
        if process is None or self.owner != os.getpid():
            return None
        process.kill()
        with suppress(OSError), process:
            pass
        return process.wait()

    def call(self, request: bytes, seconds: float) -> tuple[bool, Any]:
        if self.process is None or self.owner != os.getpid() or self.process.poll() is not None:
            self.stop()
            self.start()
        process: Any = self.process
        clock = threading.Timer(_WALL_FACTOR * (seconds + 3), process.kill)
        try:
            if not hasattr(signal, "setitimer"):
                clock.start()
            process.stdin.write(request)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            timed = self.stop() == -getattr(signal, "SIGPROF", 0)
            return False, LimitReached("time" if timed else "time or memory")
        except BaseException:
            self.stop()
            raise
        finally:
            clock.cancel()


_WORKER = _Worker()


def guarded(function: Callable[..., T], *arguments: Any, seconds: float, importing: Sequence[str] = ()) -> T:
    """`function(*arguments)`, or `LimitReached` with the name of what ran out. All must be picklable.

    The function's module and those of `importing` are loaded before its time starts.
    """
    request = pickle.dumps((function, arguments, seconds, importing))
    with _WORKER.lock:
        finished, answer = _WORKER.call(request, seconds)
    if not finished:
        raise answer
    return answer
