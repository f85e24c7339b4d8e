"""Checks the manuscripts that an editor's open files belong to, and keeps the answers between edits."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import EcoverifyError
from ..inputs.manuscript.files import SUFFIXES
from ..inputs.manuscript.reader import read_contents
from ..inputs.manuscript.roots import root_including
from ..inputs.sources import Sources
from ..processes.garbage import collecting_seldom
from ..result.manuscripts import ManuscriptResult
from ..running.last_verdicts import LastVerdict, last_verdicts
from ..running.manuscripts import ManuscriptCheck, Memo, Superseded


@dataclass(frozen=True)
class Checked:
    """One manuscript as it stood. If it could not be read, it has only a `fault`."""

    root: Path
    texts: Mapping[Path, str] = field(default_factory=dict)
    result: ManuscriptResult | None = None
    cached: Mapping[tuple[Path, int], list[LastVerdict]] = field(default_factory=dict)
    fault: str = ""


class OpenManuscripts:
    """Use it from one thread at a time."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._roots: dict[Path, Path | None] = {}
        self._memos: dict[Path, Memo] = {}

    def forget_roots(self) -> None:
        """After a save, which may have made a file part of another manuscript."""
        self._roots = {}

    def _root(self, path: Path, sources: Sources) -> Path | None:
        if path not in self._roots:
            own = path if path.suffix.lower() in SUFFIXES else None
            self._roots[path] = root_including(path, sources) or own
        return self._roots[path]

    def checked(self, paths: Sequence[Path], sources: Sources, stop: Future[None]) -> Iterator[Checked]:
        """The manuscript of each of `paths`, in their order. It ends early once `stop` is done."""
        roots = [*dict.fromkeys(filter(None, (self._root(path, sources) for path in paths)))]
        self._memos = {root: self._memos.get(root, {}) for root in roots}
        with suppress(Superseded):
            for root in roots:
                try:
                    yield self._checked(root, sources, stop)
                except EcoverifyError as error:
                    yield Checked(root, fault=str(error))

    @collecting_seldom()
    def _checked(self, root: Path, sources: Sources, stop: Future[None]) -> Checked:
        contents = read_contents(root, sources=sources)
        check = ManuscriptCheck([contents], jobs=self._jobs, memo=self._memos[root])
        check.advance(stop=stop)
        return Checked(root, contents.texts, check.results(with_models=False)[0], last_verdicts(contents))
