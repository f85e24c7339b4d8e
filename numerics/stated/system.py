"""A stated model in the form that the integrators read, and what they give back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
from types import MappingProxyType
from typing import Literal, NamedTuple

import numpy as np

from .expression import TIME, ZERO, Expression, Indices, subexpressions, symbol
from .program import Frame

# For each variable, an array (draws, *shape).
State = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Variable:
    name: str
    indices: Indices = ()

    @property
    def symbol(self) -> Expression:
        return symbol(self.name, *self.indices)


@dataclass(frozen=True)
class Assignment:
    """An array drawn from `law` with these arguments. With no law, it is the value of the one argument."""

    name: str
    indices: Indices
    arguments: tuple[Expression, ...]
    law: str | None = None


@dataclass(frozen=True)
class Reaction:
    """At `rate`, for each value of `indices`, adds to each symbol of `changes` its amount."""

    rate: Expression
    changes: tuple[tuple[Expression, Expression], ...]
    indices: Indices = ()


@dataclass(frozen=True)
class Condition:
    """A draw ends when `gap` stands in this relation to 0."""

    gap: Expression
    relation: Literal["=", ">", ">=", "!="]


@dataclass(frozen=True, kw_only=True)
class System:
    """It has `rates`, a `step` or `reactions`, or else it is one draw of `disorder`.

    disorder, start: assigned in order, once for each draw. `start` assigns every variable.
    rates, kicks: for each variable, its Itô drift, and its part that is linear in `noises`, which are
        independent and of unit strength. Without noise there are no kicks.
    step: assigns, in order, fresh random numbers and `following(x)` for every variable x.
    horizon, conditions: with `until` "stop", the draw ends at that time or at the first of these.
    accuracy: the bias that a time step or a burn-in may leave in a mean, in standard deviations.
    """

    variables: tuple[Variable, ...] = ()
    disorder: tuple[Assignment, ...] = ()
    start: tuple[Assignment, ...] = ()
    rates: tuple[Expression, ...] = ()
    kicks: tuple[Expression, ...] = ()
    noises: tuple[Variable, ...] = ()
    step: tuple[Assignment, ...] = ()
    reactions: tuple[Reaction, ...] = ()
    until: Literal["rest", "stationary", "stop"] = "stop"
    horizon: Expression | None = None
    conditions: tuple[Condition, ...] = ()
    accuracy: float = 1e-3

    @property
    def is_random(self) -> bool:
        drawn = any(each.law for each in (*self.disorder, *self.start, *self.step))
        return drawn or bool(self.noises or self.reactions) or self.until == "stationary"


@lru_cache(maxsize=256)
def symbols_of(system: System) -> frozenset[str]:
    """Every name that its draws depend on, with those that set the range of an index."""
    assignments = (*system.disorder, *system.start, *system.step)
    parts = subexpressions(
        *(part for each in assignments for part in (*each.indices, *each.arguments)),
        *(part for each in system.reactions for part in (each.rate, *chain(*each.changes))),
        *(each.gap for each in system.conditions),
        *system.rates,
        *system.kicks,
        system.horizon or ZERO,
    )
    return frozenset(part.head for part in parts if part.kind == "symbol")


def touched_by_chance(system: System, *, has_run: bool) -> set[str]:
    """The names whose last values may differ between draws. A species that no reaction changes is not one."""
    found = {TIME} if system.conditions or system.horizon is None else set()
    for each in (*system.disorder, *system.start):
        if each.law or any(part.symbols & found for part in each.arguments):
            found.add(each.name)
    if system.horizon and system.horizon.symbols & found:
        found, has_run = found | {TIME}, True
    changed = {target.head for each in system.reactions for target, _ in each.changes}
    moved = changed if system.reactions else {each.name for each in system.variables}
    return found | moved if has_run else found


def following(name: str) -> str:
    """The symbol for a variable's value after a step."""
    return name + "'"


class Ending(NamedTuple):
    """For each draw, its last state and time and its `Outcome`.

    work, calls: the nominal seconds that all took, without the overhead of so many calls of NumPy.
    signed: at rest, for each variable, the draws in which it has been below 0, and so is no population.
    """

    state: State
    time: np.ndarray
    outcome: np.ndarray
    work: float
    calls: int = 0
    signed: State = MappingProxyType({})


# Gives so many new draws of the disorder and the start. It is hashable, so a pilot can be cached on it.
Fresh = Callable[[np.random.Generator, int], tuple[Frame, State]]
Integrator = Callable[[System, Frame, State, np.random.Generator, Fresh], Ending]
