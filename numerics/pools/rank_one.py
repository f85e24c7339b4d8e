"""Equal competition among species with random growth rates (Serván et al. 2018, sections S3 and S6).

dx/dt = x (r + A x), with A_ii = α and A_ij = μ < 0 on each link of the network. Survival does not depend on
the scale of A, so μ = -1 and α = -n u. On the complete network A = -(s I + 1 1'), with s = n u - 1.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ..ensembles import normals
from ..model import Arrays, Model, Outcome, Parameter, Point
from ..solvers.batched_pivoting import solve_many
from ..solvers.complementarity import TOLERANCE
from . import survivors
from .networks import adjacency

_FEW = 16


def growth_rates(rng: np.random.Generator, count: int, point: Point) -> np.ndarray:
    """N(gamma, 1), conditioned to be positive if the rates are truncated."""
    shape, gamma = (count, point["n"]), point["gamma"]
    if point["rates"] == "normal":
        return np.add(gamma, normals(rng, 1, count * point["n"]).reshape(shape), dtype=float)
    return gamma - ndtri_exp(log_ndtr(gamma) - rng.standard_exponential(shape))


def solve_by_sorting(r: np.ndarray, s: float) -> tuple[np.ndarray, np.ndarray]:
    """Abundances (count, n) and outcomes on the complete network.

    With T the total abundance, x_i = max(r_i - T, 0)/s. The k largest rates alone would give
    T = (their sum)/(k + s), which rises for as long as the next species can invade, and then falls.
    """
    # Along a short last axis NumPy sums slowly, so there the draws lie side by side in memory.
    layout = np.asfortranarray if r.shape[1] <= _FEW else np.asarray
    r, descending = layout(r), layout(np.sort(r, axis=1)[:, ::-1])
    totals = descending.cumsum(axis=1) / (s + np.arange(1, r.shape[1] + 1))
    total = totals.max(axis=1, initial=0.0)
    x = np.maximum(r - total[:, None], 0) / s
    # Signs and complementarity hold by construction, provided that T is indeed the total.
    failed = ~(np.abs(x.sum(axis=1) - total) <= TOLERANCE * total)
    x[failed] = np.nan
    return x, np.where(failed, Outcome.NOT_CONVERGED, Outcome.OK)


def _solve_on_network(M: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Removing links can cost M its positive definiteness, and the pool its unique equilibrium."""
    x, outcomes = np.full(r.shape, np.nan), np.full(len(r), Outcome.UNSTABLE)
    stable = np.linalg.eigvalsh(M)[:, 0] > TOLERANCE
    x[stable], outcomes[stable] = solve_many(M[stable], r[stable])
    return x, outcomes


def _entries(point: Point) -> int:
    return point["n"] if point["connectance"] == 1 else point["n"] ** 2


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    n = point["n"]
    s = n * point["u"] - 1

    def batch(size: int) -> Arrays:
        r = growth_rates(rng, size, point)
        if point["connectance"] == 1:
            return survivors.census(*solve_by_sorting(r, s))
        graphs = adjacency(rng, size, point["network"], n, point["connectance"])
        return survivors.census(*_solve_on_network(graphs + s * np.eye(n), r))

    return survivors.in_batches(count, _entries(point), batch)


def _cost(point: Point, wanted: frozenset[str]) -> float:
    n = point["n"]
    if point["connectance"] == 1:
        return 1e-7 + n * (2e-8 if point["rates"] == "normal" else 3e-8)
    return 1e-6 + 5e-8 * n**2 + 1e-10 * n**3


def _validate(point: Point) -> str | None:
    n, u = point["n"], point["u"]
    if n * u - 1 < 1e-6:
        return f"n={n} and u={u:g} give s = n u - 1 below 1e-6, and stability needs s > 0. Raise u above 1/n"
    return None


MODELS = (
    Model(
        name="pool-rank-one",
        description="Lotka-Volterra pool with equal competition and random growth rates",
        size="n",
        parameters=(
            *survivors.PARAMETERS,
            Parameter("u", "self-regulation over total competition, α/(n μ)", low=0),
            Parameter("gamma", "mean of the growth rates, before any truncation", default=0),
            Parameter("rates", "law of the growth rates", default="normal", choices=("normal", "truncated")),
        ),
        observables=survivors.OBSERVABLES,
        simulate=_simulate,
        cost=_cost,
        memory=lambda point: 64.0 * _entries(point),
        derived={"s": "n*u - 1"},
        validate=_validate,
    ),
)
