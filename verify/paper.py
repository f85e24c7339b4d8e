"""How a module of the catalogue declares its claims and its paper."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from .claim import Claim


@dataclass(frozen=True)
class Entry:
    """A claim that is derived only when it is asked for. `covers` lists the equations that it checks."""

    id: str
    title: str
    build: Callable[[], Claim]
    covers: tuple[str, ...] = ()

    def claim(self) -> Claim:
        return replace(self.build(), id=self.id, title=self.title)


def entry(id: str, title: str, *, covers: tuple[str, ...] = ()) -> Callable[[Callable[[str], Claim]], Entry]:
    """Decorate `function(id) -> Claim` at the top level of a module in this package."""
    return lambda build: Entry(id, title, lambda: build(id), covers)


@dataclass(frozen=True, kw_only=True)
class Paper:
    """Every numbered equation of a paper, in order.

    An equation is checked by the entries that cover it, or is in `definitions` (number: what it defines),
    or is in `steps` (number: the id of the claim whose result it leads to).
    """

    prefix: str
    citation: str
    url: str
    equations: tuple[str, ...]
    definitions: Mapping[str, str] = field(default_factory=dict)
    steps: Mapping[str, str] = field(default_factory=dict)
    remark: str = ""
