"""Slow, direct routes to what the fast consumer-resource solver finds. Each takes a batch of one."""

from dataclasses import replace

import numpy as np

from .community import Communities
from .equilibrium import solve

_STEPS = (1e-5, 1e-6, 1e-7)


def integrate(one: Communities, time: float, *, held: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
    """N and R after `time`, from R = K and scarce species, or with the species `held` fixed.

    Species and logistic resources are integrated in logarithms. Constant resources may turn negative.
    """
    from scipy.integrate import LSODA

    S = one.m.shape[1]
    logistic = one.resources == "logistic"

    def unpack(state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # A trial step may overshoot far enough to overflow.
        positive = np.exp(np.minimum(state, 50))
        return positive[:S] if held is None else held, (positive if logistic else state)[S:]

    def rates(_: float, state: np.ndarray) -> np.ndarray:
        N, R = (x[None] for x in unpack(state))
        resources = one.K - R - one.demand(N) if logistic else one.resource_change(N, R)
        return np.append(one.growth(R) * (held is None), resources)

    start = np.append(np.full(S, np.log(0.01)), np.log(one.K) if logistic else one.K)
    solver = LSODA(rates, 0.0, start, time, rtol=1e-10, atol=1e-12)
    while solver.status == "running":
        solver.step()
    return unpack(solver.y if solver.status == "finished" else np.full(len(start), np.nan))


def finite_differences(one: Communities, parameter: str) -> tuple[np.ndarray, np.ndarray]:
    """∂N/∂x and ∂R/∂x, for x the entries of "K", "m" or "omega", by solving each nudged community afresh.

    The step shrinks until no nudge changes who survives. If none is small enough, the result is NaN.
    """
    values = getattr(one, parameter)
    n = values.shape[1]
    copies = one.take(np.zeros(2 * n, dtype=int))
    for step in _STEPS:
        nudged = solve(replace(copies, **{parameter: values + step * np.vstack([np.eye(n), -np.eye(n)])}))
        state = np.hstack([nudged.N, nudged.R])
        if ((state == 0) == (state[0] == 0)).all():
            slopes = (state[:n] - state[n:]).T / (2 * step)
            return slopes[: one.m.shape[1]], slopes[one.m.shape[1] :]
    return np.full((one.m.shape[1], n), np.nan), np.full((one.K.shape[1], n), np.nan)
