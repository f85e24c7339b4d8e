"""What the engine is told beside the equations, what it may spend, and what it answers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from time import thread_time
from typing import Any, Literal

from ..notation.tree import Node, Relation
from ..problem.space import Axis

# What a document may say of a symbol. "real" is of either sign, and a "parameter" is never fitted.
# "rate", "scale" and "deviation" say what the last argument of a law is, and "failures" and "trials"
# what a geometric law with that argument counts.
Trait = Literal[
    "random", "constant", "real", "positive", "complex", "independent", "correlated", "symmetric",
    "asymmetric", "small", "large", "parameter", "rate", "scale", "deviation", "precision", "failures",
    "trials",
]  # fmt: skip
# unsupported: it holds, but only in a reading that the document does not support.
# vacuous: the sides agree, but the same check would have passed a wrong step.
Verdict = Literal[
    "holds", "unsupported", "vacuous", "fails", "undecided", "contradictory", "timeout", "crashed", "cut off"
]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """lenient: for a manuscript. Premises are taken in order, and one that cannot be used is skipped. Fewer
        points are tried, and unstated conventions are too.
    matrices: the names that are known to be matrices or vectors.
    traits: what the document says of its symbols, which overrules every guess.
    limits: those in which it is stated, such as x << 1, beside any among the premises.
    every_term: a step is confirmed only if each of its terms matters, as suits a less likely reading.
    axes, guesses, functions: a claim's `parameters`, `unknowns` and `functions`.
    seconds: of processor time.
    work: a limit in nodes evaluated, which ends a check at the same point on every machine.
    """

    lenient: bool = False
    matrices: frozenset[str] = frozenset()
    traits: frozenset[tuple[Trait, str]] = frozenset()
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
        return {name for own, name in self.traits if own == trait}


@dataclass(frozen=True)
class Sample:
    """The symbols at one point, as text, and both sides there. Of a matrix, the entry that differs most."""

    point: Mapping[str, str]
    left: complex
    right: complex


@dataclass(frozen=True)
class Outcome:
    """point, sides: a counterexample and both sides there, as text.
    samples: the counterexample, or else the points where it held, unless the setting is lenient.
    conditions: what the step needed in order to hold, as clauses.
    guesses: what it was taken to mean where the document is silent, as clauses.
    used, skipped: positions among the premises.
    opaque: the parts that could not be evaluated, and were taken as unknown quantities.
    partly: it fails, but holds in part of the domain, or to leading order.
    one_sided: the free symbols that only one side depends on.
    senseless: the shapes of its matrices never fit, so this is not what the author meant.
    differs: the sides differ, whether or not that is enough for it to fail.
    guessed_limit: it holds in a limit that nothing states.
    makeshift: it was evaluated with shapes that never fitted, or with made-up members of a set.
    vanishes: it holds only in that both sides are zero.
    link: the position of the relation that decided a chain.
    work: the nodes that were evaluated.
    """

    verdict: Verdict
    reason: str
    point: Mapping[str, str] = field(default_factory=dict)
    sides: tuple[str, ...] = ()
    samples: tuple[Sample, ...] = ()
    conditions: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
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
    link: int = 0
    work: int = field(default=0, compare=False)

    @property
    def fits(self) -> bool:
        """Whether it holds in some plausible reading. That rules out a slip, and confirms nothing."""
        return self.verdict in ("holds", "unsupported")


@dataclass(frozen=True)
class Options:
    """One way to settle what the notation leaves open. `words` say how it differs from the usual way.

    Unless it is `supported`, a step that holds in this way is not confirmed.
    """

    words: tuple[str, ...] = ()
    supported: bool = True
    size: str | None = None
    symmetric: frozenset[str] = frozenset()
    convention: int = 0
    whole_line: bool = False
    counts_down: bool = False
    dependents_first: bool = False
    solve_for: tuple[tuple[int, str], ...] = ()


def listed(words: Iterable[str]) -> str:
    """As in "a, b and c", each once."""
    *others, last = dict.fromkeys(words) or [""]
    return " and ".join(filter(None, (", ".join(others), last)))


class OutOfTime(BaseException):
    """Not an Exception, so that no numerical method takes it for a point without a value."""


class Budget:
    """`work` counts nodes evaluated, and sets how many points are tried. The clock can only stop it all."""

    def __init__(self, seconds: float, most: float = inf) -> None:
        self.work, self.most, self.deadline = 0, most, thread_time() + seconds

    def check(self) -> None:
        if self.work > self.most or thread_time() > self.deadline:
            raise OutOfTime
