"""Lotka-Volterra to rest from its equations, against solve_ivp and the hand-written `lv`, on one core.

python benchmarks/stated_models.py
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from timing import hardware, in_turn

from ecoverify.numerics.registry import models
from ecoverify.numerics.stated.simulator import Beginnings, integrate
from ecoverify.verify import StatedModel
from ecoverify.verify.model.stated.building import model_of
from ecoverify.verify.model.stated.lowering import system_of
from ecoverify.verify.model.stated.reading import read_model
from ecoverify.verify.sampling.blocks import generator

S = 200
EQUATIONS = read_model(
    StatedModel(
        size="S",
        indices={"i": "S", "j": "S"},
        equations=[
            "diff(N[i], t) = N[i]*(1 - N[i] - sum(a[i,j]*N[j], j, j != i))",
            "a[i,j] ~ normal(mu/S, sigma^2/S)",
            "corr(a[i,j], a[j,i]) = gamma",
        ],
        start=["N[i] ~ uniform(0.5, 1.5)"],
        until="rest",
        observe={"m": "sum(N[i], i)/S", "phi": "sum(Theta(N[i]), i)/S"},
    )
)
# mu, sigma, gamma. At the last two no Lyapunov function is known, so each trajectory is followed as well.
POINTS = [(0, 0.5, 0), (0.5, 0.6, -0.9), (2, 0.7, 0.4), (2, 0.8, 0.4)]
# All must give every abundance to this much. A species that barely survives takes up to the time _END.
_ACCURACY, _END = 1e-6, 1e6
_DRAWS, _PEER_DRAWS = 120, 4


def as_written(M: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The default method on the equation as it stands. It may stop at t = 2000, short of the accuracy."""

    def unrest(_: float, N: np.ndarray) -> float:
        growth = 1 - M @ N
        return np.abs(np.where(growth < 0, np.minimum(N, -growth), growth)).max() - _ACCURACY

    unrest.terminal = True  # pyright: ignore[reportFunctionMemberAccess]
    accuracy = {"rtol": _ACCURACY / 100, "atol": _ACCURACY / 1e4}
    return solve_ivp(lambda _, N: N * (1 - M @ N), (0, 2000), start, events=unrest, **accuracy).y[:, -1]


def integrated(M: np.ndarray, start: np.ndarray, **options: Any) -> np.ndarray:
    """LSODA in the logarithms, as in solvers/jacquod.py."""
    options |= {"rtol": _ACCURACY, "atol": _ACCURACY}
    end = solve_ivp(lambda _, y: 1 - M @ np.exp(y), (0, _END), np.log(start), "LSODA", [_END], **options)
    return np.exp(end.y[:, 0])


def tuned(M: np.ndarray, start: np.ndarray) -> np.ndarray:
    """With the Jacobian derived by hand."""
    return integrated(M, start, jac=lambda _, y: -M * np.exp(y))


def row(mu: float, sigma: float, gamma: float) -> str:
    point = {"S": S, "mu": mu, "sigma": sigma, "gamma": gamma}
    fresh = Beginnings(system_of(EQUATIONS), tuple(point.items()))
    frame, state = fresh(generator(0, 0), _PEER_DRAWS)

    matrices = [a - np.diag(np.diag(a) - 1) for a in frame.values["a"]]

    def peer(solver: Callable[..., np.ndarray]) -> Callable[[], np.ndarray]:
        return lambda: np.array(list(map(solver, matrices, state["N"])))

    with np.errstate(all="ignore"):
        found = integrate(fresh, frame, state, generator(0, 1)).state["N"]
    gaps = [np.abs(found - peer(solver)()).max() for solver in (integrated, tuned)]
    assert max(gaps) < _ACCURACY, gaps
    built_in, stated = point | {"kappa": 1.0, "chi": 0.0, "entries": "normal"}, model_of(EQUATIONS)
    ours, *peers = in_turn(
        (lambda: stated.simulate(generator(0, 0), _DRAWS, point, frozenset(["m", "phi"])), _DRAWS),
        (lambda: models()["lv"].simulate(generator(0, 0), _DRAWS, built_in, frozenset(["mean"])), _DRAWS),
        (peer(as_written), _PEER_DRAWS),
        (peer(integrated), _PEER_DRAWS),
        (peer(tuned), _PEER_DRAWS),
    )
    others = " | ".join(f"{1e3 * each:.3g} ({each / ours:.2f})" for each in peers)
    return f"| {mu}, {sigma}, {gamma} | {1e3 * ours:.2f} | {others} |"


if __name__ == "__main__":
    print(
        f"{hardware()}\nMilliseconds a draw at S = {S}, and in brackets as a multiple of the stated model's."
    )
    print("The targets are 0.33 or more for `lv`, and 30 or more for `solve_ivp`.\n")
    print("| mu, sigma, gamma | stated | `lv` | `solve_ivp` | LSODA | LSODA with a Jacobian |")
    print("| --- " * 6 + "|")
    for each in POINTS:
        print(row(*each), flush=True)
