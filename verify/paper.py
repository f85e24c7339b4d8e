"""A paper's list of equations, and claims that are derived only when they are asked for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from .claim import Claim
from .errors import EcoverifyError, did_you_mean


@dataclass(frozen=True)
class Entry:
    """A claim that is derived only when it is asked for. `covers` lists the equations that it checks."""

    id: str
    title: str
    build: Callable[[], Claim]
    covers: tuple[str, ...] = ()

    def claim(self) -> Claim:
        return replace(self.build(), id=self.id, title=self.title, covers=self.covers)


def entry(id: str, title: str, *, covers: tuple[str, ...] = ()) -> Callable[[Callable[[str], Claim]], Entry]:
    """Decorate `function(id) -> Claim` at the top level of a module of the catalogue."""
    return lambda build: Entry(id, title, lambda: build(id), covers)


@dataclass(frozen=True, kw_only=True)
class Paper:
    """Every numbered equation of a paper, in order.

    An equation is checked by those of `claims` that cover it, or is in `definitions` (number: what it
    defines), or is in `steps` (number: the id of the claim whose result it leads to). A step is not checked.

    mended: equations that pass only in a mended form (number: how it is read).
    partial: equations of which only a part is checked (number: which part).
    lacking: how many more equations the paper has, which the text that was checked does not.
    figures: each figure's name, with the id under which `ecoverify figures` draws it, or "" if it does not.
    """

    citation: str
    url: str = ""
    equations: Sequence[str]
    claims: Sequence[Claim | Entry] = ()
    definitions: Mapping[str, str] = field(default_factory=dict)
    steps: Mapping[str, str] = field(default_factory=dict)
    mended: Mapping[str, str] = field(default_factory=dict)
    partial: Mapping[str, str] = field(default_factory=dict)
    lacking: int = 0
    figures: Mapping[str, str] = field(default_factory=dict)
    remark: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.equations, str) or not all(isinstance(number, str) for number in self.equations):
            raise EcoverifyError(f'equations={self.equations!r:.80} must be a list of text, as ["1", "A3"]')
        for number in (*self.definitions, *self.steps, *self.mended, *self.partial):
            if number not in self.equations:
                hint = did_you_mean(str(number), self.equations)
                raise EcoverifyError(f"{number!r} is not among the paper's equations.{hint}")
