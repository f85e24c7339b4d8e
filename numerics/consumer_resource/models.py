"""The `consumer-resource` model: its parameters, and what is measured at equilibrium."""

from collections.abc import Iterator
from dataclasses import replace
from math import pi, sqrt

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs
from scipy.special import ndtr

from ..model import Arrays, Model, Observable, Parameter, Point
from ..stacks import batch_sizes, joined
from .community import DESIGNS, NOISES, RESOURCES, Communities, apply, design_matrix, draw, species_count
from .equilibrium import Equilibria, cholesky, solve

(_syrk,) = get_blas_funcs(("syrk",), dtype=float)
_syevx, _trtri = get_lapack_funcs(("syevx", "trtri"), dtype=float)

# Entries of C in one batch. Fewer leave the time to Python's overhead, and more gain nothing.
_BATCH = 360_000
_STRENGTH = {"normal": "sigma_c", "uniform": "b", "bernoulli": "p"}
_FROM_A = frozenset({"chi", "nu", "lambda_min"})
_RESPONSES = frozenset({"chi", "nu"})
_LINEAR = ("constant", "logistic")
_TWINNED = ("phi_N", "mean_N", "q_N")
_UNDESIGNED = frozenset(f"{name}_random" for name in _TWINNED)


def _entries(point: Point) -> int:
    """The number of entries in the largest matrix of one community."""
    S, M = species_count(point), int(point["M"])
    return max(S, M) * (S if point["resources"] in _LINEAR else max(S, M))


def batches(rng: np.random.Generator, count: int, point: Point) -> Iterator[Communities]:
    """`count` communities, a few at a time."""
    return (draw(rng, size, point) for size in batch_sizes(count, _BATCH // _entries(point)))


def _measure(communities: Communities, state: Equilibria, wanted: frozenset[str]) -> dict[str, np.ndarray]:
    """The counts and moments, and whichever of chi, nu and lambda_min are wanted."""
    N, R = state.N, state.R
    alive = N > 0
    persists = R > 0 if communities.resources == "logistic" else np.ones(R.shape, dtype=bool)
    pairs = min(N.shape[1], R.shape[1])
    solved = np.isfinite(N[:, 0])
    averaged = {
        "phi_N": alive,
        "phi_R": persists,
        "phi_both": alive[:, :pairs] & persists[:, :pairs],
        "mean_N": N,
        "q_N": N**2,
        "mean_R": R,
        "q_R": R**2,
    }
    values = {name: np.where(solved, x.mean(axis=1), np.nan) for name, x in averaged.items()}
    if wanted & _FROM_A:
        values |= {name: np.full(len(N), np.nan) for name in wanted & _FROM_A}
        for i in np.flatnonzero(solved):
            X = communities.C[i].compress(alive[i], axis=0).compress(persists[i], axis=1)
            for name, value in _from_survivors(X, N.shape[1], R.shape[1], wanted, communities.linear):
                values[name][i] = value
            if "chi" in wanted and not communities.linear:
                values["chi"][i] = _supplied_chi(communities.take([i]), N[i], R[i])
    return values | {"outcome": state.outcome}


def _from_survivors(
    X: np.ndarray, S: int, M: int, wanted: frozenset[str], linear: bool
) -> Iterator[tuple[str, float]]:
    """X is C over the surviving species and resources, and A = X Xᵀ."""
    if len(X) == 0:
        yield from ((name, value) for name, value in (("nu", 0.0), ("chi", X.shape[1] / M)) if name in wanted)
        return
    if "lambda_min" in wanted:
        A = _syrk(1.0, X.T, trans=1, lower=1)
        yield "lambda_min", _syevx(A, compute_v=0, range="I", lower=1, il=1, iu=1)[0][0]
    if wanted & {"nu", "chi"} and (L := cholesky(X)) is not None:
        inverse = np.tril(_trtri(L, lower=1, overwrite_c=1)[0])
        if "nu" in wanted:
            yield "nu", -np.vdot(inverse, inverse) / S
        if "chi" in wanted and linear:
            # Extra supply stays with its resource, less the share that the survivors take up.
            taken = inverse @ X
            yield "chi", (X.shape[1] - np.vdot(taken, taken)) / M


def _supplied_chi(one: Communities, N: np.ndarray, R: np.ndarray) -> float:
    """tr(∂R/∂K)/M from the equations of rest, linearised in R and the survivors' N."""
    X, M = one.C[0][N > 0], len(R)
    resources = [one.turnover(one.demand(N[None]))[0], one.depletion(R[None])[0][:, N > 0]]
    jacobian = np.block([resources, [X, np.zeros((len(X), len(X)))]])
    return float(np.trace(np.linalg.inv(jacobian)[:M, :M])) / M


def _controls(c: Communities, point: Point) -> np.ndarray:
    """Statistics of the growth rates x = C K - m in an empty community, less their expected values."""
    S, M = c.C.shape[1:]
    noise_mean = {
        "normal": point["mu"] / M,
        "uniform": (point.get("b") or 0) / 2,
        "bernoulli": point.get("p"),
    }
    B = design_matrix(point) + noise_mean[point["noise"]]
    x, centre = apply(c.C, c.K) - c.m, c.K @ B.T - c.m
    columns = [c.K.mean(axis=1) - point["K"], (x - centre).mean(axis=1)]
    length = np.linalg.norm(c.K, axis=1, keepdims=True)
    if point["noise"] != "normal" or point["sigma_c"] < 1e-6 or point["K"] == 0:
        return np.column_stack(columns)
    variance, spread = point["sigma_c"] ** 2 / M, point["sigma_c"] / sqrt(M) * length
    y, t = np.maximum(x, 0), centre / spread
    expected = spread**2 * ((1 + t**2) * ndtr(t) + t * np.exp(-(t**2) / 2) / sqrt(2 * pi))
    total, demand = c.demand(np.ones_like(y)), c.demand(y)
    # x fixes the noise along K. In the other M - 1 directions it is still independent and normal.
    known_total, known_demand = (
        v @ B + (v * (x - centre)).sum(axis=1, keepdims=True) * c.K / length**2 for v in (np.ones_like(y), y)
    )
    free = variance * (M - 1) / M
    return np.column_stack(
        [
            *columns,
            (y**2 - expected).mean(axis=1),
            (total**2).mean(axis=1) - (B.sum(axis=0) ** 2).mean() - variance * S,
            (total * demand - known_total * known_demand).mean(axis=1) - free * y.sum(axis=1),
            (demand**2 - known_demand**2).mean(axis=1) - free * (y**2).sum(axis=1),
        ]
    )


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    # Each of these adds little once the other is computed.
    if wanted & _RESPONSES and point["resources"] in _LINEAR:
        wanted |= _RESPONSES
    parts = []
    for communities in batches(rng, count, point):
        parts.append(_measure(communities, solve(communities), wanted))
        parts[-1]["row_sum"] = np.full(len(communities), design_matrix(point).sum(axis=1).mean())
        if wanted & _UNDESIGNED:
            twins = replace(communities, C=communities.C - design_matrix(point))
            values = _measure(twins, solve(twins), frozenset())
            parts[-1] |= {f"{name}_random": values[name] for name in _TWINNED}
        if "controls" in wanted:
            parts[-1]["controls"] = _controls(communities, point)
    return joined(parts)


def validate(point: Point) -> str | None:
    noise = point["noise"]
    if point.get(_STRENGTH[noise]) is None:
        return f'noise="{noise}" needs a value for {_STRENGTH[noise]}'
    for other, name in _STRENGTH.items():
        if other != noise and point.get(name) is not None:
            return f'{name} applies only to noise="{other}". With noise="{noise}", set {_STRENGTH[noise]}'
    if noise != "normal" and point["mu"] != 0:
        return f'mu applies only to noise="normal". With noise="{noise}", {_STRENGTH[noise]} sets the mean'
    if point["ratio"] * point["M"] <= 0.5:
        return f"ratio={point['ratio']:g} leaves no species at M={point['M']}. Raise ratio or M"
    if point["resources"] in ("supplied", "cross-feeding") and point["K"] <= 5 * point["sigma_K"]:
        return f'resources="{point["resources"]}" needs a positive supply. Keep K above 5 sigma_K'
    if point["resources"] == "cross-feeding" and point["types"] > point["M"]:
        return f"types={point['types']} is more than the M={point['M']} resources. Lower types or raise M"
    return None


def _cost(point: Point, wanted: frozenset[str]) -> float:
    n = species_count(point) / 100
    work = 0.2 + 0.8 * n * point["M"] / 100 + 0.2 * n * n * point["M"] / 100
    solver = {"constant": 1.7, "logistic": 5, "supplied": 25, "cross-feeding": 80}[point["resources"]]
    solver *= 1 + bool(wanted & _UNDESIGNED)
    return 1.3e-4 * work * (solver + 0.9 * bool(wanted & {"nu", "chi"}) + 1.2 * ("lambda_min" in wanted))


PARAMETERS = (
    Parameter("M", "number of resources", low=1, integer=True),
    Parameter("ratio", "species per resource, S/M", default=1.0, low=0),
    Parameter("design", "the designed preferences B", default="identity", choices=DESIGNS),
    Parameter("width", "width of the circulant design", default=7.0, low=1e-6),
    Parameter("noise", "distribution of the off-target preferences", default="normal", choices=NOISES),
    Parameter("sigma_c", "normal noise has variance sigma_c^2/M", low=0, optional=True),
    Parameter("mu", "normal noise has mean mu/M", default=0.0),
    Parameter("b", "uniform noise lies in [0, b]", low=0, optional=True),
    Parameter("p", "Bernoulli noise is 1 with probability p", low=0, high=1, optional=True),
    Parameter("resources", "dynamics of the resources", default="constant", choices=RESOURCES),
    Parameter("types", "resource types in cross-feeding; the last is waste", default=4, low=1, integer=True),
    Parameter("K", "mean supply or carrying capacity", default=1.0, low=0),
    Parameter("sigma_K", "standard deviation of K", default=0.1, low=0),
    Parameter("m", "mean maintenance cost", default=0.1),
    Parameter("sigma_m", "standard deviation of m", default=0.01, low=0),
)

CONSUMER_RESOURCE = Model(
    name="consumer-resource",
    description="Species that compete for resources, with designed preferences plus noise, at equilibrium.",
    size="M",
    parameters=PARAMETERS,
    observables=(
        Observable("phi_N", "fraction of species that survive", kind="fraction", controls="controls"),
        Observable("phi_R", "fraction of resources that persist", kind="fraction", controls="controls"),
        Observable(
            "phi_both",
            "fraction of the indices i for which species i and resource i both survive",
            kind="fraction",
            controls="controls",
        ),
        Observable("mean_N", "mean abundance over all S species", controls="controls"),
        Observable("q_N", "mean of N^2 over all S species", controls="controls"),
        Observable("mean_R", "mean level over all M resources", controls="controls"),
        Observable("q_R", "mean of R^2 over all M resources", controls="controls"),
        Observable("chi", "mean response of a resource to its own K", controls="controls"),
        Observable("nu", "-tr(A^-1)/S, with A = C C' over what survives", controls="controls"),
        Observable("lambda_min", "least eigenvalue of A", power=2 / 3),
        Observable("row_sum", "mean over the species of their designed preferences, summed over resources"),
        Observable("phi_N_random", "phi_N of the same community with its design removed", kind="fraction"),
        Observable("mean_N_random", "mean_N of the same community with its design removed"),
        Observable("q_N_random", "q_N of the same community with its design removed"),
    ),
    simulate=_simulate,
    cost=_cost,
    memory=lambda point: 8.0 * 12 * _entries(point),
    sizes=(32, 64, 128, 256),
    derived={"S": "ratio*M"},
    validate=validate,
)

MODELS = (CONSUMER_RESOURCE,)
