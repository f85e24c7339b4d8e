"""Finds a table's delimiter and header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ..errors import EcoverifyError
from .decoding import TextFile
from .table_cells import is_missing, is_number

MAX_COLUMNS = 10_000
MAX_LINE = 1_000_000
_SAMPLE_LINES = 300
# In order of preference. The zero byte, which no text holds, stands for a table of one column.
_DELIMITERS = ("\t", ";", ",", "|", " ", "\0")

Row = list[str]


def csv_reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def is_filler(row: Row) -> bool:
    """An empty row, a comment, a code fence, or a rule under the header."""
    text = "".join(row).strip().strip("\x1a")
    comment = text.startswith(("#", "%")) and row[0].strip() != "" and not is_missing(row[0])
    return not text or comment or (len(text) > 2 and not text.strip("-=:+` "))


def trimmed(row: Row) -> Row:
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def _is_text(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or cell.strip().lower() in ("true", "false"))


@dataclass(frozen=True)
class Layout:
    """`header` has one name for each cell of a row, and is on the last of the first `skip` lines.

    A row may stop early once it has `least` cells, since no numbers are expected beyond them.
    """

    delimiter: str
    skip: int
    header: Row
    least: int
    sample: list[Row]

    def first_cells(self, position: int) -> list[str]:
        """The top of a column, without its missing values."""
        cells = (row[position].strip() for row in self.sample if position < len(row))
        return [cell for cell in cells if not is_missing(cell) and cell != self.header[position]]

    def holds_text(self, position: int) -> bool:
        cells = self.first_cells(position)
        return bool(cells) and all(_is_text(cell) and cell not in ("T", "F") for cell in cells)


def _has_row_names(rows: list[Row], quoted: bool) -> bool:
    """Whether a first column with no name is R's, rather than half of a number with a decimal comma."""
    first = [row[0].strip() for row in rows]
    counted = first in ([str(start + i) for i in range(len(rows))] for start in (0, 1))
    return quoted or counted or (len(set(first)) == len(first) and all(map(_is_text, first)))


def _try(lines: list[str], delimiter: str) -> tuple[tuple[float, ...], Layout] | None:
    """The layout if this is the delimiter, with a score for how well it explains the lines."""
    # Split singly here, so that a quote left open in a title cannot swallow the header.
    numbered = [
        (number, row) for number, line in enumerate(lines, 1) for row in csv_reader([line], delimiter)
    ]
    body = [row for _, row in numbered if not is_filler(row) and not all(map(_is_text, trimmed(row)))]
    if not body:
        return None
    widths = Counter(len(trimmed(row)) for row in body[len(body) // 2 :])
    width = max(widths, key=lambda width: (widths[width], width))
    best: tuple[tuple[int, ...], int, Row] | None = None
    for position, (number, row) in enumerate(numbered):
        header = trimmed([row[0].lstrip("#% "), *row[1:]] if row else [])
        header = header[1:] if delimiter == " " and header[:1] == [""] and row[0] else header
        below = next((later for _, later in numbered[position + 1 :] if not is_filler(later)), [])
        words = sum(map(_is_text, header))
        fits = width - 1 <= len(header) <= max(width, *map(len, body)) + (delimiter != " ")
        if fits and words > sum(map(is_number, header)):
            # A title or a row of units may be as wide as the header. It has fewer names, or more text below.
            names = sum(cell.isidentifier() and _is_text(cell) for cell in header)
            rank = (words, names, not all(map(_is_text, trimmed(below))), not is_filler(row))
            if best is None or rank > best[0]:
                best = rank, number, header
        if best and len(trimmed(row)) >= width and any(map(is_number, row)) and row in body[len(body) // 2 :]:
            break
    if best is None:
        return None
    rank, skip, header = best
    data = [(number, row) for number, row in numbered if number > skip and not is_filler(row)]
    if not data:
        return None
    rows = [row for _, row in data]
    if len(header) == 1 and "," in header[0] and any("," in row[0] for row in rows):
        return None
    if len(header) == width - 1:
        if not _has_row_names(rows, quoted=all(lines[n - 1].lstrip().startswith('"') for n, _ in data)):
            return None
        header = ["", *header]
    elif rank[0] <= min(sum(map(_is_text, row)) for row in rows):
        return None
    numeric = [i for i in range(len(header)) if any(is_number(row[i]) for row in rows if i < len(row))]
    cells = [cell for row in rows for cell in trimmed(row)]
    even = sum(len(trimmed(row)) <= len(header) <= len(row) for row in rows) / len(rows)
    score = (len(header) > 1 and even > 0.5, round(even * sum(not _is_text(c) for c in cells) / len(rows), 1))
    return score, Layout(delimiter, skip, header, max(numeric, default=len(header) - 1) + 1, rows)


def find_layout(file: TextFile) -> Layout:
    """The delimiter that gives even rows with the most numbers, and the row above them that names most."""
    lines: list[str] = []
    with file.lines() as source:
        size = 0
        for line in islice(source, _SAMPLE_LINES):
            if len(line) > MAX_LINE or max(map(line.count, ",;\t")) >= MAX_COLUMNS:
                raise EcoverifyError(
                    f"{file.path}:{len(lines) + 1}: past the limit of {MAX_COLUMNS:,} columns or "
                    f"{MAX_LINE:,} characters in a line. Write one row for each draw."
                )
            lines.append(line)
            if (size := size + len(line)) > 100_000 and len(lines) > 10:
                break
    found = []
    for delimiter in _DELIMITERS:
        try:
            found.append(_try(lines, delimiter))
        except csv.Error:
            continue
    if scored := list(filter(None, found)):
        return max(scored, key=lambda each: each[0])[1]
    if not any(re.search(r"(?<![\w.])\d", line) for line in lines):
        raise EcoverifyError(f"{file.path}: the table has no rows of numbers.")
    raise EcoverifyError(
        f"{file.path}: found no header that fits the rows. Start the table with a line that names each "
        "column, such as n,sigma,variance. With decimal commas, separate the columns with semicolons."
    )
