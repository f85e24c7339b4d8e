"""The laws of couplings and of site parameters: their moments, and their values at normal scores."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import special

from .dynamics import Drawn, OutsideClass, name_of

__all__: list[str] = []

_MOST_VALUES = 400


class Distribution(NamedTuple):
    """moments: the mean and the variance, in SymPy.

    shapes: the arguments that do more than shift and scale it.
    quantile: its value where a standard normal number is z. A law of whole numbers has none.
    """

    moments: Callable[..., tuple[Any, Any]] | None
    shapes: tuple[int, ...] = ()
    quantile: Callable[..., Any] | None = None


def _below(z: Any) -> Any:
    # Beyond 8 the probability rounds to 1.
    return special.ndtr(np.minimum(z, 8))


def _gamma(z: Any, shape: Any, rate: Any) -> Any:
    return special.gammaincinv(shape, _below(z)) / rate


LAWS = {
    "normal": Distribution(lambda m, v: (m, v), (), lambda z, m, v: m + np.sqrt(v) * z),
    "lognormal": Distribution(
        lambda m, v: (sp.exp(m + v / 2), (sp.exp(v) - 1) * sp.exp(2 * m + v)),
        (1,),
        lambda z, m, v: np.exp(m + np.sqrt(v) * z),
    ),
    "uniform": Distribution(
        lambda a, b: ((a + b) / 2, (b - a) ** 2 / 12), (), lambda z, a, b: a + (b - a) * _below(z)
    ),
    "exponential": Distribution(lambda r: (1 / r, 1 / r**2), (), lambda z, r: -special.log_ndtr(-z) / r),
    "laplace": Distribution(
        lambda c, w: (c, 2 * w**2), (), lambda z, c, w: c - w * np.sign(z) * np.log(2 * _below(-abs(z)))
    ),
    "cauchy": Distribution(None, (), lambda z, c, w: c + w * np.tan(np.pi * (_below(z) - 0.5))),
    "gamma": Distribution(lambda k, r: (k / r, k / r**2), (0,), _gamma),
    "chi2": Distribution(lambda k: (k, 2 * k), (0,), lambda z, k: _gamma(z, k / 2, 0.5)),
    "beta": Distribution(
        lambda a, b: (a / (a + b), a * b / ((a + b) ** 2 * (a + b + 1))),
        (0, 1),
        lambda z, a, b: special.betaincinv(a, b, _below(z)),
    ),
    "student": Distribution(None, (0,), lambda z, k: special.stdtrit(k, _below(z))),
    "fisher": Distribution(None, (0, 1), lambda z, m, n: special.fdtri(m, n, _below(z))),
    "bernoulli": Distribution(lambda p: (p, p * (1 - p)), (0,)),
    "binomial": Distribution(lambda n, p: (n * p, n * p * (1 - p)), (0, 1)),
    "poisson": Distribution(lambda m: (m, m), (0,)),
    "geometric": Distribution(lambda p: (1 / p, (1 - p) / p**2), (0,)),
}


def law_of(drawn: Drawn) -> Distribution:
    if drawn.law not in LAWS:
        raise OutsideClass(f'the {drawn.law} law of "{name_of(drawn.entry)}" ties its entries to each other')
    return LAWS[drawn.law]


def moments(drawn: Drawn) -> tuple[Any, Any]:
    if (found := law_of(drawn).moments) is None:
        raise OutsideClass(
            f'the {drawn.law} law of "{name_of(drawn.entry)}" has heavy tails, and the method needs all its '
            "moments"
        )
    return found(*drawn.arguments)


def whole_numbers(law: str, arguments: list[Any], ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """The values of a discrete law and their chances, along a new first axis before `ndim` others."""
    from scipy import stats

    found: Any = getattr(stats, {"binomial": "binom", "geometric": "geom"}.get(law, law))
    last = np.nan_to_num(found.isf(1e-13, *arguments), posinf=_MOST_VALUES).max(initial=1)
    values = np.arange(min(last, _MOST_VALUES) + 1).reshape(-1, *[1] * ndim)
    return values, found.pmf(values, *arguments)
