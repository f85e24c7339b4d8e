"""Tests the last line of a claim's derivation on the draws that passed the claim."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..problem.prepare import Problem
from ..problem.space import rung_of
from ..result.claims import DerivationCheck, PointResult, Result
from ..settings import Settings
from ..simulations.conclusion import conclude
from ..simulations.measuring.staging import Fetch, Stages, worst_outside
from ..simulations.measuring.sweeps import fetching_statistics
from ..simulations.tabulated import check_table
from ..statistics.stopping import Spending


def with_derivations_checked(problem: Problem, result: Result, settings: Settings, fetch: Fetch) -> Result:
    """A PASS is withheld if the draws reject such a line: the report would print it beside the verdict."""
    if result.verdict != "pass":
        return result
    count = sum(line is not None for lines in problem.conclusions for line in lines)
    settings = replace(settings, family=settings.family * max(count, 1))
    tested = [
        [
            own
            for line in lines
            for own in (_tested(line, result.points, settings, fetch) if line else [result])
        ]
        for lines in problem.conclusions
    ]
    result = replace(result, derivations=tuple(map(_summed_up, tested)))
    if failed := next((own for each in tested for own in each if own.verdict == "fail"), None):
        reason = f"The equation holds, but its derivation ends in {failed.equation}, which fails."
        return replace(result, verdict="inconclusive", reason=f"{reason} {failed.reason}", mutants=None)
    return result


def _summed_up(lines: Sequence[Result]) -> DerivationCheck:
    verdicts = {line.verdict for line in lines}
    if not verdicts:
        return "unchecked"
    return "fails" if "fail" in verdicts else "holds" if verdicts == {"pass"} else "undecided"


def _tested(
    line: Problem, points: Sequence[PointResult], settings: Settings, fetch: Fetch
) -> Iterator[Result]:
    """One look at each of the claim's points, with as many draws as the claim took there."""
    for formula in line.formulas:
        if line.groups:
            yield check_table(line, formula, settings)
            continue
        passing = Spending(settings.alpha, for_pass=True)
        stages = Stages(line, fetching_statistics(line, fetch), "main", passing, settings.effort.budget)
        stages.refuting = Spending(settings.alpha / settings.family / len(points))
        trials = [stages.start(formula, dict(point.parameters)) for point in points]
        for trial, point in zip(trials, points, strict=True):
            rungs = {
                rung_of(each.size, line.vanishing[0]) if line.vanishing else int(each.size): each.draws
                for each in point.sizes
            }
            trial.plan = {None: point.draws} if None in trial.plan else {**rungs} or trial.plan
        stages.look(formula, [trial for trial in trials if trial.is_open])
        findings = [trial.finding for trial in trials]
        yield conclude(line, formula, findings, worst_outside(findings), settings.alpha)
