"""The `lv` equilibrium against integrating the dynamics."""

import numpy as np
from scipy.integrate import solve_ivp
from timing import Row, in_turn

from ecoverify.numerics.lotka_volterra.solvers import draw
from ecoverify.numerics.registry import models
from ecoverify.verify.sampling.blocks import generator

POINT = {"S": 157, "sigma": 0.5, "mu": 0.0, "gamma": 0.0, "kappa": 1.0, "chi": 0.0, "entries": "normal"}


def integrated(M: np.ndarray) -> np.ndarray:
    """LSODA in the logarithms, with the tolerance that resolves the equilibrium to about 1e-8."""
    end = solve_ivp(
        lambda _, y: 1 - M @ np.exp(y),
        (0, 2000),
        np.zeros(len(M)),
        "LSODA",
        t_eval=[2000],
        rtol=1e-8,
        atol=1e-8,
    )
    return np.exp(end.y[:, 0])


def rows() -> list[Row]:
    def ours(count: int, *wanted: str) -> dict[str, np.ndarray]:
        return dict(models()["lv"].simulate(generator(0, 0), count, POINT, frozenset(wanted)))

    def peer(count: int) -> np.ndarray:
        rng = generator(0, 0)
        return np.array([integrated(draw(rng, 1, POINT).matrix(0)) for _ in range(count)])

    def floor(count: int) -> None:
        rng = generator(0, 0)
        for _ in range(count // 6):
            draw(rng, 6, POINT)

    # A species on the verge of extinction has not settled by t = 2000, so the typical gap is the sharp test.
    gaps = np.abs(ours(12, "abundances")["abundances"] - peer(12)).max(axis=1)
    assert np.median(gaps) < 1e-7 and gaps.max() < 1e-3, gaps
    fast, slow, drawing = in_turn(
        (lambda: ours(240, "mean", "extinctions"), 240),
        (lambda: peer(12), 12),
        (lambda: floor(240), 240),
        repeats=12,
    )
    name = "solve_ivp (LSODA)"
    return [Row("lv, S = 157, sigma 0.5", fast, {name: slow}, {name: 100}, drawing, 157**2)]
