"""The estimate of a claim that is not yet decided, and what more time would buy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf, isfinite, sqrt
from time import monotonic
from typing import Protocol

from ..problem.formula import Formula
from ..problem.prepare import Problem
from ..problem.space import describe
from ..sampling.deadline import OutOfTime, duration
from ..search.findings import Finding
from .conclusion import against, most_doubtful
from .measuring.planning import draws_factor

# What a longer run would show is forecast for this many times the time so far.
_LONGER = 4


class Onlooker(Protocol):
    """Follows one claim. It may make the claim wait, but never changes what is found."""

    def estimated(self, words: str, /) -> None: ...

    def failed(self) -> None:
        """The verdict is FAIL, and any further draws only explain it."""


_ONLOOKER: ContextVar[Onlooker | None] = ContextVar("onlooker", default=None)


@contextmanager
def followed_by(onlooker: Onlooker) -> Iterator[None]:
    token = _ONLOOKER.set(onlooker)
    try:
        yield
    finally:
        _ONLOOKER.reset(token)


class SoFar:
    """The latest `findings` of a check. The clock that it reads serves only its words."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._began, self._words = problem, monotonic(), ""
        self.findings: list[Finding] = []

    def note(self, formula: Formula, findings: Sequence[Finding], least: float, most: float) -> None:
        """The draws will grow by a factor of at `least` before any verdict, and the budget allows `most`."""
        if not (drawn := [finding for finding in findings if finding.result.draws]):
            return
        self.findings = drawn
        pending = [finding for finding in drawn if finding.status != "inside"] or drawn
        measured = [finding for finding in pending if finding.evidence] or pending
        shown = most_doubtful([finding for finding in measured if finding.status == "outside"] or measured)
        outlook = _outlook(shown, monotonic() - self._began, least, most)
        self._words = f"{_estimate(self._problem, formula, shown)} {outlook}".strip()
        if (onlooker := _ONLOOKER.get()) is not None:
            onlooker.estimated(self._words)

    def failed(self, formula: Formula, failure: Finding) -> None:
        if (onlooker := _ONLOOKER.get()) is not None:
            onlooker.estimated(f"It fails: {against(self._problem, formula, failure)}. Repairs are sought.")
            onlooker.failed()

    def reason(self, late: OutOfTime) -> str:
        return f"{late} {self._words}".strip()


def _estimate(problem: Problem, formula: Formula, finding: Finding) -> str:
    result = finding.result
    opening = f"After {result.draws:,} draws at {describe(result.parameters)}"
    if not finding.evidence:
        return f"{opening}, there is no estimate yet{f': {result.reason}' if result.reason else ''}."
    doubt = f" That is not to be relied on: {result.reason}." if result.reason else ""
    return f"{opening}, {against(problem, formula, finding)}.{doubt}"


def _outlook(finding: Finding, seconds: float, least: float, most: float) -> str:
    """Noise falls as the root of the time. The allowance for the shape of a correction does not."""
    if not finding.evidence or finding.result.reason or not isfinite(finding.width):
        return ""
    fixed = min(finding.limit.allowance, finding.width) if finding.limit else 0.0
    narrower = fixed + (finding.width - fixed) / sqrt(_LONGER)
    bought = f"Another {_wait(seconds, _LONGER)} would narrow that to about ± {narrower:.2g}"
    # A discrepancy may yet have to repeat on fresh draws.
    needed = {"inside": 1.0, "outside": 2.0}.get(finding.status) or draws_factor(finding)
    if needed == inf:
        return f"{bought}."
    if needed > max(most, least):
        return f"{bought}. If the estimate stands, the budget will end before a verdict."
    return f"{bought}. If the estimate stands, a verdict is about {_wait(seconds, max(needed, least))} away."


def _wait(seconds: float, factor: float) -> str:
    return duration(max(seconds * (factor - 1), 1))
