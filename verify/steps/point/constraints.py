"""Moves a point onto the solution set of its premises."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress, product
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.roots import solution_near
from ...evaluation.balls.scalars import ZERO, Ball, Lack, NoValue, acb, finite, is_zero, whole
from ...notation.queries import AVERAGES, is_call
from ...notation.tree import Indexed, Law, Name, Node, children
from ..structure.rules import Demand
from .conditions import is_true
from .context import OUTCOME, Env, Key, RandomPoint, named
from .drawing import index_range
from .random_variables import WEIGHT, outcomes_of

_MOST_UNKNOWNS = 150
_LEAST_POSITIVE = 1e-25  # below it, a number that was kept positive has only run off to zero
_FIRST_TERMS = (0, 8)  # the indices at which a recurrence with no range is demanded


def meeting_premises(point: RandomPoint) -> RandomPoint:
    """Move the point onto the solution set of the premises and return it, or raise NoValue."""
    if point.plan.constraints:
        _meet_constraints(point)
    if (broken := _first_broken(point)) is not None:
        point.blamed = broken.premises
        raise NoValue(Lack.MET)
    if point.roles.setting.policy.premises.all_defined:
        for rule in point.plan.rules:
            if not (rule.indices or rule.parameters or type(rule.body) is Law):
                point.value(named(rule.symbol[0]), {})
    point.used.clear()
    point.memo.clear()
    point.touched.clear()
    return point


def _first_broken(point: RandomPoint) -> Demand | None:
    """The first inequality or range that the point does not meet."""
    for demand in point.plan.filters:
        if not all(is_true(point, demand.relation, env) for env in instances(point, demand)):
            return demand
    for demand, low, high in point.plan.ranged:
        values = (point.value(demand.relation.sides[0], env) for env in instances(point, demand))
        if any(type(value) is acb and (value.real < low or value.real > high) for value in values):
            return demand
    return None


def _meet_constraints(point: RandomPoint) -> None:
    """Solve the equations that no rule meets, by moving the drawn numbers: at first with their signs kept."""

    def gaps(keys: Sequence[Key], values: Sequence[Ball]) -> list[Ball]:
        point.drawn.update(zip(keys, values, strict=True))
        point.memo.clear()
        return [x for demand in point.plan.constraints for x in residuals(point, demand)] or [ZERO]

    point.touched.clear()
    if all(map(is_zero, gaps((), ()))):
        return
    if 0 < len(keys := _movable(point)) <= _MOST_UNKNOWNS:
        start = [point.drawn[key] for key in keys]
        positive = tuple((not key[2] and point.drawn[key].real > 0) or key[0] == WEIGHT for key in keys)
        for kept in dict.fromkeys([positive, (False,) * len(keys)]):
            found = solution_near(partial(gaps, keys), start, kept)
            if found is not None and all(abs(x) > _LEAST_POSITIVE for x in compress(found, kept)):
                gaps(keys, found)
                return
    point.blamed = point.plan.constraints[-1].premises
    raise NoValue(Lack.SOLVABLE)


def _movable(point: RandomPoint) -> list[Key]:
    """The numbers that the constraints have used, and that may change continuously."""
    roles = point.roles
    fixed = roles.whole | roles.choices.keys() | roles.differentiating | roles.indices
    fixed |= set() if roles.events else {WEIGHT}
    keys = [key for key in point.touched if key[0] not in fixed and key not in point.pinned]
    if not any(key[2] for key in keys):
        return keys
    # The variables of an arbitrary function stay where they are, and the function moves.
    arguments = {variable for key in keys for variable in roles.variables.get(key[0], ())}
    return [key for key in keys if key[0] not in arguments]


def instances(point: RandomPoint, demand: Demand) -> Iterator[Env]:
    """An environment for each value of the free indices, and each outcome if the demand is random."""

    def extended(env: dict[Any, Any], indices: Sequence[str]) -> Iterator[dict[Any, Any]]:
        if not indices:
            yield env
            return
        is_endless = indices[0] in point.roles.shifted and not point.roles.range_of(indices[0])
        first, last = _FIRST_TERMS if is_endless else index_range(point, indices[0], env)
        for index in range(first, last + 1):
            yield from extended(env | {indices[0]: whole(index)}, indices[1:])

    outcomes = outcomes_of(point) if is_random(point, demand.relation) else (None,)
    for env, outcome in product(extended({}, demand.indices), outcomes):
        if all(is_true(point, guard, env) for guard in demand.guards):
            yield env if outcome is None else env | {OUTCOME: outcome}


def is_random(point: RandomPoint, node: Node) -> bool:
    """Whether a random variable stands in it outside any average."""
    if not point.roles.random or is_call(node, *AVERAGES, "prob"):
        return False
    if type(node) in (Name, Indexed):
        return bool(point.plan.reach(node) & point.roles.random)
    return any(is_random(point, child) for child in children(node))


def residuals(point: RandomPoint, demand: Demand) -> list[Ball]:
    """The left side less the right, for each instance and each entry."""
    left, right = demand.relation.sides
    gaps = (
        matrices.subtract(point.value(left, env), point.value(right, env)) for env in instances(point, demand)
    )
    return [finite(x) for gap in gaps for x in matrices.entries(gap)]
