r"""An average under a law that the text states: by name, as a density, or by a generating function.

    \langle N_0^2 \rangle = ..., where N_0 is given in a standard normal z        Its variance is V = ...

Also what follows from such averages: the value of a function that is defined as one, and the derivative of
an order parameter that is its own average.
"""

import re
from dataclasses import dataclass, replace

from ....model.reading.chains import Chain, is_statistic
from ....model.reading.facts import Convention, Fact, FactIndex
from ....model.reading.prose.descriptions import symbols_in
from ....model.reading.prose.neutral import first_sentence, last_sentence
from ....model.reading.sentences import own_sentence
from ....notation.building import ONE, ZERO
from ....notation.queries import is_asymptotic, is_call, name_of, parts
from ....notation.tree import (
    Apply,
    Derivative,
    Indexed,
    Integral,
    Law,
    Name,
    Node,
    Reduction,
    Relation,
    kept_on_node,
    names,
)
from ....reasons import Because
from ...obligations import Answer, Judgements, Posed
from ..averages.laws import LawAverager, Role, value_taken
from ..averages.statistics import NamedStatistic, named_statistic
from ..closing import Closer
from ..judging import FITS, SECONDS, Comparison, answers, exactly
from ..points import Points
from ..reasons import Expected
from ..sources import Source, Statement, is_approximate, statement_of, unsettled_links
from ..terms import NotClosed

_STANDARD = Law("normal", (ZERO, ONE))
_IS_STANDARD = re.compile(r"(?:standard|unit) (?:normal|Gaussian)|(?:normal|Gaussian)[^.$]*unit variance")
_DENSITY = re.compile(r"density|distribut|probabilit|\bp[dm]f\b|\blaw\b")
# For how many displays a law stays in force: one that is named, and one that is written out.
_REACH = {"law": 25, "density": 8, "generating": 8}


class Standard(Because):
    NORMAL = "{} is a standard normal variable"


@dataclass(frozen=True)
class LawAverage:
    """`roles` are the positions of the sources that are laws."""

    statement: Statement
    roles: tuple[tuple[int, Role], ...]
    said: frozenset[tuple[str, str]]
    named: NamedStatistic | None

    def check(self) -> tuple[Answer, ...]:
        return answers(self.statement, lambda: Closer(self.statement.sources), self._compared)

    def _compared(self, closer: Closer, points: Points, step: Relation, only_if_agrees: bool) -> Comparison:
        # A bar on the index of a sum is no average, as in the rising factorial.
        indices = {Name(part.variable) for part in parts(step) if isinstance(part, Reduction)}
        if any(is_call(part, "mean") and part.arguments[0] in indices for part in parts(step)):
            raise NotClosed
        usual = LawAverager(points, self.roles, self.said)
        found = self._under(usual, closer, points, step, only_if_agrees)
        for convention in range(1, usual.conventions if found.outcome == "differs" else 0):
            if (
                self._under(
                    LawAverager(points, self.roles, self.said, convention), closer, points, step, True
                ).outcome
                == "agrees"
            ):
                return FITS
        return FITS if found.outcome == "agrees" and usual.is_guessed else found

    def _under(
        self, averager: LawAverager, closer: Closer, points: Points, step: Relation, only_if_agrees: bool
    ) -> Comparison:
        closer.averagers, (left, right) = [averager], step.sides
        named = self.named if self.statement.opens_with(left) else None
        subject = None
        if named:
            variables = averager.variables(closer)
            is_own = isinstance(named.subject, Name) and named.subject.name.lower() in map(
                str.lower, variables
            )
            subject = named.subject if is_own or not isinstance(named.subject, Name | None) else None
            left = named.of(subject or Name(variables[0] or "the count"), left)
        sides = closer.in_its_case(closer.closed(left), closer.closed(right))
        is_implicit = any(name in closer.implicit for side in sides for name in names(side))
        if not averager.conventions:
            if not any(isinstance(part, Integral) for part in parts(*sides)):
                raise NotClosed
            sides = [closer.solved(side, {}, 1) for side in sides]
        expected = Expected.GAUSSIAN if averager.is_gaussian else Expected.OF_A_LAW
        if not averager.conventions:
            expected = (
                Expected.IMPLICIT if is_implicit and isinstance(left, Derivative) else Expected.INTEGRALS
            )
        expected = Expected.NOUN(named.noun, expected) if named else expected
        found = exactly(points, sides[0], sides[1], expected, only_if_agrees=only_if_agrees)
        is_firm = found.is_firm and not is_implicit and (named is None or named.is_plain)
        is_understood = named is None or subject is not None or (named.is_plain and named.is_alone)
        return replace(
            found,
            is_firm=is_firm,
            is_stated=named is None or named.is_plain or subject is not None,
            may_convict=is_understood and not averager.has_a_rival,
        )


@kept_on_node
def _laws(index: FactIndex) -> list[tuple[int, Role, Fact | Convention]]:
    """Each with the number of displays before it."""
    found: list[tuple[int, Role, Fact | Convention]] = []
    for chain in index.chains:
        for fact in index.facts[chain.number][-1:] if not (chain.is_aside or chain.cues.denies) else ():
            (left, *_, right), lead = (
                fact.relation.sides,
                last_sentence(index.formulas[chain.formula].before).lower(),
            )
            if isinstance(right, Law) and isinstance(left, Name | Indexed):
                found.append((chain.place, "law", fact))
            elif (
                fact.is_equation
                and (given := _given(left))
                and given in names(right)
                and not _has_average(right)
            ):
                if "generating function" in lead and "cumulant" not in lead:
                    found.append((chain.place, "generating", fact))
                elif _DENSITY.search(lead) or value_taken(left):
                    found.append((chain.place, "density", fact))
    place = 0
    for formula in index.formulas:
        place += formula.display
        if not formula.display and re.fullmatch(r"\\?[a-zA-Z]+", letter := formula.text.strip()):
            said = first_sentence(formula.after).partition("$")[0], " ".join(formula.before.split()[-4:])
            if any(_IS_STANDARD.search(each) and len(each) < 70 for each in said):
                name = Name(letter.lstrip("\\"))
                relation = Relation((name, _STANDARD), ("sim",))
                found.append((place - 1, "law", Convention(relation, Standard.NORMAL(name), is_guess=False)))
    return sorted(found, key=lambda each: each[0])


def _is_in_force(index: FactIndex, chain: Chain, place: int, role: Role, stated: Fact | Convention) -> bool:
    if not 0 <= chain.place - place <= _REACH[role]:
        return False
    if isinstance(stated, Convention):
        return True
    own, sections = stated.chain, {index.formulas[each.formula].section for each in (stated.chain, chain)}
    is_before = own.number < chain.number or (own is not chain and index.share_a_sentence(own, chain))
    return is_before and (role == "law" or len(sections) == 1 or chain.place - place <= 1)


def _is_of_another(index: FactIndex, stated: Fact | Convention, chain: Chain) -> bool:
    """Whether a step averages a letter that nothing ties to a generating function."""
    assert isinstance(stated, Fact)
    before = own_sentence(index.formulas, stated.chain.formula)[0]
    tied = {name for at in before for name in symbols_in(index.formulas[at])}
    tied |= {part.variable for part in parts(stated.chain.link(0)) if isinstance(part, Reduction)}
    averaged = {name.lower() for part in parts(chain.link(0)) if is_statistic(part) for name in names(part)}
    return bool(averaged) and not averaged & {name.lower() for name in tied}


def _given(left: Node) -> str | None:
    first = (*left.arguments, None)[0] if isinstance(left, Apply) else value_taken(left)
    first = left.indices[0] if isinstance(left, Indexed) and len(left.indices) == 1 else first
    return first.name if isinstance(first, Name) else None


def _has_average(tree: Node) -> bool:
    return any(map(is_statistic, parts(tree)))


def _is_an_integral(index: FactIndex, chain: Chain, left: Node, at: int) -> bool:
    """Whether the left side is one, or the value or the derivative of what an earlier one defines."""
    if isinstance(left, Integral):
        return at > 0
    body = left.body if isinstance(left, Derivative) else left
    if at or not isinstance(body, Apply if body is left else Apply | Name):
        return False
    earlier = (each.relation for each in index.defining(name_of(body), chain) if each.relation)
    return any(isinstance(part, Integral) and part.upper for each in earlier for part in parts(each))


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    exact = [
        link
        for link in unsettled_links(chain, judged)
        if link.step.operators == ("=",) and not is_asymptotic(link.step)
    ]
    if not exact or chain.statement.defines or is_approximate(index, chain):
        return None
    laws: list[tuple[Role, Fact | Convention]] = [
        (each[1], each[2]) for each in _laws(index) if _is_in_force(index, chain, *each)
    ]
    named = named_statistic(index, chain) if laws and exact[0].at == 0 else None
    asked = [
        link
        for link in exact
        if (laws and (_has_average(link.step.sides[0]) or (named and link.at == 0)))
        or (not chain.cues.solves and _is_an_integral(index, chain, link.step.sides[0], link.at))
    ]
    if not asked:
        return None
    statement, facts = statement_of(index, chain, asked, also=[each.relation for _, each in laws])
    sources = [Source.apart(each.relation) for _, each in laws]
    if any(role == "generating" and _is_of_another(index, each, chain) for role, each in laws):
        statement = replace(statement, is_loose=True)
    roles: tuple[tuple[int, Role], ...] = tuple((len(facts) + at, role) for at, (role, _) in enumerate(laws))
    stated = index.table.stated({name for _, each in laws for name in each.symbols}, chain.place)
    said = frozenset((each.trait, each.name) for each in stated)
    obligation = LawAverage(replace(statement, sources=(*statement.sources, *sources)), roles, said, named)
    return Posed(obligation, [*facts, *(each for _, each in laws)], SECONDS * len(asked))
