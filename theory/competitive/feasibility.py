"""The probability of feasibility and the two thresholds of a large competitive community.

Lechón-Alonso et al. 2026 (doi:10.1038/s41467-026-69151-3), Eqs. 3 and 4 and Methods. Here α̃ = α/√(n - 1),
and the variance is that of α y_i, which the paper writes as (α σ_y)².
"""

from functools import cache
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import log1p

from ..derivation import Derivation, on_right, substitute
from ..evaluator import Evaluator

__all__ = [
    "feasibility_quantile",
    "probability",
    "probability_evaluator",
    "stability_threshold",
    "variance",
    "variance_evaluator",
]

alpha_tilde, n, g, h, v = sp.symbols("alpha_tilde n g h variance", positive=True)
rho = sp.Symbol("rho", real=True)


def _pair_average(expression: Any, B_ij: Any, B_ji: Any) -> Any:
    """The mean of a quadratic form in one pair of entries."""
    return sp.expand(expression).subs({B_ij**2: 1, B_ji**2: 1, B_ij * B_ji: rho})


@cache
def resolvent() -> Derivation:
    """Equations for g = tr A⁻¹/n and h = tr (AᵀA)⁻¹/n, where A = α̃I + B/√(n - 1)."""
    epsilon, p, B_ij, B_ji = sp.symbols("epsilon p B_ij B_ji")
    block, traces = sp.Matrix([[0, B_ij], [B_ji, 0]]), sp.Matrix([[p, g], [g, p]])

    def dyson(Sigma: Any) -> Any:
        bare = sp.Matrix([[epsilon, alpha_tilde], [alpha_tilde, epsilon]])
        return tuple(sp.Eq(entry, 0) for entry in ((bare - Sigma) * traces - sp.eye(2))[0, :])

    def leading_order(lines: Any) -> Any:
        diagonal, off = (line.lhs.subs(p, -epsilon * h) for line in lines)
        return sp.Eq(diagonal.subs(epsilon, 0), 0), sp.Eq(off.diff(epsilon).subs(epsilon, 0), 0)

    self_energy = (
        Derivation("The resolvent of a competitive community")
        .define(
            "The inverse of [[ε, A], [Aᵀ, ε]] has, for each species, a 2 × 2 block. As ε → 0, p → -εh",
            sp.ImmutableMatrix(traces),
        )
        .then("Go from species i to j and back", lambda G: sp.ImmutableMatrix(block * G * block.T))
        .then(
            "Average over the pair: this is the self-energy",
            lambda M: M.applyfunc(lambda entry: _pair_average(entry, B_ij, B_ji)),
        )
    )
    closed = self_energy.assume("For large n the block obeys the Dyson equation", dyson(self_energy.result))
    return closed.then("Keep the leading order in ε", leading_order)


@cache
def _variance_in_g() -> Derivation:
    first, second = resolvent().result
    return (
        resolvent()
        .titled("The variance of the abundances, from the resolvent")
        .then(
            "Eliminate α̃ and solve for h",
            lambda _: sp.Eq(h, sp.solve(second.subs(alpha_tilde, sp.solve(first, alpha_tilde)[0]), h)[0]),
        )
        .assume(
            "The ones vector is not special, so x = A⁻¹1 has mean g and mean square h. By the canonical "
            "form, α y is x over its mean",
            sp.Eq(v, h / g**2 - 1),
        )
        .then(
            "Put in h",
            on_right(
                lambda ratio: sp.factor(ratio.subs(sp.solve([first, second], [h, alpha_tilde], dict=True)[0]))
            ),
        )
    )


@cache
def variance() -> Derivation:
    """Eq(variance, ...) in alpha_tilde and rho (Eq. 4)."""
    u = sp.Symbol("u")
    # Solved for u = 1/g: the root for g itself is 0/0 at rho = 0.
    equation = resolvent().result[0].subs(g, 1 / u)
    (root,) = (root for root in sp.solve(equation, u) if root.subs(rho, 0) == alpha_tilde)
    return (
        _variance_in_g()
        .then("Write it in u = 1/g", on_right(lambda ratio: sp.cancel(ratio.subs(g, 1 / u))))
        .then("Take the root for which u = α̃ at ρ = 0", substitute(u, sp.together(root)))
    )


@cache
def _probability_in_variance() -> Derivation:
    s = sp.Symbol("s", real=True)
    law = sp.exp(-((s - 1) ** 2) / (2 * v)) / sp.sqrt(2 * sp.pi * v)
    tail = (
        Derivation("The probability of feasibility")
        .assume(
            "α y_i, whose mean is 1, is Gaussian. It is negative with probability",
            sp.Integral(law, (s, -sp.oo, 0)),
        )
        .then("Integrate", lambda tail: sp.expand(_by_antiderivative(tail).rewrite(sp.erfc)))
    )
    return tail.assume(
        "Take the n species as independent, since their correlation is -1/(n - 1)",
        sp.Eq(sp.Symbol("feasible"), (1 - tail.result) ** n),
    )


def _by_antiderivative(integral: Any) -> Any:
    """Far quicker than SymPy's definite integration, for a Gaussian centred on 1."""
    (s, low, high), t = integral.limits[0], sp.Dummy("t", real=True)
    standard = integral.function.subs(s, 1 + sp.sqrt(v) * t) * sp.sqrt(v)
    antiderivative = sp.integrate(standard, t)
    return antiderivative.subs(t, (high - 1) / sp.sqrt(v)) - antiderivative.subs(t, low)


@cache
def probability() -> Derivation:
    """Eq(feasible, ...) in alpha_tilde, rho and n (Eq. 3)."""
    return _probability_in_variance().then("Put in the variance", substitute(v, variance().result.rhs))


@cache
def feasibility_quantile() -> Derivation:
    """Eq(alpha_F_tilde, ...) in rho and q, where Φ(q)ⁿ is the level of the quantile."""
    q = sp.Symbol("q", positive=True)
    return (
        _variance_in_g()
        .titled("The quantiles of the feasibility threshold")
        .assume(
            "Feasibility is gained only once, so P(α_F < α) = p_F = Φ(q)ⁿ, where 1/q² is the variance",
            sp.Eq(1 / q**2, _variance_in_g().result.rhs),
        )
        .then("Solve for g", lambda line: sp.Eq(g, sp.solve(line, g)[0]))
        .then(
            "Put that in the equation for g, and solve for α̃",
            lambda line: sp.Eq(
                sp.Symbol("alpha_F_tilde"), sp.solve(resolvent().result[0], alpha_tilde)[0].subs(g, line.rhs)
            ),
        )
    )


@cache
def stability_threshold() -> Derivation:
    """Eq(alpha_S, ...) in n and rho, for mu = 0."""
    B_ij, B_ji, G, z = sp.symbols("B_ij B_ji G z")
    entry = Derivation("The stability threshold").define(
        "αI + H must be positive definite, where H is the symmetric part of B", (B_ij + B_ji) / 2
    )
    spread = entry.then("The variance of an entry of H", lambda H: sp.factor(_pair_average(H**2, B_ij, B_ji)))
    return (
        spread.assume(
            "Wigner's equation for G(z) = mean 1/(z - λ), and no eigenvalue beyond the edge",
            sp.Eq(G * (z - n * spread.result * G), 1),
        )
        .then(
            "The edges are where two roots meet",
            lambda line: sp.Eq(sp.discriminant(line.lhs - line.rhs, G), 0),
        )
        .then(
            "α must outweigh the lower edge",
            lambda line: sp.Eq(sp.Symbol("alpha_S"), sp.sqrt(sp.factor(sp.solve(line, z**2)[0]))),
        )
    )


def _domain() -> list[Any]:
    """The variance diverges at g = 1, where the spectrum of A reaches zero."""
    edge = sp.solve(resolvent().result[0].subs(g, 1).subs(alpha_tilde, _ALPHA), _ALPHA)[0]
    return [abs(rho) <= 1, edge < _ALPHA]


# Without the assumption of a sign, so that a domain can test it.
_ALPHA, _N = sp.symbols("alpha_tilde n", real=True)


@cache
def variance_evaluator() -> Evaluator:
    """The variance of α y_i as a function of (alpha_tilde, rho)."""
    expression = variance().result.rhs.xreplace({alpha_tilde: _ALPHA})
    return Evaluator("the resolvent variance", (_ALPHA, rho), expression, domain=_domain())


@cache
def probability_evaluator() -> Evaluator:
    """p_F as a function of (alpha_tilde, rho, n)."""
    positive, count = _probability_in_variance().result.rhs.as_base_exp()
    # 1 - tail rounds to 1 long before n * tail is negligible.
    expression = sp.exp(count * log1p(positive - 1)).xreplace({n: _N, v: variance_evaluator().expression})
    return Evaluator(
        "the probability of feasibility", (_ALPHA, rho, _N), expression, domain=[*_domain(), _N >= 2]
    )
