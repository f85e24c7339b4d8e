"""Beyond weak interactions: the cavity solution for the equilibrium that no absent species can invade."""

from math import inf
from typing import Any

import sympy as sp

from ....theory.lotka_volterra import cavity
from ....theory.lotka_volterra.resummation import gamma, sigma
from ...claim import Claim
from ...paper import Entry
from ..citing import Citing, all_equal, stated
from .paper import measured

entry = Citing("Bunin 2017, doi:10.1103/PhysRevE.95.042414")
_POINTS = {"S": inf, "sigma": [0.6, 0.8], "gamma": [-0.5, 0], "mu": 2, "kappa": 1.5}


def _solved(*more: Any) -> dict[str, Any]:
    lines = (*cavity.truncated_moments().result, *more)
    return {"Delta": "solve_delta(sigma, gamma)"} | {str(line.lhs): line.rhs for line in lines}


def _claim(equation: Any, *definitions: Any, **options: Any) -> Claim:
    return stated(
        model="lv",
        equation=equation,
        where=_solved(*definitions),
        functions={"solve_delta": cavity.cavity_evaluator()},
        derivation=(cavity.truncated_moments(), cavity.cavity_solution()),
        **options,
    )


def _moment(
    name: str, title: str, observable: str, line: int, rtol: float, sizes: tuple[int, ...] = (12, 40, 128)
) -> Entry:
    def build() -> Claim:
        solution = cavity.cavity_solution().result
        mean = [solution[3]] if observable == "second_moment" else []
        # w_0 is written out, so that slips in it count among the mutants.
        survivors = cavity.truncated_moments().result[0]
        equation = measured(observable, solution[line].rhs.subs(survivors.lhs, survivors.rhs))
        return _claim(equation, *mean, parameters=_POINTS, sizes=sizes, rtol=rtol)

    return entry(f"jacquod.cavity.{name}", title)(build)


survival = _moment("survival", "The fraction of species that survive", "surviving_fraction", 1, 0.01)
# A small community is now and then nearly singular, which gives its response a heavy tail.
response = _moment("response", "The mean response of the survivors", "response", 2, 0.02, sizes=(32, 96, 256))
mean = _moment("mean", "The mean abundance, with extinctions", "mean", 3, 0.01)
second_moment = _moment("second-moment", "The second moment, with extinctions", "second_moment", 4, 0.02)


@entry("jacquod.cavity.solve", "The solver gives the variance of the abundances")
def solver() -> Claim:
    return stated(
        model="lv",
        equation="variance = kappa^2*solved(sigma, mu, gamma)",
        functions={"solved": lambda *values: cavity.solve(*values).variance},
        parameters=_POINTS,
        sizes=(12, 40, 128),
        rtol=0.02,
    )


@entry("jacquod.cavity.general", "The general cavity method gives Bunin's equations from the dynamics")
def general() -> Claim:
    *lines, condition = cavity.closure().result
    typed = (
        "w_0",
        "w_0/u",
        "sigma*sqrt(q)*w_1/u",
        "sigma^2*q*w_2/u^2",
        "1 - gamma*sigma^2*g",
        "(kappa - mu*N_bar)/(sigma*sqrt(q))",
        "sigma^2*w_0/u^2",
    )
    return all_equal(
        cavity.closure(), [*zip([*(line.rhs for line in lines), condition.lhs], typed, strict=True)]
    )


@entry("jacquod.cavity.closure", "The measured moments obey the equation that fixes Delta")
def closure() -> Claim:
    strength = cavity.cavity_solution().result[0].rhs
    w = cavity.w
    return stated(
        note="Delta is taken from the measured moments, and w_0 is the measured surviving fraction.",
        model="lv",
        equation=sp.Eq(strength.subs(w[0], sp.Symbol("surviving_fraction")), sigma, evaluate=False),
        where={
            "Delta": "(kappa - mu*mean)/(sigma*sqrt(second_moment))",
            "w_2": cavity.truncated_moments().result[2].rhs,
        },
        parameters={"S": 256, "sigma": 0.6, "gamma": [-0.5, 0.5], "mu": 2, "kappa": 1.5},
        derivation=cavity.cavity_solution(),
    )


@entry("jacquod.cavity.distribution", "Abundances are a Gaussian truncated at zero")
def distribution() -> Claim:
    return _claim(
        "abundance_cdf = Phi(w_1*t/N_bar - Delta)",
        cavity.cavity_solution().result[3],
        note="The distance is Kolmogorov's. The value at t = 0 is the extinct fraction.",
        parameters={**_POINTS, "S": 256, "sigma": 0.8, "t": {"min": 0, "max": 2}},
        over="t",
        rtol=0,
        atol=0.01,
    )


@entry("jacquod.cavity.stability", "The equilibrium is unique and stable up to sigma = √2/(1 + gamma)")
def stability() -> Claim:
    bound = cavity.cavity_stability_bound()
    return stated(
        equation=sp.Eq(bound.result.rhs, sp.sqrt(2) / (1 + gamma), evaluate=False),
        parameters={"gamma": {"min": -0.99, "max": 1}},
        derivation=bound,
    )


@entry("jacquod.cavity.margin", "The survivors' margin of stability, which closes at that bound")
def margin() -> Claim:
    return _claim(
        "1 - stability_margin = sigma*(1 + gamma)*sqrt(w_0)",
        note="The elliptic law for the survivors alone. At the bound w_0 = 1/2, and the right side is one. "
        "The tolerance allows for the slow convergence of a spectral edge.",
        parameters={"S": 200, "sigma": 0.9, "gamma": [-0.5, 0.2], "mu": 4},
        rtol=0.055,
    )
