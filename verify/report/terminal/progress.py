"""Shows that work goes on: a bar on a terminal, a count in a notebook, and now and then a line in a log."""

import threading
import time
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any, Self

from rich.console import Console, RenderableType
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    ProgressColumn,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.progress import Progress as Bar
from rich.table import Column
from rich.text import Text

from ...result.claims import Result
from .. import wording
from .lines import INDENT, print_line, verdict_lines

_SILENT_SECONDS = 15
_MOST_ESTIMATES = 4


class _NotedBar(Bar):
    """A bar with lines of text under it."""

    def __init__(self, *columns: ProgressColumn, **options: Any) -> None:
        self.notes: list[Text] = []
        super().__init__(*columns, **options)

    def get_renderables(self) -> Iterable[RenderableType]:
        return [*super().get_renderables(), *self.notes]


class _Display:
    """Thread-safe. `doing` names the work, for the bar or for a log that has long been silent."""

    def __init__(self, total: int | None, doing: Callable[[], str], stderr: bool = False) -> None:
        self._doing, self._spoke, self._ended = doing, time.monotonic(), threading.Event()
        self._console = Console(highlight=False, stderr=stderr)
        self._lock = threading.Lock()
        names = Column(no_wrap=True, overflow="ellipsis", ratio=1)
        self._bar = _NotedBar(
            SpinnerColumn("line"),
            BarColumn(bar_width=20),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False, table_column=names),
            console=self._console,
            transient=True,
            expand=True,
            refresh_per_second=4,
            redirect_stdout=not stderr,
        )
        self._task = self._bar.add_task("", total=total)
        self._live = self._console.is_interactive and self._console.file.isatty() and total != 0
        self._cell: Any = None

    def __enter__(self) -> Self:
        # Aside, a bar would only flicker in the many calls that are short.
        if self._live and not self._console.stderr:
            self._update()
            self._bar.start()
        threading.Thread(target=self._keep_posted, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._ended.set()
            if self._bar.live.is_started:
                self._bar.stop()
            if self._cell:
                self._cell.update({"text/plain": ""}, raw=True)

    def _show_in_notebook(self) -> None:
        """Rich's own live display would need ipywidgets."""
        task = self._bar.tasks[0]
        count = f"{task.completed:.0f}/{task.total:.0f}  " if task.total else ""
        shown = {"text/plain": "\n".join([f"{count}{task.elapsed:.0f} s  {self._doing()}", *self._notes()])}
        if self._cell:
            self._cell.update(shown, raw=True)
        else:
            self._cell = import_module("IPython.display").display(shown, raw=True, display_id=True)

    def _keep_posted(self) -> None:
        while not self._ended.wait(0.5):
            with self._lock:
                if self._ended.is_set():
                    return
                if self._live:
                    self._update()
                    self._bar.start()
                elif self._console.is_jupyter:
                    self._show_in_notebook()
                elif time.monotonic() - self._spoke > _SILENT_SECONDS and (text := self._doing()):
                    self._spoke = time.monotonic()
                    for line in (f"Working on {text}", *self._notes()):
                        print_line(Console(stderr=True, highlight=False), Text(line))

    def _notes(self) -> list[str]:
        return []

    def _update(self, advance: int = 0) -> None:
        encoding = self._console.encoding
        names, *notes = (
            line.encode(encoding, "replace").decode(encoding)
            for line in (self._doing(), *self._notes()[:_MOST_ESTIMATES])
        )
        self._bar.notes = [Text(note, "dim") for note in notes]
        self._bar.update(self._task, advance=advance, description=names)


class Progress(_Display):
    """Prints the verdict on each claim as it comes, and meanwhile the estimates so far.

    `status` says how the draws are going. With `aside`, it writes to standard error and prints no verdict.
    """

    def __init__(self, total: int, status: Callable[[], str] = str, *, aside: bool = False) -> None:
        self._aside = aside
        self._running: list[str] = []
        self._estimates: dict[str, str] = {}
        super().__init__(
            total,
            lambda: wording.one_line(": ".join(filter(None, [", ".join(self._running), status()]))),
            aside,
        )

    def __exit__(self, *exception: object) -> None:
        super().__exit__(*exception)
        with self._lock:
            if exception[0] is KeyboardInterrupt and (notes := self._notes()):
                for line in ("The estimates so far:", *notes):
                    print_line(self._console, Text(line))

    def _notes(self) -> list[str]:
        return [INDENT + wording.one_line(f"{name}: {words}") for name, words in self._estimates.items()]

    def estimated(self, claim_id: str, words: str) -> None:
        with self._lock:
            self._estimates[claim_id] = words

    def started(self, claim_id: str) -> None:
        with self._lock:
            self._running.append(claim_id)
            self._update()

    def finished(self, result: Result) -> None:
        with self._lock:
            if result.claim.id in self._running:
                self._running.remove(result.claim.id)
            self._estimates.pop(result.claim.id, None)
            self._spoke = time.monotonic()
            self._update(1)
            if not self._aside:
                print_line(self._console, Text("\n").join(verdict_lines(self._console, result)))


class ManuscriptProgress(_Display):
    """Call it with the number of displays that are done, and the number that there are."""

    def __init__(self, noun: str = "display", *, aside: bool = False) -> None:
        self._count, self._noun = "", noun
        super().__init__(None, lambda: f"{noun}s" if self._live else self._count or "the manuscript", aside)

    def __call__(self, done: int, total: int) -> None:
        with self._lock:
            self._count = f"{self._noun} {min(done + 1, total):,} of {total:,}"
            self._bar.update(self._task, completed=done, total=total)
