"""Small matrices of trees."""

from collections.abc import Sequence
from itertools import combinations

from ....notation.building import ONE, ZERO
from ....notation.tree import Matrix, Node, Power, integer, negated
from .unknowns import Intractable, bounded, product, total

# A determinant is expanded in cofactors.
_MOST_ROWS = 6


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
