"""The prose of Markdown: what the file shows, with the formulas that the walk found put in their places."""

import re
from collections.abc import Mapping
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

from ....prose import ParagraphKind, RunStyle
from ..files import Text
from ..findings import RawFormula
from ..tex.tokens import MARK, TexToken, written
from .writing import Writer

# Stands for a formula, whose number follows. The text itself loses this character, which is for private use.
_HELD = "\ue000"
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_ATTRIBUTES = re.compile(rf"\{{\s*[#.-][^{{}}\n]*\}}|{_HELD}|^\([\w:.-]+\)=?[ \t]*$", re.MULTILINE)
_PARTS = re.compile(rf"{_HELD}(\d+){_HELD}|(?<!\w)@(eq[-:][\w:-]*\w)|\\?@ref\(([^()]+)\)")
_STYLES: dict[str, RunStyle] = {"em_open": "emphasis", "strong_open": "strong"}
_PARSER = MarkdownIt("commonmark").disable("code")


class MarkdownProse:
    """It is told of each token and formula, and `flush` writes the text so far."""

    def __init__(self, writer: Writer, texts: Mapping[Path, Text]) -> None:
        self._writer, self._texts = writer, texts
        self._shown: dict[Path, str] = {}
        self._reached: dict[Path, int] = {}
        self._parts: list[str] = []
        self._formulas: list[str] = []

    def _up_to(self, token: TexToken, stop: int) -> None:
        """A line that the reader blanked is code, settings or hidden text, and one of TeX is a definition."""
        path, file = token.path, self._texts[token.path]
        if path not in self._shown:
            self._shown[path] = _COMMENT.sub(lambda found: re.sub(".", " ", found[0]), file.original)
        start = self._reached.get(path, file.tex.rfind("\n", 0, token.start) + 1)
        self._reached[path] = max(start, stop)
        lines = zip(self._shown[path][start:stop].split("\n"), file.tex[start:stop].split("\n"), strict=False)
        kept = (
            own if read.strip(f" \t{MARK}")[:1] not in ("", "\\") else " " * bool(own) for own, read in lines
        )
        self._parts.append(_ATTRIBUTES.sub("", "\n".join(kept)))

    def take(self, item: TexToken | RawFormula, following: TexToken | None) -> None:
        """`following` is the flow's next token. Text is taken in stretches, so that a line stays whole."""
        if isinstance(item, RawFormula):
            self._up_to(item.opening, item.opening.start)
            self._reached[item.opening.path] = max(item.opening.stop, item.closing.stop)
            if not item.display:
                self._parts.append(f"{_HELD}{len(self._formulas)}{_HELD}")
                self._formulas.append(written(item.body))
        elif item.path not in self._reached:
            self._up_to(item, 0)
        if isinstance(item, TexToken) and (following is None or following.path != item.path):
            end = self._texts[item.path].tex.find("\n", item.stop)
            self._up_to(item, len(self._texts[item.path].tex) if end < 0 else end)
            self._parts.append("\n\n")

    def _text(self, text: str, style: RunStyle) -> None:
        at = 0
        for found in _PARTS.finditer(text):
            self._writer.write(text[at : found.start()], style)
            if found[1] and int(found[1]) < len(self._formulas):
                self._writer.write(self._formulas[int(found[1])], "math")
            elif not found[1]:
                self._writer.write(found[2] or found[3], "equation")
            at = found.end()
        self._writer.write(text[at:], style)

    def _inline(self, tokens: list[Token]) -> None:
        styles: list[RunStyle] = [""]
        for token in tokens:
            if token.type in _STYLES:
                styles.append(_STYLES[token.type])
            elif token.type in ("em_close", "strong_close"):
                styles.pop()
            elif token.type in ("text", "code_inline"):
                self._text(token.content, "code" if token.type == "code_inline" else styles[-1])
            elif token.type in ("softbreak", "hardbreak"):
                self._writer.write(" ", styles[-1])
            elif token.type == "image":
                self._inline(token.children or [])

    def flush(self) -> None:
        kind: ParagraphKind = "text"
        for token in _PARSER.parse("".join(self._parts)):
            if token.type == "heading_open":
                self._writer.begin("heading", int(token.tag[1]))
            elif token.type == "list_item_open":
                kind = "item"
            elif token.type == "paragraph_open":
                self._writer.begin(kind)
                kind = "text"
            elif token.type == "inline":
                self._inline(token.children or [])
                self._writer.begin()
        self._parts = []
