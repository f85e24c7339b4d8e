"""Imports a user's simulator file and its neighbours under a private package name.

Their `import` statements are redirected there. So a neighbour called theory.py meets no other module of
that name, in this process or in a worker. They run from a snapshot of their source, never from bytecode,
so that the code that runs is the code that was fingerprinted, on any machine.
"""

import atexit
import builtins
import hashlib
import importlib
import importlib.util
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from .fingerprint import code_digest, imported_names
from .libraries import is_library

SHIPPED_BYTES = 32e6
_IMPORTS_BY_NAME = re.compile(rb"\b(import_module|__import__)\b")


@dataclass(frozen=True)
class Source:
    """A module's file and its bytes. A folder with no __init__.py has none."""

    path: Path
    text: bytes | None

    @property
    def is_package(self) -> bool:
        return self.text is None or self.path.name == "__init__.py"


@dataclass(frozen=True)
class DataFile:
    """A file that the draws depend on. `content` is there if it is to be shipped."""

    path: Path
    digest: str | None
    stamp: tuple[int, int] | None
    content: bytes | None = field(repr=False)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _digest(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@dataclass
class Project:
    """The module `entry`, and what has been found of its imports in the folders `roots`."""

    entry: str
    roots: list[Path]
    sources: dict[str, Source]
    data: list[DataFile] = field(default_factory=list)

    @classmethod
    def around(cls, file: Path, base: Path) -> "Project":
        """A file inside a package is imported as part of it, so that its relative imports work."""
        parts, root = [file.stem.replace(".", "_")], file.parent
        while (root / "__init__.py").is_file() and root.name.isidentifier():
            parts.insert(0, root.name)
            root = root.parent
        entry = ".".join(parts)
        roots = list(dict.fromkeys([file.parent, base, root]))
        project = cls(entry, roots, {entry: Source(file, file.read_bytes())})
        if len(parts) > 1:
            init = root / parts[0] / "__init__.py"
            project.sources[parts[0]] = Source(init, init.read_bytes())
        return project

    def find(self, name: str) -> Source | None:
        """The module of this name among the user's files, from the snapshot if it is there."""
        if name not in self.sources and name not in sys.builtin_module_names and name != "ecoverify":
            parent, _, last = name.rpartition(".")
            folders = self.roots
            if parent:
                if not (package := self.find(parent)) or not package.is_package:
                    return None
                folders = [package.path if package.text is None else package.path.parent]
            endings = ("/__init__.py", *EXTENSION_SUFFIXES, ".py")
            files = (folder / f"{last}{ending}" for folder in folders for ending in endings)
            if file := next(filter(os.path.isfile, files), None):
                self.sources[name] = Source(file, file.read_bytes())
            elif bare := next(filter(os.path.isdir, (folder / last for folder in folders)), None):
                # As in Python, a bare folder gives way to an installed module of its name.
                spec = None if parent or name in sys.modules else importlib.util.find_spec(name)
                if parent or not (getattr(sys.modules.get(name), "__file__", None) or (spec and spec.origin)):
                    self.sources[name] = Source(bare, None)
        return self.sources.get(name)

    def imports(self) -> set[str]:
        """Adds to the snapshot all that it may import later. Returns the imports that lie outside it."""
        outside, read = set(), set()
        while unread := self.sources.keys() - read:
            read.add(name := unread.pop())
            source = self.sources[name]
            if source.text is None or source.path.suffix != ".py":
                continue
            names = set(imported_names(source.text, name if source.is_package else name.rpartition(".")[0]))
            if _IMPORTS_BY_NAME.search(source.text):
                names |= {file.stem for root in self.roots for file in root.glob("*.py")}
                for package, found in list(self.sources.items()):
                    if found.is_package:
                        folder = found.path if found.text is None else found.path.parent
                        names |= {f"{package}.{file.stem}" for file in folder.glob("[!_]*.py")}
            outside |= {n for n in names if not self.find(n) and not self.find(n.partition(".")[0])}
        return outside

    def watch(self, files: Iterable[Path]) -> None:
        room = SHIPPED_BYTES
        for path in sorted(set(files) - {source.path for source in self.sources.values()}):
            if (stamp := _stamp(path)) and (digest := _digest(path)):
                shipped = stamp[1] <= room
                room -= stamp[1] * shipped
                self.data.append(DataFile(path, digest, stamp, path.read_bytes() if shipped else None))

    def data_unchanged(self) -> bool:
        return all(_stamp(file.path) == file.stamp for file in self.data)

    def content(self) -> bytes:
        """A digest of the snapshot, which does not depend on where the folder is."""
        parts = [f"{name} {hashlib.sha256(s.text or b'').hexdigest()}" for name, s in self.sources.items()]
        data = [f"{file.path.name} {file.digest}" for file in self.data]
        return hashlib.sha256(repr([self.entry, sorted(parts), data]).encode()).digest()

    def fingerprint(self, extra: str) -> str | None:
        outside = self.imports()
        return code_digest({*outside, f"{__package__}.own_draws"}, self.content() + extra.encode())


class _Importer(MetaPathFinder, Loader):
    """Serves the modules of one project as submodules of `prefix`."""

    def __init__(self, project: Project, prefix: str) -> None:
        self.project = project
        self.prefix = prefix
        self.version: object = None
        self._search_path: list[str] | None = None
        self._outside: set[str] = set()
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(
            import_module=self._import_module, __getattr__=partial(getattr, importlib)
        )
        self._mirror: Path | None = None
        if any(file.content is not None and _digest(file.path) != file.digest for file in project.data):
            self._mirror = Path(tempfile.mkdtemp(prefix="ecoverify-"))
            atexit.register(shutil.rmtree, self._mirror, ignore_errors=True)
            for file in project.data:
                self._unpack(file.path, file.content)

    def _unpack(self, path: Path, content: bytes | None) -> Path:
        """Where a file is. On a machine that lacks the data, that is in a copy of the user's folders."""
        if self._mirror is None or content is None:
            return path
        copy = self._mirror.joinpath(*path.parts[1:])
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
        return copy

    @contextmanager
    def taking_over_search_path(self) -> Iterator[None]:
        """Folders that the user's code adds to sys.path become roots of this project, and of no other."""
        self._search_path = list(sys.path)
        try:
            yield
        finally:
            for entry in self._adopt_added_folders():
                sys.path.remove(entry)
            self._search_path = None

    def _adopt_added_folders(self) -> list[str]:
        before = self._search_path or sys.path
        added = [entry for entry in sys.path if entry not in before and not is_library(f"{entry}/_")]
        for folder in (Path(entry).resolve() for entry in added):
            if folder not in self.project.roots:
                self.project.roots.append(folder)
                self._outside.clear()
        return added

    def _is_ours(self, name: str) -> bool:
        top = name.partition(".")[0]
        if self._search_path is not None:
            self._adopt_added_folders()
        if top not in self._outside and not self.project.find(top):
            self._outside.add(top)
        return top not in self._outside

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level or not self._is_ours(name):
            module = builtins.__import__(name, globals, locals, fromlist, level)
            return self._importlib if module is importlib else module
        module = builtins.__import__(f"{self.prefix}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.prefix}.{name.partition('.')[0]}"]

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        if package and self._is_ours(package):
            package = f"{self.prefix}.{package}"
        ours = not name.startswith(".") and self._is_ours(name)
        return importlib.import_module(f"{self.prefix}.{name}" if ours else name, package)

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        prefix, _, name = fullname.partition(".")
        if prefix != self.prefix:
            return None
        if not name:
            return ModuleSpec(fullname, self, is_package=True)
        if not (source := self.project.find(name)):
            return None
        file = self._unpack(source.path, source.text)
        if source.text is not None and file.suffix != ".py":
            return importlib.util.spec_from_file_location(fullname, file)
        spec = ModuleSpec(fullname, self, origin=str(file), loader_state=source, is_package=source.is_package)
        spec.has_location = source.text is not None
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = module.__spec__ and module.__spec__.loader_state
        if source and source.text is not None:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(source.text, str(source.path), "exec", dont_inherit=True), vars(module))


_importers: dict[str, _Importer] = {}


@contextmanager
def imported(project: Project, version: object) -> Iterator[ModuleType]:
    """The project's entry module, imported afresh unless this `version` of it is loaded. Not thread-safe."""
    # Named for the path alone, since caches of compiled code (Numba's) record the name of the module.
    location = os.fsencode(project.sources[project.entry].path)
    prefix = f"_ecoverify_own_{hashlib.sha256(location).hexdigest()[:12]}"
    importer = _importers.get(prefix)
    if importer is None or importer.version != version:
        if importer in sys.meta_path:
            sys.meta_path.remove(importer)
        for name in [name for name in list(sys.modules) if name.startswith(prefix)]:
            del sys.modules[name]
        importer = _importers[prefix] = _Importer(project, prefix)
        sys.meta_path.insert(0, importer)
    with importer.taking_over_search_path():
        module = importlib.import_module(f"{prefix}.{project.entry}")
        importer.version = version
        yield module
