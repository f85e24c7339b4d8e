"""Time integration of population dynamics in the logarithms of the abundances, which keeps them positive."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model import Outcome

Field = Callable[[np.ndarray], np.ndarray]

# Growth by this many e-foldings above the start (or above 1) counts as unbounded.
_RUNAWAY = 20.0


@dataclass(frozen=True)
class State:
    """Where a trajectory ended. `logarithms` is all NaN unless `outcome` is OK."""

    logarithms: np.ndarray
    outcome: Outcome

    @property
    def abundances(self) -> np.ndarray:
        """Positive, even for a species that has fallen below the smallest float."""
        return np.maximum(np.exp(self.logarithms), np.finfo(float).tiny)


def evolve(
    growth: Field, start: np.ndarray, time: float, *, jacobian: Field | None = None, rtol: float = 1e-9
) -> State:
    """Integrate dx_i/dt = x_i growth(x)_i from a positive `start`, with LSODA.

    `jacobian(x)` is the matrix d growth_i / d x_j. OK means that `time` was reached, not that x is at rest.
    """
    from scipy.integrate import LSODA  # Slow to import, and most runs integrate nothing.

    start = np.asarray(start, dtype=float)
    if not (start > 0).all():
        raise ValueError(f"every starting abundance must be positive, but the least is {start.min()}")
    ceiling = max(float(np.log(start.max())), 0.0) + _RUNAWAY

    def abundances(logarithms: np.ndarray) -> np.ndarray:
        # A trial step may overshoot far enough to overflow.
        return np.exp(np.minimum(logarithms, ceiling + _RUNAWAY))

    solver = LSODA(
        lambda _, logarithms: growth(abundances(logarithms)),
        0.0,
        np.log(start),
        time,
        rtol=rtol,
        atol=rtol,
        jac=jacobian and (lambda _, logarithms: jacobian(x := abundances(logarithms)) * x),
    )
    while solver.status == "running":
        solver.step()
        if solver.y.max() > ceiling:
            return State(np.full(len(start), np.nan), Outcome.UNBOUNDED)
    if solver.status == "failed" or not np.isfinite(solver.y).all():
        return State(np.full(len(start), np.nan), Outcome.NOT_CONVERGED)
    return State(solver.y, Outcome.OK)


def lotka_volterra(
    M: np.ndarray, b: np.ndarray, time: float, *, start: np.ndarray | None = None, rtol: float = 1e-9
) -> State:
    """Integrate dx_i/dt = x_i (b - M x)_i, from x = 1/2 unless `start` is given."""
    start = np.full(len(b), 0.5) if start is None else start
    return evolve(lambda x: b - M @ x, start, time, jacobian=lambda _: -M, rtol=rtol)
