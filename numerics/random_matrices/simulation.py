"""A `Model` whose observables are traces, determinants and extreme eigenvalues of matrix expressions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from ..model import Arrays, Model, Observable, Outcome, Parameter, Point
from .draws import draw, whole

# "value" of a number made of traces and determinants, or "lambda_min" or "lambda_max" of a symmetric matrix.
Measure = tuple[str, Any]
# ("iid",), ("wigner",), ("elliptic", gamma) or ("diagonal", values, shares), for each MatrixSymbol.
Laws = Mapping[Any, tuple[Any, ...]]

_WORST_CONDITION = 1e13


def _number(expression: Any, point: Point) -> Any:
    found = expression.xreplace({s: sp.Rational(repr(float(point[s.name]))) for s in expression.free_symbols})
    value = complex(found) if found.is_finite else complex("nan")
    return value if value.imag else value.real


def _dense(x: np.ndarray) -> np.ndarray:
    return np.diag(x) if x.ndim == 1 else x


def _add(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x + y if x.ndim == y.ndim else _dense(x) + _dense(y)


def _multiply(x: Any, y: Any) -> Any:
    """Of numbers, matrices, and vectors that stand for diagonal matrices."""
    if np.ndim(x) == 2 == np.ndim(y):
        return x @ y
    return x[:, None] * y if (np.ndim(x), np.ndim(y)) == (1, 2) else x * y


def _power(x: np.ndarray, exponent: int) -> np.ndarray:
    if exponent < 0:
        inverse = 1 / x if x.ndim == 1 else np.linalg.inv(x)
        if not np.linalg.norm(x, 1) * np.linalg.norm(inverse, 1) < _WORST_CONDITION * len(x) ** (
            4 - 2 * x.ndim
        ):
            raise np.linalg.LinAlgError
        x = inverse
    return x ** abs(exponent) if x.ndim == 1 else np.linalg.matrix_power(x, abs(exponent))


def _log_determinant(x: np.ndarray) -> Any:
    sign, logarithm = np.linalg.slogdet(_dense(x))
    return logarithm + np.log(sign)


@cache
def _scalar(expression: Any) -> tuple[list[Any], Callable[..., Any]]:
    """The traces, determinants and parameters of a number, and the number as a function of them."""
    # The determinant itself would overflow.
    logs = {x for x in expression.atoms(sp.log) if isinstance(x.args[0], sp.Determinant)}
    marks = {part: sp.Dummy() for part in (*logs, *expression.atoms(sp.Trace, sp.Determinant))}
    outer = expression.xreplace(marks)
    parts = {mark: part for part, mark in marks.items()}
    symbols = sorted(outer.free_symbols, key=lambda s: str(parts.get(s, s)))
    return [parts.get(s, s) for s in symbols], sp.lambdify(symbols, outer, ["scipy", "numpy"], dummify=True)


class _Sample:
    """The matrices at one point. `redraw` replaces them, and forgets what was computed from them."""

    def __init__(self, laws: Laws, size: str, point: Point) -> None:
        self.n, self.known, self.offset = int(point[size]), {}, 0.5
        self.number = cache(lambda expression: _number(expression, point))
        self.laws: dict[Any, Any] = {
            matrix: (
                kind,
                *([*map(self.number, x)] if isinstance(x, tuple) else self.number(x) for x in rest),
            )
            for matrix, (kind, *rest) in sorted(laws.items(), key=lambda item: item[0].name)
        }
        self._is_random = cache(lambda part: part.has(sp.MatrixSymbol, sp.Identity))

    def redraw(self, rng: np.random.Generator) -> None:
        self.offset, self.known = rng.uniform(1e-6, 1 - 1e-6), {}
        for matrix, (kind, *law) in self.laws.items():
            shape = [whole(self.number(side), self.offset) for side in matrix.shape]
            self.known[matrix] = draw(rng, kind, shape, self.n, *law)

    def __call__(self, part: Any) -> Any:
        if part not in self.known:
            self.known[part] = self._compute(part) if self._is_random(part) else self.number(part)
        return self.known[part]

    def _compute(self, part: Any) -> Any:
        if isinstance(part, sp.MatAdd | sp.MatMul):
            return reduce(_add if isinstance(part, sp.MatAdd) else _multiply, map(self, part.args))
        if isinstance(part, sp.MatPow):
            return _power(self(part.base), int(self.number(part.exp)))
        if isinstance(part, sp.Transpose):
            return self(part.arg).T
        if isinstance(part, sp.Identity):
            return np.ones(whole(self.number(part.rows), self.offset))
        if isinstance(part, sp.Trace):
            return x.sum() if (x := self(part.arg)).ndim == 1 else x.trace()
        if isinstance(part, sp.Determinant):
            return np.linalg.det(_dense(self(part.arg)))
        if isinstance(part, sp.log) and isinstance(inside := part.args[0], sp.Determinant):
            return _log_determinant(self(inside.arg))
        parts, function = _scalar(part)
        return function(*map(self, parts))

    def eigenvalues(self, matrix: Any) -> np.ndarray:
        if not np.isfinite(x := self(matrix)).all():
            raise np.linalg.LinAlgError
        return np.sort(x.real) if x.ndim == 1 else np.linalg.eigvalsh(x)


@dataclass(frozen=True)
class Simulation:
    laws: tuple[tuple[Any, tuple[Any, ...]], ...]
    size: str
    measures: tuple[tuple[str, Measure], ...]

    @np.errstate(all="ignore")
    def __call__(self, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
        sample, measures = _Sample(dict(self.laws), self.size, point), dict(self.measures)
        found: dict[str, Any] = {name: np.full(count, np.nan + 0j) for name in wanted & measures.keys()}
        outcome = np.zeros(count, dtype=np.int8)
        for k in range(count):
            sample.redraw(rng)
            for name, values in found.items():
                kind, part = measures[name]
                try:
                    values[k] = (
                        sample(part) if kind == "value" else sample.eigenvalues(part)[-(kind == "lambda_max")]
                    )
                except np.linalg.LinAlgError:
                    outcome[k] = Outcome.SINGULAR
        for name, values in found.items():
            if not _is_complex(measures[name]):
                found[name] = np.where(values.imag == 0, values.real, np.nan)
        return {**found, "outcome": outcome}

    def _longest(self, point: Point) -> float:
        return max(_number(side, point) for matrix, _ in self.laws for side in matrix.shape)

    def cost(self, point: Point, wanted: frozenset[str]) -> float:
        parts = [part for name, (_, part) in self.measures if name in wanted]
        nodes = {node for part in parts for node in sp.preorder_traversal(part) if node.is_Matrix}
        products = sum(
            len(x.args) - 1 if isinstance(x, sp.MatMul) else 3 * isinstance(x, sp.MatPow) for x in nodes
        )
        products += 4 * sum(kind != "value" for name, (kind, _) in self.measures if name in wanted)
        n = (self._longest(point) * point[self.size]) ** 0.5
        return 1e-5 * (len(nodes) + 5) + 2e-8 * n**2 * len(self.laws) + 5e-11 * n**3 * products

    def memory(self, point: Point) -> float:
        nodes = {
            node for _, (_, part) in self.measures for node in sp.preorder_traversal(part) if node.is_Matrix
        }
        return 8.0 * self._longest(point) ** 2 * (len(nodes) + 3)

    def validate(self, point: Point) -> str | None:
        """Why the matrices cannot be drawn, or a power of one taken."""
        sample = _Sample(dict(self.laws), self.size, point)
        for matrix, (kind, *law) in sample.laws.items():
            if not all(isinstance(x := sample.number(side), float) and x > 0 for side in matrix.shape):
                return f"the sizes of {matrix} must be positive"
            if kind == "elliptic" and not all(isinstance(x, float) and -1 <= x <= 1 for x in law):
                return f"the correlation of {matrix} must lie from -1 to 1"
            if kind == "diagonal" and not all(isinstance(x, float) and np.isfinite(x) for x in law[0]):
                return f"the values of {matrix} must be real"
            if kind == "diagonal" and not all(isinstance(x, float) and 0 <= x <= 1 for x in law[1]):
                return f"the shares of {matrix} must lie from 0 to 1"
        for power in {power for _, (_, part) in self.measures for power in part.atoms(sp.MatPow)}:
            if not (isinstance(x := sample.number(power.exp), float) and x.is_integer()):
                return f"the power {power.exp} of a matrix must be a whole number"
        return None


def _is_complex(measure: Measure) -> bool:
    return measure[0] == "value" and measure[1].has(sp.I)


def matrix_model(laws: Laws, size: str, measures: Mapping[str, Measure], parameters: Sequence[str]) -> Model:
    """`parameters` includes the size. Every matrix of `laws` is drawn, whichever observables are wanted."""
    simulation = Simulation(
        tuple(laws.items()), size, tuple((f"m{k}", m) for k, m in enumerate(measures.values()))
    )
    return Model(
        name="matrices",
        description="Expressions in independent random matrices",
        size=size,
        parameters=tuple(
            Parameter(name, "the size", low=1, integer=True)
            if name == size
            else Parameter(name, "a parameter")
            for name in parameters
        ),
        observables=tuple(
            # An eigenvalue at a soft edge of the spectrum falls short of it by n^(-2/3).
            Observable(
                name,
                name,
                kind="complex" if _is_complex(m) else "real",
                power=1 if m[0] == "value" else 2 / 3,
                source=f"m{k}",
            )
            for k, (name, m) in enumerate(measures.items())
        ),
        simulate=simulation,
        cost=simulation.cost,
        memory=simulation.memory,
        sizes=(32, 64, 128, 256),
        validate=simulation.validate,
    )


def eigenvalues(rng: np.random.Generator, matrix: Any, laws: Laws, size: str, point: Point) -> np.ndarray:
    """Those of one draw of a symmetric matrix, in rising order."""
    sample = _Sample(laws, size, point)
    sample.redraw(rng)
    return sample.eigenvalues(matrix)
