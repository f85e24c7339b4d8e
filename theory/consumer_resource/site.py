"""One species and one resource added to a large consumer-resource community (Cui et al. 2021, C1-C14)."""

from functools import cache, partial
from typing import Any

import sympy as sp

from ..cavity.closure import CavityEquations, derive_cavity
from ..cavity.dynamics import Drawn, RandomDynamics, entry
from ..derivation import Derivation, substitute

__all__ = ["field_variances", "newcomers", "regime_a", "rest_state"]

sigma_c, ratio = sp.symbols("sigma_c ratio", positive=True)
mu, K, m, sigma_K, sigma_m, chi, nu = sp.symbols("mu K m sigma_K sigma_m chi nu", real=True)
mean_N, mean_R, q_N, q_R = sp.symbols("mean_N mean_R q_N q_R", real=True)
N_0, R_0, z_N, z_R, s_N, s_R = sp.symbols("N_0 R_0 z_N z_R s_N s_R", real=True)
# B_00 is 1 for the identity design and 0 for none. Each Theta is 1 if its newcomer survives, and else 0.
B_00, Theta_N, Theta_R = sp.symbols("B_00 Theta_N Theta_R", real=True)
rate_N, rate_R = sp.symbols("r_N r_R", real=True)


def _dynamics(*, is_paired: bool) -> RandomDynamics:
    """Eqs. 1 and 2. If `is_paired`, each species has a resource of its own, joined to it by B_00."""
    M, (i, k) = sp.Symbol("M", positive=True), sp.symbols("i k", integer=True)
    S, link = (M, B_00) if is_paired else (ratio * M, 0)
    N, R, c, cost, supply = (partial(entry, name) for name in ("N_0", "R_0", "c", "m_0", "K_0"))
    over_species, over_resources = (i, 1, S), (k, 1, M)
    return RandomDynamics(
        size=M,
        ranges={i: S, k: M},
        rates={
            N(i): N(i) * (link * R(i) + sp.Sum(c(i, k) * R(k), over_resources) - cost(i)),
            R(k): R(k) * (supply(k) - R(k) - link * N(k) - sp.Sum(c(i, k) * N(i), over_species)),
        },
        start={N(i): sp.S.One, R(k): sp.S.One},
        drawn=(
            Drawn(c(i, k), "normal", (mu / M, sigma_c**2 / M)),
            Drawn(cost(i), "normal", (m, sigma_m**2)),
            Drawn(supply(k), "normal", (K, sigma_K**2)),
        ),
        observables={
            f"{name}_{x}": sp.Sum(value**power, over) / over[2]
            for x, value, over in (("N", N(i), over_species), ("R", R(k), over_resources))
            for name, power in (("mean", 1), ("q", 2))
        },
    )


@cache
def cavity_equations(*, is_paired: bool = False) -> CavityEquations:
    """By the general method, from the dynamics alone."""
    return derive_cavity(_dynamics(is_paired=is_paired))


@cache
def in_their_letters(*, is_paired: bool = False) -> Derivation:
    """The two growth rates and the two variances, with the fields and susceptibilities of C7, C8, F1, F2."""
    equations = cavity_equations(is_paired=is_paired)
    reactions, axes = equations.averager.reactions, equations.averager.axes
    (_, of_resources), (_, of_species) = reactions.echoes.values()
    letters = {of_resources: chi, of_species: -nu}
    letters |= {z: own / s for z, s, own in zip(axes.normals, axes.spreads, (z_N, z_R), strict=True)}
    rates = (sp.expand(axes.of_rates(rate / x).xreplace(letters)) for x, rate in reactions.rates.items())
    variances = (value**2 for value in axes.spreads.values())
    return equations.in_its_fields.titled("Cavity equations for a new species and a new resource").define(
        "Write chi and -nu for the susceptibilities, and gather what is random into z_N and z_R",
        sp.Tuple(*map(sp.Eq, (rate_N, rate_R, s_N**2, s_R**2), (*rates, *variances))),
    )


@cache
def newcomers() -> Derivation:
    """The growth rates of species 0 and resource 0, once the rest of the community has responded."""
    species, resource = in_their_letters().result[:2]
    return in_their_letters().assume(
        "A design adds each one's partner, and changes nothing else, as the method shows for S = M",
        sp.Tuple(sp.Eq(rate_N, species.rhs + B_00 * R_0), sp.Eq(rate_R, resource.rhs - B_00 * N_0)),
    )


@cache
def field_variances() -> Derivation:
    """The variances of z_N and z_R."""
    return Derivation("The cavity fields").define(
        "The variances of z_N and z_R, by the cavity method", sp.Tuple(*in_their_letters().result[2:])
    )


@cache
def rest_state() -> Derivation:
    """N_0 and R_0 for each of the four outcomes, which Theta_N and Theta_R pick (C9-C14, C26-C28)."""

    def conditions(line: Any) -> Any:
        outcomes = zip(line, (Theta_N, Theta_R), (N_0, R_0), strict=True)
        return sp.Tuple(*(sp.Eq(alive * rate.rhs - (1 - alive) * x, 0) for rate, alive, x in outcomes))

    def by_cramer(line: Any) -> Any:
        A, b = sp.linear_eq_to_matrix([condition.lhs for condition in line], [N_0, R_0])
        solution = A.adjugate() * b / A.det(method="berkowitz")
        return sp.Tuple(*(sp.Eq(x, value) for x, value in zip((N_0, R_0), solution, strict=True)))

    return (
        newcomers()
        .titled("The newcomers at rest")
        .then("A survivor has no growth, and the other kind has no abundance", conditions)
        .then("Solve the two linear equations", by_cramer)
    )


@cache
def regime_a() -> Derivation:
    """N_0 and R_0 for the identity design as the noise vanishes (C23-C25)."""
    return (
        rest_state()
        .titled("The newcomers at weak noise")
        .then("Each species has its own resource", substitute(B_00, 1))
        .then("Both survive", lambda line: line.subs({Theta_N: 1, Theta_R: 1}))
        .then("Let σ_c and μ vanish", lambda line: line.subs({sigma_c: 0, mu: 0}))
    )
