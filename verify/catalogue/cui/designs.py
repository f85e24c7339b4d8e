"""Cui, Marsland and Mehta 2021, Appendix A: our designs and cross-feeding are those that it describes."""

from typing import Any

import numpy as np

from ....numerics.consumer_resource.community import secretion
from ....numerics.model import Arrays, Model, Observable, Parameter, Point
from ...claim import Claim
from ..citing import stated
from . import entry
from .cavity import simulated


def _without_noise(equation: str, parameters: dict[str, Any], note: str, **options: Any) -> Claim:
    parameters = {"M": 40, "sigma_c": 0, "sigma_K": 0, **parameters}
    return simulated("Appendix A", equation, parameters, note=note, statistic="every", **options)


@entry("cui.design.block", "Without noise, one species of each block of ten survives")
def block() -> Claim:
    return _without_noise(
        "phi_N = 1/10 = mean_N/(K - mean_R)",
        {"design": "block", "K": [1, 3]},
        "Species with the same preferences exclude each other.",
        rtol=1e-6,
    )


@entry("cui.design.circulant", "Without noise, each species of the circulant design takes √π r resources")
def circulant() -> Claim:
    return _without_noise(
        "mean_N = (K - mean_R)/(sqrt(pi)*width)",
        {"M": 100, "design": "circulant", "width": [2, 7]},
        "The sum of exp(−d²/r²) over the distances d is √π r.",
        rtol=1e-6,
    )


@entry("cui.leakage", "With cross-feeding, resources rest where the share 1 − l of the uptake meets the cost")
def leakage() -> Claim:
    return _without_noise(
        "mean_R = m/((1 - l)*(1 + mu))",
        {"resources": "cross-feeding", "mu": [0, 1], "sigma_m": 0, "types": 1},
        "Every species survives, since all are alike.",
        where={"l": 0.4},
        rtol=1e-6,
    )


@entry("cui.leakage.balance", "With cross-feeding, whatever leaks is secreted")
def energy() -> Claim:
    return simulated(
        "Appendix A",
        "mean_R = K - m*mean_N",
        {"M": 20, "resources": "cross-feeding", "sigma_c": 0.4, "mu": 1, "sigma_K": 0, "sigma_m": 0},
        note="The supply is either lost or spent on maintenance.",
        statistic="every",
        rtol=1e-6,
    )


def _first_column(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    types = int(point["types"])
    shares = secretion(rng, count, 2 * types, types)[:, :, 0].reshape(count, types, 2).sum(axis=2)
    return {"own": shares[:, 0], "own_square": shares[:, 0] ** 2, "waste": shares[:, -1]}


_SECRETION = Model(
    name="secretion",
    description="What the first resource is secreted as, with two resources of each type",
    size=None,
    parameters=(Parameter("types", "types of resource", low=3, integer=True),),
    observables=(
        Observable("own", "the share that is of its own type"),
        Observable("own_square", "the square of that share"),
        Observable("waste", "the share that is waste"),
    ),
    simulate=_first_column,
    cost=lambda point, wanted: 2e-7 * point["types"] ** 2,
    memory=lambda point: 100.0 * point["types"] ** 2,
)


def _secreted(equation: str) -> Claim:
    return stated(
        source="Appendix A",
        model=_SECRETION,
        equation=equation,
        where={"f_s": 0.45, "f_w": 0.45, "d_0": 0.2},
        parameters={"types": [3, 4]},
    )


@entry("cui.secretion.shares", "Secretion goes to the same type and to waste in the stated shares")
def shares() -> Claim:
    return _secreted("own/f_s = 1 = waste/f_w")


@entry("cui.secretion.spread", "Secretion varies as a Dirichlet law of variability d_0")
def spread() -> Claim:
    return _secreted("own_square - own^2 = f_s*(1 - f_s)*d_0/(1 + d_0)")
