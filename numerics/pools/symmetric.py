"""A pool whose interactions and growth rates are symmetric about zero (Serván et al. 2018, section S8.2).

dx/dt = x (r + A x). B has normal entries of variance 1, diagonal included, with corr(B_ij, B_ji) = rho, and
is masked by the network. A is B less a multiple of the identity that makes A + A' negative definite.
Nonzero `mu` or `gamma` breaks the symmetry, as in the assembly experiments of section S9.
"""

import numpy as np

from ..ensembles import correlated_pairs
from ..model import Arrays, Model, Observable, Outcome, Parameter, Point
from ..solvers.batched_pivoting import solve_many
from ..solvers.lemke_howson import lemke_howson
from . import survivors
from .invasion_paths import assemblable
from .networks import adjacency

MARGIN = 1e-6
_ORDERS = 4

# A = B + (a λ_M + b MARGIN) I, where λ_M is the largest eigenvalue of B + B'. With d = -λ_M - MARGIN the
# last two are B + d I and B - d I.
_SHIFTS = {"half": (-0.5, -1.0), "plus-d": (-1.0, -1.0), "minus-d": (1.0, 1.0)}


def _shift(leading: np.ndarray, point: Point) -> np.ndarray:
    slope, offset = _SHIFTS[point["shift"]]
    return slope * leading + offset * MARGIN


def draw(rng: np.random.Generator, count: int, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A (count, n, n), r (count, n), and λ_M."""
    n = point["n"]
    A = correlated_pairs(rng, n, point["rho"], count=count) + point["mu"]
    if point["connectance"] < 1:
        A *= adjacency(rng, count, point["network"], n, point["connectance"])
    diagonal = A.reshape(count, n * n)[:, :: n + 1]
    diagonal[:] = rng.standard_normal((count, n))
    leading = np.linalg.eigvalsh(A + A.swapaxes(1, 2))[:, -1]
    diagonal += _shift(leading, point)[:, None]
    r = point["gamma"] + rng.standard_normal((count, n))
    if point["given"] == "feasible":
        # Reversing a species keeps the law of the pool, and just one choice of signs makes it feasible.
        signs = np.copysign(1.0, np.linalg.solve(-A, r[..., None]))
        A, r = A * signs * signs.swapaxes(1, 2), r * signs[..., 0]
    return A, r, leading


def _mean(total: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return total / np.where(terms > 0, terms, np.nan)


def _pruned(A: np.ndarray, r: np.ndarray, x: np.ndarray) -> dict[str, np.ndarray]:
    """Moments of the parameters among the survivors (section S7)."""
    present = x > 0
    k = present.sum(axis=1)
    among = A * (present[:, :, None] & present[:, None, :] & ~np.eye(x.shape[1], dtype=bool))
    powers = np.cumprod(np.repeat((r * present)[..., None], _ORDERS, axis=2), axis=2)
    return {
        "pruned_mean": _mean(among.sum(axis=(1, 2)), k * (k - 1)),
        "pruned_square": _mean(np.einsum("dij,dij->d", among, among), k * (k - 1)),
        "pruned_product": _mean(np.einsum("dij,dji->d", among, among), k * (k - 1)),
        "rate_moments": _mean(powers.sum(axis=1), k[:, None]),
    }


def _measure(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    A, r, leading = draw(rng, count, point)
    stable = leading + 2 * _shift(leading, point) < 0
    x, outcomes = np.full(r.shape, np.nan), np.full(len(r), Outcome.UNSTABLE)
    x[stable], outcomes[stable] = solve_many(-A[stable], r[stable])
    arrays = survivors.census(x, outcomes)
    arrays["lambda_M"] = leading
    if "lambda_max" in wanted:
        arrays["lambda_max"] = np.linalg.eigvalsh(A + A.swapaxes(1, 2))[:, -1]
    arrays["self_regulation"] = -np.einsum("dii->d", A) / r.shape[1]
    if wanted & {"pruned_mean", "pruned_square", "pruned_product", "rate_moments"}:
        arrays |= _pruned(A, r, x)
    searches = {
        "assemblable": lambda: assemblable(-A, r, x),
        "assemblable_without_loss": lambda: assemblable(-A, r, x, losses=False),
        "lemke_howson_total": lambda: np.array(
            [lemke_howson(*pool).x.sum() if ok else np.nan for ok, *pool in zip(stable, A, r, strict=True)]
        ),
    }
    for name in wanted & searches.keys():
        arrays[name] = searches[name]()
        arrays["outcome"][np.isnan(arrays[name]) & (outcomes == Outcome.OK)] = Outcome.NOT_CONVERGED
    return arrays


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    return survivors.in_batches(count, point["n"] ** 2, lambda size: _measure(rng, size, point, wanted))


def _cost(point: Point, wanted: frozenset[str]) -> float:
    n = point["n"]
    cost = 5e-7 + 7e-8 * n**2 + 1e-10 * n**3
    if wanted & {"assemblable", "assemblable_without_loss"}:
        cost += 5e-7 * n**2 + 2e-8 * n**3
    return cost + (3e-5 + 6e-6 * n + 2e-9 * n**3 if "lemke_howson_total" in wanted else 0)


def _validate(point: Point) -> str | None:
    if point["given"] == "feasible" and (point["mu"] != 0 or point["gamma"] != 0):
        return 'given="feasible" rests on the symmetry of the pool. Set mu and gamma to 0'
    return None


MODELS = (
    Model(
        name="pool-symmetric",
        description="Diagonally stable Lotka-Volterra pool with interactions and rates symmetric about zero",
        size="n",
        parameters=(
            *survivors.PARAMETERS,
            Parameter("rho", "correlation of B_ij with B_ji", default=0, low=-1, high=1),
            Parameter("mu", "mean of the interactions between species", default=0),
            Parameter("gamma", "mean of the growth rates", default=0),
            Parameter(
                "shift",
                "A is B - (λ_M/2 + 1e-6) I, B + d I or B - d I, with d = -λ_M - 1e-6",
                default="half",
                choices=tuple(_SHIFTS),
            ),
            Parameter("given", "a condition on the whole pool", default="any", choices=("any", "feasible")),
            Parameter("order", "of a moment", low=1, high=_ORDERS, integer=True, optional=True, readout=True),
        ),
        observables=(
            *survivors.OBSERVABLES,
            Observable("assemblable", "single invasions can build the final community", kind="indicator"),
            Observable("assemblable_without_loss", "they can do so with no extinction", kind="indicator"),
            Observable("lambda_max", "largest eigenvalue of A + A'"),
            Observable("lambda_M", "largest eigenvalue of B + B'"),
            Observable("self_regulation", "mean of -A_ii"),
            Observable("lemke_howson_total", "total_abundance, by the Lemke-Howson algorithm"),
            Observable("pruned_mean", "mean of A_ij over pairs of survivors", power=0.5),
            Observable("pruned_square", "mean of A_ij² over pairs of survivors"),
            Observable("pruned_product", "mean of A_ij A_ji over pairs of survivors"),
            Observable(
                "pruned_rate",
                "mean of r_i^order over the survivors",
                power=2 / 3,
                source="rate_moments",
                read=lambda moments, point: moments[:, int(point["order"]) - 1],
                needs=("order",),
            ),
        ),
        simulate=_simulate,
        cost=_cost,
        memory=lambda point: 80.0 * point["n"] ** 2,
        sizes=(8, 16, 32, 64),
        validate=_validate,
    ),
)
