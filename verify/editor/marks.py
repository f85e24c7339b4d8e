"""What an editor shows of one checked file: diagnostics, quick fixes and the text of a hover."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lsprotocol import types

from ..report import displays
from ..report.explanation import explanation
from ..report.wording import one_line
from ..result.manuscripts import Correction, DisplayResult, StepResult
from ..running.last_verdicts import LastVerdict
from .checking import Checked
from .positions import Positions

_Severity = types.DiagnosticSeverity


def _diagnostic(where: types.Range, message: str, severity: _Severity, code: str) -> types.Diagnostic:
    return types.Diagnostic(where, message, severity, code, source="ecoverify")


def _last_said(last: LastVerdict) -> str:
    by = f'the claim "{last.by}"' if last.by else "the simulation"
    return one_line(f"In its last run, {by} gave {last.verdict}: {last.reason}")


@dataclass(frozen=True)
class Marks:
    """`path` is the file's name within `checked`."""

    checked: Checked
    path: Path
    positions: Positions

    @cached_property
    def _displays(self) -> list[DisplayResult]:
        result = self.checked.result
        return [each for each in result.displays if each.path == self.path] if result else []

    def _range(self, part: StepResult | Correction | DisplayResult) -> types.Range:
        return self.positions.of_place(part.place, part.line) or self.positions.of_line(part.line)

    def _cached(self, display: DisplayResult) -> list[LastVerdict]:
        return [] if display.inline else self.checked.cached.get((self.path, display.line), [])

    def _of_slip(self, slip: displays.Slip) -> types.Diagnostic:
        term = next(iter(slip.step.suggestions), slip.step)
        return _diagnostic(self._range(term), slip.message, _Severity.Error, "slip")

    def _of_reading(self) -> Iterator[types.Diagnostic]:
        result = self.checked.result
        faults = [self.checked.fault, *(result.notes if result else ())]
        faults += [f"{each.path}:{each.line}: {each.message}" for each in result.omissions] if result else []
        for fault in faults:
            placed = re.match(rf"{re.escape(str(self.path))}:(\d*):? ", fault)
            if placed or (fault and not result):
                line = int(placed[1] or 1) if placed else 1
                message = one_line(fault[placed.end() if placed else 0 :])
                yield _diagnostic(self.positions.of_line(line), message, _Severity.Warning, "not read")

    def diagnostics(self) -> Iterator[types.Diagnostic]:
        yield from map(self._of_slip, displays.slips(self._displays))
        for _, step, why in displays.lapses(self._displays):
            yield _diagnostic(self._range(step), why, _Severity.Error, "must hold")
        for display in (each for each in self._displays if each.status != "slip"):
            for last in (each for each in self._cached(display) if each.is_wrong):
                yield _diagnostic(self._range(display), _last_said(last), _Severity.Error, "simulation")
            for step in [each for each in display.steps if each.status == "unread"][:1]:
                message = one_line(f"not checked: {step.reason}")
                yield _diagnostic(self.positions.of_line(step.line), message, _Severity.Hint, "unread")
        yield from self._of_reading()

    def fixes(self, uri: str, asked: types.Range) -> Iterator[types.CodeAction]:
        """The repairs of each slip whose step is on one of those lines."""
        for slip in displays.slips(self._displays):
            mark, whole = self._of_slip(slip), self._range(slip.step)
            first, last = (
                min(whole.start.line, mark.range.start.line),
                max(whole.end.line, mark.range.end.line),
            )
            for rank, fix in enumerate(slip.step.suggestions):
                edit = self.positions.edit(fix.place, fix.line, fix.old, fix.new)
                if edit and first <= asked.end.line and asked.start.line <= last:
                    yield types.CodeAction(
                        one_line(f"Mend the slip: {fix.change}, {displays.edit(fix)}"),
                        types.CodeActionKind.QuickFix,
                        [mark],
                        is_preferred=rank == 0,
                        edit=types.WorkspaceEdit({uri: [types.TextEdit(*edit)]}),
                    )

    def hover(self, at: types.Position) -> str:
        """Plain text about the display at a position, or nothing."""
        near = [each for each in self._displays if each.line <= at.line + 1 <= each.last_line]
        inside = (each for each in near if self._range(each).start <= at <= self._range(each).end)
        display = next(inside, None) or next((each for each in near if not each.inline), None)
        if display is None or self.checked.result is None:
            return ""
        heading = one_line(f"{display.label or 'This equation'}: {display.status}")
        blocks = (
            "\n".join(f"{name:<9}{text}" for name, text in lines)
            for lines in explanation(display, self.checked.result)
        )
        return "\n\n".join([heading, *map(_last_said, self._cached(display)), *blocks])
