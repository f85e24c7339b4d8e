"""A number made of traces, its value at a point, and a point at which it has one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, islice, product
from time import thread_time
from typing import Any

import numpy as np
import sympy as sp

from ..evaluator import DomainError
from .display import plain
from .dyson import block_traces
from .ensembles import Ensembles, NoInverse, NotDerivable, Values, exact, irregular, number, place
from .pencil import Pencil, check_size

_USUAL = [sp.Rational(k) for k in ("1/2", "2", "1/10", "10", "-1/2", "-10", "100")]
_SEARCH_SECONDS = 3.0


@dataclass(frozen=True)
class Solution:
    """`values` has the parameters and the traces, and `blocks` the block traces g of each pencil."""

    values: dict[Any, Any]
    blocks: list[np.ndarray]
    value: complex


def free_letter(choices: str, taken: Any) -> str:
    """The first letter that starts none of the names `taken`."""
    starts = {str(name).partition("_")[0].rstrip("0123456789") for name in taken}
    return next(
        letter for letter in (*choices, *(choices[0] * k for k in range(2, 99))) if letter not in starts
    )


def parameters_of(expression: Any, ensembles: Ensembles) -> list[Any]:
    symbols = {s for s in expression.free_symbols if s.is_Symbol and not s.is_Matrix}
    return sorted((symbols | ensembles.parameters) - {ensembles.size}, key=str)


class Quantity:
    """`expression` as `formula`, a function of the symbols of `traces`, each of which is some tr(M)/n.

    A trace that stands inside another comes before it.
    """

    def __init__(self, expression: Any, ensembles: Ensembles, letters: str = "tmqy") -> None:
        check_size(expression, ensembles)
        self.expression, self.ensembles = expression, ensembles
        self.parameters = parameters_of(expression, ensembles)
        self.names = {*map(str, (*self.parameters, *ensembles.laws, ensembles.size))}
        letter, several = free_letter(letters, self.names), len(expression.atoms(sp.Trace)) > 1
        self._symbols = (sp.Symbol(f"{letter}_{k}" if several else letter) for k in count(1))
        self.names.add(letter)
        self.traces: dict[Any, Any] = {}
        self.pencils: list[Pencil] = []
        self.formula = self._limit(expression)

    def _limit(self, scalar: Any) -> Any:
        n = self.ensembles.size
        if scalar.has(sp.Determinant):
            raise NotDerivable("a determinant is not derived: only traces and spectra are")
        found = self._named(scalar)
        if found.has(n):
            found = found.replace(lambda x: x.is_Add and x.has(n), lambda x: sp.factor_terms(x))
        if found.has(n) and (found := sp.cancel(found)).has(n):
            raise NotDerivable(
                f"{plain(scalar)} still depends on {n} when each trace is of order {n}. Divide a trace "
                f"by {n}, and do not scale a matrix by it: the entries already have variance 1/{n}"
            )
        return found

    def _named(self, part: Any) -> Any:
        if isinstance(part, sp.Trace):
            matrix = self._inside(part.arg)
            if matrix not in self.traces:
                self.traces[matrix] = next(self._symbols)
                self.pencils.append(Pencil(matrix, self.ensembles))
            return self.ensembles.size * self.traces[matrix]
        return part.func(*map(self._named, part.args)) if part.has(sp.Trace) else part

    def _inside(self, matrix: Any) -> Any:
        """`matrix`, with its coefficients in the limit."""
        if isinstance(matrix, sp.MatrixSymbol | sp.Identity):
            return matrix
        if not isinstance(matrix, sp.MatrixExpr):
            return self._limit(matrix)
        return matrix.func(*map(self._inside, matrix.args))

    def solve(self, point: Values, near: Solution | None = None) -> Solution:
        self.ensembles.check(point)
        values, blocks = dict(point), []
        for k, (symbol, pencil) in enumerate(zip(self.traces.values(), self.pencils, strict=True)):
            blocks.append(block_traces(pencil, values, near.blocks[k] if near else None))
            trace = number(pencil.scale, values) * blocks[-1][pencil.source, pencil.sink]
            if not np.isfinite(trace):
                raise DomainError(f"the trace is too large for floating point {place(point)}".rstrip())
            values[symbol] = exact(trace.real if abs(trace.imag) <= 1e-12 * abs(trace) else trace)
        return Solution(values, blocks, number(self.formula, values))

    def _candidates(self, given: Values) -> Iterator[dict[Any, Any]]:
        """Simple values, the positive ones first."""
        free = [symbol for symbol in self.parameters if symbol not in given]
        for total in range(len(free) * (len(_USUAL) - 1) + 1):
            for picks in islice(_summing_to(total, len(free)), 500):
                yield {**given, **{s: _USUAL[k] for s, k in zip(free, picks, strict=True)}}

    def anchor(self, given: Values) -> Solution:
        """The solution at `given`, with any other parameters at simple values where every inverse exists."""
        if given.keys() >= set(self.parameters):
            return self.solve(given)
        deadline, errors = thread_time() + _SEARCH_SECONDS, []
        for point in self._candidates(given):
            try:
                return self.solve(point)
            except DomainError as error:
                errors.append(error)
            if thread_time() > deadline:
                break
        missing = [error for error in errors if isinstance(error, NoInverse)]
        if not missing:
            raise errors[0]
        first, more = missing[0], ". No values were found at which every inverse exists; give some"
        raise NoInverse(first.matrix, first.where, certain=first.certain, more=more)

    def beside(self, anchor: Solution) -> Solution | None:
        """The solution at a nearby point where no relation among the parameters holds by accident."""
        if not self.parameters:
            return anchor
        length = len(self.parameters)
        for reach, attempt in product((0.05, 5e-3, 5e-4, 5e-6), range(8)):
            moves = irregular(length, attempt * length)
            moves = 0.6 * moves + 0.4 * np.sign(moves)
            point = {
                s: anchor.values[s] + (anchor.values[s] or 1) * exact(reach * move)
                for s, move in zip(self.parameters, moves, strict=True)
            }
            try:
                return self.solve(point, anchor)
            except DomainError:
                continue
        return None


def _summing_to(total: int, length: int) -> Iterator[Sequence[int]]:
    if length == 0:
        yield from [()] * (total == 0)
    elif total <= length * (len(_USUAL) - 1):
        for first in range(min(total, len(_USUAL) - 1) + 1):
            yield from ((first, *rest) for rest in _summing_to(total - first, length - 1))
