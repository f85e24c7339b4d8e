"""The files that a simulator could have read, where nothing shows which of them it did read."""

import glob
import hashlib
import os
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...inputs.stamps import Stamp, stamp
from .file_reads import SYSTEM_FOLDERS
from .project import Project, digest_of

# Listing this many takes about half a second. A larger project's draws are not cached.
MOST_FILES = 50_000
# The smallest files are known by their content, so that a fresh checkout finds its draws. The rest are
# known by their size and times, which costs no reading.
_MOST_READ_FILES, _MOST_READ_BYTES = 1000, 16e6
_LARGEST_SCRIPT = 1e6
_TOP_MARKS = (".git", ".hg", "pyproject.toml", "Project.toml", ".Rprofile")
_TOOL_FOLDERS = {".git", ".hg", ".svn", "__pycache__", ".hypothesis", ".ipynb_checkpoints", "node_modules"}
_TOOL_MARKS = {"pyvenv.cfg", "conda-meta", "CACHEDIR.TAG"}
_REPORTS = {"index.html", "report.md", "junit.xml", "report.json", "verdicts.tex"}
_OURS = re.compile(r"draws-\d+\.sqlite|\.ecoverify-")
_TYPESET = (".tex", ".aux", ".log", ".pdf", ".bbl", ".blg", ".toc", ".fls", ".fdb_latexmk", ".synctex.gz")
_QUOTED = re.compile(r"""["']([^"'\n]{1,250})(?=["'])""")
# What a program fills in: {k}, %03d, $k.
_BLANK = re.compile(r"\$?\{[^{}]*\}|%[\d.]*[a-z]|\$\w+")


@dataclass(frozen=True)
class Surroundings:
    """A `digest` of every file in `places`, but for the simulator's own `outputs`.

    It is None where there are too many. `stamps` are those of the files that count by their content.
    """

    places: frozenset[Path]
    outputs: frozenset[Path]
    digest: str | None
    stamps: dict[Path, Stamp] = field(compare=False, repr=False)

    def is_unchanged(self) -> bool:
        """Whether draws may still be kept under `digest`. No other file's old times can come back."""
        return all(stamp(path) == before for path, before in self.stamps.items())


def surroundings_of(project: Project, places: Collection[Path], outputs: Collection[Path]) -> Surroundings:
    """The state of the files in `places`, which does not depend on where the project's folder is."""
    found, stamps, parts = listing(places), {}, []
    room = _MOST_READ_BYTES
    for path, now in sorted((found or {}).items(), key=lambda item: (item[1][-1], str(item[0]))):
        if path not in outputs:
            room -= now[-1]
            if room >= 0 and len(stamps) < _MOST_READ_FILES:
                stamps[path] = now
            parts.append((project.name_of(path), digest_of(path) if path in stamps else now))
    digest = None if found is None else hashlib.sha256(repr(parts).encode()).hexdigest()
    return Surroundings(frozenset(places), frozenset(outputs), digest, stamps)


def within_reach(project: Project, words: Iterable[str], scripts: Iterable[Path]) -> set[Path]:
    """The project's folders, and the paths that `words` name or that stand in quotes in `scripts`."""
    folders = {project.base, project.folder.resolve()}
    tops = (f for f in (project.base, *project.base.parents) if any((f / m).exists() for m in _TOP_MARKS))
    places = {
        *folders,
        next(tops, project.base),
        project.file if project.file.is_dir() else project.file.parent,
    }
    places.update(path for word in words for path in _named(word.rpartition("=")[2], folders))
    for script in scripts:
        with suppress(OSError, UnicodeError):
            text = script.read_text("utf-8") if script.stat().st_size < _LARGEST_SCRIPT else ""
            # Scripts often find their data from the folder above their own.
            starts = {*folders, script.parent, script.parent.parent}
            places.update(path for name in {*_QUOTED.findall(text)} for path in _named(name, starts))
    return places


def _named(name: str, starts: Iterable[Path]) -> Iterator[Path]:
    """What `name` matches with its blanks filled in, or else its folder, since it may be a path's start."""
    pattern = _BLANK.sub("*", os.path.expanduser(name))
    if "\0" in pattern or not re.search(r"\w", pattern) or re.match(r"/[^/]*\*", pattern):
        return
    for start in starts:
        matches = glob.glob(pattern, root_dir=start) or glob.glob(os.path.dirname(pattern), root_dir=start)
        for path in ((start / match).resolve() for match in matches):
            is_shared = len(path.parts) < 3 or path == Path(tempfile.gettempdir()).resolve()
            if not (f"{path}/".startswith(SYSTEM_FOLDERS) or (is_shared and path.is_dir())):
                yield path


def listing(places: Collection[Path]) -> dict[Path, Stamp] | None:
    """The files among `places` and in its folders, links followed. None if there are too many."""
    found = {path: now for path in places if path.is_file() and (now := stamp(path))}
    pending, seen, printed = [path for path in places if path.is_dir()], set(), _printed_to()
    while pending:
        if (folder := pending.pop().resolve()) in seen:
            continue
        seen.add(folder)
        for entry in _entries(folder):
            with suppress(OSError):
                if entry.is_dir():
                    pending.append(Path(entry.path))
                elif entry.is_file() and not any(os.path.samestat(entry.stat(), each) for each in printed):
                    found[Path(entry.path)] = stamp(entry) or ()
            if len(found) + len(pending) + len(seen) > MOST_FILES:
                return None
    return {path: now for path, now in found.items() if now}


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    """All but installed tools, our own reports and cache, and the files that state the claims."""
    try:
        entries = list(os.scandir(folder))
    except OSError:
        return []
    names = {entry.name for entry in entries}
    # A virtual environment may have been made in the project's own folder.
    if names & _TOOL_MARKS and not any(name.endswith((".toml", ".py")) for name in names):
        return []
    skipped = _TOOL_FOLDERS | (_REPORTS if {"report.json", "junit.xml"} <= names else set())
    skipped |= {name[:-4] + ending for name in names if name.endswith(".tex") for ending in _TYPESET}
    return [e for e in entries if e.name not in skipped and not _OURS.match(e.name) and not _holds_claims(e)]


def _holds_claims(entry: os.DirEntry[str]) -> bool:
    with suppress(OSError):
        if entry.name.endswith(".toml") and entry.is_file() and entry.stat().st_size < _LARGEST_SCRIPT:
            return b"[[claim]]" in Path(entry.path).read_bytes()
    return False


def _printed_to() -> list[os.stat_result]:
    """This run's standard output and error, which may be sent to a file in the project."""
    streams = []
    for descriptor in (1, 2):
        with suppress(OSError):
            streams.append(os.fstat(descriptor))
    return [stream for stream in streams if stream.st_ino]
