"""Solves a system of equations at many parameter points at once, by Newton's method with continuation."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from .compiling import compiled

__all__: list[str] = []

# (unknowns, parameters), each with one column a point -> (residuals, Jacobians), one row a point.
System = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
Path = Callable[[np.ndarray, np.ndarray], np.ndarray]

_TOLERANCE = 1e-7  # Of the last step. Convergence is quadratic, so the error is near its square.
_RESIDUAL = 1e-5
_SHORTEST = 2.0**-12
_DIFFERENCE = 1e-7  # Near the square root of the rounding error.
_MOST_HALVINGS = 70


def compile_system(
    definitions: Sequence[tuple[Any, Any]],
    residuals: Sequence[Any],
    unknowns: Sequence[Any],
    parameters: Sequence[Any],
    functions: Mapping[str, Any] | None = None,
) -> System:
    """The residuals and their Jacobian, where each of `definitions` may use those before it.

    SymPy differentiates one definition at a time, and the chain rule joins them. Differentiating the
    expanded residuals would take minutes.
    """
    seeds = [sp.Dummy() for _ in unknowns]
    gradient = dict(zip(unknowns, seeds, strict=True))
    results = [sp.Dummy() for _ in residuals]
    program = []
    for name, value in (*definitions, *zip(results, residuals, strict=True)):
        program.append((name, value))
        if moving := sorted(value.free_symbols & gradient.keys(), key=str):
            terms = [sp.Mul(_partial(value, x), gradient[x], evaluate=False) for x in moving]
            gradient[name] = sp.Dummy()
            program.append((gradient[name], sp.Add(*terms, evaluate=False)))
    outputs = [results, [gradient.get(result, 0) for result in results]]
    modules = [dict(functions or {}), "scipy", "numpy"]
    evaluate = compiled([*unknowns, *parameters, *seeds], outputs, modules, program)
    directions = np.eye(len(unknowns))[..., None]

    def system(x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = evaluate(*x, *p, *directions)
        values, slopes = np.broadcast_arrays(x[0], *values)[1:], np.broadcast_arrays(x, *slopes)[1:]
        return np.array(values).T, np.array(slopes).transpose(2, 0, 1)

    return system


def differenced(residuals: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> System:
    """The system of `residuals(x, p)`, one column a point, with forward differences for its Jacobian."""

    def system(x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(x)
        moved = x[:, None] + _DIFFERENCE * np.eye(count, count + 1, 1)[..., None]
        values = residuals(moved.reshape(count, -1), np.tile(p, count + 1)).reshape(moved.shape)
        return values[:, 0].T, ((values[:, 1:] - values[:, :1]) / _DIFFERENCE).transpose(2, 0, 1)

    return system


def _partial(value: Any, x: Any) -> Any:
    # `diff` spends most of its time asking whether the answer is zero.
    return value._eval_derivative(x)


def newton(system: System, x: np.ndarray, p: np.ndarray, steps: int) -> np.ndarray:
    """Damped Newton steps from x, for unknowns of order one. A column that does not converge is NaN."""
    found, left = np.full(x.shape, np.nan, np.result_type(x, p, float)), np.arange(x.shape[1])
    for _ in range(steps):
        with np.errstate(all="ignore"):
            values, jacobians = system(x, p)
            step = _solutions(jacobians, values)
            length = np.abs(step).max(axis=0)
            x = x - step / np.sqrt(np.maximum(length, 1))
        # Where the Jacobian is huge a step can be short far from any root.
        done = (length < _TOLERANCE) & (np.abs(values).max(axis=1) < _RESIDUAL)
        found[:, left[done]] = x[:, done]
        going = ~done & (length < 1e3)
        if not going.any():
            break
        if not going.all():
            left, x, p = left[going], x.compress(going, axis=1), p.compress(going, axis=1)
    return found


def _solutions(matrices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One column a point. For one or two unknowns, Cramer's rule is many times as fast as LAPACK."""
    if values.shape[1] == 1:
        return values.T / matrices[:, 0, 0]
    if values.shape[1] == 2:
        ((a, b), (c, d)), (u, v) = matrices.transpose(1, 2, 0), values.T
        return np.array([d * u - b * v, a * v - c * u]) / (a * d - b * c)
    return on_stack(np.linalg.solve, matrices, values[..., None])[..., 0].T


def on_stack(operation: Any, matrices: np.ndarray, *rest: np.ndarray) -> np.ndarray:
    """`inv` or `solve` on a stack, with NaN for the singular ones."""
    try:
        return operation(matrices, *rest)
    except np.linalg.LinAlgError:
        with np.errstate(all="ignore"):
            singular = ~np.isfinite(np.linalg.slogdet(matrices)[1])[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, operation(regular, *rest))


def track(system: System, start: np.ndarray, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Carry the solutions `start` from t = 0 towards t = 1, each at its own pace: where each ends, and its t.

    `path(t, columns)` gives the parameters of those columns at t.
    """
    x, velocity = start.copy(), np.zeros_like(start)
    t, stride = np.zeros(x.shape[1]), np.ones(x.shape[1])
    while len(left := np.flatnonzero((t < 1) & (stride >= _SHORTEST))):
        goal = np.minimum(t + stride, 1)[left]
        moved = newton(system, x[:, left] + velocity[:, left] * (goal - t[left]), path(goal, left), 14)
        good = np.isfinite(moved).all(axis=0)
        on = left[good]
        velocity[:, on] = (moved[:, good] - x[:, on]) / (goal[good] - t[on])
        stride[left] = (goal - t[left]) * np.where(good, 2, 0.3)
        x[:, on], t[on] = moved[:, good], goal[good]
    return x, t


def follow(system: System, start: np.ndarray, path: Path) -> np.ndarray:
    """The solutions that `track` carries to t = 1. Those lost on the way are NaN."""
    x, t = track(system, start, path)
    return np.where(t == 1, x, np.nan)


def falling_root(
    function: Callable[[np.ndarray], Any], x: Any, low: Any = -np.inf, high: Any = np.inf
) -> tuple[np.ndarray, np.ndarray]:
    """For each entry of x, a place between `low` and `high` where a function falls through 0.

    `function` gives its values and slopes. The search moves right where it is positive, as a flow would, by
    Newton's method inside a shrinking bracket. The second array is false where it ended at a jump, ran away,
    or started from NaN.
    """
    going, is_root, stride, valid = np.isfinite(x), np.False_, np.inf, x
    for _ in range(_MOST_HALVINGS):
        value, slope = function(x)
        # Where it has no value, the search turns back.
        is_left, valid = np.where(np.isnan(value), x < valid, value > 0), np.where(np.isnan(value), valid, x)
        low, high = np.where(is_left, x, low), np.where(is_left, high, x)
        step, width, far = -value / slope, high - low, 2 * np.abs(x) + 1
        most = np.where(width < np.inf, np.minimum(width, 0.7 * stride), far)
        is_falling = (slope < 0) & (slope > -np.inf)
        is_done = is_falling & (np.abs(step) <= 1e-8 * np.abs(x) + 1e-15)
        fallback = np.where(width < np.inf, (low + high) / 2 - x, np.where(is_left, far, -far))
        step = np.where(is_done | is_falling & (np.abs(step) < most), step, fallback)
        x, stride, is_root = np.where(going, x + step, x), np.abs(step), is_root | going & is_done
        going = going & ~is_done & (stride > 1e-14 * np.abs(x)) & (np.abs(x) < 1e12)
        if not going.any():
            break
    return x, np.asarray(is_root)
