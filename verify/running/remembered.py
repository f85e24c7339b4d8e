"""What one round of a watched run keeps for the next, so that only what has changed is checked again."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics.model import Model
from ..claim import Origin
from ..inputs.stamps import stamp
from ..paper import Entry
from ..result.claims import Result
from ..sampling.deadline import OutOfTime
from ..settings import Settings


def content_of(value: Any, seen: dict[int, object]) -> Iterator[str]:
    """All that a prepared claim holds, but for the lines where it stands.

    Its functions are left out: they are made from the rest.
    """
    if isinstance(value, str | int | float | complex | Fraction | Path | None):
        yield repr(value)
    elif isinstance(value, Model):
        yield f"{value.name} {getattr(value.simulate, 'version', '')}"
    elif isinstance(value, np.ndarray):
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif id(value) in seen:
        yield f"as {list(seen).index(id(value))}"
    elif not isinstance(value, Origin):
        yield type(value).__name__
        if is_dataclass(value):
            parts = [getattr(value, field.name) for field in fields(value)]
        elif isinstance(value, Mapping | list | tuple):
            parts = [part for pair in value.items() for part in pair] if isinstance(value, Mapping) else value
        else:
            seen[id(value)] = value
            parts = [] if callable(value) else [getattr(value, "__dict__", None) or repr(value)]
        for part in parts:
            yield from content_of(part, seen)
        yield ")"


class Remembered:
    """`models` is the memo of users' simulators."""

    def __init__(self) -> None:
        self.models: dict[Any, Model] = {}
        self._results: dict[str, tuple[str, Result]] = {}
        self._keys: dict[str, str] = {}

    def recall(self, ready: Sequence[Any], settings: Settings) -> list[Any]:
        """`ready`, with its result in place of each claim that is as it was."""
        self._keys.clear()
        return [item if isinstance(item, Result) else self._recalled(item, settings) for item in ready]

    def _recalled(self, item: Any, settings: Settings) -> Any:
        if isinstance(item, Entry):
            name, parts = item.id, []
        else:
            claim, name = item.claim, item.claim.id
            # Nothing tells what the objects of a Python file depend on.
            if claim.origin is None or claim.origin.path.suffix.lower() == ".py":
                return item
            data = claim.data and stamp(claim.origin.path.parent / str(claim.data).partition("#")[0])
            parts = [str(data), *content_of(item, {})]
        key = self._keys[name] = hashlib.sha256(repr([settings, parts]).encode()).hexdigest()
        known, result = self._results.get(name, ("", None))
        if known != key or result is None:
            return item
        if isinstance(item, Entry):
            return result
        return replace(result, claim=item.claim, written=getattr(item, "mathematics", item).written)

    def keep(self, result: Result) -> None:
        name = result.claim.id
        if name in self._keys and result.verdict != "error" and str(OutOfTime()) not in result.reason:
            self._results[name] = self._keys[name], result
