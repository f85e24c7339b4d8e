"""The `consumer-response` model: identities between matrices, in single consumer-resource communities.

A matrix P is measured as the number xᵀ P y, with normal vectors x and y drawn afresh for each community, so
that an error in any entry shows. Derivatives are finite differences, and resources are brought to rest by
integration. Products such as `Ct_Ainv_C` are what the formulas are made of.
"""

from functools import reduce
from typing import Any

import numpy as np

from ..model import Arrays, Model, Observable, Point
from ..stacks import joined
from .community import Communities, draw, species_count
from .equilibrium import solve
from .models import PARAMETERS, validate
from .reference import finite_differences, integrate

_SLOPES = {f"d{x}_d{by}": f"∂{x}/∂{by}" for by in ("K", "m", "omega") for x in ("N", "R")}
_TRACES = {"chi": "tr(∂R/∂K)/M", "nu": "tr(∂N/∂m)/S"}
_PRODUCTS = (
    *("one", "Ainv", "Ainv_C", "Ct_Ainv", "Ct_Ainv_C", "N_A"),
    *("Winv", "Q", "H", "H_C_Q", "Q_Ct_H", "Q_Ct_H_C_Q", "H_C_Winv", "Q_Ct_H_C_Winv"),
)
# Products that end in one of _SLOPES.
_MIXED = ("Ct_dN_dK", "Ct_dN_dm", "Q_Ct_dN_dm", "Q_Ct_dN_domega")
_AT_EQUILIBRIUM = {
    "phi_N": "fraction of species that survive",
    "phi_R": "fraction of resources that persist",
    "trace_Ainv": "the trace of A^-1, with A = C C' over what survives",
    "J": "x'Jy, for the community matrix J with resources at rest, by finite differences",
    "J_ij": "the entry of J for two survivors i and j, picked at random",
    "A_ij": "the same entry of A",
    "N_i": "the abundance of that survivor i",
    "N_min": "least abundance of a survivor",
    "A_min": "least eigenvalue of A",
    "J_max": "greatest eigenvalue of J",
    "W_min": "least eigenvalue of D^(1/2) A D^(1/2), with the abundances on the diagonal of D",
    "DA_min": "least real part of an eigenvalue of DA",
    "DA_form_min": "least value of x'DAx on the unit sphere",
}
_HELD = {
    "growth": "growth rate of species 0 once resources rest, with all species held at random abundances",
    "N_0": "the abundance at which species 0 is held",
    "m_0": "its maintenance cost",
    "C_K": "its sum of C K over the resources that persist",
    "A_N": "its entry of A N, at the held abundances",
    "intake": "its sum of C K / (1 + C'N)",
}
_STEP = 1e-6
_REST = 1e8


def _probed(matrices: dict[str, np.ndarray], probes: np.ndarray) -> dict[str, float]:
    x, y = probes
    return {name: float(x[: P.shape[0]] @ P @ y[: P.shape[1]]) for name, P in matrices.items()}


def _factors(one: Communities, N: np.ndarray, R: np.ndarray) -> dict[str, np.ndarray]:
    """The matrices that products are spelled from, with zeros for whatever is absent."""
    alive = N > 0
    persists = R > 0 if one.resources == "logistic" else np.ones(len(R), dtype=bool)
    C, among = one.C[0] * np.outer(alive, persists), np.ix_(alive, alive)
    W = one.omega[0] + N @ C

    def inverse(P: np.ndarray) -> np.ndarray:
        padded = np.zeros_like(P)
        padded[among] = np.linalg.pinv(P[among], rcond=1e-15)
        return padded

    factors = {"one": np.diag(persists * 1.0), "C": C, "Ct": C.T, "A": C @ C.T, "N": np.diag(N)}
    factors |= {"Winv": np.diag(1 / W), "Q": np.diag(R / W)}
    return factors | {"Ainv": inverse(factors["A"]), "H": inverse(C * (R / W) @ C.T)}


def _product(factors: dict[str, np.ndarray], name: str) -> np.ndarray:
    return reduce(np.matmul, (factors[factor] for factor in name.split("_")))


def _slopes(one: Communities, factors: dict[str, np.ndarray], probes: np.ndarray) -> dict[str, float]:
    found = {}
    for by in ("K", "m", "omega"):
        found[f"dN_d{by}"], found[f"dR_d{by}"] = finite_differences(one, by)
    for name in _MIXED:
        left, _, by = name.partition("_dN")
        found[name] = _product(factors, left) @ found[f"dN{by}"]
    return _probed(found, probes) | {
        "chi": found["dR_dK"].diagonal().mean(),
        "nu": found["dN_dm"].diagonal().mean(),
    }


def _at_equilibrium(
    one: Communities, N: np.ndarray, factors: dict[str, np.ndarray], probes: np.ndarray
) -> dict[str, float]:
    alive, persists = N > 0, factors["one"].diagonal()
    among = np.ix_(alive, alive)
    matrices = {name: _product(factors, name) for name in _PRODUCTS}

    nudged = N + _STEP * np.vstack([np.eye(len(N)), -np.eye(len(N))])
    copies = one.take(np.zeros(len(nudged), dtype=int))
    up, down = np.split(nudged * copies.growth(copies.resource_levels(nudged)), 2)
    matrices["J"] = (up - down).T / (2 * _STEP) * np.outer(alive, alive)
    values: dict[str, Any] = _probed(matrices, probes)
    values |= {"phi_N": alive.mean(), "phi_R": persists.mean(), "trace_Ainv": np.trace(factors["Ainv"])}
    if alive.any():
        DA, root = matrices["N_A"][among], np.sqrt(N[alive])
        i, j = np.where(alive, probes[:, : len(N)], -np.inf).argmax(axis=1)
        values |= {"J_ij": matrices["J"][i, j], "A_ij": factors["A"][i, j], "N_i": N[i]}
        values |= {"N_min": N[alive].min(), "A_min": np.linalg.eigvalsh(factors["A"][among])[0]}
        values["J_max"] = np.linalg.eigvals(matrices["J"][among]).real.max()
        values["W_min"] = np.linalg.eigvalsh(np.outer(root, root) * factors["A"][among])[0]
        values["DA_min"] = np.linalg.eigvals(DA).real.min()
        values["DA_form_min"] = np.linalg.eigvalsh(DA + DA.T)[0] / 2
    return values


def _held(one: Communities, N: np.ndarray) -> dict[str, float]:
    _, R = integrate(one, _REST, held=N)
    C = one.C[0] * (R > 1e-30 if one.resources == "logistic" else 1)
    return {
        "growth": one.growth(R[None])[0, 0],
        "N_0": N[0],
        "m_0": one.m[0, 0],
        "C_K": C[0] @ one.K[0],
        "A_N": C[0] @ (N @ C),
        "intake": C[0] @ (one.K[0] / (1 + N @ C)),
    }


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    groups = [group for group in ({*_SLOPES, *_MIXED, *_TRACES}, {*_HELD}) if group & wanted]
    names = {*_PRODUCTS, *_AT_EQUILIBRIUM}.union(*groups)
    rows = []
    for _ in range(count):
        one = draw(rng, 1, point)
        probes, held = rng.standard_normal((2, max(one.C.shape))), rng.uniform(0, 1.5, one.m.shape[1])
        state, values = solve(one), {}
        if np.isfinite(state.N).all():
            with np.errstate(all="ignore"):
                factors = _factors(one, state.N[0], state.R[0])
                values |= _at_equilibrium(one, state.N[0], factors, probes)
                values |= _slopes(one, factors, probes) if "nu" in names else {}
        values |= _held(one, held) if "growth" in names else {}
        rows.append(
            {name: np.array([values.get(name, np.nan)]) for name in names} | {"outcome": state.outcome}
        )
    return joined(rows)


def _cost(point: Point, wanted: frozenset[str]) -> float:
    n = max(species_count(point), point["M"]) / 10
    solver = 1 if point["resources"] in ("constant", "logistic") else 4
    slopes = (3 * n + 0.3 * n**3) * bool(wanted & {*_SLOPES, *_MIXED, *_TRACES})
    return 1e-3 * (solver * (1 + 0.1 * n**2 + slopes) + 10 * n * bool(wanted & _HELD.keys()))


CONSUMER_RESPONSE = Model(
    name="consumer-response",
    description="Susceptibility and community matrices of a consumer-resource community, seen through x'Py.",
    size="M",
    parameters=PARAMETERS,
    observables=(
        *(Observable(name, f"x'({slope})y, by finite differences") for name, slope in _SLOPES.items()),
        *(Observable(name, f"{trace}, by finite differences") for name, trace in _TRACES.items()),
        *(
            Observable(name, f"x'({name})y over what survives; docs/catalogue.md spells the factors")
            for name in (*_PRODUCTS, *_MIXED)
        ),
        *(Observable(name, text) for name, text in (_AT_EQUILIBRIUM | _HELD).items()),
    ),
    simulate=_simulate,
    cost=_cost,
    memory=lambda point: 8.0 * 12 * max(species_count(point), point["M"]) ** 3,
    sizes=(8, 16, 32),
    derived={"S": "ratio*M"},
    validate=validate,
)

MODELS = (CONSUMER_RESPONSE,)
