"""Where a manuscript's files come from: the disk, an editor's unsaved text, or an archive held in memory."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from .archives import members_of
from .text_file import read_text

# So that a manuscript in a home folder does not have all of that searched.
_MAX_FOLDERS = 2_000
_NOT_SOURCES = (
    "node_modules",
    "site-packages",
    "__pycache__",
    "__MACOSX",
    "renv",
    "_build",
    "_book",
    "_site",
)


def real(path: Path) -> Path:
    return Path(os.path.realpath(path))


@dataclass(frozen=True)
class Sources:
    """`held` has the content of some files, by their real paths. Within an `archive` there is no other."""

    held: Mapping[Path, bytes] = field(default_factory=dict, repr=False)
    archive: Path | None = None

    @classmethod
    def of_archive(cls, path: Path) -> "Sources":
        """Its files have paths such as project.zip/main.tex."""
        top = real(path)
        return cls({top / name: data for name, data in members_of(path).items()}, top)

    def around(self, path: Path) -> "Sources":
        """Those that have this path: these, unless it leads through an archive."""
        archive = None if self.archive else next(filter(os.path.isfile, path.parents), None)
        return self.of_archive(archive) if archive else self

    def is_file(self, path: Path) -> bool:
        is_held = bool(self.held) and "\0" not in str(path) and real(path) in self.held
        return is_held or (not self.archive and os.path.isfile(path))

    def _data(self, path: Path) -> bytes | None:
        return self.held.get(real(path)) if self.held else None

    def size(self, path: Path) -> int:
        return path.stat().st_size if (data := self._data(path)) is None else len(data)

    def text(self, path: Path, *, encoding: str | None = None, limit: int) -> str:
        return read_text(path, encoding=encoding, limit=limit, data=self._data(path))

    def below(self, folder: Path, *, deeper: bool = True) -> Iterator[Path]:
        """The files within a folder, from it and in order, but for hidden ones and those of other tools."""
        if self.archive:
            top = real(folder)
            inside = sorted(path.relative_to(top) for path in self.held if path.is_relative_to(top))
            yield from (
                path
                for path in inside
                if all(map(_may_be_a_source, path.parts)) and (deeper or not path.parts[1:])
            )
            return
        for inner, folders, names in islice(os.walk(folder), _MAX_FOLDERS if deeper else 1):
            folders[:] = sorted(filter(_may_be_a_source, folders))
            yield from (
                Path(inner, name).relative_to(folder) for name in sorted(filter(_may_be_a_source, names))
            )


def _may_be_a_source(name: str) -> bool:
    return not name.startswith(".") and name not in _NOT_SOURCES


DISK = Sources()
