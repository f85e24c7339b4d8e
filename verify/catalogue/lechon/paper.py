"""Lechón-Alonso et al. 2026: the probability of feasibility, and the thresholds α_F and α_S."""

from math import inf
from typing import Any

import sympy as sp

from ....theory.competitive import feasibility
from ....theory.lotka_volterra import resummation
from ...claim import Claim
from ...paper import Entry, Paper
from ..citing import derived, stated
from ..found import Found
from . import entry

FINDINGS = (
    Found(
        "At our guess of μ and ρ, α_S and α_F change places during the assembly of Fig. 4",
        "unsettled",
        {"lechon.top-down.printed": "lechon.top-down"},
        weight=11,
    ),
    Found(
        "Five species are too few for the results on large communities, as the paper says",
        "limit",
        {f"lechon.{name}.small": f"lechon.{name}" for name in ("order", "transitions")},
        weight=1,
    ),
)

PAPER = Paper(
    citation=(
        "P. Lechón-Alonso, S. Kundu, P. Lemos-Costa, J. A. Capitán and S. Allesina, Robust coexistence in "
        "competitive ecological communities, Nature Communications (2026)"
    ),
    url="https://doi.org/10.1038/s41467-026-69151-3",
    equations=("1", "2", "3", "4"),
    definitions={"1": "the Lotka-Volterra dynamics", "2": "the canonical system"},
    figures={f"Fig. {number}": f"lechon.fig{number}" for number in range(1, 5)},
    remark="The formulas of the Methods have no numbers; each has a claim. The supplement is not covered.",
)

# The right side of Eq. 4, which is 1/(α σ_y)².
_EQUATION_4 = "(alpha^2 + alpha*sqrt(alpha^2 - 4*rho*(n - 1)))/(2*(n - 1)) - (1 + rho)"
_STABLE = {"alpha_tilde": {"min": 2.1, "max": 10}, "rho": {"min": -1, "max": 1}}
_SIZES = {"n": {"min": 2, "max": 10000, "integer": True}}
_ALPHA = {"alpha": "alpha_tilde*sqrt(n - 1)"}


@entry("lechon.4.derived", "Eq. 4 follows from the resolvent", covers=("4",))
def variance_identity() -> Claim:
    return stated(
        equation=f"1/derived(alpha_tilde, rho) = {_EQUATION_4}",
        where=_ALPHA,
        parameters={**_STABLE, **_SIZES},
        functions={"derived": feasibility.variance_evaluator()},
        derivation=feasibility.variance(),
    )


@entry("lechon.4.jacquod", "Eq. 4 is Jacquod's resummed variance at σ = 1/α̃", covers=("4",))
def resummed_variance() -> Claim:
    canonical = {
        "sigma": 1 / feasibility.alpha_tilde,
        "gamma": feasibility.rho,
        "chi": 0,
        "kappa": 1,
        "mu": 0,
    }

    def in_alpha(line: Any) -> Any:
        return line.xreplace({symbol: canonical[symbol.name] for symbol in line.free_symbols})

    resummed, mean = (in_alpha(result().result.rhs) for result in (resummation.variance, resummation.mean))
    return stated(
        source="Eq. 4; Jacquod 2025",
        note="The canonical system has mean 1, so Jacquod's variance is taken in units of the squared mean.",
        equation=sp.Eq(feasibility.variance().result.rhs, resummed / mean**2, evaluate=False),
        parameters=_STABLE,
        derivation=(feasibility.variance(), resummation.variance()),
    )


def _variance(entries: str, rho: list[float]) -> Entry:
    return entry(
        f"lechon.4{_suffix(entries)}", f"The variance of the abundances, {entries} entries", covers=("4",)
    )(
        lambda: stated(
            source="Eq. 4",
            model="competitive",
            equation="variance = 1/((alpha_tilde^2 + alpha_tilde*sqrt(alpha_tilde^2 - 4*rho))/2 - (1 + rho))",
            parameters={"n": inf, "entries": entries, "rho": rho, "alpha_tilde": [2.6, 3.3, 5]},
            derivation=feasibility.variance(),
        )
    )


def _probability(entries: str, rho: list[float]) -> Entry:
    return entry(
        f"lechon.3{_suffix(entries)}", f"The probability of feasibility, {entries} entries", covers=("3", "4")
    )(
        lambda: stated(
            source="Eqs. 3 and 4, and Fig. 3",
            note=(
                "The distance is Kolmogorov's, over the whole transition. Eq. 3 is an approximation with no "
                "limit to extrapolate to, and the tolerance allows for its Gaussian tails at this size. A 2% "
                "error in α moves p_F by more."
            ),
            model="competitive",
            equation=f"feasible = Phi(sqrt({_EQUATION_4}))^n",
            parameters={"n": 100, "entries": entries, "rho": rho, "alpha_tilde": {"min": 1.4, "max": 4.2}},
            assume=["alpha_tilde > 1.75 + rho/2"],
            draws={"min": 3072},
            over="alpha_tilde",
            rtol=0,
            atol=0.05,
            derivation=feasibility.probability(),
        )
    )


def _suffix(entries: str) -> str:
    return "" if entries == "normal" else f".{entries}"


normal_variance = _variance("normal", [-0.8, 0.5])
uniform_variance = _variance("uniform", [-0.5])
discrete_variance = _variance("discrete", [0.5])
normal_feasible = _probability("normal", [-0.8, 0.6])
uniform_feasible = _probability("uniform", [-0.5])
discrete_feasible = _probability("discrete", [0.5])


@entry("lechon.3.derived", "Eq. 3 follows from independent Gaussian abundances", covers=("3",))
def probability_identity() -> Claim:
    return stated(
        equation="derived(alpha_tilde, rho, n) = Phi(1/(alpha*sigma_y))^n",
        where={**_ALPHA, "sigma_y": f"1/(alpha*sqrt({_EQUATION_4}))"},
        parameters={**_STABLE, **_SIZES},
        functions={"derived": feasibility.probability_evaluator()},
        derivation=feasibility.probability(),
    )


@entry("lechon.alpha-f", "The median of α̃_F, which grows without bound", covers=("3", "4"))
def median_threshold() -> Claim:
    return derived(
        feasibility.feasibility_quantile(),
        source="Fig. 2c, from Eqs. 3 and 4",
        model="competitive",
        where={"q": "sqrt(2)*erfinv(2*2^(-1/n) - 1)"},
        parameters={"n": [128, 300], "rho": [-0.9, 0.8]},
        statistic="median",
    )


@entry("lechon.alpha-f.derived", "At that quantile, Eq. 4 gives back q²", covers=("3", "4"))
def quantile_identity() -> Claim:
    quantile = feasibility.feasibility_quantile()
    return stated(
        source="Eqs. 3 and 4",
        equation=f"q^2 = {_EQUATION_4}",
        where={**_ALPHA, "alpha_tilde": quantile.result.rhs},
        parameters={"q": [0.5, 2, 4], "rho": [-0.9, 0.3, 0.8], "n": 100},
        derivation=quantile,
    )


@entry("lechon.fig3", "Fig. 3: the mean of α̃_F over the curve, for a thousand species", covers=("Fig. 3",))
def at_the_figures_size() -> Claim:
    quantile = feasibility.feasibility_quantile()
    return stated(
        source="Fig. 3, at its own size",
        note="By Eq. 3, p_F = Φ(q)ⁿ is the distribution of α_F. Eq. 4 gives α̃ at each q.",
        model="competitive",
        equation="alpha_F_tilde = integral(quantile_at(q)*n*Phi(q)^(n - 1)*Phiprime(q), q, 0, inf)",
        where={"quantile_at(q)": quantile.result.rhs},
        parameters={"n": 1000, "rho": 0.5},
        derivation=quantile,
    )


@entry("lechon.alpha-s", "α̃_S tends to a constant")
def stability() -> Claim:
    return stated(
        source="Methods and Fig. 2c",
        model="competitive",
        equation="alpha_S_tilde = sqrt(2*(1 + rho))",
        parameters={"n": inf, "rho": [-0.6, 0.8]},
        derivation=feasibility.stability_threshold(),
    )


@entry("lechon.alpha-s.derived", "α_S follows from the semicircle law")
def stability_identity() -> Claim:
    return stated(
        source="Methods",
        equation="derived = sqrt(2*n*(1 + rho))",
        where={"derived": feasibility.stability_threshold().result.rhs},
        parameters={"rho": _STABLE["rho"], **_SIZES},
        derivation=feasibility.stability_threshold(),
    )


# An expected failure below is written as a bound, so that no other constant is offered as its repair.


def _in_figure_2(panel: str, equation: str, n: int, **options: Any) -> Claim:
    return stated(
        source=f"Fig. 2{panel}",
        model="competitive",
        equation=equation,
        parameters={"n": n, "rho": [-0.5, 0.5]},
        **options,
    )


@entry("lechon.transitions", "A large community becomes feasible once")
def transitions() -> Claim:
    return _in_figure_2("b", "single_transition = 1 = transitions", 48)


@entry("lechon.transitions.small", "A single transition, tried on five species")
def transitions_when_small() -> Claim:
    note = "A limit of validity, which the paper states (Fig. 2a): a few species can lose feasibility again."
    return _in_figure_2("b", "transitions <= 1", 5, expect="fail", note=note)


@entry("lechon.order", "In a large community P(α_F < α_S) vanishes")
def order() -> Claim:
    return _in_figure_2("d", "feasible_first = 0", 64, atol=0.01)


@entry("lechon.order.small", "A vanishing P(α_F < α_S), tried on five species")
def order_when_small() -> Claim:
    note = "A limit of validity, which the paper states: with a few species, feasibility can come first."
    return _in_figure_2("d", "feasible_first <= 0", 5, atol=0.01, expect="fail", note=note)


def _assembly(equation: str, **options: Any) -> Claim:
    return stated(
        source="Fig. 4",
        model="competitive",
        equation=equation,
        parameters={"n": 50, "mu": 0.5, "share": 0.5},
        draws={"min": 16},
        **options,
    )


_REVERSED = (
    "In the text we checked, α_S < α_F holds all through assembly at n = 50 and α = α_F/2, and the Methods "
    "take α_S from the symmetric part of B. With that α_S the order is reversed at some step in about four "
    "pools of ten: assembly stops once α_F is below α, and α_S is then about α too. The text gives no μ or ρ "
    "for Fig. 4; we take 0.5 and 0."
)
_SPECTRAL = (
    "The threshold here is the α at which the eigenvalues of αI + B enter the right half-plane, which is "
    "below α_S."
)
_LIKELY = "The statement is one of high probability, taken as 95% at n = 50."
_INVASIONS = "Each community on the way counts once, as in Fig. 2d, from half the final size on."


@entry("lechon.top-down.printed", "α_S stays below α_F after every extinction")
def top_down_as_printed() -> Claim:
    return _assembly("top_down_order >= 1", rtol=0.05, expect="fail", note=_REVERSED)


@entry("lechon.top-down", "The spectral threshold stays below α_F after every extinction")
def top_down() -> Claim:
    return _assembly("top_down_spectral = 1", rtol=0.05, note=f"{_SPECTRAL} {_LIKELY}")


@entry("lechon.bottom-up", "The spectral threshold stays below α_F during successive invasions")
def bottom_up() -> Claim:
    return _assembly("bottom_up_spectral = 1", note=f"{_SPECTRAL} {_INVASIONS}")


@entry("lechon.same-community", "Successive invasions build the community that extinctions leave")
def same_community() -> Claim:
    return _assembly("same_community = 1", rtol=0.05, note=_LIKELY)


def _two_species(entries: str, equation: str) -> Entry:
    """Large communities cannot tell the laws of the entries apart, so a pair of species does."""
    return entry(f"lechon.entries.{entries}", f"α_S of two species, {entries} entries")(
        lambda: stated(
            source="Methods, for the laws of Fig. 3",
            note="α_S is the mean of |B_12 + B_21|/2. Unless the law is normal, B_21 is a copy of B_12 with "
            "probability ρ, and independent of it otherwise.",
            model="competitive",
            equation=f"alpha_S = {equation}",
            parameters={"n": 2, "entries": entries, "rho": [0, 0.6, 1]},
        )
    )


normal_pair = _two_species("normal", "sqrt((1 + rho)/pi)")
uniform_pair = _two_species("uniform", "rho*sqrt(3)/2 + (1 - rho)/sqrt(3)")
discrete_pair = _two_species("discrete", "(1 + rho)/2")
