"""The rows of a table in groups, and how they are thinned, cut into bands and ordered by size."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import inf
from typing import Any

import numpy as np

from ...claim import Alternative, Claim
from ...errors import EcoverifyError
from ...inputs.table.reader import Table
from ...notation.tree import unused
from ...sampling.request import Sample
from ...statistics.chains import transient_of
from ..alternatives.columns import (
    ALL,
)
from ..fields import refuse
from ..reading import Mathematics
from ..space import Axis, Point, describe, read_axis, rung_of
from .error_bars import Means, Summary
from .levels import PointRows, says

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


def _with_rows(groups: Groups, choose: Callable[[np.ndarray], np.ndarray]) -> tuple[Groups, int]:
    """The groups with the rows that `choose` keeps at each point and size, and how many it leaves out."""
    members = tuple(
        PointRows(g.point, {n: choose(rows) for n, rows in g.rows.items()}) for g in groups.members
    )
    before, after = (sum(len(r) for g in each for r in g.rows.values()) for each in (groups.members, members))
    return replace(groups, members=members), before - after


def in_order(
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


def in_bands(groups: Groups, drawn: Mapping[str, Any]) -> Groups:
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


def is_ordered(values: np.ndarray) -> bool:
    """Whether each value tends to lie close to the one before, as in a sweep or a chain."""
    ranks = values.argsort().argsort()
    return bool(np.corrcoef(ranks[:-1], ranks[1:])[0, 1] * len(ranks) ** 0.5 > _ORDERED)


def crossed_with(groups: Groups, readouts: Sequence[Axis]) -> Groups:
    members = groups.members
    for axis in readouts:
        members = tuple(
            PointRows(g.point | {axis.name: value}, g.rows) for g in members for value in axis.grid()
        )
    return replace(groups, axes=(*groups.axes, *readouts), members=members)


def towards_zero(groups: Groups, size: Axis) -> Groups:
    """The same rows as a limit in which the size falls, with each size known by its rung."""
    sizes = sorted({n for group in groups.members for n in group.rows if n}, reverse=True)
    members = tuple(
        PointRows(g.point | {size.name: 0}, {rung_of(n, sizes[0]): g.rows[n] for n in sizes if n in g.rows})
        for g in groups.members
    )
    axes = tuple(size if axis.name == size.name else axis for axis in groups.axes)
    return replace(groups, axes=axes, members=members, vanishing=tuple(sizes))
