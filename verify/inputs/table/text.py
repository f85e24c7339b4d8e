"""The columns of a text file. It is never in memory as a whole, and only those asked for are converted."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from ...claim import Alternative, Claim
from ...errors import EcoverifyError
from ..stamps import stamp
from ..text_file import UNDECODED, TextFile
from .cells import BadCell, evident_mark, read_numbers
from .layout import NAME_THE_ENCODING, check_name, find_layout
from .programs import program_output
from .rows import Chunk, chunks
from .sections import find_sections
from .source import TablePart, TableSource, check_size, column_name, sorted_labels


@dataclass
class _Numbers:
    """The numbers so far, or the line and the reason why there are none.

    `forms` has True if some number holds the `usual` mark, as 1.034 does, and False if some does not.
    """

    mark: str | None
    usual: str
    stated: bool
    parts: list[np.ndarray] = field(default_factory=list)
    problem: tuple[int, str] | None = None
    forms: set[bool] = field(default_factory=set)

    def extend(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self.problem:
            return
        self.mark = self.mark or evident_mark(cells)
        if not self.mark:
            self.forms |= {self.usual in cell for cell in set(cells) if cell.strip()[-1:].isdigit()}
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


class TextSource(TableSource):
    """A `TableSource` whose columns are those of all the headers in the file."""

    def __init__(self, file: TextFile, decimal: str | None, commented_out: bool | None) -> None:
        self.path, self._file, self._decimal, self._stamp = str(file.path), file, decimal, stamp(file.path)
        if (known := program_output(file)) is None:
            layout = find_layout(file)
            known = layout, find_sections(file, layout, commented_out)
        self._layout, survey = known
        self._sections, self.notes = survey.sections, survey.notes
        self.comments, self.doubt = survey.comments, survey.doubt
        # For a column that could be read either way. Semicolons are a sign of a locale where 1.234 is 1234.
        usual = evident_mark(cell for row in self._layout.sample for cell in row)
        self._has_evident_mark, self._survey = bool(usual), survey
        self._usual = usual or ("," if self._layout.delimiter == ";" else ".")
        lines = {tuple(section.header): section.header_line for section in reversed(self._sections)}
        known_positions = {header: _positions(file, line, header) for header, line in lines.items()}
        self._positions = [known_positions[tuple(section.header)] for section in self._sections]
        self._sampled = _positions(file, self._layout.skip, self._layout.header)
        self.columns = tuple(dict.fromkeys(name for names in self._positions for name in names))
        self.parts = [
            TablePart(names.keys(), section.meaning)
            for names, section in zip(self._positions, self._sections, strict=True)
        ]
        self._counts: np.ndarray | None = None
        self._numbers: dict[str, _Numbers] = {}
        self._labels: dict[str, _Labels] = {}

    def alternatives(self, names: Collection[str], claim: Claim) -> list[Alternative]:
        found = []
        marked, commented = self._survey.marked_rows, self._survey.commented_rows
        if claim.commented_out is None and (marked or commented):
            words = (
                f"{'without' if marked else 'with'} the {marked or commented:,} rows that start like comments"
            )
            cure = "Say commented_out = false if they are rows, or commented_out = true."
            found.append(Alternative({"commented_out": bool(marked)}, words, cure))
        read = [column for name, column in self._numbers.items() if name in names]
        forms = {form for column in read if True in column.forms for form in column.forms}
        is_evident = self._has_evident_mark or any(column.mark for column in read)
        # A format with three decimals is far commoner than a column with nothing below a thousand.
        if forms and not is_evident and (False in forms or self._layout.delimiter != ","):
            mark, other = self._usual, "," if self._usual == "." else "."
            cure = f'Say which mark is decimal: decimal = "{mark}" or decimal = "{other}".'
            reading = Alternative({"decimal": other}, f"if 1{mark}250 is 1250", cure)
            found.append(reading if False in forms else replace(reading, against_pass=()))
        return found

    def holds_text(self, name: str) -> bool:
        if name not in self._sampled:
            return False
        position = self._sampled[name][0]
        return self._layout.holds_text(position) or (position == 0 and self._survey.marked_rows > 0)

    def repeats(self, name: str) -> bool:
        if len(self._sampled.get(name, ())) != 1:
            return False
        cells = self._layout.first_cells(self._sampled[name][0])
        return 0 < 2 * len(set(cells)) <= len(cells) or (len(cells) < 8 and len(self.parts) > 1)

    def counts(self) -> np.ndarray:
        if self._counts is None:
            self._read({}, {})
        assert self._counts is not None
        return self._counts

    def load(self, numbers: Iterable[str] = (), labels: Iterable[str] = ()) -> None:
        stated = self._decimal is not None
        new_numbers = {
            n: _Numbers(self._decimal, self._usual, stated) for n in numbers if n not in self._numbers
        }
        new_labels = {name: _Labels() for name in labels if name not in self._labels}
        if new_numbers or new_labels:
            self._read(new_numbers, new_labels)

    def _read(self, numbers: dict[str, _Numbers], labels: dict[str, _Labels]) -> None:
        new = [*numbers.items(), *labels.items()]
        counts, rows = np.zeros(len(self._sections), int), 0
        for index, (lines, cells) in self._chunks():
            counts[index] += len(lines)
            rows += len(lines)
            check_size(self.path, rows * (len(new) + len(self._numbers) + len(self._labels)))
            for name, column in new:
                position = self._find(index, name)
                column.extend([""] * len(lines) if position is None else cells[position], lines)
        if not rows:
            raise EcoverifyError(f"{self.path}: the table has no rows of numbers.")
        for _, column in new:
            column.parts = [np.concatenate(column.parts or [[]])]
            column.parts[0].flags.writeable = False
        self._counts = counts
        self._numbers |= numbers
        self._labels |= labels

    def column(self, name: str) -> np.ndarray:
        self.load(numbers=[name])
        column = self._numbers[name]
        if column.problem:
            line, problem = column.problem
            if UNDECODED in problem:
                problem = f"a cell cannot be read, since {NAME_THE_ENCODING}"
            raise EcoverifyError(f'{self.path}:{line}: in the column "{name}", {problem}.')
        return column.parts[0]

    def labels(self, name: str) -> tuple[list[str], np.ndarray]:
        self.load(labels=[name])
        column = self._labels[name]
        if any(UNDECODED in label for label in column.codes):
            raise EcoverifyError(
                f'{self.path}: the column "{name}" cannot be read, since {NAME_THE_ENCODING}.'
            )
        return sorted_labels(column.codes, column.parts[0])

    def place(self, row: int) -> str:
        for _, (lines, _) in self._chunks():
            if row < len(lines):
                return f"{self.path}:{lines[row]}"
            row -= len(lines)
        return self.path

    def _chunks(self) -> Iterator[tuple[int, Chunk]]:
        yield from chunks(self._file, self._layout, self._sections)
        if stamp(self._file.path) != self._stamp:
            raise EcoverifyError(f"{self.path}: the file changed while it was being read. Run again.")

    def _find(self, section: int, name: str) -> int | None:
        if name not in self._positions[section]:
            return None
        first, *others = self._positions[section][name]
        if others:
            raise EcoverifyError(
                f"{self.path}:{self._sections[section].header_line}: columns {first + 1} and "
                f'{others[0] + 1} are both called "{name}". Rename one.'
            )
        return first


def _positions(file: TextFile, line: int, header: Sequence[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, heading in enumerate(header):
        check_name(file, line, heading)
        if name := column_name(heading):
            positions.setdefault(name, []).append(position)
    return positions
