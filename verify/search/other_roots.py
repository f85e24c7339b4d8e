"""Finds out whether a point's status rests on which root of the claim's `system` was taken."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from ..problem.formula import numbers_of
from ..problem.prepare import Problem
from ..problem.roots import at_other_roots
from ..problem.scope import Scope, Undefined, Values
from ..problem.sources import admission
from ..result.claims import PointResult, Status


class Rival(NamedTuple):
    """Another root, in words. `is_sure` says that the opposite was found there, so more draws cannot help."""

    reason: str
    is_sure: bool


def rival_root(
    problem: Problem,
    scope: Scope,
    found: PointResult,
    measured: Mapping[str, complex],
    judge: Callable[[Scope], Status],
) -> Rival | None:
    """A root at which `judge` does not find the same, if one counts.

    A failure must hold at every root that meets the assumptions. Agreement counts at the root that the
    guesses lead to, unless another lies plainly nearer to them.
    """
    if found.status not in ("inside", "outside"):
        return None
    point, agrees, rival = dict(found.parameters), found.status == "inside", None
    used = scope.measures(*scope.system, *scope.unknowns.values())
    given = {**problem.defaults, **point, **{name: measured[name] for name in used}}
    for root, other in _roots(scope, tuple(given.items()), agrees):
        if admission(replace(problem.mathematics, scope=other), problem.defaults)(point):
            status = judge(other)
            if status == "undecided":
                rival = rival or Rival(_reason(root, agrees, "may"), is_sure=False)
            elif status not in (found.status, "undefined"):
                return Rival(_reason(root, agrees, "does"), is_sure=True)
    return rival


@lru_cache(maxsize=256)
def _roots(scope: Scope, given: tuple[tuple[str, Any], ...], nearer: bool) -> list[tuple[Values, Scope]]:
    try:
        return at_other_roots(scope, numbers_of(dict(given)), nearer=nearer)
    except Undefined:
        return []


def _reason(root: Values, agrees: bool, verb: str) -> str:
    named = ", ".join(f"{name} = {value if abs(value) > 1e-12 else 0:.4g}" for name, value in root.items())
    if agrees:
        return (
            f"the equation holds at the root that the solver reached, but {verb} not at {named}, which is "
            "nearer to the starting guess. Give `unknowns` a guess close to the root that you mean"
        )
    return (
        f"the equation fails at the root that the starting guess leads to, but {verb} hold at the root "
        f"{named}. If you mean that one, give `unknowns` a guess close to it. "
        "If not, rule it out with `assume`"
    )
