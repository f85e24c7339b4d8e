"""The values that the theory of random matrices gives to the traces and eigenvalues of a manuscript."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy as sp

from ....theory.evaluator import DomainError
from ....theory.random_matrices.display import LogDet
from ....theory.random_matrices.eigenvalues.locator import Locator
from ....theory.random_matrices.ensembles import Ensembles, exact, number
from ....theory.random_matrices.finite_size.means import derive_mean
from ....theory.random_matrices.quantity import Quantity
from ....theory.random_matrices.traces import derive_traces
from ...notation.building import ZERO, plus, times
from ...notation.tree import Name, Node
from ...problem.matrices.expressions import Expressions
from ..expected.algebra import tree_of
from ..expected.terms import NotClosed
from .entries import Entries
from .meanings import StatedMatrices
from .spelling import ONES, SIGN, at_size

Point = Mapping[str, float]
# A function of a point, and the letters that it needs.
Valued = tuple[Callable[[Point], complex], set[str]]


class Theory:
    """The stated matrices as `Ensembles`. A correlation that was not stated is taken to be `unstated`."""

    def __init__(self, stated: StatedMatrices, unstated: Node = ZERO, fixed: Mapping[str, Node] = {}) -> None:
        shapes = [each.shape for _, each in stated.entries]
        self.size = shapes[0][0]
        self._n = n = sp.Symbol(self.size)
        self.definitions = {name: at_size(tree, self.size) for name, tree in stated.definitions} | {**fixed}
        for other in {size for shape in shapes for size in shape} - {self.size}:
            self.definitions[other] = self._in_terms_of_the_size(other, stated)
        self._scalar = Expressions(None, self.definitions).number
        self._laws: dict[Any, Any] = {sp.MatrixSymbol(ONES.name, n, 1): ("ones",)}
        self.correlations: set[str] = set()
        for name, entries in stated.entries:
            self._add(name, entries, unstated)
        for name, law in stated.diagonals:
            first, second, *third = map(self._scalar, law.parameters)
            named = None if third else (sp.Function(law.name)(first, second),)  # pyright: ignore
            self._laws[sp.MatrixSymbol(name, n, n)] = (
                "diagonal",
                *(named or ((first, *third), (second, 1 - second))),
            )
        self._reader = Expressions(Ensembles(self._laws, n), self.definitions)

    def _in_terms_of_the_size(self, other: str, stated: StatedMatrices) -> Node:
        read = Expressions(None).number
        for sides in stated.ratios:
            left, right = (read(at_size(side, self.size)) for side in sides)
            found = sp.solve(left - right, sp.Symbol(other))
            if len(found) == 1 and not sp.cancel(found[0] / self._n).has(self._n):
                return tree_of(found[0])
        return times(Name(f"{other}_over_{self.size}"), Name(self.size))

    def _add(self, name: str, entries: Entries, unstated: Node) -> None:
        """Defines it as a multiple of a matrix of variance 1/n, plus its mean and its diagonal."""
        shape = [sp.expand(self._scalar(Name(side))) for side in entries.shape]
        correlation = sp.cancel(self._scalar(entries.correlation or unstated))
        noise, ones = (sp.MatrixSymbol(f"{part} of {name}", *shape) for part in ("noise", "ones"))
        self._laws[noise] = ("elliptic", correlation) if shape[0] == shape[1] else ("iid",)
        self._laws[ones] = ("ones",)
        self.correlations |= {*map(str, correlation.free_symbols)}
        scale: Any = sp.powdenest(sp.sqrt(sp.factor(self._scalar(entries.variance) * self._n)), force=True)
        terms = [Name(noise.name) if scale == 1 else times(tree_of(scale), Name(noise.name))]
        parts = ((entries.mean, Name(ones.name)), (entries.diagonal, Name("I")))
        self.definitions[name] = plus(*terms, *(times(*each) for each in parts if each[0] != ZERO))

    def _of_order_one(self, part: Any) -> tuple[Any, Any]:
        """A power k, and `part` over n^k. A paper may scale a product, and the theory scales each matrix."""
        n = self._n
        if isinstance(part, sp.Trace):
            power, matrix = self._of_order_one(part.arg)
            return (power, sp.Trace(matrix)) if matrix.shape == (1, 1) else (power + 1, sp.Trace(matrix) / n)
        if isinstance(part, LogDet):
            power, matrix = self._of_order_one(part.args[0])
            return 1, (LogDet(matrix) + power * matrix.rows * sp.log(n)) / n
        if isinstance(part, sp.MatrixSymbol) and self._laws[part][0] == "ones":
            power = sp.Rational(2 - part.shape.count(1), 2)
            return power, sp.MatMul(n**-power, part)
        if part == n or not part.args or isinstance(part, sp.MatrixSymbol | sp.Identity):
            return (1, sp.S.One) if part == n else (0, part)
        powers, parts = zip(*map(self._of_order_one, part.args), strict=True)
        if isinstance(part, sp.Add):
            times_ = sp.MatMul if part.is_Matrix else sp.Mul
            terms = (
                x if k == max(powers) else times_(n ** (k - max(powers)), x)
                for k, x in zip(powers, parts, strict=True)
            )
            return max(powers), part.func(*terms)
        if isinstance(part, sp.Pow | sp.MatPow):
            exponent: Any = part.exp
            return powers[0] * exponent, part.func(parts[0], exponent)
        if not isinstance(part, sp.Mul | sp.Transpose) and any(powers):
            raise NotClosed
        return sum(powers), part.func(*parts)

    def _prepared(self, found: Any) -> tuple[Any, Ensembles]:
        used = found.atoms(sp.MatrixSymbol)
        return found, Ensembles({m: law for m, law in self._laws.items() if m in used}, self._n)

    def _limiting(self, found: Any) -> tuple[Any, Ensembles]:
        power, scaled = self._of_order_one(found)
        if power != 0:
            raise NotClosed
        return self._prepared(scaled)

    def limit(self, tree: Node) -> Valued:
        quantity = Quantity(*self._limiting(self._reader.number(tree)))
        return _valued(lambda at: quantity.solve(at).value, quantity.parameters)

    def formula(self, tree: Node, point: Point) -> Node | None:
        """The limit in closed form, if it has one."""
        found, ensembles = self._limiting(self._reader.number(tree))
        limit = derive_traces(found, ensembles, _exact(point, Quantity(found, ensembles).parameters))
        return None if limit.system else tree_of(limit.result)

    def series(self, tree: Node, letter: str, order: int) -> Valued:
        found, ensembles = self._limiting(self._reader.number(tree))
        if sp.Symbol(letter) not in Quantity(found, ensembles).parameters:
            raise NotClosed
        polynomial = derive_traces(found, ensembles, series=sp.Symbol(letter), order=order).series.removeO()
        return _valued(lambda at: number(polynomial, at), polynomial.free_symbols)

    def mean(self, tree: Node) -> Valued:
        """At a finite size."""
        found = derive_mean(*self._prepared(self._reader.number(tree)), seconds=3).result
        return _valued(lambda at: number(found, at), found.free_symbols)

    def eigenvalue(self, matrix: Node, kind: str, side: int) -> Valued:
        """An "edge" of the bulk, an "outlier", or the "last" of either. A `side` of 0 follows a ±."""
        locator = Locator(*self._limiting(self._reader.square(matrix, "eigenvalues")))
        if kind == "outlier" and not locator.ratio:
            raise NotClosed

        def value(at: Any) -> complex:
            point = {s: at[s] for s in locator.parameters}
            found = locator.farthest(point, side or int(at[sp.Symbol(SIGN.name)]))
            if kind == "outlier":
                if not (beyond := found.outliers or locator.farthest(point, -1).outliers):
                    raise DomainError("there is no outlier")
                return beyond[0]
            if kind == "edge" and not found.bulk.soft:
                raise DomainError("an atom hides the edge")
            return found.bulk.point.real if kind == "edge" else found.value

        return _valued(value, [*locator.parameters, *([] if side else [sp.Symbol(SIGN.name)])])


def _exact(point: Point, symbols: Any) -> dict[Any, Any]:
    return {symbol: exact(point[symbol.name]) for symbol in symbols}


def _valued(function: Callable[[Any], complex], symbols: Any) -> Valued:
    letters = sorted(map(str, symbols))
    at = cache(lambda *values: function(_exact(dict(zip(letters, values, strict=True)), symbols)))
    return lambda point: at(*(point[letter] for letter in letters)), {*letters}
