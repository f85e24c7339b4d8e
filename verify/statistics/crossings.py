"""Where a noisy curve crosses a level: a bisection for the place, and an interval from points around it."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import inf, nan, sqrt

import numpy as np

from .doubts import Doubt
from .intervals import Estimate, first_doubt

_COARSE = 5
_BISECTIONS = 24
# Bisection ends once the means at the ends are this many standard errors apart, so more draws narrow the
# window until the curve is straight in it. The smaller error counts: an end at which all draws agree may
# lie any distance from the rise.
_RESOLVED = 7.0
_SIGNIFICANT = 4.0
# Beside the stretch that crosses the level, a flatter one than this means that the rise is not resolved.
_FLATTEST = 0.25


def pilot_draws(draws: int) -> int:
    """At each step of the bisection. It seldom grows, since the draws in the last window are then lost."""
    if draws < 2048:
        return 16 if draws < 1024 else 32
    return 64 * 4 ** (max(draws // 8192, 1).bit_length() - 1 >> 1)


def locate(draw: Callable[[Sequence[float]], list[np.ndarray]], level: float) -> tuple[float, float] | Doubt:
    """A window in [0, 1] across which the mean passes `level` about linearly, or why there is none."""

    def summaries(places: Sequence[float]) -> list[tuple[float, float, float]]:
        found = [series[np.isfinite(series)] for series in draw(places)]
        return [(s.mean() - level, s.std(), len(s)) if len(s) else (nan, nan, 1) for s in found]

    places = np.linspace(0, 1, _COARSE).tolist()
    known = dict(zip(places, summaries(places), strict=True))
    plain = [
        gap > 0 for gap, spread, count in known.values() if abs(gap) > _SIGNIFICANT * spread / sqrt(count)
    ]
    if sum(a != b for a, b in pairwise(plain)) > 1:
        return Doubt.MANY_CROSSINGS
    changes = [(a, b) for a, b in pairwise(places) if known[a][0] * known[b][0] <= 0]
    if not changes:
        return Doubt.NO_CROSSING
    a, b = max(changes, key=lambda pair: abs(known[pair[0]][0] - known[pair[1]][0]))
    for _ in range(_BISECTIONS):
        if abs(known[a][0] - known[b][0]) <= _RESOLVED * min(known[a][1], known[b][1]) / sqrt(known[a][2]):
            break
        middle = (a + b) / 2
        known[middle] = summaries([middle])[0]
        a, b = (a, middle) if known[a][0] * known[middle][0] <= 0 else (middle, b)
    rise = abs(known[a][0] - known[b][0])
    centre = a + (b - a) * (abs(known[a][0]) / rise if rise else 0.5)
    half = min(0.95 * (b - a), 0.5)
    start = min(max(centre - half, 0), 1 - 2 * half)
    return float(start), float(start + 2 * half)


def crossing_estimate(places: Sequence[float], estimates: Sequence[Estimate], level: float) -> Estimate:
    """The places at which the polynomial through `estimates` could equal `level`.

    How far that polynomial departs from straight segments counts as error too.
    """
    x, values = np.array(places), np.array([estimate.value - level for estimate in estimates])
    widths = np.array([estimate.width for estimate in estimates])
    doubt = first_doubt(estimates)
    if not np.isfinite(values + widths).all():
        return Estimate(float(x.mean()), -inf, inf, doubt)
    grid = np.linspace(x[0], x[-1], 4001)
    weights = np.array(
        [np.prod([(grid - other) / (own - other) for other in x if other != own], 0) for own in x]
    )
    curve = values @ weights
    error = np.sqrt(widths**2 @ weights**2) + np.abs(curve - np.interp(grid, x, values)) / 2
    allowed = np.flatnonzero(np.abs(curve) <= error + np.abs(np.gradient(curve)))
    value = float(grid[np.abs(curve).argmin()])
    if not len(allowed) or allowed[0] == 0 or allowed[-1] == len(grid) - 1:
        return Estimate(value, -inf, inf, doubt)
    if not _is_resolved(values, widths, int(np.searchsorted(x, value)) - 1):
        return Estimate(value, -inf, inf, doubt)
    return Estimate(value, float(grid[allowed[0]]), float(grid[allowed[-1]]), doubt)


def _is_resolved(values: np.ndarray, widths: np.ndarray, stretch: int) -> bool:
    """A polynomial cannot place a step that falls between two of its points."""
    rises, errors = np.abs(np.diff(values)), np.hypot(widths[1:], widths[:-1])
    beside = slice(max(stretch - 1, 0), stretch + 2)
    return bool((rises + errors / 3)[beside].min() >= _FLATTEST * rises[stretch])
