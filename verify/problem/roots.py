"""Roots: that of an implicit equation which lies nearest to a value, and the other ones of a system."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ..evaluation.evaluate import Unvouched
from ..notation.tree import Constant, Node, Product, Sum, rational
from .scope import Scope, Undefined, Values, rounded

_REAL_STARTS = np.array([0, 0.1, -0.1, 0.5, -0.5, 2, -2, -0.95])
_COMPLEX_STARTS = np.array([0, 0.3, -0.3, 0.3j, -0.3j, 1 + 1j, -1.1 + 0.9j, -0.9 - 1.1j, 1 - 1j])
# Distances between the roots of a system, as shares of their size. A double root has few digits.
_SAME_ROOT, _PLAINLY_NEARER = 1e-3, 0.6
_OFFSETS = np.concatenate([np.geomspace(1e-6, 1e6, 49), np.linspace(0.05, 3, 60)])
_FEW_STARTS, _MANY_STARTS, _MOST_ROOTS = 4, 40, 8


def nearest_root(
    residual: Callable[[np.ndarray], np.ndarray], near: np.ndarray, *, steps: int = 80
) -> np.ndarray:
    """For each entry of `near`, the closest zero of `residual` that was found, or NaN.

    `residual` takes arrays (starts, len(near)). A real value with no real root gets a complex one.
    """
    if np.iscomplexobj(near):
        return _search(residual, near, _COMPLEX_STARTS, steps)
    roots = _search(residual, near, _REAL_STARTS, steps)
    if np.isnan(roots).any():
        roots = np.where(np.isnan(roots), _search(residual, near, _COMPLEX_STARTS, steps), roots)
    return roots


def _search(
    residual: Callable[[np.ndarray], np.ndarray], near: np.ndarray, starts: np.ndarray, steps: int
) -> np.ndarray:
    """The secant method from several starts. Only ratios of residuals enter, so their scale is irrelevant."""
    scale = np.where(np.abs(near) > 0, np.abs(near), 1.0)
    previous = near + starts[:, None] * scale
    before = residual(previous) + 0 * previous
    x = previous + 1e-4 * scale
    smallest = np.abs(before)
    done = np.zeros(x.shape, dtype=bool)
    for _ in range(steps):
        now = residual(x)
        lost = ~np.isfinite(now)
        step = np.where(lost, (x - previous) / 2, now * (x - previous) / (now - before))
        step = np.where(done | (now == 0), 0, step)
        # A short step beside a pole is no root: the residual must have fallen as well.
        done |= (np.abs(step) <= 1e-10 * (np.abs(x) + 1e-6 * scale)) & (np.abs(now) <= smallest) & ~lost
        previous, before = np.where(lost, previous, x), np.where(lost, before, now)
        x = x - step
        if np.all(done | ~np.isfinite(x)):
            break
    if not np.iscomplexobj(near):
        x = np.real_if_close(x)
    distance = np.where(done & np.isfinite(x), np.abs(x - near), np.inf)
    roots = x[distance.argmin(axis=0), np.arange(len(near))]
    return np.where(np.isfinite(distance.min(axis=0)), roots, np.nan)


def at_other_roots(scope: Scope, values: Values, *, nearer: bool) -> list[tuple[Values, Scope]]:
    """The roots of a system besides the one that its guesses lead to, each with a scope that starts there.

    They come in order of distance from the guesses, and are real if those are. With `nearer`, only those
    are sought that lie plainly nearer to the guesses, and that the solver therefore jumped over.
    """
    values = dict(values)
    own = np.array([rounded(value) for value in scope.solve(values).values()])
    guess = np.array([rounded(scope.value(node, values)) for node in scope.unknowns.values()])
    size = np.maximum(np.abs(own), np.abs(guess))
    size = np.where(size > 0, size, 1.0)

    def distance(first: np.ndarray, second: np.ndarray) -> float:
        return float(np.linalg.norm((first - second) / size))

    reach = _PLAINLY_NEARER * distance(own, guess) if nearer else np.inf
    if reach < _SAME_ROOT:
        return []
    found = [own]
    for start in _starts(scope, values, guess + 0 * own, size, reach):
        with suppress(Undefined, Unvouched):
            root = np.array([rounded(value) for value in scope.solve(dict(values), list(start)).values()])
            if distance(root, guess) < reach and all(distance(root, seen) > _SAME_ROOT for seen in found):
                found.append(root)
    others = sorted(found[1:], key=lambda root: distance(root, guess))[:_MOST_ROOTS]
    named = [dict(zip(scope.unknowns, root.tolist(), strict=True)) for root in others]
    return [(root, replace(scope, unknowns={n: _written(v) for n, v in root.items()})) for root in named]


def _starts(scope: Scope, values: Values, guess: np.ndarray, size: np.ndarray, reach: float) -> np.ndarray:
    """Rows from which to solve: within `reach` sizes of the guess, or if that is infinite at every scale."""
    is_far = reach == np.inf
    if len(guess) == 1 and not np.iscomplexobj(guess):
        offsets = np.concatenate([-_OFFSETS, [0], _OFFSETS]) if is_far else np.linspace(-reach, reach, 17)
        line = np.unique([centre + size * offsets for centre in (guess, guess * (not is_far))])
        known = {name: rounded(value) for name, value in values.items()}
        with np.errstate(all="ignore"):
            gaps = np.array([np.real(scope.sides_at(known, [x])[0] @ [1, -1]) for x in line])
        # A double root shows only as a dip.
        dips = (np.abs(gaps[1:-1]) < np.abs(gaps[:-2])) & (np.abs(gaps[1:-1]) < np.abs(gaps[2:]))
        crossings = np.sign(gaps[:-1]) * np.sign(gaps[1:]) <= 0
        starts = np.concatenate([((line[:-1] + line[1:]) / 2)[crossings], line[1:-1][dips]])
        return starts[np.argsort(np.abs(starts - guess))[:_MANY_STARTS], None]
    random, shape = np.random.default_rng(0), (_MANY_STARTS if is_far else _FEW_STARTS, len(guess))
    steps = random.uniform(-1, 1, shape) + (
        1j * random.uniform(-1, 1, shape) if np.iscomplexobj(guess) else 0
    )
    if not is_far:
        return guess + reach * size * steps
    # Half keep the signs of the guess, as a physical root does.
    scaled = np.where(guess, guess, 1) * 10 ** (1.5 * np.real(steps))
    return np.where(np.arange(shape[0])[:, None] % 2, scaled, 3 * size * steps)


def _written(value: complex) -> Node:
    real, imaginary = rational(Fraction(value.real)), rational(Fraction(value.imag))
    return Sum(((1, real), (1, Product(((1, imaginary), (1, Constant("i"))))))) if value.imag else real
