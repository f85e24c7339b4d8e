"""Builds the question about a chain: its readings, the premises to try, and what is known of its symbols."""

from collections.abc import Iterator
from itertools import pairwise

from ...inputs.manuscript.formulas import references
from ...model.reading.chains import NEAR, Chain
from ...model.reading.facts import Convention, Fact, FactIndex, Option
from ...model.reading.prose.cues import cited
from ...model.reading.prose.descriptions import symbols_in
from ...model.symbols import Trait
from ...notation.queries import is_asymptotic
from ...notation.queries import links as links_of
from ...notation.tree import (
    Derivative,
    Integral,
    Name,
    Node,
    Relation,
    walk,
)
from .exemptions import PREMISE_EXEMPTIONS, Borrowed
from .premise_search import PremiseSearch, subscript_letters
from .question import Attempt, Question

# Among so many formulas before and after a display, a sentence may introduce its symbols.
_SPOKEN_BEFORE, _SPOKEN_AFTER = 80, 12


def question_about(index: FactIndex, chain: Chain) -> tuple[Question, list[Fact | Convention]]:
    """What to ask of a displayed chain, and the statements that the question's premises are."""
    assert chain.relation is not None
    attempts, premises, named = _attempts(index, chain)
    facts = {at: fact for at, fact in enumerate(premises) if isinstance(fact, Fact)}
    background = index.backgrounds[chain.formula]
    names = chain.symbols.union(*(premise.symbols for premise in premises))
    own_conditions = tuple(each.relation for each in index.conditions(chain))
    equations = {at: fact for at, fact in facts.items() if fact.is_equation}
    conditions = tuple(
        (at, condition.relation)
        for at, fact in equations.items()
        for condition in index.conditions(fact.chain)
        if condition.relation not in own_conditions
        and not condition.symbols & subscript_letters(fact.relation)
    )
    exemptions = {
        at: PREMISE_EXEMPTIONS.first(
            Borrowed(index, fact, chain, at in dict(conditions), fact.chain in named)
        )
        for at, fact in equations.items()
    }
    question = Question(
        options=tuple(Option(r.tree, r.choices) for r in chain.readings if isinstance(r.tree, Relation)),
        exhaustive=chain.readings[0].exhaustive,
        attempts=attempts,
        premises=tuple(premise.options for premise in premises),
        matrices=chain.matrices & {*names, ""},
        cues=chain.cues,
        defines=chain.statement.defines,
        cited=frozenset(at for at, fact in facts.items() if fact.chain in named),
        exempt=tuple((at, exemption) for at, exemption in exemptions.items() if exemption),
        echoes=_echoes(index, chain),
        conditions=conditions,
        examples=frozenset(
            at
            for at, fact in facts.items()
            if fact.is_example or fact.is_a_value
            if fact.chain not in named and not index.share_a_sentence(fact.chain, chain)
        ),
        own_conditions=own_conditions,
        starts=tuple(index.starts(chain)),
        dependences=frozenset(_dependences(index, chain, names)),
        strangers=strangers(index, chain),
        hints=frozenset(pair for pair in background.hints if pair[1] in names),
        traits=frozenset(traits(index, chain, names)),
        limits=background.limits if any(map(is_asymptotic, links_of(chain.relation))) else (),
        names_a_limit=background.names_a_limit,
        universal=frozenset(n for n in background.universal if not index.defining(n, chain)),
    )
    return question, premises


def _attempts(
    index: FactIndex, chain: Chain
) -> tuple[tuple[tuple[Attempt, ...], ...], list[Fact | Convention], set[Chain]]:
    """The sets of premises for each link, all those premises, and the chains that the text cites."""
    assert chain.relation is not None
    formula, positions, attempts, named = index.formulas[chain.formula], {}, [], set[Chain]()
    is_checked = chain.statement.link != "condition" or chain.relation.operators.count("=") > 1
    for at, (left, right) in enumerate(pairwise(chain.relation.sides)):
        between = formula.text[(left.span or (0, 0))[1] : (right.span or (0, 0))[0]]
        named.update(sources := list(index.cited(references(between) + cited(formula), chain)))
        candidates = PremiseSearch(index, chain, at, sources).candidates() if is_checked else ()
        attempts.append(
            tuple(
                Attempt(ground, tuple(positions.setdefault(fact, len(positions)) for fact in facts))
                for ground, facts in candidates
            )
        )
    return tuple(attempts), list(positions), named


def traits(index: FactIndex, chain: Chain, names: frozenset[str]) -> Iterator[tuple[Trait, str]]:
    """What the table of symbols states of `names`, and which of them an earlier display has."""
    has_left = index.backgrounds[chain.formula].leaves_the_limit
    for entry in index.table.stated(names, chain.place):
        if not (has_left and entry.trait in ("small", "large") and entry.source == "read"):
            yield entry.trait, entry.name
    for name in chain.symbols:
        if any(other.displayed for other in index.mentioning(name, chain)):
            yield "parameter", name


def _dependences(index: FactIndex, chain: Chain, names: frozenset[str]) -> Iterator[tuple[str, str]]:
    if not any(isinstance(part, Derivative | Integral) for part in walk(chain.readings[0].tree)):
        return
    section = index.formulas[chain.formula].section
    for name in names:
        for other in index.defining(name, chain)[:1]:
            is_near = chain.place - other.place <= NEAR and index.formulas[other.formula].section == section
            for fact in index.facts[other.number][:1] if is_near and not other.is_aside else ():
                if fact.relation.sides[0] == Name(name) and not fact.is_example:
                    yield from ((name, letter) for letter in fact.symbols - {name})


def strangers(index: FactIndex, chain: Chain) -> frozenset[str]:
    """The symbols that no earlier relation has, and no sentence nearby."""
    earlier = ((name, index.mentioning(name, chain)) for name in chain.symbols)
    new = frozenset(name for name, others in earlier if all(each.formula == chain.formula for each in others))
    near = (
        index.formulas[max(0, chain.formula - _SPOKEN_BEFORE) : chain.formula + _SPOKEN_AFTER] if new else ()
    )
    return new.difference(*map(symbols_in, near))


def _echoes(index: FactIndex, chain: Chain) -> tuple[Node, ...]:
    assert chain.relation is not None
    head = chain.relation.sides[0]
    stated = [other for other in index.with_head(head, chain) if other.cues.announced][:1]
    resumed = [other for other in index.with_head(head, chain, later=True)[:1] if other.displayed]
    relations = (other.relation for other in (*stated, *resumed) if len(chain.relation.sides) > 2)
    return tuple(
        each.sides[1] for each in relations if each and each.sides[0] == head and each.operators[0] == "="
    )
