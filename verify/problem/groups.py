"""Sorts the rows of a user's table into points, by its parameter columns."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from ..claim import Claim
from ..errors import EcoverifyError, did_you_mean
from ..inputs.table.draws import counts_chains
from ..inputs.table.reader import Table, plain_label, read_table
from ..inputs.table.roles import copies, influences
from ..notation.tree import Name, Node
from ..sampling.request import Sample
from ..statistics.summaries import are_at_odds
from .error_bars import Means, Summary, read_summary, summary_columns
from .fields import blaming, refuse
from .reading import Mathematics, folder_of, read_mathematics
from .space import Axis, Point, describe, read_axis, rung_of
from .statements.lowering import arguments_in

MOST_GROUPS = 2000
# Programs round what they write, so 0.30000000000000004 and 0.3 are one value.
_DIGITS = 12
# What `parameters` may say of a column, in place of its values.
_ALL, _MEASURED = "all", "measured"


@dataclass(frozen=True)
class Group:
    """The rows at one point, by size where the point is a limit (and under None where it is not)."""

    point: Point
    rows: Mapping[int | None, np.ndarray]


@dataclass(frozen=True, eq=False)
class Groups:
    table: Table
    axes: tuple[Axis, ...]
    members: tuple[Group, ...]
    summary: Summary | None = None
    vanishing: tuple[float, ...] = ()

    def narrowed(self, admits: Callable[[Point], bool], mathematics: Mathematics) -> "Groups":
        """The groups that meet the assumptions, once the measured columns are known to hold numbers."""
        kept = replace(self, members=tuple(group for group in self.members if admits(group.point)))
        if not kept.members:
            raise EcoverifyError("empty range: no row of the table meets the assumptions")
        for name in mathematics.scope.measures(mathematics.relation):
            self.table.column(name)
        return kept

    def samples(self, group: Group, observables: tuple[str, ...], part: slice) -> dict[int | None, Sample]:
        return {size: self._sample(observables, rows[part]) for size, rows in group.rows.items()}

    def _sample(self, observables: tuple[str, ...], rows: np.ndarray) -> Sample:
        values = {name: self.table.column(name)[rows] for name in observables}
        if self.summary is None:
            return Sample(values)
        return Means(values, bars={name: self.summary.of(name, rows) for name in observables})


def _says(stated: Any, word: str) -> bool:
    return isinstance(stated, str) and stated == word


def _rank(value: Any) -> Any:
    return (value.real, value.imag) if isinstance(value, complex) else value


def read_groups(claim: Claim) -> tuple[Mathematics, Groups]:
    """The claim's mathematics, with the table's other columns as observables, and the table's groups."""
    with blaming(claim, "data"):
        data = folder_of(claim) / claim.data if isinstance(claim.data, str | Path) else claim.data
        table = read_table(data, encoding=claim.encoding, decimal=claim.decimal)
    describing = summary_columns(claim, table)
    if claim.size is not None and claim.size not in table.columns:
        hint = did_you_mean(claim.size, table.columns)
        raise refuse(claim, "size", f'the table has no column "{claim.size}".{hint}')
    stated = {str(name): value for name, value in claim.parameters.items()}
    given = {name: value for name, value in stated.items() if not _says(value, _MEASURED)}
    columns = [
        name for name in table.columns if name not in map(str, (*claim.where, *claim.unknowns, *claim.free))
    ]
    if absent := [name for name in stated if name not in given and name not in table.columns]:
        hint = did_you_mean(absent[0], table.columns)
        raise refuse(claim, "parameters", f'the table has no column "{absent[0]}".{hint}')

    # Read with every column as a parameter, only to learn which are used.
    names = dict.fromkeys([*given, *filter(str.isidentifier, columns)])
    first = read_mathematics(claim, names, (), {})
    used = [name for name in first.scope.reach(first.relation) if name in columns]
    assumed = [name for name in first.scope.reach(*first.assumptions) if name in columns]
    sized = [claim.size] if claim.size else []
    with blaming(claim, "data"):
        weightless = claim.statistic == "every" or bool(claim.stderr)
        table = table.for_claim([*used, *assumed, *sized, *describing], stated, every=weightless)
    columns = [n for n in columns if n in table.columns and (n in (*used, *assumed) or n not in describing)]
    used, assumed = ([name for name in names if name in columns] for names in (used, assumed))
    idle = [n for n in columns if n not in (*stated, *used, *assumed, *sized) and n.isidentifier()]
    idle = list(filter(table.repeats, idle))
    with blaming(claim, "data"):
        others = [name for name in (*given, *idle) if name in table.columns]
        texts = [name for name in others if table.holds_text(name)]
        table.load([*used, *assumed, *sized, *(name for name in others if name not in texts)], texts)
        for name in sized:
            given.setdefault(name, inf if len(np.unique(table.column(name))) > 1 else _ALL)
        if claim.stderr:
            # In a table of means, what has no error bar is exact.
            given |= {n: _ALL for n in (*used, *assumed) if n not in (*given, *claim.stderr)}
        for name in assumed:
            if name not in (*stated, *claim.stderr) and table.role(name) != "measured":
                given.setdefault(name, _ALL)
        undeclared = [name for name in used if name not in (*given, *claim.stderr)]
        given |= dict.fromkeys(_parameters_among(undeclared, first.relation.sides[0], table, claim), _ALL)
        measured = [table.column(name) for name in used if name not in given]
    if not measured:
        known = ", ".join([name for name in claim.stderr or columns if name not in given][:24])
        cure = f" Use one of {known}" if known else ""
        raise refuse(claim, "equation", f"nothing to measure: the equation has no measured column.{cure}")
    means = [name for name in used if name not in given]
    if bare := [
        n for n in used if claim.stderr and _says(stated.get(n), _MEASURED) and n not in claim.stderr
    ]:
        raise refuse(claim, "stderr", f'"{bare[0]}" is measured, so stderr must name its standard errors')
    summary = read_summary(claim, table, means) if claim.stderr else None
    # A parameter that only a statistic uses needs no column: all its values share the rows.
    with blaming(claim, "parameters"):
        readouts = [
            read_axis(n, given.pop(n)) for n in [*given] if n in arguments_in(first) - {*table.columns}
        ]
        size = (
            read_axis(claim.size, stated[claim.size])
            if isinstance(stated.get(claim.size or ""), Mapping) and claim.size
            else None
        )
        given |= {size.name: inf} if size and size.vanishes else {}
        members = _sorted_rows(table, given, claim.size, len(measured[0]))
        for name in [n for n in columns if n not in (*given, *stated, *claim.stderr)] if summary else idle:
            if (
                _parts_rows(table, name, summary, members)
                if summary
                else _matters(table, name, measured, members)
            ):
                given[name] = _ALL
                members = _sorted_rows(table, given, claim.size, len(measured[0]))
    if not weightless:
        with blaming(claim, "data"):
            _refuse_copies(members, measured)
    observables = [name for name in (means if summary else columns) if name not in given]
    axes = tuple(Axis(name, tuple(sorted({g.point[name] for g in members}, key=_rank))) for name in given)
    groups = _crossed_with(Groups(table, axes, members, summary), readouts)
    groups = _towards_zero(groups, size) if size and size.vanishes else groups
    return read_mathematics(claim, [axis.name for axis in groups.axes], observables, {}), groups


def _crossed_with(groups: Groups, readouts: Sequence[Axis]) -> Groups:
    members = groups.members
    for axis in readouts:
        members = tuple(Group(g.point | {axis.name: value}, g.rows) for g in members for value in axis.grid())
    return replace(groups, axes=(*groups.axes, *readouts), members=members)


def _towards_zero(groups: Groups, size: Axis) -> Groups:
    """The same rows as a limit in which the size falls, with each size known by its rung."""
    sizes = sorted({n for group in groups.members for n in group.rows if n}, reverse=True)
    members = tuple(
        Group(g.point | {size.name: 0}, {rung_of(n, sizes[0]): g.rows[n] for n in sizes if n in g.rows})
        for g in groups.members
    )
    axes = tuple(size if axis.name == size.name else axis for axis in groups.axes)
    return replace(groups, axes=axes, members=members, vanishing=tuple(sizes))


def _parameters_among(names: Sequence[str], left: Node, table: Table, claim: Claim) -> list[str]:
    """Of the columns in the equation that are not listed as parameters, those that are parameters anyway."""
    stated = {*map(str, claim.parameters)}
    roles = {name: "measured" if name in (*stated, claim.observable) else table.role(name) for name in names}
    unclear = [name for name in names if roles[name] == "unclear"]
    if (unclear and left == Name(unclear[0])) or (names and "measured" not in roles.values()):
        roles[(unclear or names)[0]] = "measured"
        del unclear[:1]
    # A claim that lists its parameters has said that the rest are measured.
    if unclear and not any(n != claim.size and not _says(v, _MEASURED) for n, v in claim.parameters.items()):
        raise EcoverifyError(
            f'the column "{unclear[0]}" may be a parameter or a measurement. Say which, with '
            f'parameters = {{ {unclear[0]} = "{_ALL}" }} or {{ {unclear[0]} = "{_MEASURED}" }}'
        )
    return [name for name in names if roles[name] == "parameter"]


def _matters(table: Table, name: str, measured: list[np.ndarray], members: Sequence[Group]) -> bool:
    """Whether a column that the claim does not mention is a parameter on which the measurements depend."""
    with suppress(EcoverifyError):
        if table.role(name) == "parameter":
            _, code = _levels(table, name, None)
            blocks = [rows for group in members for rows in group.rows.values()]
            return any(influences(code, column, blocks, serial=counts_chains(name)) for column in measured)
    return False


def _parts_rows(table: Table, name: str, summary: Summary, members: Sequence[Group]) -> bool:
    """Whether a column that the claim does not mention tells apart means that are at odds at one point."""
    with suppress(EcoverifyError):
        for rows in (rows for group in members for rows in group.rows.values()):
            if any(are_at_odds(np.real(table.column(n)[rows]), summary.of(n, rows)) for n in summary.bars):
                return name.isidentifier() and bool(np.ptp(_levels(table, name, None)[1][rows]))
    return False


def _refuse_copies(members: Sequence[Group], measured: list[np.ndarray]) -> None:
    """Copies would narrow every interval without adding any evidence."""
    for group in members:
        for rows in group.rows.values():
            if (times := max(copies(column[rows]) for column in measured)) > 1:
                raise EcoverifyError(
                    f"at {describe(group.point)}, every draw is in the table {times} times. Rows must be "
                    "independent: remove the copies, and give each job its own seed"
                )


def _sorted_rows(table: Table, given: Mapping[str, Any], size: str | None, count: int) -> tuple[Group, ...]:
    constants: Point = {}
    levels: dict[str, list[Any]] = {}
    codes, wanted, limit = [], [], False
    for name, stated in given.items():
        axis = None if _says(stated, _ALL) else read_axis(name, stated)
        if name not in table.columns:
            near = did_you_mean(name, table.columns)
            if (
                axis is None
                or len(axis.values) != 1
                or inf in axis.values
                or axis.vanishes
                or near.startswith(" Did")
            ):
                raise EcoverifyError(f'the table has no column "{name}".{near}')
            constants[name] = axis.values[0]
            continue
        if axis is not None and inf in axis.values and (name == size or inf not in table.column(name)):
            if name != size or len(axis.values) > 1:
                raise EcoverifyError(f'"{name}" can be inf only alone, and with size = "{name}"')
            axis, limit = None, True
        levels[name], code = _levels(table, name, axis)
        codes.append(code)
        wanted.append(_selected(name, levels[name], axis)[code])
    if not codes:
        return (Group(constants, {None: np.arange(count)}),)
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
    return tuple(Group(dict(zip(given, key, strict=True)), sizes) for key, sizes in groups.items())


def _levels(table: Table, name: str, axis: Axis | None) -> tuple[list[Any], np.ndarray]:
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
            raise EcoverifyError(f'the column "{name}" is complex, so it can only be {name} = "{_ALL}"')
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
