"""A manuscript's own headings and prose, as a report shows them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

# The text of "math" is LaTeX. That of "reference" and "equation" is a label, until its number is put in.
RunStyle = Literal["", "emphasis", "strong", "code", "citation", "math", "reference", "equation"]
ParagraphKind = Literal["title", "heading", "text", "item", "caption"]


class TextRun(NamedTuple):
    text: str
    style: RunStyle = ""


@dataclass(frozen=True)
class Paragraph:
    """A heading's `level` is 1 for a section."""

    kind: ParagraphKind
    runs: tuple[TextRun, ...]
    level: int = 0


@dataclass(frozen=True)
class Outline:
    """`stretches` has the paragraphs before each display, and then those after the last.

    `numbers` has those that each display prints, each with the end of its row in the display's text.
    """

    stretches: tuple[tuple[Paragraph, ...], ...] = ()
    numbers: tuple[tuple[tuple[int, str], ...], ...] = ()
