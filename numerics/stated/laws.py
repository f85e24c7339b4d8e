"""Draws from the named laws."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..ensembles import normals
from .program import Frame, Program, folded
from .system import Assignment

# NumPy counts in 64-bit integers.
_MOST_COUNT = 1e18
# The entries of a matrix this large are drawn in single precision, which is several times as fast.
_LARGE_MATRIX = 1024


class Law(NamedTuple):
    """`admits` tests the arguments, and `needs` says the same in words. `safe` are arguments that pass."""

    arguments: tuple[str, ...]
    sample: Callable[..., Any]
    admits: Callable[..., Any]
    needs: str
    safe: tuple[float, ...]


def _is_share(p: Any) -> Any:
    return (p >= 0) & (p <= 1)


def _is_count(n: Any) -> Any:
    return (n >= 0) & (n < _MOST_COUNT) & (np.abs(n - np.rint(n)) < 1e-9)


def _spread(words: tuple[str, str], sample: Callable[..., Any]) -> Law:
    return Law(words, sample, lambda _, width: width >= 0, f"a {words[1]} of 0 or more", (0, 1))


def _positive(words: tuple[str, ...], sample: Callable[..., Any]) -> Law:
    def admits(first: Any, second: Any = 1) -> Any:
        return (first > 0) & (second > 0)

    return Law(words, sample, admits, f"{' and '.join(words)} above 0", (1,) * len(words))


def _normal(rng: np.random.Generator, size: Any, mean: Any, variance: Any) -> np.ndarray:
    is_matrix = len(size) > 2 and prod(size[1:]) >= _LARGE_MATRIX
    found = (
        normals(rng, size[0], prod(size[1:])).astype(float).reshape(size)
        if is_matrix
        else rng.standard_normal(size)
    )
    is_standard = np.ndim(mean) == np.ndim(variance) == 0 and (mean, variance) == (0, 1)
    return found if is_standard else mean + np.sqrt(variance) * found


LAWS: dict[str, Law] = {
    "normal": _spread(("mean", "variance"), _normal),
    "lognormal": _spread(("mean", "variance"), lambda *given: np.exp(_normal(*given))),
    "cauchy": _spread(("centre", "width"), lambda rng, size, c, w: c + w * rng.standard_cauchy(size)),
    "laplace": _spread(("centre", "width"), lambda rng, size, c, w: rng.laplace(c, w, size)),
    "uniform": Law(
        ("low", "high"),
        lambda rng, size, low, high: low + (high - low) * rng.random(size),
        lambda low, high: low <= high,
        "its lower end first",
        (0, 1),
    ),
    "exponential": _positive(("rate",), lambda rng, size, rate: rng.standard_exponential(size) / rate),
    "gamma": _positive(("shape", "rate"), lambda rng, size, k, rate: rng.standard_gamma(k, size) / rate),
    "beta": _positive(("a", "b"), lambda rng, size, a, b: rng.beta(a, b, size)),
    "chi2": _positive(("freedom",), lambda rng, size, k: rng.chisquare(k, size)),
    "student": _positive(("freedom",), lambda rng, size, k: rng.standard_t(k, size)),
    "fisher": _positive(("m", "n"), lambda rng, size, m, n: rng.f(m, n, size)),
    "bernoulli": Law(("p",), lambda rng, size, p: rng.random(size) < p, _is_share, "p from 0 to 1", (0,)),
    "binomial": Law(
        ("n", "p"),
        lambda rng, size, n, p: rng.binomial(np.rint(n).astype(np.int64), p, size),
        lambda n, p: _is_count(n) & _is_share(p),
        "a whole number n, and p from 0 to 1",
        (0, 0),
    ),
    "poisson": Law(
        ("mean",),
        lambda rng, size, mean: rng.poisson(mean, size),
        lambda mean: (mean >= 0) & (mean < _MOST_COUNT),
        "a mean of 0 or more",
        (0,),
    ),
    "geometric": Law(
        ("p",),
        lambda rng, size, p: rng.geometric(p, size),
        lambda p: (p > 0) & (p <= 1),
        "p above 0 and at most 1",
        (1,),
    ),
}
# The laws of a whole row, along the last index. The last argument of each is a row of weights.
ROW_LAWS = {"multinomial": ("n", "p"), "dirichlet": ("alpha",)}


def _rows(rng: np.random.Generator, law: str, arguments: Sequence[Any], size: tuple[int, ...]) -> np.ndarray:
    if law == "dirichlet":
        found = draw(rng, "gamma", (arguments[0], 1.0), size)
        return found / found.sum(axis=-1, keepdims=True)
    n, p = (np.broadcast_to(each, size) for each in arguments)
    whole = p.sum(axis=-1, keepdims=True)
    valid = (_is_count(n) & (p >= 0) & (np.abs(whole - 1) < 1e-9)).all(axis=-1, keepdims=True)
    trials = np.rint(np.where(valid, n, 0)[..., 0]).astype(np.int64)
    return np.where(valid, rng.multinomial(trials, np.where(valid, p / whole, 0)), np.nan)


def draw(rng: np.random.Generator, law: str, arguments: Sequence[Any], size: tuple[int, ...]) -> np.ndarray:
    """Floats of this shape, with NaN wherever the law does not admit its arguments."""
    if law in ROW_LAWS:
        return _rows(rng, law, arguments, size)
    _, sample, admits, _, safe = LAWS[law]
    valid = admits(*arguments)
    if np.all(valid):
        return np.asarray(sample(rng, size, *arguments), float)
    arguments = [np.where(valid, given, other) for given, other in zip(arguments, safe, strict=True)]
    return np.where(valid, sample(rng, size, *arguments), np.nan)


def assigned(rng: np.random.Generator, frame: Frame, assignments: Sequence[Assignment]) -> Frame:
    """`frame` with an array (count, *shape) for each assignment."""
    for each in assignments:
        size = (frame.count, *frame.shape(each.indices))
        arguments = Program(frame, [(folded(argument, frame), each.indices) for argument in each.arguments])()
        value = draw(rng, each.law, arguments, size) if each.law else np.broadcast_to(arguments[0], size)
        frame = frame.with_values({each.name: value})
    return frame
