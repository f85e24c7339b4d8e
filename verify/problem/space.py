"""The parameter space of a claim: its axes, their lattices, and its corners."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product
from math import ceil, floor, inf, isfinite, isnan, log10, prod
from numbers import Integral, Real
from random import Random
from typing import Any

import numpy as np

from ..errors import EcoverifyError, did_you_mean

Point = dict[str, Any]

MOST_COMBINATIONS = 1000
_RANGE_KEYS = ("min", "max", "integer", "log")
_STEPS = 40
_FIRST_RUNG = 60


@dataclass(frozen=True)
class Axis:
    """The values that a parameter takes. For a range they are round numbers, with both ends.

    Round values make a counterexample easy to read, and let claims with like ranges share their draws.
    """

    name: str
    values: tuple[Any, ...]
    is_range: bool = False
    integer: bool = False
    log: bool = False
    # Its one value, 0, stands for a limit.
    vanishes: bool = False

    @cached_property
    def simplest(self) -> int:
        """The index of the value with the fewest digits, and of those the smallest."""
        if not self.is_range:
            return 0
        digits = [
            (len(f"{abs(v):.12e}".partition("e")[0].rstrip("0")), len(f"{v:g}"), abs(v)) for v in self.values
        ]
        return digits.index(min(digits))

    def spread(self, count: int) -> tuple[Any, ...]:
        """Up to `count` of the values, evenly spaced."""
        indices = np.linspace(0, len(self.values) - 1, min(count, len(self.values))).round()
        return tuple(self.values[int(index)] for index in indices)

    def between(self, index: int, fraction: float) -> Any:
        """A value off the lattice: `fraction` of the way from one of its values to the next."""
        if not (self.is_range and fraction) or index == len(self.values) - 1:
            return self.values[index]
        value = self.values[index] + fraction * (self.values[index + 1] - self.values[index])
        return round(value) if self.integer else value

    def grid(self) -> tuple[Any, ...]:
        """The abscissae on which a distribution is judged."""
        if not self.is_range:
            return self.values
        low, high = self.values[0], self.values[-1]
        if self.integer:
            return tuple(dict.fromkeys(round(v) for v in np.linspace(low, high, min(high - low, 100) + 1)))
        return tuple(float(f"{v:.12g}") for v in (np.geomspace if self.log else np.linspace)(low, high, 41))


def read_axis(name: str, given: Any, *, integer: bool = False) -> Axis:
    """A parameter as a claim states it: a value, a list of values or a range."""
    if isinstance(given, Mapping) and "to" in given:
        if len(given) > 1 or isinstance(given["to"], bool) or given["to"] not in (0, inf, "inf"):
            raise EcoverifyError(
                f'the limit of "{name}" must be {{ to = 0 }} or inf. For another, '
                "make the distance from it a parameter"
            )
        return Axis(name, (0,), vanishes=True) if given["to"] == 0 else Axis(name, (inf,), integer=integer)
    if isinstance(given, Mapping):
        return _read_range(name, given, integer)
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not listed:
        raise EcoverifyError(f'parameter "{name}" has an empty range: its list has no value')
    return Axis(name, tuple(dict.fromkeys(_read_value(name, value) for value in listed)), integer=integer)


def rung_of(size: float, first: float) -> int:
    """A whole number that grows as a vanishing `size` falls from its `first` value."""
    return round(_FIRST_RUNG * first / size)


def _read_value(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return inf if value == "inf" else value
    if isinstance(value, bool):
        return value
    if (
        not isinstance(value, Real)
        or (isinstance(value, Integral) and abs(int(value)) > 1e300)
        or isnan(value)
    ):
        raise EcoverifyError(f"parameter {name}={value!r:.40} is not a real number, a list or {{ min, max }}")
    return int(value) if isinstance(value, Integral) else float(value)


def _read_range(name: str, given: Mapping[str, Any], integer: bool) -> Axis:
    for key in given:
        if key not in _RANGE_KEYS:
            raise EcoverifyError(
                f'unknown key "{key}" in the range of "{name}".{did_you_mean(key, _RANGE_KEYS)}'
            )
    if "min" not in given or "max" not in given:
        raise EcoverifyError(f'the range of "{name}" needs both min and max')
    low, high = _read_value(name, given["min"]), _read_value(name, given["max"])
    if any(isinstance(end, str | bool) for end in (low, high)) or not isfinite(high - low):
        raise EcoverifyError(f'the range of "{name}" needs finite numbers, not min={low!r}, max={high!r}')
    if not all(isinstance(given.get(flag, False), bool) for flag in ("integer", "log")):
        raise EcoverifyError(f'"integer" and "log" in the range of "{name}" must be true or false')
    integer, log = given.get("integer", integer), given.get("log", False)
    ends = (ceil(low), floor(high)) if integer else (float(low), float(high))
    if ends[0] > ends[1]:
        cause = f"min={low} is above max={high}" if low > high else f"no integer lies in [{low}, {high}]"
        raise EcoverifyError(f'parameter "{name}" has an empty range: {cause}')
    if log and ends[0] <= 0:
        raise EcoverifyError(f'the range of "{name}" has log = true, which needs min > 0, not min={low}')
    inner = (round(value) if integer else value for value in _lattice(*ends, log))
    values = sorted({*ends, *(value for value in inner if ends[0] < value < ends[1])})
    return Axis(name, tuple(values), len(values) > 1, integer, log)


def _lattice(low: float, high: float, log: bool) -> list[float]:
    if log and high > 3 * low:
        return [float(f"{value:.2g}") for value in np.geomspace(float(low), float(high), _STEPS)]
    if high - low < 1e-300:
        return []
    decade = 10.0 ** floor(log10((high - low) / _STEPS))
    step = next(decade * m for m in (1, 2, 5, 10, 20) if (high - low) / (decade * m) <= _STEPS + 1e-9)
    return [float(f"{index * step:.15g}") for index in range(ceil(low / step), floor(high / step) + 1)]


@dataclass(frozen=True, eq=False)
class Space:
    """Axes, and `admits`, which says whether a point meets the claim's assumptions."""

    axes: tuple[Axis, ...]
    admits: Callable[[Point], bool]

    @property
    def ranges(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.axes if axis.is_range)

    def axis(self, name: str) -> Axis:
        return next(axis for axis in self.axes if axis.name == name)

    def _point(self, values: Iterable[Any]) -> Point:
        return {axis.name: value for axis, value in zip(self.axes, values, strict=True)}

    def landmarks(self, most: int, *, ignoring: str | None = None) -> list[Point]:
        """The points that are always judged: every listed combination, or else corners and the centre.

        A corner that breaks an assumption gives way to the nearest point that meets it. The axis named by
        `ignoring` is not varied, because the caller runs through it.
        """
        ends = [
            a.values[:1] if a.name == ignoring else (a.values[0], a.values[-1]) if a.is_range else a.values
            for a in self.axes
        ]
        searched = any(axis.name != ignoring for axis in self.ranges)
        count = prod(map(len, ends))
        if not searched and count > MOST_COMBINATIONS:
            raise EcoverifyError(f"the lists make {count} combinations; the limit is {MOST_COMBINATIONS}")
        corners = [
            self._point(v) for v in (_covering(ends, most) if searched and count > most else product(*ends))
        ]
        if searched:
            corners.append(corners[0] | {a.name: a.values[len(a.values) // 2] for a in self.ranges})
        chosen: list[Point] = []
        for corner in corners:
            options = [corner | {ignoring: v} for v in self.axis(ignoring).grid()] if ignoring else [corner]
            point = next(filter(self.admits, options), None)
            if point is None and searched and self._admitted:
                point = min(self._admitted, key=lambda other, corner=corner: self._distance(corner, other))
            if point is not None and point not in chosen:
                chosen.append(point)
        return chosen

    def _distance(self, first: Point, second: Point) -> float:
        return sum(
            ((first[a.name] - second[a.name]) / (a.values[-1] - a.values[0])) ** 2
            if a.is_range
            else 10 * (first[a.name] != second[a.name])
            for a in self.axes
        )

    @cached_property
    def _admitted(self) -> list[Point]:
        """A spread of points that meet the assumptions: on the lattice if any is, else between its values."""
        random = Random(0)

        def candidates(off_lattice: bool) -> Iterator[Point]:
            for _ in range(2000):
                yield self._point(
                    a.between(random.randrange(len(a.values)), off_lattice * random.random())
                    for a in self.axes
                )

        found = (list(islice(filter(self.admits, candidates(off)), 150)) for off in (False, True))
        return next(filter(None, found), [])


def _covering(ends: list[tuple[Any, ...]], most: int) -> list[tuple[Any, ...]]:
    """About `most` combinations in which every value of every axis appears."""
    count = max(most, *map(len, ends))
    random = Random(0)
    columns = [random.sample([values[i % len(values)] for i in range(count)], count) for values in ends]
    extremes = [tuple(values[0] for values in ends), tuple(values[-1] for values in ends)]
    return list(dict.fromkeys([*extremes, *zip(*columns, strict=True)]))


def describe(point: Mapping[str, Any]) -> str:
    text = ", ".join(f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in point.items())
    return text or "the only point"
