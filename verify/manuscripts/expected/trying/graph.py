"""A closed tree as a function of one letter, in doubles: its totals, roots and Taylor coefficients."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import combinations, pairwise
from random import Random
from typing import Any

import numpy as np

from ....errors import NotationError
from ....evaluation.evaluate import compile_numpy
from ....notation.queries import difference, is_call, parts
from ....notation.tree import Limit, Node, Power, Reduction, children, kept_on_node, names
from ..averages.laws import degree_of
from ..terms import NotClosed

Values = Mapping[str, Any]
Function = Callable[[np.ndarray], Any]

TURNS, TOLERANCE = 8, 2e-6
COUNTS = ("binomial", "factorial", "Gamma", "beta")
# With parameters below 1, later terms are negligible, and their factorials would overflow.
_WHOLE_NUMBERS = np.arange(-150.0, 150.0)
# The tanh-sinh rule: each node's distance from the nearer end of [0, 1], and its weight.
_STEPS = np.linspace(0.025, 3.175, 64)
_INSETS = 1 / (1 + np.exp(np.pi * np.sinh(_STEPS)))
_WEIGHTS = 0.05 * np.pi * np.cosh(_STEPS) * _INSETS * (1 - _INSETS)
_STOPS = np.concatenate([-np.geomspace(300, 1e-3, 90), np.geomspace(1e-3, 300, 90)])
_CIRCLE = np.exp(2j * np.pi * np.arange(32) / 32)


@kept_on_node
def compiled(tree: Node) -> Callable[[Values], Any]:
    """Raises `NotClosed`."""
    for part in parts(tree):
        is_unbounded = isinstance(part, Reduction) and None in (part.lower, part.upper)
        if is_unbounded or isinstance(part, Limit) or is_call(part, "O", "o", "kronecker"):
            raise NotClosed
    try:
        return compile_numpy(tree)
    except NotationError:
        raise NotClosed from None


def drawn(letters: Iterable[str], whole: Collection[str]) -> dict[str, np.ndarray]:
    """A value of each letter for each of the `TURNS`. Most are shares, as a probability must be."""

    def number(name: str, turn: int) -> float:
        draw = Random(f"{name} {turn}")
        return (
            draw.randint(3, 7)
            if name in whole
            else draw.uniform(*((1.1, 2.5) if turn % 3 == 2 else (0.3, 0.8)))
        )

    return {name: np.array([number(name, turn) for turn in range(TURNS)], float) for name in letters}


def at_turn(points: Values, turn: int) -> dict[str, float]:
    return {name: values[turn] for name, values in points.items()}


def whole_letters(*trees: Node) -> set[str]:
    counted = [part.arguments[0] for part in parts(*trees) if is_call(part, "binomial", "factorial")]
    counted += [part.upper for part in parts(*trees) if isinstance(part, Reduction) and part.upper]
    return {name for each in counted for name in names(each)}


def is_close(values: Any, targets: Any) -> np.ndarray:
    return np.abs(values - targets) < TOLERANCE * np.abs(values)


class Graph:
    """A range is seldom stated, so each between two telling places is taken.

    Those are the `ends`, 0, 1, infinity, and where a base, an exponent or a factorial's argument is zero.
    """

    def __init__(self, body: Node, variable: str, point: Values, ends: Iterable[float] = ()) -> None:
        self._body, self._variable, self._point, self._ends = body, variable, point, ends

    def __call__(self, x: Any) -> Any:
        return compiled(self._body)({**self._point, self._variable: x}) + np.zeros_like(x)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return self(x + 1e-20j).imag * 1e20

    def taylor(self, centre: float, radius: float = 0.05) -> np.ndarray:
        """By Cauchy's formula, so the centre may be a removable singularity."""
        return np.fft.fft(self(centre + radius * _CIRCLE)).real[:8] / _CIRCLE.size / radius ** np.arange(8)

    def totals(self, weight: Function = np.ones_like) -> np.ndarray:
        """The sum of the graph times `weight` over each range, and then its integral over each."""
        nodes, heights, ranges = self._measure
        # A node so near an end, or so far out, that it has no value adds nothing.
        return ranges @ np.nan_to_num(heights * weight(nodes), posinf=0.0, neginf=0.0)

    @cached_property
    def _measure(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        ends = sorted({-np.inf, 0.0, 1.0, np.inf, *self._ends, *self._zeros()})
        whole = [end for end in ends if np.isinf(end) or end == round(end)]
        places, weights = zip(*(_rule(*pair) for pair in pairwise(ends)), strict=True)
        nodes = np.concatenate([_WHOLE_NUMBERS, *places])
        piece = np.repeat(range(-1, len(places)), [_WHOLE_NUMBERS.size, *(each.size for each in places)])
        ranges = [(piece < 0) & (nodes >= a) & (nodes <= b) for a, b in combinations(whole, 2)]
        ranges += [(piece >= a) & (piece < b) for a, b in combinations(range(len(ends)), 2)]
        heights = self(nodes).real * np.concatenate([np.ones_like(_WHOLE_NUMBERS), *weights])
        return nodes, heights, np.array(ranges, float)

    def _zeros(self) -> Iterator[float]:
        for part in parts(self._body):
            inner = list(children(part)) if isinstance(part, Power) or is_call(part, "sqrt", *COUNTS) else []
            for each in [*inner, *([difference(*inner)] if is_call(part, "binomial") else [])]:
                with suppress(NotClosed, KeyError):
                    if degree_of(each, self._variable, 1):
                        first, second = Graph(each, self._variable, self._point)(np.array([0.0, 1.0])).real
                        yield from [round(first / (first - second), 12)] if abs(first - second) > 0 else ()


def roots(function: Function) -> np.ndarray:
    """One for each change of sign, all refined at once by the secant method."""
    values = function(_STOPS).real
    (at,) = np.nonzero(values[:-1] * values[1:] < 0)
    a, b, before, now = _STOPS[at], _STOPS[at + 1], values[at], values[at + 1]
    for _ in range(7 if at.size else 0):
        a, b = b, b - np.nan_to_num(now * (b - a) / (now - before), posinf=0.0, neginf=0.0)
        before, now = now, function(b).real
    return b[np.abs(now) < 1e-8 * np.abs(values[at])]


def _rule(low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    weights = np.concatenate([_WEIGHTS, _WEIGHTS])
    if np.isfinite(width := high - low):
        return np.concatenate([low + width * _INSETS, high - width * _INSETS]), width * weights
    far = np.concatenate([_INSETS / (1 - _INSETS), (1 - _INSETS) / _INSETS])
    return low + far if np.isinf(high) else high - far, weights * (1 + far) ** 2
