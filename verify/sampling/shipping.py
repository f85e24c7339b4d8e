"""Packs a simulator for another process, with as much of the user's code as that process may lack."""

import io
import pickle
import sys
import threading
from collections.abc import Hashable
from contextlib import suppress
from functools import lru_cache
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from ..errors import SimulatorError
from .libraries import is_library
from .tasks import Task, Work, explain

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


class Packed(NamedTuple):
    """A simulator's pickle. One with a `home` needs a process that runs nothing from any other home."""

    pickle: bytes
    home: Hashable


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


_unpack = lru_cache(maxsize=32)(pickle.loads)


def perform_packed(packed: bytes, task: Work) -> list[Any]:
    """What a worker does with a task."""
    try:
        # A trial draw must not meet the state that an earlier one left in a function's globals.
        simulate = _unpack(packed) if isinstance(task, Task) else pickle.loads(packed)
    except (Exception, SystemExit) as error:
        cause = explain(error)
        reason = f"a worker could not load it ({cause.reason}); --jobs 1 runs it without workers"
        return [SimulatorError(reason, cause.said)]
    return list(task.perform(simulate))
