"""How a fixed point moves with a parameter or a drawn number, from the linearised equations."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ...stacks import solve_each
from ..derivatives import derivative
from ..expression import ZERO, Expression, add, call, primed, reindexed, symbol
from ..program import Frame, Program
from ..system import Assignment, State, System, Variable
from .field import Packing, slope_outputs
from .maps import next_values
from .structure import Rates, with_totals_held

# With rows scaled to a largest entry of 1, a solution this much larger than its source is singular.
_SINGULAR = 1e10
# The laws of the form location + scale z, as those two in their arguments.
SHIFTED_LAWS: dict[str, Callable[..., tuple[Expression, Expression]]] = {
    "normal": lambda mean, variance: (mean, call("sqrt", variance)),
    "uniform": lambda low, high: (low, high - low),
    "exponential": lambda rate: (ZERO, rate**-1),
    "cauchy": lambda centre, width: (centre, width),
    "laplace": lambda centre, width: (centre, width),
}


def response_name(variable: str, target: str) -> str:
    return f"d{variable}/d{target}"


def _follower(each: Assignment, target: Expression, through: dict) -> Callable[[Expression], Expression]:
    """The derivative of a mention of something assigned, with the random numbers behind it held fixed."""
    if each.law is None:
        slope = derivative(each.arguments[0], target, through)
    else:
        location, scale = SHIFTED_LAWS[each.law](*each.arguments)
        standard = (symbol(each.name, *each.indices) - location) / scale
        slope = derivative(location, target, through) + standard * derivative(scale, target, through)
    return lambda mention: reindexed(slope, dict(zip(each.indices, mention.parts, strict=True)))


def dependants(system: System, name: str) -> list[Assignment]:
    """The assignments of the disorder that depend on this symbol, in order."""
    found, names = [], {name}
    for each in system.disorder:
        if each.name != name and any(argument.symbols & names for argument in each.arguments):
            found.append(each)
            names.add(each.name)
    return found


@lru_cache(maxsize=256)
def total_derivative(
    system: System, expression: Expression, target: Expression, *, moves: bool
) -> Expression:
    """By `target`, whose indices occur nowhere else. If the state `moves`, its responses are symbols."""
    through: dict[str, Callable[[Expression], Expression]] = {}
    for each in dependants(system, target.head):
        through[each.name] = _follower(each, target, dict(through))
    for variable in system.variables if moves else ():
        name = response_name(variable.name, target.head)
        through[variable.name] = lambda mention, name=name: symbol(name, *mention.parts, *target.parts)
    return derivative(expression, target, through)


def _balances(system: System) -> Rates:
    """What is 0 at rest."""
    if system.rates:
        return system.rates
    return tuple(
        add(new, -old.symbol) for new, old in zip(next_values(system), system.variables, strict=True)
    )


def responses(system: System, frame: Frame, state: State, target: Variable) -> dict[str, np.ndarray]:
    """For each variable, its derivative by `target`, as (draws, *shape, *the target's shape).

    It is NaN where the Jacobian is singular, unless a constant total explains that.
    """
    variables, rates, count = system.variables, _balances(system), frame.count
    rows, columns = Packing(variables, frame), Packing([target], frame)
    by = symbol(target.name, *primed(target.indices))
    pushes = [
        (total_derivative(system, rate, by, moves=False), (*each.indices, *by.parts))
        for rate, each in zip(rates, variables, strict=True)
    ]
    push = rows.matrix(Program(frame.with_values(state), pushes)(), count, columns)
    probe = np.broadcast_to(
        1 + np.random.default_rng(0).standard_normal((rows.size, 1)), (count, rows.size, 1)
    )

    def solved(rates: Rates, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        outputs = slope_outputs(
            tuple((f, v.indices) for f, v in zip(rates, variables, strict=True)), variables
        )
        J = rows.matrix(Program(frame.with_values(state), outputs)(), count, rows)
        norms = np.abs(J).max(axis=2, keepdims=True)
        found = solve_each(J / norms, np.concatenate([-push / norms, probe], axis=2))
        is_regular = np.abs(found[:, :, -1]).max(axis=1) < _SINGULAR
        return J, np.where(is_regular[:, None, None], found[:, :, :-1], np.nan)

    J, found = solved(rates, frame)
    inputs = {target.name, *(each.name for each in dependants(system, target.name))}
    moves_start = any(argument.symbols & inputs for each in system.start for argument in each.arguments)
    if (singular := np.isnan(found[:, 0, 0])).any() and not moves_start:
        held = solved(*with_totals_held(variables, rates, frame, state, laws_too=True))[1]
        # A push that changes a total has no finite response.
        balances = np.abs(J @ held + push).max(axis=(1, 2)) <= 1e-7 * np.abs(push).max(axis=(1, 2))
        found[singular & balances] = held[singular & balances]
    return {
        response_name(name, target.name): part.reshape(*part.shape[:-1], *columns.shapes[0])
        for name, part in zip(rows.names, rows.unpacked(found), strict=True)
    }
