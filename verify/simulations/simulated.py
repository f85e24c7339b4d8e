"""Checks a formula against a simulator: search, decide, shrink, confirm."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isfinite

from ..errors import EcoverifyError
from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.space import Point, Space
from ..result.claims import Result
from ..sampling.deadline import OutOfTime
from ..search.curves import main_axis, trace
from ..search.findings import Finding, with_role
from ..search.narrow_features import Feature, features_of
from ..search.shrinking import scout, shrink
from ..search.validity import map_validity
from ..settings import Settings
from ..statistics.stopping import Spending
from .conclusion import conclude
from .measuring.staging import REPAIRING, Fetch, StagedPoint, Stages, worst_outside
from .slips.mutants import judge_mutants
from .slips.repairs import CONFIRMING_ALPHA, on_fresh_draws, suggest
from .slips.tally import with_mutants
from .so_far import SoFar

# A claim's share of alpha for a FAIL is split among the attempts at confirming one.
_ATTEMPTS = (1 / 2, 1 / 4, 1 / 8, 1 / 8)
_SCOUTING_ALPHA = 0.3
_SCOUTING_DRAWS = 16
# About so many times the draws of the search are taken before any verdict.
_AFTER_SCOUTING = 4
_SHRINK_TRIES = 6
# So many of a formula's narrow features are always judged. The rest are scouted.
_MOST_FEATURES = 4
# Nominal seconds for explaining a failure, beyond what finding it took.
_EXPLAINING = 3.0
_EXPLAINING_POINTS = 16
# No verdict rests on an explanation, so it takes this share of the draws that look for rare events.
_EXPLAINING_WARINESS = 1 / 16


@dataclass
class Simulation:
    problem: Problem
    formula: Formula
    settings: Settings
    fetch: Fetch
    scouted: dict[tuple[object, ...], Finding] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.so_far = SoFar(self.problem)

    def _stages(
        self, stream: str, spending: Spending, budget: float | None = None, boldness: int = 1
    ) -> Stages:
        effort = self.settings.effort
        return Stages(
            self.problem, self.fetch, stream, spending, budget or effort.budget, boldness * effort.boldness
        )

    @cached_property
    def main(self) -> Stages:
        """Unless it is given `refuting`, an interval outside the tolerance is only a lead here."""
        return self._stages("main", Spending(self.settings.alpha, for_pass=True))

    @cached_property
    def space(self) -> Space:
        """The claim's space, less the points that the model itself refuses."""

        def admits(point: Point) -> bool:
            try:
                self.problem.simulated_at(
                    point, self.formula.observables, max(self.problem.ladder(point), default=None)
                )
            except EcoverifyError:
                return False
            return self.problem.space.admits(point)

        return replace(self.problem.space, admits=admits)

    def result(self) -> Result:
        try:
            return self._judged()
        except OutOfTime as late:
            if not self.so_far.findings:
                raise
            result = self._concluded(self.so_far.findings, None)
            return replace(result, verdict="inconclusive", reason=self.so_far.reason(late))

    def _judged(self) -> Result:
        fixed = self._on_grid(self.space.landmarks(self.settings.effort.corners, ignoring=self.problem.over))
        narrow = self._narrow_features()
        found = self._on_grid(self._search(fixed, narrow[_MOST_FEATURES:]))
        found += [point for feature in narrow[:_MOST_FEATURES] for point in self._points_of(feature)]
        points = list({tuple(point.values()): point for point in (*fixed, *found)}.values())
        self.main.points, self.main.noted = len(points), self.so_far.note
        trials = [self.main.start(self.formula, point) for point in points]

        def findings() -> list[Finding]:
            return [
                with_role(t.finding, "fixed" if i < len(fixed) else "search") for i, t in enumerate(trials)
            ]

        if self.problem.is_built_in or not all(map(self.problem.ladder, points)):
            failure = self._find_failure(trials)
        else:
            # These limits are too dear to take twice. Their points were chosen without these draws, so they
            # can share alpha, as the rows of a table do.
            self.main.refuting = Spending(self.settings.alpha / self.settings.family / len(points))
            self.main.decide(self.formula, trials, until_failure=True)
            failure = worst_outside(findings()[: len(fixed)]) or worst_outside(findings())
        if failure is None:
            return self._without_failure(findings())
        self.main.noted = self.main.refuting = None
        self.so_far.failed(self.formula, failure)
        try:
            self.main.budget = 2 * self.main.spent + _EXPLAINING
            self.main.decide(self.formula, trials, sharpest=0.4)
            self.main.points += _EXPLAINING_POINTS
            self.main.wariness = _EXPLAINING_WARINESS
            return self._explained(findings(), failure)
        except OutOfTime:
            return self._concluded(_and([f for f in findings() if f.result.draws], failure), failure)

    def _on_grid(self, points: list[Point]) -> list[Point]:
        """For a distribution, each point stands for the whole grid of its abscissa."""
        if (over := self.problem.over) is None:
            return points
        grid = (point | {over: value} for point in points for value in self.space.axis(over).grid())
        return list(filter(self.space.admits, {tuple(point.values()): point for point in grid}.values()))

    def _narrow_features(self) -> list[Feature]:
        """But for those along a density, whose bins leave no gap."""
        densities = (each.axis for each in self.problem.statistics.values() if each.operation == "density")
        binned = {axis.name for axis in densities if axis and not axis.integer} & {self.problem.over}
        return [f for f in features_of(self.problem, self.formula.relation).narrow if f.axis not in binned]

    def _points_of(self, feature: Feature) -> list[Point]:
        points = list(filter(self.space.admits, feature.points))
        return points if feature.axis == self.problem.over else self._on_grid(points)

    def _search(self, fixed: list[Point], features: list[Feature]) -> list[Point]:
        """The points where a few draws suggest the largest discrepancy. Those draws decide nothing."""
        if all(axis.name == self.problem.over for axis in self.space.ranges):
            return []
        scouting, effort = self._stages("scout", Spending(_SCOUTING_ALPHA)), self.settings.effort

        def discrepancy(point: Point) -> float:
            trial = scouting.start(self.formula, point)
            if trial.is_open:
                ladder = self.problem.ladder(point)
                few = _SCOUTING_DRAWS * effort.boldness
                trial.plan = {ladder[0]: 2 * few, ladder[-2]: few} if ladder else {None: 2 * few}
                scouting.look(self.formula, [trial], _SCOUTING_ALPHA)
            finding = self.scouted[tuple(point.values())] = trial.finding
            self.so_far.note(self.formula, [finding], _AFTER_SCOUTING, inf)
            if not finding.evidence:
                return inf
            return finding.in_tolerances(finding.gap - 2 * finding.width if isfinite(finding.width) else 0)

        first = [point for feature in features[: effort.scouted] for point in feature.points]
        ranked = scout(self.space, discrepancy, seed=self.settings.seed, examples=effort.scouted, first=first)
        fresh = [point for point in ranked if point not in fixed]
        # Beyond the worst few, any point that already looks wrong must be judged too.
        suspects = [p for p in fresh[effort.judged :] if _looks_wrong(self.scouted[tuple(p.values())])]
        return fresh[: effort.judged] + suspects[: 2 * effort.judged]

    def _find_failure(self, trials: list[StagedPoint]) -> Finding | None:
        """Decide the trials, until one of them fails on draws that played no part in finding it."""
        alpha = self.settings.alpha / self.settings.family
        attempts = 0
        while attempts < len(_ATTEMPTS):
            pending = [t for t in trials if not (t.stopped and t.finding.status == "outside")]
            self.main.decide(self.formula, pending, until_failure=True)
            outside = [trial for trial in pending if trial.finding.status == "outside"]
            if not outside:
                return None
            worst = max(outside, key=lambda trial: _clearance(trial.finding))
            simple = self._shrunk(worst) if attempts == 0 else worst.point
            for point in [simple] + [worst.point] * (simple != worst.point):
                attempts += 1
                fresh = self._confirmation(point, f"confirm-{attempts}", alpha * _ATTEMPTS[attempts - 1])
                if fresh.status == "outside":
                    return with_role(fresh, "confirmation")
            worst.stopped = True
            if fresh.status == "inside" and self.problem.statistic != "every":  # pyright: ignore
                worst.finding = fresh  # pyright: ignore[reportPossiblyUnboundVariable]
        self.main.decide(self.formula, trials)
        return None

    def _confirmation(self, point: Point, stream: str, alpha: float) -> Finding:
        # A violation in single draws may be rare, and a clean sample does not refute it.
        *smaller, largest = (2, 32) if self.problem.statistic == "every" else (4,)
        for boldness in smaller:
            (finding,) = self._stages(stream, Spending(alpha), boldness=boldness).judge(self.formula, [point])
            if finding.status == "outside":
                return finding
        return self._stages(stream, Spending(alpha), boldness=largest).judge(self.formula, [point])[0]

    def _shrunk(self, worst: StagedPoint) -> Point:
        """A simpler point that fails about as plainly, so that confirming it stays cheap."""
        plain, plan = min(_clearance(worst.finding), 2.0), worst.plan
        if not self.problem.is_built_in and self.problem.statistic != "every":
            # The first stage was long for the sake of rare events. A gross failure shows in much less.
            share = max((6 / max(_clearance(worst.finding), 6)) ** 2, _EXPLAINING_WARINESS)
            plan = {size: max(int(share * draws), min(draws, 256)) for size, draws in plan.items()}

        def fails(point: Point) -> bool:
            trial = self.main.start(self.formula, point)
            if trial.is_open:
                trial.plan = dict(plan)
                self.main.look(self.formula, [trial], self.settings.alpha)
            return trial.finding.status == "outside" and _clearance(trial.finding) >= plain

        return shrink(self.space, worst.point, fails, seed=self.settings.seed, tries=_SHRINK_TRIES)

    def _without_failure(self, findings: list[Finding]) -> Result:
        result = self._concluded(findings, None)
        if result.verdict != "pass":
            return result
        scouted = list(self.scouted.values())
        return with_mutants(result, lambda: judge_mutants(self.problem, self.formula, findings, scouted))

    def _explained(self, findings: list[Finding], failure: Finding) -> Result:
        def sweep(points: list[Point]) -> list[Finding]:
            return [with_role(f, "sweep") for f in self.main.judge(self.formula, points, sharpest=0.3)]

        self.main.budget += _EXPLAINING
        # The searched points crowd around the failure, so it stands for them.
        points = [dict(finding.result.parameters) for finding in findings if finding.result.role == "fixed"]
        points += [dict(failure.result.parameters)] * (failure.result.parameters not in points)
        axis, validity, swept = map_validity(self.problem, findings, sweep) or (None, None, [])
        latest = {tuple(finding.result.parameters.values()): finding for finding in (*findings, *swept)}

        fresh = self._stages("repair", Spending(CONFIRMING_ALPHA), REPAIRING * self.settings.effort.boldness)
        fresh.points, fresh.wariness = self.main.points, _EXPLAINING_WARINESS
        known = _and([*latest.values()], failure)
        suggestions = suggest(self.problem, self.formula, known, on_fresh_draws(fresh, points))
        result = self._concluded(known, failure, axis)
        return replace(result, suggestions=suggestions, validity=validity)

    def _concluded(self, findings: list[Finding], failure: Finding | None, axis: str | None = None) -> Result:
        problem, formula, axis = self.problem, self.formula, axis or main_axis(self.problem)
        result = conclude(
            problem, formula, findings, failure, self.settings.alpha, method="simulation", axis=axis
        )
        if any(finding.is_ratio for finding in findings):
            return result
        return replace(result, curves=trace(problem, formula, axis, result.points))


def _and(findings: list[Finding], failure: Finding) -> list[Finding]:
    """A failure on fresh draws is a finding of its own. Any other is already among them."""
    return [*findings, failure] if failure.result.role == "confirmation" else findings


def _clearance(finding: Finding) -> float:
    """By how many half-widths the interval clears the tolerance."""
    return (finding.near - finding.result.tolerance) / max(finding.width, 1e-300)


def _looks_wrong(finding: Finding) -> bool:
    return not finding.evidence or _clearance(finding) > 3
