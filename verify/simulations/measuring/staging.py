"""Takes draws in stages until each point is decided, or the budget is spent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import ceil, inf, isfinite, log2

from ...errors import SimulatorError
from ...problem.formula import Formula
from ...problem.prepare import Problem
from ...problem.scope import Undefined
from ...problem.space import Point
from ...sampling.request import Request, Sample
from ...search.findings import Finding, unjudged
from ...statistics.doubts import Doubt
from ...statistics.stopping import LOOKS, Spending
from .assessment import assess
from .doubted import doubted
from .planning import Plan, Planner, aimed_growth, has_stalled, is_promising
from .propagation import NO_VALUE

Fetch = Callable[[Sequence[Request]], list[Sample]]
# Takes the findings so far, the factor by which the draws will still grow, and the most that they may.
Note = Callable[[Formula, Sequence[Finding], float, float], None]

# Nominal seconds for confirming repairs on fresh draws.
REPAIRING = 12.0
_ROWS_IN_MEMORY = 2**20
# A first look is glimpsed on the way if it costs over twice these nominal seconds, from so many draws up.
_GLIMPSE_SECONDS, _GLIMPSE_DRAWS = 1.5, 16


@dataclass
class StagedPoint:
    """One point on its way to a decision. `plan` holds the draws for the next look, by size.

    `charged` counts those of its `looks` that spent some of alpha. `history` has the cost and the width of
    each look at a limit that is approached slowly.
    """

    point: Point
    plan: Plan
    finding: Finding
    looks: int = 0
    charged: int = 0
    stopped: bool = False
    history: list[tuple[float, float]] = field(default_factory=list)

    @property
    def is_open(self) -> bool:
        return self.finding.status == "undecided" and not self.stopped


@dataclass
class Stages:
    """Sequential tests on one stream, with `spending` for each point, within `budget` nominal seconds.

    `boldness` multiplies the first stage, and `points` is about how many will share the budget. Draws count
    against it once, however often they are used. `wariness` is the planner's. With `refuting`, a point
    is outside its tolerance only if it is so at that level too. `noted` is told of each look.
    """

    problem: Problem
    fetch: Fetch
    stream: str
    spending: Spending
    budget: float
    boldness: int = 1
    points: int = 1
    wariness: float = 1.0
    refuting: Spending | None = None
    noted: Note | None = None
    _taken: dict[tuple[object, ...], tuple[int, float]] = field(default_factory=dict)
    _failing_size: float = inf

    @property
    def spent(self) -> float:
        return sum(draws * cost for draws, cost in self._taken.values())

    def _planner(self, formula: Formula) -> Planner:
        shared = self.boldness, self.budget, self.points, self._failing_size, self.wariness
        return Planner(self.problem, formula.observables, self.stream, *shared)

    def start(self, formula: Formula, point: Point) -> StagedPoint:
        plan, finding = self._planner(formula).first(point), unjudged(point, "undecided", "")
        # A prediction that uses an infinite size may well be infinite there.
        if formula.is_explicit and (None in plan or not formula.uses(self.problem.size)):
            try:
                if not isfinite(abs(formula.predict({**self.problem.defaults, **point}))):
                    raise Undefined(NO_VALUE)
            except Undefined as error:
                return StagedPoint(point, plan, unjudged(point, error.status, str(error)), stopped=True)
        return StagedPoint(point, plan, finding)

    def judge(
        self, formula: Formula, points: Sequence[Point], *, until_failure: bool = False, sharpest: float = 0.0
    ) -> list[Finding]:
        """Start and `decide` each of `points`."""
        trials = [self.start(formula, point) for point in points]
        self.decide(formula, trials, until_failure=until_failure, sharpest=sharpest)
        return [trial.finding for trial in trials]

    def decide(
        self,
        formula: Formula,
        trials: Sequence[StagedPoint],
        *,
        until_failure: bool = False,
        sharpest: float = 0.0,
    ) -> None:
        """Advance `trials` together. One whose interval is `sharpest` tolerances wide is left undecided."""
        while active := [trial for trial in trials if trial.is_open]:
            if until_failure and any(trial.finding.status == "outside" for trial in trials):
                return
            active = [trial for trial in active if self._afford(formula, trial)]
            if self.noted and not any(trial.looks for trial in trials):
                self._glimpse(formula, active, self.noted)
            self.look(formula, active)
            if self.noted and active:
                self.noted(formula, [trial.finding for trial in trials], 1, self.budget / self.spent)
            rivals = len({self._key(self._requests(formula, t)[0]) for t in active if t.is_open})
            for trial in active:
                trial.looks += 1
                # A bound has room on one side for an interval of any width.
                room = trial.finding.result.tolerance if formula.form.bound == "=" else inf
                trial.charged += int(self.spending.charges(trial.finding.width, room))
                if trial.is_open:
                    blurred = trial.finding.width > sharpest * trial.finding.result.tolerance
                    hopeful = blurred or bool(trial.finding.result.reason) or not sharpest
                    goes_on = hopeful and trial.looks < LOOKS and self._replan(formula, trial, rivals)
                    trial.stopped = not goes_on

    def _glimpse(self, formula: Formula, trials: Sequence[StagedPoint], noted: Note) -> None:
        """Estimates from the first half, quarter and so on of a long first look. They decide nothing."""
        halvings = int(log2(max(self.spent / _GLIMPSE_SECONDS, 1)))
        for factor in (2**k for k in range(halvings, 0, -1)):
            parts = [
                replace(t, plan={n: max(ceil(d / factor), min(d, _GLIMPSE_DRAWS)) for n, d in t.plan.items()})
                for t in trials
            ]
            self.look(formula, parts, self._level(trials[0]))
            for trial, part in zip(trials, parts, strict=True):
                trial.plan = {size: trial.plan[size] for size in part.plan}
            noted(formula, [part.finding for part in parts], factor, factor * self.budget / self.spent)

    def look(self, formula: Formula, trials: Sequence[StagedPoint], alpha: float | None = None) -> None:
        """Fetch the planned draws and judge them, a few trials at a time so that memory stays bounded.

        A look that decides nothing may name its own `alpha`.
        """
        batches: list[list[StagedPoint]] = [[]]
        for trial in trials:
            if sum(sum(other.plan.values()) for other in batches[-1]) > _ROWS_IN_MEMORY:
                batches.append([])
            batches[-1].append(trial)
        for batch in filter(None, batches):
            samples = iter(self._fetched(formula, batch))
            for trial in batch:
                drawn = {size: next(samples) for size in trial.plan}
                trial.finding = assess(self.problem, formula, trial.point, drawn, alpha or self._level(trial))
                if self.refuting and not alpha and trial.finding.status == "outside":
                    level = float(self.refuting.level(min(trial.looks, LOOKS)))
                    trial.finding = assess(self.problem, formula, trial.point, drawn, level)

    def _level(self, trial: StagedPoint) -> float:
        return float(self.spending.level(trial.charged))

    def _fetched(self, formula: Formula, trials: Sequence[StagedPoint]) -> list[Sample]:
        """A simulator may fail at a size that its author never asked for. The climb then ends below it."""
        while True:
            try:
                return self.fetch([request for trial in trials for request in self._requests(formula, trial)])
            except SimulatorError:
                added = [n for t in trials for n in t.plan if n and n > self.problem.ladder(t.point)[-1]]
                if not added or self.problem.is_built_in:
                    raise
                self._failing_size = max(added)
                for trial in trials:
                    if trial.plan.pop(max(added), None):
                        trial.plan = self._planner(formula).below_refusal(trial.point, trial.plan)

    def _requests(self, formula: Formula, trial: StagedPoint) -> list[Request]:
        planner = self._planner(formula)
        return [planner.request(trial.point, size, draws) for size, draws in trial.plan.items()]

    @staticmethod
    def _key(request: Request) -> tuple[object, ...]:
        """Requests with one key share their draws."""
        return tuple((n, v) for n, v in request.point.items() if not request.model.parameter(n).readout)

    def _afford(self, formula: Formula, trial: StagedPoint) -> bool:
        """Book the trial's next look. The first is always allowed."""
        booked, extra = {}, 0.0
        for request in self._requests(formula, trial):
            key = self._key(request)
            before, cost = self._taken.get(key, (0, self._planner(formula).cost(request)))
            booked[key] = (max(before, request.draws), cost)
            extra += max(request.draws - before, 0) * cost
        trial.stopped = bool(trial.looks and extra and self.spent + extra > self.budget)
        if not trial.stopped:
            self._taken.update(booked)
        return not trial.stopped

    def _replan(self, formula: Formula, trial: StagedPoint, rivals: int) -> bool:
        """`rivals` open points, this one included, share what is left of the budget."""
        aimed = aimed_growth(trial.finding, self._level(trial), trial.charged)
        planner, left = self._planner(formula), (self.budget - self.spent) / rivals
        if (limit := trial.finding.limit) and limit.is_slow:
            seconds = planner.seconds(trial.point, trial.plan)
            trial.history.append((seconds, limit.estimate.high - limit.estimate.low))
            if has_stalled(trial.history, left) and not (
                trial.finding.result.reason or is_promising(trial.finding)
            ):
                trial.finding = doubted(trial.finding, Doubt.FAR)
                return False
        plan = planner.following(trial.point, trial.plan, trial.finding, trial.looks, aimed, left, rivals)
        trial.plan = plan or trial.plan
        return plan is not None


def worst_outside(findings: Sequence[Finding]) -> Finding | None:
    """The finding that lies furthest outside its tolerance, if any does."""
    outside = [finding for finding in findings if finding.status == "outside"]
    return max(outside, key=lambda finding: finding.in_tolerances(finding.near), default=None)
