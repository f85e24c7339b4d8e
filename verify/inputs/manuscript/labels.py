"""Records what each label of a text names: a display, some of its rows, or a family of subequations."""

from .displays import Tokens, label_of, labelled_rows
from .files import Files
from .findings import Findings, LabelTarget
from .mathematics import NUMBERED_ROWS, Body
from .tex.macros import Macros
from .tex.tokens import Stream, TexToken


class Labels:
    """It is told of the labels and displays of one stream, in order, and adds them to `findings`."""

    def __init__(self, stream: Stream, files: Files, macros: Macros, findings: Findings) -> None:
        self._stream, self._files, self._macros, self._findings = stream, files, macros, findings
        # The labels of an open subequations environment, and its displays so far.
        self._family: tuple[Tokens, Tokens] | None = None

    def in_prose(self, label: TexToken) -> None:
        """Record a label outside any display. At the top of subequations, it names them all."""
        if self._family and not self._family[1]:
            self._family[0].append(label)
        else:
            self._record(label, [])

    def begin_subequations(self) -> None:
        self._family = ([], [])

    def end_subequations(self) -> None:
        labels, rows = self._family or ([], [])
        for label in labels:
            self._record(label, rows, listed=not any(map(label_of, rows)))
        self._family = None

    def display(self, opening: TexToken, body: Body, kind: str) -> None:
        """Record a whole display, and the rows that each of its labels names."""
        rows, clock = body.tokens, self._macros.clock
        numbered = kind in NUMBERED_ROWS or (
            any(token.text == "\\\\" for token in rows) and body.rows_numbered
        )
        for label, kept in labelled_rows(rows, numbered_rows=numbered):
            self._record(label, kept)
        file = self._files.texts[opening.path]
        for name in file.labels(opening.start, body.last.stop):
            self._record(opening._replace(text=rf"\label{{{name}}}"), rows)
        self._findings.displays.append(
            (file.line(opening.line), file.line(body.last.line), LabelTarget(opening, rows, clock))
        )
        if self._family:
            self._family[1].extend([*rows, *opening.beside(",", "\\\\")])

    def _record(self, label: TexToken, rows: Tokens, *, listed: bool = True) -> None:
        self._stream.charge(len(rows), label)
        self._findings.entries[label_of(label) or ""].append(
            LabelTarget(label, rows, self._macros.clock, listed)
        )
