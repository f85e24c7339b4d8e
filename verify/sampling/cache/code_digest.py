"""A digest of all the code that a simulator's draws depend on: the key of the disk cache."""

import dis
import hashlib
import platform
import sys
import time
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import CodeType

from ...processes import worker
from ..libraries import LAYERS, PACKAGE_ROOT, is_library
from ..shipping import pack_by_value
from ..tasks import Task

# A file that has changed since may no longer be the code that this process runs.
_STARTED = time.time()
_COMPUTING = ("sympy", "mpmath", "python-flint", "hypothesis")


def _imports(code: CodeType) -> Iterator[tuple[int, tuple[str, ...] | None, str]]:
    """The level, the names after "import" and the module of each import statement."""
    if dis.opmap["IMPORT_NAME"] in code.co_code[::2]:
        steps = [step for step in dis.get_instructions(code) if step.opname not in ("EXTENDED_ARG", "NOP")]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                yield level.argval, names.argval, step.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)


@lru_cache(maxsize=512)
def imported_names(source: bytes, package: str) -> frozenset[str]:
    """Every module that this source may import, lazily or not, with its parent packages."""
    try:
        # From bytecode, since ast.parse is not thread-safe in Python 3.11.
        code = compile(source, "<simulator>", "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError):
        return frozenset()
    paths: list[list[str]] = []
    for level, names, module in _imports(code):
        parents = package.split(".") if package and level else []
        start = parents[: len(parents) + 1 - level] + (module.split(".") if module else [])
        paths += [[*start, name] for name in names] if names else [start]
    return frozenset(".".join(path[:end]) for path in paths for end in range(1, len(path) + 1))


@cache
def _distributions() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())


@cache
def _version(top: str) -> str:
    if top in sys.stdlib_module_names or top == "ecoverify":
        return ""
    try:
        return metadata.version(top)
    except (metadata.PackageNotFoundError, ValueError):
        return " ".join(metadata.version(name) for name in sorted(_distributions().get(top, ())))


def _module_file(stem: Path) -> Path | None:
    return next((file for file in (stem / "__init__.py", stem.with_suffix(".py")) if file.is_file()), None)


def _file(name: str) -> Path | None:
    """The file of a module that is ours or the user's, found without importing it."""
    top, *rest = name.split(".")
    if top == "ecoverify":
        return _module_file(PACKAGE_ROOT.joinpath(*rest)) if rest else None
    if name in sys.modules:
        filename = getattr(sys.modules[name], "__file__", None)
        return Path(filename) if isinstance(filename, str) and not is_library(filename) else None
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or (spec.origin and is_library(spec.origin)):
        return None
    if not rest:
        return Path(spec.origin) if spec.origin else None
    folders = [folder for folder in spec.submodule_search_locations or () if not is_library(f"{folder}/_")]
    return next(filter(None, (_module_file(Path(folder, *rest)) for folder in folders)), None)


def sources(modules: Iterable[str]) -> Iterator[tuple[str, Path | None]]:
    """These modules and all that they import, with the file of each that is ours or the user's."""
    pending, seen = set(modules), set()
    while pending:
        seen.add(name := pending.pop())
        file = _file(name)
        yield name, file
        # The package's front door imports everything, and simulates nothing.
        if file and file.suffix == ".py" and name != "ecoverify.verify":
            package = name if file.stem == "__init__" else name.rpartition(".")[0]
            pending |= imported_names(file.read_bytes(), package) - seen


def has_changed(file: Path) -> bool:
    return file.stat().st_mtime > _STARTED


def code_digest(modules: Iterable[str], content: bytes, libraries: Iterable[str] = ()) -> str | None:
    """A digest of `content`, of these modules with all they import, and of the libraries' versions.

    None if a file has changed while this process ran, or if something cannot be read.
    """
    parts = {platform.python_version(), platform.machine(), hashlib.sha256(content).hexdigest()}
    try:
        parts |= {f"{top} {_version(top)}" for top in libraries}
        for name, file in sources({*modules, "numpy", "scipy", Task.__module__, worker.__name__}):
            if file is None:
                top = name.partition(".")[0]
                parts.add(f"{top} {'' if _file(top) else _version(top)}")
            elif has_changed(file):
                return None
            else:
                parts.add(f"{name} {hashlib.sha256(file.read_bytes()).hexdigest()}")
    except (OSError, metadata.PackageNotFoundError):
        return None
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()


def fingerprint(simulate: object) -> str | None:
    """The digest of a model's `simulate`, or None if its draws must not be kept on disk.

    The pickle covers what source files do not show, such as the values in a closure.
    """
    if hasattr(simulate, "fingerprint"):
        return simulate.fingerprint  # pyright: ignore[reportAttributeAccessIssue]
    try:
        packed, modules = pack_by_value(simulate)
    except Exception:
        return None
    if "__main__" in modules and not _file("__main__"):
        return None
    return code_digest(modules, packed)


@cache
def package_digest() -> str:
    """What a worker on another machine must share with this process for its draws to count as ours."""
    # A worker also runs the table reader, for a program's output, and evaluates a claim's matrices.
    files = sorted(file for layer in ("numerics", "verify") for file in (PACKAGE_ROOT / layer).rglob("*.py"))
    digest = hashlib.sha256(f"{_version('numpy')} {_version('scipy')}".encode())
    for file in files:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def installation_digest() -> str | None:
    """Of all our source and the libraries under it. None if a file has changed since the start."""
    files = sorted(file for layer in LAYERS for file in (PACKAGE_ROOT / layer).rglob("*.py"))
    if any(map(has_changed, files)):
        return None
    return code_digest([], b"".join(file.read_bytes() for file in files), _COMPUTING)
