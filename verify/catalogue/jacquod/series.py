"""Jacquod 2025: the Neumann series term by term, at sizes so small that every power of 1/S shows."""

from dataclasses import replace
from math import inf
from typing import Any

import sympy as sp
from sympy.polys.ring_series import rs_mul, rs_series_inversion

from ....theory.lotka_volterra import neumann, resummation
from ....theory.lotka_volterra.resummation import chi, g, gamma, kappa, mu, sigma
from ...claim import Claim
from ...paper import Entry
from ..citing import derived, stated
from . import entry
from .paper import measured

_SOURCE = "Neumann series"
_SMALL = {"S": [4, 7], "sigma": 0.6, "kappa": 1.5}
_EITHER_SIGN = {**_SMALL, "gamma": [-0.6, 0.7]}
# At negative gamma the parts of the other terms nearly cancel, and leave too little to measure to 2%.
_POSITIVE = {**_SMALL, "gamma": 0.8}
# Communities this small are cheap, and a high power of Gaussian entries is noisy.
_DRAWS = {"max": 2**22}
_SYMBOLIC = {
    "sigma": {"min": 0.05, "max": 0.45},
    "gamma": {"min": -1, "max": 1},
    "kappa": {"min": 0.5, "max": 3},
    "chi": {"min": 0, "max": 1},
    "S": {"min": 2, "max": 1000, "integer": True},
}


def _identity(equation: Any, **more: Any) -> Claim:
    names = sorted(str(symbol) for symbol in equation.free_symbols)
    return stated(source=_SOURCE, equation=equation, parameters={n: _SYMBOLIC[n] for n in names}, **more)


def _walks(length: int) -> Entry:
    def build() -> Claim:
        derivation = neumann.walk_moment(length)
        return stated(
            source=_SOURCE,
            model="lv-linear",
            equation=measured("mean_term", kappa * sigma**length * derivation.result.rhs),
            parameters={**_EITHER_SIGN, "order": length},
            draws=_DRAWS,
            derivation=derivation,
        )

    return entry(
        f"jacquod.series.mean.{length}", f"The mean at order {length}, exactly in S", covers=("Fig. S1",)
    )(build)


def _term(statistic: str, order: int, parameters: dict[str, Any]) -> Entry:
    def build() -> Claim:
        return derived(
            neumann.term(statistic, order, varying="chi" in parameters),
            source=_SOURCE,
            model="lv-linear",
            parameters={**parameters, "order": order},
            draws=_DRAWS,
        )

    title = f"The {statistic.replace('_', ' ')} at order {order}, exactly in S"
    return entry(f"jacquod.series.{statistic.partition('_')[0]}.{order}", title)(build)


mean_2, mean_4, mean_6 = (_walks(length) for length in (2, 4, 6))
variance_2 = _term("variance", 2, {**_EITHER_SIGN, "chi": 0.75})
variance_4 = _term("variance", 4, {**_POSITIVE, "chi": 2})
variance_6 = _term("variance", 6, _EITHER_SIGN)
third_4, third_6 = (_term("third_cumulant", order, _POSITIVE) for order in (4, 6))
fourth_4, fourth_6 = (_term("fourth_cumulant", order, _POSITIVE) for order in (4, 6))


@entry("jacquod.series.truncated", "The mean of the series cut off at order 6", covers=("Fig. S1",))
def truncated() -> Claim:
    return derived(
        neumann.series("mean", 6),
        model="lv-linear",
        parameters={**_POSITIVE, "sigma": 0.9, "order": 6},
        draws=_DRAWS,
        rtol=0.01,
    )


@entry("jacquod.series.evaluator", "The compiled series gives the mean cut off at order 6")
def compiled_series() -> Claim:
    functions = {"series": neumann.evaluator("mean", 6)}
    equation = "mean_series = series(sigma, gamma, kappa, S)"
    return replace(truncated.build(), equation=equation, functions=functions, derivation=None)


@entry("jacquod.series.sum", "In each community the series sums to the solution", covers=("Fig. S1",))
def sums_to_the_solution() -> Claim:
    return stated(
        model="lv-linear",
        equation="variance_series = variance",
        parameters={"S": 40, "sigma": 0.25, "gamma": [-0.6, 0.6], "mu": 0.7, "chi": 0.3, "order": 40},
        statistic="every",
        rtol=1e-9,
    )


@entry("jacquod.series.skewness", "In each community the series give the skewness too")
def sums_to_the_skewness() -> Claim:
    equation = "skewness = third_cumulant_series/(variance_series*(S - 1)/S)^(3/2)"
    return replace(sums_to_the_solution.build(), source="Fig. S1", equation=equation, atol=1e-9)


@entry("jacquod.series.catalan", "For many species, walks give the Catalan numbers", covers=("Fig. S1",))
def catalan() -> Claim:
    limits = {j: neumann.large_size(neumann.walk_moment(2 * j)) for j in range(1, 6)}
    derived = sum(limit.result.rhs * sigma ** (2 * j) for j, limit in limits.items())
    closed = sum(sp.catalan(j) * (gamma * sigma**2) ** j for j in limits)
    return _identity(sp.Eq(derived, closed, evaluate=False), derivation=limits[5])


def _taylor(expression: Any, order: int) -> Any:
    """The Taylor polynomial in sigma of a resummed formula at mu = 0."""
    ring, *_ = sp.ring([sigma, gamma, kappa, chi], sp.QQ)
    explicit = sp.series(resummation.response().result.rhs, sigma, 0, order + 1).removeO()
    top, bottom = (ring(part.subs(g, explicit)) for part in sp.fraction(sp.together(expression.subs(mu, 0))))
    x = ring(sigma)
    return rs_mul(top, rs_series_inversion(bottom, x, order + 1), x, order + 1).as_expr()


def _resums(statistic: str, order: int) -> Entry:
    def build() -> Claim:
        paired = neumann.large_size(neumann.series(statistic, order, varying=True))
        first, second = resummation.moments().result
        closed = first.rhs if statistic == "mean" else second.rhs.subs(first.lhs, first.rhs)
        equation = sp.Eq(paired.result.rhs, _taylor(closed, order), evaluate=False)
        return _identity(equation, derivation=(paired, resummation.moments()))

    title = f"The resummed {statistic} agrees with Wick pairing up to order {order}"
    return entry(f"jacquod.{statistic}.resums", title, covers=("Fig. S1",))(build)


mean_resums = _resums("mean", 8)
variance_resums = _resums("variance", 8)


def _vanishes(statistic: str) -> Entry:
    def build() -> Claim:
        limit = neumann.large_size(neumann.series(statistic, 6))
        return stated(
            source="abstract",
            note="The right side is the series up to sigma^6 as S grows. The tolerance is absolute.",
            model="lv-linear",
            equation=measured(observable, limit.result.rhs),
            parameters={"S": inf, "sigma": 0.4, "gamma": [-0.5, 0.5]},
            sizes=(25, 100, 400),
            rtol=0,
            atol=0.03,
            derivation=limit,
        )

    observable = {"third_cumulant": "skewness", "fourth_cumulant": "excess_kurtosis"}[statistic]
    name = observable.rpartition("_")[2]
    return entry(
        f"jacquod.{name}", f"The {observable.replace('_', ' ')} vanishes for many species", covers=("Fig. 2",)
    )(build)


skewness = _vanishes("third_cumulant")
kurtosis = _vanishes("fourth_cumulant")


def _two_species(entries: str, fourth: str) -> Entry:
    """Large communities cannot tell the laws of the entries apart, so a pair of species does."""
    return entry(f"jacquod.series.{entries}", f"The mean at order 4 for two species, {entries} entries")(
        lambda: stated(
            source=_SOURCE,
            note="The bracket is the mean of (a_12 a_21)². One is a copy of the other, up to its sign, with "
            "probability |gamma|, and they are independent otherwise.",
            model="lv-linear",
            equation=f"mean_term = kappa*sigma^4*(1 + ({fourth} - 1)*abs(gamma))/S^2",
            parameters={**_EITHER_SIGN, "S": 2, "entries": entries, "order": 4},
        )
    )


uniform_pair = _two_species("uniform", "9/5")
discrete_pair = _two_species("discrete", "1")
