"""Finds the small sets of equations that could account for a step, from their atoms alone.

An atom that only one equation has, and on only one side, is open: in the step it cannot be right, and in a
premise it leaves the others free. The search closes one open atom at a time, cheapest set first.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from itertools import islice
from typing import NamedTuple

from ...model.reading.chains import is_quantity
from ...notation.tree import Name, Relation, children, names, reachable
from ...reasons import Reason
from .pool import Pooled

_MOST_PREMISES = 5
_MOST_BRANCHES = 6
_MOST_STATES = 250
_MOST_DEFINITIONS = 14
# A letter that is set to zero in an equation takes others with it.
_MOST_LOST = {"cited": 3, "said": 2, "above": 3, "far": 1}
_COSTS = {"cited": 0.3, "said": 0.3, "above": 0.5, "far": 1.0}
# In the same units: for each atom that is still open, for one left so, and for a premise not in force.
_OPEN, _LEFT_OPEN, _LAPSED = 0.25, 1.2, 1.0


@dataclass(frozen=True, eq=False)
class Equation:
    """`flat` is `written` in atoms. With a `guess`, the text does not quite say so."""

    written: Relation
    flat: Relation
    source: Pooled
    guess: Reason | None = None

    @cached_property
    def atoms(self) -> frozenset[str]:
        return frozenset(names(self.flat))

    @cached_property
    def one_sided(self) -> frozenset[str]:
        return _one_sided(self.flat)

    @property
    def cost(self) -> float:
        return _COSTS[self.source.nearness] + (0 if self.source.confirms else _LAPSED)

    @cached_property
    def head(self) -> str | None:
        """The atom to which it gives a value."""
        left = self.flat.sides[0]
        name = left.name if isinstance(left, Name) and is_quantity(self.written.sides[0]) else None
        return name if name in self.one_sided else None


class Selection(NamedTuple):
    """`left_open` are the few atoms that nothing accounts for. They may cancel, or be the slip."""

    equations: tuple[Equation, ...]
    left_open: frozenset[str]


def _one_sided(flat: Relation) -> frozenset[str]:
    return frozenset(names(flat.sides[0])) ^ frozenset(names(flat.sides[1]))


def selections(step: Relation, pool: Sequence[Equation]) -> Iterator[Selection]:
    """For a step in atoms. The order of `pool` breaks ties."""
    found = _searched(step, pool)
    yield from islice(found, 2)
    yield from _definitions(step, pool)
    yield from found


def _definitions(step: Relation, pool: Sequence[Equation]) -> Iterator[Selection]:
    """The nearest value of each atom, then of the atoms in those, if they are more than a search takes."""
    values: dict[str | None, Equation] = {}
    for each in sorted(pool, key=lambda each: each.cost):
        if each.head and each.source.confirms and not each.guess:
            values.setdefault(each.head, each)

    def reached(start: Iterable[str]) -> list[str]:
        return reachable(start, lambda name: names(values[name].flat.sides[1]) if name in values else ())

    for name in reversed(reached(names(step))):
        if name in values and name in reached(names(values[name].flat.sides[1])):
            del values[name]
    chosen = tuple(values[name] for name in reached(names(step)) if name in values)
    left, right = ({name for name in reached(names(side)) if name not in values} for side in step.sides)
    if _MOST_PREMISES < len(chosen) <= _MOST_DEFINITIONS and len(left ^ right) <= 2:
        yield Selection(chosen, frozenset(left ^ right))


def _searched(step: Relation, pool: Sequence[Equation]) -> Iterator[Selection]:
    own = frozenset(names(step))
    having: dict[str, list[int]] = {}
    for at, equation in enumerate(pool):
        for atom in equation.atoms:
            having.setdefault(atom, []).append(at)
    # Each state is its rank, its cost, the equations taken, and the atoms left open, still open, and known.
    queue = [(0.0, 0, 0.0, (), frozenset[str](), _one_sided(step), own)]
    seen: set[tuple[frozenset[int], frozenset[str]]] = set()
    for _ in range(_MOST_STATES):
        if not queue:
            return
        *_, cost, taken, left_open, pending, known = heappop(queue)
        chosen = tuple(pool[at] for at in taken)
        states = []
        if pending:
            atom = min(pending, key=lambda each: (len(having.get(each, ())), each))
            others = [at for at in having.get(atom, ()) if at not in taken]
            lost = [_MOST_LOST[each.source.nearness] for each in chosen if atom in each.atoms - own]
            alike = sum((each in own) == (atom in own) for each in left_open)
            if alike < max(lost, default=1):
                states.append((cost + _LEFT_OPEN, taken, left_open | {atom}, pending - {atom}, known))
        else:
            yield Selection(chosen, left_open)
            # A tie between atoms that it has already, such as p + q = 1.
            others = [at for at, each in enumerate(pool) if at not in taken and each.atoms <= known]
        others = [at for at in others if not pool[at].atoms & left_open and _may_join(pool[at], chosen)]
        others.sort(key=lambda at: pool[at].cost + _OPEN * len(pool[at].atoms - known))
        for at in others[:_MOST_BRANCHES] if len(taken) < _MOST_PREMISES else ():
            new = pool[at]
            still = (pending - new.atoms) | (new.one_sided - known)
            states.append((cost + new.cost, (*taken, at), left_open, still, known | new.atoms))
        for state in states:
            if (key := (frozenset(state[1]), state[2])) not in seen:
                seen.add(key)
                heappush(queue, (state[0] + _OPEN * len(state[3]), len(seen), *state))


def _may_join(new: Equation, chosen: Sequence[Equation]) -> bool:
    """Two values of one atom, or two distant conditions, may be of different cases, and so imply too much."""

    def is_a_distant_condition(each: Equation) -> bool:
        return each.source.nearness == "far" and each.head is None

    def is_a_condition(each: Equation) -> bool:
        return each.source.nearness == "said" and not any(map(children, each.flat.sides))

    return not any(
        (new.head is not None and new.head == each.head and is_a_condition(new) == is_a_condition(each))
        or (new.source.fact == each.source.fact is not None and new.guess != each.guess)
        or (new.guess and each.guess and new.guess != each.guess)
        or (is_a_distant_condition(new) and is_a_distant_condition(each))
        for each in chosen
    )
