"""Walks a document as LaTeX would, through its inputs and macros, and records what each label is on."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ...errors import EcoverifyError
from .conditionals import END_OF_DOUBT, Conditionals
from .definitions import DEFINING, define, expand_in_prose, expand_once, unsettle
from .displays import Tokens, label_of, labelled_rows
from .files import MAX_INPUT_DEPTH, Files
from .formulas import Found
from .macros import Macros
from .marks import is_worked
from .mathematics import DISPLAYS, NUMBERED_ROWS, WITH_COLUMNS, Body, fused
from .scopes import END_OF_ENVIRONMENT, Scopes
from .standard import CLASSES, PACKAGES
from .tokens import MARK, Stream, Token, commands, written

MAX_DISPLAY_LABELS = 200
MAX_FAULTS = 1_000
MAX_EXCESS_TOKENS = 4_000_000

_VERBATIM = {"verbatim", "Verbatim", "BVerbatim", "comment", "lstlisting", "minted", "filecontents"}
_EXCLUDING = commands("excludecomment excludeversion lstnewenvironment DefineVerbatimEnvironment")
_INCLUDING = commands("includecomment")
_DELIMITED = r"(?:\{(?:[^{}\n]|\{[^{}\n]*\}){0,500}\}|(\S)[^\n]{0,500}?\1)"
_OPTIONS = r"\*?(?:\[[^\]\n]*\])?"
_INLINE_VERBATIM = {
    r"\verb": re.compile(r"\*? *(\S)[^\n]*?\1"),
    **dict.fromkeys(commands("lstinline Verb url href path nolinkurl"), re.compile(_OPTIONS + _DELIMITED)),
    **dict.fromkeys(commands("mintinline mint"), re.compile(_OPTIONS + r"\{\w+\}" + _DELIMITED)),
}
# TeX stores, prints or drops the argument of each.
_NOT_RUN = commands("detokenize index glossary typeout message AtEndDocument @gobble")
_REFERENCES = commands("ref eqref cref Cref autoref")
_BREAKS = commands("chapter section subsection subsubsection paragraph item caption")
_HEADINGS = commands(
    "part chapter section subsection subsubsection paragraph subparagraph question titledquestion"
)
_DOLLAR = re.compile(r"\$")
_PREAMBLE = re.compile(r".*?\\begin\s*\{document\}", re.DOTALL)
_END_OF_DOUBT = f"\n{END_OF_DOUBT} "
_INPUTS = commands("input include subfile InputIfFileExists import subimport")
_PACKAGES = commands("usepackage RequirePackage")


@dataclass(frozen=True)
class Entry:
    """What a label names: `rows` is empty for a section or a figure. `time` picks the macros in force."""

    label: Token
    rows: Tokens
    time: int
    listed: bool = True


class Document:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.files = Files(path, encoding)
        self.stream = Stream(path, self.files.texts[path].tex)
        self.macros = Macros()
        self.macros.mathjax = self.files.texts[path].markdown
        self.found: list[Found] = []
        self.prose: list[str] = []
        self.section = self.paragraph = 0
        # The environments that \newtheorem has titled "Example" or the like.
        self.worked: set[str] = set()
        self.last_display: Found | None = None
        # The first and last line of each display.
        self.displays: list[tuple[int, int, Entry]] = []
        # All that is broken, and the messages of what is not in a display.
        self.faults: list[EcoverifyError] = []
        self.notes: list[str] = []
        self.entries: defaultdict[str, list[Entry]] = defaultdict(list)
        self.missing: list[str] = []
        self.packages: set[Path] = set()
        self.conditionals, self.scopes = Conditionals(self.macros), Scopes(self.macros)
        self.begun = False
        self.at_beginning: Tokens = []
        self.included: set[str] | None = None
        # Environments: those that are open, those whose text is not read, and those that are no group.
        self.environments: list[str] = []
        self.unread = set(_VERBATIM)
        self.ungrouped: set[str] = set()
        # The labels of an open subequations environment, and its displays so far.
        self.family: tuple[Tokens, Tokens] | None = None

    def read(self, *, in_package: bool = False) -> None:
        """Read on past whatever is broken, and keep the faults."""
        stream, token = self.stream, None
        while True:
            if not stream.sources[-1].waiting:
                stream.renew()
            try:
                if not (token := stream.take(prose=True)):
                    self.remarks()
                    return
                self.obey(token, in_package)
            except EcoverifyError as error:
                if stream.excess > MAX_EXCESS_TOKENS or len(self.faults) >= MAX_FAULTS:
                    raise
                stream.drop_expansions(0)
                # A package may hold any TeX at all. What it fails to define is refused where it is used.
                if not in_package:
                    self.faults.append(error)
                    self.notes.append(str(error))
            if token and stream.excess > MAX_EXCESS_TOKENS:
                raise token.refusal(f"the macros come to more than {MAX_EXCESS_TOKENS:,} tokens in all.")

    def package(self, token: Token, name: str) -> None:
        """Take the definitions of a package or a class that lies beside the manuscript."""
        path, outer = self.find(name), self.stream
        if not path:
            self.macros.complete &= name[:-4] in (CLASSES if name.endswith(".cls") else PACKAGES)
        elif path not in self.packages and outer.level < MAX_INPUT_DEPTH:
            self.packages.add(path)
            self.stream = Stream(path, self.files.admitted(token, path), outer.level + 1, outer.taken)
            macros, conditionals = self.macros, self.conditionals
            depth, undecided, self.conditionals = len(macros.groups), macros.undecided, Conditionals(macros)
            try:
                self.read(in_package=True)
            finally:
                outer.taken, self.stream = self.stream.taken, outer
                outer.renew()
                macros.undecided, self.conditionals = undecided, conditionals
                while len(macros.groups) > depth:
                    macros.dissolve_group()

    def obey(self, token: Token, in_package: bool) -> None:
        stream, text = self.stream, token.text
        self.section += text in _HEADINGS
        self.paragraph += text == r"\par"
        if text == MARK:
            self.marked(token)
        elif text == "$" and not in_package and not self.scopes.in_math:
            opening = token._replace(text="$$") if stream.skip_raw(_DOLLAR) else token
            self.formula(opening, opening.text, "displaymath" * (opening.text == "$$"))
        elif text[0] != "\\" or text == r"\par":
            self.scopes.follow(token)
            self.prose += ["\n" if text == r"\par" else " " if text == "~" else text] * (text not in "{}")
        elif self.obeyed(token) or expand_in_prose(self.macros, token, stream) or self.arranges(token):
            self.scopes.passed()
        elif in_package:
            self.scopes.follow(token)
        elif text in (r"\begin", r"\end"):
            name = written(self.macros.expanded(stream.argument(token), token, stream))
            self.environment(token._replace(stop=max(token.stop, stream.reached)), name)
        elif text == r"\label":
            label = fused(token, stream)
            if self.family and not self.family[1]:
                self.family[0].append(label)
            else:
                self.record(label, [])
        elif text in _REFERENCES:
            stream.accept("*")
            self.prose.append(rf"\ref{{{stream.name(token)}}}")
        elif text in (r"\[", r"\("):
            self.formula(token, *((r"\]", "displaymath") if text == r"\[" else (r"\)", "")))
        elif text[1:] in DISPLAYS and token.depth:
            self.formula(token, rf"\end{text[1:]}", text[1:])
        elif text[1:] in self.unread and token.depth and self.environments:
            self.skip_environment(token, self.environments.pop())
            self.scopes.close(r"\begin")
        else:
            self.scopes.follow(token)
            self.prose += ["\n"] * (text in _BREAKS)

    def marked(self, token: Token) -> None:
        """Act on what a Markdown file has at this place."""
        for mark in self.files.texts[token.path].marks.get(token.start, ()):
            if mark.kind == "section":
                self.section += 1
            elif mark.kind == "remark":
                self.stream.remarks.append(token._replace(text=mark.text))

    def remarks(self) -> Tokens:
        """The new comments to ecoverify. One on the line that ends the last display goes to that instead."""
        last, remarks = self.last_display, list(self.stream.remarks)
        self.stream.remarks.clear()
        while (
            last and remarks and (remarks[0].path, remarks[0].line) == (last.closing.path, last.closing.line)
        ):
            last.remarks.append(remarks.pop(0))
        return remarks

    def obeyed(self, token: Token) -> bool:
        """Act on a definition, a conditional or an input."""
        text, stream = token.text, self.stream
        if text == MARK:
            self.marked(token)
        elif self.macros.get(text) and not token.primitive:
            return self.conditionals.obey(token, stream, in_math=self.scopes.in_math)
        elif text in DEFINING:
            define(self.macros, token, stream)
        elif text in _INPUTS:
            self.input(token, required=self.scopes.in_math)
        elif text in (r"\expandafter", r"\csname"):
            expand_once(self.macros, token, stream)
        elif text == r"\aftergroup":
            later = stream.visible() or token
            unsettle(self.macros, later, self.macros.reach(later.text, stream))
        else:
            return self.conditionals.obey(token, stream, in_math=self.scopes.in_math)
        return True

    def arranges(self, token: Token) -> bool:
        """Act on a command that says which text is read, and when."""
        stream, text = self.stream, token.text
        if text in _PACKAGES or text == r"\documentclass":
            self.load(token)
        elif text == r"\endinput":
            self.end_input()
        elif text == r"\stop":
            self.stop()
        elif text in _INLINE_VERBATIM:
            stream.skip_raw(_INLINE_VERBATIM[text])
        elif text in _NOT_RUN:
            stream.optional(token)
            stream.argument(token)
        elif text in (r"\string", r"\meaning", r"\noexpand", r"\show"):
            stream.visible()
        elif text == r"\write":
            stream.until(["{"], token)
            stream.until(["}"], token)
        elif text == r"\includeonly":
            self.included = {name.strip() for name in self.file_name(token).split(",")}
        elif text == r"\AtBeginDocument" and self.macros.groups == [] and not self.macros.undecided:
            self.at_beginning += stream.argument(token)
            if self.begun:
                stream.put_back(self.at_beginning)
                self.at_beginning = []
        elif text == r"\newtheorem":
            stream.accept("*")
            name = stream.name(token)
            stream.optional(token)
            self.worked |= {name} if is_worked(stream.name(token)) else set()
        elif text in _EXCLUDING:
            self.unread.add(stream.name(token))
        elif text in _INCLUDING:
            self.unread.discard(name := stream.name(token))
            self.ungrouped.add(name)
        elif text == r"\IfFileExists" and stream.peek() == "{":
            if not self.find(name := self.file_name(token)) and not self.find(name + ".tex"):
                return False  # It may be in TeX's own folders.
            found, _ = stream.argument(token), stream.argument(token)
            stream.put_back(found)
        else:
            return False
        return True

    def load(self, token: Token) -> None:
        stream = self.stream
        if token.text == r"\documentclass" and self.begun:
            # A file that also compiles alone: its preamble is passed over, and its body is a group.
            stream.skip_raw(_PREAMBLE)
            self.scopes.open(token, "document")
            return
        self.macros.complete |= token.text == r"\documentclass" and not self.missing
        stream.optional(token)
        for name in stream.name(token).split(","):
            self.package(token, name.strip() + (".sty" if token.text in _PACKAGES else ".cls"))

    def end_input(self) -> None:
        """TeX reads on to the end of the line."""
        source = self.stream.sources[-1]
        if self.macros.undecided or not all(group.sure for group in self.macros.groups):
            # Perhaps it ends here: what the rest defines is in doubt.
            if not source.text.endswith(_END_OF_DOUBT):
                source.text += _END_OF_DOUBT
                self.macros.undecided += 1
        else:
            source.end_with_line()

    def stop(self) -> None:
        del self.stream.sources[1:]
        self.stream.sources[0].waiting.clear()
        self.stream.sources[0].at = len(self.stream.sources[0].text)

    def environment(self, token: Token, name: str) -> None:
        whole, kind = token._replace(text=f"{token.text}{{{name}}}"), name.removesuffix("*")
        self.section += is_worked(name) or name in self.worked
        if token.text == r"\end":
            self.end_environment(token, name)
        elif name == "document":
            self.begun = True
            self.stream.put_back(self.at_beginning)
            self.at_beginning = []
        elif self.skipped(token, name):
            pass
        elif kind in (*DISPLAYS, "empheq"):
            if kind == "empheq":
                self.stream.optional(token)
                kind = self.stream.name(token).partition("=")[0].removesuffix("*")
            elif kind in WITH_COLUMNS:
                self.stream.argument(token)
            self.formula(whole, rf"\end{{{name}}}", kind)
        elif name not in self.ungrouped:
            self.scopes.begin(token, name, math=name == "math")
            self.environments.append(name)
            if name == "subequations":
                self.family = ([], [])
            elif self.macros.get("\\" + name):
                self.stream.put_back(token.beside("\\" + name))

    def end_environment(self, token: Token, name: str) -> None:
        if name == "document":
            if self.scopes.close("document"):
                self.stream.sources[-1].at = len(self.stream.sources[-1].text)
            elif not self.macros.undecided:
                self.stop()
        elif name == "subequations":
            labels, rows = self.family or ([], [])
            for label in labels:
                self.record(label, rows, listed=not any(map(label_of, rows)))
            self.family = None
        if name != "document" and name not in self.ungrouped:
            del self.environments[-1:]
            closing = [rf"\end{name}"] * bool(self.macros.get(rf"\end{name}"))
            self.stream.put_back(token.beside(*closing, END_OF_ENVIRONMENT))

    def skipped(self, token: Token, name: str) -> bool:
        """Pass over an environment whose text is not read as TeX."""
        if name.removesuffix("*") not in self.unread or (
            name == "comment" and self.macros.get(r"\endcomment")
        ):
            return False
        self.skip_environment(token, name)
        return True

    def skip_environment(self, token: Token, name: str) -> None:
        if not self.stream.skip_raw(re.compile(rf".*?\\end\s*\{{{re.escape(name)}\}}", re.DOTALL)):
            raise token.refusal(rf'"\begin{{{name}}}" has no "\end{{{name}}}".')

    def formula(self, opening: Token, closing: str, kind: str) -> None:
        """`kind` is the name of a display's environment, or empty for mathematics in a sentence."""
        stream, macros = self.stream, self.macros
        self.scopes.open(opening, "formula", math=True)
        self.scopes.begin(opening, "align" if kind in (*NUMBERED_ROWS, "multline") else "")
        body, fault = Body(opening, closing, stream, macros, self.scopes), None
        stream.in_formula = True
        try:
            if not body.read(self.obeyed, self.skipped):
                fault = opening.refusal(f'"{opening.text}" has no "{closing}".')
            elif sum(1 for token in body.tokens if label_of(token)) > MAX_DISPLAY_LABELS:
                fault = opening.refusal(
                    f"this display has more than the limit of {MAX_DISPLAY_LABELS} labels."
                )
        except EcoverifyError as error:
            fault = error
            body.abandon()
        stream.in_formula = False
        if fault and opening.text == "$":
            # The dollar was in text that TeX does not read as such, so the definitions since then stand.
            while macros.groups and macros.dissolve_group().kind != "formula":
                pass
            return
        if kind and not fault:
            self.display(opening, body, kind)
        elif fault and kind and opening.text != "$$":
            self.faults.append(fault)
        cause = str(fault or "").split(": ", 1)[-1]
        place = len(self.prose), self.section, self.paragraph
        found = Found(opening, body.last, [] if fault else body.tokens, bool(kind), *place, cause)
        self.found.append(found)
        if kind:
            found.remarks, self.last_display = self.remarks(), found
        self.prose.append("\0" if kind else f"${written(body.tokens)}$")
        self.scopes.close("formula")

    def display(self, opening: Token, body: Body, kind: str) -> None:
        rows, clock = body.tokens, self.macros.clock
        numbered = kind in NUMBERED_ROWS or (
            any(token.text == "\\\\" for token in rows) and body.rows_numbered
        )
        for label, kept in labelled_rows(rows, numbered_rows=numbered):
            self.record(label, kept)
        file = self.files.texts[opening.path]
        for name in file.labels(opening.start, body.last.stop):
            self.record(opening._replace(text=rf"\label{{{name}}}"), rows)
        self.displays.append(
            (file.line(opening.line), file.line(body.last.line), Entry(opening, rows, clock))
        )
        if self.family:
            self.family[1].extend([*rows, *opening.beside(",", "\\\\")])

    def record(self, label: Token, rows: Tokens, *, listed: bool = True) -> None:
        self.stream.charge(len(rows), label)
        self.entries[label_of(label) or ""].append(Entry(label, rows, self.macros.clock, listed))

    def input(self, token: Token, *, required: bool) -> None:
        name = self.file_name(token)
        if token.text in (r"\import", r"\subimport"):
            name = f"{name.rstrip('/')}/{self.file_name(token)}"
        if token.text == r"\include" and self.included is not None and name not in self.included:
            return
        if path := self.find(name + ".tex") or self.find(name):
            self.files.enter(token, path, self.stream)
        elif required:
            raise token.refusal(f'cannot find the file "{name}".')
        elif token.text != r"\InputIfFileExists":
            self.macros.complete = False
            # It may be part of TeX, or be generated later, as verdicts.tex is.
            self.missing.append(f'"{name}" ({token.path}:{token.line})')
            if Path(name).stem != "verdicts":
                self.files.missing += [
                    *self.files.places(name + ".tex", self.stream),
                    *self.files.places(name, self.stream),
                ]
                self.notes.append(f'{token.path}:{token.line}: cannot find "{name}", so it was not read.')

    def file_name(self, token: Token) -> str:
        stream, tokens = self.stream, []
        braced = stream.accept("{")
        stream.put_back([first] if (first := stream.visible()) else [])
        while (part := stream.take()) and part.text != ("}" if braced else " "):
            if self.macros.get(part.text) and self.macros.expand(part, stream):
                continue
            if not braced and part.text[0] in "\\}":
                stream.put_back([part])
                break
            tokens.append(part)
            if len(tokens) > 1000:
                raise token.refusal(f'the file name after "{token.text}" does not end.')
        return written(tokens).strip('"')

    def find(self, name: str) -> Path | None:
        return self.files.find(name, self.stream)
