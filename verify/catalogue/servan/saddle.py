"""The saddle point of a large pool, its classification, and the asymptotic distribution."""

from functools import cache
from math import exp
from typing import Any

import mpmath
import sympy as sp

from ....theory.gaussian.normal_tails import Phi
from ....theory.pools.coexistence import double_integral
from ....theory.pools.saddle_point import (
    asymptotic_distribution,
    asymptotic_support,
    conditions,
    exponent,
    free_energy,
    hessian,
    log_asymptotic_probability,
    saddle,
    stirling,
)
from ....theory.pools.survivor_distribution import log_probability
from ...claim import Claim
from ...paper import Entry
from ..citing import stated
from . import entry
from .exact import INTEGRAND, integrand
from .identities import as_derived, between, readable, twinned

# Identities that hold at any (y, w). The ranges keep K positive.
ANYWHERE = {
    "q": between(0.1, 0.9),
    "u": between(0.2, 2),
    "v": between(-1, 1),
    "y": between(-1, 1),
    "w": between(-1, 1),
}
_GRID = {"q": [0.05, 0.5, 0.9], "u": [0.1, 2], "v": [-0.8, 0.3, 1.5]}

DENSITY_Y = "exp(-(y - v)^2/2)/sqrt(2*pi)"
DENSITY_W = "exp(-(w - v)^2/2)/sqrt(2*pi)"
# The paper's 1 - Φ(w - v). At some saddles it is below 1e-100, and the subtraction would leave no digit.
_TAIL = "Phi(v - w)"
_H = f"q/2*(w^2 - y^2) + (1 - q)*log(Phi(y - v)) + q*log({_TAIL}) - u*y^2 + u*y*w"
_ENTROPY = "- q*log(q) - (1 - q)*log(1 - q)"
_PRODUCT = "(2*u*y + q*y - u*w) * (-v + (y - u*(w - 2*y))/(1 - q))"
_CURVATURE = "-q + (u*y + q*w) * (v + u*y/q)"
_K = f"(n*u - 1)^2 + n^2 * ({_CURVATURE}) * (2/n - 2*u - q - {_PRODUCT})"


@cache
def _saddle_mp(rates: str, bits: int, *point: Any) -> tuple[Any, Any]:
    return saddle(rates).mp(*point)


def saddle_functions(rates: str = "normal") -> dict[str, Any]:
    """y_star and w_star, as functions of (q, u, v) and, for truncated rates, of γ."""

    def coordinate(index: int) -> Any:
        return twinned(
            lambda q, u, v, gamma=0: saddle(rates)(q, u, v, gamma)[index],
            lambda q, u, v, gamma=0: _saddle_mp(rates, mpmath.mp.prec, q, u, v, gamma)[index],
        )

    return {"y_star": coordinate(0), "w_star": coordinate(1)}


_AT_SADDLE = {"y": "y_star(q, u, v)", "w": "w_star(q, u, v)"}


def _at_saddle(name: str, title: str, equation: str, *covers: str) -> Entry:
    """A statement at the solved saddle. h_yy, h_ww and h_yw are SymPy's second derivatives of h."""

    def build() -> Claim:
        second = zip(("h_yy", "h_ww", "h_yw"), map(readable, hessian().steps[-2].result), strict=True)
        named = {
            "f_1": f"y - v + {DENSITY_Y}/Phi(y - v)",
            "f_2": f"{DENSITY_W}/{_TAIL}",
            **dict(second),
        }
        return stated(
            source=f"Eq. {covers[0]}",
            equation=equation,
            where=_AT_SADDLE | {symbol: value for symbol, value in named.items() if symbol in equation},
            functions=saddle_functions(),
            parameters=_GRID,
            derivation=hessian(),
        )

    return entry(f"servan.{name}", title, covers=covers)(build)


@entry("servan.s40", "The integrand in terms of q", covers=("S40", "S41"))
def s40() -> Claim:
    where = {"q": "k/n", "h": "q/2*(y^2 - w^2) - q*log(1 - Phi(w - v)) - (1 - q)*log(Phi(y - v))"}
    text = "(k + s)/(2*pi) * exp(-s*y^2 + s*y*w) * exp(-n*h)"
    return as_derived(
        "Eqs. S40 and S41", text, double_integral(), INTEGRAND, derived=integrand(), where=where
    )


@entry("servan.s42", "The integrand with interactions that scale as 1/n", covers=("S42",))
def s42() -> Claim:
    where = {"q": "k/n", "u": "(s + 1)/n", "h": readable(exponent().result)}
    text = "(k + n*u - 1)/(2*pi) * exp(y^2 - y*w) * exp(-n*h)"
    return as_derived("Eq. S42", text, exponent(), INTEGRAND, derived=integrand(), where=where)


@entry("servan.s43", "The exponent h", covers=("S43",))
def s43() -> Claim:
    text = "q/2*(y^2 - w^2) - q*log(1 - Phi(w - v)) - (1 - q)*log(Phi(y - v)) + u*y^2 - u*y*w"
    return as_derived("Eq. S43", text, exponent(), ANYWHERE)


def _gradient(place: str, text: str, rates: str, sign: int, **parameters: Any) -> Claim:
    along_y, along_w = conditions(rates).result
    return as_derived(
        place,
        text,
        conditions(rates),
        ANYWHERE | {"c": between(-2, 2)} | parameters,
        derived=along_y + sign * sp.Symbol("c") * along_w,
        note="The second condition is added to the first with an arbitrary weight c.",
    )


@entry("servan.s44", "The saddle-point conditions", covers=("S44",))
def s44() -> Claim:
    first = f"q*y - (1 - q)*{DENSITY_Y}/Phi(y - v) + 2*u*y - u*w"
    return _gradient("Eq. S44", f"{first} + c*(-q*w + q*{DENSITY_W}/(1 - Phi(w - v)) - u*y)", "normal", 1)


@entry("servan.s94", "The saddle-point conditions for truncated rates", covers=("S94",))
def s94() -> Claim:
    first = f"q*y - (1 - q)*{DENSITY_Y}/(Phi(y - v) - Phi(-gamma)) + 2*u*y - u*w"
    text = f"{first} + c*(q*w - q*{DENSITY_W}/(1 - Phi(w - v)) + u*y)"
    return _gradient("Eq. S94", text, "truncated", -1, gamma=between(2.5, 3))


s45_yy = _at_saddle(
    "s45.yy",
    "The curvature of h in y",
    f"h_yy = 2*u + q + (1 - q) * f_1 * {DENSITY_Y}/Phi(y - v) = 2*u + q + {_PRODUCT}",
    "S45",
)
s45_ww = _at_saddle(
    "s45.ww", "The curvature of h in w", f"h_ww = -q + q * (-w + v + f_2) * f_2 = {_CURVATURE}", "S45"
)
s55 = _at_saddle("s55", "The discriminant", "h_yy*h_ww - h_yw^2 = h_yy*h_ww - u^2", "S55")
s45_yw = _at_saddle("s45.yw", "The mixed derivative of h", "h_yw = -u", "S45")
s56 = _at_saddle("s56", "h is convex in y", f"h_yy >= {_PRODUCT} >= 0", "S56")
s57 = _at_saddle(
    "s57",
    "The first condition, rearranged",
    f"2*u*y + q*y - u*w = (1 - q) * {DENSITY_Y}/Phi(y - v)",
    *("S57", "S66", "S69", "S70"),
)
s58 = _at_saddle("s58", "The second factor is f₁", "-v + (y - u*(w - 2*y))/(1 - q) = f_1", "S58")
s59 = _at_saddle(
    "s59",
    "The second condition, rearranged",
    f"u*y + q*w = q * {DENSITY_W}/{_TAIL}",
    *("S59", "S66", "S69", "S70"),
)
s60 = _at_saddle("s60", "The second factor of the curvature in w", "v + u*y/q = -(w - v) + f_2", "S60")
s62 = _at_saddle("s62", "h is concave in w", "h_ww = -q * (1 + f_2*(w - v - f_2)) <= 0", "S62")
s64 = _at_saddle("s64", "The critical point is a saddle", "h_yy*h_ww - h_yw^2 <= -u^2 < 0", "S64", "S54")


@entry("servan.s63", "f₃ is the derivative of f₄, and is positive", covers=("S63",))
def s63() -> Claim:
    x = sp.Symbol("x")
    below: Any = Phi(x)
    return stated(
        equation="slope = 1 + f_2*(x - f_2) > 0",
        where={
            "slope": readable((x - below.diff(x) / (1 - below)).diff(x)),
            "f_2": "Phiprime(x)/Phi(-x)",
        },
        parameters={"x": [-20, -5, -2, -1, -0.3, 0.3, 1, 2, 5, 20]},
        note="`slope` is SymPy's derivative of f₄ = x - f₂.",
    )


def _in_a_pool(place: str, text: str, derivation: Any, **more: Any) -> Claim:
    where = _AT_SADDLE | more.pop("where", {})
    parameters = _GRID | {"n": 100}
    return as_derived(place, text, derivation, parameters, where=where, functions=saddle_functions(), **more)


@entry("servan.s48", "The determinant K", covers=("S48",))
def s48() -> Claim:
    return _in_a_pool("Eq. S48", _K, asymptotic_support(), derived=asymptotic_support().steps[-2].result)


@entry("servan.s47", "The probability of a support in a large pool", covers=("S47", "S49", "S50"))
def s47() -> Claim:
    factor = "(n*(q + u) - 1)/sqrt(K)"
    text = f"{factor} * exp(-n*h + y*(y - w)) = {factor} * exp(n*H + G)"
    where = {"K": _K, "h": readable(exponent().result), "H": _H, "G": "y*(y - w)"}
    return _in_a_pool("Eqs. S47, S49 and S50", text, asymptotic_support(), where=where)


@entry("servan.s51", "Stirling's approximation of the binomial coefficient", covers=("S51",))
def s51() -> Claim:
    return as_derived(
        "Eq. S51",
        "exp(-n*(q*log(q) + (1 - q)*log(1 - q))) / sqrt(2*pi*n*q*(1 - q)) = binomial(n, q*n)",
        stirling(),
        {"n": [100, 1000], "q": [0.2, 0.5, 0.7]},
        derived=sp.exp(stirling().result),
        note="The next term of Stirling's series is (1 - 1/q - 1/(1 - q))/(12 n), at most 0.44% here.",
        rtol=0.005,
    )


@entry("servan.s52", "The asymptotic distribution as it reads is the derived one", covers=("S52",))
def s52() -> Claim:
    text = "log((n*(q + u) - 1)/sqrt(2*pi*n*q*(1 - q)*K) * exp(n*F + G))"
    where = {"K": _K, "F": f"{_H} {_ENTROPY}", "G": "y*(y - w)"}
    return _in_a_pool("Eq. S52", text, asymptotic_distribution(), where=where)


def _against_exact(place: str, rates: str) -> Claim:
    return stated(
        source=place,
        note="The relative error is of order 1/k + 1/(n - k) + 1/s.",
        equation="asymptotic(k, n, n*u - 1, gamma) = exact(k, n, n*u - 1, gamma)",
        functions={
            "asymptotic": lambda *point: exp(log_asymptotic_probability(*point, rates=rates)),
            "exact": lambda *point: exp(log_probability(*point, rates=rates)),
        },
        parameters={"n": 1000, "k": [300, 450, 540, 700], "u": [0.5, 2], "gamma": [0, 1]},
        rtol=0.01,
        derivation=asymptotic_distribution(rates),
    )


@entry("servan.s52.exact", "The asymptotic P(k|n) against the exact one, tails included", covers=("S52",))
def s52_exact() -> Claim:
    return _against_exact("Eq. S52", "normal")


@entry("servan.s93.exact", "The same for truncated rates, with the prefactor restored", covers=("S93",))
def s93_exact() -> Claim:
    return _against_exact("Eq. S93", "truncated")


@entry("servan.s53", "The growth rate F", covers=("S53",))
def s53() -> Claim:
    return as_derived("Eq. S53", f"{_H} {_ENTROPY}", free_energy(), ANYWHERE)


@entry("servan.s93", "The growth rate F for truncated rates", covers=("S93",))
def s93() -> Claim:
    text = (
        "q/2*(w^2 - y^2) + (1 - q)*log(Phi(y - v) - Phi(-gamma)) + q*log(1 - Phi(w - v))"
        f" - u*y^2 + u*y*w {_ENTROPY}"
    )
    return as_derived("Eq. S93", text, free_energy("truncated"), ANYWHERE | {"gamma": between(2.5, 3)})
