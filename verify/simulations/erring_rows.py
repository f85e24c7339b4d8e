"""Finds the rows at which a formula errs, along a parameter that was drawn for each row.

Errors of both signs can cancel within a band. So in the order of the parameter, the even rows pick the odd
rows that are to be judged. The noise of those plays no part, and a true formula holds for their mean.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.scope import Undefined
from ..problem.tables.groups import Groups
from ..problem.tables.levels import PointRows
from ..statistics.doubts import FEWEST_DRAWS
from .measuring.propagation import plain
from .measuring.statistic_draws import derive

# Few neighbours see a narrow error, and many see a faint one.
_NEIGHBOURS = (2, 8, 32)
# In standard errors: how clearly the neighbours must lie beyond the tolerance.
_CLEARLY = 2
# With several drawn parameters, neighbours along one are also sought within slices of the others.
_SLICES = 4


def suspect_stretches(problem: Problem, formula: Formula) -> Iterator[PointRows]:
    """Groups of rows that may fail: for each point, parameter and sign, those whose neighbours err."""
    groups = problem.groups
    assert groups is not None
    for group in groups.unbanded:
        rows = group.rows[None]
        try:
            measured, predicted = _sides(problem, formula, group)
        except Undefined:
            continue
        gap, tolerance = np.real(measured - predicted), problem.tolerance(predicted)
        for (name, order), (side, sign) in product(_orders(groups, rows), {"high": 1, "low": -1}.items()):
            for picked in _beside_an_excess((sign * gap - tolerance)[order]):
                chosen = rows[np.sort(order[picked])]
                values = groups.table.column(name)[chosen]
                words = f"{name} from {values.min():.6g} to {values.max():.6g}, where rows run {side}"
                yield PointRows(group.point | {groups.band: words}, {None: chosen})


def _orders(groups: Groups, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The orders of the rows that put neighbours along a drawn parameter side by side."""
    ranks = {name: groups.table.column(name)[rows].argsort().argsort() for name in groups.drawn}
    for name, own in ranks.items():
        yield name, own.argsort()
        if slices := [rank * _SLICES // len(rows) for other, rank in ranks.items() if other != name]:
            yield name, np.lexsort([own, *slices])


def _beside_an_excess(excess: np.ndarray) -> Iterator[np.ndarray]:
    """For each number of neighbours, the odd places around which the even ones are clearly positive."""
    even = np.where(np.isfinite(excess), excess, 0)[::2]
    # For normal noise, the median step between neighbours is close to the standard deviation.
    noise = np.median(abs(np.diff(even)))
    for count in _NEIGHBOURS:
        sums = np.convolve(even, np.ones(count))[count // 2 :][: len(excess) // 2]
        if len(places := np.flatnonzero(sums > _CLEARLY * noise * count**0.5)) >= FEWEST_DRAWS:
            yield 2 * places + 1


def _sides(problem: Problem, formula: Formula, group: PointRows) -> tuple[np.ndarray, np.ndarray]:
    """What is measured and what is predicted in each row, to first order about the means."""
    assert problem.groups is not None
    sample = problem.groups.samples(group, problem.drawn(formula.observables), slice(None))[None]
    with np.errstate(all="ignore"):
        values = derive(problem, formula, group.point, None, sample).values
        series = {name: values[name][np.isfinite(values[name])] for name in formula.observables}
        if not all(map(len, series.values())):
            raise Undefined("no row has a value")
        means = {name: plain(each.mean()) for name, each in series.items()}
        steps = {name: 1e-3 * float(each.std()) or 1.0 for name, each in series.items()}
        moved = [means | {name: means[name] + step} for name, step in steps.items()]
        offsets = np.array([(values[name] - means[name]) / step for name, step in steps.items()])
        sides = formula.compare({**problem.defaults, **group.point}, [means, *moved], one_root=True)
        measured, predicted = (side[0] + (side[1:] - side[0]) @ offsets for side in sides)
    return measured, predicted
