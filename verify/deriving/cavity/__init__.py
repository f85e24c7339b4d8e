"""Derives the cavity equations of a stated model, solves them, and checks them by simulating that model."""

from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from ....theory.cavity.dynamics import OutsideClass
from ....theory.cavity.solving import CavityEvaluator, Rest
from ....theory.cavity.stability import CavityCurves, Examiner, FixedPoint, boundary_between, nearest_boundary
from ...claim import StatedModel
from ...errors import EcoverifyError
from ...model.stated.equations import fault
from ...model.stated.symbolic import cavity_of
from ...report.derivations.cavity_output import CavityLimit
from ..request import Request, Unchecked
from .asked import Asked, read_request
from .claims import checked

_CURVE_POINTS, _EXAMINED_POINTS = 121, 13


class _Solver:
    """The fixed point as one parameter moves from the values that were asked for."""

    def __init__(self, asked: Asked, evaluator: CavityEvaluator) -> None:
        self._asked, self._evaluator, self._examiner = asked, evaluator, Examiner(evaluator.solver)
        self._names = [*map(str, evaluator.arguments)]

    def at(self, name: str = "", value: float = 0, near: np.ndarray | None = None) -> FixedPoint:
        point = {**self._asked.point, name: value}
        return self._examiner([point[each] for each in self._names], near)

    def sweep(self, name: str, low: float, high: float) -> CavityCurves:
        grid, coarse = (np.linspace(low, high, count) for count in (_CURVE_POINTS, _EXAMINED_POINTS))
        point = {**self._asked.point, name: grid}
        curves = self._evaluator.solver(np.array([point[each] + 0 * grid for each in self._names]))
        found = {float(value): self.at(name, value) for value in coarse}
        is_stable = np.array([each.rest == Rest.STABLE for each in found.values()])
        boundaries = [
            boundary_between(partial(self.at, name), *coarse[[k, k + 1] if is_stable[k] else [k + 1, k]])
            for k in np.flatnonzero(np.diff(is_stable))
        ]
        crossed = np.searchsorted([each.value for each in boundaries], grid)
        stable = (curves.rest == Rest.STABLE) & (is_stable[0] == (crossed % 2 == 0))
        observables = dict(zip(self._evaluator.equations.observables, curves.observables, strict=True))
        return CavityCurves(name, grid, observables, stable, found, tuple(boundaries))


def answer(request: Request) -> Unchecked:
    asked = read_request(request)
    try:
        evaluator = cavity_of(asked.model, asked.zeros)
    except OutsideClass as error:
        raise fault(asked.model.name, asked.model.place, f"it has no cavity equations: {error}") from None
    equations = evaluator.equations
    derived = CavityLimit(
        f"The cavity equations of the model {asked.model.name}".removesuffix(f" {StatedModel.name}"),
        equations.derivation.steps,
        formula=sp.Tuple(*equations.results),
        evaluator=evaluator,
        system=equations.system,
        equations=equations,
        remarks=asked.remarks,
    )
    if request.at is None and not asked.critical:
        return Unchecked(derived)
    for name in filter(None, (asked.critical, asked.swept and asked.swept[0])):
        if name not in map(str, equations.parameters):
            raise EcoverifyError(f'the cavity equations do not depend on "{name}"')
    solver = _Solver(asked, evaluator)
    if name := asked.critical:
        found = nearest_boundary(partial(solver.at, name), asked.point[name], partial(asked.admits, name))
        derived = replace(derived, critical_parameter=name, boundary=found)
    if not asked.is_complete:
        return Unchecked(derived)
    point = {sp.Symbol(name): value for name, value in asked.point.items()}
    if asked.swept:
        del point[sp.Symbol(asked.swept[0])]
        derived = replace(derived, point=point, sweep=solver.sweep(*asked.swept))
    else:
        found = solver.at()
        unknowns = {
            x: float(v) for x, v in zip(equations.updates, found.unknowns, strict=True) if np.isfinite(v)
        }
        derived = replace(derived, point=point, fixed_point=found, unknowns=unknowns)
    return Unchecked(derived, partial(checked, derived, asked))
