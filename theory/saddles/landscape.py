"""An exponent as a function of arrays, with one column for each place and values of the parameters."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import IntEnum
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ..compiling import compiled
from ..continuation import on_stack
from .exponent import Exponent, slope

__all__: list[str] = []

Array = Any  # Real or complex. NumPy's stubs give such an array no real part.
# In a sum, exp(2 pi i m k) = 1 for any whole m, so a complex saddle may be one of f + 2 pi i m x.
WINDING = sp.Dummy("m", real=True)
# Nodes along each axis, by the number of variables.
NODES = {1: 401, 2: 41, 3: 17, 4: 9}
_FARTHEST = 13.0  # The grid ends at sinh of this.
# A Hessian is flat if it changes by half within the distance over which f falls by this much.
_FALL = 1e-9
_FUNCTIONS = {
    # A limit such as 0.29 n is whole, though it rounds to just below.
    "floor": lambda x: np.floor(x + 1e-9),
    "ceiling": lambda x: np.ceil(x - 1e-9),
    # Adding zero clears the sign of a zero imaginary part, which would pick the other branch.
    "log": lambda x: np.log(x + 0.0),
    "sqrt": lambda x: np.sqrt(x + 0.0),
}


class Fault(IntEnum):
    """Why a place that may dominate has no expansion."""

    NONE, LOST, FLAT, SINGULAR, POLE, CORNER, CONTOUR, CANCELS, REVERSED = range(9)


class Saddles(NamedTuple):
    """Places that contribute, along the last axis. `column` says for which values of the parameters.

    sides: for each variable, 0 inside its range, and +1 or -1 at the lower or upper end. That is doubled
        where f has no slope there.
    root: det(-Hessian)^(-1/2) in the variables that are inside, times the contour's signed count.
    """

    column: Array
    x: Array
    sides: Array
    winding: Array
    height: Array
    root: Array
    fault: Array

    def only(self, chosen: Array) -> "Saddles":
        return Saddles(*(each[..., chosen] for each in self))


def joined(parts: Sequence[Saddles]) -> Saddles:
    return Saddles(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))


def on_arrays(
    arguments: Sequence[Any], outputs: Sequence[Any], definitions: Any = None
) -> Callable[..., Any]:
    """A function that stacks `outputs`. It uses real numbers, and complex ones where those give NaN."""
    function = compiled(arguments, list(outputs), [_FUNCTIONS, "scipy", "numpy"], definitions)

    def stacked(*values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array(np.broadcast_arrays(*function(*values), *values)[: len(outputs)]) + 0.0

    def evaluate(*values: Array) -> Array:
        found = stacked(
            *(each if np.iscomplexobj(each) and each.imag.any() else each.real for each in values)
        )
        if (lost := np.isnan(found).any(axis=0)).any():
            # SciPy has some functions only for real numbers.
            with suppress(TypeError):
                again = stacked(*(np.broadcast_to(each, lost.shape)[lost] + 0j for each in values))
                found = found.astype(complex)
                found[:, lost] = again
        return found

    return evaluate


def distinct(column: Array, x: Array) -> Array:
    """The positions of the finite points of x, with one for each that a column has several times."""
    finite = np.flatnonzero(np.isfinite(x).all(axis=0))
    # The shift keeps a simple number from lying where the rounding changes.
    keys = np.round(np.vstack([column, x.real, x.imag])[:, finite] + 1.234e-6, 5)
    order = np.lexsort(keys[::-1])
    return finite[order[np.diff(keys[:, order], prepend=np.nan).any(axis=0)]]


class Landscape:
    """Methods take x with one row for each variable, and p with one for each parameter and the winding."""

    def __init__(self, exponent: Exponent, parameters: Sequence[Any]) -> None:
        self.exponent, self.size = exponent, len(exponent.ranges)
        x = exponent.variables
        self.arguments = (*x, *parameters, WINDING)
        f = exponent.regular + (2 * sp.pi * sp.I * WINDING * x[0] if exponent.ranges[0].is_sum else 0)
        slopes = [slope(f, each) for each in x]
        self._f = on_arrays(self.arguments, [exponent.regular, *exponent.positive])
        self._slopes = on_arrays(self.arguments, [*slopes, *(a.diff(b) for a, b in product(slopes, x))])
        self._limits = on_arrays(self.arguments, [end for each in exponent.ranges for end in each[1:3]])

    def height(self, x: Any, p: Array) -> Array:
        """The real part of f, and -inf where the integrand is zero, undefined or overflows."""
        f, *positive = self._f(*x, *p)
        height = f.real - 2 * np.pi * p[-1] * x[0].imag if p[-1].any() else f.real
        for each in positive:
            height = np.where((each.real < 0) & (each.imag == 0), -np.inf, height)
        return np.where(np.isfinite(height), height, -np.inf)

    def slopes(self, x: Array, p: Array) -> tuple[Array, Array]:
        """Gradients and Hessians, with one row a place."""
        found: Any = self._slopes(*x, *p).T
        return found[:, : self.size], found[:, self.size :].reshape(-1, self.size, self.size)

    def limits(self, x: Any, p: Array) -> tuple[Array, Array]:
        found = self._limits(*x, *p).real
        return found[::2], found[1::2]

    def grid(self, p: Array, nodes: int) -> Array:
        """Places that fill the ranges and crowd at their ends, as (variable, column, node, node, ...)."""
        p = p.reshape(*p.shape, *[1] * self.size)
        x: Any = np.zeros((self.size, p.shape[1], *[nodes] * self.size))
        for i, t in enumerate(
            np.meshgrid(*[np.linspace(0, 1, nodes)] * self.size, indexing="ij", sparse=True)
        ):
            low, high = (each[i] for each in self.limits(x, p))
            lower, upper = (end.is_infinite for end in self.exponent.ranges[i][1:3])
            far = np.sinh(_FARTHEST * t**2)
            if lower and upper:
                x[i] = np.sinh(_FARTHEST * (2 * t - 1) * (0.2 + 0.8 * (2 * t - 1) ** 2))
            elif lower or upper:
                x[i] = high - far if lower else low + far
            else:
                x[i] = np.where(t < 1, low + (high - low) * np.sin(np.pi * t / 2) ** 2, high)
        return x

    @cached_property
    def periodic(self) -> Array:
        """For each variable, whether the integrand at a whole n has its range as a period."""
        found, f = [], self.exponent.f
        for x, lower, upper, is_sum in self.exponent.ranges:
            parts = (sp.exp(f), self.exponent.weight, *self.exponent.amplitudes)
            shifted = (sp.expand(each.subs(x, x + upper - lower)) - sp.expand(each) for each in parts)
            found.append(not is_sum and (upper - lower).has(sp.pi) and all(each == 0 for each in shifted))
        return np.array(found)

    def wrapped(self, x: Array, p: Array) -> Array:
        """With each periodic variable in its range."""
        low, high = self.limits(x.real, p)
        with np.errstate(invalid="ignore"):
            turns = np.floor((x.real - low) / (high - low) + 1e-7) * (high - low)
        return x - np.where(self.periodic[:, None], turns, 0)

    def among(self, hessians: Array, chosen: Array) -> Array:
        """Minus the Hessians in the chosen variables, with the identity in the others."""
        return np.where(chosen.T[:, :, None] & chosen.T[:, None], -hessians, np.eye(self.size))

    def classified(self, column: Array, x: Array, ends: Array, p: Array) -> Saddles:
        """Stationary places, or ends, with what their expansions need to know. `ends` is 0, +1 or -1."""
        slopes, hessians = self.slopes(x, p)
        curvature = np.abs(np.diagonal(hessians, axis1=1, axis2=2))
        sides = ends * np.where(np.abs(slopes.T) <= 1e-7 * np.sqrt(curvature.T), 2, 1)
        is_gaussian = np.abs(sides) != 1
        own = self.among(hessians, is_gaussian)
        is_finite: Any = np.isfinite(own).all(axis=(1, 2)) & np.isfinite(slopes).all(axis=1)
        own[~is_finite] = np.eye(self.size)
        spread, volume = on_stack(np.linalg.inv, own), np.linalg.det(own)
        is_flat: Any = ~np.isfinite(spread).all(axis=(1, 2))
        for i in range(self.size):
            step = spread[:, i].T * np.sqrt(2 * _FALL / np.abs(spread[:, i, i])) * is_gaussian
            moved = self.among(self.slopes(x + step * np.where(ends[i], ends[i], 1), p)[1], is_gaussian)
            is_flat |= ~(np.abs(np.linalg.det(moved) / volume - 1) < 0.5)
        # Half a Gaussian is integrated only where it falls inwards, and is not coupled to another variable.
        halves = np.abs(sides.T) == 2
        mixed = np.abs(own * (1 - np.eye(self.size))).sum(axis=2) > 1e-9 * curvature
        is_corner = (halves & (mixed | (np.diagonal(np.real(own), axis1=1, axis2=2) < -1e-9))).any(axis=1)
        for i, each in enumerate(self.exponent.ranges):
            for end, limit in ((1, each.lower), (-1, each.upper)):
                is_corner |= (ends[i] == end) & limit.has(*self.exponent.variables)
        fault = np.select([~is_finite, is_flat, is_corner], [Fault.SINGULAR, Fault.FLAT, Fault.CORNER])
        inside = np.where(is_finite[:, None, None], self.among(hessians, sides == 0), own) + 0j
        root = 1 / np.sqrt(np.linalg.eigvals(inside) if self.size > 1 else inside[:, 0]).prod(axis=1)
        return Saddles(column, x + 0j, sides, p[-1], self.height(x, p), root, fault)
