"""What is asked about one chain, and what is found. With no places, an answer outlasts an edit elsewhere."""

from dataclasses import dataclass
from typing import Literal

from ...notation.choices import Choice
from ...notation.tree import Relation
from ...slips.edits.neighbours import Edit
from ..steps import Outcome
from .cues import Cues

# identity: no equation. continues: the last value of the left side. rearranges: the equation just above.
# cited: what the sentence names. definitions: of the symbols. nearby: whatever else is about them.
Ground = Literal["identity", "continues", "rearranges", "cited", "definitions", "nearby"]


@dataclass(frozen=True)
class Option:
    """One reading of a relation."""

    relation: Relation
    choices: tuple[Choice, ...] = ()

    def agrees(self, other: "Option") -> bool:
        answers = {choice.question: choice.answer for choice in self.choices}
        return all(answers.get(choice.question, choice.answer) == choice.answer for choice in other.choices)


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
    follows: the display itself shows it as following from the statement before.
    stated: the premises that announce the result which this chain is the last to derive.
    """

    options: tuple[Option, ...]
    exhaustive: bool
    attempts: tuple[tuple[Attempt, ...], ...]
    premises: tuple[tuple[Option, ...], ...]
    matrices: frozenset[str]
    cues: Cues
    defines: bool
    follows: bool
    stated: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The answer for one link.

    option: the reading that it is about. used: the premises that the outcome rests on.
    edits: those that make a slip hold. `compared` is what they are edits of.
    once_corrected: it holds only after the edit of the link before.
    """

    outcome: Outcome
    option: int = 0
    ground: Ground = "identity"
    used: tuple[int, ...] = ()
    slip: bool = False
    edits: tuple[Edit, ...] = ()
    once_corrected: bool = False


Answer = tuple[Finding, ...]
