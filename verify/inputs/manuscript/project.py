"""Which files belong with a manuscript. Reports are published, so no other may be quoted in one."""

import os
import re
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Literal

from ..sources import Sources, real

MARKDOWN = (".md", ".markdown", ".qmd", ".rmd")
TEX = (".tex", ".ltx", ".sty", ".cls", ".def", ".clo")

# How far above a manuscript that is in no repository its project's settings are sought.
_LEVELS = 3
_MAX_CANDIDATES = 2_000
_ROOT = re.compile(
    r"^[ \t]*%+[ \t]*(?:![ \t]*TeX[ \t]+root[ \t]*=(.+)|TeX-master:[ \t]*(\".+\"))"
    r"|^[ \t]*\\documentclass\s*\[([^\[\]]+)\]\s*\{subfiles\}",
    re.IGNORECASE | re.MULTILINE,
)
_OWN_CLASS = re.compile(r"^[ \t]*\\documentclass(?!\s*\[[^\[\]]*\]\s*\{subfiles\})", re.MULTILINE)


def named_root(tex: str) -> tuple[str, int] | None:
    """The main file that a chapter names, and the line on which it does."""
    found = _ROOT.search(tex)
    if not found or _OWN_CLASS.search(tex):
        return None
    return (found[1] or found[2] or found[3]).strip(" \t\"'"), tex.count("\n", 0, found.start()) + 1


def repository_of(folder: Path) -> Path | None:
    """The top of the git repository that `folder` is in, or will be in once it is made."""
    whole = real(folder)
    return next((path for path in (whole, *whole.parents) if os.path.exists(path / ".git")), None)


class ManuscriptProject:
    """The archive or repository of a manuscript, or else the folder of its main file or of its settings."""

    def __init__(self, manuscript: Path, sources: Sources) -> None:
        self._own, self._files = real(manuscript.parent), sources
        above = [self._own, *self._own.parents]
        self._repository = sources.archive or repository_of(self._own)
        self.folder = self._repository or self._own
        self.folders = above[: above.index(self._repository) + 1 if self._repository else _LEVELS + 1]

    def reach(self, main: Path) -> None:
        """Take in the folder of a main file or of settings, if it lies above and no repository says more."""
        if not self._repository and real(main).parent in self.folder.parents:
            self.folder = real(main).parent

    def use_of(self, path: Path) -> Literal["text", "definitions", ""]:
        """What may be taken from a file, with links followed. A hidden file, such as .env, is no source."""
        target = real(path)
        is_source = target.suffix.lower() in (*TEX, *MARKDOWN)
        if not target.is_relative_to(self.folder):
            return "definitions" if is_source else ""
        own = target.relative_to(self._own if target.is_relative_to(self._own) else self.folder)
        return "text" if is_source or not any(part.startswith(".") for part in own.parts) else ""

    def near(self, name: str, read: set[Path]) -> str:
        """The source that a name may have been meant for, as a path from the manuscript's folder."""
        wanted = Path(name.lower())
        wanted = wanted.with_suffix("") if wanted.suffix in (*TEX, *MARKDOWN) else wanted
        unread = {path.stem.lower(): path for path in self._sources[::-1] if self._own / path not in read}
        found = get_close_matches(wanted.name, unread, n=1, cutoff=0.75)
        return unread[found[0]].as_posix() if found else ""

    @cached_property
    def _sources(self) -> list[Path]:
        files = islice(self._files.below(self._own), 10 * _MAX_CANDIDATES)
        return [path for path in files if path.suffix.lower() in (".tex", *MARKDOWN)][:_MAX_CANDIDATES]
