"""Gathers runs of text into paragraphs, and paragraphs into the stretches between displays."""

import re
from dataclasses import replace

from ....prose import Paragraph, ParagraphKind, RunStyle, TextRun


class Writer:
    """`stretches` has the paragraphs before each display, and then those after the last."""

    def __init__(self) -> None:
        self.stretches: list[list[Paragraph]] = [[]]
        self._open = Paragraph("text", ())
        self._runs: list[TextRun] = []

    def write(self, text: str, style: RunStyle = "") -> None:
        if self._runs and style == self._runs[-1].style not in ("math", "reference", "equation"):
            text = self._runs.pop().text + text
        self._runs.append(TextRun(re.sub(r"[ \t\n]+", " ", text), style))

    def begin(self, kind: ParagraphKind = "text", level: int = 0) -> None:
        """End the paragraph that is open."""
        if any(run.text.strip(" .,;") for run in self._runs):
            self.stretches[-1].append(replace(self._open, runs=tuple(self._runs)))
        self._open, self._runs = Paragraph(kind, (), level), []

    def display(self) -> None:
        self.begin()
        self.stretches.append([])
