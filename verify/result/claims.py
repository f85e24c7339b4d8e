"""The verdict on a claim, with its evidence."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from ..claim import Claim, Origin
from ..extras import optional
from ..settings import Settings
from .showing import Shown, on_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_COLUMNS = ("predicted", "measured", "low", "high", "tolerance", "status", "draws", "role")
Verdict = Literal["pass", "fail", "inconclusive", "error"]
Status = Literal["inside", "outside", "undecided", "undefined"]
DerivationCheck = Literal["holds", "fails", "undecided", "unchecked"]
TraceStyle = Literal["line", "dots", "curve", "bars"]
Interval = tuple[float, float]
_Repair = TypeVar("_Repair")


def distinct(repairs: Iterable[_Repair], forms_of: Callable[[_Repair], Iterable[str]]) -> tuple[_Repair, ...]:
    """Without those that read as an earlier one does, as text or typeset. Two edits may have one outcome."""
    kept, seen = [], set[str]()
    for repair in repairs:
        forms = {"".join(form.split()) for form in forms_of(repair)} - {""}
        if not forms & seen:
            kept.append(repair)
        seen |= forms
    return tuple(kept)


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
class Result(Shown):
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
        object.__setattr__(
            self, "suggestions", distinct(self.suggestions, lambda fix: (fix.equation, fix.latex))
        )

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
