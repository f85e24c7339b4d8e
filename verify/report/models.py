"""What every form of the report says of the models that a manuscript states."""

from collections.abc import Callable
from pathlib import Path

from ..phrasing import listed, words
from ..result.manuscripts import ModelResult
from ..result.run import Run
from . import wording
from .places import public_name
from .wording import count


def simulated(run: Run) -> list[ModelResult]:
    return [model for each in run.manuscripts for model in each.models if model.point is not None]


def remarks(model: ModelResult) -> list[str]:
    """Where it was simulated, and what was supplied to it."""
    found = [f"Simulated at {wording.settings(model.point)}."] if model.point else []
    if model.chosen:
        whose = "These values" if len(model.chosen) == len(model.point or ()) else listed(model.chosen)
        is_one = whose != "These values" and len(model.chosen) == 1
        found.append(f"{whose} {'was' if is_one else 'were'} chosen by ecoverify; --at sets others.")
    return [*found, *(f"Assumed: {words(each).rstrip('.')}." for each in model.assumed)]


def extent(run: Run, named: Callable[[Path], str] = public_name) -> list[str]:
    """How many steps a simulation decided, or how many more it could test."""
    found = [
        f"--simulate could check {count(model.testable, 'more equation')} on the model at "
        f"{named(model.path)}:{model.line}."
        for each in run.manuscripts
        for model in each.models
        if model.testable
    ]
    if simulated(run):
        statuses = [step.status for display in run.displays for step in display.steps if step.measurement]
        decided = sum(status != "open" for status in statuses)
        rest = f", and left {len(statuses) - decided:,} open" if len(statuses) > decided else ""
        found.append(f"The simulation decided {count(decided, 'step')} that algebra had not{rest}.")
    return found


def method(run: Run) -> str:
    if not simulated(run):
        return ""
    return (
        "A step whose symbols the model determines is also tested on a simulation, with measured values for "
        "them. It holds if it agrees at the stated points and its near edits do not. The chance that noise "
        f"alone gives any of these steps a slip is at most {run.alpha:g}."
    )
