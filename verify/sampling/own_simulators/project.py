"""A user's simulator file and all that it reads, imported as in plain Python in a process of its own."""

import atexit
import hashlib
import importlib
import importlib.util
import os
import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from ...inputs.stamps import Stamp, stamp
from ..cache.code_digest import imported_names, sources
from ..libraries import is_library
from . import file_reads

SHIPPED_BYTES = 32e6
_IMPORTS_BY_NAME = re.compile(rb"\b(import_module|__import__)\b")


def digest_of(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


class File(NamedTuple):
    """A file that the draws depend on. `content` is there if it is to be shipped."""

    path: Path
    digest: str
    stamp: Stamp
    content: bytes | None


@dataclass(frozen=True)
class Project:
    """The simulator's `file`, the claim file's folder `base`, and the `folder` to work in.

    For a command, all three are the claim file's folder.
    A process serves one `occasion`, so nothing that it remembers outlives a run.
    """

    file: Path
    base: Path
    folder: Path
    occasion: str
    files: tuple[File, ...] = field(default=(), repr=False)
    machine: str = field(default_factory=platform.node)

    @property
    def home(self) -> Hashable:
        return self.occasion, str(self.file), str(self.base), str(self.folder), self.content

    @cached_property
    def content(self) -> str:
        """A digest of the files, which does not depend on where their folder is."""
        named = sorted((self.name_of(file.path), file.digest, file.path == self.file) for file in self.files)
        return hashlib.sha256(repr(named).encode()).hexdigest()

    def name_of(self, path: Path) -> str:
        """Its path from the claim file's folder, if the two are on one drive."""
        return os.path.relpath(path, self.base) if path.drive == self.base.drive else str(path)

    def holding(self, paths: Iterable[Path]) -> "Project":
        files, room = [], SHIPPED_BYTES
        for path in sorted({self.file, *paths}, key=lambda path: (path.suffix != ".py", path)):
            if (now := stamp(path)) and (digest := digest_of(path)):
                shipped = now[-1] <= room
                room -= now[-1] * shipped
                files.append(File(path, digest, now, path.read_bytes() if shipped else None))
        return replace(self, files=tuple(files))

    def is_unchanged(self) -> bool:
        return all(stamp(file.path) == file.stamp for file in self.files)

    def has_read_others(self) -> bool:
        """In its own process: whether that has read, and so may remember, a file outside `files`."""
        others = file_reads.files_read() - self._paths
        return any(path.resolve() not in self._paths for path in others)

    @cached_property
    def _paths(self) -> set[Path]:
        return {path for file in self.files for path in (file.path, _here(file.path))}


# The state of a process that has entered a project.
_entry: ModuleType | None = None
_roots: list[Path] = []
_copy: Path | None = None


def _here(path: Path) -> Path:
    return _copy.joinpath(*path.parts[1:]) if _copy else path


@cache
def working_folder(project: Project) -> Path:
    """On a machine that lacks the user's files, it is in a copy of their folders."""
    global _copy
    shipped = [(file, file.content) for file in project.files if file.content is not None]
    elsewhere = project.machine != platform.node() or not project.file.exists()
    if elsewhere and not _copy and any(digest_of(file.path) != file.digest for file, _ in shipped):
        _copy = Path(tempfile.mkdtemp(prefix="ecoverify-")).resolve()
        atexit.register(shutil.rmtree, _copy, ignore_errors=True)
        for file, content in shipped:
            _here(file.path).parent.mkdir(parents=True, exist_ok=True)
            _here(file.path).write_bytes(content)
            _here(file.path).chmod(0o700)
        _here(project.folder).mkdir(parents=True, exist_ok=True)
    return _here(project.folder)


def _run_from_source(project: Project) -> None:
    """The code that runs is the code that was fingerprinted: a .pyc file can miss a quick edit."""
    texts = {str(file.path): file.content for file in project.files}
    usual = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        path = os.fspath(loader.path)
        if is_library(path):
            return usual(loader, name)
        return loader.source_to_code(texts.get(path) or Path(path).read_bytes(), path)

    SourceFileLoader.get_code = get_code  # pyright: ignore[reportAttributeAccessIssue]
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"


def _make_way(file: Path) -> None:
    """Lets a neighbour such as queue.py win over a module that this process had imported for itself."""
    pending, seen = [file], {file.stem, *sys.builtin_module_names, "ecoverify"}
    while pending:
        for name in {
            name.partition(".")[0] for name in imported_names(pending.pop().read_bytes(), "")
        } - seen:
            seen.add(name)
            files = (root / f"{name}{ending}" for root in _roots for ending in ("/__init__.py", ".py"))
            if neighbour := next(filter(os.path.isfile, files), None):
                pending += neighbour.parent.rglob("*.py") if neighbour.stem == "__init__" else [neighbour]
                for loaded in [key for key in sys.modules if key.partition(".")[0] == name]:
                    del sys.modules[loaded]


def entered(project: Project) -> ModuleType:
    """The simulator's module. The first call gives this process over to the project for good."""
    global _entry
    if _entry:
        return _entry
    if not _roots:
        working_folder(project)
        _run_from_source(project)
    file = _here(project.file)
    # A file inside a package is imported as part of it, so that its relative imports work.
    parts, root = [file.stem.replace(".", "_")], file.parent
    while (root / "__init__.py").is_file() and root.name.isidentifier():
        parts.insert(0, root.name)
        root = root.parent
    if not _roots:
        _roots.extend(dict.fromkeys([file.parent, _here(project.base), root]))
        sys.path[:0], sys.argv[:] = map(str, _roots), [str(file)]
        with suppress(OSError):
            os.chdir(_here(project.folder))
        file_reads.listen()
        _make_way(file)
    _entry = _imported(file, parts)
    return _entry


def _imported(file: Path, parts: list[str]) -> ModuleType:
    """Without the import lock, on which a pool that starts during the import would wait for ever."""
    name = ".".join(parts)
    if len(parts) > 1 or name in sys.modules:
        if len(parts) > 1:
            importlib.import_module(".".join(parts[:-1]))
        if getattr(sys.modules.get(name), "__file__", None) == str(file):
            return sys.modules[name]
        name += "_" * (name in sys.modules)
    spec: Any = importlib.util.spec_from_file_location(name, file)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)

    def in_the_script(attribute: str) -> Any:
        """A pickle that the file wrote when it ran as a script looks for its classes in __main__."""
        return getattr(None if attribute in ("__file__", "__path__") else module, attribute)

    vars(sys.modules["__main__"])["__getattr__"] = in_the_script
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


class Inventory(NamedTuple):
    """The user's files that a project has read or may import later, and the installed packages.

    `is_whole` says that it can read no file without that being seen. `outputs` are files that it wrote.
    """

    files: set[Path]
    libraries: set[str]
    program: str = ""
    is_whole: bool = False
    outputs: frozenset[Path] = frozenset()


def inventory() -> Inventory:
    """In a process that has entered a project."""
    files, names = file_reads.files_read(), set()
    for name, module in list(sys.modules.items()):
        filename = vars(module).get("__file__") if isinstance(module, ModuleType) else None
        if isinstance(filename, str) and not is_library(filename) and name[:2] != "__":
            names.add(name)
    for script in [file for file in files if file.suffix == ".py"]:
        names |= imported_names(text := script.read_bytes(), "")
        if _IMPORTS_BY_NAME.search(text):
            files |= {file for folder in (script.parent, *_roots) for file in folder.glob("*.py")}
    found = dict(sources(names))
    own = {name.partition(".")[0] for name, file in found.items() if file}
    files |= {file for file in found.values() if file and file.is_file()}
    installed = [name for name in found if name.partition(".")[0] not in own]
    return Inventory(
        {file.resolve() for file in files},
        {name.partition(".")[0] for name in installed},
        is_whole=not (file_reads.has_lost_sight() or file_reads.may_read_unseen(installed)),
        outputs=frozenset(file_reads.files_written()),
    )
