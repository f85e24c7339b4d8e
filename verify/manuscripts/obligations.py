"""What a kind of check consists of: an obligation that it poses for a chain, and its answers."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Literal, NamedTuple, Protocol

from ..edits.neighbours import Edit
from ..model.reading.chains import Chain
from ..model.reading.facts import Convention, Fact, FactIndex
from ..reasons import Reason
from ..result.claims import Result
from ..result.manuscripts import StepMethod, StepStatus, TriedPoint, Unfinished

# confirmed: the step is true. refuted: it is a slip. doubted: something speaks against it, short of a slip.
# unsupported: it is true only in a reading that the text does not support. unsettled: nothing was found.
# stated: it only states the model, or restates a definition.
Verdict = Literal["confirmed", "refuted", "doubted", "unsupported", "unsettled", "stated"] | Unfinished


@dataclass(frozen=True, kw_only=True)
class Answer:
    """What one check found of one link of a chain.

    reading: the position of the chain's reading that it is about.
    used: the positions of the premises that it rests on.
    looks_ahead: one of those is a later display, whose own steps have yet to be weighed.
    edits: those that make a refuted step hold.
    rivals: the premises of a refuted step for which one small edit would mend it just as well.
    is_result: the link's symbol has a meaning already, so it is counted as a result and is never given.
    is_exempt: one small edit would mend it, but it may be meant.
    part: which chain it is about, if several share the obligation.
    once_corrected: it is confirmed only after the edit of a neighbouring link.
    measurement: for a simulation's answer, the numbers behind it.
    tried, points: for a confirmed step, how its sides were compared, and the first few points.
    """

    link: int
    verdict: Verdict
    reason: Reason | None = None
    reading: int = 0
    used: tuple[int, ...] = ()
    looks_ahead: bool = False
    conditions: tuple[Reason, ...] = ()
    guesses: tuple[Reason, ...] = ()
    edits: tuple[Edit, ...] = ()
    rivals: tuple[int, ...] = ()
    is_result: bool = False
    is_exempt: bool = False
    part: int | None = None
    once_corrected: bool = False
    method: StepMethod = "algebra"
    measurement: Result | None = field(default=None, compare=False)
    tried: Reason | None = None
    points: tuple[TriedPoint, ...] = ()


class Obligation(Hashable, Protocol):
    """A frozen question. It holds no line numbers, so `--watch` can reuse its answers when text moves."""

    def check(self) -> tuple[Answer, ...]: ...


class Posed(NamedTuple):
    """An obligation, and the places in the manuscript of its premises.

    With `seconds` it is checked in a worker, which is ended after that much processor time.
    Chains that share one obligation each take the answers with their own `part`.
    """

    obligation: Obligation
    premises: Sequence[Fact | Convention] = ()
    seconds: float | None = None
    part: int | None = None


class Answered(NamedTuple):
    """An answer, and the premises of its obligation."""

    answer: Answer
    premises: Sequence[Fact | Convention]

    @property
    def used(self) -> list[Fact]:
        """The statements of the manuscript that the answer rests on."""
        needed = (self.premises[at] for at in self.answer.used)
        return [each for each in needed if isinstance(each, Fact)]


@dataclass(frozen=True)
class Judgement:
    """The status of one link, and the answer that decided it. `answers` are all that it was given."""

    status: StepStatus
    reason: Reason | None
    deciding: Answered | None = None
    suspects: tuple[Fact, ...] = ()
    answers: tuple[Answered, ...] = ()

    @property
    def reading(self) -> int:
        """The position of the chain's reading that is shown."""
        if self.deciding and self.deciding.answer.method == "simulation":
            return self.deciding.answer.reading
        return self.answers[0].answer.reading if self.answers else 0

    @property
    def guesses(self) -> tuple[Reason, ...]:
        """What a step that holds was taken to mean where the document is silent."""
        if self.status != "holds" or self.deciding is None:
            return ()
        answer, premises = self.deciding
        usual = (each for at in answer.used if isinstance(each := premises[at], Convention) and each.is_guess)
        return (*answer.guesses, *(each.reason for each in usual))


# For each displayed chain, those of its links.
Judgements = Mapping[Chain, Sequence[Judgement]]


@dataclass(frozen=True)
class Check:
    """A kind of obligation. `pose` is asked about each displayed relation, once the checks `after` are done.

    It is given the judgements that their answers lead to. `chains` gives other relations to ask it about.
    """

    pose: Callable[[FactIndex, Chain, Judgements], Posed | None]
    after: tuple["Check", ...] = ()
    chains: Callable[[FactIndex], Iterable[Chain]] = attrgetter("displayed")

    @property
    def round(self) -> int:
        return max((other.round + 1 for other in self.after), default=0)
