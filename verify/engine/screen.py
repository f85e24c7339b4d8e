"""Judges many edits of an equation at once, against measurements already made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..notation.evaluate import compile_numpy
from ..notation.tree import Name, Relation
from .assessment import Finding
from .columns import BRANCH, Columns, NewCall
from .formula import Formula, form_of, solve_for
from .problem import Problem


@dataclass(frozen=True)
class Reading:
    """An edit at each piece of evidence: measured - predicted, its tolerance, and its change per half-width.

    A difference is NaN where the edit has no value. `violation` is the part of it that counts.
    """

    difference: np.ndarray
    violation: np.ndarray
    tolerance: np.ndarray
    changes: np.ndarray

    @property
    def width(self) -> np.ndarray:
        return np.abs(self.changes).sum(axis=0)


class Screen:
    """Holds every value at every finding in arrays, so that an edit costs only its changed nodes."""

    def __init__(self, problem: Problem, formula: Formula, findings: Sequence[Finding]) -> None:
        self.problem, self.formula = problem, formula
        pairs = [(finding, evidence) for finding in findings for evidence in finding.evidence]
        self.findings = [finding for finding, _ in pairs]
        evidence = [item for _, item in pairs]
        self._components = [] if formula.is_direct else list(evidence[0].widths)
        self._own_width = np.array([np.hypot.reduce([0.0, *item.widths.values()]) for item in evidence])
        self._opaque = formula.scope.opaque(formula.relation)
        self._count = len(evidence)
        blocks = [[item.values for item in evidence]]
        blocks += [[item.shifted((component, 1)) for item in evidence] for component in self._components]
        self._columns = Columns(problem, formula, [item.point for item in evidence], blocks, solving=True)
        calls = {name: call for call, name in self._columns.calls.items()}
        self._scope = replace(formula.scope, definitions={**calls, **formula.scope.definitions})

    def read(self, relation: Relation) -> Reading | None:
        """None for an edit that is no claim at all, such as one that has lost its observable."""
        try:
            relation = Relation(tuple(map(self._columns.folded, relation.sides)), relation.operators)
        except NewCall:
            return None
        form = form_of(relation, self._scope, self._opaque, self.formula.subject)
        if form is None:
            return None
        values = self._columns.values
        with np.errstate(all="ignore"):
            zeros = np.zeros(self._count * (1 + len(self._components)))
            measured = compile_numpy(form.measured)(values) + zeros
            if form.predicted is not None:
                predicted = compile_numpy(form.predicted)(values) + zeros
            else:
                assert isinstance(form.measured, Name)
                near = values.get(BRANCH, np.resize(measured[: self._count], len(zeros)))
                predicted = solve_for(
                    form.measured.name, relation, self.formula.scope, values, near, steps=14
                )
            base, *moved = (measured - predicted).reshape(-1, self._count)
            changes = np.array(moved) - base if moved else self._own_width[None]
            violation = {"=": np.abs(base), "<=": base.real, ">=": -base.real}[form.bound]
            return Reading(base, violation, self.problem.tolerance(predicted[: self._count]), changes)
