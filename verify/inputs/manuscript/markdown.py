"""Markdown, Quarto, R Markdown and notebooks, as TeX of the same length: all but mathematics is disarmed.

So one reader serves every format, and a place in what it reads is the same place in the author's text.
"""

import json
import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from json.decoder import scanstring  # pyright: ignore[reportAttributeAccessIssue]
from json.scanner import py_make_scanner  # pyright: ignore[reportAttributeAccessIssue]
from pathlib import Path
from typing import Any

from ...errors import EcoverifyError
from .marks import Mark, Marks
from .tokens import MARK, REMARK

_DISPLAYS = "equation|align|alignat|flalign|gather|multline|eqnarray|displaymath|subequations"
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
_IN_PARAGRAPH = r"(?:[^\n]|\n(?![ \t]*\n))"
_DEFINITION = (
    rf"\\(?:(?:re)?newcommand|providecommand|DeclareMathOperator)\*?(?:\\\w+|\{{\\\w+\}})(?:\[[^\]\n]*\])*{_BRACED}"
    rf"|\\def\\\w+(?:#\d)*{_BRACED}"
)
_PARTS = re.compile(
    rf"""(?P<hidden><!--.*?-->|<(?P<tag>pre|code|script|style)\b.*?</(?P=tag)>
        |(?<!`)(?P<ticks>`+)(?!`){_IN_PARAGRAPH}{{1,2000}}?(?<!`)(?P=ticks)(?!`)|\]\([^()\s]*\))
    |(?P<quoted>\$`[^`\n]+`\$)
    |(?P<display>\$\$(?!\$)(?:(?!\n[ \t]*\n[ \t]*(?:[A-Za-z]+,?[ ]){{3}})(?:\\.|[^\\]))+?\$\$
        |\\begin\{{(?P<name>(?:{_DISPLAYS})\*?)\}}.*?\\end\{{(?P=name)\}})
    |(?P<bracketed>\\(?P<twice>\\?)\[{_IN_PARAGRAPH}+?\\(?P=twice)\]|\\(?P<again>\\?)\({_IN_PARAGRAPH}+?\\(?P=again)\))
    |(?P<kept>{_DEFINITION.replace("#", "[#]")}|\\(?:eq)?ref\{{[^{{}}\n]*\}}
        |\$(?![\s$])(?:\\.|(?![$\\]){_IN_PARAGRAPH})+?(?<!\s)\$(?!\d)|\$[ ][^$\n]*[\\=^_][^$\n]*[ ]\$(?!\d))
    |(?P<unclosed>\$\$|\\begin\{{(?:{_DISPLAYS})\*?\}})
    |\{{\{{<\s*include\s+(?P<file>[^\s{{}}%]+)\s*>\}}\}}
    |\\@ref\((?P<label>[^()\s{{}}%]*)\)
    |\\.""",
    re.DOTALL | re.VERBOSE,
)
_FRONT_MATTER = re.compile(r"\s*---[ \t]*\n(?!\s*\n).*?\n(?:---|\.\.\.)[ \t]*$", re.DOTALL | re.MULTILINE)
_SPECIAL = re.compile(r"[\\%{}$&#]")
_BOOKDOWN_LABEL = re.compile(r"\(\\#([^()\s]+)\)")
_LABEL_AFTER = re.compile(r"[ \t]*(?:\{[ \t]*#([\w:.-]+)[^{}\n]*\}|\(([\w:.-]+)\)[ \t]*$)", re.MULTILINE)
_MYST_LABEL = re.compile(r"^[ \t]*:(?:label|name):[ \t]*(\S+)[ \t]*$", re.MULTILINE)


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


@cache
def _parser() -> Any:
    from markdown_it import MarkdownIt

    return MarkdownIt("commonmark").disable("inline")


def _without_code(text: str) -> str:
    """Code, front matter and the marks of quotations are blanked. A fence of mathematics becomes $$."""
    front = found[0] if (found := _FRONT_MATTER.match(text)) else ""
    rest = text[len(front) :]
    lines = (re.sub(f"({_DEFINITION})|.", lambda found: found[1] or " ", front) + rest).split("\n")
    for block in _parser().parse(_blank(front) + rest):
        first, last = block.map or (0, 0)
        language = block.info.strip().strip("{}").split()[:1]
        if block.type == "blockquote_open":
            lines[first:last] = (re.sub(r"^([\s\d.*+-]*)>", r"\1 ", line) for line in lines[first:last])
        elif block.type == "fence" and language in (["math"], ["=latex"], ["=tex"]) and last - first > 2:
            for end in (first, last - 1):
                lines[end] = ("$$" * (language == ["math"])).ljust(len(lines[end]))[: len(lines[end])]
            for at in range(first + 1, last - 1):
                lines[at] = _MYST_LABEL.sub(lambda found: _blank(found[0]), lines[at])
        elif block.type == "fence" or (block.type == "code_block" and not _in_display(lines, first)):
            lines[first:last] = map(_blank, lines[first:last])
    return "\n".join(lines)


def _in_display(lines: list[str], at: int) -> bool:
    """Whether indented lines only go on with a display, after a blank line within it."""
    above = "\n".join(lines[max(0, at - 30) : at])
    return bool(re.search(r"(\\\\|\\begin\{\w+\*?\})\s*$", above))


def as_tex(cells: list[str]) -> tuple[str, Marks]:
    text, parts, at, marks = "".join(map(_without_code, cells)), [], 0, {}
    for found in _PARTS.finditer(text):
        parts += [_SPECIAL.sub(" ", text[at : found.start()]), _part(found)]
        at = found.end()
        if said := found["hidden"] and REMARK.match(found[0]):
            marks[found.start()] = [Mark("remark", said[1])]
    tex = list("".join([*parts, _SPECIAL.sub(" ", text[at:])]))
    marks |= {found.start(): [Mark("section")] for found in re.finditer(r"^#+ ", text, re.MULTILINE)}
    for at in marks:
        tex[at] = MARK
    return "".join(tex), marks


def _part(found: re.Match[str]) -> str:
    text = found[0]
    if found["quoted"]:
        return text.replace("`", " ")
    if found["bracketed"]:
        if not re.search(r"[=\\^_]", text[3:-3] if found["twice"] or found["again"] else text[2:-2]):
            return _SPECIAL.sub(" ", text)  # Escaped brackets, as in \[1\].
        if found["twice"] or found["again"]:
            text = f" {text[1:-3]} {text[-2:]}"
    if found["display"] or found["bracketed"] or found["kept"] or found["unclosed"]:
        text = _BOOKDOWN_LABEL.sub(lambda label: _blank(label[0]), text)
        # A percent sign on the last line would hide the closing dollars, which Markdown finds first.
        head, newline, tail = text.rpartition("\n")
        closing = 2 if text.endswith("$$") else 1
        if text.endswith("$") and (comment := re.search(r"(?<!\\)%", tail)):
            tail = tail[: comment.start()].ljust(len(tail) - closing) + "$" * closing
        return head + newline + tail
    if found["file"] and "\n" not in text:
        return rf"\input{{{found['file']}}}".ljust(len(text))
    if found["label"]:
        return rf"\ref{{{found['label']}}}".ljust(len(text))
    return _blank(text)


def labels(markdown: str, start: int, stop: int) -> Iterator[str]:
    """The labels that bookdown, MyST and Quarto give the display between two places."""
    for pattern in (_BOOKDOWN_LABEL, _MYST_LABEL):
        yield from pattern.findall(markdown, start, stop)
    if after := _LABEL_AFTER.match(markdown, stop):
        yield after[1] or after[2]


class _Placed(str):
    """A string of a JSON file, which knows where it starts."""

    at = 0


def _placed_string(text: str, at: int, strict: bool = True) -> tuple[str, int]:
    value, end = scanstring(text, at, strict)
    placed = _Placed(value)
    placed.at = at
    return placed, end


def notebook_cells(path: Path, text: str) -> Iterator[tuple[int, str, list[int]]]:
    """The number and text of each cell of prose, with the line of the file that each of its lines is on."""
    decoder: Any = json.JSONDecoder(strict=False)
    decoder.parse_string = _placed_string
    decoder.scan_once = py_make_scanner(decoder)
    try:
        notebook = decoder.decode(text)
    except (ValueError, RecursionError) as error:
        line, cause = getattr(error, "lineno", 1), getattr(error, "msg", "it is nested too deeply")
        raise EcoverifyError(f"{path}:{line}: this notebook is not valid JSON ({cause}).") from None
    cells = notebook.get("cells") if isinstance(notebook, dict) else None
    if not isinstance(cells, list) or not all(isinstance(cell, dict) for cell in cells):
        raise EcoverifyError(f'{path}: this notebook has no list of "cells". Save it in format 4.')
    ends = list(accumulate(len(line) + 1 for line in text.split("\n")))
    for number, cell in enumerate(cells, 1):
        source = cell.get("source") or []
        parts = source if isinstance(source, list) else [source]
        if not all(isinstance(part, _Placed) for part in parts):
            raise EcoverifyError(f'{path}: the "source" of cell {number} is not text.')
        whole, lines = "", []
        for part in parts:
            clean = re.sub(r"\r\n?", "\n", part)
            lines += [bisect_left(ends, part.at) + 1] * clean.count("\n")
            whole += clean
        if parts and (cell.get("cell_type") == "markdown" or whole.startswith(("%%latex", "%%markdown"))):
            whole = re.sub(r"[\ud800-\udfff\0]", "\ufffd", whole)
            yield number, whole + "\n\n", lines + [bisect_left(ends, parts[-1].at) + 1] * 2
