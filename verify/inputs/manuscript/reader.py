"""Reads a manuscript, through its macros and the files that it inputs: one labelled equation, or all."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import takewhile
from pathlib import Path

from ...claim import Origin
from ...errors import EcoverifyError, did_you_mean
from ...prose import Outline
from ...result.manuscripts import Omission
from ..sources import DISK, Sources
from .displays import Tokens, ends, equations
from .document import Document
from .findings import LabelTarget
from .formulas import Formula, formulas
from .outline.building import outline_of
from .tex.conditionals import Conditionals
from .tex.tokens import Stream, written


@dataclass(frozen=True)
class LabelledEquation:
    """An equation with its macros expanded. `origin` is the line on which it starts."""

    label: str
    latex: str
    origin: Origin


@dataclass(frozen=True)
class Contents:
    """All the mathematics of a manuscript in reading order, its files, and what was not read.

    files: the named file, its inputs and its packages.
    texts: each file as it was read, with "\\n" line ends, and of a notebook the cells of prose. Beyond
        `files`, it has those that only gave macros, such as a chapter's main file.
    missing: the paths at which an input was sought in vain.
    prose: all the prose, with its mathematics in dollars and "\\0" for each display.
    outline: its headings and paragraphs, and the numbers of its displays, for a report.
    """

    formulas: tuple[Formula, ...]
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    omissions: tuple[Omission, ...] = ()
    texts: Mapping[Path, str] = field(default_factory=dict, repr=False)
    missing: tuple[Path, ...] = field(default=(), repr=False)
    prose: str = field(default="", repr=False)
    outline: Callable[[], Outline] = field(default=Outline, repr=False, compare=False)


class Manuscript:
    def __init__(self, path: Path, document: Document) -> None:
        self.path = path
        self._document = document
        self._entries = dict(document.findings.entries)
        self._displays = document.findings.displays
        self._macros = document.macros
        self._omitted = [each for each in document.findings.omissions if each.kind == "file"]

    @property
    def labelled(self) -> tuple[LabelledEquation, ...]:
        """Every labelled equation, in reading order. Several under one label are joined by commas."""
        return tuple(
            _labelled(label, parts)
            for label, entries in self._entries.items()
            for entry in entries
            if entry.listed and (parts := equations(entry.rows))
        )

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return _formulas(self._document)

    def has(self, label: str) -> bool:
        return label in self._entries

    def equations(self, label: str) -> list[LabelledEquation]:
        """All those under `label`, or the one that it picks."""
        if "#" in label or not (parts := equations(self._entry(label.strip()).rows))[1:]:
            return [self.equation(label)]
        return [_labelled(label.strip(), [part]) for part in parts]

    def equation(self, label: str) -> LabelledEquation:
        """The equation under `label`. "name#2" is the second of several; "name#ends" shortens a chain."""
        name, *choices = label.strip().split("#")
        entry = self._entry(name)
        parts = equations(entry.rows)
        if not parts:
            raise entry.label.refusal(f'the label "{name}" is not on a displayed equation.')
        if choices and re.fullmatch("[0-9]{1,6}", choices[0]):
            number = int(choices.pop(0))
            if not 1 <= number <= len(parts):
                raise entry.label.refusal(
                    f'"{name}" has {len(parts)} equation(s), so none is number {number}.'
                )
            parts = [parts[number - 1]]
        if choices not in ([], ["ends"]):
            raise EcoverifyError(f'cannot read the label "{label}". Write "{name}#2" or "{name}#ends".')
        if len(parts) > 1:
            options = "; ".join(
                f'"{name}#{n}" for {written(part)[:50]}' for n, part in enumerate(parts[:6], 1)
            )
            raise parts[0][0].refusal(f'"{name}" holds several equations or conditions. Pick one: {options}.')
        tokens = ends(parts[0]) if choices else parts[0]
        if tokens is None:
            raise parts[0][0].refusal(f'the chain "{name}" implies no single relation between its ends.')
        _check_known(tokens)
        return _labelled(name, [tokens])

    def expand(self, latex: str, label: str | None = None) -> str:
        """`latex` with the macros expanded that are in force at `label`, or else at the end."""
        if any(character < " " for character in latex):
            return latex  # The parser explains what an escape such as "\b" did to it.
        time = self._entry(label.strip().split("#")[0]).time if label else self._macros.clock
        stream, tokens = Stream(self.path, latex), []
        conditionals = Conditionals(self._macros)
        try:
            while token := stream.take():
                if conditionals.obey(token, stream, in_math=True):
                    continue
                if not self._macros.expand(token, stream, time):
                    macro = None if token.primitive else self._macros.get(token.text, time)
                    tokens.append(token._replace(doubt=macro.doubt if macro else ""))
        except EcoverifyError as error:
            cause = str(error).removeprefix(f"{self.path}:1: ")
            raise EcoverifyError(f'in "{latex[:60]}": {cause}') from None
        _check_known(tokens)
        return written(tokens)

    def _entry(self, name: str) -> LabelTarget:
        found = self._entries.get(name)
        if not found and (place := re.fullmatch(r"line:(?:(.+):)?\s*(\d{1,9})", name)):
            return self._at_line(place[1], int(place[2]))
        if not found:
            known = [label for label, entries in self._entries.items() if entries[0].rows]
            hint = did_you_mean(name, known) if known else " It has no labelled equation."
            unread = "".join(f" {each.path}:{each.line}: {each.message}" for each in self._omitted[:5])
            raise EcoverifyError(f'{self.path}: no equation has the label "{name}".{hint}{unread}')
        if len(found) > 1:
            first = found[0].label
            raise found[1].label.refusal(
                f'the label "{name}" is also at {first.path}:{first.line}. Rename one.'
            )
        return found[0]

    def _at_line(self, file: str | None, line: int) -> LabelTarget:
        """The display that holds a line. Of its equations, the one on that line, if only one is."""
        path = self.path.parent / file if file else self.path
        here = [each for each in self._displays if each[2].label.path.with_suffix("") == path.with_suffix("")]
        found = [entry for first, last, entry in here if first <= line <= last]
        if len(found) > 1:
            raise EcoverifyError(f"{path}:{line}: this line has {len(found)} displays. Give the one a label.")
        if not found:
            nearest = min((first for first, _, _ in here), key=lambda first: abs(first - line), default=None)
            hint = f" The nearest starts on line {nearest}." if nearest else ""
            raise EcoverifyError(f"{path}:{line}: there is no display on this line.{hint}")
        entry = found[0]
        parts = [part for part in equations(entry.rows) if part[0].line <= line <= part[-1].line]
        alone = len(parts) == 1 and line != entry.label.line and _is_a_row(parts[0], entry.rows)
        return replace(entry, rows=parts[0]) if alone else entry


def _is_a_row(part: Tokens, rows: Tokens) -> bool:
    """Whether an equation is apart from the others by rows, so that none of them is its condition."""
    sides = reversed(rows[: rows.index(part[0])]), rows[rows.index(part[-1]) + 1 :]
    beside = (token for side in sides for token in takewhile(lambda token: token.text != "\\\\", side))
    return all(token.text[0] in "\\ ,.;&" for token in beside)


def _check_known(tokens: Tokens) -> None:
    for token in tokens:
        if token.doubt:
            raise EcoverifyError(token.doubt)


def _labelled(label: str, parts: list[Tokens]) -> LabelledEquation:
    first = parts[0][0]
    return LabelledEquation(label, r", \quad ".join(map(written, parts)), Origin(first.path, first.line))


def _formulas(document: Document) -> tuple[Formula, ...]:
    return tuple(formulas(document.findings, document.files.texts, document.stream.dropped))


def read_manuscript(path: str | Path, encoding: str | None = None) -> Manuscript:
    """Read `path` and the files that it inputs. Nothing is run, and no TeX installation is needed."""
    document = Document(Path(path), encoding)
    document.read()
    if document.findings.faults:
        raise document.findings.faults[0]
    return Manuscript(Path(path), document)


def read_contents(path: str | Path, encoding: str | None = None, sources: Sources = DISK) -> Contents:
    """Every formula of a manuscript. One that is broken has a `fault`, and does not hide the others."""
    document = Document(Path(path), encoding, sources)
    document.read()
    findings = document.findings
    return Contents(
        formulas=_formulas(document),
        files=tuple(dict.fromkeys([Path(path), *findings.files])),
        notes=tuple(findings.notes),
        omissions=tuple(findings.omissions),
        texts={path: text.original for path, text in document.files.texts.items()},
        missing=tuple(dict.fromkeys(document.files.missing)),
        prose="".join(findings.prose),
        outline=partial(outline_of, findings.flow, document.files.texts),
    )
