"""All the real fixed points of a few equations, stable or not, by Newton's method from many starts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Gives (starts, equations) from (starts, variables).
Balances = Callable[[np.ndarray], np.ndarray]

_STARTS, _ITERATIONS = 768, 60
_MOST = 12
_SAME, _CONVERGED = 1e-6, 1e-10


class Roots(NamedTuple):
    """`are_all` is false if there are none or too many, as there are on a line of them."""

    states: tuple[tuple[float, ...], ...]
    are_all: bool


def _slopes(balances: Balances, x: np.ndarray) -> np.ndarray:
    steps = 1e-6 * (np.abs(x) + 1e-6)
    moves = (steps * unit for unit in np.eye(x.shape[1]))
    return np.stack([balances(x + h) - balances(x - h) for h in moves], axis=2) / (2 * steps[:, None])


@np.errstate(all="ignore")
def polished(balances: Balances, starts: np.ndarray) -> np.ndarray:
    """The root that each start leads to, or NaN."""
    x, roots, rows = starts.astype(float), np.full(starts.shape, np.nan), np.arange(len(starts))
    for _ in range(_ITERATIONS):
        f, J = balances(x), _slopes(balances, x)
        # At the edge of a domain, as for a root of x = 0, a state may balance and have no slope.
        J = np.where((f == 0).all(axis=1)[:, None, None], np.nan_to_num(J), J)
        usable = np.isfinite(f).all(axis=1) & np.isfinite(J).all(axis=(1, 2)) & (np.abs(x).max(axis=1) < 1e12)
        x, f, J, rows = x[usable], f[usable], J[usable], rows[usable]
        if not len(x):
            break
        step = (np.linalg.pinv(J, 1e-10) @ f[:, :, None])[:, :, 0]
        size = np.abs(x).max(axis=1, keepdims=True) + 1e-6
        is_still = (np.abs(step) <= _CONVERGED * (np.abs(x) + 1e-3 * size)).all(axis=1)
        is_root = is_still & (np.abs(f) <= 1e-8 * np.abs(J).max(axis=2) * size + 1e-300).all(axis=1)
        x = x - step
        roots[rows[is_root]] = np.where(np.abs(x) < 1e-9 * np.maximum(size, 1e-2), 0, x)[is_root]
        x, rows = x[~is_still], rows[~is_still]
    return roots


def every_root(balances: Balances, variables: int) -> Roots:
    """Those with no negative entry come first, and among them those with fewest zeros."""
    rng = np.random.default_rng(0)
    shape = _STARTS, variables
    sizes = 10 ** (rng.uniform(-3, 5, (_STARTS, 1)) * rng.random((_STARTS, 1)) + rng.normal(0, 0.7, shape))
    found = polished(balances, sizes * rng.choice([1, 0, -1], shape, p=[0.75, 0.15, 0.1]))
    distinct: list[np.ndarray] = []
    for root in found[np.isfinite(found).all(axis=1)]:
        if len(distinct) <= 4 * _MOST and not any(
            np.allclose(root, other, _SAME, 1e-9) for other in distinct
        ):
            distinct.append(root)
    distinct.sort(key=lambda root: ((root < 0).any(), (root == 0).sum(), *np.abs(root)))
    return Roots(tuple(tuple(root.tolist()) for root in distinct[:_MOST]), 0 < len(distinct) <= _MOST)


def followed(balances_at: Callable[[float], Balances], root: tuple[float, ...], steps: int = 6) -> np.ndarray:
    """Where a root of `balances_at(0)` has moved at 1. It is NaN if the root is lost on the way."""
    x = np.array([root])
    for share in np.linspace(0, 1, steps + 1)[1:]:
        x = polished(balances_at(share), x)
    return x[0]
