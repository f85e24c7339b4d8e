"""What a check found. Reports are drawn from these alone."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

from .claim import Claim, Origin
from .extras import optional
from .paper import Paper
from .phrasing import words
from .prose import Paragraph
from .reasons import Reason
from .settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_COLUMNS = ("predicted", "measured", "low", "high", "tolerance", "status", "draws", "role")
Verdict = Literal["pass", "fail", "inconclusive", "error"]
Status = Literal["inside", "outside", "undecided", "undefined"]
StepStatus = Literal["slip", "unread", "open", "holds", "given"]
Unfinished = Literal["crashed", "cut off"]
StepMethod = Literal["algebra", "simulation"]
DerivationCheck = Literal["holds", "fails", "undecided", "unchecked"]
TraceStyle = Literal["line", "dots", "curve", "bars"]
# A display has the first of these that any of its steps has.
STEP_STATUSES: tuple[StepStatus, ...] = ("slip", "unread", "open", "holds", "given")
Interval = tuple[float, float]
Form = Literal["line", "text", "html"]
_Repair = TypeVar("_Repair", "Suggestion", "Correction")


def _distinct(repairs: Iterable[_Repair], text: Callable[[_Repair], str]) -> tuple[_Repair, ...]:
    """Without those that read as an earlier one does, as text or typeset. Two edits may have one outcome."""
    kept, seen = [], set[str]()
    for repair in repairs:
        forms = {"".join(form.split()) for form in (text(repair), repair.latex)} - {""}
        if not forms & seen:
            kept.append(repair)
        seen |= forms
    return tuple(kept)


@singledispatch
def shown(value: object, form: Form) -> str:
    """A result or a run at a prompt or in a notebook. `report.prompt` registers how each looks."""
    return type(value).__name__


@singledispatch
def on_axes(value: object, ax: "Axes | None", over: str | None) -> "Axes":
    """`report.prompt` registers how a result is drawn."""
    raise TypeError(f"a {type(value).__name__} has no plot")


class _Shown:
    def __repr__(self) -> str:
        return shown(self, "line")

    def __str__(self) -> str:
        return shown(self, "text")

    def _repr_html_(self) -> str:
        return shown(self, "html")


@dataclass(frozen=True)
class SizeResult:
    """The measurement at one of the sizes behind a limit (its real part, if complex)."""

    size: float
    measured: float
    interval: Interval
    draws: int


@dataclass(frozen=True, kw_only=True)
class PointResult:
    """Theory against measurement at one point. A number that could not be had is NaN or infinite.

    `interval` surrounds `measured` (`imaginary` does for its imaginary part), and includes the uncertainty
    of a prediction that itself uses measurements. `tolerance` is absolute. `failures` counts draws with no
    value, by cause. `role` says how the point was chosen; a "confirmation" repeats one on fresh draws.
    """

    parameters: Mapping[str, Any]
    predicted: complex
    measured: complex
    interval: Interval
    tolerance: float
    status: Status
    draws: int = 0
    imaginary: Interval | None = None
    role: Literal["fixed", "search", "sweep", "confirmation"] = "fixed"
    reason: str = ""
    sizes: tuple[SizeResult, ...] = ()
    power: float | None = None
    failures: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Curve:
    """The prediction along `Result.axis`, with the other parameters held at `fixed`."""

    fixed: Mapping[str, Any]
    x: tuple[float, ...]
    y: tuple[complex, ...]


@dataclass(frozen=True)
class Trace:
    """One series of a `Sketch`. A "curve" is dots joined by a line, and "bars" are a histogram."""

    label: str
    style: TraceStyle
    x: tuple[float, ...]
    y: tuple[float, ...]
    intervals: tuple[Interval, ...] = ()


@dataclass(frozen=True)
class Sketch:
    """The plot that a paper would draw. `level` and `mark` are a horizontal and a vertical line."""

    caption: str
    x: str
    y: str
    traces: tuple[Trace, ...]
    is_log: bool = False
    level: float | None = None
    mark: float | None = None


@dataclass(frozen=True)
class Survivor:
    """A mutant that the draws did not reject, and its greatest distance from the original, in tolerances."""

    equation: str
    change: str
    distance: float


@dataclass(frozen=True)
class Mutants:
    """`far` counts the mutants that are more than two tolerances from the original somewhere in range."""

    caught: int
    total: int
    far_caught: int
    far_total: int
    survivors: tuple[Survivor, ...]


@dataclass(frozen=True)
class Suggestion:
    """A repaired equation. `span` is the changed part of `equation`; `marked_latex` boxes the same part."""

    equation: str
    span: tuple[int, int]
    latex: str
    marked_latex: str
    change: str


@dataclass(frozen=True)
class DerivedLimit:
    """The large-size limit of what a claim measures, derived from its expression or its model alone.

    `equation` may use `unknowns`, which solve `system`. Their physical values, and `value`, are those at
    `point`. `latex` has the equation and then the system. If it `is_exact`, it is the mean at a finite size.
    """

    equation: str
    system: tuple[str, ...]
    latex: tuple[str, ...]
    point: Mapping[str, float]
    unknowns: Mapping[str, complex]
    value: complex
    is_exact: bool = False


@dataclass(frozen=True)
class Validity:
    """Where a failed formula does hold: a sweep along `Result.axis` with the rest held at `fixed`."""

    sentence: str
    fixed: Mapping[str, Any]
    holds: tuple[Interval, ...]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(_Shown):
    """The verdict on one claim, with its evidence.

    equation, latex: the equation as it was read. `definitions` holds `where` and `system` as LaTeX.
    model: each statement of a model that was given as equations, as text and as LaTeX.
    choices: in words, each way in which the equation could have been read otherwise.
    measured: the text of the quantity that the points measure, and `measured_latex` the same typeset.
    operator: "=" for an equation; "<=" or ">=" when measured is only bounded by predicted.
    resolution: the relative error (or absolute, where the prediction is zero) that the check would have
        seen at its sharpest point, as a phrase.
    constants: the fitted values of the free constants.
    distance: for a distribution, the largest gap between measured and predicted.
    derived: for a failed claim about `matrices` or random dynamics, the theory of what it measures.
    derivations: what the draws of a claim that passed say of the last line of each of its derivations.
    settings: the options under which it was checked.
    said: a failed simulator's own error text. It is for the terminal, and never for a report.
    written: where the equation stands: in the manuscript if there is one, else in the claim file.
    """

    claim: Claim
    verdict: Verdict
    reason: str
    method: Literal["simulation", "data", "proof", "numerical", "none"] = "none"
    equation: str = ""
    latex: str = ""
    definitions: tuple[str, ...] = ()
    model: tuple[tuple[str, str], ...] = ()
    choices: tuple[str, ...] = ()
    measured: str = ""
    measured_latex: str = ""
    operator: Literal["=", "<=", ">="] = "="
    rtol: float = 0.0
    atol: float = 0.0
    points: tuple[PointResult, ...] = ()
    counterexample: PointResult | None = None
    axis: str | None = None
    curves: tuple[Curve, ...] = ()
    sketches: tuple[Sketch, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    resolution: str = ""
    distance: float | None = None
    mutants: Mutants | None = None
    suggestions: tuple[Suggestion, ...] = ()
    derived: tuple[DerivedLimit, ...] = ()
    derivations: tuple[DerivationCheck, ...] = ()
    validity: Validity | None = None
    written: Origin | None = None
    said: str = ""
    settings: Settings = field(default_factory=Settings)
    replay: str = ""
    seconds: float = 0.0
    mutant_seconds: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "suggestions", _distinct(self.suggestions, lambda fix: fix.equation))

    @property
    def as_expected(self) -> bool:
        return self.verdict == self.claim.expect

    def plot(self, ax: "Axes | None" = None, *, over: str | None = None) -> "Axes":
        """Draws the measurements with their intervals, and the prediction, along the parameter `over`."""
        return on_axes(self, ax, over)

    def to_pandas(self) -> "DataFrame":
        """A row for each point. `low` and `high` end its interval. A parameter of such a name gains a `_`."""
        rows = [
            {name + "_" * (name in _COLUMNS): value for name, value in point.parameters.items()}
            | {name: getattr(point, name, None) for name in _COLUMNS}
            | {"low": point.interval[0], "high": point.interval[1]}
            for point in self.points
        ]
        return optional("pandas", "to_pandas").DataFrame(rows, columns=None if rows else _COLUMNS)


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
        fixes = _distinct(self.suggestions, lambda fix: fix.before + fix.new + fix.after)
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
        return (
            "baseline"
            if self.has_weakened
            else "comment"
            if self.must_hold and self.status != "holds"
            else None
        )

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


@dataclass(frozen=True, kw_only=True, repr=False)
class Run(_Shown):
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
