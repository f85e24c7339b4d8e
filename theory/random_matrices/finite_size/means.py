"""The exact mean of a polynomial in traces at a finite size, by Wick pairings."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from math import prod
from typing import Any

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from ...derivation import Derivation
from ...evaluator import DomainError, Evaluator
from ...gaussian.wick import Covariance, Marks, Pairings
from ..display import displayed, drawn, equation, in_order, ordinary, plain
from ..ensembles import Ensembles, NotDerivable, Values, entry_moment, exact, number, place, plain_number
from ..quantity import parameters_of
from ..rational import Field, Quotient, TooSlow
from ..traces import Limit, check_order
from .words import Expander, Word

_SECONDS = 20.0
# Beyond these, the pairings or the ways for indices to coincide would take minutes.
_MOST_ENTRIES, _MOST_MARKED = 16, 10


class _Averager:
    """Averages products of traces. A listed diagonal matrix has exactly its shares, in a random order."""

    def __init__(self, ensembles: Ensembles, field: Field, hollow: set[Any]) -> None:
        self.laws, self.field, self.variance = ensembles.laws, field, field.read(1 / ensembles.size)
        self.sides = list(dict.fromkeys(side for matrix in self.laws for side in matrix.shape))
        self.gaussian = [m for m, law in self.laws.items() if law[0] in ("iid", "wigner", "elliptic")]
        gammas = {m: field.read(ensembles.correlation(m)) for m in self.gaussian}
        covariances = [Covariance(x, field.zero if m in hollow else -x) for m, x in gammas.items()]
        self._sizes = [*map(field.read, self.sides)]
        self._marked, self._apart, self._distinct = map(cache, (self._marked, self._apart, self._distinct))
        self._pairings = Pairings(field.one, self._sizes, covariances, self._unpaired)

    def __call__(self, traces: tuple[tuple[Any, Word], ...]) -> Quotient:
        edges, marks, kinds, loops = [], [], [], []
        for rows, word in traces:
            first = len(kinds)
            kinds.append(self.sides.index(rows))
            for matrix, how in word:
                here, kind = len(kinds) - 1, self.laws[matrix][0]
                if kind == "diagonal":
                    marks.append((here, (matrix, how)))
                    continue
                kinds.append(self.sides.index(matrix.rows if how else matrix.cols))
                row, column = (here + 1, here) if how else (here, here + 1)
                if kind == "vector":
                    marks.append((row, (matrix, 1)))
                elif kind != "ones":
                    edges.append((self.gaussian.index(matrix), row, column))
            loops.append((first, len(kinds) - 1))
        if len(edges) > _MOST_ENTRIES:
            raise NotDerivable(
                f"a term has {len(edges)} random factors, and the most to pair is {_MOST_ENTRIES}"
            )
        found = self._pairings.average(tuple(edges), kinds, loops, tuple(marks))
        return prod([self.variance] * (len(edges) // 2), start=found)

    def _unpaired(self, marks: Marks, kinds: tuple[int, ...]) -> Quotient:
        factors: dict[int, list[Any]] = {}
        for vertex, factor in marks:
            factors.setdefault(vertex, []).append(factor)
        by_kind = {kind: [_powers(x) for v, x in factors.items() if kinds[v] == kind] for kind in set(kinds)}
        return prod(
            (self._marked(k, tuple(sorted(x, key=str))) for k, x in by_kind.items()), start=self.field.one
        )

    def _marked(self, kind: int, vertices: tuple[Any, ...]) -> Quotient:
        """The sum over free indices with these factors on them, by the ways in which they can coincide."""
        if len(vertices) > _MOST_MARKED:
            raise TooSlow
        partitions: Any = multiset_partitions(len(vertices))
        ways = Counter(
            frozenset(Counter(_powers([x for k in block for x in vertices[k]]) for block in blocks).items())
            for blocks in partitions
        )
        terms = (self.field.read(times) * self._apart(kind, blocks) for blocks, times in ways.items())
        return sum(terms, self.field.zero)

    def _falling(self, kind: int, length: int) -> Quotient:
        return prod((self._sizes[kind] - self.field.read(k) for k in range(length)), start=self.field.one)

    def _apart(self, kind: int, blocks: Any) -> Quotient:
        """The same sum over indices that all differ."""
        factors = [dict(powers) for powers, times in blocks for _ in range(times)]
        found = self._falling(kind, len(factors))
        for matrix in {matrix for each in factors for matrix in each}:
            powers = tuple(sorted(each[matrix] for each in factors if matrix in each))
            if self.laws[matrix][2:]:
                found *= self._distinct(matrix, powers) / self._falling(kind, len(powers))
            else:
                found = prod((self._moment(matrix, k) for k in powers), start=found)
        return found

    def _distinct(self, matrix: Any, powers: tuple[int, ...]) -> Quotient:
        """The sum of a product of powers of entries of a listed matrix, over indices that all differ."""
        if not powers:
            return self.field.one
        first, *rest = powers
        total = (
            self.field.read(matrix.rows) * self._moment(matrix, first) * self._distinct(matrix, tuple(rest))
        )
        for k, power in enumerate(rest):
            total -= self._distinct(matrix, tuple(sorted([*rest[:k], power + first, *rest[k + 1 :]])))
        return total

    def _moment(self, matrix: Any, order: int) -> Quotient:
        return self.field.read(entry_moment(matrix, self.laws[matrix][1:], order))


def _powers(factors: list[tuple[Any, int]]) -> tuple[tuple[Any, int], ...]:
    found: Counter[Any] = Counter()
    for matrix, power in factors:
        found[matrix] += power
    return tuple(sorted(found.items(), key=lambda item: item[0].name))


def _by_size(value: Quotient, n: Any) -> Any:
    """In falling powers of n, if it is a polynomial in n and 1/n."""
    field = value.field
    if n in field.hidden or sum(map(bool, field.coefficients(value.bottom, n))) > 1:
        return value.written()
    parts = [field.whole(part) / field.whole(value.bottom) for part in field.coefficients(value.top, n)]
    return in_order(*[(part * field.read(n**k)).written() for k, part in enumerate(parts)][::-1])


def _counts(ensembles: Ensembles) -> Iterator[Any]:
    """The numbers that must be whole: the size, each side, and how often each listed value occurs."""
    yield ensembles.size
    for matrix, law in ensembles.laws.items():
        yield from matrix.shape
        yield from (matrix.rows * share for share in (law[2] if law[2:] else ()))


def _check_point(ensembles: Ensembles, point: Values) -> None:
    ensembles.check(point)
    for count in _counts(ensembles):
        if (value := number(count, point)) != round(value.real) or number(ensembles.size, point).real < 1:
            raise DomainError(
                f"an exact mean needs {plain(count)} to be a positive whole number, which it is not "
                f"{place(point, count.free_symbols)}"
            )


def derive_mean(
    expression: Any,
    ensembles: Ensembles,
    at: Values | None = None,
    *,
    series: Any = None,
    order: int = 6,
    seconds: float = _SECONDS,
) -> Limit:
    """The mean at size n of a polynomial in `Trace`s, or of its Taylor polynomial in the parameter `series`.

    `at` gives a value to every parameter and to the size, or is None.
    """
    n, field, point = ensembles.size, Field(seconds), {s: exact(value) for s, value in (at or {}).items()}
    if series is not None:
        check_order(order)
        if series in ensembles.parameters:
            raise NotDerivable(f"an exact series cannot be in {series}, which belongs to an ensemble")
    if point:
        _check_point(ensembles, point)
    # An antisymmetric matrix has a zero diagonal, which the formula for other correlations does not give.
    hollow = {m for m in ensembles.laws if ensembles.correlation(m).xreplace(point) == -1}
    laws = {m: ("elliptic", sp.S.NegativeOne) if m in hollow else law for m, law in ensembles.laws.items()}
    steps = Derivation("The exact mean at a finite size").define(
        f"The matrices are independent. A random entry is normal with mean 0 and variance 1/{n}, on the "
        "diagonal too unless the matrix is antisymmetric. Listed values occur exactly in their shares",
        tuple(drawn(*item) for item in laws.items()),
    )
    try:
        terms = Expander(ensembles, field, series, order)(expression)
        text = (
            f"Expand each inverse in {series}, as far as order {order}, and multiply"
            if series
            else "Multiply"
        )
        steps = steps.define(f"{text} out. There are {len(terms)} products of traces", None)
        average, sums = cache(_Averager(Ensembles(laws, n), field, hollow)), [field.zero] * (order + 1)
        for monomial, coefficient in terms.items():
            sums[monomial.order] += coefficient * average(monomial.traces)
    except TooSlow:
        raise NotDerivable("there are too many pairings to sum. Take a lower power or order") from None
    small = sp.S.One if series is None else series
    parts = [_by_size(each, n) * small**k for k, each in enumerate(sums) if each]
    result = in_order(*parts)
    expansion = None if series is None else in_order(*parts, sp.Order(series ** (order + 1)))
    mean = sp.Function("mean")(displayed(expression))  # pyright: ignore
    text = "Sum over the pairings of the entries by Wick's theorem. Each index left free gives its size"
    gammas = {ensembles.correlation(m): m in hollow for m in laws if ensembles.correlation(m).free_symbols}
    domain = [sp.Eq(x, -1) if is_hollow else x > -1 for x, is_hollow in gammas.items()]
    arguments = sorted([*parameters_of(expression, ensembles), n], key=str)
    return Limit(
        derivation=steps.define(text, equation(mean, result if expansion is None else expansion)),
        result=ordinary(result),
        point=point,
        value=plain_number(number(result, point)) if point else None,
        evaluator=Evaluator("the mean", arguments, ordinary(result), domain=domain),
        series=None if expansion is None else ordinary(expansion),
    )
