"""Tells when a step that follows from a statement only argues in a circle, or only says it again."""

import re

from ..model.reading.chains import Chain
from ..model.reading.facts import Fact, FactIndex
from ..model.reading.prose.cues import phrase
from ..model.reading.prose.neutral import last_sentence
from ..notation.tree import Relation
from ..steps.structure.cancelling import are_alike

_THEOREM = re.compile(r"th(?:eo)?r?e?m|lem|prop(?!ert)|cor|claim|restatable", re.IGNORECASE)
_HYPOTHESIS = phrase(r"let|given(?! by)|assum\w*|suppos\w*|consider|where|if|defin\w*|denot\w*|such that")
_THEN = phrase("then|we have|it holds")
_OPENS_A_PROOF = phrase(
    r"proof|derivation|indeed|to (?:see|show|prove|derive|verify) (?:this|it|that|why|how)"
)
_IN_OTHER_WORDS = re.compile(r"\b(?:that is|i\.e|or|so|so that|hence|thus|equivalently|implies|gives)\W*$")


def is_a_theorem(index: FactIndex, chain: Chain) -> bool:
    """Whether it is announced as a result, or stands in a theorem and is no hypothesis."""
    formula = index.formulas[chain.formula]
    if chain.cues.announced or not any(map(_THEOREM.match, formula.environments)):
        return chain.cues.announced
    clause = _THEN.split(last_sentence(formula.before))[-1]
    return not (chain.statement.defines or chain.cues.explains or _HYPOTHESIS.search(clause))


def is_the_aim(index: FactIndex, fact: Fact, chain: Chain) -> bool:
    """Whether `chain` stands in the proof that comes next after the theorem `fact`."""
    formulas, theorem = index.formulas, fact.chain
    if not (fact.is_equation and theorem.formula < chain.formula and is_a_theorem(index, theorem)):
        return False
    between = formulas[theorem.formula + 1 : chain.formula + 1]
    is_proof = ["proof" in each.environments for each in between]
    if any(is_proof):
        return all(is_proof[is_proof.index(True) :])
    return any(_OPENS_A_PROOF.search(f.before) for f in between if f.section == between[-1].section)


def is_a_later_result(index: FactIndex, fact: Fact, chain: Chain) -> bool:
    """Whether it is concluded further on, where it may rest on `chain`. A later definition is not."""
    other = fact.chain
    if other.formula <= chain.formula or other.cues.explains:
        return False
    is_concluded = bool(_IN_OTHER_WORDS.search(index.formulas[other.formula].before))
    return fact.last > 1 if other.displayed else is_concluded


def only_repeats(index: FactIndex, fact: Fact, chain: Chain, step: Relation) -> bool:
    """Whether a step that follows from `fact` alone copies it, or ends a derivation of it.

    The next form of a value, in the course of one calculation, does neither.
    """
    stated, now = index.formulas[fact.chain.formula], index.formulas[chain.formula]
    if chain.length > 1 or not fact.is_equation or fact.chain.is_worded_as_definition:
        return False
    (head, value), between = fact.relation.sides, index.formulas[fact.chain.formula + 1 : chain.formula + 1]
    for left, right in (step.sides, step.sides[::-1]):
        if left == head:
            is_derived = stated.section < now.section or any(_OPENS_A_PROOF.search(f.before) for f in between)
            return is_derived or are_alike(value, right)
    return False
