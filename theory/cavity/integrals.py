"""The means over a site as numbers, at many points at once.

An array has the points along its last axis, and each axis of a quadrature is put in front of those before it.
Each is cut where an edge of the region crosses it, so that the integrand is smooth on every panel.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from ..compiling import compiled
from ..continuation import falling_root
from ..gaussian.quadrature import panels, reach, whole_line
from .averages import Region, Term, is_linear, symbols_in, w
from .dynamics import ONE
from .fields import Axes, Axis
from .laws import LAWS, whole_numbers

__all__: list[str] = []

_SCAN = 33  # Places at which a curved edge is looked for.
_NODES = 37  # About so many on each axis, at level 0.
_BLOCK = 2**16  # Entries of one array, so that it stays in the processor's cache.
_HIGHEST_ORDER = 24
# In units of the typical root, where to look for others.
_ROOT_SCAN = 0.05 * np.sinh(np.linspace(-8, 8, 201))


FUNCTIONS = {
    "Theta": lambda x: np.heaviside(x, 0.0),
    "Ramp": lambda x: np.maximum(x, 0.0),
    **{f"w_{k}": w(k)._imp_ for k in range(_HIGHEST_ORDER)},
}


def numeric(arguments: Sequence[Any], outputs: Any, definitions: Any = None) -> Callable[..., Any]:
    return compiled(arguments, outputs, [FUNCTIONS, "scipy", "numpy"], definitions)


class RegionRule:
    """A quadrature over one region, with some functions of a site at its nodes.

    `arguments` are the symbols that all sites share, and `starts` the start of each variable in them.
    """

    def __init__(
        self,
        region: Region,
        integrands: Sequence[Any],
        arguments: Sequence[Any],
        axes: Axes,
        starts: Mapping[Any, Any],
    ) -> None:
        self._region, self._count, root = region, len(arguments), region.root
        self.axes = axes.used(symbols_in(Term(each, region) for each in (ONE, *integrands)))
        self._variable = root.variable if root else sp.Dummy()
        compile = partial(numeric, [*arguments, *(axis.symbol for axis in self.axes), self._variable])
        self._integrands, self._stiffness = compile([*integrands]), compile(region.stiffness)
        self._laws = [compile([*axis.arguments]) if axis.law else None for axis in self.axes]
        self._gaps = {gap: compile(gap) for gap in (*(edge.gap for edge in region.edges), *region.cuts)}
        self._bounds, self._straight = defaultdict(list), set()
        for gap in self._gaps:
            used = (gap + root.equation if root and gap.has(root.variable) else gap).free_symbols
            if last := [axis for axis in self.axes if axis.symbol in used][-1:]:
                self._bounds[last[0]].append(gap)
                if not (last[0].law or gap.has(self._variable)) and is_linear(gap, last[0].symbol):
                    self._straight.add(gap)
        self._rooted = {gap for gap in self._gaps if gap.has(self._variable)}
        if root:
            self._equation = compile([root.equation, root.equation.diff(root.variable)])
            start = starts[root.variable]
            self._first = compile([start, start if root.formula is None else root.formula])

    def size(self, level: int) -> int:
        """About how many nodes it has."""
        return (_NODES * 2**level) ** len(self.axes)

    def _root(self, state: list[Any], is_wanted: Any = True) -> Any:
        """The variable cannot pass 0 against its flow there."""
        assert self._region.root
        (start, guess), at_zero = self._first(*state, 0.0), self._equation(*state, np.float64(0))[0]
        low = np.where(self._region.root.is_species | (at_zero > 0) & (start >= 0), 0.0, -np.inf)
        high = np.where((at_zero < 0) & (start <= 0), 0.0, np.inf)
        guess = np.where(is_wanted, np.where((low < guess) & (guess < high), guess, start), np.nan)
        found, is_root = falling_root(lambda x: self._equation(*state, x), guess, low, high)
        return np.where(is_root, found, np.nan)

    def _gap(self, gap: Any, state: list[Any]) -> Any:
        return self._gaps[gap](*state, self._root(state) if gap in self._rooted else 0.0)

    def _moved(self, state: list[Any], axis: Axis, z: Any) -> list[Any]:
        """With this axis at the normal scores z."""
        k = self.axes.index(axis)
        law, quantile = self._laws[k], LAWS[axis.law or "normal"].quantile
        value = quantile(z, *law(*state, 0.0)) if law and quantile else z
        return [*state[: self._count + k], value, *state[self._count + k + 1 :]]

    def _crossings(self, gap: Any, state: list[Any], axis: Axis, shape: Any, end: float) -> np.ndarray:
        """Along a new first axis. Where there are fewer, the rest lie at the end."""

        def at(z: Any) -> Any:
            return self._gap(gap, self._moved(state, axis, z))

        grid = np.linspace(-end, end, 2 if gap in self._straight else _SCAN)
        values = np.broadcast_to(at(grid.reshape(-1, *[1] * len(shape))), (len(grid), *shape))
        changes = np.diff(values > 0, axis=0)
        cells = np.argsort(~changes, axis=0, kind="stable")[: changes.sum(axis=0).max()]
        before, after = (np.take_along_axis(values, cells + k, axis=0) for k in (0, 1))
        is_found, low, high = np.take_along_axis(changes, cells, axis=0), grid[cells], grid[cells + 1]
        z = low + (high - low) * np.nan_to_num(before / (before - after), nan=0.5)
        if gap not in self._straight:
            sign = np.where(before > 0, 1, -1)

            def falling(z: Any) -> tuple[Any, Any]:
                here, beside = at(z), at(z + 1e-7)
                return sign * np.nan_to_num(here, nan=-1.0), sign * (beside - here) / 1e-7

            z = falling_root(falling, np.where(is_found, z, np.nan), low, high)[0]
        return np.where(is_found, z, end)

    def _cut(self, state: list[Any], axis: Axis, shape: Any, level: int) -> tuple[np.ndarray, np.ndarray]:
        ends = np.full((1, *shape), end := reach(level))
        crossings = [self._crossings(gap, state, axis, shape, end) for gap in self._bounds[axis]]
        places = np.sort(np.concatenate([-ends, *crossings, ends]), axis=0)
        low, high = places[:-1], places[1:]
        inside, middle = high > low, self._moved(state, axis, (low + high) / 2)
        for gap, is_above in self._region.edges:
            if gap in self._bounds[axis]:
                inside = inside & ((self._gap(gap, middle) > 0) == is_above)
        kept = np.argsort(~inside, axis=0, kind="stable")[: max(inside.sum(axis=0).max(), 1)]
        low, high = (np.take_along_axis(each, kept, axis=0) for each in (low, np.where(inside, high, low)))
        return panels(low, high, level)

    def _placed(self, values: Sequence[Any], level: int, *, is_cut: bool = True) -> tuple[Any, list[Any]]:
        state = [*values, *[np.float64(0)] * len(self.axes)]
        weights = np.ones(len(values[0])) * (self._stiffness(*state, 0.0) > 0)
        for k, (axis, law) in enumerate(zip(self.axes, self._laws, strict=True)):
            if law and axis.law and not LAWS[axis.law].quantile:
                state[self._count + k], own = whole_numbers(axis.law, law(*state, 0.0), weights.ndim)
            else:
                z, own = (
                    self._cut(state, axis, weights.shape, level)
                    if is_cut and self._bounds[axis]
                    else (each.reshape(-1, *[1] * weights.ndim) for each in whole_line(level))
                )
                state = self._moved(state, axis, z)
            weights = weights * own
        return weights, state

    def nodes(self, values: Sequence[Any], level: int) -> tuple[np.ndarray, list[Any]]:
        """The weights, which are 0 outside the region, and each integrand at the nodes."""
        weights, state = self._placed(values, level)
        root = self._root(state, weights > 0) if self._region.root else 0.0
        inside = np.isfinite(root)
        for gap, is_above in self._region.edges:
            inside = inside & ((self._gaps[gap](*state, root) > 0) == is_above)
        return weights * inside, self._integrands(*state, root)

    def __call__(self, values: Sequence[Any], level: int) -> list[np.ndarray]:
        weights, integrands = self.nodes(values, level)
        is_inside, nodes = weights != 0, tuple(range(weights.ndim - 1))
        return [np.sum(weights * each, axis=nodes, where=is_inside) for each in integrands]

    def chance_of_two_roots(self, values: Sequence[Any], level: int) -> np.ndarray:
        """By a scan of the equation. Extinction counts as a root."""
        assert self._region.root
        weights, state = self._placed(values, level, is_cut=False)
        nodes, is_species = tuple(range(weights.ndim - 1)), self._region.root.is_species
        start, at_zero = self._first(*state, 0.0)[0], self._equation(*state, np.float64(0))[0] + 0 * weights
        scale = np.abs(start) + np.nansum(weights * np.abs(self._root(state)), axis=nodes)
        is_population = is_species | (start >= 0) & np.all(at_zero >= 0, axis=nodes)
        count, before, earlier = is_species & (at_zero < 0), np.nan, np.nan
        for place in _ROOT_SCAN[len(_ROOT_SCAN) // 2 :] if np.all(is_population) else _ROOT_SCAN:
            x = np.where(is_population & (place < 0), np.nan, place * scale)
            now = self._equation(*state, x)[0]
            for gap, is_above in (edge for edge in self._region.edges if edge.gap in self._rooted):
                now = np.where((self._gaps[gap](*state, x) > 0) == is_above, now, np.nan)
            # Before a pole it rises.
            count = count + 1 * ((before > 0) & (now <= 0) & ~(before > 1.2 * np.abs(earlier)))
            before, earlier = now, before
        return np.sum(weights * (count > 1), axis=nodes)


def in_blocks(function: Callable[[Any], Any], values: np.ndarray, size: int) -> np.ndarray:
    """`function` of the columns of `values`, a few at a time if each needs arrays of this size."""
    step = max(_BLOCK // size, 1)
    return np.concatenate([function(values[:, k : k + step]) for k in range(0, values.shape[1], step)], -1)


class Integrals:
    """Several means. Terms over the same region and axes share their nodes."""

    def __init__(self, means: Sequence[Sequence[Term]], rule: Callable[..., RegionRule], axes: Axes) -> None:
        groups: dict[Any, dict[int, Any]] = defaultdict(lambda: defaultdict(int))
        for row, terms in enumerate(means):
            for term in terms:
                groups[term.region, tuple(axes.used(symbols_in([term])))][row] += term.integrand
        self._count = len(means)
        self._rules = [([*own], rule(region, [*own.values()])) for (region, _), own in groups.items()]

    def size(self, level: int) -> int:
        return max((rule.size(level) for _, rule in self._rules), default=1)

    def __call__(self, values: np.ndarray, level: int) -> np.ndarray:
        found = np.zeros((self._count, values.shape[1]))
        for rows, rule in self._rules:
            found[rows] += in_blocks(partial(rule, level=level), values, rule.size(level))
        return found
