"""Cui, Marsland and Mehta 2021: its figures at their own parameters, and how noise hides a design."""

from typing import Any

import sympy as sp

from ....theory.consumer_resource import equations, susceptibility
from ....theory.consumer_resource import site as cavity_site
from ...claim import Claim
from ...paper import Entry
from . import entry
from .cavity import simulated
from .closure import closed


def _figure(id: str, title: str, figure: str, observable: str, parameters: Any, **options: Any) -> Entry:
    def build() -> Claim:
        return closed(f"{figure}, at its own parameters", observable, {"M": 100, **parameters}, **options)

    return entry(id, title, covers=(figure,))(build)


_TRANSITION = {"sigma_c": [0.5, 1, 2]}
designed = _figure("cui.fig1.identity", "Fig. 1B: survival of specialists", "Fig. 1", "phi_N", _TRANSITION)
random = _figure(
    "cui.fig1.random",
    "Fig. 1B: survival with no design",
    "Fig. 1",
    "phi_N",
    {**_TRANSITION, "design": "none"},
)
_SMALL = {"note": "At the figure's own size the correction of order 1/M reaches 2 to 4%.", "rtol": 0.06}
productivity, second_moment = (
    _figure(f"cui.fig2.{name}", f"Fig. 2B: the {what}", "Fig. 2", name, _TRANSITION, **_SMALL)
    for name, what in (("mean_N", "mean abundance"), ("q_N", "mean square abundance"))
)


@entry("cui.fig3.nu", "Fig. 3D: the sensitivity, from the measured survival", covers=("Fig. 3", "C21"))
def sensitivity() -> Claim:
    derivation = susceptibility.without_extinction()
    source = "Fig. 3, at its own parameters"
    return simulated(source, derivation.result, {"M": 100, **_TRANSITION}, derivation=derivation, **_SMALL)


def _law(**fixed: Any) -> Any:
    line = equations.strong_noise().result
    return line.rhs.subs({symbol: fixed.get(str(symbol), symbol) for symbol in line.free_symbols})


@entry(
    "cui.typical.gap",
    "The gap between specialists and a random community closes as 1/σ_c",
    covers=("Fig. 1",),
)
def gap() -> Claim:
    designed, random = (_law(row_sum=row_sum, ratio=1, mu=0) for row_sum in (1, 0))
    return simulated(
        "Fig. 1, at its own parameters",
        sp.Eq(sp.Symbol("phi_N") - sp.Symbol("phi_N_random"), sp.factor(designed - random)),
        {"M": 100, "sigma_c": [2, 4, 8]},
        note="Each community is compared with itself less its design. The law is of first order in 1/σ_c, "
        "and the tolerance, which is on the gap, leaves room for the second.",
        rtol=0.1,
        derivation=equations.strong_noise(),
    )


@entry(
    "cui.typical.designs", "Every design nears a random community as its row sum over σ_c", covers=("Fig. 2",)
)
def designs() -> Claim:
    return simulated(
        "Figs. 2 and A6",
        sp.Eq(sp.Symbol("phi_N"), _law(mu=0)),
        {"M": 100, "design": ["block", "circulant"], "sigma_c": [60, 150], "ratio": [0.5, 1]},
        note="The law is of first order in row_sum/σ_c. At σ_c = 60 the gap is four to six tolerances.",
        derivation=equations.strong_noise(),
    )


@entry("cui.typical.resources", "The gap closes as 1/σ_c with every kind of resource", covers=("Fig. A5",))
def resources() -> Claim:
    kinds = ["constant", "logistic", "supplied", "cross-feeding"]
    return simulated(
        "Fig. A5",
        "abs(phi_N - phi_N_random) <= 1/(sqrt(2*pi)*sigma_c)",
        {"M": 30, "mu": 1, "sigma_c": [2, 4], "resources": kinds},
        note="The identity design raises a species' growth by ⟨R⟩, and the noise spreads it by σ_c √⟨R²⟩, "
        "which is at least σ_c ⟨R⟩. The bound is the most that such a shift does to a normal probability. "
        "With cross-feeding at σ_c = 4, no equilibrium is found in about one draw in 400. "
        "The interval allows for any share of survivors in those.",
        controls=False,
        derivation=cavity_site.field_variances(),
    )
