"""Evaluates a number made of traces at many points at once, each on a branch certified to be physical.

The equations are those that `Writer` gives, in as few unknowns as possible, and the certificate is that of
`dyson.py`. A point that fails is solved by itself, and its solution is the next guess for the rest.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from ..compiling import compiled
from ..continuation import differenced, newton
from ..evaluator import DomainError, Evaluator
from .dyson import AGREEMENT, MARGIN
from .ensembles import exact, plain_number
from .equations import System, Writer, as_equations, closed_writer, written
from .laws import Average, is_allowed, rule
from .quantity import Quantity, Solution
from .rational import Field, TooSlow

_SECONDS = 2.0
_FEWEST_POINTS, _SAMPLE = 4, 12
_CELLS, _FEWEST_FOR_CELLS = 400, 2000
# Points times nodes in one array. More would leave the processor's cache.
_CHUNK = 60_000
_LEVELS, _MOST_NODES = range(5), 20_000
_AVERAGE = sp.Function("average")


def _certificates(writer: Writer) -> Iterator[tuple[tuple[Any, ...], ...]]:
    """The matrix T of each inverse, in the unknowns."""
    for k, pencil in enumerate(writer.pencils):
        for part in {pencil.parts[nodes.start] for _, nodes in pencil.inverses}:
            inverse = {place: entry.written() for place, entry in writer.inverse(k, part)[0].items()}
            letters = [x for x in pencil.letters if pencil.parts[x.row] == pencil.parts[x.column] == part]
            pairs = [
                (a, b, c)
                for a, b in product(letters, letters)
                if (c := pencil.covariance(a, b, flipped=True))
            ]
            yield tuple(
                tuple(
                    pencil.ratios[a.column]
                    * weight
                    * Average(
                        c.coefficient
                        * inverse.get((a.column, c.row), 0)
                        * sp.conjugate(d.coefficient * inverse.get((b.column, d.row), 0), evaluate=False)
                    )
                    for c, d, weight in pairs
                )
                for a, b, _ in pairs
            )


def _is_contracting(matrix: np.ndarray) -> np.ndarray:
    """Whether the spectral radius of each (rows, columns, point) is below one.

    It is if I - |T| has positive pivots, which is far cheaper to test than eigenvalues.
    """
    left = (1 - MARGIN) * np.eye(len(matrix))[..., None] - np.abs(matrix)
    found = np.ones(matrix.shape[-1], bool)
    while len(left):
        found &= left[0, 0] > 0
        left = left[1:, 1:] - left[1:, :1] * left[:1, 1:] / left[0, 0]
    if len(matrix) > 1 and len(unsure := np.flatnonzero(~found & np.isfinite(matrix).all(axis=(0, 1)))):
        found[unsure] = (
            np.abs(np.linalg.eigvals(matrix[..., unsure].transpose(2, 0, 1))).max(axis=1) < 1 - MARGIN
        )
    return found


def _torn(writer: Writer, traces: dict[Any, Any]) -> tuple[list[Any], list[tuple[Any, Any]]]:
    """The unknowns that must be solved for, and the others in an order in which each follows from those."""
    field, waiting, torn, definitions = writer.field, writer.equations | traces, [], []
    for x, terms in waiting.items():
        if x in writer.core or x in field.hidden or x not in (right := sum(terms, field.zero)).atoms:
            continue
        if x not in (slope := right.derivative(x)).atoms:
            waiting[x] = [right.substituted({x: field.zero}) / (field.one - slope)]
    needs = {x: {y for term in terms for y in term.symbols} & waiting.keys() for x, terms in waiting.items()}
    while needs:
        if (x := next((x for x in needs if not needs[x]), None)) is None:
            torn.append(
                x := max(needs, key=lambda x: (x in needs[x], sum(x in some for some in needs.values())))
            )
        else:
            definitions.append((x, written(waiting[x])))
        needs = {y: some - {x} for y, some in needs.items() if y != x}
    writer.equations = waiting
    return torn, definitions


def _at(parameters: Sequence[np.ndarray], points: Any) -> list[np.ndarray]:
    """An array with one entry along its last axis is the same at every point."""
    return [each.take(points, axis=-1) if each.shape[-1] > 1 else each for each in parameters]


def _cells(columns: Sequence[np.ndarray], count: int) -> np.ndarray:
    cells, bins = np.zeros(count, int), int(_CELLS ** (1 / max(len(columns), 1)))
    for column in columns:
        shares = np.nan_to_num((column - column.min()) / np.ptp(column))
        cells = cells * bins + np.minimum(bins * shares, bins - 1).astype(int)
    return cells


class _Program:
    """The compiled equations. Each diagonal matrix has an axis for its entries, before the points."""

    def __init__(self, quantity: Quantity, solutions: Sequence[Solution]) -> None:
        writer, traces = closed_writer(quantity, solutions, Field(_SECONDS))
        certificates = [*filter(None, set(_certificates(writer)))]
        writer.close()
        self.unknowns, definitions = _torn(writer, traces)
        self.meanings, self._weights = writer.meanings, []
        ensembles = quantity.ensembles
        diagonals = [matrix for matrix in ensembles.laws if ensembles.is_diagonal(matrix)]
        self._laws = [ensembles.laws[matrix][1:] for matrix in diagonals]
        self._has_named_law, self._is_complex = bool(ensembles.named_laws), quantity.expression.has(sp.I)
        symbols = [*self.unknowns, *quantity.parameters, *(sp.Symbol(matrix.name) for matrix in diagonals)]

        def program(outputs: list[Any]) -> Callable[..., Any]:
            used, steps = sp.Tuple(*outputs).free_symbols, []
            for x, value in reversed(definitions):
                if x in used:
                    steps, used = [(x, value), *steps], used | value.free_symbols
            steps, outputs = (sp.Tuple(*each).replace(Average, _AVERAGE) for each in (steps, outputs))
            return compiled(
                symbols, [*outputs], [{"average": self._average}, "scipy", "numpy"], [*map(tuple, steps)]
            )

        self._right_sides = program([written(writer.equations[x]) for x in self.unknowns])
        self._results = program(
            [quantity.formula, *(x for matrix in certificates for row in matrix for x in row)]
        )
        self._sides = [*map(len, certificates)]
        arguments = [[*law] if law[1:] else [law[0].args] for law in self._laws]
        self._rules = quantity.stated.rules
        self._named = [*quantity.stated.named_laws.values()]
        inputs = [arguments, [each[2] for each in self._rules], [law.args for law in self._named]]
        self._inputs = compiled(quantity.parameters, inputs, definitions=[])

    def _average(self, values: Any) -> Any:
        for axis, weights in enumerate(self._weights):
            if np.ndim(values) > 1 and values.shape[axis] > 1:
                is_shared = np.ndim(values) == 2 and weights.shape[1] == 1
                values = weights.T @ values if is_shared else (values * weights).sum(axis, keepdims=True)
        return values

    def _nodes(self, parameters: Sequence[Any], level: int) -> list[tuple[Any, Any]]:
        found = []
        for axis, (law, given) in enumerate(zip(self._laws, self._inputs(*parameters)[0], strict=True)):
            if law[1:]:
                both = [np.real(np.broadcast_arrays(*map(np.atleast_1d, part))) for part in given]
            else:
                both = rule(law[0], [np.atleast_1d(np.real(x)) for x in given[0]], level)
            others = tuple(k for k in range(len(self._laws)) if k != axis)
            found.append(tuple(np.expand_dims(each, others) for each in both))
        return found

    def _at_level(self, start: np.ndarray, parameters: Sequence[Any], level: int) -> tuple[Any, Any]:
        """The unknowns, and the value. Both are NaN unless they are certified."""
        nodes, count = self._nodes(parameters, level), start.shape[1]

        def run(function: Callable[..., Any], x: np.ndarray, points: Any) -> np.ndarray:
            self._weights = _at([weights for _, weights in nodes], points)
            found = function(*x, *_at([*parameters, *(entries for entries, _ in nodes)], points))
            return np.array([np.broadcast_to(np.ravel(each), x.shape[1:]) for each in found])

        def residuals(y: np.ndarray, points: np.ndarray) -> np.ndarray:
            scale = scales.take(points[0], axis=1)
            return y - run(self._right_sides, y * scale, points[0]) / scale

        scales, x = np.abs(start) + 1e-3 * np.abs(start).max(axis=0, initial=0) + 1e-30, start
        if len(x):
            x = scales * newton(differenced(residuals), start / scales, np.arange(count)[None], 25)
        value, *entries = results = run(self._results, x, np.arange(count))
        good, ends = np.isfinite(results).all(axis=0), np.cumsum([0, *np.square(self._sides)], dtype=int)
        for side, first in zip(self._sides, ends, strict=False):
            good &= _is_contracting(np.reshape(entries[first : first + side**2], (side, side, count)))
        return x, np.where(good, value, np.nan)

    def _settled(self, start: np.ndarray, parameters: Sequence[Any]) -> tuple[Any, Any]:
        """At the first level of quadrature that agrees with the one before. Failed guesses are kept."""
        x, found = start.copy(), np.full(start.shape[1], np.nan, start.dtype)
        left, before = np.arange(len(found)), found.copy()
        for level in _LEVELS if self._has_named_law else [0]:
            size = prod(entries.size for entries, _ in self._nodes(_at(parameters, [0]), level))
            if size > _MOST_NODES or not len(left):
                break
            for some in np.array_split(left, min(-(-len(left) * max(size, 4) // _CHUNK), len(left))):
                moved, value = self._at_level(x[:, some], _at(parameters, some), level)
                x[:, some] = np.where(np.isnan(value), x[:, some], moved)
                if self._has_named_law:
                    agrees = np.abs(value - before[some]) <= AGREEMENT * np.abs(value) + 1e-14
                    before[some], value = value, np.where(agrees, value, np.nan)
                found[some] = value
            left = left[np.isnan(found[left]) & (~np.isnan(before[left]) | (level == 0))]
        return x, found

    def _allowed(self, parameters: Sequence[Any]) -> Any:
        """Where every matrix exists."""
        found, (_, values, arguments) = np.True_, self._inputs(*parameters)
        for value, (*_, low, high) in zip(values, self._rules, strict=True):
            found = found & np.isreal(value) & (low <= np.real(value)) & (np.real(value) <= high)
        for law, given in zip(self._named, arguments, strict=True):
            found = found & is_allowed(law, [*map(np.real, given)])
        return found

    def _spread(self, x: np.ndarray, parameters: Sequence[Any]) -> tuple[Any, Any]:
        """As `_settled`, but where a guess is poor, a solved neighbour's solution is tried."""
        x, found = self._settled(x, parameters)
        while 0 < len(left := np.flatnonzero(np.isnan(found))) < len(found):
            done = np.flatnonzero(~np.isnan(found))
            after = np.minimum(np.searchsorted(done, left), len(done) - 1)
            pair = done[[np.maximum(after - 1, 0), after]]
            guesses = x[:, np.where(left - pair[0] < np.abs(pair[1] - left), *pair)]
            x[:, left], found[left] = self._settled(guesses, _at(parameters, left))
            if np.isnan(found[left]).all():
                break
        return x, found

    def __call__(self, seed: Solution, parameters: Sequence[np.ndarray]) -> np.ndarray:
        """The value at each point, or NaN. One point of each cell of a coarse grid is solved first."""
        count = len(parameters[0])
        blocks = {x: sign * seed.blocks[k][i, j] for x, (sign, (k, i, j)) in self.meanings.items()}
        guess = np.array([plain_number((seed.values | blocks)[x]) for x in self.unknowns])
        guess = guess.astype(np.result_type(guess, *parameters, 1j if self._is_complex else 1.0))[:, None]
        parameters = [each if (each != each[0]).any() else each[:1] for each in parameters]
        x = np.repeat(guess, count, axis=1)
        if count > _FEWEST_FOR_CELLS:
            cells = _cells([np.real(each) for each in parameters if len(each) > 1], count)
            chosen = np.full(cells.max() + 1, -1)
            chosen[cells] = np.arange(count)
            first = chosen[chosen >= 0]
            x[:, first] = self._spread(x[:, first], _at(parameters, first))[0]
            x = x[:, chosen[cells]]
        return np.where(self._allowed(parameters), self._spread(x, parameters)[1], np.nan)


class Solved(Evaluator):
    """Solves the Dyson equation at each point, so it is on the physical branch in every region.

    A point where an inverse does not exist raises `DomainError`. `anchor` is a solution to start from.
    """

    def __init__(self, quantity: Quantity, system: System | None, anchor: Solution | None = None) -> None:
        super().__init__("the limit", quantity.parameters, quantity.formula)
        self.quantity, self.system = quantity, system
        # An inverse inside another needs a certificate of its own, and so its own pencil.
        self._whole = quantity.with_inner_inverses()
        self._seed = anchor if self._whole is quantity else None

    def _solve(self, values: Sequence[Any], near: Solution | None = None) -> Solution:
        return self._whole.solve(dict(zip(self.arguments, map(exact, values), strict=True)), near)

    @cached_property
    def _program(self) -> _Program | None:
        assert self._seed
        with suppress(TooSlow):
            if beside := self._whole.beside(self._seed):
                return _Program(self._whole, [self._seed, beside])
        return None

    def _numpy(self, *arrays: np.ndarray) -> np.ndarray:  # pyright: ignore
        shape, columns = arrays[0].shape if arrays else (), [array.ravel() for array in arrays]
        found, seed = np.full(prod(shape), np.nan + 0j), self._seed
        left, alone, wait = np.arange(len(found)), 0, 0
        while len(left):
            if seed and alone >= wait and len(left) >= _FEWEST_POINTS and self._program:
                found[left] = values = self._program(seed, [column[left] for column in columns])
                # Where the compiled equations keep failing, they are tried less and less often.
                left, alone, wait = left[np.isnan(values)], 0, 2 * wait + 1 if np.isnan(values).all() else 1
            else:
                at, seed = self._one_of(left, columns, seed, is_tried=wait > 0)
                self._seed = self._seed or seed
                found[at], left, alone = seed.value, left[left != at], alone + 1
        is_real = (np.abs(np.imag(found)) <= 1e-12 * np.abs(found)).all()
        return (np.real(found) if is_real else found).reshape(shape)

    def _one_of(
        self, left: np.ndarray, columns: Sequence[np.ndarray], near: Solution | None, *, is_tried: bool
    ) -> tuple[int, Solution]:
        """A point and its solution. If the program has failed on them all, a sample speaks for the rest."""
        sample, errors = left[np.unique(np.linspace(0, len(left) - 1, _SAMPLE).astype(int))], []
        for at in sample:
            try:
                return at, self._solve([column[at] for column in columns], near)
            except DomainError as error:
                errors.append(error)
        errors[0].where = np.isin(np.arange(len(columns[0]) if columns else 1), left if is_tried else sample)
        raise errors[0]

    @cached_property
    def _mpmath(self) -> Callable[..., Any]:
        if (system := self.system) is None:
            raise DomainError(
                "the equations were too large to write out, so only double precision is offered"
            )
        symbols, lines = [*system.equations, *self.arguments], as_equations(system, self.quantity)
        residuals = compiled(symbols, [line.lhs - line.rhs for line in lines], ["mpmath"], [])
        formula = compiled(symbols, self.expression, ["mpmath"])

        def evaluate(*values: Any) -> Any:
            solution = self._solve([complex(value) for value in values])
            physical = system.values_in(solution)
            start = [plain_number(physical[x]) for x in system.equations]
            found = formula(
                *mpmath.findroot(lambda *x: residuals(*x, *values), start, solver="mdnewton"), *values
            )
            if abs(found - solution.value) > 1e-6 * abs(found) + 1e-12:
                raise DomainError("the equations were derived for another region of the parameters")
            return found

        return evaluate
