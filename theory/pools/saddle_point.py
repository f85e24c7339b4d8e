"""P(k|n) for a large pool under equal competition, by Laplace's method (Serván et al. 2018, S40-S64).

k = q n and s = n u - 1. The method of `saddles/` writes the integrand of `coexistence` as exp(-n h + G).
h is convex in y and concave in w, so it has one critical point, a saddle.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple, cast

import mpmath
import numpy as np
import sympy as sp
from scipy.optimize import brentq

from ..compiling import compiled
from ..derivation import Derivation
from ..evaluator import DomainError, Evaluator
from ..gaussian.normal_tails import Phi, TailEvaluator, in_logarithms
from ..saddles.expansion import conditions_of
from ..saddles.exponent import Exponent, Range, exponents
from .coexistence import double_integral, gamma, invasion_offset, k, n, s, v, w, y

__all__ = [
    "asymptotic_distribution",
    "asymptotic_support",
    "conditions",
    "exponent",
    "free_energy",
    "hessian",
    "log_asymptotic_probability",
    "saddle",
    "stirling",
]

q, u = sp.symbols("q u", positive=True)
# Below this, a difference of two normal probabilities has lost too many digits.
_LEAST_MASS = 1e-5
_FARTHEST = 35  # Standard deviations, beyond which a tail underflows.
_SCALED = {k: q * n, s: n * u - 1}


@cache
def _term(rates: str) -> Exponent:
    """What the general method makes of the integrand, less its constant factor."""
    _, quadratic, inside, outside = double_integral(rates).result
    body = (sp.exp(quadratic) * inside**k * outside ** (n - k)).subs(_SCALED)
    return next(exponents(body, [Range(each, -sp.oo, sp.oo) for each in (y, w)], n, 0))[0]


def _steps(rates: str, title: str) -> Derivation:
    start = double_integral(rates).titled(title).define("For a large pool, set", _SCALED)
    return conditions_of([_term(rates)], start, n)


@cache
def exponent(rates: str = "normal") -> Derivation:
    """h(y, w), the part of minus the logarithm of the integrand that grows with n (S43)."""
    return _steps(rates, "The exponent for a large pool").define("The paper's h is -f", -_term(rates).f)


@cache
def conditions(rates: str = "normal") -> Derivation:
    """(∂h/∂y, ∂h/∂w), which vanish at the saddle (S44, or S94 if truncated)."""
    start = _steps(rates, "The saddle-point conditions")
    return start.then("The paper's h is -f", lambda both: tuple(-each.lhs for each in both))


@cache
def masses_at_saddle(rates: str = "normal") -> tuple[tuple[Any, Any], ...]:
    """The two normal probabilities in h, each with the value that the saddle-point conditions give it."""
    _, _, inside, outside = double_integral(rates).result
    pairs = []
    for mass, condition in zip((outside, inside), conditions(rates).result, strict=True):
        rest, hazard = condition.as_independent(mass, as_Add=True)
        pairs.append((mass, -hazard * mass / rest))
    return tuple(pairs)


@cache
def hessian(rates: str = "normal") -> Derivation:
    """(∂²h/∂y², ∂²h/∂w², ∂²h/∂y∂w) at the saddle (S45). The line before holds them at any point."""
    return (
        conditions(rates)
        .titled("The Hessian of h")
        .then("Differentiate again", lambda first: (first[0].diff(y), first[1].diff(w), first[0].diff(w)))
        .then(
            "Use the conditions to remove the normal probabilities",
            lambda second: tuple(sp.powsimp(h.xreplace(dict(masses_at_saddle(rates)))) for h in second),
        )
    )


@cache
def asymptotic_support(rates: str = "normal") -> Derivation:
    """The probability of one support (S47). The line before holds the determinant K (S48)."""
    factor, rest = double_integral(rates).result[0].subs(_SCALED), sp.expand_log(sp.log(_term(rates).weight))
    whole = n * _term(rates).f + rest
    variables = ((y, y), (w, w), (y, w))
    return (
        hessian(rates)
        .titled("The probability of a support in a large pool")
        .then(
            "The Hessian of n h - G, where G is the part of the exponent that does not grow",
            lambda second: tuple(n * h - rest.diff(*pair) for h, pair in zip(second, variables, strict=True)),
        )
        .then("Its determinant K along real y and imaginary w", lambda H: H[2] ** 2 - H[0] * H[1])
        .then(
            "Integrate the Gaussian about the saddle of h, which is right to a relative O(1/n)",
            lambda K: sp.factor(2 * sp.pi * factor) / sp.sqrt(K) * sp.exp(whole, evaluate=False),
        )
    )


@cache
def stirling() -> Derivation:
    """The logarithm of the binomial coefficient of n and q n (S51)."""
    (term,) = next(exponents(sp.binomial(n, k), [Range(k, sp.S.Zero, n, is_sum=True)], n, 0))
    logarithm = n * term.f + sp.expand_log(sp.log(term.factor * term.weight), force=True)
    start = Derivation("The number of supports")
    return start.assume("Stirling's formula, with k = q n", logarithm.subs(*term.variables, q))


@cache
def free_energy(rates: str = "normal") -> Derivation:
    """F, with P(k|n) ~ exp(n F) at the saddle (S53, or S93 up to the normalisation of truncated rates)."""
    entropy = sp.expand(stirling().result).coeff(n)
    start = exponent(rates).titled("The growth rate of P(k|n)")
    return start.then("Subtract h from the growth rate of the number of supports", lambda h: entropy - h)


@cache
def asymptotic_distribution(rates: str = "normal") -> Derivation:
    """log P(k|n) in terms of the saddle (S52)."""

    def counted(chance: Any) -> Any:
        peak = next(factor for factor in chance.args if factor.is_Function and factor.func is sp.exp)
        others = (factor for factor in chance.args if factor is not peak)
        return (
            stirling().result
            + peak.args[0]
            + sum(p * sp.log(f) for f, p in (o.as_base_exp() for o in others))
        )

    start = asymptotic_support(rates).titled("The distribution of survivors in a large pool")
    return start.then("Multiply by the number of supports, and take the logarithm", counted)


class SaddleAt(NamedTuple):
    y: Any
    w: Any


class Saddle(Evaluator):
    """(y*, w*) as a function of (q, u, v, γ), with an mpmath twin. Only truncated rates involve γ.

    ∂h/∂w = 0 gives y in terms of w, and ∂h/∂y then falls as w rises, so bisection needs no starting guess.
    """

    def __init__(self, rates: str) -> None:
        along_y, along_w = map(in_logarithms, conditions(rates).result)
        arguments = (q, u, v, gamma)
        super().__init__("the saddle point", arguments, sp.Tuple(y, w))
        domain = (q < 1, sp.Gt(q, 0, evaluate=False), sp.Gt(u, 0, evaluate=False))
        y_of_w = -along_w.subs(y, 0) / along_w.diff(y)
        self._y = TailEvaluator("the saddle point", (w, *arguments), y_of_w, domain=domain)
        self._residual = TailEvaluator("the saddle point", (y, w, *arguments), along_y)
        self._is_truncated = rates == "truncated"
        (outside, _), (inside, _) = masses_at_saddle(rates)
        first, second = (each.xreplace({inside: Phi(v - w)}) for each in conditions(rates).result)
        steps = [(y, sp.N(-second.subs(y, 0) / second.diff(y), 17))]
        steps.append((mass := sp.Dummy(), outside))
        self._in_floats = compiled(
            (w, *arguments), [y, mass, sp.N(first.subs(outside, mass) * mass, 17)], ["math"], steps
        )

    def _one(self, *values: float) -> SaddleAt:
        """In plain floats, since arrays cost more than the work. Far in a tail these overflow."""

        def residual(trial: float) -> float:
            _, mass, scaled = self._in_floats(trial, *values)
            return scaled if mass > 0 else -1.0

        low, high = values[2] - 1, values[2] + 1
        while residual(low) < 0 and low > -_FARTHEST:
            low, high = low - 2 * (high - low), low
        while residual(high) > 0 and high < _FARTHEST:
            low, high = high, high + 2 * (high - low)
        root = cast(float, brentq(residual, low, high, xtol=1e-13))
        found, mass, _ = self._in_floats(root, *values)
        if not (mass > (_LEAST_MASS if self._is_truncated else 1e-250) and root - values[2] < _FARTHEST):
            raise ArithmeticError
        return SaddleAt(found, root)

    def __call__(self, /, *values: Any, **named: Any) -> SaddleAt:
        is_one_point = len(values) == 4 and not named and all(isinstance(x, int | float) for x in values)
        if is_one_point and 0 < values[0] < 1 and values[1] > 0:
            with suppress(ArithmeticError, ValueError, RuntimeError):
                return self._one(*map(float, values))
        return super().__call__(*values, **named)

    def _evaluate(self, *values: np.ndarray) -> SaddleAt:
        reach = 14.0
        angle = np.zeros(np.broadcast_shapes(*map(np.shape, values)))
        for halving in range(1, 60):
            trial = np.sinh(angle)
            # NaN means that y has left the support of truncated rates, and so that w is too large.
            above = self._residual(self._y(trial, *values), trial, *values) > 0
            angle = angle + np.where(above, reach, -reach) / 2**halving
        root = np.sinh(angle)
        if (lost := np.abs(angle) > reach - 1e-6).any():
            raise DomainError(f"the saddle point lies beyond |w| = {np.sinh(reach):.0e}", where=lost)
        return SaddleAt(self._y(root, *values), root[()])

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        return self._refined

    def _refined(self, *values: Any) -> SaddleAt:
        start = float(self(*map(float, values))[1])
        root = mpmath.findroot(
            lambda trial: self._residual.mp(self._y.mp(trial, *values), trial, *values), (start, start + 1e-9)
        )
        return SaddleAt(self._y.mp(root, *values), root)


@cache
def saddle(rates: str = "normal") -> Saddle:
    """The solver of the saddle-point conditions. It takes (q, u, v, gamma), and gives `y` and `w`."""
    return Saddle(rates)


@cache
def _evaluators(rates: str) -> tuple[TailEvaluator, TailEvaluator]:
    domain = (k < n, sp.Gt(k, 0, evaluate=False), sp.Gt(s, 0, evaluate=False))
    name, result = "the asymptotic P(k|n)", in_logarithms(asymptotic_distribution(rates).result)
    return (
        TailEvaluator(name, (k, n, s, gamma), invasion_offset().result, domain=domain),
        TailEvaluator(name, (y, w, n, q, u, v, gamma), result),
    )


def log_asymptotic_probability(
    k: Any, n: Any, s: Any, gamma: Any, *, rates: str = "normal", mp: bool = False
) -> Any:
    """The logarithm of S52, for 0 < k < n. Truncated rates get the same treatment.

    It broadcasts. With `mp` it takes one point, at mpmath's working precision.
    """
    offset, logarithm = _evaluators(rates)
    if mp:
        v = offset.mp(k, n, s, gamma)
        point = (mpmath.mpf(k) / n, (mpmath.mpf(s) + 1) / n, v, gamma)
        return logarithm.mp(*saddle(rates).mp(*point), n, *point)
    v = offset(k, n, s, gamma)
    point = (np.divide(k, n), np.add(s, 1) / n, v, gamma)
    return logarithm(*saddle(rates)(*point), n, *point)
