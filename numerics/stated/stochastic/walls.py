"""Edges of a variable's range, at which its noise vanishes as sqrt(x) does at 0, or its drift diverges.

At a small distance y from a linear wall, dy = (α + βy) dt + sqrt(s y) dW. That law is known exactly,
with its chance of absorption and its singular density, so the steps near the wall are drawn from it.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from ..expression import ZERO, Expression, call, number, subexpressions, with_parts
from ..program import Frame, Program
from ..system import System
from .ledger import Values, along, at_start, moving

# A step is drawn from the exact law if it starts within this many times s h of the wall.
_LAYER = 4
# A hair's breadth, as a share of the variable's size.
_HAIR = 1e-9


class Wall(NamedTuple):
    """Variable number `place` stays on this `side` of `value`.

    kind: at a "linear" wall the noise's variance vanishes in proportion to the distance, and at a "soft" one
        faster. At a "pole" the drift diverges, as 1/x does, and a step that overshoots is reflected.
    conditions: the stopping conditions that are met just there.
    """

    place: int
    value: float
    side: int
    hair: float
    kind: Literal["linear", "soft", "pole"]
    conditions: tuple[int, ...]


def _is_root(node: Expression) -> bool:
    if node.kind == "power":
        return node.parts[1].kind != "number" or node.parts[1].head % 1 != 0
    return (node.kind, node.head) == ("call", "sqrt")


def radicands(system: System) -> tuple[Expression, ...]:
    """What the noises' strengths take a root of, if it depends on the state."""
    roots = [node.parts[0] for node in subexpressions(*system.kicks) if _is_root(node)]
    return tuple(dict.fromkeys(each for each in roots if not each.symbols.isdisjoint(moving(system)[:-1])))


def floored(expression: Expression, bases: tuple[Expression, ...], floor: float = 0.0) -> Expression:
    """With each root of one of `bases` taken of `floor` wherever the base is less."""
    if not expression.parts or all(expression.symbols.isdisjoint(base.symbols) for base in bases):
        return expression
    first, *rest = parts = tuple(floored(part, bases, floor) for part in expression.parts)
    if _is_root(expression) and expression.parts[0] in bases:
        raised = call("maximum", first, number(floor))
        # A power such as x^n may have a whole exponent, and then it has a value below 0.
        if rest and rest[0].kind != "number":
            raised = call("where", call("equal", rest[0], call("floor", rest[0])), first, raised)
        parts = (raised, *rest)
    return with_parts(expression, parts)


def _pinned(expression: Expression, entry: Expression, value: Expression) -> Expression:
    """With `value` for one entry of a variable, such as x[i]. Its other entries stay."""
    if expression == entry:
        return value
    is_bound = expression.kind == "reduce" and expression.parts[1] in entry.indices
    if is_bound or entry.head not in expression.symbols:
        return expression
    return with_parts(expression, tuple(_pinned(part, entry, value) for part in expression.parts))


def _candidates(system: System, frame: Frame) -> list[float]:
    """Where a wall may stand: at 0, at 1, or at a constant under a root."""
    nodes = sorted(subexpressions(*radicands(system)), key=lambda node: node.nodes)
    fixed = [node for node in nodes if not node.indices and node.symbols.isdisjoint(moving(system))]
    constants = [abs(float(value)) for node in fixed if np.ndim(value := frame.value(node)) == 0]
    sizes = [size**power for power in (1, -1, 0.5) for size in (1.0, *constants) if 0 < size < np.inf]
    return list(dict.fromkeys([0.0, *(sign * size for size in sizes for sign in (1, -1))]))


def _wall_at(
    system: System, start: Frame, noise: Expression, place: int, value: float, side: int
) -> Wall | None:
    variable = system.variables[place]
    hair = _HAIR * (abs(value) or float(np.mean(np.abs(start.values[variable.name]))) or 1.0)

    def at(expression: Expression, hairs: int) -> np.ndarray:
        pinned = _pinned(expression, variable.symbol, number(value + hairs * side * hair))
        return np.asarray(start.value(pinned, variable.indices))

    beyond, on, near, twice = (at(noise, hairs) for hairs in (-1, 0, 1, 2))
    push, near_push, far_push = (side * at(system.rates[place], hairs) for hairs in (0, 1, 2))
    if not (is_noisy := near > 0).any():
        return None
    if np.all((far_push > 0) & (near_push > 1.99 * far_push)):
        return Wall(place, value, side, hair, "pole", ())
    has_root = any(variable.name in base.symbols for base in radicands(system))
    # With sqrt(|x|) there is noise on both sides, and only the drift can keep x on one.
    if not has_root or not np.all(on <= 1e-4 * near) or (np.any(beyond > 0) and np.any(push < 0)):
        return None
    gaps = [] if variable.indices else [np.abs(at(condition.gap, 0)) for condition in system.conditions]
    met = tuple(which for which, gap in enumerate(gaps) if np.all(gap <= 1e-4 * hair))
    is_linear = np.allclose((twice / near)[is_noisy], 2, rtol=1e-3)
    return Wall(place, value, side, hair, "linear" if is_linear else "soft", met)


def find_walls(system: System, frame: Frame, state: Values, variances: list[Expression]) -> Iterator[Wall]:
    """The nearest wall on each side of each variable's start. `variances` are those of the kicks."""
    candidates, start = _candidates(system, frame), at_start(system, frame, state)
    for place, side in product(range(len(state)), (1, -1)):
        behind = [value for value in candidates if np.all(side * (state[place] - value) >= 0)]
        # Rounded, so that K comes before 1/(1/K).
        for value in sorted(behind, key=lambda value: -side * float(f"{value:.10g}")):
            if variances[place] != ZERO and (
                wall := _wall_at(system, start, variances[place], place, value, side)
            ):
                yield wall
                break


class Layer:
    """Redraws the steps that start close to a linear wall."""

    def __init__(
        self, wall: Wall, system: System, frame: Frame, rate: Expression, variance: Expression
    ) -> None:
        self.wall, entry = wall, system.variables[wall.place].symbol
        distance = call("maximum", (entry - wall.value) * wall.side, number(wall.hair))
        inside, edge = distance * wall.side + wall.value, number(wall.value)
        inflow = _pinned(rate, entry, edge) * wall.side
        slope = (_pinned(rate, entry, inside) * wall.side - inflow) / distance
        outputs = (inflow, slope, _pinned(variance, entry, inside) / distance)
        self.program = Program(frame, [(each, entry.indices) for each in outputs], moving(system))

    def redraw(self, state: Values, t: Any, h: Any, rng: np.random.Generator) -> tuple[Any, np.ndarray]:
        """The entries within the layer, and their values after a step."""
        wall, x = self.wall, state[self.wall.place]
        y, h = wall.side * (x - wall.value), along(h, x)
        alpha, beta, s = self.program(*state, t)
        where = np.nonzero((y < _LAYER * h * s) & ((y > 0) | (alpha > 0)))
        if not len(where[0]):
            return where, np.empty(0)
        y, h, alpha, beta, s = (_part(np.asarray(each), x, where) for each in (y, h, alpha, beta, s))
        growth = np.minimum(np.maximum(beta * h, -1), 1) + 1e-30
        scale = s * h * np.expm1(growth) / growth / 2
        shape, count = 2 * alpha / s + 0 * y, y * np.exp(growth) / scale
        # Where the wall stops a draw, the law is that of the paths that have not touched it.
        stops = np.flatnonzero(shape < (1 if wall.conditions else 0))
        count[stops] -= rng.standard_gamma(1 - shape[stops])
        shape[stops] = count[stops] > 0
        after = scale * rng.standard_gamma(np.fmax(shape, 0) + rng.poisson(np.fmax(count, 0)))
        return where, wall.value + wall.side * after


def _part(value: np.ndarray, x: np.ndarray, where: Any) -> np.ndarray:
    if not value.ndim:
        return value
    return (value if value.shape == x.shape else np.broadcast_to(value, x.shape))[where]
