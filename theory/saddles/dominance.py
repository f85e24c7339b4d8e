"""Decides which saddles enter the expansion, and adds them up, over whole grids of the parameters."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from .exponent import Exponent
from .landscape import NODES, WINDING, Array, Fault, Landscape, Saddles, joined, on_arrays
from .local import LocalExpansion
from .search import saddles

__all__: list[str] = []

FAULTS = {
    Fault.LOST: "f has no smooth peak at its highest, which may be at infinity or at a singularity",
    Fault.FLAT: "the Hessian of f is flat at the dominant saddle, as it is where saddles merge",
    Fault.SINGULAR: "the integrand is singular where it is largest, or a factorial there is not large",
    Fault.POLE: "the contour would have to cross a singularity of the amplitude, which outweighs the saddle",
    Fault.CORNER: "the peak is on a slanting edge, or on an edge along which it is no Gaussian",
    Fault.CONTOUR: "no saddle was found through which the contour can be shown to pass",
    Fault.REVERSED: "a lower limit is not below the upper one",
    Fault.CANCELS: "the dominant contributions cancel",
}
# A term of a series vanishes if it is this share of the next.
VANISHES = 1e-13
_TIED = 1e-11
_MOST_NODES = 1_000_000


class Contributions(NamedTuple):
    """One entry for each of `saddles` that counts, but `fault`, which has one for each column.

    term: the position of its exponent. Its value is exp(`logarithm`) times the sum of its `series`.
    """

    saddles: Saddles
    term: Array
    logarithm: Array
    series: Array
    fault: Array


class Dominance:
    """For the terms of an integrand, to the power `depth` of n^(-1/2). The first row of `values` is n."""

    def __init__(self, terms: Sequence[Exponent], n: Any, parameters: Sequence[Any], depth: int) -> None:
        self.terms, self.n, self.parameters, self.depth = terms, n, parameters, depth
        self._landscapes = [Landscape(each, parameters) for each in terms]
        self.local, self._compiled = cache(self.local), cache(self._compiled)

    def local(self, term: int, sides: tuple[int, ...]) -> LocalExpansion:
        """It has at least one correction, which shows whether the series is of any use."""
        return LocalExpansion(self.terms[term], sides, self.n, 2 * len(self.terms[term].amplitudes) - 2)

    def _compiled(self, term: int, sides: tuple[int, ...]) -> Callable[..., Array]:
        exponent, local, n = self.terms[term], self.local(term, sides), self.n
        f = exponent.regular + 2 * sp.pi * sp.I * WINDING * exponent.variables[0]
        logarithm = sp.expand_log(sp.log(exponent.factor), force=True) + n * f
        series = [each * n ** -sp.Rational(j, 2) for j, each in enumerate(local.coefficients)]
        converges = sp.And(*(sp.re(power) > -1 for power in local.powers))
        prefactor = local.prefactor * sp.Piecewise((1, converges), (sp.nan, True))
        arguments = (*exponent.variables, n, *self.parameters, WINDING)
        return on_arrays(arguments, [logarithm, prefactor, *series], [*local.definitions.items()])

    def contributions(self, values: Array) -> Contributions:
        """The highest saddles, and any that is so nearly as high that it outweighs the error at this n."""
        with np.errstate(all="ignore"):
            each = [saddles(landscape, values[1:]) for landscape in self._landscapes]
        found, term = joined(each), np.repeat(np.arange(len(each)), [len(own.column) for own in each])
        top, n = np.full(values.shape[1], -np.inf), values[0].real[found.column]
        np.maximum.at(top, found.column, found.height)
        with np.errstate(invalid="ignore"):
            gap = np.where(found.height == top[found.column], 0, top[found.column] - found.height)
        is_top = gap <= _TIED * (1 + np.abs(found.height).clip(max=1e6))
        counts = (found.fault == Fault.NONE) & (is_top | (n * gap < (self.depth / 2 + 1) * np.log(n)))
        table = np.full((2 * len(self.terms[0].amplitudes) + 1, len(term)), np.nan, complex)
        kinds = np.vstack([term, found.sides])
        for kind in np.unique(kinds[:, counts], axis=1).T.tolist():
            own = counts & (kind == kinds.T).all(axis=1)
            function = self._compiled(kind[0], tuple(kind[1:]))
            table[:, own] = function(*found.x[:, own], *values[:, found.column[own]], found.winding[own])
        fault = np.where(np.isfinite(top), Fault.NONE, np.where(top > 0, Fault.LOST, Fault.CONTOUR))
        faults = np.where(counts & ~np.isfinite(table).all(axis=0), Fault.SINGULAR, found.fault)
        np.maximum.at(fault, found.column[is_top], faults[is_top])
        counts &= (faults == Fault.NONE) & (is_top | (np.abs(table[3:]).sum(axis=0) < np.abs(table[2]) / 2))
        with np.errstate(divide="ignore"):
            logarithm = table[0, counts] + np.log(table[1, counts] * found.root[counts])
        return Contributions(found.only(counts), term[counts], logarithm, table[2:, counts], fault)

    def cancels(self, values: Array) -> bool:
        """Whether the contributions in this one column cancel, at its n and at the next few."""
        near = values + np.eye(len(values), 1) * np.arange(4)
        found = self.contributions(near)
        sizes = found.logarithm.real + np.log(np.abs(found.series[: self.depth + 1]).max(axis=0))
        return not (self.logarithm(near)[0].real[found.saddles.column] > sizes - 20).any()

    def logarithm(self, values: Array) -> tuple[Array, Array]:
        """The complex logarithm of the expansion in each column, and the fault of each that has none."""
        size = len(self.terms[0].ranges)
        if values.shape[1] > _MOST_NODES / NODES[size] ** size:
            halves = zip(*map(self.logarithm, np.array_split(values, 2, axis=1)), strict=True)
            logarithms, faults = map(np.concatenate, halves)
            return logarithms, faults
        found = self.contributions(values)
        column, count = found.saddles.column, values.shape[1]
        largest, total = np.full(count, -np.inf), np.zeros(count, complex)
        np.maximum.at(largest, column, found.logarithm.real)
        with np.errstate(all="ignore"):
            parts = np.exp(found.logarithm - largest[column]) * found.series[: self.depth + 1].sum(axis=0)
            np.add.at(total, column, parts)
            return largest + np.log(total), found.fault
