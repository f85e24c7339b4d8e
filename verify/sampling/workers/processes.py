"""Starts and ends one worker process. It leads a process group, so the programs it starts end with it."""

import atexit
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import Any

from ..tasks import Work
from . import serving
from .limits import watched
from .serving import GRACE_SECONDS, signal_group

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
# The system libraries of macOS are not safe to use after a fork, and Windows has none.
FORKS = sys.platform == "linux"


def _environment() -> dict[str, str]:
    return _AT_START | dict(os.environ) | _ONE_THREAD


def _python(life: Callable[[], None], **streams: Any) -> subprocess.Popen[Any]:
    needed = ", ".join(name for name in list(sys.modules) if name.startswith("ecoverify.verify.sampling."))
    # With -P, a random.py in the working folder does not replace the standard one.
    code = f"import sys; sys.path += sys.argv[1:]; import {needed}; {serving.__name__}.{life.__name__}()"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, *map(str, sys.path)],
        env=_environment(),
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **streams,
    )


class _Nursery:
    """The parent's side of `serving.nurse`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def ask(self, message: int, streams: tuple[int, ...] = ()) -> int | None:
        with self._lock:
            if streams and (self._process is None or self._process.poll() is not None):
                self._socket, theirs = socket.socketpair()
                with theirs:
                    self._process = _python(serving.nurse, stdin=theirs, stdout=subprocess.DEVNULL)
            try:
                socket.send_fds(self._socket, [b"%d" % message], streams)
                answer = self._socket.recv(32)
                return None if answer == b"None" else int(answer)
            except BaseException as error:
                # An answer left unread would be taken for the next one's.
                self._socket.close()
                self._process = None
                if streams or not isinstance(error, Exception):
                    raise
                return -signal.SIGKILL

    def close(self) -> None:
        """Waits for it, so that the workers' processor time counts as this process's."""
        if self._process:
            self._socket.close()
            self._process.wait()


_nursery = _Nursery()
atexit.register(_nursery.close)
if FORKS:
    os.register_at_fork(after_in_child=_nursery.__init__)


def _until(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.004)


def surroundings() -> tuple[str, list[str]]:
    """What a worker inherits. One that was started in other surroundings is not reused."""
    return os.getcwd(), list(sys.path)


class Worker:
    """A process that performs tasks in order. It serves only the simulators of one `home`."""

    def __init__(self, home: Hashable) -> None:
        self.home, self.surroundings = home, surroundings()
        self._packed, self._status, self._serving = b"", None, 0
        (their_input, to), (back, their_output) = os.pipe(), os.pipe()
        self._to, self._back = open(to, "wb"), open(back, "rb")  # noqa: SIM115
        try:
            if FORKS:
                self._pid = pid = _nursery.ask(0, (their_input, their_output, 2)) or 0
                self._poll = lambda: _nursery.ask(pid)
            else:
                process = _python(serving.serve, stdin=their_input, stdout=their_output)
                self._pid, self._poll = process.pid, process.poll
        finally:
            os.close(their_input)
            os.close(their_output)
        self._write((*self.surroundings, _environment()))

    def _write(self, message: object) -> None:
        pickle.dump(message, self._to)
        self._to.flush()

    def watching(self, seconds: float | None) -> AbstractContextManager[None]:
        """Send and receive inside this. With `seconds`, it raises `LimitReached` as `watched` does."""
        # The worker tells its own id, since on Windows the process that was started is only a launcher.
        self._serving = self._serving or pickle.load(self._back)
        return nullcontext() if seconds is None else watched(self._serving, seconds)

    def send(self, packed: bytes, task: Work) -> None:
        """A simulator may carry megabytes of data, so it is sent only when it is not the last one."""
        self._write((None if packed is self._packed else packed, task))
        self._packed = packed

    def receive(self) -> list[Any]:
        return pickle.load(self._back)

    def has_ended(self) -> bool:
        if self._status is None:
            self._status = self._poll()
        return self._status is not None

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
        code = self._status or 0
        return f"exit status {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"
