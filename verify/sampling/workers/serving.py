"""The life of a worker process, and of the nursery that forks workers where that is safe."""

import atexit
import gc
import os
import pickle
import queue
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from ..shipping import perform_packed

# For programs that were asked to end, before they are killed.
GRACE_SECONDS = 0.3
_EXIT_SECONDS = 2


def signal_group(leader: int, number: int) -> bool:
    """Signals a worker and every program that it started. False if none is left."""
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
    """The parent speaks through standard input and output, so a simulator gets others in their place."""
    ends, nothing = (os.dup(0), os.dup(1)), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):
        # Held open by a forked child, they would hide this process's death from the parent.
        os.register_at_fork(after_in_child=lambda: [os.dup2(nothing, end, False) for end in ends])
    return open(ends[0], "rb"), open(ends[1], "wb")


def serve() -> None:
    """Performs tasks until the parent closes the pipe or dies."""
    incoming, outgoing = _private_pipes()
    try:
        folder, sys.path[:], environment = pickle.load(incoming)
        os.write(outgoing.fileno(), pickle.dumps(os.getpid()))
    except (EOFError, OSError, pickle.UnpicklingError):
        return  # The parent was ended while this process started.
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    atexit.register(_end_programs)
    inbox: queue.SimpleQueue = queue.SimpleQueue()

    def listen() -> None:
        packed = b""
        with suppress(Exception):
            while True:
                changed, task = pickle.load(incoming)
                inbox.put((packed := changed or packed, task))
        inbox.put(None)
        time.sleep(_EXIT_SECONDS)
        if os.name == "posix":
            signal_group(os.getpid(), signal.SIGKILL)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        while job := inbox.get():
            answers = perform_packed(*job)
            sys.stdout.flush()
            pickle.dump(answers, outgoing, pickle.HIGHEST_PROTOCOL)
            outgoing.flush()


def nurse() -> None:
    """Forks a worker for each three standard streams that it is sent, which spares it NumPy's start-up.

    Sent a process id instead, it answers with that worker's exit status, if it has ended.
    """
    parent, workers = socket.socket(fileno=os.dup(0)), set()
    # A worker's collections and its exit would otherwise copy every page that it shares.
    gc.freeze()
    with suppress(OSError):
        while (request := socket.recv_fds(parent, 32, 3))[0]:
            if streams := request[1]:
                if not (answer := os.fork()):
                    os.setsid()
                    parent.close()
                    for number, stream in enumerate(streams):
                        os.dup2(stream, number)
                        os.close(stream)
                    np.random.seed()
                    break
                workers.add(answer)
                for stream in streams:
                    os.close(stream)
            elif int(request[0]) in workers:
                ended, status = os.waitpid(int(request[0]), os.WNOHANG)
                workers.discard(ended)
                answer = os.waitstatus_to_exitcode(status) if ended else None
            else:
                answer = -signal.SIGKILL
            parent.send(str(answer).encode())
    if parent.fileno() < 0:
        return serve()
    if [worker for worker in workers if signal_group(worker, signal.SIGTERM)]:
        time.sleep(GRACE_SECONDS)
    for worker in workers:
        signal_group(worker, signal.SIGKILL)
    os._exit(0)
