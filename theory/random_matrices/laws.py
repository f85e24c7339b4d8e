"""The named laws of the entries of a diagonal matrix or a vector: moments, integrals and quadrature.

A law is an undefined SymPy function of its arguments, such as uniform(1, 3).
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

# Of the tanh-sinh rule at level 0. It then leaves out a probability of 3e-18 at the lower end.
_SPACING, _REACH = 0.25, 3.25
_MOST_COUNTS = 20_000


class Family(NamedTuple):
    """Each function takes the law's arguments last. `frozen` takes scipy.stats, and `moment` its order."""

    arguments: str
    ends: Callable[..., tuple[Any, Any]]
    density: Callable[..., Any]
    frozen: Callable[..., Any]
    moment: Callable[..., Any] = lambda *_: None
    is_discrete: bool = False


def _line(*_: Any) -> tuple[Any, Any]:
    return -sp.oo, sp.oo


def _half_line(*_: Any) -> tuple[Any, Any]:
    return 0, sp.oo


def _rising(x: Any, k: int) -> Any:
    return sp.Mul(*(x + j for j in range(k)))


def _bell(x: Any, mean: Any, variance: Any) -> Any:
    return sp.exp(-((x - mean) ** 2) / (2 * variance)) / sp.sqrt(2 * sp.pi * variance)


def _shifted(k: int, centre: Any, even: Callable[[int], Any]) -> Any:
    """A moment of a symmetric law, from its even central ones."""
    return sum(sp.binomial(k, j) * centre ** (k - j) * even(j) for j in range(0, k + 1, 2))


def _counted(k: int, factorial: Callable[[int], Any]) -> Any:
    """A moment of a count, from its factorial moments."""
    return sum(stirling(k, j) * factorial(j) for j in range(1, k + 1))


def _special(family: Family, arguments: str, general: Callable[..., tuple[Any, ...]]) -> Family:
    """The case of `family` whose arguments are `general` of these."""
    return Family(
        arguments,
        lambda *given: family.ends(*general(*given)),
        lambda x, *given: family.density(x, *general(*given)),
        lambda stats, *given: family.frozen(stats, *general(*given)),
        lambda k, *given: family.moment(k, *general(*given)),
        family.is_discrete,
    )


_GAMMA = Family(
    "shape, rate",
    _half_line,
    lambda x, a, r: r**a * x ** (a - 1) * sp.exp(-r * x) / sp.gamma(a),
    lambda stats, a, r: stats.gamma(a, scale=1 / r),
    lambda k, a, r: _rising(a, k) / r**k,
)
_BINOMIAL = Family(
    "trials, p",
    lambda m, _: (0, m),
    lambda x, m, p: sp.binomial(m, x) * p**x * (1 - p) ** (m - x),
    lambda stats, m, p: stats.binom(m, p),
    lambda k, m, p: _counted(k, lambda j: _rising(m - j + 1, j) * p**j),
    is_discrete=True,
)
FAMILIES = {
    "uniform": Family(
        "low, high",
        lambda a, b: (a, b),
        lambda _, a, b: 1 / (b - a),
        lambda stats, a, b: stats.uniform(a, b - a),
        lambda k, a, b: sum(a**j * b ** (k - j) for j in range(k + 1)) / (k + 1),
    ),
    "normal": Family(
        "mean, variance",
        _line,
        _bell,
        lambda stats, m, v: stats.norm(m, np.sqrt(v)),
        lambda k, m, v: _shifted(k, m, lambda j: sp.factorial2(j - 1) * v ** (j // 2)),
    ),
    "lognormal": Family(
        "mean, variance",
        _half_line,
        lambda x, m, v: _bell(sp.log(x), m, v) / x,
        lambda stats, m, v: stats.lognorm(np.sqrt(v), scale=np.exp(m)),
        lambda k, m, v: sp.exp(k * m + k * k * v / 2),
    ),
    "exponential": _special(_GAMMA, "rate", lambda rate: (1, rate)),
    "gamma": _GAMMA,
    "chi2": _special(_GAMMA, "freedom", lambda k: (k / 2, (0 * k + 1) / 2)),
    "beta": Family(
        "a, b",
        lambda *_: (0, 1),
        lambda x, a, b: x ** (a - 1) * (1 - x) ** (b - 1) * sp.gamma(a + b) / sp.gamma(a) / sp.gamma(b),
        lambda stats, a, b: stats.beta(a, b),
        lambda k, a, b: _rising(a, k) / _rising(a + b, k),
    ),
    "laplace": Family(
        "centre, width",
        _line,
        lambda x, c, w: sp.exp(-sp.Abs(x - c) / w) / (2 * w),
        lambda stats, c, w: stats.laplace(c, w),
        lambda k, c, w: _shifted(k, c, lambda j: sp.factorial(j) * w**j),
    ),
    "cauchy": Family(
        "centre, width",
        _line,
        lambda x, c, w: w / (sp.pi * ((x - c) ** 2 + w**2)),
        lambda stats, c, w: stats.cauchy(c, w),
    ),
    "student": Family(
        "freedom",
        _line,
        lambda x, m: sp.gamma((m + 1) / 2) / sp.gamma(m / 2) / sp.sqrt(sp.pi * m * (1 + x**2 / m) ** (m + 1)),
        lambda stats, m: stats.t(m),
    ),
    "fisher": Family(
        "m, k",
        _half_line,
        lambda x, m, k: (
            sp.sqrt((m * x) ** m * k**k / (m * x + k) ** (m + k))
            * sp.gamma((m + k) / 2)
            / (x * sp.gamma(m / 2) * sp.gamma(k / 2))
        ),
        lambda stats, m, k: stats.f(m, k),
    ),
    "bernoulli": _special(_BINOMIAL, "p", lambda p: (1, p)),
    "binomial": _BINOMIAL,
    "poisson": Family(
        "mean",
        _half_line,
        lambda x, m: m**x * sp.exp(-m) / sp.factorial(x),
        lambda stats, m: stats.poisson(m),
        lambda k, m: _counted(k, lambda j: m**j),
        is_discrete=True,
    ),
    "geometric": Family(
        "p",
        lambda _: (1, sp.oo),
        lambda x, p: p * (1 - p) ** (x - 1),
        lambda stats, p: stats.geom(p),
        lambda k, p: _counted(k, lambda j: sp.factorial(j) * (1 - p) ** (j - 1) / p**j),
        is_discrete=True,
    ),
}


def moment(law: Any, order: int) -> Any:
    """The mean of x^order, or None if no formula holds for all the law's arguments."""
    return FAMILIES[law.name].moment(order, *law.args) if order > 0 else None if order else sp.S.One


def _frozen(law: Any, arguments: Sequence[Any]) -> Any:
    # SciPy's laws take half a second to load.
    from scipy import stats

    return FAMILIES[law.name].frozen(stats, *(np.asarray(each, float) for each in arguments))


@np.errstate(all="ignore")
def is_allowed(law: Any, arguments: Sequence[Any]) -> Any:
    return ~np.isnan(_frozen(law, arguments).support()[0])


def rule(law: Any, arguments: Sequence[Any], level: int, *, closed: bool = False) -> tuple[Any, Any]:
    """Nodes and weights along a new first axis, with NaN where the arguments are not allowed.

    It is the tanh-sinh rule in the quantile, so a singular density or a long tail needs no special case. Each
    level doubles the nodes and reaches further, so two that agree show that an average converges. If it is
    `closed`, the law's finite ends are nodes.
    """
    if any(np.size(each) > 1 for each in arguments):
        return _rules(law, arguments, level, closed)
    nodes, weights = _one_rule(law, tuple(np.ravel(each).item() for each in arguments), level, closed)
    shape = (-1, *[1] * max(map(np.ndim, arguments)))
    return nodes.reshape(shape), weights.reshape(shape)


@np.errstate(all="ignore")
def _rules(law: Any, arguments: Sequence[Any], level: int, closed: bool) -> tuple[Any, Any]:
    frozen, across = _frozen(law, arguments), (slice(None), *[None] * max(map(np.ndim, arguments)))
    low, high = frozen.support()
    if FAMILIES[law.name].is_discrete:
        last = np.nanmax(np.minimum(high, frozen.mean() + (40 + 10 * level) * (frozen.std() + 1)), initial=0)
        counts = np.arange(min(last, _MOST_COUNTS) + 1)[across] + 0 * low
        weights = frozen.pmf(counts)
        return counts, np.where(np.abs(weights.sum(axis=0) - 1) < 1e-9, weights, np.nan)
    spacing = _SPACING / 2**level
    t = spacing * np.arange(round((_REACH + _SPACING * (level + 1)) / spacing) + 1)
    tails = 1 / (1 + np.exp(np.pi * np.sinh(t)))
    weights = np.cosh(t) * tails * (1 - tails)
    # The lower tail is cut sooner, or a divergent odd moment would cancel.
    lower = slice(-1 - 2**level, 0, -1)
    weights = np.concatenate([weights[lower], weights])
    nodes = np.concatenate([frozen.ppf(tails[lower][across]), frozen.isf(tails[across])])
    if closed:
        nodes[0], nodes[-1] = (np.where(np.isinf(end), nodes[k], end) for k, end in ((0, low), (-1, high)))
    # SciPy cannot reach the farthest quantiles of every law.
    lost = ~np.isfinite(nodes) & (weights[across] < 1e-13)
    return np.where(lost, frozen.median(), nodes), (weights / weights.sum())[across]


# Setting up one of SciPy's laws costs as much as solving at a thousand points.
_one_rule = lru_cache(maxsize=256)(_rules)


class Average(sp.Expr):
    """The mean of a function of the entries of diagonal matrices, each of which is the symbol of its name."""

    is_commutative = True


def integrated(formula: Any, laws: Mapping[Any, Any]) -> Any:
    """`formula` with each `Average` in closed form, or else as an integral or a sum over its `laws`."""

    def written(average: Any) -> Any:
        found = average.args[0]
        for symbol in sorted(found.free_symbols & laws.keys(), key=str):
            law, x = laws[symbol], sp.Symbol(f"x_{symbol}")
            family = FAMILIES[law.name]
            body, ends = found.xreplace({symbol: x}), [*map(sp.sympify, family.ends(*law.args))]
            density = family.density(x, *law.args)
            closed = None if density.has(x) else _through_one_pole(body, x, *ends)
            summed = sp.Sum if family.is_discrete else sp.Integral
            found = summed(density * body, (x, *ends)) if closed is None else density * closed
        return found

    return formula.xreplace({average: written(average) for average in formula.atoms(Average)})


def _through_one_pole(body: Any, x: Any, low: Any, high: Any) -> Any:
    """The integral of a polynomial over a power of a linear function, which has no zero between the ends."""
    top, bottom = sp.fraction(body)
    line: Any
    line, power = bottom.as_independent(x, as_Add=False)[1].as_base_exp()
    if not (body.is_rational_function(x) and line.is_polynomial(x) and sp.degree(line, x) == 1):
        return None
    u, slope, (first, last) = sp.Dummy(), line.diff(x), (line.xreplace({x: end}) for end in (low, high))
    if first == 0 or last == 0:
        return None
    terms = sp.Poly(top.xreplace({x: (u - line.xreplace({x: sp.S.Zero})) / slope}), u).terms()
    powers = ((k + 1 - power, sp.factor(c * line**power / bottom / slope)) for (k,), c in terms)
    return sp.Add(*(c * ((last**k - first**k) / k if k else sp.log(last / first)) for k, c in powers))
