"""Correct equations about textbook distributions, with simulators that know nothing of them."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ecoverify.numerics.model import Model, Observable, Parameter
from ecoverify.verify import Claim

# One draw is the average over this many variates, as one community averages over its species.
_VARIATES = 64
_READINGS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "m1": lambda x: x,
    "m2": lambda x: x * x,
    "m3": lambda x: x * x * x,
    "m4": lambda x: (x * x) ** 2,
    "inverse": lambda x: 1 / x,
    "size": np.abs,
    "plus": lambda x: np.maximum(x, 0),
    "decay": lambda x: np.exp(-x),
    "bell": lambda x: np.exp(-x * x),
    "wave": np.cos,
    "logarithm": np.log,
    "root": np.sqrt,
    "positive": lambda x: x > 0,
    "zero": lambda x: x == 0,
    "beyond": lambda x: x > 1,
}


def _family(
    name: str, draw: Callable[..., np.ndarray], ranges: Mapping[str, tuple], text: str
) -> list[Claim]:
    def simulate(rng: np.random.Generator, count: int, point: Any, wanted: frozenset[str]) -> dict[str, Any]:
        x = draw(rng, (count, _VARIATES), **point).astype(float)
        return {reading: _READINGS[reading](x).mean(axis=1) for reading in wanted}

    model = Model(
        name=name,
        description=name,
        size=None,
        parameters=tuple(Parameter(n, n, integer=n == "n") for n in ranges),
        observables=tuple(Observable(reading, reading) for reading in _READINGS),
        simulate=simulate,
        cost=lambda point, wanted: 2e-5,
        memory=lambda point: 32.0 * _VARIATES,
    )
    parameters = {n: {"min": low, "max": high} for n, (low, high) in ranges.items()}
    return [
        Claim(id=f"{name}-{index}", model=model, equation=line.strip(), parameters=parameters)
        for index, line in enumerate(text.strip().splitlines())
    ]


def _walk(rng: np.random.Generator, shape: tuple[int, int], r: float, c: float, s: float) -> np.ndarray:
    x = np.ones(shape)
    for _ in range(2):
        x = r * x + c + s * rng.standard_normal(shape)
    return x


CLAIMS = [
    *_family(
        "normal",
        lambda rng, shape, mu, s: rng.normal(mu, s, shape),
        {"mu": (0.4, 0.9), "s": (0.3, 0.8)},
        """
        m2 = mu^2 + s^2
        m3 = mu^3 + 3*mu*s^2
        m4 = mu^4 + 6*mu^2*s^2 + 3*s^4
        decay = exp(-mu + s^2/2)
        wave = cos(mu)*exp(-s^2/2)
        positive = (1 + erf(mu/(s*sqrt(2))))/2
        plus = mu*Phi(mu/s) + s*exp(-mu^2/(2*s^2))/sqrt(2*pi)
        bell = exp(-mu^2/(1 + 2*s^2))/sqrt(1 + 2*s^2)
        size = s*sqrt(2/pi)*exp(-mu^2/(2*s^2)) + mu*erf(mu/(sqrt(2)*s))
        m2 - m1^2 = s^2
        m3 = mu*m2 + 2*s^2*m1
        m4 = mu*m3 + 3*s^2*m2
        size = 2*plus - mu
        2*log(decay) + 2*mu - s^2 = 0
        """,
    ),
    *_family(
        "gamma",
        lambda rng, shape, k, t: rng.gamma(k, t, shape),
        {"k": (5, 9), "t": (0.1, 0.3)},
        """
        m1 = k*t
        m2 = k*(k + 1)*t^2
        m3 = k*(k + 1)*(k + 2)*t^3
        inverse = 1/(t*(k - 1))
        decay = (1 + t)^(-k)
        root = sqrt(t)*Gamma(k + 1/2)/Gamma(k)
        m2 = m1^2 + k*t^2
        m1*inverse = k/(k - 1)
        m3 = (k + 2)*t*m2
        log(decay) + k*log(1 + t) = 0
        k*m2 - (k + 1)*m1^2 = 0
        """,
    ),
    *_family(
        "beta",
        lambda rng, shape, a, b: rng.beta(a, b, shape),
        {"a": (5, 9), "b": (1.5, 4)},
        """
        m1 = a/(a + b)
        m2 = a*(a + 1)/((a + b)*(a + b + 1))
        inverse = (a + b - 1)/(a - 1)
        m2 - m1^2 = a*b/((a + b)^2*(a + b + 1))
        a*(1 - m1) = b*m1
        (a + b + 2)*m3 = (a + 2)*m2
        m2 = m1*(a + 1)/(a + b + 1)
        inverse = 1 + b/(a - 1)
        """,
    ),
    *_family(
        "uniform",
        lambda rng, shape, a, b: rng.uniform(a, b, shape),
        {"a": (0.3, 0.8), "b": (1.5, 2.2)},
        """
        m1 = (a + b)/2
        m2 = (a^2 + a*b + b^2)/3
        m3 = (a + b)*(a^2 + b^2)/4
        m4 = (b^5 - a^5)/(5*(b - a))
        inverse = log(b/a)/(b - a)
        decay = (exp(-a) - exp(-b))/(b - a)
        root = 2*(b^(3/2) - a^(3/2))/(3*(b - a))
        beyond = (b - 1)/(b - a)
        bell = sqrt(pi)*(erf(b) - erf(a))/(2*(b - a))
        m2 - m1^2 = (b - a)^2/12
        3*m2 = 4*m1^2 - a*b
        a*exp((b - a)*inverse) = b
        """,
    ),
    *_family(
        "binomial",
        lambda rng, shape, n, p: rng.binomial(n, p, shape),
        {"n": (3, 7), "p": (0.15, 0.6)},
        """
        m1 = n*p
        m2 = n*p*(1 - p) + n^2*p^2
        m3 = n*p*(1 + 3*(n - 1)*p + (n - 1)*(n - 2)*p^2)
        positive = 1 - (1 - p)^n
        decay = (1 - p + p*exp(-1))^n
        beyond = 1 - (1 - p)^n - n*p*(1 - p)^(n - 1)
        m2 = m1*(1 + (n - 1)*p)
        m2 - m1^2 = n*p*(1 - p)
        m1^2 + (1 - p)*m1 - m2 = 0
        """,
    ),
    *_family(
        "poisson",
        lambda rng, shape, r, t: rng.poisson(r * t, shape),
        {"r": (1.2, 2.5), "t": (0.5, 0.9)},
        """
        m2 = r*t + r^2*t^2
        m3 = r*t*(1 + 3*r*t + r^2*t^2)
        zero = exp(-r*t)
        beyond = 1 - (1 + r*t)*exp(-r*t)
        decay = exp(r*t*(exp(-1) - 1))
        wave = exp(r*t*(cos(1) - 1))*cos(r*t*sin(1))
        m3 = r*t*(m2 + 2*m1 + 1)
        m1^2 + m1 = r*t*(1 + r*t)
        """,
    ),
    *_family(
        "lognormal",
        lambda rng, shape, mu, s: rng.lognormal(mu, s, shape),
        {"mu": (0.3, 1.2), "s": (0.2, 0.5)},
        """
        m1 = exp(mu + s^2/2)
        m2 = exp(2*mu + 2*s^2)
        inverse = exp(s^2/2 - mu)
        root = exp(mu/2 + s^2/8)
        beyond = Phi(mu/s)
        m2 = m1^2*exp(s^2)
        log(m1) = logarithm + s^2/2
        m1/inverse = exp(2*mu)
        """,
    ),
    *_family(
        "shifted-exponential",
        lambda rng, shape, c, r: c + rng.exponential(1 / r, shape),
        {"c": (0.2, 0.8), "r": (1.2, 2.5)},
        """
        m1 = c + 1/r
        m2 = c^2 + 2*c/r + 2/r^2
        m3 = c^3 + 3*c^2/r + 6*c/r^2 + 6/r^3
        decay = r*exp(-c)/(r + 1)
        beyond = exp(-r*(1 - c))
        bell = r*sqrt(pi)*exp(r*c + r^2/4)*erfc(c + r/2)/2
        r^2*(m1 - c)^2 = 1
        m2 = c^2 + 2*m1/r
        """,
    ),
    *_family(
        "rayleigh",
        lambda rng, shape, s: rng.rayleigh(s, shape),
        {"s": (0.6, 2)},
        """
        m1 = s*sqrt(pi/2)
        m2 = 2*s^2
        m3 = 3*s^3*sqrt(pi/2)
        m4 = 8*s^4
        bell = 1/(1 + 2*s^2)
        beyond = exp(-1/(2*s^2))
        m2 - m1^2 = (4 - pi)*s^2/2
        2*s^2*bell + bell - 1 = 0
        """,
    ),
    *_family(
        "geometric",
        lambda rng, shape, p: rng.geometric(p, shape),
        {"p": (0.25, 0.7)},
        """
        m2 = (2 - p)/p^2
        m3 = (6 - 6*p + p^2)/p^3
        inverse = -p*log(p)/(1 - p)
        decay = p/(exp(1) - 1 + p)
        m1 = 1 + (1 - p)*m1
        m2 = 2*m1^2 - m1
        """,
    ),
    *_family(
        "inverse-gaussian",
        lambda rng, shape, mu, k: rng.wald(mu, k, shape),
        {"mu": (0.6, 1.6), "k": (3, 8)},
        """
        m2 = mu^2 + mu^3/k
        inverse = 1/mu + 1/k
        decay = exp(k*(1 - sqrt(1 + 2*mu^2/k))/mu)
        m3 = mu^3 + 3*mu^4/k + 3*mu^5/k^2
        m1^3 + k*m1^2 - k*m2 = 0
        m2 = mu^3*inverse
        """,
    ),
    *_family(
        "laplace",
        lambda rng, shape, mu, b: rng.laplace(mu, b, shape),
        {"mu": (0.4, 1.1), "b": (0.2, 0.6)},
        """
        m2 = mu^2 + 2*b^2
        size = mu + b*exp(-mu/b)
        wave = cos(mu)/(1 + b^2)
        positive = 1 - exp(-mu/b)/2
        plus = m1 + b*(1 - positive)
        """,
    ),
    *_family(
        "autoregression",
        _walk,
        {"r": (0.3, 0.8), "c": (0.3, 0.7), "s": (0.3, 0.6)},
        """
        m1 = r^2 + c*(1 + r)
        m2 = (r^2 + r*c + c)^2 + s^2*(1 + r^2)
        m2 - m1^2 = s^2*(1 - r^4)/(1 - r^2)
        decay = exp(-m1 + s^2*(1 + r^2)/2)
        m3 = m1^3 + 3*m1*s^2*(1 + r^2)
        (1 - r)*(m1 - r^2) = c*(1 - r^2)
        """,
    ),
]
