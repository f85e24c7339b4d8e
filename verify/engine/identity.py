"""Checks a relation between expressions, with no simulation."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

import mpmath

from ..notation.printing import to_text
from ..notation.tree import Relation
from ..result import PointResult, Result, Suggestion
from .assessment import Evidence, Finding, unjudged
from .conclusion import points_tried, result_of, undefined_at
from .curves import main_axis
from .formula import Formula, bound_of, nudged, numbers_of
from .problem import Problem
from .repairs import suggest
from .scope import Scope, Undefined, Values, rounded
from .search import scout, shrink
from .settings import Settings
from .space import Point, describe
from .staging import with_role
from .validity import map_validity

DIGITS = 30
# The second precision spans the range of a double, so that a tiny term cannot vanish in a sum.
_PRECISIONS = (60, 400, 800)
# Python functions may integrate numerically, which is slow at such precision.
_PRECISIONS_WITH_FUNCTIONS = (40, 80)
_FEW_POINTS = 8


@dataclass
class Identity:
    problem: Problem
    relation: Relation
    settings: Settings
    _found: dict[tuple[Any, ...], Finding] = field(default_factory=dict)

    def __post_init__(self) -> None:
        scope, claim = self.problem.mathematics.scope, self.problem.claim
        # In a chain that is also simulated, the tolerance is for the simulation alone.
        self.rtol, self.atol = (0.0, 0.0) if self.problem.formulas else (claim.rtol or 0.0, claim.atol or 0.0)
        twins = {name: _with_twin(function) for name, function in scope.functions.items()}
        self.scope: Scope = scope if self.rtol >= 1e-13 else replace(scope, functions=twins)
        self.uses_functions = bool(
            scope.python_calls(self.relation, *scope.definitions.values(), *scope.system)
        )

    def result(self) -> Result:
        space, effort = self.problem.space, self.settings.effort
        points = space.landmarks(effort.corners)
        if space.ranges:
            examples = effort.scouted * (1 if self.uses_functions else 3)
            scout(space, self._discrepancy, seed=self.settings.seed, examples=examples, off_lattice=True)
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
            failure = self.judge(simple).result
            shown |= {"suggestions": self._repairs(findings), **self._validity(findings)}
            return result_of(self.problem, "fail", failure.reason, counterexample=failure, **shown)
        if undefined := [finding for finding in findings if finding.status == "undefined"]:
            return result_of(self.problem, "error", undefined_at(undefined[0]), **shown)
        if undecided := [finding for finding in findings if finding.status == "undecided"]:
            return result_of(self.problem, "inconclusive", undecided[0].result.reason, **shown)
        return self._passed(len(findings), shown)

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

        where = points_tried(count)
        if bound_of(self.relation) != "=":
            return result_of(self.problem, "pass", f"The inequality holds at {where}.", **shown)
        if proves(self.relation, self.scope, self.problem.space):
            return result_of(self.problem, "pass", "Proved by SymPy.", **shown | {"method": "proof"})
        stated = [f"rtol = {self.rtol:g}"] * bool(self.rtol) + [f"atol = {self.atol:g}"] * bool(self.atol)
        precision = f"within {' and '.join(stated)}" if stated else f"to {DIGITS} significant digits"
        return result_of(
            self.problem, "pass", f"Not proved, but the sides agree {precision} at {where}.", **shown
        )

    def _discrepancy(self, point: Point) -> float:
        return self.judge(point).near

    def judge(self, point: Point) -> Finding:
        key = tuple(point.values())
        if key not in self._found:
            try:
                self._found[key] = self._compare(point)
            except Undefined as error:
                self._found[key] = unjudged(point, "undefined", str(error))
        return self._found[key]

    def _compare(self, point: Point) -> Finding:
        """Raise the precision until the sides agree, or until their difference stops changing."""
        gaps: list[Any] = []
        for digits in _PRECISIONS_WITH_FUNCTIONS if self.uses_functions else _PRECISIONS:
            with mpmath.workdps(digits):
                left, right = self._sides(numbers_of({**self.problem.defaults, **point}), digits)
                gap = self._violation(left, right)
                size = max(abs(left), abs(right))
                tolerance = self.atol + self.rtol * abs(right) + size * mpmath.mpf(10) ** -DIGITS
                gaps.append(gap)
                if not gaps[1:] and not self.uses_functions:
                    continue
                # A side that is exactly zero leaves only rounding, which falls as digits are added.
                vanishing = len(gaps) > 1 and gap <= abs(gaps[-2]) * mpmath.mpf(10) ** (-digits // 4)
                status = (
                    "inside" if gap <= tolerance or (vanishing and digits != _PRECISIONS[1]) else "undecided"
                )
                if (
                    self.relation.operators[0] in "<>" and left == right and not (self.rtol or self.atol)
                ) or (status != "inside" and len(gaps) > 1 and abs(gap - gaps[-2]) <= 1e-3 * gap):
                    status = "outside"
                if status != "undecided":
                    return self._finding(point, status, left, right, tolerance)
        reason = f"At {describe(point)}, the difference of the sides does not settle as digits are added."
        return unjudged(point, "undecided", reason)

    def _violation(self, left: Any, right: Any) -> Any:
        bound, difference = bound_of(self.relation), left - right
        if bound == "=":
            return abs(difference)
        if isinstance(rounded(left), complex) or isinstance(rounded(right), complex):
            raise Undefined("an inequality cannot compare complex numbers")
        return difference.real if bound == "<=" else -difference.real

    def _sides(self, values: Values, digits: int) -> list[Any]:
        """Both sides. At a singularity they are taken just beside it, where an identity must still hold."""
        for near in (dict(values), nudged(values, mpmath.mpf(10) ** (-digits // 8 - DIGITS))):
            if self.scope.unknowns.keys() & self.scope.reach(self.relation):
                self.scope.polish(near)
            sides = [self.scope.value(side, near) for side in self.relation.sides]
            if all(map(mpmath.isfinite, sides)):
                return sides
        raise Undefined("a side has no finite value (a pole, or a number too large)")

    def _finding(self, point: Point, status: Any, left: Any, right: Any, tolerance: Any) -> Finding:
        reason = ""
        if status == "outside":
            digits = next((d for d in range(6, 40) if mpmath.nstr(left, d) != mpmath.nstr(right, d)), 6)
            shown = [mpmath.nstr(side, digits) for side in (left, right)]
            reason = f"At {describe(point)}, the left side is {shown[0]} and the right side is {shown[1]}."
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
