"""The conditions for a stationary point, checked by differences of the function as it was written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from ....theory.random_matrices.ensembles import place
from ....theory.saddles.stationary import Solutions, Stationary
from ...claim import Claim
from ...errors import EcoverifyError
from ...evaluation.evaluate import compile_numpy
from ...notation.printing import to_text
from ...notation.tree import Node
from ...phrasing import words
from ...problem.saddle_input import in_sympy
from ...reasons import Because, Reason
from ...report.derivations.derive_output import Derived, shown_number
from ...result.claims import Result, Verdict
from ..request import Unchecked

_MOST_VARIABLES, _MOST_SHOWN = 6, 8
# Five values on one side give a derivative to the fourth order.
_STENCIL = np.array([-25, 48, -36, 16, -3]) / 12
_STEPS = (1e-3, 1e-4, 1e-5)
_AGREEMENT = 1e-6


class Differences(Because):
    AGREE = (
        "Its slopes there are below {:.0g}, and beside it the derived derivatives agree with the differences."
    )
    SLOPE = "A derivative is {:.6g} by differences, and {:.6g} as derived."
    VALUE = "The function is {:.10g} by quadrature, and {:.10g} as derived."
    ROUGH = "The function could not be differenced there to enough digits."
    NONE = "No isolated stationary point was found."
    FLAT = "The assumption of a simple root fails: the Hessian is flat there, as it is where solutions merge."


@dataclass(frozen=True, kw_only=True, repr=False)
class StationaryPoint(Derived):
    """`value` is the function at `unknowns`. `solutions` has all that were found, each with its value."""

    solutions: tuple[tuple[Mapping[Any, float], float], ...] = ()

    @property
    def _against(self) -> str:
        return "against differences of the function itself"

    def _findings(self) -> list[str]:
        lines = [
            f"{place(x)}, where the function is {shown_number(value)}."
            for x, value in self.solutions[:_MOST_SHOWN]
        ]
        first = [
            f"The stationary point {place(self.point)} is {each}".replace("  ", " ") for each in lines[:1]
        ]
        return [*first, *(f"There is another {each}" for each in lines[1:])]

    def record(self) -> dict[str, Any]:
        found = [
            {"unknowns": {str(k): v for k, v in x.items()}, "value": value} for x, value in self.solutions
        ]
        return super().record() | {"solutions": found}


def _slopes(function: Any, x: np.ndarray) -> tuple[np.ndarray, float]:
    """The gradient by one-sided differences, since a root may be on an edge such as q = 0, and its error."""
    found = []
    for step in np.multiply.outer(_STEPS, np.maximum(np.abs(x), 1)):
        places = x[:, None, None] + np.diag(step)[..., None] * np.arange(len(_STENCIL))
        forwards = function(places) @ _STENCIL / step
        if not np.isfinite(forwards).all():
            forwards = np.where(
                np.isfinite(forwards), forwards, -function(2 * x[:, None, None] - places) @ _STENCIL / step
            )
        found.append(forwards)
    errors = np.nan_to_num(np.abs(np.diff(found, axis=0)).max(axis=1), nan=np.inf)
    return found[errors.argmin() + 1], errors.min()


def _judged(
    tree: Node, theory: Stationary, found: Solutions, values: Mapping[str, float]
) -> tuple[Verdict, Reason]:
    if not len(found.value) or found.is_flat[0]:
        return "inconclusive", Differences.FLAT if len(found.value) else Differences.NONE
    written, x = compile_numpy(tree), found.x[:, 0]

    def function(x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return written({**values, **dict(zip(map(str, theory.unknowns), x, strict=True))})

    allowed = _AGREEMENT * (1 + abs(value := function(x)))
    if abs(value - found.value[0]) > allowed:
        return "fail", Differences.VALUE(float(value), found.value[0])
    # Almost any formula vanishes at a root such as m = q = 0, so the derivatives are compared beside it too.
    beside = 0.9 * x + 0.04 * (1 + np.arange(len(x)) / 3)
    derived = theory.gradient(beside[:, None], np.reshape([*values.values()], (-1, 1)))[:, 0]
    for where, expected in ((x, 0 * x), (beside, derived)):
        slopes, error = _slopes(function, where)
        if not (error < (tolerance := allowed * (1 + np.abs(expected).max())) and np.isfinite(value)):
            return "inconclusive", Differences.ROUGH
        if (gaps := np.abs(slopes - expected)).max() > tolerance + 3 * error:
            return "fail", Differences.SLOPE(slopes[gaps.argmax()], expected[gaps.argmax()])
    return "pass", Differences.AGREE(4 * allowed)


def made_stationary(
    tree: Node, unknowns: Sequence[str], parameters: Sequence[str], values: Mapping[str, Any] | None
) -> Unchecked:
    if len(unknowns) > _MOST_VARIABLES:
        raise EcoverifyError(
            f"there are {len(unknowns)} variables, and at most {_MOST_VARIABLES} can be taken"
        )
    for name, value in (values or {}).items():
        if not value.is_real:
            raise EcoverifyError(f"{name}={value} must be a real number")
    symbols = {name: sp.Symbol(name) for name in (*unknowns, *parameters)}
    theory = Stationary(
        in_sympy(tree, symbols), *([symbols[name] for name in each] for each in (unknowns, parameters))
    )
    steps = theory.derivation
    derived = StationaryPoint(
        steps.title, steps.steps, formula=theory.expression, evaluator=theory, system=theory.system
    )
    if values is None:
        return Unchecked(derived)
    found = theory.solutions(point := {symbols[name]: value for name, value in values.items()})
    places = (
        dict(zip(theory.unknowns, x, strict=True))
        for x in np.where(np.abs(found.x) < 1e-13, 0, found.x).T.tolist()
    )
    derived = replace(derived, point=point, solutions=tuple(zip(places, found.value.tolist(), strict=True)))
    for x, value in derived.solutions[:1]:
        derived = replace(derived, unknowns=x, value=value)

    def checked(_: object) -> Derived:
        verdict, reason = _judged(tree, theory, found, {name: float(value) for name, value in values.items()})
        claim = Claim(id="derive", equation=to_text(tree))
        return replace(
            derived, check=Result(claim=claim, verdict=verdict, reason=words(reason), method="numerical")
        )

    return Unchecked(derived, checked)
