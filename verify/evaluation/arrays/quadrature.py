"""Many integrals at once, by the double-exponential rule (Takahasi and Mori 1974).

The rule crowds its nodes towards both ends of a range, at every scale. So the range is cut wherever the
integrand may have a kink, a pole or a narrow peak, and halving the step until two sums agree vouches for it.
SciPy's `tanhsinh` costs milliseconds a call, which is too slow inside a solver.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

Function = Callable[[np.ndarray], Any]

# The agreement that vouches for a sum, as a share of the integral of the absolute value.
AGREEMENT = 1e-7
_ROUNDING = 1e-13
_STEPS = (1 / 32, 1 / 128, 1 / 512)
_REACH = 4.5
_MOST_VALUES = 4_000_000
_MOST_CUTS = 40


class Approximation(NamedTuple):
    value: Any
    error: Any


class _Rule(NamedTuple):
    """For a piece of length 1: the distance of each node from the nearer end, and for one without end."""

    first_half: np.ndarray
    inset: np.ndarray
    weight: np.ndarray
    far: np.ndarray
    far_weight: np.ndarray
    # A node's place in a piece; then columns that give the sum and its change, and the whole and its ends.
    share: np.ndarray
    totals: np.ndarray
    sizes: np.ndarray


@cache
def _rule(step: float, dimensions: int) -> _Rule:
    t = np.arange(-_REACH, _REACH + step / 2, step).reshape(-1, *[1] * dimensions)
    u, slope = np.pi / 2 * np.sinh(t), step * np.pi / 2 * np.cosh(t)
    far = np.exp(u)
    inset, count = 1 / (1 + np.exp(2 * np.abs(u))), np.arange(len(t))
    totals, sizes = (
        np.transpose([count >= 0, (-1) ** count]),
        np.transpose([count >= 0, np.abs(t.ravel()) > 3.3]),
    )
    weight, share = slope / (2 * np.cosh(u) ** 2), np.where(t < 0, inset, 1 - inset)
    return _Rule(t < 0, inset, weight, far, slope * far, share, totals * 1.0, sizes * 1.0)


def integrate(
    f: Function,
    lower: Any,
    upper: Any,
    shape: tuple[int, ...],
    cuts: Sequence[Any],
    watched: Sequence[Function],
    *,
    may_vanish: bool,
) -> Approximation:
    """`f` takes nodes along new leading axes, and gives values that broadcast with `shape`.

    The range is cut at `cuts`, and where one of `watched` changes sign. Unless it `may_vanish`, an integrand
    that is zero at every node has a peak between them, or is too small for a double.
    """
    if not (isinstance(lower, float) and isinstance(upper, float)):
        lower, upper = (np.where(np.imag(end) == 0, np.real(end), np.nan)[()] for end in (lower, upper))
    if (
        not shape
        and not watched
        and lower < upper
        and (found := _quickly(f, float(lower), float(upper), cuts))
    ):
        return found
    low, high = np.minimum(lower, upper), np.maximum(lower, upper)
    edges = _edges(low, high, shape, cuts)
    for function in watched:
        if (roots := _roots(function, edges)) is None:
            return Approximation(np.full(shape, np.nan), np.full(shape, np.nan))
        edges = _edges(low, high, shape, [*edges[1:-1], *roots])
    value = error = np.full(shape, np.nan)
    for step in _STEPS:
        if edges.size * 2 * _REACH / step > _MOST_VALUES * (4 if step == _STEPS[0] else 1):
            break
        fine, gap, size, lost = _sums(f, edges, step)
        sure = (gap + lost <= AGREEMENT * size) & ((size > 0) | may_vanish | (low == high))
        new = sure & np.isnan(value)
        # Halving the step squares the error of a smooth integrand.
        doubt = lost + _ROUNDING * size + gap * np.sqrt(gap / (size + 1e-300))
        value, error = np.where(new, fine, value), np.where(new, doubt, error)
        if np.all(~np.isnan(value) | np.isnan(fine)):
            break
    return Approximation(np.where(lower <= upper, value, -value), error)


def _quickly(f: Function, low: float, high: float, cuts: Sequence[Any]) -> Approximation | None:
    """The usual case, in a solver's inner loop: one integral, of which the first step is enough."""
    rule = _rule(_STEPS[0], 0)
    edges = [low, *sorted({float(cut) for cut in (0.0, *cuts) if low < cut < high}), high]
    x, weight = np.empty((2, len(edges) - 1, len(rule.far)))
    for at, (a, b) in enumerate(pairwise(edges)):
        if b - a == np.inf:
            x[at], weight[at] = a + rule.far if b == np.inf else b - rule.far, rule.far_weight
        else:
            x[at], weight[at] = a + (b - a) * rule.share, (b - a) * rule.weight
    terms = f(x) * weight
    sums, gaps = (terms @ rule.totals).T.tolist()
    size, lost = map(sum, (np.abs(terms) @ rule.sizes).T.tolist())
    gap = sum(map(abs, gaps))
    if not (0 < size < np.inf and gap + 1e3 * lost <= AGREEMENT * size):
        return None
    return Approximation(
        np.asarray(sum(sums))[()], np.float64(_ROUNDING * size + lost + gap * (gap / size) ** 0.5)
    )


def _edges(low: Any, high: Any, shape: tuple[int, ...], cuts: Sequence[Any]) -> np.ndarray:
    """The ends of the pieces, along the first axis. A cut that is outside the range gives an empty piece."""
    if not shape:
        inside = {float(cut) for cut in (0.0, *cuts) if low < cut < high}
        return np.array([low, *sorted(inside), high])
    edges = np.empty((len(cuts) + 3, *shape))
    edges[0], edges[1], edges[-1] = low, np.clip(0.0, low, high), high
    for at, cut in enumerate(cuts, 2):
        edges[at] = np.where(np.isfinite(cut), np.clip(cut, low, high), edges[1])
    edges.sort(axis=0)
    used = np.any((edges[1:] != edges[:-1]).reshape(len(edges) - 1, -1), axis=1)
    return edges[[True, *used]] if used.any() else edges[:2]


def _nodes(edges: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights, as (nodes, pieces, ...). A node that rounds onto an end has no weight."""
    rule, a, b = _rule(step, edges.ndim), edges[:-1], edges[1:]
    length = b - a
    x, weight = (
        np.where(rule.first_half, a + length * rule.inset, b - length * rule.inset),
        length * rule.weight,
    )
    if not np.isfinite(length).all():
        endless = np.isinf(length)
        x = np.where(endless, np.where(np.isinf(b), a + rule.far, b - rule.far), x)
        weight = np.where(endless, rule.far_weight, weight)
    return x, weight * ((x > a) & (x < b))


def _sums(f: Function, edges: np.ndarray, step: float) -> tuple[np.ndarray, ...]:
    """The sum, its change from twice the step, the sum of absolute values, and what the ends lose."""
    x, weight = _nodes(edges, step)
    terms = f(x) * weight
    # Far out, a product of huge and tiny factors overflows. That is harmless once the terms are negligible.
    usable = np.isfinite(terms) & (weight != 0)
    terms = np.where(usable, terms, 0)
    sizes = np.abs(terms)
    lost = sizes[0] + sizes[-1] + ((sizes[1:] + sizes[:-1]) * (usable[1:] != usable[:-1])).sum(axis=0)
    middle = len(x) // 2
    undefined = ((weight[middle] != 0) & ~usable.any(axis=0)) | np.isnan(edges[1:] + 0 * np.isnan(edges[:-1]))
    pieces = terms.sum(axis=0)
    gap = np.abs(pieces - 2 * terms[::2].sum(axis=0))
    return (
        np.where(undefined, np.nan, pieces).sum(axis=0),
        gap.sum(axis=0),
        sizes.sum(axis=(0, 1)),
        lost.sum(axis=0) / step / 8,
    )


def _roots(function: Function, edges: np.ndarray) -> list[np.ndarray] | None:
    """Where `function` changes sign between nodes, by bisection. None if that is too often."""
    x = _nodes(edges, _STEPS[1])[0]
    x = np.sort(x.reshape(-1, *x.shape[2:]), axis=0)
    signs = np.sign(np.real(function(x[:, None])[:, 0] + 0 * x))
    changes = (signs[1:] * signs[:-1] < 0) | ((signs[1:] == 0) & (np.abs(signs[:-1]) == 1))
    count = int(changes.sum(axis=0).max())
    if not count or count > _MOST_CUTS:
        return None if count else []
    places = np.argsort(~changes, axis=0, kind="stable")[:count]
    a, b, first, real = (np.take_along_axis(each, places, axis=0) for each in (x, x[1:], signs, changes))
    for _ in range(52):
        middle = (a + b) / 2
        same = np.sign(np.real(function(middle[:, None])[:, 0])) == first
        a, b = np.where(same, middle, a), np.where(same, b, middle)
    return list(np.where(real, b, np.nan))
