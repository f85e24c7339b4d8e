"""Reads a table of draws, one to a row, as R, Julia, MATLAB and spreadsheets save it.

The file is never in memory as a whole, and only the columns that are asked for are converted.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from ..errors import EcoverifyError, did_you_mean
from ..notation.alphabet import ascii_name
from .decoding import TextFile, unreadable_marked
from .table_cells import BadCell, evident_mark, read_numbers
from .table_layout import Layout, find_layout
from .table_rows import Chunk, chunks

MAX_BYTES = 1_000_000_000
MAX_NUMBERS = 50_000_000

_NAME_THE_ENCODING = (
    'the file is not UTF-8. Save it as UTF-8, or name its code page, as in encoding = "cp1253"'
)


def plain_label(text: str) -> str:
    """Text as it is compared: spacing, quotes and the way that accents are stored do not count."""
    return " ".join(unicodedata.normalize("NFC", text).replace('"', "").split())


@dataclass
class _Numbers:
    """The numbers so far, or the line and the reason why there are none."""

    mark: str | None
    usual: str
    stated: bool
    parts: list[np.ndarray] = field(default_factory=list)
    problem: tuple[int, str] | None = None

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self.problem:
            return
        self.mark = self.mark or evident_mark(cells)
        try:
            self.parts.append(read_numbers(cells, self.mark or self.usual, stated=self.stated))
        except BadCell as error:
            self.problem = lines[error.row], str(error)
            self.parts.clear()


@dataclass
class _Labels:
    """Each distinct cell has a code, in order of first appearance."""

    codes: dict[str, int] = field(default_factory=lambda: defaultdict(count().__next__))
    parts: list[np.ndarray] = field(default_factory=list)

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        self.parts.append(np.fromiter(map(self.codes.__getitem__, cells), np.int32, len(cells)))


class Table:
    """Columns by name. A column that is never asked for may hold anything."""

    def __init__(self, file: TextFile, layout: Layout, decimal: str | None) -> None:
        self._file, self._layout, self._decimal = file, layout, decimal
        self._stamp = file.stamp()
        # For a column that could be read either way. Semicolons are a sign of a locale where 1.234 is 1234.
        usual = evident_mark(cell for row in layout.sample for cell in row)
        self._usual = usual or ("," if layout.delimiter == ";" else ".")
        self._positions: dict[str, list[int]] = {}
        for position, heading in enumerate(layout.header):
            if name := _name(file, layout.skip, heading):
                self._positions.setdefault(name, []).append(position)
        self._numbers: dict[int, _Numbers] = {}
        self._labels: dict[int, _Labels] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names as equations spell them: σ is sigma, and "mean N" is mean_N."""
        return tuple(self._positions)

    def holds_text(self, name: str) -> bool:
        """Judging by the first rows."""
        return self._layout.holds_text(self._find(name))

    def repeats(self, name: str) -> bool:
        """Whether one column has this name, and its first rows hold the same few values again and again."""
        first, *others = self._positions[name]
        cells = self._layout.first_cells(first)
        return not others and 0 < 2 * len(set(cells)) <= len(cells)

    def load(self, numbers: Iterable[str] = (), labels: Iterable[str] = ()) -> None:
        """Reads these columns in one pass over the file."""
        new_numbers = {
            position: _Numbers(self._decimal, self._usual, self._decimal is not None)
            for position in set(map(self._find, numbers)) - self._numbers.keys()
        }
        new_labels = {position: _Labels() for position in set(map(self._find, labels)) - self._labels.keys()}
        if not (new := [*new_numbers.items(), *new_labels.items()]):
            return
        rows = 0
        for lines, cells in self._chunks():
            rows += len(lines)
            if rows * (len(new) + len(self._numbers) + len(self._labels)) > MAX_NUMBERS:
                raise EcoverifyError(
                    f"{self._file.path}: the columns in use are past the limit of {MAX_NUMBERS:,} numbers. "
                    "Split the table."
                )
            for position, column in new:
                column.extend(cells[position], lines)
        if not rows:
            raise EcoverifyError(f"{self._file.path}: the table has no rows of numbers.")
        for _, column in new:
            column.parts = [np.concatenate(column.parts or [[]])]
            column.parts[0].flags.writeable = False
        self._numbers |= new_numbers
        self._labels |= new_labels

    def column(self, name: str) -> np.ndarray:
        """One float for each row, in a read-only array. NA is NaN, and TRUE and FALSE are 1 and 0."""
        self.load(numbers=[name])
        column = self._numbers[self._find(name)]
        if column.problem:
            line, problem = column.problem
            if not self._file.certain and not problem.isascii():
                problem = f"a cell cannot be read, since {_NAME_THE_ENCODING}"
            raise EcoverifyError(f'{self._file.path}:{line}: in the column "{name}", {problem}.')
        return column.parts[0]

    def labels(self, name: str) -> tuple[list[str], np.ndarray]:
        """The distinct texts of a column in sorted order, and each row's index among them."""
        self.load(labels=[name])
        column = self._labels[self._find(name)]
        if not self._file.certain and not "".join(column.codes).isascii():
            raise EcoverifyError(
                f'{self._file.path}: the column "{name}" cannot be read, since {_NAME_THE_ENCODING}.'
            )
        plain = [plain_label(text) for text in column.codes]
        index = {text: place for place, text in enumerate(sorted(set(plain)))}
        return list(index), np.array([index[text] for text in plain], np.int32)[column.parts[0]]

    def place(self, row: int) -> str:
        """The file and line of a row."""
        for lines, _ in self._chunks():
            if row < len(lines):
                return f"{self._file.path}:{lines[row]}"
            row -= len(lines)
        return str(self._file.path)

    def _chunks(self) -> Iterator[Chunk]:
        yield from chunks(self._file, self._layout)
        if self._file.stamp() != self._stamp:
            raise EcoverifyError(f"{self._file.path}: the file changed while it was being read. Run again.")

    def _find(self, name: str) -> int:
        if name not in self._positions:
            raise EcoverifyError(f'{self._file.path}: no column "{name}".{did_you_mean(name, self.columns)}')
        first, *others = self._positions[name]
        if others:
            raise EcoverifyError(
                f"{self._file.path}:{self._layout.skip}: columns {first + 1} and {others[0] + 1} are both "
                f'called "{name}". Rename one.'
            )
        return first


def _name(file: TextFile, line: int, heading: str) -> str:
    if not file.certain and not heading.isascii():
        # An accent inside a word does no harm, but a lone letter may be the σ that the claim asks for.
        if not re.search("[A-Za-z]{2}", heading.partition("_")[0]):
            raise EcoverifyError(
                f"{file.path}:{line}: a column's name cannot be read, since {_NAME_THE_ENCODING}."
            )
        heading = unreadable_marked(heading)
    return "_".join(re.findall(r"[\w\ufffd]+", re.sub(r"[{}\u0300-\u036f]", "", ascii_name(heading))))


# Claims on one table share its columns for as long as any of them is being checked.
_in_use: WeakValueDictionary[tuple[object, ...], Table] = WeakValueDictionary()


def read_table(path: str | Path, *, encoding: str | None = None, decimal: str | None = None) -> Table:
    """The table in a file. `encoding` and `decimal` ("." or ",") are needed only where it is ambiguous."""
    if decimal not in (None, ".", ","):
        raise EcoverifyError(f'decimal={decimal!r} must be "." or ",".')
    file = TextFile.examine(path, encoding=encoding, limit=MAX_BYTES)
    key = (file, file.stamp(), decimal)
    if (table := _in_use.get(key)) is None:
        table = _in_use[key] = Table(file, find_layout(file), decimal)
    return table
