"""Jacquod 2025: the mean and variance of the abundances, and where their series converges."""

from dataclasses import replace
from math import inf
from typing import Any

import sympy as sp

from ....theory.lotka_volterra import resummation
from ...claim import Claim
from ...paper import Entry, Paper
from ..citing import stated
from ..found import Found
from . import entry

FINDINGS = (
    Found(
        "At our guess of S, the red curve of Fig. 2 has 1.0 extinctions, where the caption has 0.8",
        "unsettled",
        {"jacquod.fig2.red.extinctions.printed": "jacquod.fig2.red.extinctions"},
        weight=10,
    ),
    Found(
        "When k varies, η alone does not fix the number of negative species",
        "limit",
        {"jacquod.varying-k.gaussian": "jacquod.varying-k"},
        weight=4,
    ),
    Found(
        "At strong interactions, negative species outnumber extinctions",
        "limit",
        {"jacquod.negatives.strong": "jacquod.cavity.survival"},
        weight=3,
    ),
    Found(
        "The blue moments of Fig. 2 are those of the dynamics, and not of the linear solution",
        "limit",
        {
            f"jacquod.fig2.blue.linear-{name}.printed": f"jacquod.fig2.blue.linear-{name}"
            for name in ("variance", "mean")
        },
        weight=2,
    ),
)

PAPER = Paper(
    citation="P. Jacquod, Feasibility and single parameter scaling of extinctions in multispecies "
    "Lotka-Volterra ecosystems (2025)",
    url="https://arxiv.org/abs/2511.04327",
    equations=(),
    lacking=33,
    figures={**{f"Fig. {number}": f"jacquod.fig{number}" for number in range(1, 5)}, "Fig. S1": ""},
    remark="The paper has 33 equations and six figures. The text we checked has the abstract and five "
    "captions, and none of the equations. So no equation of the paper is checked: every formula is derived "
    "here from the model's definition.",
)

# The carrying capacities of Fig. 1, with a mean interaction so that every term matters.
_VARYING = {"mu": 0.7, "kappa": 2, "chi": 0.75}
_LIMIT = {"S": inf, "sigma": {"min": 0.1, "max": 0.4}, "gamma": {"min": -0.5, "max": 0.5}, **_VARYING}


def resummed() -> dict[str, Any]:
    """Definitions of g, N_bar and Sigma, for `where`."""
    return {
        str(line.lhs): line.rhs for line in (resummation.response().result, *resummation.moments().result)
    }


def measured(observable: str, expression: Any) -> Any:
    """The equation observable = expression."""
    return sp.Eq(sp.Symbol(observable), expression, evaluate=False)


def _needed(*names: str) -> dict[str, Any]:
    return {name: resummed()[name] for name in names}


@entry("jacquod.response", "The mean response to a species' own carrying capacity")
def response() -> Claim:
    return stated(
        source="resummed",
        model="lv-linear",
        equation=measured("response", resummation.response().result.rhs),
        parameters={"S": inf, "sigma": 0.45, "gamma": {"min": -1, "max": 0.5}, "mu": 0.7},
        sizes=(24, 40, 72, 128),
        rtol=0.005,
        derivation=resummation.response(),
    )


@entry("jacquod.mean", "The mean abundance", covers=("Fig. 1",))
def mean() -> Claim:
    return stated(
        source="Fig. 1, resummed",
        model="lv-linear",
        equation=measured("mean", resummed()["N_bar"]),
        where=_needed("g"),
        parameters=_LIMIT,
        rtol=0.005,
        derivation=resummation.mean(),
    )


@entry("jacquod.variance", "The variance of the abundances", covers=("Fig. 1",))
def variance() -> Claim:
    return stated(
        source="Fig. 1, resummed",
        model="lv-linear",
        equation=measured("variance", resummed()["Sigma"]),
        where=_needed("g", "N_bar"),
        parameters=_LIMIT,
        derivation=resummation.variance(),
    )


@entry("jacquod.variance.entries", "The variance is the same for uniform and for ±1 interactions")
def variance_for_other_entries() -> Claim:
    return stated(
        source="resummed",
        model="lv-linear",
        equation=measured("variance", resummed()["Sigma"].subs(resummation.chi, 0)),
        where=_needed("g", "N_bar"),
        parameters={"S": inf, "sigma": 0.45, "gamma": -0.5, "mu": 0.7, "entries": ["uniform", "discrete"]},
        derivation=resummation.variance(),
    )


def _with_extinctions(observable: str, symbol: str, rtol: float, *needed: str) -> Entry:
    def build() -> Claim:
        return stated(
            source="Fig. 1",
            note="The figure's own model and size. The formula is that of the linear solution, so it holds "
            "only while extinctions are rare.",
            model="lv",
            equation=measured(observable, resummed()[symbol].subs(resummation.mu, 0)),
            where={name: value.subs(resummation.mu, 0) for name, value in _needed(*needed).items()},
            parameters={"S": 157, "sigma": [0.1, 0.15], "gamma": [-0.5, 0, 0.5], "kappa": 2, "chi": 0.75},
            rtol=rtol,
            derivation=resummation.moments(),
        )

    title = f"Fig. 1: the {observable} at the equilibrium of the dynamics"
    return entry(f"jacquod.fig1.{observable}", title, covers=("Fig. 1",))(build)


dynamic_mean = _with_extinctions("mean", "N_bar", 0.002, "g")
dynamic_variance = _with_extinctions("variance", "Sigma", 0.02, "g", "N_bar")


def _linear_in_figure_1(observable: str) -> Entry:
    def build() -> Claim:
        claim = (dynamic_mean if observable == "mean" else dynamic_variance).build()
        return replace(
            claim,
            note="The caption gives no range of sigma. Beyond 0.15 extinctions move the dynamics away from "
            "these formulas, which go on holding for the linear solution.",
            model="lv-linear",
            parameters={**claim.parameters, "sigma": [0.3, 0.45]},
            rtol=0.005 if observable == "mean" else 0.02,
        )

    title = f"Fig. 1: the {observable} of the linear solution, at stronger interactions"
    return entry(f"jacquod.fig1.linear-{observable}", title, covers=("Fig. 1",))(build)


linear_mean, linear_variance = map(_linear_in_figure_1, ("mean", "variance"))

_EDGE = "An edge of the spectrum nears its limit only as S^(-2/3), which leaves a few percent at this size."
_SPECTRUM = {"S": 150, "sigma": 0.6, "gamma": [-0.5, 0.5]}


@entry("jacquod.convergence", "The series converges while sigma (1 + |gamma|) < 1", covers=("Fig. S1",))
def convergence() -> Claim:
    return stated(
        note=_EDGE,
        model="lv-linear",
        equation=measured("spectral_radius", resummation.sigma / resummation.convergence_bound().result.rhs),
        parameters=_SPECTRUM,
        rtol=0.05,
        derivation=resummation.convergence_bound(),
    )


@entry("jacquod.stability", "I + A is stable while sigma (1 + gamma) < 1")
def stability() -> Claim:
    bound = resummation.stability_bound()
    return stated(
        source="abstract",
        note=f"{_EDGE} Each side is the reach of the eigenvalues of A to the left, so the tolerance is that "
        "of the critical sigma.",
        model="lv-linear",
        equation=sp.Eq(1 - sp.Symbol("stability_margin"), resummation.sigma / bound.result.rhs),
        parameters=_SPECTRUM,
        rtol=0.05,
        derivation=bound,
    )
