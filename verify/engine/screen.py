"""Judges many edits of an equation at once, against measurements already made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np

from ..notation.evaluate import compile_numpy
from ..notation.tree import Call, Name, Node, Power, Product, Relation, Sum, children, names, walk
from .assessment import Evidence, Finding
from .formula import Formula, form_of, solve_for, stacked
from .problem import Problem
from .scope import Undefined


class _NewCall(Exception):
    """The edit changes the arguments of a Python function, which may not be safe to call with them."""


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
        self._calls = {call: f"@{i}" for i, call in enumerate(formula.scope.python_calls(formula.relation))}
        self.symbols = editable_symbols(problem, formula)
        measured = [item.values for item in evidence]
        measured += [item.shifted((component, 1)) for component in self._components for item in evidence]
        points = evidence * (1 + len(self._components))
        self._columns = stacked([self._row(item, row) for item, row in zip(points, measured, strict=True)])
        self._count = len(evidence)
        # Parts of the equation that need no measurement, by identity: edits share them with the original.
        self._known: dict[int, Node] = {}
        with np.errstate(all="ignore"):
            for node in reversed(list(walk(formula.relation))):
                if children(node) and not formula.scope.measures(node):
                    name = f"#{len(self._known)}"
                    self._columns[name] = compile_numpy(self._folded(node))(self._columns)
                    self._known[id(node)] = Name(name)
        self._scope = replace(
            formula.scope,
            definitions={**{name: call for call, name in self._calls.items()}, **formula.scope.definitions},
        )

    def _row(self, evidence: Evidence, measured: Any) -> dict[str, complex]:
        point, formula = {**self.problem.defaults, **evidence.point}, self.formula
        nodes = {
            name: Name(name)
            for name in (*self.symbols, *formula.scope.reach(formula.relation))
            if name not in measured
        }
        nodes |= {name: call for call, name in self._calls.items()}
        if formula.branch is not None:
            nodes["@branch"] = formula.branch
        row = dict(measured)
        for name, node in nodes.items():
            try:
                row[name] = formula.evaluate(node, point, measured)
            except Undefined:
                row[name] = nan
        return row

    def _folded(self, node: Node) -> Node:
        if known := self._known.get(id(node)):
            return known
        match node:
            case Call(function, arguments):
                if function not in self.formula.scope.functions:
                    return Call(function, tuple(map(self._folded, arguments)))
                if node not in self._calls:
                    raise _NewCall
                return Name(self._calls[node])
            case Sum(signed) | Product(signed):
                return type(node)(tuple((sign, self._folded(part)) for sign, part in signed))
            case Power(base, exponent):
                return Power(self._folded(base), self._folded(exponent))
            case _:
                return node

    def read(self, relation: Relation) -> Reading | None:
        """None for an edit that is no claim at all, such as one that has lost its observable."""
        try:
            relation = Relation(tuple(map(self._folded, relation.sides)), relation.operators)
        except _NewCall:
            return None
        form = form_of(relation, self._scope, self._opaque, self.formula.subject)
        if form is None:
            return None
        with np.errstate(all="ignore"):
            zeros = np.zeros(self._count * (1 + len(self._components)))
            measured = compile_numpy(form.measured)(self._columns) + zeros
            if form.predicted is not None:
                predicted = compile_numpy(form.predicted)(self._columns) + zeros
            else:
                assert isinstance(form.measured, Name)
                near = self._columns.get("@branch", np.resize(measured[: self._count], len(zeros)))
                predicted = solve_for(
                    form.measured.name, relation, self.formula.scope, self._columns, near, steps=14
                )
            base, *moved = (measured - predicted).reshape(-1, self._count)
            changes = np.array(moved) - base if moved else self._own_width[None]
            violation = {"=": np.abs(base), "<=": base.real, ">=": -base.real}[form.bound]
            return Reading(base, violation, self.problem.tolerance(predicted[: self._count]), changes)


def editable_symbols(problem: Problem, formula: Formula) -> tuple[str, ...]:
    """The names that a repair may bring in: those of the equation, and whatever else the claim declares."""
    scope = formula.scope
    numeric = [
        a.name for a in problem.space.axes if not any(isinstance(v, str) or v == np.inf for v in a.values)
    ]
    valued = {*(a.name for a in problem.space.axes), *problem.defaults, *formula.observables}
    valued |= {*scope.definitions, *scope.unknowns}
    extra = [
        name
        for name in (*problem.claim.where, *scope.unknowns)
        if set(scope.reach(Name(str(name)))) <= valued
    ]
    return tuple(dict.fromkeys((*names(formula.relation), *numeric, *map(str, extra))))
