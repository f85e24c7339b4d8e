"""report.md: the findings in full, and a row for every claim and display. It fits a CI job summary."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from ..result.claims import Result
from ..result.manuscripts import DisplayResult
from ..result.run import Run
from . import displays, models, overview, symbols, wording
from .coverage import Coverage, Unchecked
from .findings import MEANINGS, RunFinding, contrast, findings, introduction
from .places import place, public_name, written

# GitHub drops a job summary of more than 1 MiB.
MAX_BYTES = 900_000
_MAX_TEXT = 2000

# An underscore inside a word is no markup, and it is in nearly every name.
_MARKUP = re.compile(r"[\\`*\[\]|~$#@]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\d)[.)](?= )|:(?=\w+:)")


def _short(text: str) -> str:
    line = wording.one_line(text)
    return line if len(line) <= _MAX_TEXT else line[:_MAX_TEXT] + "..."


def _text(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        starts_list = match.string[: match.start()].isdigit()
        return "\\" + match[0] if match[0] not in ".)" or starts_list else match[0]

    return _MARKUP.sub(escape, _short(text)).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _code(text: str) -> str:
    line = _short(text)
    if "<" in line or "|" in line:
        # Renderers differ over a tag in a code span, and over a bar in one that stands in a table.
        return f"<code>{_text(line)}</code>"
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}" if "`" in line else line and f"`{line}`"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[str]:
    for row in (header, ["---"] * len(header), *rows):
        yield "| " + " | ".join(row) + " |"
    yield ""


def _facts(facts: Iterable[tuple[str, str]]) -> Iterator[str]:
    yield from (f"- **{name}:** {fact}" for name, fact in facts if fact)
    yield ""


def _claim(result: Result, holds: Result | None = None) -> Iterator[str]:
    claim, pair = result.claim, contrast(result, holds)
    if about := ". ".join(part.rstrip(".") for part in (claim.title, claim.source) if part):
        yield _text(about) + ".\n"
    fixes = result.suggestions if pair.right and not holds else ()
    right = holds and (_code(pair.right_text) if pair.right_text != result.equation else "")
    yield from _facts(
        [
            ("Written at", _code(place(written(result)))),
            (introduction(result), _code(result.equation)),
            ("Taking", _text("; ".join(result.choices))),
            ("Verdict", _text(result.reason)),
            ("Range", _text(result.validity.sentence) if result.validity else ""),
            *(
                ("Try", f"{_code(fix.equation)} ({_text(fix.change)}); in LaTeX, {_code(fix.latex)}")
                for fix in fixes
            ),
            *(
                ("Derived", f"{_code(wording.derived_text(x))}. {_text(wording.derived_value(x))}")
                for x in result.derived
            ),
            ("What holds", f"{right or _text(holds.claim.title)} ({_code(holds.claim.id)})" if holds else ""),
            ("Note", _text(claim.note)),
            ("Replay", _code(result.replay)),
        ]
    )


def _finding(finding: RunFinding) -> Iterator[str]:
    if finding.kind:
        yield f"### {_text(finding.title)}\n\n**{finding.kind.capitalize()}.** {MEANINGS[finding.kind]}\n"
    for result, holds in finding.shown:
        yield f"{'####' if finding.kind else '###'} {wording.label(result)}: {_text(result.claim.id)}\n"
        yield from _claim(result, holds)


def _slip(slip: displays.Slip) -> Iterator[str]:
    step = slip.step
    yield f"### {_text(f'{public_name(slip.display.path)}:{step.line}: {slip.title}')}\n"
    edits = [(fix, *displays.typed(fix)) for fix in step.suggestions]
    yield from _facts(
        [
            *(("As it reads", _code(before + old + after)) for _, before, old, _, after in edits[:1]),
            *(("Try", f"{_code(a + new + z)} ({_text(fix.change)})") for fix, a, _, new, z in edits),
            ("Verdict", _text(step.reason)),
            *(
                (f"Or the slip is at {_text(displays.at(each))}", _code(each.latex) or "see there")
                for each in step.suspects
            ),
            ("Read as", _code(step.read)),
            ("Taking", _text("; ".join(step.choices))),
            *(
                (f"Given {_text(displays.cited(each, slip.display))}", _code(each.latex))
                for each in step.given
            ),
        ]
    )


def _display(display: DisplayResult) -> list[str]:
    status = "**slip**" if display.status == "slip" else display.status
    at = f"{public_name(display.path)}:{display.line}"
    return [_code(at), _code(display.label or ""), status, _text(displays.reason(display))]


def _row(result: Result) -> list[str]:
    return [
        _code(result.claim.id),
        wording.label(result) if result.as_expected else f"**{wording.label(result)}**",
        _text(result.claim.title) or _code(result.equation),
        wording.basis(result),
        _text(result.resolution),
        f"{result.mutants.caught}/{result.mutants.total}" if result.mutants else "",
    ]


def _coverage(table: Coverage, ran: set[str]) -> Iterator[str]:
    yield f"### {_text(table.paper.citation)}\n"
    link = f"<{table.paper.url}>. " if table.paper.url else ""
    yield f"{link}{table.summary} {_text(table.paper.remark)}".rstrip() + "\n"
    rows = [
        [
            _text(row.equation),
            row.status,
            ", ".join(_code(id) + ("" if id in ran else " (not run)") for id in row.claims),
            _text(row.remark),
        ]
        for row in table.rows
    ]
    if rows:
        yield from _table(["equation", "status", "claims", "remark"], rows)


def _opening(run: Run, papers: Sequence[Coverage], unchecked: Unchecked) -> Iterator[str]:
    yield "# ecoverify report\n"
    yield f"**{overview.headline(run)}.** {overview.asides(run)}".rstrip() + "\n"
    found, slips = findings(run), displays.slips(run.displays)
    if len(faults := [finding for finding in found if finding.is_fault]) > 1:
        yield from (f"1. {_text(each.title)} ({_code(each.shown[0][0].claim.id)})" for each in faults)
        yield ""
    yield _text(" ".join(displays.extent(run))) + "\n"
    if len(pictures := list(overview.pictures(run, papers, unchecked))) > 1 or papers:
        yield from (f"- {_text(each.title)}. {each.summary} {each.remark}".rstrip() for each in pictures)
        yield ""
    if slips or faults:
        yield "## Findings\n"
    yield from chain(*map(_slip, slips), *map(_finding, faults))
    if notes := list(displays.notes(run)):
        yield "## Not checked\n"
        yield from (f"- {_text(note)}" for note in notes)
        yield ""
    if unsettled := wording.unsettled(run):
        yield "## Needs attention\n"
    for result in unsettled:
        yield f"### {wording.label(result)}: {_text(result.claim.id)}\n"
        yield from _claim(result)
    if asides := [finding for finding in found if not finding.is_fault]:
        yield "## Also noted\n"
        yield from chain(*map(_finding, asides))


def _lines(run: Run, papers: Sequence[Coverage], unchecked: Unchecked) -> Iterator[str]:
    yield from _opening(run, papers, unchecked)
    if run.results:
        yield f"## Claims\n\n{wording.CAVEAT} {wording.promise(run)}\n"
        header = ["claim", "verdict", "statement", "basis", "smallest error seen", "mutants caught"]
        yield from _table(header, map(_row, run.results))
    if guesses := displays.guesses(run.displays):
        yield f"## Guesses\n\n{displays.guessing(run.displays)} {displays.OVERRULING}\n"
        yield from (
            f"- {_text(guess)} ({_code(displays.lines_of(steps))})" for guess, steps in guesses.items()
        )
        yield ""
    for model in models.simulated(run):
        yield f"## The model of {_text(f'{public_name(model.path)}:{model.line}')}\n"
        yield from (f"    {wording.printable(line)}" for line in model.toml.splitlines())
        yield f"\n{_text(' '.join(models.remarks(model)))}\n"
    if run.displays:
        yield f"## Displays\n\n{displays.METHOD} {models.method(run)}".rstrip() + "\n"
        yield from _table(["place", "label", "status", "reason"], map(_display, run.displays))
    for manuscript in (each for each in run.manuscripts if each.symbols):
        yield f"## Symbols of {_text(public_name(manuscript.path))}\n\n{_text(symbols.CAPTION)}\n"
        rows = ([_code(name), *map(_text, rest)] for name, *rest in symbols.cells(manuscript))
        yield from _table(symbols.HEADER, rows)
    if unchecked:
        yield "## Labelled equations that nothing checks\n"
        yield from (f"- {_code(item.label)} at {_code(place(item.origin))}" for item in unchecked)
        yield ""
    if papers:
        yield "## Coverage\n"
        for table in papers:
            yield from _coverage(table, {result.claim.id for result in run.results})


def markdown(run: Run, papers: Sequence[Coverage], unchecked: Unchecked) -> str:
    kept, size = [], 0
    for line in _lines(run, papers, unchecked):
        size += len(line.encode()) + 1
        if size > MAX_BYTES:
            kept.append("\nCut short to fit a job summary. The rest is in index.html and report.json.\n")
            break
        kept.append(line)
    return "\n".join(kept)
