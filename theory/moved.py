"""The import paths that releases have offered, and where those modules are now."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "canonical_form": "competitive.canonical_form",
    "cavity_closure": "consumer_resource.closure",
    "cavity_response": "consumer_resource.response",
    "cavity_site": "consumer_resource.site",
    "cavity_susceptibility": "consumer_resource.susceptibility",
    "coexistence": "pools.coexistence",
    "extinctions": "lotka_volterra.extinctions",
    "feasibility": "competitive.feasibility",
    "lotka_volterra_cavity": "lotka_volterra.cavity",
    "marchenko_pastur": "spectra.marchenko_pastur",
    "neumann": "lotka_volterra.neumann",
    "normal_tails": "gaussian.normal_tails",
    "orthant": "gaussian.orthant",
    "pruned_community": "pools.pruned_community",
    "resummation": "lotka_volterra.resummation",
    "saddle_point": "pools.saddle_point",
    "stieltjes": "spectra.stieltjes",
    "supports": "pools.supports",
    "survivor_distribution": "pools.survivor_distribution",
    "survivor_mode": "pools.survivor_mode",
    "tableaux": "pools.tableaux",
    "wick": "gaussian.wick",
}


class MovedModules:
    """An import hook that answers an old path with the module itself, so there is never a second copy."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.rpartition(".")
        known = package == __package__ and module in MOVED
        return ModuleSpec(name, self) if known else None  # pyright: ignore[reportArgumentType]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        sys.modules[old] = import_module(f".{MOVED[old.rpartition('.')[2]]}", __package__)
