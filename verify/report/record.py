"""report.json. Its format is described in docs/report-json.md."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from numbers import Complex, Integral, Real
from typing import Any

from ..phrasing import words
from ..result.claims import PointResult, Result
from ..result.manuscripts import DisplayResult, ModelResult, StepResult
from ..result.run import Run
from ..running.versions import versions
from .coverage import Unchecked
from .displays import notes
from .findings import RunFinding, findings
from .places import public_name, written
from .symbols import recorded
from .wording import derivation_checks, number

FORMAT = 1


def _strict(value: Any) -> Any:
    """`value` in the types of strict JSON, NumPy's scalars included."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return _strict(float(value))
    if isinstance(value, Complex):
        return number(complex(value), 17)
    return _strict(value.tolist()) if hasattr(value, "tolist") else str(value)


def _parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: "inf" if value == math.inf else value for name, value in values.items()}


def _point(point: PointResult) -> dict[str, Any]:
    record = {
        "parameters": _parameters(point.parameters),
        "predicted": point.predicted.real,
        "measured": point.measured.real,
        "interval": point.interval,
        "draws": point.draws,
        "tolerance": point.tolerance,
        "status": point.status,
        "role": point.role,
    }
    if point.imaginary is not None or point.predicted.imag or point.measured.imag:
        record["imaginary"] = {
            "predicted": point.predicted.imag,
            "measured": point.measured.imag,
            "interval": point.imaginary or (point.measured.imag, point.measured.imag),
        }
    optional = {
        "reason": point.reason,
        "sizes": [asdict(size) for size in point.sizes],
        "power": point.power,
        "failures": point.failures,
    }
    return record | {key: value for key, value in optional.items() if value}


def _claim(result: Result) -> dict[str, Any]:
    claim, origin, validity = result.claim, written(result), result.validity
    return {
        "id": claim.id,
        "title": claim.title,
        "source": claim.source,
        "note": claim.note,
        "expect": claim.expect,
        "kind": claim.kind,
        "quoted": claim.quoted,
        "verdict": result.verdict,
        "reason": result.reason,
        "method": result.method,
        "equation": result.equation,
        "latex": result.latex,
        "definitions": result.definitions,
        "model": [{"text": text, "latex": latex} for text, latex in result.model],
        "label": claim.label,
        "written": origin and {"file": public_name(origin.path), "line": origin.line},
        "measured": result.measured,
        "operator": result.operator,
        "rtol": result.rtol,
        "atol": result.atol,
        "resolution": result.resolution,
        "distance": result.distance,
        "constants": dict(result.constants),
        "axis": result.axis,
        "points": [_point(point) for point in result.points],
        "counterexample": result.counterexample and _point(result.counterexample),
        "validity": validity and asdict(validity) | {"fixed": _parameters(validity.fixed)},
        "suggestions": [asdict(suggestion) for suggestion in result.suggestions],
        "derived": [asdict(limit) for limit in result.derived],
        "derivations": [{"title": title, "check": check} for title, check, _ in derivation_checks(result)],
        "mutants": result.mutants and asdict(result.mutants),
        "replay": result.replay,
        "seconds": result.seconds,
        "mutant_seconds": result.mutant_seconds,
    }


def _finding(finding: RunFinding) -> dict[str, Any]:
    return {
        "title": finding.title,
        "kind": finding.kind,
        "weight": finding.weight,
        "expected": finding.expected,
        "claims": [failed.claim.id for failed, _ in finding.shown],
        "holds": [beside and beside.claim.id for _, beside in finding.shown],
    }


def _step(step: StepResult) -> dict[str, Any]:
    return {
        "line": step.line,
        "status": step.status,
        "method": step.method,
        "reason": step.reason,
        "read": step.read,
        "choices": step.choices,
        "guesses": step.guesses,
        "result": step.is_result,
        "unfinished": step.unfinished if step.status == "open" else None,
        "suspects": [{"file": public_name(each.path), "line": each.line} for each in step.suspects],
        "given": [premise.name for premise in step.given],
        "premises": [
            {
                "file": public_name(premise.path),
                "line": premise.line,
                "label": premise.label,
                "latex": premise.latex,
            }
            for premise in step.given
        ],
        "suggestions": [
            {"change": edit.change, "line": edit.line, "old": edit.old, "new": edit.new}
            | {"source": edit.before + edit.new + edit.after, "latex": edit.latex}
            for edit in step.suggestions
        ],
        "measured": step.measurement and step.measurement.measured,
        "points": [_point(point) for point in step.measurement.points] if step.measurement else [],
    }


def _model(model: ModelResult) -> dict[str, Any]:
    return {
        "file": public_name(model.path),
        "line": model.line,
        "toml": model.toml,
        "assumed": [words(each) for each in model.assumed],
        "parameters": None if model.point is None else _parameters(model.point),
        "chosen": model.chosen,
        "testable": model.testable,
    }


def _display(display: DisplayResult) -> dict[str, Any]:
    return {
        "file": public_name(display.path),
        "line": display.line,
        "last_line": display.last_line,
        "cell": display.cell,
        "inline": display.inline,
        "label": display.label,
        "status": display.status,
        "numbers": [number for _, number in display.numbers],
        "lapsed": display.lapsed,
        "latex": display.latex,
        "steps": [_step(step) for step in display.steps],
    }


def record(run: Run, unchecked: Unchecked) -> str:
    report = {
        "format": FORMAT,
        "seed": run.seed,
        "alpha": run.alpha,
        "profile": run.profile,
        "strict": run.strict,
        "versions": versions(),
        "exit_status": run.exit_status,
        "seconds": run.seconds,
        "claims": [_claim(result) for result in run.results],
        "displays": [_display(display) for display in run.displays],
        "symbols": [recorded(row) for manuscript in run.manuscripts for row in manuscript.symbols],
        "models": [_model(model) for manuscript in run.manuscripts for model in manuscript.models],
        "notes": list(notes(run)),
        "omissions": [
            {"kind": each.kind, "file": public_name(each.path), "line": each.line, "message": each.message}
            for each in run.omissions
        ],
        "findings": [_finding(finding) for finding in findings(run)],
        "unchecked": [
            {"label": found.label, "file": public_name(found.origin.path), "line": found.origin.line}
            for found in unchecked
        ],
    }
    return json.dumps(_strict(report), allow_nan=False) + "\n"
