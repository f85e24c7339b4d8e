"""Tries one step at many points, under one choice of what the notation leaves open."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, product

from ..evaluation.balls.scalars import CannotEvaluate, Imprecise, Lack, NoValue, precision, shown
from ..notation.queries import is_call, mentioned, parts
from ..notation.tree import Apply, At, Derivative, Integral, Limit, Relation
from ..reasons import Reason
from .methods import approximations, counterexamples, orders, probes
from .methods.comparing import PointCheck, compare
from .methods.digits import MOST_LOST_BITS, lost_bits
from .point import RandomPoint, meeting_premises
from .point.drawing import exact
from .reasons import Condition, Doubt, Unconfirmed
from .structure.rules import Plan

_LEAST_POINTS = 2
_MOST_COMBINATIONS = 32
# Digits, in bits, with which sides that seem equal are compared again.
_FINE, _FINEST = 2048, 4096
# Extreme points are tried until they have taken this much work.
_EXTREME_WORK = 20_000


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

    def _judge_finely(self, point: RandomPoint) -> PointCheck:
        try:
            return self.judge(meeting_premises(point))
        except NoValue as error:
            if error.lack is not Lack.APART:
                raise
        try:
            with precision(_FINEST):
                return self.judge(meeting_premises(RandomPoint(self.plan, point.number, pinned=point.pinned)))
        except NoValue as error:
            if error.lack is Lack.APART:
                self.untried = Unconfirmed.MAY_BE_EQUAL
            raise

    def look(self, point: RandomPoint) -> PointCheck | None:
        before = self.plan.budget.work
        try:
            finding = self._judge_finely(point)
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

    def _listed(self) -> list[dict]:
        """Every combination of the parameters that are given as lists."""
        axes = [axis for axis in self.plan.roles.setting.axes if not axis.is_range]
        combinations = islice(product(*(axis.values for axis in axes)), 1000)
        return [
            {(axis.name, (), ()): exact(x) for axis, x in zip(axes, values, strict=True)}
            for values in combinations
        ]

    def run(self, points: int | None = None) -> "Trial":
        budget, listed, sampling = self.plan.budget, self._listed(), self.policy.sampling
        solved = any(rule.unknown for rule in self.plan.rules) or bool(self.plan.constraints)
        wanted = points or (sampling.solved_points if solved else sampling.points)
        # Binomials of a few small numbers are often 0 or 1, whatever else is wrong.
        if not points and any(is_call(part, "binomial") for part in parts(self.step)):
            wanted = _MOST_COMBINATIONS
        start = budget.work
        for number in range(max(sampling.most_points, len(listed))):
            self.look(RandomPoint(self.plan, number, pinned=listed[number % len(listed)]))
            if self.held:
                wanted = max(wanted, min(self.held[-1].point.combinations, _MOST_COMBINATIONS))
            spent = (budget.work - start) / sampling.enough_work
            if (
                self.unknown
                or self.untried
                or (
                    self.failed
                    and (self.held or len(self.failed) >= 5 or spent > 0.5 or self._is_one_point())
                )
            ):
                break
            if number + 1 >= len(listed) and len(self.held) >= (
                1 if self._is_one_point() else wanted if spent < 1 else _LEAST_POINTS
            ):
                break
            if (
                self.imprecise.total() > 3 + 2 * len(self.held)
                or (spent > 8 and number > 4)
                or (number == 1 and not self._points_differ())
            ):
                break
        return self

    def _points_differ(self) -> bool:
        return bool(self.held or self.failed or mentioned(self.step) or self.plan.rules or self.plan.filters)

    def probe(self) -> None:
        """After random points have held: the kinds of point that none of them was."""
        if not self.holds:
            return
        first = self.held[0].point

        def look_at(pins: probes.Pins, like: RandomPoint = first) -> bool:
            """Whether the point could be judged. What it lacks is no condition of the step."""
            lacking, imprecise = self.lacking.copy(), self.imprecise.copy()
            self.look(RandomPoint(self.plan, like.number, pinned={**like.pinned, **pins}))
            judged, self.lacking, self.imprecise = self.imprecise == imprecise, lacking, imprecise
            return judged

        for special in (probes.coincidences, probes.distinct_counts):
            for point, pins in special([finding.point for finding in self.held]):
                if not self.failed:
                    look_at(pins, point)
        if self.method:
            return
        for points in probes.other_sides([*(finding.point for finding in self.held), *self.outside]):
            if not self.failed and not any(map(look_at, points)):
                ((key, value),) = points[0].items()
                self.untried = Unconfirmed.UNREACHED(key[0], shown(value))
        is_analytic = self.step.operators[0] == "=" and not counterexamples.has_kinks(self.plan.roles.parts)
        last = self.plan.budget.work + _EXTREME_WORK
        for pins in probes.extremes(first, self.step, far=not is_analytic):
            if self.failed or self.plan.budget.work > last:
                break
            with suppress(NoValue, Imprecise, CannotEvaluate):
                found = self.judge(
                    meeting_premises(RandomPoint(self.plan, first.number, pinned={**first.pinned, **pins}))
                )
                self.failed += [] if found.holds else [found]

    def search(self) -> None:
        """After random points have held: more digits, and the worst point."""
        if self.method or not self.holds:
            return
        point = self.held[0].point
        if self.cost < 2000 and not point.opaque:
            lost = lost_bits(RandomPoint(self.plan, point.number)) if self.plan.roles.setting.axes else []
            with precision(_FINE + max((bits for bits in lost if bits <= MOST_LOST_BITS), default=0)):
                self.look(RandomPoint(self.plan, point.number, pinned=point.pinned))
            self.imprecise.clear()
        if not counterexamples.is_needed(point, self.step):
            return
        firsts = {repr(f.point.pinned): f.point for f in self.held[::-1]}
        points = [
            *firsts.values(),
            *(
                f.point
                for f in self.held[1:2]
                if self.plan.roles.slots or self.plan.roles.random or self.plan.roles.shapes.of or self.signs
            ),
        ]
        for point in points[:12]:
            if self.failed:
                return
            if found := counterexamples.worst(point, self.step, self.cost * len(points), self.judge):
                self.failed.append(found)

    def simplest_failure(self) -> PointCheck:
        """A failure at round values, if one of a few such points fails."""
        if not (self.method or self.failed[0].point.pinned):
            for number in range(min(12, 1 + 20_000 // (self.cost + 1)) if self.failed[0].point.drawn else 0):
                try:
                    if not (
                        finding := self.judge(meeting_premises(RandomPoint(self.plan, number, simple=True)))
                    ).holds:
                        return finding
                except (NoValue, Imprecise, CannotEvaluate):
                    continue
        return self.failed[0]

    def doubts(self) -> Iterator[Reason]:
        """Why a failure may be the engine's and not the author's."""
        plan, roles = self.plan, self.plan.roles
        point = self.failed[0].point
        yield from point.doubts
        yield from plan.doubts
        if roles.shapes.clashes:
            yield Doubt.SHAPES
        # A subscript that was not understood, as in delta_{s_i s_j} and x_{j+1/2}, became part of a name.
        for name in plan.free(self.step):
            stem, *labels = name.split("_")
            if labels[2:] and (stem == "delta" or any(map(plan.is_ruled, (stem, f"{stem}_{labels[0]}")))):
                yield Doubt.MISREAD_NAME(name)
        if guessed := roles.guessed & plan.reach(self.step):
            yield Doubt.DEPENDENCE(min(guessed))
        left, right = (
            {part for part in parts(side) if part in point.opaque} if point.opaque else set()
            for side in self.step.sides
        )
        if point.opaque and (
            left != right or left != set(point.opaque) or not self.policy.notation.opaque_cancels
        ):
            yield Doubt.OPAQUE(next(part for part in point.opaque if part in left ^ right or left == right))
        if plan.pointwise:
            stated = {
                part
                for premise in roles.trees[1:]
                for part in parts(premise)
                if type(part) in (Apply, Derivative, Integral, Limit, At)
            }
            for part in parts(self.step):
                if (
                    type(part) in (Apply, Derivative, Integral, Limit, At)
                    and part not in stated
                    and (about := plan.pointwise & plan.reach(part))
                ):
                    yield Doubt.POINTWISE(min(about).strip())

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
