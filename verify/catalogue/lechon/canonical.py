"""Lechón-Alonso et al. 2026, Methods: statements that are exact for each single matrix."""

from typing import Any

import numpy as np

from ....numerics.competitive import thresholds
from ....numerics.ensembles import correlated_pairs
from ....numerics.model import Arrays, Model, Observable, Parameter, Point
from ....theory.competitive import canonical_form
from ...claim import Claim
from ..citing import derived, stated
from . import entry


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    alpha, sigma, mu = point["alpha"], point["sigma"], point["mu"]
    # Bounded entries: at a large alpha no matrix is then near singular, and every moment exists.
    noise = correlated_pairs(rng, int(point["n"]), point["rho"], "uniform", count=count)
    B = thresholds.interactions(noise, mu)
    C = thresholds.canonical(B)
    y = thresholds.equilibrium(C, alpha)
    deviations = alpha * y - 1
    work = {
        "y_i": lambda: y[:, 0],
        "total": lambda: y.sum(axis=1),
        "overlap": lambda: (B.mean(axis=1) * y).sum(axis=1),
        "variance": lambda: deviations[:, 0] ** 2,
        "covariance": lambda: deviations[:, 0] * deviations[:, 1],
        "y_feasible": lambda: (y > 0).all(axis=1),
        "x_i": lambda: thresholds.equilibrium(B, alpha)[:, 0],
        "x_feasible": lambda: (thresholds.equilibrium(B, alpha) > 0).all(axis=1),
        "scaled_i": lambda: thresholds.equilibrium(sigma * C, alpha)[:, 0],
        "z_i": lambda: thresholds.equilibrium(C, alpha / sigma)[:, 0],
        "alpha_F": lambda: thresholds.alpha_F(noise, mu, point["rho"]),
        "candidates": lambda: np.array([thresholds.eigenvalue_candidates(one) for one in B]),
    }
    return {name: work[name]().astype(float) for name in wanted}


_OBSERVABLES = {
    "y_i": "the first entry of y",
    "total": "the sum of y",
    "overlap": "mᵀy, where m holds the column means of B",
    "variance": "(α y_1 − 1)²",
    "covariance": "(α y_1 − 1)(α y_2 − 1)",
    "y_feasible": "y is positive",
    "x_i": "the first entry of x",
    "x_feasible": "x is positive",
    "scaled_i": "the first entry of y when C is multiplied by sigma",
    "z_i": "the first entry of y when α is divided by sigma",
    "alpha_F": "the α above which y stays positive",
}

_ONE_MATRIX = Model(
    name="competitive-matrix",
    description="One competitive matrix with uniform entries, solved directly in its two forms.",
    size="n",
    parameters=(
        Parameter("n", "species", low=2, integer=True),
        Parameter("alpha", "intraspecific competition", default=10.0, low=0),
        Parameter("mu", "mean of B_ij", default=2.0),
        Parameter("rho", "correlation of B_ij and B_ji", default=0.3, low=-1, high=1),
        Parameter("sigma", "a scale for C", default=1.0, low=0),
    ),
    observables=(
        *(Observable(name, description) for name, description in _OBSERVABLES.items()),
        Observable("alpha_0", "the last pole of y", source="candidates", read=lambda a, _: a[:, 0]),
        Observable(
            "alpha_Q", "max α_i over the Q_i", source="candidates", read=lambda a, _: a[:, 1:].max(axis=1)
        ),
    ),
    simulate=_simulate,
    cost=lambda point, wanted: 5e-8 * point["n"] ** 2 + ("candidates" in wanted) * 3e-7 * point["n"] ** 3,
    memory=lambda point: 64.0 * point["n"] ** 2,
)


def _exact(equation: Any, parameters: dict[str, Any], **options: Any) -> Claim:
    return stated(
        source="Methods",
        model=_ONE_MATRIX,
        equation=equation,
        parameters=parameters,
        statistic="every",
        rtol=1e-8,
        atol=1e-10,
        **options,
    )


@entry("lechon.canonical", "x is a multiple of the canonical solution y")
def proportionality() -> Claim:
    derivation = canonical_form.proportionality()
    return _exact(derivation.result, {"n": [4, 20], "alpha": [6, 15]}, derivation=derivation)


@entry("lechon.canonical.feasibility", "x is feasible exactly when y is")
def same_feasibility() -> Claim:
    return _exact(
        "x_feasible = y_feasible",
        {"n": [4, 20], "alpha": [6, 15]},
        note="It needs positive column means, which a mean of 2 with uniform entries ensures.",
        derivation=canonical_form.proportionality(),
    )


@entry("lechon.rescaling", "Raising σ is the same as lowering α")
def rescaling() -> Claim:
    derivation = canonical_form.rescaling()
    return _exact(derivation.result, {"n": 20, "alpha": 15, "sigma": [0.4, 1.7]}, derivation=derivation)


@entry("lechon.total", "The canonical abundances sum to n/α")
def total() -> Claim:
    derivation = canonical_form.total()
    return _exact(derivation.result, {"n": [4, 20], "alpha": [6, 15]}, derivation=derivation)


@entry("lechon.correlation", "Any two canonical abundances have correlation −1/(n − 1)")
def correlation() -> Claim:
    return derived(
        canonical_form.correlation(),
        source="Methods",
        model=_ONE_MATRIX,
        parameters={"n": [3, 4], "alpha": 15},
    )


@entry("lechon.alpha-f.eigenvalues", "α_F is the greatest real eigenvalue of −C and the matrices Q_i")
def threshold_from_eigenvalues() -> Claim:
    note = "At this size α_F comes from the series for y, which solves no eigenproblem, in nearly every draw."
    return _exact("alpha_F = max(alpha_0, alpha_Q)", {"n": 20, "rho": [-0.5, 0.3]}, note=note)
