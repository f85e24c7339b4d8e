"""Splits the body of a table into columns of cells, a few thousand rows at a time."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, compress, islice, repeat

from ...errors import EcoverifyError
from ..decoding import TextFile
from .cells import regrouped
from .layout import Layout, Row, csv_reader, is_blank, trimmed
from .sections import Section

_CHUNK_CELLS = 12_000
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


def _without_filler(file: TextFile, layout: Layout, chunk: Chunk) -> Chunk:
    lines, columns = chunk
    numbers, heading = columns[layout.least - 1], layout.header[layout.least - 1]
    # Only a row with no digit in a column of numbers can be other than a draw.
    suspects = {cell for cell in set(numbers) if not cell.rstrip()[-1:].isdigit() or cell.strip() == heading}
    if not suspects:
        return chunk
    kept = [
        cell not in suspects
        or bool(_evened(file, layout, [column[index] for column in columns], lines[index]))
        for index, cell in enumerate(numbers)
    ]
    return list(compress(lines, kept)), [list(compress(column, kept)) for column in columns]


def _split_at_once(layout: Layout, batch: list[str], first: int, stride: int) -> Chunk | None:
    """Several times faster than a CSV reader. None unless each row has `stride` cells and idle quotes."""
    lines: Sequence[int] = range(first, first + len(batch))
    if "\n" in batch:
        filled = [line != "\n" for line in batch]
        lines, batch = list(compress(lines, filled)), list(compress(batch, filled))
    delimiter, text = layout.delimiter, regrouped("".join(batch), layout.delimiter).removesuffix("\n")
    batch = text.split("\n")
    if '"' in text:
        parts = text.split('"')
        quoted = "".join(parts[1::2])
        if len(parts) % 2 == 0 or delimiter in quoted or "\n" in quoted:
            return None
        text = "".join(parts)
    if delimiter == " ":
        lengths, cells = set(map(len, map(str.split, batch))), text.split()
    else:
        lengths = {count + 1 for count in set(map(str.count, batch, repeat(delimiter)))}
        cells = text.replace("\n", delimiter).split(delimiter)
    if lengths != {stride} or len(cells) != stride * len(batch):
        return None
    columns: list[Sequence[str]] = [cells[position::stride] for position in range(stride)]
    beyond = "".join(chain.from_iterable(columns[len(layout.header) :]))
    return None if beyond.strip() else (lines, columns[: len(layout.header)])


def _split_by_row(
    file: TextFile, layout: Layout, batch: list[str], first: int, more: Iterator[str]
) -> tuple[Chunk, int]:
    """Also gives the number of lines read, since a quoted cell may go on past the batch."""
    reader, width = csv_reader(chain(batch, more), layout.delimiter), len(layout.header)
    lines, rows = [], []
    while (done := reader.line_num) < len(batch):
        line = first + done
        try:
            row = next(reader)
        except csv.Error:
            raise EcoverifyError(f"{file.path}:{line}: a cell is too long. Is a quote left open?") from None
        if reader.line_num > done + 1:
            swallowed = (part for cell in row for part in cell.split("\n")[1:])
            if any(part.count(layout.delimiter) >= width - 1 for part in swallowed):
                raise EcoverifyError(
                    f"{file.path}:{line}: a quote is left open, and takes in the next rows. "
                    "Close or remove it."
                )
        if len(row) == width or (row := _evened(file, layout, row, line)):
            lines.append(line)
            rows.append(row)
    return (lines, list(zip(*rows, strict=True)) or [()] * width), reader.line_num


def _section_chunks(file: TextFile, layout: Layout, source: Iterator[str], first: int) -> Iterator[Chunk]:
    # Some programs end each row with a delimiter.
    stride = max([len(layout.header), *(n for n, _ in Counter(map(len, layout.sample)).most_common(1))])
    while batch := list(islice(source, max(1, _CHUNK_CELLS // stride))):
        chunk, read = _split_at_once(layout, batch, first, stride), len(batch)
        if chunk is None:
            chunk, read = _split_by_row(file, layout, batch, first, source)
        first += read
        if (chunk := _without_filler(file, layout, chunk))[0]:
            yield chunk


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
