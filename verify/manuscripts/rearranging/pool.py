"""Gathers the equations that a step may be a new form of, by its symbols and wherever they stand."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal
from weakref import WeakKeyDictionary

from ...inputs.manuscript.formulas import references
from ...model.reading.chains import Chain, is_quantity, is_range, statements_in, subject, symbols
from ...model.reading.facts import Fact, FactIndex, Option
from ...model.reading.prose.cues import cited, cues_of, phrase
from ...model.reading.prose.neutral import first_sentence, last_sentence
from ...model.reading.sentences import own_sentence, sentence_of
from ...notation.queries import constant_value, parts, rewritten
from ...notation.tree import Constant, Derivative, Node, Relation, reachable
from ..expected.sources import is_approximate
from ..following.exemptions import PREMISE_EXEMPTIONS, Borrowed
from ..following.likely_edits import size
from ..following.posing import strangers, traits
from ..following.question import Question
from ..obligations import Judgements

# cited: the step's sentence names it. said: it stands in that sentence. above: it is in the display above,
# or in the prose since.
Nearness = Literal["cited", "said", "above", "far"]

_MOST_FAR, _MOST_NEEDED = 30, 40
# These mark one value of a variable. The last two may also mark an estimate or a mean.
MARKS = ("_star", "_eq", "_ss", "_opt", "_crit", "_inf", "_hat", "_bar")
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
    r"|up to|irrelevant|overall (?:constant|factor|sign|scale)|proportional|twice|enough|suffic\w*"
    r"|half(?![- ](?:sat|li[fv]|max|wid))|guarantee\w*|ensur\w*"
)
_NARROWS = phrase(r"limit\w*|special|recover\w*|approach\w*|tends?|absence|without|in particular")
_RESTS = phrase(
    r"steady|equilibri\w+|stationar\w+|fixed points?|at rest|(?:to|is|are) zero|vanish\w*|\w+clines?"
)
_ELSEWHERE = phrase(r"appendi\w+|supplement\w*|methods|SI")
_REPLACES = re.compile(r"(?:replac|substitut)\w* (?:\w+ ){0,3}\$[^$]*\$ (by|with|for) \$", re.IGNORECASE)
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
    narrows, rests: it speaks of algebra or of a special case, or of a state of rest.
    turns: that sentence itself may open another case. is_limited: a limit is in force.
    """

    premises: tuple[Pooled, ...]
    question: Question
    restates: bool
    integrates: bool
    alters: bool
    narrows: bool
    rests: bool
    turns: bool
    is_limited: bool


def pool_for(index: FactIndex, chain: Chain, judged: Judgements) -> tuple[Pool, list[Fact]]:
    """With the facts that its premises are."""
    # "We have A, and B" says the same of both.
    leading, background = chain.formula, index.backgrounds[chain.formula]
    while leading and index.formulas[leading - 1].display and index.formulas[leading].before == "and":
        leading -= 1
    lead = last_sentence(index.formulas[leading].before)
    restates, chains = bool(_RESTATES.search(lead)), _chains(index, chain, leading)
    facts = [fact for other in chains for fact in _links(index, other)]
    facts = [f for f in facts if f.relation.operators[0] not in ORDERS or chains[f.chain] != "far"]
    premises = [_pooled(index, chain, fact, chains[fact.chain], at, judged) for at, fact in enumerate(facts)]
    if changes := dict(_replacements(index, leading)):
        premises = [new for each in premises for new in _changed(each, changes)]
    for fact in _derived_later(index, chain, judged):
        premises.append(Pooled(fact.options[:MOST_READINGS], "cited", len(facts), confirms=False))
        facts.append(fact)
    names = chain.symbols.union(*(fact.symbols for fact in facts))
    cues = replace(chain.cues, approximates=is_approximate(index, chain))
    # The "when" of "it spreads when R > 1, that is" opens no other case.
    said = (each.relation for each in facts if chains.get(each.chain) == "said")
    if chain.link(0).operators[0] in ORDERS and any(each.operators[0] in ORDERS for each in said):
        cues = replace(cues, changes_case=False)
    question = Question(
        options=tuple(Option(r.tree, r.choices) for r in chain.readings if isinstance(r.tree, Relation)),
        exhaustive=chain.readings[0].exhaustive,
        attempts=(),
        premises=(),
        matrices=(chain.matrices | {name for hint, name in background.hints if hint == "matrix"}) & names,
        cues=cues,
        defines=chain.statement.defines,
        strangers=strangers(index, chain),
        traits=frozenset(traits(index, chain, names)),
    )
    pool = Pool(
        premises=(*(_expressions(index, chain) if restates else ()), *premises),
        question=question,
        restates=restates,
        integrates=bool(_INTEGRATES.search(lead)),
        alters=not changes and bool(_ALTERS.search(lead) or _MAPS.search(lead)),
        narrows=restates or bool(_NARROWS.search(lead)),
        rests=bool(_RESTS.search(lead)),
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
    own = chain.symbols.union(name.rpartition("_")[0] for name in chain.symbols if name.endswith(MARKS))
    far = {o for name in own for o in (*index.mentioning(name, chain), *index.approximating(name, chain))}

    def definitions(name: str) -> list[Chain]:
        rough = (o for o in index.approximating(name, chain) if subject(o.link(0).sides[0]) == name)
        return sorted({*index.defining(name, chain), *rough}, key=lambda other: -other.number)

    def brought_in(name: str) -> list[str]:
        return sorted(next((o.symbols for o in definitions(name) if not _is_passing(index, o)), ()))

    needed = reachable([*sorted(own), *sorted(near)], brought_in)[:_MOST_NEEDED]
    far.update(other for name in needed for other in definitions(name)[:3])
    near = near.union(needed) - own

    def strangeness(other: Chain) -> tuple[float, int]:
        strange = len(other.symbols - own - near) + len(other.symbols & near) / 4
        return strange / len(other.symbols), -other.number

    for other in sorted(far - found.keys(), key=strangeness)[:_MOST_FAR]:
        found[other] = "far"
    return found


def _pooled(
    index: FactIndex, chain: Chain, fact: Fact, nearness: Nearness, at: int, judged: Judgements
) -> Pooled:
    other, head = fact.chain, fact.relation.sides[0]
    assert other.relation is not None
    # A result may not prove its own derivation, though that cites it.
    is_the_aim = other.cues.announced and head == chain.link(0).sides[0]
    confirms = convicts = not (other.cues.denies or is_the_aim)
    is_rough = "~" in other.relation.operators[fact.first : fact.last]
    if nearness in ("above", "far"):
        later = [*index.with_head(head, chain)] if is_quantity(head) else []
        rough = index.approximating(subject(head) or "", chain) if is_rough else ()
        later += [each for each in rough if each.link(0).sides[0] == head]
        # A value for an example replaces no formula, nor does another form of it.
        is_replaced = any(
            each.number > other.number and not (_is_passing(index, each) or _follows(each, other, judged))
            for each in later
        )
        is_a_case = other.is_aside or _is_an_example(fact) or other.statement.link == "condition"
        has_lapsed = nearness == "far" and (is_a_case or (other.cues.solves and not is_quantity(head)))
        confirms &= not (has_lapsed or is_replaced or index.has_ended(fact, chain))
        confirms = confirms and not _is_conditional(index, other)
        convicts = confirms and not PREMISE_EXEMPTIONS.first(Borrowed(index, fact, chain, False, False))
        # What follows may be its derivation, which it cannot confirm.
        confirms = confirms and not other.cues.announced
    return Pooled(fact.options[:MOST_READINGS], nearness, at, confirms, convicts, is_rough)


def _is_an_example(fact: Fact) -> bool:
    return fact.is_example or (fact.is_a_value and not fact.chain.displayed and not fact.chain.cues.defines)


def _is_passing(index: FactIndex, chain: Chain) -> bool:
    return chain.is_aside or any(map(_is_an_example, index.facts[chain.number]))


def _follows(chain: Chain, source: Chain, judged: Judgements) -> bool:
    """Whether its first link holds by way of `source`."""
    first = judged.get(chain, ())[:1]
    used = (
        fact.chain
        for each in first
        if each.status == "holds" and each.deciding
        for fact in each.deciding.used
    )
    return source in used


def _derived_later(index: FactIndex, chain: Chain, judged: Judgements) -> Iterator[Fact]:
    """The confirmed later values of its left side, if one cites the other or it points to an appendix."""
    formula, head = index.formulas[chain.formula], chain.link(0).sides[0]
    labels, points_on = {label for _, label in formula.labels}, _ELSEWHERE.search(sentence_of(formula))
    for other in index.with_head(head, chain, later=True) if is_quantity(head) else ():
        there, links = index.formulas[other.formula], judged.get(other, ())
        is_tied = labels & {*cited(there), *references(first_sentence(there.after))}
        is_tied = is_tied or {label for _, label in there.labels} & {*cited(formula)}
        if (
            (is_tied or points_on)
            and links
            and links[-1].status == "holds"
            and not _follows(other, chain, judged)
        ):
            ends = (each for each in _links(index, other) if (each.first, each.last) == (0, other.length))
            yield from (each for each in ends if len(each.symbols ^ chain.symbols) <= 1)


def _replacements(index: FactIndex, leading: int) -> Iterator[tuple[Node, Node]]:
    """What the sentence puts in place of what, with an arrow or in words."""
    lead, before = last_sentence(index.formulas[leading].before), own_sentence(index.formulas, leading)[0]
    trees = [_tree_at(index, at) for at in before]
    for tree in trees:
        if isinstance(tree, Relation) and tree.operators == ("->",) and all(map(symbols, tree.sides)):
            yield tree.sides[0], tree.sides[1]
    for found in _REPLACES.finditer(lead) if len(trees) == lead.count("$") // 2 else ():
        at = lead.count("$", 0, found.start()) // 2
        old, new = (*trees[at : at + 2], None)[:2][:: -1 if found[1] == "for" else 1]
        if old and new and not any(isinstance(each, Relation) for each in (old, new)):
            yield old, new


def _changed(premise: Pooled, changes: Mapping[Node, Node]) -> Iterator[Pooled]:
    """An equation that is cited or stands above, after the replacements. As it was, it convicts nothing."""
    new = tuple(replace(each, relation=rewritten(each.relation, changes.get)) for each in premise.readings)
    # A new variable would need the chain rule.
    slopes = (part for part in parts(premise.readings[0].relation) if isinstance(part, Derivative))
    is_plain = not any(symbols(each.variable) & symbols(old) for each in slopes for old in changes)
    if new != premise.readings and premise.nearness in ("cited", "above") and is_plain:
        yield replace(premise, readings=new, nearness="cited")
    yield replace(premise, convicts=False) if new != premise.readings else premise


def _tree_at(index: FactIndex, at: int) -> Node | None:
    statements = statements_in(index.formulas[at].text, index.contexts[at])
    return next((each.tree for statement in statements[:1] for each in statement.readings), None)


def _expressions(index: FactIndex, chain: Chain) -> Iterator[Pooled]:
    """What the sentence says that the left side is, as in "the share is $a/(a + b)$, which becomes"."""
    head = chain.link(0).sides[0]
    for at in own_sentence(index.formulas, chain.formula)[0] if is_quantity(head) else ():
        tree = _tree_at(index, at)
        if tree and not isinstance(tree, Relation) and size(tree) >= _LEAST_NODES:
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
        elif chain.length == 1 and operator in ORDERS:
            is_defined = any(index.defining(name, chain) for name in chain.symbols)
            yield from [own[0, 1]] if len(chain.symbols) > 1 or is_defined else ()
