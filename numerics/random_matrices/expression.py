"""Evaluates an expression in random matrices on one draw of them.

An expression is a tuple that starts with its kind:
    ("number", value)   ("parameter", name)   ("matrix", name)   ("identity", size)   ("law", name)
    ("sum", *terms)   ("product", *factors)   ("power", base, exponent)   (name in FUNCTIONS, *arguments)
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, reduce
from math import erf, erfc
from typing import Any

import numpy as np

from ..ensembles import whole
from ..model import Point
from .draws import draw

Expression = tuple[Any, ...]
# By name: the ensemble, the rows and the columns, then its correlation, or its ("list", ...)s, or a law
# and the list of its arguments.
Laws = Mapping[str, tuple[Any, ...]]

_WORST_CONDITION = 1e13
_ROUNDING = 1e-14


def _dense(x: Any) -> Any:
    """A vector stands for a diagonal matrix."""
    return np.diag(x) if np.ndim(x) == 1 else x


def _add(x: Any, y: Any) -> Any:
    return x + y if np.ndim(x) == np.ndim(y) else _dense(x) + _dense(y)


def _multiply(x: Any, y: Any) -> Any:
    if np.ndim(x) == 2 == np.ndim(y):
        return x @ y
    return x[:, None] * y if (np.ndim(x), np.ndim(y)) == (1, 2) else x * y


def _power(x: Any, exponent: Any) -> Any:
    if np.ndim(x) == 0:
        return np.power(x, exponent)
    if exponent < 0:
        inverse = 1 / x if x.ndim == 1 else np.linalg.inv(x)
        if not np.abs(x).max() * np.abs(inverse).max() * len(x) < _WORST_CONDITION:
            raise np.linalg.LinAlgError
        x = inverse
    return x ** abs(exponent) if x.ndim == 1 else np.linalg.matrix_power(x, abs(round(exponent)))


def _log_determinant(x: Any) -> Any:
    sign, logarithm = np.linalg.slogdet(_dense(x))
    return logarithm + np.log(sign)


def _eigenvalues(x: Any) -> np.ndarray:
    if not np.isfinite(x).all():
        raise np.linalg.LinAlgError
    if x.ndim == 1:
        return np.sort(x.real)
    found = np.linalg.eigvalsh(x)
    # The rounding of a zero eigenvalue grows with the size, and would pass for a finite-size bias.
    return np.where(np.abs(found) < _ROUNDING * np.abs(found).max(), 0.0, found)


def _complex_eigenvalues(x: Any) -> np.ndarray:
    is_symmetric = np.isrealobj(x) and np.array_equal(x, x.T)
    return _eigenvalues(x) if is_symmetric else np.linalg.eigvals(_dense(x))


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: reduce(_add, terms),
    "product": lambda *factors: reduce(_multiply, factors),
    "power": _power,
    "list": lambda *items: list(items),
    "transpose": lambda x: x.T,
    "trace": lambda x: x.sum() if x.ndim == 1 else x.trace(),
    "determinant": lambda x: np.linalg.det(_dense(x)),
    "log_determinant": _log_determinant,
    "logdet": lambda x: np.linalg.slogdet(_dense(x))[1],
    "complex_eigenvalues": _complex_eigenvalues,
    "re_max": lambda x: np.real(_complex_eigenvalues(x)).max(),
    # These three take the matrix to be symmetric.
    "eigenvalues": _eigenvalues,
    "lambda_min": lambda x: _eigenvalues(x)[0],
    "lambda_max": lambda x: _eigenvalues(x)[-1],
    **{name: getattr(np, name) for name in ("exp", "log", "abs", "sign", "floor", "conjugate")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")},
    **{"re": np.real, "im": np.imag, "min": min, "max": max, "erf": erf, "erfc": erfc},
}


def parts(expression: Expression) -> Iterator[Expression]:
    yield expression
    for part in expression[1:]:
        if isinstance(part, tuple):
            yield from parts(part)


@cache
def is_matrix(expression: Expression) -> bool:
    kind, *rest = expression
    passes_on = kind in ("sum", "product", "power", "transpose")
    return kind in ("matrix", "identity") or (passes_on and any(map(is_matrix, rest)))


class DrawnMatrices:
    """The matrices at one point. `redraw` replaces them, and forgets what was computed from them."""

    def __init__(self, laws: Laws, size: str, point: Point) -> None:
        self.point, self.n, self.offset = point, int(point[size]), 0.5
        self.known: dict[Expression, Any] = {}
        self.laws = {name: (law[0], *map(self, law[1:])) for name, law in sorted(laws.items())}

    def redraw(self, rng: np.random.Generator) -> None:
        self.offset, self.known = rng.uniform(1e-6, 1 - 1e-6), {}
        for name, (kind, rows, columns, *rest) in self.laws.items():
            shape = whole(rows, self.offset), whole(columns, self.offset)
            self.known["matrix", name] = draw(rng, kind, shape, self.n, *rest)

    def __call__(self, expression: Expression) -> Any:
        """Its value. A singular matrix raises LinAlgError."""
        kind, first = expression[:2]
        if kind in ("number", "law"):
            return first
        if kind == "parameter":
            return float(self.point[first])
        if kind == "identity":
            return np.ones(whole(self(first), self.offset))
        if (found := self.known.get(expression)) is None:
            found = self.known[expression] = FUNCTIONS[kind](*map(self, expression[1:]))
        return found
