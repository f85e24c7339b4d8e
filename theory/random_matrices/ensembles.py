"""What each matrix of an expression is, and which values of the parameters that allows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from ..compiling import compiled
from ..evaluator import DomainError
from .display import plain
from .laws import FAMILIES, is_allowed, moment, rule

# Exact numbers by symbol, so that a matrix that is singular is not made regular by rounding.
Values = Mapping[Any, Any]
_ENTRYWISE = ("diagonal", "vector")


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


def grid_of(values: Values) -> tuple[int, ...]:
    """The shape of the columns, or () if `values` are one point."""
    return next((each.shape for each in values.values() if isinstance(each, np.ndarray)), ())


_compiled = lru_cache(maxsize=512)(compiled)


def number(expression: Any, values: Values) -> Any:
    """A complex number. If some of `values` are the columns of a grid, an array of one for each point."""
    if shape := grid_of(values):
        columns = [each if isinstance(each, np.ndarray) else plain_number(each) for each in values.values()]
        with np.errstate(all="ignore"):
            return _compiled(tuple(values), expression)(*columns) + np.zeros(shape, dtype=complex)
    found = sp.sympify(expression).xreplace(values)
    if found.is_Rational:
        return complex(found.p / found.q)
    if not found.is_finite:
        raise DomainError(
            f"{plain(expression)} has no value {place(values, expression.free_symbols)}".rstrip()
        )
    return complex(found)


def plain_number(value: Any) -> Any:
    value = complex(value)
    return value.real if abs(value.imag) <= 1e-12 * abs(value) else value


def irregular(count: int, start: int = 0) -> np.ndarray:
    """Fixed numbers from -1 to 1 that no simple relation ties together."""
    return np.sin(np.arange(start + 1, start + count + 1) ** 1.9 * 37.1)


def place(values: Values, symbols: Any = None) -> str:
    """Such as "at c = 0.5, s = 1", or nothing if there is no parameter."""

    def shown(given: Any) -> str:
        value = complex(given[0] if isinstance(given, np.ndarray) else given)
        return f"{value.real:.10g}" + (f"{value.imag:+.10g}i" if value.imag else "")

    chosen = sorted((s for s in values if symbols is None or s in symbols), key=str)
    return "at " * bool(chosen) + ", ".join(f"{s} = {shown(values[s])}" for s in chosen)


def entry_moment(matrix: Any, law: Sequence[Any], order: int) -> Any:
    """The mean power of an entry, given its values and their shares, or its named law alone."""
    found: Any = sum(p * x**order for x, p in zip(*law, strict=True)) if law[1:] else moment(law[0], order)
    if found is None or found.has(sp.zoo, sp.nan):
        raise NotDerivable(f"there is no formula for the mean of {matrix}^{order}, which may be infinite")
    return found


@dataclass(frozen=True)
class Ensembles:
    """The law of each `MatrixSymbol`, whose shape is in multiples of `size`.

    A law is ("iid",), ("wigner",), ("elliptic", gamma), ("ones",), ("diagonal", values, shares) or
    ("diagonal", a law of `laws.py`). A "vector" is one column, with the arguments of a diagonal matrix.
    """

    laws: Mapping[Any, tuple[Any, ...]]
    size: Any

    def ratio(self, length: Any) -> Any:
        found = sp.cancel(length / self.size)
        if found.has(self.size):
            raise NotDerivable(f"the size {length} is not a multiple of {self.size}, such as c*{self.size}")
        return found

    @property
    def ratios(self) -> list[Any]:
        """Of the sides of the matrices, and the lengths of the vectors."""
        return [self.ratio(side) for matrix in self.laws for side in matrix.shape if side != 1]

    def is_diagonal(self, matrix: Any) -> bool:
        return self.laws[matrix][0] == "diagonal"

    @property
    def has_finite_rank(self) -> bool:
        return any(law[0] == "ones" or 1 in matrix.shape for matrix, law in self.laws.items())

    @cached_property
    def named_laws(self) -> dict[Any, Any]:
        """By the symbol of each name, the laws that are not lists."""
        found = self.laws.items()
        return {sp.Symbol(m.name): law[1] for m, law in found if law[0] in _ENTRYWISE and len(law) == 2}

    def correlation(self, matrix: Any) -> Any:
        """Between the entries ij and ji."""
        kind, *rest = self.laws[matrix]
        return rest[0] if kind == "elliptic" else sp.Integer(kind == "wigner")

    def classes(self, diagonals: Any) -> list[tuple[Any, dict[Any, Any]]]:
        """The joint law of the listed ones among these: shares, and values by the symbol of each name."""
        diagonals = [matrix for matrix in diagonals if len(self.laws[matrix]) == 3]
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

    def nodes(self, matrix: Any, values: Values, level: int, *, closed: bool = False) -> tuple[Any, Any]:
        """The entries of a diagonal matrix and their shares, or a quadrature rule for its law."""
        _, *law = self.laws[matrix]
        if len(law) == 2:
            entries, shares = (np.array([number(x, values).real for x in part]) for part in law)
        else:
            arguments = [number(x, values).real for x in law[0].args]
            entries, shares = rule(law[0], arguments, level, closed=closed)
            if not np.isfinite(entries + shares).all():
                raise DomainError(f"the law of {matrix} is too wide to average over {place(values)}".rstrip())
        counted = (shares > 0).reshape(len(shares), -1)
        if (counted != counted[:, :1]).any():
            raise DomainError(f"{matrix} does not take as many values at every point")
        return entries[counted[:, 0]], shares[counted[:, 0]]

    @cached_property
    def rules(self) -> list[tuple[Any, str, Any, float, float]]:
        """For each matrix, what it needs in words, and a real number with the range that it must lie in."""
        found = []
        for matrix, (kind, *rest) in self.laws.items():
            rules = [("a positive size", self.ratio(x), 1e-300, np.inf) for x in matrix.shape if x != 1]
            if kind == "elliptic":
                rules.append(("a correlation from -1 to 1", rest[0], -1, 1))
            if kind in _ENTRYWISE:
                entries, shares = rest if rest[1:] else (rest[0].args, ())
                rules += [("real values", value, -np.inf, np.inf) for value in entries]
                rules += [("shares from 0 to 1", share, 0, 1) for share in shares]
            found += [(matrix, *each) for each in rules]
        return found

    def check(self, values: Values) -> None:
        """Raise DomainError unless every matrix exists at these values."""
        for matrix, need, expression, low, high in self.rules:
            found = number(expression, values)
            if found.imag or not low <= found.real <= high:
                where = place(values, expression.free_symbols)
                raise DomainError(f"{matrix} needs {need}, which {plain(expression)} is not {where}".rstrip())
        for name, law in self.named_laws.items():
            if not is_allowed(law, [number(x, values).real for x in law.args]):
                form, where = f"{law.name}({FAMILIES[law.name].arguments})", place(values, law.free_symbols)
                raise DomainError(f"{name} needs a law {form}, which {plain(law)} is not {where}".rstrip())
