"""Finds the ends of a spectrum in numbers: that of the bulk, and the outliers beyond it."""

from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..display import plain
from ..dyson import settled
from ..ensembles import Ensembles, NotDerivable, Values
from ..finite_rank import Splitter
from ..laws import FAMILIES
from ..quantity import Quantity
from ..solving import Solved
from .outliers import outliers
from .plane import Reach, reach
from .spectrum import Resolvent, shifted_inverse
from .support import Transform

# In widths of the spectrum: between two levels of quadrature, and beyond which an end is no end.
_AGREEMENT, _RECEDING = 1e-5, 0.05


class Unbounded(NotDerivable):
    """A spectrum that follows a law into its tail."""


class Farthest(NamedTuple):
    """The end of the bulk on one side, and the outliers beyond it, the farthest first."""

    bulk: Reach
    outliers: list[complex]
    transform: Transform

    @property
    def value(self) -> float:
        if self.outliers:
            return self.outliers[0].real
        # The digits that the search resolves. Beside an atom the equation is nearly singular.
        digits = 9 if self.bulk.soft and abs(self.bulk.point) > 1e-6 * self.transform.width else 6
        return round(self.bulk.point.real, digits - round(np.log10(self.transform.width))) + 0.0


class Locator(Resolvent):
    """Finds the ends of the spectrum at any point. `ratio` is zero at an outlier, if there can be one."""

    def __init__(self, matrix: Any, ensembles: Ensembles) -> None:
        super().__init__(matrix, ensembles)
        self.bulk, self.ratio = matrix, None
        if ensembles.has_finite_rank:
            splitter = Splitter(ensembles)
            self.bulk, ratio = splitter.bulk_and_outliers(matrix, self.z)
            self.ratio = Quantity(ratio, splitter.ensembles) if ratio.has(self.z) else None

    def _bulk(self, point: Values, side: int) -> tuple[Reach, Transform]:
        def at_level(level: int) -> tuple[Reach, Transform]:
            transform = self.transform(point, level)
            return reach(transform, side), transform

        def agree(coarse: Any, fine: Any) -> bool:
            gain = side * (fine[0].point - coarse[0].point).real / fine[1].width
            if gain > _RECEDING and not fine[0].soft and self._has_a_tail:
                raise Unbounded(
                    f"the spectrum of {plain(self.matrix)} has no {'right' if side > 0 else 'left'} end, as "
                    "the law of a diagonal matrix has none. Its last eigenvalue grows with the size"
                )
            return abs(gain) < _AGREEMENT

        return settled(self.quantity.pencils[0], point, at_level, agree)

    @property
    def _has_a_tail(self) -> bool:
        laws = self.ensembles.named_laws.values()
        return any(sp.oo in FAMILIES[law.name].ends(*law.args) for law in laws)

    @cached_property
    def _ratio(self) -> Solved | None:
        return self.ratio and Solved(self.ratio, None)

    def farthest(self, point: Values, side: int) -> Farthest:
        if self.matrix.has(sp.I) or any(complex(value).imag for value in point.values()):
            raise NotDerivable(f"the eigenvalues of {plain(self.matrix)} are derived only if it is real")
        bulk, transform = self._bulk(point, side)
        if (ratio := self._ratio) is None:
            return Farthest(bulk, [], transform)

        def at(z: Any) -> Any:
            return ratio(*(z if s == self.z else float(point[s]) for s in ratio.arguments))

        return Farthest(bulk, outliers(at, bulk.point.real, side * transform.width), transform)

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
