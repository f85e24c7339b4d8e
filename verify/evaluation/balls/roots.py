"""Real roots of one equation in one unknown, and a nearby solution of many in many."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from math import inf

import numpy as np

from .matrices import Matrix
from .scalars import ZERO, Ball, Imprecise, NoValue, acb, ctx, is_zero, scale, size, tiny, widened

Function = Callable[[Ball], Ball]

_FAR = (12, 16, 22, 30, 45, 70, 120)
_POWERS = sorted({*(step / 2 for step in range(-14, 15)), -10, -8, 8, 10, *_FAR, *(-far for far in _FAR)})
_POSITIVE = sorted({*(1.0137 * 2.0**power for power in _POWERS), 0.6, 0.8, 0.9, 0.97, 0.999, 1.1, 1.25})


@lru_cache(maxsize=64)
def stops_between(low: float, high: float) -> list[Ball]:
    """Where to look for a root: at every scale, and evenly too if the range is finite."""
    stops = [*(-x for x in _POSITIVE), *_POSITIVE]
    if high - low < inf:
        shares = (1e-9, 1e-4, *((index + 0.47) / 16 for index in range(16)), 1 - 1e-4, 1 - 1e-9)
        stops = [*stops[:: 1 if high - low > 30 else 4], *(low + share * (high - low) for share in shares)]
    elif low not in (0, -inf) or high not in (0, inf):
        stops += [low + x if low > -inf else high - x for x in _POSITIVE[::3]]
    return [acb(x) for x in sorted(set(stops)) if low < x < high]


_NEWTON_STEPS = 40


def attempt(function: Function, x: Ball) -> Ball | None:
    try:
        value = function(x)
    except (NoValue, Imprecise):
        return None
    return value if value.is_finite() else None


def root_near(function: Function, start: Ball, other: Ball | None = None, steps: int = 40) -> Ball | None:
    """The secant method. The root's radius covers the error of `function`."""
    a = start.mid()
    b = (a + scale(a) * tiny(20)).mid() if other is None else other
    fa, fb = attempt(function, a), attempt(function, b)
    for _ in range(steps):
        if fa is None or fb is None or is_zero(fb - fa):
            return None
        slope = ((fb - fa).mid() / (b - a)).mid()
        step = (fb.mid() / slope).mid()
        c = (b - step).mid()
        fc = attempt(function, c)
        for _ in range(6):
            if fc is None:
                step /= 4
                fc = attempt(function, c := (b - step).mid())
        if fc is not None and (is_zero(fc) or size(c - b) <= size(c) * tiny(ctx.prec - 16)):
            error = (fc.abs_upper() / size(slope)) * 4 + size(c) * tiny(ctx.prec - 8)
            # A secant that crosses a pole or a jump also stalls, but not at a small value.
            settled = error < 1e-12 * max(size(c), size(step), size(start)) and (
                is_zero(fc) or size(fc) < 1e-6 * max(size(fa), size(fb))
            )
            return widened(c, error) if settled else None
        a, fa, b, fb = b, fb, c, fc
    return None


def linear_root(function: Function) -> Ball | None:
    """The root, if three values lie on a sloping line."""
    a, b, c = (attempt(function, acb(x)) for x in (0.40625, 0.90625, 2.90625))
    if a is None or b is None or c is None or is_zero(b - a) or not is_zero(c - a - 5 * (b - a)):
        return None
    root = 0.40625 - a / (2 * (b - a))
    value = attempt(function, root)
    return root if value is not None and is_zero(value) else None


def _bracketed(function: Function, a: Ball, b: Ball, rising: bool) -> Ball | None:
    for _ in range(12):
        root = root_near(function, a, b, 16)
        if root is not None and a.real <= root.real.mid() <= b.real:
            return root
        for _ in range(5):
            middle = ((a + b) / 2).mid()
            if (value := attempt(function, middle)) is None:
                return None
            a, b = (a, middle) if (value.real.mid() > 0) == rising else (middle, b)
        if (value := attempt(function, a)) is None or size(value) > 1e9:
            return None
    return None


def lowest_between(height: Callable[[Ball], Ball | None], a: Ball, b: Ball, rounds: int) -> Ball:
    """Golden-section search."""
    inner = (a + (b - a) * 0.381966).mid()
    least = height(inner)
    for _ in range(rounds):
        far = a if size(inner - a) > size(b - inner) else b
        trial = (inner + (far - inner) * 0.381966).mid()
        value = height(trial)
        if value is not None and (least is None or value < least):
            a, b = (a, inner) if far is a else (inner, b)
            inner, least = trial, value
        else:
            a, b = (trial, b) if far is a else (a, trial)
    return inner


def _quadratic_roots(function: Function) -> list[Ball] | None:
    """Its real roots, if five values lie on a parabola."""
    first, values = 0.3125, []
    for step in range(5):
        if (value := attempt(function, acb(first + step))) is None:
            return None
        values.append(value)
        if step >= 3 and not is_zero(values[-1] - 3 * values[-2] + 3 * values[-3] - values[-4]):
            return None
    a = (values[2] - 2 * values[1] + values[0]) / 2
    b, c = values[1] - values[0] - a, values[0]
    if is_zero(a) or not a.imag.is_zero():
        return None
    gap = b * b - 4 * a * c
    spread = [ZERO] if is_zero(gap) else [-gap.sqrt(), gap.sqrt()] if gap.real > 0 else []
    roots = [first - b / (2 * a) + half / (2 * abs(a)) for half in spread]
    return roots if all((y := attempt(function, x)) is not None and is_zero(y) for x in roots) else None


def real_roots(function: Function, stops: Sequence[Ball], *, dips: bool = False, most: int = 8) -> list[Ball]:
    """Roots at each change of sign, and where the graph turns back near zero. `dips` keeps all such turns."""
    if stops and not dips and (roots := _quadratic_roots(function)):
        return [root for root in roots if stops[0].real < root.real < stops[-1].real]
    found: list[Ball | None] = []
    values = [attempt(function, x) for x in stops]
    # The ends of the domain may hide a root between the last stop and the edge.
    graph = []
    for (a, fa), (b, fb) in pairwise(zip(stops, values, strict=True)):
        graph.append((a, fa))
        if (fa is None) != (fb is None):
            inside, outside, value = (a, b, fa) if fb is None else (b, a, fb)
            for _ in range(12):
                middle = ((inside + outside) / 2).mid()
                if (there := attempt(function, middle)) is None:
                    outside = middle
                else:
                    inside, value = middle, there
            graph.append((inside, value))
    graph += zip(stops[-1:], values[-1:], strict=True)
    graph = [(x, None if y is None else y.real.mid()) for x, y in graph if y is None or not is_zero(y)]
    crossings = [(a, b, fb > 0) for (a, fa), (b, fb) in pairwise(graph) if fa and fb and fa * fb < 0]
    for (a, fa), (_, fb), (c, fc) in zip(graph, graph[1:], graph[2:], strict=False):
        if fa and fb and fc and fa * fb > 0 < fb * fc and abs(fb) < min(abs(fa), abs(fc)):
            if len(found) > 3 or not 1.2 * abs(fb) < max(abs(fa), abs(fc)):
                continue
            up = 1 if fb > 0 else -1

            def height(x: Ball, up: int = up) -> Ball | None:
                return None if (y := attempt(function, x)) is None else (up * y.real).mid()

            turn = lowest_between(height, a, c, 36)
            if (least := height(turn)) is not None and least < 0:
                crossings += [(a, turn, up < 0), (turn, c, up > 0)]
            elif least is not None and least < 1e-9 * abs(fb):
                found.append(_double_root(function, turn) or (turn if dips else None))
            else:
                found.append(turn if dips else None)
    crossings.sort(key=lambda crossing: abs((size(crossing[0]) + 1e-300).log()).mid())
    found += [_bracketed(function, *crossing) for crossing in crossings[:most]]
    return sorted((root for root in found if root is not None), key=lambda root: root.real.mid())


def _double_root(function: Function, near: Ball) -> Ball | None:
    step = scale(near) * tiny(ctx.prec / 3)
    root = root_near(lambda x: function(x + step) - function(x - step), near)
    if root is None:
        return None
    root = widened(root, step)
    value = attempt(function, root)
    return root if value is not None and is_zero(value) else None


def solution_near(
    residuals: Callable[[list[Ball]], list[Ball]], start: list[Ball], positive: Sequence[bool]
) -> list[Ball] | None:
    """Gauss-Newton with the shortest steps. The Jacobian is in doubles, which only slows the last digits."""
    point, values = start, residuals(start)
    inverse, last = None, inf

    def moved(steps: Sequence[Ball]) -> list[Ball]:
        parts = zip(point, steps, positive, strict=True)
        return [(x * acb(step).exp() if up else x + step).mid() for x, step, up in parts]

    def norm(values: Sequence[Ball]) -> Ball:
        return max(map(size, values))

    def doubles(values: Sequence[Ball], scale: Ball) -> np.ndarray:
        return np.array([complex(value / scale) for value in values]).view(float)

    for _ in range(40):
        error = norm(values)
        noise = max(value.rad() for value in values)
        if error <= max(1000 * noise, tiny(ctx.prec - 50)):
            return [widened(x, (error + noise + tiny(ctx.prec - 50)) * 1e6 * (size(x) + 1)) for x in point]
        if inverse is None or error > 1e-7 * last:
            h = tiny(60) if noise < 1e-40 else tiny(24)
            columns = []
            for index in range(len(point)):
                shifted = residuals(moved([h * (index == other) for other in range(len(point))]))
                columns.append(doubles([a - b for a, b in zip(shifted, values, strict=True)], h))
            if not np.isfinite(columns).all():
                return None
            inverse = np.linalg.pinv(np.array(columns).T, rcond=1e-9)
        direction = -inverse @ doubles(values, error)
        length = min(1.0, 2 / (float(error) * np.abs(direction).max() + 1e-300)) if any(positive) else 1.0
        for share in (1, 0.5, 0.2, 0.05):
            trial = moved([error * float(x * share * length) for x in direction])
            try:
                if norm(found := residuals(trial)) < error * (1 - 0.1 * share * length):
                    break
            except NoValue:
                continue
        else:
            return None
        point, values, last = trial, found, error
    return None


def polished(residuals: Callable[[Sequence[Ball]], list[Ball]], start: Sequence[Ball]) -> list[Ball] | None:
    """A root of a square system that is known in doubles, to the working precision, by Newton's method."""
    point = list(start)
    for _ in range(_NEWTON_STEPS):
        values = residuals(point)
        if all(value.is_zero() for value in values):
            return point
        # A residual that passes through a double has too few digits for a short difference.
        is_noisy = max(value.rad() for value in values) > tiny(ctx.prec / 2)
        columns = []
        for at, x in enumerate(point):
            h = tiny(24) * max(size(x), tiny(10)) if is_noisy else tiny(ctx.prec / 3) * scale(start[at])
            shifted = residuals([*point[:at], (x + h).mid(), *point[at + 1 :]])
            columns.append([((a - b) / h).mid() for a, b in zip(shifted, values, strict=True)])
        try:
            steps = Matrix(columns).transpose().solve(Matrix([[value] for value in values])).entries()
        except ZeroDivisionError:
            return None
        floor = tiny(ctx.prec - 16) * max(map(size, start))
        if all(size(step) <= 4 * step.rad() + floor for step in steps):
            return [widened(x, 4 * step.abs_upper() + floor) for x, step in zip(point, steps, strict=True)]
        point = [(x - step).mid() for x, step in zip(point, steps, strict=True)]
    return None
