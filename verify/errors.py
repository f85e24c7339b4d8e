"""The one root exception, and the wording that messages share."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class EcoverifyError(Exception):
    """Bad input, or a run that cannot go on. The message names the place, the cause and the cure."""


class NotationError(EcoverifyError):
    """An equation that cannot be read. `offset` counts characters from the start of its text.

    `cause` suits any text. `advice` names a key of a claim, so a manuscript's report leaves it out.
    """

    def __init__(self, cause: str, offset: int | None = None, *, advice: str = "") -> None:
        super().__init__(f"{cause} {advice}" if advice else cause)
        self.cause, self.offset, self.advice = cause, offset, advice


class ModelError(EcoverifyError):
    """A fault in a stated model. The message already gives the file, the line and the model."""

    # The same without its place, and that place.
    cause: str = ""
    place: Any = None


class SimulatorError(EcoverifyError):
    """A simulator raised, returned something other than numbers, or killed its worker.

    `said` is the simulator's own text. It may hold a key or a home folder, so reports get only `reason`.
    """

    def __init__(self, reason: str, said: str = "") -> None:
        super().__init__(reason, said)
        self.reason, self.said = reason, said

    def __str__(self) -> str:
        return f"{self.reason} It said: {self.said}" if self.said else self.reason


def defused(text: str) -> str:
    """`text` with a space in whatever a CI runner would obey as a command, if it were printed in a log.

    Azure Pipelines obeys `##vso[` and GitHub `##[` anywhere in a line, and GitHub `::` at the start of one.
    """
    return re.sub(r"(?im)^[^\S\n]*:(?=:)|##(?=(?:vso)?\[)", lambda match: match[0] + " ", text)


def nearest_name(name: str, known: Iterable[str]) -> str | None:
    """The known name of which `name` may be a misspelling."""
    folded = {candidate.lower(): candidate for candidate in sorted(known)}
    return next((folded[each] for each in get_close_matches(name.lower(), folded, n=1)), None)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that offers the nearest known name, or lists a few of them."""
    names = sorted(known)
    if nearest := nearest_name(name, names):
        return f' Did you mean "{nearest}"?'
    return f" Known: {', '.join(names)}." if 0 < len(names) <= 24 else ""
