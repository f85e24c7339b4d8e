"""What the species pools of Serván et al. 2018 share: their network, and what is read off an equilibrium."""

from collections.abc import Callable

import numpy as np

from ..model import Arrays, Observable, Outcome, Parameter, Point
from ..stacks import batch_sizes, joined
from .networks import NETWORKS

PARAMETERS = (
    Parameter("n", "species in the pool", low=1, integer=True),
    Parameter(
        "network", "which pairs of species are likely to interact", default="complete", choices=NETWORKS
    ),
    Parameter("connectance", "expected share of the pairs that interact", default=1, low=0, high=1),
    Parameter("k", "a number of survivors", low=0, integer=True, optional=True, readout=True),
)


def _indicator(name: str, description: str, source: str, holds: np.ufunc) -> Observable:
    def read(values: np.ndarray, point: Point) -> np.ndarray:
        return np.where(np.isnan(values), np.nan, holds(values, point["k"]))

    return Observable(name, description, kind="indicator", source=source, read=read, needs=("k",))


OBSERVABLES = (
    Observable("survivors", "number of species at the equilibrium that no absent species can invade"),
    Observable(
        "surviving_fraction",
        "survivors / n",
        kind="fraction",
        source="survivors",
        read=lambda survivors, point: survivors / point["n"],
    ),
    _indicator("probability", "exactly k species survive", "survivors", np.equal),
    _indicator("cumulative", "at most k species survive", "survivors", np.less_equal),
    _indicator("given_support", "the survivors are the first k species of the pool", "leading", np.equal),
    Observable("total_abundance", "sum of the abundances"),
)

_ENTRIES_AT_ONCE = 1 << 16


def census(x: np.ndarray, outcomes: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays behind OBSERVABLES, from equilibria of shape (count, n) that are NaN where unsolved."""
    present, total = x > 0, x.sum(axis=1)
    survivors = np.where(np.isnan(total), np.nan, present.sum(axis=1))
    scattered = (present[:, 1:] > present[:, :-1]).any(axis=1)
    return {
        "survivors": survivors,
        "leading": np.where(scattered, -1, survivors),
        "total_abundance": total,
        "outcome": np.where(survivors == 0, Outcome.NO_SURVIVOR, outcomes).astype(np.int8),
    }


def in_batches(count: int, entries: int, batch: Callable[[int], Arrays]) -> Arrays:
    """Join `batch(size)` over batches that fit the processor's cache, at `entries` numbers a draw."""
    return joined(map(batch, batch_sizes(count, _ENTRIES_AT_ONCE // entries)))
