"""Batches of random Lotka-Volterra communities, and their equilibria.

A product of a matrix with a vector costs a thirtieth of a factorisation or less, and a whole batch takes
one call. So both kinds of equilibrium are sought by iteration first. A community whose residual is not
then small goes to a direct solver.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import ceil, log, sqrt

import numpy as np

from . import complementarity
from .ensembles import correlated_pairs
from .model import Outcome, Point

_CONVERGED = 1e-10


@dataclass(frozen=True)
class Communities:
    """A_ij = mu/S + noise_ij off the diagonal. `noise` is (draws, S, S) and `k` is (draws, S)."""

    noise: np.ndarray
    k: np.ndarray
    point: Point

    @property
    def size(self) -> int:
        return self.k.shape[-1]

    def matrix(self, draws: int | slice = slice(None)) -> np.ndarray:
        """I + A."""
        M = self.noise[draws] + self.point["mu"] / self.size
        np.einsum("...ii->...i", M)[...] = 1
        return M

    def among(self, present: np.ndarray) -> np.ndarray:
        """I + A, with the rows and columns of the identity for species that are not `present`."""
        return np.where(present[:, :, None] & present[:, None, :], self.matrix(), np.eye(self.size))


@dataclass(frozen=True)
class Equilibria:
    """Abundances (draws, S), with a row of NaN where the solver failed, and each draw's `Outcome`."""

    N: np.ndarray
    outcome: np.ndarray


def draw(rng: np.random.Generator, count: int, point: Point) -> Communities:
    S = int(point["S"])
    noise = correlated_pairs(rng, S, point["gamma"], point["entries"], count=count)
    noise *= point["sigma"] / sqrt(S)
    k = np.full((count, S), float(point["kappa"]))
    if point["chi"] > 0:
        k += sqrt(3 * point["chi"]) * rng.uniform(-1, 1, k.shape)
    return Communities(noise, k, point)


def _damping(point: Point) -> float:
    """Steps are shortened when gamma < 0, where the eigenvalues spread along the imaginary axis."""
    return 1 / (1 - 4 * min(point["gamma"], 0) * point["sigma"] ** 2)


def steps_to(error: float, point: Point) -> int:
    """About how many iterations shrink an error by this factor. It only budgets work."""
    damping = _damping(point)
    rate = 1 - damping + damping * point["sigma"] * (1 + point["gamma"])
    return ceil(log(error) / log(min(max(rate, 1e-3), 0.9)))


def iterates(
    noise: np.ndarray, k: np.ndarray, point: Point, *, clip: bool, signs: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Damped Jacobi iterates of N = k - A N, or of N = max(0, k - A N), with the shape of k.

    k is (draws, rows, S). With `signs` (rows, S), row r has the noise D a D, where D = diag(signs[r]).
    """
    S = k.shape[-1]
    damping = _damping(point)
    shared = damping * point["mu"] / S
    transposed = noise.swapaxes(1, 2)
    ones = np.ones((S, 1), dtype=k.dtype)
    zeros = np.zeros_like(k)
    N, present = zeros, np.ones_like(k)
    field = k.copy()
    while True:
        if damping != 1:
            field *= damping
        if damping != 1 or shared:
            field += (1 - damping + shared) * N
        if shared:
            # The mean interaction is taken implicitly, or its eigenvalue mu would make the steps diverge.
            field -= shared * ((field * present) @ ones) / (1 + shared * (present @ ones))
            present = (field > 0).astype(k.dtype) if clip else present
        N = np.maximum(field, zeros, out=field) if clip else field
        yield N
        field = N @ transposed if signs is None else (N * signs) @ transposed * signs
        np.subtract(k, field, out=field)


def _residuals(communities: Communities, N: np.ndarray, *, clip: bool) -> np.ndarray:
    """For each draw, the worst breach of the conditions of equilibrium relative to max |k|, or NaN."""
    k, mu = communities.k, communities.point["mu"]
    w = N - k + (communities.noise @ N[..., None])[..., 0]
    if mu:
        w += mu / communities.size * (N.sum(axis=1, keepdims=True) - N)
    breach = np.where(N > 0, np.abs(w), -w) if clip else np.abs(w)
    return breach.max(axis=1) / np.maximum(np.abs(k).max(axis=1), np.finfo(float).tiny)


def _iterate(communities: Communities, *, clip: bool) -> tuple[np.ndarray, np.ndarray]:
    """The last iterate, and the draws at which it has not converged."""
    point = communities.point
    sequence = iterates(communities.noise, communities.k[:, None], point, clip=clip)
    steps = steps_to(_CONVERGED / 4, point)
    N, left = communities.k, np.arange(len(communities.k))
    with np.errstate(all="ignore"):
        for length in (min(steps, 60), 4, steps // 4, steps // 2, steps):
            N = next(islice(sequence, length, None))[:, 0]
            residuals = _residuals(communities, N, clip=clip)
            left = np.flatnonzero(~(residuals <= _CONVERGED))
            # Stop once the draws that are still converging are too few to pay for the whole batch.
            if np.count_nonzero(residuals[left] < 1e-2) <= len(N) // 16:
                break
    return N, left


def iteration_pays(point: Point) -> bool:
    """Whether iteration solves the linear equations faster than a factorisation."""
    return steps_to(_CONVERGED, point) < point["S"] / 3


def linear(communities: Communities) -> Equilibria:
    """The solutions of (I + A) N = k."""
    k = communities.k
    if iteration_pays(communities.point):
        N, left = _iterate(communities, clip=False)
        if len(left) == 0:
            return Equilibria(N, np.zeros(len(k), dtype=np.int8))
    N = solve_each(communities.matrix(), k[..., None])[..., 0]
    with np.errstate(all="ignore"):
        singular = ~(_residuals(communities, N, clip=False) <= 100 * _CONVERGED)
    N[singular] = np.nan
    return Equilibria(N, np.where(singular, Outcome.SINGULAR, Outcome.OK).astype(np.int8))


def uninvadable(communities: Communities) -> Equilibria:
    """Equilibria with N >= 0 that no absent species can invade. Where there are several, any one."""
    N, left = _iterate(communities, clip=True)
    outcome = np.zeros(len(N), dtype=np.int8)
    for i in left:
        solution = complementarity.solve(communities.matrix(i), communities.k[i], support=N[i] > 0)
        N[i], outcome[i] = solution.x, solution.outcome
    outcome[~N.any(axis=1)] = Outcome.NO_SURVIVOR
    return Equilibria(N, outcome)


def solve_each(M: np.ndarray, B: np.ndarray) -> np.ndarray:
    """M⁻¹ B for a stack of matrices, with NaN for each singular one."""
    try:
        return np.linalg.solve(M, B)
    except np.linalg.LinAlgError:
        if len(M) == 1:
            return np.full(B.shape, np.nan)
        half = len(M) // 2
        return np.concatenate([solve_each(M[:half], B[:half]), solve_each(M[half:], B[half:])])
