"""Looks for the one small edit that makes a failed link hold. `likely_edits` says which to try."""

from cmath import isnan
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...edits.miscopies import miscopies
from ...edits.moves import Move, sites
from ...edits.neighbours import Edit, derived, realised
from ...evaluation.balls.scalars import Lack
from ...model.reading.chains import is_quantity, is_range, subject, symbols
from ...notation.tree import Apply, Law, Node, Relation, Unread, integer, names, replaced
from ...steps import Outcome, repairs
from ...steps.reasons import Why
from ...steps.structure.cancelling import cancelled
from .exemptions import EDIT_EXEMPTIONS, STEP_EXEMPTIONS, Failed, Mended
from .likely_edits import (
    dropped_terms,
    in_order,
    likely_slips,
    miscopied,
    misprints,
    outlasts_its_case,
    size,
    takes_work,
)
from .links import Failure, Link
from .mismatch import is_excused, is_true_in_some_sense, mismatched
from .question import Ground, LinkResult
from .reasons import Refuted
from .refutation import refuted
from .tries import Try

_MOST_SUSPECTS = 2
_MOST_ONE_SIDED = 3
_MOST_SOLUTIONS = 80
_SHORT, _MOST_NODES = 30, 160
_SHORT_SEARCH, _LONG_SEARCH = 20_000, 300_000
# These exemptions say no more of a premise than that it is far away.
_FAR = ("distant-value", "ended-case")
_NEUTRAL = (integer(0), integer(1))

Moves = Callable[[Relation], list[Move]]


def slip_in(link: Link) -> LinkResult | None:
    """The failure of a link as a slip, if it is one. On a last look, it may turn out to hold."""
    if not link.question.exhaustive or link.unconfirmed:
        return None
    slip = next(filter(None, _slips(link)), None)
    if slip is None:
        return None
    return link.last_chance() or (slip if link.always_fails() else None)


def _slips(link: Link) -> Iterator[LinkResult | None]:
    suspects = _suspects(link)
    for failure in suspects:
        yield _mended(link, failure)
    for trial in dict.fromkeys(each.trial for each in link.failures if each.trial.may_solve and not link.at):
        yield _mended_solution(link, trial)
    yield _misprinted(link)
    # A step that a smaller edit mends, and that may be meant all the same, is not tried with larger ones.
    for failure in _suspects(link, miscopied=True):
        yield None if link.exemption else _miscopied(link, failure)
    yield _valueless(link)
    yield None if link.exemption else mismatched(link)
    if (found := refuted(link)) and not any(at in found.used for at, _ in link.question.exempt):
        yield replace(found, slip=True)


def _may_be_slip(
    link: Link, trial: Try, outcome: Outcome, ground: Ground | None = None, *, solves: bool = False
) -> bool:
    """Whether a failure is worth a search for an edit. One under a replaced premise never is."""
    ground = ground or trial.attempt.ground
    if trial.step.operators != ("=",) or ground == "earlier":
        return False
    continues, worked = trial.continues or solves, _takes_work(link, trial.finding(outcome))
    case = Failed(link.question, link.at, trial.step, ground, outcome, continues=continues, worked=worked)
    return not STEP_EXEMPTIONS.first(case)


def _equations(link: Link, found: LinkResult) -> dict[int, Relation]:
    used = {at: link.question.premises[at][0].relation for at in found.used}
    return {at: each for at, each in used.items() if not is_range(each)}


def _takes_work(link: Link, found: LinkResult) -> bool:
    return takes_work(next(iter(link.steps)), [*_equations(link, found).values()], link.question.cues)


def _suspects(link: Link, *, miscopied: bool = False) -> list[Failure]:
    """The few failures that are worth an attempt at repair: those that leave least unexplained."""
    distinct = {}
    for failure in link.failures:
        trial, form, outcome = failure
        if miscopied and not _may_be_a_copy(link, failure):
            continue
        if outcome.differs and _may_be_slip(link, trial, outcome):
            distinct.setdefault((form, frozenset(trial.premises[n] for n in outcome.used)), failure)
    ranked = sorted(distinct.values(), key=lambda each: (_unexplained(each), bool(each.outcome.used)))
    if miscopied:
        ranked.sort(key=lambda each: (each.outcome.verdict != "fails", -len(each.trial.substituted)))
    # With no premises and the same symbols on both sides, each reading is worth a look.
    plain = sum(not (each.outcome.one_sided or each.trial.premises) for each in ranked)
    near = [each for each in ranked if _unexplained(each) <= _MOST_ONE_SIDED]
    chosen = near[: min(max(plain, _MOST_SUSPECTS), 3 * _MOST_SUSPECTS)]
    # So is the one that puts most into the step, in the least likely reading that it was tried in.
    closed = (each for each in near[::-1] if not each.outcome.one_sided)
    fullest = max(closed, key=lambda each: len(each.outcome.used), default=None)
    return chosen if fullest is None or fullest in chosen else [*chosen, fullest]


def _may_be_a_copy(link: Link, failure: Failure) -> bool:
    """Whether it rests on something. A first equation that does not is most often no identity."""
    trial, _, outcome = failure
    rests = link.at or trial.substituted or any(trial.premises[at].operators == ("=",) for at in outcome.used)
    is_likeliest = trial.option == min(link.steps.values())
    return bool(rests) and is_likeliest and not outcome.makeshift and size(trial.step) <= _MOST_NODES


def _unexplained(failure: Failure) -> int:
    """How many symbols only one side has, or only one of a step and the equation that it rearranges."""
    trial, count = failure.trial, len(failure.outcome.one_sided)
    if trial.attempt.ground == "rearranges" and trial.premises and not trial.substituted:
        return min(count, len(symbols(trial.step) ^ symbols(trial.premises[0])))
    return count


def _mended(link: Link, failure: Failure) -> LinkResult | None:
    trial, form, outcome = failure
    stated, trial = trial.finding(outcome).used, trial.bearing_on(trial.step)
    outcome = replace(outcome, used=tuple(at for at, each in enumerate(trial.positions) if each in stated))
    step, premises, matrices = trial.step, trial.premises, link.question.matrices
    shared = [name for name in names(step.sides[0]) if name in names(step.sides[1])]
    ordered = _not_commuting(link, trial)

    def moves(relation: Relation) -> list[Move]:
        # A letter that only one side has may have been renamed, or given a value.
        letters = shared if link.at and not outcome.used else ()
        found = likely_slips(relation, letters=letters, left=not trial.substituted, matrices=ordered)
        # Wrong shapes or members can cost a power or a number, but turn no sign.
        return [move for move in found if move.kind == "sign" or not outcome.makeshift]

    # An edit seldom makes a symbol cancel, so a step with one on a single side gets a short search.
    setting = replace(link.setting(), work=_SHORT_SEARCH) if _unexplained(failure) else link.setting(trial)
    if link.at and trial.attempt.ground == "identity" and not outcome.one_sided:
        setting = replace(setting, work=_LONG_SEARCH)
    # The search judges the step again.
    setting = replace(setting, work=setting.work + outcome.work)
    mended = repairs(form, premises, setting, most=4, among=moves(form))
    # A wrong term may happen to equal one on the other side, and so have been cancelled.
    if not mended and form != step and (size(step) <= _SHORT or any(side in _NEUTRAL for side in form.sides)):
        mended = repairs(step, premises, setting, most=4, among=moves(step))
    if not mended:
        return None
    mending = link.decided(mended[0].relation, premises)
    whole = link.decided(step, premises)
    if whole.fits or not _may_be_slip(link, trial, whole):
        return None
    edits = _as_written(step, mended, moves, matrices)
    for side in (1, 0) if whole.differs else ():
        if not any(edit.path[:1] == (side,) for edit in edits) and (side or not edits):
            among = [move for move in moves(step) if move.site.path[0] == side]
            edits += repairs(step, premises, link.setting(), most=3, among=among)
    if whole.verdict != "fails" and form != cancelled(step, matrices):
        whole = replace(outcome, reason=Refuted.DIFFER_ONLY_IN(*form.sides, outcome.reason))
    elif whole.verdict != "fails":
        whole = outcome

    def drops_a_term() -> bool:
        return bool(repairs(form, premises, link.setting(), most=1, among=dropped_terms(form)))

    whole = replace(whole, used=mending.used or outcome.used)
    vanishing = (form, mended[0]) if mending.vanishes else None
    slip = _accused(link, trial, whole, edits, vanishing=vanishing, drops_a_term=drops_a_term)
    return slip and replace(slip, edits=tuple(_likeliest(link, trial, edits)))


def _not_commuting(link: Link, trial: Try) -> set[str]:
    """The matrices and what is made of them, unless the text may say that their order does not matter."""
    question = link.question
    known = {*question.matrices, *(name for hint, name in question.hints if hint == "matrix")}
    made = (subject(each.sides[0]) for each in trial.premises if symbols(each.sides[-1]) & known)
    return set() if question.cues.symmetric else known.union(filter(None, made)) - {""}


def _miscopied(link: Link, failure: Failure) -> LinkResult | None:
    """A step that is right but for one wrong, lost or extra part, which its other side or a premise has."""
    step = failure.trial.step
    trial = failure.trial.bearing_on(step)
    whole = link.decided(step, trial.premises, trial)
    if not whole.differs or not _may_be_slip(link, trial, whole):
        return None
    used = [trial.premises[at] for at in whole.used]
    # What a step is about is not miscopied.
    has_a_left = not (trial.substituted or is_quantity(step.sides[0]))
    places = [site for site in sites(step) if site.path[0] == 1 or has_a_left]
    if any(isinstance(premise.sides[-1], Law) for premise in used):
        return None
    # The arguments of a density change with its variables, and nothing says how.
    within = [site.path for site in places if isinstance(site.node, Apply)]
    places = [site for site in places if not any(site.path[: len(p)] == p != site.path for p in within)]
    among = in_order(step, miscopies(places, [*step.sides, *used]))
    is_determined = _takes_work(link, trial.finding(whole)) and not whole.one_sided
    if not (link.at or trial.substituted or is_determined):
        # With no earlier form of the step, a term more or less is most often a misfit of the premises.
        among = [move for move in among if move.kind != "term"]
    setting = replace(link.setting(trial), work=_SHORT_SEARCH + 4 * whole.work)
    edits = repairs(step, trial.premises, setting, most=2, among=among)
    if not edits:
        return None
    mending = link.decided(edits[0].relation, trial.premises, trial)
    if mending.verdict != "holds" or mending.vanishes:
        return None
    if edits[0].kind != "symbol" and is_true_in_some_sense(link, trial):
        return None
    return _accused(link, trial, replace(whole, used=mending.used), edits, miscopied=True)


def _valueless(link: Link) -> LinkResult | None:
    """A row that has no real value anywhere, such as ln ln p, and that one edit makes right."""
    for trial, _, outcome in link.failures[:1] if link.at else ():
        is_unreal = outcome.reason == Why.NO_POINT(Lack.REAL) or any(isnan(s.right) for s in outcome.samples)
        if not is_unreal or trial.step.operators != ("=",):
            return None
        step = trial.step
        places = [site for site in sites(step) if site.path[0] == 1]
        among = [*likely_slips(step, letters=(), left=False), *miscopies(places, ())]
        for move in in_order(step, among)[:_MOST_SOLUTIONS]:
            edited = replaced(step, move.site.path, move.node)
            if not link.is_spent and link.decided(edited, trial.premises).verdict == "holds":
                failed = replace(outcome, reason=Refuted.NO_VALUE(outcome.reason), differs=True)
                if not _may_be_slip(link, trial, failed, "identity"):
                    return None
                link.failures += [each._replace(outcome=failed) for each in link.failures[:1]]
                return _accused(link, trial, failed, realised(step, [move]))
    return None


def _likeliest(link: Link, trial: Try, edits: list[Edit]) -> list[Edit]:
    """A factor that is put in may mend a step by accident, where one symbol was written for another."""
    if not (edits and edits[0].kind == "coefficient" and trial.premises and link.at):
        return edits
    swaps = repairs(trial.step, trial.premises, link.setting(), most=1, among=miscopied(trial.step))
    return swaps or edits


def _rivals(link: Link, trial: Try, used: Sequence[int]) -> Iterator[int]:
    """The premises that give a symbol a value, and that one small edit would reconcile with the step."""
    link.renew()
    own = link.question.premises
    for position in (at for at in used if subject(own[at][0].relation.sides[0])):
        if position in trial.substituted:
            value = Relation(trial.step.sides[::-1], ("=",))
            if repairs(
                value,
                trial.premises,
                link.setting(),
                most=1,
                among=likely_slips(value, letters=(), left=False),
            ):
                yield position
            continue
        premise = trial.premises[trial.positions.index(position)]
        if premise.operators != ("=",) or subject(premise.sides[0]) in symbols(premise.sides[1]):
            continue
        for move in likely_slips(premise, letters=(), left=False)[:_MOST_SOLUTIONS]:
            edited = replaced(premise, move.site.path, move.node)
            premises = [edited if each is premise else each for each in trial.premises]
            if not link.is_spent and link.decided(trial.step, premises).verdict == "holds":
                yield position
                break


def _as_written(step: Relation, mended: Sequence[Edit], moves: Moves, matrices: frozenset[str]) -> list[Edit]:
    """The edits that mended a step's cancelled form, as edits of the step itself."""
    aims = {cancelled(edit.relation, matrices, within=True) for edit in mended}
    aims = {aim for aim in aims if aim.sides[0] != aim.sides[1]}
    same: tuple[list[Move], list[Move]] = [], []
    for move in moves(step):
        rest = cancelled(replaced(step, move.site.path, move.node), matrices, within=True)
        if rest in aims or rest.sides[0] == rest.sides[1]:
            same[move.site.path[0]].append(move)
    return [edit for side in same[::-1] for move in side[:3] for edit in realised(step, [move])]


def _accused(
    link: Link, trial: Try, outcome: Outcome, edits: Sequence[Edit], **found_out: Any
) -> LinkResult | None:
    """The slip that `edits` mend, unless it is exempt. `found_out` are more fields of `Mended`."""
    if not edits:
        return None
    found, question = trial.finding(outcome), link.question
    restates = bool(question.cited.intersection(found.used)) or trial.attempt.ground == "derived"
    worked = _takes_work(link, found)
    mended = Mended(question, link.at, trial.step, trial.premises, edits, restates, worked, **found_out)
    used = _equations(link, found)
    # An edit that calls on other premises may only have picked another example's.
    is_steady = not mended.miscopied or link.decided(trial.step, trial.premises, trial).used == outcome.used
    lasting = {at for at in used if is_steady and outlasts_its_case(used[at], [*used.values()])}
    of_premises = (
        exemption
        for at, exemption in question.exempt
        if at in used and not (exemption.name in _FAR and at in lasting)
    )
    if exemption := next(of_premises, None) or EDIT_EXEMPTIONS.first(mended):
        link.exemption = link.exemption or exemption
        return None
    if not link.at and not trial.substituted and _is_another_root(link, trial, outcome):
        return None
    # Of two forms of one value, either may be the miscopied one.
    rivals = (*_rivals(link, trial, found.used), *(trial.substituted if mended.miscopied else ()))
    return replace(found, slip=True, edits=tuple(edits), rivals=tuple(dict.fromkeys(rivals)))


def _is_another_root(link: Link, trial: Try, outcome: Outcome) -> bool:
    """Whether the step gives its symbol a value that meets a premise, as either root of a quadratic does."""
    name = subject(trial.step.sides[0])
    for premise in (trial.premises[at] for at in outcome.used):
        if premise.operators == ("=",) and name in symbols(premise) and subject(premise.sides[0]) != name:
            others = (each for each in trial.premises if each is not premise)
            if link.decided(premise, (trial.step, *others), trial).verdict == "holds":
                return True
    return False


def _mended_solution(link: Link, trial: Try) -> LinkResult | None:
    """A solution that does not meet its equation, such as a root with a wrong sign under it."""
    step, outcome = trial.step, link.solving(trial, trial.step)
    if outcome.verdict != "fails" or not _may_be_slip(link, trial, outcome, solves=True):
        return None
    if len(set(names(trial.premises[0])) ^ set(names(step))) > _MOST_ONE_SIDED - 1 + len(trial.premises):
        return None
    likely = likely_slips(step, letters=(), left=False, matrices=_not_commuting(link, trial))
    for move in likely[:_MOST_SOLUTIONS]:
        if link.is_spent:
            break
        if (mended := link.solving(trial, replaced(step, move.site.path, move.node))).verdict == "holds":
            failed = replace(outcome, reason=Refuted.NO_SOLUTION(outcome.reason), used=mended.used)
            return _accused(link, trial, failed, realised(step, [move]))
    return None


def _misprinted(link: Link) -> LinkResult | None:
    """A side that agrees with neither of its neighbours, which agree with each other.

    The calculation never went through it, so any kind of small edit that brings it into line is telling.
    """
    question, at = link.question, link.at
    step = next(iter(link.steps), None)
    if step is None or step.operators != ("=",) or any(isinstance(side, Unread) for side in step.sides):
        return None
    for witness, copied in _witnesses(link, step):
        if witness in step.sides or not (skipping := Link(question, at, right=witness).plainly()):
            continue
        if Link(question, at, left=witness).plainly():
            continue
        trials = [t for t in link.tries(step) if set(skipping.used) <= set(t.positions)]
        if not trials:
            continue
        step = trials[0].step
        outcome = link.decided(step, trials[0].premises)
        if outcome.verdict != "fails" or not _may_be_slip(link, trials[0], outcome, "identity"):
            return None
        moves = misprints(step, witness)
        if copied:
            moves = [move for move in moves if _is_copy(step, move, witness, question.matrices)]
        edits = repairs(step, trials[0].premises, link.setting(), most=2, among=moves)
        if edits:
            used = link.decided(edits[0].relation, trials[0].premises).used
            return _accused(link, trials[0], replace(outcome, used=used), edits)
        if copied or outcome.one_sided or outcome.opaque or outcome.makeshift:
            return None
        if link.exemption or is_excused(link, trials[0], outcome):
            return None
        failed = replace(outcome, reason=Refuted.NEIGHBOURS_AGREE(outcome.reason))
        return _accused(link, trials[0], failed, [derived(step, witness)])
    return None


def _witnesses(link: Link, step: Relation) -> list[tuple[Node, bool]]:
    """The next side, or for the last one what other displays say it is, of which it would be a copy."""
    chain = link.question.options[link.steps[step]].relation
    if link.at + 1 < len(chain.operators):
        return [(chain.sides[link.at + 2], False)] if chain.operators[link.at + 1] == "=" else []
    return [(echo, True) for echo in link.question.echoes if link.at]


def _is_copy(step: Relation, move: Move, witness: Node, matrices: frozenset[str]) -> bool:
    edited = replaced(step, move.site.path, move.node).sides[1]
    left, right = cancelled(Relation((edited, witness), ("=",)), matrices, within=True).sides
    return left == right
