"""The equilibrium of a consumer-resource community that no absent species or resource can invade.

With constant or logistic resources N minimises |R(N)|²/2 + m·N over N >= 0, a convex problem. Cheap
gradient steps guess who survives, and one or two exact solves on that support finish the work. Whatever
they leave, and the two other kinds of resource, go to `consumer_resource_immigration`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..model import Outcome
from ..stacks import solve_each
from .community import Communities
from .immigration import follow

(_syrk,) = get_blas_funcs(("syrk",), dtype=float)
_potrf, _potrs = get_lapack_funcs(("potrf", "potrs"), dtype=float)

TOLERANCE = 1e-9
_ROUNDING = 1e-13
# A Cholesky pivot this far below its diagonal entry marks a species that the others can replace.
_DEPENDENT = 1e-13
# Gradient steps, then the most exact solves, in each attempt. Losing resources makes A nearly singular.
_ATTEMPTS = {"constant": ((44, 10),), "logistic": ((140, 3), (200, 4))}
# The first steps end early once, between two looks, no abundance moves by this share of the mean.
_LOOK_EVERY, _SETTLED = 12, 0.1
# Writes N plus a multiple of its growth rates into the second array.
_Step = Callable[[np.ndarray, np.ndarray], object]


@dataclass(frozen=True)
class Equilibria:
    """N is (draws, S) and R is (draws, M), exactly 0 where absent. A draw that failed is all NaN."""

    N: np.ndarray
    R: np.ndarray
    outcome: np.ndarray


def residual(communities: Communities, N: np.ndarray, R: np.ndarray) -> np.ndarray:
    """For each draw, the worst breach of rest, of a sign or of uninvadability, relative to the rates."""
    c = communities
    growth, supply = c.growth(R), np.abs(c.K).max(axis=1) + 1e-300
    species = np.where(N > 0, np.abs(growth), growth).max(axis=1) / _rate_scale(c)
    if c.resources == "logistic":
        surplus = c.K - R - c.demand(N)
        resources = np.where(R > 0, np.abs(surplus), surplus).max(axis=1)
    else:
        resources = np.abs(c.resource_change(N, R)).max(axis=1)
    signs = (N >= 0).all(axis=1) & ((R >= 0).all(axis=1) | (c.resources == "constant"))
    breach = np.maximum(species, resources / supply)
    return np.where(signs & np.isfinite(breach), np.maximum(breach, 0), np.inf)


def _rate_scale(c: Communities) -> np.ndarray:
    return np.abs(c.first_growth + c.m).max(axis=1) + np.abs(c.m).max(axis=1) + 1e-300


def solve(communities: Communities) -> Equilibria:
    """Every draw whose outcome is OK or NO_SURVIVOR has a `residual` of at most TOLERANCE.

    SINGULAR means that the survivors' preferences are linearly dependent, so that their abundances are
    not determined. Cross-feeding has no Lyapunov function, and there the equilibrium need not be unique.
    """
    N, R = np.zeros_like(communities.m), np.zeros_like(communities.K)
    outcome = np.full(len(N), Outcome.NOT_CONVERGED, dtype=np.int8)
    left, batch = np.arange(len(N)), communities

    def accept(found: np.ndarray) -> np.ndarray:
        N[left], R[left] = found, batch.resource_levels(found)
        good = residual(batch, found, R[left]) <= TOLERANCE
        outcome[left[good]] = Outcome.OK
        return good

    # Trial states may overflow. The residual is what decides.
    with np.errstate(all="ignore"):
        guess = np.zeros_like(N)
        for steps, solves in _ATTEMPTS.get(communities.resources, ()):
            guess = _descend(batch, guess, steps)
            persists = _persisting(batch, batch.K - batch.demand(guess))
            good = accept(_pivot(batch, guess > 0, persists, solves))
            left, batch, guess = left[~good], batch.take(~good), guess[~good]
            if len(left) == 0:
                break
        else:
            near, persists, runaway = follow(batch)
            good = accept(_pivot(batch, near > 0, persists, 6) if batch.linear else _refine(batch, near))
            at_rest = residual(batch, near, batch.resource_levels(near) * persists) <= 1e-5
            outcome[left[~good & at_rest & _dependent(batch, near > 0, persists, ~good)]] = Outcome.SINGULAR
            outcome[left[~good & runaway]] = Outcome.UNBOUNDED
    N[outcome != Outcome.OK], R[outcome != Outcome.OK] = np.nan, np.nan
    outcome[(N == 0).all(axis=1)] = Outcome.NO_SURVIVOR
    return Equilibria(N, R, outcome)


def cholesky(X: np.ndarray) -> np.ndarray | None:
    """The lower factor of X Xᵀ, or None if the rows of X are linearly dependent."""
    if len(X) > X.shape[1]:
        return None
    A = _syrk(1.0, X.T, trans=1, lower=1)
    floor = _DEPENDENT * A.diagonal()
    L, failed = _potrf(A, lower=1, overwrite_a=1, clean=0)
    return None if failed or (L.diagonal() ** 2 <= floor).any() else L


def _dependent(c: Communities, alive: np.ndarray, persists: np.ndarray, among: np.ndarray) -> np.ndarray:
    found = np.zeros(len(c), dtype=bool)
    for i in np.flatnonzero(among & alive.any(axis=1)):
        found[i] = cholesky(c.C[i][alive[i]][:, persists[i]]) is None
    return found


def _persisting(c: Communities, surplus: np.ndarray) -> np.ndarray:
    return surplus > 0 if c.resources == "logistic" else np.ones(surplus.shape, dtype=bool)


def _descend(c: Communities, start: np.ndarray, steps: int) -> np.ndarray:
    """Projected gradient steps with Nesterov's momentum, in single precision, on the whole batch."""
    N = start[:, None].astype(np.float32)
    step = _logistic_step(c) if c.resources == "logistic" else _constant_step(c)
    ahead, new, no_N, seen = N.copy(), np.empty_like(N), np.zeros_like(N), N.copy()
    for k in range(steps):
        step(ahead, new)
        np.maximum(new, no_N, out=new)
        np.subtract(new, N, out=ahead)
        ahead *= k / (k + 5)
        ahead += new
        N, new = new, N
        if k % _LOOK_EVERY == _LOOK_EVERY - 1 and not start.any():
            if (np.abs(N - seen).max(axis=2) < _SETTLED * N.mean(axis=2)).all():
                break
            seen = N.copy()
    return np.nan_to_num(N[:, 0].astype(float), posinf=0)


def _rate(*factors: np.ndarray) -> np.ndarray:
    """One over the largest eigenvalue of C Cᵀ, given as a product. A gradient step must not outrun that."""
    probe = np.ones_like(factors[-1][:, :1], order="C")
    rate = np.ones_like(probe[..., :1])
    for _ in range(6):
        probe = reduce(np.matmul, factors, probe * rate)
        rate = 1 / (np.sqrt(probe @ probe.swapaxes(1, 2)) + np.float32(1e-30))
    return rate


def _constant_step(c: Communities) -> _Step:
    """No resource is lost, so a step is affine and takes one product."""
    C = c.C.astype(np.float32)
    A = C @ C.swapaxes(1, 2)
    rate = _rate(A)
    drive = rate * c.first_growth[:, None].astype(np.float32)
    A *= -rate
    np.einsum("bii->bi", A)[...] += 1
    return lambda N, out: np.add(np.matmul(N, A, out=out), drive, out=out)


def _logistic_step(c: Communities) -> _Step:
    C, K, m = (x.astype(np.float32) for x in (c.C, c.K[:, None], c.m[:, None]))
    Ct, R, no_R = C.swapaxes(1, 2), np.empty_like(K), np.zeros_like(K)
    rate = np.broadcast_to(_rate(C, Ct), m.shape).copy()

    def step(N: np.ndarray, out: np.ndarray) -> None:
        np.subtract(K, np.matmul(N, C, out=R), out=R)
        np.matmul(np.maximum(R, no_R, out=R), Ct, out=out)
        out -= m
        out *= rate
        out += N

    return step


def _pivot(c: Communities, alive: np.ndarray, persists: np.ndarray, solves: int) -> np.ndarray:
    """Block principal pivoting: solve on the support, then move everything with a wrong sign in or out."""
    found, left = np.zeros_like(c.m), np.arange(len(c))
    slack = _ROUNDING * _rate_scale(c)[:, None]
    logistic = c.resources == "logistic"
    for _ in range(solves):
        drive = c.growth(c.K * persists) if logistic else c.first_growth
        N = np.zeros_like(c.m)
        for i in np.flatnonzero(alive.any(axis=1)):
            rows = alive[i].nonzero()[0]
            X = c.C[i].take(rows, axis=0)
            L = cholesky(X.compress(persists[i], axis=1) if logistic else X)
            N[i, rows] = np.nan if L is None else _potrs(L, drive[i].take(rows), lower=1)[0]
        found[left] = N
        surplus = c.K - c.demand(N)
        now_alive = np.where(alive, N > 0, c.growth(surplus * persists) > slack[left])
        now_persists = _persisting(c, surplus)
        moved = (now_alive != alive).any(axis=1) | (now_persists != persists).any(axis=1)
        moved &= np.isfinite(N).all(axis=1)
        if not moved.any():
            break
        left, c, alive, persists = left[moved], c.take(moved), now_alive[moved], now_persists[moved]
    return found


def _refine(c: Communities, N: np.ndarray) -> np.ndarray:
    """Newton's method on the support, where resources are supplied. A wrong sign moves a species."""
    whole, found, left = c, N.copy(), np.arange(len(c))
    for _ in range(6):
        R, u = c.resource_levels(N), c.demand(N)
        growth = c.growth(R)
        alive = (N > 0) | (growth > _ROUNDING * _rate_scale(c)[:, None])
        slope = c.depletion(R / (c.omega + u)) if c.D is None else solve_each(c.turnover(u), c.depletion(R))
        jacobian = np.where(alive[..., None] & alive[:, None], c.C @ slope, np.eye(N.shape[1]))
        step = solve_each(jacobian, (growth * alive / c.efficiency)[..., None])[..., 0]
        found[left] = N = np.maximum(N + step, 0)
        going = (np.abs(step).max(axis=1) > 1e-7 * N.max(axis=1)) | (alive & (N == 0)).any(axis=1)
        if not going.any():
            break
        left, c, N = left[going], c.take(going), N[going]
    dependent = _dependent(whole, found > 0, np.ones(whole.K.shape, dtype=bool), np.ones(len(whole), bool))
    return np.where(dependent[:, None], np.nan, found)
