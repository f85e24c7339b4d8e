"""The eigenvalues that terms of finite rank put beyond the bulk, as the zeros of a ratio of determinants."""

from collections.abc import Callable

import numpy as np

from ...continuation import differenced, newton
from ...evaluator import DomainError
from .support import Array

# In widths of the spectrum. An outlier nearer than this counts as the edge of the bulk.
_CLEARANCE = 1e-4
_RADII = np.geomspace(_CLEARANCE, 1e6, 60)
_ANGLES = np.linspace(0, np.pi / 2, 9)


def _zeros_beyond(ratio: Callable[[Array], Array], x: float) -> int:
    """By the argument principle, for a real function that tends to one."""
    heights = np.append(0, _RADII[-1] * np.geomspace(1e-11, 1e3, 80))
    values = ratio(x + 1j * heights)
    for _ in range(40):
        turns = np.angle(values[1:] / values[:-1])
        if not len(coarse := np.flatnonzero(~(np.abs(turns) < 0.5))[:100]):
            return round(-turns.sum() / np.pi)
        middles = (heights[coarse] + heights[coarse + 1]) / 2
        heights = np.insert(heights, coarse + 1, middles)
        values = np.insert(values, coarse + 1, ratio(x + 1j * middles))
    return -1


@np.errstate(all="ignore")
def outliers(ratio: Callable[[Array], Array], edge: float, step: float) -> list[complex]:
    """Zeros of `ratio` beyond `edge`, the farthest first, with one of each conjugate pair.

    `step` is the width of the spectrum, and is negative to look to the left. Newton's method starts from the
    dips of |ratio| on a polar grid, and a winding number shows that no zero lies beyond the first.
    """

    def scaled(u: Array) -> Array:
        found, beyond = np.full(u.shape, np.nan + 0j), (u.real > _CLEARANCE / 2) & (np.abs(u) < 1e10)
        found[beyond] = ratio(edge + step * u[beyond])
        return found

    if _zeros_beyond(scaled, _CLEARANCE) == 0:
        return []
    grid = _CLEARANCE + _RADII[:, None] * np.exp(1j * _ANGLES)
    sizes = np.abs(scaled(grid))
    around = np.pad(sizes, 1, constant_values=np.inf)
    dips = sizes <= np.minimum(around[2:, 1:-1], around[:-2, 1:-1])
    starts = grid[dips & (np.abs(sizes - 1) > 1e-3)]
    # In the logarithm, a step is relative and cannot reach the edge.
    system = differenced(lambda w, _: scaled(np.exp(w)))
    zeros = np.exp(newton(system, np.log(starts)[None], np.zeros((0, len(starts))), 40)[0])
    found: list[complex] = []
    for u in sorted(zeros[np.isfinite(zeros)], key=lambda u: -u.real):
        u = complex(u.real, abs(u.imag) * (abs(u.imag) > 1e-6 * abs(u)))
        if all(abs(u - other) > 1e-5 * abs(u) for other in found):
            found.append(u)
    if not found or _zeros_beyond(scaled, found[0].real * (1 + _CLEARANCE)) != 0:
        raise DomainError("an outlier lies beyond the bulk, and could not be located")
    return [complex(edge + step * u.real, abs(step) * u.imag) for u in found]
