"""Decides a step about random matrices. A difference is a slip only if no other reading explains it."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

from ...edits.neighbours import derived
from ...errors import EcoverifyError, NotationError
from ...notation.building import ONE
from ...notation.queries import constant_value, is_call, parts
from ...notation.tree import Power
from ..expected.reasons import Computed
from ..expected.terms import NotClosed, is_decimal
from ..obligations import Answer
from .results import MatrixResult
from .trial import FromEnsemble, Trial

# What the theory refuses, and shapes that SymPy finds not to fit, are both a ValueError.
_NOT_DERIVED = (NotClosed, ValueError, EcoverifyError, NotationError)


def answer_to(result: MatrixResult) -> Answer | None:
    with suppress(*_NOT_DERIVED):
        return _answer(result)
    return None


def _answer(result: MatrixResult) -> Answer | None:
    guesses = result.spectral.matrices if result.spectral else (None,)
    trial = next(_trials(result, [{"matrix": each} for each in guesses]), None)
    if trial is None:
        return None
    found, own = trial.outcomes(result.steps[0]), {"link": result.at, "used": result.used, "is_result": True}
    if all(found) and trial.may_confirm:
        return Answer(verdict="confirmed", reason=Computed.AGREES(trial.expected), **own)
    if any(found) or not result.may_convict or _is_excused(result, trial):
        return None
    reason, edits = Computed.DIFFERS(trial.expected, trial.detail()), trial.edits()
    right = edits[0].relation.sides[edits[0].path[0]] if edits else trial.formula()
    if not edits and right is not None and trial.is_firm:
        edits = [derived(result.steps[0], right)]
    if not edits:
        reason = reason if right is None else FromEnsemble.WHICH_IS(reason, right)
        return Answer(verdict="unsettled", reason=Computed.MAY_BE_MEANT(reason), **own)
    is_a_value = edits[0].path[0] == 1 and not trial.is_implicit
    reason = Computed.SHOULD_BE(reason, right if is_a_value else edits[0].relation)
    return Answer(verdict="refuted", reason=reason, edits=tuple(edits), **own)


def _is_excused(result: MatrixResult, trial: Trial) -> bool:
    """Whether it is right in another reading, in a special case, on another branch or of another matrix."""
    step = result.steps[0]
    others: list[dict[str, Any]] = [{"step": each} for each in result.steps[1:]]
    if any(each.correlation is None for _, each in result.stated.entries):
        others.append({"unstated": ONE})
    if result.spectral:
        every = product(result.spectral.matrices, ("edge", "outlier"), (1, -1))
        others += [{"matrix": matrix, "kind": kind, "side": side} for matrix, kind, side in every]
    changes = [{name: value} for name in trial.unwritten for value in (0.0, 1.0, -1.0)]
    changes += [a | b for a, b in product(changes, changes) if min(a) < min(b)][:27]
    if any(
        is_call(x, "sqrt") or (isinstance(x, Power) and (constant_value(x.exponent) or 0.5) % 1)
        for x in parts(step)
    ):
        changes += [{name: -trial.points[0][name]} for name in trial.letters]
    return (
        any(map(is_decimal, parts(step)))
        or bool(
            result.spectral
            and not result.spectral.is_named
            and result.is_loose
            and len(result.spectral.matrices) > 1
        )
        or any(trial.could_be_meant_at(trial.points[0] | change) for change in changes)
        or any(any(other.outcomes(other.step)) for other in _trials(result, others, trial.matrix))
    )


def _trials(result: MatrixResult, options: list[Any], matrix: str | None = None) -> Iterator[Trial]:
    """Those that can be derived, at two points or more."""
    for each in options:
        with suppress(*_NOT_DERIVED):
            if (trial := Trial(result, **{"matrix": matrix, **each})).points[1:]:
                yield trial
