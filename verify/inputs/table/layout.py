"""Finds a table's delimiter and header."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ...errors import EcoverifyError
from ..text_file import UNDECODED, TextFile
from .cells import is_missing, is_number, regrouped
from .comments import COMMENT_MARKS, PROSE, are_units, declared_names, phase_in, uncommented

MAX_COLUMNS = 10_000
MAX_LINE = 1_000_000
_SAMPLE_LINES = 300
# The version, model, experiment and date, and a table of two lines that gives the size of the world.
_NETLOGO_TITLES = 6
# In order of preference. The zero byte, which no text holds, stands for a table of one column.
_DELIMITERS = ("\t", ";", ",", "|", " ", "\0")
NAME_THE_ENCODING = (
    'the file is not UTF-8. Save it as UTF-8, or name its code page, as in encoding = "cp1253"'
)

Row = list[str]


def check_name(file: TextFile, line: int, name: str) -> None:
    """Refuse a name that may be the σ that a claim asks for. An accent inside a word does no harm."""
    if UNDECODED in name and not re.search("[A-Za-z]{2}", name.partition("_")[0]):
        raise EcoverifyError(f"{file.path}:{line}: a name cannot be read, since {NAME_THE_ENCODING}.")


def csv_reader(lines: Iterable[str], delimiter: str) -> Any:
    lines = (regrouped(line, delimiter) for line in lines)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def is_blank(row: Row) -> bool:
    """An empty row, a code fence, or a rule under the header."""
    text = "".join(row).strip().strip("\x1a")
    return not text or (len(text) > 2 and not text.strip("-=:+` "))


def is_filler(row: Row) -> bool:
    """A blank row or a comment."""
    return is_blank(row) or (row[0].strip().startswith(COMMENT_MARKS) and not is_missing(row[0]))


def trimmed(row: Row) -> Row:
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def is_text(cell: str) -> bool:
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
        return bool(cells) and all(is_text(cell) and cell not in ("T", "F") for cell in cells)


def _has_row_names(rows: list[Row], quoted: bool) -> bool:
    """Whether a first column with no name is R's, rather than half of a number with a decimal comma."""
    first = [row[0].strip() for row in rows]
    counted = first in ([str(start + i) for i in range(len(rows))] for start in (0, 1))
    # What was not decoded may be a minus sign, or the space between thousands.
    are_words = all(is_text(cell.replace(UNDECODED, "")) for cell in first)
    return quoted or counted or (len(set(first)) == len(first) and are_words)


def split_line(line: str, delimiter: str) -> Row:
    with suppress(csv.Error):
        return next(csv_reader([line], delimiter), [])
    return []


def cells_of(line: str, delimiter: str) -> Row:
    return trimmed(split_line(line, delimiter))


def headings(line: str, delimiter: str, width: int) -> Row:
    """The names in a line. A comment is written by hand, and may be split otherwise than the rows."""
    text = uncommented(line)
    usual = cells_of(text, delimiter)
    if len(usual) == width or (text == line.strip() and delimiter != " "):
        return usual
    # "time (ps)" is one name.
    with_units = re.findall(r"[^\s(\[]+(?: ?(?:\([^)]*\)|\[[^]]*\]))*", text)
    ways = [*(cells_of(text, other) for other in ",;\t|"), re.split(r"\s{2,}", text), with_units]
    return next((names for names in ways if len(names) == width > 1), usual)


def _try(lines: list[str], delimiter: str) -> tuple[tuple[float, ...], Layout] | None:
    """The layout if this is the delimiter, with a score for how well it explains the lines."""
    # Split singly here, so that a quote left open in a title cannot swallow the header.
    split = [split_line(line, delimiter) for line in lines]
    body = [row for row in split if not is_filler(row) and not all(map(is_text, trimmed(row)))]
    if not body:
        return None
    widths = Counter(len(trimmed(row)) for row in body[len(body) // 2 :])
    width = max(widths, key=lambda width: (widths[width], width))
    best: tuple[tuple[float, ...], int, Row] | None = None
    for number, (line, row) in enumerate(zip(lines, split, strict=True), 1):
        header = headings(line, delimiter, width) if is_filler(row) or delimiter == " " else trimmed(row)
        below = next((later for later in split[number:] if not is_filler(later)), [])
        words = sum(map(is_text, header))
        fits = width - 1 <= len(header) <= max(width, *map(len, body)) + (delimiter != " ")
        fits = fits and not (is_filler(row) and header and ("=" in header or header[0].endswith(":")))
        if fits and words > sum(map(is_number, header)):
            # A title or a row of units may be as wide as the header. It has fewer names, or more text below.
            names = sum(cell.isidentifier() and is_text(cell) for cell in header)
            plain = not is_filler(row)
            is_remark = are_units(header) or PROSE.search(line) or phase_in(line)
            named = words if plain else min(words, width) - bool(is_remark) / 2
            rank = (named, names if plain else 0, not all(map(is_text, trimmed(below))), plain)
            # Of two comments that would both do, the one nearer to the rows is the header.
            if best is None or rank > best[0] or (rank == best[0] and not plain):
                best = rank, number, header
        if best and len(trimmed(row)) >= width and any(map(is_number, row)) and row in body[len(body) // 2 :]:
            break
    if (declared := declared_names(lines[: split.index(body[0])], width)) and not (
        best and best[0][-1] and "=" not in lines[best[1] - 1]
    ):
        best = (width,), *declared
    if best is None:
        return None
    _, skip, header = best
    data = [(number, row) for number, row in enumerate(split, 1) if number > skip and not is_filler(row)]
    if not data:
        return None
    rows = [row for _, row in data]
    if len(header) == 1 and "," in header[0] and any("," in row[0] for row in rows):
        return None
    if len(header) == width - 1:
        if not _has_row_names(rows, quoted=all(lines[n - 1].lstrip().startswith('"') for n, _ in data)):
            return None
        header = ["", *header]
    elif sum(map(is_text, header)) <= min(sum(map(is_text, row)) for row in rows):
        return None
    numeric = [i for i in range(len(header)) if any(is_number(row[i]) for row in rows if i < len(row))]
    cells = [cell for row in rows for cell in trimmed(row)]
    even = sum(len(trimmed(row)) <= len(header) <= len(row) for row in rows) / len(rows)
    score = (len(header) > 1 and even > 0.5, round(even * sum(not is_text(c) for c in cells) / len(rows), 1))
    return score, Layout(delimiter, skip, header, max(numeric, default=len(header) - 1) + 1, rows)


def _first_part(lines: list[str]) -> list[str]:
    """The lines above the first words that follow rows of numbers, since another header may start there."""
    rows = 0
    for number, line in enumerate(lines):
        cells = re.findall(r"[^\s,;|]+", line)[:20]
        comment = line.lstrip().startswith(COMMENT_MARKS)
        if rows >= 2 and cells and (comment or all(map(is_text, cells))):
            return lines[:number]
        if cells and not comment:
            rows = rows + 1 if 2 * sum(map(is_number, cells)) > len(cells) else rows * (rows >= 2)
    return []


def find_layout(file: TextFile) -> Layout:
    """The delimiter that gives even rows with the most numbers, and the row above them that names most."""
    if file.path.suffix.lower() in (".json", ".jsonl"):
        raise EcoverifyError(f"{file.path}: JSON is not read. Save the table as CSV.")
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
    if lines and lines[0].lstrip('"').startswith("BehaviorSpace results"):
        if any(line.lstrip('"').startswith(("[reporter]", "[initial & final")) for line in lines):
            raise EcoverifyError(f"{file.path}: this is BehaviorSpace's spreadsheet. Save its table output.")
        lines[:_NETLOGO_TITLES] = ["\n"] * _NETLOGO_TITLES
    # Every row may start with a label such as #1.
    labelled = [re.sub(r'^("?)[#%@!](?=\S.{0,200}[,;|\s]"?[-+.]?[0-9])', r"\1x", line) for line in lines]
    for part in filter(None, (_first_part(lines), lines, labelled)):
        if scored := list(filter(None, (_try(part, delimiter) for delimiter in _DELIMITERS))):
            return max(scored, key=lambda each: each[0])[1]
    if any(UNDECODED in line for line in lines):
        raise EcoverifyError(f"{file.path}: found no header that fits the rows, and {NAME_THE_ENCODING}.")
    if not any(re.search(r"(?<![\w.])\d", line) for line in lines):
        raise EcoverifyError(f"{file.path}: the table has no rows of numbers.")
    raise EcoverifyError(
        f"{file.path}: found no header that fits the rows. Start the table with a line that names each "
        "column, such as n,sigma,variance. With decimal commas, separate the columns with semicolons."
    )
