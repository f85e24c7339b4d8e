"""Simulates a model over a grid of parameters, with no claim about it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..checking.checker import Checker
from ..errors import EcoverifyError
from ..sampling.request import Sample
from ..settings import Settings
from .grid import planned
from .sweep import ByObservable, Sweep

__all__ = ["Sweep", "simulate"]

# 800 MB of real numbers.
_MOST_VALUES = 100_000_000


def simulate(
    model: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    draws: int = 1000,
    observables: str | Sequence[str] | None = None,
    batch: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Sweep:
    """Take so many `draws` at each point. Parameters that are given as lists make a grid.

    `model` is the name of a built-in model, "claims.toml:NAME", a `StatedModel`, a function of your own or
    "file.py:function", a command as a list of words, or ensembles such as {"W": "wigner(n)"}, whose
    `observables` are expressions. By default every observable that is a number is measured. `batch` is
    as in a claim. A sweep has at most 100,000 points and 10^10 draws, and keeps at most 10^8 numbers.
    """
    grid = planned(model, {} if parameters is None else parameters, draws, observables, batch)
    if (count := len(grid.points) * grid.draws * len(grid.observables)) > _MOST_VALUES:
        raise EcoverifyError(
            f"this sweep would hold {count:,} numbers, and the limit is {_MOST_VALUES:,}. Take fewer draws "
            "or observables, or use the command `ecoverify simulate`, which keeps none in memory."
        )
    kinds = {
        name: complex if grid.model.observable(name).kind == "complex" else float for name in grid.observables
    }
    kept = {name: np.empty((len(grid.points), grid.draws), kind) for name, kind in kinds.items()}
    filled = [0] * len(grid.points)

    def keep(at: int, sample: Sample) -> None:
        for name, rows in kept.items():
            rows[at, filled[at] : filled[at] + sample.draws] = sample.values[name]
        filled[at] += sample.draws

    checker = Checker(settings=Settings(seed=seed), jobs=jobs, cache=cache, scheduler=scheduler)
    tallies = grid.tallied(checker, keep)
    shaped = ByObservable((name, rows.reshape(*grid.shape, -1)) for name, rows in kept.items())
    return Sweep(grid, seed, tallies, shaped)
