"""Turns Markdown into TeX in which each formula is at the same place."""

import re
from collections.abc import Iterable, Iterator

from ..tex.tokens import MARK, REMARK
from .blocks import Blocks, blank, children
from .marks import MarkdownMark, Marks
from .spans import Spans

_SPECIAL = re.compile(r"[\\%{}$&#]")
_BOOKDOWN_LABEL = re.compile(r"\(\\#([^()\s]+)\)")
_LABEL_BEFORE = re.compile(r"^[ \t]*\(([\w:.-]+)\)=\s*\Z", re.MULTILINE)
_LABEL_AFTER = re.compile(r"[ \t]*(?:\{[ \t]*#([\w:.-]+)[^{}\n]*\}|\(([\w:.-]+)\)[ \t]*$)", re.MULTILINE)
_ATTRIBUTES = re.compile(r"\A[ \t]*\{[ \t]*#[^{}\n]*\}")
_MYST_LABEL = re.compile(r"^[ \t>]*:?(?:label|name):[ \t]*(\S+)[ \t]*$", re.MULTILINE)


def as_tex(cells: Iterable[str], *, knitted: bool) -> tuple[str, Marks]:
    """The `cells` are parsed one by one. A file that is no notebook is a single one."""
    parts: list[str] = []
    marks: Marks = {}
    offset = 0
    for cell in cells:
        text, own = Blocks(cell, knitted=knitted).result()
        parts += _translated(text, own)
        marks |= {offset + at: each for at, each in own.items()}
        offset += len(text)
    return "".join(parts), marks


def _translated(text: str, marks: Marks) -> Iterator[str]:
    at = 0
    for kind, start, stop in Spans(text).between(0, len(text)):
        yield _prose(text[at:start])
        part, at = text[start:stop], stop
        if kind in ("dollars", "environment", "bracket", "tex", "unclosed"):
            yield _mathematics(part, start, marks)
        elif kind == "quoted":
            yield part.replace("`", " ")
        elif kind == "role" and part.startswith("{math}"):
            yield part[6:].replace("`", "$").rjust(len(part))
        elif found := _marks(kind, part):
            marks[start] = found
            yield MARK + blank(part[1:])
        else:
            yield blank(part)
    yield _prose(text[at:])


def _prose(text: str) -> str:
    """The label of a display is no word of the next sentence."""
    return _SPECIAL.sub(" ", _ATTRIBUTES.sub(lambda label: blank(label[0]), text))


def _marks(kind: str, part: str) -> list[MarkdownMark]:
    """What a span that is not shown as it stands says."""
    if kind == "comment" and (said := REMARK.match(" ".join(part.split()))):
        return [MarkdownMark("remark", said[1])]
    if kind == "include":
        return [MarkdownMark("input", part[3:-3].split(None, 1)[-1].strip(" \t\"'"))]
    if kind == "code" and part.startswith("`r "):
        return children(part)
    if kind in ("role", "reference") or part.startswith("](#"):
        return [MarkdownMark("reference", re.split(r"\(#?|`", part[:-1])[-1])]
    if kind == "inner":
        return [MarkdownMark("omission", f'a display was not read: "{part}" needs $$ around it.')]
    if kind == "element" and "mode=display" in part[:60]:
        return [MarkdownMark("omission", "a display was not read: it is in a <script>. Put it between $$.")]
    return []


def _mathematics(text: str, start: int, marks: Marks) -> str:
    if opening := re.match(r"\\\\?[\[(]", text):
        width = opening.end()
        if not re.search(r"[=\\^_<>]", text[width:-width]):
            return _SPECIAL.sub(" ", text)  # Escaped brackets, as in \[1\].
        if width == 3:
            text = f" {text[1:-3]} {text[-2:]}"
    first, *rest = text.split("<!--")
    parts, at = [first], start + len(first)
    for part in rest:
        comment, end, after = f"<!--{part}".partition("-->")
        if end:
            marks[at] = _marks("comment", comment + end)
        parts += [MARK + blank(comment[1:] + end) if end else comment, after]
        at += len("<!--") + len(part)
    text = _BOOKDOWN_LABEL.sub(lambda label: blank(label[0]), "".join(parts))
    # A percent sign on the last line would hide the closing dollars, which Markdown finds first.
    head, newline, tail = text.rpartition("\n")
    closing = 2 if text.endswith("$$") else 1
    if text.endswith("$") and (comment := re.search(r"(?<!\\)%", tail)):
        hidden = tail[comment.start() : -closing]
        said = REMARK.match(hidden)
        marks[start + len(head + newline) + comment.start()] = (
            [MarkdownMark("remark", said[1])] if said else []
        )
        tail = tail[: comment.start()] + MARK.ljust(len(hidden)) + "$" * closing
    return head + newline + tail


def labels(markdown: str, start: int, stop: int) -> Iterator[str]:
    """The labels that bookdown, MyST and Quarto give the display between two places."""
    for pattern in (_BOOKDOWN_LABEL, _MYST_LABEL):
        yield from pattern.findall(markdown, start, stop)
    yield from _LABEL_BEFORE.findall(markdown, max(0, start - 200), start)
    if after := _LABEL_AFTER.match(markdown, stop):
        yield after[1] or after[2]
