"""The networks of section S8.2.3. The paper's results hold on any network, so these are checked apart."""

from typing import Any

import numpy as np

from ....numerics.model import Arrays, Model, Observable, Parameter, Point
from ....numerics.pools.networks import NETWORKS, adjacency
from ...claim import Claim
from ...paper import Entry
from ..citing import stated
from . import entry


def _simulate(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    graphs = adjacency(rng, count, point["network"], int(point["n"]), point["connectance"])
    return {"degrees": graphs.sum(axis=2) - 1.0}


_GRAPH = Model(
    name="pool-network",
    description="The network of a pool",
    size="n",
    parameters=(
        Parameter("n", "species in the pool", low=2, integer=True),
        Parameter("network", "which pairs of species are likely to interact", choices=NETWORKS),
        Parameter("connectance", "expected share of the pairs that interact", low=0, high=1),
        Parameter("rank", "a species, counted from 1", default=1, low=1, integer=True, readout=True),
    ),
    observables=(
        Observable(
            "degree", "links of that species", source="degrees", read=lambda d, p: d[:, p["rank"] - 1]
        ),
        Observable("mean_degree", "links of a species", source="degrees", read=lambda d, _: d.mean(axis=1)),
    ),
    simulate=_simulate,
    cost=lambda point, wanted: 1e-8 * point["n"] ** 2,
    memory=lambda point: 16.0 * point["n"] ** 2,
)


def _claim(equation: str, parameters: dict[str, Any], **options: Any) -> Claim:
    return stated(
        source="section S8.2.3",
        model=_GRAPH,
        equation=equation,
        parameters=parameters,
        **options,
    )


@entry("servan.network.connectance", "Every network has the connectance that was asked for")
def connectance() -> Claim:
    parameters = {"n": 24, "network": list(NETWORKS[1:]), "connectance": [0.1, 0.25]}
    return _claim("mean_degree = connectance*(n - 1)", parameters)


def _blocks(network: str, c_r: str) -> Entry:
    return entry(
        f"servan.network.{network}", f"The links of a species in the small block of a {network} network"
    )(
        lambda: _claim(
            "degree = between*(c_r*(small - 1) + large)",
            {"n": 24, "network": network, "connectance": 0.25},
            where={
                "c_r": c_r,
                "b_r": "1/3",
                "small": "n*b_r/(1 + b_r)",
                "large": "n - small",
                "within": "binomial(small, 2) + binomial(large, 2)",
                "between": "connectance*binomial(n, 2)/(c_r*within + small*large)",
            },
            note="`between` is the chance of a link across the blocks. `within` counts pairs inside one.",
        )
    )


modular = _blocks("modular", "3")
bipartite = _blocks("bipartite", "1/3")


@entry("servan.network.power-law", "In a sparse power-law network, degree falls as one over rank")
def power_law() -> Claim:
    ranks = range(1, 7)
    return _claim(
        "degree = connectance*n*(n - 1)*(H_1 - 1/rank)/(rank*(H_1^2 - H_2))",
        {"n": len(ranks), "network": "power-law", "connectance": 0.25, "rank": [1, 2, 4]},
        where={f"H_{power}": " + ".join(f"1/{rank**power}" for rank in ranks) for power in (1, 2)},
        note="That is the exponent 2 of the paper. No chance of a link reaches one here.",
    )
