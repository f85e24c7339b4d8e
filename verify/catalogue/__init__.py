"""The built-in claims. Each paper has a folder, named by the prefix of its ids."""

import pkgutil
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from importlib import import_module
from types import ModuleType
from typing import Any

from ..paper import Entry, Paper

PREFIXES = ("jacquod", "cui", "lechon", "servan")


def modules(prefix: str, *, figures: bool = False) -> Iterator[ModuleType]:
    """A paper's modules of claims, `paper` first, or else its modules of figures, which need Matplotlib."""
    package = import_module(f"{__name__}.{prefix}")
    for module in sorted(pkgutil.iter_modules(package.__path__), key=lambda found: found.name != "paper"):
        if module.name.endswith("figures") == figures:
            yield import_module(f"{package.__name__}.{module.name}")


def _declared(prefix: str) -> Iterator[Any]:
    for module in modules(prefix):
        yield from vars(module).values()


def entries(pattern: str = "*") -> list[Entry]:
    """The entries whose ids match a glob, paper by paper."""
    head = pattern.partition(".")[0]
    found: dict[str, Entry] = {}
    for prefix in (head,) if head in PREFIXES else PREFIXES:
        found |= {item.id: item for item in _declared(prefix) if isinstance(item, Entry)}
        for finding in getattr(next(modules(prefix)), "FINDINGS", ()):
            found |= {id: finding.shown_by(found[id]) for id in finding.holds}
    return [item for item in found.values() if fnmatchcase(item.id, pattern)]


def paper(prefix: str) -> Paper | None:
    """The paper whose ids start with `prefix`, with all its claims."""
    declared = _declared(prefix) if prefix in PREFIXES else ()
    found = next((item for item in declared if isinstance(item, Paper)), None)
    return found and replace(found, claims=entries(f"{prefix}.*"))
