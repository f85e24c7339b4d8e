"""The distinct values of a table's parameter columns, and the rows at each combination of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import inf
from typing import Any

import numpy as np

from ...errors import EcoverifyError, did_you_mean, nearest_name
from ...inputs.table.reader import Table, plain_label
from ..alternatives.columns import ALL
from ..space import Axis, Point, describe, read_axis

MOST_GROUPS = 2000
# Programs round what they write, so 0.30000000000000004 and 0.3 are one value.
_DIGITS = 12


@dataclass(frozen=True)
class PointRows:
    """The rows at one point, by size where the point is a limit (and under None where it is not)."""

    point: Point
    rows: Mapping[int | None, np.ndarray]


def says(stated: Any, word: str) -> bool:
    return isinstance(stated, str) and stated == word


def sorted_rows(
    table: Table, given: Mapping[str, Any], size: str | None, count: int
) -> tuple[PointRows, ...]:
    constants: Point = {}
    levels: dict[str, list[Any]] = {}
    codes, wanted, limit = [], [], False
    for name, stated in given.items():
        axis = None if says(stated, ALL) else read_axis(name, stated)
        if name not in table.columns:
            near = did_you_mean(name, table.columns)
            if (
                axis is None
                or len(axis.values) != 1
                or inf in axis.values
                or axis.vanishes
                or nearest_name(name, table.columns)
            ):
                raise EcoverifyError(f'the table has no column "{name}".{near}')
            constants[name] = axis.values[0]
            continue
        if axis is not None and inf in axis.values and (name == size or inf not in table.column(name)):
            if name != size or len(axis.values) > 1:
                raise EcoverifyError(f'"{name}" can be inf only alone, and with size = "{name}"')
            axis, limit = None, True
        levels[name], code = levels_of(table, name, axis)
        codes.append(code)
        wanted.append(_selected(name, levels[name], axis)[code])
    if not codes:
        return (PointRows(constants, {None: np.arange(count)}),)
    rows = np.flatnonzero(np.all(wanted, axis=0))
    if not len(rows):
        raise EcoverifyError("empty range: no row of the table has all the stated values at once")
    rows = rows[np.lexsort([code[rows] for code in reversed(codes)])]
    starts = np.flatnonzero(np.any([np.diff(code[rows]) for code in codes], axis=0)) + 1
    if len(starts) >= MOST_GROUPS:
        raise EcoverifyError(
            f"the parameter columns make {len(starts) + 1:,} groups of rows; the limit is {MOST_GROUPS:,}"
        )
    groups: dict[tuple[Any, ...], dict[int | None, np.ndarray]] = {}
    for block in np.split(rows, starts):
        point = constants | {
            name: levels[name][code[block[0]]] for name, code in zip(levels, codes, strict=True)
        }
        rung = point[size] if limit and size else None
        if rung is not None and not (isinstance(rung, int | float) and 0 < rung < inf):
            raise EcoverifyError(f"a size must be a positive number, but the table has {describe(point)}")
        key = tuple(inf if limit and name == size else point[name] for name in given)
        groups.setdefault(key, {})[rung] = block  # pyright: ignore[reportArgumentType]
    return tuple(PointRows(dict(zip(given, key, strict=True)), sizes) for key, sizes in groups.items())


def levels_of(table: Table, name: str, axis: Axis | None) -> tuple[list[Any], np.ndarray]:
    """The distinct values of a column, and each row's index among them."""
    if any(isinstance(value, str) for value in axis.values) if axis else table.holds_text(name):
        return table.labels(name)
    column = table.column(name)
    if len(missing := np.flatnonzero(np.isnan(column))):
        more = f", nor in {len(missing) - 1:,} more rows" if len(missing) > 1 else ""
        raise EcoverifyError(
            f'{table.place(missing[0])}: the parameter "{name}" has no value here{more}. '
            "Fill it in, or remove the row"
        )
    raw = np.unique(column)
    if len(raw) > 100 * MOST_GROUPS:
        raise EcoverifyError(f'"{name}" has {len(raw):,} values; the limit is {MOST_GROUPS:,} groups of rows')
    values, merged = np.unique([_as_set(value) for value in raw.tolist()], return_inverse=True)
    code = merged.astype(np.int32)[np.searchsorted(raw, column)]
    if np.iscomplexobj(values):
        if axis is not None:
            raise EcoverifyError(f'the column "{name}" is complex, so it can only be {name} = "{ALL}"')
        return values.tolist(), code
    return [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in values.tolist()], code


def _as_set(value: Any) -> Any:
    """The value that a parameter was given, before a program rounded it, in double or single precision."""
    value = type(value)(f"{value:.{_DIGITS}g}")
    if isinstance(value, complex) or value.is_integer() or not 1e-37 < abs(value) < 1e37:
        return value
    single, digits = np.float32(value), len(Decimal(repr(value)).as_tuple().digits)
    # A power of two is exact in any precision, and has no bits at the end of its mantissa.
    was_rounded = single.view(np.uint32) & 0xFFF and float(f"{single.item():.{digits}g}") == value
    return float(str(single)) if was_rounded else value


def _selected(name: str, levels: list[Any], axis: Axis | None) -> np.ndarray:
    if axis is None:
        return np.ones(len(levels), dtype=bool)
    stated = [plain_label(v) if isinstance(v, str) else _as_set(float(v)) for v in axis.values]
    if axis.is_range:
        chosen = np.array([stated[0] <= level <= stated[-1] for level in levels])
        absent = [] if chosen.any() else [f"a value from {stated[0]:g} to {stated[-1]:g}"]
    else:
        chosen = np.array([level in stated for level in levels])
        absent = [shown for shown, value in zip(axis.values, stated, strict=True) if value not in levels]
    if absent:
        present = ", ".join(map(str, levels[:12]))
        raise EcoverifyError(f"empty range: no row has {name} = {absent[0]}. The column holds {present}")
    return chosen
