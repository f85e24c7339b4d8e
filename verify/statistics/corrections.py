"""The shapes that a finite-size correction may have, and how much each is expected beforehand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

Family = Literal["power", "logarithm", "plateau", "endless"]
# Whether a claim speaks of no logarithm of the size, mentions one, has draws whose spread falls as one, or
# scales by one and so surely has them.
Logarithms = Literal["unlikely", "likely", "shown", "certain"]

# The powers of 1/size that theories give, each with its weight. All the weights add up to about 1.
_USUAL = {1: 0.36, 1 / 2: 0.14, 2: 0.08, 2 / 3: 0.05, 1 / 3: 0.05, 3 / 4: 0.02, 3 / 2: 0.02, 1 / 4: 0.01}
_OTHERS, _OTHER_WEIGHT = np.geomspace(0.22, 4, 12), 0.006
# How far a power may lie from the nearest of those others, as a share of it.
_BETWEEN = 0.12
# How large the later terms are beside the first at the smallest size.
_LATER = (0.005, 0.08, 0.4, 1.5, 8.0)
# The weights of those, and their weights after a logarithm, which is often hidden behind them.
_LATER_WEIGHTS, _BEHIND = (0.15, 0.3, 0.35, 0.15, 0.05), (0.3, 0.9, 0.5, 0.3, 2.0)
# The share of those that is not smooth, as when a model rounds a multiple of its size.
_ROUGH = 0.03
# What the weights of the logarithms, and of a plateau, are multiplied by.
_BOOSTS: dict[Logarithms, tuple[float, float]] = {
    "unlikely": (1, 1),
    "likely": (12, 3),
    "shown": (50, 3),
    "certain": (7, 1500),
}
# The weight of a power that the claim states, and what that leaves of the weight of any below half of it.
_STATED, _SLOWER_THAN_STATED = 2.0, 0.02
# What each of up to two hints multiplies the weight of a usual power by, and by what share it may miss.
_HINTED, _NEAR = 5, 0.14
# About the power at which log(size)/size falls.
_NEARLY_ONE = 0.8


class Expected(NamedTuple):
    """What is known of a correction beforehand: the power `stated`, and those that the model `hints` at."""

    stated: float | None = None
    logarithms: Logarithms = "unlikely"
    hints: tuple[float, ...] = ()


class Shape(NamedTuple):
    """A first term, `of` the size. It falls about as size ** -power, or as log(size) ** -power.

    One that is not exact stands for its neighbours too: in its power, or else within a `shift` of log(size).
    """

    family: Family
    power: float
    weight: float
    of: Callable[[np.ndarray], np.ndarray]
    is_exact: bool = True
    shift: float = 0.0


def _log(n: np.ndarray) -> np.ndarray:
    return np.log(n + 1)


def _power(power: float, weight: float, *, is_exact: bool = True) -> Shape:
    return Shape("power", power, weight, lambda n: n**-power, is_exact)


def _shapes(smallest: float, largest: float, stated: float | None) -> Iterator[Shape]:
    yield from (_power(power, weight) for power, weight in _USUAL.items())
    yield from (_power(float(power), _OTHER_WEIGHT, is_exact=False) for power in _OTHERS)
    if stated:
        yield _power(stated, _STATED)
    yield Shape("power", _NEARLY_ONE, 0.05, lambda n: _log(n) / n)
    yield Shape("power", 0.4, 0.01, lambda n: np.sqrt(_log(n) / n))
    # Values that stay level up to some size, and then settle as 1/size or exponentially.
    scales = np.geomspace(smallest, largest, 8)
    shift = 0.4 * float(np.log(scales[1] / scales[0]))
    for scale in scales:
        yield Shape("power", 1, 0.03 / len(scales), lambda n, m=scale: 1 / (1 + n / m), False, shift)
        yield Shape("power", 4, 0.08 / len(scales), lambda n, m=scale: np.exp(-1.5 * n / m), False, shift)
    yield Shape("logarithm", 1, 0.005, lambda n: 1 / _log(n))
    yield Shape("logarithm", 0.7, 0.003, lambda n: (1 + np.log(_log(n + 1))) / _log(n))
    yield Shape("logarithm", 2, 0.003, lambda n: _log(n) ** -2)
    yield Shape("logarithm", 0.5, 0.0003, lambda n: _log(n) ** -0.5)
    # Terms in 1/log(size) and log(log(size))/log(size) can cancel into a plateau that falls this slowly.
    yield Shape("plateau", 0.2, 0.0006, lambda n: _log(n) ** -0.2)
    # These have no limit. They show only that a trend has not been seen to end.
    yield Shape("endless", 0, 0.008, lambda n: np.log(_log(n + 1)) + 1)
    yield Shape("endless", 0, 0.003, _log)
    for power in (0.15, 0.3, 0.5, 1, 2):
        yield Shape("endless", -power, 0.002, lambda n, q=power: n**q, False)


@dataclass(frozen=True)
class Corrections:
    """Each row is a sum of `terms` (row, size, term), with normal coefficients of one unknown scale."""

    shapes: tuple[Shape, ...]
    terms: np.ndarray
    weights: np.ndarray

    def weights_if(self, logarithms: Logarithms, hints: Sequence[float]) -> np.ndarray:
        """Hints move weight among the powers. They say nothing against a logarithm, so take none from it."""
        boosts: dict[str, float] = dict(zip(("logarithm", "plateau"), _BOOSTS[logarithms], strict=True))
        hinted = {q: _HINTED ** min(sum(abs(h - q) < _NEAR * q for h in hints), 2) for q in _USUAL}
        hinted[_NEARLY_ONE] = hinted[1]
        is_power = np.array([shape.family == "power" for shape in self.shapes])
        powers = is_power * self.weights * [hinted.get(s.power, 1) if s.is_exact else 1 for s in self.shapes]
        others = self.weights * [boosts.get(shape.family, 1) for shape in self.shapes]
        return np.where(is_power, powers * self.weights[is_power].sum() / powers.sum(), others)


@lru_cache(maxsize=64)
def corrections(sizes: Sequence[float], largest: float, stated: float | None) -> Corrections:
    """At a tuple of `sizes`, of which those up to `largest` have draws."""
    n = np.array(sizes, dtype=float)
    x, shapes, terms, weights = n / n[0], [], [], []
    for shape in _shapes(n[0], largest, stated):
        unit = shape.of(n[n <= largest]).max()
        first = shape.of(n) / unit
        is_power = shape.family == "power"
        following = first * (x ** -min(shape.power, 1) if is_power else _log(n[0]) / _log(n))
        following = following * (shape.family != "plateau")
        # Whatever the first term is, a model may have one in 1/size too.
        analytic = first / x if is_power and shape.power >= 1 else 1 / x
        nearby = first * np.log(first + 1e-300) * (0 if shape.is_exact else _BETWEEN)
        if shape.shift:
            nearby = (shape.of(n * np.exp(shape.shift)) - shape.of(n / np.exp(shape.shift))) / 2 / unit
        plain = np.column_stack([analytic / 2, analytic / x / 2, np.diag(_ROUGH / x)])
        is_slower = stated and (not is_power or shape.power < stated / 2)
        for share, weight in zip(
            _LATER, _BEHIND if shape.family == "logarithm" else _LATER_WEIGHTS, strict=True
        ):
            shapes.append(shape)
            terms.append(
                np.column_stack([first, nearby, min(share, 1) * following, share * plain]) / max(share, 1)
            )
            weights.append(weight * shape.weight * (_SLOWER_THAN_STATED if is_slower else 1))
    return Corrections(tuple(shapes), np.array(terms), np.array(weights))
