"""The equations of an edge or an outlier that was found in numbers, solved where that is quick."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import mpmath
import sympy as sp

from ...compiling import compiled
from ...evaluator import DomainError
from ..display import equation
from ..elimination import closed_form, eliminated
from ..ensembles import Values, exact, plain_number
from ..equations import System, self_consistent, shortened, written
from ..laws import integrated
from ..quantity import Quantity
from ..rational import Field, TooSlow, inverted
from ..traces import SECONDS, reduced, renumbered

_READABLE_TERMS = 80
# In widths of the spectrum: where the equations are written, and where their solution is first guessed.
_WELL_OUTSIDE, _JUST_OUTSIDE = 0.1, 1e-5
# The unknown whose equation is the condition. It equals one.
_ONE = sp.Dummy()


@dataclass(frozen=True)
class Condition:
    """`equations` fix z and the other `unknowns`. `polynomial` = 0 is in z alone, and `root` solves it."""

    equations: tuple[Any, ...]
    unknowns: dict[Any, complex]
    polynomial: Any = None
    root: Any = None


def _polished(lines: list[Any], unknowns: list[Any], start: Values) -> dict[Any, Any]:
    """`start`, with `unknowns` that solve the equations to more than double precision."""
    given = [symbol for symbol in start if symbol not in unknowns]
    residuals = compiled([*unknowns, *given], [line.lhs - line.rhs for line in lines], ["mpmath"])
    with mpmath.workdps(25):
        first, fixed = (
            [mpmath.mpmathify(plain_number(start[s])) for s in some] for some in (unknowns, given)
        )
        found = mpmath.findroot(lambda *x: residuals(*x, *fixed), first, solver="mdnewton", maxsteps=30)
    return {**start, **{s: exact(plain_number(value)) for s, value in zip(unknowns, found, strict=True)}}


def _solved_for(z: Any, system: System, quantity: Quantity, near: Values, width: float) -> Condition | None:
    """None if the condition does not hold at `near`, the values of all symbols just beside the point."""
    algebra, laws = system.field, quantity.ensembles.named_laws
    unknowns = [*(x for x in system.equations if x != _ONE), z]
    lines = [
        equation(1 if x == _ONE else x, integrated(written(terms), laws))
        for x, terms in system.equations.items()
    ]
    start = {s: exact(near[s]) for s in (*unknowns, *quantity.parameters)}
    found = Condition(tuple(lines), {x: plain_number(start[x]) for x in unknowns})
    if not system.is_algebraic:
        # Beside an edge of a symmetric matrix the error is the root of the distance.
        return found if abs(complex(sp.N(lines[-1].rhs.xreplace(start), 6)) - 1) < 0.05 else None
    try:
        here = _polished(lines, unknowns, start)
    except (ValueError, ZeroDivisionError):
        return None
    if abs(complex(here[z] - start[z])) > 10 * _JUST_OUTSIDE * width:
        return None
    found = replace(found, unknowns={x: plain_number(here[x]) for x in unknowns})
    with suppress(TooSlow, ValueError, ZeroDivisionError):
        # A second solution, where no relation among the parameters holds by accident.
        first, second = system.samples
        moved = {s: here[s] + (second[s] - first[s]) / 10 for s in quantity.parameters if s != z}
        samples = [here, _polished(lines, unknowns, here | moved)]
        equations = {x: system.equations[x] for x in unknowns[:-1]}
        equations[z] = [algebra.read(z - 1), *system.equations[_ONE]]
        algebra.allow(SECONDS)
        polynomial = eliminated(replace(system, equations=equations, samples=samples), z)
        if len(polynomial) <= _READABLE_TERMS:
            root = closed_form(algebra, polynomial, z, samples)
            return replace(found, polynomial=algebra.collected(polynomial, z), root=root)
    return found


def edge_condition(
    quantity: Quantity, z: Any, point: Values, places: Values, step: float
) -> Condition | None:
    """Where `quantity`, the trace of (z - M)^-1 times its adjoint, is infinite.

    `places` gives z at the edge, and its conjugate if that is a symbol too. `step` is the width of the
    spectrum, and points outwards.
    """
    with suppress(TooSlow, DomainError):
        anchor, near = (
            quantity.solve({**point, **{s: exact(x + distance * step) for s, x in places.items()}})
            for distance in (_WELL_OUTSIDE, _JUST_OUTSIDE)
        )
        if (beside := quantity.beside(anchor)) is None:
            return None
        system = self_consistent(quantity, [anchor, beside], algebra := Field(SECONDS))
        # Given the core, the other unknowns solve linear equations. The edge is where those are singular.
        linear = [x for x in system.equations if x in system.meanings and x not in system.core]
        if len(linear) == 1:
            terms = [term.derivative(linear[0]) for term in system.equations[linear[0]]]
        else:
            pairs = ((x, y) for x in linear for y in linear)
            matrix = {(x, y): algebra.read(int(x == y)) - system.total(x).derivative(y) for x, y in pairs}
            terms = [algebra.one - prod(inverted(matrix, linear, algebra)[1].values(), start=algebra.one)]
        core = {x: system.equations[x] for x in system.equations if x in system.core}
        system = renumbered(shortened(replace(system, equations=core | {_ONE: terms}), [_ONE]), quantity)
        return _solved_for(z, system, quantity, near.values | system.values_in(near), abs(step))
    return None


def outlier_condition(
    ratio: Quantity, z: Any, point: Values, where: complex, width: float
) -> Condition | None:
    """Where `ratio`, of the determinants with and without the terms of finite rank, is zero."""
    with suppress(TooSlow, DomainError):
        anchor = ratio.solve({**point, z: exact(where)})
        if system := reduced(ratio, anchor, SECONDS):
            system.field.allow(SECONDS)
            system = replace(
                system, equations=system.equations | {_ONE: [system.field.read(1 - ratio.formula)]}
            )
            return _solved_for(z, system, ratio, anchor.values | system.values_in(anchor), width)
    return None
