"""The exact P(k|n) under equal competition, by quadrature of the integral that `coexistence` derives.

On the straight path of S27 the integrand oscillates, decays only as |w|^-k, and cancels to hundreds of digits
for large k. So the path is moved to the saddle in w and bent to the left into a hyperbola, along which the
trapezoidal rule converges geometrically. The other variable becomes the total abundance T = y + γ - v. Its
integrand is log-concave, and is taken by Gauss-Legendre where it is not negligible. All is in logarithms.
"""

from functools import cache
from math import pi
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre
from scipy.special import gammaln

from ..evaluator import DomainError
from ..gaussian.normal_tails import TailEvaluator, in_logarithms, log_mills
from ..grids import gridded
from .coexistence import double_integral, empty_support, gamma, invasion_offset, k, n, s, v, w, y

__all__ = ["cumulative", "log_probability", "log_support_probability"]

# The hyperbola leans by _LEAN from the vertical: half of the sector in which the integrand decays.
_LEAN, _STEP, _LENGTH = pi / 8, 0.08, 4.8
_NODES, _DEPTH, _AT_ONCE = 64, 36.0, 32


@cache
def _log_integrand(rates: str) -> TailEvaluator:
    T, z = sp.symbols("T z", real=True)
    factor, exponent, inside, outside = double_integral(rates).result
    whole = sp.log(factor) + exponent + k * sp.log(inside) + (n - k) * sp.log(outside)
    moved = sp.expand(in_logarithms(sp.expand_log(whole.subs({w: z + v, y: T - gamma + v}), force=True)))
    # v drops out of the polynomial part, and with it the terms that would cancel in floating point.
    polynomial = sp.Add(*(term for term in moved.args if not term.atoms(sp.Function)))
    reduced = sp.cancel(polynomial.subs(v, invasion_offset().result)) + (moved - polynomial)
    return TailEvaluator("the integrand of S27", (T, z, k, n, s, gamma), reduced)


@cache
def _log_empty(rates: str) -> TailEvaluator:
    chance = empty_support(rates).result
    logarithm = in_logarithms(sp.log(chance)) if chance != 0 else -sp.oo
    return TailEvaluator("the probability of no survivor", (n, gamma), logarithm)


def _saddle(excess: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the path crosses the real axis, and the width of the peak there. Neither affects the value.

    At the saddle, a normal number conditioned to exceed it does so by `excess` = s T/k on average.
    """
    variance = excess**2 / (1 + excess**2)
    crossing = 1 / excess - np.where(excess < 0.01, 2, 1) * excess
    for _ in range(5):
        near = np.minimum(crossing, 200)
        error = np.exp(-log_mills(near)) / np.sqrt(2 * pi) - near - excess
        crossing = crossing + np.where(excess < 0.01, 0, error / variance)
    return crossing, 1 / np.sqrt(k * variance)


def _window(rates: str, depth: float, k: Any, n: Any, s: Any, gamma: Any) -> tuple[np.ndarray, np.ndarray]:
    """The range of T in which the integrand is within exp(-depth) of its peak. Arguments are columns."""
    low, high = np.zeros(k.shape), np.maximum(gamma, 0) + 10 + np.sqrt(2 * depth)
    cells = 32
    while True:
        width = (high - low) / cells
        T = low + width * (np.arange(cells) + 0.5)
        crossing, scale = _saddle(s * T / k, k)
        height = _log_integrand(rates)(T, crossing, k, n, s, gamma) + np.log(scale)
        kept = height >= height.max(axis=1, keepdims=True) - depth
        first, last = (side.argmax(axis=1, keepdims=True) for side in (kept, kept[:, ::-1]))
        # A range that is tight enough stays as it is, so that no value depends on its neighbours.
        loose = first + last > 4
        if not loose.any():
            return low, high
        low = low + width * loose * np.maximum(first - 0.5, 0)
        high = high - width * loose * np.maximum(last - 0.5, 0)


_legendre = cache(np.polynomial.legendre.leggauss)


def _integral(rates: str, k: Any, n: Any, s: Any, gamma: Any) -> np.ndarray:
    low, high = _window(rates, _DEPTH, k, n, s, gamma)
    nodes, weights = _legendre(_NODES)
    T = low + (high - low) * (1 + nodes) / 2
    crossing, scale = (part[..., None] for part in _saddle(s * T / k, k))
    # The lower half of the path is the mirror image of the upper.
    angle = _STEP * (np.arange(round(_LENGTH / _STEP)) + 0.5) + 1j * _LEAN
    path = crossing + 2 * scale * (np.sin(_LEAN) + 1j * np.sinh(angle))
    logarithms = _log_integrand(rates)(T[..., None], path, *(a[..., None] for a in (k, n, s, gamma)))
    peak = logarithms.real.max(axis=(1, 2), keepdims=True)
    inner = 2 * _STEP * (np.exp(logarithms - peak) * 2 * scale * np.cosh(angle)).real.sum(axis=2)
    return peak.ravel() + np.log(inner @ weights * (high - low).ravel() / 2)


def _checked(k: Any, n: Any, s: Any, gamma: Any) -> list[np.ndarray]:
    k, n, s, gamma = arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in (k, n, s, gamma)))
    needs = {
        "whole numbers 0 <= k <= n and 1 <= n <= 1e6": (k == k.round()) & (n == n.round()) & (k >= 0)
        & (np.maximum(k, 1) <= n) & (n <= 1e6),
        "1e-6 <= s <= 1e6": (s >= 1e-6) & (s <= 1e6),
        "|gamma| <= 100": np.abs(gamma) <= 100,
    }  # fmt: skip
    for condition, holds in needs.items():
        if not holds.all():
            at = ", ".join(f"{a[~holds][0]:g}" for a in arrays)
            raise DomainError(
                f"P(k|n) needs {condition}, which fails at (k, n, s, gamma) = ({at})", where=~holds
            )
    return list(arrays)


def log_support_probability(
    k: Any, n: Any, s: Any, gamma: Any, *, rates: str = "normal", mp: bool = False
) -> Any:
    """The logarithm of the probability that k given species survive, and no others.

    It broadcasts. With `mp` it takes one point, at mpmath's working precision.
    """
    if mp:
        return _integral_mp(rates, k, n, s, gamma)
    k, n, s, gamma = arrays = _checked(k, n, s, gamma)
    values = np.array(_log_empty(rates)(n, gamma)).ravel()
    some = np.flatnonzero(k)
    for start in range(0, len(some), _AT_ONCE):
        part = some[start : start + _AT_ONCE]
        values[part] = _integral(rates, *(a.ravel()[part, None] for a in arrays))
    return values.reshape(k.shape)[()]


@gridded("rates")
def log_probability(k: Any, n: Any, s: Any, gamma: Any, *, rates: str = "normal") -> Any:
    """log P(k|n), which is finite far below the smallest float (S39). It broadcasts."""
    k, n, s, gamma = _checked(k, n, s, gamma)
    supports = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return supports + log_support_probability(k, n, s, gamma, rates=rates)


def cumulative(n: int, s: float, gamma: float, *, rates: str = "normal") -> np.ndarray:
    """The probabilities of at most 0, 1, ..., n survivors. They are not normalised: the last is a check."""
    _checked(0, n, s, gamma)
    return np.exp(log_probability(np.arange(n + 1), n, s, gamma, rates=rates)).cumsum()


def _integral_mp(rates: str, k: int, n: int, s: Any, gamma: Any) -> Any:
    """The same quadrature, on finer grids that grow with the working precision."""
    columns = [a.reshape(1, 1) for a in _checked(k, n, float(s), float(gamma))]
    if k == 0:
        return _log_empty(rates).mp(n, gamma)
    depth = 2.5 * mpmath.mp.dps + 5
    low, high = (mpmath.mpf(end.item()) for end in _window(rates, depth, *columns))
    rule: Any = GaussLegendre(mpmath.mp).get_nodes(low, high, 6 + mpmath.mp.dps // 30, mpmath.mp.prec)
    step, lean, integrand = 2 * mpmath.pi * _LEAN / depth, mpmath.mpf(_LEAN), _log_integrand(rates)
    total = mpmath.mpf(0)
    for T, weight in rule:
        crossing, scale = (float(part) for part in _saddle(np.array(float(s * T / k)), np.array(k)))
        angle, terms = mpmath.mpc(step / 2, lean), []
        while not terms or abs(terms[-1]) > mpmath.eps * abs(terms[0]):
            z = crossing + 2 * scale * (mpmath.sin(lean) + 1j * mpmath.sinh(angle))
            terms.append(mpmath.exp(integrand.mp(T, z, k, n, s, gamma)) * mpmath.cosh(angle))
            angle += step
        total += 4 * weight * step * scale * mpmath.fsum(terms).real
    return mpmath.log(total)
