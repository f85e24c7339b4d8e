"""Compares a step with what the theory of random matrices gives, at a few points of its parameters."""

import random
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from ....theory.evaluator import DomainError
from ....theory.random_matrices.ensembles import NotDerivable
from ...edits.neighbours import Edit, realised
from ...notation.building import ZERO
from ...notation.functions import FUNCTIONS
from ...notation.queries import is_call, parts
from ...notation.tree import (
    Call,
    Constant,
    Integral,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    factors_of,
    names,
    replaced,
    sum_of,
    terms_of,
)
from ...problem.formula import numbers_of
from ...problem.scope import Scope, Undefined
from ...reasons import Because, Reason
from ..expected.judging import next_numbers
from ..expected.limits import orders_in
from ..expected.reasons import Computed
from ..expected.terms import NotClosed
from ..following.likely_edits import likely_slips
from .derived import Theory
from .meanings import MEASURES
from .results import MatrixResult
from .spelling import SIGN, at_size

_POINTS, _TRIES, _MOST_EDITS = 4, 16, 150
_HUGE, _SMALL_SIZE = 1e14, 7.0
_LEFT = Name("left side")


class FromEnsemble(Because):
    LIMIT = "the large-size limit that is derived for the stated random matrices"
    SERIES = "the series in {} that is derived for the stated random matrices"
    MEAN = "the exact mean for the stated random matrices, by Wick pairings"
    EIGENVALUE = "the {} that is derived for {} at a large size"
    WHICH_IS = "{} The derived expression is {}."
    SIDES = "With that value, at {:commas}, the left side is {} and the right side is {}."


class Trial:
    """One way to take a step: the values of its random parts, and the points at which they all exist."""

    def __init__(self, result: MatrixResult, matrix: str | None, **options: Any) -> None:
        self.result, self.matrix, self.step = result, matrix, options.get("step", result.steps[0])
        stated, written = result.stated, names(self.step)
        fixed = {name: value for name, value in stated.settings if name not in written}
        own = [each.sides for each in result.conditions if each.operators == ("=",)]
        fixed |= {left.name: right for left, right in own if isinstance(left, Name) and not names(right)}
        self.theory = theory = Theory(stated, options.get("unstated", ZERO), fixed)
        self.sides = left, right = [at_size(stated.plainly(side), theory.size) for side in self.step.sides]
        self._has_remainder = any(_is_a_remainder(term) for _, term in terms_of(right))
        self.values = {
            name: theory.limit(Name(name)) for name in stated.measured & {*names(left), *names(right)}
        }
        self.is_implicit = self._is_random(right) or not (isinstance(left, Name) or self._has_arrays(left))
        self.may_confirm, self.size = not result.is_finite, _HUGE
        self.expected = self._value_the_left(left, right, options)
        self.letters = sorted({letter for _, some in self.values.values() for letter in some} - {theory.size})
        reached = self._scope().reach(*map(self._closed, (0, 1), self.step.sides))
        known = {*self.letters, *self.values, *theory.definitions, theory.size}
        if self._has_arrays(right) or not self.values or not known.issuperset(reached):
            raise NotClosed
        self.unwritten = [letter for letter in self.letters if letter not in reached and letter != SIGN.name]
        self.points = [*islice(filter(self._is_allowed, self._candidates()), _POINTS)]
        # A limit says nothing of a term in 1/n.
        for point in self.points[:1] if self.size == _HUGE else ():
            self.may_confirm &= self.agrees(self.step, point | {theory.size: _SMALL_SIZE}) is True

    def _has_arrays(self, tree: Node) -> bool:
        return not self.result.stated.arrays.isdisjoint(names(tree))

    def _is_random(self, tree: Node) -> bool:
        return not self.result.stated.measured.isdisjoint(names(tree))

    def _value_the_left(self, left: Node, right: Node, options: Any) -> Reason:
        """Where the left side is derived as a whole, gives it its value. Says what it is compared with."""
        theory, spectral, stated = self.theory, self.result.spectral, self.result.stated
        kept = {*names(self._closed(1, right))}
        is_sized = theory.size in kept and kept.isdisjoint(theory.definitions.keys() - self.values.keys())
        if spectral:
            kind, side = options.get("kind", spectral.kind), options.get("side", spectral.side)
            self.values[_LEFT.name] = theory.eigenvalue(Name(str(self.matrix)), kind, side)
            return FromEnsemble.EIGENVALUE(kind.replace("last", "extreme eigenvalue"), Name(str(self.matrix)))
        if remainder := _remainder(right, theory.size):
            if self.is_implicit:
                raise NotClosed
            self.values = {_LEFT.name: theory.series(left, *remainder)}
            return FromEnsemble.SERIES(Name(remainder[0]))
        # The diagonal and the law of the entries matter at a finite size, and papers differ on both.
        is_plain = all(each.is_normal and each.correlation == ZERO for _, each in stated.entries)
        is_plain &= not (self.is_implicit or stated.diagonals or self._has_remainder)
        if is_sized and is_plain and _is_one_trace(left):
            self.values, self.size, self.may_confirm = {_LEFT.name: theory.mean(left)}, _SMALL_SIZE, True
            return FromEnsemble.MEAN()
        if self._has_arrays(left):
            self.values[_LEFT.name] = theory.limit(left)
        elif theory.size in names(left) or (self._is_random(right) and is_sized):
            raise NotClosed
        return FromEnsemble.LIMIT()

    def _scope(self) -> Scope:
        stated = self.result.stated
        plain = self.theory.definitions.keys() - stated.arrays - stated.measured - self.values.keys()
        return Scope(definitions={name: x for name, x in self.theory.definitions.items() if name in plain})

    def _closed(self, at: int, side: Node) -> Node:
        if at == 0 and _LEFT.name in self.values:
            return _LEFT
        found = at_size(self.result.stated.plainly(side), self.theory.size)
        return sum_of([each for each in terms_of(found) if not _is_a_remainder(each[1])] or [(1, ZERO)])

    def _candidates(self) -> Iterator[dict[str, float]]:
        """Weak noise and a distant z come first, since there every inverse exists."""
        draw = random.Random(0)
        far = {"z", *(name for _, given in self.result.stated.arguments for x in given for name in names(x))}
        for k in range(_TRIES):
            point = {self.theory.size: self.size, SIGN.name: (-1.0) ** k}
            for letter in self.letters:
                is_large = k > 0 and letter not in self.theory.correlations and draw.random() < 0.5
                low, high = (9, 14) if letter in far else (1.3, 3) if is_large else (0.15, 0.45)
                point.setdefault(letter, round(draw.uniform(low, high), 2))
            yield point

    def _is_computable(self, node: Node) -> bool:
        if isinstance(node, Reduction | Integral):
            return self.theory.size not in names(node)
        return isinstance(node, Number | Name | Constant | Sum | Product | Power) or is_call(node, *FUNCTIONS)

    def _numbers(self, trees: Any, point: dict[str, float]) -> list[complex] | None:
        scope = self._scope()
        reached = {*scope.reach(*trees)}
        every = parts(*trees, *(scope.definitions[name] for name in reached & scope.definitions.keys()))
        if reached - {*point, *self.values, *scope.definitions} or not all(map(self._is_computable, every)):
            return None
        try:
            values = numbers_of(point | {name: value(point) for name, (value, _) in self.values.items()})
            return [complex(scope.value(tree, values)) for tree in trees]
        except (DomainError, NotDerivable, Undefined):
            return None

    def _is_allowed(self, point: dict[str, float]) -> bool:
        for each in self.result.conditions:
            if each.operators in (("<",), (">",), ("<=",), (">=",)) and {*names(each)} <= point.keys():
                sides = self._numbers(each.sides, point)
                if sides is None or (sides[0].real < sides[1].real) != ("<" in each.operators[0]):
                    return False
        return self.agrees(self.step, point) is not None

    def _both(self, step: Relation, point: dict[str, float]) -> list[complex] | None:
        return self._numbers([*map(self._closed, (0, 1), step.sides)], point)

    def agrees(self, step: Relation, point: dict[str, float]) -> bool | None:
        if (sides := self._both(step, point)) is None or sides[0] != sides[0] or sides[1] != sides[1]:
            return None
        return abs(sides[0] - sides[1]) <= 1e-7 * abs(sides[0]) + 1e-8

    def could_be_meant_at(self, point: dict[str, float]) -> bool:
        """Whether it agrees there. A case in which a trace on its right side is just 1 would not name it."""
        named = self.values.keys() & {*names(self.sides[1])}
        return bool(self.agrees(self.step, point)) and all(self.values[x][0](point) != 1 for x in named)

    def outcomes(self, step: Relation) -> list[bool]:
        return [bool(self.agrees(step, point)) for point in self.points]

    def detail(self) -> Reason:
        point = self.points[0]
        shown = (
            f"{x.real:.6g}" + f"{x.imag:+.6g}i" * bool(x.imag) for x in self._both(self.step, point) or ()
        )
        letters = [*self.letters, *([self.theory.size] if self.size < _HUGE else [])]
        where = tuple(Computed.VALUE(Name(x), f"{point[x]:g}") for x in letters if x.isidentifier())
        if self.is_implicit:
            return FromEnsemble.SIDES(where, *shown)
        return Computed.AT(where, *shown) if where else Computed.ALWAYS(*shown)

    def edits(self) -> list[Edit]:
        """The simplest small edit that makes it agree."""
        step, spectral = self.step, self.result.spectral
        found = [
            *likely_slips(step, letters=self.letters, left=_LEFT.name not in self.values),
            *next_numbers(step),
        ]
        for move in [each for each in found if each.site.path[0] == 1 or self.is_implicit][:_MOST_EDITS]:
            edited = replaced(step, move.site.path, move.node)
            # A term too many may be a shift of a matrix that was named only in words.
            is_a_shift = spectral and not spectral.is_named and move.kind == "term"
            if is_a_shift or orders_in(edited) != orders_in(step):
                continue
            # A formula may hold on only one side of a threshold, which two points then show.
            if sum(self.outcomes(edited)) >= 2:
                return realised(step, [move])
        return []

    @property
    def is_firm(self) -> bool:
        """Whether a difference is a slip although no small edit mends it."""
        is_stated = all(each.correlation is not None for _, each in self.result.stated.entries)
        is_plain = self._has_arrays(self.sides[0])
        return is_stated and is_plain and not (self.result.is_loose or self.unwritten)

    def formula(self) -> Node | None:
        """What the right side should be, if the left is a limit with a closed form."""
        if self.is_implicit or self.expected != FromEnsemble.LIMIT():
            return None
        with suppress(NotClosed):
            return self.theory.formula(self.sides[0], self.points[0])
        return None


def _is_a_remainder(term: Node) -> bool:
    return is_call(term, "O") or term == Constant("dots")


def _remainder(side: Node, size: str) -> tuple[str, int] | None:
    """The letter of a series that ends in O(x^k), and its last order. A remainder in the size is left out."""
    for _, term in terms_of(side):
        match term:
            case Call("O", (Power(Name(letter), Number(power)),)) if power.denominator == 1:
                return letter, int(power) - 1
            case _ if _is_a_remainder(term) and {*names(term)} != {size}:
                raise NotClosed
    return None


def _is_one_trace(tree: Node) -> bool:
    """Whether it is a multiple of a single trace, so that an average of it can stand anywhere."""
    measured = [(sign, x) for sign, x in factors_of(tree) if any(is_call(p, *MEASURES) for p in parts(x))]
    return len(measured) == 1 and measured[0][0] > 0 and is_call(measured[0][1], "tr")
