"""What the engine is told beside the equations, what it may spend, and what it answers."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from math import inf
from time import thread_time
from typing import Any, Literal

from ..model.symbols import KINDS, Trait
from ..notation.tree import Node, Relation
from ..problem.space import Axis
from ..reasons import Reason
from ..result.manuscripts import TriedPoint
from .policy import FOR_CLAIMS, Policy

# unsupported: it holds, but only in a reading that the document does not support.
# vacuous: the sides agree, but the same check would have passed a wrong step.
Verdict = Literal[
    "holds", "unsupported", "vacuous", "fails", "undecided", "contradictory", "timeout", "crashed", "cut off"
]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """What the engine is told beside the equations.

    matrices: the names that are written as matrices or vectors.
    traits: what the document says of its symbols, which overrules every guess.
    hinted: more traits to heed, which are too uncertain to settle a symbol's kind.
    limits: those in which it is stated, such as x << 1, beside any among the premises.
    every_term: a step is confirmed only if each of its terms matters, as suits a less likely reading.
    axes, guesses, functions: a claim's `parameters`, `unknowns` and `functions`.
    seconds: of processor time.
    work: a limit in nodes evaluated, which ends a check at the same point on every machine.
    """

    policy: Policy = FOR_CLAIMS
    matrices: frozenset[str] = frozenset()
    traits: frozenset[tuple[Trait, str]] = frozenset()
    hinted: frozenset[tuple[Trait, str]] = frozenset()
    limits: tuple[Relation, ...] = ()
    every_term: bool = False
    axes: tuple[Axis, ...] = ()
    guesses: Mapping[str, Node] = field(default_factory=dict)
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    rtol: float = 0.0
    atol: float = 0.0
    seed: int = 0
    seconds: float = 20.0
    work: float = inf

    def said(self, trait: str) -> set[str]:
        return {name for own, name in chain(self.traits, self.hinted) if own == trait}

    def letter(self, name: str, *, whole: bool = False) -> str:
        """The letter from which to guess what a symbol is: none, if the document has given its kind.

        whole: a subscript or an accent is part of it.
        """
        if any((kind, name) in self.traits for kind in KINDS):
            return ""
        return name if whole else name.partition("_")[0]


@dataclass(frozen=True)
class ShownPoint:
    """The symbols at one point, as text, and both sides there. Of a matrix, the entry that differs most."""

    point: Mapping[str, str]
    left: complex
    right: complex
    is_scalar: bool


@dataclass(frozen=True)
class Outcome:
    """samples: the counterexample, or else the points where it held, if the policy keeps them.
    drawn: otherwise, the first few of those, with only the numbers that were drawn.
    conditions: what the step needed in order to hold.
    guesses: what it was taken to mean where the document is silent.
    used, skipped: positions among the premises.
    opaque: the parts that could not be evaluated, and were taken as unknown quantities.
    partly: it fails, but holds in part of the domain, or to leading order.
    one_sided: the free symbols that only one side depends on.
    senseless: the shapes of its matrices never fit, so this is not what the author meant.
    differs: the sides differ, whether or not that is enough for it to fail.
    guessed_limit: it holds in a limit that nothing states.
    makeshift: it was evaluated with shapes that never fitted, or with made-up members of a set.
    vanishes: it holds only in that both sides are zero.
    proved: SymPy reduced the difference of the sides to zero.
    link: the position of the relation that decided a chain.
    work: the nodes that were evaluated.
    """

    verdict: Verdict
    reason: Reason | None = None
    samples: tuple[ShownPoint, ...] = ()
    drawn: tuple[TriedPoint, ...] = ()
    conditions: tuple[Reason, ...] = ()
    guesses: tuple[Reason, ...] = ()
    used: tuple[int, ...] = ()
    skipped: tuple[int, ...] = ()
    opaque: tuple[Node, ...] = ()
    partly: bool = False
    one_sided: tuple[str, ...] = ()
    senseless: bool = False
    differs: bool = False
    guessed_limit: bool = False
    makeshift: bool = False
    vanishes: bool = False
    proved: bool = False
    link: int = 0
    work: int = field(default=0, compare=False)

    @property
    def fits(self) -> bool:
        """Whether it holds in some plausible reading. That rules out a slip, and confirms nothing."""
        return self.verdict in ("holds", "unsupported")


@dataclass(frozen=True)
class Options:
    """One way to settle what the notation leaves open. `guesses` say how it differs from the usual way.

    Unless it is `supported`, a step that holds in this way is not confirmed.
    """

    guesses: tuple[Reason, ...] = ()
    supported: bool = True
    size: str | None = None
    symmetric: frozenset[str] = frozenset()
    convention: int = 0
    whole_line: bool = False
    counts_down: bool = False
    dependents_first: bool = False
    solve_for: tuple[tuple[int, str], ...] = ()


class OverBudget(BaseException):
    """Not an Exception, so that no numerical method takes it for a point without a value."""


class Budget:
    """`work` counts nodes evaluated, and sets how many points are tried. The clock can only stop it all."""

    def __init__(self, seconds: float, most: float = inf) -> None:
        self.work, self.most, self.deadline = 0, most, thread_time() + seconds

    def check(self) -> None:
        if self.work > self.most or thread_time() > self.deadline:
            raise OverBudget

    @contextmanager
    def rationed(self, work: float) -> Iterator[None]:
        """Raises OverBudget once the block has taken `work`. What is left outside it can still be spent."""
        most, self.most = self.most, min(self.most, self.work + work)
        try:
            yield
        finally:
            self.most = most
