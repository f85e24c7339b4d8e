"""Steps that are slips though no small edit mends them, because the value of one side can be computed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from ...edits.neighbours import Edit, derived
from ...model.reading.chains import is_quantity, is_statistic, subject, symbols
from ...notation.queries import free_parts
from ...notation.tree import (
    Derivative,
    Indexed,
    Integral,
    Name,
    Node,
    Power,
    Reduction,
    Relation,
    Sum,
    integer,
    walk,
)
from ...steps import Outcome
from .exemptions import MISMATCH_EXEMPTIONS, STEP_EXEMPTIONS, Failed, Mismatch
from .expected import worked_out
from .likely_edits import TINY, size
from .links import Link
from .question import LinkResult
from .reasons import Refuted
from .tries import Try

_GROUNDS = ("identity", "continues", "cited", "definitions", "rearranges", "distant")
_FALSE = ("fails", "undecided", "timeout")
_MOST_SHARES = 6


def mismatched(link: Link) -> LinkResult | None:
    """A calculation whose sides depend on the same symbols, and differ everywhere."""
    if any(each.outcome.verdict == "timeout" for each in link.failures):
        return None
    for trial, outcome in _closed_failures(link):
        if not _is_a_calculation(link, trial, outcome):
            continue
        found, ground = trial.finding(outcome), trial.attempt.ground
        failed = Failed(link.question, link.at, trial.step, ground, outcome, continues=trial.continues)
        if STEP_EXEMPTIONS.first(failed) or any(at in found.used for at, _ in link.question.exempt):
            continue
        used = tuple(trial.premises[at] for at in outcome.used)
        if is_excused(link, trial, outcome):
            continue
        outcome = replace(outcome, reason=Refuted.COMPUTED(outcome.reason))
        return replace(
            found, outcome=outcome, slip=True, edits=_expected(link, trial, used), rivals=trial.substituted
        )
    return None


def is_excused(link: Link, trial: Try, outcome: Outcome) -> bool:
    """Whether something unsaid could make the sides of a calculation equal."""
    used = [trial.premises[at] for at in outcome.used]
    exemption = MISMATCH_EXEMPTIONS.first(Mismatch(link.question, link.at, trial.step, used))
    return bool(exemption) or is_true_in_some_sense(link, trial)


def is_true_in_some_sense(link: Link, trial: Try) -> bool:
    """Whether it may be a short condition, or holds in some limit, or for shares that add up to 1."""
    step, premises = trial.step, trial.premises
    exact = (Derivative, Integral) if link.question.cited.intersection(trial.substituted) else (Derivative,)
    if any(isinstance(part, exact) for part in walk(step.sides[0])):
        return False
    if (
        size(step) <= TINY
        or link.decided(Relation(step.sides, ("~",)), premises, trial).verdict not in _FALSE
    ):
        return True
    letters = tuple(dict.fromkeys(p for p in free_parts(step) if isinstance(p, Name | Indexed)))[
        :_MOST_SHARES
    ]
    for group in dict.fromkeys((*combinations(letters, 2), letters)):
        total = Relation((Sum(tuple((1, letter) for letter in group)), integer(1)), ("=",))
        if group[1:] and link.decided(step, (*premises, total), trial).fits:
            return True
    return False


def _closed_failures(link: Link) -> Iterator[tuple[Try, Outcome]]:
    """The tries, in the likeliest reading, in which the whole step fails with no symbol left unexplained."""
    first = min(link.steps.values(), default=0)
    failed = (each.trial for each in link.failures if each.outcome.verdict == "fails")
    for trial in dict.fromkeys(failed):
        is_sought = (
            trial.option == first and trial.attempt.ground in _GROUNDS and trial.step.operators == ("=",)
        )
        if is_sought and symbols(trial.step) and _may_be_a_calculation(link, trial):
            outcome = link.decided(trial.step, trial.premises, trial)
            is_doubtful = outcome.one_sided or outcome.opaque or outcome.makeshift or outcome.partly
            if outcome.verdict == "fails" and not is_doubtful:
                yield trial, outcome


def _may_be_a_calculation(link: Link, trial: Try) -> bool:
    """Whether it carries a chain on, restates what it cites, or has less to work out on its right."""
    left, right = trial.step.sides
    restates = bool(link.question.cited.intersection(trial.substituted))
    unworked = _unworked(left), _unworked(right)
    is_worked_out = unworked[0][0] != unworked[1][0] if trial.substituted else unworked[0] > unworked[1]
    # Of two equations 0 = A and 0 = B, one may be a multiple of the other.
    is_a_value = all(map(symbols, link.question.options[trial.option].relation.sides[:1]))
    return bool(link.at) or (is_a_value and (restates or is_worked_out))


def _unworked(side: Node) -> tuple[int, int]:
    """How many derivatives, integrals, sums and averages a side has, and then how many powers of brackets."""
    parts = list(walk(side))
    operations = sum(
        isinstance(part, Derivative | Integral | Reduction) or is_statistic(part) for part in parts
    )
    return operations, sum(isinstance(part, Power) and isinstance(part.base, Sum) for part in parts)


def _is_a_calculation(link: Link, trial: Try, outcome: Outcome) -> bool:
    """Whether it is no equation for an unknown, as dN/dt = r N and m = E[tanh(m + z)] are."""
    defined = {subject(trial.premises[at].sides[0]) for at in outcome.used}
    # An equation among the symbols that defines none of them may be meant of more than it is written for.
    if any(
        trial.premises[at].operators == ("=",) and not subject(trial.premises[at].sides[0])
        for at in outcome.used
    ):
        return False
    if trial.attempt.ground == "rearranges" and not (
        trial.substituted or symbols(trial.step.sides[0]) & defined
    ):
        return False
    unknowns = (side for side in trial.step.sides if is_quantity(side) or not symbols(side))
    return all(symbols(side) & defined for side in unknowns)


def _expected(link: Link, trial: Try, used: tuple[Relation, ...]) -> tuple[Edit, ...]:
    """The right side as it should be, if SymPy gives a form that the engine confirms."""
    left = trial.step.sides[0]
    value = worked_out(left, used)
    if value is None or value == left:
        return ()
    is_right = link.decided(Relation((left, value), ("=",)), trial.premises, trial).verdict == "holds"
    return (derived(trial.step, value),) if is_right else ()
