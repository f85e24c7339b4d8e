"""Finds and opens the files of a manuscript, within limits."""

import re
from pathlib import Path

from ...errors import EcoverifyError
from ..decoding import read_text
from .tokens import Source, Stream, Token

MAX_BYTES = 10_000_000
MAX_FILES = 1_000
MAX_INPUT_DEPTH = 15

_INPUTENC = re.compile(r"^[^%\n]*\\usepackage\s*\[(\w+)\]\s*\{inputenc\}", re.MULTILINE)
_CODE_PAGES = {"ansinew": "cp1252", "applemac": "mac-roman", "latin9": "iso8859-15"}
_OUR_VERDICTS = "% Written by ecoverify"


class Files:
    """`texts` has each file that was opened, the main one first."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        text = read_text(path, encoding=encoding, limit=MAX_BYTES)
        self._encoding = encoding
        self._declared = _declared_encoding(text)
        self._folder = path.parent
        self._count, self._size = 1, len(text)
        self.texts = {path: self._text_of(path) if self._declared else text}

    def _text_of(self, path: Path) -> str:
        text = read_text(path, encoding=self._encoding, limit=MAX_BYTES)
        if self._declared and not self._encoding and "\ufffd" in text:
            return read_text(path, encoding=self._declared, limit=MAX_BYTES)
        return text

    def find(self, name: str, stream: Stream) -> Path | None:
        """TeX looks beside the main file. The import and subfiles packages look beside the current one."""
        for folder in (self._folder, stream.sources[-1].path.parent):
            try:
                if (folder / name).is_file():
                    return folder / name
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
            text = self.texts[path] = self._text_of(path)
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
