"""Moments of Gaussian variables over half-planes and wedges, from their generating functions."""

from functools import cache
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from scipy import special

x, y, theta, t = sp.symbols("x y theta t", real=True)
mean, variance, overlap = sp.symbols("f v c", real=True)
# To a type checker, an applied function is not an expression, and cannot be multiplied.
_product: Any = sp.Mul


class phi(sp.Function):
    """The standard normal density."""

    def fdiff(self, argindex: int = 1) -> Any:
        return -_product(self.args[0], self)


class Phi(sp.Function):
    """The normal distribution function. SymPy would turn erfc(-x) into 2 - erfc(x), and lose the tail."""

    def fdiff(self, argindex: int = 1) -> Any:
        return phi(self.args[0])


class Offset(sp.Function):
    """(y - x cos θ)/sin θ: the mean of Y in units of its spread, given that X = 0."""

    def fdiff(self, argindex: int = 1) -> Any:
        a, b, angle = self.args
        return (-_product(sp.cos(angle)), 1, Offset(b, a, angle))[argindex - 1] / _product(sp.sin(angle))


class Wedge(sp.Function):
    """P(X > 0, Y > 0) for normal X and Y with means x and y, variance 1 and correlation cos θ."""

    def fdiff(self, argindex: int = 1) -> Any:
        a, b, angle = self.args
        if argindex == 3:
            return -_product(phi(a), phi(Offset(a, b, angle)))
        a, b = (a, b) if argindex == 1 else (b, a)
        return _product(phi(a), Phi(Offset(a, b, angle)))


@cache
def half_plane_moment(order: int) -> Any:
    """E[F^order; X > 0], for F of the given `mean` and `variance`, whose covariance with X is `overlap`."""
    generating = sp.exp(t * mean + t**2 * variance / 2) * Phi(x + t * overlap)
    return sp.collect(sp.expand(sp.diff(generating, t, order).subs(t, 0)), [Phi(x), phi(x)])


@cache
def wedge_moment(order: int) -> Any:
    """E[X^order; X > 0, Y > 0]."""
    generating = sp.exp(t * x + t**2 / 2) * Wedge(x + t, y + t * sp.cos(theta), theta)
    moment = sp.expand(sp.diff(generating, t, order).subs(t, 0))
    return sp.expand(moment.subs(sp.cos(theta) ** 3, sp.cos(theta) * (1 - sp.sin(theta) ** 2)))


def _offset(x: Any, y: Any, angle: Any) -> Any:
    # Grouped so that nothing cancels when the two edges are almost parallel.
    side = np.where(angle < np.pi / 2, 1, -1)
    return (y - side * x) / np.sin(angle) + side * x * np.tan(angle / 2) ** side


def _wedge(x: Any, y: Any, angle: Any) -> Any:
    """Owen's formula, arranged so that a far tail keeps its relative accuracy."""
    x, y = (np.where(mean == 0, 1e-150, mean) for mean in (x, y))

    def edge(a: Any, b: Any) -> Any:
        return np.sign(a) * special.ndtr(-np.abs(a)) / 2 + special.owens_t(a, _offset(a, b, angle) / a)

    return np.maximum(((x > 0) & (y > 0)) - edge(x, y) - edge(y, x), 0)


def _wedge_mp(x: Any, y: Any, angle: Any) -> Any:
    """Open the wedge from a right angle, where X and Y are independent."""

    def opening(a: Any) -> Any:
        return mpmath.npdf((y - x * mpmath.cos(a)) / mpmath.sin(a))

    return mpmath.ncdf(x) * mpmath.ncdf(y) + mpmath.npdf(x) * mpmath.quad(opening, [angle, mpmath.pi / 2])


NUMPY = {
    "phi": lambda x: np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi),
    "Phi": special.ndtr,
    "Offset": _offset,
    "Wedge": _wedge,
}
MPMATH = {
    "phi": mpmath.npdf,
    "Phi": mpmath.ncdf,
    "Offset": lambda x, y, angle: (y - x * mpmath.cos(angle)) / mpmath.sin(angle),
    "Wedge": _wedge_mp,
}
