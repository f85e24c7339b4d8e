"""What the walk through a manuscript gathers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ...errors import EcoverifyError
from ...result.manuscripts import Omission
from .displays import Tokens
from .tex.tokens import TexToken


@dataclass
class RawFormula:
    """A formula as the walk meets it. `position` is its place among the prose.

    `kind` is its environment's name, with any star. `rows_numbered`, `tags` and `interruptions` are those of
    its `Body`.
    """

    opening: TexToken
    closing: TexToken
    body: Tokens
    display: bool
    position: int
    section: int
    paragraph: int
    fault: str = ""
    environments: tuple[str, ...] = ()
    remarks: Tokens = field(default_factory=list)
    kind: str = ""
    rows_numbered: bool = False
    tags: Sequence[tuple[int, str]] = ()
    interruptions: Sequence[int] = ()


class Styles(dict[str, str]):
    """The author's own definitions of \\theequation and the like from here on, by the counter's name."""


class Lost:
    """Marks where text went unread, which may have had numbered equations."""


FlowItem = TexToken | RawFormula | Styles | Lost


@dataclass(frozen=True)
class LabelTarget:
    """What a label names: `rows` is empty for a section or a figure. `time` picks the macros in force."""

    label: TexToken
    rows: Tokens
    time: int
    listed: bool = True


@dataclass
class Findings:
    """`prose` holds "\\0" for each display, and `displays` the first and last line of each that is whole.

    `faults` is all that is broken, and `notes` has the messages of those that nothing else reports.
    `files` are the inputs and the packages. `flow` has all that would be set, in order.
    """

    formulas: list[RawFormula] = field(default_factory=list)
    prose: list[str] = field(default_factory=list)
    displays: list[tuple[int, int, LabelTarget]] = field(default_factory=list)
    entries: defaultdict[str, list[LabelTarget]] = field(default_factory=lambda: defaultdict(list))
    faults: list[EcoverifyError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    omissions: list[Omission] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    flow: list[FlowItem] = field(default_factory=list)
    section: int = 0
    paragraph: int = 0
    last_display: RawFormula | None = None

    @contextmanager
    def set_aside(self) -> Iterator["Findings"]:
        """What is found meanwhile is kept apart, and is afterwards in the `Findings` that this gives."""
        apart = Findings()
        self.__dict__, apart.__dict__ = apart.__dict__, self.__dict__
        try:
            yield apart
        finally:
            self.__dict__, apart.__dict__ = apart.__dict__, self.__dict__

    def share_out(self, remarks: Tokens, display: RawFormula | None = None) -> None:
        """Give comments to the display that follows them, or to the one whose last line they end."""
        last = self.last_display
        for remark in remarks:
            if last and (remark.path, remark.line) == (last.closing.path, last.closing.line):
                last.remarks.append(remark)
            elif display:
                display.remarks.append(remark)
            elif last and remark.text.lower().startswith("simulate"):
                # It speaks of the whole manuscript, so it counts after the last display too.
                last.remarks.append(remark)
        remarks.clear()
        self.last_display = display
