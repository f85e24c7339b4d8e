"""Tells whether a file has changed, without reading it."""

import os
from pathlib import Path

Stamp = tuple[int, ...]


def stamp(path: Path | os.DirEntry[str]) -> Stamp | None:
    """A file's times and, last, its size. None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size
