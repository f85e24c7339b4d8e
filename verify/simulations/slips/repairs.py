"""After a FAIL, the simplest edits of the equation that fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from heapq import nsmallest
from math import inf

import numpy as np

from ...edits.neighbours import Edit, marked, realised
from ...problem.formula import Formula, bound_of, form_of
from ...problem.prepare import Problem
from ...problem.space import Point
from ...result.claims import Suggestion
from ...search.findings import Finding
from ..measuring.planning import is_promising
from ..measuring.staging import Stages
from .coincidence import chance_of_fit
from .rough_misfit import Sieve

Check = Callable[[Formula], Sequence[Finding]]

# The level of each interval when a repair is confirmed. It carries no verdict, so it need not be alpha.
CONFIRMING_ALPHA = 0.05
# The chance of an accidental fit that is allowed, up to each cost. The rarer the slip, the more it must show.
_MOST_CHANCE = ((2.55, 0.2), (4.6, 0.05), (inf, 0.01))
_WORTH_DRAWS = 0.1
_MOST_SUGGESTIONS = 3
# How many candidates may be turned down.
_PATIENCE = 8
_MOST_CANDIDATES = 400
# An alternative may cost this much more than the best repair; less, if it predicts the same.
_ALTERNATIVE = 1.2
_REWORDING = 0.25


@dataclass(frozen=True, eq=False)
class _Repaired(Formula):
    """Measures all that the failed formula did, so that its findings can judge the other edits too."""

    measured: tuple[str, ...] = ()

    @cached_property
    def observables(self) -> tuple[str, ...]:
        return self.measured


def suggest(
    problem: Problem, formula: Formula, findings: Sequence[Finding], confirm: Check
) -> tuple[Suggestion, ...]:
    """Edits that no finding rejects, that `confirm` upholds on fresh draws, and that chance does not explain.

    A bound gets none, since any edit that loosens it would fit.
    """
    if bound_of(formula.relation) != "=":
        return ()

    def sieve_of(findings: Sequence[Finding], judged: Formula) -> Sieve | None:
        usable = [f for f in findings if f.evidence and (f.status != "undecided" or not f.result.reason)]
        sieve = Sieve(problem, formula, usable, judged) if usable else None
        return sieve if sieve and sieve.points else None

    if (latest := sieve_of(findings, formula)) is None:
        return ()
    candidates = _fitting(latest, formula)
    found: list[Edit] = []
    patience = _PATIENCE
    while candidates and len(found) < _MOST_SUGGESTIONS and patience > 0:
        edit, *candidates = candidates
        repaired = _Repaired(
            edit.relation, formula.scope, formula.subject, formula.branch, formula.observables
        )
        if len(set(edit.relation.sides)) == 1 or not _is_claim(repaired):
            continue
        allowed = next(chance for cost, chance in _MOST_CHANCE if edit.cost <= cost)
        # No draws are spent on an edit whose fit would mean nothing.
        if chance_of_fit(latest, edit, foreseen=True) > min(2 * allowed, _WORTH_DRAWS):
            patience -= 1
            continue
        fresh = confirm(repaired)
        sharp = sieve_of(fresh, repaired)
        if sharp is None or not all(map(_upholds, fresh)):
            patience -= 1
        elif chance_of_fit(sharp, edit) > allowed:
            # The draws are sharp by now, and what is less simple is still likelier to fit by chance.
            patience = min(patience - 1, 1)
        else:
            found.append(edit)
            candidates = [other for other in candidates if _is_alternative(sharp, other, found)]
            patience = min(patience, 2)
        if sharp:
            latest, candidates = sharp, _ranked(sharp, candidates)
    return tuple(Suggestion(*marked(edit, problem.mathematics.notation), edit.change) for edit in found)


def on_fresh_draws(stages: Stages, points: Sequence[Point]) -> Check:
    """A check that stops as soon as it can say whether a repair stands."""

    def confirm(formula: Formula) -> list[Finding]:
        trials = [stages.start(formula, point) for point in points]
        if any(trial.finding.status == "undefined" for trial in trials):
            return [trial.finding for trial in trials]
        stages.decide(formula, trials, until_failure=True, sharpest=1.0)
        doubtful = [trial for trial in trials if not _upholds(trial.finding)]
        for trial in doubtful:
            trial.stopped = False
        stages.decide(formula, doubtful, until_failure=True, sharpest=0.25)
        return [trial.finding for trial in trials]

    return confirm


def _upholds(finding: Finding) -> bool:
    """A PASS, or an interval that holds the prediction and reaches no further from it than two tolerances.

    For a limit, whose interval has a long tail of slow corrections, good odds on the prediction will do.
    """
    if finding.status == "undecided" and is_promising(finding):
        return True
    if finding.status != "undecided":
        return finding.status == "inside"
    tolerance = finding.result.tolerance
    # As for a PASS, a limit needs no room for a hidden logarithm.
    limit = finding.limit if finding.limit and any(finding.limit.hidden) else None
    far = min(finding.far, finding.gap + limit.estimate.width) if limit else finding.far
    agrees = finding.near <= 0 and finding.gap <= tolerance and far <= 2 * tolerance
    return agrees and not finding.result.reason


def _is_claim(formula: Formula) -> bool:
    scope, relation = formula.scope, formula.relation
    return (
        form_of(relation, scope, scope.opaque(relation), formula.subject) is not None
        and not formula.is_vacuous()
    )


def _fitting(sieve: Sieve, formula: Formula) -> list[Edit]:
    found = [
        (batch.costs[index], batch.move, int(index))
        for batch in sieve.batches()
        for index in np.flatnonzero(batch.miss.fits)[:_MOST_CANDIDATES]
    ]
    cheapest = nsmallest(_MOST_CANDIDATES, found, key=lambda item: item[0])
    return _ranked(sieve, realised(formula.relation, (move(index) for _, move, index in cheapest)))


def _ranked(sieve: Sieve, edits: Sequence[Edit]) -> list[Edit]:
    """The edits that fit, simplest first. One that needs the tolerance to fit counts as less simple."""
    scores = []
    for edit in edits:
        miss = sieve.miss(edit.relation)
        if miss.fits[0]:
            used = (np.abs(miss.difference) - miss.width) / (miss.tolerance + 1e-300)
            scores.append((edit.cost + 2 * used.max(initial=0), edit))
    return [edit for _, edit in sorted(scores, key=lambda scored: scored[0])]


def _is_alternative(sieve: Sieve, edit: Edit, found: Sequence[Edit]) -> bool:
    if edit.cost > found[0].cost + _ALTERNATIVE:
        return False
    own, last = sieve.miss(edit.relation), sieve.miss(found[-1].relation)
    if np.any(np.abs(own.difference) > np.abs(last.difference) + own.width + 0.25 * last.tolerance):
        return False
    same = np.all(np.abs(own.difference - last.difference) <= 0.02 * last.tolerance + 1e-6 * sieve.size)
    return not same or (edit.cost <= found[-1].cost + _REWORDING and edit.path[:1] == found[-1].path[:1])
