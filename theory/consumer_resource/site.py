"""One species and one resource added to a large consumer-resource community (Cui et al. 2021, C1-C14)."""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation, substitute

__all__ = ["field_variances", "newcomers", "regime_a", "rest_state"]

sigma_c, ratio = sp.symbols("sigma_c ratio", positive=True)
mu, K, m, sigma_K, sigma_m, chi, nu = sp.symbols("mu K m sigma_K sigma_m chi nu", real=True)
mean_N, mean_R, q_N, q_R = sp.symbols("mean_N mean_R q_N q_R", real=True)
N_0, R_0, z_N, z_R, s_N, s_R = sp.symbols("N_0 R_0 z_N z_R s_N s_R", real=True)
# B_00 is 1 for the identity design and 0 for none. Each Theta is 1 if its newcomer survives, and else 0.
B_00, Theta_N, Theta_R = sp.symbols("B_00 Theta_N Theta_R", real=True)
rate_N, rate_R = sp.symbols("r_N r_R", real=True)

_S, _M = sp.symbols("S M", integer=True, positive=True)
_delta_m, _delta_K = sp.symbols("delta_m delta_K", real=True)
_N, _N_before, _d_R = (sp.MatrixSymbol(name, _S, 1) for name in ("N", "N_before", "d_R"))
_R, _R_before, _d_N = (sp.MatrixSymbol(name, _M, 1) for name in ("R", "R_before", "d_N"))
_nu_N, _chi_N = sp.MatrixSymbol("nu^N", _S, _S), sp.MatrixSymbol("chi^N", _S, _M)
_nu_R, _chi_R = sp.MatrixSymbol("nu^R", _M, _S), sp.MatrixSymbol("chi^R", _M, _M)
_TRACES = {
    sp.Trace(_chi_R): _M * chi,
    sp.Trace(_nu_N): ratio * _M * nu,
    sp.Trace(_R_before * _R_before.T): _M * q_R,
    sp.Trace(_N_before * _N_before.T): ratio * _M * q_N,
}


def _pair(product: Any) -> Any:
    """Average dᵀ X d' over entries of variance 1/M, term by term. A term with a single d is left alone."""
    total = sp.S.Zero
    terms: tuple[Any, ...] = sp.Add.make_args(product.doit().expand())
    for term in terms:
        coefficient, factors = term.as_coeff_matrices()
        if factors[-1] not in (_d_N, _d_R):
            total += coefficient * sp.Trace(sp.MatMul(*factors))
        elif factors[0] == factors[-1].T:
            total += coefficient * sp.Trace(sp.MatMul(*factors[1:-1]).doit()) / _M
    return total


@cache
def newcomers() -> Derivation:
    """The growth rates of species 0 and resource 0, once the rest of the community has responded."""
    rates = sp.Tuple(
        sp.Eq(rate_N, B_00 * R_0 + mu * mean_R - m - _delta_m + sigma_c * sp.Trace(_d_N.T * _R)),
        sp.Eq(
            rate_R, K + _delta_K - R_0 - B_00 * N_0 - mu * ratio * mean_N - sigma_c * sp.Trace(_d_R.T * _N)
        ),
    )
    # To the others, the newcomers are a change of -σ_c d_R R_0 in m and of -σ_c d_N N_0 in K.
    response = {
        _N: _N_before - sigma_c * (R_0 * _nu_N * _d_R + N_0 * _chi_N * _d_N),
        _R: _R_before - sigma_c * (R_0 * _nu_R * _d_R + N_0 * _chi_R * _d_N),
    }
    fields = {
        _delta_m: sigma_c * sp.Trace(_d_N.T * _R_before) - z_N,
        _delta_K: sigma_c * sp.Trace(_d_R.T * _N_before) + z_R,
    }
    return (
        Derivation("Cavity equations for a new species and a new resource")
        .define("Their growth rates. The vectors d_N and d_R hold their noise, of variance 1/M", rates)
        .assume("The others respond linearly (C5, C6)", rates.xreplace(response))
        .then("Average the terms quadratic in d", lambda line: line.replace(sp.Trace, _pair))
        .then("Name the mean susceptibilities (F1, F2)", lambda line: line.xreplace(_TRACES))
        .then(
            "Gather what is random into z_N and z_R (C7, C8, the second with its sign reversed)",
            lambda line: sp.Tuple(
                *(sp.Eq(e.lhs, sp.expand(e.rhs.xreplace(fields), deep=True)) for e in line)
            ),
        )
    )


@cache
def field_variances() -> Derivation:
    """The variances of z_N and z_R."""
    squares = sp.Tuple(
        sp.Eq(s_N**2, sigma_m**2 + sigma_c**2 * sp.Trace(_d_N.T * _R_before * _R_before.T * _d_N)),
        sp.Eq(s_R**2, sigma_K**2 + sigma_c**2 * sp.Trace(_d_R.T * _N_before * _N_before.T * _d_R)),
    )
    return (
        Derivation("The cavity fields")
        .assume("Replica symmetry: z_N and z_R are independent, normal and centred", squares)
        .then("Average over d", lambda line: line.replace(sp.Trace, _pair).xreplace(_TRACES))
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
