"""Compares the sides of a relation at one point, in as many digits as that takes."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import mpmath

from ..notation.tree import Call, Relation, Sum, children, names, walk
from ..problem.formula import bound_of, numbers_of
from ..problem.prepare import Problem
from ..problem.scope import Scope, Undefined, Values, rounded
from ..problem.space import Point, describe
from ..result import PointResult, Status
from ..search.findings import Evidence, Finding, unjudged
from ..search.other_roots import rival_root
from ..settings import Settings

DIGITS = 30
ROUGH_DIGITS = 6
# The second precision spans the range of a double, so that a tiny term cannot vanish in a sum.
_PRECISIONS = (60, 400, 800)
_MOST_EXTRA_DIGITS = 4000
# Python functions may integrate numerically, which is slow at such precision.
_PRECISIONS_WITH_FUNCTIONS = (40, 80)
_JUMPING = {"floor", "ceil", "sign", "Theta", "piecewise"}
# Beyond these arguments, each is within 1e-350 of its asymptote.
_SATURATING = dict.fromkeys(("tanh", "coth", "sinh", "cosh"), 400) | {"erf": 28, "erfc": 28, "Phi": 40}
# Exact arithmetic is slow, so it is given up once it has changed nothing this often.
_MOST_FRUITLESS = 6
_NO_VALUE = "a side has no finite value (0/0, a pole, or a number too large)"


class _NoValue(Undefined):
    """There may be one on every side of this point."""


@dataclass
class Comparison:
    problem: Problem
    relation: Relation
    settings: Settings
    _found: dict[tuple[Any, ...], Finding] = field(default_factory=dict)
    _gaps: list[Point] = field(default_factory=list)
    _lost_a_term: bool = False
    _fruitless: int = 0

    def __post_init__(self) -> None:
        scope = self.problem.mathematics.scope
        # In a chain that is also simulated, the tolerance is for the simulation alone.
        self.rtol, self.atol = (0.0, 0.0) if self.problem.formulas else (self.problem.rtol, self.problem.atol)
        twins = {name: _with_twin(function) for name, function in scope.functions.items()}
        self.scope: Scope = scope if self.rtol >= 1e-13 else replace(scope, functions=twins)
        self.uses_functions = bool(
            scope.python_calls(self.relation, *scope.definitions.values(), *scope.system)
        )

        used = scope.reach(self.relation)
        self.definitions = {name: node for name, node in scope.definitions.items() if name in used}
        self.parts = [part for tree in (self.relation, *self.definitions.values()) for part in walk(tree)]
        self.rough = any(map(scope.is_rough, self.relation.sides))
        self.strict = self.relation.operators[0] in "<>" and not (self.rtol or self.atol)

    def judge(self, point: Point) -> Finding:
        key = tuple(point.values())
        if key not in self._found:
            try:
                self._found[key] = self._at_any_root(point)
            except Undefined as error:
                reason = str(error) if error.status == "undefined" else f"At {describe(point)}, {error}."
                self._found[key] = unjudged(point, error.status, reason)
        return self._found[key]

    def _at_any_root(self, point: Point) -> Finding:
        """Undecided if the status rests on which root of the system is taken."""
        found, mathematics = self._at_or_around(point), self.problem.mathematics
        if not self.scope.unknowns.keys() & self.scope.reach(self.relation):
            return found

        def judge(scope: Scope) -> Status:
            problem = replace(self.problem, mathematics=replace(mathematics, scope=scope))
            try:
                return Comparison(problem, self.relation, self.settings)._at_or_around(point).status
            except Undefined:
                return "undefined"

        rival = rival_root(self.problem, mathematics.scope, found.result, {}, judge)
        return unjudged(point, "undecided", f"At {describe(point)}, {rival.reason}.") if rival else found

    def _at_or_around(self, point: Point) -> Finding:
        """A gap in a continuous range is excused if the statement holds on both sides of it.

        So (x^2 - 1)/(x - 1) = x + 1 may include x = 1, but abs(x)/x = 1 may not include 0.
        """
        try:
            found = self._compare(point)
        except _NoValue:
            found = unjudged(point, "undefined", _NO_VALUE)
        if found.status in ("inside", "outside") or all(axis.integer for axis in self.problem.space.ranges):
            return found
        around = []
        for direction in (1, -1):
            try:
                around.append(self._compare(point, direction))
            except _NoValue:
                return found
            except Undefined:
                # Beyond the edge of a function's domain there is no other side.
                continue
        if not around or any(finding.status != "inside" for finding in around):
            return found
        self._gaps.append(point)
        return around[0]

    def _values(self, point: Point, beside: int) -> Values:
        values = numbers_of({**self.problem.defaults, **point})
        for index, axis in enumerate(axis for axis in self.problem.space.ranges if not axis.integer):
            step = mpmath.mpf(10) ** (-12 if self.uses_functions else -DIGITS) * mpmath.sqrt(index + 2)
            values[axis.name] += beside * step * (abs(values[axis.name]) or 1)
        return values

    def _compare(self, point: Point, beside: int = 0) -> Finding:
        """Raise the precision until the difference of the sides vanishes, or stops changing."""
        if self.rough:
            return self._compare_roughly(point, beside)
        gaps: list[Any] = []
        extra = 0
        for digits in _PRECISIONS_WITH_FUNCTIONS if self.uses_functions else _PRECISIONS:
            with mpmath.workdps(digits + extra + 30 * abs(beside)):
                values = self._values(point, beside)
                left, right = self._sides(values)
                gap, size = self._violation(left, right), max(abs(left), abs(right))
                # Only a Python function has digits that cannot be trusted.
                slack = DIGITS if self.uses_functions else digits + extra - DIGITS
                tolerance = self.atol + self.rtol * abs(right) + size * mpmath.mpf(10) ** -slack
                gaps.append(gap)
                if not gaps[1:] and not self.uses_functions:
                    extra = self._extra_digits(values)
                    continue
                # A side that is exactly zero leaves only rounding, which falls as digits are added.
                vanishing = len(gaps) > 1 and abs(gap) <= abs(gaps[-2]) * mpmath.mpf(10) ** (-digits // 4)
                settled = len(gaps) > 1 and abs(gap - gaps[-2]) <= 1e-3 * abs(gap)
                level = abs(gap) <= tolerance or (vanishing and digits != _PRECISIONS[1])
                if level and (
                    self.strict or (not (self.rtol or self.atol or beside) and self._is_saturated(values))
                ):
                    status = self._at_equality(point)
                elif level or (gap <= tolerance and (settled or not self.strict)):
                    status = "inside"
                elif settled:
                    status = "inside" if not beside and self._misled_by_a_jump(point) else "outside"
                else:
                    continue
                if status != "undecided":
                    stated = self.atol + self.rtol * abs(right) + size * mpmath.mpf(10) ** -DIGITS
                    return self._finding(point, status, left, right, stated)
        reason = f"At {describe(point)}, the difference of the sides does not settle as digits are added."
        return unjudged(point, "undecided", reason)

    def _compare_roughly(self, point: Point, beside: int) -> Finding:
        """An integral or a series has no more digits to give, so its own error decides."""
        with mpmath.workdps(_PRECISIONS[0] + 30 * abs(beside)):
            values = self._values(point, beside)
            (left, below), (right, above) = (
                self.scope.estimate(side, values) for side in self.relation.sides
            )
            if not (mpmath.isfinite(left) and mpmath.isfinite(right)):
                raise _NoValue(_NO_VALUE)
            gap, size, error = self._violation(left, right), max(abs(left), abs(right)), 10 * (below + above)
            tolerance = self.atol + self.rtol * abs(right) + size * 1e-9
            vanishes = size <= error < 1e-10
            if gap > tolerance + error:
                return self._finding(point, "outside", left, right, tolerance)
            sharp = error <= 10 * (tolerance + size * 10.0**-ROUGH_DIGITS) or vanishes
            if gap + error < -tolerance or (sharp and not self.strict):
                return self._finding(point, "inside", left, right, tolerance)
        reason = f"At {describe(point)}, an integral or a series has too few digits to tell the sides apart."
        return unjudged(point, "undecided", reason)

    def _extra_digits(self, values: Values) -> int:
        """Enough that the smallest term of a sum still shows beside the largest."""
        spans = [0]
        for terms in (children(part) for part in self.parts if isinstance(part, Sum)):
            if not all(name in values or name in self.definitions for term in terms for name in names(term)):
                continue
            sizes = [self.scope.value(term, values) for term in terms]
            bits = [int(mpmath.mag(size)) for size in sizes if size and mpmath.isfinite(size)] or [0]
            spans.append((max(bits) - min(bits)) * 3 // 10 - 200)
        self._lost_a_term |= max(spans) > _MOST_EXTRA_DIGITS or self._is_saturated(values)
        return max(span for span in spans if span <= _MOST_EXTRA_DIGITS)

    def _exact_sign(self, point: Point) -> int | None:
        from .proof import sign_at

        return (
            None
            if self.uses_functions or self.rough
            else sign_at(self.relation, self.definitions, {**self.problem.defaults, **point})
        )

    def _at_equality(self, point: Point) -> str:
        """Sides that agree in every digit may still differ, as tanh(1000) and 1 do."""
        sign = self._exact_sign(point) if self._fruitless < _MOST_FRUITLESS else None
        self._fruitless += sign is None or (not self.strict and self._holds_with(sign))
        if sign is None:
            return "undecided" if self.strict else "inside"
        return "inside" if self._holds_with(sign) else "outside"

    def _holds_with(self, sign: int | None) -> bool:
        """Whether the relation holds where the left side less the right has this sign."""
        holding = {"=": (0,), "<=": (-1, 0), ">=": (0, 1)}[bound_of(self.relation)]
        return sign in holding and not (self.strict and sign == 0)

    def _is_saturated(self, values: Values) -> bool:
        """Whether a function such as tanh is so near its limit that no digit could show the rest."""
        calls = (part for part in self.parts if isinstance(part, Call) and part.function in _SATURATING)
        known = (call for call in calls if all(n in values or n in self.definitions for n in names(call)))
        return any(
            abs(self.scope.value(call.arguments[0], values)) > _SATURATING[call.function] for call in known
        )

    def _misled_by_a_jump(self, point: Point) -> bool:
        """Rounding can put floor(10*x) on the wrong side of x = 0.3, which exact arithmetic cannot."""
        if not any(isinstance(part, Call) and part.function in _JUMPING for part in self.parts):
            return False
        return self._holds_with(self._exact_sign(point))

    def _violation(self, left: Any, right: Any) -> Any:
        bound, difference = bound_of(self.relation), left - right
        if bound == "=":
            return abs(difference)
        if isinstance(rounded(left), complex) or isinstance(rounded(right), complex):
            raise Undefined("an inequality cannot compare complex numbers")
        return difference.real if bound == "<=" else -difference.real

    def _sides(self, values: Values) -> list[Any]:
        if self.scope.unknowns.keys() & self.scope.reach(self.relation):
            self.scope.polish(values)
        sides = [self.scope.value(side, values) for side in self.relation.sides]
        if not all(map(mpmath.isfinite, sides)):
            raise _NoValue(_NO_VALUE)
        return sides

    def _finding(self, point: Point, status: Any, left: Any, right: Any, tolerance: Any) -> Finding:
        reason = ""
        if status == "outside":
            digits = next((d for d in range(6, 40) if mpmath.nstr(left, d) != mpmath.nstr(right, d)), 6)
            shown = [mpmath.nstr(side, digits) for side in (left, right)]
            reason = f"At {describe(point)}, the left side is {shown[0]} and the right side is {shown[1]}."
            if shown[0] == shown[1] and not self.strict:
                gap = mpmath.nstr(abs(left - right), 6) if left != right else "less than any digit shows"
                reason += f" They differ by {gap}."
        result = PointResult(
            parameters=point,
            predicted=rounded(right),
            measured=rounded(left),
            interval=(rounded(left).real, rounded(left).real),
            tolerance=float(tolerance),
            status=status,
            reason=reason,
        )
        relative = float(self._violation(left, right) / (max(abs(left), abs(right)) or 1))
        near = relative if status == "outside" or self.rtol or self.atol else min(relative, 0)
        return Finding(result, near, inf, (Evidence(point, {}),))


def _with_twin(function: Any) -> Any:
    def call(*arguments: Any) -> Any:
        return function(*arguments)

    call.mp = function.twin  # pyright: ignore[reportFunctionMemberAccess]
    return call
