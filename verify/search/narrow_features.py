"""Finds the narrow peaks, steps and layers of a written formula, on which no spread of points would fall."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import floor, inf, log10
from typing import Any, NamedTuple

import numpy as np

from ..evaluation.arrays.derivatives import unfolded
from ..notation.tree import Calculus, Call, Name, Node, Relation, children, integer, walk
from ..problem.prepare import Problem
from ..problem.scope import exact
from ..problem.space import Axis, Point
from .residuals import ArrayGauge
from .worst_point import Gauged, breaks

_MOST_PARTS, _MOST_PLACES, _LINE = 8, 96, 512
# Distances from a place, as shares of the farthest. The nearest are used only beside zero.
_DISTANCES = 2.0 ** -np.arange(140)[::-1]
_FINEST = 1e-10
# A change has levelled off if it grows less than this over four times the distance. A root's doubles.
_LEVEL = 1.4
# It counts if it is this many tolerances, and this share of the part's largest value.
_TOLERANCES, _LEAST_SHARE = 2, 1e-3


class Feature(NamedTuple):
    """The `points` at its middle and on its flanks along `axis`, and its height as a share of the part."""

    axis: str
    points: list[Point]
    height: float


class Features(NamedTuple):
    """`narrow` has the highest first. `places` are all where a part turns, or something in it is zero."""

    narrow: list[Feature]
    places: list[Point]


def features_of(problem: Problem, relation: Relation) -> Features:
    """Those of each part of `relation` that follows from the parameters alone, at no cost in draws."""
    space, narrow, places = problem.space, [], []
    bases = space.landmarks(4)
    with np.errstate(all="ignore"):
        for tree in list(dict.fromkeys(_plain_parts(problem, relation)))[:_MOST_PARTS]:
            used = problem.mathematics.scope.reach(tree)
            part = _Part(problem, tree, [axis for axis in space.ranges if axis.name in used])
            places += (found := part.places(bases))
            narrow += [each for axis in part.ranges for each in part.features([*found, *bases], axis)]
    distinct: list[Feature] = []
    for feature in sorted(narrow, key=lambda feature: -round(feature.height, 2)):
        is_new = not any(_overlap(feature, other) for other in distinct)
        if is_new and (points := list(filter(space.admits, feature.points))):
            distinct.append(feature._replace(points=points))
    return Features(distinct, places)


def _overlap(first: Feature, second: Feature) -> bool:
    spans = [[point[first.axis] for point in each.points] for each in (first, second)]
    return first.axis == second.axis and max(map(min, spans)) <= min(map(max, spans))


def _plain_parts(problem: Problem, relation: Relation) -> Iterator[Node]:
    """The largest subtrees that vary with a range, and need no observable, solver, integral or function."""
    scope, ranges = problem.mathematics.scope, {axis.name for axis in problem.space.ranges}
    known = {*problem.defaults, *(axis.name for axis in problem.space.axes), *scope.definitions}
    pending: list[Node] = list(relation.sides)
    if scope.unknowns.keys() & scope.reach(relation):
        pending += [side for equation in scope.system for side in equation.sides]
    opened = set()
    while pending:
        used = scope.reach(node := unfolded(pending.pop()))
        if isinstance(node, Name) and node.name in scope.definitions.keys() - opened:
            pending.append(scope.definitions[node.name])
            opened.add(node.name)
        elif ranges.intersection(used) and not isinstance(node, Name):
            trees = [node, *(scope.definitions[name] for name in used if name in scope.definitions)]
            parts = (part for tree in trees for part in walk(tree))
            if known.issuperset(used) and not any(_is_dear(part, scope.functions) for part in parts):
                yield node
            else:
                pending += children(node)


def _is_dear(node: Node, functions: Mapping[str, Any]) -> bool:
    return isinstance(node, Calculus) or (isinstance(node, Call) and node.function in functions)


@dataclass
class _Part:
    problem: Problem
    tree: Node
    ranges: list[Axis]

    def __post_init__(self) -> None:
        definitions = self.problem.mathematics.scope.definitions
        # As a bound on zero, its excess is its value.
        self._gauge = ArrayGauge(
            Relation((self.tree, integer(0)), ("<=",)), definitions, (), self.problem.defaults
        )

    def gauge(self, columns: Mapping[str, np.ndarray]) -> Gauged:
        finite = {
            name: np.where(column == inf, float(exact(inf)), column) for name, column in columns.items()
        }
        return self._gauge(finite)

    def along(self, points: Sequence[Point], axis: Axis, stops: np.ndarray) -> np.ndarray:
        """Its values with `axis` at `stops`, which has a row for each point. NaN outside the range."""
        columns = {name: np.repeat([point[name] for point in points], stops.shape[1]) for name in points[0]}
        columns = {name: column for name, column in columns.items() if column.dtype.kind != "U"}
        values = self.gauge(columns | {axis.name: stops.ravel()}).excess.reshape(stops.shape)
        return np.where((axis.values[0] <= stops) & (stops <= axis.values[-1]), values, np.nan)

    def places(self, bases: list[Point]) -> list[Point]:
        """Its breaks, the middles between two of them, and its peaks and troughs."""
        found = breaks(self.problem.space.axes, self.gauge, bases, [axis.name for axis in self.ranges])
        middles, turns = [], []
        for axis in self.ranges:
            lines: dict[tuple[Any, ...], list[Point]] = {}
            for point in sorted(found, key=lambda point: point[axis.name]):
                lines.setdefault(tuple((point | {axis.name: 0}).values()), []).append(point)
            pairs = (pair for line in lines.values() for pair in pairwise(line))
            middles += [_moved(a, axis, (a[axis.name] + b[axis.name]) / 2) for a, b in pairs]
            stops = (np.geomspace if axis.log else np.linspace)(axis.values[0], axis.values[-1], _LINE)
            stops = np.unique(stops.round()) if axis.integer else stops
            values = self.along(bases, axis, np.tile(stops, (len(bases), 1)))
            slopes = np.where(
                np.abs(np.diff(values)) > 1e-9 * np.abs(values[:, 1:]), np.sign(np.diff(values)), 0
            )
            turning = np.argwhere(slopes[:, :-1] * slopes[:, 1:] < 0)
            turns += [_moved(bases[row], axis, float(stops[stop + 1])) for row, stop in turning]
        spread = (kind[:: len(kind) // _MOST_PLACES + 1] for kind in (found, middles, turns))
        return list({tuple(point.values()): point for kind in spread for point in kind}.values())

    def features(self, places: list[Point], axis: Axis) -> Iterator[Feature]:
        """Where the change from a place levels off within a sixteenth of the range."""
        centres = np.array([[place[axis.name]] for place in places], dtype=float)
        low, high = axis.values[0], axis.values[-1]
        farthest = (
            centres * ((high / low) ** 0.25 - 1) if axis.log else np.full_like(centres, (high - low) / 4)
        )
        distances = 2 ** np.floor(np.log2(farthest)) * _DISTANCES
        distances[distances < np.maximum(_FINEST * np.abs(centres), axis.integer)] = np.nan
        values = self.along(places, axis, np.hstack([centres, centres - distances, centres + distances]))
        middles, sides = values[:, :1, None], values[:, 1:].reshape(len(places), 2, -1)
        changes, sizes = np.abs(sides - middles), np.fmax(np.abs(sides), np.abs(middles))
        largest = np.nan_to_num(sizes).max(axis=(1, 2), keepdims=True)
        least = np.maximum(_TOLERANCES * self.problem.tolerance(sizes), _LEAST_SHARE * largest)
        is_level = (changes[..., 2:] < _LEVEL * changes[..., :-2]) & (changes > least)[..., :-2]
        heights = np.where(is_level, changes[..., :-2], 0)
        # A simulator cannot be asked about a jump itself, nor about the steep sides of a pole.
        rows, first = np.arange(len(places)), np.argmax(distances > 0, axis=1)
        is_broken = (changes[rows, :, first] > heights.max(axis=(1, 2))[:, None] / 10).any(axis=1)
        is_pole = (
            np.abs(sides[rows, :, first])
            > 2 * np.abs(sides[rows, :, np.minimum(first + 8, len(_DISTANCES) - 1)])
        ).any(axis=1)
        is_broken |= (np.abs(centres - centres[is_pole, 0]) < farthest / 4).any(axis=1)
        for row in np.flatnonzero(heights.any(axis=(1, 2)) & (axis.integer | ~is_broken)):
            stops = [
                sign * distances[row, step]
                for side, sign in enumerate((-1, 1))
                for step in _flank(changes[row, side], heights[row, side])
            ]
            # A box has no flanks, but falls away on both sides.
            if stops or heights[row].any(axis=1).all():
                width = min(map(abs, stops), default=0.0)
                points = [_moved(places[row], axis, centres[row, 0] + stop, width) for stop in (0, *stops)]
                yield Feature(axis.name, points, float(heights[row].max() / largest[row, 0, 0]))


def _flank(changes: np.ndarray, heights: np.ndarray) -> list[int]:
    """Where the change on one side is about half its height, and its top too if it then falls again."""
    top = int(heights.argmax())
    misses = np.nan_to_num(np.abs(changes[: top + 1] / heights[top] - 0.5), nan=inf)
    if misses.min() > 0.3:
        return []
    return [int(misses.argmin()), *([top] if changes[top + 2] < heights[top] / 2 else [])]


def _moved(point: Point, axis: Axis, value: float, width: float = 0.0) -> Point:
    """`point` with `axis` at `value`, in no more digits than a feature of that `width` needs."""
    value = round(float(value), 1 - floor(log10(width))) if width else float(value)
    return point | {
        axis.name: min(max(round(value) if axis.integer else value, axis.values[0]), axis.values[-1])
    }
