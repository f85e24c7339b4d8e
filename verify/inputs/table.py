"""Reads a table of draws, one to a row, as R, Julia, MATLAB and spreadsheets save it.

The file is never in memory as a whole. Numbers are kept as they are read, and text is read again on demand.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import EcoverifyError, did_you_mean
from ..notation.alphabet import ascii_name
from .decoding import TextFile, unreadable_marked
from .table_cells import BadCell, evident_mark, read_numbers
from .table_layout import Layout, chunks, find_layout

MAX_BYTES = 1_000_000_000
MAX_NUMBERS = 50_000_000

_NAME_THE_ENCODING = (
    'the file is not UTF-8. Save it as UTF-8, or name its code page, as in encoding = "cp1253"'
)


@dataclass
class _Column:
    """The numbers so far, or the line and the reason why there are none."""

    position: int
    mark: str | None
    parts: list[np.ndarray] = field(default_factory=list)
    problem: tuple[int, str] | None = None

    def extend(self, cells: Sequence[str], lines: Sequence[int], usual: str | None, *, stated: bool) -> None:
        if self.problem:
            return
        self.mark = self.mark or evident_mark(cells)
        try:
            self.parts.append(read_numbers(cells, self.mark or usual, stated=stated))
        except BadCell as error:
            self.problem = lines[error.row], str(error)
            self.parts.clear()


@dataclass(frozen=True, eq=False)
class Table:
    """Columns by name. A column that is never asked for may hold anything."""

    _file: TextFile
    _layout: Layout
    _columns: dict[str, list[_Column]]
    rows: int

    @property
    def columns(self) -> tuple[str, ...]:
        """The names as equations spell them: σ is sigma, and "mean N" is mean_N."""
        return tuple(self._columns)

    def column(self, name: str) -> np.ndarray:
        """One float for each row, in a read-only array. NA is NaN, and TRUE and FALSE are 1 and 0."""
        column = self._find(name)
        if column.problem:
            line, problem = column.problem
            if not self._file.certain and not problem.isascii():
                problem = f"a cell cannot be read, since {_NAME_THE_ENCODING}"
            raise EcoverifyError(f'{self._file.path}:{line}: in the column "{name}", {problem}.')
        if len(column.parts) > 1:
            column.parts = [np.concatenate(column.parts)]
        column.parts[0].flags.writeable = False
        return column.parts[0]

    def labels(self, name: str) -> np.ndarray:
        """One string for each row, without the spaces around it."""
        position, parts = self._find(name).position, []
        for _, columns in chunks(self._file, self._layout):
            cells = [cell.strip() for cell in columns[position]]
            if not self._file.certain and not "".join(cells).isascii():
                raise EcoverifyError(
                    f'{self._file.path}: the column "{name}" cannot be read, since {_NAME_THE_ENCODING}.'
                )
            parts.append(np.array(cells, np.dtypes.StringDType()))
        if sum(map(len, parts)) != self.rows:
            raise EcoverifyError(f"{self._file.path}: the file changed while it was being read. Run again.")
        return np.concatenate(parts)

    def _find(self, name: str) -> _Column:
        if name not in self._columns:
            raise EcoverifyError(f'{self._file.path}: no column "{name}".{did_you_mean(name, self._columns)}')
        first, *others = self._columns[name]
        if others:
            raise EcoverifyError(
                f"{self._file.path}:{self._layout.skip}: columns {first.position + 1} and "
                f'{others[0].position + 1} are both called "{name}". Rename one.'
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


def read_table(path: str | Path, *, encoding: str | None = None, decimal: str | None = None) -> Table:
    """The table in a file. `encoding` and `decimal` ("." or ",") are needed only where it is ambiguous."""
    if decimal not in (None, ".", ","):
        raise EcoverifyError(f'decimal={decimal!r} must be "." or ",".')
    file = TextFile.examine(path, encoding=encoding, limit=MAX_BYTES)
    layout = find_layout(file)
    named: dict[str, list[_Column]] = {}
    for position, heading in enumerate(layout.header):
        if name := _name(file, layout.skip, heading):
            named.setdefault(name, []).append(_Column(position, decimal))
    columns = [column for same in named.values() for column in same]
    # For a column that could be read either way. Semicolons are a sign of a locale where 1.234 is 1234.
    usual = evident_mark(cell for row in layout.sample for cell in row) or ".,"[layout.delimiter == ";"]
    rows = 0
    for lines, cells in chunks(file, layout):
        rows += len(lines)
        for column in columns:
            column.extend(cells[column.position], lines, usual, stated=decimal is not None)
        if rows * sum(not column.problem for column in columns) > MAX_NUMBERS:
            raise EcoverifyError(
                f"{file.path}: past the limit of {MAX_NUMBERS:,} numbers. Drop unused columns."
            )
    if not rows:
        raise EcoverifyError(f"{file.path}: the table has no rows of numbers.")
    return Table(file, layout, named, rows)
