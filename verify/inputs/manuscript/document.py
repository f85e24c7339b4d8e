"""Walks a document as LaTeX would, through its inputs and macros, and gathers its formulas and prose."""

import re
from functools import partial
from pathlib import Path

from ...errors import EcoverifyError
from ...result.manuscripts import Omission
from ..sources import DISK, Sources
from .displays import Tokens, label_of
from .files import Files, PastLimit, file_name
from .findings import Findings, Lost, RawFormula, Styles
from .inclusion import Inclusion
from .labels import Labels
from .markdown.marks import is_worked
from .mathematics import DISPLAYS, NUMBERED_ROWS, WITH_COLUMNS, WITH_OPTIONS, Body, fused
from .packages.stand_ins import spelled_out
from .strays import Strays
from .tex.conditionals import END_OF_DOUBT, Conditionals
from .tex.definitions import DEFINING, define, expand_in_prose, expand_once, unsettle
from .tex.macros import Macros
from .tex.scopes import END_OF_ENVIRONMENT, Scopes
from .tex.tokens import MARK, Stream, TexToken, commands, written
from .verbatim import Verbatim, skip_environment

MAX_DISPLAY_LABELS = 200
MAX_FAULTS = 1_000
MAX_EXCESS_TOKENS = 4_000_000

_REFERENCES = commands("ref eqref cref Cref autoref")
_BREAKS = commands("chapter section subsection subsubsection paragraph item caption")
_HEADINGS = commands(
    "part chapter section subsection subsubsection paragraph subparagraph question titledquestion"
)
_COUNTERS = ("equation", "chapter", "section", "subsection")
_DOLLAR = re.compile(r"\$")
_PREAMBLE = re.compile(r".*?\\begin\s*\{document\}", re.DOTALL)
_END_OF_DOUBT = f"\n{END_OF_DOUBT} "
_IMPORTS = commands("import subimport inputfrom subinputfrom includefrom subincludefrom")
_INPUTS = commands("input include subfile subfileinclude InputIfFileExists") | _IMPORTS
_PACKAGES = commands("usepackage RequirePackage")


class Document:
    def __init__(self, path: Path, encoding: str | None, sources: Sources = DISK) -> None:
        self.files, self.findings, self.macros = (
            Files(path, encoding, sources.around(path)),
            Findings(),
            Macros(),
        )
        self.stream = Stream(path, self.files.texts[path].tex)
        self.macros.mathjax = self.files.texts[path].markdown
        self.inclusion = Inclusion(self.files, self.macros, self.findings, self.read_aside)
        self.conditionals, self.scopes = Conditionals(self.macros), Scopes(self.macros)
        self.strays, self.verbatim = Strays(self.macros), Verbatim(self.macros)
        self.labels = Labels(self.stream, self.files, self.macros, self.findings)
        self.begun = self.in_preamble = False
        self.at_beginning: Tokens = []
        # Environments: those that are open, and those that \newtheorem has titled "Example" or the like.
        self.environments: list[str] = []
        self.worked: set[str] = set()

    def read(self) -> None:
        self.inclusion.prepare(self.stream)
        self.walk(in_package=False)

    def walk(self, *, in_package: bool) -> None:
        """Read on past whatever is broken, and keep the faults."""
        stream, findings, token = self.stream, self.findings, None
        while True:
            if not stream.sources[-1].waiting:
                stream.renew()
            try:
                if not (token := stream.take(prose=True)):
                    findings.share_out(stream.remarks)
                    return
                self.obey(token, in_package)
            except PastLimit:
                raise
            except EcoverifyError as error:
                if stream.excess > MAX_EXCESS_TOKENS or len(findings.faults) >= MAX_FAULTS:
                    raise PastLimit(str(error)) from None
                stream.drop_expansions(0)
                # A package may hold any TeX at all. What it fails to define is refused where it is used.
                if not in_package:
                    findings.faults.append(error)
                    findings.notes.append(str(error))
            if token and stream.excess > MAX_EXCESS_TOKENS:
                cause = f"the macros come to more than {MAX_EXCESS_TOKENS:,} tokens in all."
                raise PastLimit(str(token.refusal(cause)))

    def read_aside(self, stream: Stream, in_package: bool) -> None:
        """Read another text, and come back with its macros and none of what it left open."""
        macros, depth = self.macros, len(self.macros.groups)
        outer = self.stream, self.conditionals, self.environments, self.labels
        begun, undecided = self.begun, macros.undecided
        self.stream, self.conditionals, self.environments = stream, Conditionals(macros), []
        self.labels = Labels(stream, self.files, macros, self.findings)
        try:
            self.walk(in_package=in_package)
        finally:
            self.stream, self.conditionals, self.environments, self.labels = outer
            self.begun, macros.undecided = begun, undecided
            while len(macros.groups) > depth:
                macros.dissolve_group()

    def obey(self, token: TexToken, in_package: bool) -> None:
        stream, text = self.stream, token.text
        self.findings.section += text in _HEADINGS
        self.findings.paragraph += text == r"\par"
        if text == MARK:
            self.marked(token)
        elif text == "$" and not in_package and not self.scopes.in_math:
            opening = token._replace(text="$$") if stream.skip_raw(_DOLLAR) else token
            self.formula(opening, opening.text, "displaymath" * (opening.text == "$$"))
        elif text[0] != "\\" or text == r"\par":
            self.typeset(token)
        elif self.obeyed(token) or expand_in_prose(self.macros, token, stream) or self.arranges(token):
            self.scopes.passed()
        elif in_package:
            self.scopes.follow(token)
        elif text in (r"\begin", r"\end"):
            name = written(self.macros.expanded(stream.argument(token), token, stream))
            self.environment(token._replace(stop=max(token.stop, stream.reached)), name)
        elif text == r"\label":
            self.labels.in_prose(label := fused(token, stream))
            self.findings.flow.append(label)
        elif text in _REFERENCES:
            stream.accept("*")
            self.findings.prose.append(rf"\ref{{{(name := stream.name(token))}}}")
            self.findings.flow.append(token._replace(text=f"{text}{{{name}}}"))
        elif text in (r"\[", r"\("):
            self.formula(token, *((r"\]", "displaymath") if text == r"\[" else (r"\)", "")))
        elif text[1:] in DISPLAYS and token.depth:
            self.formula(token, rf"\end{text[1:]}", text[1:])
        elif text[1:] in self.verbatim.unread and token.depth and self.environments:
            skip_environment(token, self.environments.pop(), stream)
            self.scopes.close(r"\begin")
        else:
            self.typeset(token)

    def typeset(self, token: TexToken) -> None:
        """Take a token as part of the prose."""
        text, source = token.text, self.stream.sources[-1]
        self.scopes.follow(token)
        if text in _HEADINGS:
            self.note_styles()
        # Text under a condition that cannot be decided may be hidden from the paper's readers.
        if text[0] in "\\{}" or not self.macros.undecided:
            self.findings.flow.append(token)
        if text == r"\par" or text in _BREAKS:
            self.findings.prose.append("\n")
        elif text[0] not in "\\{}":
            self.findings.prose.append(" " if text == "~" else text)
        if self.macros.mathjax or self.in_preamble:
            return
        starts_line = (
            text[0] == "\\"
            and not source.text[max(0, token.start - 40) : token.start].rpartition("\n")[2].strip()
        )
        if opening := self.strays.follow(token, self.environments, starts_line=starts_line):
            self.omit(
                opening,
                f'"{opening.text}" is not known, so the display that it opens was not read. Define it in the '
                'preamble, or name the main file in a comment: "% !TEX root = main.tex".',
            )

    def note_styles(self) -> None:
        own = ((name, self.macros.get(rf"\the{name}")) for name in _COUNTERS)
        self.findings.flow.append(Styles((name, written(macro.body)) for name, macro in own if macro))

    def omit(self, token: TexToken, message: str) -> None:
        line = self.files.texts[token.path].line(token.line)
        self.findings.omissions.append(Omission("display", token.path, line, message))
        self.findings.flow.append(Lost())

    def marked(self, token: TexToken) -> None:
        """Act on what a Markdown file has at this place."""
        inputs: Tokens = []
        for kind, text, _ in self.files.texts[token.path].marks.get(token.start, ()):
            if kind == "section":
                self.findings.section += 1
            elif kind == "remark":
                self.stream.remarks.append(token._replace(text=text))
            elif kind == "reference":
                self.findings.prose.append(rf"\ref{{{text}}}")
            elif kind == "omission":
                self.omit(token, text)
            else:
                inputs += token.beside(r"\par", r"\input", "{", *text, "}")
        self.stream.put_back(inputs)

    def obeyed(self, token: TexToken) -> bool:
        """Act on a definition, a conditional or an input."""
        text, stream = token.text, self.stream
        if text == MARK:
            self.marked(token)
        elif not token.primitive and spelled_out(self.macros, token, stream, in_math=self.scopes.in_math):
            pass
        elif self.macros.get(text) and not token.primitive:
            return self.conditionals.obey(token, stream, in_math=self.scopes.in_math)
        elif text in DEFINING:
            define(self.macros, token, stream)
        elif text in _INPUTS:
            name = file_name(token, stream, self.macros)
            if text in _IMPORTS:
                name = f"{name.rstrip('/')}/{file_name(token, stream, self.macros)}"
            self.inclusion.input(token, name, stream, in_math=self.scopes.in_math)
        elif text in (r"\expandafter", r"\csname"):
            expand_once(self.macros, token, stream)
        elif text == r"\aftergroup":
            later = stream.visible() or token
            unsettle(self.macros, later, self.macros.reach(later.text, stream))
        else:
            return self.conditionals.obey(token, stream, in_math=self.scopes.in_math)
        return True

    def arranges(self, token: TexToken) -> bool:
        """Act on a command that says which text is read, and when."""
        stream, text = self.stream, token.text
        if text in _PACKAGES or text == r"\documentclass":
            self.load(token)
        elif text == r"\endinput":
            self.end_input()
        elif text == r"\stop":
            self.stop()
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
        elif text == r"\IfFileExists" and stream.peek() == "{":
            name = file_name(token, stream, self.macros)
            if not self.files.find([name, name + ".tex"], stream):
                return False  # It may be in TeX's own folders.
            found, _ = stream.argument(token), stream.argument(token)
            stream.put_back(found)
        else:
            return self.verbatim.obey(token, stream)
        return True

    def load(self, token: TexToken) -> None:
        stream = self.stream
        if token.text == r"\documentclass" and self.begun:
            # A file that also compiles alone: its preamble is passed over, and its body is a group.
            stream.skip_raw(_PREAMBLE)
            self.scopes.open(token, "document")
            return
        if token.text == r"\documentclass":
            self.macros.complete |= not self.files.missing
            self.in_preamble = True
        if "showonlyrefs" in written(stream.optional(token) or ()):
            self.findings.flow.append(Lost())
        for name in stream.name(token).split(","):
            if token.text == r"\documentclass":
                self.findings.flow.append(token._replace(text=f"{token.text}{{{name.strip()}}}"))
            suffix = ".sty" if token.text in _PACKAGES else ".cls"
            self.inclusion.package(token, name.strip() + suffix, stream)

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

    def environment(self, token: TexToken, name: str) -> None:
        whole, kind = token._replace(text=f"{token.text}{{{name}}}"), name.removesuffix("*")
        self.findings.section += is_worked(name) or name in self.worked
        if kind not in (*DISPLAYS, "empheq") and name not in self.verbatim.unread:
            self.findings.flow.append(whole)
        if token.text == r"\end":
            self.end_environment(token, name)
        elif name == "document":
            self.begun, self.in_preamble = True, False
            self.stream.put_back(self.at_beginning)
            self.at_beginning = []
        elif self.verbatim.skipped(token, name, self.stream):
            pass
        elif kind in (*DISPLAYS, "empheq"):
            if kind in WITH_OPTIONS:
                self.stream.optional(token)
            if kind == "empheq":
                kind = self.stream.name(token).partition("=")[0].removesuffix("*")
            elif kind in WITH_COLUMNS:
                self.stream.argument(token)
            self.formula(whole, rf"\end{{{name}}}", kind)
        elif name not in self.verbatim.ungrouped:
            self.scopes.begin(token, name, math=name == "math")
            self.environments.append(name)
            if name == "subequations":
                self.labels.begin_subequations()
            elif self.macros.get("\\" + name):
                self.stream.put_back(token.beside("\\" + name))
            else:
                self.strays.opens(whole)

    def end_environment(self, token: TexToken, name: str) -> None:
        if name == "document":
            if self.scopes.close("document"):
                self.stream.sources[-1].at = len(self.stream.sources[-1].text)
            elif not self.macros.undecided:
                self.stop()
        elif name == "subequations":
            self.labels.end_subequations()
        if name != "document" and name not in self.verbatim.ungrouped:
            del self.environments[-1:]
            closing = [rf"\end{name}"] * bool(self.macros.get(rf"\end{name}"))
            self.stream.put_back(token.beside(*closing, END_OF_ENVIRONMENT))

    def formula(self, opening: TexToken, closing: str, kind: str) -> None:
        """`kind` is the name of a display's environment, or empty for mathematics in a sentence."""
        stream, macros, findings = self.stream, self.macros, self.findings
        self.scopes.open(opening, "formula", math=True)
        self.scopes.begin(opening, "align" if kind in (*NUMBERED_ROWS, "multline") else "")
        body, fault = Body(opening, closing, stream, macros, self.scopes), None
        stream.in_formula = True
        try:
            if not body.read(self.obeyed, partial(self.verbatim.skipped, stream=stream)):
                fault = opening.refusal(f'"{opening.text}" has no "{closing}".')
            elif sum(1 for token in body.tokens if label_of(token)) > MAX_DISPLAY_LABELS:
                fault = opening.refusal(
                    f"this display has more than the limit of {MAX_DISPLAY_LABELS} labels."
                )
        except PastLimit:
            raise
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
            self.labels.display(opening, body, kind)
        elif fault and kind and opening.text != "$$":
            findings.faults.append(fault)
        cause = str(fault or "").split(": ", 1)[-1]
        place = len(findings.prose), findings.section, findings.paragraph
        found = RawFormula(opening, body.last, [] if fault else body.tokens, bool(kind), *place, cause)
        found.environments = tuple(self.environments)
        findings.formulas.append(found)
        if kind:
            self.note_styles()
            found.kind = kind + "*" * (opening.text.endswith("*}") or closing.endswith("*"))
            found.rows_numbered, found.tags, found.interruptions = (
                body.rows_numbered,
                body.tags,
                body.interruptions,
            )
        findings.flow += [found, Lost()] if kind and fault else [found]
        if kind:
            findings.share_out(stream.remarks, found)
        findings.prose.append("\0" if kind else f"${written(body.tokens)}$")
        self.scopes.close("formula")
