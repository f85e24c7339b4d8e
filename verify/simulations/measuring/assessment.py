"""Judges a formula at one point, on the draws in hand."""

from collections import Counter
from dataclasses import replace
from math import hypot, inf

import numpy as np

from ....numerics.model import Outcome
from ...problem.formula import Bound, Formula
from ...problem.prepare import Problem
from ...problem.scope import Scope, Undefined
from ...problem.space import Point
from ...problem.tables.error_bars import Means
from ...result.claims import PointResult, SizeResult, Status
from ...sampling.request import Sample
from ...search.findings import Evidence, Finding, unjudged
from ...search.other_roots import rival_root
from ...statistics.doubts import FEWEST_DRAWS, Doubt
from ...statistics.intervals import NEGLIGIBLE_MISSING
from .doubted import doubted
from .exponents import compare_exponents
from .measurement import Samples, measurement_of
from .propagation import NO_VALUE, Comparison, Unmeasured, compare, is_unusable, plain
from .statistic_draws import StatisticDraws, derive


def reach(real: tuple[float, float], imaginary: tuple[float, float], bound: Bound) -> tuple[float, float]:
    """The least and greatest violation within a box of (measured - predicted). Below zero, a bound holds."""
    if bound != "=":
        return real if bound == "<=" else (-real[1], -real[0])
    near = hypot(*(max(low, -high, 0) for low, high in (real, imaginary)))
    return near, hypot(*(max(-low, high) for low, high in (real, imaginary)))


def assess(problem: Problem, formula: Formula, point: Point, samples: Samples, alpha: float) -> Finding:
    """The interval for (measured - predicted) at level `alpha`, and where it lies against the tolerance."""
    finding = _assessed(problem, formula, point, samples, alpha)
    if not (finding.evidence and any(map(formula.uses, formula.scope.unknowns))):
        return finding

    def judge(scope: Scope) -> Status:
        there = _assessed(problem, replace(formula, scope=scope), point, samples, alpha)
        return there.status if there.evidence else "undefined"

    rival = rival_root(problem, formula.scope, finding.result, finding.evidence[0].values, judge)
    if rival is None:
        return finding
    result = replace(finding.result, status="undecided", reason=rival.reason)
    return replace(finding, result=result, is_ambiguous=rival.is_sure)


def _assessed(problem: Problem, formula: Formula, point: Point, samples: Samples, alpha: float) -> Finding:
    draws = sum(map(_draws, samples.values()))
    try:
        with np.errstate(all="ignore"):
            samples = {size: derive(problem, formula, point, size, one) for size, one in samples.items()}
            if problem.statistic == "every":
                finding = _every_draw(problem, formula, point, next(iter(samples.values())))
            else:
                finding = _estimated(problem, formula, point, samples, alpha)
    except Undefined as error:
        finding = unjudged(point, error.status, str(error))
    failures = dict(sum((_failures(part) for one in samples.values() for part in one.parts()), Counter()))
    result = replace(finding.result, draws=draws, failures=failures)
    profiles = finding.profiles or tuple(
        (size and problem.size_value(size), one.profile)
        for size, one in samples.items()
        if isinstance(one, StatisticDraws) and one.profile
    )
    return replace(finding, result=result, profiles=profiles)


def _draws(sample: Sample) -> int:
    return sample.runs if isinstance(sample, Means) else sample.draws


def _failures(sample: Sample) -> Counter[str]:
    lost = ~np.all([np.isfinite(v).reshape(len(v), -1).all(axis=1) for v in sample.values.values()], axis=0)
    codes = np.zeros(lost.sum(), dtype=int) if sample.outcomes is None else sample.outcomes[lost]
    return Counter(
        {Outcome(int(code)).message: int(n) for code, n in zip(*np.unique_counts(codes), strict=True)}
    )


def _every_draw(problem: Problem, formula: Formula, point: Point, sample: Sample) -> Finding:
    columns = [sample.values[name] + 0.0 for name in formula.observables]
    whole = np.flatnonzero(np.all(np.isfinite(columns), axis=0))
    if not len(whole):
        return doubted(unjudged(point, "undecided", ""), Doubt.MISSING)
    rows = [{n: plain(c[i]) for n, c in zip(formula.observables, columns, strict=True)} for i in whole]
    full = {**problem.defaults, **point}
    measured, predicted = formula.compare(full, rows)
    if is_unusable(measured, predicted, formula).any():
        raise Undefined(f"{NO_VALUE} in some draws")
    sign = {"=": None, "<=": 1, ">=": -1}[formula.form.bound]
    gaps = np.abs(measured - predicted) if sign is None else sign * np.real(measured - predicted)
    tolerances = problem.tolerance(predicted)
    worst = int(np.argmax(gaps / np.maximum(tolerances, 1e-150)))
    lost = len(whole) < (1 - NEGLIGIBLE_MISSING) * len(columns[0])
    status = "outside" if gaps[worst] > tolerances[worst] else "undecided" if lost else "inside"
    result = PointResult(
        parameters=point,
        predicted=plain(predicted[worst]),
        measured=plain(measured[worst]),
        interval=(float(measured[worst].real), float(measured[worst].real)),
        tolerance=float(tolerances[worst]),
        status=status,
    )
    evidence = tuple(Evidence(point, row) for row in (rows[worst], *rows[:4]))
    finding = Finding(result, float(gaps[worst]), float(gaps[worst]), evidence)
    return doubted(finding, Doubt.MISSING if status == "undecided" else None)


def _estimated(problem: Problem, formula: Formula, point: Point, samples: Samples, alpha: float) -> Finding:
    if not problem.has_means and min(map(_draws, samples.values())) < FEWEST_DRAWS:
        return doubted(unjudged(point, "undecided", ""), Doubt.FEW)
    measurement = measurement_of(problem, formula.observables, point, samples, alpha)
    found = (compare_exponents if problem.law and problem.law.judges_exponent else compare)(
        formula, measurement
    )
    if isinstance(found, Unmeasured):
        return doubted(replace(unjudged(point, "undecided", ""), by_size=found.by_size), found.doubt)
    imaginary, predicted = found.imaginary, found.predicted
    tolerance = problem.rtol if found.is_ratio else float(problem.tolerance(predicted))
    real = found.real.judged_at(predicted.real, tolerance)
    near, far = reach(
        (real.low - predicted.real, real.high - predicted.real),
        (imaginary.low - predicted.imag, imaginary.high - predicted.imag)
        if imaginary
        else (-predicted.imag, -predicted.imag),
        formula.form.bound,
    )
    status = "inside" if far <= tolerance else "outside" if near > tolerance else "undecided"
    is_constant = _is_constant(problem, formula, point, samples)
    doubt = (
        Doubt.TWO_SIZES if len(samples) < 3 and None not in samples else _doubt(found, status, is_constant)
    )
    if status == "undecided" and found.real.allowance > max(tolerance, found.real.estimate.width / 3):
        doubt = doubt or (Doubt.FAR if tolerance > 0 else None)
    if status == "undecided" and found.real.is_too_close(tolerance):
        doubt = doubt or Doubt.CLOSE
    doubt = Doubt.NO_SPREAD if doubt == Doubt.CONSTANT and problem.has_means else doubt
    limit = None if None in samples else found.real
    fitted = limit.power if limit and not limit.logarithmic else None
    result = PointResult(
        parameters=point,
        predicted=predicted,
        measured=plain(complex(real.value, imaginary.value if imaginary else 0)),
        interval=(real.low, real.high),
        imaginary=imaginary and (imaginary.low, imaginary.high),
        tolerance=tolerance,
        status=status,
        sizes=tuple(
            SizeResult(problem.size_value(size), e.value, (e.low, e.high), _draws(samples[size]))
            for size, e in (found.slopes or dict(zip(samples, found.by_size, strict=True))).items()
            if size is not None
        ),
        power=limit and (round(fitted, 2) if fitted else problem.power(formula.observables)),
    )
    profiles = ((None, found.profile),) if found.profile else ()
    finding = Finding(
        result, near, far, (found.evidence,), found.by_size, limit, found.is_ratio, is_constant, profiles
    )
    return doubted(finding, doubt)


def _doubt(found: Comparison, status: Status, is_constant: bool) -> Doubt | None:
    """Why the interval does not settle the point, if it does not."""
    real = found.real.estimate
    # Draws yet unseen in a heavy tail could only take the mean further from a prediction on the other side.
    is_behind = real.heavy_side * (real.value - found.predicted.real) > 0 and not found.imaginary
    if status == "outside" and real.doubt == Doubt.HEAVY and is_behind:
        return None
    if doubt := real.doubt or (found.imaginary and found.imaginary.doubt):
        return doubt
    if status == "outside" and is_constant:
        return Doubt.CONSTANT
    ahead = found.real.heading * (found.predicted.real - real.value) > 0
    return Doubt.UNSETTLED if ahead and (status == "outside" or real.width == inf) else None


def _is_constant(problem: Problem, formula: Formula, point: Point, samples: Samples) -> bool:
    """Whether an observable with no known bound never varied, though chance plays a part."""
    if problem.statistic != "mean" or not problem.is_random:
        return False
    if isinstance(last := list(samples.values())[-1], Means):
        return not all(bars.errors.any() for bars in last.bars.values())
    largest = last.values
    unbounded = [name for name in formula.observables if not problem.is_bounded([name])]
    # Beside observables that vary, one that does not is a setting of the run. Zero is a count yet to move.
    constant = [
        largest[name][0]
        for name in unbounded
        if all(np.all(p.values[name] == largest[name][0]) for p in last.parts())
    ]
    if problem.is_certain(point, formula.observables):
        # The rounding of a formula would refute a zero.
        return 0 in constant
    return len(constant) == len(formula.observables) or (0 in constant and not problem.is_built_in)
