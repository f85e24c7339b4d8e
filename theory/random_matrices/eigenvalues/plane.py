"""The spectrum of a real matrix with no symmetry, in numbers: how far it reaches, and its outline.

Outside the spectrum the Dyson equation of z - M has a solution whose radius is below one. A vertical line of
such points has no spectrum beyond it if no class's determinant winds along it, by the argument principle. So
no island is missed, however small its share.
"""

from typing import NamedTuple

import numpy as np

from ...evaluator import DomainError
from ..dyson import solved
from ..ensembles import exact, place
from .support import Array, Transform

_PRECISION = 1e-10  # In widths of the spectrum.
_MOST_HALVINGS = 60
# A real pole beside the line turns the phase by a right angle, and needs no finer grid.
_SHARPEST_TURN = 2.0


class Reach(NamedTuple):
    """The farthest point of the bulk. It is `soft` if the radius tends to one there, as no atom's does."""

    point: complex
    soft: bool


class _Clear(NamedTuple):
    """A line with no spectrum beyond it: its heights, and the unknowns and the radius at each."""

    heights: Array
    unknowns: Array
    radii: Array


def _cleared(transform: Transform, side: int, x: float, heights: Array, guesses: Array) -> _Clear | None:
    """The line through `x`, if it is clear. It is refined where the radius peaks or a phase turns quickly."""
    dyson = transform.dyson

    def solve(heights: Array, guesses: Array) -> list[Array]:
        shifts = transform.shifts(x + 1j * heights)
        resolvents = dyson.resolvents(unknowns := dyson.newton(guesses, shifts, steps=20), shifts)
        determinants = np.stack(list(dyson.determinants(resolvents).values()), axis=1)
        return [heights, unknowns, dyson.radius(resolvents), np.angle(determinants)]

    columns = solve(heights, guesses)
    for _ in range(_MOST_HALVINGS):
        heights, unknowns, radii, phases = columns
        if not (radii < 1).all():
            return None
        turns = (np.diff(phases, axis=0) + np.pi) % (2 * np.pi) - np.pi
        around = np.pad(radii, 1, mode="reflect")
        peaks = (radii >= np.maximum(around[2:], around[:-2])) & (
            radii - np.minimum(around[2:], around[:-2]) > (1 - radii) / 2
        )
        coarse = np.flatnonzero(peaks[1:] | peaks[:-1] | (np.abs(turns) > _SHARPEST_TURN).any(axis=(1, 2)))
        if not len(coarse):
            # Only the blocks of the size of z - M have a determinant that falls as 1/z.
            falls = np.array([*dict.fromkeys(dyson.ratios)]) == dyson.ratios[transform.pencil.source]
            winding = turns.sum(axis=0) + side * np.pi / 2 * falls[:, None]
            return _Clear(heights, unknowns, radii) if np.abs(winding).max() < 1 else None
        more = solve((heights[coarse] + heights[coarse + 1]) / 2, unknowns[coarse])
        columns = [np.insert(old, coarse + 1, new, axis=0) for old, new in zip(columns, more, strict=True)]
    return None


def _unknowns_at(transform: Transform, z: complex) -> Array:
    _, traces = solved(transform.pencil, {**transform.values, transform.z: exact(z)})
    return transform.dyson.unknowns(traces[None])


@np.errstate(all="ignore")
def reach(transform: Transform, side: int) -> Reach:
    """To the right if `side` is 1, and to the left if it is -1. A clear line is moved in by bisection."""
    centre, width = transform.centre, transform.width
    largest = width + abs(centre) + np.abs(transform.dyson.constant).max() ** len(transform.dyson.ratios)
    far = np.exp(np.arange(np.log(20 * width), np.log(1e3 * largest), 1.2))
    heights = np.concatenate([width * np.sinh(np.linspace(0, 3, 25)), far])
    guesses = np.repeat(_unknowns_at(transform, centre + 1e3j * width), len(heights), axis=0)
    for doubling in range(2, _MOST_HALVINGS):
        if line := _cleared(
            transform, side, centre + side * (outer := width * 2**doubling), heights, guesses
        ):
            break
    else:
        raise DomainError(f"found no end to the spectrum {place(transform.values)}".rstrip())
    # The mean eigenvalue cannot lie beyond the last one.
    inner, failed_from = -_PRECISION * width, outer
    while True:
        settled = outer - inner < _PRECISION * max(width, outer)
        if settled and (failed_from - inner < 1e3 * (outer - inner) or inner < 0):
            top = line.radii.argmax()
            soft = bool(line.radii[top] > 1 - 1e-3)
            return Reach(complex(centre + side * outer, line.heights[top] * soft), soft)
        # A line may have failed only since Newton's method began too far away, so the last is tried again.
        trial = inner if settled else (inner + outer) / 2
        if found := _cleared(transform, side, centre + side * trial, line.heights, line.unknowns):
            line, outer, inner = found, trial, -_PRECISION * width if settled else inner
        else:
            inner, failed_from = trial, outer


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
