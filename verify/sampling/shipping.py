"""Sends a simulator to another process, with as much of the user's code as that process may lack."""

import io
import os
import sys
import threading
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from ..processes.pool import Workers
from ..processes.protocol import Packed, Work, WorkerLost
from .deadline import OutOfTime, seconds_left
from .libraries import is_library

# cloudpickle's list of modules to pickle by value is global.
_registry_lock = threading.Lock()


class _Packer(cloudpickle.Pickler):
    """Pickles the user's modules by value, and notes the name of every module that it meets."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()
        self.registered: list[ModuleType] = []

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, ModuleType):
            self._meet(obj.__name__)
        else:
            named = isinstance(obj, FunctionType | type) or hasattr(type(obj), "cache_info")
            self._meet((obj if named else type(obj)).__module__)
        return super().reducer_override(obj)

    def _meet(self, name: str) -> None:
        if name in self.modules or name not in sys.modules:
            return
        self.modules.add(name)
        module = sys.modules[name]
        filename = getattr(module, "__file__", None) or ""
        own = filename.endswith(".py") and not is_library(filename)
        if own and module.__name__ == name and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self.registered.append(module)


def pack_by_value(simulate: object) -> tuple[bytes, set[str]]:
    """The pickle, and the modules that it draws on. Raises whatever pickling raises."""
    file = io.BytesIO()
    packer = _Packer(file)
    with _registry_lock:
        try:
            packer.dump(simulate)
        finally:
            for module in packer.registered:
                cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue(), packer.modules


def pack(simulate: object) -> Packed | None:
    """None for a simulator that must stay in this process, as one that holds an open file must."""
    if not getattr(simulate, "travels", True):
        return None
    home = getattr(simulate, "home", None)
    with suppress(Exception):
        return Packed(pack_by_value(simulate)[0], home)
    with suppress(Exception), _registry_lock:
        return Packed(cloudpickle.dumps(simulate), home)
    return None


def perform_apart(packed: Packed, task: Work) -> list[Any]:
    """The answers to one task, from a worker that stays for the next. Raises WorkerLost or OutOfTime."""
    workers = Workers(1)

    def attempt() -> list[Any]:
        # A trial that needs half of the time that is left promises no verdict.
        return workers.perform(packed, task, timeout=(left := seconds_left()) and left / 2)

    try:
        for _ in range(Workers.attempts - 1):
            with suppress(WorkerLost):
                return attempt()
        return attempt()
    except TimeoutError:
        raise OutOfTime from None
    finally:
        workers.stop()


def threads_are_limited() -> bool:
    """Whether this process can hold BLAS to one thread. Apple's Accelerate heeds only a variable."""
    return sys.platform != "darwin" or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1"
