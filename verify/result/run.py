"""All the results of one run, and its exit status."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..paper import Paper
from .claims import Result
from .manuscripts import DisplayResult, ManuscriptResult, Omission
from .showing import Shown


@dataclass(frozen=True, kw_only=True, repr=False)
class Run(Shown):
    """The claims that shared one error budget, the papers that they cover, and whole manuscripts.

    strict: whether an omission or an unread display makes the run incomplete.
    texts: for each manuscript, whole or named by a claim, the text of each of its files as it was checked.
    """

    results: tuple[Result, ...]
    seed: int
    alpha: float
    profile: str
    seconds: float = 0.0
    papers: tuple[Paper, ...] = ()
    manuscripts: tuple[ManuscriptResult, ...] = ()
    strict: bool = False
    texts: Mapping[Path, Mapping[Path, str]] = field(default_factory=dict)

    @property
    def displays(self) -> tuple[DisplayResult, ...]:
        return tuple(display for manuscript in self.manuscripts for display in manuscript.displays)

    @property
    def omissions(self) -> tuple[Omission, ...]:
        return tuple(dict.fromkeys(each for manuscript in self.manuscripts for each in manuscript.omissions))

    @property
    def is_incomplete(self) -> bool:
        """Whether so much of a manuscript went unchecked that finding no slip is no success."""
        if self.strict and (self.omissions or any(display.status == "unread" for display in self.displays)):
            return True
        missed = any(each.is_unread or each.unsimulated for each in self.manuscripts)
        return missed or any(display.unfinished for display in self.displays)

    @property
    def exit_status(self) -> int:
        surprises = {result.verdict for result in self.results if not result.as_expected}
        if "error" in surprises:
            return 2
        if surprises & {"pass", "fail"} or any(
            each.status == "slip" or each.lapsed for each in self.displays
        ):
            return 1
        return 3 if surprises or self.is_incomplete else 0
