"""The spectrum of X Xᵀ for X = identity + noise, from its Stieltjes transform G(z) = mean 1/(z - λ).

Cui, Marsland and Mehta 2021 (doi:10.1103/PhysRevE.104.034416), Appendix F.3.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..compiling import compiled
from ..derivation import Derivation, check_order, collect, numerator, on_right, substitute
from ..evaluator import DomainError, Evaluator

__all__ = [
    "cubic",
    "density",
    "dozier_silverstein",
    "edge_equation",
    "edges",
    "log_potential",
    "mean_shift_determinant",
    "moment",
    "stieltjes",
    "transform_at_zero",
]

G, m, z = sp.symbols("G m z")
sigma_c, c, x = sp.symbols("sigma_c c x", positive=True)
signal = sp.Symbol("signal", real=True)


@cache
def dozier_silverstein() -> Derivation:
    """The polynomial that G satisfies when X is c M × M. With a signal it needs c <= 1."""
    b = 1 + sigma_c**2 * c * m
    return (
        Derivation("Stieltjes transform of signal plus noise")
        .assume(
            "Theorem 1.1 of Dozier and Silverstein (2007) for m = mean 1/(λ - z), when every singular value "
            "of the signal is the same",
            sp.Eq(m, 1 / (signal**2 / b - b * z + sigma_c**2 * (1 - c))),
        )
        .then("Set m = -G", substitute(m, -G))
        .then("Clear denominators", numerator)
        .then("Collect powers of G, with the constant term -1", _normalised)
    )


def _normalised(line: Any) -> Any:
    return collect(G)(sp.Eq(-line.lhs / line.lhs.subs(G, 0), 0))


@cache
def cubic() -> Derivation:
    """The polynomial that G satisfies for the identity plus square noise (F9)."""
    return (
        dozier_silverstein()
        .titled("The Stieltjes cubic")
        .then("Take a square matrix and a unit signal", lambda line: line.subs({c: 1, signal: 1}))
    )


@cache
def moment(order: int) -> Derivation:
    """The mean of λ^order, from G = Σ m_k / z^(k+1) at large z."""
    check_order(order)
    w = sp.Symbol("w")
    moments = sp.symbols(f"m_0:{order + 1}")

    def match_powers(line: Any) -> tuple[Any, ...]:
        series = sp.Poly(sum(m_k * w**k for k, m_k in enumerate(moments)), w)
        terms = sp.Poly(sp.expand(line.lhs.subs({G: w * G, z: 1 / w})), G).all_coeffs()
        total = sum((series**power * sp.Poly(a, w) for power, a in enumerate(terms[::-1])), sp.Poly(0, w))
        return tuple(sp.Eq(total.nth(k), 0) for k in range(order + 1))

    def solve_in_turn(lines: tuple[Any, ...]) -> Any:
        known: dict[Any, Any] = {}
        for line, m_k in zip(lines, moments, strict=True):
            slope, rest = sp.Poly(line.lhs.subs(known), m_k).all_coeffs()
            known[m_k] = sp.expand(-rest / slope)
        return sp.Eq(sp.Symbol("moment"), known[moments[-1]])

    return (
        cubic()
        .titled(f"Moment {order} of the spectrum")
        .then("Put G = Σ m_k / z^(k+1) and match powers of 1/z", match_powers)
        .then("Each line is linear in its highest moment: solve them in turn", solve_in_turn)
    )


@cache
def edge_equation() -> Derivation:
    """The quadratic in z whose roots are the soft edges of the spectrum."""

    def soft_factor(line: Any) -> Any:
        (factor,) = (f for f, _ in sp.factor_list(line.lhs)[1] if sp.degree(f, z) == 2)
        return sp.Eq(sp.collect(factor, z, sp.factor), 0)

    return (
        cubic()
        .titled("Edges of the spectrum")
        .then(
            "G turns complex where two roots meet, so the discriminant vanishes",
            lambda line: sp.Eq(sp.factor(sp.discriminant(line.lhs, G)), 0),
        )
        .then("Leave out z = 0, which is a hard edge once sigma_c >= 1", soft_factor)
    )


def edges_from(line: Any) -> tuple[Any, Any]:
    """lambda_min and lambda_max, as the roots of a quadratic in z."""
    a, b, constant = sp.Poly(line.lhs, z).all_coeffs()
    centre, half_width = sp.expand(-b / (2 * a)), sp.sqrt(sp.factor((b**2 - 4 * a * constant) / (4 * a**2)))
    return (
        sp.Eq(sp.Symbol("lambda_min"), centre - half_width),
        sp.Eq(sp.Symbol("lambda_max"), centre + half_width),
    )


@cache
def edges() -> Derivation:
    """The edges in closed form. Beyond sigma_c = 1 the lower is negative, and the spectrum starts at 0."""
    return edge_equation().then("Solve the quadratic", edges_from)


@cache
def transform_at_zero() -> Derivation:
    """G(0) = -mean 1/λ, while the spectrum stays clear of zero (sigma_c < 1)."""
    return (
        cubic()
        .titled("The Stieltjes transform at zero")
        .then("Set z = 0", substitute(z, 0))
        .then("Solve for G", lambda line: sp.Eq(G, sp.solve(line, G)[0]))
    )


def integrate_transform(polynomial: Derivation) -> Derivation:
    """Continue to L(z) = mean log(z - λ), up to a real constant, given a polynomial that is linear in z.

    Just above the real axis Im L/π is the share of eigenvalues beyond x. The logarithms are written in 1/G,
    which stays in the upper half-plane, so that their principal branches are the right ones.
    """
    u = sp.Dummy("u")

    def by_parts(line: Any) -> Any:
        integrand = sp.apart(sp.cancel(line.rhs.subs(G, 1 / u) / u**2), u)
        terms = (sp.integrate(term, u) for term in sp.Add.make_args(integrand))
        return sp.Eq(sp.Symbol("L"), z * G + sp.Add(*terms).subs(u, 1 / G))

    return polynomial.then("Solve for z", lambda line: sp.Eq(z, sp.factor(sp.solve(line, z)[0]))).then(
        "L = ∫ G dz = z G - ∫ z dG, by partial fractions in 1/G", by_parts
    )


@cache
def log_potential() -> Derivation:
    """L(z) = mean log(z - λ), up to a real constant, in terms of G."""
    return integrate_transform(cubic().titled("The integrated spectrum")).then(
        "Tidy each term", on_right(lambda L: sp.Add(*(_tidy(term) for term in L.args)))
    )


def _tidy(term: Any) -> Any:
    return term if term.has(sp.log) else sp.factor(term)


@cache
def mean_shift_determinant(n: int) -> Derivation:
    """det((1 - λ) I + μ J), where J is the n × n matrix of ones."""
    lam, mu = sp.symbols("lambda mu")
    return (
        Derivation(f"Characteristic polynomial of I + μJ for n = {n}")
        .define("The matrix", sp.ImmutableMatrix((1 - lam) * sp.eye(n) + mu * sp.ones(n)))
        .then("Expand the determinant and factor it", lambda A: sp.factor(A.det(method="domain-ge")))
    )


def _checked(at: Any, sigma: Any) -> tuple[Any, Any]:
    sigma = np.real(sigma)
    if (bad := ~(np.isfinite(at) & np.isfinite(sigma) & (sigma >= 0))).any():
        raise DomainError("G needs a finite z and a finite sigma_c >= 0", where=bad)
    if (bad := (at == 0) & (sigma >= 1) | (at == 1) & (sigma == 0)).any():
        raise DomainError("G is infinite at z=0 for sigma_c >= 1, and at z=1 for sigma_c=0", where=bad)
    return at, sigma


class _PhysicalRoot(Evaluator):
    """G(z, sigma_c): the root of the cubic that is a Stieltjes transform. Real z is met from above.

    For Im z > 0 a measure on λ >= 0 has arg z <= arg(1/G) < π, and only one root does (Dozier and
    Silverstein). The cubic is solved for 1/G, in which it stays a cubic at sigma_c = 0 and at z = 0.
    """

    def __init__(self) -> None:
        super().__init__("G", (z, sigma_c), G)

    @cached_property
    def _coefficients(self) -> list[Evaluator]:
        *higher, constant = sp.Poly(cubic().result.lhs, G).all_coeffs()
        return [Evaluator("G", (z, sigma_c), a / constant) for a in reversed(higher)]

    def _reciprocals(self, at: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        companion = np.zeros((*at.shape, 3, 3), dtype=at.dtype)
        companion[..., 0, :] = -np.stack([a(at, sigma) for a in self._coefficients], axis=-1)
        companion[..., 1, 0] = companion[..., 2, 1] = 1
        return np.linalg.eigvals(companion).astype(complex)

    def _evaluate(self, *values: Any) -> Any:
        at, sigma = _checked(values[0].astype(complex), values[1])
        upper = at.real + 1j * np.abs(at.imag)
        # On the axis the arguments tie, so the branch is chosen a little above it.
        lift = np.where(
            at == 0, 1e-7 * np.abs(1 - sigma) ** 3, 1e-7 * np.minimum(np.abs(at), np.abs(at - 1) + sigma)
        )
        guides = self._reciprocals(at.real + 1j * np.maximum(upper.imag, lift), sigma)
        guide = _pick(guides, np.argmax, np.where(guides == 0, -np.inf, np.angle(guides)))
        roots = np.where(
            (at.imag == 0)[..., None], self._reciprocals(at.real, sigma), self._reciprocals(upper, sigma)
        )
        value = 1 / _pick(roots, np.argmin, np.abs(roots - guide[..., None]))
        return np.where(at.imag < 0, value.conj(), value)[()]

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        return self._refined

    def _refined(self, at: Any, sigma: Any) -> Any:
        guide = 1 / complex(self(complex(at), float(mpmath.re(sigma))))
        polynomial = [1, *(a.mp(at, sigma) for a in self._coefficients)]
        while polynomial[-1] == 0:
            polynomial.pop()
        roots: Any = mpmath.polyroots(polynomial, maxsteps=500, extraprec=2 * mpmath.mp.prec)
        return 1 / min(roots, key=lambda root: abs(root - guide))


def _pick(roots: np.ndarray, best: Callable[..., Any], score: np.ndarray) -> np.ndarray:
    return np.take_along_axis(roots, best(score, axis=-1, keepdims=True), axis=-1)[..., 0]


class _Density(Evaluator):
    """ρ(x, sigma_c) = -Im G(x + i0)/π (F10). It is exactly zero outside the support.

    For x > 0 the cubic has complex roots only inside it, so Cardano's formula needs no choice of a branch.
    """

    def __init__(self) -> None:
        super().__init__("the density", (x, sigma_c), sp.Symbol("rho"))

    @cached_property
    def _depressed(self) -> Callable[..., Any]:
        """Of the cubic for 1/G as t^3 + p t + q: the mean of its roots, p, q, and its discriminant."""
        *higher, constant = sp.Poly(cubic().result.lhs, G).all_coeffs()
        a, b, c = (each / constant for each in reversed(higher))
        p, q = b - a**2 / 3, 2 * a**3 / 27 - a * b / 3 + c
        return compiled((z, sigma_c), [-a / 3, p, q, sp.factor(q**2 / 4 + p**3 / 27)])

    def _evaluate(self, *values: Any) -> Any:
        if np.any(values[0].imag):
            return np.abs(stieltjes(*values).imag) / np.pi
        mean, p, q, discriminant = self._depressed(*_checked(values[0].real, values[1]))
        with np.errstate(all="ignore"):
            root = np.sqrt(discriminant)
            first = np.cbrt(-q / 2 - np.copysign(root, q))
            second = -p / (3 * first)
            # The difference of the cube roots, in a form in which nothing cancels.
            imaginary = np.sqrt(3) * root / (first**2 + first * second + second**2)
            inside = imaginary / (np.pi * (imaginary**2 + (mean - (first + second) / 2) ** 2))
        return np.where((discriminant > 0) & (values[0].real > 0), inside, 0.0)[()]

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        return lambda at, sigma: abs(mpmath.im(stieltjes.mp(at, sigma))) / mpmath.pi


stieltjes = _PhysicalRoot()
density = _Density()
