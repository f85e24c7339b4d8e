"""Consumer-resource communities (Cui, Marsland and Mehta 2021): how they are drawn, and how they change.

Species follow dN_i/dt = N_i (e Σ_β C_iβ R_β - m_i). With the demand u_α = Σ_j N_j C_jα, resources follow

    constant        dR/dt = K - R - u                     e = 1
    logistic        dR/dt = R (K - R - u)                 e = 1
    supplied        dR/dt = K - ω R - u R                 e = 1
    cross-feeding   dR/dt = K - ω R - u R + l D (u R)     e = 1 - l
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import sqrt
from typing import Any

import numpy as np

from ..ensembles import normals
from ..model import Point
from ..stacks import solve_each

DESIGNS = ("identity", "none", "block", "circulant")
NOISES = ("normal", "uniform", "bernoulli")
RESOURCES = ("constant", "logistic", "supplied", "cross-feeding")

LEAKAGE = 0.4
_BLOCK = 10
_OWN_SHARE = _WASTE_SHARE = 0.45
_CONCENTRATION = 1 / 0.2


@dataclass(frozen=True)
class Communities:
    """A batch: C is (draws, S, M), K and omega are (draws, M), m is (draws, S) and D is (draws, M, M)."""

    resources: str
    C: np.ndarray
    K: np.ndarray
    m: np.ndarray
    omega: np.ndarray
    D: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.C)

    def take(self, draws: Any) -> "Communities":
        """The communities that a slice, a mask or a list of indices picks."""
        D = None if self.D is None else self.D[draws]
        return replace(self, C=self.C[draws], K=self.K[draws], m=self.m[draws], omega=self.omega[draws], D=D)

    @property
    def linear(self) -> bool:
        """Whether the level of a surviving resource falls linearly with the demand for it."""
        return self.resources in ("constant", "logistic")

    @property
    def efficiency(self) -> float:
        return 1.0 if self.D is None else 1 - LEAKAGE

    @cached_property
    def first_growth(self) -> np.ndarray:
        """The growth rates at R = K."""
        return self.growth(self.K)

    def demand(self, N: np.ndarray) -> np.ndarray:
        return (N[:, None] @ self.C)[:, 0]

    def growth(self, R: np.ndarray) -> np.ndarray:
        """d ln N / dt."""
        return self.efficiency * apply(self.C, R) - self.m

    def resource_change(self, N: np.ndarray, R: np.ndarray) -> np.ndarray:
        """dR/dt."""
        u = self.demand(N)
        if self.linear:
            return (self.K - R - u) * (R if self.resources == "logistic" else 1)
        secreted = 0 if self.D is None else LEAKAGE * apply(self.D, u * R)
        return self.K - (self.omega + u) * R + secreted

    def resource_levels(self, N: np.ndarray) -> np.ndarray:
        """Where the resources come to rest if the species are held at N."""
        u = self.demand(N)
        if self.linear:
            return np.maximum(self.K - u, 0) if self.resources == "logistic" else self.K - u
        if self.D is None:
            return self.K / (self.omega + u)
        return solve_each(self.turnover(u), self.K[..., None])[..., 0]

    def turnover(self, u: np.ndarray) -> np.ndarray:
        """-∂(dR/dt)/∂R, where resources are supplied from outside."""
        loss = (self.omega + u)[:, None] * np.eye(u.shape[1])
        return loss if self.D is None else loss - LEAKAGE * self.D * u[:, None]

    def depletion(self, R: np.ndarray) -> np.ndarray:
        """-∂(dR/dt)/∂N, where resources are supplied from outside."""
        eaten = R[..., None] * self.C.swapaxes(1, 2)
        return eaten if self.D is None else eaten - LEAKAGE * self.D @ eaten


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def species_count(point: Point) -> int:
    return round(point["ratio"] * point["M"])


def design_matrix(point: Point) -> np.ndarray:
    """B, of shape (S, M). Species beyond the M-th have no designed preference, as in the paper's Fig. A6."""
    return _design(point["design"], species_count(point), int(point["M"]), point["width"])


@lru_cache(maxsize=4)
def _design(design: str, S: int, M: int, width: float) -> np.ndarray:
    i, alpha = np.ogrid[:S, :M]
    if design == "circulant":
        B = np.exp(-((np.minimum((i - alpha) % M, (alpha - i) % M) / width) ** 2))
        # Subnormal numbers, in single precision too, would slow every product.
        B[B < 1e-17] = 0
    else:
        group = _BLOCK if design == "block" else 1
        B = (i // group == alpha // group) * float(design != "none")
    B[M:] = 0
    B.flags.writeable = False
    return B


def draw(rng: np.random.Generator, count: int, point: Point) -> Communities:
    """`count` communities with C = B + noise, and normal K and m."""
    S, M = species_count(point), int(point["M"])
    if point["noise"] == "normal":
        C = normals(rng, count, S * M).astype(float).reshape(count, S, M)
        C *= point["sigma_c"] / sqrt(M)
    elif point["noise"] == "uniform":
        C = rng.uniform(0, point["b"], (count, S, M))
    else:
        C = (rng.random((count, S, M)) < point["p"]).astype(float)
    C += design_matrix(point) + point["mu"] / M
    K = rng.normal(point["K"], point["sigma_K"], (count, M))
    m = rng.normal(point["m"], point["sigma_m"], (count, S))
    D = secretion(rng, count, M, int(point["types"])) if point["resources"] == "cross-feeding" else None
    return Communities(point["resources"], C, K, m, np.ones((count, M)), D)


def secretion(rng: np.random.Generator, count: int, M: int, types: int) -> np.ndarray:
    """D with Dirichlet columns. Resources fall into `types` runs of equal length, and the last is waste."""
    kind = np.arange(M) * types // M
    own = kind[:, None] == kind
    waste = np.broadcast_to(kind[:, None] == types - 1, (M, M))
    other = ~(own | waste)
    shares = zip((_OWN_SHARE, _WASTE_SHARE, 1 - _OWN_SHARE - _WASTE_SHARE), (own, waste, other), strict=True)
    mean = sum(share * members / np.maximum(members.sum(axis=0), 1) for share, members in shares)
    # With under three types some resources have no others, and that share goes to the rest.
    mean = mean / np.sum(mean, axis=0)
    D = rng.standard_gamma(_CONCENTRATION * mean, (count, M, M))
    D[D < 1e-100] = 0
    return D / D.sum(axis=1, keepdims=True)
