"""Many sums at once, finite or not."""

from collections.abc import Callable
from math import prod
from typing import Any

import numpy as np

from .quadrature import Approximation

Terms = Callable[[np.ndarray], Any]

_MOST_VALUES = 4_000_000
_FIRST_BLOCK = 32
_DOUBLINGS = 10
_AGREEMENT = 1e-9


def finite(term: Terms, lower: Any, upper: Any, shape: tuple[int, ...], operator: str) -> np.ndarray:
    """NaN where a limit is no whole number. `term` takes its counts along a new first axis."""
    lower, upper = np.real(lower), np.real(upper)
    whole = (np.abs(lower - np.round(lower)) < 1e-9) & (np.abs(upper - np.round(upper)) < 1e-9)
    lower, upper = np.round(lower), np.round(upper)
    longest = int(np.where(whole, upper - lower + 1, 0).max(initial=1))
    if longest * prod(shape) > _MOST_VALUES:
        return np.full(shape, np.nan)
    counts = lower + np.arange(float(longest)).reshape(-1, *[1] * len(shape))
    combine, empty = {"sum": (np.sum, 0.0), "product": (np.prod, 1.0)}[operator]
    return np.where(whole, combine(np.where(counts <= upper, term(counts), empty), axis=0), np.nan)


def infinite(term: Terms, lower: Any, shape: tuple[int, ...]) -> Approximation:
    """Blocks of terms double in length until they no longer count.

    Terms that fall as a power leave the partial sums with errors that are geometric in the number of blocks,
    which Wynn's epsilon algorithm removes. Blocks that do not shrink are never extrapolated.
    """
    total, size, start = np.zeros(shape), np.zeros(shape), 0
    value = error = np.full(shape, np.nan)
    sums, largest = [], []
    for doubling in range(_DOUBLINGS):
        stop = _FIRST_BLOCK << doubling
        if (stop - start) * prod(shape) > _MOST_VALUES:
            break
        counts = np.real(lower) + np.arange(float(start), stop).reshape(-1, *[1] * len(shape))
        terms = _without_overflow(term(counts) + np.zeros(counts.shape[:1] + shape), size)
        block = np.abs(terms).sum(axis=0)
        total, size, start = total + terms.sum(axis=0), size + block, stop
        done = np.isnan(value) & (block < 1e-17 * size)
        value, error = np.where(done, total, value), np.where(done, 1e-14 * size, error)
        if np.all(~np.isnan(value) | np.isnan(total)):
            return Approximation(value, error)
        sums.append(total)
        largest.append(np.abs(terms).max(axis=0))
    if len(sums) < 8:
        return Approximation(value, error)
    early, late = _extrapolated(sums[-8:-1]), _extrapolated(sums[-7:])
    shrinking = (np.abs(sums[-1] - sums[-2]) < 0.9 * np.abs(sums[-2] - sums[-3])) & (
        largest[-1] < 0.9 * largest[-2]
    )
    sure = np.isnan(value) & shrinking & (np.abs(late - early) <= _AGREEMENT * np.abs(late))
    return Approximation(
        np.where(sure, late, value), np.where(sure, np.abs(late - early) + 1e-12 * size, error)
    )


def _without_overflow(terms: np.ndarray, size: np.ndarray) -> np.ndarray:
    """x^k/k! is inf/inf at last. That is harmless once the terms are negligible."""
    bad = ~np.isfinite(terms)
    if not bad.any():
        return terms
    sizes = np.abs(np.where(bad, 0, terms))
    over = np.maximum.accumulate(bad, axis=0)
    last = np.take_along_axis(sizes, np.maximum(over.argmax(axis=0) - 1, 0)[None], axis=0)[0]
    # A term of zero just before the overflow may only be a finite number over an infinite one.
    before = np.take_along_axis(sizes, (len(sizes) - 1 - (sizes[::-1] > 0).argmax(axis=0))[None], axis=0)[0]
    harmless = ~over[0] & (np.maximum(last, before) < 1e-17 * (size + sizes.sum(axis=0)))
    return np.where(over & harmless, 0, terms)


def _extrapolated(sums: list[np.ndarray]) -> np.ndarray:
    """The last finite even column of Wynn's table."""
    before, column, best = np.zeros((len(sums) + 1, *sums[0].shape)), np.array(sums), sums[-1]
    for order in range(1, len(sums)):
        before, column = column, before[1:-1] + 1 / (column[1:] - column[:-1])
        if order % 2 == 0:
            best = np.where(np.isfinite(column[-1]), column[-1], best)
    return best
