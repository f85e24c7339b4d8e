"""What `follows` asks about one chain, and what it finds for each link."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...edits.neighbours import Edit
from ...model.reading.facts import Option
from ...model.reading.prose.cues import Cues
from ...model.reading.prose.hints import Hint
from ...model.symbols import Trait
from ...notation.tree import Node, Relation
from ...steps import Outcome

# identity: no equation. continues: the last value of the left side. rearranges: the equation just above.
# cited: what the sentence names. definitions: of the symbols. nearby: whatever else is about them.
# distant: the definitions, however far back, that bring the sides to the same symbols.
# steady: a rate of change set to zero. derived: the later equation that reaches a result stated first.
# earlier: a definition or a value that a nearer one has replaced.
Ground = Literal[
    "identity", "continues", "rearranges", "cited", "definitions", "nearby", "distant", "steady", "derived",
    "earlier",
]  # fmt: skip


class Exemption(NamedTuple):
    name: str
    reason: str


@dataclass(frozen=True)
class Attempt:
    """A set of premises to try, as positions among those of the question."""

    ground: Ground
    premises: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class Question:
    """options: the readings of the chain, which are all of them if it is `exhaustive`.
    attempts: for each of its links, smallest first.
    premises: each with its readings.
    cited: the premises that its sentence names. exempt: those that may be about another case.
    echoes: what the statement of the result, and the next display, give as the value of its left side.
    conditions: for a premise that was stated only under a condition, its position and that condition.
    examples: the premises that give a symbol one value, and that its own sentence does not call on.
    own_conditions: those of the chain itself.
    starts: the values at given times that a solution has to meet.
    dependences: each symbol that a nearby definition gives in terms of a letter, with that letter.
    strangers: its symbols that the manuscript has nowhere else.
    traits: what the table of symbols says of those in the chain and its premises.
    hints, limits, names_a_limit, universal: of its `Background`.
    """

    options: tuple[Option, ...]
    exhaustive: bool
    attempts: tuple[tuple[Attempt, ...], ...]
    premises: tuple[tuple[Option, ...], ...]
    matrices: frozenset[str]
    cues: Cues
    defines: bool
    cited: frozenset[int] = frozenset()
    exempt: tuple[tuple[int, Exemption], ...] = ()
    echoes: tuple[Node, ...] = ()
    conditions: tuple[tuple[int, Relation], ...] = ()
    examples: frozenset[int] = frozenset()
    own_conditions: tuple[Relation, ...] = ()
    starts: tuple[Relation, ...] = ()
    dependences: frozenset[tuple[str, str]] = frozenset()
    strangers: frozenset[str] = frozenset()
    hints: frozenset[tuple[Hint, str]] = frozenset()
    traits: frozenset[tuple[Trait, str]] = frozenset()
    limits: tuple[Relation, ...] = ()
    names_a_limit: bool = False
    universal: frozenset[str] = frozenset()


@dataclass(frozen=True, kw_only=True)
class LinkResult:
    """What was found for one link.

    option: the reading that it is about. used: the premises that the outcome rests on.
    edits: those that make a slip hold.
    rivals: the premises of a slip for which one small edit would mend it just as well.
    once_corrected: it holds only after the edit of a neighbouring link.
    exemption: why it is not called a slip, although an edit mends it.
    """

    outcome: Outcome
    option: int = 0
    ground: Ground = "identity"
    used: tuple[int, ...] = ()
    slip: bool = False
    edits: tuple[Edit, ...] = ()
    rivals: tuple[int, ...] = ()
    once_corrected: bool = False
    exemption: Exemption | None = None

    @property
    def holds(self) -> bool:
        return self.outcome.verdict == "holds"
