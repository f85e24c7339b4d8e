"""What each matrix of an expression is, and which values of the parameters that allows."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from ..evaluator import DomainError
from .display import plain

# Exact numbers by symbol, so that a matrix that is singular is not made regular by rounding.
Values = Mapping[Any, Any]


class NotDerivable(ValueError):
    """An expression that is too large, or has no large-size limit of the kind that is derived here."""


class NoInverse(DomainError):
    """`matrix` has no bounded inverse in the limit. If it is not `certain`, none could be found."""

    def __init__(self, matrix: Any, where: str, *, certain: bool = True, more: str = "") -> None:
        finding = "does not exist" if certain else "could not be shown to exist"
        text = f"the inverse of {plain(matrix)} {finding} in the large-size limit {where}".rstrip()
        super().__init__(text + ": its spectrum reaches zero, to within rounding" * certain + more)
        self.matrix, self.where, self.certain = matrix, where, certain


def exact(value: Any) -> Any:
    """The decimal that a float was typed as."""
    if isinstance(value, sp.Basic):
        return value
    value = complex(value)
    return sp.Rational(repr(value.real)) + sp.I * sp.Rational(repr(value.imag))


def number(expression: Any, values: Values) -> complex:
    found = sp.sympify(expression).xreplace(values)
    if found.is_Rational:
        return complex(found.p / found.q)
    if not found.is_finite:
        raise DomainError(
            f"{plain(expression)} has no value {place(values, expression.free_symbols)}".rstrip()
        )
    return complex(found)


def irregular(count: int, start: int = 0) -> np.ndarray:
    """Fixed numbers from -1 to 1 that no simple relation ties together."""
    return np.sin(np.arange(start + 1, start + count + 1) ** 1.9 * 37.1)


def place(values: Values, symbols: Any = None) -> str:
    """Such as "at c = 0.5, s = 1", or nothing if there is no parameter."""

    def shown(value: complex) -> str:
        return f"{value.real:.10g}" + (f"{value.imag:+.10g}i" if value.imag else "")

    chosen = sorted((s for s in values if symbols is None or s in symbols), key=str)
    return "at " * bool(chosen) + ", ".join(f"{s} = {shown(complex(values[s]))}" for s in chosen)


@dataclass(frozen=True)
class Ensembles:
    """The law of each `MatrixSymbol`, whose shape is in multiples of `size`.

    A law is ("iid",), ("wigner",), ("elliptic", gamma) or ("diagonal", values, shares).
    """

    laws: Mapping[Any, tuple[Any, ...]]
    size: Any

    def ratio(self, length: Any) -> Any:
        found = sp.cancel(length / self.size)
        if found.has(self.size):
            raise NotDerivable(f"the size {length} is not a multiple of {self.size}, such as c*{self.size}")
        return found

    def is_diagonal(self, matrix: Any) -> bool:
        return self.laws[matrix][0] == "diagonal"

    def correlation(self, matrix: Any) -> Any:
        """Between the entries ij and ji."""
        kind, *rest = self.laws[matrix]
        return rest[0] if kind == "elliptic" else sp.Integer(kind == "wigner")

    def classes(self, diagonals: Any) -> list[tuple[Any, dict[Any, Any]]]:
        """The joint law of independent diagonal matrices: shares, and values by the symbol of each name."""
        symbols = [sp.Symbol(matrix.name) for matrix in diagonals]
        choices = [zip(*self.laws[matrix][1:], strict=True) for matrix in diagonals]
        return [
            (sp.Mul(*(share for _, share in pick)), {s: v for s, (v, _) in zip(symbols, pick, strict=True)})
            for pick in product(*choices)
        ]

    @cached_property
    def parameters(self) -> frozenset[Any]:
        parts = sp.Tuple(*(sp.Tuple(*matrix.shape, *law[1:]) for matrix, law in self.laws.items()))
        return frozenset(parts.free_symbols - {self.size})

    def check(self, values: Values) -> None:
        """Raise DomainError unless every matrix exists at these values."""
        for matrix, (kind, *rest) in self.laws.items():
            rules: list[Any] = [("a positive size", self.ratio(side), 1e-300, sp.oo) for side in matrix.shape]
            if kind == "elliptic":
                rules.append(("a correlation from -1 to 1", rest[0], -1, 1))
            if kind == "diagonal":
                rules += [("real values", value, -sp.oo, sp.oo) for value in rest[0]]
                rules += [("shares from 0 to 1", share, 0, 1) for share in rest[1]]
            for need, expression, low, high in rules:
                found = number(expression, values)
                if found.imag or not float(low) <= found.real <= float(high):
                    where = place(values, expression.free_symbols)
                    raise DomainError(
                        f"{matrix} needs {need}, which {plain(expression)} is not {where}".rstrip()
                    )
