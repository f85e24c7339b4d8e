"""Chooses the few sets of premises under which each step is tried."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any

from ...evaluation.balls.laws import AMBIGUOUS
from ...model.reading.chains import NEAR, Chain, is_statistic, subject, symbols
from ...model.reading.facts import Convention, Fact, FactIndex, Taken, conventions
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Law,
    Name,
    Node,
    Power,
    Reduction,
    Relation,
    Unread,
    children,
    integer,
    names,
    walk,
)
from ...reasons import Plain
from ...steps.structure.cancelling import cancelled
from .likely_edits import size
from .question import Ground

MAX_PREMISES = 8
_IMAGINARY_UNITS = (
    Relation((Name("j"), Call("sqrt", (integer(-1),))), ("=",)),
    Relation((Power(Name("j"), integer(2)), integer(-1)), ("=",)),
)


class PremiseSearch:
    """The sets of premises to try for one link of a chain, smallest first."""

    def __init__(self, index: FactIndex, chain: Chain, at: int, cited: list[Chain]) -> None:
        assert chain.relation is not None
        self._index, self._chain, self._at, self._cited = index, chain, at, cited
        self._sides = chain.relation.sides[at : at + 2]
        self._chosen: dict[tuple[Chain, str | None], list[Fact]] = {}
        self._head = chain.relation.sides[0]
        self._symbols = self._one_sided = frozenset[str]()
        self._values_so_far = list(islice(self._last_values(), 4))
        self._last = self._values_so_far[:1]
        # What has to be explained is where the sides differ.
        left = self._last[0].relation.sides[1] if self._last else self._sides[0]
        step = Relation((left, self._sides[1]), chain.relation.operators[at : at + 1])
        self._step = cancelled(step, chain.matrices)
        first, second = map(symbols, self._step.sides)
        self._symbols, self._one_sided = first | second, first ^ second

    def _last_values(self) -> Iterator[Fact]:
        """The values that the left side has had, latest first. The right side may be the next form of one."""
        for other in self._index.with_head(self._head, self._chain) if self._at == 0 else ():
            facts = [
                f
                for f in self._index.facts[other.number]
                if f.is_equation and f.relation.sides[0] == self._head
            ]
            facts = [fact for fact in facts if self._allowed(fact) and not fact.is_example]
            # "dV/dt = 0 only at the equilibrium" is no value that a formula for dV/dt continues.
            if not other.displayed and symbols(self._sides[1]):
                facts = [fact for fact in facts if not fact.is_a_value]
            if facts and self._chain.place - other.place <= facts[0].reach:
                yield next((fact for fact in facts if fact.relation.sides[1] == self._sides[1]), facts[-1])

    def _derivations(self) -> list[Fact]:
        """The last two displays that give a value to the left side of a result that is stated first."""
        index, chain = self._index, self._chain
        later = (
            index.with_head(self._head, chain, later=True) if chain.cues.announced and not self._at else []
        )
        # Of several results with one left side, it cannot be told which a derivation is for.
        if any(other.cues.announced for other in (*later, *index.with_head(self._head, chain))):
            return []
        ends = (
            [f for f in index.facts[other.number] if f.is_equation and f.relation.sides[0] == self._head][-1:]
            for other in later
            if other.displayed and not any(map(_has_cases, self._sides) if index.conditions(other) else ())
        )
        return [fact for end in ends for fact in end][-2:][::-1]

    def _replaced(self, facts: list[Fact]) -> Iterator[list[Fact]]:
        """`facts`, with one definition at a time put back to the one before it."""
        for fact in (
            fact for fact in facts if isinstance(fact, Fact) and fact.defined and fact not in self._last
        ):
            before = (
                f
                for c in self._index.defining(fact.defined or "", fact.chain)
                for f in self._best(c, fact.defined)[:1]
            )
            for other in islice((f for f in before if f.is_equation and _shape(f) == _shape(fact)), 2):
                yield [other if each is fact else each for each in facts]

    def _best(self, chain: Chain, defining: str | None = None) -> list[Fact]:
        """Of a chain's equations, the one most like the step. More would only constrain each other."""
        if (chain, defining) not in self._chosen:
            self._chosen[chain, defining] = self._choose(chain, defining)
        return self._chosen[chain, defining]

    def _choose(self, chain: Chain, defining: str | None) -> list[Fact]:
        facts = [
            f for f in self._index.facts[chain.number] if self._allowed(f) and defining in (None, f.defined)
        ]

        def likeness(fact: Fact) -> tuple[float, ...]:
            shared = sum(side in self._parts for side in fact.relation.sides)
            strange = len(fact.symbols - self._symbols)
            return shared, len(fact.symbols & self._one_sided) - 0.5 * strange, fact.last, -fact.first

        equations = [fact for fact in facts if fact.is_equation]
        equations = sorted(equations, key=likeness) if equations[1:] else equations
        return [*equations[-1:], *(fact for fact in facts if not fact.is_equation)]

    @cached_property
    def _parts(self) -> frozenset[Node]:
        return frozenset(part for side in self._sides for part in walk(side))

    @cached_property
    def _averaged(self) -> frozenset[str]:
        """The symbols of which a law could say something."""
        return frozenset().union(*(symbols(part) for part in walk(self._step) if is_statistic(part)))

    @cached_property
    def _running(self) -> frozenset[Node]:
        """The t of a formula x(t) = ... or x_t = ..., which "at t = 0" would confirm at one place only."""
        places = (
            place
            for part in walk(self._head)
            if isinstance(part, Apply | Indexed)
            for place in children(part)
        )
        return frozenset(p for p in places if isinstance(p, Name) and p.name in symbols(self._sides[1]))

    def _allowed(self, fact: Fact) -> bool:
        """A result may not prove itself, nor a chain's end be read off an earlier statement of it."""
        if any(isinstance(side, Unread) for side in fact.relation.sides[1:]):
            return False
        if self._index.has_ended(fact, self._chain) and fact.chain not in self._cited:
            return False
        if fact.is_a_value and fact.relation.sides[0] in self._running and not fact.chain.displayed:
            return False
        if fact.relation.operators[0] in ("sim", "iid"):
            proved = not fact.chain.cues.announced or fact.chain in self._cited
            return proved and subject(fact.relation.sides[0]) in self._averaged
        if fact.is_equation and fact.relation.sides[0] == self._head:
            return not fact.chain.cues.announced and (self._at == 0 or self._head in self._parts)
        return True

    def _relevant(self, chains: Iterable[Chain]) -> list[Fact]:
        return [fact for chain in chains for fact in self._best(chain) if fact.symbols & self._symbols]

    def _definitions(
        self, wanted: Iterable[str], taken: list[Fact], depth: int, *, examples: bool = False
    ) -> list[Fact]:
        """The nearest definition of each symbol, and of those that they bring in."""
        found, seen = [], set()
        shapes = {(fact.defined, _shape(fact)) for fact in taken if fact.defined}
        for _ in range(depth):
            counting = subscript_letters(self._step, *(fact.relation for fact in found))
            fresh = [f for name in wanted if name not in counting for f in self._nearest(name, examples)]
            fresh = [fact for fact in fresh if (fact.defined, _shape(fact)) not in shapes]
            seen |= set(wanted)
            found += fresh
            wanted = sorted({name for fact in fresh for name in fact.symbols} - seen)
        return found

    def _bridge(self, taken: list[Fact]) -> list[Fact]:
        """The definitions, at any distance, that leave fewest symbols on one side of the step alone."""
        best: list[Fact] = []
        left, right = map(symbols, self._step.sides)
        shapes = {(fact.defined, _shape(fact)) for fact in taken if fact.defined}

        def unexplained(facts: list[Fact]) -> frozenset[str]:
            sides = [left, right]
            for fact in facts:
                sides = [
                    (each | fact.symbols) - {fact.defined} if fact.defined in each else each for each in sides
                ]
            return sides[0] ^ sides[1]

        def longer(facts: list[Fact]) -> Iterator[list[Fact]]:
            done = {fact.defined for fact in facts} | subscript_letters(self._step)
            for name in sorted(unexplained(facts) - done):
                for fact in self._nearest(name, examples=False, far=True)[:1]:
                    yield from [[*facts, fact]] if (name, _shape(fact)) not in shapes else ()

        while len(best) < MAX_PREMISES:
            # One definition may bring in a symbol that only a second one takes away.
            single = list(longer(best))
            found = min(
                [*single, *(two for one in single for two in longer(one))],
                key=lambda facts: len(unexplained(facts)),
                default=best,
            )
            if len(unexplained(found)) >= len(unexplained(best)):
                break
            best = found
        return best

    def _formulas(self) -> list[Fact]:
        """The latest closed form of each function that is differentiated. It may have a series too."""
        slopes = (part for side in self._sides for part in walk(side) if isinstance(part, Derivative))
        found = []
        for name in dict.fromkeys(part.body.function for part in slopes if isinstance(part.body, Apply)):
            facts = (
                fact for other in self._index.defining(name, self._chain) for fact in self._best(other, name)
            )
            found += islice(
                (fact for fact in facts if fact.is_a_formula and _is_closed(fact.relation.sides[1])), 1
            )
        return found

    def _imaginary_unit(self) -> list[Convention]:
        """A letter that the text defines as the square root of -1."""
        if "j" not in self._chain.symbols.union(
            *(each.symbols for each in self._index.previous(self._chain))
        ):
            return []
        stated = (
            fact.relation
            for other in self._index.defining("j", self._chain)[:1]
            for fact in self._index.facts[other.number]
        )
        unit = Relation((Name("j"), Constant("i")), ("=",))
        return [Convention(unit, Plain.QUOTED(each), False) for each in stated if each in _IMAGINARY_UNITS]

    def _nearest(self, name: str, examples: bool, *, far: bool = False) -> list[Fact]:
        """One for each left side: w_1 and w_2 may be one family. If `far`, a definition has no end."""
        found = {}
        for chain in self._index.defining(name, self._chain):
            for fact in self._best(chain, name)[:1]:
                distance = self._chain.place - chain.place
                reach = 4 * examples - 1 if fact.is_example else fact.reach
                lasts = far and not (fact.is_example or fact.chain.is_aside)
                if (distance <= reach or lasts) and self._fits(fact) and not _is_circular(fact):
                    nearer = found.get(_shape(fact))
                    if nearer is None or (self._is_elsewhere(nearer) and not self._is_elsewhere(fact)):
                        found[_shape(fact)] = fact
        facts = list(found.values())
        if any(fact.is_a_formula for fact in facts):
            facts = [fact for fact in facts if not self._is_elsewhere(fact)]
        return facts[:3]

    def _is_elsewhere(self, fact: Fact) -> bool:
        """Whether it gives a function's value at one place, such as f(m_0), which the step does not have."""
        left, right = fact.relation.sides
        return isinstance(left, Apply) and left not in self._parts and not symbols(right) & set(names(left))

    def _fits(self, fact: Fact) -> bool:
        """A definition of the number p says nothing of a function p(x)."""
        uses = [
            part for part in self._parts if isinstance(part, Name | Apply) and subject(part) == fact.defined
        ]
        if not uses or not all(isinstance(use, Apply) for use in uses):
            return True
        applied = any(isinstance(side, Apply) for side in fact.relation.sides)
        return applied or any(fact.symbols.intersection(names(use)) for use in uses)

    @cached_property
    def _nearby(self) -> list[Fact]:
        """The facts that mention the step's symbols, nearest first."""
        chains = {chain for name in self._symbols for chain in self._index.mentioning(name, self._chain)}
        near = (chain for chain in chains if self._chain.place - chain.place <= NEAR)
        return self._relevant(sorted(near, key=lambda chain: -chain.number))

    def _ranges(self) -> list[Fact]:
        """The latest shape, law or bounds of each symbol."""
        entries = self._index.table.stated(self._symbols, self._chain.place)
        bounds = {entry.name: entry.bounds for entry in entries if entry.source == "read" and entry.bounds}
        found = {}
        for fact in self._nearby:
            if bounds.get(next(iter(fact.symbols))) == fact.relation:
                found.setdefault(fact.symbols, fact)
            if (
                fact.relation.operators in (("in",), ("sim",), ("iid",))
                and subject(fact.relation.sides[0]) in self._symbols
            ):
                found.setdefault((fact.relation.sides[0], fact.relation.operators), fact)
        ranges = list(found.values())[:6]
        return [*ranges, *(mean for fact in ranges for mean in self._settling(fact))]

    def _settling(self, fact: Fact) -> list[Fact]:
        """The stated mean of a variable whose law has two conventions, which shows the one that is meant."""
        variable, law = fact.relation.sides[0], fact.relation.sides[-1]
        if not isinstance(law, Law) or law.name not in AMBIGUOUS or Call("mean", (variable,)) in self._parts:
            return []
        means = self._index.value_of(Call("mean", (variable,)), self._chain)
        return [
            each for each in means if each.chain.number > fact.chain.number and each.symbols <= fact.symbols
        ]

    def _values(self) -> list[Fact]:
        """The latest value of each larger part of the step, such as E[X] or a sum."""
        parts = (
            part for part in walk(self._step) if children(part) and not subject(part) and part != self._head
        )
        found = [fact for part in dict.fromkeys(parts) for fact in self._index.value_of(part, self._chain)]
        return [fact for fact in found if self._allowed(fact)][:4]

    def _constraints(self) -> list[Fact]:
        """Equations among the step's own symbols, such as p + q = 1."""
        facts = (fact for fact in self._nearby if fact.is_equation and not fact.is_example)
        return [
            f
            for f in facts
            if len(f.symbols & self._symbols) >= max(len(f.symbols) - 1, len(f.symbols) * 0.6)
            and size(f.relation) < 30
        ][:2]

    def _rearranged(self, candidates: list[Fact]) -> list[Fact]:
        """The equations of which this one may be another form."""
        own = symbols(Relation(self._sides, ("=",)))
        alike = [
            f for f in dict.fromkeys(candidates) if f.is_equation and f not in self._last and not f.is_example
        ]
        alike = [fact for fact in alike if len(fact.symbols & own) >= max(2, 0.6 * len(own))]
        return sorted(alike, key=lambda fact: len(fact.symbols ^ own))[:2] if self._at == 0 else []

    def candidates(self) -> Iterator[tuple[Ground, list[Fact | Convention]]]:
        """Each distinct set of equations, with the ranges of the symbols."""
        index, chain = self._index, self._chain
        beside = self._relevant(index.beside(chain))
        declared = (
            entry
            for entry in index.table.stated(sorted(chain.symbols), chain.place)
            if entry.source == "declared"
        )
        assumed = (
            *index.backgrounds[chain.formula].assumed,
            *(each.bounds for each in declared if each.bounds),
        )
        ranges: list[Fact | Convention] = [
            Convention(each, Taken.BY_COMMENT(each), False) for each in assumed
        ]
        ranges += [*(f for f in beside if not f.is_equation), *index.conditions(chain), *self._ranges()]
        ranges = list(dict.fromkeys([*ranges, *self._imaginary_unit()]))
        yield "identity", ranges
        seen = {frozenset()}
        for ground, facts in self._equations(beside):
            nearest = {fact.relation.sides[0]: fact for fact in reversed(facts) if fact.is_equation}
            equations = [fact for fact in dict.fromkeys(facts) if fact in nearest.values()][:MAX_PREMISES]
            if (key := frozenset(equations)) not in seen:
                seen.add(key)
                yield ground, [*equations, *ranges]

    def _equations(self, beside: list[Fact]) -> Iterator[tuple[Ground, list[Any]]]:
        index, chain, last, one_sided = self._index, self._chain, self._last, sorted(self._one_sided)
        cited = [fact for fact in self._relevant(self._cited) if fact.is_equation]
        previous = [fact for other in index.previous(chain) for fact in self._best(other)]
        said = [fact for fact in previous if not fact.chain.displayed and fact.symbols & self._symbols]
        shown = [
            *(f for other in self._cited for f in self._best(other)),
            *(f for f in previous if f.chain.displayed),
        ]
        above = self._rearranged(shown)
        own, local, usual = (
            [*last, *beside],
            [*last, *beside, *cited, *said, *self._values()],
            conventions(self._step),
        )
        everything = [*one_sided, *sorted(self._symbols - self._one_sided)]
        defined = [*local, *self._definitions(everything, local, 2), *usual]
        yield "continues", last
        if formulas := self._formulas():
            yield "definitions", formulas
        for fact in above:
            yield "rearranges", [fact]
        yield "cited", [*cited, *last] if cited else []
        yield "definitions", [*local, *self._definitions(one_sided, local, 1), *usual]
        # A definition is not worth a long search, nor is a left side of which nothing has been said.
        is_known = all(index.mentioning(name, chain) for name in symbols(self._head))
        if self._at or self._cited or (is_known and not (chain.cues.defines and subject(self._head))):
            yield "definitions", [*own, *self._definitions(one_sided, own, 1)]
            yield "definitions", defined
            for fact in above[:1]:
                taken, unshared = (
                    [fact, *beside, *said],
                    fact.symbols ^ symbols(Relation(self._sides, ("=",))),
                )
                yield "rearranges", [*taken, *self._definitions(sorted(unshared), taken, 1), *usual]
            yield (
                "nearby",
                [*own, *self._constraints(), *self._definitions(one_sided, own, 2, examples=True), *usual],
            )
            if bridge := self._bridge(last):
                yield "distant", [*last, *bridge]
        unknown = subject(self._head) if self._at == 0 and not chain.cues.optimises else None
        for fact in index.steady(unknown, chain)[:3] if unknown else ():
            others = sorted(name for name in fact.symbols - {unknown} if name.endswith(fact.mark))
            yield "steady", [fact, *self._definitions(others, [], 1)]
        for fact in self._derivations():
            yield "derived", [fact]
        older = self._values_so_far[1:]
        for fact in older:
            yield "earlier", [fact, *(f for f in defined if f not in last)]
        for fact in older:
            yield "earlier", [fact]
        for facts in islice(self._replaced(defined), 6):
            yield "earlier", facts


def _is_circular(fact: Fact) -> bool:
    """Whether both sides have the very term that it would define, as in f = f(x) and x^0 y = y."""
    left, right = fact.relation.sides
    term, value = (left, right) if subject(left) == fact.defined else (right, left)
    return term in walk(value) or (
        not isinstance(term, Apply) and subject(value) == fact.defined and isinstance(value, Apply)
    )


def _is_closed(node: Node) -> bool:
    return not any(isinstance(part, Apply | Reduction | Integral) for part in walk(node))


def _has_cases(node: Node) -> bool:
    return any(isinstance(part, Call) and part.function == "piecewise" for part in walk(node))


def subscript_letters(*trees: Node) -> set[str]:
    """The letters that stand in subscripts, for which a passing "i = n" is no definition."""
    families = (part for tree in trees for part in walk(tree) if isinstance(part, Indexed))
    return {name for family in families for index in family.indices for name in names(index)}


def _shape(fact: Fact) -> object:
    left, right = fact.relation.sides
    side = left if subject(left) == fact.defined else right
    return (
        getattr(side, "indices", None)
        if hasattr(side, "name")
        else (getattr(side, "primes", 0), len(getattr(side, "arguments", ())))
    )
