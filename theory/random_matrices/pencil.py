"""Linearisation: an expression as one block of the inverse of a block matrix that is linear in its matrices.

The blocks are the nodes of a graph, and the expression is the sum over the paths from `source` to `sink`.
A product has a node with I on the diagonal between each two factors, and P^-1 has a node with P there.
"""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import sympy as sp

from .ensembles import Ensembles, NotDerivable

MOST_FACTORS = 48
MOST_FACTORS_IN_AN_INVERSE = 16
MOST_CLASSES = 256


@dataclass(frozen=True)
class Letter:
    """One appearance of a random matrix in the pencil."""

    row: int
    column: int
    coefficient: Any
    matrix: Any
    transposed: bool


def count_factors(expression: Any) -> int:
    """Matrices and inverses, with the powers written out."""
    if isinstance(expression, sp.MatPow):
        power: Any = expression.exp
        if not power.is_Integer:
            raise NotDerivable(f"the power {power} of a matrix needs a value that is a whole number")
        inside = count_factors(expression.base)
        if power < 0 and inside > MOST_FACTORS_IN_AN_INVERSE:
            raise NotDerivable(
                f"an inverse holds {inside} matrix factors, with its powers written out, and the most is "
                f"{MOST_FACTORS_IN_AN_INVERSE}"
            )
        return abs(int(power)) * max(inside + bool(power < 0), 1)
    return 1 if isinstance(expression, sp.MatrixSymbol) else sum(map(count_factors, expression.args))


def check_size(expression: Any, ensembles: Ensembles) -> None:
    if (count := count_factors(expression)) > MOST_FACTORS:
        raise NotDerivable(
            f"the expression has {count} matrix factors, with its powers written out, and the most is "
            f"{MOST_FACTORS}"
        )
    laws = [ensembles.laws[matrix] for matrix in expression.atoms(sp.MatrixSymbol)]
    if (count := prod(len(law[1]) for law in laws if law[2:])) > MOST_CLASSES:
        raise NotDerivable(
            f"the diagonal matrices take {count} combinations of values, and the most is {MOST_CLASSES}"
        )


def _factors(expression: Any, transposed: bool) -> tuple[Any, list[tuple[Any, bool]]]:
    """A number, and the matrices, sums and inverses that it multiplies, each perhaps transposed."""
    if not isinstance(expression, sp.MatrixExpr):
        return expression, []
    if isinstance(expression, sp.Identity):
        return sp.S.One, []
    if isinstance(expression, sp.Transpose):
        return _factors(expression.arg, not transposed)
    if isinstance(expression, sp.MatPow):
        power: Any = expression.exp
        if power < 0:
            return sp.S.One, [(sp.MatPow(expression.base, -1), transposed)] * int(-power)
        scalar, factors = _factors(expression.base, transposed)
        return scalar**power, factors * int(power)
    if isinstance(expression, sp.MatMul):
        parts = [_factors(part, transposed) for part in expression.args[:: -1 if transposed else 1]]
        return sp.Mul(*(scalar for scalar, _ in parts)), [factor for _, some in parts for factor in some]
    return sp.S.One, [(expression, transposed)]


class Pencil:
    """L = `constant` + `letters`, such that `expression` = `scale` * L^-1[source, sink].

    A diagonal matrix stands in `constant` as the symbol of its name. `ratios` gives the size of each block
    over n. `inverses` lists each inverted matrix with its own nodes, the inner ones first.
    """

    def __init__(self, expression: Any, ensembles: Ensembles) -> None:
        self.ensembles = ensembles
        self.ratios: list[Any] = []
        self.constant: dict[tuple[int, int], Any] = {}
        self.letters: list[Letter] = []
        self.inverses: list[tuple[Any, range]] = []
        self.scale, factors = _factors(expression, False)
        self.source, self.sink = self._chain(factors, None, None, sp.S.NegativeOne, expression.rows)
        diagonals = filter(ensembles.is_diagonal, expression.atoms(sp.MatrixSymbol))
        self.diagonals = sorted(diagonals, key=str)
        self.classes = ensembles.classes(self.diagonals)
        self.has_named_law = any(sp.Symbol(x.name) in ensembles.named_laws for x in self.diagonals)

    def _node(self, length: Any, diagonal: int) -> int:
        self.ratios.append(self.ensembles.ratio(length))
        node = len(self.ratios) - 1
        self.constant[node, node] = sp.Integer(diagonal)
        return node

    def _add(self, expression: Any, transposed: bool, row: int, column: int, coefficient: Any) -> None:
        """Make the Schur complement gain `coefficient * expression` at (row, column)."""
        scalar, factors = _factors(expression, transposed)
        self._chain(factors, row, column, coefficient * scalar, None)

    def _edge(self, factor: tuple[Any, bool] | None, row: int, column: int, coefficient: Any) -> None:
        matrix, transposed = factor or (None, False)
        if isinstance(matrix, sp.MatAdd):
            for term in matrix.args:
                self._add(term, transposed, row, column, coefficient)
        elif matrix is None or self.ensembles.is_diagonal(matrix):
            entry = coefficient * (1 if matrix is None else sp.Symbol(matrix.name))
            self.constant[row, column] = self.constant.get((row, column), 0) + entry
        else:
            self.letters.append(Letter(row, column, coefficient, matrix, transposed))

    def _chain(
        self, factors: list[Any], start: int | None, end: int | None, coefficient: Any, length: Any
    ) -> tuple[int, int]:
        """Join `start` to `end` by a product. An end that is None is made, with blocks of that `length`."""
        if start is None and not (factors and isinstance(factors[0][0], sp.MatPow)):
            start = self._node(length, 1)
        here, waiting = start, None
        for matrix, transposed in factors:
            rows = matrix.shape[transposed]
            inverse = isinstance(matrix, sp.MatPow)
            if inverse or waiting:
                node = self._node(rows, 0 if inverse else 1)
                if inverse:
                    self._add(matrix.base, transposed, node, node, sp.S.One)
                    self.inverses.append((matrix.base, range(node, len(self.ratios))))
                if here is None:
                    start = node
                else:
                    self._edge(waiting, here, node, coefficient)
                here, coefficient = node, sp.S.NegativeOne
            waiting = None if inverse else (matrix, transposed)
        assert start is not None and here is not None
        if end is None and waiting is None:
            return start, here
        end = self._node(length, 1) if end is None else end
        self._edge(waiting, here, end, coefficient)
        return start, end

    @cached_property
    def reaches(self) -> np.ndarray:
        """Whether a path leads from one node to another. If none does, that block of L^-1 is zero."""
        found = np.eye(len(self.ratios), dtype=bool)
        for row, column in (*self.constant, *((x.row, x.column) for x in self.letters)):
            found[row, column] = True
        for node in range(len(found)):
            found |= found[:, node, None] & found[node]
        return found

    @cached_property
    def parts(self) -> list[int]:
        """For each node, the first of those that it shares a cycle with. L is triangular in these parts."""
        return (self.reaches & self.reaches.T).argmax(axis=1).tolist()

    def is_inside_an_inverse(self, letter: Letter) -> bool:
        return self.parts[letter.row] == self.parts[letter.column]

    def covariance(self, first: Letter, second: Letter, *, flipped: bool = False) -> Any:
        """c in E[x M y] = c tr(M)/n I, for the two matrices bare. `flipped` transposes the second."""
        if first.matrix != second.matrix:
            return sp.S.Zero
        opposite = (first.transposed != second.transposed) != flipped
        return sp.S.One if opposite else self.ensembles.correlation(first.matrix)

    @cached_property
    def pairs(self) -> list[tuple[Letter, Letter, Any]]:
        """The self-energy: (a, b, c) adds c g[a.column, b.row] to its entry [a.row, b.column]."""
        return [
            (a, b, a.coefficient * b.coefficient * covariance)
            for a in self.letters
            for b in self.letters
            if self.reaches[a.column, b.row] and (covariance := self.covariance(a, b)) != 0
        ]

    def matrix(self) -> Any:
        """L for display. Its random matrices are symbols that do not commute, and so print last."""
        entries = sp.zeros(len(self.ratios))
        for position, entry in self.constant.items():
            entries[position] = entry
        for x in self.letters:
            shown = x.transposed and self.ensembles.correlation(x.matrix) != 1
            entries[x.row, x.column] += x.coefficient * sp.Symbol(
                x.matrix.name + "^T" * shown, commutative=False
            )
        return sp.ImmutableMatrix(entries)
