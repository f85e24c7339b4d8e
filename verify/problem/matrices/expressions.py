"""From a tree to SymPy's matrix expressions, with the order of factors kept and every shape checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import sympy as sp

from ....theory.random_matrices.display import LogDet, plain
from ....theory.random_matrices.ensembles import Ensembles
from ...errors import EcoverifyError
from ...evaluation.symbolic import to_sympy
from ...notation.functions import FUNCTIONS
from ...notation.printing import to_text
from ...notation.tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    children,
    names,
    reachable,
    with_children,
)
from .declarations import IDENTITY

EXTREMES = ("lambda_min", "lambda_max", "re_max")
# What makes a number of a matrix.
MEASURES = ("tr", "det", "logdet", *EXTREMES)


@dataclass(frozen=True)
class _Identity:
    """`times` the identity, whose size is not yet known."""

    times: Any


def _is_matrix(value: Any) -> bool:
    return isinstance(value, sp.MatrixExpr)


def _is_a_form(value: Any) -> bool:
    """A row times a column is read as the trace of a matrix of one entry."""
    traces: Any = value.atoms(sp.Trace) if isinstance(value, sp.Expr) and not _is_matrix(value) else ()
    return any(trace.arg.shape == (1, 1) for trace in traces)


def _times(value: Any) -> Any:
    return value.times if isinstance(value, _Identity) else value


def _shape(matrix: Any) -> str:
    return " by ".join(map(plain, matrix.shape))


def _scaled(scalar: Any, *matrices: Any) -> Any:
    parts = [scalar] * (scalar != 1) + list(matrices)
    return sp.MatMul(*parts) if parts[1:] else parts[0]


class Expressions:
    """Reads trees in the matrices of `ensembles`. `definitions` are written out wherever they are named."""

    def __init__(self, ensembles: Ensembles | None, definitions: Mapping[str, Node] | None = None) -> None:
        self.ensembles, self.definitions = ensembles, definitions or {}
        self.matrices = {matrix.name: matrix for matrix in ensembles.laws} if ensembles else {}
        self._defined: dict[str, Any] = {}

    def read(self, node: Node) -> Any:
        """A SymPy number, or a matrix."""
        return self._sized(self._value(node), node)

    def number(self, node: Node) -> Any:
        if _is_matrix(found := self._value(node)) or isinstance(found, _Identity):
            raise EcoverifyError(
                f"{to_text(node)} is a matrix where a number is needed. Take its trace, tr(...)"
            )
        return found

    def square(self, node: Node, purpose: str) -> Any:
        if not _is_matrix(found := self.read(node)):
            raise EcoverifyError(f"{to_text(node)} is a number, and only a matrix has {purpose}")
        return self._squared(found, node, purpose)

    def _squared(self, matrix: Any, node: Node, purpose: str) -> Any:
        if matrix.rows != matrix.cols:
            raise EcoverifyError(
                f"the shapes do not fit: {to_text(node)} is {_shape(matrix)}, and only a square matrix has "
                f"{purpose}"
            )
        return matrix

    def _sized(self, value: Any, node: Node) -> Any:
        if not isinstance(value, _Identity):
            return value
        if len(sides := {side for matrix in self.matrices.values() for side in matrix.shape} - {1}) != 1:
            raise EcoverifyError(f"nothing gives the size of the identity in {to_text(node)}")
        return _scaled(value.times, sp.Identity(*sides))

    def _uses(self, name: str) -> tuple[str, ...]:
        return names(self.definitions[name]) if name in self.definitions else ()

    def _value(self, node: Any) -> Any:
        match node:
            case Name(name) if name in self.matrices:
                return self.matrices[name]
            case Name(name) if name in self.definitions:
                if name not in self._defined:
                    if name in reachable(names(self.definitions[name]), self._uses):
                        raise EcoverifyError(f'"{name}" is defined in terms of itself')
                    self._defined[name] = self._value(self.definitions[name])
                return self._defined[name]
            case Name(name):
                return _Identity(sp.S.One) if name == IDENTITY else sp.Symbol(name)
            case Call("identity", sizes):
                return sp.Identity(sp.expand(self.number(sizes[0]))) if sizes else _Identity(sp.S.One)
            case Call("transpose" | "adjoint" as how, (inside,)):
                found = self._value(inside)
                if how == "adjoint" and sp.sympify(_times(found)).has(sp.I):
                    raise EcoverifyError(f"write the adjoint of {to_text(inside)} out, with transposes")
                return sp.Transpose(found) if _is_matrix(found) else found
            case Call("tr", (inside,)):
                found = self._value(inside)
                return found if _is_a_form(found) else sp.Trace(self.square(inside, "a trace"))
            case Call("det", (inside,)):
                return sp.Determinant(self.square(inside, "a determinant"))
            case Call("logdet", (inside,)):
                return LogDet(self.square(inside, "a determinant"))
            case Call(name) if name in EXTREMES:
                raise EcoverifyError(f"{to_text(node)} must stand by itself, not inside another expression")
            case Sum():
                return self._sum(node)
            case Product():
                return self._product(node)
            case Power(base, exponent):
                return self._power(self._value(base), self.number(exponent), node)
            case Number() | Constant():
                return to_sympy(node, {})
            case Call(name) if name in FUNCTIONS:
                return self._applied(node, [self.number(child) for child in children(node)])
        raise EcoverifyError(f"{to_text(node)} cannot stand in an expression of random matrices")

    def _applied(self, node: Node, values: list[Any]) -> Any:
        """`node` of these numbers, by the usual reading, which guards against huge ones."""
        marks = [f"#{k}" for k in range(len(values))]
        found = to_sympy(with_children(node, [*map(Name, marks)]), dict(zip(marks, values, strict=True)))
        if found.has(sp.zoo, sp.nan, sp.oo, sp.core.function.AppliedUndef):
            raise EcoverifyError(f"{to_text(node)} has no value, or one that is too large")
        return found

    def _sum(self, node: Sum) -> Any:
        values = [self._value(term) for _, term in node.terms]
        matrices = [
            (value, term) for value, (_, term) in zip(values, node.terms, strict=True) if _is_matrix(value)
        ]
        if not matrices:
            total = self._applied(node, [*map(_times, values)])
            return _Identity(total) if any(isinstance(value, _Identity) for value in values) else total
        (first, written), terms = matrices[0], []
        for value, (sign, term) in zip(values, node.terms, strict=True):
            if not _is_matrix(value):
                # As in z - W, a number that is added to a matrix is that multiple of the identity.
                square = self._squared(first, written, f"{to_text(term)} added to it")
                terms.append(_scaled(sign * _times(value), sp.Identity(square.rows)))
            elif value.shape == first.shape:
                terms.append(_scaled(sp.Integer(sign), value))
            else:
                raise EcoverifyError(
                    f"the shapes do not fit in {to_text(node)}: {to_text(written)} is {_shape(first)}, and "
                    f"{to_text(term)} is {_shape(value)}"
                )
        return sp.MatAdd(*terms) if terms[1:] else terms[0]

    def _product(self, node: Product) -> Any:
        values = [self._value(factor) for _, factor in node.factors]
        scalar = self._applied(node, [sp.S.One if _is_matrix(value) else _times(value) for value in values])
        matrices = [(v, *factor) for v, factor in zip(values, node.factors, strict=True) if _is_matrix(v)]
        if not matrices:
            return _Identity(scalar) if any(isinstance(value, _Identity) for value in values) else scalar
        if divisors := [written for _, sign, written in matrices if sign < 0]:
            if matrices[1:]:
                raise EcoverifyError(
                    f"dividing by the matrix {to_text(divisors[0])} does not say on which side. Use ^-1"
                )
            return _scaled(scalar, sp.MatPow(self._squared(matrices[0][0], divisors[0], "an inverse"), -1))
        for (left, _, first), (right, _, second) in pairwise(matrices):
            if left.cols != right.rows:
                raise EcoverifyError(
                    f"the shapes do not fit in {to_text(node)}: {to_text(first)} is {_shape(left)}, and "
                    f"{to_text(second)} is {_shape(right)}"
                )
        kept: list[Any] = []
        for matrix, _, _ in matrices:
            kept.append(matrix)
            # A row times a column is a number.
            if matrix.cols == 1 and (rows := [k for k, each in enumerate(kept) if each.rows == 1]):
                kept, scalar = kept[: rows[-1]], scalar * sp.Trace(sp.MatMul(*kept[rows[-1] :]))
        return _scaled(scalar, *kept) if kept else scalar

    def _power(self, base: Any, exponent: Any, node: Power) -> Any:
        if not _is_matrix(base):
            found = self._applied(node, [_times(base), exponent])
            return _Identity(found) if isinstance(base, _Identity) else found
        if exponent.is_number and not exponent.is_Integer:
            raise EcoverifyError(f"in {to_text(node)}, the power of a matrix must be a whole number")
        inverse = exponent.could_extract_minus_sign()
        return sp.MatPow(self._squared(base, node.base, "an inverse" if inverse else "a power"), exponent)
