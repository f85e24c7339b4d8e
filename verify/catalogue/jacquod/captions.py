"""Jacquod 2025: the values in the caption of Fig. 2."""

from typing import Any

import sympy as sp

from ....theory.lotka_volterra import extinctions, neumann, resummation
from ...claim import Claim
from ...paper import Entry
from ..citing import stated
from . import entry
from .paper import measured

_CURVES = {
    "black": {"S": 157, "sigma": 0.2, "gamma": -0.5},
    "red": {"S": 157, "sigma": 0.4, "gamma": -0.5},
    "blue": {"S": 157, "sigma": 0.5, "gamma": 0},
}
_SIZE = "The caption does not state S. We take 157, the size in Figs. 1, 3 and 4."
_ROUNDING = "The tolerance is half the last digit printed, plus 1% of a variance for the unstated size."


def _rounding(observable: str, printed: str) -> dict[str, Any]:
    return {"atol": 0.5 * 10 ** -len(printed.partition(".")[2]), "rtol": 0.01 * (observable == "variance")}


def _caption(curve: str, observable: str, printed: str) -> Entry:
    def build() -> Claim:
        return stated(
            source="caption of Fig. 2",
            note=f"{_SIZE} {_ROUNDING}",
            model="lv",
            equation=f"{observable} = {printed}",
            parameters=_CURVES[curve],
            **_rounding(observable, printed),
        )

    title = f"Fig. 2, {curve}: {observable} {printed}"
    return entry(f"jacquod.fig2.{curve}.{observable}", title, covers=("Fig. 2",))(build)


black_mean = _caption("black", "mean", "0.98")
black_variance = _caption("black", "variance", "0.038")
red_mean = _caption("red", "mean", "0.93")
red_variance = _caption("red", "variance", "0.138")
blue_mean = _caption("blue", "mean", "1.01")
blue_variance = _caption("blue", "variance", "0.31")


def _linear(observable: str, printed: str, reason: str) -> tuple[Entry, Entry]:
    """The caption's value and the resummed one, each against the linear solution on the blue curve."""
    shared = {"model": "lv-linear", **_rounding(observable, printed)}

    def as_printed() -> Claim:
        return stated(
            source="beyond the caption of Fig. 2",
            note=f"{reason} The caption does not say which of the two it gives. {_SIZE}",
            equation=f"{observable} = {printed}",
            parameters=_CURVES["blue"],
            expect="fail",
            **shared,
        )

    def resummed() -> Claim:
        derivation = resummation.mean() if observable == "mean" else resummation.variance()
        constant = {resummation.chi: 0, resummation.mu: 0}
        return stated(
            source="Fig. 2, resummed",
            note=f"{_SIZE} {_ROUNDING}",
            equation=measured(observable, derivation.result.rhs.subs(constant)),
            parameters=_CURVES["blue"],
            derivation=derivation,
            **shared,
        )

    id, covers = f"jacquod.fig2.blue.linear-{observable}", ("Fig. 2",)
    return (
        entry(f"{id}.printed", f"Fig. 2, blue: {printed} tried as the linear {observable}", covers=covers)(
            as_printed
        ),
        entry(id, f"Fig. 2, blue: the resummed linear {observable}", covers=covers)(resummed),
    )


linear_mean_printed, linear_mean = _linear(
    "mean",
    "1.01",
    "The caption's 1.01 is the mean once extinct species are removed. The linear solution, which the same "
    "curve is drawn through, has 1.",
)
linear_variance_printed, linear_variance = _linear(
    "variance",
    "0.31",
    "The caption's 0.31 is the variance once extinct species are removed, and also the series up to sigma^4. "
    "The linear solution, which the same curve is drawn through, has 1/3.",
)


@entry("jacquod.fig2.blue.series", "Fig. 2, blue: the series up to sigma^4 gives 0.31", covers=("Fig. 2",))
def blue_series() -> Claim:
    series = neumann.large_size(neumann.series("variance", 4))
    return stated(
        source="caption of Fig. 2",
        note="The tolerance is half the last digit printed.",
        equation=sp.Eq(series.result.rhs, sp.Rational(31, 100), evaluate=False),
        parameters={"sigma": 0.5, "gamma": 0, "kappa": 1},
        rtol=0,
        atol=0.005,
        derivation=series,
    )


@entry("jacquod.fig2.blue.predicted", "Fig. 2, blue: 157 species predict 6.5 extinctions", covers=("Fig. 2",))
def blue_predicted() -> Claim:
    return stated(
        source="caption of Fig. 2",
        note=f"{_SIZE} The tolerance is half the last digit printed.",
        equation="S*erfc(scaling(sigma, gamma, 0, 1, 0))/2 = 6.5",
        functions={"scaling": extinctions.eta_evaluator()},
        parameters=_CURVES["blue"],
        rtol=0,
        atol=0.05,
        derivation=extinctions.negative_probability(),
    )


@entry("jacquod.fig2.blue.extinctions", "Fig. 2, blue: about 6.5 extinctions", covers=("Fig. 2",))
def blue_extinctions() -> Claim:
    return stated(
        source="caption of Fig. 2",
        note=f"{_SIZE} It gives the value as approximate.",
        model="lv",
        equation="extinctions = 6.5",
        parameters=_CURVES["blue"],
        rtol=0.05,
    )


@entry("jacquod.fig2.red.extinctions.printed", "Fig. 2, red: about 0.8 extinctions", covers=("Fig. 2",))
def red_extinctions_printed() -> Claim:
    return stated(
        source="caption of Fig. 2",
        note=f"{_SIZE} That size gives the caption's 6.5 for the blue curve, but about 1.0 for the red one. "
        "A size near 127 would give 0.8, so the two curves may have had different sizes.",
        model="lv",
        equation="extinctions = 0.8",
        parameters=_CURVES["red"],
        rtol=0.05,
        atol=0.05,
        expect="fail",
    )


@entry("jacquod.fig2.red.extinctions", "Fig. 2, red: the predicted extinctions", covers=("Fig. 2",))
def red_extinctions() -> Claim:
    return stated(
        source="Fig. 2, resummed",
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
