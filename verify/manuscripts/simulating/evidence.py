"""The numbers behind a step's status, as a claim's result would hold them, and as the details of a reason."""

from dataclasses import replace
from math import isfinite

from ...claim import Claim
from ...notation.printing import to_text
from ...notation.tree import names
from ...problem.space import describe
from ...reasons import Plain, Reason
from ...result.claims import Result
from .near_edits import Gauge
from .outcomes import StepOutcome
from .reasons import Measured
from .trials import COARSE, is_usable

_VERDICTS = {"agrees": "pass", "differs": "fail"}


def _telling(outcome: StepOutcome) -> Gauge | None:
    """The comparison that speaks for the step: the worst, at the deciding point if that is bad enough."""
    trial = outcome.trial
    own = [trial.gauges[probe] for probe in trial.probes(trial.deciding)]
    outside = [each for each in (*own, *trial.gauges.values()) if each.finding.status == "outside"]
    if outcome.kind in ("differs", "beside") and outside:
        own = [each for each in outside if each in own] or outside
    return max(
        own, key=lambda each: each.finding.far / each.scale if is_usable(each) else 1e300, default=None
    )


def _place(gauge: Gauge) -> dict[str, float]:
    return {**gauge.probe.point, **gauge.probe.shown}


def said(outcome: StepOutcome) -> tuple[Reason, Reason | None, Reason | None]:
    """Where it was tested, what was measured there, and what kept that from deciding, if anything."""
    trial, gauge = outcome.trial, _telling(outcome)
    if gauge is None:
        return Measured.AT(describe(trial.home)), None, Measured.NO_DRAWS
    result, place = gauge.finding.result, describe(_place(gauge))
    others = len({tuple(each.probe.point.values()) for each in trial.usable}) - 1
    where = Measured.AT(place)
    if trial.is_in_a_limit:
        where = Measured.IN_ITS_LIMIT(place)
    elif outcome.agrees:
        where = Measured.AT_SEVERAL(place, others) if others > 0 else Measured.AT_ONE(place)
    if not is_usable(gauge):
        causes = tuple(Measured.FAILED(count, cause) for cause, count in result.failures.items())
        trouble = Plain.QUOTED(result.reason.rstrip(".")) if result.reason else Measured.NO_INTERVAL
        return where, None, Measured.BECAUSE(trouble, causes) if causes else trouble
    is_exact = gauge.finding.width <= 1e-6 * gauge.scale
    measured, predicted = result.measured.real, result.predicted.real
    if is_exact:
        return where, Measured.EXACT_VALUES(gauge.probe.label, measured, predicted), None
    return where, Measured.VALUES(gauge.probe.label, measured, gauge.finding.width, predicted), None


def measurement(outcome: StepOutcome) -> Result:
    trial, telling = outcome.trial, _telling(outcome)
    gauges = [each for each in trial.gauges.values() if isfinite(abs(each.finding.result.measured))]
    points = {
        each: replace(each.finding.result, parameters=_place(each), tolerance=COARSE * each.scale)
        for each in gauges
    }
    shown = [name for each in gauges[:1] for name in each.probe.shown]
    along = [
        name
        for name in shown
        if len({each.probe.shown[name] for each in gauges if each.probe.point == trial.home}) > 1
    ]
    varied = [name for name in trial.home if len({each.probe.point[name] for each in gauges}) > 1]
    used = names(trial.test.filled(trial.test.skeleton))
    return Result(
        claim=Claim(id="step", over=next(iter(along), None)),
        verdict=_VERDICTS.get(outcome.kind, "inconclusive"),  # pyright: ignore[reportArgumentType]
        reason="",
        method="simulation",
        equation=to_text(trial.test.skeleton),
        measured=telling.probe.label if telling else "",
        rtol=COARSE,
        points=tuple(points.values()),
        counterexample=points.get(telling) if telling and outcome.kind == "differs" else None,
        axis=next(iter([*along, *(name for name in varied if name in used), *varied]), None),
    )
