"""Finds the mathematics, the code and the comments within Markdown's paragraphs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..mathematics import DISPLAYS

ENVIRONMENTS = "|".join(sorted({*DISPLAYS, "subequations", "empheq"}))
_BRACED = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\})*\}"
DEFINITION = (
    r"\\(?:(?:re)?newcommand|providecommand|DeclareMathOperator)\*?[ ]?(?:\\\w+|\{\\\w+\})"
    rf"(?:\[[^\[\]\n]*\]){{0,2}}[ ]?{_BRACED}|\\def\\\w+(?:[#]\d)*{_BRACED}"
)
_IN_PARAGRAPH = r"(?:[^\n]|\n(?![ \t]*\n))"
_START = re.compile(
    rf"""(?P<comment><!--) | (?P<element><(?:pre|code|script|style)\b)
    |(?P<role>\{{(?:math|eq|numref)\}}`[^`\n]+`) | (?P<quoted>\$`[^`\n]+`\$) | (?P<code>`+)
    |(?P<link>\]\([^()\s]*\)) | (?P<dollars>\$\$(?!\$))
    |(?P<environment>\\begin\{{(?:{ENVIRONMENTS})\*?\}})
    |(?P<inner>\\begin\{{(?:aligned|alignedat|gathered|split|cases)\}})
    |(?P<bracket>\\\\?[\[(])
    |(?P<tex>{DEFINITION}|\\(?:input|(?:eq)?ref)\{{[^{{}}\n]*\}}
        |\$(?![\s$])(?:\\.|(?![$\\]){_IN_PARAGRAPH})+?(?<!\s)\$(?!\d)
        |\$[ ](?=[^$\n]*[\\=^_])[^$\n]*[ ]\$(?!\d))
    |(?P<include>\{{\{{<\s*include\s[^\n<>{{}}]+>\}}\}}) | (?P<reference>\\@ref\([^()\s{{}}%]*\))
    |(?P<escape>\\[^\0])""",
    re.DOTALL | re.VERBOSE,
)
_PARAGRAPH_END = r"\n[ \t]*\n"
# A blank line may stand within $$, but not before a sentence.
_PROSE_AGAIN = r"\n[ \t]*\n[ \t]*(?:[A-Za-z]+,? ){3}"
_DOLLARS = r"(?<!\\)(?:\\\\)*\$\$"


class Span(NamedTuple):
    """`kind` is a group of `_START`, or "unclosed" for the opening of a display that has no end."""

    kind: str
    start: int
    stop: int


class Spans:
    """Each search for a closing mark is remembered, so that many openings without one take no longer."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._ahead: dict[str, tuple[int, re.Match[str] | None]] = {}

    def between(self, start: int, stop: int) -> Iterator[Span]:
        """Those that begin in this stretch. The last may end beyond it."""
        while start < stop and (found := _START.search(self._text, start, stop)):
            span = self._span(found)
            start = span.stop
            yield span

    def _span(self, found: re.Match[str]) -> Span:
        kind, opening, end = found.lastgroup or "", found[0], found.end()
        if kind == "comment":
            stop = self._closed("-->", end)
        elif kind == "element":
            stop = self._closed(f"</{opening[1:]}>", end)
        elif kind == "code":
            stop = self._closed(f"(?<!`){opening}(?!`)", end, _PARAGRAPH_END)
        elif kind == "dollars":
            stop = self._closed(_DOLLARS, end, _PROSE_AGAIN)
        elif kind == "environment":
            stop = self._closed(re.escape(opening.replace("begin", "end", 1)), end)
        elif kind == "bracket":
            closing = opening.replace("[", "]").replace("(", ")")
            stop = self._closed(re.escape(closing), end, _PROSE_AGAIN if "[" in opening else _PARAGRAPH_END)
        else:
            stop = end
        if stop is None:
            return Span("unclosed" if kind in ("dollars", "environment") else "escape", *found.span())
        return Span(kind, found.start(), stop)

    def _closed(self, closing: str, start: int, limit: str = "") -> int | None:
        """The end of the next `closing`, unless a `limit` comes first."""
        found = self._next(closing, start)
        ended = self._next(limit, start) if found and limit else None
        return found.end() if found and not (ended and ended.start() < found.start()) else None

    def _next(self, pattern: str, start: int) -> re.Match[str] | None:
        since, found = self._ahead.get(pattern, (start + 1, None))
        if since > start or (found and found.start() < start):
            found = re.compile(pattern).search(self._text, start)
            self._ahead[pattern] = start, found
        return found
