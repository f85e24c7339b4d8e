"""What was found at one point of a claim's parameters, by simulation or by algebra."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import inf, nan
from typing import Any

from ..problem.space import Point
from ..result.claims import PointResult, Status
from ..statistics.intervals import Estimate
from ..statistics.trends import FittedLimit

# An observable and a direction in the complex plane: 1 for its real part, 1j for its imaginary part.
Component = tuple[str, complex]
# Estimates along a parameter, to be plotted.
Profile = tuple[tuple[float, Estimate], ...]


@dataclass(frozen=True)
class Evidence:
    """Measured values and the half-widths of their components: enough to judge another formula roughly."""

    point: Point
    values: Mapping[str, complex]
    widths: Mapping[Component, float] = field(default_factory=dict)

    def shifted(self, *moves: tuple[Component, int]) -> dict[str, complex]:
        """The values with components moved by one half-width, up (+1) or down (-1)."""
        values = dict(self.values)
        for component, sign in moves:
            values[component[0]] += sign * component[1] * self.widths[component]
        return values


@dataclass(frozen=True)
class Finding:
    """`near` and `far` are the least and greatest discrepancy that the interval allows.

    `is_ratio` says that the ratio of the sides was judged.
    `profiles` holds, by size, the curve behind a crossing or an exponent. `is_ambiguous` says that another
    root of the system has the opposite status.
    """

    result: PointResult
    near: float = 0.0
    far: float = inf
    evidence: tuple[Evidence, ...] = ()
    by_size: tuple[Estimate, ...] = ()
    limit: FittedLimit | None = None
    is_ratio: bool = False
    is_constant: bool = False
    profiles: tuple[tuple[float | None, Profile], ...] = ()
    is_ambiguous: bool = False

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def gap(self) -> float:
        """The measured discrepancy."""
        return min(max(abs(self.result.measured - self.result.predicted), self.near), self.far)

    @property
    def width(self) -> float:
        low, high = self.result.interval
        return (high - low) / 2

    def in_tolerances(self, amount: float) -> float:
        return amount / (self.result.tolerance or 1e-300)


def unjudged(point: Point, status: Status, reason: str, **known: Any) -> Finding:
    blank = {"predicted": nan, "measured": nan, "interval": (-inf, inf), "tolerance": nan} | known
    return Finding(PointResult(parameters=point, status=status, reason=reason, **blank))


def with_role(finding: Finding, role: str) -> Finding:
    return replace(finding, result=replace(finding.result, role=role))
