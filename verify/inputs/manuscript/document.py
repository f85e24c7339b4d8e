"""Walks a document as LaTeX would, through its inputs and macros, and records what each label is on."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from ...errors import EcoverifyError
from .conditionals import END_OF_DOUBT, Conditionals
from .definitions import DEFINING, define, expand_once
from .displays import Tokens, label_of, labelled_rows
from .files import MAX_INPUT_DEPTH, Files
from .macros import Macro, Macros, doubt
from .scopes import END_OF_ENVIRONMENT, Scopes
from .standard import CLASSES, PACKAGES
from .tokens import Stream, Token, commands, written

MAX_DISPLAY_TOKENS = 50_000
MAX_DISPLAY_LABELS = 200

_ONE_NUMBER = {"equation", "multline", "displaymath", "dmath"}
_NUMBERED_ROWS = {"align", "gather", "eqnarray", "flalign", "alignat", "IEEEeqnarray"}
_WITH_COLUMNS = {"alignat", "alignedat", "array", "IEEEeqnarray"}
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
_IN_DISPLAYS = {r"\par": " ", r"\bgroup": "{", r"\egroup": "}"} | dict.fromkeys(
    (r"\begingroup", r"\endgroup", r"\relax", END_OF_ENVIRONMENT), ""
)
_LOOKS_AHEAD = re.compile(r"\\(@if(?!undefined).*|futurelet|@testopt)")
_DOLLAR = re.compile(r"\$")
_PREAMBLE = re.compile(r".*?\\begin\s*\{document\}", re.DOTALL)
_END_OF_DOUBT = f"\n{END_OF_DOUBT} "
_INPUTS = commands("input include subfile InputIfFileExists import subimport")
_PACKAGES = commands("usepackage RequirePackage")
_STRUCTURE = _INPUTS | DEFINING | commands("begin end [ label iffalse iftrue fi")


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
        self.stream = Stream(path, self.files.texts[path])
        self.macros = Macros()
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
        while token := self.stream.take(prose=True):
            try:
                self.prose(token, in_package)
            except EcoverifyError:
                # A package may hold any TeX at all. What it fails to define is refused where it is used.
                if not in_package:
                    raise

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
                macros.undecided, self.conditionals = undecided, conditionals
                while len(macros.groups) > depth:
                    macros.dissolve_group()

    def prose(self, token: Token, in_package: bool) -> None:
        stream, text = self.stream, token.text
        if text[0] != "\\":
            if text == "$" and not self.scopes.in_math and not in_package and stream.skip_raw(_DOLLAR):
                self.display(token._replace(text="$$"), "$$", numbered_rows=False)
            else:
                self.scopes.follow(token)
        elif self.obeyed(token) or self.expanded_in_prose(token, in_package) or self.arranges(token):
            self.scopes.passed()
        elif in_package:
            self.scopes.follow(token)
        elif text in (r"\begin", r"\end"):
            self.environment(token, written(self.macros.expanded(stream.argument(token), token, stream)))
        elif text == r"\label":
            label = self.fused(token)
            if self.family and not self.family[1]:
                self.family[0].append(label)
            else:
                self.record(label, [])
        elif text == r"\[":
            self.display(token, r"\]", numbered_rows=False)
        elif text[1:].removesuffix("*") in (*_ONE_NUMBER, *_NUMBERED_ROWS) and token.depth:
            self.display(
                token, rf"\end{text[1:]}", numbered_rows=text[1:].removesuffix("*") in _NUMBERED_ROWS
            )
        elif text[1:] in self.unread and token.depth and self.environments:
            self.skip_environment(token, self.environments.pop())
            self.scopes.close(r"\begin")
        else:
            self.scopes.follow(token)

    def obeyed(self, token: Token) -> bool:
        """Act on a definition, a conditional or an input."""
        text, stream = token.text, self.stream
        if self.macros.get(text) and not token.primitive:
            return self.conditionals.obey(token, stream, in_math=self.scopes.in_math)
        if text in DEFINING:
            define(self.macros, token, stream)
        elif text in _INPUTS:
            self.input(token, required=self.scopes.in_math)
        elif text in (r"\expandafter", r"\csname"):
            expand_once(self.macros, token, stream)
        elif text == r"\aftergroup":
            later = stream.visible() or token
            self.unsettle(later, self.macros.reach(later.text, stream))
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

    def expanded_in_prose(self, token: Token, in_package: bool) -> bool:
        """Expand a macro. One that may loop, or is in doubt, is left as an unknown command instead."""
        macros, stream = self.macros, self.stream
        if token.primitive or not (macro := macros.get(token.text)):
            return False
        reach = macros.reach(token.text, stream)
        loops = token.text in reach and (token.depth > 0 or any(text.startswith(r"\if") for text in reach))
        if macro.doubt or loops or any(map(_LOOKS_AHEAD.fullmatch, reach)):
            if reach & DEFINING:
                self.unsettle(token, reach)
            return False
        try:
            return macros.expand(token, stream)
        except EcoverifyError:
            if reach & _STRUCTURE or stream.exhausted:
                raise
            return False

    def unsettle(self, token: Token, reach: set[str]) -> None:
        """Put in doubt whatever a macro that is not followed may define."""
        macros = self.macros
        for owner in (token.text, *reach):
            body = [t.text for t in macro.body if t.text not in " {*"] if (macro := macros.get(owner)) else []
            for command, name in pairwise(body):
                if command in DEFINING and name not in DEFINING and macros.exists(name):
                    reason = doubt(token, name, f"may be redefined by {token.text}, which is not followed")
                    old = macros.get(name) or Macro(())
                    macros.assign(name, replace(old, doubt=reason), token, everywhere=True)

    def environment(self, token: Token, name: str) -> None:
        whole, kind = token._replace(text=f"{token.text}{{{name}}}"), name.removesuffix("*")
        if token.text == r"\end":
            self.end_environment(token, name)
        elif name == "document":
            self.begun = True
            self.stream.put_back(self.at_beginning)
            self.at_beginning = []
        elif kind in self.unread and not (kind == "comment" and self.macros.get(r"\endcomment")):
            self.skip_environment(token, name)
        elif kind in (*_ONE_NUMBER, *_NUMBERED_ROWS, "empheq"):
            if kind == "empheq":
                self.stream.optional(token)
                kind = self.stream.name(token).partition("=")[0].removesuffix("*")
            elif kind in _WITH_COLUMNS:
                self.stream.argument(token)
            self.display(whole, rf"\end{{{name}}}", numbered_rows=kind in _NUMBERED_ROWS)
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

    def skip_environment(self, token: Token, name: str) -> None:
        if not self.stream.skip_raw(re.compile(rf".*?\\end\s*\{{{re.escape(name)}\}}", re.DOTALL)):
            raise token.refusal(rf'"\begin{{{name}}}" has no "\end{{{name}}}".')

    def display(self, opening: Token, closing: str, *, numbered_rows: bool) -> None:
        self.scopes.open(opening, "display", math=True)
        self.scopes.begin(opening, "align" if numbered_rows or "multline" in closing else "")
        body = self.body(opening, closing)
        if sum(1 for token in body if label_of(token)) > MAX_DISPLAY_LABELS:
            raise opening.refusal(f"this display has more than the limit of {MAX_DISPLAY_LABELS} labels.")
        for label, rows in labelled_rows(body, numbered_rows=numbered_rows):
            self.record(label, rows)
        if self.family:
            self.family[1].extend([*body, *opening.beside(",", "\\\\")])
        self.scopes.close("display")

    def body(self, opening: Token, closing: str) -> Tokens:
        """The expanded tokens of a display, without what only spaces or numbers its rows."""
        stream, macros, body = self.stream, self.macros, []
        depth = len(macros.groups)
        while token := stream.take():
            if len(body) > MAX_DISPLAY_TOKENS:
                raise opening.refusal(
                    f'"{opening.text}" has no "{closing}" within the limit of {MAX_DISPLAY_TOKENS:,} tokens.'
                )
            if closing == "$$" and token.text == "$" and self.scopes.innermost != "$" and stream.accept("$"):
                return body
            if closing == "$$" and token.text == r"\par":
                return []  # No display holds a blank line, so the dollars were in some verbatim text.
            if token.text in (r"\begin", r"\end", r"\label"):
                token = self.fused(token)
            if token.text == closing and not (closing == r"\]" and macros.get(closing)):
                return body
            if token.text[0] == "\\" and (self.obeyed(token) or macros.expand(token, stream)):
                self.scopes.passed()
                continue
            edge = re.fullmatch(r"\\(begin|end)\{((\w+)\*?)\}", token.text)
            if edge and edge[3] in (*_ONE_NUMBER, *_NUMBERED_ROWS, "document"):
                break
            if edge and edge[1] == "begin" and edge[3] in self.unread:
                self.skip_environment(token, edge[2])
                continue
            if edge and edge[1] == "begin":
                self.scopes.begin(token, edge[2])
            if edge and macros.get(rf"\end{edge[2]}"):
                code = ["\\" + edge[2]] if edge[1] == "begin" else [rf"\end{edge[2]}", END_OF_ENVIRONMENT]
                stream.put_back(token.beside(*code))
                continue
            if (edge and edge[1] == "end") or token.text == END_OF_ENVIRONMENT:
                if len(macros.groups) > depth:
                    self.scopes.close(r"\begin")
            else:
                self.scopes.follow(token)
            if token.text in (r"\tag", r"\intertext", r"\shortintertext"):
                stream.accept("*")
                stream.argument(token)
                body += token.beside("\\\\") * (token.text != r"\tag")
                continue
            if token.text == "\\\\":
                stream.skip_raw(re.compile(r"\*?(?:\s*\[\s*-?[\d.]*\s*(?:[a-z]{2}|\\[a-z]+)\s*\])?"))
            elif edge and edge[1] == "begin":
                stream.skip_raw(re.compile(r"\[[tbc]\]|"))
                if edge[3] in _WITH_COLUMNS:
                    stream.argument(token)
            if not token.primitive and (macro := macros.get(token.text)):
                token = token._replace(doubt=macro.doubt)
            if text := _IN_DISPLAYS.get(token.text, token.text):
                body.append(token._replace(text=text))
        raise opening.refusal(f'"{opening.text}" has no "{closing}".')

    def fused(self, token: Token) -> Token:
        r"""\label and its argument as one token, and likewise \begin and \end."""
        if token.text == r"\label":
            self.stream.optional(token)
        return token._replace(text=f"{token.text}{{{self.stream.name(token)}}}")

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
