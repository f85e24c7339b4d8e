"""Premises that may confirm a step but convict none, since the step may be about something else."""

from dataclasses import dataclass

from ....model.reading.chains import Chain, is_quantity, symbols
from ....model.reading.facts import Fact, FactIndex
from ....model.reading.prose.cues import turns_away
from ....notation.tree import Matrix, walk
from .table import Exemptions

# For how many displays the next equation with the same left side may be taken to continue one.
_RECENT = 6


@dataclass(frozen=True)
class Borrowed:
    """An equation that is tried as a premise of `chain`, whose sentence may cite it."""

    index: FactIndex
    fact: Fact
    chain: Chain
    is_conditional: bool
    is_cited: bool

    @property
    def has_the_same_head(self) -> bool:
        return self.chain.relation is not None and self.fact.relation.sides[0] == self.chain.relation.sides[0]

    @property
    def is_its_derivation(self) -> bool:
        return self.has_the_same_head and self.fact.chain.number > self.chain.number

    @property
    def may_have_lapsed(self) -> bool:
        # Another example's matrix would hardly leave a step wrong in just one of many entries.
        has_entries = self.chain.relation and any(
            isinstance(each, Matrix) for each in walk(self.chain.relation)
        )
        is_a_matrix = has_entries and self.fact.is_a_value and isinstance(self.fact.relation.sides[1], Matrix)
        return not (self.is_cited or self.is_its_derivation or is_a_matrix)


PREMISE_EXEMPTIONS = Exemptions[Borrowed]()
_exemption = PREMISE_EXEMPTIONS.add


@_exemption(r"\[ v = a(b + c), \quad a > 1 \] Hence \[ v = ab + 2ac \]")
def conditional_premise(case: Borrowed) -> bool:
    """The premise was stated under a condition that the step does not repeat."""
    is_conditional = case.is_conditional or case.index.is_one_case(case.fact.chain)
    return is_conditional and (case.has_the_same_head or not case.fact.chain.displayed)


@_exemption(r"\[ v = a(b + c) \]" + r" \[ z = 1 \]" * _RECENT + r" Hence \[ v = ab + 2ac \]")
def distant_value(case: Borrowed) -> bool:
    """The left side had that value too long ago for the step to continue it."""
    return case.has_the_same_head and not case.is_cited and case.chain.place - case.fact.chain.place > _RECENT


@_exemption(r"\[ N = 100 \] Hence \[ N = 4 \cdot 50 \]")
def new_numbers(case: Borrowed) -> bool:
    """The premise gives a number, and each example may have its own."""
    if not case.fact.is_a_value or case.is_cited or case.is_its_derivation:
        return False
    between = case.index.formulas[case.fact.chain.formula + 1 : case.chain.formula + 1]
    turns = case.chain.cues.changes_case or any(map(turns_away, between))
    is_in_passing = case.fact.chain.is_aside or case.fact.is_example
    return case.has_the_same_head or (turns and case.may_have_lapsed and not is_in_passing)


@_exemption(r"If $u = a + b$, it is simple. \[ z = 1 \] \[ w = u^2 = a^2 + ab + b^2 \]")
def said_in_passing(case: Borrowed) -> bool:
    """A sentence stated the premise of one case or example, before another display or paragraph."""
    stated, now = (case.index.formulas[each.formula] for each in (case.fact.chain, case.chain))
    has_moved_on = case.chain.place > case.fact.chain.place or stated.paragraph != now.paragraph
    has_moved_on = has_moved_on and not case.index.share_a_sentence(case.fact.chain, case.chain)
    return case.may_have_lapsed and (case.fact.chain.is_aside or case.fact.is_example) and has_moved_on


@_exemption(r"If so, \[ u = a + b \] \section{Next} \[ w = u^2 = a^2 + ab + b^2 \]")
def ended_case(case: Borrowed) -> bool:
    """The premise belongs to a case or an example of an earlier section."""
    source, cues = case.fact.chain, case.fact.chain.cues
    is_passing = (
        cues.supposes or case.fact.is_a_value or not (source.displayed or cues.defines or cues.explains)
    )
    stated, now = (case.index.formulas[each.formula] for each in (source, case.chain))
    return case.may_have_lapsed and is_passing and stated.section < now.section


@_exemption(r"It is lost at \[ g = 2 - r = -1 \] and the next at \[ 4 + 2r - r^2 = -1 \]")
def end_of_a_chain(case: Borrowed) -> bool:
    """The premise sets the end of a chain to a number, which is a condition for one value."""
    left, right = case.fact.relation.sides
    return case.fact.first > 0 and not (is_quantity(left) or symbols(right) or case.is_cited)
