"""The spectrum of a real matrix with no symmetry, in numbers: how far it reaches, and its outline.

Outside the spectrum the Dyson equation of z - M has a solution whose radius is below one. A vertical line of
such points has no spectrum beyond it if no class's determinant winds along it, by the argument principle. So
no island is missed, however small its share.
"""

from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ...evaluator import DomainError
from ..dyson import solved
from ..ensembles import exact, place
from .support import Array, Transform

# In widths of the spectrum. An end is sought less closely unless the radius there is within this of one.
PRECISION, _BESIDE_AN_ATOM, _NEARLY_SOFT = 1e-10, 2e-8, 0.1
_MOST_HALVINGS = 60
# A real pole beside the line turns the phase by a right angle, and needs no finer grid.
_SHARPEST_TURN = 2.0
# The share of the way to the forecast edge that a step goes.
_BOLDNESS = 0.97


class Reach(NamedTuple):
    """The farthest point of the bulk. It is `soft` if the radius tends to one there, as no atom's does."""

    point: Any
    soft: Any


class _Lines(NamedTuple):
    """Vertical lines, end to end. `owners` gives the point of the grid of parameters that each row is for."""

    owners: Array
    heights: Array
    unknowns: Array
    radii: Array

    def of(self, chosen: Array) -> "_Lines":
        return _Lines(*(column[chosen[self.owners]] for column in self))


def _cleared(transform: Transform, side: int, x: Array, lines: _Lines) -> tuple[_Lines, Array]:
    """`lines` moved to `x`, and which are clear. Each is refined where the radius peaks or a phase turns."""
    dyson, clear = transform.dyson, np.zeros(len(x), bool)
    clear[lines.owners] = True

    def solve(owners: Array, heights: Array, guesses: Array) -> list[Array]:
        here, shifts = dyson.at(owners), transform.shifts(x[owners] + 1j * heights)
        resolvents = here.resolvents(unknowns := here.newton(guesses, shifts, steps=20), shifts)
        radii = here.radius(resolvents)
        clear[owners[~(radii < 1)]] = False
        return [owners, heights, unknowns, radii, np.angle(dyson.determinants(resolvents))]

    columns = solve(*lines[:3])
    for halving in count(1):
        owners, heights, unknowns, radii, phases = columns
        joined = (owners[1:] == owners[:-1]) & clear[owners[1:]]
        turns = np.where(joined[:, None, None], (np.diff(phases, axis=0) + np.pi) % (2 * np.pi) - np.pi, 0)
        after, before = np.append(np.where(joined, radii[1:], np.nan), np.nan), np.full(len(radii), np.nan)
        before[1:][joined] = radii[:-1][joined]
        peaks = (radii >= np.fmax(before, after)) & (radii - np.fmin(before, after) > (1 - radii) / 2)
        sharp = (np.abs(turns) > _SHARPEST_TURN).any(axis=(1, 2))
        if (
            not len(coarse := np.flatnonzero(joined & (peaks[1:] | peaks[:-1] | sharp)))
            or halving > _MOST_HALVINGS
        ):
            clear[owners[coarse]] = False
            # Only the blocks of the size of z - M have a determinant that falls as 1/z.
            falls = np.array([transform.pencil.source in blocks for blocks in dyson.sizes])
            starts = np.flatnonzero(np.diff(owners, prepend=-1))
            winding = np.add.reduceat(turns, starts) + side * np.pi / 2 * falls[:, None]
            clear[owners[starts]] &= np.abs(winding).max(axis=(1, 2)) < 1
            break
        more = solve(owners[coarse], (heights[coarse] + heights[coarse + 1]) / 2, unknowns[coarse])
        columns = [np.insert(old, coarse + 1, new, axis=0) for old, new in zip(columns, more, strict=True)]
    return _Lines(*columns[:4]), clear


def _replaced(lines: _Lines, moved: _Lines, chosen: Array) -> _Lines:
    both = [np.concatenate(pair) for pair in zip(lines.of(~chosen), moved.of(chosen), strict=True)]
    order = np.argsort(both[0], kind="stable")
    return _Lines(*(column[order] for column in both))


def _tops(lines: _Lines) -> Array:
    """The row of the greatest radius on each line."""
    starts = np.flatnonzero(np.diff(lines.owners, prepend=-1))
    rows = np.flatnonzero(lines.radii == np.maximum.reduceat(lines.radii, starts)[lines.owners])
    return rows[np.diff(lines.owners[rows], prepend=-1) > 0]


def _unknowns_at(transform: Transform, z: complex) -> Array:
    """On a grid, those of its first point."""
    point = {s: exact(np.ravel(x)[0]) for s, x in transform.values.items()}
    _, traces = solved(transform.pencil, {**point, transform.z: exact(z)})
    return transform.dyson.unknowns(traces[None])


def _far_lines(transform: Transform, side: int) -> tuple[_Lines, Array]:
    """A clear line for each point, and its distance from the centre."""
    centre, width = np.atleast_1d(transform.centre, transform.width)
    largest = width + np.abs(centre) + np.abs(transform.dyson.constant).max() ** len(transform.pencil.ratios)
    far = np.exp(np.arange(np.log(20), np.log(1e3 * (largest / width).max()), 1.2))
    heights = np.outer(width, np.concatenate([np.sinh(np.linspace(0, 3, 25)), far]))
    guesses = np.repeat(_unknowns_at(transform, centre[0] + 1e3j * width[0]), heights.size, axis=0)
    lines = _Lines(np.indices(heights.shape)[0].ravel(), heights.ravel(), guesses, np.zeros(heights.size))
    outer, left = 2 * width, np.ones(len(width), bool)
    for _ in range(_MOST_HALVINGS):
        outer[left] *= 2
        moved, clear = _cleared(transform, side, centre + side * outer, lines.of(left))
        lines, left = _replaced(lines, moved, clear), left & ~clear
        if not left.any():
            return lines, outer
    raise DomainError(f"found no end to the spectrum {place(transform.values)}".rstrip())


@np.errstate(all="ignore")
def reach(transform: Transform, side: int, closely: float = PRECISION) -> Reach:
    """To the right if `side` is 1, and to the left if it is -1, with an entry for each point of a grid.

    A clear line is moved in. Its step is halved when it fails, perhaps only since Newton's method began too
    far away, and stops short of where the last three lines say that the radius is one.
    """
    centre, width = np.atleast_1d(transform.centre, transform.width)
    lines, outer = _far_lines(transform, side)
    step, history = outer / 2, np.full((2, 3, len(outer)), np.nan)
    left, was_clear = np.ones(len(outer), bool), np.zeros(len(outer), bool)
    while left.any():
        latest = np.concatenate([history[:, 1:], [[outer], [1 - lines.radii[_tops(lines)]]]], axis=1)
        history = np.where(history[0, -1] == outer, history, latest)
        precision = np.where(history[1, 2] < _NEARLY_SOFT, closely, max(closely, _BESIDE_AN_ATOM))
        precision *= np.maximum(width, outer)
        ahead = outer - _at_zero(*history)
        # A forecast is followed only while the radius closes in on one.
        is_closing = (ahead > 0) & (history[1, 2] < 0.9 * history[1, 1])
        taken = np.minimum(step, np.where(is_closing, np.maximum(_BOLDNESS * ahead, precision), np.inf))
        # The mean eigenvalue cannot lie beyond the last one.
        taken = np.minimum(taken, outer + precision)
        moved, clear = _cleared(transform, side, centre + side * (outer - taken), lines.of(left))
        lines, outer = _replaced(lines, moved, clear), outer - taken * clear
        step, was_clear = np.where(clear, step * (1 + was_clear), taken / 2), clear
        left &= (clear | (taken > precision)) & (outer > 0)
    soft = lines.radii[tops := _tops(lines)] > 1 - 1e-3
    return Reach(centre + side * outer + 1j * lines.heights[tops] * soft, soft)


def _at_zero(values: Array, places: Array) -> Array:
    """The parabola through three rows of `values`, at zero."""
    others = np.roll(places, 1, axis=0), np.roll(places, 2, axis=0)
    return (values * np.prod([each / (each - places) for each in others], axis=0)).sum(axis=0)


@np.errstate(all="ignore")
def radii_outside(transform: Transform, points: Array) -> Array:
    """The radius on a grid, spreading from its last corner. It crosses one on the outer boundary.

    Within the boundary it is infinite.
    """
    dyson, radii = transform.dyson, np.full(points.shape, np.nan)
    front, guesses = np.array([points.shape]) - 1, _unknowns_at(transform, complex(points[-1, -1]))
    while len(front):
        shifts = transform.shifts(points[*front.T])
        unknowns = dyson.newton(guesses, shifts)
        radii[*front.T] = found = dyson.radius(dyson.resolvents(unknowns, shifts))
        beside = (front[found < 1, None] + [[0, 1], [0, -1], [1, 0], [-1, 0]]).reshape(-1, 2)
        front, sources = np.unique(np.clip(beside, 0, np.array(points.shape) - 1), axis=0, return_index=True)
        fresh = np.isnan(radii[*front.T])
        front, guesses = front[fresh], unknowns[found < 1][sources[fresh] // 4]
    return np.where(np.isnan(radii), np.inf, radii)
