"""Reads a table of draws, one to a row, as programs and spreadsheets save it."""

import io
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from itertools import compress
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ...claim import Alternative, Claim
from ...errors import EcoverifyError, did_you_mean
from ..stamps import stamp
from ..text_file import TextFile
from .array_files.binary import binary_kind, read_binary
from .arrays import ArraySource, frame_source, is_frame
from .cells import BadCell, evident_mark, is_number, read_numbers
from .draws import BLOCK, Draws
from .roles import Role, may_be_chance, role_of
from .source import MAX_BYTES, TableSource, column_name, plain_label, sorted_labels
from .text import TextSource

__all__ = ["UNUSED", "Table", "is_frame", "plain_label", "read_table"]

# More blocks than this are stretches of one run, and not runs to be compared.
_MOST_BLOCKS = 50
_CONSTANTS = ("e", "i", "pi")
# What `parameters` says of a column to have the table read without it.
UNUSED = "unused"


def _settings(source: TableSource) -> dict[str, list[str]]:
    """The values that the comments give, with one cell for each part."""
    meanings = [part.meaning for part in source.parts]
    keys = dict.fromkeys(key for meaning in meanings for key in meaning.settings)
    found = {column_name(key): [meaning.settings.get(key, "") for meaning in meanings] for key in keys}
    if any(meaning.block != 1 for meaning in meanings):
        found[BLOCK] = [str(meaning.block) for meaning in meanings]
    return {name: cells for name, cells in found.items() if name not in source.columns}


def _contradicts(cell: str, stated: Any, *, is_formula: bool) -> bool:
    """Whether a claim's value is another than the file's. Three digits or more may have been rounded."""
    stated = stated[0] if isinstance(stated, list | tuple) and len(stated) == 1 else stated
    if not isinstance(stated, str | int | float) or stated in ("all", "measured"):
        return False
    if not (is_number(cell) and is_number(str(stated))):
        are_words = isinstance(stated, str) and not (is_formula or is_number(cell) or is_number(stated))
        return are_words and plain_label(cell).casefold() not in plain_label(str(stated)).casefold()
    cell, slack = cell.replace(",", "."), 0.0
    with suppress(InvalidOperation):
        _, digits, exponent = Decimal(cell).as_tuple()
        slack = float(f"0.5e{exponent}") if len(digits) >= 3 and int(exponent) < 0 else 0
    with suppress(BadCell):
        found, value = read_numbers([cell, str(stated)], ".", stated=True)
        # Single precision keeps seven digits.
        return abs(found - value) > max(slack, 1e-7 * abs(value))
    return True


class Table:
    """Columns by name. A column that is never asked for may hold anything.

    `notes` are sentences on how the rows were chosen, which belong with a verdict. `alternatives` are the
    other readings that a name or a comment suggests. See `TableSource` for `doubt`.
    """

    def __init__(self, source: TableSource) -> None:
        self._source, self._said = source, _settings(source)
        self._settings = {
            name: cells
            for name, cells in self._said.items()
            if name not in _CONSTANTS and (len(set(cells)) > 1 or is_number(cells[0]))
        }
        self._draws: Draws | None = None
        self._hidden: set[str] = set()
        self._numbers: dict[str, np.ndarray] = {}
        self.notes, self.doubt = list(source.notes), source.doubt and f"{source.path}:{source.doubt}"
        self.alternatives: list[Alternative] = []

    @property
    def columns(self) -> tuple[str, ...]:
        """The names as equations spell them: σ is sigma, and "mean N" is mean_N."""
        return tuple(name for name in (*self._source.columns, *self._settings) if name not in self._hidden)

    def for_claim(self, used: Collection[str], claim: Claim) -> "Table":
        """The rows that are draws, for a claim that has these names in its equations."""
        unused = {name for name, value in claim.parameters.items() if str(value) == UNUSED}
        parameters = {name: value for name, value in claim.parameters.items() if name not in unused}
        source, table, named = self._source, copy(self), {*used, *parameters}
        wanted = [name for name in source.columns if name in named or source.repeats(name)]
        texts = [name for name in wanted if name not in used and source.holds_text(name)]
        source.load([name for name in wanted if name not in texts], texts)
        table._draws = draws = Draws(source, used, named, claim, unused)
        # What a comment says of the whole file only fills in for a name that the claim gives no value.
        constant = {name for name, cells in self._settings.items() if len(set(cells)) == 1}
        taken = {name for name in constant & named if str(parameters.get(name, "all")) == "all"}
        table._hidden, table._numbers = draws.spent | (constant - taken), {}
        read = [f"{name} = {self._settings[name][0]} was read from the file." for name in sorted(taken)]
        table.notes = [*source.notes, *draws.notes, *read]
        table.alternatives = [
            *self._conflicts(claim, unused),
            *draws.alternatives,
            *source.alternatives(named, claim),
        ]
        return table

    def _conflicts(self, claim: Claim, unused: Collection[str]) -> Iterator[Alternative]:
        """The values that the claim gives, and that are not those at which the file says it was made."""
        for name, value in (*claim.parameters.items(), *claim.where.items()):
            is_formula, cells = name in claim.where, set(self._said.get(name, ()))
            if is_formula and name in self._source.columns and is_number(str(value)):
                cells = set(self._source.labels(name)[0])
            if name in unused or (len(cells) > 1 and not is_formula):
                continue
            if cell := next(
                (c for c in sorted(cells) if _contradicts(c, value, is_formula=is_formula)), None
            ):
                yield Alternative(
                    None,
                    f"The file says {name} = {cell[:40]}, and the claim {name} = {value}.",
                    f'If the file means something else, say parameters = {{ {name} = "{UNUSED}" }} and give '
                    "the value in `where`.",
                )

    def runs(self) -> np.ndarray:
        """For each row that `for_claim` chose, a number that only the rows of its chain and block share."""
        assert self._draws is not None
        return self._draws.runs()

    def holds_text(self, name: str) -> bool:
        """Judging by the first rows."""
        if cells := self._setting(name):
            return not any(map(is_number, set(cells)))
        return self._source.holds_text(name)

    def repeats(self, name: str) -> bool:
        """Whether one column has this name, and its first rows hold the same few values again and again."""
        if cells := self._setting(name):
            return 1 < len(set(cells)) <= _MOST_BLOCKS
        return self._source.repeats(name)

    def role(self, name: str) -> Role:
        return "parameter" if self._setting(name) else role_of(self._values(name))

    def may_be_chance(self, name: str, *, may_be_sorted: bool) -> bool:
        """Whether a column that looks like a parameter could yet be a measurement with few values."""
        return not self._setting(name) and may_be_chance(self._values(name), may_be_sorted=may_be_sorted)

    def _values(self, name: str) -> np.ndarray:
        return self.labels(name)[1] if self.holds_text(name) else self.column(name)

    def load(self, numbers: Iterable[str] = (), labels: Iterable[str] = ()) -> None:
        """Reads these columns in one pass over the file."""
        self._source.load(
            *([name for name in names if not self._setting(name)] for names in (numbers, labels))
        )

    def column(self, name: str) -> np.ndarray:
        """A real or complex number for each row, read-only. NA is NaN, and TRUE and FALSE are 1 and 0."""
        if name not in self._numbers:
            if cells := self._setting(name):
                try:
                    values = read_numbers(cells, evident_mark(cells) or ".", stated=False)
                except BadCell as error:
                    raise EcoverifyError(f'{self._source.path}: in the value of "{name}", {error}.') from None
                values = np.repeat(values, self._source.counts())
            else:
                values = self._source.column(name)
            self._numbers[name] = self._chosen(name, values)
            self._numbers[name].flags.writeable = False
        return self._numbers[name]

    def labels(self, name: str) -> tuple[list[str], np.ndarray]:
        """The distinct texts of a column in sorted order, and each row's index among them."""
        if cells := self._setting(name):
            texts, codes = sorted_labels(cells, np.repeat(np.arange(len(cells)), self._source.counts()))
        else:
            texts, codes = self._source.labels(name)
        codes = self._chosen(name, codes)
        present = np.bincount(codes, minlength=len(texts)) > 0
        return list(compress(texts, present)), (np.cumsum(present, dtype=np.int32) - 1)[codes]

    def place(self, row: int) -> str:
        """The file and line of a row."""
        return self._source.place(int(self._draws.rows[row]) if self._draws else row)

    def _chosen(self, name: str, values: np.ndarray) -> np.ndarray:
        if self._draws is None or self._draws.are_all_rows:
            return values
        return values[self._draws.rows + self._draws.shifts.get(name, 0)]

    def _setting(self, name: str) -> list[str] | None:
        if name in self._hidden or not (name in self._settings or name in self._source.columns):
            raise EcoverifyError(
                f'{self._source.path}: no column "{name}".{did_you_mean(name, self.columns)}'
            )
        return self._settings.get(name)


# Claims on one table share its columns for as long as any of them is being checked.
_in_use: WeakValueDictionary[tuple[object, ...], TableSource] = WeakValueDictionary()


@dataclass(frozen=True)
class _SheetText(TextFile):
    """A sheet of a workbook, with a line for each of its rows."""

    content: str

    @contextmanager
    def lines(self) -> Iterator[Iterator[str]]:
        yield io.StringIO(self.content)


def _binary_source(path: Path, kind: str, part: str, commented_out: bool | None) -> TableSource:
    found = read_binary(path, kind, part)
    if isinstance(found, str):
        return TextSource(
            _SheetText(Path(f"{path}#{part}") if part else path, "utf-8", found), ".", commented_out
        )
    return ArraySource(str(path), found, preallocated=kind == "HDF5" and path.suffix != ".mat")


def read_table(
    data: Any, *, encoding: str | None = None, decimal: str | None = None, commented_out: bool | None = None
) -> Table:
    """The table in a file or a data frame. After a #, the name of a binary file may give a sheet or a group.

    The options are the keys of a claim, and are needed only where a text file is ambiguous.
    """
    if is_frame(data):
        return Table(frame_source(data))
    whole, _, part = str(data).rpartition("#")
    path, part = (Path(data), "") if not whole or os.path.exists(data) else (Path(whole), part)
    if kind := binary_kind(path):
        key = (path, stamp(path), part, commented_out)
        source = _in_use.get(key) or _binary_source(path, kind, part.replace("\\", "/"), commented_out)
    else:
        file = TextFile.examine(data, encoding=encoding, limit=MAX_BYTES)
        key = (file, stamp(file.path), decimal, commented_out)
        source = _in_use.get(key) or TextSource(file, decimal, commented_out)
    _in_use[key] = source
    return Table(source)
