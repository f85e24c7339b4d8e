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

# A function of z, and of the index of a point in the grid of parameters.
Ratio = Callable[[Array, Array], Array]


def _zeros_beyond(ratio: Ratio, x: Array, owners: Array) -> Array:
    """By the argument principle, for real functions that tend to one. It is -1 where that cannot tell."""
    heights = np.append(0, _RADII[-1] * np.geomspace(1e-11, 1e3, 80))
    values = ratio(x + 1j * heights[:, None], owners)
    for _ in range(40):
        turns = np.angle(values[1:] / values[:-1])
        if not len(coarse := np.flatnonzero(~(np.abs(turns) < 0.5).all(axis=1))[:100]):
            return np.round(-turns.sum(axis=0) / np.pi)
        middles = (heights[coarse] + heights[coarse + 1]) / 2
        heights = np.insert(heights, coarse + 1, middles)
        values = np.insert(values, coarse + 1, ratio(x + 1j * middles[:, None], owners), axis=0)
    return np.full(len(owners), -1)


@np.errstate(all="ignore")
def outliers(ratio: Ratio, edges: Array, steps: Array) -> list[list[complex]]:
    """Each point's zeros of `ratio` beyond its edge, the farthest first, with one of each conjugate pair.

    A step is the width of the spectrum, and is negative to look to the left. Newton's method starts from the
    dips of |ratio| on a polar grid, and a winding number shows that no zero lies beyond the first.
    """

    def scaled(u: Array, owners: Array) -> Array:
        u, owners = np.broadcast_arrays(u, owners)
        found, beyond = np.full(u.shape, np.nan + 0j), (u.real > _CLEARANCE / 2) & (np.abs(u) < 1e10)
        found[beyond] = ratio((edges[owners] + steps[owners] * u)[beyond], owners[beyond])
        return found

    found: list[list[complex]] = [[] for _ in edges]
    if not len(some := np.flatnonzero(_zeros_beyond(scaled, _CLEARANCE, np.arange(len(edges))))):
        return found
    grid = _CLEARANCE + _RADII[:, None] * np.exp(1j * _ANGLES)
    sizes = np.abs(scaled(grid[..., None], some))
    around = np.pad(sizes, [(1, 1), (0, 0), (0, 0)], constant_values=np.inf)
    *dips, whose = np.nonzero((sizes <= np.minimum(around[2:], around[:-2])) & (np.abs(sizes - 1) > 1e-3))
    # In the logarithm, a step is relative and cannot reach the edge.
    system = differenced(lambda w, owners: scaled(np.exp(w), owners))
    zeros = np.exp(newton(system, np.log(grid[*dips])[None], some[whose][None], 40)[0])
    for at in np.argsort(-zeros.real)[: np.isfinite(zeros.real).sum()]:
        u, own = zeros[at], found[some[whose[at]]]
        u = complex(u.real, abs(u.imag) * (abs(u.imag) > 1e-6 * abs(u)))
        if all(abs(u - other) > 1e-5 * abs(u) for other in own):
            own.append(u)
    firsts = np.array([found[at][0].real for at in some if found[at]])
    if len(firsts) < len(some) or _zeros_beyond(scaled, firsts * (1 + _CLEARANCE), some).any():
        raise DomainError("an outlier lies beyond the bulk, and could not be located")
    return [
        [complex(edge + step * u.real, abs(step) * u.imag) for u in own]
        for edge, step, own in zip(edges, steps, found, strict=True)
    ]
