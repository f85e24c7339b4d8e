"""Counts the mutants of a passing equation, and adds the count to its result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import thread_time
from typing import NamedTuple

from ...edits.neighbours import Edit
from ...notation.printing import to_text
from ...result.claims import Mutants, Result, Survivor
from ..caveats import unseen_terms


class Mutant(NamedTuple):
    """A slip that was judged, with its greatest distance from the original in tolerances."""

    edit: Edit
    is_caught: bool
    distance: float


def with_mutants(result: Result, judge: Callable[[], Sequence[Mutant]]) -> Result:
    """`result` with the mutants that `judge` gives, and the time that they took."""
    start, judged = thread_time(), judge()
    left = sorted((each for each in judged if not each.is_caught), key=lambda each: -each.distance)
    far = [each.is_caught for each in judged if each.distance > 2]
    survivors = tuple(Survivor(to_text(edit.relation), edit.change, distance) for edit, _, distance in left)
    mutants = Mutants(len(judged) - len(left), len(judged), sum(far), len(far), survivors)
    reason = result.reason + unseen_terms([edit.quoted[0] for edit, _, _ in left if edit.kind == "term"])
    return replace(result, reason=reason, mutants=mutants, mutant_seconds=thread_time() - start)
