"""The named distributions: their densities, supports and moments, and Gauss rules made from the moments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import comb, prod

import numpy as np
from flint import fmpz

from .matrices import Matrix
from .scalars import (
    FUNCTIONS,
    INFINITY,
    MINUS_INFINITY,
    ONE,
    ZERO,
    Ball,
    Lack,
    NoValue,
    acb,
    as_whole,
    power,
    tiny,
    widened,
)
from .scalars import ctx as _context

_LINE, _HALF_LINE, _UNIT = (MINUS_INFINITY, INFINITY), (ZERO, INFINITY), (ZERO, ONE)


@dataclass(frozen=True)
class Distribution:
    """`moment(k)` is the mean of x^k. `centre` is where the density peaks or bends."""

    density: Callable[[Ball], Ball]
    support: tuple[Ball, Ball]
    moment: Callable[[int], Ball] | None = None
    discrete: bool = False
    centre: Ball | None = None

    def gauss_rule(self, order: int) -> list[tuple[Ball, Ball]] | None:
        """Nodes and weights that give the mean of any polynomial of degree below twice `order`."""
        low, high = map(as_whole, self.support)
        if self.discrete and low is not None and high is not None and high - low <= order:
            return [(acb(k), self.density(acb(k))) for k in range(low, high + 1)]
        if self.moment is None:
            return None
        moments = [self.moment(k) for k in range(2 * order)]
        try:
            hankel = Matrix([[moments[i + j] for j in range(order)] for i in range(order)])
            terms = [ONE, *(-x for x in hankel.solve(Matrix([[m] for m in moments[order:]])).entries()[::-1])]
            nodes = [_polished(terms, acb(x.real)) for x in np.roots([float(term.real) for term in terms])]
            powers = Matrix([[x**k for x in nodes] for k in range(order)])
            weights = powers.solve(Matrix([[m] for m in moments[:order]])).entries()
        except (ZeroDivisionError, np.linalg.LinAlgError):
            return None
        return list(zip(nodes, weights, strict=True))


def _polished(terms: Sequence[Ball], x: Ball) -> Ball:
    step = ZERO
    for _ in range(_context.prec.bit_length() - 3):
        x, value, slope = (x - step).mid(), ZERO, ZERO
        for term in terms:
            value, slope = value * x + term, slope * x + value
        step = value / slope
    return widened(x, step.abs_upper() + tiny(_context.prec))


def _require(*positive: Ball) -> None:
    if not all(type(x) is acb and x.real > 0 for x in positive):
        raise NoValue(Lack.VALID)


def _from_falling(falling: Callable[[int], Ball]) -> Callable[[int], Ball]:
    """Moments from the means of x(x - 1)...(x - j + 1), by Stirling's numbers of the second kind."""
    return lambda k: sum(int(fmpz.stirling_s2(k, j)) * falling(j) for j in range(k + 1))


def _normal(mean: Ball, variance: Ball) -> Distribution:
    _require(variance)

    def moment(k: int) -> Ball:
        terms = range(0, k + 1, 2)
        return sum(comb(k, j) * prod(range(1, j, 2)) * variance ** (j // 2) * mean ** (k - j) for j in terms)

    scale = (2 * acb.pi() * variance).sqrt()
    return Distribution(
        lambda x: (-((x - mean) ** 2) / (2 * variance)).exp() / scale, _LINE, moment, centre=mean
    )


def _lognormal(mean: Ball, variance: Ball) -> Distribution:
    normal = _normal(mean, variance)
    return Distribution(
        lambda x: normal.density(x.log()) / x,
        _HALF_LINE,
        lambda k: (k * mean + k * k * variance / 2).exp(),
        centre=mean.exp(),
    )


def _uniform(low: Ball, high: Ball) -> Distribution:
    _require(width := high - low)
    return Distribution(
        lambda _: 1 / width, (low, high), lambda k: (high ** (k + 1) - low ** (k + 1)) / ((k + 1) * width)
    )


def _gamma(shape: Ball, rate: Ball) -> Distribution:
    _require(shape, rate)
    scale = rate**shape / shape.gamma()
    return Distribution(
        lambda x: scale * power(x, shape - 1) * (-rate * x).exp(),
        _HALF_LINE,
        lambda k: shape.rising(k) / rate**k,
        centre=shape / rate,
    )


def _beta(a: Ball, b: Ball) -> Distribution:
    _require(a, b)
    scale = FUNCTIONS["beta"](a, b)
    return Distribution(
        lambda x: power(x, a - 1) * power(1 - x, b - 1) / scale,
        _UNIT,
        lambda k: a.rising(k) / (a + b).rising(k),
    )


def _student(freedom: Ball) -> Distribution:
    _require(freedom)
    scale = freedom.sqrt() * FUNCTIONS["beta"](ONE / 2, freedom / 2)
    return Distribution(lambda x: (1 + x * x / freedom) ** (-(freedom + 1) / 2) / scale, _LINE, centre=ZERO)


def _cauchy(centre: Ball, width: Ball) -> Distribution:
    _require(width)
    return Distribution(lambda x: width / acb.pi() / ((x - centre) ** 2 + width**2), _LINE, centre=centre)


def _laplace(centre: Ball, width: Ball) -> Distribution:
    _require(width)
    return Distribution(lambda x: (-abs(x - centre) / width).exp() / (2 * width), _LINE, centre=centre)


def _binomial(trials: Ball, p: Ball) -> Distribution:
    _require(trials, p, 1 - p)
    if as_whole(trials) is None:
        raise NoValue(Lack.VALID)
    return Distribution(
        lambda k: FUNCTIONS["binomial"](trials, k) * p**k * (1 - p) ** (trials - k),
        (ZERO, trials),
        _from_falling(lambda j: (trials - j + 1).rising(j) * p**j),
        discrete=True,
    )


def _poisson(rate: Ball) -> Distribution:
    _require(rate)
    moment = _from_falling(lambda j: rate**j)
    return Distribution(
        lambda k: rate**k * (-rate).exp() * (k + 1).rgamma(), _HALF_LINE, moment, discrete=True
    )


def _geometric(p: Ball, first: Ball) -> Distribution:
    _require(p, 1 - p)
    return Distribution(lambda k: p * (1 - p) ** (k - first), (first, INFINITY), discrete=True)


# The laws whose conventions are all common, so that each is tried where nothing says which is meant.
AMBIGUOUS = ("gamma", "geometric")
# The convention of a law that follows from what its last argument is said to be.
SAID = {
    "normal": {"deviation": 1, "precision": 2},
    "exponential": {"rate": 0, "scale": 1},
    "gamma": {"rate": 0, "scale": 1},
    "geometric": {"trials": 0, "failures": 1},
}
# For each law, how many parameters it takes, and its conventions: the usual one first.
LAWS: dict[str, tuple[int, dict[str, Callable[..., Distribution]]]] = {
    "normal": (
        2,
        {
            "": _normal,
            "the normal law is given by its deviation": lambda mean, s: _normal(mean, s * s),
            "the normal law is given by its precision": lambda mean, p: _normal(mean, 1 / p),
        },
    ),
    "lognormal": (2, {"": _lognormal}),
    "uniform": (2, {"": _uniform}),
    "exponential": (
        1,
        {
            "the exponential law is given by its rate": lambda rate: _gamma(ONE, rate),
            "the exponential law is given by its mean": lambda mean: _gamma(ONE, 1 / mean),
        },
    ),
    "gamma": (
        2,
        {
            "the gamma law is given by its shape and rate": _gamma,
            "the gamma law is given by its shape and scale": lambda shape, scale: _gamma(shape, 1 / scale),
        },
    ),
    "chi2": (1, {"": lambda freedom: _gamma(freedom / 2, ONE / 2)}),
    "beta": (2, {"": _beta}),
    "student": (1, {"": _student}),
    "cauchy": (2, {"": _cauchy}),
    "laplace": (2, {"": _laplace}),
    "bernoulli": (1, {"": lambda p: _binomial(ONE, p)}),
    "binomial": (2, {"": _binomial}),
    "poisson": (1, {"": _poisson}),
    "geometric": (
        1,
        {
            "the geometric law counts trials, from 1": lambda p: _geometric(p, ONE),
            "the geometric law counts failures, from 0": lambda p: _geometric(p, ZERO),
        },
    ),
}
