"""How many slips in a passing equation the same draws would have rejected."""

from collections.abc import Sequence
from math import inf, isnan

import numpy as np

from ..measuring.assessment import Finding
from ..notation.printing import to_text
from ..notation.tree import names
from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..result import Mutants, Survivor
from .edit_verdicts import Screen
from .edits.neighbours import slips


def judge_mutants(
    problem: Problem, formula: Formula, judged: Sequence[Finding], scouted: Sequence[Finding]
) -> Mutants:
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
    survivors, caught, far_caught = [], 0, 0
    with np.errstate(all="ignore"):
        for edit in slips(formula.relation, names(formula.relation)):
            if (mutant := screen.read(edit.relation, radius)) is None:
                continue
            shift = np.abs(mutant.difference - original.difference)
            distance = np.where(shift == 0, 0, shift / original.tolerance)[usable].max(initial=0)
            furthest = inf if isnan(distance) else float(distance)
            # The interval reaches towards the mutant's prediction, which lies below or above the measurement.
            towards = np.where(np.real(mutant.difference) > 0, *intervals)
            width = np.fmin(towards + np.abs(mutant.changes - original.changes).sum(axis=0), mutant.width)
            rejected = ~np.isfinite(mutant.difference) | (mutant.violation - width > mutant.tolerance)
            if rejected[counts].any():
                caught, far_caught = caught + 1, far_caught + (furthest > 2)
            else:
                survivors.append(Survivor(to_text(edit.relation), edit.change, furthest))
    survivors.sort(key=lambda survivor: -survivor.distance)
    far_total = far_caught + sum(survivor.distance > 2 for survivor in survivors)
    return Mutants(caught, caught + len(survivors), far_caught, far_total, tuple(survivors))


def _half_widths(finding: Finding) -> tuple[float, float]:
    """How far the interval reaches below and above the measurement."""
    result = finding.result
    below, above = result.measured.real - result.interval[0], result.interval[1] - result.measured.real
    if result.imaginary is None:
        return below, above
    sideways = max(abs(end - result.measured.imag) for end in result.imaginary)
    radius = float(np.hypot(max(below, above), sideways))
    return radius, radius
