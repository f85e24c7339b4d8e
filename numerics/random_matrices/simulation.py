"""A `Model` whose observables are traces, determinants and extreme eigenvalues of matrix expressions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ..model import Arrays, Model, Observable, Outcome, Parameter, Point
from ..stated.laws import LAWS
from .expression import DrawnMatrices, Expression, Laws, is_matrix, parts

# The work of each operation, in products of two matrices.
_PRODUCTS = {"power": 4, "lambda_min": 3, "lambda_max": 3, "re_max": 30}
_PRODUCTS |= dict.fromkeys(("determinant", "log_determinant", "logdet"), 1)
_EXTREMES = ("lambda_min", "lambda_max", "re_max")


def _is_complex(expression: Expression) -> bool:
    real = expression[0] in (*_EXTREMES, "logdet", "re", "im", "abs")
    inside = (_is_complex(x) if isinstance(x, tuple) else isinstance(x, complex) for x in expression[1:])
    return not real and any(inside)


def _is_within(values: Any, low: float, high: float) -> bool:
    return bool(np.isrealobj(values) and np.all((low <= np.array(values)) & (np.array(values) <= high)))


def _entrywise_fault(name: str, first: Any, second: Any) -> str | None:
    """What is wrong with values and their shares, or with a law and its arguments."""
    is_named, huge = isinstance(first, str), np.finfo(float).max
    if not _is_within(second if is_named else first, -huge, huge):
        return f"the values of {name} must be real"
    if is_named:
        return None if LAWS[first].admits(*second) else f"the law of {name} needs {LAWS[first].needs}"
    return None if _is_within(second, -1e-12, 1 + 1e-12) else f"the shares of {name} must lie from 0 to 1"


def _shape(matrix: Expression, sample: DrawnMatrices) -> tuple[float, float]:
    kind, first = matrix[:2]
    if kind == "matrix":
        return sample.laws[first][1:3]
    if kind == "identity":
        return sample(first), sample(first)
    shapes = [_shape(part, sample) for part in matrix[1:] if is_matrix(part)]
    rows, columns = shapes[0][0], shapes[-1][1]
    return (columns, rows) if kind == "transpose" else (rows, columns)


def _multiplications(operation: Expression, sample: DrawnMatrices) -> float:
    kind, *rest = operation
    if kind != "product" and kind not in _PRODUCTS:
        return 0.0
    shapes = [_shape(part, sample) for part in rest if is_matrix(part)]
    if kind == "product":
        return sum(shapes[0][0] * rows * columns for rows, columns in shapes[1:])
    return _PRODUCTS[kind] * shapes[0][0] ** 3 if shapes else 0.0


@dataclass(frozen=True)
class Simulation:
    laws: tuple[tuple[str, tuple[Any, ...]], ...]
    size: str
    measures: tuple[tuple[str, Expression], ...]

    @np.errstate(all="ignore")
    def __call__(self, rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
        sample = DrawnMatrices(dict(self.laws), self.size, point)
        measures = {name: expression for name, expression in self.measures if name in wanted}
        found: dict[str, Any] = {name: np.full(count, np.nan + 0j) for name in measures}
        outcome = np.zeros(count, dtype=np.int8)
        for k in range(count):
            sample.redraw(rng)
            for name, expression in measures.items():
                try:
                    found[name][k] = sample(expression)
                except np.linalg.LinAlgError:
                    outcome[k] = Outcome.SINGULAR
        arrays = {name: x if _is_complex(measures[name]) else x.real.copy() for name, x in found.items()}
        return {**arrays, "outcome": outcome}

    def _sides(self, point: Point) -> list[float]:
        laws = DrawnMatrices(dict(self.laws), self.size, point).laws
        return [side for law in laws.values() for side in law[1:3]]

    def _operations(self, wanted: Any) -> set[Expression]:
        return {x for name, measure in self.measures if name in wanted for x in parts(measure)}

    def cost(self, point: Point, wanted: frozenset[str]) -> float:
        sample, operations = DrawnMatrices(dict(self.laws), self.size, point), self._operations(wanted)
        entries = sum(8 * law[1] * law[2] for law in sample.laws.values() if law[0] != "diagonal")
        entries += sum(prod(_shape(x, sample)) for x in operations if is_matrix(x))
        work = sum(_multiplications(x, sample) for x in operations)
        return 5e-5 + 8e-6 * len(operations) + 2e-9 * entries + 5e-11 * work

    def memory(self, point: Point) -> float:
        matrices = sum(map(is_matrix, self._operations(dict(self.measures))))
        return 8.0 * max(self._sides(point)) ** 2 * (matrices + 3)

    @np.errstate(all="ignore")
    def validate(self, point: Point) -> str | None:
        """Why the matrices cannot be drawn, or a power of one taken."""
        sample, huge = DrawnMatrices(dict(self.laws), self.size, point), np.finfo(float).max
        for name, (kind, rows, columns, *rest) in sample.laws.items():
            if not _is_within([rows, columns], 1e-300, huge):
                return f"the sizes of {name} must be positive"
            if kind == "elliptic" and not _is_within(rest[0], -1, 1):
                return f"the correlation of {name} must lie from -1 to 1"
            if kind in ("diagonal", "vector") and (fault := _entrywise_fault(name, *rest)):
                return fault
        for part in self._operations(dict(self.measures)):
            if part[0] == "power" and is_matrix(part):
                drawn = any(x[0] == "matrix" for x in parts(part[2]))
                if drawn or not (np.isrealobj(power := sample(part[2])) and float(power).is_integer()):
                    return "the power of a matrix must be a whole number"
        return None


def matrix_model(
    laws: Laws, size: str, measures: Mapping[str, Expression], parameters: Sequence[str]
) -> Model:
    """`parameters` includes the size. Every matrix of `laws` is drawn, whichever observables are wanted."""
    observables = [
        Observable(
            name,
            name,
            kind="complex" if _is_complex(measure) else "real",
            # An eigenvalue falls short of a soft edge by n^(-2/3). In the plane that holds roughly, at the
            # sizes that can be simulated.
            power=2 / 3 if measure[0] in _EXTREMES else 1,
            source=f"m{k}",
        )
        for k, (name, measure) in enumerate(measures.items())
    ]
    sources = tuple((f"m{k}", measure) for k, measure in enumerate(measures.values()))
    simulation = Simulation(tuple(laws.items()), size, sources)
    whole = Parameter(size, "the size", low=1, integer=True)
    inside = [*measures.values(), *(part for law in laws.values() for part in law[1:])]
    used = {part[1] for expression in inside for part in parts(expression) if part[0] == "parameter"}
    others = {name: Parameter(name, "a parameter", readout=name not in used) for name in parameters}
    return Model(
        name="matrices",
        description="Expressions in independent random matrices",
        size=size,
        parameters=tuple((others | {size: whole}).values()),
        observables=tuple(observables),
        simulate=simulation,
        cost=simulation.cost,
        memory=simulation.memory,
        sizes=(16, 32, 64, 128, 256),
        validate=simulation.validate,
    )
