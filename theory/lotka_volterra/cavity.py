"""The cavity solution for the uninvadable Lotka-Volterra equilibrium with constant k.

Abundances are a Gaussian truncated at zero (G. Bunin 2017, doi:10.1103/PhysRevE.95.042414). All follows from
Delta, the Gaussian's mean in units of its width, and w_j, the mean of (Delta + z)^j over z > -Delta.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..cavity.averages import w as truncated_moment
from ..cavity.closure import derive_cavity
from ..cavity.dynamics import Drawn, RandomDynamics, Theta, entry
from ..compiling import compiled
from ..derivation import Derivation
from ..evaluator import DomainError, Evaluator
from ..grids import gridded
from .resummation import N_bar, S, g, gamma, kappa, mu, q, sigma

__all__ = [
    "cavity_evaluator",
    "cavity_solution",
    "cavity_stability_bound",
    "closure",
    "solve",
    "truncated_moments",
]

Delta, z = sp.symbols("Delta z", real=True)
phi, u = sp.symbols("phi u", positive=True)
w = sp.symbols("w_0:3", positive=True)
# Below this Delta, under one species in 30,000 survives, and the moments are lost to rounding.
_LEAST_DELTA = -4.0
_HALVINGS, _NEWTON_STEPS = 16, 3


@cache
def truncated_moments() -> Derivation:
    """(Eq(w_0, ...), Eq(w_1, ...), Eq(w_2, ...)) in Delta."""
    density = sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)
    primitive = sp.integrate(density, z)
    above, mass = primitive.subs(z, sp.oo) - primitive.subs(z, -Delta), sp.Dummy()
    tails = [mass]
    for j in (1, 2):
        # By parts: z times the density is minus its derivative.
        boundary = (z ** (j - 1) * density).subs(z, -Delta)
        tails.append(boundary + ((j - 1) * tails[j - 2] if j > 1 else 0))

    def integrated(line: Any) -> Any:
        powers = sp.Poly(sp.cancel(line.rhs.function / density), z).terms()
        value = sp.expand(sum(c * tails[j] for (j,), c in powers))
        return sp.Eq(line.lhs, sp.collect(value, mass).subs(mass, above))

    integrals = (sp.Integral((Delta + z) ** j * density, (z, -Delta, sp.oo)) for j in range(3))
    return (
        Derivation("Moments of a truncated Gaussian")
        .define("Define w_j", tuple(sp.Eq(*pair, evaluate=False) for pair in zip(w, integrals, strict=True)))
        .then("Integrate by parts", lambda lines: tuple(map(integrated, lines)))
    )


def _dynamics() -> RandomDynamics:
    (i, j), N, a = sp.symbols("i j", integer=True), partial(entry, "N"), partial(entry, "a")
    others = sp.Sum((1 - sp.KroneckerDelta(i, j)) * a(i, j) * N(j), (j, 1, S))
    return RandomDynamics(
        size=S,
        ranges={i: S, j: S},
        rates={N(i): N(i) * (kappa - N(i) - others)},
        start={N(i): sp.S.One},
        drawn=(Drawn(a(i, j), "normal", (mu / S, sigma**2 / S)),),
        correlations=((a(i, j), a(j, i), gamma),),
        observables={"phi": sp.Sum(Theta(N(i)), (i, 1, S)) / S},
    )


@cache
def closure() -> Derivation:
    """The equations for (phi, g, N_bar, q, u, Delta, the gain of a small shift), by the general method."""
    equations = derive_cavity(_dynamics())
    lines = {line.lhs.name: line for line in (*equations.results, *equations.system)}
    names = {"phi": phi, "chi": g, "m": N_bar, "q": q, "u": u, "Delta": Delta}
    letters = {lines[name].lhs: own for name, own in names.items()}
    letters |= {truncated_moment(order)(lines["Delta"].lhs): own for order, own in enumerate(w)}

    def written(value: Any) -> Any:
        return value.xreplace({lines["s"].lhs: lines["s"].rhs}).xreplace(letters)

    return equations.derivation.titled("The cavity solution of the Lotka-Volterra equilibrium").define(
        "Write g for the response and N_bar for the mean, and insert s",
        (
            *(sp.Eq(own, written(lines[name].rhs)) for name, own in names.items()),
            written(equations.condition),
        ),
    )


@cache
def cavity_solution() -> Derivation:
    """Equations for (sigma, phi, g, N_bar, q) in Delta and the w_j. The first fixes Delta."""

    def eliminate(lines: Any) -> Any:
        survival, response, mean, second, feedback, shift, _ = lines
        (stiffness,) = sp.solve(second, u)
        response, mean = response.subs(u, stiffness), mean.subs(u, stiffness)
        inverse = sp.Dummy()
        balance = sp.expand((stiffness - feedback.rhs).subs(g, response.rhs))
        strength = 1 / sp.solve(balance.subs(sigma, 1 / inverse), inverse)[0]
        root = sp.Dummy()
        (spread,) = sp.solve(mean.subs(sp.sqrt(q), root), root)
        (average,) = sp.solve(shift.subs(sp.sqrt(q), spread), N_bar)
        return sp.Eq(sigma, strength), survival, response, sp.Eq(N_bar, average), sp.Eq(q, spread**2)

    return closure().then("The equation for q gives u. Eliminate u, and solve the rest in turn", eliminate)


def _in_delta(expression: Any) -> Any:
    return expression.subs({line.lhs: line.rhs for line in truncated_moments().result})


@cache
def cavity_stability_bound() -> Derivation:
    """The sigma above which the equilibrium is no longer unique and stable: Eq(sigma, ...)."""
    (stiffness,) = sp.solve(closure().result[3], u)

    def root(line: Any) -> Any:
        gap = sp.expand(_in_delta(sp.numer(sp.together(line.lhs - line.rhs))) / _in_delta(w[1]))
        return sp.Eq(Delta, sp.solve(sp.cancel(gap), Delta)[0])

    def strength(line: Any) -> Any:
        return sp.Eq(sigma, sp.factor(_in_delta(cavity_solution().result[0].rhs).subs(Delta, line.rhs)))

    return (
        cavity_solution()
        .titled("Where the Lotka-Volterra equilibrium loses stability")
        .define(
            "Stability is lost where a small shift returns undiminished", sp.Eq(*closure().result[-1].args)
        )
        .then("Insert u", lambda line: line.subs(u, stiffness))
        .then("Insert the w_j, and divide by w_1, which is positive", root)
        .then("Put that in the equation for sigma", strength)
    )


class _Delta(Evaluator):
    """Solves the first equation of `cavity_solution` for Delta(sigma, gamma). Sigma rises as Delta falls."""

    def __init__(self, domain: Sequence[Any]) -> None:
        top, bottom = sp.fraction(sp.together(cavity_solution().result[0].rhs))
        balance, name = _in_delta(sigma * bottom / top - 1), "the cavity solution"
        super().__init__(name, (sigma, gamma), Delta, domain=domain)
        self._balance = compiled((Delta, sigma, gamma), balance)
        self._step = Evaluator(name, (Delta, sigma, gamma), balance / sp.diff(balance, Delta))

    def _solved(self, sigma: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        if (lost := self._balance(_LEAST_DELTA, sigma, gamma) > 0).any():
            raise DomainError(f"hardly any species survives at sigma={sigma[lost][0]:g}", where=lost)
        low, high = np.arcsinh(_LEAST_DELTA), np.arcsinh(10 + 10 / sigma)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_above = self._balance(np.sinh(middle), sigma, gamma) > 0
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        delta = np.sinh(high)
        for _ in range(_NEWTON_STEPS):
            delta = delta - self._step(delta, sigma, gamma)
        return delta

    def _refined(self, sigma: Any, gamma: Any) -> Any:
        delta = mpmath.mpf(float(self(float(sigma), float(gamma))))
        for _ in range(1 + mpmath.mp.dps.bit_length()):
            delta -= self._step.mp(delta, sigma, gamma)
        return delta

    @cached_property
    def _numpy(self) -> Callable[..., Any]:
        return self._solved

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        return self._refined


@cache
def _shift(*, if_stable: bool) -> Evaluator:
    below = [sigma / cavity_stability_bound().result.rhs < 1] if if_stable else []
    return _Delta([sp.Gt(sigma, 0, evaluate=False), abs(gamma) <= 1, *below])


def cavity_evaluator() -> Evaluator:
    """Delta as a function of (sigma, gamma), below the stability bound. `solve` gives the observables."""
    return _shift(if_stable=True)


@dataclass(frozen=True)
class Community:
    """The large-S limits of the observables of the model `lv` that have these names.

    Where `stable` is false the dynamics do not settle at this fixed point, and the others only continue it.
    """

    surviving_fraction: Any
    mean: Any
    variance: Any
    stable: Any


@cache
def _observables() -> Callable[..., Any]:
    _, survival, _, mean, second = (line.rhs for line in cavity_solution().result)
    results = [survival, mean, second.subs(N_bar, mean) - mean**2]
    return compiled((Delta, sigma, mu, gamma), [_in_delta(each).subs(kappa, 1) for each in results])


@gridded()
def solve(sigma: Any, mu: Any = 0.0, gamma: Any = 0.0) -> Community:
    """The cavity solution of the model `lv`, dN_i/dt = N_i (1 - N_i - Σ_j A_ij N_j).

    A_ij has mean mu/S, variance sigma^2/S and correlation gamma with A_ji. The result has
    `surviving_fraction`, `mean`, `variance` and `stable`. Where growth is unbounded there is no solution, and
    the point is outside the domain.
    """
    # The equations are in units of sigma. Below this, the results are those of sigma = 0 to every digit.
    sigma = np.where((sigma >= 0) & (sigma < 1e-9), 1e-9, sigma)
    delta = _shift(if_stable=False)(sigma, gamma)
    with np.errstate(all="ignore"):
        surviving, mean, variance = _observables()(delta, sigma, mu, gamma)
    if (unbounded := ~(np.isfinite(mean) & (mean > 0))).any():
        at = (f"{x[unbounded][0]:g}" for x in (sigma, mu, gamma))
        raise DomainError("growth is unbounded at sigma={}, mu={}, gamma={}".format(*at), where=unbounded)
    is_stable = sigma * _stability()(gamma) < 1
    return Community(surviving, mean, np.maximum(variance, 0), is_stable)


@cache
def _stability() -> Callable[..., Any]:
    return compiled([gamma], 1 / cavity_stability_bound().result.rhs)
