"""Finds the places that contribute to an integral, for many values of its parameters at once.

Where the integrand keeps its phase these are the peaks of f. Otherwise they are the saddles from which f
ascends to cross the range of integration, and the ends of that range.
"""

from itertools import product
from typing import Any

import numpy as np
import scipy
import sympy as sp

from ..continuation import System, newton
from .landscape import NODES, Array, Fault, Landscape, Saddles, distinct, joined, on_arrays

__all__: list[str] = []

_MOST_PEAKS = 24
_STEPS = 80
# A path of ascent is tilted, so that it neither runs along the real axis nor meets another saddle.
_TILT = np.exp(0.07j)
_STARTS_OFF_THE_AXIS = (-2.1, -0.4, 0.02, 0.5, 2.3)


def saddles(landscape: Landscape, p: Array) -> Saddles:
    """`p` has one row for each parameter."""
    p = np.vstack([p, np.zeros(p.shape[1])])
    coarse = landscape.grid(p, 8).reshape(landscape.size, -1)
    repeated = np.repeat(p, coarse.shape[1] // p.shape[1], axis=1)
    slopes = landscape.slopes(coarse, repeated)[0]
    turns = (np.abs(slopes.imag) > 1e-9 * np.abs(slopes)).any(axis=1) & np.isfinite(slopes).all(axis=1)
    turns &= np.isfinite(landscape.height(coarse, repeated))
    is_complex: Any = turns.reshape(p.shape[1], -1).any(axis=1)
    off_the_axis = _crossing if landscape.size == 1 else _on_shifted_planes
    found = []
    for columns, find in ((np.flatnonzero(~is_complex), _peaks), (np.flatnonzero(is_complex), off_the_axis)):
        if len(columns):
            own = find(landscape, p[:, columns])
            found.append(own._replace(column=columns[own.column]))
    is_reversed: Any = np.greater_equal(*landscape.limits(coarse, repeated)).reshape(
        landscape.size, p.shape[1], -1
    )
    every = joined(found)
    return every._replace(
        fault=np.where(is_reversed.all(axis=2).any(axis=0)[every.column], Fault.REVERSED, every.fault)
    )


def _surveyed(landscape: Landscape, p: Array, shift: Array | None = None) -> tuple[Array, ...]:
    """The grid, and the heights on it or on the plane that is `shift` from it."""
    grid, axes = landscape.grid(p, NODES[landscape.size]), (..., *[None] * landscape.size)
    return grid, landscape.height(grid if shift is None else grid + shift[axes], p[axes])


def _peaks(landscape: Landscape, p: Array) -> Saddles:
    """Newton's method from the grid's highest peaks. It only climbs, and holds a variable at an end."""
    grid, heights = _surveyed(landscape, p)
    is_peak = heights == scipy.ndimage.maximum_filter(heights, (1, *[3] * landscape.size), mode="nearest")
    heights = np.where(is_peak, heights, -np.inf).reshape(p.shape[1], -1)
    best = np.argpartition(-heights, _MOST_PEAKS, axis=1)[:, :_MOST_PEAKS]
    column, rank = np.nonzero(np.take_along_axis(heights, best, axis=1) > -np.inf)
    x, p = grid.reshape(landscape.size, *heights.shape)[:, column, best[column, rank]], p[:, column]
    ends, stride, left = np.zeros(x.shape, int), np.ones(len(column)), np.arange(len(column))
    is_settled, is_bounded = np.zeros(len(column), bool), ~landscape.periodic[:, None]
    for _ in range(_STEPS):
        here, own = x[:, left], p[:, left]
        (low, high), (slopes, hessians) = landscape.limits(here, own), landscape.slopes(here, own)
        slopes, hessians = slopes.real.T, np.nan_to_num(hessians.real, posinf=0, neginf=0)
        at = ((here <= low + 1e-10) * 1 - (here >= high - 1e-10)) * is_bounded
        ends[:, left] = at = np.where(at * slopes > 1e-9, 0, at)
        sizes, axes = np.linalg.eigh(landscape.among(hessians, at == 0))
        along = np.einsum("mij,im->mj", axes, np.where(at == 0, slopes, 0)) / (np.abs(sizes) + 1e-300)
        step = np.einsum("mij,mj->im", axes, along)
        is_settled[left] = (np.abs(step) <= 1e-11 * np.abs(here) + 1e-14).all(axis=0)
        trial = here + stride[left] * np.clip(step, -1 - np.abs(here), 1 + np.abs(here))
        for _ in range(landscape.size):
            trial = np.where(is_bounded, np.clip(trial, *landscape.limits(trial, own)), trial)
        before = landscape.height(here, own)
        climbs = landscape.height(trial, own) >= before - 1e-13 * (1 + np.abs(before))
        x[:, left] = np.where(climbs, trial, here)
        stride[left] = np.where(climbs, np.minimum(2 * stride[left], 1), stride[left] / 3)
        if not len(left := left[~is_settled[left] & np.isfinite(step).all(axis=0)]):
            break
    found = landscape.classified(column, x := landscape.wrapped(x, p), ends, p)
    is_lost = (~is_settled & (found.fault == Fault.NONE)) | (np.abs(x) > 1e7).any(axis=0)
    is_lost |= np.abs(found.root.imag) > 1e-9 * np.abs(found.root)
    is_singular = np.isinf(landscape.height(np.select([ends > 0, ends < 0], landscape.limits(x, p), x), p))
    fault = np.select([is_singular, is_lost], [Fault.SINGULAR, Fault.LOST], found.fault)
    return found._replace(fault=fault).only(distinct(column, x))


def _roots(landscape: Landscape, system: System, p: Array) -> tuple[Array, Array]:
    """The complex roots that Newton's method finds from starts around the ranges, and their columns."""
    size = landscape.size
    real = landscape.grid(p, 12)[(..., *[slice(2, -2, size) if size < 3 else slice(5, 7)] * size)]
    shifts = 1j * np.array([*product(_STARTS_OFF_THE_AXIS[:: 1 if size == 1 else 2], repeat=size)]).T
    starts = real.reshape(size, p.shape[1], -1, 1) + shifts[:, None, None]
    column = np.repeat(np.arange(p.shape[1]), starts[0, 0].size)
    x = landscape.wrapped(newton(system, starts.reshape(size, -1), p[:, column], 40), p[:, column])
    kept = distinct(column, x)
    return column[kept], np.where(np.abs(x.imag) < 1e-13, x.real, x)[:, kept]


def _crossings(landscape: Landscape, z: Array, first: Array, p: Array, top: Array) -> Array:
    """How often the ascent from z, with this first step, crosses the range upwards, less downwards."""
    (low,), (high,) = landscape.limits(z[None].real, p)
    count, left, step = np.zeros(len(z), int), np.arange(len(z)), first
    for _ in range(4 * _STEPS):
        new = z + step
        where = z.real - z.imag * step.real / step.imag
        is_inside = landscape.periodic[0] | ((low[left] < where) & (where < high[left]))
        count[left] += is_inside * ((np.imag(new) > 0) * 1 - (z.imag > 0))
        going = (landscape.height(new[None], p[:, left]) < top[left]) & (np.abs(new) < 1e6)
        if not len(left := left[going]):
            break
        z, last = new[going], np.abs(step[going])
        slopes, hessians = landscape.slopes(z[None], p[:, left])
        length = np.minimum(np.abs(slopes[:, 0] / hessians[:, 0, 0]), 1 + np.abs(z)) / 4
        step = np.conj(_TILT * slopes[:, 0]) / np.abs(slopes[:, 0]) * np.clip(length, last / 2, 2 * last)
    return count


def _crossing(landscape: Landscape, p: Array) -> Saddles:
    """In one variable. A saddle counts as often as its path of ascent crosses the range."""
    grid, heights = _surveyed(landscape, p)
    top, every = heights.max(axis=1) + 1, np.arange(p.shape[1])
    found = [_poles(landscape, p, top)]
    phase = np.nanmedian(
        landscape.slopes(grid[:, :, ::25].reshape(1, -1), np.repeat(p, 17, 1))[0].imag.reshape(-1, 17), 1
    )
    is_on_a_cut = np.zeros(len(every), bool)
    for winding in (-1, 0, 1) if landscape.exponent.ranges[0].is_sum else (None,):
        wound = p if winding is None else np.vstack([p[:-1], winding - np.round(phase / (2 * np.pi))])
        column, x = _roots(landscape, landscape.slopes, wound)
        own = wound[:, column]
        is_on_a_cut[column[np.isinf(landscape.height(x.real, own)) & (np.abs(x[0].imag) < 1e-9)]] = True
        each = landscape.classified(column, x, np.zeros(x.shape, int), own)
        # The path of descent runs along `root`, so that of ascent is at right angles to it.
        first = 1e-2j * each.root / np.sqrt(_TILT) / np.maximum(1, np.abs(each.root))
        first = np.where(np.isfinite(first), first, 1e-2j)
        count = np.subtract(*(_crossings(landscape, x[0], way * first, own, top[column]) for way in (1, -1)))
        is_an_end = np.abs(x - np.vstack(landscape.limits(x.real, own))).min(axis=0) < 1e-6
        counts = ((count != 0) | (each.fault == Fault.FLAT)) & (each.height < top[column])
        found.append(
            each._replace(root=each.root * count).only(counts & (landscape.periodic[0] | ~is_an_end))
        )
    for end, limit, x in zip(
        (1, -1), landscape.exponent.ranges[0][1:3], landscape.limits(grid[..., 0], p), strict=True
    ):
        if not (limit.is_infinite or landscape.periodic[0]):
            each = landscape.classified(every, x, np.full(x.shape, end), p)
            # x log x has no value at the very end. Where 1/k! ends a sum by itself, the contour may go past.
            near, further = (landscape.height(x + end * step, p) for step in (1e-13, 1e-7))
            is_open = (
                np.isinf(each.height) & (further > near) & ~is_on_a_cut & bool(landscape.exponent.positive)
            )
            found.append(each._replace(height=np.fmax(each.height, near)).only(~is_open))
    return joined(found)


def _poles(landscape: Landscape, p: Array, top: Array) -> Saddles:
    """The singularities of the amplitude that the contour would have to cross."""
    (x,), exponent = landscape.exponent.variables, landscape.exponent
    amplitude = exponent.weight * exponent.amplitudes[0]
    bases = {each.base for each in amplitude.atoms(sp.Pow) if not (each.exp.is_Integer and each.exp > 0)}
    bases |= {each.args[0] for each in amplitude.atoms(sp.log)}
    zero = sp.Mul(*(each for each in bases if each.has(x) and not exponent.f.has(sp.log(each))))
    column, z = np.zeros(0, int), np.zeros((1, 0), complex)
    if zero != 1:
        both = on_arrays(landscape.arguments, [zero, zero.diff(x)])
        column, z = _roots(landscape, lambda z, p: ((b := both(*z, *p).T)[:, :1], b[:, 1:, None]), p)
    own = p[:, column]
    slopes = landscape.slopes(z, own)[0][:, 0]
    crosses = (
        _crossings(landscape, z[0], 1e-2 * np.conj(_TILT * slopes) / np.abs(slopes), own, top[column]) != 0
    )
    found = landscape.classified(column, z, np.zeros(z.shape, int), own)
    return found._replace(fault=np.full(len(column), Fault.POLE)).only(crosses)


def _on_shifted_planes(landscape: Landscape, p: Array) -> Saddles:
    """In several variables with no ends. A saddle dominates if it is highest on the plane x + i Im(x*)."""
    ranges = zip(landscape.exponent.ranges, landscape.periodic, strict=True)
    has_no_end = all(
        not each.is_sum and (is_periodic or (each.lower.is_infinite and each.upper.is_infinite))
        for each, is_periodic in ranges
    )
    column, x = _roots(landscape, landscape.slopes, p)
    found = landscape.classified(column, x, np.zeros(x.shape, int), p[:, column])
    top = (
        _surveyed(landscape, p[:, column], 1j * x.imag)[1]
        .reshape(len(column), -1)
        .max(axis=1, initial=-np.inf)
    )
    found = found.only(has_no_end & (top <= found.height + 1e-9))
    # Each plane bounds the integral by its top, so only the lowest can be the right one.
    least = np.full(p.shape[1], np.inf)
    np.minimum.at(least, found.column, found.height)
    return found.only(found.height <= least[found.column] + 1e-9)
