"""Small matrices of trees."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations

from ....notation.building import ONE, ZERO
from ....notation.queries import constant_value
from ....notation.tree import (
    Call,
    Derivative,
    Matrix,
    Node,
    Number,
    Power,
    Product,
    Sum,
    children,
    integer,
    mapped,
    negated,
)
from .unknowns import Intractable, bounded, product, total

# A determinant is expanded in cofactors.
_MOST_ROWS = 6
_POWERS = (-2, -1, 1, 2, 3, 4)


def is_square(matrix: Node) -> bool:
    return isinstance(matrix, Matrix) and all(len(row) == len(matrix.rows) for row in matrix.rows)


def principal(matrix: Matrix, kept: Sequence[int]) -> Matrix:
    return Matrix(tuple(tuple(matrix.rows[i][j] for j in kept) for i in kept))


def transposed(matrix: Matrix) -> Matrix:
    return Matrix(tuple(zip(*matrix.rows, strict=True)))


def shifted(matrix: Matrix, amount: Node) -> Matrix:
    """matrix - amount * identity."""
    return Matrix(
        tuple(
            tuple(total([entry, negated(amount)]) if i == j else entry for j, entry in enumerate(row))
            for i, row in enumerate(matrix.rows)
        )
    )


def trace(matrix: Matrix) -> Node:
    return total(row[at] for at, row in enumerate(matrix.rows))


def determinant(matrix: Matrix) -> Node:
    if len(matrix.rows) > _MOST_ROWS:
        raise Intractable
    if not matrix.rows:
        return ONE
    first, *rest = matrix.rows
    terms = []
    for at, entry in enumerate(first):
        if entry != ZERO:
            term = product(entry, determinant(Matrix(tuple(row[:at] + row[at + 1 :] for row in rest))))
            terms.append(negated(term) if at % 2 and term != ZERO else term)
    return bounded(total(terms))


def imaginary_pair(matrix: Matrix, square: Node) -> tuple[Node, Node]:
    """Two trees that vanish where the eigenvalues include both roots of -`square`."""
    order = len(matrix.rows)

    def term(power: int) -> Node:
        minors = (determinant(principal(matrix, kept)) for kept in combinations(range(order), order - power))
        return product(total(minors), Power(negated(square), integer(power // 2)) if power > 1 else ONE)

    return total(map(term, range(0, order + 1, 2))), total(map(term, range(1, order + 1, 2)))


def shape(node: Node) -> tuple[int, int]:
    return (len(node.rows), len(node.rows[0])) if isinstance(node, Matrix) else (1, 1)


def diagonal(values: Sequence[Node]) -> Matrix:
    count = range(len(values))
    return Matrix(tuple(tuple(values[i] if i == j else ZERO for j in count) for i in count))


def alike(node: Node, other: Node) -> Node:
    """`node` in the shape of `other`. Beside a square matrix, a number is that multiple of the identity."""
    if shape(node) == shape(other):
        return node
    if node == ZERO:
        return mapped(other, lambda _: ZERO)
    if isinstance(node, Matrix) or not is_square(other):
        raise Intractable
    return diagonal([node] * shape(other)[0])


def worked(node: Node) -> Node:
    """One operation on numbers and matrices of numbers, as a number or a matrix. Raises `Intractable`."""
    if not any(isinstance(child, Matrix) for child in children(node)):
        return node
    match node:
        case Sum(terms):
            model = next(term for _, term in terms if isinstance(term, Matrix))
            signs, tables = zip(*((sign, alike(term, model)) for sign, term in terms), strict=True)
            sums = (_summed(signs, column) for column in zip(*map(children, tables), strict=True))
            return mapped(model, lambda _: next(sums))
        case Product(factors):
            return reduce(_times, (each if sign > 0 else _inverse(each) for sign, each in factors))
        case Power(Matrix() as base, exponent) if (count := constant_value(exponent) or 0) in _POWERS:
            return reduce(_times, [base if count > 0 else _inverse(base)] * abs(int(count)))
        case Derivative(Matrix() as body, variable, order, partial) if not isinstance(variable, Matrix):
            return mapped(body, lambda entry: Derivative(entry, variable, order, partial))
        case Call():
            return _of_matrices(node)
    raise Intractable


def _of_matrices(node: Call) -> Node:
    match node.function, node.arguments:
        case "transpose", (Matrix() as only,):
            return transposed(only)
        case "tr" | "det" | "abs", (Matrix() as only,) if is_square(only):
            return trace(only) if node.function == "tr" else determinant(only)
        case "diag", (Matrix() as only,) if 1 in shape(only):
            return diagonal(children(only))
        case "inner", (first, second) if shape(first) == shape(second):
            return total(map(product, children(first), children(second)))
        case "norm" | "abs", (Matrix() as only, *order) if 1 in shape(only) and order in ([], [integer(2)]):
            return Call("sqrt", (_of_matrices(Call("inner", (only, only))),))
        case "entry", (Matrix() as only, *place) if (found := entry_at(only, place)) is not None:
            return found
    raise Intractable


def entry_at(matrix: Matrix, place: Sequence[Node]) -> Node | None:
    """Counting from 1, with one index for a vector."""
    counts = [int(each.value) - 1 for each in place if isinstance(each, Number)]
    rows = (children(matrix),) if len(place) == 1 and 1 in shape(matrix) else matrix.rows
    row, column = ([0, 0, *counts])[-2:]
    is_inside = 0 <= row < len(rows) and 0 <= column < len(rows[0])
    fits = len(counts) == len(place) == 2 - (rows is not matrix.rows)
    return rows[row][column] if is_inside and fits else None


def _summed(signs: Sequence[int], terms: Sequence[Node]) -> Node:
    pairs = zip(signs, terms, strict=True)
    return total(term if sign > 0 else negated(term) for sign, term in pairs if term != ZERO)


def _times(left: Node, right: Node) -> Node:
    if not isinstance(left, Matrix):
        return (
            mapped(right, lambda entry: product(left, entry))
            if shape(right) != (1, 1)
            else product(left, right)
        )
    if not isinstance(right, Matrix):
        return mapped(left, lambda entry: product(entry, right))
    if shape(left)[1] != shape(right)[0]:
        raise Intractable
    columns = transposed(right).rows
    found = Matrix(tuple(tuple(total(map(product, row, column)) for column in columns) for row in left.rows))
    return bounded(found.rows[0][0] if shape(found) == (1, 1) else found)


def _inverse(node: Node) -> Node:
    if not isinstance(node, Matrix):
        return Product(((1, ONE), (-1, node)))
    if not is_square(node):
        raise Intractable
    count, whole = range(len(node.rows)), determinant(node)

    def entry(i: int, j: int) -> Node:
        minor = determinant(
            Matrix(tuple(row[:i] + row[i + 1 :] for k, row in enumerate(node.rows) if k != j))
        )
        quotient = Product(((1, minor), (-1, whole)))
        return ZERO if minor == ZERO else negated(quotient) if (i + j) % 2 else quotient

    return bounded(Matrix(tuple(tuple(entry(i, j) for j in count) for i in count)))
