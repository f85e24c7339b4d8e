"""Jacquod 2025: the mean and variance of the abundances, and the values in the captions."""

from math import inf
from typing import Any

import sympy as sp

from ...theory import extinctions, resummation
from ..claim import Claim
from .entry import Entry, Paper, entry

CITE = "Jacquod 2025"

PAPER = Paper(
    prefix="jacquod",
    citation="P. Jacquod, Feasibility and single parameter scaling of extinctions in multispecies "
    "Lotka-Volterra ecosystems (2025)",
    url="https://arxiv.org/abs/2511.04327",
    equations=("Fig. 1", "Fig. 2", "Fig. 3", "Fig. 4", "Fig. S1"),
    remark="The text we checked has the abstract and five figure captions, but no equations. So the rows are "
    "those captions, and every formula is derived here from the model's definition.",
)

# The carrying capacities of Fig. 1, with a mean interaction so that every term matters.
VARYING = {"mu": 0.7, "kappa": 2, "chi": 0.75}
_LIMIT = {"S": inf, "sigma": {"min": 0.1, "max": 0.4}, "gamma": {"min": -0.5, "max": 0.5}, **VARYING}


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
def response(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, resummed",
        model="lv-linear",
        equation=measured("response", resummation.response().result.rhs),
        parameters={"S": inf, "sigma": 0.45, "gamma": {"min": -1, "max": 0.5}, "mu": 0.7},
        rtol=0.005,
        derivation=resummation.response(),
    )


@entry("jacquod.mean", "The mean abundance", covers=("Fig. 1",))
def mean(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, Fig. 1, resummed",
        model="lv-linear",
        equation=measured("mean", resummed()["N_bar"]),
        where=_needed("g"),
        parameters=_LIMIT,
        rtol=0.005,
        derivation=resummation.mean(),
    )


@entry("jacquod.variance", "The variance of the abundances", covers=("Fig. 1",))
def variance(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, Fig. 1, resummed",
        model="lv-linear",
        equation=measured("variance", resummed()["Sigma"]),
        where=_needed("g", "N_bar"),
        parameters=_LIMIT,
        derivation=resummation.variance(),
    )


@entry("jacquod.variance.entries", "The variance is the same for uniform and for ±1 interactions")
def variance_for_other_entries(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, resummed",
        model="lv-linear",
        equation=measured("variance", resummed()["Sigma"].subs(resummation.chi, 0)),
        where=_needed("g", "N_bar"),
        parameters={"S": inf, "sigma": 0.45, "gamma": -0.5, "mu": 0.7, "entries": ["uniform", "discrete"]},
        derivation=resummation.variance(),
    )


_EDGE = "An edge of the spectrum nears its limit only as S^(-2/3), which leaves a few percent at this size."
_SPECTRUM = {"S": 150, "sigma": 0.6, "gamma": [-0.5, 0.5]}


@entry("jacquod.convergence", "The series converges while sigma (1 + |gamma|) < 1", covers=("Fig. S1",))
def convergence(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, Fig. S1",
        note=_EDGE,
        model="lv-linear",
        equation=measured("spectral_radius", resummation.sigma / resummation.convergence_bound().result.rhs),
        parameters=_SPECTRUM,
        rtol=0.05,
        derivation=resummation.convergence_bound(),
    )


@entry("jacquod.stability", "I + A is stable while sigma (1 + gamma) < 1")
def stability(id: str) -> Claim:
    bound = resummation.stability_bound()
    return Claim(
        id=id,
        source=f"{CITE}, abstract",
        note=f"{_EDGE} The tolerance is absolute, since the margin passes through zero.",
        model="lv-linear",
        equation=measured("stability_margin", 1 - resummation.sigma / bound.result.rhs),
        parameters=_SPECTRUM,
        rtol=0,
        atol=0.045,
        derivation=bound,
    )


_CURVES = {
    "black": {"S": 157, "sigma": 0.2, "gamma": -0.5},
    "red": {"S": 157, "sigma": 0.4, "gamma": -0.5},
    "blue": {"S": 157, "sigma": 0.5, "gamma": 0},
}
_SIZE = "The caption does not state S. We take 157, the size in Figs. 1, 3 and 4."


def _caption(curve: str, observable: str, printed: str) -> Entry:
    """A value in the caption of Fig. 2, to half its last digit plus 1% for the unstated size."""
    return entry(
        f"jacquod.fig2.{curve}.{observable}", f"Fig. 2, {curve}: {observable} {printed}", covers=("Fig. 2",)
    )(
        lambda id: Claim(
            id=id,
            source=f"{CITE}, caption of Fig. 2",
            note=f"{_SIZE} The tolerance is half the last digit given, plus 1%.",
            model="lv",
            equation=f"{observable} = {printed}",
            parameters=_CURVES[curve],
            rtol=0.01,
            atol=0.5 * 10 ** -len(printed.partition(".")[2]),
        )
    )


black_mean = _caption("black", "mean", "0.98")
black_variance = _caption("black", "variance", "0.038")
red_mean = _caption("red", "mean", "0.93")
red_variance = _caption("red", "variance", "0.138")
blue_mean = _caption("blue", "mean", "1.01")
blue_variance = _caption("blue", "variance", "0.31")


@entry("jacquod.fig2.blue.linear.printed", "Fig. 2, blue: 0.31 as the linear variance", covers=("Fig. 2",))
def blue_linear_printed(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, caption of Fig. 2",
        note="The caption's 0.31 is the variance once extinct species are removed, and also the series up to "
        "sigma^4. The linear solution, which the same curve is drawn through, has 1/3.",
        model="lv-linear",
        equation="variance = 0.31",
        parameters={**_CURVES["blue"], "S": inf},
        rtol=0.01,
        atol=0.005,
        expect="fail",
    )


@entry("jacquod.fig2.blue.linear", "Fig. 2, blue: the resummed linear variance", covers=("Fig. 2",))
def blue_linear(id: str) -> Claim:
    constant = {resummation.chi: 0, resummation.mu: 0, resummation.kappa: 1, resummation.gamma: 0}
    return Claim(
        id=id,
        source=f"{CITE}, Fig. 2, resummed",
        model="lv-linear",
        equation=measured("variance", resummation.variance().result.rhs.subs(constant)),
        parameters={**_CURVES["blue"], "S": inf},
        rtol=0.01,
        atol=0.005,
        derivation=resummation.variance(),
    )


@entry("jacquod.fig2.blue.extinctions", "Fig. 2, blue: about 6.5 extinctions", covers=("Fig. 2",))
def blue_extinctions(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, caption of Fig. 2",
        note=f"{_SIZE} It gives the value as approximate.",
        model="lv",
        equation="extinctions = 6.5",
        parameters=_CURVES["blue"],
        rtol=0.05,
    )


@entry("jacquod.fig2.red.extinctions.printed", "Fig. 2, red: about 0.8 extinctions", covers=("Fig. 2",))
def red_extinctions_printed(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, caption of Fig. 2",
        note=f"{_SIZE} That size gives the caption's 6.5 for the blue curve, but about 1.0 for the red one. "
        "The two curves may have had different sizes.",
        model="lv",
        equation="extinctions = 0.8",
        parameters=_CURVES["red"],
        rtol=0.05,
        atol=0.05,
        expect="fail",
    )


@entry("jacquod.fig2.red.extinctions", "Fig. 2, red: the predicted extinctions", covers=("Fig. 2",))
def red_extinctions(id: str) -> Claim:
    return Claim(
        id=id,
        source=f"{CITE}, Fig. 2, resummed",
        note="The tolerance is that of the printed value: half its last digit, plus 5% as it is approximate.",
        model="lv",
        equation="extinctions = S*erfc(N_bar/sqrt(2*Sigma))/2",
        where={
            "N_bar": "linear_mean(sigma, gamma, 0, 1, 0)",
            "Sigma": "linear_variance(sigma, gamma, 0, 1, 0)",
        },
        functions={
            "linear_mean": resummation.mean_evaluator(),
            "linear_variance": resummation.variance_evaluator(),
        },
        parameters=_CURVES["red"],
        rtol=0.05,
        atol=0.05,
        derivation=extinctions.negative_probability(),
    )
