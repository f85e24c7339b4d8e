"""Beside a failed claim about random dynamics, the cavity equations of what it measures."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from math import nan

import sympy as sp

from ...theory.cavity.dynamics import OutsideClass, written
from ...theory.cavity.solving import Rest
from ...theory.cavity.stability import Examiner
from ..model.stated.equations import ModelEquations
from ..model.stated.symbolic import cavity_of
from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..processes.guard import guarded
from ..processes.limits import LimitReached
from ..result.claims import DerivedLimit, Result

_SECONDS = 10


def _limits(model: ModelEquations, names: Collection[str], point: Mapping[str, float]) -> list[DerivedLimit]:
    """None unless the model has one stable fixed point there. The system goes with the first."""
    try:
        evaluator = cavity_of(model, frozenset(name for name, value in point.items() if value == 0))
    except OutsideClass:
        return []
    equations, at = evaluator.equations, {x.name: point.get(x.name, nan) for x in evaluator.arguments}
    if (solved := Examiner(evaluator.solver)([*at.values()])).rest != Rest.STABLE:
        return []
    found, unknowns = [], dict(zip(map(str, equations.updates), map(float, solved.unknowns), strict=True))
    for line, value in zip(equations.results, solved.observables, strict=True):
        if line.lhs.name in names:
            system = [] if found else equations.behind([line])
            text, *others = (written(each, None) for each in (line, *system))
            latex = tuple(map(sp.latex, (line, *system)))
            found.append(
                DerivedLimit(text, tuple(others), latex, at, {} if found else unknowns, float(value))
            )
    return found


def with_cavity(problem: Problem, formula: Formula, result: Result) -> Result:
    if problem.stated and problem.stated.until != "stop" and result.counterexample:
        point = {name: float(value) for name, value in result.counterexample.parameters.items()}
        with suppress(LimitReached):
            found = guarded(_limits, problem.stated, formula.observables, point, seconds=_SECONDS)
            return replace(result, derived=tuple(found))
    return result
