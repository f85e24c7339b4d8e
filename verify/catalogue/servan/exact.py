"""The exact distribution of survivors under equal competition, with normal and with truncated rates."""

from dataclasses import replace
from functools import cache
from math import exp
from typing import Any

import sympy as sp

from ....theory.pools.coexistence import double_integral, empty_support, k, n, w
from ....theory.pools.survivor_distribution import cumulative, log_support_probability
from ...claim import Claim
from ..citing import stated
from . import entry
from .identities import as_derived, between, readable


def support_probability(k: float, n: float, s: float, gamma: float, rates: str = "normal") -> float:
    """The derived double integral."""
    return exp(log_support_probability(k, n, s, gamma, rates=rates))


@cache
def _distribution(n: int, s: float, gamma: float, rates: str) -> Any:
    return cumulative(n, s, gamma, rates=rates)


def _simulated(place: str, equation: str, atol: float, rates: str, **parameters: Any) -> Claim:
    definition = {"F": "at_most(k, n, s, gamma)"} if "F" in equation else {"P": "support(k, n, s, gamma)"}
    return stated(
        source=place,
        model="pool-rank-one",
        equation=equation,
        where=definition,
        functions={
            "support": lambda *point: support_probability(*point, rates=rates),
            "at_most": lambda k, n, s, gamma: _distribution(round(n), s, gamma, rates)[round(k)],
        },
        parameters={"rates": rates, **parameters},
        over="k",
        rtol=0,
        atol=atol,
        derivation=double_integral(rates),
    )


_EIGHT: dict[str, Any] = {"n": 8, "u": [0.2, 0.5], "gamma": [-0.5, 0.7], "k": list(range(9))}
_COUNTED = "probability = binomial(n, k) * P"


@entry("servan.s26", "The probability that k given species survive", covers=("S26",))
def support() -> Claim:
    parameters = {"n": 3, "u": [0.5, 2], "gamma": [-0.5, 0.7], "k": [0, 1, 2, 3]}
    return _simulated(
        "Eq. S26", "given_support = P = probability/binomial(n, k)", 0.003, "normal", **parameters
    )


@entry("servan.s39", "The exact P(k|n) for eight species", covers=("S39",))
def distribution() -> Claim:
    return _simulated("Eq. S39", _COUNTED, 0.005, "normal", **_EIGHT)


@entry(
    "servan.s39.thousand",
    "The exact distribution function for a thousand species",
    covers=("S39",),
)
def large_distribution() -> Claim:
    k = list(range(490, 591, 5))
    return _simulated("Eq. S39", "cumulative = F", 0.01, "normal", n=1000, u=0.5, gamma=1, k=k)


@entry("servan.s39.normalised", "The exact P(k|n) sums to one", covers=("S39",))
def normalised() -> Claim:
    return stated(
        equation="total(n, n*u - 1, gamma) = 1",
        functions={"total": lambda n, s, gamma: _distribution(round(n), s, gamma, "normal")[-1]},
        parameters={"n": [3, 30, 1000], "u": 0.5, "gamma": 1},
        rtol=1e-10,
        derivation=double_integral(),
    )


@entry("servan.s92", "The exact P(k|n) for truncated rates", covers=("S92",))
def truncated() -> Claim:
    return _simulated("Eq. S92", _COUNTED, 0.005, "truncated", **_EIGHT)


@entry("servan.s29", "The probability that no species survives", covers=("S29",))
def empty() -> Claim:
    return stated(
        model="pool-rank-one",
        equation=sp.Eq(sp.Symbol("probability"), readable(empty_support().result)),
        parameters={"n": [2, 5], "u": 1, "gamma": [-1.5, -0.6], "k": 0},
        derivation=empty_support(),
    )


INTEGRAND: dict[str, Any] = {
    "n": between(6, 9, integer=True),
    "k": between(1, 5, integer=True),
    "s": between(0.2, 3),
    **{name: between(-1, 1) for name in ("y", "w", "v")},
}


def integrand(rates: str = "normal") -> Any:
    """The derived integrand over real y and a vertical line in w, less its 1/i."""
    factor, exponent, inside, outside = double_integral(rates).result
    return factor * sp.exp(exponent) * inside**k * outside ** (n - k)


_GAUSSIAN = "exp(-(k + 2*s)*y^2/2 + s*y*w + k*w^2/2) * (1 - Phi(w - v))^k"


@entry("servan.s27", "The integrand as it reads is the derived one", covers=("S27", "S90"))
def printed_integrand() -> Claim:
    text = f"(k + s)/(2*pi) * {_GAUSSIAN} * Phi(y - v)^(n - k)"
    note = "S90 is this with n = k + ℓ."
    return as_derived("Eq. S27", text, double_integral(), INTEGRAND, derived=integrand(), note=note)


def _over_real_w(number: str, text: str, unit: Any = 1) -> Claim:
    """An integrand over real y and w, where w is `unit` times that of S26."""
    where = {
        "i": "sqrt(-1)",
        "s": "alpha/mu - 1",
        "xi": "-gamma/(alpha + (k - 1)*mu)",
        "v": "gamma*s/(k + s)",
    }
    parameters = {"n": 7, "k": [2, 5], "alpha": -2.3, "mu": -0.7, "gamma": [-0.6, 0.9], "y": 0.4, "w": -1.1}
    derived = integrand().subs(w, sp.Symbol("i") * w / unit) / unit
    return as_derived(f"Eq. {number}", text, double_integral(), parameters, derived=derived, where=where)


_ABSENT = "Phi(y - gamma - k*mu*xi)^(n - k)"


@entry("servan.s23", "The integrand once every species is integrated out", covers=("S23",))
def s23() -> Claim:
    text = (
        "abs(alpha - mu)^(k - 1) * abs(alpha + (k - 1)*mu) / (2*pi * abs(mu) * abs(alpha - mu)^k)"
        " * exp(-(k + 2*(alpha/mu - 1))*y^2/2 + i*y*w/abs(mu) - k/(2*(alpha - mu)^2)*w^2)"
        f" * (1 - Phi(i*w/abs(alpha - mu) - abs(alpha - mu)*xi))^k * {_ABSENT}"
    )
    return _over_real_w("S23", text, sp.Abs(sp.Symbol("alpha") - sp.Symbol("mu")))


@entry("servan.s24", "The same with w rescaled", covers=("S24",))
def s24() -> Claim:
    text = (
        "abs(k + alpha/mu - 1)/(2*pi)"
        " * exp(-(k + 2*(alpha/mu - 1))*y^2/2 + i*abs(alpha/mu - 1)*y*w - k*w^2/2)"
        f" * (1 - Phi(i*w - abs(alpha - mu)*xi))^k * {_ABSENT}"
    )
    return _over_real_w("S24", text)


@entry("servan.s26.integrand", "The same in terms of s and v", covers=("S26",))
def s26_integrand() -> Claim:
    gaussian = "exp(-(k + 2*s)*y^2/2 + i*s*y*w - k*w^2/2)"
    return _over_real_w("S26", f"(k + s)/(2*pi) * {gaussian} * (1 - Phi(i*w - v))^k * Phi(y - v)^(n - k)")


@entry("servan.s92.integrand", "The truncated integrand as it reads is the derived one", covers=("S92",))
def printed_truncated_integrand() -> Claim:
    return as_derived(
        "Eq. S92",
        f"(2*pi)^(n/2 - 1) * (k + s)/Z_n * {_GAUSSIAN} * (Phi(y - v) - Phi(-gamma))^(n - k)",
        double_integral("truncated"),
        INTEGRAND | {"gamma": between(2.5, 3)},
        derived=integrand("truncated"),
        where={"Z_n": "(sqrt(2*pi) * Phi(gamma))^n"},
    )


@entry("servan.s89", "Truncated rates as an alternating sum over smaller pools", covers=("S89",))
def alternating_sum() -> Claim:
    terms = " + ".join(
        f"binomial(3, {l}) * (-Phi(-gamma))^(3 - {l}) * P(k, {l} + k, s, gamma)" for l in range(4)
    )
    return replace(
        normalised.build(),
        source="Eq. S89",
        equation=f"P_T(k, n, s, gamma) = (2*pi)^(n/2) / Z_n * ({terms})",
        where={"n": "k + 3", "Z_n": "(sqrt(2*pi) * Phi(gamma))^n"},
        functions={
            "P": support_probability,
            "P_T": lambda *point: support_probability(*point, rates="truncated"),
        },
        parameters={"k": [1, 4], "s": [0.5, 3], "gamma": [-0.5, 0.7]},
        rtol=1e-9,
    )
