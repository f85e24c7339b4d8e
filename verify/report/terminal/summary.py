"""The end of a run: each slip, what was found, and how much was checked."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from rich.console import Console
from rich.text import Text

from ...result.manuscripts import DisplayResult
from ...result.run import Run
from .. import displays, models, overview, wording
from ..findings import findings
from ..places import local_name
from .annotations import annotate
from .lines import COLOURS, INDENT, on_github, print_line, slip_lines

# In a run of more claims than this, the first verdicts have scrolled away.
_MAX_LISTED = 10
_MAX_FINDINGS = 30
_MAX_GUESSES = 6
_MAX_UNREAD = 3


def _listed(rows: Sequence[Text], most: int) -> Iterator[Text]:
    yield from (Text(INDENT) + row for row in rows[:most])
    if len(rows) > most:
        yield Text(f"{INDENT}and {len(rows) - most} more")


def _findings(run: Run) -> Iterator[Text]:
    found = findings(run)
    if not any(finding.kind for finding in found):
        return
    yield Text.assemble((f"{overview.headline(run)}.", "bold"), f" {overview.asides(run)}".rstrip())
    rows = [
        Text.assemble(
            (f"{finding.kind or 'failure':<15}", "red" if finding.is_fault else ""),
            wording.one_line(finding.title),
            (f"  {wording.one_line(finding.shown[0][0].claim.id)}", "dim"),
        )
        for finding in found
    ]
    yield from _listed(rows, _MAX_FINDINGS)


def _guesses(run: Run) -> Iterator[Text]:
    rows = [
        Text.assemble(guess, (f"   ({wording.one_line(displays.lines_of(steps, local_name))})", "dim"))
        for guess, steps in displays.guesses(run.displays).items()
    ]
    if rows:
        yield Text(f"{displays.guessing(run.displays)} {displays.OVERRULING}")
        yield from _listed(rows, _MAX_GUESSES)
        yield Text()


def _unread(run: Run) -> Iterator[Text]:
    """Why the first few displays were not read. A manuscript with none read has a sentence of its own."""
    rows = [
        Text(wording.one_line(f"{local_name(display.path)}:{step.line}: {step.reason}"), "dim")
        for manuscript in run.manuscripts
        for display in manuscript.displays
        if not manuscript.is_unread
        for step in [step for step in display.steps if step.status == "unread"][:1]
    ]
    if rows:
        yield Text("Not read:")
        yield from _listed(rows, _MAX_UNREAD)
        yield Text()


def _models(run: Run) -> Iterator[Text]:
    for model in models.simulated(run):
        yield Text(
            wording.one_line(f"{local_name(model.path)}:{model.line}: the model, as it was read"), "bold"
        )
        yield from (Text(INDENT + wording.printable(line)) for line in model.toml.splitlines())
        yield from (Text(INDENT + wording.one_line(each), "dim") for each in models.remarks(model))
        yield Text()


def _lines(console: Console, run: Run) -> Iterator[Text]:
    yield from _models(run)
    slips = displays.slips(run.displays)
    for rank, slip in enumerate(slips):
        yield from [Text()] * bool(rank or run.results)
        yield from slip_lines(console, slip)
    if notes := displays.first_notes(run, local_name):
        yield from [Text()] * bool(slips or run.results)
        yield from (Text(wording.one_line(note), "yellow") for note in notes)
    yield from [Text()] * bool(slips or notes or run.results)
    yield from _unread(run)
    yield from _guesses(run)
    yield from _findings(run)
    seconds = f" ({run.seconds:.1f} s)"
    if run.manuscripts:
        style = (
            "bold red"
            if slips or displays.lapses(run.displays)
            else "bold yellow"
            if run.is_incomplete
            else "bold"
        )
        found = Text(f"{displays.verdict(run)}.", style)
        yield Text.assemble(found, " ", displays.headline(run.displays), "" if run.results else seconds)
        yield from map(Text, map(wording.one_line, models.extent(run, local_name)))
        yield from (Text(wording.one_line(gap), "yellow") for gap in displays.gaps(run, local_name))
        unchecked = displays.counts(run.displays).keys() - {"slip", "holds"}
        yield from (
            Text(f"{INDENT}{status:<8}{meaning}", "dim")
            for status, meaning in displays.MEANINGS.items()
            if status in unchecked
        )
    if run.results or not run.manuscripts:
        surprises = [result for result in run.results if not result.as_expected]
        verdicts = {result.verdict for result in surprises}
        colour = "red" if verdicts - {"inconclusive"} else "yellow" if verdicts else "green"
        yield Text.assemble((wording.headline(run), f"bold {colour}"), seconds)
        rows = [
            Text.assemble((wording.label(each), COLOURS[each.verdict]), "  ", wording.one_line(each.claim.id))
            for each in surprises
        ]
        yield from _listed(rows, _MAX_LISTED) if len(run.results) > _MAX_LISTED else ()


def print_statuses(shown: Sequence[DisplayResult]) -> None:
    """A line for each slip of these displays, or else for its status, ahead of the summary."""
    console = Console(highlight=False)
    for display in shown:
        slips = [(slip.step.line, slip.message, "red") for slip in displays.slips([display])]
        for line, words, style in slips or [(display.line, display.status, "dim")]:
            print_line(console, Text(wording.one_line(f"{local_name(display.path)}:{line}: {words}"), style))


def print_summary(run: Run, out: Path, explained: str | None = None) -> None:
    console = Console(highlight=False)
    if on_github():
        annotate(console, run)
    for line in _lines(console, run):
        print_line(console, line)
    print_line(console, Text(f"Report: {wording.printable(local_name(out / 'index.html'))}"))
    if explained:
        from ..explanation import as_text

        for line in as_text(run, explained):
            print_line(console, Text(line))
