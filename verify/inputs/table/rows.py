"""Splits the body of a table into columns of cells, a few thousand rows at a time."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, repeat
from operator import itemgetter

from ...errors import EcoverifyError
from ..text_file import TextFile
from .layout import Layout, Row, csv_reader, is_blank, trimmed
from .sections import Section

_CHUNK_CELLS = 12_000
# What the CSV reader or `regrouped` would act on. A longer line may hold a cell that the reader refuses.
_NOT_PLAIN, _LONGEST_PLAIN = '" {(*', 100_000
_SUMMARY = re.compile(r"\s*(totals?|sum|mean|average|median|std|sd)\s*:?\s*", re.IGNORECASE)

# The line of each row, and the cells of each column.
Chunk = tuple[Sequence[int], list[Sequence[str]]]


def _evened(file: TextFile, layout: Layout, row: Row, line: int) -> Row:
    """A row with one cell for each column, or with none if it holds no draw."""
    width = len(layout.header)
    if is_blank(row) or (cells := trimmed(row)) in (layout.header, layout.header[1:]):
        return []
    if len(row) < layout.least or len(cells) > width:
        cure = (
            "Complete or remove it" if len(row) < width else "Put quotes around text that holds the delimiter"
        )
        shown = layout.delimiter.replace("\0", ",").join(row)[:40]
        raise EcoverifyError(
            f'{file.path}:{line}: this row has {len(row)} cells where the header has {width} ("{shown}"). '
            f"{cure}."
        )
    return [*row, *[""] * (width - len(row))][:width]


def _plain_columns(batch: list[str], text: str, layout: Layout) -> list[Sequence[str]] | None:
    """The columns of lines that need nothing but splitting, as most do. It is None for any others."""
    delimiter, width = layout.delimiter, len(layout.header)
    if delimiter == " " or any(mark in text for mark in _NOT_PLAIN):
        return None
    if {*map(str.count, batch, repeat(delimiter))} != {width - 1} or max(map(len, batch)) > _LONGEST_PLAIN:
        return None
    cells = text.removesuffix("\n").replace("\n", delimiter).split(delimiter)
    last = cells[layout.least - 1 :: width]
    is_plain = all(last) and "".join(map(itemgetter(-1), last)).isdigit()
    return [cells[position::width] for position in range(width)] if is_plain else None


def _section_chunks(file: TextFile, layout: Layout, source: Iterator[str], first: int) -> Iterator[Chunk]:
    while batch := [*islice(source, _CHUNK_CELLS // len(layout.header) + 1)]:
        if columns := _plain_columns(batch, text := "".join(batch), layout):
            yield range(first, first + len(batch)), columns
        else:
            # A quoted cell may run on past the batch.
            yield from _parsed_chunks(file, layout, chain(batch, source if '"' in text else ()), first)
        first += len(batch)


def _parsed_chunks(file: TextFile, layout: Layout, source: Iterator[str], first: int) -> Iterator[Chunk]:
    reader, width = csv_reader(source, layout.delimiter), len(layout.header)
    lines, rows, following = [], [], first
    try:
        for row in reader:
            line, following = following, first + reader.line_num
            if following > line + 1:
                swallowed = (part for cell in row for part in cell.split("\n")[1:])
                if any(part.count(layout.delimiter) >= width - 1 for part in swallowed):
                    raise EcoverifyError(
                        f"{file.path}:{line}: a quote is left open, and takes in the next rows. "
                        "Close or remove it."
                    )
            is_plain = len(row) == width and row[layout.least - 1][-1:].isdigit()
            if is_plain or (row := _evened(file, layout, row, line)):
                lines.append(line)
                rows.append(row)
            if len(rows) * width >= _CHUNK_CELLS:
                yield lines, list(zip(*rows, strict=True))
                lines, rows = [], []
    except csv.Error:
        raise EcoverifyError(f"{file.path}:{following}: a cell is too long. Is a quote left open?") from None
    if rows:
        yield lines, list(zip(*rows, strict=True))


def chunks(file: TextFile, layout: Layout, sections: Sequence[Section]) -> Iterator[tuple[int, Chunk]]:
    """The rows that hold draws, with the index of their section."""
    done, last = 0, (0, "")
    with file.lines() as everything:
        for index, section in enumerate(sections):
            source = islice(everything, section.first - 1 - done, section.last - done)
            done, own = section.last, layout
            if section.header != layout.header:
                own = replace(layout, header=section.header, least=len(section.header), sample=[])
            for lines, columns in _section_chunks(file, own, source, section.first):
                last = lines[-1], columns[0][-1].strip()
                yield index, (lines, columns)
    if _SUMMARY.fullmatch(last[1]) and sum(row[0] == last[1] for row in layout.sample) < 2:
        raise EcoverifyError(
            f'{file.path}:{last[0]}: the row "{last[1]}" is a summary, not a draw. Remove it.'
        )
