"""An array from each draw, of any length, and the ways to make one number of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.model import ARRAY_ENTRIES


@dataclass(frozen=True, eq=False)
class Rows:
    """The arrays of a block's draws, end to end in `values`. A draw that holds a NaN has failed."""

    values: np.ndarray
    lengths: np.ndarray

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    def _totals(self, terms: np.ndarray) -> np.ndarray:
        totals, filled = np.zeros(len(self.lengths), np.result_type(terms, float)), self.lengths > 0
        if len(terms):
            totals[filled] = np.add.reduceat(terms, self.starts[filled], dtype=totals.dtype)
        return totals

    @cached_property
    def failed(self) -> np.ndarray:
        return self._totals(np.isnan(self.values)) > 0

    def sum(self, terms: np.ndarray) -> np.ndarray:
        """For each draw, the sum of `terms`, which has one for each of `values`."""
        return np.where(self.failed, np.nan, self._totals(np.broadcast_to(terms, self.values.shape)))

    def mean(self, terms: np.ndarray) -> np.ndarray:
        """NaN for a draw whose array is empty."""
        return self.sum(terms) / np.where(self.lengths > 0, self.lengths, np.nan)

    def at(self, index: int) -> np.ndarray:
        """Each draw's entry at this index, from 0, or from the end if negative. NaN if it has none."""
        there = self.lengths > (index if index >= 0 else -index - 1)
        found = np.full(len(there), np.nan, self.values.dtype)
        found[there] = self.values[(self.starts + (self.lengths if index < 0 else 0) + index)[there]]
        return found


def with_rows(block: dict[str, np.ndarray]) -> dict[str, np.ndarray | Rows]:
    """A block with each array-valued observable put together."""
    return {
        k: Rows(block[k + ARRAY_ENTRIES], v) if k + ARRAY_ENTRIES in block else v for k, v in block.items()
    }
