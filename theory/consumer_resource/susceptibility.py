"""The mean susceptibilities χ and ν, given who survives (Cui et al. 2021, C15-C22 and F7)."""

from functools import cache
from itertools import product
from typing import Any

import sympy as sp

from ..derivation import Derivation, on_right
from .site import B_00, K, Theta_N, Theta_R, chi, m, nu, ratio, rest_state, sigma_c

__all__ = [
    "coexistence",
    "peak",
    "random_design",
    "self_consistency",
    "with_extinction",
    "without_extinction",
]

phi_N, phi_R, phi_both = sp.symbols("phi_N phi_R phi_both", positive=True)


def _averaged(link: int) -> Derivation:
    weights = {
        (1, 1): phi_both,
        (1, 0): phi_N - phi_both,
        (0, 1): phi_R - phi_both,
        (0, 0): 1 - phi_N - phi_R + phi_both,
    }

    def differentiate(line: Any) -> Any:
        species, resource = line
        return sp.Tuple(sp.Eq(nu, species.rhs.diff(m)), sp.Eq(chi, resource.rhs.diff(K)))

    def average(slope: Any) -> Any:
        cases = product((1, 0), repeat=2)
        return sp.Add(*(weights[i, j] * sp.factor(slope.subs({Theta_N: i, Theta_R: j})) for i, j in cases))

    return (
        rest_state()
        .then("Choose the design", lambda line: line.subs({B_00: link, ratio: 1} if link else {B_00: 0}))
        .then("Differentiate N_0 by m and R_0 by K", differentiate)
        .then(
            "Average over the four outcomes. Both survive with probability phi_both",
            lambda line: sp.Tuple(*map(on_right(average), line)),
        )
    )


@cache
def self_consistency() -> Derivation:
    """The equations for ν and χ in the identity design (C15, C16, with the joint probability)."""
    return _averaged(1).titled("Self-consistent susceptibilities")


@cache
def with_extinction() -> Derivation:
    """ν for the identity design, when resources too can be lost (C18, with the joint probability)."""

    def chi_alone(line: Any) -> Any:
        for_nu, for_chi = line
        (difference,) = sp.solve(
            sp.Eq(phi_R - phi_N, _isolate(for_chi, phi_R) - _isolate(for_nu, phi_N)), chi
        )
        return sp.Tuple(for_nu, sp.Eq(chi, difference))

    def quadratic(line: Any) -> Any:
        return sp.Eq(sp.collect(sp.expand(sp.numer(sp.together(line[0].lhs - line[0].rhs))), nu), 0)

    def negative_root(line: Any) -> Any:
        spare = sp.Dummy(positive=True)
        a, b, c = sp.Poly(line.lhs.subs(chi, spare), nu).all_coeffs()
        roots = [(-b + sign * sp.sqrt(sp.factor(b**2 - 4 * a * c))) / (2 * a) for sign in (1, -1)]
        half = {sigma_c: 1, spare: sp.S.Half, phi_N: sp.S.Half, phi_both: sp.S.Half}
        (root,) = (root for root in roots if root.subs(half) < 0)
        return sp.Eq(nu, sp.factor(root).subs(spare, chi))

    solved = (
        self_consistency()
        .titled("The susceptibility ν with resource extinction")
        .then("Solve the two for φ_N and φ_R, and subtract", chi_alone)
    )
    return (
        solved.then("Clear the denominators of the first", quadratic)
        .then("A higher cost lowers an abundance, so take the negative root", negative_root)
        .then("Insert χ", on_right(lambda value: _tidy(value.subs(chi, solved.result[1].rhs))))
    )


def _tidy(fraction: Any) -> Any:
    top, bottom = sp.fraction(fraction)
    return sp.expand(top) / bottom


def _isolate(equation: Any, unknown: Any) -> Any:
    """Solve an equation that is linear in `unknown`."""
    difference = equation.rhs - equation.lhs
    return sp.factor(-difference.subs(unknown, 0) / difference.diff(unknown))


@cache
def without_extinction() -> Derivation:
    """ν for the identity design when every resource persists (C20, C21)."""
    return (
        with_extinction()
        .titled("The susceptibility ν without resource extinction")
        .then(
            "Every resource persists, so both survive whenever the species does",
            on_right(lambda value: _tidy(value.subs({phi_R: 1, phi_both: phi_N}))),
        )
    )


@cache
def coexistence() -> Derivation:
    """ν for the identity design when nothing goes extinct (C17, C19, C22)."""
    return (
        self_consistency()
        .titled("The susceptibility ν when everything survives")
        .then("Everything survives", lambda line: line.subs({phi_N: 1, phi_R: 1, phi_both: 1}))
        .then("Solve for ν and χ", lambda line: sp.Eq(nu, sp.solve(line, [nu, chi], dict=True)[0][nu]))
    )


@cache
def peak() -> Derivation:
    """The σ_c at which |ν| is greatest if φ_N is held fixed (section C.4)."""
    s = sp.Symbol("s", positive=True)

    def polynomial(line: Any) -> Any:
        (root,) = (power for power in line.rhs.atoms(sp.Pow) if power.exp == sp.S.Half)
        return sp.Eq(sp.factor(_isolate(line.xreplace({root: s}), s) ** 2 - root**2), 0)

    def stationary(line: Any) -> Any:
        (curve,) = (f for f, _ in sp.factor_list(line.lhs)[1] if f.has(nu))
        curve = curve.subs(sigma_c, sp.sqrt(s))
        (place,) = (r for r in sp.solve(sp.resultant(curve, curve.diff(s), nu), s) if r.has(phi_N))
        return sp.Eq(sigma_c, sp.sqrt(place))

    return (
        without_extinction()
        .titled("The peak of ν at fixed φ_N")
        .then("Remove the square root", polynomial)
        .then("At a peak the derivative by σ_c² vanishes too. Eliminate ν", stationary)
    )


@cache
def random_design() -> Derivation:
    """ν and χ with no design, for any number of species per resource (F4, F7)."""

    def solve(line: Any) -> Any:
        (solution,) = sp.solve([sp.factor(e.lhs - e.rhs) for e in line], [nu, chi], dict=True)
        return sp.Tuple(*(sp.Eq(x, sp.factor(solution[x])) for x in (nu, chi)))

    return _averaged(0).titled("Susceptibilities of a random community").then("Solve for ν and χ", solve)
