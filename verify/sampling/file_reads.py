"""Notices the files that a user's simulator reads, since its draws depend on them as on its code."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from .libraries import is_library

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/")

# Whether each file that has been opened was only ever read.
_OPENED: ContextVar[dict[str, bool] | None] = ContextVar("opened", default=None)


@cache
def _listen() -> None:
    def hook(event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and (opened := _OPENED.get()) is not None and not isinstance(details[0], int):
            path, only_read = os.fsdecode(details[0]), not details[2] & (os.O_WRONLY | os.O_RDWR)
            opened[path] = opened.get(path, True) and only_read

    sys.addaudithook(hook)


def _is_data(name: str) -> bool:
    other = "__pycache__" in name or name.startswith(_SYSTEM_FOLDERS) or is_library(name)
    return not other and os.path.isfile(name)


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """A set that, after the block, holds the user's files that this thread read and did not write."""
    _listen()
    found: set[Path] = set()
    opened: dict[str, bool] = {}
    token = _OPENED.set(opened)
    try:
        yield found
    finally:
        _OPENED.reset(token)
    found.update(Path(name).resolve() for name, only_read in opened.items() if only_read and _is_data(name))
