"""A claim as the user states it. `problem.prepare` checks it and makes it ready to run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

if TYPE_CHECKING:
    from ..numerics.model import Model
    from ..theory.derivation import Derivation

# A claim has exactly one of the first, and at most one of the second.
STATEMENTS = ("equation", "latex", "tex")
SOURCES = ("model", "simulator", "data", "command", "matrices")
# Each of these keys means nothing without one of its companions.
COMPANIONS = {
    "tex": ("label",),
    "label": ("tex",),
    "symbols": ("latex", "tex"),
    "depends": ("simulator", "command"),
    "batch": ("simulator",),
    "timeout": ("command",),
    "stderr": ("data",),
    "runs": ("stderr",),
    **dict.fromkeys(("decimal", "weights", "burn_in", "independent"), ("data",)),
    **dict.fromkeys(("restarts", "commented_out", "complete"), ("data",)),
    "encoding": ("data", "tex"),
    "sizes": ("model", "simulator", "command", "matrices"),
    "draws": ("model", "simulator", "command", "matrices"),
    **dict.fromkeys(("size", "power", "observable", "branch", "over", "free"), SOURCES),
}

Kind = Literal["misprint", "approximation", "convention", "unsettled", "limit"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class Origin:
    """Where something was written. `lines` gives the line of each key of a claim.

    An entry of a table that comes from the defaults has a line of its own, under "parameters.sigma".
    """

    path: Path
    line: int
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)


@dataclass(frozen=True, kw_only=True)
class StatedModel:
    """A model as equations: the keys of a claim file's [model.NAME]. See docs/models.md.

    Each equation or expression is text, or a tree of `notation`. `places` says where each was written, under
    keys such as "equations.0" and "observe.phi", with "" for the whole. `tex` is relative to `folder`.
    """

    name: str = "model"
    equations: Sequence[Any] = ()
    """Rates, recursions, laws, correlations and definitions, in plain notation and in any order."""
    reactions: Mapping[str, Any] = field(default_factory=dict)
    """Each with its whole rate, as in `{ "2 X -> Y" = "k*X*(X - 1)" }`. `0` is nothing. Species may have
    indices, and a count may be a parameter."""
    calculus: Literal["ito", "stratonovich"] | None = None
    """`"ito"` or `"stratonovich"`. It is required if the two differ."""
    indices: Mapping[str, Any] = field(default_factory=dict)
    """How many values each index takes, from 1. A sum such as `sum(f, j, 1, S)` also gives `j` its range."""
    size: str | None = None
    """The parameter that may be infinite. By default it is the one that the claim sets to `inf`."""
    start: Sequence[Any] = ()
    """A value or a law for every variable at t = 0. It may use other starts: `["I = 0.01", "S = 1 - I"]`."""
    until: str | Sequence[Any] | None = None
    """`"rest"`, `"stationary"`, or conditions of which the first ends the draw: `["t = T", "X = 0"]`."""
    observe: Mapping[str, Any] = field(default_factory=dict)
    """Named expressions in the last state."""
    tex: str | Path | None = None
    """A manuscript from which the model is read. Any other key overrules what it says."""
    labels: Sequence[str] = ()
    """With `tex`: the displays that state the model and its order parameters. By default, its first model."""
    places: Mapping[str, Origin] = field(default_factory=dict)
    folder: Path = Path()

    def place(self, key: str = "") -> Origin | None:
        """That of an entry, or else of its key, or else of the model."""
        return next((self.places[k] for k in (key, key.partition(".")[0], "") if k in self.places), None)


@dataclass(frozen=True)
class Alternative:
    """Another plausible reading of a claim. A FAIL stands only if the claim fails in this reading too.

    keys: the keys of the claim that would state it. None if it cannot be checked, and so bars a verdict.
    words: a phrase for the reading, or a sentence if there are no `keys`.
    cure: a sentence on how to settle it.
    against_pass: the verdicts in this reading that withhold a PASS. None do, if it is far the less likely.
    against_fail: those that withhold a FAIL.
    """

    keys: Mapping[str, Any] | None
    words: str
    cure: str
    against_pass: tuple[str, ...] = ("fail", "inconclusive", "error")
    against_fail: tuple[str, ...] = ("pass", "inconclusive", "error")


@dataclass(frozen=True, kw_only=True)
class Claim:
    """A formula, where it is said to hold, and what to test it against. See docs/claims.md.

    Equations and expressions are text or SymPy objects, and `data` is a path or a data frame.
    """

    id: str
    """Names the claim. It is required, and no two claims of a run may share one."""
    title: str = ""
    """Shown in the report."""
    source: str = ""
    """Where the equation comes from. Shown in the report."""
    note: str = ""
    """Shown in the report."""
    covers: Sequence[str] = ()
    """In Python only: the numbers of the equations of a `Paper` that the claim checks."""

    equation: Any = None
    """The equation in plain text. Exactly one of `equation`, `latex` and `tex` is required."""
    latex: str | None = None
    """The equation in LaTeX."""
    tex: str | Path | None = None
    """A manuscript that holds the equation. Undeclared names take its definitions."""
    label: str | None = None
    """With `tex`: the equation's label, or `"line:42"`."""
    symbols: Mapping[str, str] = field(default_factory=dict)
    """With `latex` or `tex`: the name that a stretch of LaTeX stands for, where its spelling does not say."""

    model: "str | StatedModel | Model | None" = None
    """A model that the file states under `[model.NAME]`, or a built-in one. Give at most one of `model`,
    `simulator`, `command`, `matrices` and `data`. With none, the claim is an identity or a step."""
    simulator: str | Callable[..., Mapping[str, Any]] | None = None
    """`"file.py:function"`. Checking the claim runs that code."""
    batch: str | None = None
    """With `simulator`: its argument that asks for many draws at once."""
    command: Sequence[str | Path] | None = None
    """The words of a command that prints a table of draws. Checking the claim runs it."""
    timeout: float | None = None
    """With `command`: the seconds that one start may take. By default 60, or 40 times the trial's
    estimate."""
    depends: Sequence[str | Path] = ()
    """Further files, folders or patterns whose change must invalidate the cached draws."""
    matrices: Mapping[str, str] | None = None
    """The ensemble of each random matrix in the equation, as in `{ X = "iid(n, c*n)" }`."""
    data: Any = None
    """A file with one row for each draw, or in Python a data frame."""
    stderr: Mapping[str, str] = field(default_factory=dict)
    """With `data` whose rows are means: the column of standard errors of each, as in `{ x = "x_se" }`."""
    runs: int | str | None = None
    """With `stderr`: how many runs are behind each mean, as a number or the name of a column."""
    encoding: str | None = None
    """Of the table or the manuscript, such as `"cp1252"`. Unicode is detected."""
    decimal: str | None = None
    """The table's decimal mark, `"."` or `","`, where its numbers do not show it."""
    weights: str | Literal[False] | None = None
    """The column that weights the rows, `"exp(COLUMN)"` for one of logarithms, or `false` for none."""
    burn_in: bool | int | None = None
    """How many rows to leave out at the start of each chain and block. `true` leaves out those that are
    marked as warm-up, and early rows that plainly differ, up to half of all. `false` keeps every row."""
    independent: bool | None = None
    """`true` says that the rows are separate runs, whose order means nothing."""
    restarts: bool | None = None
    """Whether rows that a restart wrote twice count once."""
    commented_out: bool | None = None
    """Whether a row that starts like a comment, as `#2,3.1` does, is one."""
    complete: bool | None = None
    """Whether long runs of zeros in an HDF5 dataset were measured. `false` leaves those rows out."""

    parameters: Mapping[str, Any] = field(default_factory=dict)
    """A value, a list, a range or a limit for each name. A model's own defaults fill in the rest."""
    size: str | None = None
    """The parameter that is the size, which may be `inf`. By default it is the model's."""
    sizes: Sequence[float] | None = None
    """Three or more sizes from which a limit starts, rising, or falling for `{ to = 0 }`. By default they are
    the model's, or 16 to 128 for a simulator and 16 to 256 for `matrices`, doubling."""
    power: float | None = None
    """The finite-size bias falls as size^−power, from 0.05 to 8. By default it is the observable's, or 1."""

    where: Mapping[str, Any] = field(default_factory=dict)
    """Definitions, in any order: `{ s = "sigma_c^2" }`. Beside `tex`, also their labels."""
    free: Sequence[str] = ()
    """Names of constants to be fitted, as in a scaling law."""
    unknowns: Mapping[str, Any] = field(default_factory=dict)
    """A starting guess for each name that `system` determines. A guess may use the parameters."""
    system: Sequence[Any] = ()
    """As many equations as `unknowns`, or their labels beside `tex`. They are solved at each point."""
    assume: Sequence[Any] = ()
    """Inequalities among the parameters: `["sigma * (1 + gamma) < 1"]`."""
    given: Sequence[Any] | None = None
    """Premises in the claim's own notation, or their labels beside `tex`. The claim is then a step."""
    observable: str | None = None
    """The observable to solve for and compare, where the equation has several."""
    branch: Any = None
    """For an implicit equation, an expression near the intended root. By default the nearest is used."""

    statistic: Literal["mean", "median", "every"] = "mean"
    """`"mean"` by default, `"median"`, or `"every"`: each single draw must meet the equation, at a finite
    size."""
    over: str | None = None
    """The parameter that is the abscissa of a distribution. Its whole range is judged at each point."""
    draws: Mapping[str, int] = field(default_factory=dict)
    """`{ min, max }`: the first stage, and the most that one point may take. Either may be left out."""
    controls: bool = True
    """`false` turns off a built-in model's control variates and antithetic pairs."""
    rtol: float | None = None
    """The tolerance is `atol + rtol * abs(predicted)`. By default 0.02, and 0 for an identity or a step."""
    atol: float | None = None
    """By default 0. A prediction of zero needs one."""

    expect: Literal["pass", "fail"] = "pass"
    """`"fail"` records a known failure, and the run is then green only if the claim fails."""
    kind: Kind | None = None
    """Of an expected failure: `"misprint"` (the text differs from what its own argument gives), an unstated
    `"approximation"`, a `"convention"` of sign or terms, `"unsettled"` (it rests on a guess of yours), or
    `"limit"` (your own probe of where a result stops holding)."""
    finding: str = ""
    """The finding's title, by default the claim's. Claims with the same `finding` and `kind` are grouped."""
    weight: float = 0
    """The heaviest findings come first."""
    holds: str = ""
    """The id of a passing claim to show beside this one. For an id `X.printed` it is `X` by default."""
    quoted: bool = False
    """`true` says that the equation is the source's own, so the report introduces it with "As it reads"."""

    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """In Python only: functions, by name, that the equation may call."""
    derivation: "Derivation | Sequence[Derivation] | None" = None
    """In Python only: one `Derivation` or several, set out in the report. A last line about the claim's
    observables is tested on the same draws, and if they reject it a PASS becomes INCONCLUSIVE."""
    origin: Origin | None = None
    """In Python only: the claim's file and line. `load_claims` sets it."""
