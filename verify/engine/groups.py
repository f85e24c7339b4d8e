"""Sorts the rows of a user's table into points, by its parameter columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from ..claim import Claim
from ..errors import EcoverifyError, did_you_mean
from ..notation.tree import Name
from ..sampling.request import Sample
from .fields import blaming, refuse
from .reading import Mathematics, folder_of, read_mathematics
from .space import Axis, Point, describe, read_axis

if TYPE_CHECKING:
    from ..inputs.table import Table

MOST_GROUPS = 2000
# Programs round what they write, so 0.30000000000000004 and 0.3 are one value.
_DIGITS = 12


@dataclass(frozen=True)
class Group:
    """The rows at one point, by size where the point is a limit (and under None where it is not)."""

    point: Point
    rows: Mapping[int | None, np.ndarray]


@dataclass(frozen=True, eq=False)
class Groups:
    table: "Table"
    axes: tuple[Axis, ...]
    members: tuple[Group, ...]

    @cached_property
    def _columns(self) -> dict[str, np.ndarray]:
        return {}

    def _column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            self._columns[name] = self.table.column(name)
        return self._columns[name]

    def narrowed(self, admits: Callable[[Point], bool], mathematics: Mathematics) -> "Groups":
        """The groups that meet the assumptions, once the measured columns are known to hold numbers."""
        kept = replace(self, members=tuple(group for group in self.members if admits(group.point)))
        if not kept.members:
            raise EcoverifyError("empty range: no row of the table meets the assumptions")
        for name in mathematics.scope.measures(mathematics.relation):
            kept._column(name)
        return kept

    def samples(self, group: Group, observables: tuple[str, ...], part: slice) -> dict[int | None, Sample]:
        return {
            size: Sample({name: self._column(name)[rows[part]] for name in observables})
            for size, rows in group.rows.items()
        }


def read_groups(claim: Claim) -> tuple[Mathematics, Groups]:
    """The claim's mathematics, with the table's other columns as observables, and the table's groups."""
    from ..inputs.table import read_table

    with blaming(claim, "data"):
        table = read_table(
            folder_of(claim) / (claim.data or ""), encoding=claim.encoding, decimal=claim.decimal
        )
    given = {str(name): value for name, value in claim.parameters.items()} or _inferred(claim, table)
    if claim.size is not None:
        if claim.size not in table.columns:
            hint = did_you_mean(claim.size, table.columns)
            raise refuse(claim, "size", f'the table has no column "{claim.size}".{hint}')
        if claim.size not in given:
            given[claim.size] = inf if len(np.unique(table.column(claim.size))) > 1 else "all"
    taken = {*given, *map(str, claim.where), *map(str, claim.unknowns)}
    mathematics = read_mathematics(claim, given, [name for name in table.columns if name not in taken], {})
    with blaming(claim, "parameters"):
        members = _sorted_rows(table, given, claim.size)
    axes = tuple(Axis(name, tuple(sorted({group.point[name] for group in members}))) for name in given)
    return mathematics, Groups(table, axes, members)


def _inferred(claim: Claim, table: "Table") -> dict[str, Any]:
    """With no `parameters`, they are the columns on the right of an equation whose left is one column."""
    columns = [name for name in table.columns if name not in (*claim.where, *claim.unknowns, claim.size)]
    mathematics = read_mathematics(claim, [claim.size] if claim.size else [], columns, {})
    used, left = mathematics.scope.measures(mathematics.relation), mathematics.relation.sides[0]
    if len(used) > 1 and left != Name(used[0]):
        cure = f'for instance parameters = {{ {used[-1]} = "all" }}'
        raise refuse(claim, "data", f"say which of the columns {', '.join(used)} are parameters, {cure}")
    return dict.fromkeys(used[1:], "all")


def _sorted_rows(table: "Table", given: Mapping[str, Any], size: str | None) -> tuple[Group, ...]:
    constants: Point = {}
    levels: dict[str, list[Any]] = {}
    codes, wanted, limit = [], [], False
    for name, stated in given.items():
        axis = None if isinstance(stated, str) and stated == "all" else read_axis(name, stated)
        if name not in table.columns:
            near = did_you_mean(name, table.columns)
            if axis is None or len(axis.values) > 1 or axis.values == (inf,) or near.startswith(" Did"):
                raise EcoverifyError(f'the table has no column "{name}".{near}')
            constants[name] = axis.values[0]
            continue
        if axis is not None and inf in axis.values:
            if name != size or len(axis.values) > 1:
                raise EcoverifyError(f'"{name}" can be inf only alone, and with size = "{name}"')
            axis, limit = None, True
        levels[name], code = _levels(table, name, axis)
        codes.append(code)
        wanted.append(_selected(name, levels[name], axis)[code])
    if not codes:
        return (Group(constants, {None: np.arange(len(table.labels(table.columns[0])))}),)
    rows = np.flatnonzero(np.all(wanted, axis=0))
    if not len(rows):
        raise EcoverifyError("empty range: no row of the table has all the stated values at once")
    rows = rows[np.lexsort([code[rows] for code in reversed(codes)])]
    starts = np.flatnonzero(np.any([np.diff(code[rows]) for code in codes], axis=0)) + 1
    if len(starts) >= MOST_GROUPS:
        raise EcoverifyError(
            f"the parameter columns make {len(starts) + 1} groups; the limit is {MOST_GROUPS}"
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
    return tuple(Group(dict(zip(given, key, strict=True)), sizes) for key, sizes in groups.items())


def _levels(table: "Table", name: str, axis: Axis | None) -> tuple[list[Any], np.ndarray]:
    """The distinct values of a column, and each row's index among them."""
    if axis is not None and isinstance(axis.values[0], str):
        labels, code = np.unique(np.asarray(table.labels(name)), return_inverse=True)
        return labels.tolist(), code
    column = table.column(name)
    if missing := np.count_nonzero(~np.isfinite(column)):
        raise EcoverifyError(
            f'the parameter column "{name}" has no value in {missing} rows; fill or remove them'
        )
    raw, code = np.unique(column, return_inverse=True)
    values, merged = np.unique([float(f"{value:.{_DIGITS}g}") for value in raw.tolist()], return_inverse=True)
    return [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in values.tolist()], merged[code]


def _selected(name: str, levels: list[Any], axis: Axis | None) -> np.ndarray:
    if axis is None:
        return np.ones(len(levels), dtype=bool)
    stated = [v if isinstance(v, str) else float(f"{v:.{_DIGITS}g}") for v in axis.values]
    if axis.is_range:
        chosen = np.array([stated[0] <= level <= stated[-1] for level in levels])
        absent = [] if chosen.any() else [f"a value from {stated[0]:g} to {stated[-1]:g}"]
    else:
        chosen = np.array([level in stated for level in levels])
        absent = [value for value in stated if value not in levels]
    if absent:
        present = ", ".join(map(str, levels[:12]))
        raise EcoverifyError(f"empty range: no row has {name} = {absent[0]}. The column holds {present}")
    return chosen
