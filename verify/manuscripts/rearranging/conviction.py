"""Whether a step that follows under no set of equations is a slip."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

from ...edits import moves
from ...edits.miscopies import confusions, miscopies
from ...edits.neighbours import Edit, derived, realised
from ...evaluation.balls.scalars import Imprecise, NoValue, shown
from ...evaluation.balls.scalars import size as magnitude
from ...model.reading.chains import subject
from ...notation.building import ZERO
from ...notation.queries import SYMBOLS, parts, rewritten
from ...notation.tree import Indexed, Name, Relation, names, replaced, substituted
from ...reasons import Because
from ...steps.structure.cancelling import are_alike
from ..expected.algebra import tidied
from ..expected.reasons import Computed
from ..expected.terms import NotClosed, is_decimal
from ..following.exemptions import EDIT_EXEMPTIONS, Mended
from ..following.likely_edits import (
    TELLING,
    TINY,
    in_order,
    likely_slips,
    may_depart,
    outlasts_its_case,
    size,
    takes_work,
)
from ..obligations import Answer
from .attempt import Attempt, Tried, facts_of
from .elimination import Variety
from .selection import Equation

_MOST_SUSPECTS = 3
# A limit is tried by scaling one atom so far, and holds if the sides then come so close.
_FAR, _CLOSE = 2.0**60, 1e-6


class NoConsequence(Because):
    DIFFERS = "It does not follow by algebra{}. At {:commas}, the left side is {} and the right side is {}."
    NO_SOLUTION = "It does not meet the differential equation."
    IF = ", if {}"
    WOULD_FOLLOW = "{} What follows is {}."


def slip_of(attempt: Attempt) -> Answer | None:
    suspects = [
        each for each in attempt.differing if not attempt.fits and _may_convict(attempt, each.equations)
    ]
    suspects = sorted(suspects, key=lambda each: not (each.is_closed or _guess(each.equations)))[
        :_MOST_SUSPECTS
    ]
    candidates = _moves(attempt, suspects) if suspects else []
    for tried in suspects:
        if edits := _edits(attempt, candidates, tried.variety):
            needed = attempt.needed(tried.equations, attempt.as_tested(edits[0].relation))
            is_meant = _is_meant(attempt, needed, edits) or _is_a_solution(attempt, needed)
            return None if is_meant else _refuted(attempt, needed, tried.variety, edits[0])
    for tried in suspects:
        if _is_only_algebra(attempt, tried) and not _is_a_solution(attempt, tried.equations):
            return _refuted(attempt, tried.equations, tried.variety, _right_side(attempt, tried.variety))
    return None


def _guess(equations: Sequence[Equation]) -> Equation | None:
    return next((each for each in equations if each.guess), None)


def _is_cited(equations: Sequence[Equation]) -> bool:
    return any(each.source.nearness == "cited" for each in equations)


def _stated(equations: Sequence[Equation]) -> list[Relation]:
    return [each.written for each in equations if each.source.fact is not None]


def _takes_work(attempt: Attempt, equations: Sequence[Equation]) -> bool:
    is_plain = not (attempt.is_an_order or attempt.flow)
    return is_plain and takes_work(attempt.step, _stated(equations), attempt.pool.question.cues)


def _may_convict(attempt: Attempt, equations: Sequence[Equation]) -> bool:
    """A later link carries a calculation on. A first one must not turn away from what it does not cite."""
    pool, cues, is_short = attempt.pool, attempt.pool.question.cues, size(attempt.flat) <= TINY
    equations = [*equations, *filter(None, [attempt.flow])]
    lapsed, stated = (each for each in equations if not each.source.convicts), _stated(equations)
    if not all(each.source.confirms and outlasts_its_case(each.written, stated) for each in lapsed):
        return False
    if equations and pool.alters:
        return False
    if attempt.at:
        # The end of a chain may be a condition.
        return all(map(names, attempt.flat.sides)) and (bool(equations) or not is_short)
    if _is_cited(equations):
        return True
    if attempt.flow:
        return pool.integrates and not pool.turns
    if _takes_work(attempt, equations):
        # A special case is worded as a change of case, and its sentence has the equation.
        return not may_depart(attempt.step, cues) or any(each.source.nearness == "said" for each in equations)
    is_near = any(each.source.nearness != "far" for each in equations)
    turns = pool.turns if pool.restates and is_near else cues.changes_case or cues.approximates
    is_a_premise = cues.assumes or (not attempt.is_an_order and (cues.defines or cues.solves))
    return bool(equations) and not (turns or is_a_premise) and (is_near or not is_short)


def _moves(attempt: Attempt, suspects: Sequence[Tried]) -> list[moves.Move]:
    step, has_a_left = attempt.step, not attempt.at
    places = [site for site in moves.sites(step) if site.path[0] or has_a_left]
    sources = dict.fromkeys(each.written for tried in suspects for each in tried.equations)
    own = [attempt.atoms.written[name] for name in names(attempt.atoms.equation(step))]
    found = likely_slips(step, letters=(), left=has_a_left)
    found += [*miscopies(places, [step, *sources]), *confusions(places, own)]
    # What a step is about is not miscopied.
    return [move for move in in_order(step, found) if move.site.path != (0,) or move.kind in TELLING]


def _edits(attempt: Attempt, candidates: Sequence[moves.Move], variety: Variety) -> list[Edit]:
    """The simplest edit that makes it follow. It may not work by a zero, nor leave a premise idle."""
    for move in candidates:
        edited = replaced(attempt.step, move.site.path, move.node)
        with suppress(NotClosed):
            flat = attempt.atoms.equation(edited)
            mends = names(flat) and variety.implies(attempt.as_tested(edited))
            if mends and not (variety.plan and are_alike(*flat.sides)) and not variety.has_a_zero(flat):
                return realised(attempt.step, [move])
    return []


def _is_rough(attempt: Attempt, equations: Sequence[Equation]) -> bool:
    is_said = attempt.pool.question.cues.approximates or attempt.step.operators == ("~",)
    return is_said or attempt.pool.is_limited or any(each.source.is_rough for each in equations)


def _is_meant(attempt: Attempt, needed: Sequence[Equation], edits: list[Edit]) -> bool:
    """Whether the author may have meant just what the edit undoes."""
    question, step, is_telling = attempt.pool.question, attempt.step, edits[0].kind in TELLING
    if not _may_convict(attempt, needed) or (attempt.is_an_order and not _is_stronger(attempt, needed)):
        return True
    written, mended = attempt.atoms.equation(step), attempt.atoms.equation(edits[0].relation)
    if _is_true_as_set(attempt, needed) or (not is_telling and _evaluates(attempt, needed, written, mended)):
        return True
    # An approximation or a bound loses a term, a factor or a letter. It does not move one.
    is_moved = edits[0].kind in ("symbol", "bracket") and set(names(mended)) == set(names(written))
    if (attempt.is_an_order or _is_rough(attempt, needed)) and not (is_telling or is_moved):
        return True
    # A matrix or an operator was taken as a number, which says little of its factors.
    if attempt.is_ordered(needed) and (not is_telling or _guess(needed)):
        return True
    side = 0 if mended.sides[1] == ZERO else 1
    is_a_copy = any(are_alike(mended.sides[side], each.flat.sides[side]) for each in needed if not each.guess)
    if is_a_copy and not attempt.at and (attempt.pool.turns or _guess(needed) or not _is_cited(needed)):
        return True
    is_overall_meant = question.cues.approximates and is_telling and not _is_cited(needed)
    question = replace(question, cues=replace(question.cues, approximates=is_overall_meant))
    premises, restates = [each.written for each in needed], bool(needed or attempt.flow)
    is_a_symmetry = not restates and are_alike(*mended.sides)
    worked = _takes_work(attempt, needed)
    case = Mended(question, attempt.at, step, premises, edits, restates, worked, miscopied=not is_telling)
    return is_a_symmetry or bool(EDIT_EXEMPTIONS.first(case))


def _is_true_as_set(attempt: Attempt, needed: Sequence[Equation]) -> bool:
    """Whether it holds at the values that its own sentence gives its letters."""
    said = (each for each in attempt.equations if each.source.nearness == "said" and each not in needed)
    values = [each.flat for each in said if len(each.atoms) == 1 and each.atoms <= {*names(attempt.flat)}]
    given = {name for each in values for name in names(each)}
    others = [each.flat for each in needed if not each.atoms <= given]
    return bool(values) and any(attempt.variety([*others, *values], attempt.flat).findings(attempt.flat))


def _evaluates(attempt: Attempt, needed: Sequence[Equation], written: Relation, mended: Relation) -> bool:
    """Whether the edit only brings over an average, a sum or a function that the step has worked out."""
    brought = {
        name
        for old, new in zip(written.sides, mended.sides, strict=True)
        for name in {*names(new)} - {*names(old)}
    }
    # A guess may have set it to 1, which the edit then merely undoes.
    known = () if _guess(needed) else {name for each in needed for name in each.atoms}
    atoms = (attempt.atoms.written[name] for name in brought.difference(known))
    return any(not isinstance(each, Name | Indexed) for each in atoms)


def _is_stronger(attempt: Attempt, needed: Sequence[Equation]) -> bool:
    """Whether an inequality fails where the one that it comes from is only just met."""
    variety = attempt.variety([each.flat for each in needed], attempt.flat)
    positive = [point for point in variety.points if all(value.real > 0 for value in point.values())]
    low, high = attempt.flat.sides[:: 1 if "<" in attempt.step.operators[0] else -1]
    return any(variety.value(low, point).real > variety.value(high, point).real for point in positive)


def _is_a_solution(attempt: Attempt, equations: Sequence[Equation]) -> bool:
    """Whether it implies one of the premises in turn, as either root of a quadratic does."""
    for equation in equations:
        others = [attempt.flat, *(each.flat for each in equations if each is not equation)]
        if any(attempt.variety(others, equation.flat).findings(equation.flat)):
            return True
    return False


def _is_only_algebra(attempt: Attempt, tried: Tried) -> bool:
    """Whether the text calls it a new form of what it cites or has just shown, and no limit makes it one."""
    cues, (equations, variety, is_closed) = attempt.pool.question.cues, tried
    nearness = {each.source.nearness for each in equations}
    if not (attempt.pool.restates and is_closed and nearness & {"cited", "above"}) or "far" in nearness:
        return False
    is_loose = cues.changes_case or cues.assumes or cues.solves or cues.idempotent or cues.symmetric
    if is_loose or attempt.is_an_order or attempt.flow or _is_rough(attempt, equations) or _guess(equations):
        return False
    # Values of one function, averages and the like may be tied in ways that no equation states.
    atoms = [attempt.atoms.written[name] for name in variety.points[0]]
    if len({subject(each) for each in atoms if type(each) in SYMBOLS}) < len(atoms):
        return False
    is_rounded = any(map(is_decimal, parts(attempt.step, *(each.written for each in equations))))
    return not (is_rounded or attempt.is_ordered(equations) or _holds_in_a_limit(attempt.flat, variety))


def _holds_in_a_limit(step: Relation, variety: Variety) -> bool:
    start = variety.points[0]
    for name, factor in product(start, (_FAR, 1 / _FAR)):
        with suppress(NoValue, Imprecise):
            point = variety.completed({**start, name: start[name] * factor})
            left, right = (variety.value(side, point) for side in step.sides)
            if magnitude(left - right) < _CLOSE * magnitude(left):
                return True
    return False


def _right_side(attempt: Attempt, variety: Variety) -> Edit | None:
    value, written = attempt.flat.sides[0], attempt.atoms.written
    for name, tree in variety.plan:
        value = substituted(value, {name: tree})
    if value == attempt.flat.sides[0] or (found := tidied(value)) is None:
        return None
    return derived(attempt.step, rewritten(found, lambda p: written[p.name] if isinstance(p, Name) else None))


def _refuted(
    attempt: Attempt, needed: Sequence[Equation], variety: Variety, edit: Edit | None
) -> Answer | None:
    used, guess = facts_of([*needed, *filter(None, [attempt.flow])]), _guess(needed)
    for point in variety.points:
        with suppress(NoValue, Imprecise):
            sides = [shown(variety.value(side, point)) for side in attempt.flat.sides]
            where = (
                Computed.VALUE(attempt.atoms.written[n], shown(point[n], 4)) for n in names(attempt.flat)
            )
            differs = NoConsequence.DIFFERS(guess and NoConsequence.IF(guess.guess), tuple(where), *sides)
            reason = NoConsequence.NO_SOLUTION if attempt.flow else differs
            return Answer(
                link=attempt.at,
                verdict="refuted",
                reason=NoConsequence.WOULD_FOLLOW(reason, edit.relation) if edit else reason,
                reading=attempt.reading,
                used=used,
                edits=(edit,) if edit else (),
                rivals=used,
            )
    return None
