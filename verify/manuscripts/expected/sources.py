"""Gathers what a manuscript has said of a step's symbols, by those symbols and not within a window."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ...model.reading.chains import Chain, is_statistic, symbols
from ...model.reading.facts import Fact, FactIndex
from ...model.reading.prose.cues import cited, cues_of
from ...model.reading.prose.descriptions import limits_in_words
from ...model.reading.prose.neutral import recent_sentences
from ...model.reading.sentences import own_sentence, sentence_of
from ...notation.queries import links as links_of
from ...notation.queries import parts
from ...notation.tree import Apply, Call, Indexed, Node, Relation, children, names
from ..obligations import Judgements

_MOST_SOURCES = 60
_MOST_READINGS = 4
# An equation further back than this many displays counts only if it is cited.
_FARTHEST = 40
# These open a sentence as a case does, and name only the state or the limit that is computed anyway.
_NO_CASE = re.compile(
    r"\W*(?:in|at|for|as) (?:the )?(?:stationar\w+|steady|equilibrium|(?:long|late) times"
    r"|\$\w ?\\(?:to|rightarrow) ?\\infty\$)",
    re.IGNORECASE,
)
_CASE = re.compile(
    r"\b(?:if|when|case|instead|suppos\w+|assum\w+|without|absence|regime|other|rescal\w+|modif\w+|replac\w+|contrast|whereas)\b",
    re.IGNORECASE,
)
_OPENING = re.compile(
    r"\W*(?:\w+,? )?(?:in|at|on|for|with|under|above|below|near|beyond|once|as)\b", re.IGNORECASE
)
ROUGH = re.compile(
    r"rough|order of magnitude|prefactor|up to|crude|scal(?:es|ing)|estimate|logarithmic|heurist"
)
_OF_MOMENTS = re.compile(r"\bat (?:second|third) order|(?:first|second|third)[- ]order moment")
_MATHEMATICS = re.compile(r"\$[^$]*\$")


class Source(NamedTuple):
    """One relation of the text, in each of its readings.

    is_own: it stands in the step's sentence, or that sentence cites it.
    is_case: it only sets a letter in passing, or was said of some other case.
    is_near: it is one of the displays just above.
    """

    readings: tuple[Relation, ...]
    is_displayed: bool
    is_own: bool
    is_case: bool
    is_near: bool

    @property
    def relation(self) -> Relation:
        return self.readings[0]

    @classmethod
    def apart(cls, relation: Relation) -> "Source":
        """One that a kind of check uses in its own way, and that gives no symbol a value."""
        return cls((relation,), is_displayed=False, is_own=False, is_case=True, is_near=False)


class StatedLink(NamedTuple):
    """A link in each of its readings, with the position of that reading among the chain's."""

    at: int
    readings: tuple[tuple[int, Relation], ...]

    @property
    def step(self) -> Relation:
        return self.readings[0][1]


@dataclass(frozen=True, kw_only=True)
class Statement:
    """The links of a chain that a kind of check is asked about.

    sources: in reading order.
    may_convict: all its readings are known, and it is shown neither as an error nor as a definition.
    is_loose: the text may have turned to another case, so only a small edit that mends it shows a slip.
    """

    links: tuple[StatedLink, ...]
    sources: tuple[Source, ...]
    may_convict: bool
    is_loose: bool

    def opens_with(self, side: Node) -> bool:
        """Whether this is the first side of the chain."""
        return self.links[0].at == 0 and side == self.links[0].step.sides[0]


def unsettled_links(chain: Chain, judged: Judgements) -> list[StatedLink]:
    """Those that were read, and that no earlier check has confirmed."""
    found = []
    for at in range(chain.length if chain.statement.link != "condition" else 0):
        readings: dict[Relation, int] = {}
        for number, reading in enumerate(chain.relations):
            if isinstance(reading.tree, Relation) and len(reading.tree.operators) == chain.length:
                readings.setdefault(chain.link(at, number), number)
        if judged[chain][at].status not in ("holds", "unread"):
            found.append(StatedLink(at, tuple((number, step) for step, number in readings.items())))
    return found


def words_of(index: FactIndex, chain: Chain) -> str:
    """Its sentence, in lower case, with a dollar sign for each formula."""
    return " ".join(_MATHEMATICS.sub("$", sentence_of(index.formulas[chain.formula])).lower().split())


def is_approximate(index: FactIndex, chain: Chain) -> bool:
    """Whether its own sentence, or the one before, says so. The next may be about the next display."""
    formula = index.formulas[chain.formula]
    if not chain.cues.approximates:
        return False
    after = "" if formula.after[:1].isupper() else formula.after
    return next(
        cues_of([replace(formula, before=_OF_MOMENTS.sub("", formula.before), after=after)])
    ).approximates


def stated_limits(index: FactIndex, chain: Chain) -> tuple[list[Relation], bool]:
    """Those in force, and whether its own sentence has one."""
    before, after = own_sentence(index.formulas, chain.formula)
    near = index.chains[max(0, chain.number - 12) : chain.number + 12]
    own = [
        link
        for other in near
        if other.relation and other is not chain and other.formula in (*before, chain.formula, *after)
        for link in links_of(other.relation)
        if link.operators[0] in ("<<", ">>") or (link.operators[0] == "->" and not other.displayed)
    ]
    formula = index.formulas[chain.formula]
    own += limits_in_words(f"{sentence_of(formula)} {formula.text}")
    in_force = [link for each in index.backgrounds[chain.formula].limits for link in links_of(each)]
    # Of two for one letter, that with a side says more.
    found = sorted([*in_force, *own], key=lambda each: isinstance(each.sides[1], Call))
    return list({each.sides[0]: each for each in found}.values()), bool(own)


def statement_of(
    index: FactIndex, chain: Chain, links: Sequence[StatedLink], *, also: Iterable[Node] = ()
) -> tuple[Statement, list[Fact]]:
    """With the facts that its sources are. `also` are further trees whose symbols it needs."""
    own = {*index.beside(chain), *index.cited(cited(index.formulas[chain.formula]), chain)}
    before = own_sentence(index.formulas, chain.formula)[0]
    own |= {each for each in index.chains[max(0, chain.number - 12) : chain.number] if each.formula in before}
    near = [each for each in index.chains[max(0, chain.number - 24) : chain.number] if each.displayed]
    near = [each for each in near if chain.place - each.place <= 2]
    trees = [*(link.step for link in links), *also]
    chains = dict.fromkeys(
        [*sorted(own, key=lambda each: each.number), *near, *_about(index, chain, trees, own)]
    )
    facts = [
        fact
        for other in sorted(chains, key=lambda each: each.number)
        for fact in index.facts[other.number]
        if other is not chain
        and not other.cues.denies
        and fact.first == 0
        and not _is_restricted(index, fact)
    ]
    sources = tuple(
        Source(
            tuple(option.relation for option in fact.options[:_MOST_READINGS]),
            fact.chain.displayed,
            fact.chain in own,
            fact.is_example or fact.chain.is_aside or fact.chain.statement.link == "condition",
            fact.chain in near,
        )
        for fact in facts
    )
    cues, is_read = chain.cues, all(len(link.readings) <= _MOST_READINGS for link in links)
    statement = Statement(
        links=tuple(link._replace(readings=link.readings[:_MOST_READINGS]) for link in links),
        sources=sources,
        may_convict=is_read
        and chain.readings[0].exhaustive
        and not (cues.denies or cues.unusual or cues.loose or cues.assumes),
        is_loose=_turns_to_a_case(index, chain),
    )
    return statement, facts


def _is_restricted(index: FactIndex, fact: Fact) -> bool:
    """Whether it gives a function for only some values of its argument, or is one of a column of cases."""
    head = fact.relation.sides[0]
    arguments = (
        {name for each in children(head) for name in names(each)}
        if isinstance(head, Apply | Indexed)
        else set()
    )
    is_bounded = any(each.symbols & arguments for each in index.conditions(fact.chain))
    return fact.is_equation and (is_bounded or index.is_one_case(fact.chain))


def _turns_to_a_case(index: FactIndex, chain: Chain) -> bool:
    earlier, own = recent_sentences(index.formulas[chain.formula].before)
    opens_with_one = chain.cues.supposes or (chain.cues.changes_case and _OPENING.match(own))
    return bool(_CASE.search(f"{earlier} {own}") or (opens_with_one and not _NO_CASE.match(own)))


def _about(index: FactIndex, chain: Chain, trees: Sequence[Node], own: Iterable[Chain]) -> Iterator[Chain]:
    """The chains that give a value to the symbols and averages of `trees`, then to theirs, and so on."""
    pending = [*trees, *(each.relation for each in sorted(own, key=lambda c: c.number) if each.relation)]
    asked: set[object] = set()
    found: set[Chain] = set()
    for tree in pending:
        # X_0 may be the value of X where something vanishes.
        letters = sorted({each for name in symbols(tree) for each in (name, name.removesuffix("_0"))})
        for key in (*letters, *filter(is_statistic, parts(tree))):
            if key in asked:
                continue
            asked.add(key)
            for other in index.defining(key, chain) if isinstance(key, str) else index.with_head(key, chain):
                if other not in found and other.relation and chain.place - other.place <= _FARTHEST:
                    if len(found) >= _MOST_SOURCES:
                        return
                    beside = [each for each in index.beside(other) if other.displayed and each.relation]
                    for each in (other, *(each for each in beside if each.number < chain.number)):
                        found.add(each)
                        pending += [each.relation] if each.relation else []
                        yield each
