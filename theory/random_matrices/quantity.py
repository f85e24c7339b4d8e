"""A number made of traces, its value at a point, and a point at which it has one."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import count, islice, product
from time import thread_time
from typing import Any

import numpy as np
import sympy as sp

from ..evaluator import DomainError
from .display import LogDet, plain
from .dyson import solved
from .ensembles import Ensembles, NoInverse, NotDerivable, Values, exact, irregular, number, place
from .finite_rank import Splitter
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


def _with_log_determinants(expression: Any) -> Any:
    """The phase of a determinant is of order one, so over n any of its logarithms has the same limit."""
    plain_ones = {x: [x, sp.Abs(x)] for x in expression.atoms(sp.Determinant)}
    found = expression.xreplace({sp.log(y): LogDet(x.arg) for x, forms in plain_ones.items() for y in forms})
    if found.has(sp.Determinant):
        raise NotDerivable("a determinant is not derived, but its logarithm is: write logdet(M)/n")
    return found


class Quantity:
    """`expression` as `formula`, a function of the symbols of `traces`, each of which is some tr(M)/n.

    A trace that stands inside another comes before it. A key that is a `LogDet` stands for that over n, and
    its pencil is that of the inverse. `ensembles` are those `stated`, without the matrices of finite rank.
    """

    def __init__(self, expression: Any, ensembles: Ensembles, letters: str = "tmqy") -> None:
        # A trace that stands many times is worked out once.
        check_size(sp.Tuple(*expression.atoms(sp.Trace, LogDet)), ensembles)
        self.expression, self.stated, self.ensembles = expression, ensembles, ensembles
        self.parameters = parameters_of(expression, ensembles)
        self.names = {*map(str, (*self.parameters, *ensembles.laws, ensembles.size))}
        expression = _with_log_determinants(expression)
        if ensembles.has_finite_rank:
            splitter = Splitter(ensembles)
            expression, self.ensembles = splitter.limit(expression), splitter.ensembles
        inner = [x for part in expression.atoms(LogDet) for x in part.atoms(sp.MatPow)]
        letter, several = free_letter(letters, self.names), len(expression.atoms(sp.Trace, LogDet)) > 1
        several |= any(power.exp.is_negative for power in inner)
        self._symbols = (sp.Symbol(f"{letter}_{k}" if several else letter) for k in count(1))
        self.names.add(letter)
        self.traces: dict[Any, Any] = {}
        self.pencils: list[Pencil] = []
        self.formula = self._limit(expression)
        self._beside: dict[Any, Solution | None] = {}

    def _limit(self, scalar: Any) -> Any:
        n = self.ensembles.size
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
        if isinstance(part, LogDet):
            return self.ensembles.size * self._logarithm(self._inside(part.args[0]))
        return part.func(*map(self._named, part.args)) if part.has(sp.Trace, LogDet) else part

    def _logarithm(self, matrix: Any) -> Any:
        if LogDet(matrix) not in self.traces:
            pencil = Pencil(sp.MatPow(matrix, -1), self.ensembles)
            for inner, _ in pencil.inverses[:-1]:
                self._logarithm(inner)
            self.traces[LogDet(matrix)] = next(self._symbols)
            self.pencils.append(pencil)
        return self.traces[LogDet(matrix)]

    def with_inner_inverses(self) -> "Quantity":
        """The same, with the trace of each inverse that stands inside another among its `traces`."""
        inner = [m for p in self.pencils for m, nodes in p.inverses if p.parts[nodes.start] != nodes.start]
        if not inner:
            return self
        found = copy(self)
        found.traces, found.pencils, found._beside = dict(self.traces), list(self.pencils), {}
        for matrix in (sp.MatPow(each, -1) for each in inner):
            if matrix not in found.traces:
                found.traces[matrix] = sp.Dummy()
                found.pencils.append(Pencil(matrix, self.ensembles))
        return found

    def inner_logarithms(self, pencil: Pencil) -> Any:
        """The determinant of a pencil is that of its matrix, times that of each one inverted inside."""
        return sp.Add(*(self.traces[LogDet(inner)] for inner, _ in pencil.inverses[:-1]))

    def _inside(self, matrix: Any) -> Any:
        """`matrix`, with its coefficients in the limit."""
        if isinstance(matrix, sp.MatrixSymbol | sp.Identity):
            return matrix
        if not isinstance(matrix, sp.MatrixExpr):
            return self._limit(matrix)
        return matrix.func(*map(self._inside, matrix.args))

    def solve(self, point: Values, near: Solution | None = None) -> Solution:
        self.stated.check(point)
        values, blocks = dict(point), []
        for k, ((key, symbol), pencil) in enumerate(zip(self.traces.items(), self.pencils, strict=True)):
            dyson, traces = solved(pencil, values, near.blocks[k] if near else None)
            blocks.append(traces)
            if isinstance(key, LogDet):
                trace = dyson.log_determinant(traces) - number(self.inner_logarithms(pencil), values)
            else:
                trace = number(pencil.scale, values) * traces[pencil.source, pencil.sink]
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
        if (key := tuple(anchor.values.items())) not in self._beside:
            self._beside[key] = self._nearby(anchor)
        return self._beside[key]

    def _nearby(self, anchor: Solution) -> Solution | None:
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
