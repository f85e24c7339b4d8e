"""The closed cavity equations of the consumer-resource model, written out for a reader.

`cavity_closure` arranges the same outcomes for a solver that needs no guess. Here each average is a sum over
outcomes of w(j, x), the j-th moment of a normal variable of mean x and variance 1 where it is positive, and
W(j, x, y, rho), the same where a second one, of mean y and correlation rho with it, is positive too.
"""

from functools import cache
from itertools import product
from typing import Any

import sympy as sp

from ..derivation import Derivation
from ..gaussian import orthant
from . import site
from .closure import a, b, closure, g, g_0, h, h_0, outcome
from .site import K, mu, ratio, s_N, s_R, sigma_c, sigma_m

__all__ = ["averages", "fields", "moment_functions", "strong_noise"]

w: Any = sp.Function("w")
W: Any = sp.Function("W")
Phi: Any = sp.Function("Phi")
Phiprime: Any = sp.Function("Phiprime")
s_u, s_v = sp.symbols("s_u s_v", positive=True)
row_sum = sp.Symbol("row_sum", real=True)

# What is predicted for each observable needs a name of its own, since a claim measures the other.
PREDICTED = {
    getattr(site, observable): sp.Symbol(name)
    for observable, name in (
        *(("mean_N", "N_1"), ("q_N", "N_2"), ("nu", "nu_c")),
        *(("mean_R", "R_1"), ("q_R", "R_2"), ("chi", "chi_c")),
    )
}


def moment_functions() -> dict[Any, Any]:
    """w and W, each with its definition."""
    j, x, y, rho, t = sp.symbols("j x y rho t")
    weighted = (x + t) ** j * Phiprime(t)
    second = Phi((y + rho * t) / sp.sqrt(1 - rho**2))
    return {
        w(j, x): sp.Integral(weighted, (t, -x, sp.oo)),
        W(j, x, y, rho): sp.Integral(weighted * second, (t, -x, sp.oo)),
    }


@cache
def _forms() -> dict[Any, Any]:
    """The four linear forms in the fields that decide who survives, and the standard deviation of each."""
    both = (sp.expand(sp.cancel(state * (a * b + 1))) for state in outcome((1, 1))[0])
    return dict(zip((g, h, *both), (s_N, s_R, s_u, s_v), strict=True))


def _covariance(first: Any, second: Any) -> Any:
    return first.coeff(g) * second.coeff(g) * s_N**2 + first.coeff(h) * second.coeff(h) * s_R**2


@cache
def _as_form(expression: Any) -> tuple[Any, Any, Any]:
    """`expression` as a positive factor times a form, and that form's standard deviation."""
    for form, spread in _forms().items():
        if not (factor := sp.factor(expression / form)).has(g, h):
            sign = sp.sign(factor)
            return sign * factor, sp.expand(sign * form), spread
    raise ArithmeticError(f"{expression} is a multiple of none of the forms")


def _moment(state: Any, order: int, region: list[Any]) -> Any:
    """E[state^order] where the expressions of `region` are positive. With two, the first is `state`."""
    factor, form, spread = _as_form(state)
    mean = form.subs({g: g_0, h: h_0})
    if not region:
        return factor**order * (sp.S.One, mean, mean**2 + spread**2)[order]
    _, edge, width = _as_form(region[-1])
    place, overlap = edge.subs({g: g_0, h: h_0}) / width, _covariance(form, edge) / width
    if len(region) == 2:
        return (factor * spread) ** order * W(order, mean / spread, place, overlap / spread)
    if edge == form and order:
        return (factor * spread) ** order * w(order, place)
    values = {orthant.x: place, orthant.mean: mean, orthant.variance: spread**2, orthant.overlap: overlap}
    known = orthant.half_plane_moment(order).replace(orthant.Phi, Phi).replace(orthant.phi, Phiprime)
    return factor**order * known.xreplace(values)


@cache
def averages(resources: str, paired: Any, species: Any = ratio) -> Derivation:
    """An equation for each observable, in the fields g_0, h_0, s_N, s_R, a and b.

    For each resource there are `species` species, of which `paired` have a resource of their own. If all do,
    `extinct` is 1 - phi_N, in a form that stays regular as the noise vanishes.
    """
    fates = (1, 0) if resources == "logistic" else (1,)
    kinds = ((paired, (1, 0), fates), (species - paired, (1, 0), (0,)), (1 - paired, (0,), fates))
    names = ("phi_N", "mean_N", "q_N", "nu"), ("phi_R", "mean_R", "q_R", "chi")
    total: dict[str, Any] = dict.fromkeys((*names[0], *names[1], "phi_both"), sp.S.Zero)
    for weight, *possible in kinds:
        for alive, i in product(product(*possible), (0, 1)):
            if weight == 0 or not alive[i]:
                continue
            state, edges = outcome(alive)
            region = [edges[k] for k in (i, 1 - i) if len(possible[k]) == 2]
            moments = [_moment(state[i], order, region) for order in range(3)]
            slope = sp.factor((-state[0].diff(g), state[1].diff(h))[i])
            for name, value in zip(names[i], (*moments, slope * moments[0]), strict=True):
                total[name] += weight / (species, 1)[i] * value
            if all(alive) and i == 0:
                total["phi_both"] = moments[0]
    if paired == species:
        regions = (list(outcome((0, fate))[1][: len(fates)]) for fate in fates)
        total["extinct"] = sp.Add(*(_moment(region[0], 0, region) for region in regions))
    if paired == 0:
        total["phi_both"] = total["phi_N"] * total["phi_R"]
    return closure(resources).define(
        "Add the outcomes, with w and W for their moments",
        {sp.Symbol(name): value for name, value in total.items()},
    )


@cache
def fields(resources: str) -> tuple[dict[Any, Any], tuple[Any, ...]]:
    """The standard deviations s_u and s_v, and the six equations that fix the fields."""
    spreads = {spread: sp.sqrt(_covariance(form, form)) for form, spread in list(_forms().items())[2:]}
    return spreads, tuple(line.xreplace(PREDICTED) for line in closure(resources).result)


@cache
def strong_noise() -> Derivation:
    """φ_N to first order in 1/σ_c for any design, with constant resources and under two species for each."""
    epsilon, X = sp.symbols("epsilon X", positive=True)
    random = {str(name): value for name, value in averages("constant", sp.S.Zero).result.items()}
    meaning = {line.lhs: line.rhs for line in closure("constant").result}

    def at_leading_order(survival: Any) -> Any:
        # Abundances are of order 1/σ_c, so to this order the means of both fields are those of μ = m = 0.
        rest = {name: value.subs({g_0: 0, h_0: K}) for name, value in random.items()}
        moments = {Phi(0): sp.S.Half, w(2, 0): sp.S.Half}
        chi, nu, q_N, q_R = (rest[name].subs(moments) for name in ("chi", "nu", "q_N", "q_R"))
        closed = {site.chi: chi, site.nu: nu, site.q_N: q_N, site.q_R: q_R}
        stiffness = meaning[a].subs(closed)
        (response,) = sp.solve(b - meaning[b].subs(closed).subs(a, stiffness), b)
        by_resources = meaning[s_R**2].subs(closed).subs(a, stiffness).subs(s_N, sp.sqrt(X))
        balance = meaning[s_N**2].subs(closed).subs(sigma_m, 0).subs(s_R, sp.sqrt(by_resources))
        (variance,) = sp.solve(X - balance.subs(b, response), X)
        mean = meaning[g_0].subs(site.mean_R, rest["mean_R"].subs(b, response)).subs(mu, mu + row_sum)
        return survival.subs({g_0: mean, s_N: sigma_c * sp.sqrt(sp.factor(variance / sigma_c**2))})

    def first_order(survival: Any) -> Any:
        curve = survival.subs(sigma_c, 1 / epsilon).replace(Phi, lambda x: (1 + sp.erf(x / sp.sqrt(2))) / 2)
        slope = sp.factor(curve.diff(epsilon).subs(epsilon, 0))
        return sp.Eq(sp.Symbol("phi_N"), curve.subs(epsilon, 0) + slope / sigma_c)

    return (
        closure("constant")
        .titled("How strong noise hides a design")
        .assume(
            "To first order in 1/σ_c a design acts only through its mean row sum, which adds to μ. Survival "
            "is then that of a random community",
            random["phi_N"],
        )
        .then("Solve the six equations as σ_c grows", at_leading_order)
        .then("Expand in 1/σ_c", first_order)
    )
