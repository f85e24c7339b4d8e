"""How one community's equilibrium responds to its parameters (Cui et al. 2021, Appendices B, D and I).

The symbols are matrices and vectors over the survivors, so they do not commute.
"""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation

__all__ = ["lotka_volterra", "susceptibilities"]

C, Ct, A, H, Q, W = sp.symbols("C C^T A H Q W", commutative=False)
N, R, K, m, omega = sp.symbols("N R K m omega", commutative=False)
dN, dR, dK, dm, d_omega = sp.symbols("dN dR dK dm d_omega", commutative=False)

_CHANGES = {N: dN, R: dR, K: dK, m: dm, omega: d_omega}


def _at_rest(supplied: bool) -> Any:
    resources = K - omega * R - R * Ct * N if supplied else K - R - Ct * N
    return sp.Tuple(sp.Eq(C * R - m, 0), sp.Eq(resources, 0))


def _first_order(line: Any) -> Any:
    epsilon = sp.Dummy()
    moved = {x: x + epsilon * dx for x, dx in _CHANGES.items()}
    return sp.Tuple(
        *(sp.Eq(sp.expand(e.lhs.xreplace(moved)).diff(epsilon).subs(epsilon, 0), 0) for e in line)
    )


def _isolated(zero: Any, x: Any) -> Any:
    """x from a linear equation in which it multiplies from the right."""
    rest = zero.subs(x, 0)
    return sp.expand(-(sp.expand(zero - rest).subs(x, 1) ** -1) * rest)


@cache
def susceptibilities(supplied: bool) -> Derivation:
    """dR and dN for small changes of K, m and ω (B2-B9), or with supplied resources (I3-I11)."""
    weighted = C * Q * Ct if supplied else C * Ct
    inverse = H if supplied else A**-1

    def gathered(line: Any) -> Any:
        entrywise = line.subs({d_omega * R: R * d_omega, dR * Ct * N: (W - omega) * dR})
        return sp.Tuple(*(sp.Eq(sp.expand(e.lhs), 0) for e in entrywise))

    def eliminated(line: Any) -> Any:
        species, resources = line
        level = _isolated(resources.lhs, dR).subs(W**-1 * R, Q)
        return sp.Tuple(sp.Eq(dR, level), sp.Eq(sp.expand(species.lhs.subs(dR, level)), 0))

    def solved(line: Any) -> Any:
        level, species = line
        abundance = _isolated(species.lhs.subs(weighted, A), dN).xreplace({A**-1: inverse})
        return sp.Tuple(sp.Eq(dR, sp.expand(level.rhs.subs(dN, abundance))), sp.Eq(dN, abundance))

    derivation = (
        Derivation("The susceptibility matrices" + " with supplied resources" * supplied)
        .define("The survivors are at rest", _at_rest(supplied))
        .then("Change the parameters too little to change who survives", _first_order)
    )
    if supplied:
        derivation = derivation.then("Products of two vectors are entrywise. Let W = ω + CᵀN", gathered)
    names = "Q = R/W and H = (C Q Cᵀ)⁻¹" if supplied else "A = C Cᵀ"
    return derivation.then("Eliminate dR", eliminated).then(f"Solve, with {names}", solved)


@cache
def lotka_volterra() -> Derivation:
    """The species' rates of growth while the resources stay at rest (Eqs. 3, 4 and 8)."""

    def eliminated(line: Any) -> Any:
        species, resources = line
        return sp.expand(species.rhs.subs(R, _isolated(resources.lhs, R)))

    growth = sp.Symbol("r", commutative=False)
    species, resources = _at_rest(False)
    return (
        Derivation("The equivalent Lotka-Volterra model")
        .assume("The resources that persist are at rest", sp.Tuple(sp.Eq(growth, species.lhs), resources))
        .then("Eliminate R", lambda line: sp.Eq(growth, eliminated(line)))
        .then("Let A = C Cᵀ", lambda line: line.subs(C * Ct, A))
    )
