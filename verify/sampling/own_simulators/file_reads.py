"""Notices the files that a project's process reads, since its draws depend on them as on its code."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..libraries import is_library

SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib")
# Opening for update, as np.memmap does by default, counts as reading.
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
# Packages that open files through Python alone, where we see it. Any other may open them in compiled code.
_OPEN_IN_SIGHT = {
    "ecoverify",
    "numpy",
    "scipy",
    "sympy",
    "mpmath",
    "gmpy2",
    "flint",
    "numba",
    "llvmlite",
    "networkx",
    "tqdm",
}
_OPEN_OUT_OF_SIGHT = (
    "scipy.io.",
    "ctypes.",
    "sqlite3.",
    "dbm.",
    "shelve.",
    "multiprocessing.",
    "concurrent.",
)
_STARTS = ("subprocess.Popen", "os.system", "os.fork", "os.forkpty", "os.posix_spawn", "os.spawn")

_read: set[str] = set()
_written: set[str] = set()
_found: set[Path] = set()
_lost_sight = False


def note(name: Any, names: set[str] = _read) -> None:
    with suppress(TypeError, ValueError, OSError):
        names.add(os.path.abspath(os.fsdecode(name)))


def _hook(event: str, details: tuple[Any, ...]) -> None:
    global _lost_sight
    _lost_sight |= event in _STARTS
    if event == "open":
        note(details[0], _written if details[2] & _WRITING else _read)
    elif event == "import":
        # Only a compiled module comes with its file.
        _lost_sight |= bool(details[1]) and may_read_unseen([details[0]])
    elif event in ("sqlite3.connect", "ctypes.dlopen"):
        note(details[0])
        _lost_sight |= details[0] is not None and not is_library(str(details[0]))
    elif event in ("subprocess.Popen", "os.system"):
        command, folder = (details[0], None) if event == "os.system" else details[1:3]
        words = [command] if isinstance(command, str | bytes | os.PathLike) else command
        words = [os.fsdecode(word) for word in words]
        for word in {*words, *" ".join(words).split()} - {sys.executable}:
            if os.path.dirname(word) not in os.get_exec_path():
                note(os.path.join(os.fsdecode(folder or ""), word))


def listen() -> None:
    """From now on, in every thread of this process. What it had noticed before is forgotten."""
    global _lost_sight
    _hooked()
    _lost_sight = False
    for names in (_read, _written, _found):
        names.clear()


@cache
def _hooked() -> None:
    sys.addaudithook(_hook)


def may_read_unseen(modules: Iterable[str]) -> bool:
    """Whether any of these installed modules could open a file without Python's knowledge."""
    known = _OPEN_IN_SIGHT | sys.stdlib_module_names
    return any(
        f"{name}.".startswith(_OPEN_OUT_OF_SIGHT) or name.partition(".")[0] not in known for name in modules
    )


def has_lost_sight() -> bool:
    """Whether this process has started another, or loaded compiled code that could open files."""
    return _lost_sight


def files_written() -> set[Path]:
    return {Path(name).resolve() for name in list(_written)}


def _is_the_users(name: str) -> bool:
    other = "__pycache__" in name or name.startswith(SYSTEM_FOLDERS)
    return not other and os.path.isfile(name) and not is_library(name)


def files_read() -> set[Path]:
    """The user's files that have been read and not written, or named to a program that was started."""
    while _read:
        if (name := _read.pop()) not in _written and _is_the_users(name):
            _found.add(Path(name))
    return {path for path in _found if str(path) not in _written}
