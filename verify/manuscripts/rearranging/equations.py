"""Writes the premises of a step in atoms, each with the variants that the step may need."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from ...model.reading.chains import subject, symbols
from ...notation.tree import Name, Node, Relation, children, names
from ...reasons import Reason
from ..expected.terms import NotClosed
from .atoms import Atoms
from .pool import MARKS, ORDERS, Pool, Pooled
from .selection import Equation
from .suppositions import Supposed
from .variants import at_rest, customs, instance, marked, marks_in, put_in

_MOST_WANTED, _MOST_VARIANTS = 40, 30

_Premises = Sequence[tuple[Pooled, Relation]]
# A premise as it would be written, where it comes from, and what it takes for granted.
_Written = tuple[Relation, Pooled, Reason | None]


def equations_for(pool: Pool, step: Relation, premises: _Premises, atoms: Atoms) -> Iterator[Equation]:
    """Each premise, then its variants for the atoms that the step and those near it lead to.

    Raises `NotClosed`.
    """

    def flattened(found: Iterable[_Written]) -> Iterator[Equation]:
        for relation, source, guess in found:
            with suppress(NotClosed):
                yield Equation(relation, atoms.equation(relation), source, guess)

    own = names(atoms.equation(step))
    yield from (stated := list(flattened(_stated(pool, step, premises))))
    near = (name for each in stated if each.source.nearness != "far" for name in names(each.flat))
    wanted, seen = list(dict.fromkeys([*own, *near])), {each.written for each in stated}
    for name in islice(wanted, _MOST_WANTED):
        atom, found = atoms.written[name], [each for each in stated if each.head == name][:1]
        may_vary = children(atom) or name.startswith("Delta_")
        for premise in stated if may_vary and len(seen) < len(stated) + _MOST_VARIANTS else ():
            # One that has the atom as it stands is wanted elsewhere only by a step that has more.
            if name not in premise.atoms or (name in own and not premise.atoms <= {*own}):
                new = list(flattened(each for each in _variants(premise, atom, atoms) if each[0] not in seen))
                seen.update(each.written for each in new)
                found += new
                yield from new
        # A recursion would lead on for ever.
        more = {n: subject(atoms.written[n]) for each in found for n in names(each.flat)}
        wanted += [n for n, kin in more.items() if n not in wanted and (not kin or kin != subject(atom))]


def _stated(pool: Pool, step: Relation, premises: _Premises) -> Iterator[_Written]:
    """The premises, also at rest and at the marked values that the step or its sentence has."""
    own, is_worded = symbols(step), pool.rests
    near = ("said", "above") if marks_in(own, at_rest=is_worded) else ("said",)
    heads = (name for source, each in premises if source.nearness in near for name in symbols(each.sides[0]))
    marks = marks_in(own.union(name for name in heads if name.endswith(MARKS)), at_rest=is_worded)
    rests = is_worded or any(name.endswith(MARKS) for name in marks.values())
    unsaid = Supposed.MARKED(tuple(map(Name, marks.values()))) if marks else Supposed.TIMELESS
    for source, relation in premises:
        if relation.operators[0] in ORDERS and step.operators[0] not in ORDERS:
            continue
        guess = Supposed.SAME(*relation.sides) if source.fact is None else None
        yield relation, source, guess
        # A star may mark an optimum as well.
        resting = (
            at_rest(relation, own, rates_too=rests)
            if is_worded or not pool.question.cues.optimises
            else relation
        )
        if (other := marked(resting, marks) if marks else resting) != relation and symbols(other):
            # Only words or the usual marks say that it is meant so.
            is_meant = rests and all(name.endswith(MARKS) for name in symbols(other) - symbols(resting))
            is_said = is_worded and resting != relation and source.nearness == "above"
            nearness = "said" if is_said else source.nearness
            adapted = replace(source, confirms=source.confirms and is_meant, nearness=nearness)
            yield other, adapted, guess or (None if is_worded and is_meant else unsaid)


def _variants(premise: Equation, atom: Node, atoms: Atoms) -> Iterator[_Written]:
    relation = premise.written
    for each in customs(relation, atom):
        yield each, Pooled((), "said", None), Supposed.SAME(*each.sides)
    if children(atom) and symbols(relation) & symbols(atom):
        inside = put_in(relation, atom, atoms) if relation.operators[0] not in ORDERS else ()
        yield from ((each, premise.source, premise.guess) for each in (*instance(relation, atom), *inside))
