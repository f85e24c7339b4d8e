"""Tries one step at many points, under one choice of what the notation leaves open."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice

from ..evaluation.balls.scalars import CannotEvaluate, Imprecise, Lack, NoValue, precision
from ..notation.queries import is_call, mentioned, parts
from ..notation.tree import Relation
from ..problem.space import MOST_COMBINATIONS
from ..reasons import Reason
from ..search.worst_point import count_of, every_point
from .methods import approximations, orders
from .methods.comparing import PointCheck, compare
from .methods.exactly import exactly
from .point import RandomPoint, meeting_premises
from .point.drawing import pins_of
from .reasons import Condition, Unconfirmed
from .structure.rules import Plan

_LEAST_POINTS = 2
_MOST_COMBINATIONS = 32
# At a few small numbers these are often 0 or 1, whatever else is wrong, so they get the most points.
_OFTEN_TRIVIAL = ("binomial",)
# Digits, in bits, with which sides that seem equal are compared again.
_FINEST = 4096


@dataclass
class Trial:
    """`held` and `failed` are the findings, and `lacking` counts the points that did not count, by cause.

    `outside` are the points at which the step has no value. `untried` names what could not be reached.
    """

    plan: Plan
    step: Relation
    held: list[PointCheck] = field(default_factory=list)
    failed: list[PointCheck] = field(default_factory=list)
    lacking: Counter[Lack] = field(default_factory=Counter)
    imprecise: Counter[str] = field(default_factory=Counter)
    blamed: Counter[int] = field(default_factory=Counter)
    outside: list[RandomPoint] = field(default_factory=list)
    untried: Reason | None = None
    unknown: str = ""
    cost: int = 0

    def __post_init__(self) -> None:
        self.policy = self.plan.roles.setting.policy
        found, operator = parts(self.step), self.step.operators[0]
        self.method: Callable[[RandomPoint, Relation], PointCheck] | None = None
        if any(is_call(part, "O", "o") for part in found) and operator in ("=", "~"):
            self.method = orders.remainder
        elif operator in ("~", "propto", "sim"):
            self.method = {"~": approximations.approximation, "propto": approximations.proportionality}.get(
                operator, approximations.scaling
            )
        signed = [any(is_call(part, "pm") for part in parts(side)) for side in self.step.sides]
        self.signs = any(signed)
        # x = ±a names the values that x may have. With ± on both sides, each sign is a statement.
        self.either_sign = self.signs and not all(signed) and bool(self.plan.rules)

    @property
    def holds(self) -> bool:
        enough = (
            len(self.held) >= (1 if self._is_one_point() else _LEAST_POINTS)
            and len(self.held) >= self.imprecise.total() / 2
        )
        return enough and not self.failed and not self.unknown

    def _is_one_point(self) -> bool:
        """Whether nothing in the step is left to chance, so that all points are alike."""
        if not (self.held or self.failed) or self.signs or any(rule.unknown for rule in self.plan.rules):
            return False
        point = (self.held or self.failed)[0].point
        return point.drawn.keys() <= point.pinned.keys() and not any(
            is_call(p, "pm") for p in self.plan.roles.parts
        )

    def judge(self, point: RandomPoint, step: Relation | None = None) -> PointCheck:
        """Judges the step at one point, or another `step` in just the same way."""
        step = step or self.step
        if self.method:
            finding = self.method(point, step)
        else:
            finding = compare(point, step, {})
            if not finding.holds and self.either_sign:
                point.chosen_sign = {id(part): -point.sign for part in parts(step) if is_call(part, "pm")}
                finding = other if (other := compare(point, step, {})).holds else finding
            if not finding.holds and self.policy.notation.rounds_decimals and step.operators == ("=",):
                rounded = approximations.to_written_digits(point, step, finding)
                finding = rounded if rounded and rounded.holds else finding
        return replace(finding, point=point)

    def judge_finely(self, point: RandomPoint) -> PointCheck:
        """Judges the step where the premises hold, and looks closer if a strict inequality seems level."""
        try:
            return self.judge(meeting_premises(point))
        except NoValue as error:
            if error.lack is not Lack.APART:
                raise
        try:
            with precision(_FINEST):
                return self.judge(meeting_premises(point.afresh()))
        except NoValue as error:
            if error.lack is not Lack.APART:
                raise
            if self.plan.roles.setting.axes and (found := exactly(point.afresh(), self.step)):
                return found
            self.untried = Unconfirmed.MAY_BE_EQUAL
            raise

    def look(self, point: RandomPoint) -> PointCheck | None:
        before = self.plan.budget.work
        try:
            finding = self.judge_finely(point)
        except NoValue as error:
            self.outside.append(point)
            self.lacking[error.lack] += 1
            self.blamed.update(point.blamed)
            return None
        except Imprecise as error:
            self.imprecise[str(error)] += 1
            return None
        except (CannotEvaluate, RecursionError) as error:
            self.unknown = (
                str(error) if isinstance(error, CannotEvaluate) else "the definitions go in a circle"
            )
            self.blamed.update(point.blamed)
            return None
        self.cost = max(self.cost, self.plan.budget.work - before)
        (self.held if finding.holds else self.failed).append(finding)
        return finding

    def run(self, points: int | None = None) -> "Trial":
        """Looks at random points until enough have held, or more could change nothing.

        Each combination of the parameters that are given as lists has to be among them.
        """
        budget, sampling = self.plan.budget, self.policy.sampling
        lists = [axis for axis in self.plan.roles.setting.axes if not axis.is_range]
        listed = [pins_of(place) for place in islice(every_point(lists), MOST_COMBINATIONS)]
        wanted, start, reached = points or self._usual_points(), budget.work, set()
        for number in range(max(sampling.most_points, len(listed))):
            point = RandomPoint(self.plan, number, pinned=listed[number % len(listed)])
            if self.look(point) or point in self.outside[-1:]:
                reached.add(number % len(listed))
            if self.held:
                wanted = max(wanted, min(self.held[-1].point.combinations, _MOST_COMBINATIONS))
            spent = (budget.work - start) / sampling.enough_work
            enough = 1 if self._is_one_point() else wanted if spent < 1 else _LEAST_POINTS
            has_held = len(reached) == len(listed) and len(self.held) >= enough
            if has_held or self._has_failed(spent) or self._is_hopeless(number, spent / len(listed)):
                break
        if self.holds and len(reached) < count_of(lists):
            self.untried = self.untried or Unconfirmed.PART_OF_LISTS(len(reached), count_of(lists))
        return self

    def _usual_points(self) -> int:
        if any(is_call(part, *_OFTEN_TRIVIAL) for part in parts(self.step)):
            return _MOST_COMBINATIONS
        solved = any(rule.unknown for rule in self.plan.rules) or bool(self.plan.constraints)
        return self.policy.sampling.solved_points if solved else self.policy.sampling.points

    def _has_failed(self, spent: float) -> bool:
        """Whether it failed, and was tried enough to tell if it also holds in part."""
        return bool(
            self.failed and (self.held or len(self.failed) >= 5 or spent > 0.5 or self._is_one_point())
        )

    def _is_hopeless(self, number: int, spent: float) -> bool:
        """Whether further points are unlikely to have a value."""
        return bool(
            self.unknown
            or self.untried
            or self.imprecise.total() > 3 + 2 * len(self.held)
            or (spent > 8 and number > 4)
            or (number == 1 and not self._points_differ())
        )

    def _points_differ(self) -> bool:
        return bool(self.held or self.failed or mentioned(self.step) or self.plan.rules or self.plan.filters)

    def used(self) -> list[int]:
        """The positions of the premises that the findings rest on."""
        plan, reach = self.plan, self.plan.reach(self.step)
        demands = (d for d in (*plan.constraints, *plan.filters) if reach & plan.reach(d.relation))
        points = (finding.point for finding in (*self.held, *self.failed))
        return sorted(
            {at for each in (*(w.used for w in points), *(d.premises for d in demands)) for at in each}
        )

    def conditions(self) -> list[Reason]:
        found: list[Reason] = [finding.note for finding in self.held if finding.note]
        found += [finding.path.limit for finding in self.held if finding.path and finding.path.is_stated]
        found += [note for finding in self.held for note in finding.point.notes]
        found += [cause for cause in self.lacking if cause not in (Lack.MET, Lack.SOLVABLE, Lack.FINITE)]
        if self.either_sign:
            found.append(Condition.RIGHT_SIGN)
        return list(dict.fromkeys(found))
