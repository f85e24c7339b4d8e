"""The model and the axes of a claim, and which points meet its assumptions."""

import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import ceil, inf, log10
from numbers import Integral
from typing import Any

import mpmath

from ...numerics.model import Model, Parameter
from ..claim import Claim, StatedModel
from ..errors import EcoverifyError, did_you_mean
from ..model.stated.equations import ModelEquations
from ..notation.operations import STATISTICS
from ..sampling.points import find_model
from .cited import folder_of, stated_table
from .fields import blaming, refuse
from .formula import numbers_of
from .reading import Mathematics, read_mathematics
from .scope import Undefined, rounded
from .space import Axis, Point, Space, read_axis

# A vanishing size falls no further than this below the last stated one, lest rounding take over.
_FINEST = 256
# What could begin a statistic, in plain text or LaTeX.
_STATISTIC = re.compile(rf"[\[\\{{]|_\w\b|\b({'|'.join(STATISTICS)})\b")

_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "~": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def is_built_in(model: Model) -> bool:
    simulate: Any = model.simulate
    while isinstance(simulate, partial):
        simulate = simulate.func
    return str(getattr(simulate, "__module__", "")).partition(".")[0] == __name__.partition(".")[0]


def stated_model(claim: Claim, table: StatedModel) -> tuple[ModelEquations, Model]:
    """The equations and the simulator of a claim's own model."""
    from ..model.stated.building import check_given, model_of
    from ..model.stated.reading import read_model

    given = tuple(map(str, claim.parameters))
    equations = read_model(stated_table(table), given)
    if equations.size is None:
        infinite = (str(name) for name, value in claim.parameters.items() if str(value) == "inf")
        size = claim.size or next(infinite, None)
        equations = replace(equations, size=size if size in equations.parameters else None)
    # The simulator's own errors stay a tenth of the tolerance, or less.
    digits = min(max(3, ceil(-log10(claim.rtol / 10) - 1e-9)), 6) if claim.rtol else 3
    model = model_of(equations, given, 10.0**-digits)
    check_given(equations, model, given)
    # An array that the model draws gives way to a name that the claim defines.
    own = {*map(str, (*claim.where, *claim.unknowns, *claim.free))} - equations.variables
    own -= {rule.name for rule in equations.observables}
    observables = tuple(each for each in model.observables if not (each.array and each.name in own))
    return equations, model if observables == model.observables else replace(model, observables=observables)


def model_and_axes(claim: Claim, made: Model | None = None) -> tuple[Model | None, tuple[Axis, ...]]:
    """`made` is the model of the claim's `matrices`, or of the equations that it states."""
    with blaming(claim, "model"):
        model = made or (find_model(claim.model) if isinstance(claim.model, str) else claim.model)
    assert not isinstance(model, StatedModel)
    simulator = claim.command or claim.simulator
    whole = {p.name for p in model.parameters if p.integer} if model else {claim.size}
    with blaming(claim, "parameters"):
        axes = tuple(
            read_axis(str(n), given, integer=str(n) in whole) for n, given in claim.parameters.items()
        )
        known = [parameter.name for parameter in model.parameters] if model else [axis.name for axis in axes]
        for axis in axes:
            if axis.name not in known:
                raise EcoverifyError(
                    f'the model has no parameter "{axis.name}".{did_you_mean(axis.name, known)}'
                )
    size = model.size if model else claim.size
    if claim.size not in (None, size) or (size and size not in known):
        hint = did_you_mean(claim.size or "", [size or ""] if model else known)
        raise refuse(claim, "size", f'size="{claim.size}" is not the parameter that sets the size.{hint}')
    for axis in axes:
        if -inf in axis.values or (inf in axis.values and axis.name != size):
            cure = f'; add size = "{axis.name}" if it is one' if simulator and not size else ""
            raise refuse(claim, "parameters", f'"{axis.name}" is infinite, and only a size can be{cure}')
        if axis.vanishes and (axis.name != size or not simulator):
            cure = f'; add size = "{axis.name}"' if simulator and not size else ""
            raise refuse(
                claim,
                "parameters",
                f'"{axis.name}" goes to 0, and only the size of a simulator or a table can{cure}',
            )
    _check_sizes(claim, any(axis.vanishes for axis in axes))
    if simulator is not None:
        stated = " ".join(map(str, (claim.equation, claim.latex, *claim.where.values())))
        model = own_model(claim, axes, known if claim.tex or _STATISTIC.search(stated) else ())
    return model, axes


def _check_sizes(claim: Claim, vanishes: bool) -> None:
    sizes = list(claim.sizes or ())
    if vanishes and not (sizes and sizes[0] > sizes[-1]):
        raise refuse(
            claim, "sizes", f'"{claim.size}" goes to 0, so give falling sizes, such as [0.1, 0.05, 0.025]'
        )
    if not vanishes and sizes and not (sizes[0] < sizes[-1] and all(isinstance(n, Integral) for n in sizes)):
        raise refuse(
            claim,
            "sizes",
            f"sizes={claim.sizes!r:.80} must be increasing whole numbers, unless the size is {{ to = 0 }}",
        )


def own_model(claim: Claim, axes: tuple[Axis, ...], spare: Sequence[str]) -> Model:
    """The model of the claim's simulator, which need not take the parameters in `spare`."""
    from ..sampling.own_simulators.as_model import model_from_simulator

    simulator, space = claim.command or claim.simulator, _early_space(claim, axes)
    assert simulator is not None
    vanishes = any(axis.vanishes for axis in axes)
    limit = {claim.size or "": inf} if vanishes else {}
    corners = [corner | limit for corner in space.landmarks(8)]
    first = corners[0] if corners else {axis.name: axis.values[0] for axis in axes} | limit
    with blaming(claim, "command" if claim.command else "simulator"):
        model = model_from_simulator(
            simulator,
            base=folder_of(claim),
            point={name: (claim.sizes or Model.sizes)[0] if v == inf else v for name, v in first.items()},
            parameters=[axis.name for axis in axes],
            size=claim.size,
            depends=claim.depends,
            sizes=claim.sizes or (),
            corners=corners,
            readouts=spare,
            batch=claim.batch,
            timeout=claim.timeout,
        )
    if not (vanishes and claim.sizes):
        return model
    step = Parameter(claim.size or "", "the size", low=claim.sizes[-1] / _FINEST)
    return replace(model, parameters=tuple(step if p.name == step.name else p for p in model.parameters))


def _early_space(claim: Claim, axes: tuple[Axis, ...]) -> Space:
    """With only the assumptions that need nothing from the simulator."""
    try:
        early = Claim(id=claim.id, equation="0 = 0", assume=claim.assume, functions=claim.functions)
        admits = admission(read_mathematics(early, [axis.name for axis in axes], (), {}), {})
    except EcoverifyError:
        admits = bool
    return Space(axes, admits)


def admission(
    mathematics: Mathematics, defaults: Mapping[str, Any], *, digits: int = 15
) -> Callable[[Point], bool]:
    """Whether a point meets the assumptions, whose sides are compared to so many `digits`."""

    def admits(point: Point) -> bool:
        values = numbers_of({**defaults, **point}) if mathematics.assumptions else {}
        for assumption in mathematics.assumptions:
            try:
                with mpmath.workdps(40):
                    sides = [mathematics.scope.value(side, values) for side in assumption.sides]
            except Undefined:
                return False
            if any(isinstance(rounded(side), complex) for side in sides):
                return False
            with mpmath.workdps(digits):
                sides = [+side.real for side in sides]
            if not all(
                _TESTS[op](*pair) for op, pair in zip(assumption.operators, pairwise(sides), strict=True)
            ):
                return False
        return True

    return admits
