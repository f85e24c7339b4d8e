"""The built-in claims. A module's name starts with the prefix of its ids."""

import pkgutil
from collections.abc import Iterator
from fnmatch import fnmatchcase
from importlib import import_module
from typing import Any

from ..paper import Entry, Paper

_PREFIXES = ("jacquod", "cui", "lechon", "servan")


def _declared(prefix: str) -> Iterator[Any]:
    for module in pkgutil.iter_modules(__path__):
        if module.name.startswith(prefix):
            yield from vars(import_module(f"{__name__}.{module.name}")).values()


def entries(pattern: str = "*") -> list[Entry]:
    """The entries whose ids match a glob, paper by paper."""
    head = pattern.partition(".")[0]
    found = {
        item.id: item
        for prefix in ((head,) if head in _PREFIXES else _PREFIXES)
        for item in _declared(prefix)
        if isinstance(item, Entry)
    }
    return [item for item in found.values() if fnmatchcase(item.id, pattern)]


def paper(prefix: str) -> Paper | None:
    """The paper whose ids start with `prefix`."""
    declared = _declared(prefix) if prefix in _PREFIXES else ()
    return next((item for item in declared if isinstance(item, Paper)), None)
