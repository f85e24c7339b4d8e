"""The cavity equations of the consumer-resource model, closed so that the parameters alone predict all.

Cui et al. 2021 take the surviving fractions from simulation. Here each outcome of `site` is a
region in the plane of the two Gaussian fields, and integrating over it gives its probability and moments.
"""

from dataclasses import dataclass, fields
from functools import cache
from itertools import product
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..compiling import compiled
from ..continuation import compile_system, follow, newton
from ..derivation import Derivation
from ..evaluator import DomainError
from ..gaussian import orthant
from ..grids import Outside, on_grid
from . import site
from .site import K, m, mu, ratio, s_N, s_R, sigma_c, sigma_K, sigma_m

__all__ = ["closure", "peak", "solve"]

# Species limit themselves, and the fields vary, by at least this much. That keeps σ_c = 0 regular.
_EPSILON = 1e-10
# Abundances this many times K are held back by little but _EPSILON.
_RUNAWAY = 1e3

# The rates are r_N = g - a N_0 + R_0 and r_R = h - N_0 - b R_0, where g and h have means g_0 and h_0.
g, h, g_0, h_0 = sp.symbols("g h g_0 h_0", real=True)
a, b = sp.symbols("a b", positive=True)
paired = sp.Symbol("paired", real=True)  # Species that have their own resource, per resource.
_PARAMETERS = (sigma_c, ratio, mu, K, sigma_K, m, sigma_m, paired)
# Points that are followed together. Each takes about 8 kB meanwhile.
_AT_ONCE = 4096
_RESOURCES = ("constant", "logistic")
_UNKNOWNS = sp.symbols("u_0:6")


@dataclass(frozen=True)
class Solution:
    """The large-M limits of the observables of the same names, and the fields that a newcomer meets.

    Without its partner, a species grows at g - a N and a resource at h - b R. The normal fields g and h
    have means g_0 and h_0, and standard deviations s_N and s_R.
    """

    phi_N: Any
    phi_R: Any
    phi_both: Any
    mean_N: Any
    q_N: Any
    mean_R: Any
    q_R: Any
    chi: Any
    nu: Any
    g_0: Any
    h_0: Any
    s_N: Any
    s_R: Any
    a: Any
    b: Any


@cache
def _coefficients() -> tuple[dict[Any, Any], tuple[Any, Any]]:
    """What g_0, h_0, a and b stand for, and the two rates in terms of them."""
    species, resource = (rate.rhs.subs(site.B_00, 1) for rate in site.newcomers().result)
    nobody = {site.N_0: 0, site.R_0: 0, site.z_N: 0, site.z_R: 0}
    meanings = {
        g_0: species.subs(nobody),
        h_0: resource.subs(nobody),
        a: -species.diff(site.N_0),
        b: -resource.diff(site.R_0),
    }
    rates = (
        sp.expand(species - meanings[g_0] + (meanings[a] - a) * site.N_0).subs(site.z_N, g),
        sp.expand(resource - meanings[h_0] + (meanings[b] - b) * site.R_0).subs(site.z_R, h),
    )
    return meanings, rates


@cache
def outcome(alive: tuple[int, int]) -> tuple[tuple[Any, Any], tuple[Any, Any]]:
    """(N_0, R_0), and for each a form in g and h that is positive where this outcome happens."""
    _, rates = _coefficients()
    unknowns = (site.N_0, site.R_0)
    equations = [rate if lives else x for rate, lives, x in zip(rates, alive, unknowns, strict=True)]
    ((N, R),) = sp.linsolve(equations, unknowns)  # pyright: ignore[reportGeneralTypeIssues]
    invasion = [rate.subs({site.N_0: N, site.R_0: R}) for rate in rates]
    return (N, R), (N if alive[0] else -invasion[0], R if alive[1] else -invasion[1])


class _Integrals:
    """Gaussian integrals of linear forms in g and h, as a list of short definitions."""

    def __init__(self) -> None:
        self.definitions: list[tuple[Any, Any]] = []
        self._names: dict[Any, Any] = {}

    def name(self, value: Any) -> Any:
        """A symbol for `value`, whose special functions get symbols of their own."""
        value = sp.sympify(value)
        if value.is_Atom:
            return value
        if value not in self._names:
            if value.is_Function:
                short = value.func(*map(self.name, value.args))
            else:
                short = value.xreplace({call: self.name(call) for call in _ordered(value.atoms(sp.Function))})
            self._names[value] = sp.Symbol(f"w_{len(self._names)}")
            self.definitions.append((self._names[value], short))
        return self._names[value]

    def _law(self, form: Any) -> tuple[Any, Any, Any, Any]:
        """The mean, the standard deviation, and the components along the two standard fields."""
        by_g, by_h = self.name(form.coeff(g)), self.name(form.coeff(h))
        along_g, along_h = self.name(by_g * s_N), self.name(by_h * s_R)
        spread = self.name(sp.sqrt(along_g**2 + along_h**2))
        return self.name(by_g * g_0 + by_h * h_0), spread, along_g, along_h

    def moment(self, form: Any, order: int, region: list[Any]) -> Any:
        """E[form^order], over the region where the listed forms are positive. With two, it is the first."""
        mean, spread, along_g, along_h = self._law(sp.expand(form))
        if not region:
            return (sp.S.One, mean, mean**2 + spread**2)[order]
        edges = [self._law(sp.expand(edge)) for edge in region]
        (centre, width, first_g, first_h), (other, other_width, second_g, second_h) = edges[0], edges[-1]
        values = {orthant.x: self.name(centre / width)}
        if len(region) == 1:
            overlap = self.name((along_g * first_g + along_h * first_h) / width)
            values |= {orthant.mean: mean, orthant.variance: spread**2, orthant.overlap: overlap}
            return self.name(orthant.half_plane_moment(order).xreplace(values))
        cross = self.name(sp.sqrt(self.name(first_g * second_h - first_h * second_g) ** 2))
        angle = sp.atan2(cross, self.name(first_g * second_g + first_h * second_h), evaluate=False)
        values |= {orthant.y: self.name(other / other_width), orthant.theta: self.name(angle)}
        return self.name(width**order * orthant.wedge_moment(order).xreplace(values))


def _ordered(items: Any) -> list[Any]:
    return sorted(items, key=sp.default_sort_key)


@cache
def _averages(resources: str) -> tuple[list[tuple[Any, Any]], dict[str, Any]]:
    """Definitions, and in terms of them the averages over all species and resources."""
    integrals = _Integrals()
    resource_fates = (1, 0) if resources == "logistic" else (1,)
    # A species with its own resource, a species with none, and a resource that no species was designed for.
    kinds = (
        (paired, (1, 0), resource_fates),
        (ratio - paired, (1, 0), (0,)),
        (1 - paired, (0,), resource_fates),
    )
    names = ("phi_N", "mean_N", "q_N", "nu"), ("phi_R", "mean_R", "q_R", "chi")
    total: dict[str, Any] = dict.fromkeys((*names[0], *names[1], "both", "species_only", "resource_only"), 0)
    for weight, *fates in kinds:
        for alive in product(*fates):
            if not any(alive):
                continue
            state, edges = outcome(alive)
            lead = alive.index(1)
            chance = weight * integrals.moment(state[lead], 0, _region(edges, fates, lead))
            total["both" if all(alive) else ("species_only", "resource_only")[lead]] += chance
            for i in (i for i in (0, 1) if alive[i]):
                moments = [weight * integrals.moment(state[i], k, _region(edges, fates, i)) for k in (1, 2)]
                # Raising m lowers g, and raising K raises h.
                slope = integrals.name(sp.factor((-state[0].diff(g), state[1].diff(h))[i]))
                for name, value in zip(names[i], (chance, *moments, slope * chance), strict=True):
                    total[name] += value
    averages = {
        name: integrals.name(value / (ratio if name in names[0] else 1)) for name, value in total.items()
    }
    return integrals.definitions, averages


def _region(edges: tuple[Any, Any], fates: list[tuple[int, ...]], first: int) -> list[Any]:
    return [edges[i] for i in (first, 1 - first) if len(fates[i]) == 2]


@cache
def closure(resources: str) -> Derivation:
    """Six equations for g_0, h_0, s_N, s_R, a and b, with "constant" or "logistic" resources."""
    if resources not in _RESOURCES:
        raise DomainError(f"resources={resources!r} must be one of {', '.join(_RESOURCES)}")
    meanings, rates = _coefficients()
    outcomes = product((1, 0), (1, 0) if resources == "logistic" else (1,))
    regions = [
        sp.Tuple(*map(sp.Eq, (site.N_0, site.R_0), state), *(sp.factor(e) > 0 for e in edges[:count]))
        for count in [1 + (resources == "logistic")]
        for state, edges in map(outcome, outcomes)
    ]
    moment = orthant.wedge_moment if resources == "logistic" else orthant.half_plane_moment
    variances = site.field_variances()
    steps = site.newcomers().steps + variances.steps
    derivation = Derivation(f"The closed cavity equations with {resources} resources", steps).define(
        "Abbreviate the rates", sp.Tuple(*map(sp.Eq, (site.rate_N, site.rate_R), rates))
    )
    for region in regions:
        derivation = derivation.define("One outcome, and where no absent partner can invade it", region)
    return derivation.define(
        "The moments of order 0, 1 and 2 over such a region, from their generating function",
        sp.Tuple(*map(moment, range(3))),
    ).assume(
        "The newcomers are like any others: summed over the outcomes, their moments reproduce the fields",
        sp.Tuple(*(sp.Eq(name, value) for name, value in meanings.items()), *variances.result),
    )


@cache
def _equations(resources: str) -> tuple[list[tuple[Any, Any]], list[Any], list[Any]]:
    """Definitions, residuals and results, in unknowns that stay of order one as the scales change."""
    definitions, averages = _averages(resources)
    log_a, log_b, log_s_N, log_s_R, t_N, t_R = _UNKNOWNS
    scales = [(a, sp.exp(log_a)), (b, sp.exp(log_b)), (s_N, sp.exp(log_s_N)), (s_R, sp.exp(log_s_R))]
    # Far from zero, the means move on a logarithmic scale too.
    means = [(g_0, s_N * sp.sinh(t_N)), (h_0, s_R * sp.sinh(t_R))]
    closed = {getattr(site, name): averages[name] for name in ("mean_N", "mean_R", "q_N", "q_R", "chi", "nu")}
    meaning = {equation.lhs: equation.rhs.xreplace(closed) for equation in closure(resources).result}
    # The equations for a and b combine to χ = resource_only - species_only. That form has no root at
    # χ = 0 with species missing, and its logarithm stays accurate when all three are tiny.
    spare, lonely = (sigma_c**2 * averages[name] for name in ("resource_only", "species_only"))
    residuals = [
        sp.log(a + lonely) - sp.log(spare + _EPSILON * b),
        log_b - sp.log(meaning[b]),
        log_s_N - sp.log(meaning[s_N**2] + _EPSILON**2) / 2,
        log_s_R - sp.log(meaning[s_R**2] + _EPSILON**2) / 2,
        t_N - sp.asinh(meaning[g_0] / s_N),
        t_R - sp.asinh(meaning[h_0] / s_R),
    ]
    # With no design, a species and the resource of the same index are independent.
    together = sp.Piecewise(
        (averages["both"] / paired, paired > 0), (averages["phi_N"] * averages["phi_R"], True)
    )
    known = averages | {"phi_both": together} | {str(name): name for name, _ in scales + means}
    return scales + means + definitions, residuals, [known[field.name] for field in fields(Solution)]


@cache
def _compiled(resources: str) -> tuple[Any, Any]:
    definitions, residuals, results = _equations(resources)
    return (
        compile_system(definitions, residuals, _UNKNOWNS, _PARAMETERS, orthant.NUMPY),
        compiled([*_UNKNOWNS, *_PARAMETERS], results, [orthant.NUMPY, "numpy"], definitions),
    )


@cache
def _anchor(resources: str, share: float) -> tuple[np.ndarray, np.ndarray]:
    """Parameters of order one, at which a damped iteration converges from zero, and the solution there."""
    # Costs must be safely positive: a species that pays nothing can grow without bound on dead resources.
    point = np.array([[1.0, 1.0, 0.0, 1.0, 0.2, 0.3, 0.03, share]]).T
    system, x = _compiled(resources)[0], np.zeros((6, 1))
    for _ in range(12):
        x -= system(x, point)[0].T / 2
    return point, newton(system, x, point, 50)


def _parameters(design: str, resources: str, values: tuple[Any, ...]) -> list[np.ndarray]:
    if design not in ("identity", "none") or resources not in _RESOURCES:
        raise DomainError(
            'the cavity solution needs design "identity" or "none" and resources "constant" or "logistic", '
            f"not design={design!r} with resources={resources!r}"
        )
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
    for name, array in zip(_PARAMETERS, arrays, strict=False):
        rule = " > 0" if name in (ratio, K) else "" if name in (mu, m) else " >= 0"
        good = np.isfinite(array) & {" > 0": array > 0, " >= 0": array >= 0, "": True}[rule]
        if not good.all():
            raise DomainError(
                f"the cavity solution needs a finite {name}{rule}, not {array[~good][0]:g}", where=~good
            )
    return [*arrays, np.minimum(arrays[1], 1) * (design == "identity")]


def _unknowns(resources: str, target: np.ndarray) -> np.ndarray:
    origin, start = _anchor(resources, float(target[-1].any()))
    # Scales move evenly in their logarithms, and pass through zero only at the end.
    unit = np.array([[1e-2, 1e-2, 1e-1, 1e-6, 1e-3, 1e-2, 1e-3, 1e-2]]).T
    first, last = np.arcsinh(origin / unit), np.arcsinh(target / unit)

    def path(t: np.ndarray, columns: np.ndarray) -> np.ndarray:
        point = np.where(t == 1, target[:, columns], unit * np.sinh((1 - t) * first + t * last[:, columns]))
        point[-1] = np.minimum(point[1], 1) * origin[-1]
        return point

    return follow(_compiled(resources)[0], np.repeat(start, target.shape[1], axis=1), path)


def _refuse(bad: np.ndarray, target: np.ndarray, cause: str) -> None:
    if bad.any():
        at = ", ".join(f"{n}={v:g}" for n, v in zip(_PARAMETERS[:-1], target[:, bad.argmax()], strict=False))
        raise DomainError(f"{cause} at {at}", where=bad)


def solve(
    sigma_c: Any,
    *,
    ratio: Any = 1.0,
    mu: Any = 0.0,
    K: Any = 1.0,
    sigma_K: Any = 0.1,
    m: Any = 0.1,
    sigma_m: Any = 0.01,
    design: str = "identity",
    resources: str = "constant",
    precise: bool = False,
    outside: Outside = "raise",
) -> Solution:
    """The cavity solution of the model `consumer-resource`. It needs no starting guess.

    The result has `phi_N`, `mean_N` and `q_N`, the same for R, and the susceptibilities `chi` and `nu`.
    It is followed from a point of order-one parameters, in unknowns that keep χ and the variances
    positive. With `precise`, one point is refined to mpmath's working precision.
    """
    values = (sigma_c, ratio, mu, K, sigma_K, m, sigma_m)
    if precise:
        found, _ = _solved(design, resources, values)
        exact = [mpmath.mpmathify(value) for value in values]
        return _refined(resources, found[:, 0], [*exact, min(exact[1], 1) * (design == "identity")])
    return on_grid(lambda *arrays: _solved(design, resources, arrays)[1], values, outside)


def _solved(design: str, resources: str, values: tuple[Any, ...]) -> tuple[np.ndarray, Solution]:
    arrays = _parameters(design, resources, values)
    target, shape = np.array([array.ravel() for array in arrays]), arrays[0].shape
    found, results = (
        np.empty((len(_UNKNOWNS), target.shape[1])),
        np.empty((len(fields(Solution)), target.shape[1])),
    )
    for part in (slice(first, first + _AT_ONCE) for first in range(0, target.shape[1], _AT_ONCE)):
        found[:, part] = _unknowns(resources, target[:, part])
        with np.errstate(all="ignore"):
            results[:, part] = _compiled(resources)[1](*found[:, part], *target[:, part])
    _refuse(np.isnan(found[0]), target, "the cavity equations have no solution that could be found")
    solution = Solution(*(np.reshape(result, shape)[()] for result in results))
    bounded = np.sqrt(solution.q_N) <= _RUNAWAY * arrays[_PARAMETERS.index(K)]
    _refuse(
        ~np.ravel(bounded), target, f"the cavity solution runs away, to abundances beyond {_RUNAWAY:g} K,"
    )
    return found, solution


def peak(**parameters: Any) -> float:
    """The σ_c at which |ν| is greatest when φ_N is solved for, to four decimals. `solve` gets the rest."""
    low, high = 0.1, 4.0
    for _ in range(3):
        grid = np.linspace(low, high, 101)
        best = int(np.argmin(solve(grid, **parameters).nu))
        if best in (0, len(grid) - 1):
            raise DomainError(f"|nu| has no peak between sigma_c={low:g} and {high:g}")
        low, high = grid[best - 1], grid[best + 1]
    return float(low + high) / 2


def _refined(resources: str, start: np.ndarray, point: list[Any]) -> Solution:
    definitions, residuals, results = _equations(resources)
    arguments = [*_UNKNOWNS, *_PARAMETERS]
    twin = compiled(arguments, [residuals, results], [orthant.MPMATH, "mpmath"], definitions)
    # The double-precision Jacobian gains a dozen digits a step.
    _, jacobian = _compiled(resources)[0](start[:, None], np.array(point, dtype=float)[:, None])
    inverse, x = mpmath.matrix(np.linalg.inv(jacobian[0])), mpmath.matrix(start)
    for _ in range(1 + mpmath.mp.dps // 10):
        x -= inverse * mpmath.matrix(twin(*x, *point)[0])
    return Solution(*twin(*x, *point)[1])
