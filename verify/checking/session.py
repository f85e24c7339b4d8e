"""What the checks of one pytest session share. The plugin loads this in every project, so it is light."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..result.run import Run
    from ..sampling.own_simulators.as_model import KeptProjects


@dataclass
class CheckSession:
    """`runs` are kept only if they are to be reported, each with the rank of the `test` that made it."""

    is_reported: bool = False
    runs: "list[tuple[int, Run]]" = field(default_factory=list)
    test: int = 0
    exits: ExitStack = field(default_factory=ExitStack)

    @cached_property
    def projects(self) -> "KeptProjects":
        from ..sampling.own_simulators.as_model import KeptProjects

        self.exits.callback((projects := KeptProjects()).release)
        return projects

    def record(self, run: "Run") -> None:
        if self.is_reported:
            self.runs.append((self.test, run))


_OPEN: list[CheckSession] = []


@contextmanager
def check_session(is_reported: bool) -> Iterator[CheckSession]:
    _OPEN.append(session := CheckSession(is_reported))
    try:
        with session.exits:
            yield session
    finally:
        _OPEN.pop()


def current_session() -> CheckSession | None:
    return _OPEN[-1] if _OPEN else None
