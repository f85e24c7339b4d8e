"""What a run prints: a live display on a terminal, plain lines in a log, annotations on GitHub."""

import os
import re
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Column
from rich.text import Text

from ..result import Result, Run, Suggestion
from . import wording
from .places import local_name, place, written

_COLOURS = {"pass": "green", "fail": "red", "inconclusive": "yellow", "error": "magenta"}
_INDENT = "    "
_MAX_LISTED = 10
_SILENT_SECONDS = 15
# GitHub keeps this many errors, and as many warnings, from one step. It drops the rest without a word.
_MAX_ANNOTATIONS = 10


def _on_github() -> bool:
    return os.environ.get("GITHUB_ACTIONS", "false").lower() not in ("", "false", "0")


def _print(console: Console, line: Text) -> None:
    """Print one line whole, as the stream can encode it, and never as a command to a CI runner."""
    plain = line.plain.encode(console.encoding, "backslashreplace").decode(console.encoding)
    if _on_github():
        plain = re.sub(r"(?m)^(\s*):(?=:)|##(?=\[)", lambda match: match[0] + " ", plain)
    console.print(line if plain == line.plain else Text(plain), soft_wrap=True)


def _prose(console: Console, text: str) -> Iterator[Text]:
    """Indented, and on a terminal wrapped. A log keeps a sentence on one line, where grep finds it."""
    for line in wording.printable(text).splitlines():
        room = max(console.width - len(_INDENT), 20)
        for part in Text(line).wrap(console, room) if console.is_terminal else [Text(line)]:
            yield Text(_INDENT + part.plain.rstrip())


def _field(name: str, *parts: str | tuple[str, str]) -> Text:
    return Text.assemble(_INDENT, (f"{name:<8}", "dim"), *parts)


def _suggestion(console: Console, suggestion: Suggestion) -> Iterator[Text]:
    text, (start, end) = suggestion.equation, suggestion.span
    before, changed, after = map(wording.printable, (text[:start], text[start:end], text[end:]))
    line = _field("try", before, (changed, "bold green"), after)
    yield line
    change = wording.one_line(suggestion.change)
    # Carets point at nothing once the line above has wrapped.
    if console.is_terminal and line.cell_len > console.width:
        yield _field("", change)
    else:
        carets = _field("", " " * Text(before).cell_len, ("^" * max(len(changed), 1), "bold green"))
        fits = not console.is_terminal or carets.cell_len + len(change) < console.width
        yield from [carets.append(f" {change}")] if fits else [carets, _field("", change)]
    yield _field("LaTeX", wording.one_line(suggestion.latex))


def _reading(result: Result) -> Iterator[Text]:
    yield _field("read", wording.one_line(result.equation))
    if result.choices:
        yield _field("taking", wording.one_line("; ".join(result.choices)))


def _lines(console: Console, result: Result) -> Iterator[Text]:
    claim, origin = result.claim, written(result)
    heading = Text.assemble(
        (wording.label(result), f"bold {_COLOURS[result.verdict]}"),
        "  ",
        (wording.one_line(claim.id), "bold"),
    )
    if result.verdict == "pass" and result.as_expected:
        mutants = result.mutants
        caught = f", {mutants.caught} of {mutants.total} mutants caught" if mutants and mutants.total else ""
        yield heading.append(f"  {wording.basis(result)}{caught}", "dim")
        yield from _reading(result) if result.choices else ()
        return
    at = f"{local_name(origin.path)}:{origin.line}" if origin else claim.source
    yield heading.append(f"  {wording.one_line(at)}" if at else "")
    yield from _prose(console, result.reason)
    if result.validity:
        yield from _prose(console, result.validity.sentence)
    if result.verdict == "fail" and result.equation:
        yield from _reading(result)
    for suggestion in result.suggestions:
        yield from _suggestion(console, suggestion)


def _escape(text: str, special: str) -> str:
    return "".join(f"%{ord(c):02X}" if c in special else c for c in wording.printable(text))


def _level(result: Result) -> str:
    return "warning" if result.verdict == "inconclusive" else "error"


def _annotation(result: Result) -> str:
    """A GitHub Actions workflow command, which pins the verdict to its line of the manuscript."""
    properties = {}
    if origin := written(result):
        file, root = origin.path.resolve(), Path(os.environ.get("GITHUB_WORKSPACE", ".")).resolve()
        name = file.relative_to(root) if file.is_relative_to(root) else Path(local_name(origin.path))
        properties = {"file": name.as_posix(), "line": str(origin.line)}
    properties["title"] = f"{wording.label(result)} {result.claim.id}"
    listed = ",".join(f"{key}=" + _escape(value, "%\n:,") for key, value in properties.items())
    return f"::{_level(result)} {listed}::" + _escape("\n".join(wording.evidence(result)), "%\n")


def _last_annotation(results: list[Result]) -> str:
    """One for all the verdicts of a level that are left."""
    if len(results) == 1:
        return _annotation(results[0])
    lines = [f"{wording.label(each)} {each.claim.id} {place(written(each))}".strip() for each in results]
    text = _escape("\n".join(["The report has the details of each.", *lines]), "%\n")
    return f"::{_level(results[0])} title={len(results)} more claims::{text}"


class Progress:
    """Prints each verdict as it comes, above a progress bar if there is a terminal. Thread-safe.

    `status` says how the work is going. It is shown in the bar, or in a log that has long been silent.
    """

    def __init__(self, total: int, status: Callable[[], str] = str) -> None:
        self._status, self._spoke, self._ended = status, time.monotonic(), threading.Event()
        self._console = Console(highlight=False)
        self._lock = threading.Lock()
        self._running: list[str] = []
        self._surprises: dict[str, list[Result]] = {"error": [], "warning": []}
        names = Column(no_wrap=True, overflow="ellipsis", ratio=1)
        self._bar = Bar(
            SpinnerColumn("line"),
            BarColumn(bar_width=20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=names),
            console=self._console,
            transient=True,
            expand=True,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("", total=total)
        self._live = self._console.is_interactive and self._console.file.isatty()

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        threading.Thread(target=self._keep_posted, daemon=True).start()
        return self

    def _keep_posted(self) -> None:
        while not self._ended.wait(0.5):
            with self._lock:
                if self._live:
                    self._update(0)
                elif time.monotonic() - self._spoke > _SILENT_SECONDS and (text := self._doing()):
                    self._spoke = time.monotonic()
                    _print(Console(stderr=True, highlight=False), Text(f"Working on {text}"))

    def _doing(self) -> str:
        return wording.one_line(": ".join(filter(None, [", ".join(self._running), self._status()])))

    def __exit__(self, *exception: object) -> None:
        self._ended.set()
        if self._live:
            self._bar.stop()
        for results in self._surprises.values():
            if rest := results[_MAX_ANNOTATIONS - 1 :]:
                self._command(_last_annotation(rest))

    def _command(self, text: str) -> None:
        encoding = self._console.encoding
        self._console.out(text.encode(encoding, "backslashreplace").decode(encoding))

    def _update(self, advance: int) -> None:
        names = self._doing().encode(self._console.encoding, "replace")
        self._bar.update(self._task, advance=advance, description=names.decode(self._console.encoding))

    def started(self, claim_id: str) -> None:
        with self._lock:
            self._running.append(claim_id)
            self._update(0)

    def finished(self, result: Result) -> None:
        with self._lock:
            if result.claim.id in self._running:
                self._running.remove(result.claim.id)
            self._spoke = time.monotonic()
            self._update(1)
            _print(self._console, Text("\n").join(_lines(self._console, result)))
            if _on_github() and not result.as_expected:
                alike = self._surprises[_level(result)]
                alike.append(result)
                if len(alike) < _MAX_ANNOTATIONS:
                    self._command(_annotation(result))


def print_summary(run: Run, out: Path) -> None:
    console = Console(highlight=False)
    surprises = [result for result in run.results if not result.as_expected]
    colour = {0: "green", 3: "yellow"}.get(run.exit_status, "red")
    _print(console, Text.assemble("\n", (wording.headline(run), f"bold {colour}"), f" ({run.seconds:.1f} s)"))
    # In a long run the surprises have scrolled away.
    if len(run.results) > _MAX_LISTED:
        for result in surprises[:_MAX_LISTED]:
            verdict = (wording.label(result), _COLOURS[result.verdict])
            _print(console, Text.assemble(_INDENT, verdict, "  ", wording.one_line(result.claim.id)))
        if len(surprises) > _MAX_LISTED:
            _print(console, Text(f"{_INDENT}and {len(surprises) - _MAX_LISTED} more"))
    _print(console, Text(f"Report: {wording.printable(local_name(out / 'index.html'))}"))
