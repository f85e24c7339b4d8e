"""A stated model once it is read: frozen, in trees as they were written, each with its place."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from ...claim import Origin
from ...errors import EcoverifyError, ModelError
from ...notation.printing import to_latex, to_text
from ...notation.tree import Indexed, Law, Name, Node, Relation

Role = Literal["equation", "reaction", "start", "condition", "observable"]
Until = Literal["rest", "stationary", "stop"]


def fault(model: str, place: Origin | None, cause: str) -> ModelError:
    where = f"{place.path}:{place.line}: " if place else ""
    error = ModelError(f'{where}model "{model}": {cause}{"" if cause.endswith((".", "?")) else "."}')
    error.cause, error.place = cause, place
    return error


@contextmanager
def placing(model: str, place: Origin | None) -> Iterator[None]:
    """Puts the place in front of any refusal raised inside that has none."""
    try:
        yield
    except ModelError:
        raise
    except EcoverifyError as error:
        raise fault(model, place, str(error)) from None


@dataclass(frozen=True)
class ModelLine:
    """One statement as it was written. A reaction is a relation with "->", and has a `rate`."""

    role: Role
    tree: Node
    place: Origin | None
    rate: Node | None = None

    def as_text(self) -> str:
        match self.tree:
            case Relation((left, Law(name, arguments))):
                text = f"{to_text(left)} ~ {name}({', '.join(map(to_text, arguments))})"
            case tree:
                text = to_text(tree)
        lead = {"start": "start: ", "condition": "until: ", "observable": "observe: "}.get(self.role, "")
        return f"{text} at the rate {to_text(self.rate)}" if self.rate else lead + text

    def as_latex(self) -> str:
        lead = {"start": "at the start", "condition": "until", "observable": "observe"}.get(self.role)
        rate = rf" \quad \text{{at the rate}} \quad {to_latex(self.rate)}" if self.rate else ""
        return (rf"\text{{{lead}}} \quad " if lead else "") + to_latex(self.tree) + rate


@dataclass(frozen=True)
class ModelRule:
    """name[subscripts] has this value, rate or `Law`. With `parameters`, it is a function of those.

    A rule whose subscripts are not distinct indices, such as a[i,i] or x[1], is an exception to another.
    """

    name: str
    subscripts: tuple[Node, ...]
    value: Node
    place: Origin | None
    parameters: tuple[str, ...] = ()


@dataclass(frozen=True)
class ModelReaction:
    """Each side lists (how many, the species)."""

    consumed: tuple[tuple[Node, Name | Indexed], ...]
    produced: tuple[tuple[Node, Name | Indexed], ...]
    rate: Node
    place: Origin | None


@dataclass(frozen=True)
class ModelCorrelation:
    """The "corr" or "cov" of two mentions is `value`. With "copy", the first is `value` times the second."""

    kind: Literal["corr", "cov", "copy"]
    first: Name | Indexed
    second: Name | Indexed
    value: Node
    place: Origin | None


@dataclass(frozen=True, kw_only=True)
class ModelEquations:
    """`lines` are the statements as written. The other fields say what they mean, with "(t)" left out.

    indices: for each index, a rule whose value is how many values it takes.
    rates: of the first order. Where x has a second derivative, its first is a variable x_dot.
    steps: of a recursion, with no subscript for time. x is the value at t, x' that at t + 1, and x_lag1 is a
        variable that holds the value at t - 1. A name with no ' is a number drawn afresh in each step.
    laws: drawn once for each draw, with the exceptions to them. `noises` are white, of unit strength.
    until: "stop" is at the first of `conditions`. None if the model is one random draw.
    parameters: the names that it uses and does not define, in reading order.
    """

    name: str
    lines: tuple[ModelLine, ...]
    place: Origin | None = None
    size: str | None = None
    indices: tuple[ModelRule, ...] = ()
    rates: tuple[ModelRule, ...] = ()
    steps: tuple[ModelRule, ...] = ()
    reactions: tuple[ModelReaction, ...] = ()
    laws: tuple[ModelRule, ...] = ()
    noises: tuple[ModelRule, ...] = ()
    correlations: tuple[ModelCorrelation, ...] = ()
    definitions: tuple[ModelRule, ...] = ()
    start: tuple[ModelRule, ...] = ()
    calculus: str | None = None
    until: Until | None = None
    conditions: tuple[ModelLine, ...] = ()
    observables: tuple[ModelRule, ...] = ()
    parameters: tuple[str, ...] = ()

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(rule.name for rule in self.start)

    @property
    def has_random_matrix(self) -> bool:
        """Whether it moves without noise and draws a matrix, as one with cavity equations does."""
        is_quiet = bool(self.rates or self.steps) and not self.noises
        return is_quiet and any(len(rule.subscripts) == 2 for rule in self.laws)

    def shown(self) -> tuple[tuple[str, str], ...]:
        """Each statement as text and as LaTeX."""
        found = [(line.as_text(), line.as_latex()) for line in self.lines if line.role != "observable"]
        found += [
            (
                f"{rule.name} = 1, ..., {to_text(rule.value)}",
                rf"{to_latex(Name(rule.name))} = 1, \dots, {to_latex(rule.value)}",
            )
            for rule in self.indices
        ]
        if self.calculus:
            found.append((f"calculus: {self.calculus}", rf"\text{{in the sense of {self.calculus.title()}}}"))
        if self.until in ("rest", "stationary"):
            found.append((f"until: {self.until}", rf"\text{{until {self.until}}}"))
        return (
            *found,
            *((line.as_text(), line.as_latex()) for line in self.lines if line.role == "observable"),
        )

    def as_text(self) -> tuple[str, ...]:
        return tuple(text for text, _ in self.shown())

    def as_latex(self) -> tuple[str, ...]:
        return tuple(latex for _, latex in self.shown())
