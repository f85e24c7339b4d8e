"""Chooses the few sets of premises under which each step is tried."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

from ..evaluation.balls.laws import AMBIGUOUS
from ..inputs.manuscript.formulas import references
from ..notation.printing import to_text
from ..notation.queries import is_asymptotic
from ..notation.queries import links as links_of
from ..notation.tree import (
    Apply,
    Call,
    Indexed,
    Law,
    Matrix,
    Name,
    Node,
    Relation,
    Unread,
    children,
    names,
    walk,
)
from ..steps.outcome import Trait
from .chains import Chain, is_statistic, subject, symbols
from .difference import cancelled
from .facts import NEAR, Convention, Fact, Library, conventions
from .prose.cues import cited, turns_away
from .questions import Attempt, Ground, Option, Question
from .suspicion import size

MAX_PREMISES = 8
# For how many displays the next equation with the same left side may be taken to continue one.
_RECENT = 6


def question_about(library: Library, chain: Chain) -> tuple[Question, list[Fact | Convention]]:
    """What to ask of a displayed chain, and the facts that the question's premises are."""
    assert chain.relation is not None
    formula, facts = library.formulas[chain.formula], {}
    links, named = [], set[Chain]()
    for at, (left, right) in enumerate(pairwise(chain.relation.sides)):
        between = formula.text[(left.span or (0, 0))[1] : (right.span or (0, 0))[0]]
        labels = references(between) + cited(formula)
        named.update(sources := list(library.cited(labels, chain)))
        search = _Search(library, chain, at, sources)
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
    background = library.backgrounds[chain.formula]
    names = chain.symbols.union(*(fact.symbols for fact in facts))
    own_conditions = tuple(each.relation for each in library.conditions(chain))
    conditions = tuple(
        (at, condition.relation)
        for fact, at in facts.items()
        if isinstance(fact, Fact) and fact.is_equation
        for condition in library.conditions(fact.chain)
        if condition.relation not in own_conditions and not condition.symbols & _indices(fact.relation)
    )
    used_before = (n for n in chain.symbols if any(other.displayed for other in library.mentioning(n, chain)))
    parameters: list[tuple[Trait, str]] = [("parameter", name) for name in used_before]
    question = Question(
        options=options,
        exhaustive=chain.readings[0].exhaustive,
        attempts=tuple(links),
        premises=tuple(fact.options for fact in facts),
        matrices=chain.matrices & {*names, ""},
        cues=chain.cues,
        defines=chain.statement.defines,
        follows=library.follows(chain),
        cited=frozenset(at for fact, at in facts.items() if getattr(fact, "chain", None) in named),
        doubtful=frozenset(
            at
            for fact, at in facts.items()
            if isinstance(fact, Fact) and _is_doubtful(library, fact, chain, at in dict(conditions), named)
        ),
        echoes=_echoes(library, chain),
        conditions=conditions,
        examples=frozenset(
            at
            for fact, at in facts.items()
            if isinstance(fact, Fact) and (fact.is_example or fact.is_a_value)
            if fact.chain not in named and not library.share_a_sentence(fact.chain, chain)
        ),
        own_conditions=own_conditions,
        starts=tuple(library.starts(chain)),
        hints=frozenset(pair for pair in background.hints if pair[1] in names),
        traits=frozenset(pair for pair in (*background.traits, *parameters) if pair[1] in names),
        limits=background.limits if any(map(is_asymptotic, links_of(chain.relation))) else (),
        names_a_limit=background.names_a_limit,
        universal=frozenset(n for n in background.universal if not library.defining(n, chain)),
    )
    return question, list(facts)


def _is_doubtful(library: Library, fact: Fact, chain: Chain, is_conditional: bool, cited: set[Chain]) -> bool:
    """Whether a step that disagrees with it may simply be about something else."""
    distance = chain.place - fact.chain.place
    same_head = chain.relation is not None and fact.relation.sides[0] == chain.relation.sides[0]
    is_derivation = fact.chain.number > chain.number
    if is_conditional and (same_head or not fact.chain.displayed):
        return True
    if fact.chain in cited or not fact.is_equation:
        return False
    if same_head and (distance > _RECENT or (fact.is_a_value and not is_derivation)):
        return True
    if is_derivation and same_head:
        return False
    if fact.is_a_value and isinstance(fact.relation.sides[1], Matrix):
        # Another example's matrix would hardly leave a step wrong in just one place.
        return False
    stated, now = library.formulas[fact.chain.formula], library.formulas[chain.formula]
    if fact.is_aside or fact.is_example:
        return distance > 0 or stated.paragraph != now.paragraph
    # A case lasts until its section ends, and numbers until the text turns to another case.
    between = library.formulas[fact.chain.formula + 1 : chain.formula + 1]
    turns = chain.cues.changes_case or (fact.is_a_value and any(turns_away(each) for each in between))
    cues = fact.chain.cues
    passing = cues.supposes or fact.is_a_value or not (fact.chain.displayed or cues.defines or cues.explains)
    return (passing and stated.section < now.section) or (fact.is_a_value and turns)


def _echoes(library: Library, chain: Chain) -> tuple[Node, ...]:
    assert chain.relation is not None
    head = chain.relation.sides[0]
    stated = [other for other in library.with_head(head, chain) if other.cues.announced][:1]
    resumed = [other for other in library.with_head(head, chain, later=True)[:1] if other.displayed]
    relations = (other.relation for other in (*stated, *resumed) if len(chain.relation.sides) > 2)
    return tuple(
        each.sides[1] for each in relations if each and each.sides[0] == head and each.operators[0] == "="
    )


def _is_calculation(chain: Chain) -> bool:
    return chain.relation is not None and chain.relation.operators.count("=") > 1


class _Search:
    """The sets of premises to try for one link of a chain, smallest first."""

    def __init__(self, library: Library, chain: Chain, at: int, cited: list[Chain]) -> None:
        assert chain.relation is not None
        self._library, self._chain, self._at, self._cited = library, chain, at, cited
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
        for other in self._library.with_head(self._head, self._chain) if self._at == 0 else ():
            facts = [
                f
                for f in self._library.facts[other.number]
                if f.is_equation and f.relation.sides[0] == self._head
            ]
            facts = [fact for fact in facts if self._allowed(fact) and not fact.is_example]
            if facts and self._chain.place - other.place <= facts[0].reach:
                yield next((fact for fact in facts if fact.relation.sides[1] == self._sides[1]), facts[-1])

    def _derivations(self) -> list[Fact]:
        """The last two displays that give a value to the left side of a result that is stated first."""
        library, chain = self._library, self._chain
        later = (
            library.with_head(self._head, chain, later=True) if chain.cues.announced and not self._at else []
        )
        # Of several results with one left side, it cannot be told which a derivation is for.
        if any(other.cues.announced for other in (*later, *library.with_head(self._head, chain))):
            return []
        ends = (
            [f for f in library.facts[other.number] if f.is_equation and f.relation.sides[0] == self._head][
                -1:
            ]
            for other in later
            if other.displayed and not any(map(_has_cases, self._sides) if library.conditions(other) else ())
        )
        return [fact for end in ends for fact in end][-2:][::-1]

    def _replaced(self, facts: list[Fact]) -> Iterator[list[Fact]]:
        """`facts`, with one definition at a time put back to the one before it."""
        for fact in (
            fact for fact in facts if isinstance(fact, Fact) and fact.defined and fact not in self._last
        ):
            before = (
                f
                for c in self._library.defining(fact.defined or "", fact.chain)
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
            f for f in self._library.facts[chain.number] if self._allowed(f) and defining in (None, f.defined)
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

    def _allowed(self, fact: Fact) -> bool:
        """A result may not prove itself, nor a chain's end be read off an earlier statement of it."""
        if any(isinstance(side, Unread) for side in fact.relation.sides[1:]):
            return False
        if self._library.has_ended(fact, self._chain) and fact.chain not in self._cited:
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
            counting = _indices(self._step, *(fact.relation for fact in found))
            fresh = [f for name in wanted if name not in counting for f in self._nearest(name, examples)]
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
                distance = self._chain.place - chain.place
                if distance <= (4 * examples - 1 if fact.is_example else fact.reach) and self._fits(fact):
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
        chains = {chain for name in self._symbols for chain in self._library.mentioning(name, self._chain)}
        near = (chain for chain in chains if self._chain.place - chain.place <= NEAR)
        return self._relevant(sorted(near, key=lambda chain: -chain.number))

    def _ranges(self) -> list[Fact]:
        """The latest shape, law or bounds of each symbol."""
        found = {}
        for fact in self._nearby:
            if bounded := _bounded(fact):
                found.setdefault(bounded, fact)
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
        means = self._library.value_of(Call("mean", (variable,)), self._chain)
        return [
            each for each in means if each.chain.number > fact.chain.number and each.symbols <= fact.symbols
        ]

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
        assumed = library.backgrounds[chain.formula].assumed
        ranges: list[Any] = [
            Convention(each, f"a comment assumes {to_text(each)}", False) for each in assumed
        ]
        ranges += [*(f for f in beside if not f.is_equation), *library.conditions(chain), *self._ranges()]
        ranges = list(dict.fromkeys(ranges))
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
        unknown = subject(self._head) if self._at == 0 else None
        steady = library.steady(unknown, chain) if unknown else []
        defined = [*local, *self._definitions(everything, local, 2), *usual]
        candidates: list[tuple[Ground, list[Any]]] = [
            ("continues", last),
            *(("rearranges", [fact]) for fact in above),
            ("cited", [*cited, *last] * bool(cited)),
            ("definitions", [*local, *self._definitions(sorted(self._one_sided), local, 1), *usual]),
            (
                "definitions",
                [*last, *beside, *self._definitions(sorted(self._one_sided), [*last, *beside], 1)],
            ),
            ("definitions", defined),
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
        for fact in steady[:3]:
            others = sorted(name for name in fact.symbols - {unknown} if name.endswith(fact.mark))
            candidates.append(("steady", [fact, *self._definitions(others, [], 1)]))
        candidates.extend(("derived", [fact]) for fact in self._derivations())
        earlier = [[fact, *(f for f in defined if f not in last)] for fact in self._values_so_far[1:]]
        earlier += [[fact] for fact in self._values_so_far[1:]]
        earlier += islice(self._replaced(defined), 6)
        candidates.extend(("earlier", facts) for facts in earlier)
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


def _has_cases(node: Node) -> bool:
    return any(isinstance(part, Call) and part.function == "piecewise" for part in walk(node))


def _bounded(fact: Fact) -> str | None:
    """The symbol of a sentence's 0 < p < 1."""
    sides, operators = fact.relation.sides, fact.relation.operators
    if fact.chain.displayed or fact.is_aside or len(sides) != 3 or not set(operators) <= {"<", "<="}:
        return None
    return sides[1].name if isinstance(sides[1], Name) and len(fact.symbols) == 1 else None


def _indices(*trees: Node) -> set[str]:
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
