"""The distribution of the linear abundances, and how many of them are negative (Jacquod 2025).

Everything follows from `resummation.abundance`, in which a species is its own k plus Gaussian noise.
"""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation, on_right, substitute
from ..evaluator import Evaluator
from . import resummation
from .resummation import PARAMETERS, N_bar, S, Sigma, chi, g, k, kappa, q, sigma, xi

__all__ = [
    "convolution",
    "convolution_evaluator",
    "count_distribution",
    "count_evaluator",
    "critical_sigma",
    "eta_evaluator",
    "feasibility",
    "gaussian",
    "negative_probability",
    "scaling_parameter",
]

t, centre = sp.symbols("t c", real=True)
eta, width, p = sp.symbols("eta w p", positive=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
F = sp.Symbol("F")


@cache
def _normal_cdf() -> Any:
    """P(centre + width xi <= t)."""
    primitive = sp.integrate(sp.exp(-(xi**2) / 2) / sp.sqrt(2 * sp.pi), xi)
    return primitive.subs(xi, (t - centre) / width) - primitive.subs(xi, -sp.oo)


@cache
def gaussian() -> Derivation:
    """F = P(N <= t) for constant k: Eq(F, ...) in N_bar and Sigma."""
    cdf = _normal_cdf().subs({centre: N_bar, width: sp.sqrt(Sigma)})
    return (
        resummation.moments()
        .titled("Gaussian abundances")
        .define("With k constant, N is linear in xi alone. Integrate over xi up to N = t", sp.Eq(F, cdf))
    )


@cache
def negative_probability() -> Derivation:
    """p = P(N < 0): Eq(p, ...) in eta."""
    return (
        gaussian()
        .titled("The probability that a species is negative")
        .then("Set t = 0", lambda line: sp.Eq(p, line.rhs.subs(t, 0)))
        .then(
            "Let eta = N_bar/√(2 Sigma), the one parameter left", substitute(N_bar, eta * sp.sqrt(2 * Sigma))
        )
        .then("Use erfc, which keeps its precision in the tail", on_right(lambda side: side.rewrite(sp.erfc)))
    )


@cache
def scaling_parameter() -> Derivation:
    """Eq(eta, ...) in sigma and g, for constant k. Neither mu nor kappa is left in it."""
    size = sp.Dummy(positive=True)
    variance = resummation.moments().result[1].rhs.subs(chi, 0)
    return (
        resummation.moments()
        .titled("The scaling parameter for constant k")
        .define("Define eta", sp.Eq(eta, N_bar / sp.sqrt(2 * Sigma)))
        .then(
            "Insert the variance at chi = 0. The mean cancels",
            on_right(lambda side: sp.sqrt((side**2).subs(Sigma, variance).subs(N_bar, size))),
        )
    )


@cache
def critical_sigma() -> Derivation:
    """The sigma at which constant k gives a chosen eta: Eq(sigma, ...)."""
    x = sp.Dummy(positive=True)

    def for_g(line: Any) -> Any:
        (square,) = sp.solve(sp.Eq(line.lhs**2, line.rhs**2).subs(g, sp.sqrt(x) / sigma), x)
        return sp.Eq(g, sp.sqrt(square) / sigma)

    def for_sigma(line: Any) -> Any:
        (root,) = sp.solve(resummation.self_consistency().result.subs(g, x / sigma), sigma)
        return sp.Eq(sigma, sp.factor(root.subs(x, sigma * line.rhs)))

    return (
        scaling_parameter()
        .titled("The interaction strength at a given eta")
        .then("Solve for g", for_g)
        .then("Put that in the equation for g, and solve for sigma", for_sigma)
    )


@cache
def count_distribution() -> Derivation:
    """P(exactly n species are negative): Eq(P, ...) in S, n and p."""
    z = sp.Symbol("z")
    generating = (
        negative_probability()
        .titled("The number of negative species")
        .assume(
            "Species are nearly independent, so the generating function of their number is a product",
            sp.Eq(sp.Function("G")(z), (1 - p + p * z) ** S),
        )
    )

    def coefficient(line: Any) -> Any:
        absent, present = sp.Poly(line.rhs.base, z).all_coeffs()
        return sp.Eq(sp.Symbol("P"), sp.binomial(line.rhs.exp, n) * absent**n * present ** (line.rhs.exp - n))

    return generating.then("Read off the coefficient of z^n by the binomial theorem", coefficient)


@cache
def feasibility() -> Derivation:
    """P(no species is negative): Eq(P, ...) in S and eta."""
    return (
        count_distribution()
        .titled("The probability of feasibility")
        .then("Set n = 0", substitute(n, 0))
        .then("Insert p", substitute(p, negative_probability().result.rhs))
    )


@cache
def convolution() -> Derivation:
    """F = P(N <= t) for uniform k: Eq(F, ...), then equations for the a, b, c, w and h in it.

    N is uniform on [c - h, c + h], plus a Gaussian of standard deviation w.
    """
    half, y = sp.Symbol("h", positive=True), sp.Dummy(real=True)
    N = resummation.abundance().result.rhs
    second_moment = sp.factor(Sigma + N_bar**2)
    parts = (
        sp.Eq(centre, N.subs({k: kappa, xi: 0})),
        sp.Eq(width, sp.diff(-N, xi).subs(q, second_moment)),
        sp.Eq(half, sp.diff(N, k) * sp.sqrt(3 * chi)),
    )

    def integrated(line: Any) -> Any:
        # In the argument y of erf, where SymPy finds the primitive at once.
        scale = sp.sqrt(2) * width
        primitive = sp.integrate(_normal_cdf().subs(t, centre + scale * y), y)
        a, b = sp.symbols("a b", real=True)
        ends = (sp.Eq(y, (t - centre + end) / scale) for y, end in ((a, -half), (b, half)))
        difference = sp.expand(2 * (primitive.subs(y, b) - primitive.subs(y, a)))
        return sp.Eq(F, scale / (4 * half) * difference), *ends, *parts

    shift = sp.Symbol("u", real=True)
    average = sp.Integral(_normal_cdf().subs(centre, centre - shift) / (2 * half), (shift, -half, half))
    return (
        resummation.moments()
        .titled("Abundances when k varies")
        .define("N has a centre c, a Gaussian part of width w and a uniform part of half-width h", parts)
        .define(
            "Average the Gaussian's distribution over the uniform part", sp.Eq(F, average, evaluate=False)
        )
        .then("Integrate", integrated)
    )


@cache
def eta_evaluator() -> Evaluator:
    """eta = N_bar/√(2 Sigma) as a function of (sigma, gamma, mu, kappa, chi)."""
    expression = resummation.in_parameters(N_bar / sp.sqrt(2 * Sigma))
    spread = sp.Gt(sigma**2 + chi, 0, evaluate=False)
    return Evaluator("eta", PARAMETERS, expression, domain=(*resummation.domain(), spread))


@cache
def convolution_evaluator() -> Evaluator:
    """P(N <= t) as a function of (t, sigma, gamma, mu, kappa, chi), for sigma > 0."""
    cdf, *parts = convolution().result
    # The closed form is 0/0 for constant k, and loses every digit just beside it.
    pieces = sp.Piecewise((_normal_cdf(), parts[-1].lhs < width / 10**4), (cdf.rhs, True))
    for line in parts:
        pieces = pieces.xreplace({line.lhs: line.rhs})
    expression = resummation.in_parameters(pieces)
    domain = (*resummation.domain(), sp.Gt(sigma, 0, evaluate=False))
    return Evaluator("the distribution of abundances", (t, *PARAMETERS), expression, domain=domain)


@cache
def count_evaluator() -> Evaluator:
    """P(exactly n of S species are negative) as a function of (n, S, eta), computed in logarithms."""
    count, size, scaling = sp.symbols("n S eta", real=True)
    exact = count_distribution().result.rhs.xreplace({n: count, S: size}).rewrite(sp.gamma)
    logarithm = sum(
        power * (sp.loggamma(*base.args) if isinstance(base, sp.gamma) else sp.log(base))
        for base, power in exact.as_powers_dict().items()
    )
    # erfc underflows past eta = 26, where n log p would be 0 times infinity at n = 0.
    tail = sp.Max(negative_probability().result.rhs.subs(eta, scaling), sp.Float(1e-300))
    expression = sp.exp(sp.sympify(logarithm).xreplace({p: tail}), evaluate=False)
    domain = (count >= 0, count <= size, scaling >= 0)
    return Evaluator("the distribution of extinctions", (count, size, scaling), expression, domain=domain)
