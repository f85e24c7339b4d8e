"""Finds and opens the files of a manuscript, within limits."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import EcoverifyError
from ..decoding import read_text
from .markdown import as_tex, labels, notebook_cells
from .marks import Marks
from .tokens import Source, Stream, Token

MAX_BYTES = 10_000_000
# Most of a notebook is its pictures.
MAX_NOTEBOOK_BYTES = 100_000_000
MAX_FILES = 1_000
MAX_INPUT_DEPTH = 15

MARKDOWN = (".md", ".markdown", ".qmd", ".rmd")
SUFFIXES = (".tex", ".ltx", *MARKDOWN, ".ipynb")

_INPUTENC = re.compile(r"^[^%\n]*\\usepackage\s*\[(\w+)\]\s*\{inputenc\}", re.MULTILINE)
_CODE_PAGES = {"ansinew": "cp1252", "applemac": "mac-roman", "latin9": "iso8859-15"}
_OUR_VERDICTS = "% Written by ecoverify"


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


class Files:
    """`texts` has each file that was opened, the main one first. `missing` has those sought in vain."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self._encoding = encoding
        self._declared: str | None = None
        self._folder = path.parent
        self.missing: list[Path] = []
        text = self._text_of(path)
        self._declared = _declared_encoding(text.tex)
        self._count, self._size = 1, len(text.tex)
        self.texts = {path: self._text_of(path) if self._declared else text}

    def _text_of(self, path: Path) -> Text:
        suffix = path.suffix.lower()
        text = read_text(
            path, encoding=self._encoding, limit=MAX_NOTEBOOK_BYTES if suffix == ".ipynb" else MAX_BYTES
        )
        if suffix == ".ipynb":
            cells = list(notebook_cells(path, text))
            tex, marks = as_tex([cell for _, cell, _ in cells])
            origins = tuple((number, line) for number, _, lines in cells for line in lines)
            return Text(tex, "".join(cell for _, cell, _ in cells), True, origins, marks)
        if suffix in MARKDOWN:
            tex, marks = as_tex([text])
            return Text(tex, text, True, (), marks)
        if self._declared and not self._encoding and "\ufffd" in text:
            text = read_text(path, encoding=self._declared, limit=MAX_BYTES)
        return Text(text, text)

    def places(self, name: str, stream: Stream) -> list[Path]:
        """TeX looks beside the main file. The import and subfiles packages look beside the current one."""
        return [folder / name for folder in (self._folder, stream.sources[-1].path.parent)]

    def find(self, name: str, stream: Stream) -> Path | None:
        for path in self.places(name, stream):
            try:
                if path.is_file():
                    return path
            except OSError:
                continue
        return None

    def enter(self, token: Token, path: Path, stream: Stream) -> None:
        sources = stream.sources
        if any(path.samefile(source.path) for source in sources):
            raise token.refusal(f"{path} inputs itself, directly or through other files.")
        if len(sources) > MAX_INPUT_DEPTH:
            raise token.refusal(f"files are nested past the limit of {MAX_INPUT_DEPTH} levels.")
        if not (text := self.admitted(token, path)).startswith(_OUR_VERDICTS):
            sources.append(Source(path, text, []))

    def admitted(self, token: Token, path: Path) -> str:
        try:
            self.texts[path] = self.texts.get(path) or self._text_of(path)
            text = self.texts[path].tex
        except EcoverifyError as error:
            raise token.refusal(str(error)) from None
        self._count, self._size = self._count + 1, self._size + len(text)
        if self._count > MAX_FILES or self._size > MAX_BYTES:
            raise token.refusal(
                f"the manuscript is past the limit of {MAX_FILES:,} files or {MAX_BYTES / 1e6:g} MB in all."
            )
        return text


def _declared_encoding(text: str) -> str | None:
    """The code page that the preamble gives to inputenc."""
    found = _INPUTENC.search(text) if "{inputenc}" in text else None
    name = _CODE_PAGES.get(found[1], found[1]) if found else ""
    return name if re.fullmatch(r"latin[1-5]|cp(125[0-27]|437|85[02])|mac-roman|iso8859-15", name) else None
