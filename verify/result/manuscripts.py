"""The status of each step of a manuscript, with its evidence."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from ..claim import Origin
from ..phrasing import words
from ..prose import Paragraph
from ..reasons import Reason
from .claims import Result, distinct

StepStatus = Literal["slip", "unread", "open", "holds", "given"]
Unfinished = Literal["crashed", "cut off"]
StepMethod = Literal["algebra", "simulation"]
# A display has the first of these that any of its steps has.
STEP_STATUSES: tuple[StepStatus, ...] = ("slip", "unread", "open", "holds", "given")


@dataclass(frozen=True)
class Premise:
    """An equation that a step rests on. One that is not `displayed` stands in a sentence."""

    path: Path
    line: int
    label: str | None
    latex: str
    displayed: bool = True

    @property
    def name(self) -> str:
        """As a claim's `given` would name it."""
        return self.label or f"line:{self.line}"


@dataclass(frozen=True, kw_only=True)
class Correction:
    """One small edit that makes a step hold: on `line`, `new` in place of `old`.

    `before + old + after` is the edited side in the author's own LaTeX. `span` is the wrong part of the
    display's `latex`, and `latex` is the corrected step, with no macros. `place` is where `old` stands in
    the text of the file, which is the one in `Run.texts`.
    """

    change: str
    line: int
    before: str
    old: str
    new: str
    after: str
    span: tuple[int, int]
    latex: str
    place: tuple[int, int] = (0, 0)


class TriedPoint(NamedTuple):
    """The numbers that were drawn for a step's symbols, and its two sides there."""

    values: tuple[tuple[str, str], ...]
    left: complex
    right: complex


@dataclass(frozen=True, kw_only=True)
class StepResult:
    """One relation of a display. `span` is its part of the display's `latex`.

    read, latex: the step as it was read, in plain text and in LaTeX. Both are empty if it was not.
    choices: what was decided in reading it, as phrases.
    given: what it follows from, or for a slip what it was tested under.
    is_result: it gives the value of a symbol that has a meaning already.
    guessed: what a step that holds was taken to mean where the document is silent.
    suspects: for a slip, the earlier equations that could be the wrong one instead.
    unfinished: why the check of an open step gave no answer: it crashed, or `--max-time` ran out.
    measurement: what a simulation measured, if that gave the status.
    tried: how the sides of a step that holds were compared. `points` has the first few at which they were.
    place: where it stands in the text of the file.
    """

    line: int
    status: StepStatus
    why: Reason | None
    span: tuple[int, int] = (0, 0)
    read: str = ""
    latex: str = ""
    choices: tuple[str, ...] = ()
    given: tuple[Premise, ...] = ()
    suggestions: tuple[Correction, ...] = ()
    is_result: bool = False
    guessed: tuple[Reason, ...] = ()
    suspects: tuple[Premise, ...] = ()
    unfinished: Unfinished | None = None
    measurement: Result | None = None
    tried: Reason | None = None
    points: tuple[TriedPoint, ...] = ()
    place: tuple[int, int] = (0, 0)

    def __post_init__(self) -> None:
        fixes = distinct(self.suggestions, lambda fix: (fix.before + fix.new + fix.after, fix.latex))
        object.__setattr__(self, "suggestions", fixes)

    @property
    def method(self) -> StepMethod | None:
        """How it was found to hold or to be a slip, or how an open step was measured."""
        if self.measurement:
            return "simulation"
        return "algebra" if self.status in ("holds", "slip") else None

    @property
    def reason(self) -> str:
        """`why`, in words."""
        return words(self.why)

    @property
    def guesses(self) -> tuple[str, ...]:
        """`guessed`, in words."""
        return tuple(map(words, self.guessed))


@dataclass(frozen=True, kw_only=True)
class DisplayResult:
    """A displayed equation of a manuscript. It has at least one step.

    latex: its body with the macros expanded, and `source` the whole of it as the author typed it.
    cell: the number of a notebook's cell, from 1. Lines are always those of the file.
    directive: "given" or "ignore", if a comment overrules the status.
    inline: it stands within a sentence, and has only the steps that were decided.
    place: where it stands in the text of the file.
    numbers: those that the paper prints, each with the end of its row in `latex`.
    must_hold: a comment requires that. `has_weakened`: a step of it held in the baseline, and does not now.
    """

    path: Path
    line: int
    last_line: int
    steps: tuple[StepResult, ...]
    labels: tuple[str, ...] = ()
    latex: str = ""
    source: str = ""
    cell: int | None = None
    directive: str = ""
    inline: bool = False
    place: tuple[int, int] = (0, 0)
    numbers: tuple[tuple[int, str], ...] = ()
    must_hold: bool = False
    has_weakened: bool = False

    @property
    def label(self) -> str | None:
        return self.labels[0] if self.labels else None

    @property
    def status(self) -> StepStatus:
        return min(self.steps, key=lambda step: STEP_STATUSES.index(step.status)).status

    @property
    def lapsed(self) -> Literal["comment", "baseline"] | None:
        """What required it to hold, if it does not. A check that gave no answer makes the run incomplete."""
        if self.unfinished:
            return None
        if self.has_weakened:
            return "baseline"
        return "comment" if self.must_hold and self.status != "holds" else None

    @property
    def unfinished(self) -> tuple[StepResult, ...]:
        """The steps that are open because their check gave no answer."""
        return tuple(step for step in self.steps if step.unfinished and step.status == "open")


class Learned(NamedTuple):
    """One thing that is known of a symbol. `source` is declared, read, written or guessed."""

    what: str
    source: str
    path: Path
    line: int


@dataclass(frozen=True, kw_only=True)
class SymbolRow:
    """What a symbol was taken to be, in the displays from the `first` file and line to the `last`.

    With no `kind` it is guessed from its letter, and with no `range` it is taken as positive.
    """

    name: str
    first: tuple[Path, int]
    last: tuple[Path, int]
    kind: tuple[Learned, ...]
    range: tuple[Learned, ...]
    properties: tuple[Learned, ...]


@dataclass(frozen=True)
class Omission:
    """Something that was seen and not read: a display that was passed over, or a file that is input."""

    kind: Literal["display", "file"]
    path: Path
    line: int
    message: str


@dataclass(frozen=True, kw_only=True)
class ModelResult:
    """A model that a manuscript states. `toml` is its table, as a claim file would hold it.

    assumed: what was supplied where the text is silent.
    point: the parameters at which it was simulated, if it was. `chosen` names those that nobody gave.
    testable: how many steps that nothing has confirmed or refuted a simulation could test, if none was run.
    """

    path: Path
    line: int
    toml: str
    assumed: tuple[Reason, ...] = ()
    point: Mapping[str, float] | None = None
    chosen: tuple[str, ...] = ()
    testable: int = 0


@dataclass(frozen=True, kw_only=True)
class ManuscriptResult:
    """`files` has `path` and all that it inputs. `notes` are other remarks, as "file:line: message".

    `unsimulated` says why a simulation that was asked for could not be run, each with its place.
    `prose` has the paragraphs before each display that is not inline, and then those after the last.
    """

    path: Path
    displays: tuple[DisplayResult, ...]
    symbols: tuple[SymbolRow, ...] = ()
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    omissions: tuple[Omission, ...] = ()
    models: tuple[ModelResult, ...] = ()
    unsimulated: tuple[tuple[Origin, Reason], ...] = ()
    prose: tuple[tuple[Paragraph, ...], ...] = ()

    @property
    def is_unread(self) -> bool:
        """Whether it has displays, other than those that a comment ignores, and none could be read.

        A display counts as read if any of its steps was checked.
        """
        displays = [
            display for display in self.displays if display.directive != "ignore" and not display.inline
        ]
        statuses = {display.status for display in displays}
        statuses |= {step.status for display in displays for step in display.steps} - {"given"}
        statuses |= {"unread" for omission in self.omissions if omission.kind == "display"}
        return statuses == {"unread"}
