"""Checks a relation between expressions, with no simulation."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from math import inf
from typing import Any

import mpmath

from ..notation.printing import to_text
from ..problem.formula import Formula, bound_of, numbers_of
from ..problem.scope import Undefined, Values
from ..problem.space import Point, describe
from ..result import Result, Suggestion
from ..search.curves import main_axis
from ..search.findings import Finding, with_role
from ..search.narrow_features import features_of
from ..search.residuals import ArrayGauge, PointGauge
from ..search.results import points_tried, result_of, undefined_at
from ..search.shrinking import shrink
from ..search.validity import map_validity
from ..search.worst_point import Survey, count_of, every_point, scattered, survey, touching_zero
from ..simulations.slips.repairs import suggest
from .comparison import DIGITS, ROUGH_DIGITS, Comparison

_FEW_POINTS = 8
_ROUGH_POINTS = 20_000
# What the search may spend on Python functions, counted in calls and returns.
_ROUGH_CALLS = 400_000
# So few points are all judged in high precision.
_ALL_OF = 256


class Identity(Comparison):
    def result(self) -> Result:
        space, effort = self.problem.space, self.settings.effort
        points = space.landmarks(effort.corners)
        tried = self._search(points) if space.ranges else 0
        searched = [f for key, f in self._found.items() if key not in [tuple(p.values()) for p in points]]
        findings = [
            *map(self.judge, points),
            *(with_role(f, "search") for f in searched),
        ]
        shown: dict[str, Any] = {
            "method": "numerical",
            "measured": to_text(self.relation.sides[0]),
            "measured_latex": self.problem.mathematics.latex(self.relation.sides[0]),
            "operator": bound_of(self.relation),
            "points": tuple(finding.result for finding in findings),
            "axis": main_axis(self.problem),
            "rtol": self.rtol,
            "atol": self.atol,
        }
        if outside := [finding for finding in findings if finding.status == "outside"]:
            worst = dict(max(outside, key=lambda finding: finding.near).result.parameters)
            simple = shrink(
                space, worst, lambda p: self.judge(p).status == "outside", seed=self.settings.seed, tries=20
            )
            failure = self.judge(self._shortened(simple)).result
            shown |= {"suggestions": self._repairs(list(self._found.values())), **self._validity(findings)}
            return result_of(self.problem, "fail", failure.reason, counterexample=failure, **shown)
        if undefined := [finding for finding in findings if finding.status == "undefined"]:
            return result_of(self.problem, "error", undefined_at(undefined[0]), **shown)
        if undecided := [finding for finding in findings if finding.status == "undecided"]:
            return result_of(self.problem, "inconclusive", undecided[0].result.reason, **shown)
        return self._passed(max(len(findings), tried), shown)

    def _search(self, landmarks: list[Point]) -> int:
        """Judge random points, and those that a rough survey suspects. Returns how many it looked at."""
        space, effort = self.problem.space, self.settings.effort
        count = effort.scouted * (1 if self.uses_functions else 2)
        if count_of(space.axes) <= (2 * count if self.uses_functions else _ALL_OF):
            for point in filter(space.admits, every_point(space.axes)):
                self.judge(point)
            return 0
        random = list(
            islice(filter(space.admits, scattered(space.axes, 20 * count, self.settings.seed)), count)
        )
        if "outside" in [self.judge(point).status for point in (*landmarks, *random)]:
            return 0
        if any(self.judge(point).status == "outside" for point in self._own_points()[:count]):
            return 0
        found = self._survey((random or landmarks)[-1])
        for point in filter(space.admits, found.suspects[: 4 if self.uses_functions else None]):
            if self.judge(point).status == "outside":
                return found.tried
        if self.strict and not (self.uses_functions or self.rough):
            for point in filter(space.admits, found.tightest):
                self._seek_contact(point)
        return found.tried

    def _own_points(self) -> list[Point]:
        """The formula's own peaks and scales. An exact equation needs none if every term showed elsewhere."""
        is_exact = bound_of(self.relation) == "=" and not (self.rtol or self.atol)
        if is_exact and not (self._lost_a_term or self.uses_functions or self.scope.unknowns):
            return []
        narrow, places = features_of(self.problem, self.relation)
        return [
            *(point for each in narrow for point in each.points),
            *filter(self.problem.space.admits, places),
        ]

    def _survey(self, typical: Point) -> Survey:
        space, mathematics, defaults = self.problem.space, self.problem.mathematics, self.problem.defaults
        scope, effort = mathematics.scope, _ROUGH_POINTS * self.settings.effort.boldness
        minimise = bound_of(self.relation) != "=" or bool(self.rtol or self.atol)
        trees = (self.relation, *mathematics.assumptions)
        if self.rough:
            return Survey([], [], 0)
        if self.uses_functions or scope.python_calls(*trees) or scope.unknowns.keys() & scope.reach(*trees):

            def values_at(point: Point) -> Values | None:
                point = {n: int(v) if space.axis(n).integer and v != inf else v for n, v in point.items()}
                return numbers_of({**defaults, **point}) if space.admits(point) else None

            gauge: Any = PointGauge(self.relation, scope, values_at, self.rtol, self.atol)
            # The first call may import, or fill a table.
            calls = min(gauge.calls_at(p) for p in (typical, *scattered(space.axes, 1, 1)) if space.admits(p))
            effort = min(
                effort,
                _ROUGH_CALLS * self.settings.effort.boldness * (1 if self.uses_functions else 20) // calls,
            )
            if effort < 16:
                return Survey([], [], 0)
            minimise &= effort >= 200
        else:
            effort = max(effort * 100 // max(len(self.parts), 100), effort // 5)
            gauge = ArrayGauge(
                self.relation, scope.definitions, mathematics.assumptions, defaults, self.rtol, self.atol
            )
        return survey(space.axes, gauge, seed=self.settings.seed, effort=effort, minimise=minimise)

    def _seek_contact(self, point: Point) -> None:
        """A strict inequality also fails where its sides touch, which may be at no round number."""
        for axis in (axis for axis in self.problem.space.ranges if not axis.integer):
            step = 1e-5 * (abs(point[axis.name]) or 1)
            ends = point[axis.name] - step, point[axis.name] + step
            if not (axis.values[0] <= ends[0] and ends[1] <= axis.values[-1]):
                continue
            if not all(self.problem.space.admits(point | {axis.name: end}) for end in ends):
                continue

            def margin(value: Any, name: str = axis.name) -> Any:
                values = numbers_of({**self.problem.defaults, **point}) | {name: value}
                return -self._violation(*self._sides(values))

            with mpmath.workdps(150), suppress(Undefined):
                if (contact := touching_zero(margin, *map(mpmath.mpf, ends))) is not None:
                    at = point | {axis.name: float(contact)}
                    left, right = self._sides(
                        numbers_of({**self.problem.defaults, **point}) | {axis.name: contact}
                    )
                    found = self._finding(at, "outside", left, right, 0)
                    reason = f"At {describe(at)}, the sides are equal, and the inequality is strict."
                    self._found[tuple(at.values())] = replace(
                        found, result=replace(found.result, reason=reason)
                    )
                    return

    def _shortened(self, point: Point) -> Point:
        """The failing point with as few digits as still fail."""
        space = self.problem.space
        for axis in (
            axis for axis in space.ranges if point[axis.name] not in axis.values and not axis.integer
        ):
            for digits in range(1, 10):
                short = point | {axis.name: float(f"{point[axis.name]:.{digits}g}")}
                inside = axis.values[0] <= short[axis.name] <= axis.values[-1] and space.admits(short)
                if inside and self.judge(short).status == "outside":
                    point = short
                    break
        return point

    def _validity(self, findings: list[Finding]) -> dict[str, Any]:
        def sweep(points: list[Point]) -> list[Finding]:
            return [with_role(self.judge(point), "sweep") for point in points]

        if (mapped := map_validity(self.problem, findings, sweep)) is None:
            return {}
        axis, validity, swept = mapped
        # Two curves that only cross, or that both start at zero, agree in no range.
        if all(low == high for low, high in validity.holds):
            return {}
        return {"axis": axis, "validity": validity, "points": tuple(f.result for f in (*findings, *swept))}

    def _repairs(self, findings: list[Finding]) -> tuple[Suggestion, ...]:
        """Edits are screened in doubles, and then judged as the identity was."""
        findings = sorted(findings, key=lambda finding: finding.status != "outside")
        if self.uses_functions:
            findings = [f for i, f in enumerate(findings) if i < _FEW_POINTS or f.result.role == "fixed"]

        def confirm(repaired: Formula) -> list[Finding]:
            edited, judged = Identity(self.problem, repaired.relation, self.settings), []
            for finding in findings:
                judged.append(edited.judge(dict(finding.result.parameters)))
                if judged[-1].status != "inside":
                    break
            return judged

        formula = Formula(self.relation, self.problem.mathematics.scope)
        return suggest(
            self.problem, formula, findings, confirm, lambda side: self.atol + self.rtol * abs(side)
        )

    def _passed(self, count: int, shown: dict[str, Any]) -> Result:
        from .proof import proves

        where = points_tried(count).replace(str(count), f"{count:,}")
        aside = ""
        if self._gaps:
            aside = f" At {describe(self._gaps[0])} a side has no value, but it holds on either side."
        if bound_of(self.relation) != "=":
            return result_of(self.problem, "pass", f"The inequality holds at {where}.{aside}", **shown)
        if not self.rough and proves(self.relation, self.scope, self.problem.space):
            return result_of(self.problem, "pass", f"Proved by SymPy.{aside}", **shown | {"method": "proof"})
        stated = [f"rtol = {self.rtol:g}"] * bool(self.rtol) + [f"atol = {self.atol:g}"] * bool(self.atol)
        precision = (
            f"within {' and '.join(stated)}"
            if stated
            else f"to {ROUGH_DIGITS if self.rough else DIGITS} significant digits"
        )
        judged = len(shown["points"])
        if not stated and count > judged:
            where = f"{judged} points, and within rounding at {count:,}"
        reason = f"Not proved, but the sides agree {precision} at {where}.{aside}"
        return result_of(self.problem, "pass", reason, **shown)
