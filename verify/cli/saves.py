"""Learns which files a run reads, and notices when one is saved.

watchfiles says when to look. What counts is a change in a file's times or size, so a save is also seen, a
little later, on a file system that sends no events.
"""

import os
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from glob import glob
from pathlib import Path
from typing import Any

import watchfiles

from ..inputs.stamps import Stamp, stamp
from ..sampling.libraries import is_library

# A save is over after this long without an event, and files are compared at least this often.
_QUIET_MS, _LOOK_MS = 50, 1000
WAITING = "Watching for a save. Ctrl-C ends it."
# How much of the end of a file is searched for our own words.
_TAIL_BYTES = 65_536
_NOT_INPUTS = (".pyc", ".swp", ".swx", ".tmp", ".log", ".aux", ".out", ".pdf", ".gz", ".fls", "~", "#")


def _is_our_log(path: Path) -> bool:
    """Whether our output goes to this file, directly or through a program such as `tee`."""
    with suppress(OSError), path.open("rb") as file:
        status = os.fstat(file.fileno())
        file.seek(max(0, status.st_size - _TAIL_BYTES))
        return WAITING.encode() in file.read() or any(os.path.samestat(status, os.fstat(n)) for n in (1, 2))
    return False


class Saves:
    """`patterns` are the run's targets, which more files may come to match.

    A change to one of the run's `outputs` is no save, though a manuscript may input it.
    """

    def __init__(self, patterns: Iterable[str], outputs: Iterable[Path]) -> None:
        self._patterns = list(patterns)
        self._outputs = set(map(os.path.realpath, outputs))
        self._stamps: dict[Path, Stamp | None] = {}
        self._neighbours: dict[Path, Stamp | None] | None = None
        self._matches: set[str] = set()
        self._listening = False
        sys.addaudithook(self._hook)

    def _hook(self, event: str, details: tuple[Any, ...]) -> None:
        if self._listening and event == "open" and not isinstance(details[0], int):
            name = os.path.abspath(os.fsdecode(details[0]))
            if not (details[2] & (os.O_WRONLY | os.O_RDWR) or name.startswith(("/proc/", "/sys/", "/dev/"))):
                self.add(Path(name))

    def add(self, path: Path, when: Stamp | None = None) -> None:
        """`when` is its stamp when it was read, if that was not just now."""
        if path not in self._stamps and path.suffix != ".pyc" and not is_library(str(path)):
            self._stamps[path] = when or stamp(path)

    @property
    def is_watching(self) -> bool:
        """Whether any file is there to be saved."""
        return any(self._stamps.values())

    def restart(self) -> None:
        """Takes the files as they now stand for unchanged."""
        self._stamps = {path: stamp(path) for path in self._stamps}
        self._matches, self._neighbours = self._matching(), None
        for name in self._matches:
            self.add(Path(name).absolute())

    @contextmanager
    def learning(self) -> Iterator[None]:
        """The files that are opened inside are watched from then on."""
        self._listening = True
        try:
            yield
        finally:
            self._listening = False

    def widen(self) -> None:
        """After a fault, whose cure may be in a file that was never reached: watch their neighbours too."""
        self._neighbours = self._beside()

    def _matching(self) -> set[str]:
        return {name for pattern in self._patterns for name in (pattern, *glob(pattern, recursive=True))}

    def _beside(self) -> dict[Path, Stamp | None]:
        found = {}
        for folder in {path.parent for path in self._stamps}:
            with suppress(OSError):
                files = (path for path in folder.iterdir() if path.name[0] != "." and path.is_file())
                found |= {path: stamp(path) for path in files if not path.name.endswith(_NOT_INPUTS)}
        return found

    def changed(self) -> list[Path]:
        paths = [path for path, before in list(self._stamps.items()) if stamp(path) != before]
        paths += map(Path, self._matching() - self._matches)
        if self._neighbours is not None:
            touched = (path for path, now in self._beside().items() if self._neighbours.get(path) != now)
            paths += [path for path in touched if not _is_our_log(path)]
        return [path for path in dict.fromkeys(paths) if os.path.realpath(path) not in self._outputs]

    def wait(self) -> list[Path]:
        """The files that have changed, once there are some and they have come to rest."""
        return self.wait_until(threading.Event())

    def wait_until(self, stop: threading.Event) -> list[Path]:
        """As `wait`, but with no files as soon as `stop` is set."""
        # Folders, since a save may rename a new file into place.
        folders = {path.parent for path in list(self._stamps) if os.path.isdir(path.parent)}
        for events in watchfiles.watch(
            *folders or [Path.cwd()],
            watch_filter=None,
            recursive=False,
            step=_QUIET_MS,
            debounce=_LOOK_MS,
            rust_timeout=_QUIET_MS if self.changed() else _LOOK_MS,
            yield_on_timeout=True,
            stop_event=stop,
            ignore_permission_denied=True,
        ):
            # An editor may have moved a file away, to write it anew.
            if (paths := self.changed()) and not (events and None in map(stamp, paths)):
                return paths
        return []
