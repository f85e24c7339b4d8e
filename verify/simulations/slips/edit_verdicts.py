"""Judges edits of an equation against measurements already made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...errors import NotationError
from ...evaluation.evaluate import compile_numpy
from ...notation.tree import Name, Relation
from ...problem.formula import Formula, form_of, residual_in
from ...problem.prepare import Problem
from ...problem.roots import nearest_root
from ...search.findings import Finding
from .point_arrays import BRANCH, Columns, NewCall

_REAL_RING = np.array([0, 1, -1, 0.5, -0.5])
_COMPLEX_RING = np.array([0, *np.exp(2j * np.pi * np.arange(8) / 8)])


@dataclass(frozen=True)
class Residuals:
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

    def row(self, index: int) -> dict[str, complex]:
        """Every name's value in one row. Those of a piece of evidence are `len(findings)` apart."""
        return {
            name: column[index]
            for name, column in self._columns.values.items()
            if name[0] not in "#@~" and np.ndim(column)
        }

    @property
    def rows(self) -> int:
        return self._count * (1 + len(self._components))

    def add(self, columns: Mapping[str, np.ndarray]) -> None:
        self._columns.values.update(columns)

    def _lacks_root(
        self, residual: Callable[[np.ndarray], np.ndarray], measured: np.ndarray, radius: np.ndarray
    ) -> bool:
        """Where a circle surely holds no root. By Rouché, none does if the change around it is small."""
        ring = _COMPLEX_RING if np.iscomplexobj(measured) else _REAL_RING
        around = measured + ring[:, None] * np.resize(radius, len(measured))
        values = (residual(around) + 0 * around).reshape(len(ring), -1, self._count)
        change = np.abs(values - values[0, 0]).max(axis=0).sum(axis=0)
        return bool(np.any(change < 0.7 * np.abs(values[0, 0])))

    def read(self, relation: Relation, radius: np.ndarray | None = None) -> Residuals | None:
        """The residuals of an edit. None if it is no claim, as when it has lost its observable.

        An implicit edit with no root within `radius` of some measurement is not solved, and has no value.
        """
        try:
            return self._read(
                Relation(tuple(map(self._columns.folded, relation.sides)), relation.operators), radius
            )
        except (NewCall, NotationError):
            return None

    def _read(self, relation: Relation, radius: np.ndarray | None) -> Residuals | None:
        form = form_of(relation, self._scope, self._opaque, self.formula.subject)
        if form is None:
            return None
        values = self._columns.values
        with np.errstate(all="ignore"):
            zeros = np.zeros(self.rows)
            measured = compile_numpy(form.measured)(values) + zeros
            if form.predicted is not None:
                predicted = compile_numpy(form.predicted)(values) + zeros
            else:
                assert isinstance(form.measured, Name)
                near = values.get(BRANCH, np.resize(measured[: self._count], len(zeros)))
                residual = residual_in(form.measured.name, relation, self.formula.scope, values)
                same = form.measured == self.formula.form.measured
                if radius is not None and same and self._lacks_root(residual, measured, radius):
                    predicted = zeros + np.nan
                else:
                    predicted = nearest_root(residual, near, steps=20)
            base, *moved = (measured - predicted).reshape(-1, self._count)
            changes = np.array(moved) - base if moved else self._own_width[None]
            violation = {"=": np.abs(base), "<=": base.real, ">=": -base.real}[form.bound]
            return Residuals(base, violation, self.problem.tolerance(predicted[: self._count]), changes)
