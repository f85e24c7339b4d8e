"""The questions that notation leaves open, and every way to answer them."""

from collections import deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from ..errors import NotationError
from .tree import Node

T = TypeVar("T", bound=Hashable)

MAX_READINGS = 32


@dataclass(frozen=True)
class Choice:
    """`answer` counts from 0, the likeliest. `words` say what was taken: "f(x + y) is a function's value"."""

    question: str
    answer: int
    words: str


@dataclass(frozen=True)
class Reading:
    """One way to read a text. `notation` has the author's LaTeX for each name, with # for each index.

    Unless it is `exhaustive`, there were more readings than are given, so their failure shows nothing.
    """

    tree: Node
    choices: tuple[Choice, ...] = ()
    notation: Mapping[str, str] = field(default_factory=dict, compare=False)
    exhaustive: bool = True


class Chooser:
    """Answers a reader's questions in one way, and remembers them."""

    def __init__(self, answers: Mapping[str, int] | None = None) -> None:
        self.answers = answers or {}
        self.made: dict[str, Choice] = {}
        self.options: dict[str, int] = {}

    def choose(self, question: str, options: Mapping[T, str], *, reverse: bool = False) -> T:
        """One of `options`, which map each answer to its words, likeliest first unless `reverse`."""
        ranked = list(options)
        position = self.answers.get(question, 0) % len(ranked)
        taken = ranked[-1 - position if reverse else position]
        if question in self.made and self.options[question] == len(ranked):
            taken = ranked[self.made[question].answer]
        self.made[question] = Choice(question, ranked.index(taken), options[taken])
        self.options[question] = len(ranked)
        return taken

    def note(self, words: str) -> None:
        """A choice that the context settles, but that a reader might have made otherwise."""
        self.made[words] = Choice(words, 0, words)

    @property
    def choices(self) -> tuple[Choice, ...]:
        return tuple(self.made.values())


def every_way(read: Callable[[Chooser], T]) -> tuple[dict[T, tuple[Choice, ...]], bool]:
    """The distinct results of `read`, those with fewest unlikely answers first, and whether these are all."""
    found: dict[T, tuple[Choice, ...]] = {}
    refusal = None
    pending: deque[dict[str, int]] = deque([{}])
    for _ in range(MAX_READINGS):
        if not pending:
            break
        answers = pending.popleft()
        chooser = Chooser(answers)
        try:
            found.setdefault(read(chooser), chooser.choices)
        except NotationError as error:
            refusal = refusal or error
        for question, count in chooser.options.items():
            if question not in answers:
                pending += [answers | {question: other} for other in range(1, count)]
                answers = answers | {question: 0}
    if refusal and not found:
        raise refusal
    return found, not pending
