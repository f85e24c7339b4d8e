"""A display whose symbol has a meaning already states a result, and is no definition.

    ... and the stationary variance is   V = D / k

This check computes nothing. It makes such a step open unless another decides it, and has it counted.
"""

import re
from dataclasses import dataclass

from ...model.finding.text.prose import cue
from ...model.reading.chains import NEAR, Chain, is_statistic, subject, symbols
from ...model.reading.facts import FactIndex
from ...model.reading.prose.cues import cited
from ...model.reading.prose.neutral import OF_SOMETHING, last_sentence, names_what_follows
from ...notation.queries import BINDERS, parts
from ...notation.tree import Derivative, Name
from ...reasons import Because, Reason
from ..circles import is_a_theorem
from ..obligations import Answer, Check, Judgements, Posed
from . import follows

# What a model determines, so that a formula for it can be wrong.
_NOUNS = (
    r"variances?|covariance|Fano factor|Jacobian(?: matrix)?|eigenvalues?|eigenvectors?|equilibri(?:um|a)"
    r"|fixed points?|steady states?|nullclines?|solutions?|threshold|reproducti\w+ number|saddle point"
    r"|stationary (?:distribution|density|state|value)s?"
    r"|(?:fixation|extinction|survival) (?:probability|time)"
    r"|(?:power )?spectrum|auto-?correlation(?: function)?|critical (?:point|value)"
)
_DERIVES = cue(
    r"(?:we|one) (?:\w+ )?(?:finds?|obtains?|gets?|arrives? at)|(?:gives|yields|leads to|implies)(?: us)?"
    r"|it follows that|(?:reduces|simplifies|evaluates) to"
)
# A sentence that says how the display was reached.
_OPERATES = cue(
    r"(?:averag|collect|equat|solv|eliminat|substitut|integrat|differentiat|summ|combin|expand|rearrang"
    r"|simplify|plugg|insert|m(?:ax|in)imi[sz]|invert)ing"
)
_STEADY = re.compile(r"(.+)_(?:star|eq|ss)")


class Meant(Because):
    UNCHECKED = "It states a result, since {}. No check could decide it."
    BY_WORDS = "its sentence says what {} is"
    DERIVED = "its sentence derives it"
    STEADY = "{} is the steady value of a variable"
    THEOREM = "a theorem concludes it"
    DEFINED = "{} is defined earlier"


@dataclass(frozen=True)
class StatedResult:
    """A step that is open already keeps the reason that it has."""

    why: Reason
    is_given: bool

    def check(self) -> tuple[Answer, ...]:
        reason = Meant.UNCHECKED(self.why) if self.is_given else None
        return (Answer(link=0, verdict="unsettled", reason=reason, is_result=True),)


def _why(index: FactIndex, chain: Chain) -> Reason | None:
    left, right = chain.link(0).sides
    name = subject(left)
    if not (name or is_statistic(left)) or any(not symbols(side) for side in (left, right)):
        return None
    marked = _STEADY.fullmatch(name or "")
    if marked and index.with_head(Derivative(Name(marked[1]), Name("t")), chain):
        return Meant.STEADY(left)
    formula = index.formulas[chain.formula]
    if formula.environments and not chain.cues.announced and is_a_theorem(index, chain):
        return Meant.THEOREM
    lead = last_sentence(formula.before).strip()
    # "We get" alone is neutral, and a chain that starts with a new letter only gives its calculation a name.
    is_inferred = _OPERATES.search(lead) or (names_what_follows(lead, _DERIVES.pattern) and cited(formula))
    if is_inferred and chain.length == 1:
        return Meant.DERIVED
    earlier = index.defining(name, chain)[:1] if name else []
    if any(each.is_worded_as_definition and chain.place - each.place <= NEAR for each in earlier):
        return None if chain.cues.changes_case else Meant.DEFINED(left)
    # "The variance is" may bring in the average or the derivative that defines it.
    is_worked_out = not any(
        is_statistic(part) or isinstance(part, (*BINDERS, Derivative)) for part in parts(right)
    )
    is_named = re.search(r"\b(?:the|its|their|whose)\b", lead, re.IGNORECASE) and names_what_follows(
        lead, _NOUNS, OF_SOMETHING
    )
    return Meant.BY_WORDS(left) if is_named and is_worked_out else None


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    cues = chain.cues
    is_premise = (
        chain.is_worded_as_definition or cues.assumes or cues.denies or chain.statement.link == "condition"
    )
    if is_premise or chain.link(0).operators[0] not in ("=", "~") or not (why := _why(index, chain)):
        return None
    return Posed(StatedResult(why, judged[chain][0].status == "given"))


CHECK = Check(_pose, after=(follows.CHECK,))
