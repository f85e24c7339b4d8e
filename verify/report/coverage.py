"""What a run left out: the equations of each paper, and the labelled equations of each manuscript."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ..claim import Claim, Origin
from ..errors import EcoverifyError
from ..paper import Entry, Paper
from ..result import Run
from .places import manuscript, tex_label


@dataclass(frozen=True)
class Row:
    """One numbered equation. `claims` check it, or for a step, check the result that it leads to."""

    equation: str
    kind: Literal["checked", "definition", "step", "not covered"]
    claims: tuple[str, ...] = ()
    defines: str = ""


@dataclass(frozen=True)
class Coverage:
    paper: Paper
    rows: tuple[Row, ...]

    def share_of(self, run: Run) -> Run:
        """The run, with only this paper's claims."""
        own = {claim.id for claim in self.paper.claims}
        return replace(run, results=tuple(result for result in run.results if result.claim.id in own))

    @property
    def summary(self) -> str:
        found = Counter(row.kind for row in self.rows)
        phrases = {
            "checked": "checked by a claim",
            "definition": "definitions",
            "step": "steps of a checked result",
            "not covered": "not covered",
        }
        parts = ", ".join(f"{phrase}: {found[kind]}" for kind, phrase in phrases.items() if found[kind])
        return f"{len(self.rows)} equations ({parts})." if self.rows else ""


@dataclass(frozen=True)
class Labelled:
    label: str
    latex: str
    origin: Origin


Unchecked = Sequence[Labelled]


def cover(paper: Paper, entries: Sequence[Claim | Entry]) -> Coverage:
    ids = {entry.id for entry in entries}

    def row(equation: str) -> Row:
        if claims := tuple(entry.id for entry in entries if equation in entry.covers):
            return Row(equation, "checked", claims)
        if equation in paper.definitions:
            return Row(equation, "definition", defines=paper.definitions[equation])
        if paper.steps.get(equation) in ids:
            return Row(equation, "step", (paper.steps[equation],))
        return Row(equation, "not covered")

    return Coverage(paper, tuple(row(equation) for equation in paper.equations))


def papers(run: Run) -> list[Coverage]:
    return [cover(paper, paper.claims) for paper in run.papers]


def unchecked(run: Run) -> Unchecked:
    """The labelled equations, in the run's manuscripts, that none of its claims names."""
    claimed: defaultdict[Path, set[str]] = defaultdict(set)
    encodings: dict[Path, str | None] = {}
    for result in run.results:
        if path := manuscript(result):
            claimed[path.resolve()].add(tex_label(result))
            encodings.setdefault(path.resolve(), result.claim.encoding)
    if not claimed:
        return []
    from ..inputs.manuscript.reader import read_manuscript

    found: list[tuple[Path, Labelled]] = []
    for path, encoding in encodings.items():
        try:
            equations = read_manuscript(path, encoding).labelled
        except EcoverifyError:
            continue  # Its claims are reported as errors, with this same cause.
        found += [(path, Labelled(item.label, item.latex, item.origin)) for item in equations]
    # One claim may name the main file, and another a section that it inputs.
    checked = {item for path, item in found if item.label in claimed[path]}
    return list(dict.fromkeys(item for _, item in found if item not in checked))
