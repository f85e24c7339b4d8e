"""Work on stacks of draws, whose first axis is the draw: in batches, and without one draw spoiling all."""

from collections.abc import Iterable

import numpy as np

from .model import Arrays


def batch_sizes(count: int, most: int) -> list[int]:
    """`count` draws in batches of `most`, or of one if that is more. No draws make one empty batch."""
    most = max(1, most)
    return [min(most, count - start) for start in range(0, max(count, 1), most)]


def joined(batches: Iterable[Arrays]) -> dict[str, np.ndarray]:
    """The arrays of all the batches, end to end."""
    parts = list(batches)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def solve_each(M: np.ndarray, B: np.ndarray) -> np.ndarray:
    """M⁻¹ B for a stack of matrices, with NaN for each singular one."""
    try:
        return np.linalg.solve(M, B)
    except np.linalg.LinAlgError:
        if len(M) == 1:
            return np.full(B.shape, np.nan)
        half = len(M) // 2
        return np.concatenate([solve_each(M[:half], B[:half]), solve_each(M[half:], B[half:])])
