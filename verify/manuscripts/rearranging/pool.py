"""Gathers the equations that a step may be a new form of, by its symbols and wherever they stand."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal
from weakref import WeakKeyDictionary

from ...model.reading.chains import Chain, is_quantity, is_range, statements_in, symbols
from ...model.reading.facts import Fact, FactIndex, Option
from ...model.reading.prose.cues import cited, cues_of, phrase
from ...model.reading.prose.neutral import last_sentence
from ...model.reading.sentences import own_sentence
from ...notation.queries import constant_value
from ...notation.tree import Constant, Relation
from ..expected.sources import is_approximate
from ..following.exemptions import PREMISE_EXEMPTIONS, Borrowed
from ..following.likely_edits import size
from ..following.posing import strangers, traits
from ..following.question import Question

# cited: the step's sentence names it. said: it stands in that sentence. above: it is in the display above,
# or in the prose since.
Nearness = Literal["cited", "said", "above", "far"]

_MOST_FAR = 30
MOST_READINGS = 4
# An expression with fewer nodes than this is only a mention of a symbol.
_LEAST_NODES = 7
ORDERS = ("<", "<=", ">", ">=")
_RESTATES = phrase(
    r"setting|substitut\w*|plugging|inserting|putting|becomes?|reduces?|simplif\w*|equivalent(?:ly)?"
    r"|rewrit\w*|rearrang\w*|solv(?:ing|ed)|cancel\w*|collecting|grouping|expanding|eliminating"
)
_ALTERS = phrase(
    r"replac\w*|rescal\w*|absorb\w*|units|swap\w*|(?:ex|inter)chang\w*|analog\w*|similarly|likewise|instead"
    r"|modif\w*|generali[sz]\w*|extend\w*|another|other (?:root|solution|sign|branch|case)"
    r"|up to|irrelevant|overall|proportional|twice|half|enough|suffic\w*|guarantee\w*|ensur\w*"
)
_INTEGRATES = phrase(r"integra\w+|solutions?|solv\w+")
# An arrow to anything but a number is a change of variables.
_MAPS = re.compile(r"(?:\\(?:to|rightarrow|mapsto|leftrightarrow)\b|→)(?!\s*(?:[\d.]+|\\infty)\s*\$)")


@dataclass(frozen=True)
class Pooled:
    """One earlier relation, in each of its readings.

    fact: its position among the facts of the obligation. An expression that stands alone has none.
    confirms: it is in force. convicts: it cannot be about another case either.
    is_rough: it is stated as an approximation.
    """

    readings: tuple[Option, ...]
    nearness: Nearness
    fact: int | None
    confirms: bool = True
    convicts: bool = True
    is_rough: bool = False


@dataclass(frozen=True)
class Pool:
    """premises: the nearest first. question: the chain's readings and cues, with no attempts.

    restates, integrates, alters: its sentence speaks of algebra, of solving, or of an unstated change.
    turns: that sentence itself may open another case. is_limited: a limit is in force.
    """

    premises: tuple[Pooled, ...]
    question: Question
    restates: bool
    integrates: bool
    alters: bool
    turns: bool
    is_limited: bool


def pool_for(index: FactIndex, chain: Chain) -> tuple[Pool, list[Fact]]:
    """With the facts that its premises are."""
    # "We have A, and B" says the same of both.
    leading, background = chain.formula, index.backgrounds[chain.formula]
    while leading and index.formulas[leading - 1].display and index.formulas[leading].before == "and":
        leading -= 1
    lead = last_sentence(index.formulas[leading].before)
    restates, chains = bool(_RESTATES.search(lead)), _chains(index, chain, leading)
    facts = [fact for other in chains for fact in _links(index, other)]
    facts = [f for f in facts if f.relation.operators[0] not in ORDERS or chains[f.chain] != "far"]
    premises = [_pooled(index, chain, fact, chains[fact.chain], at) for at, fact in enumerate(facts)]
    names = chain.symbols.union(*(fact.symbols for fact in facts))
    question = Question(
        options=tuple(Option(r.tree, r.choices) for r in chain.readings if isinstance(r.tree, Relation)),
        exhaustive=chain.readings[0].exhaustive,
        attempts=(),
        premises=(),
        matrices=(chain.matrices | {name for hint, name in background.hints if hint == "matrix"}) & names,
        cues=replace(chain.cues, approximates=is_approximate(index, chain)),
        defines=chain.statement.defines,
        strangers=strangers(index, chain),
        traits=frozenset(traits(index, chain, names)),
    )
    pool = Pool(
        premises=(*(_expressions(index, chain) if restates else ()), *premises),
        question=question,
        restates=restates,
        integrates=bool(_INTEGRATES.search(lead)),
        alters=bool(_ALTERS.search(lead) or _MAPS.search(lead)),
        turns=next(cues_of([replace(index.formulas[chain.formula], before=lead)])).changes_case,
        is_limited=bool(background.limits) or background.names_a_limit,
    )
    return pool, facts


def _chains(index: FactIndex, chain: Chain, leading: int) -> dict[Chain, Nearness]:
    """Those around it, and then the distant ones that have fewest symbols which those lack."""
    found: dict[Chain, Nearness] = dict.fromkeys(index.cited(cited(index.formulas[leading]), chain), "cited")
    before = own_sentence(index.formulas, leading)[0]
    recent = index.chains[max(0, chain.number - 16) : chain.number]
    for other in (*(each for each in reversed(recent) if each.formula in before), *index.beside(chain)):
        found.setdefault(other, "said")
    for other in index.previous(chain):
        found.setdefault(other, "above")
    near = frozenset().union(*(each.symbols for each in found)) - chain.symbols
    far = {other for name in chain.symbols for other in index.mentioning(name, chain)}
    far.update(other for name in (*chain.symbols, *near) for other in index.defining(name, chain)[:2])

    def strangeness(other: Chain) -> tuple[float, int]:
        strange = len(other.symbols - chain.symbols - near) + len(other.symbols & near) / 4
        return strange / len(other.symbols), -other.number

    for other in sorted(far - found.keys(), key=strangeness)[:_MOST_FAR]:
        found[other] = "far"
    return found


def _pooled(index: FactIndex, chain: Chain, fact: Fact, nearness: Nearness, at: int) -> Pooled:
    other, head = fact.chain, fact.relation.sides[0]
    assert other.relation is not None
    # A result may not prove its own derivation, though that cites it.
    is_the_aim = other.cues.announced and head == chain.link(0).sides[0]
    confirms = convicts = not (other.cues.denies or is_the_aim)
    if nearness in ("above", "far"):
        is_replaced = fact.is_equation and is_quantity(head) and other not in index.with_head(head, chain)[:1]
        is_a_case = other.is_aside or fact.is_example or other.statement.link == "condition"
        has_lapsed = nearness == "far" and (is_a_case or (other.cues.solves and not is_quantity(head)))
        confirms &= not (has_lapsed or is_replaced or other.cues.announced or index.has_ended(fact, chain))
        confirms = confirms and not _is_conditional(index, other)
        convicts = confirms and not PREMISE_EXEMPTIONS.first(Borrowed(index, fact, chain, False, False))
    is_rough = "~" in other.relation.operators[fact.first : fact.last]
    return Pooled(fact.options[:MOST_READINGS], nearness, at, confirms, convicts, is_rough)


def _expressions(index: FactIndex, chain: Chain) -> Iterator[Pooled]:
    """What the sentence says that the left side is, as in "the share is $a/(a + b)$, which becomes"."""
    head = chain.link(0).sides[0]
    for at in own_sentence(index.formulas, chain.formula)[0] if is_quantity(head) else ():
        for statement in statements_in(index.formulas[at].text, index.contexts[at])[:1]:
            for tree in (each.tree for each in statement.readings[:1]):
                if not isinstance(tree, Relation) and size(tree) >= _LEAST_NODES:
                    yield Pooled((Option(Relation((head, tree), ("=",))),), "said", None)


_conditional: WeakKeyDictionary[Chain, bool] = WeakKeyDictionary()


def _is_conditional(index: FactIndex, chain: Chain) -> bool:
    if chain not in _conditional:
        _conditional[chain] = bool(index.conditions(chain)) or index.is_one_case(chain)
    return _conditional[chain]


def _links(index: FactIndex, chain: Chain) -> Iterator[Fact]:
    """Its equations, exact or not, a value that a letter tends to, and an inequality between formulas."""
    relation = chain.relation
    if relation is None or relation.sides[0] == Constant("ditto"):
        return
    own = {(fact.first, fact.last): fact for fact in index.facts[chain.number]}
    for last, operator in enumerate(relation.operators, 1):
        left, right = relation.sides[last - 1 : last + 1]
        if operator in ("=", "~") and not is_range(Relation((left, right), ("=",))):
            is_from_the_head = set(relation.operators[:last]) <= {"=", "~"}
            for first in dict.fromkeys((0, last - 1) if is_from_the_head else (last - 1,)):
                fact = own.get((first, last)) or Fact(chain, first, last)
                yield from [fact] if len(fact.relation.sides) == 2 and fact.symbols else ()
        elif chain.length == 1 and operator == "->" and constant_value(right) is not None:
            yield Fact(chain, 0, 1)
        elif chain.length == 1 and operator in ORDERS and len(symbols(relation)) > 1:
            yield own[0, 1]
