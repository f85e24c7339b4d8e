"""Finds an equilibrium by letting immigration die away: a primal-dual interior-point method.

With immigration at rate λ, each species rests where N_i w_i = λ, with w_i > 0 its rate of decline.
Logistic resources rest where R_α v_α = λ, with v = R + u - K. Newton's method follows that state towards
λ = 0, and keeps N, w, R and v positive. It takes 10 to 30 steps however ill-conditioned the community is.
"""

import numpy as np

from ..stacks import solve_each
from .community import Communities, apply

_STEPS = 80
_GAP = 1e-12
_UNREST = 1e-2
_RUNAWAY = 1e12


def follow(communities: Communities) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Abundances (0 for absent species), which resources persist, and which draws ran away.

    The abundances are close to the equilibrium but unchecked.
    """
    N_unit, R_unit, w_unit = _units(communities)
    N, w, R, v = _start(communities, N_unit, R_unit, w_unit)
    reduction = np.full((len(N), 1), 0.3)
    left = np.arange(len(N))
    batch = communities
    for _ in range(_STEPS):
        state = N[left], w[left], R[left], v[left]
        gap = (state[0] * state[1]).mean(axis=1, keepdims=True)
        immigration = reduction[left] * gap
        if not batch.linear:
            # These equations are not linear, and immigration must not die away before they are met.
            unrest = np.abs(batch.resource_change(state[0], state[2])).mean(axis=1, keepdims=True)
            immigration = np.maximum(immigration, _UNREST * unrest)
        step = _newton_step(batch, *state, immigration)
        bounded = 2 if batch.resources == "constant" else 4
        fall = np.max([(-dx / x).max(axis=1) for x, dx in zip(state[:bounded], step, strict=False)], axis=0)
        length = 0.99 / np.maximum(fall, 0.99)[:, None]
        sound = np.isfinite(fall)
        for whole, x, dx in zip((N, w, R, v), state, step, strict=True):
            whole[left[sound]] = (x + length * dx)[sound]
        reduction[left] = np.clip((1 - length) ** 2, 0.03, 0.6)
        going = sound & (gap > _GAP * (N_unit * w_unit)[left])[:, 0]
        going &= (N[left] < _RUNAWAY * N_unit[left]).all(axis=1)
        if not going.any():
            break
        if not going.all():
            left, batch = left[going], batch.take(going)
    persists = v < R if communities.resources == "logistic" else np.ones(R.shape, dtype=bool)
    runaway = np.asarray((_RUNAWAY * N_unit <= N).any(axis=1))
    return np.where(N / N_unit > w / w_unit, N, 0), persists, runaway


def _units(communities: Communities) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Natural sizes of N, R and the growth rates, so that nothing below depends on the user's units."""

    def size(x: np.ndarray) -> np.ndarray:
        norm = np.sqrt((x**2).mean(axis=1, keepdims=True))
        return np.where(norm > 0, norm, 1)

    appetite = size(np.linalg.norm(communities.C, axis=2))
    R_unit = size(communities.K)
    N_unit = (R_unit if communities.linear else 1) / appetite
    return N_unit, R_unit, R_unit * appetite


def _start(
    communities: Communities, N_unit: np.ndarray, R_unit: np.ndarray, w_unit: np.ndarray
) -> tuple[np.ndarray, ...]:
    N, w = N_unit * np.ones_like(communities.m), w_unit * np.ones_like(communities.m)
    if communities.linear:
        R = R_unit * np.ones_like(communities.K)
        return N, w, R, R.copy()
    # Supplied resources have v = ω + u from the start, so the demand must be well short of -ω.
    N /= np.maximum(2 * np.abs(communities.demand(N) / communities.omega).max(axis=1, keepdims=True), 1)
    v = communities.omega + communities.demand(N)
    return N, w, communities.K / v, v


def _newton_step(
    c: Communities, N: np.ndarray, w: np.ndarray, R: np.ndarray, v: np.ndarray, immigration: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The resources' equations give dR = shift - slope dN, which leaves S equations for dN."""
    u, Ct = c.demand(N), c.C.swapaxes(1, 2)
    if c.resources == "constant":
        shift, slope = c.K - R - u, Ct
    elif c.resources == "logistic":
        shift, slope = (immigration + R * (c.K - R - u)) / (v + R), (R / (v + R))[..., None] * Ct
    elif c.D is None:
        shift, slope = c.resource_change(N, R) / v, (R / v)[..., None] * Ct
    else:
        both = solve_each(c.turnover(u), np.dstack([c.resource_change(N, R), c.depletion(R)]))
        shift, slope = both[..., 0], both[..., 1:]
    jacobian = c.C @ slope
    jacobian *= c.efficiency
    np.einsum("nii->ni", jacobian)[:] += w / N
    dN = solve_each(jacobian, (immigration / N + c.growth(R + shift))[..., None])[..., 0]
    dR = shift - apply(slope, dN)
    dv = R + dR + u + c.demand(dN) - c.K - v if c.linear else c.demand(dN)
    return dN, -c.growth(R + dR) - w, dR, dv
