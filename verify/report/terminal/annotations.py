"""GitHub Actions workflow commands, which pin each surprise and each slip to its line."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console

from ...claim import Origin
from ...result.run import Run
from .. import displays, wording
from ..places import local_name, place, written

# GitHub keeps this many errors, and as many warnings, from one step. It drops the rest without a word.
_MOST = 10


@dataclass(frozen=True)
class _Annotation:
    level: str
    title: str
    origin: Origin | None
    lines: Sequence[str]


def _escape(text: str, special: str) -> str:
    return "".join(f"%{ord(c):02X}" if c in special else c for c in wording.printable(text))


def _command(annotation: _Annotation) -> str:
    properties = {}
    if origin := annotation.origin:
        file, root = origin.path.resolve(), Path(os.environ.get("GITHUB_WORKSPACE", ".")).resolve()
        name = file.relative_to(root) if file.is_relative_to(root) else Path(local_name(origin.path))
        properties = {"file": name.as_posix(), "line": str(origin.line)}
    properties["title"] = annotation.title
    listed = ",".join(f"{key}=" + _escape(value, "%\n:,") for key, value in properties.items())
    return f"::{annotation.level} {listed}::" + _escape("\n".join(annotation.lines), "%\n")


def _annotations(run: Run) -> Iterator[_Annotation]:
    for slip in displays.slips(run.displays):
        origin = Origin(slip.display.path, slip.step.line)
        yield _Annotation("error", slip.title, origin, [slip.message, *slip.evidence])
    for display, step, why in displays.lapses(run.displays):
        yield _Annotation("error", "must hold", Origin(display.path, step.line), [why])
    for result in run.results:
        if not result.as_expected:
            level = "warning" if result.verdict == "inconclusive" else "error"
            title = f"{wording.label(result)} {result.claim.id}"
            yield _Annotation(level, title, written(result), wording.evidence(result))
    for note in list(displays.notes(run, local_name))[len(displays.lapses(run.displays)) :]:
        yield _Annotation("warning", "not checked", None, [note])
    if run.is_incomplete:
        yield _Annotation("error", "The check is incomplete", None, displays.gaps(run, local_name))


def annotate(console: Console, run: Run) -> None:
    """The last of each level lists all that are left."""
    found = list(_annotations(run))
    for level in ("error", "warning"):
        alike = [annotation for annotation in found if annotation.level == level]
        if len(alike) > _MOST:
            rest = [f"{each.title} {place(each.origin)}".strip() for each in alike[_MOST - 1 :]]
            lines = ["The report has the details of each.", *rest]
            alike[_MOST - 1 :] = [_Annotation(level, f"{len(rest)} more", None, lines)]
        for annotation in alike:
            encoded = _command(annotation).encode(console.encoding, "backslashreplace")
            console.out(encoded.decode(console.encoding))
