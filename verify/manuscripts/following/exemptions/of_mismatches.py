"""Calculations whose sides differ, where something that the text leaves unsaid could make them equal."""

from collections.abc import Sequence
from dataclasses import dataclass

from ....model.reading.chains import is_statistic, subject, symbols
from ....notation.queries import is_call
from ....notation.tree import Apply, Derivative, Indexed, Integral, Reduction, Relation, walk
from ..question import Question
from .table import Exemptions

_MARKS = ("_bar", "_hat", "_star", "_tilde")


@dataclass(frozen=True)
class Mismatch:
    """Link number `at` of a question, which fails under `premises` and which no small edit mends."""

    question: Question
    at: int
    step: Relation
    premises: Sequence[Relation]


MISMATCH_EXEMPTIONS = Exemptions[Mismatch]()
_exemption = MISMATCH_EXEMPTIONS.add


@_exemption(r"\[ w = t \, \frac{dx}{dt} + x^2 = \frac{x}{3} + 5 t x^2 \]")
def unknown_rate(case: Mismatch) -> bool:
    """One side has a derivative that nothing gives, and the other may have put in its value."""
    given = {subject(premise.sides[0]) for premise in case.premises}
    slopes = [[part for part in walk(side) if isinstance(part, Derivative)] for side in case.step.sides]
    states = {name for trait, name in case.question.traits if trait == "state"} - given
    inside = (part for slope in slopes[0] for part in walk(slope.body))
    changing = [part for part in inside if isinstance(part, Apply) or subject(part) in states]
    has_a_rate = slopes[1] or any(getattr(part, "primes", 0) for part in walk(case.step.sides[1]))
    # What is differentiated may have been taken as steady.
    if not has_a_rate and any(subject(part) not in given for part in changing):
        return True
    return any(
        subject(slope.body) not in (None, *given)
        and not any(
            each.variable == slope.variable and symbols(slope.body) & symbols(each.body) for each in others
        )
        for own, others in (slopes, slopes[::-1])
        for slope in own
    )


@_exemption(r"\[ w = 2 \langle (x + y)^2 \rangle = 9 \langle x^3 \rangle + 7 \langle y \rangle^5 + 11 \]")
def unknown_moment(case: Mismatch) -> bool:
    """It has an average, which may be zero, may factorise, or may be under a law in another convention."""
    return any(map(is_statistic, walk(case.step)))


@_exemption(r"\[ w = |a|^3 + \sqrt{a^2} = 7 a^5 - 9 a^2 + 3 \]")
def unknown_sign(case: Mismatch) -> bool:
    """It has an absolute value or a delta function, or a sum or an integral with no limits."""
    return any(
        is_call(part, "abs", "sign", "dirac")
        or (isinstance(part, Reduction | Integral) and part.upper is None)
        for part in walk(case.step)
    )


@_exemption(r"\[ w = f(a) + 3 f(b) = 7 f(a + b)^3 + 11 \] where $f$ is a function.")
def unknown_function(case: Mismatch) -> bool:
    """It has a function with no formula, which may be linear, normalised or the like."""
    heads = ((premise.sides[0], symbols(premise.sides[-1])) for premise in case.premises)
    given = {
        head.function
        for head, body in heads
        if isinstance(head, Apply) and not (head.primes or head.function in body)
    }
    slopes = (part for part in walk(case.step.sides[0]) if isinstance(part, Derivative))
    # The rules of differentiation hold for every function.
    ruled = (symbols(slope.body) for slope in slopes if not subject(slope.body))
    # In another reading, a product such as K(x - y) may be a function.
    others = (
        side for each in case.question.options for side in each.relation.sides[case.at or 1 : case.at + 2]
    )
    trees = (case.step, *others, *case.premises)
    functions = (part for tree in trees for part in walk(tree) if isinstance(part, Apply))
    return bool({part.function for part in functions} - given.union(*ruled))


@_exemption(r"\[ w = \sum_{i=1}^n p_i (a + x_i) = a + \sum_{i=1}^n p_i x_i \]")
def unknown_sum(case: Mismatch) -> bool:
    """It sums a family that may add up to one or to zero, or has a mean or an estimate with no formula."""
    defined = {subject(premise.sides[0]) for premise in case.premises}
    free = symbols(case.step).union(*map(symbols, case.premises)) - defined
    if any(mark in name for name in free for mark in _MARKS):
        return True
    sums = [part for part in walk(case.step) if isinstance(part, Reduction)]
    families = {
        part for each in sums for part in walk(each) if isinstance(part, Indexed) and part.name in free
    }
    is_explained = any(isinstance(part, Reduction | Apply) for each in case.premises for part in walk(each))
    is_a_table = any(isinstance(part, Indexed) and part.indices[1:] for each in sums for part in walk(each))
    return is_a_table or (bool(families) and not is_explained)


@_exemption(r"\[ w = \mathbf{A}^T \mathbf{A} + \mathbf{A}^3 = 7 \mathbf{A} + \mathbf{A}^5 \]")
def unknown_matrix(case: Mismatch) -> bool:
    """It has a matrix with no stated entries, which may be orthogonal, a projection or the like."""
    defined = {subject(premise.sides[0]) for premise in case.premises}
    free = symbols(case.step).union(*map(symbols, case.premises)) - defined
    return bool(free & case.question.matrices) or any(
        is_call(part, "tr", "transpose") for part in walk(case.step)
    )


@_exemption(r"If so, \[ w = (a + b)^2 = 3ab + a^2 b \]")
def unstated_case(case: Mismatch) -> bool:
    """The text turns to a case, or speaks of an approximation, a symmetry or indicators."""
    cues = case.question.cues
    # No case changes a derivative or a definite integral.
    is_calculus = any(isinstance(part, Derivative | Integral) for part in walk(case.step.sides[0]))
    turns = cues.changes_case or cues.assumes or cues.solves
    return (turns and not is_calculus) or cues.approximates or cues.symmetric or cues.idempotent or cues.loose
