"""Checks the manuscripts that an editor's open files belong to, and keeps the answers between edits."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path
from threading import Event

from ..errors import EcoverifyError
from ..inputs.manuscript.files import SUFFIXES
from ..inputs.manuscript.reader import read_contents
from ..inputs.manuscript.roots import root_including
from ..inputs.sources import Sources
from ..processes.garbage import collect_young, collecting_seldom
from ..result.manuscripts import ManuscriptResult
from ..running.last_verdicts import LastVerdict, last_verdicts
from ..running.manuscripts import ManuscriptCheck
from ..running.revisions import Revisions, Superseded


@dataclass(frozen=True)
class Checked:
    """One manuscript as it stood. If it could not be read, it has only a `fault`.

    Unless it `is_whole`, its result has only the displays that were edited or marked, and a few more.
    """

    root: Path
    texts: Mapping[Path, str] = field(default_factory=dict)
    result: ManuscriptResult | None = None
    cached: Mapping[tuple[Path, int], list[LastVerdict]] = field(default_factory=dict)
    fault: str = ""
    is_whole: bool = True


class OpenManuscripts:
    """Use it from one thread at a time."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._roots: dict[Path, Path | None] = {}
        self._revisions: dict[Path, Revisions] = {}

    def forget_roots(self) -> None:
        """After a save, which may have made a file part of another manuscript."""
        self._roots = {}

    def _root(self, path: Path, sources: Sources) -> Path | None:
        if path not in self._roots:
            own = path if path.suffix.lower() in SUFFIXES else None
            self._roots[path] = root_including(path, sources) or own
        return self._roots[path]

    @collecting_seldom()
    def check(
        self, paths: Sequence[Path], sources: Sources, stop: Event, show: Callable[[Checked], object]
    ) -> None:
        """Show the manuscript of each of `paths`, in their order. It ends early once `stop` is set."""
        roots = [*dict.fromkeys(filter(None, (self._root(path, sources) for path in paths)))]
        self._revisions = {root: self._revisions.get(root) or Revisions() for root in roots}
        with suppress(Superseded):
            for root in takewhile(lambda _: not stop.is_set(), roots):
                try:
                    self._check(root, sources, stop, show)
                except EcoverifyError as error:
                    show(Checked(root, fault=str(error)))
        collect_young()

    def _check(self, root: Path, sources: Sources, stop: Event, show: Callable[[Checked], object]) -> None:
        contents, revisions = read_contents(root, sources=sources), self._revisions[root]
        cached = last_verdicts(contents)

        def show_result(result: ManuscriptResult, *, is_whole: bool = False) -> None:
            marked = (
                each
                for each in result.displays
                if each.lapsed
                or (each.path, each.line) in cached
                or any(step.status in ("slip", "unread") for step in each.steps)
            )
            revisions.marked = {(each.path, each.latex) for each in marked}
            show(Checked(root, contents.texts, result, cached, is_whole=is_whole))

        if stop.is_set():
            raise Superseded
        revisions.is_outdated, revisions.show = stop.is_set, show_result
        check = ManuscriptCheck([contents], jobs=self._jobs, revisions=revisions)
        check.advance()
        if not stop.is_set():
            show_result(check.results(with_models=False)[0], is_whole=True)
