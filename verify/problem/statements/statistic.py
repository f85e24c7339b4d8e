"""A statistic such as var(x) or density(values, x), and what each draw contributes to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any
from zlib import crc32

import numpy as np

from ...errors import SimulatorError
from ...evaluation.evaluate import compile_numpy
from ...notation.printing import to_text
from ...notation.tree import Call, Node, Relation
from ...sampling.rows import Rows
from ...statistics.moments import Tallies
from ..space import Axis

# How many order statistics of each draw's array stand for it in a quantile.
SKETCH = 32
_BINS = 20
_COMPARED = {"=": np.equal, "~": np.isclose, "!=": np.not_equal, "<": np.less, "<=": np.less_equal}
_COMPARED |= {">": np.greater, ">=": np.greater_equal}


@dataclass(frozen=True, eq=False)
class Statistic:
    """It stands in the equation as an observable whose `name` is its own text.

    operation: mean, var, std, cov, corr, quantile, cdf, density, crossing, or entry for C[k].
    terms: what it is taken of, in the observables `sources`, the `inner` statistics and the parameters.
    at: its further argument, which only parameters enter: an abscissa, a probability, a level or an index.
    axis: the parameter along which a density is binned, or a crossing is sought.
    reads_array: one of `sources` is an array. It is then reduced as the draws arrive, and never kept.
    kind: as for an `Observable`, or "rank" if its interval needs no bound on the values.
    first: the number of an array's first entry.
    """

    name: str
    operation: str
    terms: tuple[Node, ...]
    sources: tuple[str, ...]
    inner: tuple["Statistic", ...] = ()
    at: Node | None = None
    axis: Axis | None = None
    reads_array: bool = False
    kind: str = "real"
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    first: int = 0

    @property
    def drawn(self) -> tuple[str, ...]:
        """The observables to ask a sampler for."""
        if self.reads_array:
            return (self.name,)
        return tuple(dict.fromkeys([*self.sources, *(name for part in self.inner for name in part.drawn)]))

    @cached_property
    def _compiled(self) -> list[Callable[[Mapping[str, Any]], np.ndarray]]:
        spread = {name: np.vectorize(function) for name, function in self.functions.items()}
        return [_compiled(node, spread) for node in (*self.terms, *([self.at] if self.at else []))]

    def argument(self, point: Mapping[str, Any]) -> float:
        return float(np.real(self._compiled[-1](point)))

    def values(self, columns: Mapping[str, Any], point: Mapping[str, Any]) -> list[np.ndarray]:
        """Each term at each row of `columns`. For a distribution, the row's share in it at this point."""
        with np.errstate(all="ignore"):
            found = [term({**point, **columns}) + 0.0 for term in self._compiled[: len(self.terms)]]
        if self.operation not in ("mean", "entry") and any(map(np.iscomplexobj, found)):
            raise SimulatorError(f"{self.name} needs real values. Take re(), im() or abs() of them")
        if self.operation == "cdf":
            return [np.where(np.isnan(found[0]), np.nan, found[0] <= self.argument(point))]
        if self.operation == "density":
            low, high = self.bin(point)
            self._refuse_lattice(found[0])
            inside = (low <= found[0]) & (found[0] < high)
            return [np.where(np.isnan(found[0]), np.nan, inside / (high - low))]
        return found

    def _refuse_lattice(self, values: np.ndarray) -> None:
        assert self.axis is not None
        if not self.axis.integer and len(values) >= 16 and np.ptp(values) < 1000 and not np.any(values % 1):
            raise SimulatorError(
                f"{to_text(self.terms[0])} takes only whole values, so it has no density. For the share "
                f'of each, give "{self.axis.name}" a range with integer = true'
            )

    def bin(self, point: Mapping[str, Any]) -> tuple[float, float]:
        """The stretch around a density's abscissa in which values are counted. It stays inside the range."""
        axis = self.axis
        assert axis is not None
        x, first, last = float(point[axis.name]), min(axis.values), max(axis.values)
        if axis.integer:
            return x - 0.5, x + 0.5
        if axis.log:
            factor = (last / first) ** (0.5 / _BINS)
            return max(x / factor, first), min(x * factor, last)
        half = (last - first) / (2 * _BINS)
        if not axis.is_range:
            half = min(abs(x - other) for other in axis.values if other != x) / 4
        return max(x - half, first), min(x + half, last)

    def read(self, arrays: tuple[Any, ...], point: Mapping[str, Any]) -> np.ndarray:
        """A row of numbers for each draw of a block, from the arrays that it returned."""
        rows = [array for array in arrays if isinstance(array, Rows)]
        if self.operation == "entry":
            return self._entry(rows[0], point)
        if not all(np.array_equal(a.lengths, b.lengths) for a, b in pairwise(rows)):
            raise SimulatorError(f"the arrays in {self.name} differ in length")
        columns = {
            name: array.values if isinstance(array, Rows) else np.repeat(array, rows[0].lengths)
            for name, array in zip(self.sources, arrays, strict=True)
        }
        terms = [Rows(values, rows[0].lengths) for values in self.values(columns, point)]
        if self.operation == "quantile":
            return _sketch(terms[0])
        if self.operation in ("mean", "cdf", "density"):
            return np.column_stack([terms[0].lengths, terms[0].sum(terms[0].values)])
        return np.column_stack(_tallies(terms[0], terms[-1]))

    def _entry(self, rows: Rows, point: Mapping[str, Any]) -> np.ndarray:
        index, longest = self.argument(point), int(rows.lengths.max())
        if not index.is_integer():
            raise SimulatorError(f"the index in {self.name} is {index:g}, which is not a whole number")
        place = index - self.first
        if not (-longest if not self.first else 0) <= place < longest and rows.lengths.min() == longest:
            raise SimulatorError(
                f"the index in {self.name} is {index:g}, but {self.sources[0]} has {longest} entries, "
                f"counted from {self.first}"
            )
        return rows.at(int(place))


def is_event(node: Node) -> bool:
    return isinstance(node, Relation) or (isinstance(node, Call) and node.function in ("and", "or", "not"))


def _compiled(node: Node, functions: Mapping[str, Any]) -> Callable[[Mapping[str, Any]], np.ndarray]:
    """An event is 1 where it happens, and has no value where one of its sides has none."""
    if not is_event(node):
        return compile_numpy(node, functions)
    assert isinstance(node, Relation | Call)
    parts = [
        _compiled(part, functions) for part in (node.sides if isinstance(node, Relation) else node.arguments)
    ]

    def happens(values: Mapping[str, Any]) -> np.ndarray:
        sides = np.broadcast_arrays(*(part(values) for part in parts))
        if isinstance(node, Relation):
            met = np.all(
                [_COMPARED[op](a, b) for op, a, b in zip(node.operators, sides, sides[1:], strict=False)], 0
            )
        else:
            met = np.all(sides, axis=0) if node.function == "and" else np.any(sides, axis=0)
            met = ~met if node.function == "not" else met
        return np.where(np.isnan(sides).any(axis=0), np.nan, met)

    return happens


def _tallies(a: Rows, b: Rows) -> Tallies:
    mean_a, mean_b = (rows.sum(rows.values) / np.maximum(rows.lengths, 1) for rows in (a, b))
    da, db = a.values - np.repeat(mean_a, a.lengths), b.values - np.repeat(mean_b, b.lengths)
    return Tallies(a.lengths, mean_a, mean_b, a.sum(da * da), b.sum(db * db), a.sum(da * db))


def _sketch(rows: Rows) -> np.ndarray:
    """Each draw's length, then evenly spaced order statistics. A random offset leaves them unbiased."""
    count = len(rows.lengths)
    ordered = rows.values[np.lexsort([rows.values, np.repeat(np.arange(count), rows.lengths)])]
    offsets = np.random.default_rng(crc32(ordered[:1024].tobytes())).random((count, 1))
    ranks = ((np.arange(SKETCH) + offsets) / SKETCH * rows.lengths[:, None]).astype(int)
    picked = np.append(ordered, 0)[rows.starts[:, None] + ranks]
    return np.column_stack([np.where(rows.failed, np.nan, rows.lengths), picked])
