"""What the rates show without being integrated: which variables are species, and which totals are kept."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..expression import (
    ONE,
    TIME,
    ZERO,
    Expression,
    add,
    call,
    primed,
    reindexed,
    subexpressions,
    symbol,
    total,
    with_parts,
)
from ..functions import KINKED
from ..program import Frame, Program, folded
from ..system import State, System, Variable

Rates = tuple[Expression, ...]

# Among more families than this, a total is sought only in each alone and in all together.
_MOST_COMBINED = 6
_ROUNDING = 1e-11
# Each probe of a total is a state with this spread of logarithms, at this time.
_PROBES = ((0.5, 0.37), (1.0, 1.9), (2.0, 23.0))


def plain_rates(system: System, frame: Frame) -> Rates:
    """The rates with numbers for the parameters, so that a term which one of them switches off is gone."""
    zeros = [each.name for each in system.disorder if not each.law and not frame.values[each.name].any()]
    return tuple(folded(rate, frame.with_values(dict.fromkeys(zeros, 0))) for rate in system.rates)


def quotient(expression: Expression, factor: Expression) -> Expression | None:
    """`expression` over the symbol `factor`, if that is a factor of every term."""
    kind, parts = expression.kind, expression.parts
    if expression in (factor, ZERO):
        return ONE if expression == factor else ZERO
    if kind == "power" and parts[1].kind == "number" and parts[1].head >= 1:
        base = quotient(parts[0], factor)
        return base and base * parts[0] ** (parts[1] - 1)
    if kind == "multiply":
        for place, part in enumerate(parts):
            if found := quotient(part, factor):
                return with_parts(expression, (*parts[:place], found, *parts[place + 1 :]))
    if kind == "add" or (kind, expression.head) == ("call", "where"):
        each = [quotient(part, factor) for part in parts[kind != "add" :]]
        if len(found := [part for part in each if part]) == len(each):
            return add(*found) if kind == "add" else call("where", parts[0], *found)
    return None


@lru_cache(maxsize=1024)
def per_capita(rate: Expression, variable: Variable) -> Expression | None:
    """g, if the variable x is a species: dx/dt = x g, so that it never changes sign."""
    growth = quotient(rate, variable.symbol)
    powers = [part.parts for part in subexpressions(growth or ZERO) if part.kind == "power"]
    divides = any(base == variable.symbol and by.kind == "number" and by.head < 0 for base, by in powers)
    return None if divides else growth


class _Total(NamedTuple):
    """The sum of some families over all but their first `kept` indices."""

    members: tuple[Variable, ...]
    kept: int

    def of(self, arrays: State) -> np.ndarray:
        parts = (arrays[member.name] for member in self.members)
        return np.sum([a.reshape(*a.shape[: self.kept + 1], -1).sum(axis=-1) for a in parts], axis=0)

    def spread(self, values: np.ndarray, member: Variable) -> np.ndarray:
        return values.reshape(*values.shape, *[1] * (len(member.indices) - self.kept))

    def written(self, terms: Sequence[Expression], beside: Variable) -> Expression:
        """The same sum of `terms`, in the indices of `beside`."""
        sums = []
        for member, term in zip(self.members, terms, strict=True):
            summed = primed(member.indices[self.kept :], "+")
            term = reindexed(
                term, dict(zip(member.indices, beside.indices[: self.kept] + summed, strict=True))
            )
            for over in summed:
                term = total(term, over)
            sums.append(term)
        return add(*sums)


def _candidates(variables: tuple[Variable, ...]) -> Iterator[_Total]:
    """The finest first."""
    count = len(variables)
    for kept in range(max(len(each.indices) for each in variables), -1, -1):
        for size in range(1, count + 1) if count <= _MOST_COMBINED else (1, count):
            for members in combinations(variables, size):
                leads = {tuple(index.parts for index in each.indices[:kept]) for each in members}
                ranks = [len(each.indices) for each in members]
                if len(leads) == 1 and min(ranks) >= kept and (size > 1 or ranks[0] > kept):
                    yield _Total(members, kept)


class _Prober:
    """Tries whether a total changes, at random states."""

    def __init__(self, variables: tuple[Variable, ...], rates: Rates, frame: Frame, state: State) -> None:
        self.state, outputs = (
            state,
            [(rate, each.indices) for rate, each in zip(rates, variables, strict=True)],
        )
        self.program = Program(frame, outputs, [*state, TIME])
        self.speed = np.ones(frame.count)

    def is_proportional(self, candidate: _Total) -> bool:
        """Whether the total is far enough from 0 for each member to have a share of it."""
        sizes = candidate.of({name: np.abs(values) for name, values in self.state.items()})
        return bool(np.all(np.abs(candidate.of(self.state)) > 0.1 * sizes))

    def keeps(self, candidate: _Total, *, anywhere: bool = False) -> bool:
        """Whether it is constant where it has its first value, or else `anywhere`."""
        rng, first = np.random.default_rng(0), candidate.of(self.state)
        for width, time in _PROBES:
            trial = {
                name: (np.abs(x).mean() or 1.0) * rng.lognormal(0, width, x.shape)
                for name, x in self.state.items()
            }
            if not anywhere:
                weights = trial if self.is_proportional(candidate) else {n: x**0 for n, x in trial.items()}
                lack = (first - candidate.of(trial)) / candidate.of(weights)
                trial |= {
                    m.name: trial[m.name] + weights[m.name] * candidate.spread(lack, m)
                    for m in candidate.members
                }
            found = zip(trial.items(), self.program(*trial.values(), time), strict=True)
            rates = {name: np.broadcast_to(rate, x.shape) for (name, x), rate in found}
            gross, size = (candidate.of({n: np.abs(x) for n, x in each.items()}) for each in (rates, trial))
            if not np.all(np.abs(candidate.of(rates)) <= _ROUNDING * gross):
                return False
            if width == _PROBES[0][0] and not anywhere:
                self.speed = (gross / size).reshape(len(size), -1).mean(axis=1)
        return True


def with_totals_held(
    variables: tuple[Variable, ...], rates: Rates, frame: Frame, state: State, *, laws_too: bool
) -> tuple[Rates, Frame]:
    """Rates that draw each constant total back to its value in `state`, and that are unchanged there.

    The replicator's simplex may repel, so that rounding would carry a trajectory off it. A total that is
    constant everywhere does no such harm, but it leaves the Jacobian singular: `laws_too` holds it as well.
    """
    first = _Prober(variables, rates, frame.keep(np.arange(1)), {n: x[:1] for n, x in state.items()})
    # A threshold may open a leak that no probe meets.
    laws_too = laws_too and not any(p.kind == "call" and p.head in KINKED for p in subexpressions(*rates))
    held, every, values = dict(zip(variables, rates, strict=True)), None, {}
    taken: set[Variable] = set()
    for candidate in _candidates(variables):
        if taken.intersection(members := candidate.members) or not first.keeps(candidate):
            continue
        every = every or _Prober(variables, rates, frame, state)
        if not every.keeps(candidate) or (not laws_too and every.keeps(candidate, anywhere=True)):
            continue
        is_proportional = every.is_proportional(candidate)
        if not is_proportional and any(per_capita(held[member], member) for member in members):
            continue
        taken.update(members)
        name, speed = (f"{members[0].name}#{part}" for part in ("total", "speed"))
        values |= {name: candidate.of(state), speed: every.speed}
        own, amounts = [held[member] for member in members], [member.symbol for member in members]
        shares = amounts if is_proportional else [ONE] * len(members)
        for member, share in zip(members, shares, strict=True):
            excess = candidate.written(amounts, member) - symbol(name, *member.indices[: candidate.kept])
            leak = candidate.written(own, member) + symbol(speed) * excess
            held[member] -= share * leak / candidate.written(shares, member)
    return tuple(held.values()), frame.with_values(values)
