"""Takes draws in stages until each point is decided, or the budget is spent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import inf, isfinite, sqrt

from ..errors import EcoverifyError
from ..sampling.blocks import whole_blocks
from ..sampling.request import Request, Sample
from .assessment import NO_VALUE, Finding, assess, unjudged
from .formula import Formula
from .intervals import HEAVY, MISSING, NEGLIGIBLE_MISSING, binomial_interval
from .limits import CONTRADICTED
from .problem import Problem
from .scope import Undefined
from .space import Point

Fetch = Callable[[Sequence[Request]], list[Sample]]

# Each look at a point spends an equal share of alpha.
LOOKS = 20
MOST_DRAWS = 2**20
_MOST_CLIMBS = 3
_FREE_SECONDS = 0.005
_FREE_DRAWS = 1024
_ROWS_IN_MEMORY = 2**20


@dataclass
class Trial:
    """One point on its way to a decision. `plan` holds the draws for the next look, by size."""

    point: Point
    plan: dict[int | None, int]
    finding: Finding
    looks: int = 0
    climbs: int = 0
    stopped: bool = False

    @property
    def is_open(self) -> bool:
        return self.finding.status == "undecided" and not self.stopped


@dataclass
class Stages:
    """Sequential tests on one stream, at level `alpha` for each point, within `budget` nominal seconds.

    `boldness` multiplies the first stage. Draws count against the budget once, however often they are used.
    """

    problem: Problem
    fetch: Fetch
    stream: str
    alpha: float
    budget: float
    boldness: int = 1
    _taken: dict[tuple[object, ...], tuple[int, float]] = field(default_factory=dict)

    @property
    def spent(self) -> float:
        return sum(draws * cost for draws, cost in self._taken.values())

    def start(self, formula: Formula, point: Point) -> Trial:
        plan = {size: self._first(formula, point, size) for size in self.problem.ladder(point) or (None,)}
        finding = unjudged(point, "undecided", "")
        if formula.is_explicit:
            try:
                if not isfinite(abs(formula.predict({**self.problem.defaults, **point}))):
                    raise Undefined(NO_VALUE)
            except Undefined as error:
                finding = unjudged(point, "undefined", str(error))
        return Trial(point, plan, finding)

    def _first(self, formula: Formula, point: Point, size: int | None) -> int:
        """The first stage. One that is too short misses rare events, so cheap draws are taken freely."""
        claim, ladder = self.problem.claim, self.problem.ladder(point)
        least = claim.draws.get("min", (32 if ladder else 64) * (1 if claim.model else 4))
        if size is not None:
            least *= min(4, ladder[-1] // size)
        # Each draw of an "every" claim is a test of its own, and costs an evaluation of the formula.
        if "min" not in claim.draws and claim.statistic != "every":
            free = _FREE_SECONDS / nominal_cost(self._request(formula, point, size, 0))
            least = max(least, min(_FREE_DRAWS, 1 << int(free).bit_length() >> 1))
        return min(least * self.boldness, self._most)

    @property
    def _most(self) -> int:
        return self.problem.claim.draws.get("max", max(MOST_DRAWS, self.problem.claim.draws.get("min", 0)))

    def decide(
        self, formula: Formula, trials: Sequence[Trial], *, until_failure: bool = False, sharpest: float = 0.0
    ) -> None:
        """Advance `trials` together. One whose interval is `sharpest` tolerances wide is left undecided."""
        while active := [trial for trial in trials if trial.is_open]:
            if until_failure and any(trial.finding.status == "outside" for trial in trials):
                return
            active = [trial for trial in active if self._afford(formula, trial)]
            self.look(formula, active, self.alpha / LOOKS)
            for trial in active:
                trial.looks += 1
                if trial.is_open:
                    blurred = trial.finding.width > sharpest * trial.finding.result.tolerance
                    hopeful = blurred or bool(trial.finding.result.reason) or not sharpest
                    trial.stopped = not (hopeful and trial.looks < LOOKS and self._replan(formula, trial))

    def look(self, formula: Formula, trials: Sequence[Trial], alpha: float) -> None:
        """Fetch the planned draws and judge them, a few trials at a time so that memory stays bounded."""
        batches: list[list[Trial]] = [[]]
        for trial in trials:
            if sum(sum(other.plan.values()) for other in batches[-1]) > _ROWS_IN_MEMORY:
                batches.append([])
            batches[-1].append(trial)
        for batch in filter(None, batches):
            samples = iter(self.fetch([r for trial in batch for r in self._requests(formula, trial)]))
            for trial in batch:
                drawn = {size: next(samples) for size in trial.plan}
                trial.finding = assess(self.problem, formula, trial.point, drawn, alpha)

    def _requests(self, formula: Formula, trial: Trial) -> list[Request]:
        return [self._request(formula, trial.point, size, draws) for size, draws in trial.plan.items()]

    def _request(self, formula: Formula, point: Point, size: int | None, draws: int) -> Request:
        problem, claim = self.problem, self.problem.claim
        assert problem.model is not None
        return Request(
            problem.model,
            problem.simulated_at(point, formula.observables, size),
            formula.observables,
            draws,
            self.stream,
            claim.controls and claim.statistic == "mean",
        )

    def _afford(self, formula: Formula, trial: Trial) -> bool:
        """Book the trial's next look. The first is always allowed."""
        booked, extra = {}, 0.0
        for request in self._requests(formula, trial):
            key = tuple((n, v) for n, v in request.point.items() if not request.model.parameter(n).readout)
            before, cost = self._taken.get(key, (0, nominal_cost(request)))
            booked[key] = (max(before, request.draws), cost)
            extra += max(request.draws - before, 0) * cost
        trial.stopped = bool(trial.looks and extra and self.spent + extra > self.budget)
        if not trial.stopped:
            self._taken.update(booked)
        return not trial.stopped

    def _replan(self, formula: Formula, trial: Trial) -> bool:
        """Choose the next look: larger sizes or more draws. False if neither can help."""
        finding, doubt = trial.finding, trial.finding.result.reason
        if None not in trial.plan and _needs_larger_sizes(trial):
            return self._climb(formula, trial)
        result, requests = finding.result, self._requests(formula, trial)
        lost = binomial_interval(sum(result.failures.values()), result.draws, 1e-3)[0]
        if doubt == MISSING and lost > NEGLIGIBLE_MISSING and self.problem.claim.statistic != "median":
            return False
        costs = [nominal_cost(request) for request in requests]
        spent = sum(request.draws * cost for request, cost in zip(requests, costs, strict=True))
        factor = draws_factor(finding)
        if trial.looks >= 6 and (result.tolerance == 0 or not isfinite(finding.width)):
            return False
        # Short of the forecast, which is noisy, but never so short that the looks run out.
        growth = 2.0 if doubt else min(max(0.6 * factor, 1.5), 4.0)
        # Neyman allocation: draws in proportion to spread over the root of cost.
        widths = [e.width if 0 < e.width < inf else 1.0 for e in finding.by_size] or [1.0] * len(requests)
        shares = [w * sqrt(r.draws / c) for w, r, c in zip(widths, requests, costs, strict=True)]
        unit = growth * spent / sum(share * cost for share, cost in zip(shares, costs, strict=True))
        plan = {
            size: min(
                whole_blocks(r.model, r.point, int(min(max(unit * s, 1.2 * r.draws), 8 * r.draws))),
                self._most,
            )
            for size, r, s in zip(trial.plan, requests, shares, strict=True)
        }
        grown, trial.plan = plan != trial.plan, plan
        return grown

    def _climb(self, formula: Formula, trial: Trial) -> bool:
        """Drop the smallest size, and add one twice the largest."""
        sizes = [size for size in trial.plan if size is not None]
        try:
            self.problem.simulated_at(trial.point, formula.observables, 2 * sizes[-1])
        except EcoverifyError:
            return False
        del trial.plan[sizes[0]]
        trial.plan[2 * sizes[-1]] = max(trial.plan[sizes[-1]] // 4, min(32, self._most))
        trial.climbs += 1
        return trial.climbs <= _MOST_CLIMBS


def _needs_larger_sizes(trial: Trial) -> bool:
    """Whether the sizes contradict the power, or only the small ones meet near-singular matrices."""
    finding = trial.finding
    if finding.result.reason == CONTRADICTED:
        return True
    unruly = [estimate.doubt in (HEAVY, MISSING) for estimate in finding.by_size]
    seen_enough = next(iter(trial.plan.values())) >= 1024
    return any(unruly) and not unruly[-1] and seen_enough and trial.climbs < _MOST_CLIMBS


def nominal_cost(request: Request) -> float:
    model = request.model
    wanted = frozenset(model.observable(name).source or name for name in request.observables)
    return max(model.cost(request.point, wanted), 1e-6)


def draws_factor(finding: Finding) -> float:
    """By how much the draws must grow to decide the point, if the measured discrepancy is the true one."""
    margin = abs(finding.result.tolerance - finding.gap)
    spread = (
        finding.far - finding.gap if finding.gap <= finding.result.tolerance else finding.gap - finding.near
    )
    return min(spread / margin, 1e100) ** 2 if margin > 0 and isfinite(spread) else inf


def with_role(finding: Finding, role: str) -> Finding:
    return replace(finding, result=replace(finding.result, role=role))
