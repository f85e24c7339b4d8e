"""Makes a table of named arrays, as a binary file or a data frame holds them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import EcoverifyError
from .array_files.formats import Arrays, plain_array
from .cells import BadCell, is_missing, is_number, read_numbers
from .source import RowContext, TablePart, TableSource, check_size, column_name, sorted_labels

_FIRST_ROWS = 300
_WIDEST_MATRIX = 1000


@dataclass
class _Sheet:
    """The arrays of one length in one group."""

    group: str
    length: int
    columns: dict[str, np.ndarray]


def _scalar_text(value: np.ndarray) -> str:
    return str(value.item() + 0 if value.dtype.kind == "b" else value.item())


class ArraySource(TableSource):
    """A `TableSource`. Groups with the same names, such as run1/x and run2/x, are its blocks.

    A single value holds for every row of its group, and the columns of a matrix `x` are x_1, x_2 and so on.
    """

    def __init__(self, path: str, arrays: Arrays, *, preallocated: bool = False) -> None:
        self.path, self.notes, self.is_preallocated = path, [], preallocated
        self._problems: dict[str, str] = {}
        self._derived: set[str] = set()
        scalars: dict[tuple[str, str], str] = {}
        sheets: dict[tuple[str, int], _Sheet] = {}
        for key, array in arrays.items():
            group, _, heading = key.rpartition("/")
            if not (name := column_name(heading)):
                continue
            if isinstance(array, str):
                self._problems[name] = array
            elif array.size == 1 and array.shape != (1,):
                scalars[group, name] = _scalar_text(array)
            else:
                for column, values in self._columns_of(name, array).items():
                    sheet = sheets.setdefault((group, len(values)), _Sheet(group, len(values), {}))
                    if column in sheet.columns:
                        self._problems[column] = "is the name of two columns. Rename one"
                    sheet.columns[column] = values
        if any(length > 1 for _, length in sheets):
            for key in [key for key in sheets if key[1] == 1]:
                scalars |= {(key[0], name): _scalar_text(v) for name, v in sheets.pop(key).columns.items()}
        self._sheets = _side_by_side(list(sheets.values()))
        if not self._sheets:
            reasons = "".join(f' "{name}" {problem}.' for name, problem in list(self._problems.items())[:3])
            raise EcoverifyError(f"{path}: the table has no rows of numbers.{reasons}")
        self.columns = tuple({**{n: 0 for sheet in self._sheets for n in sheet.columns}, **self._problems})
        self.parts = self._parts(scalars)
        self._numbers: dict[str, np.ndarray] = {}

    def _columns_of(self, name: str, array: np.ndarray) -> dict[str, np.ndarray]:
        if not array.size:
            self._problems[name] = "is empty"
            return {}
        if (array := np.atleast_1d(array.squeeze())).ndim == 1:
            return {name: array}
        wide = array.ndim > 2 or array.shape[1] > _WIDEST_MATRIX
        self._problems[name] = (
            f"has the shape {' by '.join(map(str, array.shape))}. Save one value for each draw, with the "
            "parameters as arrays of the same length"
        ) + ("" if wide else f", or use its columns, such as {name}_1")
        columns = {} if wide else {f"{name}_{place}": column for place, column in enumerate(array.T, 1)}
        self._derived |= columns.keys()
        return columns

    def _parts(self, scalars: Mapping[tuple[str, str], str]) -> list[TablePart]:
        occurrences = Counter(name for _, name in scalars)
        paths = dict.fromkeys(sheet.group for sheet in self._sheets)
        groups = {group: block for block, group in enumerate(paths, 1)}
        # A value in the group of other rows says nothing of these.
        everywhere = {
            n: text for (group, n), text in scalars.items() if occurrences[n] == 1 and group not in groups
        }
        own: dict[str, dict[str, str]] = {}
        for (group, name), text in scalars.items():
            own.setdefault(group, {})[name] = text
        parts = []
        for sheet in self._sheets:
            settings, steps = dict(everywhere), sheet.group.split("/")
            for depth in range(len(steps) + 1):
                settings |= own.get("/".join(steps[:depth]), {})
            if len(groups) > 1:
                settings["group"] = sheet.group
            parts.append(
                TablePart({*sheet.columns, *self._problems}, RowContext(groups[sheet.group], settings))
            )
        return parts

    def counts(self) -> np.ndarray:
        return np.array([sheet.length for sheet in self._sheets])

    def _first(self, name: str) -> np.ndarray:
        present = (sheet.columns[name][:_FIRST_ROWS] for sheet in self._sheets if name in sheet.columns)
        return next(present, np.empty(0))

    def holds_text(self, name: str) -> bool:
        first = self._first(name)
        cells = [cell for cell in first.tolist() if not is_missing(cell)] if first.dtype.kind == "U" else []
        return bool(cells) and not any(is_number(cell) or cell.lower() in ("true", "false") for cell in cells)

    def repeats(self, name: str) -> bool:
        first = self._first(name)
        usable = name not in self._derived and name not in self._problems
        return usable and 2 * len(np.unique(first)) <= len(first)

    def load(self, numbers: Iterable[str] = (), labels: Iterable[str] = ()) -> None:
        for name in (*numbers, *labels):
            if name in self._problems:
                raise EcoverifyError(f'{self.path}: "{name}" {self._problems[name]}.')

    def column(self, name: str) -> np.ndarray:
        self.load([name])
        if name not in self._numbers:
            check_size(self.path, int(self.counts().sum()))
            self._numbers[name] = np.concatenate([self._numbers_in(sheet, name) for sheet in self._sheets])
        return self._numbers[name]

    def _numbers_in(self, sheet: _Sheet, name: str) -> np.ndarray:
        values = sheet.columns.get(name, np.broadcast_to(np.nan, sheet.length))
        if values.dtype.kind == "U":
            try:
                return read_numbers(values.tolist(), ".", stated=False)
            except BadCell as error:
                raise EcoverifyError(f'{self._place(sheet, error.row)}: in "{name}", {error}.') from None
        return values.astype(complex) if np.imag(values).any() else np.real(values).astype(float)

    def labels(self, name: str) -> tuple[list[str], np.ndarray]:
        self.load([name])
        texts, codes = [], []
        for sheet in self._sheets:
            levels, code = np.unique(sheet.columns.get(name, np.full(sheet.length, "")), return_inverse=True)
            codes.append(code + len(texts))
            texts += map(str, levels.tolist())
        return sorted_labels(texts, np.concatenate(codes))

    def _place(self, sheet: _Sheet, row: int) -> str:
        return f"{self.path}, {f'{sheet.group}, ' if sheet.group else ''}row {row + 1}"

    def place(self, row: int) -> str:
        for sheet in self._sheets:
            if row < sheet.length:
                return self._place(sheet, row)
            row -= sheet.length
        return self.path


def _side_by_side(sheets: list[_Sheet]) -> list[_Sheet]:
    """Joins groups of one length whose names occur nowhere else, such as inputs/sigma and results/x."""
    occurrences = Counter(name for sheet in sheets for name in sheet.columns)
    joined: dict[int, _Sheet] = {}
    kept = []
    for sheet in sheets:
        unique = all(occurrences[name] == 1 for name in sheet.columns)
        home = joined.setdefault(sheet.length, sheet) if unique else sheet
        if home is sheet:
            kept.append(sheet)
        else:
            home.columns |= sheet.columns
    return kept


def is_frame(data: Any) -> bool:
    """Whether this is a table in memory: of pandas, Polars or Arrow, a dict of columns, or a record array."""
    return isinstance(data, Mapping) or hasattr(data, "columns") or bool(_fields(data))


def _fields(data: Any) -> tuple[str, ...]:
    return (data.dtype.names or ()) if isinstance(data, np.ndarray) else ()


def frame_source(data: Any) -> ArraySource:
    if levels := [name for name in getattr(getattr(data, "index", None), "names", ()) if name is not None]:
        data = data.reset_index([name for name in levels if name not in data.columns])
    keys = list(
        data if isinstance(data, Mapping) else _fields(data) or getattr(data, "column_names", data.columns)
    )
    arrays: Arrays = {}
    for key, times in Counter(keys).items():
        name = ("_".join(map(str, key)) if isinstance(key, tuple) else str(key)).replace("/", " ")
        arrays[name] = plain_array(data[key]) if times == 1 else "is the name of two columns. Rename one"
    return ArraySource("the data frame", arrays)
