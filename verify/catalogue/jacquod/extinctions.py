"""Jacquod 2025: the distribution of the abundances, and of the number of extinctions."""

from math import inf
from typing import Any

import sympy as sp

from ....theory.lotka_volterra import extinctions, resummation
from ....theory.lotka_volterra.extinctions import eta, t
from ....theory.lotka_volterra.resummation import N_bar, S, Sigma
from ...claim import Claim
from ...paper import Entry
from ..citing import stated
from . import entry
from .paper import measured, resummed

_KOLMOGOROV = "The distance is Kolmogorov's."
_FINITE = "The formula is for infinitely many species, and tails feel a finite size most."


def _constant_k() -> dict[str, Any]:
    return {"g": resummed()["g"], "eta": extinctions.scaling_parameter().result.rhs}


def _tail() -> Any:
    return extinctions.negative_probability().result.rhs


@entry("jacquod.gaussian", "With constant k the abundances are Gaussian", covers=("Fig. 2",))
def gaussian() -> Claim:
    return stated(
        note=_KOLMOGOROV,
        model="lv-linear",
        equation=measured("abundance_cdf", extinctions.gaussian().result.rhs),
        where=resummed(),
        parameters={"S": 157, "sigma": [0.2, 0.4], "gamma": [-0.5, 0.5], "t": {"min": -0.5, "max": 2.5}},
        over="t",
        rtol=0,
        atol=0.01,
        derivation=extinctions.gaussian(),
    )


@entry("jacquod.negative-fraction", "A species is negative with probability erfc(eta)/2", covers=("Fig. 3",))
def negative_fraction() -> Claim:
    scaling = extinctions.scaling_parameter()
    return stated(
        source="Fig. 3b",
        note="With constant k, eta depends on neither mu nor kappa.",
        model="lv-linear",
        equation=measured("negative_fraction", _tail().subs(eta, scaling.result.rhs)),
        where={"g": resummed()["g"]},
        parameters={"S": inf, "sigma": 0.65, "gamma": -0.4, "mu": 0.5, "kappa": 2},
        sizes=(32, 96, 320),
        derivation=(scaling, extinctions.negative_probability()),
    )


@entry("jacquod.scaling", "Negative species depend only on the measured eta", covers=("Fig. 4",))
def scaling() -> Claim:
    return stated(
        source="Fig. 4c",
        note=_FINITE,
        model="lv-linear",
        equation="negative_fraction = erfc(mean/sqrt(2*variance))/2",
        parameters={"S": 200, "sigma": [0.48, 0.58], "gamma": [-0.6, 0.1], "mu": [0, 1]},
        rtol=0.05,
        derivation=extinctions.negative_probability(),
    )


@entry("jacquod.extinctions", "The mean number of extinctions follows from eta", covers=("Fig. 4",))
def mean_extinctions() -> Claim:
    return stated(
        source="Fig. 4c",
        note=f"{_FINITE} It also neglects what the extinct species did to the others.",
        model="lv",
        equation=measured("extinctions", S * _tail()),
        where=_constant_k(),
        parameters={"S": 307, "sigma": [0.4, 0.45], "gamma": [-0.3, 0.3]},
        rtol=0.05,
        derivation=(extinctions.scaling_parameter(), extinctions.negative_probability()),
    )


@entry(
    "jacquod.negatives", "As many species go extinct as the linear solution has negative", covers=("Fig. 4",)
)
def negatives_are_extinctions() -> Claim:
    return stated(
        source="Figs. 2 and 4",
        note="Both are counted in the same communities. The match is approximate at any size, since a "
        "negative species disturbs the others and an extinct one does not.",
        model="lv",
        equation="extinctions = negatives",
        parameters={"S": 157, "sigma": [0.35, 0.4], "gamma": 0},
        controls=False,
    )


@entry("jacquod.negatives.strong", "Negative species tried as a count of extinctions at σ = 0.8")
def negatives_at_strong_interactions() -> Claim:
    return stated(
        source="beyond Fig. 4",
        note="A limit of validity, outside the paper's range: negative species disturb the others, and "
        "extinct ones do not. The cavity solution, jacquod.cavity.survival, holds here.",
        model="lv",
        equation="extinctions = negatives",
        parameters={"S": 157, "sigma": 0.8, "gamma": 0, "mu": 2},
        controls=False,
        expect="fail",
    )


_INDEPENDENCE = "The tolerance is absolute. At a finite size, species are only nearly independent."


def _count(id: str, observable: str, figure: str, sizes: list[int]) -> Entry:
    def build() -> Claim:
        j = sp.Symbol("j", integer=True)
        exactly = extinctions.count_distribution().result.rhs.subs(extinctions.n, j)
        return stated(
            note=f"{_KOLMOGOROV} {_INDEPENDENCE}",
            # It counts negative species too, so these claims share their draws with `jacquod.negatives`.
            model="lv",
            equation=measured(f"{observable}_cdf", sp.Sum(exactly, (j, 0, extinctions.n))),
            where={**_constant_k(), "p": _tail()},
            parameters={"S": sizes, "sigma": [0.35, 0.4], "gamma": 0, "n": list(range(9))},
            over="n",
            rtol=0,
            atol=0.04,
            derivation=extinctions.count_distribution(),
        )

    return entry(id, f"The number of {observable} is close to binomial", covers=(figure,))(build)


negatives_distribution = _count("jacquod.binomial.negatives", "negatives", "Fig. 3", [57, 157])
extinctions_distribution = _count("jacquod.binomial.extinctions", "extinctions", "Fig. 4", [157])


@entry("jacquod.binomial.logarithms", "The binomial law as the figures compute it, in logarithms")
def count_in_logarithms() -> Claim:
    derivation = extinctions.count_distribution()
    return stated(
        source="Fig. 3",
        equation=sp.Eq(sp.Function("computed")(extinctions.n, S, eta), derivation.result.rhs),
        where={"p": _tail()},
        functions={"computed": extinctions.count_evaluator()},
        parameters={"n": [0, 3], "S": [57, 607], "eta": [1.2, 2]},
        derivation=derivation,
    )


@entry("jacquod.feasibility", "The probability that no species is negative", covers=("Fig. 3",))
def feasibility() -> Claim:
    return stated(
        note=_INDEPENDENCE,
        model="lv-linear",
        equation=measured("feasible", extinctions.feasibility().result.rhs),
        where=_constant_k(),
        parameters={"S": 100, "sigma": {"min": 0.28, "max": 0.45}},
        rtol=0,
        atol=0.04,
        derivation=extinctions.feasibility(),
    )


@entry("jacquod.feasibility.first", "Communities are still stable when they have stopped being feasible")
def feasibility_is_lost_first() -> Claim:
    return stated(
        source="abstract",
        note=f"{_INDEPENDENCE} The left side is the share that is stable but not feasible.",
        model="lv-linear",
        equation=sp.Eq(sp.Symbol("stable") - sp.Symbol("feasible"), 1 - extinctions.feasibility().result.rhs),
        where=_constant_k(),
        parameters={"S": 100, "sigma": [0.4, 0.55], "gamma": -0.3},
        rtol=0,
        atol=0.04,
        derivation=extinctions.feasibility(),
    )


@entry("jacquod.feasibility.bound", "Any positive eta is reached below the stability bound")
def feasibility_bound() -> Claim:
    critical, bound = extinctions.critical_sigma(), resummation.stability_bound()
    return stated(
        source="abstract",
        note="Feasibility needs S erfc(eta)/2 < 1, so as S grows eta rises and the left side falls to 0.",
        equation=sp.Lt(critical.result.rhs, bound.result.rhs, evaluate=False),
        parameters={"eta": {"min": 0.1, "max": 10}, "gamma": {"min": -0.99, "max": 1}},
        derivation=(critical, bound),
    )


_VARYING = {"S": 157, "sigma": 0.3, "gamma": -0.5, "mu": 1, "kappa": 2, "chi": 0.75}


@entry("jacquod.varying-k.gaussian", "Our Gaussian count of negatives, tried where k varies")
def varying_k_gaussian() -> Claim:
    return stated(
        source="beyond Fig. 4c",
        note="The formula is ours, and the paper only conjectures a scaling with eta. When k varies, an "
        "abundance is uniform plus Gaussian, and eta alone does not fix its tail.",
        model="lv-linear",
        equation=measured("negatives", S * _tail().subs(eta, N_bar / sp.sqrt(2 * Sigma))),
        where=resummed(),
        parameters=_VARYING,
        expect="fail",
        derivation=extinctions.negative_probability(),
    )


@entry("jacquod.varying-k", "The count of negatives when k varies, by convolution", covers=("Fig. 4",))
def varying_k() -> Claim:
    cdf, *parts = extinctions.convolution().result
    return stated(
        source="Fig. 4c, extended",
        model="lv-linear",
        equation=measured("negatives", S * cdf.rhs),
        where=resummed() | {str(line.lhs): line.rhs.subs(t, 0) for line in reversed(parts)},
        parameters=_VARYING,
        derivation=extinctions.convolution(),
    )


@entry("jacquod.varying-k.distribution", "The whole distribution of abundances when k varies")
def varying_k_distribution() -> Claim:
    cdf, *parts = extinctions.convolution().result
    return stated(
        source="Fig. 2, extended",
        note=_KOLMOGOROV,
        model="lv-linear",
        equation=measured("abundance_cdf", cdf.rhs),
        where=resummed() | {str(line.lhs): line.rhs for line in reversed(parts)},
        parameters={**_VARYING, "sigma": [0.3, 0.6], "t": {"min": -2, "max": 4}},
        over="t",
        rtol=0,
        atol=0.005,
        derivation=extinctions.convolution(),
    )


@entry("jacquod.varying-k.extinctions", "The convolution also counts extinctions, while they are few")
def varying_k_extinctions() -> Claim:
    return stated(
        source="Fig. 4c, extended",
        note=f"{_FINITE} It also neglects what the extinct species did to the others.",
        model="lv",
        equation="extinctions = S*F",
        where={"F": "convolution(0, sigma, gamma, mu, kappa, chi)"},
        functions={"convolution": extinctions.convolution_evaluator()},
        parameters={**_VARYING, "mu": 0},
        rtol=0.05,
        derivation=extinctions.convolution(),
    )
