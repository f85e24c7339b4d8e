"""Brings other files into a manuscript: its inputs and packages, its main file and its project's settings."""

from collections.abc import Callable
from pathlib import Path

from ...errors import EcoverifyError
from ...result.manuscripts import Omission
from ..sources import real
from .files import MAX_INPUT_DEPTH, Files, PastLimit
from .findings import Findings, Lost
from .markdown.settings import definitions, project_files
from .packages.stand_ins import stand_in
from .project import named_root
from .tex.macros import Macros
from .tex.standard import CLASSES, PACKAGES
from .tex.tokens import Stream, TexToken

# Ours is written after the run. The others come with TeX, and hold no text.
_NOT_MISSED = ("verdicts", "glyphtounicode", "xy", "xypic", "epsf", "amssym", "pdfcolor", "binhex")
_OUTSIDE = "it is outside the project or hidden, and reports are published"


class _Reached(Exception):
    """The main file has come to the chapter that is being checked."""


class Inclusion:
    """`walk` reads a stream to its end. If told that it is a package, it takes only the definitions."""

    def __init__(
        self, files: Files, macros: Macros, findings: Findings, walk: Callable[[Stream, bool], None]
    ) -> None:
        self._files, self._macros, self._findings, self._walk = files, macros, findings, walk
        self._loaded: set[Path] = set()
        self._chapter: Path | None = None
        stand_in(macros, "")

    def prepare(self, stream: Stream) -> None:
        """Take the macros that are in force where the named file begins."""
        path = stream.sources[0].path
        if not self._files.texts[path].markdown:
            self._main_file(path, stream)
            return
        token = TexToken("", path, 1)
        for settings in project_files(self._files.project.folders, self._files.sources.is_file):
            self._files.project.reach(settings)
            if real(settings) != real(path):
                self._settings(token, settings, stream)
        self._settings(token, path, stream, own=True)

    def _main_file(self, chapter: Path, stream: Stream) -> None:
        """Read the file that `% !TEX root` or subfiles names, as far as the chapter."""
        main, seen = chapter, [real(chapter)]
        while named := named_root(self._files.texts[main].tex):
            token, names = TexToken("", main, named[1]), [named[0], named[0] + ".tex"]
            if not (found := self._sought(token, names, Stream(main, ""))) or real(found) in seen:
                break
            self._files.project.reach(found)
            if self._files.project.use_of(found):
                self._files.admitted(token, found, stream)
                main, seen = found, [*seen, real(found)]
            else:
                break
        if main != chapter:
            self._files.take_as_main(main)
            self._chapter = real(chapter)
            self._findings.flow.append(Lost())
            try:
                self._aside(main, self._files.texts[main].tex, stream, package=False)
            except _Reached:
                pass
            finally:
                self._chapter = None

    def _settings(self, token: TexToken, path: Path, stream: Stream, *, own: bool = False) -> None:
        if real(path) in self._loaded or not (
            own or (self._files.sources.is_file(path) and self._files.project.use_of(path))
        ):
            return
        self._loaded.add(real(path))
        inner = Stream(path, "", stream.level + 1, stream.taken)
        try:
            text = "" if own else self._files.admitted(token, path, stream)
            if path.suffix in (".tex", ".sty"):
                pieces = [text]
            else:
                pieces = definitions(path, self._files.texts[path].original, own=own)
            for piece in pieces:
                if isinstance(piece, Path):
                    self._settings(TexToken("", path, 1), piece, inner)
                else:
                    self._aside(path, piece, stream, package=True)
        except PastLimit:
            raise
        except EcoverifyError as error:
            self._findings.notes.append(str(error))

    def package(self, token: TexToken, name: str, stream: Stream) -> None:
        """Take the definitions of a package or a class that lies beside the manuscript."""
        path = self._files.find([name], stream)
        if not path or not self._files.project.use_of(path):
            self._macros.complete &= name[:-4] in (CLASSES if name.endswith(".cls") else PACKAGES)
        elif real(path) not in self._loaded and stream.level + len(stream.sources) < MAX_INPUT_DEPTH:
            self._loaded.add(real(path))
            found = self._aside(path, self._files.admitted(token, path, stream), stream, package=True)
            self._findings.files += [path, *found.files]
        # A copy of a revision package would show the deleted text too.
        stand_in(self._macros, Path(name).stem, overrule=path is not None)

    def input(self, token: TexToken, name: str, stream: Stream, *, in_math: bool) -> None:
        """A file that a formula lacks is a fault of that formula."""
        names = [name + ".tex", name]
        if not in_math and (token.text == r"\InputIfFileExists" or Path(name).stem in _NOT_MISSED):
            path = self._files.find(names, stream)
        elif not (path := self._sought(token, names, stream)) and in_math:
            raise token.refusal(f'cannot find the file "{name}".')
        if not path:
            return
        if real(path) == self._chapter:
            raise _Reached
        use = self._files.project.use_of(path)
        try:
            if use == "text":
                self._files.enter(token, path, stream)
                self._findings.files.append(path)
            elif use == "definitions" and not in_math:
                self._outside(token, name, path, stream)
            else:
                self._omit(token, f'"{name}" was not read: {_OUTSIDE}.')
        except PastLimit:
            raise
        except EcoverifyError as error:
            self._findings.faults.append(error)
            self._omit(token, str(error).removeprefix(f"{token.path}:{token.line}: "))
            use = ""
        if in_math and use != "text":
            raise token.refusal(f'the file "{name}" was not read.')

    def _outside(self, token: TexToken, name: str, path: Path, stream: Stream) -> None:
        clock = self._macros.clock
        found = self._aside(path, self._files.admitted(token, path, stream), stream, package=False)
        if found.displays or found.omissions or self._macros.clock == clock:
            cure = "Name it on the command line, or put both in one repository"
            self._omit(token, f'only the macros of "{name}" were read: it is outside the project. {cure}.')

    def _sought(self, token: TexToken, names: list[str], stream: Stream) -> Path | None:
        if path := self._files.find(names, stream):
            return path
        self._macros.complete = False
        name, hint = min(names, key=len), self._files.not_found(names, stream)
        self._omit(token, f'cannot find "{name}", so it was not read.{hint}')
        return None

    def _omit(self, token: TexToken, message: str) -> None:
        line = self._files.texts[token.path].line(token.line)
        self._findings.omissions.append(Omission("file", token.path, line, message))
        self._findings.flow.append(Lost())

    def _aside(self, path: Path, text: str, outer: Stream, *, package: bool) -> Findings:
        """Read a text for its macros alone. All else that it holds is in the result, and in no report."""
        stream = Stream(path, text, outer.level + len(outer.sources), outer.taken)
        try:
            with self._findings.set_aside() as found:
                self._walk(stream, package)
        finally:
            # The work that so much text calls for is not counted against the outer file.
            outer.taken, outer.read = stream.taken, outer.read + stream.read
            outer.renew()
        return found
