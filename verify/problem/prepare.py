"""Makes a claim ready to run, or refuses it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from math import inf, prod
from typing import Any

from ...numerics.model import Model
from ..claim import Claim, StatedModel
from ..errors import EcoverifyError, did_you_mean
from ..notation.tree import Relation, names
from .cited import with_labels_read
from .fields import blaming, check_fields, refuse
from .formula import Formula
from .prepared import Problem
from .reading import Mathematics, read_mathematics
from .scope import Undefined
from .sources import admission, is_built_in, model_and_axes, own_model, stated_model
from .space import Axis, Space, read_axis
from .statements.laws import FreeConstants, Growth, as_equation, check_law
from .statements.lowering import arguments_in, indices_in, lowered, with_statistics
from .statements.statistic import Statistic
from .tables.grouping import read_groups

DEFAULT_RTOL = 0.02


def prepare(claim: Claim) -> Problem:
    """Everything that can be refused is refused here, before any draw is taken."""
    check_fields(claim := with_labels_read(claim))
    if claim.data is not None:
        return _of_table(claim)
    stated, made = stated_model(claim, claim.model) if isinstance(claim.model, StatedModel) else (None, None)
    model, axes = (None, ()) if claim.matrices else model_and_axes(claim, made)
    if claim.matrices:
        problem = _of_matrices(claim)
    elif model is None:
        mathematics = read_mathematics(claim, [axis.name for axis in axes], (), {})
        problem = _assemble(claim, mathematics, axes, {}, {})
    else:
        problem = replace(_of_model(claim, model, axes), stated=stated)
    with blaming(claim, "parameters"):
        _check_points(problem)
    return problem


def _of_table(claim: Claim) -> Problem:
    written, groups = read_groups(claim)
    with blaming(claim, _statement(claim)):
        mathematics, statistics = lowered(written, groups.axes, None, has_draws=groups.summary is None)
        if swept := next((s for s in statistics.values() if s.operation == "crossing"), None):
            raise EcoverifyError(f"{swept.name} chooses where to draw, so it needs a simulator")
    problem = _assemble(claim, mathematics, groups.axes, {}, statistics)
    with blaming(claim, "data"):
        groups = groups.narrowed(problem.space.admits, written)
    return replace(problem, groups=groups, vanishing=groups.vanishing)


def _of_model(claim: Claim, model: Model, axes: tuple[Axis, ...]) -> Problem:
    parameters = [parameter.name for parameter in model.parameters]
    written = read_mathematics(claim, parameters, [o.name for o in model.observables], model.derived)
    if claim.model is None and {p.name for p in model.parameters if p.readout} - arguments_in(written):
        # No statistic explains why the simulator lacks that parameter, so it is refused for it.
        own_model(claim, axes, ())
    problem = _simulated(claim, written, model, axes)
    return replace(problem, is_built_in=isinstance(claim.model, str | Model) and is_built_in(model))


def _of_matrices(claim: Claim) -> Problem:
    laws = " ".join((claim.matrices or {}).values())
    if re.search(r"\bn\b", laws) and "n" not in (*claim.parameters, *claim.where):
        raise refuse(claim, "parameters", 'the size "n" needs a value in parameters, such as n = inf')
    written = read_mathematics(claim, [*map(str, claim.parameters)], (), {})
    matrices = written.matrices
    assert matrices is not None
    with blaming(claim, _statement(claim)):
        if not written.scope.measures(written.relation):
            raise EcoverifyError("nothing to measure: the equation has no trace or eigenvalue of a matrix")
        _, axes = model_and_axes(claim, matrices.model(limit=False))
        sizes = next(axis.values for axis in axes if axis.name == matrices.ensembles.size.name)
        problem = _simulated(claim, written, matrices.model(limit=inf in sizes), axes)
    # The bias of a plain limit is known. That of a correction or a fluctuation must be explored.
    is_plain = not problem.statistics and not any(f.uses(problem.size) for f in problem.formulas)
    return replace(problem, is_built_in=matrices.is_limit and is_plain and matrices.have_limits())


def _simulated(claim: Claim, written: Mathematics, model: Model, axes: tuple[Axis, ...]) -> Problem:
    indices = indices_in(written)
    with blaming(claim, "parameters"):
        axes = tuple(
            read_axis(a.name, claim.parameters[a.name], integer=True) if a.name in indices else a
            for a in axes
        )
    with blaming(claim, _statement(claim)):
        mathematics, statistics = lowered(written, axes, model)
    model = with_statistics(model, statistics) if statistics else model
    swept = next((s.axis.name for s in statistics.values() if s.operation == "crossing" and s.axis), None)
    defaults = {p.name: p.default for p in model.parameters if p.default is not None}
    problem = _assemble(claim, mathematics, tuple(a for a in axes if a.name != swept), defaults, statistics)
    return replace(
        problem,
        model=model,
        size=model.size,
        swept=swept,
        vanishing=tuple(claim.sizes or ()) if any(axis.vanishes for axis in axes) else (),
    )


def _statement(claim: Claim) -> str:
    return "equation" if claim.equation is not None else "latex" if claim.latex else "label"


def _assemble(
    claim: Claim,
    mathematics: Mathematics,
    axes: tuple[Axis, ...],
    defaults: Mapping[str, Any],
    statistics: Mapping[str, Statistic],
) -> Problem:
    with blaming(claim, _statement(claim)):
        mathematics, constant = as_equation(mathematics, {*defaults, *(axis.name for axis in axes)})
    space = Space(axes, admission(mathematics, defaults))
    scope, relation = mathematics.scope, mathematics.relation
    numeric = {a.name for a in space.axes if not any(isinstance(v, str) for v in a.values)}
    numeric |= {name for name, value in defaults.items() if not isinstance(value, str)}
    used = scope.reach(
        relation, *mathematics.assumptions, *([mathematics.branch] if mathematics.branch else [])
    )
    inside = (
        name
        for each in statistics.values()
        for part in (*each.terms, each.at)
        if part
        for name in names(part)
    )
    for name in (*used, *inside):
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
    across = [name for name, each in statistics.items() if each.operation != "entry"]
    if across and claim.statistic != "mean":
        raise refuse(
            claim,
            "statistic",
            f'{across[0]} is taken across draws, so it cannot go with statistic = "{claim.statistic}"',
        )
    free = (*map(str, claim.free), *([constant] if constant else []))
    problem = Problem(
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
        over=claim.over or _abscissa(statistics, space),
        statistics=statistics,
        size=claim.size,
        sizes=tuple(map(int, claim.sizes or ())),
        stated_power=claim.power,
        draws=claim.draws,
        controls=claim.controls,
    )
    with blaming(claim, "free" if claim.free else _statement(claim)):
        return replace(problem, law=_law(problem, free, is_local=not claim.free)) if free else problem


def _abscissa(statistics: Mapping[str, Statistic], space: Space) -> str | None:
    """The range along which a distribution or a curve is stated, which is then judged on its whole grid."""
    along = [
        (each.axis.name,) if each.axis else names(each.at or each.terms[0])
        for each in statistics.values()
        if each.operation in ("density", "cdf", "entry")
    ]
    return next((axis.name for axis in space.ranges if any(axis.name in used for used in along)), None)


def _law(problem: Problem, free: tuple[str, ...], *, is_local: bool) -> FreeConstants:
    if problem.identities or problem.statistic == "every":
        raise EcoverifyError("free constants need one equation for a mean, a median or a statistic")
    check_law(problem.formulas, free)
    formula, axes = problem.formulas[0], problem.space.axes
    size = next((a for a in axes if formula.uses(a.name) and (a.vanishes or a.values == (inf,))), None)
    if size is None:
        if prod(len(axis.values) for axis in axes) <= len(free):
            raise EcoverifyError(
                "the free constants could fit so few points whatever was measured. Give a parameter a range"
            )
        return FreeConstants(free, is_local)
    point = {**problem.defaults, **{axis.name: axis.values[0] for axis in axes}}
    with suppress(Undefined):
        if not Growth(formula, free, point, size.name).is_linear(0.013 if size.vanishes else 77.0):
            raise EcoverifyError(
                "in a limit the tolerance applies to the exponent, so a free constant can only multiply a "
                "term. State an exponent: a FAIL gives the measured one"
            )
    return FreeConstants(free, is_local, judges_exponent=True)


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
