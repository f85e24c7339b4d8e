"""A manuscript as the page lays it out: its displays in order, row by row, with each step beside its row."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from markupsafe import Markup, escape

from ...prose import Paragraph
from ...result.manuscripts import STEP_STATUSES, DisplayResult, ManuscriptResult, Premise, StepResult
from ...result.run import Run
from ..displays import Span, cited, row_at, row_of, rows
from ..typography import symbolic
from ..wording import printable
from .mathml import mathml, width

# A left side wider than this, in ems, would leave the right sides no room.
_MAX_LEFT = 9
_MAX_SOURCE = 2000


@dataclass(frozen=True)
class Row:
    """`left` is what stands before the alignment mark. `status` is empty if no step ends in the row."""

    left: Markup
    right: Markup
    steps: Sequence[StepResult]
    status: str
    number: str = ""


def _typeset(display: DisplayResult, cells: Sequence[Span], *, continues: bool) -> Markup:
    latex, start = display.latex, cells[0][0]
    # A blank in place of each alignment mark keeps the offsets. Every second mark starts a new column.
    text = " ".join(latex[a:b] for a, b in cells)
    spans = (step.suggestions[0].span for step in display.steps if step.suggestions)
    wrong = tuple((a - start, b - start) for a, b in spans if a < cells[-1][1] and b > start)
    gaps = (
        tuple(a - start - 1 for a, _ in cells[2::2]) if len(cells) > 3 or not _is_sign(latex, cells) else ()
    )
    return mathml(text, wrong=wrong, gaps=gaps, continues=continues) if text.strip() else Markup()


def _is_sign(latex: str, cells: Sequence[Span]) -> bool:
    """Whether the cells begin with a relation sign between two marks, as in `eqnarray`."""
    return bool(re.fullmatch(r"\s*(?:\W|\\[a-z]+)?\s*", latex[slice(*cells[0])]))


def rows_of(display: DisplayResult) -> list[Row]:
    if not display.latex.strip():
        source = Markup("<code>{}</code>").format(printable(display.source[:_MAX_SOURCE]))
        return [Row(Markup(), source, display.steps, display.status)]
    found = rows(display.latex)
    steps: list[list[StepResult]] = [[] for _ in found]
    for step in display.steps:
        steps[row_of(step, found)].append(step)
    laid, numbers = [], {row_at(end - 1, found): number for end, number in display.numbers}
    for at, (cells, own) in enumerate(zip(found, steps, strict=True)):
        is_aligned = len(found) > 1 and len(cells) > 1 and width(display.latex[slice(*cells[0])]) <= _MAX_LEFT
        left = _typeset(display, cells[:1], continues=False) if is_aligned else Markup()
        right = _typeset(display, cells[is_aligned:], continues=is_aligned)
        status = min((step.status for step in own), key=STEP_STATUSES.index, default="")
        laid.append(Row(left, right, own, status, numbers.get(at, "")))
    return laid


class Index:
    """An element id for each display, and for each premise that stands in a sentence."""

    def __init__(self, run: Run) -> None:
        self._ids = {id(display): f"d{rank}" for rank, display in enumerate(run.displays, 1)}
        self._by_file: dict[Path, list[DisplayResult]] = {}
        for display in sorted(run.displays, key=lambda display: display.line):
            self._by_file.setdefault(display.path, []).append(display)
        inline = dict.fromkeys(_inline(run.displays))
        self._inline = {premise: f"t{rank}" for rank, premise in enumerate(inline, 1)}
        self._shown: set[Premise] = set()

    def of(self, item: DisplayResult | Premise) -> str:
        if isinstance(item, DisplayResult):
            return self._ids[id(item)]
        if not item.displayed:
            return self._inline[item]
        near = self._by_file.get(item.path, [])
        at = bisect_right(near, item.line, key=lambda display: display.line)
        return self.of(near[at - 1]) if at else ""

    def entries(self, manuscript: ManuscriptResult) -> Iterator[Paragraph | DisplayResult | Premise]:
        """Its prose and its equations. What is listed of a sentence follows the prose that has it."""
        stretches, is_due = iter(manuscript.prose), True
        for item in self._equations(manuscript):
            yield from next(stretches, ()) if is_due else ()
            yield item
            is_due = isinstance(item, DisplayResult) and not item.inline
        yield from chain.from_iterable(stretches)

    def _equations(self, manuscript: ManuscriptResult) -> list[DisplayResult | Premise]:
        """Its displays, with each premise from a sentence before the display that follows it in its file."""
        waiting = [
            premise for premise in dict.fromkeys(_inline(manuscript.displays)) if premise not in self._shown
        ]
        self._shown.update(waiting)
        by_file: dict[Path, list[Premise]] = {}
        for premise in sorted(waiting, key=lambda premise: -premise.line):
            by_file.setdefault(premise.path, []).append(premise)
        last = {display.path: display for display in manuscript.displays}
        found: list[DisplayResult | Premise] = [
            premise for path, own in by_file.items() if path not in last for premise in reversed(own)
        ]
        for display in manuscript.displays:
            own = by_file.get(display.path, [])
            while own and own[-1].line <= display.line:
                found.append(own.pop())
            found += [display, *(reversed(own) if last[display.path] is display else ())]
        return found

    def link(self, premise: Premise, display: DisplayResult) -> Markup:
        return Markup('<a href="#{}">{}</a>').format(self.of(premise), printable(cited(premise, display)))

    def prose(self, text: str, step: StepResult) -> Markup:
        """With the step's symbols in their own letters. What is said of an unread step quotes its source."""
        is_read = step.read and step.status != "unread"
        return symbolic(text, set(re.findall(r"\w+", step.read))) if is_read else escape(printable(text))

    def reason(self, step: StepResult, display: DisplayResult) -> Markup:
        """The step's reason, with a link to each premise: where it names it, or else at the end."""
        premises = {cited(premise, display): premise for premise in (*step.given, *step.suspects)}
        if not premises:
            return self.prose(step.reason, step)
        names = "|".join(map(re.escape, sorted(premises, key=len, reverse=True)))
        pieces = re.split(rf"(?<!\w)({names})(?![\w:-])", step.reason)
        text = Markup().join(
            self.link(premises[piece], display) if rank % 2 else self.prose(piece, step)
            for rank, piece in enumerate(pieces)
        )
        rest = [self.link(premise, display) for name, premise in premises.items() if name not in pieces[1::2]]
        return text + Markup(" See {}.").format(Markup(", ").join(rest)) if rest else text


def _inline(displays: Sequence[DisplayResult]) -> Iterator[Premise]:
    steps = (step for display in displays for step in display.steps)
    return (each for step in steps for each in (*step.given, *step.suspects) if not each.displayed)
