"""report.md: the findings in full and one row for every claim, short enough for a CI job summary."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ..result import Result, Run
from . import wording
from .coverage import Coverage, Unchecked
from .findings import MEANINGS, findings, introduction, tally
from .places import place, written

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


def _finding(result: Result, corrected: Result | None = None, level: int = 3) -> Iterator[str]:
    claim = result.claim
    yield f"{'#' * level} {wording.label(result)}: {_text(claim.id)}\n"
    if about := ". ".join(part.rstrip(".") for part in (claim.title, claim.source) if part):
        yield _text(about) + ".\n"
    facts = [
        ("Written at", _code(place(written(result)))),
        (introduction(result), _code(result.equation)),
        ("Taking", _text("; ".join(result.choices))),
        ("Verdict", _text(result.reason)),
        ("Range", _text(result.validity.sentence) if result.validity else ""),
        *(
            ("Try", f"{_code(fix.equation)} ({_text(fix.change)}); in LaTeX, {_code(fix.latex)}")
            for fix in result.suggestions
        ),
        ("What holds", f"{_code(corrected.equation)} ({_code(corrected.claim.id)})" if corrected else ""),
        ("Note", _text(claim.note)),
        ("Replay", _code(result.replay)),
    ]
    yield from (f"- **{name}:** {fact}" for name, fact in facts if fact)
    yield ""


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


def _lines(run: Run, papers: Sequence[Coverage], unchecked: Unchecked) -> Iterator[str]:
    yield "# ecoverify report\n"
    yield f"**{wording.headline(run)}**\n"
    if len(papers) > 1:
        yield from (f"- {_text(t.paper.citation)}. {wording.headline(t.share_of(run))}" for t in papers)
        yield ""
    yield f"{wording.CAVEAT} {wording.promise(run)}\n"
    if unsettled := wording.unsettled(run):
        yield "## Needs attention\n"
        for result in unsettled:
            yield from _finding(result)
    if found := findings(run):
        yield f"## Findings\n\n{tally(found)}.\n"
    for finding in found:
        if finding.kind:
            yield f"### {_text(finding.title)}\n\n**{finding.kind.capitalize()}.** {MEANINGS[finding.kind]}\n"
        for result, corrected in finding.shown:
            yield from _finding(result, corrected, 4 if finding.kind else 3)
    yield "## Claims\n"
    header = ["claim", "verdict", "statement", "basis", "smallest error seen", "mutants caught"]
    yield from _table(header, map(_row, run.results))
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
