"""Checks a cavity solution against the model's own simulator, in the limit of a large size."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import numpy as np

from ....theory.cavity.solving import Rest
from ....theory.cavity.stability import FixedPoint
from ...checking.checker import Checker
from ...claim import Claim
from ...model.stated.building import model_of
from ...notation.tree import unused
from ...report.derivations.cavity_output import CavityLimit, Simulated, state_in_words
from ...result.claims import Result
from ...sampling.deadline import time_limit
from ...sampling.request import Request
from ..matrix_claims import absolute_tolerance
from .asked import Asked

_SIZES = (64, 128, 256, 512)
_PILOT_SIZE, _PILOT_DRAWS = 256, 16
_PLOTTED_SIZE, _PLOTTED_DRAWS = 256, 12
# A second moment of a model that is slow to rest needs more than a claim's usual budget.
_PATIENCE = 5
_WORST_FIRST = ("fail", "error", "inconclusive", "pass")


def _draws(
    asked: Asked,
    checker: Checker,
    points: list[Mapping[str, float]],
    names: tuple[str, ...],
    size: int,
    count: int,
) -> list[Mapping[str, np.ndarray]]:
    model = model_of(replace(asked.model, until="rest", conditions=()))
    requests = [Request(model, {**point, str(model.size): size}, names, count, "pilot") for point in points]
    with time_limit(checker.max_time), checker.sampler() as sampler:
        return [sample.values for sample in sampler.fetch(requests)]


def _claim(asked: Asked, name: str, point: Mapping[str, float], value: float, pilot: np.ndarray) -> Claim:
    right = unused("derived", {*point, *asked.table.observe})
    where = f" at {asked.swept[0]} = {point[asked.swept[0]]:.4g}" if asked.swept else ""
    return Claim(
        id=f"{name}{where}".replace(" at ", ".").replace(" = ", "-"),
        title=f"{name}{where}",
        model=replace(asked.table, until="rest"),
        equation=f"{name} = {right}",
        where={right: repr(value)},
        parameters={**point, str(asked.model.size): inf},
        # The method drops terms of order 1/size.
        power=1,
        sizes=_SIZES,
        atol=absolute_tolerance([*pilot], value),
    )


def _stable_points(derived: CavityLimit, asked: Asked) -> list[tuple[Mapping[str, float], FixedPoint]]:
    found = derived.sweep.examined.items() if derived.sweep else [(0.0, derived.fixed_point)]
    return [
        ({**asked.point, derived.sweep.name: value} if derived.sweep else asked.point, each)
        for value, each in found
        if each and each.rest == Rest.STABLE
    ]


def _verdict(derived: CavityLimit, results: tuple[Result, ...]) -> Result:
    """No PASS unless the fixed point is stable wherever it was asked for."""
    lines = [f"{each.claim.title}: {each.verdict.upper()}. {each.reason}" for each in results]
    worst = min(results, key=lambda each: _WORST_FIRST.index(each.verdict), default=None)
    if worst and (derived.stable or worst.verdict != "pass"):
        return replace(worst, reason="\n".join(lines))
    unstable = next((each for each in derived.examined if each.rest != Rest.STABLE), None)
    cause = state_in_words(unstable.rest) if unstable else "No observable has a derived limit to compare."
    cause = f"In part of the range: {cause}" if derived.sweep and results else cause
    return Result(claim=Claim(id="derive"), verdict="inconclusive", reason="\n".join([cause, *lines]))


def checked(derived: CavityLimit, asked: Asked, checker: Checker) -> CavityLimit:
    names, stable = tuple(derived.equations.observables), _stable_points(derived, asked)
    if not (names and stable):
        return replace(derived, check=_verdict(derived, ()))
    # Near a boundary a small system often has no fixed point, so a range is checked further inside.
    inside = [each for each in stable if each[1].gain < 0.7] or stable
    chosen = [inside[k] for k in sorted({len(inside) // 3, len(inside) - 1})]
    pilots = _draws(asked, checker, [point for point, _ in chosen], names, _PILOT_SIZE, _PILOT_DRAWS)
    claims = [
        _claim(asked, name, point, float(value), pilot[name])
        for (point, found), pilot in zip(chosen, pilots, strict=True)
        for name, value in zip(names, found.observables, strict=True)
        if np.isfinite(value)
    ]
    patient = replace(checker, settings=replace(checker.settings, patience=_PATIENCE))
    derived = replace(derived, check=_verdict(derived, patient.results(claims) if claims else ()))
    if not derived.sweep:
        return derived
    draws = _draws(asked, checker, [point for point, _ in stable], names, _PLOTTED_SIZE, _PLOTTED_DRAWS)
    places = [point[derived.sweep.name] for point, _ in stable]
    return replace(derived, simulated=Simulated(f"{asked.model.size} = {_PLOTTED_SIZE}", places, draws))
