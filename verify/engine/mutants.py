"""How many slips in a passing equation the same draws would have rejected."""

from collections.abc import Sequence

import numpy as np

from ..notation.edits import slips
from ..notation.printing import to_text
from ..notation.tree import names
from ..result import Mutants, Survivor
from .assessment import Finding
from .formula import Formula
from .problem import Problem
from .screen import Screen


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
    survivors, caught, far_caught = [], 0, 0
    with np.errstate(all="ignore"):
        for edit in slips(formula.relation, names(formula.relation)):
            if (mutant := screen.read(edit.relation)) is None:
                continue
            shift = np.abs(mutant.difference - original.difference)
            distance = np.where(shift == 0, 0, shift / original.tolerance)[usable]
            furthest = float(np.nan_to_num(distance, nan=np.inf, posinf=np.inf).max(initial=0))
            # The interval reaches towards the mutant's prediction, which lies below or above the measurement.
            width = np.where(mutant.difference.real > 0, *intervals) + np.abs(
                mutant.changes - original.changes
            ).sum(0)
            rejected = ~np.isfinite(mutant.difference) | (
                mutant.violation - np.fmin(width, mutant.width) > mutant.tolerance
            )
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
    return (float(np.hypot(max(below, above), sideways)),) * 2
