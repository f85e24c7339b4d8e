"""`Model.cost` for a simulator that counts its own work: steps, events, factorisations."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from math import log2
from typing import Any

import numpy as np

from .model import Arrays, Point

# The array in which a simulator reports the nominal seconds of each draw.
WORK = "work"
# Nominal seconds for an arithmetic operation on an array's entry, a random number, a multiply-add in a
# matrix product or a factorisation, and one call of NumPy.
ENTRY, RANDOM, MULTIPLY_ADD, CALL = 1e-9, 6e-9, 0.1e-9, 1e-6

_PILOT_DRAWS = 4
# A size below this is always tried. A larger one is tried if a draw is forecast to cost less than this.
_SMALL_SIZE, _CHEAP_SECONDS = 32, 5e-3
_LEAST_SECONDS = 1e-8
# Below this size, a cost that grows by more than this in a doubling is taken to be exponential.
_WARY_SIZE, _STEEPEST = 256, 24


@dataclass(frozen=True, eq=False)
class PilotCost:
    """The mean `WORK` of a few draws with a fixed seed, so that a plan is the same on every machine.

    A dear size is never tried: its cost is extrapolated, as a power or an exponential, from a half and a
    quarter of it.
    `readouts` are the parameters that the draws do not depend on. `validate` is the model's.
    """

    simulate: Callable[[np.random.Generator, int, Point, frozenset[str]], Arrays]
    size: str | None
    readouts: Collection[str] = ()
    validate: Callable[[Point], str | None] | None = None
    _known: dict[Any, float] = field(default_factory=dict, repr=False)

    def __call__(self, point: Point, wanted: frozenset[str]) -> float:
        point = {name: value for name, value in point.items() if name not in self.readouts}
        if (key := tuple(sorted(point.items()))) not in self._known:
            forecast = self._forecast(point)
            seconds = forecast if forecast > _CHEAP_SECONDS else self._pilot(point)
            # Rounded, since the last bit of a float may change a count of adaptive steps.
            self._known[key] = 2 ** (round(4 * log2(max(seconds, _LEAST_SECONDS))) / 4)
        return self._known[key]

    def _pilot(self, point: Point) -> float:
        rng = np.random.Generator(np.random.SFC64(0))
        return float(np.mean(self.simulate(rng, _PILOT_DRAWS, point, frozenset([WORK]))[WORK]))

    def _forecast(self, point: Point) -> float:
        """The cost if it grows as it did over the last doubling, or 0 where no smaller sizes can tell."""
        if self.size is None or point[self.size] < _SMALL_SIZE:
            return 0.0
        smaller = [{**point, self.size: int(point[self.size]) // divisor} for divisor in (2, 4)]
        if self.validate and any(map(self.validate, smaller)):
            return 0.0
        half, quarter = (self(each, frozenset()) for each in smaller)
        growth = max(half / quarter, 1)
        # An exponential that grew by this from a quarter to a half grows by its square from there.
        return half * (growth**2 if growth > _STEEPEST and point[self.size] < _WARY_SIZE else growth)
