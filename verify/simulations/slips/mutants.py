"""How many slips in a passing equation the same draws would have rejected."""

from collections.abc import Callable, Sequence
from math import inf, isnan

import numpy as np

from ...edits.neighbours import slips
from ...evaluation.evaluate import is_rough
from ...notation.tree import Relation, names
from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...search.findings import Finding
from .edit_verdicts import Screen
from .inner_mutants import InnerMutant, affordable, inner_mutants, moved
from .tally import Mutant

# Whether a mutant is caught, and its greatest distance from the original in tolerances.
Fate = tuple[bool, float]

_SHARES = np.array([0.5, 1, 0, 0.25, 0.75])


def judge_mutants(
    problem: Problem, formula: Formula, judged: Sequence[Finding], scouted: Sequence[Finding]
) -> list[Mutant]:
    """A mutant is caught if a judged interval lies wholly outside its tolerance, or it has no value there.

    The `scouted` points catch nothing. They only show how far a survivor strays elsewhere in the range.
    """
    screen = Screen(problem, formula, [*judged, *scouted])
    original = screen.read(formula.relation)
    assert original is not None
    # Doubles may fail at a removable singularity that the full check handled. Such points say nothing here.
    usable = np.isfinite(original.difference)
    counts = usable & (np.arange(len(usable)) < sum(len(finding.evidence) for finding in judged))
    intervals = np.array([_half_widths(finding) for finding in screen.findings]).T
    # A root beyond this is both caught and far, so it need not be found.
    radius = np.abs(original.difference) + 2 * intervals.max(axis=0) + 3 * original.tolerance
    radius = np.where(counts & (problem.rtol < 0.5), radius, np.nan)

    def fate(relation: Relation, rows: np.ndarray) -> Fate | None:
        if (mutant := screen.read(relation, radius)) is None:
            return None
        shift = np.abs(mutant.difference - original.difference)
        distance = np.where(shift == 0, 0, shift / original.tolerance)[usable & rows].max(initial=0)
        # The interval reaches towards the mutant's prediction, which lies below or above the measurement.
        towards = np.where(np.real(mutant.difference) > 0, *intervals)
        width = np.fmin(towards + np.abs(mutant.changes - original.changes).sum(axis=0), mutant.width)
        rejected = ~np.isfinite(mutant.difference) | (mutant.violation - width > mutant.tolerance)
        return bool(rejected[counts & rows].any()), inf if isnan(distance) else float(distance)

    everywhere = np.ones(len(usable), dtype=bool)
    with np.errstate(all="ignore"):
        edits = slips(formula.relation, names(formula.relation))
        if is_rough(formula.relation):
            edits = affordable(edits, [formula.relation], 1, len(edits))
        fates = [(edit, fate(edit.relation, everywhere)) for edit in edits]
        for inner in inner_mutants(problem, formula):
            found = _solved(screen, inner, counts, fate) if inner.scope else fate(inner.relation, everywhere)
            fates.append((inner.edit, found))
    return [Mutant(edit, *found) for edit, found in fates if found]


def _solved(
    screen: Screen,
    inner: InnerMutant,
    counts: np.ndarray,
    fate: Callable[[Relation, np.ndarray], Fate | None],
) -> Fate | None:
    """The edited system is solved at a few of the points, and at no more once one of them rejects it."""
    assert inner.scope is not None
    columns: dict[str, list[complex]] = {name: [np.nan] * screen.rows for name in inner.scope.unknowns}
    judged, rows, found = np.flatnonzero(counts), np.zeros(len(counts), dtype=bool), None
    measures = bool(inner.scope.measures(*inner.scope.system))
    for index in dict.fromkeys(
        judged[np.round(_SHARES * (len(judged) - 1)).astype(int)] if len(judged) else ()
    ):
        solution: dict[str, complex] = {}
        for row in range(index, screen.rows, len(counts)):
            solution = inner.solution(screen.row(row)) if measures or not solution else solution
            for name, value in solution.items():
                columns[name][row] = value
        rows[index] = True
        screen.add({moved(name): np.array(column) for name, column in columns.items()})
        found = fate(inner.relation, rows)
        if found is None or found[0]:
            break
    return found


def _half_widths(finding: Finding) -> tuple[float, float]:
    """How far the interval reaches below and above the measurement."""
    result = finding.result
    below, above = result.measured.real - result.interval[0], result.interval[1] - result.measured.real
    if result.imaginary is None:
        return below, above
    sideways = max(abs(end - result.measured.imag) for end in result.imaginary)
    radius = float(np.hypot(max(below, above), sideways))
    return radius, radius
