"""Turns a test into pairs of numbers to compare: at a few times, starts, or places in a distribution."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isfinite

import numpy as np

from ...model.meanings.choices import Undetermined
from ...model.meanings.terms import NOW, mean
from ...model.meanings.vocabulary import Vocabulary
from ...notation.building import ONE, TWO, ZERO, over, times
from ...notation.printing import to_text
from ...notation.queries import difference, is_call, parts
from ...notation.tree import Call, Integral, Name, Node, Power, Reduction, Relation, names, terms_of
from .posing.laws import ABSCISSA, density_of, largest_root
from .posing.readings import Leaf, Test
from .quantities import Measuring, Quantity, over_normals, value_of

Point = Mapping[str, float]
# The values of a quantity's term in a few draws, or None where there are no draws.
Pilot = Callable[[Quantity, Point], np.ndarray | None]

# A distribution is compared at these quantiles, and a density between the first and the last of the second.
_QUANTILES, _WINDOW = (0.1, 0.3, 0.5, 0.7, 0.9), (0.005, 0.995)
# The width of the smooth step with which a share is counted, in standard deviations.
_BLUR = 0.25
# What the tolerance of a share of the draws is a share of.
_SHARE_SCALE = 0.5
# With several times, each is this share of the one before.
_EARLIER = 0.45
_VALUES = {"start": (2.0, 5.0), "frequency": (0.25, 0.6), "argument": (0.4, 0.7), "constant": (1.0,)}
_LOW, _HIGH, _LEVEL, _WIDTH = (Name(f"the {word}") for word in ("low end", "high end", "level", "width"))


@dataclass(frozen=True)
class Shape:
    """How a test's two sides become two numbers.

    share: for a distribution, the measured share of the draws.
    part: which entry, if the sides are tuples.
    """

    test: Test
    share: Node | None = None
    is_discrete: bool = False
    normals: tuple[str, ...] = ()
    part: int | None = None

    def sides(self, skeleton: Relation, closed: Mapping[str, Node]) -> tuple[Node, Node]:
        """What is measured, and what is predicted for it. Raises `Undetermined` for some edits."""
        test = self.test
        left, right = (test.filled(side, closed) for side in skeleton.sides)
        if self.part is not None:
            if not (is_call(left, "tuple") and is_call(right, "tuple")):
                raise Undetermined
            left, right = left.arguments[self.part], right.arguments[self.part]
        if self.share is None:
            return (right, left) if test.side or left == ZERO else (left, right)
        if test.kind == "law":
            value = largest_root(difference(left, right), test.unknown) if test.unknown else right
            return self.share, over_normals(_below(value), list(self.normals), is_bounded=True)
        density = density_of(right, test.form) if test.form else right
        mass = self._mass(density, _LEVEL)
        return self.share, over(mass, self._mass(density, _HIGH)) if _is_unnormalised(test) else mass

    def _mass(self, density: Node, end: Node) -> Node:
        if self.is_discrete:
            return Reduction("sum", density, ABSCISSA.name, _LOW, end)
        return Integral(density, ABSCISSA.name, _LOW, end)


@dataclass(frozen=True, kw_only=True, eq=False)
class Probe:
    """One comparison of a test at one `point`. `shown` has the time, start or level that tells it apart.

    `closed` has each leaf, in the names of quantities.
    """

    shape: Shape
    point: Point
    shown: Mapping[str, float]
    measuring: Measuring
    closed: dict[str, Node]
    quantities: Mapping[str, Quantity] = field(default_factory=dict)

    @property
    def test(self) -> Test:
        return self.shape.test

    def sides(self, skeleton: Relation) -> tuple[Node, Node]:
        return self.shape.sides(skeleton, self.closed)

    @cached_property
    def values(self) -> dict[str, float]:
        """Of all names but the quantities."""
        # An infinite size has dropped out, so any number will do for it.
        finite = {name: value if isfinite(value) else 1000.0 for name, value in self.measuring.values.items()}
        return {**dict.fromkeys(self.measuring.vocabulary.probes, 0.0), **finite}

    def least_scale(self, values: Mapping[str, float]) -> float:
        """What a tolerance is a share of, where the prediction is a share of the draws or is zero."""
        if self.shape.share is not None:
            return _SHARE_SCALE
        return max(abs(value_of(term, values)) for _, term in terms_of(self.sides(self.test.skeleton)[0]))

    def predicts_zero(self) -> bool:
        return value_of(self.sides(self.test.skeleton)[1], self._anyhow(0.83)) == 0

    def _anyhow(self, first: float) -> dict[str, float]:
        """With arbitrary values for the quantities."""
        return self.values | {name: first * 0.87**at for at, name in enumerate(sorted(self.quantities))}

    def offer(self, name: str, leaf: Leaf) -> bool:
        """Lets edits use another leaf, if it needs no further measurement."""
        trial = replace(self.measuring, quantities={})
        try:
            closed = trial.closed(leaf.tree)
        except Undetermined:
            return False
        if is_usable := set(names(closed)) <= {*self.quantities, *self.values}:
            self.closed[name] = closed
        return is_usable

    @property
    def label(self) -> str:
        """The measured side, as text."""
        test, part = self.test, self.shape.part
        side = test.written(test.skeleton.sides[test.side])
        if self.shape.share is None:
            side = test.written(test.skeleton.sides[1]) if side == ZERO else side
            return to_text(side.arguments[part] if part is not None and is_call(side, "tuple") else side)
        return "the cumulative share"

    def is_circular(self) -> bool:
        """Whether the sides are equal whatever is measured."""
        sides = self.sides(self.test.skeleton)
        for first in (0.83, 0.41):
            # A parameter that is 0 here might hide a difference.
            values = {name: value or first / 3 for name, value in self._anyhow(first).items()}
            left, right = (value_of(side, values) for side in sides)
            if isfinite(left - right):
                return abs(left - right) <= 1e-7 * (abs(left) + abs(right))
        return False

    def needs_a_size(self) -> bool:
        """Whether a side changes with the size at fixed measurements, so that it is no limit."""
        size, values = self.measuring.vocabulary.size, self._anyhow(0.83)
        for side in self.sides(self.test.skeleton) if size else ():
            small, large = (value_of(side, values | {str(size): n}) for n in (7.0, 1e6))
            if abs(small - large) > 1e-9 * abs(small):
                return True
        return False


def _is_unnormalised(test: Test) -> bool:
    return test.skeleton.operators == ("propto",) or "constant" in test.free.values()


def _below(value: Node) -> Node:
    """A smooth step from 1 to 0, as `value` passes the level."""
    return over(difference(ONE, Call("tanh", (over(difference(value, _LEVEL), _WIDTH),))), TWO)


def _between(value: Node, low: Node, high: Node) -> Node:
    return times(*(Call("Theta", (gap,)) for gap in (difference(value, low), difference(high, value))))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _times(test: Test, vocabulary: Vocabulary, point: Point) -> list[float]:
    """Times at which the formula's own exponentials have neither just begun nor died away."""
    clocks = [name for name, role in test.free.items() if role == "time"]
    rates = set()
    for part in parts(test.filled(test.skeleton)):
        if isinstance(part, Power) and set(clocks) & set(names(part.exponent)):
            phase = times(part.exponent, Call("log", (Call("abs", (part.base,)),)))
        elif is_call(part, "exp", "cos", "sin", "cosh", "sinh", "tanh"):
            phase = part.arguments[0]
        else:
            continue
        still = {**point, **dict.fromkeys(clocks, 0.0)}
        rates |= {abs(value_of(phase, still | {name: 1.0}) - value_of(phase, still)) for name in clocks}
    rates = {rate for rate in rates if isfinite(rate) and rate > 0}
    chosen = [0.7 / max(rates), 0.8 / min(rates), 1.7 / min(rates)] if rates else [0.4, 1.3]
    if vocabulary.has_steps:
        return sorted({float(max(round(time), 1)) for time in chosen}) if rates else [2.0, 5.0]
    return sorted(set(map(_rounded, chosen)))


def free_values(test: Test, vocabulary: Vocabulary, point: Point, given: Point) -> list[dict[str, float]]:
    """A few sets of values for its free names. `given` are those that the user chose."""
    listed: dict[str, list[float]] = {}
    clocks = [name for name, role in test.free.items() if role == "time"]
    clocks.sort(key=lambda name: (name != NOW.name, name), reverse=test.is_reversed)
    for rank, name in enumerate(clocks):
        own = [time * _EARLIER**rank for time in _times(test, vocabulary, point)]
        listed[name] = [float(round(time)) if vocabulary.has_steps else _rounded(time) for time in own]
    ceiling = value_of(vocabulary.ceilings[0], point) if vocabulary.ceilings else 0
    for name, role in test.free.items():
        if role == "frequency" and ceiling:
            listed[name] = [max(round(share * ceiling), 1) / ceiling for share in _VALUES[role]]
        elif role == "start" and ceiling:
            listed[name] = [min(count, max(ceiling - 1, 1)) for count in _VALUES[role]]
        elif role != "time":
            listed[name] = list(_VALUES[role])
    listed |= {name: [given[name]] for name in listed if name in given and test.free[name] != "constant"}
    listed |= {NOW.name: [0.0]} if test.is_at_the_start else {}
    count = max(map(len, listed.values()), default=1)
    return [{name: own[min(at, len(own) - 1)] for name, own in listed.items()} for at in range(count)]


def probes_of(
    test: Test, vocabulary: Vocabulary, point: Point, free: list[dict[str, float]], pilot: Pilot | None = None
) -> list[Probe]:
    """Raises `Undetermined` if some symbol cannot be measured."""
    found = []
    for values in free if test.kind == "values" else free[-1:]:
        measuring = Measuring(vocabulary, test.setting, {**point, **values}, test.normals)
        shown = {name: value for name, value in values.items() if test.free.get(name) != "constant"}
        probe = Probe(shape=Shape(test), point=point, shown=shown, measuring=measuring, closed={})
        found += _of_values(probe) if test.kind == "values" else _of_a_law(probe, pilot)
    for probe in found:
        known = {*probe.values, *probe.quantities}
        if not probe.quantities or any(set(names(side)) - known for side in probe.sides(test.skeleton)):
            raise Undetermined
    return found


def _of_values(probe: Probe) -> list[Probe]:
    test, measuring = probe.test, probe.measuring
    closed = {name: measuring.closed(leaf.tree) for name, leaf in test.leaves.items()}
    lengths = {len(side.arguments) if is_call(side, "tuple") else None for side in test.skeleton.sides}
    if len(lengths) > 1:
        raise Undetermined
    entries = range(length) if (length := lengths.pop()) else [None]
    return [
        replace(probe, closed=dict(closed), shape=Shape(test, part=at), quantities=measuring.quantities)
        for at in entries
    ]


def _of_a_law(probe: Probe, pilot: Pilot | None) -> Iterator[Probe]:
    test, measuring = probe.test, probe.measuring
    first = test.leaves[test.unknown].tree if test.unknown else test.filled(test.skeleton.sides[0])
    random = first.arguments[0] if is_call(first, "density") else first
    if any(is_call(part, "mean") for part in parts(random)):
        raise Undetermined
    closed, normals = {}, dict[str, None]()
    for name in names(test.skeleton if test.unknown else test.skeleton.sides[1]):
        if name in test.leaves and name != test.unknown:
            closed[name], own = measuring.in_normals(test.leaves[name].tree)
            normals |= dict.fromkeys(own)
    if bool(normals) != (test.kind == "law"):
        raise Undetermined
    drawn = pilot(measuring.quantity(random), probe.point) if pilot else None
    drawn = np.linspace(0.1, 1, 50) if drawn is None else drawn
    is_discrete = test.kind == "density" and not np.any(drawn % 1)
    for places in _levels(drawn, test.kind, is_discrete):
        own = replace(measuring, values={**measuring.values, **places}, quantities=dict(measuring.quantities))
        if test.kind == "law":
            share = own.closed(mean(_below(random)))
        else:
            # A count is compared at its whole values, and measured between the half-values beside them.
            slack = over(ONE, TWO) if is_discrete else ZERO
            inside, whole = (
                mean(_between(random, difference(_LOW, slack), difference(end, difference(ZERO, slack))))
                for end in (_LEVEL, _HIGH)
            )
            share = own.closed(over(inside, whole) if _is_unnormalised(test) else inside)
        yield replace(
            probe,
            shown={**probe.shown, "level": places[_LEVEL.name]},
            measuring=own,
            closed=dict(closed),
            shape=Shape(test, share, is_discrete, tuple(normals)),
            quantities=own.quantities,
        )


def _levels(drawn: np.ndarray, kind: str, is_discrete: bool) -> list[dict[str, float]]:
    spread = float(drawn.std())
    if not spread > 0:
        raise Undetermined
    if kind == "law":
        levels = {float(f"{level:.3g}") for level in np.quantile(drawn, _QUANTILES)}
        return [{_LEVEL.name: level, _WIDTH.name: _rounded(_BLUR * spread)} for level in sorted(levels)]
    if is_discrete:
        low, high, *levels = np.quantile(drawn, (0, _WINDOW[1], *_QUANTILES), method="lower").tolist()
    else:
        # Halfway between values, so that no level meets an atom, such as that of the extinct.
        distinct = np.unique(drawn)
        middles = (distinct[1:] + distinct[:-1]) / 2
        inside = drawn[(drawn > distinct[0]) & (drawn < distinct[-1])]
        places = np.searchsorted(
            middles, np.quantile(inside if len(inside) else drawn, (*_WINDOW, *_QUANTILES))
        )
        low, high, *levels = middles[np.minimum(places, len(middles) - 1)].tolist()
    ends = {_LOW.name: low, _HIGH.name: high}
    if not (levels := sorted({level for level in levels if low - is_discrete < level < high})):
        raise Undetermined
    return [{**ends, _LEVEL.name: level} for level in levels]
