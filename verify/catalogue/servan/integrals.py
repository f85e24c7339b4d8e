"""The single integrals of sections S3 and S6, typed as they read and evaluated by general-purpose routines.

They share no code with the contour quadrature of the derived double integral, to which they are compared.
"""

from collections.abc import Callable, Mapping
from functools import cache
from math import exp, inf, log, pi, sqrt
from typing import Any

import numpy as np
from scipy.special import ndtr as Phi
from scipy.special import ndtri as Phi_inverse
from scipy.special import wofz

from ...claim import Claim
from ..citing import stated
from . import entry
from .exact import support_probability

_ONE = {"n": [2, 8], "s": [0.5, 3], "gamma": [-0.5, 0.7]}
_SEVERAL = {"k": [5, 7], "n": 9, "s": [2, 6], "gamma": [-0.5, 0.7]}

# The window T and the number of points m of the discrete transform.
_WINDOW, _POINTS = 800.0, 1 << 15


def _integral(integrand: Callable[[float], float], low: float, high: float, **options: Any) -> float:
    from scipy.integrate import quad

    return quad(integrand, low, high, **{"epsabs": 1e-14, "epsrel": 1e-10, "limit": 200} | options)[0]


def _claim(number: str, equation: str, printed: Any, parameters: Mapping[str, Any], rtol: float) -> Claim:
    return stated(
        source=f"Eq. {number}",
        note=f"{number}() is the equation's own expression, evaluated numerically."
        + " P() is the derived probability of a support." * ("P(" in equation),
        equation=equation,
        functions={number: printed, "P": support_probability},
        parameters=parameters,
        rtol=rtol,
    )


def _F(w: Any, k: float) -> Any:
    """S34. exp(-w²/2) (1 - Φ(iw)) is half the Faddeeva function at -w/√2, which does not overflow."""
    return (wofz(-w / sqrt(2)) / 2) ** k


@entry("servan.s30", "The integral over w for one survivor", covers=("S30",))
def s30() -> Claim:
    def printed(a: float) -> float:
        even = _integral(lambda w: _F(w, 1).real, 0, inf, weight="cos", wvar=a, epsabs=1e-11)
        odd = _integral(lambda w: _F(w, 1).imag, 0, inf, weight="sin", wvar=a, epsabs=1e-11)
        return 2 * (even + odd)

    equation = "1 + S30(a) = 1 + sqrt(2*pi) * Theta(-a) * exp(-a^2/2)"
    return _claim("S30", equation, printed, {"a": [-2, -1, -0.3, 0.3, 2]}, 1e-9)


@entry("servan.s31", "One survivor, as an integral with a step", covers=("S31",))
def s31() -> Claim:
    def printed(n: float, s: float, gamma: float) -> float:
        v = gamma * s / (1 + s)
        integral = _integral(lambda y: exp(-((s + 1) ** 2) * y**2 / 2) * Phi(y - v) ** (n - 1), -v / s, inf)
        return (s + 1) / sqrt(2 * pi) * integral

    return _claim("S31", "P(1, n, s, gamma) = S31(n, s, gamma)", printed, _ONE, 1e-9)


@entry("servan.s32", "One survivor, as an integral over its growth rate", covers=("S32",))
def s32() -> Claim:
    def printed(n: float, alpha: float, mu: float, gamma: float) -> float:
        v = gamma * (alpha - mu) / alpha
        return _integral(lambda y: exp(-(y**2) / 2) * Phi(mu * y / alpha - v) ** (n - 1), -gamma, inf) / sqrt(
            2 * pi
        )

    parameters = {"n": [2, 8], "alpha": [-1, -3], "mu": -0.6, "gamma": [-0.5, 0.7]}
    return _claim("S32", "P(1, n, alpha/mu - 1, gamma) = S32(n, alpha, mu, gamma)", printed, parameters, 1e-9)


def _discrete_transform(k: float, T: float, m: int) -> tuple[np.ndarray, np.ndarray]:
    """The points x_l, and the right-hand side of S36 at each."""
    delta, j = T / m, np.arange(m)
    D = np.fft.fft((-1.0) ** j * _F((j - m / 2) * delta, k))
    return 2 * pi * (j - m / 2) / T, (-1.0) ** (j - m / 2) * delta * D


@cache
def _transform(k: float) -> Callable[[float], Any]:
    from scipy.interpolate import CubicSpline

    x, values = _discrete_transform(k, _WINDOW, _POINTS)
    return CubicSpline(x, np.real(values))


@entry("servan.s33", "The double integral through a Fourier transform", covers=("S33", "S35"))
def s33() -> Claim:
    def printed(k: float, n: float, s: float, gamma: float) -> float:
        v = gamma * s / (k + s)

        def integrand(y: float) -> float:
            weight = exp(-(k + 2 * s) * (y**2 + 2 * v * y) / 2 + s * v * y) * Phi(y) ** (n - k)
            return weight * _transform(k)(-s * (y + v) - k * v)

        return (k + s) / (2 * pi) * _integral(integrand, -5, 5, epsrel=1e-7)

    return _claim("S33", "P(k, n, s, gamma) = S33(k, n, s, gamma)", printed, _SEVERAL, 1e-6)


@entry("servan.s36", "The Riemann sum of S35 as a discrete Fourier transform", covers=("S36",))
def s36() -> Claim:
    T = 20.0

    def riemann(l: float, m: float, k: float) -> float:
        t = (np.arange(m) - m / 2) * T / m
        return (T / m * _F(t, k) * np.exp(-1j * t * 2 * pi * (l - m / 2) / T)).sum().real

    def printed(l: float, m: float, k: float) -> float:
        return _discrete_transform(k, T, round(m))[1][round(l)].real

    return stated(
        note="The sum of S35 is read with t_j in its exponent, where the text we checked has t.",
        equation="S35(l, m, k) = S36(l, m, k)",
        functions={"S35": riemann, "S36": printed},
        parameters={"l": [9, 12], "m": [30, 32], "k": [2, 3]},
        rtol=1e-9,
    )


@entry("servan.s37", "The same on the unit interval", covers=("S37",))
def s37() -> Claim:
    def printed(k: float, n: float, s: float, gamma: float) -> float:
        v = gamma * s / (k + s)

        def integrand(z: float) -> float:
            y = Phi_inverse(z)
            weight = exp(-y * (2 * v * (k + s) + y * (k - 1 + 2 * s)) / 2 + (n - k) * log(z))
            return _transform(k)(-s * (y + v) - k * v) * weight

        return (k + s) / sqrt(2 * pi) * _integral(integrand, 0, 1, epsrel=1e-7)

    return _claim("S37", "P(k, n, s, gamma) = S37(k, n, s, gamma)", printed, _SEVERAL, 1e-6)


@entry("servan.s38", "One survivor, on the unit interval", covers=("S38",))
def s38() -> Claim:
    def printed(n: float, s: float, gamma: float) -> float:
        v = gamma * s / (1 + s)

        def integrand(z: float) -> float:
            y = Phi_inverse(z)
            return exp(-((s + 1) ** 2) * (y + v) ** 2 / 2 + y**2 / 2 + (n - 1) * log(z))

        return (s + 1) * _integral(integrand, Phi(-gamma), 1)

    return _claim("S38", "P(1, n, s, gamma) = S38(n, s, gamma)", printed, _ONE, 1e-9)


@entry("servan.s88", "The mass that truncation removes", covers=("S88",))
def s88() -> Claim:
    def printed(shift: float, gamma: float) -> float:
        def integrand(z: float) -> float:
            return (np.heaviside(z - shift + gamma, 0.5) - 1) * exp(-((z - shift) ** 2) / 2)

        return _integral(integrand, -15, 15, points=[shift - gamma])

    parameters = {"mu": -0.6, "d": [0.5, 2], "gamma": [-0.5, 0.7]}
    return _claim("S88", "S88(mu*d, gamma) = -sqrt(2*pi) * Phi(-gamma)", printed, parameters, 1e-9)
