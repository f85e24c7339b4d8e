"""The report's opening: what is wrong, and how much was checked, with a cell for each equation."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from ..result.claims import Result
from ..result.manuscripts import DisplayResult, StepStatus
from ..result.run import Run
from . import displays, wording
from .coverage import Coverage, EquationRow, Unchecked
from .findings import RunFinding, findings, tally
from .places import public_name

Tone = Literal["wrong", "holds", "partly", "open", "given", "blank", "lacking"]
TONES: dict[StepStatus, Tone] = {
    "slip": "wrong",
    "holds": "holds",
    "given": "given",
    "open": "open",
    "unread": "blank",
}
_ORDER = ("wrong", "holds", "partly", "open", "given", "blank", "lacking")
# More manuscripts than this share one picture.
_MAX_PICTURES = 8


@dataclass(frozen=True)
class Cell:
    """`words` say what its tone means, and `about` is where the page tells more."""

    name: str
    tone: Tone
    words: str
    about: Result | DisplayResult | None = None


@dataclass(frozen=True)
class Picture:
    title: str
    noun: str
    cells: Sequence[Cell]
    remark: str = ""

    @property
    def counts(self) -> list[tuple[Tone, str, int]]:
        found: Counter[tuple[Tone, str]] = Counter((cell.tone, cell.words) for cell in self.cells)
        return [(*key, found[key]) for key in sorted(found, key=lambda key: _ORDER.index(key[0]))]

    @property
    def summary(self) -> str:
        parts = ", ".join(f"{amount:,} {words}" for _, words, amount in self.counts)
        return f"{wording.count(len(self.cells), self.noun)}{': ' * bool(parts)}{parts}."


def _listed(phrases: str) -> str:
    return " and ".join(filter(None, phrases.rpartition(", ")[::2]))


def headline(run: Run) -> str:
    """What is wrong. Our own probes and guesses are left to `asides`."""
    slips = len(displays.slips(run.displays))
    faults = tally([finding for finding in findings(run) if finding.is_fault])
    if found := ", ".join(filter(None, [wording.count(slips, "slip") if slips else "", faults])):
        return f"{_listed(found)} found"
    if unsettled := wording.unsettled(run):
        return f"{wording.count(len(unsettled), 'claim')} {'need' if unsettled[1:] else 'needs'} attention"
    if run.is_incomplete or displays.lapses(run.displays):
        return displays.verdict(run)
    if not (run.results or run.displays):
        return "Nothing was checked"
    return "No fault found" if run.results else "No slip found"


def asides(run: Run) -> str:
    found = tally([finding for finding in findings(run) if not finding.is_fault])
    return found and f"Also noted: {_listed(found)}."


def _of_claims(name: str, results: Sequence[Result], finding_of: Mapping[str, RunFinding]) -> Cell:
    failed = [(result, finding_of[result.claim.id]) for result in results if result.verdict == "fail"]
    if faults := [result for result, finding in failed if finding.is_fault]:
        return Cell(name, "wrong", "with a finding", faults[0])
    if unsettled := [result for result in results if result.verdict in ("inconclusive", "error")]:
        return Cell(name, "open", "undecided", unsettled[0])
    passed = [result for result in results if result.verdict == "pass"]
    # Where we probed the edge of a result, the result itself stands.
    if noted := [result for result, finding in failed if finding.kind != "limit" or not passed]:
        return Cell(name, "open", "with a note", noted[0])
    return Cell(name, "holds", "passed", passed[0])


def _of_row(row: EquationRow, ran: Mapping[str, Result], finding_of: Mapping[str, RunFinding]) -> Cell:
    if row.kind == "definition":
        return Cell(row.equation, "given", "given")
    if row.kind in ("step", "not covered"):
        return Cell(row.equation, "blank", "not checked")
    if not (results := [ran[id] for id in row.claims if id in ran]):
        return Cell(row.equation, "blank", "not run")
    cell = _of_claims(row.equation, results, finding_of)
    if cell.tone == "holds" and (row.kind != "checked" or len(results) < len(row.claims)):
        return Cell(row.equation, "partly", "passed in part or mended", cell.about)
    return cell


def _of_display(
    display: DisplayResult, results: Sequence[Result], finding_of: Mapping[str, RunFinding]
) -> Cell:
    wrong = next((step for step in display.steps if step.status == "slip"), None)
    name = displays.printed_number(display, wrong) or display.label or f"line {display.line}"
    status = display.status
    claimed = _of_claims(name, results, finding_of) if results and status != "slip" else None
    if claimed and (claimed.tone == "wrong" or status != "holds"):
        words = "passed as a claim" if claimed.tone == "holds" else claimed.words
        return Cell(name, claimed.tone, words, display)
    return Cell(
        name, TONES[status], {"slip": "with a slip", "holds": "shown to hold"}.get(status, status), display
    )


def pictures(run: Run, papers: Sequence[Coverage], unchecked: Unchecked) -> Iterator[Picture]:
    """One for each manuscript and paper, and one for the claims that belong to neither."""
    ran = {result.claim.id: result for result in run.results}
    finding_of = {result.claim.id: finding for finding in findings(run) for result, _ in finding.shown}
    claimed = displays.claims_by_display(run)
    groups = [(public_name(each.path), each.displays) for each in run.manuscripts]
    for title, shown in groups if len(groups) <= _MAX_PICTURES else [(f"{len(groups)} files", run.displays)]:
        cells = [_of_display(display, claimed.get(id(display), ()), finding_of) for display in shown]
        yield Picture(title, "display", cells)
    for found in papers:
        cells = [_of_row(row, ran, finding_of) for row in found.rows]
        cells += [Cell("", "lacking", "not in the text we checked")] * found.paper.lacking
        yield Picture(found.paper.citation, "equation", cells, wording.headline(found.share_of(run)))
    placed = {result.claim.id for results in claimed.values() for result in results}
    placed |= {claim.id for found in papers for claim in found.paper.claims}
    if rest := [result for result in run.results if result.claim.id not in placed]:
        cells = [_of_claims(result.claim.id, [result], finding_of) for result in rest]
        files = {public_name(result.claim.origin.path) if result.claim.origin else "" for result in rest}
        left = f"No claim names {wording.count(len(unchecked), 'labelled equation')}." * bool(unchecked)
        yield Picture((len(files) == 1 and files.pop()) or "Claims", "claim", cells, left)
