"""Finds and opens the files of a manuscript, within limits."""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from ...errors import EcoverifyError
from ...overwriting import VERDICTS_SIGNATURE
from ..sources import Sources, real
from ..text_file import UNDECODED
from .markdown.marks import Marks
from .markdown.notebooks import notebook_cells, prose_length
from .markdown.ranges import selected
from .markdown.translation import as_tex, labels
from .project import MARKDOWN, ManuscriptProject
from .tex.macros import Macros
from .tex.tokens import OpenFile, Stream, TexToken, written

MAX_BYTES = 10_000_000
# Most of a notebook is its pictures.
MAX_NOTEBOOK_BYTES = 100_000_000
MAX_FILES = 1_000
MAX_INPUT_DEPTH = 15

SUFFIXES = (".tex", ".ltx", *MARKDOWN, ".ipynb")

_INPUTENC = re.compile(r"^[^%\n]*\\usepackage\s*\[(\w+)\]\s*\{inputenc\}", re.MULTILINE)
_CODE_PAGES = {"ansinew": "cp1252", "applemac": "mac-roman", "latin9": "iso8859-15"}
# A near name takes a search of the project, so only the first few missing files get one.
_MAX_HINTED_PLACES = 100


class PastLimit(EcoverifyError):
    """A manuscript that is too large. Unlike a fault in one place, this ends the reading."""


@dataclass(frozen=True)
class Text:
    """`tex` is read, and has each formula at the same place as in `original`.

    For a notebook, these are its cells of prose, and `origins` has the cell and the file's line of each line.
    """

    tex: str
    original: str
    markdown: bool = False
    origins: tuple[tuple[int, int], ...] = ()
    marks: Marks = field(default_factory=dict)

    def line(self, line: int) -> int:
        return self.origins[min(line, len(self.origins)) - 1][1] if self.origins else line

    def cell(self, line: int) -> int | None:
        return self.origins[min(line, len(self.origins)) - 1][0] if self.origins else None

    def labels(self, start: int, stop: int) -> list[str]:
        return list(labels(self.original, start, stop)) if self.markdown else []


# Enough for the files of a paper, of which an edit changes one.
@lru_cache(maxsize=32)
def _of_markdown(text: str, *, knitted: bool) -> Text:
    tex, marks = as_tex([text], knitted=knitted)
    return Text(tex, text, True, (), marks)


class Files:
    """`texts` has each file that was opened, the named one first. `missing` has those sought in vain."""

    def __init__(self, path: Path, encoding: str | None, sources: Sources) -> None:
        self._encoding, self.sources = encoding, sources
        self._declared: str | None = None
        self._folders = [path.parent]
        self.project = ManuscriptProject(path, sources)
        self.missing: list[Path] = []
        text = self._text_of(path)
        self._declared = _declared_encoding(text.tex)
        self._count, self._size = 1, len(text.tex)
        self.texts = {path: self._text_of(path) if self._declared else text}

    def _text_of(self, path: Path) -> Text:
        suffix = path.suffix.lower()
        text = self.sources.text(path, encoding=self._encoding, limit=_limit(path))
        if suffix == ".ipynb":
            if prose_length(path, text) > MAX_BYTES:
                raise PastLimit(f"{path}: its prose is past the limit of {MAX_BYTES / 1e6:g} MB. Split it.")
            cells = list(notebook_cells(path, text))
            tex, marks = as_tex((cell for _, cell, _ in cells), knitted=False)
            origins = tuple((number, line) for number, _, lines in cells for line in lines)
            return Text(tex, "".join(cell for _, cell, _ in cells), True, origins, marks)
        if suffix in MARKDOWN:
            return _of_markdown(text, knitted=suffix in (".qmd", ".rmd"))
        if self._declared and not self._encoding and UNDECODED in text:
            text = self.sources.text(path, encoding=self._declared, limit=MAX_BYTES)
        return Text(text, text)

    def take_as_main(self, path: Path) -> None:
        """From now on, look for files beside this one first."""
        self._folders.insert(0, path.parent)
        self.project.reach(path)

    def places(self, names: list[str], stream: Stream) -> list[Path]:
        """TeX looks beside the main file. The import and subfiles packages look beside the current one.

        MyST looks there first. In Markdown, a name that starts with a slash starts from the project's folder.
        """
        current = stream.sources[-1].path
        folders = [*self._folders, current.parent]
        if self.texts[current].markdown and names[0].startswith("/"):
            folders, names = self.project.folders, [*(name.lstrip("/") for name in names), *names]
        elif current.suffix.lower() == ".md":
            folders.reverse()
        return list(dict.fromkeys(folder / name for name in names for folder in folders))

    def find(self, names: list[str], stream: Stream) -> Path | None:
        return next(filter(self.sources.is_file, self.places(names, stream)), None)

    def not_found(self, names: list[str], stream: Stream) -> str:
        """Keep the places where a file was sought, and give a sentence that offers a near name, if any."""
        hinted = len(self.missing) < _MAX_HINTED_PLACES
        self.missing += self.places(names, stream)
        near = hinted and self.project.near(names[-1], set(map(real, self.texts)))
        return f' Did you mean "{near}"?' if near else ""

    def enter(self, token: TexToken, path: Path, stream: Stream) -> None:
        sources = stream.sources
        if real(path) in (real(source.path) for source in sources):
            raise token.refusal(f"{path} inputs itself, directly or through other files.")
        if (text := self.admitted(token, path, stream)).startswith(VERDICTS_SIGNATURE):
            return
        options = "".join(mark.options for mark in self.texts[token.path].marks.get(token.start, ()))
        try:
            sources.append(OpenFile(path, selected(text, self.texts[path].original, options), []))
        except EcoverifyError as error:
            raise token.refusal(f'"{path.name}" was not read: {error}') from None

    def admitted(self, token: TexToken, path: Path, stream: Stream) -> str:
        place = f"{token.path}:{token.line}"
        if stream.level + len(stream.sources) > MAX_INPUT_DEPTH:
            raise PastLimit(f"{place}: files are nested past the limit of {MAX_INPUT_DEPTH} levels.")
        try:
            self.texts[path] = self.texts.get(path) or self._text_of(path)
        except EcoverifyError as error:
            too_large = isinstance(error, PastLimit) or self.sources.size(path) > _limit(path)
            raise (PastLimit if too_large else EcoverifyError)(f"{place}: {error}") from None
        self._count, self._size = self._count + 1, self._size + len(self.texts[path].tex)
        if self._count > MAX_FILES or self._size > MAX_BYTES:
            raise PastLimit(
                f"{place}: the manuscript is past the limit of {MAX_FILES:,} files or "
                f"{MAX_BYTES / 1e6:g} MB in all. Check its chapters one by one."
            )
        return self.texts[path].tex


def _limit(path: Path) -> int:
    return MAX_NOTEBOOK_BYTES if path.suffix.lower() == ".ipynb" else MAX_BYTES


def file_name(token: TexToken, stream: Stream, macros: Macros) -> str:
    """The name after a command, in braces or up to a space."""
    tokens = []
    braced = stream.accept("{")
    stream.put_back([first] if (first := stream.visible()) else [])
    while (part := stream.take()) and part.text != ("}" if braced else " "):
        if macros.get(part.text) and macros.expand(part, stream):
            continue
        if not braced and part.text[0] in "\\}":
            stream.put_back([part])
            break
        tokens.append(part)
        if len(tokens) > 1000:
            raise token.refusal(f'the file name after "{token.text}" does not end.')
    return written(tokens).strip('"')


def _declared_encoding(text: str) -> str | None:
    """The code page that the preamble gives to inputenc."""
    found = _INPUTENC.search(text) if "{inputenc}" in text else None
    name = _CODE_PAGES.get(found[1], found[1]) if found else ""
    return name if re.fullmatch(r"latin[1-5]|cp(125[0-27]|437|85[02])|mac-roman|iso8859-15", name) else None
