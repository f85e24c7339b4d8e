"""The likeliest fraction of survivors in a large pool (Serván et al. 2018, S65-S78, S95 and S96).

It is the q at which the F of `saddle_point` is greatest. t = y* - v is the threshold, in standard deviations
above γ, that a growth rate must exceed.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..derivation import Derivation, substitute
from ..evaluator import DomainError, Evaluator
from ..gaussian.normal_tails import Phi, TailEvaluator, in_logarithms
from .coexistence import double_integral, gamma, invasion_offset, k, n, s, v, w, y
from .saddle_point import conditions, free_energy, masses_at_saddle, q, u

__all__ = [
    "balance",
    "competition_at_mode",
    "mode",
    "mode_condition",
    "slope",
    "survival_at_mode",
    "weak_competition",
]

t = sp.Symbol("t", real=True)


def _offset() -> Any:
    """v for a large pool."""
    return sp.cancel(invasion_offset().result.subs({k: q * n, s: u * n}))


@cache
def slope(rates: str = "normal") -> Derivation:
    """dF/dq along the saddle (S67)."""
    drift = v * sp.cancel(_offset().diff(q) / _offset())
    masses = dict(masses_at_saddle(rates))

    def partial(F: Any) -> tuple[Any, Any]:
        rational, logarithms = F.diff(q).as_independent(sp.log, as_Add=True)
        return sp.cancel(rational) + logarithms, F.diff(v)

    return (
        free_energy(rates)
        .titled("The slope of F")
        .then("F is stationary in y and w, so only q and v = γu/(q + u) move it", partial)
        .then(
            "Use the saddle-point conditions in the second, and apply the chain rule",
            lambda parts: parts[0] + sp.factor(drift * sp.powsimp(parts[1].xreplace(masses))),
        )
    )


@cache
def survival_at_mode(rates: str = "normal") -> Derivation:
    """The mode q in terms of the threshold t (S72, or S95 if truncated). It passes through y* = w* (S71)."""
    masses = dict(masses_at_saddle(rates))
    _, _, inside, outside = double_integral(rates).result

    def ratio(line: Any) -> Any:
        return sp.factor(sp.powsimp(sp.expand(sp.exp(line.xreplace(masses)), mul=False), deep=True))

    def critical(line: Any) -> Any:
        algebraic = line.replace(sp.exp, lambda x: sp.exp(sp.expand(x)))
        return sp.Eq(w, sp.solve(sp.numer(sp.together(sp.powsimp(algebraic) - 1)), w)[0])

    def fraction(equal: Any) -> Any:
        a, b = sp.symbols("a b", positive=True)
        stationary = slope(rates).result.xreplace({inside: a, outside: b}).subs(equal.lhs, equal.rhs)
        (root,) = sp.solve(sp.exp(sp.expand(stationary)) - 1, q)
        return root.subs({a: inside, b: outside}).subs(equal.lhs, equal.rhs).subs(y, t + v)

    return (
        slope(rates)
        .titled("The mode and the threshold")
        .then("Exponentiate, and remove the normal probabilities by the saddle-point conditions", ratio)
        .then("At the mode this is 1", critical)
        .then("With that, solve dF/dq = 0 for q, and write t = y - v", fraction)
    )


@cache
def mode_condition(rates: str = "normal") -> Derivation:
    """An expression in t and q that vanishes at the mode (S74, or S96 if truncated)."""

    def inserted(fraction: Any) -> Any:
        below: Any = Phi(t)
        inside = 1 - below
        line = conditions(rates).result[1].subs(w, y).subs(y, t + v).subs(inside, q * inside / fraction)
        rest, density = line.as_independent(sp.exp, as_Add=True)
        return sp.collect(sp.cancel(-rest.subs(v, _offset())), t) - density

    start = survival_at_mode(rates).titled("The equation of the mode")
    return start.then("Put both in ∂h/∂w = 0, with v = γu/(q + u)", inserted)


@cache
def competition_at_mode() -> Derivation:
    """The u at which the mode is q, for normal rates (S75)."""
    return (
        mode_condition()
        .titled("The competition that gives a mode")
        .then("Solve for u", lambda line: -line.subs(u, 0) / line.diff(u))
        .then("Invert q = 1 - Φ(t)", substitute(t, sp.sqrt(2) * sp.erfinv(1 - 2 * q)))
    )


@cache
def balance() -> Derivation:
    """The value of γu at which half of the pool survives (S76)."""
    start = competition_at_mode().titled("The curve on which the mode is one half")
    return start.then("Set q = 1/2, and multiply by γ", lambda line: gamma * line.subs(q, sp.S.Half))


@cache
def weak_competition(order: int = 2) -> Derivation:
    """The mode in powers of 1/u, for normal rates and any γ. At γ = 0 and second order it is S78."""
    epsilon, fraction = sp.Symbol("epsilon", positive=True), survival_at_mode().result

    def expanded(line: Any) -> Any:
        # Lagrange's inversion of t = centre + ε pull(t), applied to q(t).
        centre, pull = line
        terms = (
            (fraction.diff(t) * pull**j).diff((t, j - 1)) / (sp.factorial(j) * u**j)
            for j in range(1, order + 1)
        )
        return (fraction + sum(terms)).subs(t, centre)

    return (
        mode_condition()
        .titled("The mode under weak competition")
        .then(
            "Divide by u = 1/ε, and insert q(t)",
            lambda line: sp.expand(line / u).subs({u: 1 / epsilon, q: fraction}),
        )
        .then("Write it as t = t₀ + ε f(t)", lambda line: (t - line.subs(epsilon, 0), -line.diff(epsilon)))
        .then(f"Invert by Lagrange's theorem, to order {order}", expanded)
    )


class Mode(Evaluator):
    """The mode as a function of (u, γ), with an mpmath twin.

    The condition is increasing and concave in t, and negative at t = -γ, so Newton's method climbs from there
    to the root without overshooting.
    """

    def __init__(self, rates: str) -> None:
        super().__init__("the mode", (u, gamma), q)
        fraction = survival_at_mode(rates).result
        condition = mode_condition(rates).result
        rise = sp.cancel(sp.expand(condition.diff(t) + condition.diff(q) * fraction.diff(t)))
        step = (in_logarithms(condition) / rise).subs(q, in_logarithms(fraction))
        self._step = TailEvaluator("the mode", (t, u, gamma), step, domain=(sp.Gt(u, 0, evaluate=False),))
        self._fraction = TailEvaluator("the mode", (t, gamma), in_logarithms(fraction))

    def _threshold(self, u: Any, gamma: Any) -> Any:
        t = -np.asarray(gamma, dtype=float)
        for _ in range(1000):
            step = self._step(t, u, gamma)
            t = t - step
            if (np.abs(step) <= 1e-11 * (1 + np.abs(t))).all():
                return t
        raise DomainError("the equation of the mode did not converge: u and gamma must be finite")

    def _evaluate(self, *values: np.ndarray) -> Any:
        return self._fraction(self._threshold(*values), values[1])

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        return self._refined

    def _refined(self, u: Any, gamma: Any) -> Any:
        t = mpmath.mpf(float(self._threshold(float(u), float(gamma))))
        # Each step doubles the number of correct digits.
        for _ in range(max(1, mpmath.mp.dps // 10).bit_length() + 1):
            t -= self._step.mp(t, u, gamma)
        return self._fraction.mp(t, gamma)


@cache
def mode(rates: str = "normal") -> Mode:
    """The solver of the equation of the mode."""
    return Mode(rates)
