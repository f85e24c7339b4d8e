"""Stops a derivation that runs too long, and keeps the steps that it had taken."""

import threading
from contextlib import nullcontext

from ...theory.derivation import Derivation, following_steps
from ..errors import EcoverifyError
from ..processes.limits import LimitReached, limited
from ..report.terminal import Progress
from .request import Request, Unchecked

_USUAL_SECONDS = 60


class DerivationStopped(EcoverifyError):
    """The time ran out. `derivation` has the steps that were finished, and is None if there were none."""

    derivation: Derivation | None = None


def answer_within(request: Request, seconds: float | None) -> Unchecked:
    seconds = _USUAL_SECONDS if seconds is None else seconds
    if not 0 < seconds < 1e9:
        raise EcoverifyError(f"--max-time {seconds:g} must be a number of seconds above 0")
    # Only a main thread can be interrupted.
    limit = limited(seconds) if threading.current_thread() is threading.main_thread() else nullcontext()

    def doing() -> str:
        return "the derivation" + "".join(
            f', past "{each.steps[-1].text.partition(". ")[0]}"' for each in latest
        )

    with following_steps() as latest, Progress(1, doing, aside=True):
        try:
            with limit:
                return request.answer()
        except LimitReached:
            stopped = DerivationStopped(
                f"The derivation was stopped after {seconds:g} processor seconds, with no result. "
                "Give it more with --max-time."
            )
    stopped.derivation = next(iter(latest), None)
    raise stopped
