"""A simulator that many equations share."""

from dataclasses import dataclass

import numpy as np

from ..model import Arrays, Point
from ..stated.simulator import StatedSimulator
from .later import RepeatedLooks


@dataclass(frozen=True)
class Recording:
    """Gives all its arrays at once, whichever are wanted, so that one run serves every equation.

    `fingerprint` is its key in the cache. It leaves out what is recorded, since an array's name says that.
    """

    inner: StatedSimulator | RepeatedLooks
    fingerprint: str | None

    def least_block(self, point: Point) -> int:
        return self.inner.least_block(point)

    def __call__(self, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
        return self.inner(rng, count, point, wanted.union(name for name, *_ in self.inner.observables))
