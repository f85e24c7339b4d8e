"""The parameters of the survivors of a large symmetric pool (Serván et al. 2018, section S7).

The supplement describes them in words and a figure. These formulas come from a cavity argument. In units of
the mean self-regulation, interactions have variance σ²/n and correlation ρ.
"""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation
from ..gaussian.normal_tails import gaussian_integral

__all__ = ["interaction_bias", "rate_correlation", "rate_moment"]

n, sigma, delta, D, Delta = sp.symbols("n sigma delta D Delta", positive=True)
rho, f, t = sp.symbols("rho f t", real=True)


def _generating(source: Any, low: Any = -sp.oo) -> Any:
    """E[exp(source f); f > low] for a standard normal f."""
    factor, exponent = gaussian_integral(source * f - f**2 / 2, f, low)
    return factor * sp.exp(exponent) / sp.sqrt(2 * sp.pi)


def _positive_part(power: int) -> Any:
    """E[f^power; f > 0]."""
    return _generating(t, 0).diff((t, power)).subs(t, 0)


@cache
def _feedback() -> Derivation:
    return (
        Derivation("The cavity solution of a symmetric pool")
        .assume(
            "Replica symmetry: a species has abundance max(Δ f, 0)/D, where its rate plus the effect of the "
            "others is Δ f with f standard normal, and D includes their response to it",
            sp.Eq(D, 1 - rho * sigma**2 * _positive_part(0) / D),
        )
        .then(
            "Take the root that is 1 without interactions",
            lambda line: next(root for root in sp.solve(line, D) if root.subs(sigma, 0) == 1),
        )
    )


@cache
def rate_correlation() -> Derivation:
    """The correlation δ = 1/Δ between a species' growth rate and the field that decides its survival."""
    variance = sp.Eq(Delta**2, 1 + sigma**2 * (Delta / D) ** 2 * _positive_part(2))
    return (
        _feedback()
        .titled("The share of survival that the growth rate decides")
        .assume("The field's variance is the rate's plus σ² times the mean square abundance", variance)
        .then("Solve for δ = 1/Δ", lambda line: sp.sqrt(1 - sp.cancel((line.rhs - 1) / line.lhs)))
        .then("Insert D", lambda line: line.subs(D, _feedback().result))
    )


@cache
def rate_moment(order: int) -> Derivation:
    """E[r^order] among the survivors, in terms of δ. Their rates are skew-normal."""
    return (
        Derivation("The growth rates of the survivors")
        .define(
            "r = δ f + √(1 - δ²) g with g independent of f, and survivors have f > 0. E[exp(t r)] is",
            sp.powsimp(
                _generating(delta * t, 0) * _generating(sp.sqrt(1 - delta**2) * t) / _positive_part(0)
            ),
        )
        .then(f"Take derivative {order} at t = 0", lambda line: sp.factor(line.diff((t, order)).subs(t, 0)))
    )


@cache
def interaction_bias() -> Derivation:
    """The mean of B_ij over pairs of survivors, to leading order in 1/n."""
    push = sigma / sp.sqrt(n) * _positive_part(1) / _positive_part(0) / D
    one_way = (
        _feedback()
        .titled("The mean interaction among the survivors")
        .assume("Per unit of B_ij, a survivor j moves the f of species i on average by", push)
        .then(
            "That raises the chance that i survives by the fraction",
            lambda shift: shift * _generating(0, -t).diff(t).subs(t, 0) / _positive_part(0),
        )
    )
    return one_way.assume(
        "B_ij has variance 1, and covariance ρ with B_ji, which does the same for j",
        (1 + rho) * one_way.result,
    ).then("Insert D", lambda line: line.subs(D, _feedback().result))
