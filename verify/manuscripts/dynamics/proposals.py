"""What a kind of result is asked, and what it proposes in return."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

from ...model.reading.prose.neutral import names_what_follows
from ...notation.tree import Apply, Name, Node, names
from ...reasons import Reason
from .exact.comparison import ANY_BRANCH, Branches, Pair
from .models import FlowModel
from .scope import Scope
from .script import Line, Words


class Warrant(IntEnum):
    """How firmly the text says that a result is what is proposed."""

    # A match is only named, and stops a slip.
    TRIED = 0
    # A match holds, and a mismatch is a slip if one small edit mends it.
    LIKELY = 1
    # A mismatch is a slip.
    SURE = 2


class Stage(IntEnum):
    """The order in which results are worked out. A slip may be carried to any of its own stage or later."""

    EQUATION = 0
    FIXED_POINT = 1
    MATRIX = 2
    INVARIANT = 3
    EIGENVALUE = 4
    THRESHOLD = 5
    LAST = 6


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """The claim, with the names of `place` set so, is `value` on one of the `branches`.

    pairs: for a claim that must meet conditions, gives those.
    allowed: names that the claim may have besides those of the model and the value.
    caveat: why a match confirms nothing.
    lines: what it rests on besides the model.
    derived: gives the right expression where `value` does not.
    parameter: the one whose threshold it is.
    """

    what: Reason
    warrant: Warrant
    stage: Stage
    value: Node | None = None
    model: FlowModel | None = None
    place: Mapping[str, Node] = field(default_factory=dict)
    branches: Branches = ANY_BRANCH
    pairs: Callable[[Node], Sequence[Pair]] | None = None
    derived: Callable[[], Node | None] | None = None
    allowed: tuple[str, ...] = ()
    lines: tuple[int, ...] = ()
    caveat: Reason | None = None
    parameter: str = ""


@dataclass(frozen=True)
class Stated:
    """`head` is said to be `claim`, which is resolved from what is `written` on a `side` of line `at`."""

    scope: Scope
    at: int
    head: Node
    written: Node
    claim: Node
    side: int = 1

    @property
    def line(self) -> Line:
        return self.scope.lines[self.at]

    @property
    def words(self) -> Words:
        return self.line.words

    @property
    def name(self) -> str:
        head = self.head
        return head.name if isinstance(head, Name) else head.function if isinstance(head, Apply) else ""

    @property
    def letter(self) -> str:
        return self.name.partition("_")[0]

    @property
    def is_equation(self) -> bool:
        return self.line.relation.operators[0] in ("=", "~")

    @property
    def is_new(self) -> bool:
        """Whether its head is a name that is no part of a model."""
        name, scope = self.name, self.scope
        return bool(name) and not (
            scope.models_of(name) or scope.coordinate(name) or scope.is_parameter(name)
        )

    def says(self, pattern: re.Pattern[str]) -> bool:
        """Whether its sentence does, or the one before."""
        return bool(pattern.search(self.words.near))

    def is_called(self, noun: str, between: str = "") -> bool:
        """Whether the words just before it are the noun, and what may link that to a formula."""
        return names_what_follows(self.words.lead, noun, between)

    @cached_property
    def reached(self) -> list[str]:
        return self.scope.known.reached(self.claim)

    def models(self) -> Iterator[tuple[FlowModel, Warrant]]:
        """Each in force, with the most warrant that it allows. A claim is about one whose letters it has."""
        scope, known = self.scope, self.scope.known

        def distance(model: FlowModel) -> tuple[int, int, bool]:
            own = {*model.flow.parameters, *model.variables, model.flow.time}
            written = [name for name in names(self.claim) if name not in own and name not in known.roots]
            inner = (name for each in written for name in names(known.expanded(Name(each), keep=own)))
            foreign = {name for name in inner if name not in own and name not in known.roots}
            elsewhere = {
                name
                for name in self.reached
                if (found := re.search(r"@(\d+):", name)) and int(found[1]) != model.number
            }
            return len(foreign) + len(elsewhere), len(written), model.family != scope.models[-1].family

        distances = {model: distance(model) for model in reversed(scope.models)}
        for model in sorted(distances, key=distances.__getitem__):
            is_nearest = distances[model] == min(distances.values())
            is_plain = not (distances[model][2] or model.flow.is_family)
            yield model, (Warrant.SURE if is_plain else Warrant.LIKELY) if is_nearest else Warrant.TRIED
