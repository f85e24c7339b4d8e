"""Pools that are symmetric about zero: the binomial law, the pruned community and assembly."""

from dataclasses import replace

from ....theory.pools.pruned_community import interaction_bias, rate_correlation, rate_moment
from ....theory.pools.supports import binomial_law, sign_symmetry
from ...claim import Claim
from ..citing import stated
from . import entry
from .identities import failing


def _binomial(place: str, **parameters: object) -> Claim:
    law = binomial_law()
    return stated(
        source=place,
        model="pool-symmetric",
        equation=f"probability = {law.result}",
        parameters=parameters,
        over="k",
        rtol=0,
        atol=0.01,
        derivation=law,
    )


@entry("servan.binomial", "The number of survivors is Binomial(n, ½) at any correlation")
def binomial() -> Claim:
    return _binomial("section S1.3", n=6, rho=[-1, 0, 1], k=list(range(7)))


@entry("servan.binomial.networks", "The number of survivors is Binomial(n, ½) on every network")
def binomial_on_networks() -> Claim:
    networks = ["random", "power-law", "modular", "bipartite"]
    return _binomial("section S1.4", n=8, rho=0.5, network=networks, connectance=0.25, k=list(range(9)))


@entry("servan.support", "A given support, the whole pool included, has probability 2⁻ⁿ")
def support() -> Claim:
    return stated(
        source="sections S1.2 and S1.3",
        model="pool-symmetric",
        equation=f"given_support = {sign_symmetry().result}",
        parameters={"n": 3, "rho": 0.5, "k": [0, 1, 2, 3]},
        derivation=sign_symmetry(),
    )


@entry("servan.uncoupled", "Without interactions, each species survives when its rate is positive")
def uncoupled() -> Claim:
    return stated(
        source="section S1.1",
        model="pool-symmetric",
        equation="probability = binomial(n, k) * Phi(gamma)^k * (1 - Phi(gamma))^(n - k)",
        parameters={"n": 5, "network": "random", "connectance": 0, "gamma": 0.7, "k": list(range(6))},
        over="k",
        rtol=0,
        atol=0.01,
    )


@entry("servan.stable", "A = B + dI, with d = -λ_M - 10⁻⁶, makes A + Aᵀ negative definite")
def stable() -> Claim:
    return stated(
        source="section S8.2.1",
        model="pool-symmetric",
        equation="lambda_max = lambda_M + 2*d <= 0",
        where={"d": "-lambda_M - 1e-6"},
        parameters={"n": 12, "rho": [-0.5, 0.5], "shift": "plus-d"},
        statistic="every",
        rtol=0,
        atol=1e-9,
    )


@entry("servan.stable.printed", "A = B - dI, with d = -λ_M - 10⁻⁶, as it reads")
def stable_printed() -> Claim:
    claim = stable.build()
    note = "In the text we checked d is negative and is subtracted, which triples the largest eigenvalue."
    parameters = {**claim.parameters, "shift": "minus-d"}
    return failing(claim, note, equation="lambda_max = lambda_M - 2*d <= 0", parameters=parameters)


@entry("servan.barely-stable", "A = B - (λ_M/2 + 10⁻⁶) I is only just stable")
def barely_stable() -> Claim:
    parameters = {"n": 12, "rho": [-0.5, 0.5], "shift": "half"}
    return replace(stable.build(), equation="lambda_max = -2e-6", where={}, parameters=parameters)


@entry("servan.barely-stable.printed", "A shift by the whole of λ_M is only just stable, as it reads")
def barely_stable_printed() -> Claim:
    note = (
        "A shift of A counts twice in A + Aᵀ. With the sign mended, the shift in the text we checked leaves "
        "the largest eigenvalue at -λ_M. The binomial law holds with either."
    )
    # Written as a bound, so that no other constant is offered as its repair.
    return failing(stable.build(), note, equation="lambda_max = lambda_M + 2*d >= -2e-6")


@entry("servan.pruned.variance", "Interactions among the survivors keep their variance")
def pruned_variance() -> Claim:
    return stated(
        source="section S7",
        note="Exact at any n: what a reversal of species leaves unchanged is independent of the support.",
        model="pool-symmetric",
        equation="pruned_square = 1",
        parameters={"n": 64, "rho": [-0.5, 0.5]},
        rtol=0.01,
        derivation=sign_symmetry(),
    )


@entry("servan.pruned.correlation", "Interactions among the survivors keep their correlation")
def pruned_correlation() -> Claim:
    return replace(pruned_variance.build(), equation="pruned_product/pruned_square = rho", rtol=0.02)


_SIGMA = {"sigma": "sqrt(n) / self_regulation"}


@entry("servan.pruned.mean", "The mean interaction among the survivors vanishes as 1/√n")
def pruned_mean() -> Claim:
    return stated(
        source="section S7",
        note="The supplement finds the distribution unchanged at n = 1000. This is the leading departure."
        " The tolerance leaves room for the next order in 1/n.",
        model="pool-symmetric",
        equation=f"pruned_mean = {interaction_bias().result}",
        where=_SIGMA,
        parameters={"n": 64, "rho": 0.5},
        rtol=0.05,
        derivation=interaction_bias(),
    )


def _rate(order: int, rtol: float) -> Claim:
    return stated(
        source="section S7",
        note="The supplement reports a larger mean and a positive skew. For large n, rates are skew-normal.",
        model="pool-symmetric",
        equation=f"pruned_rate = {rate_moment(order).result}",
        where={**_SIGMA, "delta": rate_correlation().result},
        parameters={"n": 64, "rho": [-0.5, 0.5], "order": order},
        rtol=rtol,
        derivation=(rate_correlation(), rate_moment(order)),
    )


@entry("servan.pruned.rates", "The survivors' growth rates have a positive mean")
def pruned_rates() -> Claim:
    return _rate(1, 0.02)


@entry("servan.pruned.skew", "The third moment of the survivors' growth rates")
def pruned_skew() -> Claim:
    return _rate(3, 0.04)


@entry("servan.assembly.gaps", "Some feasible, stable communities cannot be built one species at a time")
def assembly_gaps() -> Claim:
    return stated(
        source="section S9",
        note="The supplement gives no formula. The bound says that more than one in a hundred has no path.",
        model="pool-symmetric",
        equation="assemblable <= 0.99",
        parameters={"n": [3, 4], "rho": -1, "given": "feasible"},
        rtol=0,
        atol=1e-3,
    )


@entry("servan.assembly.large", "Nearly every large feasible community has an assembly path")
def assembly_large() -> Claim:
    return stated(
        source="section S9",
        model="pool-symmetric",
        equation="assemblable = 1",
        parameters={"n": 16, "rho": [-1, 0], "given": "feasible"},
        rtol=0.005,
    )
