"""Arithmetic on values that may be matrices. A 1 by 1 matrix is always a number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import flint

from .scalars import (
    ONE,
    ZERO,
    Ball,
    CannotEvaluate,
    Lack,
    NoValue,
    acb,
    as_whole,
    ctx,
    is_zero,
    size,
    tiny,
    widened,
)

Matrix: Any = flint.acb_mat
Value = Any


@dataclass(frozen=True)
class Eye:
    """A multiple of an identity matrix whose size is not written."""

    scale: Ball


def shape(value: Value) -> tuple[int, int]:
    return (value.nrows(), value.ncols()) if type(value) is Matrix else (1, 1)


def entries(value: Value) -> list[Ball]:
    return value.entries() if type(value) is Matrix else [value.scale if type(value) is Eye else value]


def built(rows: int, columns: int, entry: Callable[[int, int], Ball]) -> Value:
    if not (0 < rows <= 40 and 0 < columns <= 40):
        raise NoValue(Lack.SHAPES)
    values = [entry(row, column) for row in range(rows) for column in range(columns)]
    return values[0] if len(values) == 1 else Matrix(rows, columns, values)


def like(model: Value, values: Sequence[Ball]) -> Value:
    if type(model) is Matrix:
        return Matrix(*shape(model), values)
    return Eye(values[0]) if type(model) is Eye else values[0]


def identity(order: int, scale: Ball = ONE) -> Value:
    return built(order, order, lambda row, column: scale if row == column else ZERO)


def negative(value: Value) -> Value:
    return Eye(-value.scale) if type(value) is Eye else -value


def add(a: Value, b: Value) -> Value:
    """A number beside a square matrix is that multiple of the identity, as in z - H."""
    if type(a) is not Matrix and type(b) is not Matrix:
        return Eye(entries(a)[0] + entries(b)[0]) if type(a) is Eye or type(b) is Eye else a + b
    a, b = (a, b) if type(a) is Matrix else (b, a)
    if type(b) is not Matrix:
        if entries(b)[0].is_zero():
            return a
        b = identity(a.nrows(), entries(b)[0])
    if shape(a) != shape(b):
        raise NoValue(Lack.SHAPES)
    return a + b


def subtract(a: Value, b: Value) -> Value:
    return add(a, negative(b))


def multiply(factors: Sequence[Value]) -> Value:
    """In order. A row times a column is a number wherever it stands, as in A x^T y."""
    scale, eye, open_ = ONE, False, []
    for factor in factors:
        if type(factor) is Eye:
            scale, eye = scale * factor.scale, True
        elif type(factor) is not Matrix:
            scale = scale * factor
        elif open_ and open_[-1].ncols() == factor.nrows():
            open_[-1] *= factor
            if shape(open_[-1]) == (1, 1):
                scale, eye = scale * open_.pop()[0, 0], False
        else:
            open_.append(factor)
    if len(open_) > 1:
        raise NoValue(Lack.SHAPES)
    return open_[0] * scale if open_ else Eye(scale) if eye else scale


def _square(value: Value) -> Value:
    if type(value) is Eye:
        raise CannotEvaluate("the size of an identity matrix is not stated")
    if len(set(shape(value))) > 1:
        raise NoValue(Lack.SHAPES)
    return value if type(value) is Matrix else Matrix(1, 1, [value])


def inverse(value: Value) -> Value:
    if type(value) is not Matrix:
        return like(value, [1 / entries(value)[0]])
    try:
        return _square(value).inv()
    except ZeroDivisionError:
        raise NoValue(Lack.INVERTIBLE) from None


def power(base: Value, exponent: Value) -> Value:
    if type(exponent) is not acb:
        return (_square(exponent) * base.log()).exp() if type(base) is acb else _square(Eye(ONE))
    if type(base) is Eye:
        return Eye(base.scale**exponent)
    if (halves := as_whole(2 * exponent)) is None or abs(halves) > 400:
        raise NoValue(Lack.MATRIX_POWERS)
    base, count = (_root(_square(base)), halves) if halves % 2 else (_square(base), halves // 2)
    return (inverse(base) if count < 0 else base) ** abs(count) if count else identity(base.nrows())


def _root(matrix: Value) -> Value:
    """The Denman-Beavers iteration."""
    root, other = matrix.mid(), identity(matrix.nrows())
    for _ in range(30):
        last, root, other = root, ((root + inverse(other)) / 2).mid(), ((other + inverse(root)) / 2).mid()
        if (change := max(map(size, entries(root - last)))) < tiny(ctx.prec - 40):
            error = change + tiny(ctx.prec - 40) + 100 * max(x.rad() for x in entries(matrix))
            return like(root, [widened(x, error) for x in entries(root)])
    raise NoValue(Lack.FINITE)


def transpose(value: Value) -> Value:
    return value.transpose() if type(value) is Matrix else value


def entry(value: Value, *indices: int | None) -> Value:
    """Counting from 1. One index of a matrix is its row."""
    if type(value) is Eye and len(indices) == 2:
        return value.scale if indices[0] == indices[1] else ZERO
    rows, columns = shape(value)
    if type(value) is not Matrix or len(indices) > 2 or None in indices:
        raise NoValue(Lack.SHAPES)
    row, column = (*indices, 1)[:2] if rows > 1 or len(indices) > 1 else (1, *indices)
    if not (row and column and 1 <= row <= rows and 1 <= column <= columns):
        raise NoValue(Lack.IN_RANGE)
    matrix: Any = value
    if len(indices) == 1 and min(rows, columns) > 1:
        return built(1, columns, lambda _, other: matrix[row - 1, other])
    return matrix[row - 1, column - 1]


def blocks(rows: Sequence[Sequence[Value]]) -> Value:
    """A matrix of numbers or blocks. Zero and the identity take the size of their row and column."""
    if len({len(row) for row in rows}) > 1:
        raise CannotEvaluate("the rows of a matrix differ in length")
    heights = [max(shape(block)[0] for block in row) for row in rows]
    widths = [max(shape(block)[1] for block in column) for column in zip(*rows, strict=True)]
    table = []
    for row, height in zip(rows, heights, strict=True):
        full = [
            add(Matrix(height, width), block) if height * width > 1 else block
            for block, width in zip(row, widths, strict=True)
        ]
        for line in range(height):
            table.append(
                [
                    x
                    for block, width in zip(full, widths, strict=True)
                    for x in entries(block)[line * width : (line + 1) * width]
                ]
            )
    return built(sum(heights), sum(widths), lambda row, column: table[row][column])


def _diagonal(*values: Value) -> Value:
    if len(values) == 1 and min(shape(values[0])) > 1:
        return built(_square(values[0]).nrows(), 1, lambda row, _: values[0][row, row])
    listed = [x for value in values for x in entries(value)]
    return built(len(listed), len(listed), lambda row, column: listed[row] if row == column else ZERO)


def _paired(a: Value, b: Value) -> list[tuple[Ball, Ball]]:
    if shape(a) != shape(b):
        raise NoValue(Lack.SHAPES)
    return list(zip(entries(a), entries(b), strict=True))


def _kronecker(a: Value, b: Value) -> Value:
    if Eye in (type(a), type(b)):
        raise CannotEvaluate("the size of an identity matrix is not stated")
    (m, n), (p, q), first, second = shape(a), shape(b), entries(a), entries(b)
    return built(m * p, n * q, lambda i, j: first[i // p * n + j // q] * second[i % p * q + j % q])


def norm(value: Value, order: Ball | None = None) -> Ball:
    """Entry by entry: Euclidean unless `order` says otherwise."""
    power: Ball = acb(2) if order is None else order
    total = sum(acb(abs(x * x)) if x.contains(0) else acb(abs(x)) ** power for x in entries(value))
    return total ** (1 / power)


def _rank(value: Value) -> Ball:
    rows, rank = value.tolist() if type(value) is Matrix else [entries(value)], 0
    while rows:
        pivot = rows.pop()
        column = max(range(len(pivot)), key=lambda index: size(pivot[index]))
        if not is_zero(pivot[column]):
            rank += 1
            rows = [
                [x - row[column] / pivot[column] * p for x, p in zip(row, pivot, strict=True)] for row in rows
            ]
    return acb(rank)


def cholesky(matrix: Value) -> Value:
    order, lower = _square(matrix).nrows(), {}
    for row in range(order):
        for column in range(row + 1):
            rest = matrix[row, column] - sum(lower[row, k] * lower[column, k] for k in range(column))
            if not is_zero(matrix[row, column] - matrix[column, row]) or (
                row == column and not rest.real > 0
            ):
                raise NoValue(Lack.DEFINITE)
            lower[row, column] = rest.sqrt() if row == column else rest / lower[column, column]
    return built(order, order, lambda row, column: lower.get((row, column), ZERO))


OPERATIONS: dict[str, Callable[..., Value]] = {
    "transpose": transpose,
    "adjoint": lambda a: like(transpose(a), [x.conjugate() for x in entries(transpose(a))]),
    "tr": lambda a: _square(a).trace(),
    "det": lambda a: _square(a).det(),
    "rank": _rank,
    "diag": _diagonal,
    "vec": lambda a: built(len(entries(a)), 1, lambda row, _: entries(transpose(a))[row]),
    "inner": lambda a, b: sum(x * y for x, y in _paired(a, b)),
    "hadamard": lambda a, b: like(a, [x * y for x, y in _paired(a, b)]),
    "kron": _kronecker,
}
# What the functions of numbers mean for a matrix.
OF_MATRICES: dict[str, Callable[[Value], Value]] = {
    "abs": lambda a: norm(a) if min(shape(a)) == 1 and type(a) is Matrix else _square(a).det(),
    "exp": lambda a: _square(a).exp(),
    "sqrt": lambda a: _root(_square(a)),
    "conj": lambda a: like(a, [x.conjugate() for x in entries(a)]),
}
