"""A system of equations in force, with its fixed points and Jacobians."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from ...notation.building import ZERO
from ...notation.queries import difference
from ...notation.tree import Matrix, Name, Node, Sum
from .exact.matrices import principal
from .exact.unknowns import Unknowns, slope
from .systems import Flow

# A variable with one of these marks is its value at rest. Any other mark needs words that say so.
STEADY_MARKS = ("star", "eq", "ss", "st", "hat", "bar", "infty", "inf", "star_star", "ast")


def marks(name: str, base: str) -> str | None:
    """What `name` has beyond `base`: "star" for N_1 in both N_star_1 and N_1_star."""
    own, plain = name.split("_"), base.split("_")
    if own[0] != plain[0] or name == base:
        return None
    for word in plain[1:]:
        if word not in own[1:]:
            return None
        del own[own.index(word, 1)]
    return "_".join(own[1:]) or None


@lru_cache(maxsize=4096)
def _coordinate(name: str, variables: tuple[str, ...]) -> tuple[str, str] | None:
    if name in variables:
        return None
    found = ((each, marks(name, each)) for each in sorted(variables, key=len, reverse=True))
    return next(((each, mark) for each, mark in found if mark and "prime" not in mark), None)


def is_steady(mark: str) -> bool:
    return any(word in STEADY_MARKS for word in mark.split("_"))


@dataclass(eq=False)
class FlowModel:
    """number: the position of its first line. family: that of the model which it restates.

    lines: those that state it. totals: each sum of variables that is constant, with its value.
    states: for the mark of each fixed point that has been named, the variables that are not zero there.
    """

    flow: Flow
    number: int
    family: int
    known: Unknowns
    resolved: Callable[[Node], Node]
    lines: list[int] = field(default_factory=list)
    parent: "FlowModel | None" = None
    is_noisy: bool = False
    totals: list[tuple[tuple[str, ...], Node]] = field(default_factory=list)
    states: dict[str, set[str]] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[str, ...]:
        return self.flow.variables

    @property
    def rates(self) -> dict[str, Node]:
        """As the functions and definitions now stand."""
        speeds = self.flow.speeds
        return {name: self.known.expanded(self.resolved(speeds[name]), self.variables) for name in speeds}

    @property
    def balances(self) -> dict[str, Node]:
        """What vanishes at a fixed point."""
        rates = self.rates
        return {name: difference(rates[name], Name(name)) for name in rates} if self.flow.is_map else rates

    def coordinate_of(self, name: str) -> tuple[str, str] | None:
        """The variable and the mark, if the name is a variable with a mark."""
        return None if name in self.flow.parameters else _coordinate(name, self.variables)

    def unknown(self, variable: str, mark: str) -> str:
        return f"{variable}@{self.number}:{mark}"

    def state(self, mark: str) -> dict[str, Node]:
        """The unknown coordinates of a fixed point, on any branch."""
        place = {name: Name(self.unknown(name, mark)) for name in self.variables}
        for name, balance in self.balances.items():
            sums = (difference(_sum(place, own), value) for own, value in self.totals if name in own)
            self.known.roots[place[name].name] = self.known.at(balance, place), *sums
        return dict(place)

    def jacobian(self, place: Mapping[str, Node] | None = None) -> Matrix:
        rows = ((slope(rate, name) for name in self.variables) for rate in self.rates.values())
        return Matrix(tuple(tuple(self.known.at(entry, place or {}) for entry in row) for row in rows))

    def reductions(self, full: Matrix) -> Iterator[Matrix]:
        """The Jacobians without the variables that nothing depends on, or one that a total gives."""
        count = range(len(self.variables))
        needed = [j for j in count if any(full.rows[i][j] != ZERO for i in count if i != j)]
        if 0 < len(needed) < len(count):
            yield principal(full, needed)
        for own, _ in self.totals:
            for gone in map(self.variables.index, reversed(own)):
                rows = (
                    tuple(
                        difference(row[j], row[gone]) if self.variables[j] in own else row[j] for j in count
                    )
                    for row in full.rows
                )
                yield principal(Matrix(tuple(rows)), [j for j in count if j != gone])

    @property
    def has_hidden_parts(self) -> bool:
        """Whether a parameter may really be a noise, or a mean or total of the variables."""
        free = self.known.free(*map(Name, self.flow.parameters))
        return self.is_noisy or any(re.search(r"_(?:bar|tot\w*)\b|^<", name) for name in free)


def _sum(place: Mapping[str, Node], own: tuple[str, ...]) -> Node:
    return Sum(tuple((1, place[name]) for name in own))
