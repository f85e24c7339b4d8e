"""Averages of sums of random variables, from their first two moments alone, written out at a small size."""

import operator
from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise

from ....model.finding.randomness.moments import Moment
from ....model.finding.text.naming import indices_of
from ....notation.building import ONE, TWO, ZERO, over, plus, times
from ....notation.queries import constant_value, difference, name_of, parts, rewritten
from ....notation.tree import Call, Indexed, Name, Node, Reduction, Relation, integer, names, substituted
from ..closing import Closer, key_of
from ..terms import NotClosed
from .laws import degree_of

_TESTS = {"!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DEEPEST, _MOST_MEMBERS = 12, 12


def _whole(node: Node | None) -> int:
    if node is None or (value := constant_value(node)) is None or value % 1 != 0:
        raise NotClosed
    return int(value)


def _binding(pattern: Node, member: Node) -> dict[str, Node] | None:
    """The values of the index letters for which a pattern such as x_i is this member."""
    letters, indices = indices_of(pattern), indices_of(member)
    is_alike = name_of(pattern) == name_of(member) and len(letters) == len(indices)
    is_general = all(isinstance(each, Name) for each in letters)
    if is_alike and is_general:
        return dict(zip(map(name_of, letters), indices, strict=True))
    return {} if key_of(pattern) == key_of(member) else None


class Members:
    """`definitions` and `moments` are by the positions of their sources, the likeliest first.

    is_guessed: some covariance was taken to be zero.
    seen, fixed: the letters within averages that are random, and those that were taken not to be.
    """

    def __init__(
        self,
        definitions: Mapping[int, Relation],
        moments: Sequence[tuple[int, Moment]],
        sizes: Mapping[str, Node],
    ) -> None:
        self._definitions, self._moments, self._sizes = definitions, moments, sizes
        self.closer = Closer(())
        self.is_guessed, self.seen, self.fixed = False, set[str](), set[str]()

    def written_out(self, tree: Node, depth: int = 0) -> Node:
        """With each sum as its terms, each index as a number, and each defined symbol as its formula."""
        if depth > _DEEPEST:
            raise NotClosed

        def change(node: Node) -> Node | None:
            if isinstance(node, Reduction):
                return self.written_out(self._terms(node), depth + 1)
            if isinstance(node, Indexed) and not any(map(names, node.indices)):
                node = Indexed(node.name, tuple(integer(_whole(each)) for each in node.indices))
            if not isinstance(node, Name | Indexed):
                return None
            for at, (head, body) in ((at, each.sides) for at, each in self._definitions.items()):
                if isinstance(head, Name | Indexed) and (values := _binding(head, node)) is not None:
                    self.closer.used[at] = None
                    return self.written_out(substituted(body, values), depth + 1)
            return node

        return rewritten(substituted(tree, self._sizes), change)

    def _terms(self, node: Reduction) -> Node:
        def counts(condition: Node) -> bool:
            if not isinstance(condition, Relation) or not set(condition.operators) <= _TESTS.keys():
                raise NotClosed
            pairs = zip(pairwise(map(_whole, condition.sides)), condition.operators, strict=True)
            return all(_TESTS[sign](*pair) for pair, sign in pairs)

        if node.operator != "sum" or (last := _whole(node.upper)) > _MOST_MEMBERS:
            raise NotClosed
        each = [{node.variable: integer(k)} for k in range(_whole(node.lower or ONE), last + 1)]
        met = (at for at in each if all(counts(substituted(test, at)) for test in node.conditions))
        return plus(*(substituted(node.body, at) for at in met))

    def _is_random(self, member: Node) -> bool:
        return any(each.other and _binding(each.one, member) is not None for _, each in self._moments)

    def _stated(self, one: Node, other: Node | None = None) -> tuple[str, Node] | None:
        for at, moment in self._moments:
            first = _binding(moment.one, one)
            second = _binding(moment.other, other) if moment.other and other else {}
            if first is None or second is None or (moment.other is None) != (other is None):
                continue
            # A value for x_i x_j that has neither letter is meant for two different members.
            is_for_others = (
                one == other and moment.one != moment.other and not first.keys() & names(moment.value)
            )
            if all(second.get(name, value) == value for name, value in first.items()) and not is_for_others:
                self.closer.used[at] = None
                return moment.sort, self.closer.closed(
                    self.written_out(substituted(moment.value, first | second))
                )
        return None

    def _mean_of(self, member: Node) -> Node:
        found = self._stated(member)
        return found[1] if found else self.closer.closed(Call("mean", (member,)))

    def _covariance(self, one: Node, other: Node) -> Node:
        found = self._stated(one, other) or self._stated(other, one)
        if found is None:
            if one == other:
                raise NotClosed
            self.is_guessed = True
            return ZERO
        sort, value = found
        if sort == "corr":
            return times(
                value, Call("sqrt", (times(self._covariance(one, one), self._covariance(other, other)),))
            )
        return difference(value, times(self._mean_of(one), self._mean_of(other))) if sort == "raw" else value

    def mean(self, term: Node) -> Node:
        """Of at most a quadratic: its value at the means, and each covariance times a second difference."""
        written = self.written_out(term)
        members = {
            key_of(p): p for p in parts(written) if isinstance(p, Name | Indexed) and self._is_random(p)
        }
        body = self.closer.closed(written)
        self.fixed |= set(names(body)) - members.keys()
        self.seen |= members.keys()
        if not 0 < len(members) <= _MOST_MEMBERS:
            raise NotClosed
        degree = degree_of(substituted(body, dict.fromkeys(members, _ANY)), _ANY.name, 2)

        def at(*moved: str) -> Node:
            return substituted(body, {name: integer(moved.count(name)) for name in members})

        terms = [substituted(body, {name: self._mean_of(each) for name, each in members.items()})]
        for a, b in [*zip(members, members, strict=True), *combinations(members, 2)] if degree == 2 else ():
            if (covariance := self._covariance(members[a], members[b])) != ZERO:
                bend = difference(plus(at(a, b), at()), plus(at(a), at(b)))
                terms.append(over(times(covariance, bend), TWO if a == b else ONE))
        return plus(*terms)


_ANY = Name("any member")
