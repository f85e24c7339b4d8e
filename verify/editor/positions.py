"""Turns places in the text that was checked into an editor's positions."""

import json
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate

from lsprotocol.types import Position, Range


def _as_json(text: str, *, ascii: bool) -> str:
    return json.dumps(text, ensure_ascii=ascii)[1:-1]


class Positions:
    """`read` is the text that was checked, and `units` counts a string as the editor does.

    A notebook is checked as its cells of prose, and `file` is then the JSON that the editor shows.
    """

    def __init__(self, read: str, units: Callable[[str], int], file: str | None = None) -> None:
        self._read, self._units, self._is_notebook = read, units, file is not None
        self._lines = (read if file is None else file).split("\n")
        self._starts = [0, *accumulate(len(line) + 1 for line in self._lines)]

    def _at(self, line: int, column: int) -> Position:
        return Position(line, self._units(self._lines[line][:column]))

    def _of_offset(self, offset: int) -> Position:
        line = min(bisect_right(self._starts, offset), len(self._lines)) - 1
        return self._at(line, offset - self._starts[line])

    def of_line(self, line: int) -> Range:
        """Lines count from 1."""
        text = self._lines[at := max(0, min(line, len(self._lines)) - 1)]
        return Range(self._at(at, len(text) - len(text.lstrip())), self._at(at, len(text)))

    def of_place(self, place: tuple[int, int], line: int) -> Range | None:
        """`line` is the file's line on which it starts. In a notebook it must also end there."""
        start, stop = place
        if not self._is_notebook:
            return Range(self._of_offset(start), self._of_offset(stop))
        before = self._read[self._read.rfind("\n", 0, start) + 1 : start]
        for ascii in (False, True):
            lead, own = (_as_json(text, ascii=ascii) for text in (before, self._read[start:stop]))
            if self._lines[line - 1].count(lead + own) == 1:
                column = self._lines[line - 1].index(lead + own) + len(lead)
                return Range(self._at(line - 1, column), self._at(line - 1, column + len(own)))
        return None

    def edit(self, place: tuple[int, int], line: int, old: str, new: str) -> tuple[Range, str] | None:
        """None if a comment stands within `old`, since replacing it would lose that."""
        where = self.of_place(place, line) if self._read[place[0] : place[1]] == old else None
        return where and (where, _as_json(new, ascii=False) if self._is_notebook else new)
