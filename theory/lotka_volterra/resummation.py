"""The Neumann series of (I + A) N = k, summed to all orders in sigma for infinitely many species.

As S grows only pairings that do not cross survive. Those that start and end on one species sum to the
Schur complement of that species, so the whole series follows from one equation for a single abundance.
"""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation, numerator, on_right, substitute
from ..evaluator import Evaluator

__all__ = [
    "convergence_bound",
    "mean",
    "mean_evaluator",
    "moments",
    "response",
    "single_species",
    "stability_bound",
    "variance",
    "variance_evaluator",
]

sigma, kappa, g, q, S = sp.symbols("sigma kappa g q S", positive=True)
chi, Sigma = sp.symbols("chi Sigma", nonnegative=True)
gamma, mu, k, xi, N, N_bar = sp.symbols("gamma mu k xi N N_bar", real=True)
PARAMETERS = (sigma, gamma, mu, kappa, chi)


def _average(expression: Any) -> Any:
    """The mean of a polynomial, at most quadratic in k and in the independent standard Gaussian xi."""
    of_k, of_xi = (1, kappa, kappa**2 + chi), (1, 0, 1)
    return sum(c * of_k[i] * of_xi[j] for (i, j), c in sp.Poly(expression, k, xi).terms())


@cache
def single_species() -> Derivation:
    """The abundance N of one species, in the field of the others: Eq(N, ...).

    N_bar and q are the mean and second moment of the others, and g is their mean response dN_j/dk_j.
    """
    field, feedback = sp.symbols("h f")
    start = Derivation("One species among infinitely many").define(
        "Eliminate the others from (I + A) N = k. With their abundances N_j and inverse G_jl taken in this "
        "species' absence, h = Σ A_0j N_j and f = Σ A_0j G_jl A_l0",
        sp.Eq(N * (1 - feedback), k - field),
    )
    limits = {field: mu * N_bar + sigma * sp.sqrt(q) * xi, feedback: gamma * sigma**2 * g}
    limit = start.assume(
        "N_j and G_jl are independent of row and column 0. So as S grows h becomes Gaussian and f equals its "
        "mean, in which only j = l contributes",
        start.result.subs(limits),
    )
    return limit.then("Solve for N", lambda line: sp.Eq(N, sp.factor(sp.solve(line, N)[0])))


@cache
def self_consistency() -> Derivation:
    """The implicit equation for g."""
    return single_species().then(
        "The species is like any other, so dN/dk = g", lambda line: sp.Eq(g, sp.diff(line.rhs, k))
    )


@cache
def response() -> Derivation:
    """g = tr (I + A)⁻¹ / S: Eq(g, ...) in sigma and gamma."""

    def physical_root(line: Any) -> Any:
        # Solved for 1/g: the textbook root for g is 0/0 at gamma = 0.
        u = sp.Dummy("u")
        (root,) = (root for root in sp.solve(line.subs(g, 1 / u), u) if root.subs(sigma, 0) == 1)
        return sp.Eq(g, sp.together(1 / root))

    cleared = self_consistency().titled("The mean response").then("Clear denominators", numerator)
    return cleared.then("Take the root that is 1 without interactions", physical_root)


@cache
def abundance() -> Derivation:
    """Eq(N, ...), linear in k and xi."""
    line = single_species().result.rhs / self_consistency().result.rhs
    return response().define("Write the abundance in terms of g", sp.Eq(N, g * sp.cancel(line)))


@cache
def moments() -> Derivation:
    """(Eq(N_bar, ...), Eq(Sigma, ...)): the mean in terms of g, and the variance in terms of g and N_bar."""

    def averages(line: Any) -> Any:
        first = _average(line.rhs)
        return sp.Eq(N_bar, sp.factor(first)), sp.Eq(Sigma, sp.factor(_average((line.rhs - first) ** 2)))

    def solved(lines: Any) -> Any:
        first, second = lines
        top, bottom = sp.fraction(sp.factor(sp.solve(second, Sigma)[0]))
        sign = bottom.subs(sigma, 0)
        return sp.Eq(N_bar, sp.solve(first, N_bar)[0]), sp.Eq(Sigma, sign * top / sp.expand(sign * bottom))

    return (
        abundance()
        .titled("The mean and variance of the abundances")
        .then("Average over k and xi", averages)
        .then("Write q as the variance plus the squared mean", _each(substitute(q, Sigma + N_bar**2)))
        .then("Solve each for its left side", solved)
    )


def _each(operation: Any) -> Any:
    return lambda lines: tuple(operation(line) for line in lines)


def in_parameters(expression: Any) -> Any:
    """Replace Sigma, N_bar and g by their values in the model's parameters."""
    for line in (*reversed(moments().result), response().result):
        expression = expression.xreplace({line.lhs: line.rhs})
    return expression


def _explicit(name: str, index: int) -> Derivation:
    chosen = moments().titled(f"The resummed {name}")
    chosen = chosen.then(f"Keep the {name}", lambda lines: sp.Eq(sp.Symbol(name), lines[index].rhs))
    return chosen.then("Write it in the model's parameters", on_right(in_parameters))


@cache
def mean() -> Derivation:
    """Eq(mean, ...) in sigma, gamma, mu and kappa."""
    return _explicit("mean", 0)


@cache
def variance() -> Derivation:
    """Eq(variance, ...) in sigma, gamma, mu, kappa and chi."""
    return _explicit("variance", 1)


@cache
def stability_bound() -> Derivation:
    """The sigma at which the variance diverges and I + A loses stability: Eq(sigma, ...)."""
    return (
        moments()
        .titled("Where the linear equilibrium loses stability")
        .then("The variance diverges where its denominator vanishes", lambda s: sp.Eq(sp.denom(s[1].rhs), 0))
        .then("Solve for g", lambda line: sp.Eq(g, sp.solve(line, g)[0]))
        .then("Put that in the equation for g", lambda line: self_consistency().result.subs(g, line.rhs))
        .then("Solve for sigma", lambda line: sp.Eq(sigma, sp.solve(line, sigma)[0]))
    )


@cache
def convergence_bound() -> Derivation:
    """The sigma below which a community's own series converges, at mu = 0: Eq(sigma, ...)."""
    real_axis = 1 / stability_bound().result.rhs
    return (
        stability_bound()
        .titled("Where the Neumann series converges")
        .assume(
            "The eigenvalues of A/sigma fill an ellipse (the elliptic law). The bound above gives its real "
            "semi-axis, and reversing gamma gives the imaginary one",
            (real_axis, real_axis.subs(gamma, -gamma)),
        )
        .then(
            "The series converges while the longer one, times sigma, is below 1",
            lambda axes: sp.Eq(sigma, 1 / sp.expand(sp.Max(*axes).rewrite(sp.Abs))),
        )
    )


def domain() -> tuple[Any, ...]:
    """Where the resummed formulas hold, as inequalities in the model's parameters."""
    stable = (sigma / stability_bound().result.rhs < 1, 1 + mu * response().result.rhs > 0)
    return sp.Ge(sigma, 0, evaluate=False), sp.Ge(chi, 0, evaluate=False), abs(gamma) <= 1, *stable


@cache
def mean_evaluator() -> Evaluator:
    """The mean as a function of (sigma, gamma, mu, kappa, chi)."""
    return Evaluator("the resummed mean", PARAMETERS, mean().result.rhs, domain=domain())


@cache
def variance_evaluator() -> Evaluator:
    """The variance as a function of (sigma, gamma, mu, kappa, chi)."""
    return Evaluator("the resummed variance", PARAMETERS, variance().result.rhs, domain=domain())
