"""Exact facts about (αI + B) x = 1 and its canonical form (αI + C) y = 1, where B = C + 1 mᵀ and 1ᵀC = 0.

Lechón-Alonso et al. 2026 (doi:10.1038/s41467-026-69151-3), Methods. Matrices and vectors are symbols that
do not commute, so each line holds for any n.
"""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation, substitute

__all__ = ["correlation", "proportionality", "rescaling", "total"]

alpha, sigma, n = sp.symbols("alpha sigma n", positive=True)
C, y, one, one_T, m_T = sp.symbols("C y 1 1^T m^T", commutative=False)


def _line(left: Any, right: Any) -> Any:
    return sp.Eq(sp.expand(left), sp.expand(right), evaluate=False)


def _replace(*pairs: tuple[Any, Any]) -> Any:
    return lambda line: _line(line.lhs.subs(pairs), line.rhs.subs(pairs))


@cache
def proportionality() -> Derivation:
    """x_i in terms of y_i and the overlap mᵀy."""
    t, overlap, x_i, y_i = sp.symbols("t overlap x_i y_i")
    return (
        Derivation("The canonical form")
        .define("Try x = t y in (αI + C + 1 mᵀ) x = 1", _line((alpha + C + one * m_T) * t * y, one))
        .then("y solves the canonical system", _replace((C * y, one - alpha * y)))
        .then("mᵀy is a number, the overlap", _replace((m_T * y, overlap)))
        .then("Both sides are multiples of the ones vector", substitute(one, 1))
        .then("Solve for t", lambda line: sp.Eq(x_i, y_i * sp.solve(line, t)[0]))
    )


@cache
def total() -> Derivation:
    """The sum of the y_i."""
    sum_y = sp.Symbol("total")
    return (
        Derivation("The total abundance of the canonical system")
        .define("Multiply (αI + C) y = 1 by 1ᵀ", _line(one_T * (alpha + C) * y, one_T * one))
        .then("The columns of C sum to zero", _replace((one_T * C, 0)))
        .then("1ᵀy is the total, and 1ᵀ1 = n", _replace((one_T * y, sum_y), (one_T * one, n)))
        .then("Solve", lambda line: sp.Eq(sum_y, sp.solve(line, sum_y)[0]))
    )


@cache
def correlation() -> Derivation:
    """The covariance of two of the y_i, in terms of the variance of one."""
    variance, covariance = sp.symbols("variance covariance")
    return (
        total()
        .titled("The correlation between two species")
        .assume(
            "The total does not depend on C, so its variance is zero. The species are exchangeable, so it is "
            "also n equal variances and n(n - 1) equal covariances",
            sp.Eq(n * variance + n * (n - 1) * covariance, total().result.rhs.diff(C)),
        )
        .then("Solve", lambda line: sp.Eq(covariance, sp.solve(line, covariance)[0]))
    )


@cache
def rescaling() -> Derivation:
    """The solution for σC in terms of z, the solution for C at α/σ."""
    z = sp.Symbol("z", commutative=False)
    t, scaled_i, z_i = sp.symbols("t scaled_i z_i")
    return (
        Derivation("The equivalence of α and σ")
        .define("Try y = t z in (αI + σC) y = 1", _line((alpha + sigma * C) * t * z, one))
        .then("z solves (α/σ I + C) z = 1", _replace((C * z, one - alpha / sigma * z)))
        .then("Both sides are multiples of the ones vector", substitute(one, 1))
        .then("Solve for t", lambda line: sp.Eq(scaled_i, z_i * sp.solve(line, t)[0]))
    )
