"""Derivatives, limits and differential equations, each with an estimate of its error."""

from collections.abc import Callable, Sequence
from functools import cache
from math import factorial
from typing import Any

import flint

from .matrices import entries, like
from .scalars import (
    INFINITY,
    MINUS_INFINITY,
    Ball,
    Imprecise,
    Lack,
    NoValue,
    acb,
    arb,
    ctx,
    precision,
    scale,
    size,
    tiny,
    whole,
    widened,
)

Function = Callable[[Ball], Any]


@cache
def _stencil(order: int, reach: int) -> dict[int, Any]:
    """The weights of a central difference on the points -reach to reach."""
    points = range(-reach, reach + 1)
    powers = flint.fmpq_mat([[point**row for point in points] for row in range(len(points))])
    wanted = flint.fmpq_mat([[factorial(order) * (row == order)] for row in range(len(points))])
    return dict(zip(points, powers.solve(wanted).entries(), strict=True))  # pyright: ignore


def derivative(function: Function, x: Ball, order: int) -> Any:
    """Central differences, with a step that suits the digits that `function` has. It may give matrices."""
    centre = function(x)
    if order == 0:
        return centre
    if order > 12:
        raise Imprecise("the order of a derivative is too high")
    noise = max(
        (part.rad() / (size(part) + part.rad()) for part in entries(centre) if size(part) > 1e3 * part.rad()),
        default=0,
    )
    bits = min(ctx.prec, -float((arb(noise) + tiny(ctx.prec)).log()) / 0.693)
    step = tiny(max(bits / (order + 5), 7)) * min(scale(x), arb(1)).mid()
    reach = (order + 1) // 2 + 2
    values = {k: entries(function(x + k * step) if k else centre) for k in range(-reach, reach + 1)}
    found = []
    for index in range(len(values[0])):
        fine, coarse = (
            sum(values[k][index] * weight for k, weight in _stencil(order, r).items()) / step**order
            for r in (reach, reach - 1)
        )
        found.append(widened(fine, size(fine - coarse)))
    return like(centre, found)


def limit(function: Function, target: Ball, side: int, *, whole_only: bool = False) -> Ball:
    """The value very near `target`, on one side, if coming nearer no longer changes it."""
    values = []
    with precision(ctx.prec + 1300):
        for turn, bits in enumerate((40, 80, 160, 161)):
            # Neither round nor all of one parity, so that an oscillation shows.
            far = acb(2**bits + turn) if whole_only else (acb(2**bits) * acb(turn + 2.3).sqrt()).mid()
            near = far if target is INFINITY else -far if target is MINUS_INFINITY else target + side / far
            values.append(function(near))
    if any(type(value) is not acb for value in values):
        raise Imprecise("a limit of matrices is not evaluated")
    a, b, c, d = values
    if not all(value.is_finite() for value in values):
        raise Imprecise("a limit cannot be followed far enough")
    steps = [(b - a).real, (c - b).real]
    for way, infinity in ((1, INFINITY), (-1, MINUS_INFINITY)):
        if (
            way * steps[1] > 0.99 * way * steps[0] > 0
            and way * (d - b).real > 0.9 * way * steps[0]
            and size(c) > 1.5 * size(b)
        ):
            return infinity
    change = max(size(c - b), size(d - b))
    if change > size(b - a) / 16 + 1000 * (b.rad() + c.rad()) and change > 1e-30 * size(c):
        raise Imprecise("a limit does not settle")
    return widened(c, change)


def limit_from_afar(function: Function) -> Ball:
    """A limit at infinity from arguments below 300, by Richardson's extrapolation in 1/n."""
    counts = [12 * index + index % 2 for index in range(4, 22)]
    values = [function(whole(count)) for count in counts]
    if any(type(value) is not acb for value in values):
        raise Imprecise("a limit of matrices is not evaluated")
    if size(values[-1] - values[-6]) < 1e-16 * (size(values[-1]) + size(values[0])):
        return widened(values[-1], size(values[-1] - values[-6]))
    best, other = (_at_zero([1 / acb(n) for n in counts[cut:]], values[cut:]) for cut in (0, 3))
    if not size(best - other) + best.rad() < 1e-12 * (size(best) + size(values[0])):
        raise Imprecise("a limit does not settle")
    return widened(best, size(best - other))


def limit_from_near(function: Function, target: Ball, side: int) -> Ball:
    """A limit by extrapolation from a little way off, where too few digits are known nearer."""
    offsets = [acb(2) ** -bits for bits in range(8, 13)]
    values = [function(target + side * offset) for offset in offsets]
    best, other = (_at_zero(offsets[cut:], values[cut:]) for cut in (0, 1))
    return widened(best, size(best - other))


def _at_zero(points: Sequence[Ball], values: Sequence[Ball]) -> Ball:
    """Neville's scheme."""
    row = list(values)
    for gap in range(1, len(row)):
        row = [
            (points[i + gap] * row[i] - points[i] * row[i + 1]) / (points[i + gap] - points[i])
            for i in range(len(row) - 1)
        ]
    return row[0]


Rates = Callable[[Ball, list[Ball]], list[Ball]]


class Trajectory:
    """A solution of y' = rates(t, y), by extrapolating the midpoint rule (Gragg, Bulirsch and Stoer)."""

    def __init__(self, rates: Rates, start: Ball, state: list[Ball]) -> None:
        self.rates, self.known = rates, [(start, state)]

    def at(self, time: Ball) -> list[Ball]:
        now, state = min(self.known, key=lambda pair: size(pair[0] - time))
        if size(time - now) > 200:
            raise Imprecise("a differential equation is followed too far")
        stride = arb(1)
        for _ in range(150):
            if not size(left := (time - now).mid()) > time.rad() + now.rad():
                return state
            last = size(left) <= stride
            step = left if last else (left * stride / size(left)).mid()
            if (ahead := self._advance(now, state, step)) is None:
                if (stride := size(step) / 3) < 1e-3:
                    break
                continue
            now, state, stride = time if last else (now + step).mid(), ahead, (stride * 1.3).mid()
            if size(step) > 1e-3:
                self.known.append((now, state))
        raise NoValue(Lack.INTEGRABLE)

    def _advance(self, time: Ball, state: list[Ball], step: Ball) -> list[Ball] | None:
        start = [y.mid() for y in state]
        first, rows, largest = self.rates(time, start), [], max(map(size, start)) + 1e-9
        for level in range(1, 14):
            h = step / (2 * level)
            before, here = start, [(y + h * rate).mid() for y, rate in zip(start, first, strict=True)]
            for index in range(1, 2 * level):
                try:
                    rates = self.rates(time + index * h, here)
                except NoValue:
                    return None
                before, here = here, [(y + 2 * h * rate).mid() for y, rate in zip(before, rates, strict=True)]
            row = [here]
            for back, older in enumerate(rows, 1):
                ratio = acb(level**2) / (level - back) ** 2 - 1
                row.append([a + (a - b) / ratio for a, b in zip(row[-1], older, strict=True)])
            rows = row
            if level > 1:
                error = max(size(a - b) for a, b in zip(row[-1], row[-2], strict=True))
                if error < largest * (1e-24 if level > 7 else tiny(ctx.prec - 40)):
                    inherited = 2 * max(y.rad() for y in state) + size(step) * max(r.rad() for r in first)
                    return [widened(y, error + inherited) for y in row[-1]]
        return None
