"""After a FAIL, the simplest edits of the equation that fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..notation.edits import Edit, marked, repairs
from ..result import Suggestion
from .assessment import Finding
from .formula import Formula
from .problem import Problem
from .screen import Screen, editable_symbols

Check = Callable[[Formula], Sequence[Finding]]

_MOST_SUGGESTIONS = 3
_MOST_TRIED = 10
_MOST_SCREENED = 60


def suggest(
    problem: Problem, formula: Formula, findings: Sequence[Finding], sharpen: Check, confirm: Check
) -> tuple[Suggestion, ...]:
    """Edits that no finding rejects, that pass on the search's draws (`sharpen`) and then on fresh ones."""
    candidates = _plausible(
        problem, formula, findings, repairs(formula.relation, editable_symbols(problem, formula))
    )
    found: list[Suggestion] = []
    for _ in range(_MOST_TRIED):
        if not candidates or len(found) == _MOST_SUGGESTIONS:
            break
        edit, *candidates = candidates
        repaired = replace(formula, relation=edit.relation)
        if repaired.is_vacuous():
            continue
        sharper = sharpen(repaired)
        if _passes(sharper) and _passes(confirm(repaired)):
            found.append(Suggestion(*marked(edit, problem.mathematics.notation), edit.change))
        candidates = _plausible(problem, formula, sharper, candidates)
    return tuple(found)


def _passes(findings: Sequence[Finding]) -> bool:
    return all(finding.status == "inside" for finding in findings)


def _plausible(
    problem: Problem, formula: Formula, findings: Sequence[Finding], edits: list[Edit]
) -> list[Edit]:
    """The edits that might pass. The order of simplicity is kept, but those that seem not to fit go last."""
    findings = [f for f in findings if f.evidence and not f.result.reason]
    findings = findings[:: 1 + len(findings) // _MOST_SCREENED]
    if not findings or not edits:
        return edits
    screen = Screen(problem, formula, findings)
    original = screen.read(formula.relation)
    assert original is not None
    singular = ~np.isfinite(original.difference)
    ranked = []
    with np.errstate(all="ignore"):
        for edit in edits:
            reading = screen.read(edit.relation)
            if reading is None:
                continue
            unknown = singular & ~np.isfinite(reading.difference)
            excess = (reading.violation - reading.tolerance)[~unknown]
            width = reading.width[~unknown]
            if np.all(excess <= width):
                ranked.append((bool(np.any(excess > width / 2)), edit))
    return [edit for _, edit in sorted(ranked, key=lambda pair: pair[0])]
