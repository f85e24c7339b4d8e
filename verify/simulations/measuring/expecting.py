"""What a claim, its simulator and the spread of its draws suggest about the correction to its limit."""

from collections.abc import Mapping, Sequence
from math import inf, log, sqrt

from ...problem.prepare import Problem
from ...problem.space import Point
from ...statistics.corrections import Expected
from ...statistics.intervals import Estimate

# Ratios of sizes, and of the costs of their draws. A cost that grows as log(size) counts as the same.
_FAR_APART, _SAME_COST = 4096, 8
# With fewer draws, an interval is much wider than their spread implies.
_ENOUGH_DRAWS = 500
# The fall of the spread is taken over at least this factor in the size.
_SPAN = 8
# Powers of the spread are told apart to within this.
_SAME_POWER = 0.07
# A spread that falls more slowly is taken to fall as a logarithm: without, and with, another sign of one.
_SLOWEST_POWER, _SLOWEST_BESIDE_A_LOGARITHM = 0.23, 0.4
# The usual powers where the spread does not fall, or falls as an average's. The likeliest stands twice.
_ORDINARY = (1 / 2, 1, 1)
_WITH_A_STEP = (1 / 2, 1 / 2, 2)


def expected_correction(
    problem: Problem,
    observables: tuple[str, ...],
    point: Point,
    draws: Mapping[int, int],
    estimates: Sequence[Estimate],
    units: Sequence[float],
) -> Expected:
    """`estimates` rest on so many `draws` at each size, and may be ratios to a prediction in `units`.

    A bias often falls as the spread of one draw does, as at the edge of a spectrum, or as its square, as in
    an average of many parts. Beside a growing prediction, it is often a constant.
    """
    sizes, logarithms = list(draws), problem.logarithms
    hints = [log(units[-1] / units[-2]) / log(sizes[-1] / sizes[-2])] if units else []
    falling = None if problem.groups else _power_of_spread(draws, estimates)
    slowest = _SLOWEST_POWER if logarithms == "unlikely" else _SLOWEST_BESIDE_A_LOGARITHM
    if falling is not None and _SAME_POWER < falling < slowest:
        # Even if the code scales by one: a plateau needs fluctuations that were scaled to stay as they are.
        logarithms = "shown"
    elif falling is not None:
        is_ordinary = min(abs(falling), abs(falling - 1 / 2)) <= _SAME_POWER
        hints += _ORDINARY if is_ordinary else (falling, 2 * falling)
    # Where large sizes are cheap, the draws can rule out the slowest corrections, and so they must.
    if _costs_no_more(problem, observables, point, sizes[-1]):
        logarithms = "certain"
    stated = problem.stated_power
    if problem.vanishing and not stated:
        # The error of a step is of order 1/2 or more, unless the sizes say otherwise.
        stated, hints = 1.0, _WITH_A_STEP
    return Expected(stated, logarithms, () if logarithms == "certain" else tuple(hints))


def _power_of_spread(draws: Mapping[int, int], estimates: Sequence[Estimate]) -> float | None:
    """The q with which the spread of one draw falls as size ** -q at the largest sizes."""
    spreads = {
        size: (each.high - each.low) * sqrt(count)
        for (size, count), each in zip(draws.items(), estimates, strict=True)
        if count >= _ENOUGH_DRAWS and 0 < each.width < inf and not each.doubt
    }
    if len(spreads) < 2:
        return None
    last = max(spreads)
    first = max((size for size in spreads if _SPAN * size <= last), default=min(spreads))
    return log(spreads[first] / spreads[last]) / log(last / first)


def _costs_no_more(problem: Problem, observables: tuple[str, ...], point: Point, largest: int) -> bool:
    """Whether a draw costs about the same at the first stated size and at one that is far from it."""
    if problem.model is None or largest < _FAR_APART * (smallest := problem.ladder(point)[0]):
        return False
    points = (problem.simulated_at(point, observables, size) for size in (smallest, largest))
    first, last = (problem.model.cost(each, frozenset(problem.drawn(observables))) for each in points)
    return last <= _SAME_COST * first
