"""The loop that runs inside a worker process."""

import atexit
import os
import pickle
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import BinaryIO

from .limits import UNWANTED

# How long a worker may go on after its parent has closed the pipe.
_EXIT_SECONDS = 2


def signal_group(leader: int, number: int) -> bool:
    """Signal a worker and every program that it started. False if none is left."""
    try:
        os.killpg(leader, number)
    except OSError:
        return False
    return True


def _end_programs() -> None:
    if os.name == "posix":
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        signal_group(os.getpid(), signal.SIGTERM)


def _private_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Take standard input and output for the parent's messages, and give tasks other streams."""
    ends, nothing = (os.dup(0), os.dup(1)), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):
        # Held open by a forked child, they would hide this process's death from the parent.
        os.register_at_fork(after_in_child=lambda: [os.dup2(nothing, end, False) for end in ends])
    return open(ends[0], "rb"), open(ends[1], "wb")


def serve() -> None:
    """Perform tasks until the parent closes the pipe or dies. The arguments are the parent's `sys.path`."""
    incoming, outgoing = _private_pipes()
    sys.path[:] = sys.argv[1:]
    try:
        os.write(outgoing.fileno(), pickle.dumps(os.getpid()))
    except OSError:
        return  # The parent was ended while this process started.
    atexit.register(_end_programs)
    inbox: queue.SimpleQueue = queue.SimpleQueue()

    def listen() -> None:
        packed = b""
        with suppress(Exception):
            while True:
                changed, task = pickle.load(incoming)
                if task is None:
                    UNWANTED.set()
                inbox.put((packed := changed or packed, task))
        inbox.put(None)
        time.sleep(_EXIT_SECONDS)
        if os.name == "posix":
            signal_group(os.getpid(), signal.SIGKILL)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        while job := inbox.get():
            pickled, task = job
            if task is None:
                UNWANTED.clear()
                continue
            answers = task.answers(pickled)
            sys.stdout.flush()
            pickle.dump(answers, outgoing, pickle.HIGHEST_PROTOCOL)
            outgoing.flush()
