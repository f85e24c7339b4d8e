"""Chooses the few sets of premises under which each step is tried."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

from ...inputs.manuscript.formulas import references
from ...notation.tree import (
    Node,
    Relation,
    Unread,
    children,
    walk,
)
from .chains import Chain, is_statistic, subject, symbols
from .cues import cited
from .difference import cancelled
from .facts import NEAR, Convention, Fact, Library, conventions
from .questions import Attempt, Ground, Option, Question
from .suspicion import size

MAX_PREMISES = 8


def question_about(library: Library, chain: Chain) -> tuple[Question, list[Fact | Convention]]:
    """What to ask of a displayed chain, and the facts that the question's premises are."""
    assert chain.relation is not None
    formula, facts = library.formulas[chain.formula], {}
    links = []
    for at, (left, right) in enumerate(pairwise(chain.relation.sides)):
        between = formula.text[(left.span or (0, 0))[1] : (right.span or (0, 0))[0]]
        labels = references(between) + cited(formula)
        search = _Search(library, chain, at, list(library.cited(labels, chain)))
        rungs = (
            ()
            if chain.statement.link == "condition" and not _is_calculation(chain)
            else tuple(
                Attempt(kind, tuple(facts.setdefault(fact, len(facts)) for fact in found))
                for kind, found in search.rungs()
            )
        )
        links.append(rungs)
    options = tuple(Option(r.tree, r.choices) for r in chain.readings if isinstance(r.tree, Relation))
    question = Question(
        options=options,
        exhaustive=chain.readings[0].exhaustive,
        attempts=tuple(links),
        premises=tuple(fact.options for fact in facts),
        matrices=chain.matrices & chain.symbols.union(*(fact.symbols for fact in facts))
        | (chain.matrices & {""}),
        cues=chain.cues,
        defines=chain.statement.defines,
        follows=library.follows(chain),
    )
    return question, list(facts)


def _is_calculation(chain: Chain) -> bool:
    return chain.relation is not None and chain.relation.operators.count("=") > 1


class _Search:
    """The sets of premises to try for one link of a chain, smallest first."""

    def __init__(self, library: Library, chain: Chain, at: int, cited: list[Chain]) -> None:
        assert chain.relation is not None
        self._library, self._chain, self._at, self._cited = library, chain, at, cited
        self._sides = chain.relation.sides[at : at + 2]
        self._head = chain.relation.sides[0]
        self._symbols = self._one_sided = frozenset[str]()
        self._last = self._last_value()
        # What has to be explained is where the sides differ.
        left = self._last[0].relation.sides[1] if self._last else self._sides[0]
        step = Relation((left, self._sides[1]), chain.relation.operators[at : at + 1])
        self._step = cancelled(step, chain.matrices)
        first, second = map(symbols, self._step.sides)
        self._symbols, self._one_sided = first | second, first ^ second

    def _last_value(self) -> list[Fact]:
        """The value that the left side last had, of which the right side may be the next form."""
        for other in self._library.with_head(self._head, self._chain) if self._at == 0 else ():
            facts = [
                f
                for f in self._library.facts[other.number]
                if f.is_equation and f.relation.sides[0] == self._head
            ]
            facts = [fact for fact in facts if self._allowed(fact) and not fact.is_example]
            if facts:
                return [next((fact for fact in facts if fact.relation.sides[1] == self._sides[1]), facts[-1])]
        return []

    def _best(self, chain: Chain, defining: str | None = None) -> list[Fact]:
        """Of a chain's equations, the one most like the step. More would only constrain each other."""
        facts = [
            f for f in self._library.facts[chain.number] if self._allowed(f) and defining in (None, f.defined)
        ]

        def likeness(fact: Fact) -> tuple[float, ...]:
            shared = sum(side in self._parts for side in fact.relation.sides)
            strange = len(fact.symbols - self._symbols)
            return shared, len(fact.symbols & self._one_sided) - 0.5 * strange, fact.last, -fact.first

        equations = sorted((fact for fact in facts if fact.is_equation), key=likeness)
        return [*equations[-1:], *(fact for fact in facts if not fact.is_equation)]

    @cached_property
    def _parts(self) -> frozenset[Node]:
        return frozenset(part for side in self._sides for part in walk(side))

    @cached_property
    def _averaged(self) -> frozenset[str]:
        """The symbols of which a law could say something."""
        return frozenset().union(*(symbols(part) for part in walk(self._step) if is_statistic(part)))

    def _allowed(self, fact: Fact) -> bool:
        """A result may not prove itself, nor a chain's end be read off an earlier statement of it."""
        if any(isinstance(side, Unread) for side in fact.relation.sides[1:]):
            return False
        if fact.relation.operators[0] in ("sim", "iid"):
            return subject(fact.relation.sides[0]) in self._averaged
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
            fresh = [fact for name in wanted for fact in self._nearest(name, examples)]
            fresh = [fact for fact in fresh if (fact.defined, _shape(fact)) not in shapes]
            seen |= set(wanted)
            found += fresh
            wanted = sorted({name for fact in fresh for name in fact.symbols} - seen)
        return found

    def _nearest(self, name: str, examples: bool) -> list[Fact]:
        """One for each left side: w_1 and w_2 may be one family."""
        found = {}
        for chain in self._library.defining(name, self._chain):
            for fact in self._best(chain, name)[:1]:
                if not fact.is_example or (examples and self._chain.place - chain.place <= 3):
                    found.setdefault(_shape(fact), fact)
        return list(found.values())[:3]

    @cached_property
    def _nearby(self) -> list[Fact]:
        """The facts that mention the step's symbols, nearest first."""
        chains = {chain for name in self._symbols for chain in self._library.mentioning(name, self._chain)}
        near = (chain for chain in chains if self._chain.place - chain.place <= NEAR)
        return self._relevant(sorted(near, key=lambda chain: -chain.number))

    def _ranges(self) -> list[Fact]:
        """The latest shape or law of each symbol."""
        found = {}
        for fact in self._nearby:
            if (
                fact.relation.operators in (("in",), ("sim",), ("iid",))
                and subject(fact.relation.sides[0]) in self._symbols
            ):
                found.setdefault((fact.relation.sides[0], fact.relation.operators), fact)
        return list(found.values())[:6]

    def _values(self) -> list[Fact]:
        """The latest value of each larger part of the step, such as E[X] or a sum."""
        parts = (
            part for part in walk(self._step) if children(part) and not subject(part) and part != self._head
        )
        found = [fact for part in dict.fromkeys(parts) for fact in self._library.value_of(part, self._chain)]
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

    def rungs(self) -> Iterator[tuple[Ground, list[Fact]]]:
        library, chain, last = self._library, self._chain, self._last
        beside = self._relevant(library.beside(chain))
        ranges = [fact for fact in beside if not fact.is_equation] + self._ranges()
        cited = [fact for fact in self._relevant(self._cited) if fact.is_equation]
        previous = [fact for other in library.previous(chain) for fact in self._best(other)]
        said = [fact for fact in previous if not fact.chain.displayed and fact.symbols & self._symbols]
        above = self._rearranged(
            [
                *(f for other in self._cited for f in self._best(other)),
                *(f for f in previous if f.chain.displayed),
            ]
        )
        local = [*last, *beside, *cited, *said, *self._values()]
        everything = [*sorted(self._one_sided), *sorted(self._symbols - self._one_sided)]
        usual = conventions(self._step)
        candidates: list[tuple[Ground, list[Any]]] = [
            ("continues", last),
            *(("rearranges", [fact]) for fact in above),
            ("cited", [*cited, *last] * bool(cited)),
            ("definitions", [*local, *self._definitions(sorted(self._one_sided), local, 1), *usual]),
            ("definitions", [*local, *self._definitions(everything, local, 2), *usual]),
            *(
                (
                    "rearranges",
                    [
                        fact,
                        *beside,
                        *said,
                        *self._definitions(
                            sorted(fact.symbols ^ symbols(Relation(self._sides, ("=",)))),
                            [fact, *beside, *said],
                            1,
                        ),
                        *usual,
                    ],
                )
                for fact in above[:1]
            ),
            (
                "nearby",
                [
                    *last,
                    *beside,
                    *self._constraints(),
                    *self._definitions(sorted(self._one_sided), [*last, *beside], 2, examples=True),
                    *usual,
                ],
            ),
        ]
        if self._at == 0 and not (chain.cues.infers or self._cited or library.follows(chain)):
            # Nothing says that it follows, so it is not worth a long search.
            candidates = [each for each in candidates if each[0] != "nearby"][: 3 + len(above)]
        yield "identity", ranges
        seen = {frozenset()}
        for ground, facts in candidates:
            equations = list(
                {fact.relation.sides[0]: fact for fact in reversed(facts) if fact.is_equation}.values()
            )
            equations = [fact for fact in dict.fromkeys(facts) if fact in equations][:MAX_PREMISES]
            if (key := frozenset(equations)) not in seen:
                seen.add(key)
                yield ground, [*equations, *ranges]


def _shape(fact: Fact) -> object:
    left, right = fact.relation.sides
    side = left if subject(left) == fact.defined else right
    return (
        getattr(side, "indices", None)
        if hasattr(side, "name")
        else (getattr(side, "primes", 0), len(getattr(side, "arguments", ())))
    )
