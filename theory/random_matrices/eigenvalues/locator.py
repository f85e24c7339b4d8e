"""Finds the ends of a spectrum in numbers: that of the bulk, and the outliers beyond it."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..display import plain
from ..dyson import settled
from ..ensembles import Ensembles, NotDerivable, Values, number
from ..finite_rank import Splitter
from ..laws import FAMILIES
from ..quantity import Quantity
from ..solving import Solved
from .outliers import outliers
from .plane import PRECISION, Reach, reach
from .spectrum import Resolvent, shifted_inverse
from .support import Transform

# In widths of the spectrum: between two levels of quadrature, and beyond which an end is no end.
_AGREEMENT, _RECEDING = 1e-5, 0.05
# Likewise: the last step of a search that only picks a root, and how near that root must be.
_ROUGHLY, _WINDOW = 1e-4, 5e-4


class Unbounded(NotDerivable):
    """A spectrum that follows a law into its tail."""


class Farthest(NamedTuple):
    """The end of the bulk on one side, and the outliers beyond it, the farthest first."""

    bulk: Reach
    outliers: list[complex]
    transform: Transform

    @property
    def value(self) -> float:
        return self.outliers[0].real if self.outliers else _resolved(self.bulk, self.transform.width)


def _resolved(bulk: Reach, width: float) -> float:
    """To the digits that the search resolves. Beside an atom the equation is nearly singular."""
    digits = 9 if bulk.soft and abs(bulk.point) > 1e-6 * width else 6
    return round(bulk.point.real, digits - round(np.log10(width))) + 0.0


class Locator(Resolvent):
    """Finds the ends of the spectrum at any point. `ratio` is zero at an outlier, if there can be one."""

    def __init__(self, matrix: Any, ensembles: Ensembles) -> None:
        super().__init__(matrix, ensembles)
        self.bulk, self.ratio = matrix, None
        if ensembles.has_finite_rank:
            splitter = Splitter(ensembles)
            self.bulk, ratio = splitter.bulk_and_outliers(matrix, self.z)
            self.ratio = Quantity(ratio, splitter.ensembles) if ratio.has(self.z) else None

    def _bulk(self, point: Values, side: int, closely: float = PRECISION) -> tuple[Reach, Transform]:
        def at_level(level: int) -> tuple[Reach, Transform]:
            transform = self.transform(point, level)
            return reach(transform, side, closely), transform

        def agree(coarse: Any, fine: Any) -> bool:
            gain = side * (fine[0].point - coarse[0].point).real / fine[1].width
            if ((gain > _RECEDING) & ~fine[0].soft).any() and self._has_a_tail:
                raise Unbounded(
                    f"the spectrum of {plain(self.matrix)} has no {'right' if side > 0 else 'left'} end, as "
                    "the law of a diagonal matrix has none. Its last eigenvalue grows with the size"
                )
            return (np.abs(gain) < _AGREEMENT).all()

        return settled(self.quantity.pencils[0], point, at_level, agree)

    @property
    def _has_a_tail(self) -> bool:
        laws = self.ensembles.named_laws.values()
        return any(sp.oo in FAMILIES[law.name].ends(*law.args) for law in laws)

    @cached_property
    def _ratio(self) -> Solved | None:
        return self.ratio and Solved(self.ratio, None)

    def _farthest(self, values: Values, side: int) -> tuple[list[Reach], list[list[complex]], Transform]:
        """For each point of `values`."""
        if self.matrix.has(sp.I) or any(np.any(np.imag(number(s, values))) for s in values):
            raise NotDerivable(f"the eigenvalues of {plain(self.matrix)} are derived only if it is real")
        bulk, transform = self._bulk(values, side)
        each = [*map(Reach, bulk.point.tolist(), bulk.soft.tolist())]
        if (ratio := self._ratio) is None:
            return each, [[] for _ in each], transform
        columns = {s: np.atleast_1d(number(s, values).real) for s in values}

        def at(z: Any, owners: Any) -> Any:
            return ratio(*(z if s == self.z else columns[s][owners] for s in ratio.arguments))

        return each, outliers(at, bulk.point.real, side * np.atleast_1d(transform.width)), transform

    def farthest(self, point: Values, side: int) -> Farthest:
        (bulk,), (beyond,), transform = self._farthest(point, side)
        return Farthest(bulk, beyond, transform)

    def ends(self, values: Values, side: int) -> np.ndarray:
        """The `value` of `farthest` at each point of a grid."""
        bulks, beyond, transform = self._farthest(values, side)
        rows = zip(bulks, beyond, np.atleast_1d(transform.width), strict=True)
        return np.array([own[0].real if own else _resolved(bulk, width) for bulk, own, width in rows])

    def ends_among(self, factors: Sequence[Sequence[Any]], values: Values, side: int) -> np.ndarray:
        """As `ends`, given the coefficients of polynomials whose roots include all edges and atoms.

        A rough search picks the root. Where it cannot, the end is NaN.
        """
        bulk, transform = self._bulk(values, side, _ROUGHLY)
        tables = [np.column_stack([number(x, values).real for x in factor[::-1]]) for factor in factors]
        windows = _WINDOW * (transform.width + np.abs(bulk.point - transform.centre))
        found = np.full(len(windows), np.nan)
        for at, (end, window) in enumerate(zip(bulk.point, windows, strict=True)):
            roots = np.concatenate([np.roots(np.nan_to_num(table[at])) for table in tables])
            if (
                len(near := roots[np.abs(roots - end) < window])
                and np.abs(near - near[0].real).max() < 1e-9 * window
            ):
                found[at] = near[0].real
        return found

    def all_outliers(self, point: Values) -> list[complex]:
        """Those to the right of the bulk, and to its left unless it has no end there."""
        found = []
        for side in (1, -1) if self.ratio else ():
            with suppress(Unbounded):
                found += self.farthest(point, side).outliers
        return found

    def squared_resolvent(self, other: Any) -> Quantity:
        """The trace of (z - bulk)^-1 (other - bulk^T)^-1."""
        both = sp.MatMul(shifted_inverse(self.z, self.bulk), sp.Transpose(shifted_inverse(other, self.bulk)))
        return Quantity(sp.Trace(both) / self.ensembles.size, self.quantity.ensembles)
