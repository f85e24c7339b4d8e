"""Batches of random Lotka-Volterra communities, and their equilibria.

A product of a matrix with a vector costs a small part of a factorisation, and a whole batch takes one call.
So both kinds of equilibrium are sought by iteration in single precision, and refined on residuals taken in
double precision. A community whose residual is not then small goes to a direct solver.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, log, sqrt

import numpy as np

from ..ensembles import correlated_pairs
from ..model import Outcome, Point
from ..solvers import complementarity
from ..solvers.batched_pivoting import restricted, solve_many
from ..stacks import solve_each

_CONVERGED = 1e-10
# What one round in single precision is asked to gain, and how many rounds a batch may take.
_GAIN = 3e-6
_ROUNDS = 5
# Steps that guess the survivors for a direct solver.
_GUESSING_STEPS = 8


@dataclass(frozen=True)
class Communities:
    """A_ij = mu/S + noise_ij off the diagonal. `noise` is (draws, S, S) and `k` is (draws, S)."""

    noise: np.ndarray
    k: np.ndarray
    point: Point

    @property
    def size(self) -> int:
        return self.k.shape[-1]

    @cached_property
    def single(self) -> np.ndarray:
        """`noise` in single precision."""
        return self.noise.astype(np.float32)

    @cached_property
    def step(self) -> np.ndarray:
        """The matrix of one damped Jacobi step, in single precision, without the mean interaction."""
        damping = _damping(self.point)
        B = self.single * np.float32(-damping)
        np.einsum("nii->ni", B)[...] = 1 - damping + damping * self.point["mu"] / self.size
        return B

    def matrix(self, draws: int | slice | np.ndarray = slice(None)) -> np.ndarray:
        """I + A."""
        M = self.noise[draws] + self.point["mu"] / self.size
        np.einsum("...ii->...i", M)[...] = 1
        return M

    def among(self, present: np.ndarray) -> np.ndarray:
        """I + A, with the rows and columns of the identity for species that are not `present`."""
        return restricted(self.matrix(), present)


@dataclass(frozen=True)
class Equilibria:
    """Abundances (draws, S), with a row of NaN where the solver failed, and each draw's `Outcome`."""

    N: np.ndarray
    outcome: np.ndarray


def draw(rng: np.random.Generator, count: int, point: Point) -> Communities:
    S = int(point["S"])
    # Stored by columns, which is the faster order for products with rows of abundances.
    noise = correlated_pairs(rng, S, point["gamma"], point["entries"], count=count).swapaxes(1, 2)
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


def relax(
    communities: Communities,
    b: np.ndarray,
    steps: int,
    *,
    floor: np.ndarray | None = None,
    signs: np.ndarray | None = None,
) -> np.ndarray:
    """Damped Jacobi steps from x = 0 towards x = b - A x, or x = max(floor, b - A x), in single precision.

    b and floor are (draws, rows, S). With `signs` (rows, S), row r has the noise D a D, D = diag(signs[r]).
    """
    S, damping = communities.size, _damping(communities.point)
    shared = damping * communities.point["mu"] / S
    transposed, source = communities.step.swapaxes(1, 2), (damping * b).astype(np.float32)
    x, spare = source.copy(), np.empty_like(source)
    # The mean interaction is taken implicitly, or its eigenvalue mu would make the steps diverge.
    gain = 1 / (1 + shared * S)
    weights = np.full(S, gain * shared, dtype=np.float32)
    field = _sums(x if floor is None else np.maximum(x, floor), weights)
    for step in range(steps + 1):
        if step:
            if signs is not None:
                x *= signs
            x, spare = np.matmul(x, transposed, out=spare), x
            if signs is not None:
                x *= signs
            x += source
        if shared:
            x -= _sums(x, weights) if floor is None else field
        if floor is not None:
            np.maximum(x, floor, out=x)
        if shared and floor is not None:
            # With a floor, its field takes one step of Newton's method, as if all species were free.
            field *= 1 - gain
            field += _sums(x, weights)
    return x


def _sums(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Along the last axis, as one product for the whole batch."""
    return (x.reshape(-1, len(weights)) @ weights).reshape(*x.shape[:-1], 1)


def _growth(communities: Communities, N: np.ndarray) -> np.ndarray:
    """k - (I + A) N."""
    growth = communities.k - N - (communities.noise @ N[..., None])[..., 0]
    if mu := communities.point["mu"]:
        growth -= mu / communities.size * (N.sum(axis=1, keepdims=True) - N)
    return growth


def _breach(communities: Communities, N: np.ndarray, growth: np.ndarray, *, clip: bool) -> np.ndarray:
    """For each draw, the worst breach of the conditions of equilibrium relative to max |k|, or NaN."""
    breach = np.where(N > 0, np.abs(growth), growth) if clip else np.abs(growth)
    return breach.max(axis=1) / np.maximum(np.abs(communities.k).max(axis=1), np.finfo(float).tiny)


def _refined(
    communities: Communities, N: np.ndarray, growth: np.ndarray, gain: float, *, clip: bool
) -> np.ndarray:
    """N, corrected so that `growth` shrinks by about the factor `gain`."""
    floor = -N[:, None].astype(np.float32) if clip else None
    change = relax(communities, growth[:, None], min(steps_to(gain, communities.point), 40), floor=floor)
    refined = N[:, None] + change
    return (refined if floor is None else np.where(change <= floor, 0, refined))[:, 0]


def _iterate(communities: Communities, *, clip: bool) -> tuple[np.ndarray, np.ndarray]:
    """The last iterate, and the draws at which it has not converged."""
    N, growth, gain = np.zeros_like(communities.k), communities.k, _GAIN
    active, breach = np.arange(len(N)), np.ones(len(N))
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            N[active] = latest = _refined(communities, N[active], growth, gain, clip=clip)
            growth = _growth(communities, latest)
            breach[active] = left = _breach(communities, latest, growth, clip=clip)
            converging = (left > _CONVERGED) & (left < 1e-2)
            if not converging.any():
                break
            gain = max(_GAIN, _CONVERGED / 4 / left[converging].max())
            if not converging.all():
                active, growth = active[converging], growth[converging]
                communities = Communities(
                    communities.noise[converging], communities.k[converging], communities.point
                )
    return N, np.flatnonzero(~(breach <= _CONVERGED))


def iteration_pays(point: Point) -> bool:
    """Whether iteration solves the linear equations faster than a factorisation."""
    return steps_to(_CONVERGED, point) < min(1.2 * point["S"], 150)


def linear(communities: Communities) -> Equilibria:
    """The solutions of (I + A) N = k."""
    k = communities.k
    pays = iteration_pays(communities.point)
    N, left = _iterate(communities, clip=False) if pays else (np.empty_like(k), np.arange(len(k)))
    outcome = np.zeros(len(k), dtype=np.int8)
    if len(left):
        N[left] = solve_each(communities.matrix(left if pays else slice(None)), k[left, :, None])[..., 0]
        with np.errstate(all="ignore"):
            singular = ~(_breach(communities, N, _growth(communities, N), clip=False) <= 100 * _CONVERGED)
        N[singular], outcome[singular] = np.nan, Outcome.SINGULAR
    return Equilibria(N, outcome)


def uninvadable(communities: Communities) -> Equilibria:
    """Equilibria with N >= 0 that no absent species can invade. Where there are several, any one."""
    k = communities.k
    if iteration_pays(communities.point):
        N, left = _iterate(communities, clip=True)
        outcome = np.zeros(len(N), dtype=np.int8)
        for i in left:
            solution = complementarity.solve(communities.matrix(i), k[i], support=N[i] > 0)
            N[i], outcome[i] = solution.x, solution.outcome
    else:
        with np.errstate(all="ignore"):
            guess = relax(communities, k[:, None], _GUESSING_STEPS, floor=np.zeros(1, np.float32))[:, 0]
        N, outcome = solve_many(communities.matrix(), k, support=guess > 0)
    outcome[~N.any(axis=1)] = Outcome.NO_SURVIVOR
    return Equilibria(N, outcome)
