"""The probability of a support under equal competition, as a double integral (Serván et al. 2018, S10-S27).

A = (α - μ) I + μ 1 1' with α < μ < 0, and s = α/μ - 1. The rates are N(γ, 1), or that law truncated at zero.
Sums over species are the symbols d = Σx, X = Σx², e = Σz and Z = Σz², so that k and n stay symbolic.
"""

from functools import cache
from typing import Any

import sympy as sp

from ..derivation import Derivation, substitute
from ..evaluator import DomainError
from ..gaussian.normal_tails import Phi, gaussian_integral

__all__ = [
    "centre",
    "determinant",
    "double_integral",
    "empty_support",
    "gram",
    "hubbard_stratonovich",
    "invasion_offset",
    "joint_exponent",
]

n, k, s, b, c = sp.symbols("n k s b c", positive=True)
alpha, mu, gamma, v, d, e, X, Z, x, y, z, w = sp.symbols("alpha mu gamma v d e X Z x y z w", real=True)

RATES = ("normal", "truncated")

# Row i of A x, for a survivor of abundance x and for an absent species.
_ON_SURVIVOR = (alpha - mu) * x + mu * d
_ON_ABSENT = mu * d


def lowest_rate(rates: str) -> Any:
    """The least value of r - γ."""
    if rates not in RATES:
        raise DomainError(f"rates={rates!r} must be one of {', '.join(RATES)}")
    return -gamma if rates == "truncated" else -sp.oo


def _summed(term: Any, variable: Any, sums: tuple[Any, Any, Any]) -> Any:
    """Add a quadratic in `variable` over species, given the sums of its powers 0, 1 and 2."""
    return sp.expand(sum(sp.expand(term).coeff(variable, j) * total for j, total in enumerate(sums)))


@cache
def centre() -> Derivation:
    """The abundance ξ of k species whose rates all equal γ (S12)."""
    return (
        Derivation("The mean of the abundances")
        .define("A survivor whose rate is γ does not grow", sp.Eq(gamma + _ON_SURVIVOR, 0))
        .then("All k survivors are alike", substitute(d, k * x))
        .then("Solve for their abundance", lambda line: sp.solve(line, x)[0])
    )


@cache
def invasion_offset() -> Derivation:
    """The mean v of an absent species' growth rate (S25)."""
    return (
        centre()
        .titled("The mean of the invasion rates")
        .then("An absent species grows at", lambda xi: gamma + _ON_ABSENT.subs(d, k * xi))
        .then("Set α = μ (s + 1)", lambda rate: sp.factor(rate.subs(alpha, mu * (s + 1))))
    )


@cache
def gram() -> Derivation:
    """x'Gx with G = A'A among the survivors (S13)."""
    return (
        Derivation("The quadratic form of the survivors")
        .define("Row i of A x, where d = Σx", _ON_SURVIVOR)
        .then("Add the squares of k rows, with X = Σx²", lambda row: _summed(row**2, x, (k, d, X)))
        .then("Collect", lambda form: sp.collect(form, [X, d], sp.factor))
    )


@cache
def determinant() -> Derivation:
    """|det A| among k survivors (S16)."""
    return (
        Derivation("The determinant")
        .define("Row i of A x, where d = Σx", _ON_SURVIVOR)
        .then(
            "The eigenvalues of vectors that sum to zero, and of the uniform vector",
            lambda row: (sp.cancel(row.subs(d, 0) / x), sp.cancel(row.subs(d, k * x) / x)),
        )
        .then("Multiply k - 1 of the first by the second", lambda two: abs(two[0]) ** (k - 1) * abs(two[1]))
    )


@cache
def joint_exponent() -> Derivation:
    """The exponent g of the density of x - ξ and z - v (S18)."""
    return (
        Derivation("The exponent of the joint density")
        .define("r - γ for a survivor and for an absent species", (-_ON_SURVIVOR, z - _ON_ABSENT))
        .then(
            "Add -(r - γ)²/2 over the pool, with e = Σz and Z = Σz²",
            lambda r: -(_summed(r[0] ** 2, x, (k, d, X)) + _summed(r[1] ** 2, z, (n - k, e, Z))) / 2,
        )
    )


def _kernel(sign: int) -> Any:
    return -(b * y**2 + e * y + sp.I * d * w + sign * sp.I * c * w * y)


@cache
def hubbard_stratonovich(sign: int) -> Derivation:
    """The double Gaussian integral of S19 (sign -1) or S20 (sign +1), done."""

    def over(variable: Any) -> Any:
        def integrate(line: Any) -> Any:
            factor, exponent = gaussian_integral(line[1], variable)
            return line[0] * factor, exponent

        return integrate

    return (
        Derivation("The Hubbard-Stratonovich transformation")
        .define("The factor and the exponent of the integrand", (c / (2 * sp.pi), _kernel(sign)))
        .then("Complete the square in y, and integrate", over(y))
        .then("Complete the square in w, and integrate", over(w))
        .then("Multiply", lambda line: line[0] * sp.exp(line[1]))
    )


@cache
def double_integral(rates: str = "normal") -> Derivation:
    """The integrand over y and w of the probability of one support (S26 and S27, or S92 if truncated).

    The last line is (factor, exponent, inside, outside), for factor exp(exponent) inside^k outside^(n-k),
    with w on a line parallel to the imaginary axis and a further 1/i.
    """
    lowest = lowest_rate(rates)
    scaled = {alpha: -(s + 1), mu: -1}
    # The survivors' lower limit -ξ, in terms of v.
    floor = -v * sp.cancel(centre().result.subs(scaled) / invasion_offset().result)

    def transformed(g: Any) -> Any:
        coupled = sp.expand(sp.log(hubbard_stratonovich(-1).result).expand(force=True))
        (match,) = sp.solve([(g - coupled).coeff(d, 2), (g - coupled).coeff(d, 1)], [b, c], dict=True)
        exponent = sp.expand((g - coupled + _kernel(-1)).subs(match))
        return determinant().result.subs(scaled) * match[c] / (2 * sp.pi), exponent

    def integrated(line: Any) -> Any:
        factor, exponent = line
        inside, first = gaussian_integral(exponent.coeff(X) * x**2 + exponent.coeff(d) * x, x, floor)
        # The integral over w pins d to y, so r - γ = z + y for an absent species.
        outside, second = gaussian_integral(
            exponent.coeff(Z) * z**2 + exponent.coeff(e) * z, z, lowest - y, -v
        )
        rest = exponent.subs(dict.fromkeys((X, d, Z, e), 0)) + k * first + (n - k) * second
        (weight, inside), (other, outside) = (
            mass.as_independent(Phi, as_Add=False) for mass in (inside, outside)
        )
        norm = sp.sqrt(2 * sp.pi)
        factor *= (weight / norm) ** k * (other / norm) ** (n - k) / Phi(-lowest) ** n
        return sp.powsimp(sp.expand_power_base(factor)), sp.expand(rest), inside, outside

    def changed(new: Any, jacobian: Any) -> Any:
        return lambda line: (sp.powsimp(line[0] * jacobian), *(sp.expand(p.subs(w, new)) for p in line[1:]))

    return (
        joint_exponent()
        .titled(f"The probability of a support, for {rates} rates")
        .then("Survival does not depend on the scale of A: set μ = -1", lambda g: sp.expand(g.subs(scaled)))
        .then(
            "Uncouple the species by the Hubbard-Stratonovich transformation: (factor, exponent)", transformed
        )
        .then(
            "Integrate each species over its allowed range, which adds factors to the powers k and n - k",
            integrated,
        )
        .then("Rescale w by s", changed(s * w, s))
        .then("Call i w the new w", changed(-sp.I * w, 1))
    )


@cache
def empty_support(rates: str = "normal") -> Derivation:
    """The probability that no species survives (S29)."""
    lowest = lowest_rate(rates)
    return (
        Derivation("The empty community")
        .define("With no survivor z is r, whose exponent is", -((z - gamma) ** 2) / 2)
        .then("Integrate over negative z", lambda g: gaussian_integral(g, z, gamma + lowest, 0))
        .then(
            "Normalise, and multiply over n independent species",
            lambda line: (line[0] * sp.exp(line[1]) / sp.sqrt(2 * sp.pi) / Phi(-lowest)) ** n,
        )
    )
