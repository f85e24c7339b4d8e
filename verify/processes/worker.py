"""Starts and ends one worker process. It leads a process group, so the programs it starts end with it."""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from . import serving
from .limits import watched
from .protocol import Work
from .serving import signal_group

# For programs that were asked to end, before they are killed.
GRACE_SECONDS = 0.3
_ONE_THREAD = {
    **{f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
}
_AT_START = {
    # Otherwise glibc hands each freed matrix back to the kernel, and the next draw faults it in again.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    # The order of a set of strings must be the same in every worker.
    "PYTHONHASHSEED": "0",
}


def _command(package: str) -> list[str]:
    """The command of a worker that first imports those modules of `package` that this process has.

    They are imported with -P, so that a random.py in the working folder does not replace the standard one.
    """
    loaded = [name for name in list(sys.modules) if name.startswith(f"{package}.")]
    imports = ", ".join([serving.__name__, *loaded])
    code = f"import sys; sys.path += sys.argv[1:]; import {imports}; {serving.__name__}.serve()"
    return [sys.executable, "-P", "-c", code, *map(str, sys.path)]


def _end_on_close(pipe: int, leader: int) -> None:
    """Have Linux end a process group, by SIGIO, when the other end of `pipe` closes.

    A worker that is stuck in C code would not notice that its parent was killed.
    """
    if sys.platform == "linux":
        import fcntl

        fcntl.fcntl(pipe, fcntl.F_SETOWN, -leader)
        fcntl.fcntl(pipe, fcntl.F_SETFL, os.O_ASYNC)


def _until(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.004)


def surroundings() -> tuple[str, list[str]]:
    """What a worker inherits. One that was started in other surroundings is not reused."""
    return os.getcwd(), list(sys.path)


class Worker:
    """A process that performs tasks in order, all from one `home`. The first is of a class in `package`."""

    def __init__(self, home: Hashable, package: str) -> None:
        self.home, self.surroundings = home, surroundings()
        self._packed, self._serving = b"", 0
        (their_input, to), (back, their_output), (their_lifeline, lifeline) = os.pipe(), os.pipe(), os.pipe()
        self._to, self._back, self._lifeline = open(to, "wb"), open(back, "rb"), open(lifeline, "wb")  # noqa: SIM115
        try:
            self._process = subprocess.Popen(
                _command(package),
                stdin=their_input,
                stdout=their_output,
                pass_fds=[their_lifeline] if sys.platform == "linux" else [],
                env=_AT_START | dict(os.environ) | _ONE_THREAD,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._pid = self._process.pid
            _end_on_close(their_lifeline, self._pid)
        finally:
            for end in (their_input, their_output, their_lifeline):
                os.close(end)

    def watching(self, seconds: float | None, memory: float) -> AbstractContextManager[None]:
        """Send and receive inside this. With `seconds`, it raises `LimitReached` as `watched` does."""
        # The worker tells its own id, since on Windows the process that was started is only a launcher.
        self._serving = self._serving or pickle.load(self._back)
        return nullcontext() if seconds is None else watched(self._serving, seconds, memory)

    def send(self, packed: bytes, task: Work) -> None:
        """Send a task, and its function unless that was the last one sent: it may hold megabytes."""
        self._write((None if packed is self._packed else packed, task))
        self._packed = packed

    def abandon(self) -> None:
        """Say that the tasks sent so far are no longer wanted. Any thread may call this."""
        with suppress(OSError, ValueError):
            self._write((None, None))

    def _write(self, message: tuple[bytes | None, Work | None]) -> None:
        # In one call, so that another thread's message cannot come within it.
        self._to.write(pickle.dumps(message))
        self._to.flush()

    def receive(self) -> list[Any]:
        return pickle.load(self._back)

    def has_ended(self) -> bool:
        return self._process.poll() is not None

    def interrupt(self) -> None:
        """Asks it and its programs to end now. Any thread may call this."""
        if os.name == "posix":
            signal_group(self._pid, signal.SIGTERM)
        else:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._pid)], capture_output=True)

    def kill(self) -> None:
        if os.name == "posix":
            signal_group(self._pid, signal.SIGKILL)

    def dismiss(self) -> None:
        """Lets an idle worker exit as a script does, flushing its files."""
        with suppress(OSError):
            self._to.close()

    def bury(self) -> str:
        """Waits briefly for it to exit, ends whatever is left of its group, and says how it ended."""
        self.dismiss()
        _until(self.has_ended, 2)
        if os.name != "posix" or signal_group(self._pid, 0):
            self.interrupt()
            _until(lambda: os.name != "posix" or not signal_group(self._pid, 0), GRACE_SECONDS)
            self.kill()
        _until(self.has_ended, 2)
        self._back.close()
        self._lifeline.close()
        code = self._process.returncode or 0
        return f"exit status {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"
