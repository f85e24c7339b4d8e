"""Sets a document's flow as paragraphs, and numbers its displays."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ....prose import Outline, Paragraph, TextRun
from ..files import Text
from ..findings import FlowItem, RawFormula
from ..tex.tokens import TexToken
from .counters import Counters
from .flow import Flow
from .from_latex import LatexProse
from .from_markdown import MarkdownProse
from .writing import Writer


def _token(item: FlowItem | None) -> TexToken | None:
    return item.opening if isinstance(item, RawFormula) else item if isinstance(item, TexToken) else None


def _resolved(paragraph: Paragraph, labels: Mapping[str, str]) -> Paragraph:
    """A reference becomes its number, and keeps its label where that is not known."""

    def resolved(run: TextRun) -> TextRun:
        if run.style not in ("reference", "equation"):
            return run
        number = labels.get(run.text)
        return (
            TextRun(run.text, "citation")
            if not number
            else TextRun(f"({number})" if run.style == "equation" else number)
        )

    return replace(paragraph, runs=tuple(map(resolved, paragraph.runs)))


def outline_of(items: list[FlowItem], texts: Mapping[Path, Text]) -> Outline:
    writer, counters, numbers = Writer(), Counters(), list[tuple[tuple[int, str], ...]]()
    markdown = MarkdownProse(writer, texts)

    def display(formula: RawFormula) -> None:
        markdown.flush()
        writer.display()
        opening = formula.opening
        numbers.append(
            counters.numbers(formula, texts[opening.path].labels(opening.start, formula.closing.stop))
        )

    latex, flow = LatexProse(writer, counters, display), Flow(items)
    tokens = [*filter(None, map(_token, items))]
    following = dict(zip(map(id, tokens), tokens[1:], strict=False))
    # Groups that are nested past Python's stack leave the displays with no prose and no numbers.
    with suppress(RecursionError):
        for item in flow:
            token = _token(item)
            if token and texts[token.path].markdown and isinstance(item, TexToken | RawFormula):
                markdown.take(item, following.get(id(token)))
                if isinstance(item, RawFormula) and item.display:
                    display(item)
                continue
            if token and token.text.startswith(r"\documentclass{"):
                latex.begin_preamble()
            latex.take(item, flow)
        markdown.flush()
        writer.begin()
        if len(numbers) == sum(isinstance(item, RawFormula) and item.display for item in items):
            stretches = (tuple(_resolved(each, counters.labels) for each in own) for own in writer.stretches)
            return Outline(tuple(stretches), tuple(numbers))
    return Outline()
