"""Correlated normal numbers, as sums of independent ones."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ....numerics.stated.expression import (
    ONE,
    ZERO,
    Expression,
    Indices,
    add,
    call,
    number,
    reindexed,
    symbol,
)
from ...errors import EcoverifyError

# An array, and for each axis of the group's first array the axis of its own that goes with it.
_Member = tuple[str, tuple[int, ...]]
_MOST_MEMBERS = 16


class Pairing(NamedTuple):
    """Axis k of `first` goes with axis `order[k]` of `second`, and such entries have this correlation."""

    first: str
    second: str
    order: tuple[int, ...]
    value: Expression


def _members(pairings: Sequence[Pairing]) -> list[_Member]:
    """The entries that are correlated with one entry of the first array, directly or not."""
    found = [(pairings[0].first, tuple(range(len(pairings[0].order))))]
    for name, axes in found:
        for first, second, order, _ in pairings:
            forward = (second, tuple(order[k] for k in axes))
            backward = (first, tuple(order.index(k) for k in axes))
            for other in [forward] * (name == first) + [backward] * (name == second):
                found += [] if other in found else [other]
        if len(found) > _MOST_MEMBERS:
            raise EcoverifyError(
                f"more numbers are correlated with each other than the limit of {_MOST_MEMBERS}"
            )
    if len(found) > len(dict(found)) and len(found[0][1]) > 2:
        raise EcoverifyError(
            "only a matrix can be correlated with its own transpose, and this has more indices"
        )
    return found


class CorrelatedGroup:
    """Arrays that `pairings` join. Two entries that no pairing names are uncorrelated."""

    def __init__(self, pairings: Sequence[Pairing]) -> None:
        self.members, self._matrix = _members(pairings), {}
        for first, second, order, value in pairings:
            for one in (member for member in self.members if member[0] == first):
                other = (second, tuple(order[k] for k in one[1]))
                if one == other:
                    raise EcoverifyError("a number's correlation with itself is 1. Is an index misplaced?")
                if self._matrix.setdefault(frozenset((one, other)), value) != value:
                    raise EcoverifyError(
                        f'the correlation of "{first}" and "{second}" is given twice, with two values'
                    )

    def _root(self, members: list[_Member], row: _Member, column: _Member) -> Expression:
        if len(members) == 1:
            return ONE
        entries = [
            ONE if a == b else self._matrix.get(frozenset((a, b)), ZERO) for a in members for b in members
        ]
        return call("matrix_root", number(members.index(row)), number(members.index(column)), *entries)

    def is_possible(self) -> Expression:
        """1 if some law has these correlations."""
        return call("greater_equal", self._root(self.members, self.members[0], self.members[0]), ZERO)

    def mixed(
        self, name: str, axes: Indices, independent: Callable[[str], str], scale: Expression = ONE
    ) -> Expression:
        """`scale` times this array's standard normal entry. `independent` names the numbers behind each."""
        first = {member[0]: member for member in self.members[::-1]}
        own = first[name]

        def combined(members: list[_Member]) -> Expression:
            return add(
                *(
                    scale
                    * self._root(members, own, member)
                    * symbol(
                        independent(member[0]), *(axes[own[1][member[1].index(k)]] for k in range(len(axes)))
                    )
                    for member in members
                )
            )

        if len(first) == len(self.members):
            return combined(self.members)
        # On the diagonal an entry is its own transpose, and keeps its stated variance.
        diagonal = combined([member for member in self.members if member in first.values()])
        return call(
            "where", call("equal", *axes), reindexed(diagonal, {axes[1]: axes[0]}), combined(self.members)
        )
