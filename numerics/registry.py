"""Finds the built-in models, so that adding one is adding a file."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path

from .model import Model


@cache
def models() -> dict[str, Model]:
    """Every model that a module of this package lists in `MODELS`, by name."""
    found: dict[str, Model] = {}
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        for model in getattr(import_module(module.name), "MODELS", ()):
            found[model.name] = model
    return dict(sorted(found.items()))
