"""How many draws each look takes, and at which sizes. Costs are nominal seconds, never read from a clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, isfinite, sqrt

from ...errors import EcoverifyError
from ...problem.prepare import Problem
from ...problem.space import Point
from ...sampling.blocks import whole_blocks
from ...sampling.request import Request
from ...search.findings import Finding
from ...statistics.doubts import Doubt
from ...statistics.intervals import NEGLIGIBLE_MISSING, binomial_interval
from ...statistics.stopping import growth
from .doubted import doubt_of

# The draws of one look, by size. A point that is no limit has the one size None.
Plan = dict[int | None, int]

MOST_DRAWS = 2**20
_MOST_CLIMBS = 3
_FREE_SECONDS = 0.005
_FREE_DRAWS = 1024
# What is spent on a model that is not built in before any verdict: on a claim, and on each of its points.
_EXPLORING = 6.0
_EXPLORING_A_POINT = (0.5, 2.0)
_MANY_DRAWS, _VERY_MANY_DRAWS = 20480, 65536
_DRAWS_AT_NEW_SIZE = 64
_LARGEST_SIZE = 2**24
_LARGEST_BYTES = 250e6
# A forecast is believed once the budget allows no more than this many times the draws in hand.
_LAST_LOOKS = 8
_SHAPING_SIZES, _SHAPING_SHARE = 5, 0.03
_NEED_SIZES = (Doubt.CONTRADICTED, Doubt.UNSETTLED, Doubt.FAR)


@dataclass(frozen=True)
class Planner:
    """Chooses the sizes and the numbers of draws for each look at a point.

    `boldness` multiplies the first stage. `points` share `budget`. No size reaches `ceiling`.
    `wariness` multiplies the draws that are taken only in case rare events matter.
    """

    problem: Problem
    observables: tuple[str, ...]
    stream: str
    boldness: int
    budget: float
    points: int
    ceiling: float
    wariness: float = 1.0

    def request(self, point: Point, size: int | None, draws: int) -> Request:
        problem = self.problem
        assert problem.model is not None
        simulated = problem.simulated_at(point, self.observables, size)
        reduced = problem.controls and problem.statistic == "mean"
        return Request(problem.model, simulated, self.observables, draws, self.stream, reduced)

    def first(self, point: Point) -> Plan:
        """The first look: enough draws to meet rare events, at sizes large enough to show a crossover."""
        problem, ladder = self.problem, self.problem.ladder(point)
        plan: Plan = {size: self._least(point, size) for size in ladder or (None,)}
        if problem.is_built_in or problem.statistic == "every":
            return plan
        least, most = _EXPLORING_A_POINT
        seconds = min(max(_EXPLORING / self.points, least), most, self.budget / 4 / self.points)
        while ladder and (size := self._next_size(point, plan, seconds / 2)):
            plan[size] = min(_DRAWS_AT_NEW_SIZE, self._most)
        if "min" in problem.draws or problem.statistic != "mean" or problem.is_bounded(self.observables):
            return plan
        many = _VERY_MANY_DRAWS if self.points * len(plan) <= 2 else _MANY_DRAWS
        for size, draws in plan.items():
            affordable = min(seconds / len(plan) / self._cost(point, size), many / sqrt(len(plan)))
            plan[size] = max(draws, self._rounded(point, size, self.wariness * affordable))
        return plan

    def _least(self, point: Point, size: int | None) -> int:
        problem, ladder = self.problem, self.problem.ladder(point)
        least = problem.draws.get("min", (32 if ladder else 64) * (1 if problem.is_built_in else 4))
        if size is not None:
            least *= min(4, ladder[-1] // size)
        # Each draw of an "every" claim is a test of its own, and costs an evaluation of the formula.
        if "min" not in problem.draws and problem.statistic != "every":
            free = _FREE_SECONDS / self._cost(point, size)
            least = max(least, min(_FREE_DRAWS, 1 << int(free).bit_length() >> 1))
        return min(least * self.boldness, self._most)

    def following(
        self, point: Point, plan: Plan, finding: Finding, looks: int, aimed: float, left: float
    ) -> Plan | None:
        """The next look: larger sizes, or more draws, by the factor `aimed`. None if neither can help.

        `left` is what remains of the budget.
        """
        problem, result, doubt = self.problem, finding.result, doubt_of(finding)
        if finding.is_ambiguous:
            return None
        if problem.is_built_in and None not in plan and self._needs_larger_sizes(point, plan, finding):
            return self._moved_up(point, plan)
        lost = binomial_interval(sum(result.failures.values()), result.draws, 1e-3)[0]
        if doubt is Doubt.MISSING and lost > NEGLIGIBLE_MISSING and problem.statistic != "median":
            return None
        if looks >= 6 and (result.tolerance == 0 or not isfinite(finding.width)):
            return None
        if doubt is Doubt.CONSTANT and result.draws >= MOST_DRAWS:
            return None
        factor = 4.0 if doubt in (Doubt.CONSTANT, Doubt.UNSETTLED) else 2.0 if result.reason else aimed
        spent = self.seconds(point, plan)
        if problem.is_built_in:
            grown = self._allocated(point, plan, finding, factor * spent)
            return grown if grown != plan else None
        # The last look takes what is left, with room for the rounding to whole blocks.
        if (extra := min((factor - 1) * spent, 0.7 * left)) < 0.2 * spent:
            return None
        if left < _LAST_LOOKS * spent and _is_hopeless(finding, 1 + left / spent):
            return None
        if doubt in _NEED_SIZES and (size := self._next_size(point, plan, min(8 * spent, 0.7 * left))):
            first = min(_DRAWS_AT_NEW_SIZE, self._most)
            if (cost := first * self._cost(point, size)) > extra / 2:
                return plan | {size: first}
            return self._allocated(point, plan, finding, spent + extra - cost) | {size: first}
        if doubt is Doubt.FAR:
            return None
        added: Plan = {}
        size = self._next_size(point, plan, 0.7 * extra) if None not in plan else None
        if size and self._is_worth_adding(point, plan, finding, size, 0.7 * extra):
            added[size] = min(_DRAWS_AT_NEW_SIZE, self._most)
        grown = self._allocated(point, plan, finding, spent + extra - self.seconds(point, added)) | added
        return grown if grown != plan else None

    def _is_worth_adding(self, point: Point, plan: Plan, finding: Finding, size: int, seconds: float) -> bool:
        """Whether the values still move, and `seconds` at `size` would show more than its noise."""
        if not (finding.limit and finding.limit.power):
            return False
        # The spread of one draw, which goes on shrinking if the quantity averages itself.
        before, last = (
            e.width * sqrt(n) for e, n in [*zip(finding.by_size, plan.values(), strict=True)][-2:]
        )
        spread = last * min(last / (before or inf), 1)
        if self.problem.law and self.problem.law.judges_exponent:
            spread /= abs(finding.by_size[-1].value) or inf
        return spread * sqrt(self._cost(point, size) / seconds) < finding.limit.estimate.width / 2

    def seconds(self, point: Point, plan: Plan) -> float:
        return sum(draws * self._cost(point, size) for size, draws in plan.items())

    def _allocated(self, point: Point, plan: Plan, finding: Finding, seconds: float) -> Plan:
        """Neyman allocation: draws in proportion to spread times leverage, over the root of cost."""
        costs = [self._cost(point, size) for size in plan]
        widths = [e.width if 0 < e.width < inf else 1.0 for e in finding.by_size] or [1.0] * len(plan)
        leverage = list(finding.limit.leverage if finding.limit else ())
        if len(leverage) != len(plan):
            leverage = [1.0] * len(plan)
        elif finding.limit:
            # Every size that is in the fit also tests it.
            leverage = [weight and weight + 0.01 * max(leverage) for weight in leverage]
        shares = [
            weight * width * sqrt(draws / cost)
            for weight, width, draws, cost in zip(leverage, widths, plan.values(), costs, strict=True)
        ]
        unit = seconds / sum(share * cost for share, cost in zip(shares, costs, strict=True))
        least = [1.2 * draws for draws in plan.values()]
        if not self.problem.is_built_in and len(finding.by_size) == len(plan) > 1:
            # A size that adds little keeps its draws, and those are paid for before the rest is shared.
            usable = [e.width < inf and not e.doubt for e in finding.by_size]
            least: list[float] = [
                n if is_usable else 2 * n for is_usable, n in zip(usable, plan.values(), strict=True)
            ]
            # The small sizes are cheap, and show the shape of the correction.
            for index in range(min(len(plan) // 2 + 1, _SHAPING_SIZES)):
                shaping = min(_SHAPING_SHARE * seconds / costs[index], 8 * least[index])
                least[index] = max(least[index], shaping * bool(leverage[index]))
            seconds = max(seconds, 1.1 * self.seconds(point, plan))
            for _ in range(8):
                unit *= seconds / sum(
                    max(unit * s, n) * c for s, n, c in zip(shares, least, costs, strict=True)
                )
        return {
            size: self._rounded(point, size, min(max(unit * share, fewest), 8 * draws))
            for (size, draws), share, fewest in zip(plan.items(), shares, least, strict=True)
        }

    def _next_size(self, point: Point, plan: Plan, seconds: float) -> int | None:
        """Four or two times the largest size, if a first stage there costs no more than `seconds`."""
        sizes = [size for size in plan if size is not None]
        for factor in (4, 2):
            # Odd sizes stay odd, since a model may need a middle site or a majority.
            size = factor * sizes[-1] + all(size % 2 for size in sizes)
            if size >= self.ceiling or size > max(_LARGEST_SIZE, 256 * self.problem.ladder(point)[-1]):
                continue
            try:
                request = self.request(point, size, 0)
                is_small = request.model.memory(request.point) <= _LARGEST_BYTES
                if is_small and _DRAWS_AT_NEW_SIZE * nominal_cost(request) <= seconds:
                    return size
            except (EcoverifyError, OverflowError):
                continue
        return None

    def _needs_larger_sizes(self, point: Point, plan: Plan, finding: Finding) -> bool:
        """Whether the sizes contradict the power, or only the small ones meet near-singular matrices."""
        if doubt_of(finding) is Doubt.CONTRADICTED:
            return True
        unruly = [estimate.doubt in (Doubt.HEAVY, Doubt.MISSING) for estimate in finding.by_size]
        seen_enough = next(iter(plan.values())) >= 1024
        return any(unruly) and not unruly[-1] and seen_enough and self._may_move_up(point, plan)

    def _may_move_up(self, point: Point, plan: Plan) -> bool:
        return (list(plan)[-1] or 0) < self.problem.ladder(point)[-1] << _MOST_CLIMBS

    def _moved_up(self, point: Point, plan: Plan) -> Plan | None:
        """The plan without its smallest size and with twice its largest, or None if that is not allowed."""
        *_, (largest, draws) = kept = list(plan.items())[1:]
        size = 2 * (largest or 0)
        try:
            self.request(point, size, 0)
        except EcoverifyError:
            return None
        moved = dict(kept) | {size: max(draws // 4, min(32, self._most))}
        return moved if self._may_move_up(point, plan) else None

    def _cost(self, point: Point, size: int | None) -> float:
        return nominal_cost(self.request(point, size, 0))

    def _rounded(self, point: Point, size: int | None, draws: float) -> int:
        request = self.request(point, size, 0)
        return min(whole_blocks(request.model, request.point, int(draws)), self._most)

    @property
    def _most(self) -> int:
        usual = MOST_DRAWS * (1 if self.problem.is_built_in else 4)
        return self.problem.draws.get("max", max(usual, self.problem.draws.get("min", 0)))


def nominal_cost(request: Request) -> float:
    model = request.model
    sources = [model.observable(name).source or name for name in request.observables]
    wanted = frozenset(name for each in sources for name in ([each] if isinstance(each, str) else each))
    return max(model.cost(request.point, wanted), 1e-6)


def _is_hopeless(finding: Finding, factor: float) -> bool:
    """Whether `factor` times the draws would leave the interval too wide, wherever the truth lies."""
    tolerance, width = finding.result.tolerance, finding.width
    if finding.limit and not finding.limit.is_slow:
        # Its interval shrinks at a stroke once the slow shapes are ruled out.
        width /= 4
    room = max(tolerance, finding.gap - tolerance + width / 4)
    return finding.near >= 0 and not finding.result.reason and inf > width > 1.5 * room * sqrt(factor)


def has_stalled(history: Sequence[tuple[float, float]], left: float) -> bool:
    """Whether eight times the work has barely narrowed a limit: its shape is what is unknown."""
    seconds, width = history[-1]
    earlier = [before for cost, before in history if 8 * cost <= seconds]
    return left < 10 * seconds and bool(earlier) and 0.85 * max(earlier[-2:]) < width < inf


def aimed_growth(finding: Finding, level: float, charged: int) -> float:
    """The factor by which the next stage grows, if nothing but noise keeps the point undecided."""
    spread, limit = _spread(finding), finding.limit
    if limit and any(limit.hidden) and finding.gap <= finding.result.tolerance:
        # A PASS leaves no room for a hidden term.
        spread = min(spread, limit.estimate.width)
    return float(growth(spread, finding.gap, finding.result.tolerance, level, charged))


def draws_factor(finding: Finding) -> float:
    """By how much the draws must grow to decide the point, if the measured discrepancy is the true one."""
    margin, spread = abs(finding.result.tolerance - finding.gap), _spread(finding)
    return min(spread / margin, 1e100) ** 2 if margin > 0 and isfinite(spread) else inf


def _spread(finding: Finding) -> float:
    """How far the interval reaches from the measured discrepancy towards the edge of the tolerance."""
    is_inside = finding.gap <= finding.result.tolerance
    return finding.far - finding.gap if is_inside else finding.gap - finding.near
