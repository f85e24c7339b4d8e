"""A piece of a manuscript's mathematics, with the way back to the author's own text."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from .displays import label_of
from .files import Text
from .findings import Findings, RawFormula
from .quoting import Quoter
from .tex.tokens import TexToken, pieces

_NEARBY = 400
_JUST_ABOVE = 2_000
_DIRECTIVE = re.compile(r"(given|ignore)\b", re.IGNORECASE)
_MUST_HOLD = re.compile(r"(?:must\s+hold|holds|required?)\s*\.?\s*$", re.IGNORECASE)
_REFERENCE = re.compile(r"\\[A-Za-z]*ref\s*\{([^{}]*)\}|(?<!\w)@(eq[-:][\w:-]*\w)")
_UNSEEN = (r"\nonumber", r"\notag")


class WordedFormula(NamedTuple):
    """A formula and its prose with no place, so that what is read in them can be kept when they move."""

    text: str
    display: bool
    before: str
    after: str


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A display, or mathematics within a sentence.

    text: with macros expanded, and without comments, labels and numbers.
    before, after: the prose on either side, as far as the next display. Its mathematics is in dollars.
    labels: each with its place in `text`.
    directive: the word of a comment `% ecoverify: given` or `ignore`. One that says `holds` sets `must_hold`.
    declarations: the rest of each other comment to ecoverify, within the display or since the one before.
    section: rises at each heading, and at each end of an example, an exercise or the like.
    paragraph: rises at each blank line.
    environments: the names of those that it stands in, such as "theorem".
    fault: why the text could not be had, or cannot be relied on.
    cell: the number of a notebook's cell, from 1.
    """

    text: str
    display: bool
    path: Path
    line: int
    last_line: int
    cell: int | None = None
    before: str = ""
    after: str = ""
    labels: tuple[tuple[int, str], ...] = ()
    directive: str = ""
    must_hold: bool = False
    declarations: tuple[str, ...] = ()
    section: int = 0
    paragraph: int = 0
    environments: tuple[str, ...] = ()
    fault: str = ""
    # The author's text, less comments and all else that is not printed.
    # For each token: its start in `text`, its line, and its two ends in `source`.
    source: str = ""
    places: tuple[tuple[int, int, int, int], ...] = field(default=(), repr=False)
    # Where each unbroken stretch of `source` starts, in it and in the text of its file.
    origins: tuple[tuple[int, int], ...] = field(default=((0, 0),), repr=False)

    @property
    def worded(self) -> WordedFormula:
        return WordedFormula(self.text, self.display, self.before, self.after)

    @cached_property
    def _starts(self) -> list[int]:
        return [place[0] for place in self.places]

    def _index(self, offset: int) -> int:
        return max(0, bisect_right(self._starts, offset) - 1)

    def line_at(self, offset: int) -> int:
        return self.places[self._index(offset)][1] if self.places else self.line

    def as_typed(self, start: int, stop: int) -> tuple[int, int, int, int]:
        """The least part of `text` around a span that is whole macros, then the same part of `source`."""
        places = self.places
        first = self._index(start)
        last = max(first, self._index(stop - 1))
        while True:
            low = min(place[2] for place in places[first : last + 1])
            high = max(place[3] for place in places[first : last + 1])
            within = [at for at, place in enumerate(places) if low <= place[2] and place[3] <= high]
            if first <= within[0] and within[-1] <= last:
                end = places[last + 1][0] if last + 1 < len(places) else len(self.text)
                return places[first][0], max(end, stop), low, high
            first, last = min(first, within[0]), max(last, within[-1])

    def in_file(self, low: int, high: int) -> tuple[int, int]:
        """Where a part of `source` is in the text of its file."""
        first = next(each for each in reversed(self.origins) if each[0] <= low)
        last = next((each for each in reversed(self.origins) if each[0] < high), first)
        return low - first[0] + first[1], high - last[0] + last[1]

    def typed(self, start: int, stop: int, edit: tuple[int, int, str] | None = None) -> tuple[str, str, str]:
        """A span of `text` in the author's words, cut before and after an edit (start, stop, new text).

        The middle part is what the author should type. An edit within a macro spells the macro out.
        """
        _, _, low, high = self.as_typed(start, stop)
        if edit is None:
            return self.source[low:high], "", ""
        left, right, begin, end = self.as_typed(edit[0], max(edit[1], edit[0] + 1))
        new = self.text[left : edit[0]] + edit[2] + self.text[edit[1] : right]
        return self.source[min(low, begin) : begin], new, self.source[end : max(high, end)]


def references(text: str) -> list[str]:
    """The labels that some prose or mathematics refers to."""
    found = (match[1] or match[2] for match in _REFERENCE.finditer(text))
    return [label.strip() for labels in found for label in labels.split(",")]


def formulas(findings: Findings, texts: dict[Path, Text], dropped: Sequence[TexToken]) -> Iterator[Formula]:
    """`dropped` has the tokens that were read and not set."""
    prose, quoter = findings.prose, Quoter(texts, dropped)
    starts = [0]
    for piece in prose:
        starts.append(starts[-1] + len(piece))
    whole = "".join(prose)
    for each in findings.formulas:
        start, stop = starts[each.position], starts[each.position + 1]
        before = whole[max(0, start - _NEARBY) : start].rpartition("\0")[2]
        after = whole[stop : stop + _NEARBY].partition("\0")[0]
        yield _formula(each, texts[each.opening.path], quoter, before.strip(), after.strip())


def _formula(found: RawFormula, file: Text, quoter: Quoter, before: str, after: str) -> Formula:
    opening = found.opening
    closing = found.closing if found.closing.path == opening.path else opening
    start, stop = opening.start, max(opening.stop, closing.stop)
    text, places, labels, source = "", [], [], quoter.quotation(found, start, stop)
    for token, piece in pieces(found.body):
        if (label := label_of(token)) is not None:
            labels.append((len(text), label))
        elif token.text in _UNSEEN:
            text += " "
        elif piece:
            own = token if token.path == opening.path and start <= token.start <= stop else opening
            places.append((len(text), file.line(own.line), source.place(own.start), source.place(own.stop)))
            text += piece
    if found.display:
        labels += [(0, label) for label in file.labels(start, stop)]
    return Formula(
        text=text,
        display=found.display,
        path=opening.path,
        line=file.line(opening.line),
        last_line=file.line(max(opening.line, closing.line)),
        cell=file.cell(opening.line),
        before=before,
        after=after,
        labels=tuple(labels),
        directive=_directive(found, file),
        must_hold=any(_MUST_HOLD.match(remark.text) for remark in found.remarks),
        declarations=tuple(
            remark.text
            for remark in found.remarks
            if not (_DIRECTIVE.match(remark.text) or _MUST_HOLD.match(remark.text))
        ),
        section=found.section,
        paragraph=found.paragraph,
        environments=found.environments,
        fault=found.fault or next((token.doubt for token in found.body if token.doubt), ""),
        source=source.text,
        places=tuple(places),
        origins=source.origins,
    )


def _directive(found: RawFormula, file: Text) -> str:
    """The word of a comment within a display, at the end of its last line, or just above it."""
    opening = found.opening
    for remark in found.remarks:
        near = remark.path == opening.path and opening.start - remark.start < _JUST_ABOVE
        if near and (word := _DIRECTIVE.match(remark.text)):
            # Only other comments, and the start of the display's own line, may come between.
            between = file.tex[remark.start : opening.start].split("\n")[1:-1]
            if all(line.strip(" \t\0")[:1] in ("", "%") for line in between):
                return word[1].lower()
    return ""
