"""Packs a simulator for another process, with as much of the user's code as that process may lack."""

import io
import pickle
import sys
import threading
from contextlib import suppress
from functools import lru_cache
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from .libraries import is_library
from .tasks import Task, Work, explain

CANNOT_LOAD = "a worker could not load it"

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


def pack(simulate: object) -> bytes | None:
    """The pickle, or None for a simulator that holds something immovable, such as an open file."""
    with suppress(Exception):
        return pack_by_value(simulate)[0]
    with suppress(Exception), _registry_lock:
        return cloudpickle.dumps(simulate)
    return None


_unpack = lru_cache(maxsize=32)(pickle.loads)


def perform_packed(packed: bytes, task: Work) -> list[Any]:
    """What a worker does with a task."""
    try:
        # A trial draw looks at the user's files afresh, so it must not meet what an earlier one found.
        simulate = _unpack(packed) if isinstance(task, Task) else pickle.loads(packed)
    except (Exception, SystemExit) as error:
        return [f"{CANNOT_LOAD} ({explain(error)}); --jobs 1 runs it without workers"]
    return list(task.perform(simulate))
