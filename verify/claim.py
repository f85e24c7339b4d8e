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
    """A model as equations: the keys of a claim file's [model.NAME]. See docs/models.md for each.

    Each equation or expression is text, or a tree of `notation`. `places` says where each was written, under
    keys such as "equations.0" and "observe.phi", with "" for the whole. `tex` is relative to `folder`.
    """

    name: str = "model"
    equations: Sequence[Any] = ()
    reactions: Mapping[str, Any] = field(default_factory=dict)
    calculus: Literal["ito", "stratonovich"] | None = None
    indices: Mapping[str, Any] = field(default_factory=dict)
    size: str | None = None
    start: Sequence[Any] = ()
    until: str | Sequence[Any] | None = None
    observe: Mapping[str, Any] = field(default_factory=dict)
    tex: str | Path | None = None
    labels: Sequence[str] = ()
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
    """A formula, where it is said to hold, and what to test it against. See docs/claims.md for each key.

    Equations and expressions are text or SymPy objects, and `data` is a path or a data frame. `covers`,
    `functions` and `derivation` exist only in Python.
    """

    id: str
    title: str = ""
    source: str = ""
    note: str = ""
    covers: Sequence[str] = ()

    equation: Any = None
    latex: str | None = None
    tex: str | Path | None = None
    label: str | None = None
    symbols: Mapping[str, str] = field(default_factory=dict)

    model: "str | StatedModel | Model | None" = None
    simulator: str | Callable[..., Mapping[str, Any]] | None = None
    batch: str | None = None
    command: Sequence[str | Path] | None = None
    timeout: float | None = None
    depends: Sequence[str | Path] = ()
    matrices: Mapping[str, str] | None = None
    data: Any = None
    stderr: Mapping[str, str] = field(default_factory=dict)
    runs: int | str | None = None
    encoding: str | None = None
    decimal: str | None = None
    weights: str | Literal[False] | None = None
    burn_in: bool | int | None = None
    independent: bool | None = None
    restarts: bool | None = None
    commented_out: bool | None = None
    complete: bool | None = None

    parameters: Mapping[str, Any] = field(default_factory=dict)
    size: str | None = None
    sizes: Sequence[float] | None = None
    power: float | None = None

    where: Mapping[str, Any] = field(default_factory=dict)
    free: Sequence[str] = ()
    unknowns: Mapping[str, Any] = field(default_factory=dict)
    system: Sequence[Any] = ()
    assume: Sequence[Any] = ()
    given: Sequence[Any] | None = None
    observable: str | None = None
    branch: Any = None

    statistic: Literal["mean", "median", "every"] = "mean"
    over: str | None = None
    draws: Mapping[str, int] = field(default_factory=dict)
    controls: bool = True
    rtol: float | None = None
    atol: float | None = None

    expect: Literal["pass", "fail"] = "pass"
    kind: Kind | None = None
    finding: str = ""
    weight: float = 0
    holds: str = ""
    quoted: bool = False

    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    derivation: "Derivation | Sequence[Derivation] | None" = None
    origin: Origin | None = None
