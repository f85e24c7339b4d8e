"""How many draws each look takes, and at which sizes. Costs are nominal seconds, never read from a clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, log, sqrt

import numpy as np

from ...errors import EcoverifyError
from ...problem.prepare import Problem
from ...problem.space import Point
from ...sampling.blocks import power_of_two, whole_blocks
from ...sampling.points import larger_sizes
from ...sampling.request import Request
from ...search.findings import Finding
from ...statistics.doubts import Doubt
from ...statistics.extrapolation import extrapolate, extrapolate_at_known_power, leverages
from ...statistics.intervals import NEGLIGIBLE_MISSING, binomial_interval
from ...statistics.stopping import growth
from ...statistics.trends import BEYOND, FittedLimit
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
# Very many points look for rare events together, with so many draws in all.
_DRAWS_OF_ALL_POINTS = 1_000_000
_DRAWS_AT_NEW_SIZE = 64
# A crossing spreads its draws over four places, and takes about as many again to find them.
_DRAWS_AT_NEW_CROSSING, _SEEKING_A_CROSSING = 1024, 2.0
# Nominal seconds for the first look at one of the stated sizes, unless its opening draws cost more.
_STATED_SIZE_SECONDS = 1.0
# A stage adds these nominal seconds at most, or this share of those before it, so that few are overspent.
_LONGEST_STAGE, _LONGEST_SHARE = 3.0, 0.25
# A built-in limit narrows at a stroke once rival powers are ruled out, so its longer stages only double.
_LIMIT_GROWTH, _SHORT_STAGE = 2.0, 0.05
# Of a look. It only shapes the shares of the sizes.
_USUAL_LEVEL = 3e-4
_LARGEST_SIZE = 2**24
_LARGEST_BYTES = 250e6
# A forecast is believed once the budget allows no more than this many times the draws in hand.
_LAST_LOOKS = 8
# A new size must promise this many times what the best one so far gives, since its first draws tell least.
_WORTH_ADDING = 1.5
# Odds on a prediction from which more draws can be expected to reach a PASS.
_PROMISING = 10
# The next look has a stricter level, which widens an interval by less than this.
_NEXT_LEVEL = 1.07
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
        # These two need all their draws at once.
        pools = any(each.reads_array and each.operation == "quantile" for each in problem.statistics.values())
        in_parts = problem.statistic != "every" and not pools
        return Request(problem.model, simulated, self.observables, draws, self.stream, reduced, in_parts)

    def first(self, point: Point) -> Plan:
        """The first look: enough draws to meet rare events, at sizes large enough to show a crossover."""
        problem, ladder = self.problem, self.problem.ladder(point)
        plan: Plan = {size: self._least(point, size) for size in ladder or (None,)}
        if problem.is_built_in or problem.statistic == "every":
            return plan
        least, most = _EXPLORING_A_POINT
        seconds = min(max(_EXPLORING / self.points, least), most, self.budget / 4 / self.points)
        while ladder and (size := self._next_size(point, plan, seconds / 2)):
            plan[size] = self._opening(point, size)
        if "min" in problem.draws or problem.statistic != "mean" or problem.is_bounded(self.observables):
            return plan
        many = _VERY_MANY_DRAWS if self.points * len(plan) <= 2 else _MANY_DRAWS
        # Points that differ in a readout share their draws, and so do not add to each other's.
        if problem.model and not any(parameter.readout for parameter in problem.model.parameters):
            many = min(many, _DRAWS_OF_ALL_POINTS * self.boldness / self.points)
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
            if size is not None and not problem.is_built_in:
                affordable = _STATED_SIZE_SECONDS / self._cost(point, size)
                opening = self._opening(point, size)
                fewest = opening // 4 if problem.swept else opening
                least = max(min(max(least, opening), power_of_two(affordable)), fewest)
        return min(least * self.boldness, self._most)

    def _opening(self, point: Point, size: int) -> int:
        """The fewest draws that a size of a limit gets."""
        return self._rounded(
            point, size, _DRAWS_AT_NEW_CROSSING if self.problem.swept else _DRAWS_AT_NEW_SIZE
        )

    def below_refusal(self, point: Point, plan: Plan) -> Plan:
        """`plan`, with a smaller size in place of the one that the simulator has refused."""
        size = self._next_size(point, plan, inf)
        return plan | {size: self._opening(point, size)} if size else plan

    def following(
        self, point: Point, plan: Plan, finding: Finding, looks: int, aimed: float, left: float, rivals: int
    ) -> Plan | None:
        """The next look: larger sizes, or more draws, by the factor `aimed`. None if neither can help.

        `left` is what remains of the budget for this point, which is one of `rivals` that are open.
        """
        problem, result, doubt = self.problem, finding.result, doubt_of(finding)
        if finding.is_ambiguous or doubt is Doubt.CLOSE:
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
            if finding.limit and not result.reason and len(finding.by_size) == len(plan):
                factor = min(factor, max(_LIMIT_GROWTH, 1 + _SHORT_STAGE / spent))
                finding = replace(finding, limit=self._with_leverage(plan, finding))
            grown = self._allocated(point, plan, finding, factor * spent)
            return grown if grown != plan else None
        factor = min(factor, 1 + max(_LONGEST_STAGE / rivals / spent, _LONGEST_SHARE))
        # The last look takes what is left, with room for the rounding to whole blocks.
        if (extra := min((factor - 1) * spent, 0.7 * left)) < 0.1 * spent:
            return None
        if left < _LAST_LOOKS * spent and _is_hopeless(finding, 1 + left / spent):
            return None
        if doubt in _NEED_SIZES and (
            size := self._next_size(point, plan, extra)
            or self._next_size(point, plan, min(8 * spent, 0.7 * left))
        ):
            first = self._opening(point, size)
            if (cost := first * self._cost(point, size)) > extra / 2:
                return plan | {size: first}
            return self._allocated(point, plan, finding, spent + extra - cost) | {size: first}
        if doubt is Doubt.FAR and not is_promising(finding):
            return None
        added: Plan = {}
        if size := self._worth_adding(point, plan, finding, extra):
            added[size] = self._opening(point, size)
        grown = self._allocated(point, plan, finding, spent + extra - self.seconds(point, added)) | added
        return grown if grown != plan else None

    def _with_leverage(self, plan: Plan, finding: Finding) -> FittedLimit:
        assert finding.limit
        fit = extrapolate_at_known_power if self.problem.has_known_power else extrapolate
        sizes, power = [size or 0 for size in plan], self.problem.power(self.observables)
        found = leverages(lambda estimates: fit(sizes, estimates, power, _USUAL_LEVEL), finding.by_size)
        return replace(finding.limit, leverage=tuple(found))

    def _worth_adding(self, point: Point, plan: Plan, finding: Finding, seconds: float) -> int | None:
        """The larger size at which a second would tell most about the limit, if it beats those so far."""
        if not (finding.limit and finding.limit.beyond and len(finding.by_size) == len(plan)):
            return None
        (*_, before, last), limit = (size or 0 for size in plan), finding.limit
        rates = [k**2 / self.seconds(point, {n: plan[n]}) for n, k in zip(plan, limit.leverage, strict=True)]
        # The spread of one draw goes on shrinking if the quantity averages itself.
        is_relative = self.problem.law and self.problem.law.judges_exponent
        earlier, latest = (
            e.width * sqrt(plan[n]) / ((abs(e.value) or inf) if is_relative else 1)
            for n, e in zip((before, last), finding.by_size[-2:], strict=True)
        )
        shrinking = min(max(log(earlier / latest, last / before), 0), 1) if 0 < latest < earlier < inf else 0

        def rate(size: int) -> float:
            leverage = np.interp(log(size / last), np.log([1, *BEYOND]), [limit.leverage[-1], *limit.beyond])
            return (leverage * (size / last) ** shrinking) ** 2 / (plan[last] * self._cost(point, size))

        best = max(self._next_sizes(point, plan, seconds), key=rate, default=None)
        return best if best and rate(best) > _WORTH_ADDING * max(rates) else None

    def seconds(self, point: Point, plan: Plan) -> float:
        return sum(draws * self._cost(point, size) for size, draws in plan.items())

    def _allocated(self, point: Point, plan: Plan, finding: Finding, seconds: float) -> Plan:
        """Neyman allocation: draws in proportion to spread times leverage, over the root of cost."""
        costs = [self._cost(point, size) for size in plan]
        widths = [e.width if 0 < e.width < inf else 1.0 for e in finding.by_size] or [1.0] * len(plan)
        leverage = list(finding.limit.leverage if finding.limit else ())
        if len(leverage) != len(plan) or not any(leverage):
            leverage = widths
        else:
            # Every size that is in the fit also tests it.
            leverage = [weight and weight + 0.01 * max(leverage) for weight in leverage]
        shares = [
            weight * sqrt(draws / cost)
            for weight, draws, cost in zip(leverage, plan.values(), costs, strict=True)
        ]
        unit = seconds / sum(share * cost for share, cost in zip(shares, costs, strict=True))
        least = [1.2 * draws for draws in plan.values()]
        if len(finding.by_size) == len(plan) > 1:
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
        return next(self._next_sizes(point, plan, seconds), None)

    def _next_sizes(self, point: Point, plan: Plan, seconds: float) -> Iterator[int]:
        """The larger sizes at which a first stage costs no more than `seconds`, from the largest down."""
        for size in larger_sizes(self.problem.ladder(point), max(size or 0 for size in plan)):
            if size >= self.ceiling or size > max(_LARGEST_SIZE, 256 * self.problem.ladder(point)[-1]):
                continue
            try:
                request = self.request(point, size, 0)
                is_small = request.model.memory(request.point) <= _LARGEST_BYTES
                if is_small and self._opening(point, size) * self.cost(request) <= seconds:
                    yield size
            except (EcoverifyError, OverflowError):
                continue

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
        return self.cost(self.request(point, size, 0))

    def cost(self, request: Request) -> float:
        """Nominal seconds for each of its draws."""
        model = request.model
        sources = [model.observable(name).source or name for name in request.observables]
        wanted = frozenset(name for each in sources for name in ([each] if isinstance(each, str) else each))
        return max(model.cost(request.point, wanted), 1e-6) * (
            _SEEKING_A_CROSSING if self.problem.swept else 1
        )

    def _rounded(self, point: Point, size: int | None, draws: float) -> int:
        request = self.request(point, size, 0)
        return min(whole_blocks(request.model, request.point, int(draws)), self._most)

    @property
    def _most(self) -> int:
        usual = MOST_DRAWS * (1 if self.problem.is_built_in else 4)
        return self.problem.draws.get("max", max(usual, self.problem.draws.get("min", 0)))


def _is_hopeless(finding: Finding, factor: float) -> bool:
    """Whether `factor` times the draws would leave the interval too wide, wherever the truth lies."""
    if is_promising(finding):
        return False
    tolerance, width = finding.result.tolerance, finding.width
    if finding.limit and not finding.limit.is_slow:
        # Its interval shrinks at a stroke once the slow shapes are ruled out.
        width /= 4
    room = max(tolerance, finding.gap - tolerance + width / 4)
    return finding.near >= 0 and not finding.result.reason and inf > width > 1.5 * room * sqrt(factor)


def is_promising(finding: Finding) -> bool:
    """Whether more draws may pass a limit by its odds, however wide its interval stays."""
    limit, result = finding.limit, finding.result
    if not (limit and limit.likelihood):
        return False
    away = result.predicted.real - limit.estimate.value
    return limit.likelihood.odds_on(away, result.tolerance) > _PROMISING


def has_stalled(history: Sequence[tuple[float, float]], left: float) -> bool:
    """Whether eight times the work has barely narrowed a limit: its shape is what is unknown."""
    seconds, width = history[-1]
    earlier = [before for cost, before in history if 8 * cost <= seconds]
    return left < 10 * seconds and bool(earlier) and 0.85 * max(earlier[-2:]) < width < inf


def aimed_growth(finding: Finding, level: float, charged: int) -> float:
    """The factor by which the next stage grows, if nothing but noise keeps the point undecided."""
    spread, tolerance = _spread(finding), finding.result.tolerance
    if finding.gap == 0 and not finding.limit:
        # Every draw agrees, so only unseen ones widen the interval, and it shrinks as 1/n.
        spread = sqrt(_NEXT_LEVEL * spread * tolerance)
    return float(growth(spread, finding.gap, tolerance, level, charged))


def draws_factor(finding: Finding) -> float:
    """By how much the draws must grow to decide the point, if the measured discrepancy is the true one."""
    # No draws reduce the allowance for the shape of a correction, but larger sizes do: half is taken to stay.
    fixed = finding.limit.allowance / 2 if finding.limit else 0.0
    margin, spread = abs(finding.result.tolerance - finding.gap) - fixed, _spread(finding) - fixed
    return min(spread / margin, 1e100) ** 2 if margin > 0 and isfinite(spread) else inf


def _spread(finding: Finding) -> float:
    """How far the interval reaches from the measured discrepancy towards the edge of the tolerance."""
    is_inside = finding.gap <= finding.result.tolerance
    if is_inside and finding.limit and any(finding.limit.hidden):
        # A PASS leaves no room for a hidden term.
        return min(finding.far - finding.gap, finding.limit.estimate.width)
    return finding.far - finding.gap if is_inside else finding.gap - finding.near
