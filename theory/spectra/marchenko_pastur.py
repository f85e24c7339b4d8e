"""The spectrum of X Xᵀ for a c M × M matrix of pure noise (Cui et al. 2021, Eqs. 5 and 6)."""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation, substitute
from ..evaluator import Evaluator
from .stieltjes import G, c, dozier_silverstein, edges_from, integrate_transform, sigma_c, signal, x, z

__all__ = ["atom", "bulk", "density", "edges", "log_potential", "quadratic", "transform"]


@cache
def quadratic() -> Derivation:
    """The polynomial that G(z) = mean 1/(z - λ) satisfies, for any c."""

    def quadratic_factor(line: Any) -> Any:
        (factor,) = (f for f, _ in sp.factor_list(line.lhs)[1] if f.has(z))
        return sp.Eq(sp.collect(factor, G), 0)

    return (
        dozier_silverstein()
        .titled("The Marchenko-Pastur equation")
        .then("Remove the signal", substitute(signal, 0))
        .then("Drop the factor without z, which came from clearing denominators", quadratic_factor)
    )


@cache
def edges() -> Derivation:
    """The ends of the bulk."""
    return (
        quadratic()
        .titled("Edges of the Marchenko-Pastur law")
        .then(
            "G turns complex where the discriminant vanishes",
            lambda line: sp.Eq(sp.discriminant(line.lhs, G), 0),
        )
        .then("Solve for z", edges_from)
    )


@cache
def transform() -> Derivation:
    """G(z) on its physical branch, everywhere off the spectrum."""
    lower, upper = (edge.rhs for edge in edges().result)

    def physical_root(line: Any) -> Any:
        a, b, _ = sp.Poly(line.lhs, G).all_coeffs()
        # Two square roots, not one of the product: their cuts cancel everywhere but between the edges.
        root = sp.sqrt(z - lower) * sp.sqrt(z - upper)
        w, R = sp.Dummy("w"), sp.Dummy("R")
        candidates = ((-b + sign * R) / (2 * a) for sign in (1, -1))
        (decaying,) = (g for g in candidates if sp.cancel(g.subs(R, z).subs(z, 1 / w)).subs(w, 0) == 0)
        return sp.Eq(G, decaying.subs(R, root))

    return quadratic().then("Take the root that vanishes at large z", physical_root)


@cache
def bulk() -> Derivation:
    """The density between the edges."""

    def imaginary_part(line: Any) -> Any:
        a = sp.Poly(line.lhs, G).LC()
        return sp.Eq(sp.Symbol("rho"), sp.sqrt(-sp.discriminant(line.lhs, G)) / (2 * sp.pi * sp.Abs(a)))

    return (
        quadratic()
        .titled("The Marchenko-Pastur density")
        .then("Approach the real axis", substitute(z, x))
        .then("Between the edges the roots are conjugate, and ρ = |Im G|/π", imaginary_part)
    )


@cache
def atom() -> Derivation:
    """The weight at λ = 0 when c > 1."""
    weight = sp.Symbol("weight")
    return (
        quadratic()
        .titled("The Marchenko-Pastur weight at zero")
        .then(
            "A weight at zero is a pole, G = weight/z",
            lambda line: sp.expand(z * line.lhs.subs(G, weight / z)),
        )
        .then("Let z → 0", lambda line: sp.Eq(sp.factor(line.subs(z, 0)), 0))
        .then(
            "Take the root that is not zero: it is positive for c > 1",
            lambda line: sp.Eq(weight, sp.solve(sp.cancel(line.lhs / weight), weight)[0]),
        )
    )


@cache
def log_potential() -> Derivation:
    """L(z) = mean log(z - λ), up to a real constant, in terms of G."""
    return integrate_transform(quadratic().titled("The integrated Marchenko-Pastur law"))


@cache
def density() -> Evaluator:
    """ρ(x, sigma_c, c) without the weight at zero. It is zero outside the bulk."""
    lower, upper = (edge.rhs for edge in edges().result)
    place, noise, ratio = sp.symbols("x sigma_c c", real=True)
    law = sp.Piecewise((bulk().result.rhs, (x > lower) & (x < upper)), (0, True))
    return Evaluator(
        "The Marchenko-Pastur density",
        (place, noise, ratio),
        law.xreplace({x: place, sigma_c: noise, c: ratio}),
        domain=[noise > 0, ratio > 0],
    )
