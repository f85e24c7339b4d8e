"""Goes through every way of reading something that has several ambiguous parts."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


class Undetermined(Exception):
    """In this reading, the model does not give every symbol a value."""


class Choices:
    """One way of reading. The same question always gets the same answer."""

    def __init__(self, script: Sequence[int] = ()) -> None:
        self._script = script
        self.made: dict[Hashable, tuple[int, int]] = {}

    def pick(self, question: Hashable, options: Sequence[T]) -> T:
        if not options:
            raise Undetermined
        if question not in self.made:
            at = self._script[len(self.made)] if len(self.made) < len(self._script) else 0
            self.made[question] = at, len(options)
        return options[min(self.made[question][0], len(options) - 1)]

    def following(self) -> "Choices | None":
        """The next way, which differs in the last answer that has another option."""
        made = list(self.made.values())
        while made and made[-1][0] + 1 == made[-1][1]:
            made.pop()
        return Choices([*(at for at, _ in made[:-1]), made[-1][0] + 1]) if made else None


def every_way(read: Callable[[Choices], T], most: int) -> Iterator[T | None]:
    """What `read` gives in each way that is determined. None ends it if there are over `most` ways."""
    choices: Choices | None = Choices()
    for _ in range(most):
        try:
            found = read(choices)
        except Undetermined:
            pass
        else:
            yield found
        if (choices := choices.following()) is None:
            return
    yield None
