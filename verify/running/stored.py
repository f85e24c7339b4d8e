"""Keeps on disk the results that no cached draws would make cheap: identities, steps and the catalogue."""

import hashlib
import json
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from ..claim import Claim
from ..paper import Entry
from ..problem.prepare import Problem
from ..problem.steps import StepProblem
from ..result import claims as results
from ..result.claims import Result
from ..sampling.cache.code_digest import installation_digest
from ..sampling.cache.disk import DiskCache
from ..sampling.deadline import seconds_left
from ..settings import Settings
from .remembered import content_of

_KINDS: dict[str, Any] = {name: kind for name, kind in vars(results).items() if is_dataclass(kind)}
_KINDS["complex"] = complex


def _as_json(value: Any) -> Any:
    """For what JSON lacks. No pickle is stored, so that a cache from elsewhere can run no code."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, complex):
        return {"@": "complex", "real": value.real, "imag": value.imag}
    return {"@": type(value).__name__} | {each.name: getattr(value, each.name) for each in fields(value)}


def _from_json(record: dict[str, Any]) -> Any:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    parts = {name: frozen(value) for name, value in record.items() if name != "@"}
    return _KINDS[record["@"]](**parts) if "@" in record else parts


class StoredResult:
    """The place of one claim's result. Its key holds the claim, the settings, our source and the libraries.

    A claim that calls a user's function or has draws gets no place, since its own text does not determine it.
    """

    def __init__(
        self, item: Entry | Problem | StepProblem, settings: Settings, disk: DiskCache | None
    ) -> None:
        self._disk, self._address = disk, b""
        if isinstance(item, Entry):
            parts = [item.id]
        elif item.claim.functions or (isinstance(item, Problem) and item.formulas):
            return
        else:
            # Without the claim's title and the like, which are only handed on.
            parts = content_of(replace(item, claim=Claim(id="")), {})
        if disk and (code := installation_digest()):
            self._address = hashlib.sha256(repr([code, settings, *parts]).encode()).digest()

    def load(self, claim: Claim) -> Result | None:
        for _, block in self._disk.load(self._address, [0]) if self._disk and self._address else ():
            with suppress(Exception):
                return replace(json.loads(block["result"].tobytes(), object_hook=_from_json), claim=claim)
        return None

    def store(self, result: Result) -> Result:
        """Only a verdict is kept, and none that the time limit may have cut short."""
        if self._disk and self._address and result.verdict in ("pass", "fail") and seconds_left() is None:
            with suppress(TypeError):
                text = json.dumps(replace(result, claim=None, written=None), default=_as_json)
                self._disk.store(self._address, [(0, {"result": np.frombuffer(text.encode(), np.uint8)})])
        return result
