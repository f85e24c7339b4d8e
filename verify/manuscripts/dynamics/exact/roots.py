"""The roots of a few equations at each of some generic values of their parameters.

Newton's method runs from many starts at once, real and complex. Starts and values depend on names alone.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from zlib import crc32

import numpy as np

from ....evaluation.evaluate import compile_numpy
from ....notation.tree import Name, Node, Product, names
from .unknowns import Equations, Intractable, size

POINTS = 10
# A name that starts so takes whole values, as the time of a recursion does.
WHOLE = "#"
_STARTS, _STEPS, _WANDERING = 32, 60, 24
_MOST_UNKNOWNS = 14
_DIFFERENCE = 1e-8
_FARTHEST = 1e4


@lru_cache(maxsize=1024)
def generic(name: str) -> np.ndarray:
    """A positive value for each point. At every third point all are below 1, as probabilities must be."""
    rng = np.random.default_rng(crc32(name.encode()))
    if name.startswith(WHOLE):
        return rng.integers(1, 6, POINTS).astype(complex)
    wide, narrow = np.exp(rng.uniform(-1.3, 1.3, POINTS)), rng.uniform(0.1, 0.9, POINTS)
    return np.where(np.arange(POINTS) % 3 == 2, narrow, wide).astype(complex)


@lru_cache(maxsize=512)
def _compiled(tree: Node) -> Callable[[Mapping[str, np.ndarray]], np.ndarray]:
    return compile_numpy(tree)


@dataclass(frozen=True, eq=False)
class Roots:
    """One row for each root: the number of its point, the unknowns' values, and their relative error."""

    unknowns: tuple[str, ...]
    point: np.ndarray
    values: np.ndarray
    error: np.ndarray

    def of(self, tree: Node) -> np.ndarray:
        """The value of a tree at each root."""
        known = dict(zip(self.unknowns, self.values.T, strict=True))
        known |= {name: generic(name)[self.point] for name in names(tree) if name not in known}
        with np.errstate(all="ignore"):
            return np.broadcast_to(_compiled(tree)(known), self.point.shape).astype(complex)

    def where(self, kept: np.ndarray) -> "Roots":
        return Roots(self.unknowns, self.point[kept], self.values[kept], self.error[kept])


def work(equations: Equations) -> int:
    """The cost of `roots_of`, in nodes that are evaluated at each step."""
    return sum(map(size, equations.zeros)) * (1 + len(equations.unknowns))


@lru_cache(maxsize=256)
def roots_of(equations: Equations, nonzero: Collection[str] = frozenset()) -> Roots:
    """The distinct roots that are found. Those at which a `nonzero` unknown vanishes are not sought."""
    unknowns, count = equations.unknowns, len(equations.unknowns)
    if not count:
        return Roots((), np.arange(POINTS), np.empty((POINTS, 0), complex), np.zeros(POINTS))
    if count > _MOST_UNKNOWNS:
        raise Intractable
    zeros = list(equations.zeros)
    for at in (at for at, name in enumerate(unknowns) if name in nonzero):
        zeros[at] = Product(((1, zeros[at]), (-1, Name(unknowns[at]))))

    def residuals(point: np.ndarray, values: np.ndarray) -> np.ndarray:
        rows = Roots(unknowns, point, values, point)
        return np.stack([rows.of(zero) for zero in zeros], axis=-1)

    point = np.repeat(np.arange(POINTS), _STARTS)
    with np.errstate(all="ignore"):
        values, error = _newton(residuals, point, _starts(count, [name in nonzero for name in unknowns]))
        is_root = (np.abs(residuals(point, values)).max(axis=1) < 1e-9) & (error < 1e-5)
    found = Roots(unknowns, point, values, error).where(is_root)
    found = found.where(np.argsort(found.error, kind="stable"))
    rounded = np.column_stack([found.point, np.round(found.values.view(float), 4) + 0.0])
    return found.where(np.unique(rounded, axis=0, return_index=True)[1])


def _starts(count: int, nonzero: Collection[bool]) -> np.ndarray:
    """Half are positive, and the rest anywhere in the plane. Some lie on the axes, as many roots do."""
    rng, shape = np.random.default_rng(count), (POINTS * _STARTS, count)
    row = np.arange(shape[0])[:, None]
    turn = np.where(row % 2, np.exp(2j * np.pi * rng.random(shape)), 1)
    on_axis = (row % 4 == 0) & (rng.random(shape) < 0.5) & ~np.array(nonzero)
    return np.where(on_axis, 0, np.exp(rng.normal(0, 1.1, shape)) * turn)


def _newton(
    residuals: Callable[[np.ndarray, np.ndarray], np.ndarray], point: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares steps, since roots may be double or form a curve. The error is the last step's length."""
    count = values.shape[1]
    error, active = np.full(len(point), np.inf), np.arange(len(point))
    lingered = np.zeros(len(point), int)
    shifts = _DIFFERENCE * np.eye(count + 1, count, -1)[:, None, :]
    for number in range(_STEPS):
        here = values[active]
        found = residuals(np.tile(point[active], count + 1), (here + shifts).reshape(-1, count))
        found = found.reshape(count + 1, len(active), -1)
        is_lost = ~(np.abs(found) < 1e30).all(axis=(0, 2)) | (np.abs(here).max(axis=1) > _FARTHEST)
        found[:, is_lost] = 0
        jacobian = np.moveaxis(found[1:] - found[0], 0, -1) / _DIFFERENCE
        adjoint = jacobian.conj().swapaxes(1, 2)
        normal = adjoint @ jacobian
        damping = 1e-14 * np.abs(normal).max(axis=(1, 2), keepdims=True) + 1e-30
        step = np.linalg.solve(normal + damping * np.eye(count), adjoint @ found[0][..., None])[..., 0]
        length = (np.abs(step) / (0.5 + np.abs(here))).max(axis=1)
        # Some starts wander, and some come to rest where the residual is least but not zero.
        is_lost |= (length > 0.1) & (number > _WANDERING)
        is_lost |= (length < 1e-5) & (np.abs(found[0]).max(axis=1) > 1e-2)
        values[active] = here - step / np.maximum(1, length / 2)[:, None]
        error[active] = np.where(is_lost, np.inf, length)
        lingered[active] += length < 1e-4
        if not len(active := active[~is_lost & (length > 1e-13)]):
            break
    # At a double root the steps only halve, and stop when half of the digits are right.
    return values, np.maximum(error, np.where(lingered > 6, 2e-7, 0))
