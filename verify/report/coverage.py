"""What a run left out: the equations of each paper, and the labelled equations of each manuscript."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from ..claim import Claim, Origin
from ..errors import EcoverifyError
from ..paper import Entry, Paper
from ..result.run import Run
from .places import manuscript, tex_label

Status = Literal["checked", "mended", "partial", "definition", "step", "not covered", "lacking"]
PHRASES: dict[Status, str] = {
    "checked": "checked",
    "mended": "checked in a mended form",
    "partial": "checked in part",
    "definition": "definition",
    "step": "step, not itself checked",
    "not covered": "not covered",
    "lacking": "not in the text we checked",
}


@dataclass(frozen=True)
class EquationRow:
    """One numbered equation. `claims` check it, or for a step, check the result that it leads to.

    `remark` says what it defines, how it was mended, or which part is checked.
    """

    equation: str
    kind: Status
    claims: tuple[str, ...] = ()
    remark: str = ""

    @property
    def status(self) -> str:
        return PHRASES[self.kind]


@dataclass(frozen=True)
class Figure:
    """A figure of the paper, the id under which it is drawn (or ""), and the claims on what it shows."""

    name: str
    drawn: str
    claims: tuple[str, ...]


@dataclass(frozen=True)
class Coverage:
    """An equation that the text lacks has no known number, so it is in `counts` and has no row."""

    paper: Paper
    rows: tuple[EquationRow, ...]
    figures: tuple[Figure, ...] = ()

    def share_of(self, run: Run) -> Run:
        """The run, with only this paper's claims."""
        own = {claim.id for claim in self.paper.claims}
        return replace(run, results=tuple(result for result in run.results if result.claim.id in own))

    @property
    def counts(self) -> dict[Status, int]:
        """How many equations have each status that occurs."""
        found = Counter(row.kind for row in self.rows)
        found["lacking"] = self.paper.lacking
        return {kind: found[kind] for kind in PHRASES if found[kind]}

    @property
    def summary(self) -> str:
        parts = "; ".join(f"{PHRASES[kind]}: {amount}" for kind, amount in self.counts.items())
        missing = ", ".join(figure.name for figure in self.figures if not figure.drawn)
        equations = f"{sum(self.counts.values())} equations ({parts})." if parts else ""
        return f"{equations} Not drawn: {missing}.".strip() if missing else equations


@dataclass(frozen=True)
class Labelled:
    label: str
    latex: str
    origin: Origin


Unchecked = Sequence[Labelled]


def cover(paper: Paper, entries: Sequence[Claim | Entry]) -> Coverage:
    ids = {entry.id for entry in entries}

    def covering(name: str) -> tuple[str, ...]:
        return tuple(entry.id for entry in entries if name in entry.covers)

    def row(equation: str) -> EquationRow:
        if claims := covering(equation):
            if equation in paper.partial:
                return EquationRow(equation, "partial", claims, paper.partial[equation])
            if equation in paper.mended:
                return EquationRow(equation, "mended", claims, paper.mended[equation])
            return EquationRow(equation, "checked", claims)
        if equation in paper.definitions:
            return EquationRow(equation, "definition", remark=paper.definitions[equation])
        if paper.steps.get(equation) in ids:
            return EquationRow(equation, "step", (paper.steps[equation],))
        return EquationRow(equation, "not covered")

    figures = tuple(Figure(name, drawn, covering(name)) for name, drawn in paper.figures.items())
    return Coverage(paper, tuple(map(row, paper.equations)), figures)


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
