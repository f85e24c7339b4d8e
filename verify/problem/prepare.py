"""Makes a claim ready to run, or refuses it."""

import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from math import inf
from typing import Any

import mpmath
import numpy as np

from ...numerics.model import Model
from ..claim import Claim
from ..errors import EcoverifyError, did_you_mean
from ..notation.tree import Relation
from ..sampling.points import complete, find_model
from .fields import blaming, check_fields, refuse
from .formula import Formula, numbers_of
from .groups import Groups, read_groups
from .reading import Mathematics, folder_of, read_mathematics
from .scope import Undefined, rounded
from .space import Axis, Point, Space, read_axis

DEFAULT_RTOL = 0.02

_TESTS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "~": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """A claim that has been read and found sound.

    A chain such as a = b ≈ c gives several `formulas` to measure, and `identities` between its other sides.
    `defaults` holds the model's values for the parameters that the claim leaves out.
    `defined` lists the names that the claim itself defines, as against its model.
    `claim` is carried only to be handed on to the result.
    """

    claim: Claim
    mathematics: Mathematics
    space: Space
    formulas: tuple[Formula, ...]
    identities: tuple[Relation, ...]
    defaults: Mapping[str, Any]
    defined: tuple[str, ...] = ()
    model: Model | None = None
    groups: Groups | None = None
    rtol: float = 0.0
    atol: float = 0.0
    statistic: str = "mean"
    over: str | None = None
    size: str | None = None
    sizes: tuple[int, ...] = ()
    stated_power: float | None = None
    draws: Mapping[str, int] = field(default_factory=dict)
    controls: bool = True
    # The tails and the finite-size corrections of a built-in model are known. Any other's must be explored.
    is_built_in: bool = False

    @property
    def has_means(self) -> bool:
        """Whether the rows of its table are means with error bars, and not draws."""
        return self.groups is not None and self.groups.summary is not None

    def tolerance(self, predicted: Any) -> Any:
        return self.atol + self.rtol * np.abs(predicted)

    def ladder(self, point: Point) -> tuple[int, ...]:
        """The sizes that a limit starts from; none if `point` has a finite size."""
        if self.model is None or point.get(self.size or "") != inf:
            return ()
        return self.sizes or tuple(self.model.sizes)

    def simulated_at(self, point: Point, observables: Collection[str], size: int | None) -> Point:
        """`point` as the model takes it."""
        assert self.model is not None
        return complete(self.model, point | ({self.size or "": size} if size else {}), tuple(observables))

    def power(self, observables: Collection[str]) -> float:
        declared = [self.model.observable(name).power for name in observables] if self.model else [1.0]
        return self.stated_power or min(declared)

    def kinds(self, observables: Collection[str]) -> set[str]:
        return {self.model.observable(name).kind for name in observables} if self.model else {"real"}

    @property
    def is_random(self) -> bool:
        """False for a simulator that takes no random number, whose one value is therefore exact."""
        return getattr(self.model and self.model.simulate, "is_random", True)

    def is_bounded(self, observables: Collection[str]) -> bool:
        """Whether no rare draw could lie far out. A count that has always been 0 or 1 still might."""
        return self.kinds(observables) <= {"indicator", "fraction"}


def prepare(claim: Claim) -> Problem:
    """Everything that can be refused is refused here, before any draw is taken."""
    check_fields(claim)
    if claim.data is not None:
        mathematics, groups = read_groups(claim)
        space = Space(groups.axes, _admission(claim, mathematics, {}))
        problem = _assemble(claim, mathematics, space, {})
        with blaming(claim, "data"):
            return replace(problem, groups=groups.narrowed(space.admits, mathematics))
    model, axes = _model_and_axes(claim)
    if model is None:
        mathematics = read_mathematics(claim, [axis.name for axis in axes], (), {})
        defaults = {}
    else:
        parameters = [parameter.name for parameter in model.parameters]
        mathematics = read_mathematics(claim, parameters, [o.name for o in model.observables], model.derived)
        defaults = {p.name: p.default for p in model.parameters if p.default is not None}
    space = Space(axes, _admission(claim, mathematics, defaults))
    problem = _assemble(claim, mathematics, space, defaults)
    if model is not None:
        is_built_in = claim.model is not None and _is_built_in(model.simulate)
        problem = replace(problem, model=model, size=model.size, is_built_in=is_built_in)
    with blaming(claim, "parameters"):
        _check_points(problem)
    return problem


def _is_built_in(simulate: Any) -> bool:
    while isinstance(simulate, partial):
        simulate = simulate.func
    return str(getattr(simulate, "__module__", "")).partition(".")[0] == __name__.partition(".")[0]


def _model_and_axes(claim: Claim) -> tuple[Model | None, tuple[Axis, ...]]:
    with blaming(claim, "model"):
        model = find_model(claim.model) if isinstance(claim.model, str) else claim.model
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
    if simulator is not None:
        from ..sampling.own_simulators.as_model import model_from_simulator

        space = _early_space(claim, axes)
        with blaming(claim, "command" if claim.command else "simulator"):
            model = model_from_simulator(
                simulator,
                base=folder_of(claim),
                point=_probe_point(claim, space),
                parameters=known,
                size=size,
                depends=claim.depends,
                sizes=claim.sizes or (),
                corners=space.landmarks(8),
                batch=claim.batch,
                timeout=claim.timeout,
            )
    return model, axes


def _early_space(claim: Claim, axes: tuple[Axis, ...]) -> Space:
    """With only the assumptions that need nothing from the simulator."""
    try:
        early = Claim(id=claim.id, equation="0 = 0", assume=claim.assume, functions=claim.functions)
        admits = _admission(claim, read_mathematics(early, [axis.name for axis in axes], (), {}), {})
    except EcoverifyError:
        admits = bool
    return Space(axes, admits)


def _probe_point(claim: Claim, space: Space) -> Point:
    """Where a user's simulator is first called, to learn its observables: a point that it should accept."""
    point = (space.landmarks(8) or [{axis.name: axis.values[0] for axis in space.axes}])[0]
    return {name: (claim.sizes or Model.sizes)[0] if value == inf else value for name, value in point.items()}


def _admission(
    claim: Claim, mathematics: Mathematics, defaults: Mapping[str, Any]
) -> Callable[[Point], bool]:
    def admits(point: Point) -> bool:
        values = numbers_of({**defaults, **point}) if mathematics.assumptions else {}
        for assumption in mathematics.assumptions:
            try:
                with mpmath.workdps(40):
                    sides = [rounded(mathematics.scope.value(side, values)) for side in assumption.sides]
            except Undefined:
                return False
            if any(isinstance(side, complex) for side in sides):
                return False
            if not all(
                _TESTS[op](*pair) for op, pair in zip(assumption.operators, pairwise(sides), strict=True)
            ):
                return False
        return True

    return admits


def _assemble(claim: Claim, mathematics: Mathematics, space: Space, defaults: Mapping[str, Any]) -> Problem:
    scope, relation = mathematics.scope, mathematics.relation
    numeric = {a.name for a in space.axes if not any(isinstance(v, str) for v in a.values)}
    numeric |= {name for name, value in defaults.items() if not isinstance(value, str)}
    used = scope.reach(
        relation, *mathematics.assumptions, *([mathematics.branch] if mathematics.branch else [])
    )
    for name in used:
        if name not in (*numeric, *scope.observables, *scope.definitions, *scope.unknowns):
            raise refuse(claim, "parameters", f'"{name}" is used as a number, so give it one in parameters')
    if scope.observables and not scope.measures(relation):
        known = ", ".join(scope.observables[:24])
        raise refuse(
            claim, "equation", f"nothing to measure: the equation has no observable. Use one of {known}"
        )
    if claim.observable is not None and claim.observable not in scope.measures(relation):
        hint = did_you_mean(claim.observable, scope.measures(relation))
        raise refuse(claim, "observable", f'"{claim.observable}" is not an observable of the equation.{hint}')
    if claim.over is not None and claim.over not in numeric & {axis.name for axis in space.axes}:
        hint = did_you_mean(claim.over, numeric)
        raise refuse(claim, "over", f'over="{claim.over}" must name a numeric parameter.{hint}')
    links = _links(relation, [bool(scope.measures(side)) for side in relation.sides])
    formulas = tuple(
        Formula(link, scope, _subject(claim, mathematics, link), mathematics.branch)
        for link in links
        if scope.measures(link)
    )
    for formula in formulas:
        if formula.is_vacuous():
            cause = "the equation does not depend on its observables, so no measurement could test it"
            raise refuse(claim, "equation", f"nothing to measure: {cause}")
    identities = tuple(link for link in links if not scope.measures(link))
    return Problem(
        claim=claim,
        mathematics=mathematics,
        space=space,
        formulas=formulas,
        identities=identities,
        defaults=defaults,
        defined=tuple(map(str, claim.where)),
        rtol=float(DEFAULT_RTOL * bool(formulas) if claim.rtol is None else claim.rtol),
        atol=float(claim.atol or 0),
        statistic=claim.statistic,
        over=claim.over,
        size=claim.size,
        sizes=tuple(claim.sizes or ()),
        stated_power=claim.power,
        draws=claim.draws,
        controls=claim.controls,
    )


def _subject(claim: Claim, mathematics: Mathematics, link: Relation) -> str | None:
    """The observable to solve for, if the claim asks for that. To name a branch is to ask."""
    measured = mathematics.scope.measures(link)
    return claim.observable or (measured[0] if mathematics.branch and len(measured) == 1 else None)


def _links(relation: Relation, measured: list[bool]) -> list[Relation]:
    """The two-sided statements in a chain. Each side is held to the measured one, if "=" leads there."""
    links = []
    anchor = measured.index(True) if any(measured) else None
    for index, (operator_, pair) in enumerate(zip(relation.operators, pairwise(relation.sides), strict=True)):
        if anchor is None or measured[index] or measured[index + 1]:
            links.append(Relation(pair, (operator_,)))
            continue
        far = index + 1 if index >= anchor else index
        joined = set(relation.operators[min(anchor, far) : max(anchor, far)]) <= {"=", "~"}
        if operator_ == "~" and joined:
            links.append(Relation((relation.sides[anchor], relation.sides[far]), ("~",)))
        else:
            links.append(Relation(pair, (operator_,)))
    return links


def _check_points(problem: Problem) -> None:
    points = problem.space.landmarks(8, ignoring=problem.over)
    if not points:
        raise refuse(problem.claim, "assume", "empty range: no point of the parameters meets the assumptions")
    if problem.model is None:
        return
    ends = [points[0] | {axis.name: value} for axis in problem.space.axes for value in axis.spread(2)]
    observables = problem.mathematics.scope.measures(problem.mathematics.relation)
    for point in (*points, *filter(problem.space.admits, ends)):
        ladder = problem.ladder(point)
        if ladder and problem.statistic == "every":
            raise EcoverifyError(
                f'statistic = "every" judges single draws, so it needs a finite {problem.size}'
            )
        for size in ladder or (None,):
            problem.simulated_at(point, observables, size)
