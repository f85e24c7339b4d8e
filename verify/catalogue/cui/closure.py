"""Beyond Cui, Marsland and Mehta 2021: predictions from the parameters alone, and typicality."""

from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from ....theory.consumer_resource import closure
from ...claim import Claim
from ...paper import Entry, entry
from .cavity import VARIED, simulated

_ARGUMENTS = ("sigma_c", "ratio", "mu", "K", "sigma_K", "m", "sigma_m")
_NAMES = {
    "phi_N": "the fraction of species that survive",
    "phi_R": "the fraction of resources that persist",
    "phi_both": "the chance that a species and its own resource both survive",
    "mean_N": "the mean abundance",
    "q_N": "the mean square abundance",
    "mean_R": "the mean level of the resources",
    "q_R": "the mean square level of the resources",
    "chi": "the susceptibility χ",
    "nu": "the susceptibility ν",
}


@lru_cache(maxsize=1024)
def _solution(design: str, resources: str, *values: float) -> closure.Solution:
    return closure.solve(**dict(zip(_ARGUMENTS, values, strict=True)), design=design, resources=resources)


def _closed(id: str, title: str, observable: str, parameters: dict[str, Any], **options: Any) -> Entry:
    """`observable` against the cavity solution. `gaussian` replaces some arguments of the solver."""
    design, resources = parameters.get("design", "identity"), parameters.get("resources", "constant")
    arguments = {name: name for name in _ARGUMENTS} | options.pop("gaussian", {})

    def predict(*values: Any) -> float:
        return float(getattr(_solution(design, resources, *map(float, values)), observable))

    def build(id: str) -> Claim:
        return simulated(
            id,
            "Appendix C, closed",
            f"{observable} = cavity_{observable}({', '.join(arguments.values())})",
            parameters,
            functions={f"cavity_{observable}": np.vectorize(predict, otypes=[float])},
            derivation=closure.closure(resources),
            **options,
        )

    return entry(id, title)(build)


def _family(name: str, setting: str, observables: str, parameters: dict[str, Any]) -> list[Entry]:
    return [
        _closed(f"cui.cavity.{name}.{x}", f"{setting}: {_NAMES[x]}", x, parameters)
        for x in observables.split()
    ]


def _typical(id: str, title: str, observable: str, parameters: dict[str, Any]) -> Entry:
    note = (
        "Each community is compared with itself less its design. The gap closes only as the design's row "
        "sum over the noise, so 2% takes a noise about a hundred times that sum. Costs grow in step with it."
    )
    equation = f"{observable} = {observable}_random"
    return entry(id, title)(
        lambda id: simulated(
            id, "Figs. 2, A5 and A6", equation, parameters, note=note, draws={"min": 32}, controls=False
        )
    )


def _sweep(resources: str, *sigma_c: float) -> Entry:
    return _closed(
        f"cui.cavity.{resources}.sweep",
        f"{resources.capitalize()} resources: survival at the paper's parameters, for σ_c from 0 to 10",
        "phi_N",
        {"M": 128, "resources": resources, "sigma_c": list(sigma_c)},
    )


_DESIGNS = ["identity", "block", "circulant"]

phi_N, mean_N, q_N, mean_R, q_R, chi, nu = _family(
    "constant",
    "Constant resources",
    "phi_N mean_N q_N mean_R q_R chi nu",
    {**VARIED, "M": 128, "sigma_c": [0.5, 1.5]},
)
l_phi_N, l_phi_R, l_phi_both, l_mean_N, l_q_N, l_mean_R, l_q_R, l_chi, l_nu = _family(
    "logistic",
    "Logistic resources",
    " ".join(_NAMES),
    {**VARIED, "M": 256, "resources": "logistic", "sigma_c": 1.2, "ratio": 0.5},
)
crowded_phi_N, crowded_mean_N, crowded_mean_R = _family(
    "crowded",
    "Twice as many species as resources",
    "phi_N mean_N mean_R",
    {**VARIED, "M": 100, "sigma_c": 1.2, "ratio": 2},
)
random_phi_N, random_mean_N, random_q_R = _family(
    "random",
    "No design",
    "phi_N mean_N q_R",
    {**VARIED, "M": 128, "design": "none", "sigma_c": 1.5, "ratio": 0.5},
)
constant_sweep = _sweep("constant", 0, 0.25, 0.5, 0.75, 1, 2, 4, 10)
logistic_sweep = _sweep("logistic", 0, 0.5, 1, 2, 10)
limit = _closed(
    "cui.cavity.limit",
    "Survival as M → ∞, at the paper's parameters",
    "phi_N",
    {"M": inf, "sigma_c": 0.8},
    sizes=(16, 32, 64, 128),
)
uniform = _closed(
    "cui.cavity.uniform",
    "Uniform noise acts as normal noise of the same mean and variance",
    "phi_N",
    {"M": 100, "noise": "uniform", "b": [0.1, 0.4]},
    gaussian={"sigma_c": "b*sqrt(M/12)", "mu": "b*M/2"},
)
bernoulli = _closed(
    "cui.cavity.bernoulli",
    "Bernoulli noise acts as normal noise of the same mean and variance",
    "phi_N",
    {"M": 100, "noise": "bernoulli", "p": [0.1, 0.5]},
    gaussian={"sigma_c": "sqrt(M*p*(1 - p))", "mu": "p*M"},
)
typical_designs = _typical(
    "cui.typical.designs",
    "Strong noise makes every design as diverse as a random community, for S ≠ M too",
    "phi_N",
    {"M": 40, "design": _DESIGNS, "sigma_c": 2000, "m": 200, "sigma_m": 20, "ratio": [0.5, 1, 2]},
)
typical_resources = _typical(
    "cui.typical.resources",
    "Strong noise hides every design, with every kind of resource",
    "q_N",
    {
        "M": 30,
        "design": _DESIGNS,
        "noise": "uniform",
        "b": 600,
        "m": 900,
        "sigma_m": 9,
        "resources": ["constant", "logistic", "supplied", "cross-feeding"],
    },
)
