"""Keeps what simulations last said of a manuscript's displays, for an editor to show with no draws."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..inputs.manuscript.formulas import Formula
from ..inputs.manuscript.reader import Contents
from ..inputs.sources import real
from ..overwriting import replacing
from ..result.run import Run
from ..sampling.cache.disk import verdicts_file


class LastVerdict(NamedTuple):
    """`by` is the id of a claim, or is empty for `--simulate`. `verdict` is that of a claim, or a status."""

    by: str
    verdict: str
    is_wrong: bool
    reason: str


def _keyed(contents: Contents) -> Iterator[tuple[str, Formula]]:
    """A verdict lasts while its display and all those before it, which state the model, stay the same."""
    digest = hashlib.sha256()
    for formula in (each for each in contents.formulas if each.display):
        digest.update("".join(formula.text.split()).encode("utf-8", "replace") + b"\0")
        yield digest.hexdigest()[:32], formula


def _stored(contents: Contents) -> dict[str, list[LastVerdict]]:
    with suppress(OSError, ValueError, TypeError, AttributeError):
        found = json.loads(verdicts_file(real(contents.files[0])).read_bytes())
        return {key: [LastVerdict(*each) for each in own] for key, own in found.items()}
    return {}


def _of_run(run: Run) -> Iterator[tuple[Path, int, LastVerdict]]:
    for display in run.displays:
        for step in (each for each in display.steps if each.measurement):
            fixes = "".join(f" Try: {fix.before}{fix.new}{fix.after}" for fix in step.suggestions[:1])
            yield (
                display.path,
                step.line,
                LastVerdict("", step.status, step.status == "slip", step.reason + fixes),
            )
    for result in run.results:
        if result.written and result.verdict != "error":
            is_wrong = result.verdict == "fail" and not result.as_expected
            found = LastVerdict(str(result.claim.id), result.verdict, is_wrong, result.reason)
            yield result.written.path, result.written.line, found


def keep_verdicts(run: Run, manuscripts: Iterable[Contents]) -> None:
    """A run replaces what the same claims, or an earlier simulation, said. A cache that fails is no fault."""
    found = [(real(path), line, verdict) for path, line, verdict in _of_run(run)]
    for contents in manuscripts if found else ():
        stored, kept, again = _stored(contents), {}, {verdict.by for *_, verdict in found}
        for key, formula in _keyed(contents):
            own = real(formula.path)
            new = [
                each
                for path, line, each in found
                if path == own and formula.line <= line <= formula.last_line
            ]
            kept[key] = [*(each for each in stored.get(key, ()) if each.by not in again), *new]
        with suppress(OSError), replacing(verdicts_file(real(contents.files[0]))) as partial:
            partial.write_text(json.dumps({key: own for key, own in kept.items() if own}), "utf-8")


def last_verdicts(contents: Contents) -> Mapping[tuple[Path, int], list[LastVerdict]]:
    """By the file and first line of each display that has any."""
    stored = _stored(contents)
    return (
        {(each.path, each.line): stored[key] for key, each in _keyed(contents) if key in stored}
        if stored
        else {}
    )
