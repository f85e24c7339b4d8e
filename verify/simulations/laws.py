"""Checks a law with free constants. Its points are fixed beforehand and share alpha: there is no search."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import isfinite, prod

import numpy as np

from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.space import Point, describe
from ..problem.statements.laws import FreeConstants, fitted
from ..result.claims import Result
from ..sampling.deadline import OutOfTime
from ..search.curves import main_axis, trace
from ..search.findings import Finding
from ..settings import Settings
from ..statistics.stopping import Spending
from .conclusion import conclude, number
from .measuring.assessment import assess
from .measuring.constants import best_constants
from .measuring.staging import REPAIRING, Fetch, Stages, worst_outside
from .plot_data import law_sketch
from .slips.refitted import (
    Misfit,
    misfit_of_exponents,
    misfit_of_values,
    refitted_mutants,
    refitted_repairs,
)
from .slips.repairs import CONFIRMING_ALPHA
from .slips.tally import with_mutants
from .so_far import SoFar

# A point is left once its interval is this many tolerances wide, and then the constants are fitted again.
_ROUNDS = (1e9, 2.0, 0.8, 0.4, 0.2, 0.0)
_MOST_POINTS = 120

# The findings at some points, once their intervals are no wider than so many tolerances.
Measure = Callable[[Formula, Sequence[Point], float], list[Finding]]


@dataclass(frozen=True)
class _LawFit:
    """The findings of a formula whose free constants have been given `constants`."""

    formula: Formula
    constants: dict[str, float]
    findings: list[Finding]
    failure: Finding | None

    @property
    def passes(self) -> bool:
        return all(finding.status == "inside" for finding in self.findings)

    @property
    def usable(self) -> list[Finding]:
        return [f for f in self.findings if f.evidence and not f.result.reason and isfinite(f.width)]


def judge_law(problem: Problem, formula: Formula, settings: Settings, fetch: Fetch) -> Result:
    law = problem.law
    assert law is not None
    result = _Check(problem, formula, settings, fetch).result()
    if not (
        law.judges_exponent and result.verdict == "pass" and _has_one_prefactor(problem, formula, result)
    ):
        return result
    # The exponent says nothing of how the prefactor depends on the other parameters.
    second = _Check(
        replace(problem, law=replace(law, judges_exponent=False)), formula, settings, fetch
    ).result()
    if second.verdict != "pass":
        return replace(second, reason=f"The exponent of {problem.size} holds. {second.reason}")
    return replace(result, reason=f"{result.reason} One prefactor suits all the points.")


def _has_one_prefactor(problem: Problem, formula: Formula, result: Result) -> bool:
    """Whether the law uses a parameter that varies, and not in its exponent."""
    varies = any(len(axis.values) > 1 and formula.uses(axis.name) for axis in problem.space.axes)
    return varies and len({point.predicted for point in result.points}) == 1


@dataclass(frozen=True)
class _Check:
    problem: Problem
    formula: Formula
    settings: Settings
    fetch: Fetch

    @property
    def law(self) -> FreeConstants:
        assert self.problem.law is not None
        return self.problem.law

    @cached_property
    def so_far(self) -> SoFar:
        return SoFar(self.problem)

    def result(self) -> Result:
        problem, settings, sets = self.problem, self.settings, self._sets()
        alpha = settings.alpha / settings.family / sum(map(len, sets))
        measure = self._measure("main", alpha, settings.effort.budget, sum(map(len, sets)), self.so_far)
        try:
            fits = [self._fit(self.formula, points, measure) for points in sets]
        except OutOfTime as late:
            if not (seen := self.so_far.findings):
                raise
            result = conclude(problem, self.formula, seen, None, method="simulation", axis=main_axis(problem))
            return replace(result, verdict="inconclusive", reason=self.so_far.reason(late))
        worst = min(fits, key=lambda fit: (fit.failure is None, fit.passes))
        findings, axis = [finding for fit in fits for finding in fit.findings], main_axis(problem)
        method = "data" if problem.groups else "simulation"
        result = conclude(
            problem, worst.formula, findings, worst.failure, settings.alpha, method=method, axis=axis
        )
        result = replace(
            result,
            reason=f"{result.reason} {self._fitted(worst, len(fits))}".rstrip(),
            constants=worst.constants,
            definitions=replace(problem.mathematics, scope=worst.formula.scope).shown_definitions(),
        )
        if not self.law.judges_exponent and not any(finding.is_ratio for finding in findings):
            traced = (trace(problem, fit.formula, axis, [f.result for f in fit.findings]) for fit in fits)
            result = replace(result, curves=tuple(curve for curves in traced for curve in curves))
        result = replace(
            result, sketches=result.sketches + law_sketch(problem, worst.formula, worst.findings)
        )
        return self._with_slips(result, worst) if worst.usable else result

    def _sets(self) -> list[list[Point]]:
        """The points, in sets that share their constants."""
        points = self._points()
        own = [a.name for a in self.problem.space.axes if self.law.is_local and not self._depends_on(a.name)]
        sets: dict[tuple[object, ...], list[Point]] = {}
        for point in points:
            sets.setdefault(tuple(point[name] for name in own), []).append(point)
        return [points] if self.law.judges_exponent or len(sets) == len(points) else list(sets.values())

    def _depends_on(self, name: str) -> bool:
        return self.formula.uses(name) or name == self.problem.over

    def _points(self) -> list[Point]:
        problem, space = self.problem, self.problem.space
        if problem.groups:
            return [group.point for group in problem.groups.members]
        for count in (2,) if self.law.judges_exponent else (9, 5, 3, 2):
            values = [
                a.grid()
                if a.name == problem.over or not a.is_range
                else a.spread(count if self._depends_on(a.name) else 3)
                for a in space.axes
            ]
            if prod(map(len, values)) <= _MOST_POINTS / len(space.ranges or [1]):
                break
        every = ({a.name: v for a, v in zip(space.axes, row, strict=True)} for row in product(*values))  # pyright: ignore
        return list(filter(space.admits, every)) or space.landmarks(self.settings.effort.corners)

    def _measure(
        self, stream: str, alpha: float, budget: float, count: int, so_far: SoFar | None = None
    ) -> Measure:
        """The measure that gives the verdict has `so_far`."""
        problem = self.problem
        if groups := problem.groups:
            members = {tuple(group.point.values()): group for group in groups.members}

            def rows(formula: Formula, point: Point) -> Finding:
                samples = groups.samples(
                    members[tuple(point.values())], problem.drawn(formula.observables), slice(None)
                )
                return assess(problem, formula, point, samples, alpha)

            return lambda formula, points, sharpest: [rows(formula, point) for point in points]
        rounds = 1 if self.law.judges_exponent else len(_ROUNDS)
        stages = Stages(
            problem,
            self.fetch,
            stream,
            Spending(alpha / rounds),
            budget,
            self.settings.effort.boldness,
            count,
        )
        if so_far and self.law.judges_exponent:
            # Nothing is fitted across the points, so only a FAIL has to share alpha among them.
            stages.spending, stages.refuting = Spending(self.settings.alpha, for_pass=True), stages.spending

        def measure(formula: Formula, points: Sequence[Point], sharpest: float) -> list[Finding]:
            # In the first round the constants are not yet fitted, and the prediction means nothing.
            stages.noted = so_far.note if so_far and sharpest != _ROUNDS[0] else None
            return stages.judge(formula, points, until_failure=self.law.judges_exponent, sharpest=sharpest)

        return measure

    def _fit(self, formula: Formula, points: Sequence[Point], measure: Measure) -> _LawFit:
        free = self.law.free
        if self.law.judges_exponent:
            findings = measure(formula, points, 0.0)
            shown = worst_outside(findings) or findings[0]
            prefactor = [e.value for e in shown.by_size if e.width < abs(e.value) / 20][-1:]
            constants = dict(zip(free, prefactor, strict=False)) if len(free) == 1 else {}
            return _LawFit(fitted(formula, constants), constants, findings, worst_outside(findings))
        values, was_refuted = np.ones(len(free)), False
        for sharpest in (*_ROUNDS, 0.0):
            constants = dict(zip(free, values.tolist(), strict=True))
            own = fitted(formula, constants)
            fit = _LawFit(own, constants, measure(own, points, 2.0 if was_refuted else sharpest), None)
            if (fit.passes and sharpest != _ROUNDS[0]) or not fit.usable:
                break
            values, is_refuted = best_constants(self.problem, own, fit.usable, values)
            if is_refuted and was_refuted and (failure := worst_outside(fit.findings)):
                return replace(fit, failure=failure)
            was_refuted = is_refuted
        return fit  # pyright: ignore[reportPossiblyUnboundVariable]

    def _fitted(self, fit: _LawFit, sets: int) -> str:
        values = ", ".join(f"{name} = {number(value)}" for name, value in fit.constants.items())
        if self.law.judges_exponent:
            said = "The tolerance applies to the exponent, so a slowly varying factor would go unseen."
            at = f" at {describe(fit.findings[0].result.parameters)}" * (
                len(fit.findings) > 1 and not fit.failure
            )
            return "" if fit.failure else said + f" The largest sizes give {values}{at}." * bool(values)
        if fit.failure:
            return f"No constants suited all the points; the best fit is {values}."
        return f"The fit gives {values}{f' for one of {sets} sets of points' * (sets > 1)}."

    def _with_slips(self, result: Result, fit: _LawFit) -> Result:
        if result.verdict == "pass":
            return with_mutants(result, lambda: refitted_mutants(fit.formula, self._misfit(fit)))
        if fit.failure is None:
            return result
        self.so_far.failed(fit.formula, fit.failure)
        points = [dict(finding.result.parameters) for finding in fit.findings]
        fresh = self._measure(
            "repair", CONFIRMING_ALPHA, REPAIRING * self.settings.effort.boldness, len(points)
        )
        with suppress(OutOfTime):
            suggestions = refitted_repairs(
                self.problem,
                fit.formula,
                self._misfit(fit),
                lambda edited: self._fit(edited, points, fresh).passes,
            )
            return replace(result, suggestions=suggestions)
        return result

    def _misfit(self, fit: _LawFit) -> Misfit:
        if self.law.judges_exponent:
            return misfit_of_exponents(self.problem, fit.formula, fit.usable)
        return misfit_of_values(self.problem, fit.formula, fit.usable, np.array(list(fit.constants.values())))
