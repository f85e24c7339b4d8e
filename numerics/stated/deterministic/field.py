"""The rates of many draws as a function of one array (draws, n), and their Jacobian."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, pairwise
from math import prod
from typing import Any, Self

import numpy as np

from ...work import ENTRY, MULTIPLY_ADD
from ..derivatives import derivative
from ..expression import TIME, primed, symbol
from ..program import Frame, Output, Program
from ..system import State, Variable
from .structure import Rates, per_capita

# A species never falls below exp(this) in a rate, since subnormal numbers are slow and 0/0 has no value.
_LEAST_LOGARITHM = -230.0
FAINT = np.exp(_LEAST_LOGARITHM)


@dataclass
class Meter:
    """Nominal seconds of arithmetic, and calls of NumPy."""

    work: float = 0.0
    calls: int = 0

    def add(self, entries: float, calls: int = 1) -> None:
        self.work += entries * ENTRY
        self.calls += calls

    def add_products(self, count: int, n: int, products: float) -> None:
        """So many products of two matrices of side n, for each of `count` draws."""
        self.add(count * (products * n**3 * MULTIPLY_ADD / 2 / ENTRY + 4 * n**2 + 100), 10)


class Packing:
    """Lays the families of variables end to end."""

    def __init__(self, variables: Sequence[Variable], frame: Frame) -> None:
        self.names = [each.name for each in variables]
        self.shapes = [frame.shape(each.indices) for each in variables]
        self.lengths = np.array([prod(shape) for shape in self.shapes])
        *self.starts, self.size = accumulate(self.lengths.tolist(), initial=0)
        self.slices = [slice(*ends) for ends in pairwise([*self.starts, self.size])]

    def packed(self, arrays: Sequence[Any], count: int) -> np.ndarray:
        if len(arrays) == 1 and np.shape(arrays[0]) == (count, *self.shapes[0]):
            return arrays[0].reshape(count, self.size)
        whole = np.empty((count, self.size))
        for view, array in zip(self.unpacked(whole), arrays, strict=True):
            view[...] = array
        return whole

    def unpacked(self, whole: np.ndarray) -> list[np.ndarray]:
        """Views of (draws, n, ...), with each family's own axes in place of the second."""
        return [
            whole[:, part].reshape(len(whole), *shape, *whole.shape[2:])
            for part, shape in zip(self.slices, self.shapes, strict=True)
        ]

    def matrix(self, blocks: Sequence[Any], count: int, columns: "Packing") -> np.ndarray:
        """An array (draws, n, m), from the values of `slope_outputs`."""
        if len(blocks) == 1 and np.shape(blocks[0]) == (count, *self.shapes[0], *columns.shapes[0]):
            return blocks[0].reshape(count, self.size, columns.size)
        whole, remaining = np.empty((count, self.size, columns.size)), iter(blocks)
        for rows in self.unpacked(whole):
            for part, shape in zip(columns.slices, columns.shapes, strict=True):
                rows[..., part].reshape(*rows.shape[:-1], *shape)[...] = next(remaining)
        return whole

    def by_family(self, reduction: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Each entry replaced by the reduction of its family."""
        if len(self.names) == self.size:
            return values
        return np.repeat(reduction.reduceat(values, self.starts, axis=1), self.lengths, axis=1)

    def typical(self, values: np.ndarray) -> np.ndarray:
        """Each entry replaced by the root mean square of its family."""
        return np.sqrt(self.by_family(np.add, values**2) / np.repeat(self.lengths, self.lengths))


@lru_cache(maxsize=256)
def slope_outputs(rows: tuple[Output, ...], columns: tuple[Variable, ...]) -> tuple[Output, ...]:
    """The derivative of each row by each column."""
    targets = [symbol(each.name, *primed(each.indices)) for each in columns]
    return tuple((derivative(row, by), (*axes, *by.parts)) for row, axes in rows for by in targets)


class VectorField:
    """dy/dt = growth(u). For a species, u = |x| and y = log u. For any other variable, u = y = x."""

    def __init__(self, variables: tuple[Variable, ...], rates: Rates, frame: Frame, state: State) -> None:
        self.variables, self.frame, self.count = variables, frame, frame.count
        self.packing, self.meter = Packing(variables, frame), Meter()
        shares = [per_capita(rate, each) for rate, each in zip(rates, variables, strict=True)]
        self.outputs = tuple((g or f, v.indices) for g, f, v in zip(shares, rates, variables, strict=True))
        self.species = np.repeat([share is not None for share in shares], self.packing.lengths)
        self.is_timed = any(TIME in rate.symbols for rate in rates)
        x = self.packing.packed([state[each.name] for each in variables], self.count)
        sign = np.where(self.species, np.sign(x), 1.0)
        self.sign = None if np.all(sign == 1) else sign
        self.start = np.where(self.species, np.log(np.abs(x) + (x == 0) * FAINT), x)
        self._kinds = bool(self.species.any()), bool(self.species.all())
        self._programs: dict[tuple[Output, ...], Program] = {}

    def keep(self, rows: np.ndarray) -> Self:
        kept = copy(self)
        kept.frame, kept.start = self.frame.keep(rows), self.start[rows]
        kept.count, kept.sign = kept.frame.count, None if self.sign is None else self.sign[rows]
        kept._programs = {outputs: program.keep(rows) for outputs, program in self._programs.items()}
        return kept

    def amounts(self, y: np.ndarray) -> np.ndarray:
        has_species, has_only_species = self._kinds
        if not has_species:
            return y
        u = np.exp(np.maximum(y, _LEAST_LOGARITHM))
        return u if has_only_species else np.where(self.species, u, y)

    def signed(self, u: np.ndarray) -> np.ndarray:
        return u if self.sign is None else u * self.sign

    def values(self, outputs: tuple[Output, ...], u: np.ndarray, t: Any = 0.0) -> list[Any]:
        if (program := self._programs.get(outputs)) is None:
            program = self._programs[outputs] = Program(self.frame, outputs, [*self.packing.names, TIME])
            self.meter.work += program.preparation
        calls, entries = program.work
        self.meter.add(self.count * (entries + 6 * self.packing.size), calls + 8)
        return program(*self.packing.unpacked(self.signed(u)), t)

    def growth(self, u: np.ndarray, t: Any = 0.0) -> np.ndarray:
        found = self.packing.packed(self.values(self.outputs, u, t), self.count)
        # A species that is absent at the start stays so.
        return found if self.sign is None else np.where(self.sign == 0, -1.0, found)

    def rates(self, y: np.ndarray, t: Any) -> np.ndarray:
        return self.growth(self.amounts(y), t)

    def slopes(self, u: np.ndarray, t: Any = 0.0) -> np.ndarray:
        """d growth_i / d u_j, which must not be written to."""
        blocks = self.values(slope_outputs(self.outputs, self.variables), u, t)
        found = self.packing.matrix(blocks, self.count, self.packing)
        if self.sign is None:
            return found
        return np.where(self.sign[:, :, None] * self.sign[:, None, :] == 0, 0, found * self.sign[:, None, :])

    def jacobian(self, y: np.ndarray, t: Any) -> np.ndarray:
        u = self.amounts(y)
        return self.slopes(u, t) * np.where(self.species, u, 1)[:, None, :]
