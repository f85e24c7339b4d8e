"""Sorts the rows of a user's table into points, by its parameter columns."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from ...claim import Alternative, Claim
from ...errors import EcoverifyError, did_you_mean
from ...inputs.table.draws import BLOCK, counts_chains
from ...inputs.table.reader import UNUSED, Table, read_table
from ...inputs.table.roles import copies, influences
from ...notation.tree import Name, Node, unused
from ...sampling.request import Sample
from ...statistics.chains import transient_of
from ...statistics.summaries import are_at_odds
from ..alternatives.columns import (
    ALL,
    CONSTANTS,
    MEASURED,
    as_column,
    as_drawn,
    as_exponential,
    as_measured,
    as_runs,
    can_go_row_by_row,
    row_by_row,
    stating,
)
from ..fields import ClaimError, blaming, refuse
from ..reading import Mathematics, folder_of, read_mathematics
from ..space import Axis, Point, describe, read_axis, rung_of
from ..statements.lowering import arguments_in
from .error_bars import Means, Summary, read_summary, summary_columns
from .levels import PointRows, levels_of, says, sorted_rows

# A parameter that differs in each row is cut into bands, so that errors at its two ends cannot cancel.
_BAND_ROWS, _MOST_BANDS = 300, 8
# In standard errors: the correlation between successive rows that random order would not give.
_ORDERED = 4


@dataclass(frozen=True, eq=False)
class Groups:
    """Where parameters were `drawn` for each row, the members are bands of them, told apart by `band`.

    `unbanded` then holds the whole groups in which errors may be sought row by row.
    """

    table: Table
    axes: tuple[Axis, ...]
    members: tuple[PointRows, ...]
    summary: Summary | None = None
    vanishing: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()
    drawn: tuple[str, ...] = ()
    band: str = ""
    unbanded: tuple[PointRows, ...] = ()

    def narrowed(self, admits: Callable[[Point], bool], mathematics: Mathematics) -> "Groups":
        """The groups that meet the assumptions, once the measured columns are known to hold numbers."""
        members, unbanded = (
            tuple(g for g in each if admits(g.point)) for each in (self.members, self.unbanded)
        )
        kept = replace(self, members=members, unbanded=unbanded)
        if not kept.members:
            raise EcoverifyError("empty range: no row of the table meets the assumptions")
        for name in mathematics.scope.measures(mathematics.relation):
            self.table.column(name)
        return kept

    def samples(
        self, group: PointRows, observables: tuple[str, ...], part: slice
    ) -> dict[int | None, Sample]:
        return {size: self._sample(observables, rows[part]) for size, rows in group.rows.items()}

    def _sample(self, observables: tuple[str, ...], rows: np.ndarray) -> Sample:
        values = {name: self.table.column(name)[rows] for name in observables}
        if self.summary is None:
            return Sample(values)
        return Means(values, bars={name: self.summary.of(name, rows) for name in observables})


def _rank(value: Any) -> Any:
    return (value.real, value.imag) if isinstance(value, complex) else value


def read_groups(claim: Claim) -> tuple[Mathematics, Groups]:
    """The claim's mathematics, with the table's other columns as observables, and the table's groups."""
    with blaming(claim, "data"):
        data = folder_of(claim) / claim.data if isinstance(claim.data, str | Path) else claim.data
        table = read_table(
            data, encoding=claim.encoding, decimal=claim.decimal, commented_out=claim.commented_out
        )
    if claim.size is not None and claim.size not in table.columns:
        hint = did_you_mean(claim.size, table.columns)
        raise refuse(claim, "size", f'the table has no column "{claim.size}".{hint}')
    stated = {str(name): value for name, value in claim.parameters.items() if not says(value, UNUSED)}
    for name in (n for n in stated if says(stated[n], MEASURED) and n not in table.columns):
        raise refuse(
            claim, "parameters", f'the table has no column "{name}".{did_you_mean(name, table.columns)}'
        )
    taken = {*map(str, (*claim.where, *claim.unknowns, *claim.free, *claim.parameters))} - {*stated}
    columns = [name for name in table.columns if name not in taken]
    # Read with every column as a parameter, only to learn which are used.
    given = [name for name in stated if not says(stated[name], MEASURED)]
    first = read_mathematics(claim, dict.fromkeys([*given, *filter(str.isidentifier, columns)]), (), {})
    declared = (*stated, *claim.stderr, claim.size, claim.observable)
    for name in first.scope.reach(first.relation):
        if (
            name in CONSTANTS
            and name in columns
            and name not in declared
            and Name(name) != first.relation.sides[0]
        ):
            # Only a name that the claim declares takes the place of a constant.
            with suppress(ClaimError):
                mathematics, groups = read_groups(replace(claim, **stating(claim, name, UNUSED)))
                return _allowing_for(mathematics, [as_column(claim, table, name)]), groups
    return _grouped(claim, table, first, columns, stated)


def _allowing_for(mathematics: Mathematics, alternatives: Sequence[Alternative]) -> Mathematics:
    return replace(mathematics, alternatives=(*mathematics.alternatives, *alternatives))


def _grouped(
    claim: Claim, whole: Table, first: Mathematics, columns: Sequence[str], stated: Mapping[str, Any]
) -> tuple[Mathematics, Groups]:
    describing, sized = summary_columns(claim, whole), [claim.size] if claim.size else []
    used = [name for name in first.scope.reach(first.relation) if name in columns]
    assumed = [name for name in first.scope.reach(*first.assumptions) if name in columns]
    with blaming(claim, "data"):
        table = whole.for_claim([*used, *assumed, *sized, *describing], claim)
    spare = [name for name in columns if name not in (*stated, *used, *assumed, *sized, *describing)]
    columns = [n for n in columns if n in table.columns and (n in (*used, *assumed) or n not in describing)]
    used, assumed = ([name for name in names if name in columns] for names in (used, assumed))
    idle = [name for name in spare if name in columns and name.isidentifier() and table.repeats(name)]
    with blaming(claim, "data"):
        others = [
            name
            for name in (*stated, *idle)
            if name in table.columns and not says(stated.get(name), MEASURED)
        ]
        texts = [name for name in others if table.holds_text(name)]
        table.load([*used, *assumed, *sized, *(name for name in others if name not in texts)], texts)
        given = _parameters(claim, table, first.relation.sides[0], stated, used, assumed)
        drawn = {
            name: given.pop(name)
            for name in used
            if name not in (*assumed, *sized, *texts) and _is_drawn(claim, table, name, stated.get(name))
        }
        means = [name for name in used if name not in (*given, *drawn)]
        measured = [table.column(name) for name in means]
    _check_means(
        claim, used, means, [name for name in claim.stderr or columns if name not in (*given, *drawn)]
    )
    summary = read_summary(claim, table, means) if claim.stderr else None
    # A parameter that only a statistic uses needs no column: all its values share the rows.
    with blaming(claim, "parameters"):
        readouts = [
            read_axis(n, given.pop(n)) for n in [*given] if n in arguments_in(first) - {*table.columns}
        ]
        size = (
            read_axis(sized[0], stated[sized[0]])
            if sized and isinstance(stated.get(sized[0]), Mapping)
            else None
        )
        given |= {size.name: inf} if size and size.vanishes else {}
        members = sorted_rows(table, given, claim.size, len(measured[0]))
        for name in [n for n in columns if n not in (*given, *stated, *claim.stderr)] if summary else idle:
            if (
                _parts_rows(table, name, summary, members)
                if summary
                else _matters(table, name, measured, members)
            ):
                if name == BLOCK and table.doubt:
                    raise EcoverifyError(
                        f"{table.doubt}, and the values change. Choose the rows, as with parameters = "
                        f'{{ {BLOCK} = {table.column(BLOCK).max():g} }}, or judge each block with "{ALL}"'
                    )
                given[name] = ALL
                members = sorted_rows(table, given, claim.size, len(measured[0]))
    if claim.statistic != "every" and not summary:
        with blaming(claim, "data"):
            _refuse_copies(members, measured)
    axes = tuple(Axis(name, tuple(sorted({g.point[name] for g in members}, key=_rank))) for name in given)
    groups, transients = _in_order(
        claim, Groups(table, axes, members, summary, notes=(*table.notes,)), measured
    )
    with blaming(claim, "parameters"):
        groups = _crossed_with(groups, readouts)
        groups = _in_bands(groups, drawn) if drawn else groups
    if any(_is_ordered(table.column(name)[g.rows[None]]) for name in drawn for g in groups.unbanded):
        # Neighbours in a series share their noise, which would pass for an error of the formula.
        groups = replace(groups, unbanded=())
        cure = "If they are, say independent = true."
        transients.append(
            Alternative({"independent": True}, "if the rows are separate runs", cure, ("fail",))
        )
    groups = _towards_zero(groups, size) if size and size.vanishes else groups
    observables = [name for name in (means if summary else columns) if name not in given]
    mathematics = read_mathematics(claim, [axis.name for axis in groups.axes], observables, {})
    relation, scope = mathematics.relation, mathematics.scope
    guessed = [name for name in given if name not in (*stated, *assumed, *sized) and not summary]
    largest = max((rows for group in members for rows in group.rows.values()), key=len)
    alternatives = [
        *_with_all_at_once([*table.alternatives, *transients]),
        *as_runs(claim, whole, spare),
        *as_measured(claim, table, guessed, used),
        *as_exponential(relation, {*used} - {*stated}),
        *(() if drawn else as_drawn(claim, table, relation, scope, largest)),
    ]
    mathematics = replace(mathematics, relation=row_by_row(relation, scope, drawn) if drawn else relation)
    return _allowing_for(mathematics, alternatives), groups


def _parameters(
    claim: Claim,
    table: Table,
    left: Node,
    stated: Mapping[str, Any],
    used: Sequence[str],
    assumed: Sequence[str],
) -> dict[str, Any]:
    """The values of each parameter that the claim lists or uses."""
    given = {name: value for name, value in stated.items() if not says(value, MEASURED)}
    if claim.size:
        given.setdefault(claim.size, inf if len(np.unique(table.column(claim.size))) > 1 else ALL)
    if claim.stderr:
        # In a table of means, what has no error bar is exact.
        given |= {n: ALL for n in (*used, *assumed) if n not in (*given, *claim.stderr)}
    for name in assumed:
        if name not in (*stated, *claim.stderr) and table.role(name) != "measured":
            given.setdefault(name, ALL)
    undeclared = [name for name in used if name not in (*given, *claim.stderr)]
    return given | dict.fromkeys(_parameters_among(undeclared, left, table, claim), ALL)


def _check_means(claim: Claim, used: Sequence[str], means: Sequence[str], known: Sequence[str]) -> None:
    if bare := [
        n
        for n, v in claim.parameters.items()
        if claim.stderr and says(v, MEASURED) and n in used and n not in claim.stderr
    ]:
        raise refuse(claim, "stderr", f'"{bare[0]}" is measured, so stderr must name its standard errors')
    if not means:
        cure = f" Use one of {', '.join(known[:24])}" if known else ""
        raise refuse(claim, "equation", f"nothing to measure: the equation has no measured column.{cure}")


def _with_all_at_once(found: Sequence[Alternative]) -> list[Alternative]:
    """One alternative for each set of keys, and one more with all the keys if there are several."""
    distinct = list({str(each.keys or each.words): each for each in reversed(found)}.values())[::-1]
    likely = [each for each in distinct if each.keys and each.against_pass]
    keys = {key: value for each in likely for key, value in (each.keys or {}).items()}
    words, cure = " and ".join(each.words for each in likely), " ".join(each.cure for each in likely)
    return [*distinct, Alternative(keys, words, cure)] if len(keys) > 1 else distinct


def _with_rows(groups: Groups, choose: Callable[[np.ndarray], np.ndarray]) -> tuple[Groups, int]:
    """The groups with the rows that `choose` keeps at each point and size, and how many it leaves out."""
    members = tuple(
        PointRows(g.point, {n: choose(rows) for n, rows in g.rows.items()}) for g in groups.members
    )
    before, after = (sum(len(r) for g in each for r in g.rows.values()) for each in (groups.members, members))
    return replace(groups, members=members), before - after


def _in_order(
    claim: Claim, groups: Groups, measured: Sequence[np.ndarray]
) -> tuple[Groups, list[Alternative]]:
    """The groups as `burn_in` and `independent` leave them, and the reading that a trend in them suggests."""
    burn_in, dropped, found = claim.burn_in, 0, []
    if burn_in and burn_in is not True:
        runs = groups.table.runs()
        groups, dropped = _with_rows(groups, lambda rows: rows[_places_in(runs[rows]) >= burn_in])
        if empty := [g for g in groups.members if not all(map(len, g.rows.values()))]:
            raise refuse(claim, "burn_in", f"burn_in = {burn_in} leaves no row at {describe(empty[0].point)}")
    elif (
        (burn_in or (burn_in is None and not claim.independent))
        and not claim.stderr
        and claim.statistic != "every"
    ):
        settled, early = _with_rows(
            groups, lambda rows: rows[max(transient_of(np.real(column[rows])) for column in measured) :]
        )
        if burn_in:
            groups, dropped = settled, early
        elif early:
            words = f"without {early:,} early rows that differ from the rest"
            cure = "Say burn_in = true for a transient, or independent = true for separate runs."
            found.append(Alternative({"burn_in": True}, words, cure))
    if dropped:
        groups = replace(groups, notes=(*groups.notes, f"{dropped:,} early rows were left out as burn-in."))
    if claim.independent:
        groups, _ = _with_rows(groups, np.random.default_rng(0).permutation)
    return groups, found


def _places_in(runs: np.ndarray) -> np.ndarray:
    """For each row, how many rows of its run come before it."""
    order = np.argsort(runs, kind="stable")
    places = np.empty(len(runs), int)
    places[order] = np.arange(len(runs)) - np.searchsorted(runs[order], runs[order])
    return places


def _is_drawn(claim: Claim, table: Table, name: str, stated: Any) -> bool:
    """Whether a listed parameter has too few rows at each of its values for those to be points."""
    is_listed = says(stated, ALL) or isinstance(stated, Mapping)
    return (
        is_listed
        and can_go_row_by_row(claim)
        and table.role(name) == "measured"
        and not np.iscomplexobj(table.column(name))
    )


def _in_bands(groups: Groups, drawn: Mapping[str, Any]) -> Groups:
    """Each group within the stated ranges of the `drawn` parameters, cut into bands along each in turn."""
    table, axis, members = (
        groups.table,
        unused("band", (*groups.table.columns, *(a.name for a in groups.axes))),
        [],
    )
    for name, stated in drawn.items():
        low, *_, high = (-inf, inf) if says(stated, ALL) else read_axis(name, stated).values * 2
        inside = (low <= table.column(name)) & (table.column(name) <= high)
        groups, _ = _with_rows(groups, lambda rows, inside=inside: rows[inside[rows]])
    for name, group in product(drawn, groups.members):
        if not (fewest := min(map(len, group.rows.values()))):
            continue
        column, count = table.column(name), int(np.clip(fewest // _BAND_ROWS, 2, _MOST_BANDS))
        values = column[np.concatenate([*group.rows.values()])]
        edges = np.unique(np.quantile(values, np.linspace(0, 1, count + 1), method="nearest")).tolist()
        for low, high in pairwise(edges * 2 if len(edges) == 1 else edges):
            rows = {
                size: own[(low <= column[own]) & ((column[own] < high) | (high == edges[-1]))]
                for size, own in group.rows.items()
            }
            members.append(PointRows(group.point | {axis: f"{name} from {low:.6g} to {high:.6g}"}, rows))
    if not members:
        raise EcoverifyError("empty range: no row of the table has all the stated values at once")
    return replace(
        groups,
        axes=(*groups.axes, Axis(axis, tuple(dict.fromkeys(group.point[axis] for group in members)))),
        members=tuple(members),
        drawn=tuple(drawn),
        band=axis,
        unbanded=tuple(group for group in groups.members if len(group.rows.get(None, ())) > 2),
        notes=(
            *groups.notes,
            f"The sides were computed row by row, and averaged in bands of {', '.join(drawn)}.",
        ),
    )


def _is_ordered(values: np.ndarray) -> bool:
    """Whether each value tends to lie close to the one before, as in a sweep or a chain."""
    ranks = values.argsort().argsort()
    return bool(np.corrcoef(ranks[:-1], ranks[1:])[0, 1] * len(ranks) ** 0.5 > _ORDERED)


def _crossed_with(groups: Groups, readouts: Sequence[Axis]) -> Groups:
    members = groups.members
    for axis in readouts:
        members = tuple(
            PointRows(g.point | {axis.name: value}, g.rows) for g in members for value in axis.grid()
        )
    return replace(groups, axes=(*groups.axes, *readouts), members=members)


def _towards_zero(groups: Groups, size: Axis) -> Groups:
    """The same rows as a limit in which the size falls, with each size known by its rung."""
    sizes = sorted({n for group in groups.members for n in group.rows if n}, reverse=True)
    members = tuple(
        PointRows(g.point | {size.name: 0}, {rung_of(n, sizes[0]): g.rows[n] for n in sizes if n in g.rows})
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
    listed = [n for n, v in claim.parameters.items() if not (says(v, MEASURED) or says(v, UNUSED))]
    if unclear and not set(listed) - {claim.size}:
        raise EcoverifyError(
            f'the column "{unclear[0]}" may be a parameter or a measurement. Say which, with '
            f'parameters = {{ {unclear[0]} = "{ALL}" }} or {{ {unclear[0]} = "{MEASURED}" }}'
        )
    return [name for name in names if roles[name] == "parameter"]


def _matters(table: Table, name: str, measured: list[np.ndarray], members: Sequence[PointRows]) -> bool:
    """Whether a column that the claim does not mention is a parameter on which the measurements depend."""
    with suppress(EcoverifyError):
        if table.role(name) == "parameter":
            _, code = levels_of(table, name, None)
            blocks = [rows for group in members for rows in group.rows.values()]
            return any(influences(code, column, blocks, serial=counts_chains(name)) for column in measured)
    return False


def _parts_rows(table: Table, name: str, summary: Summary, members: Sequence[PointRows]) -> bool:
    """Whether a column that the claim does not mention tells apart means that are at odds at one point."""
    with suppress(EcoverifyError):
        for rows in (rows for group in members for rows in group.rows.values()):
            if any(are_at_odds(np.real(table.column(n)[rows]), summary.of(n, rows)) for n in summary.bars):
                return name.isidentifier() and bool(np.ptp(levels_of(table, name, None)[1][rows]))
    return False


def _refuse_copies(members: Sequence[PointRows], measured: list[np.ndarray]) -> None:
    """Copies would narrow every interval without adding any evidence."""
    for group in members:
        for rows in group.rows.values():
            if (times := max(copies(column[rows]) for column in measured)) > 1:
                raise EcoverifyError(
                    f"at {describe(group.point)}, every draw is in the table {times} times. Rows must be "
                    "independent: remove the copies, and give each job its own seed"
                )
