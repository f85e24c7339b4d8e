"""The likeliest fraction of survivors in a large pool, which is also the limit of the mean fraction."""

from dataclasses import replace
from math import inf

import sympy as sp

from ....theory.pools.saddle_point import free_energy, q, v, w, y
from ....theory.pools.survivor_mode import (
    balance,
    competition_at_mode,
    gamma,
    mode,
    mode_condition,
    slope,
    survival_at_mode,
    weak_competition,
)
from ...claim import Claim
from ...paper import Entry
from ..citing import stated
from . import entry
from .identities import as_derived, between, readable
from .saddle import ANYWHERE, DENSITY_W, DENSITY_Y, saddle_functions

_GRID = {"u": [0.05, 0.5, 4], "gamma": [-0.7, 0.2, 1]}
_LIMIT = {"n": inf, "u": [0.25, 1.5], "gamma": [0.3, 1.2]}
_LOGARITHMS = "- log(Phi(y - v)) + log(1 - Phi(w - v))"


@entry("servan.s65", "The slope of F, by the chain rule", covers=("S65",))
def s65() -> Claim:
    F = free_energy().result
    text = (
        f"(w^2 - y^2)/2 + q*(w*w_q - y*y_q) {_LOGARITHMS} + (w - 2*y)*u*y_q + u*y*w_q"
        f" + (1 - q)*(y_q - v_q)*{DENSITY_Y}/Phi(y - v) - q*(w_q - v_q)*{DENSITY_W}/(1 - Phi(w - v))"
        " + log((1 - q)/q)"
    )
    parameters = ANYWHERE | {name: between(-2, 2) for name in ("y_q", "w_q", "v_q")}
    total = F.diff(q) + sum(F.diff(x) * sp.Symbol(f"{x}_q") for x in (y, w, v))
    return as_derived("Eq. S65", text, free_energy(), parameters, derived=total)


@entry("servan.s67", "The slope of F along the saddle", covers=("S67",))
def s67() -> Claim:
    text = f"(w^2 - y^2)/2 - v*(w - y) {_LOGARITHMS} + log((1 - q)/q)"
    return as_derived("Eq. S67", text, slope(), ANYWHERE)


def _at_mode(name: str, title: str, equation: str, number: str, rates: str = "normal") -> Entry:
    """A statement at the solved mode. The saddle there comes from its own solver."""

    def build() -> Claim:
        return stated(
            source=f"Eq. {number}",
            equation=equation,
            where={
                "q": "mode(u, gamma)",
                "v": "gamma*u/(q + u)",
                "y": "y_star(q, u, v, gamma)",
                "w": "w_star(q, u, v, gamma)",
            },
            functions={"mode": mode(rates), **saddle_functions(rates)},
            parameters=_GRID,
            derivation=survival_at_mode(rates),
        )

    return entry(f"servan.{name}", title, covers=(number,))(build)


s68 = _at_mode(
    "s68",
    "F is stationary at the mode",
    "(1 - q) * exp(w^2/2 - v*w) * (1 - Phi(w - v)) = q * exp(y^2/2 - v*y) * Phi(y - v)",
    "S68",
)
s71 = _at_mode("s71", "The two coordinates of the saddle agree at the mode", "y = w", "S71")
s72 = _at_mode("s72", "The threshold at the mode", "Phi(y - v) = 1 - q", "S72")
s73 = _at_mode("s73", "The saddle at the mode", "y = v + sqrt(2)*erfinv(1 - 2*q)", "S73")
s95 = _at_mode(
    "s95", "The threshold for truncated rates", "Phi(y - v) = 1 - q + q*Phi(-gamma)", "S95", "truncated"
)


def _limit(number: str, equation: str, rates: str = "normal", **where: str) -> Claim:
    return stated(
        source=f"Eq. {number}",
        model="pool-rank-one",
        equation=equation,
        where={"q": "surviving_fraction", **where},
        branch="mode(u, gamma)",
        functions={"mode": mode(rates)},
        parameters={**_LIMIT, "rates": rates},
        rtol=0.01,
        derivation=mode_condition(rates),
    )


_ROOT = "In the text we checked the first root extends past the 2, probably from text extraction: no erratum."


@entry("servan.s74", "The equation of the mode", covers=("S74",))
def s74() -> Claim:
    equation = "sqrt(2)*gamma*u + 2*(q + u)*erfinv(1 - 2*q) = exp(-erfinv(1 - 2*q)^2) / sqrt(pi)"
    return replace(_limit("S74", equation), note=_ROOT)


_S75 = "(exp(-Phiinv(1 - q)^2/2) - sqrt(2*pi)*q*Phiinv(1 - q)) / (sqrt(2*pi)*(Phiinv(1 - q) + gamma))"


@entry("servan.s75", "The competition that gives a mode", covers=("S75",))
def s75() -> Claim:
    return _limit("S75", f"u = {_S75}")


@entry("servan.s75.derived", "The same as it reads is the derived one", covers=("S75",))
def s75_derived() -> Claim:
    parameters = {"q": between(0.05, 0.65), "gamma": between(0.5, 2)}
    return as_derived("Eq. S75", _S75, competition_at_mode(), parameters)


@entry("servan.s76", "The curve on which half of the pool survives", covers=("S76",))
def s76() -> Claim:
    return stated(
        equation="mode(u, 1/(sqrt(2*pi)*u)) = mode(u, derived/u) = 1/2",
        where={"derived": balance().result},
        functions={"mode": mode()},
        parameters={"u": [0.1, 0.5, 4]},
        derivation=balance(),
    )


@entry("servan.s77", "The same curve for interactions that are not scaled", covers=("S77",))
def s77() -> Claim:
    return replace(
        s76.build(),
        source="Eq. S77",
        equation="mode(alpha/(n*mu), gamma) = 1/2",
        where={"gamma": "n/sqrt(2*pi) * mu/alpha"},
        parameters={"alpha": -1.5, "mu": [-0.01, -0.05], "n": [20, 100]},
    )


_S78 = "1/2 - 1/(2*pi*u) + 1/(4*pi*u^2)"


@entry("servan.s78.series", "The expansion of the mode as it reads is the derived one", covers=("S78",))
def s78_series() -> Claim:
    series = weak_competition(2)
    return as_derived("Eq. S78", _S78, series, {"u": between(1, 50)}, derived=series.result.subs(gamma, 0))


@entry("servan.s78", "The mode under weak competition, for rates of mean zero", covers=("S78",))
def s78() -> Claim:
    return stated(
        note="The next term is -0.048/u³. With those after it, that is 0.3% at u = 3.",
        model="pool-rank-one",
        equation=f"surviving_fraction = {_S78}",
        parameters={"n": 2000, "u": [3, 8], "gamma": 0},
        rtol=0.006,
        derivation=weak_competition(2),
    )


@entry("servan.s78.limit", "The same in the limit of a large pool", covers=("S78",))
def s78_limit() -> Claim:
    claim = s78.build()
    return replace(claim, parameters={**claim.parameters, "n": inf}, rtol=0.01)


@entry("servan.mode.weak", "The expansion of the mode to second order, for rates of any mean")
def weak() -> Claim:
    return stated(
        source="section S5",
        note="The remainder is of order 1/u³, and the last term kept is of order 1/u².",
        equation="u^2 * mode(u, gamma) = u^2 * series",
        where={"series": readable(weak_competition(2).result)},
        functions={"mode": mode()},
        parameters={"u": 1e4, "gamma": [-1.5, -0.5, 0, 0.8, 2]},
        rtol=0,
        atol=1e-4,
        derivation=weak_competition(2),
    )


@entry("servan.mode.weak.fourth", "The same expansion to fourth order")
def weak_to_fourth_order() -> Claim:
    return replace(
        weak.build(),
        note="The remainder is of order 1/u⁵, and the last term kept is of order 1/u⁴.",
        equation="u^4 * mode(u, gamma) = u^4 * series",
        where={"series": readable(weak_competition(4).result)},
        derivation=weak_competition(4),
    )


@entry("servan.s96", "The equation of the mode for truncated rates", covers=("S96",))
def s96() -> Claim:
    equation = "(1 - Phi(-gamma)) * (sqrt(2)*gamma*u + 2*(q + u)*erfinv(p)) = exp(-erfinv(p)^2) / sqrt(pi)"
    return replace(_limit("S96", equation, "truncated", p="1 - 2*q + 2*q*Phi(-gamma)"), note=_ROOT)


@entry("servan.mode.network", "On a network, the mode of a complete one with μ scaled by the connectance")
def network() -> Claim:
    networks = ["random", "modular", "bipartite"]
    return stated(
        source="section S8.2.3",
        model="pool-rank-one",
        equation=f"u/connectance = {_S75}",
        where={"q": "surviving_fraction"},
        branch="mode(u/connectance, gamma)",
        functions={"mode": mode()},
        parameters={"n": 48, "u": 0.5, "gamma": 0.5, "connectance": 0.25, "network": networks},
        derivation=mode_condition(),
    )


@entry("servan.mode.power-law", "The same rule is only approximate on a power-law network")
def power_law() -> Claim:
    claim = network.build()
    return replace(
        claim,
        note="The rule gives every species the mean degree. With hubs, about 2% more species survive.",
        parameters={**claim.parameters, "network": "power-law"},
        rtol=0.05,
    )
