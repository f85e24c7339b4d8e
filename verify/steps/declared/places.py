"""Judges a step at given values of its declared names, with as many digits as that takes."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from math import inf, sqrt
from typing import Any

from ...evaluation.arrays.derivatives import unfolded
from ...evaluation.balls.roots import polished
from ...evaluation.balls.scalars import (
    BITS,
    MINUS_INFINITY,
    Ball,
    CannotEvaluate,
    Imprecise,
    Lack,
    NoValue,
    acb,
    is_zero,
    precision,
    scale,
    size,
)
from ...evaluation.evaluate import Unvouched
from ...evaluation.kinks import has_kinks
from ...notation.arithmetic import SERIES_REACH
from ...notation.functions import SERIES
from ...notation.queries import difference, is_call
from ...notation.tree import Name, Relation
from ...problem.formula import numbers_of
from ...problem.prepare import Problem
from ...problem.scope import HUGE, Scope, Undefined, Values
from ...problem.space import Point
from ...reasons import Plain, Reason
from ...result.claims import Status
from ...search.findings import unjudged
from ...search.other_roots import rival_root
from ...search.proof import proves
from ..methods.comparing import PointCheck
from ..methods.digits import MOST_LOST_BITS, lost_bits
from ..methods.exactly import exactly
from ..outcome import Budget, Options, Setting
from ..point import RandomPoint
from ..point.drawing import exact
from ..reasons import Unjudged
from ..structure.roles import Roles
from ..structure.rules import Plan, Rule
from ..trial import Trial

# The first spans the range of a double, so that no written number vanishes in a sum.
_PRECISIONS = (1400, 5600)
# Integrals and Python functions are slow at such precision, or gain nothing from it.
_DEAR_PRECISIONS = (BITS, 2 * BITS)
# A loss of fewer bits than this leaves enough of the first precision.
_SPARE_BITS = 700
# Below this tolerance a double is too rough, and a Python function's mpmath twin is called.
_TWIN_RTOL = 1e-13
# Exact arithmetic is slow, so it is given up once it has changed nothing this often.
_MOST_FRUITLESS = 6


@dataclass(frozen=True)
class PlaceCheck:
    """The `check` at a `place`, or the `reason` why there is none."""

    place: Point
    status: Status
    check: PointCheck | None = None
    reason: Reason | None = None


class Places:
    """`judged` holds every place so far, and `gaps` those that hold only as a limit.

    `lost_a_term` says that somewhere a term was too small to show at any precision.
    """

    def __init__(self, problem: Problem, relation: Relation, budget: Budget) -> None:
        self.problem, self.scope = problem, (scope := problem.mathematics.scope)
        # In a chain that is also simulated, the tolerance is for the simulation alone.
        rtol, atol = (0.0, 0.0) if problem.formulas else (problem.rtol, problem.atol)
        twins = {name: _with_twin(function) for name, function in scope.functions.items()}
        functions = twins if rtol < _TWIN_RTOL else scope.functions
        self.setting = Setting(axes=problem.space.axes, functions=functions, rtol=rtol, atol=atol)
        is_exact = relation.operators == ("~",) and not (rtol or atol)
        self.step = Relation(tuple(map(unfolded, relation.sides)), ("=",) if is_exact else relation.operators)

        used = scope.reach(relation)
        self.definitions = {name: unfolded(node) for name, node in scope.definitions.items() if name in used}
        system = scope.system if scope.unknowns.keys() & used else ()
        self.residuals = [unfolded(difference(*equation.sides)) for equation in system]
        self.uses_functions = bool(scope.python_calls(self.step, *self.definitions.values(), *system))
        self.is_rough = any(map(scope.is_rough, relation.sides))
        self.is_dear = self.uses_functions or self.is_rough or bool(system)

        stated = [Relation((Name(name), node), ("=",)) for name, node in self.definitions.items()]
        roles = Roles([self.step, *stated], self.setting)
        roles.imaginary |= any(is_call(part, "re", "im", "conj") for part in roles.parts)
        roles.bounds |= dict.fromkeys((*problem.defaults, *scope.unknowns), (-inf, inf))
        rules = tuple(Rule((name, 0), node, frozenset()) for name, node in self.definitions.items())
        self.trial = Trial(Plan(roles, Options(), budget, rules), self.step)
        self._complex_plan = replace(self.trial.plan, roles=copy(roles))
        self._complex_plan.roles.imaginary = True
        self._of_series = [a for part in roles.parts[::-1] if is_call(part, *SERIES) for a in part.arguments]

        self.judged: dict[tuple[Any, ...], PlaceCheck] = {}
        self.gaps: list[Point] = []
        self.lost_a_term = False
        self._fruitless = 0
        self._starts: dict[tuple[Any, ...], Values] = {}

    def judge(self, place: Point) -> PlaceCheck:
        """The status at `place`. It is undecided if it rests on which root of the system is taken."""
        if (key := tuple(place.values())) in self.judged:
            return self.judged[key]
        found = self._at_root(place, self.scope)
        if self.residuals:
            own = unjudged(place, found.status, "").result
            if rival := rival_root(
                self.problem, self.scope, own, {}, lambda s: self._at_root(place, s).status
            ):
                found = PlaceCheck(place, "undecided", reason=Plain.QUOTED(rival.reason))
        if found.check:
            (self.trial.held if found.check.holds else self.trial.failed).append(found.check)
        self.judged[key] = found
        return found

    def glance(self, place: Point) -> PointCheck | None:
        """The check at the usual precision and root, for a search. A value in `place` may be a ball."""
        with suppress(NoValue, Imprecise, CannotEvaluate, Undefined, Unvouched), precision(BITS):
            return self._compare(place, self.scope, 0)
        return None

    def is_proved(self) -> bool:
        """Whether SymPy reduces the difference of the sides to zero."""
        axes, unknowns = self.setting.axes, list(self.scope.unknowns)
        is_asked = not (self.is_rough or self.uses_functions)
        return is_asked and proves(self.step, self.definitions, axes, unknowns)

    def _at_root(self, place: Point, scope: Scope) -> PlaceCheck:
        try:
            check = self._at_or_around(place, scope)
        except NoValue as error:
            if error.lack is Lack.APART:
                return PlaceCheck(place, "undecided", reason=Unjudged.LEVEL)
            causes = {Lack.FINITE: Unjudged.NO_VALUE, Lack.REAL: Unjudged.NOT_REAL}
            status = "undecided" if error.lack is Lack.CONVERGES else "undefined"
            return PlaceCheck(place, status, reason=causes.get(error.lack, Unjudged.LACKS(error.lack)))
        except (Imprecise, CannotEvaluate, Unvouched) as error:
            return PlaceCheck(place, "undecided", reason=Plain.QUOTED(str(error)))
        except Undefined as error:
            return PlaceCheck(place, error.status, reason=Plain.QUOTED(str(error)))
        return PlaceCheck(place, "inside" if check.holds else "outside", check)

    def _at_or_around(self, place: Point, scope: Scope) -> PointCheck:
        """A gap in a continuous range is excused if the step holds on both sides of it.

        So (x^2 - 1)/(x - 1) = x + 1 may include x = 1, but abs(x)/x = 1 may not include 0.
        """
        try:
            return self._settled(place, scope, 0)
        except (NoValue, Imprecise) as error:
            is_continuous = not all(axis.integer for axis in self.problem.space.ranges)
            if not is_continuous or (isinstance(error, NoValue) and error.lack is Lack.REAL):
                raise
            around = []
            for direction in (1, -1):
                try:
                    around.append(self._settled(place, scope, direction))
                except (NoValue, Undefined) as beyond:
                    # Past the edge of a function's domain there is no other side.
                    if isinstance(beyond, NoValue) and beyond.lack is not Lack.REAL:
                        raise error from None
            if not around or not all(check.holds for check in around):
                raise
        self.gaps.append(place)
        return around[0]

    def _settled(self, place: Point, scope: Scope, beside: int) -> PointCheck:
        """Raises the precision until the sides differ, or agree with every term showing."""
        is_limited = self.uses_functions or self.is_rough
        first, last = _DEAR_PRECISIONS if is_limited else _PRECISIONS
        lost = [] if is_limited else self._lost_bits(place, scope)
        extra = max((bits for bits in lost if _SPARE_BITS < bits <= MOST_LOST_BITS), default=0)
        is_blind = max(lost, default=0) > MOST_LOST_BITS
        self.lost_a_term |= is_blind
        try:
            with precision(first + extra):
                check = self._compare(place, scope, beside)
        except (NoValue, Imprecise):
            if self.is_rough:
                raise
            try:
                with precision(last + extra):
                    check = self._compare(place, scope, beside)
            except NoValue as error:
                if error.lack is Lack.APART and not beside and (found := self._exactly(place, None)):
                    return found
                raise
        if beside or self.setting.rtol or self.setting.atol or not (check.left - check.right).is_finite():
            return check
        # Rounding can hide that tanh(10^6) is not 1, and so put it on the wrong side of a jump.
        is_doubtful = (
            is_zero(check.left - check.right) if check.holds else has_kinks(self.trial.plan.roles.parts)
        )
        return (is_blind and is_doubtful and self._exactly(place, check)) or check

    def _lost_bits(self, place: Point, scope: Scope) -> list[int]:
        with precision(BITS):
            return lost_bits(self._point(self._complex_plan, self._values(place, scope, 0)))

    def _exactly(self, place: Point, check: PointCheck | None) -> PointCheck | None:
        """`check` as exact arithmetic has it, if SymPy can tell the sign of the difference of the sides."""
        if self.is_dear or self._fruitless >= _MOST_FRUITLESS:
            return None
        with precision(_PRECISIONS[-1]):
            found = exactly(self._point(self._complex_plan, self._values(place, self.scope, 0)), self.step)
        self._fruitless += found is None or (check is not None and check.holds == found.holds)
        return found

    def _compare(self, place: Point, scope: Scope, beside: int) -> PointCheck:
        """Where neither side of an equation is real, their principal values are compared."""
        values, is_equation = self._values(place, scope, beside), self.step.operators[0] in ("=", "~")
        if not beside:
            try:
                return self.trial.judge(self._point(self.trial.plan, values))
            except NoValue as error:
                if error.lack is not Lack.REAL or not is_equation:
                    raise
        return self.trial.judge(self._point(self._complex_plan, values))

    def _point(self, plan: Plan, values: Mapping[str, Ball]) -> RandomPoint:
        """Raises NoValue where a function's series would take without end, since no clock can stop it."""
        point = RandomPoint(plan, 0, pinned={(name, (), ()): value for name, value in values.items()})
        for argument in self._of_series:
            is_far = False
            with suppress(NoValue):
                is_far = size(point.value(argument, {})) >= SERIES_REACH
            if is_far:
                raise NoValue(Lack.FINITE)
        return point

    def _values(self, place: Point, scope: Scope, beside: int) -> dict[str, Ball]:
        """The parameters, each continuous one moved a little if `beside` is 1 or -1, and the unknowns."""
        given = {**self.problem.defaults, **place}
        values = {name: _ball(x) for name, x in given.items() if not isinstance(x, str | None)}
        for index, axis in enumerate(a for a in self.problem.space.ranges if beside and not a.integer):
            share = beside * sqrt(index + 2) * (1e-12 if self.uses_functions else 1e-30)
            values[axis.name] += share * scale(values[axis.name])
        if not self.residuals:
            return values
        doubles = {name: float(x.real) if type(x) is acb else x for name, x in given.items()}
        if (key := (scope, *doubles.values())) not in self._starts:
            self._starts[key] = scope.solve(numbers_of(doubles))
        start = self._starts[key]

        def residuals(unknowns: Sequence[Ball]) -> list[Ball]:
            point = self._point(self._complex_plan, values | dict(zip(start, unknowns, strict=True)))
            return [point.value(residual, {}) for residual in self.residuals]

        if (root := polished(residuals, [acb(complex(x)) for x in start.values()])) is None:
            raise Undefined("the solver did not converge to full precision")
        return values | dict(zip(start, root, strict=True))


def _ball(value: Any) -> Ball:
    """A parameter as the decimal that the user wrote."""
    if not isinstance(value, float):
        return value if type(value) is acb else acb(int(value))
    return MINUS_INFINITY if value == -inf else exact(HUGE if value == inf else float(value))


def _with_twin(function: Any) -> Any:
    def call(*arguments: Any) -> Any:
        return function(*arguments)

    call.mp = function.twin  # pyright: ignore[reportFunctionMemberAccess]
    return call
