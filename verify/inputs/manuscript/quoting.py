"""The author's text of a formula as a report may quote it: without what the page does not show."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate
from pathlib import Path

from .files import Text
from .findings import RawFormula
from .tex.tokens import TexToken

Stretch = tuple[int, int]

_TEX_COMMENT = re.compile(r"\\.|(%.*)")
# Markdown ends a formula before it looks for comments.
_MARKDOWN_COMMENT = re.compile(r"\\.|(%.*?(?=\${1,2}\Z|$)|<!--(?s:.*?)(?:-->|\Z))", re.MULTILINE)


class Quotation:
    """`text` is a stretch of a file less its `hidden` parts, which are in order and apart."""

    def __init__(self, original: str, start: int, stop: int, hidden: list[Stretch]) -> None:
        edges = [start, *(edge for part in hidden for edge in part), stop]
        self._starts, self._stops = edges[::2], edges[1::2]
        parts = [original[low:high] for low, high in zip(self._starts, self._stops, strict=True)]
        self._before = [0, *accumulate(map(len, parts))]
        self.text = "".join(parts)

    @property
    def origins(self) -> tuple[Stretch, ...]:
        """Where each part that is shown starts, in `text` and in the file."""
        return tuple(zip(self._before, self._starts, strict=False))

    def place(self, offset: int) -> int:
        """Where an offset of the file is in `text`."""
        part = max(0, bisect_right(self._starts, offset) - 1)
        return self._before[part] + min(offset, self._stops[part]) - self._starts[part]


class Quoter:
    """`dropped` has the tokens that TeX read and did not set, such as the argument of an empty macro."""

    def __init__(self, texts: Mapping[Path, Text], dropped: Iterable[TexToken]) -> None:
        self._texts = texts
        typed: defaultdict[Path, list[Stretch]] = defaultdict(list)
        for token in dropped:
            # A token that a macro made has the place of the whole macro.
            if texts[token.path].tex[token.start : token.stop] == token.text:
                typed[token.path].append((token.start, token.stop))
        self._dropped = {path: _joined(each, texts[path].tex) for path, each in typed.items()}

    def quotation(self, found: RawFormula, start: int, stop: int) -> Quotation:
        """Of a broken formula only the opening is quoted, since its macros were not followed."""
        opening, file = found.opening, self._texts[found.opening.path]
        stop = opening.stop if found.fault else stop
        comments = (_MARKDOWN_COMMENT if file.markdown else _TEX_COMMENT).finditer(file.original, start, stop)
        hidden = [comment.span() for comment in comments if comment[1]]
        dropped = self._dropped.get(opening.path, [])
        if within := dropped[bisect_left(dropped, (start, 0)) : bisect_left(dropped, (stop, 0))]:
            # An argument may be dropped in one branch of a macro, and set in another.
            shown = sorted(token.start for token in found.body if token.path == opening.path)
            hidden += [
                (low, min(high, stop))
                for low, high in within
                if bisect_left(shown, low) == bisect_left(shown, high)
            ]
        return Quotation(file.original, start, stop, _joined(hidden, file.original))


def _joined(stretches: list[Stretch], text: str) -> list[Stretch]:
    """In order, and with those as one that overlap or that only blanks part."""
    joined: list[Stretch] = []
    for low, high in sorted(stretches):
        if joined and not text[joined[-1][1] : low].strip():
            joined[-1] = joined[-1][0], max(high, joined[-1][1])
        else:
            joined.append((low, high))
    return joined
