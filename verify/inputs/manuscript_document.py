"""Walks a document as LaTeX would, through its inputs and macros, and records what each label is on."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ..errors import EcoverifyError
from .decoding import read_text
from .manuscript_displays import Tokens, label_of, labelled_rows
from .manuscript_macros import DEFINING, Macros, commands
from .manuscript_tokens import Source, Stream, Token, written

MAX_BYTES = 10_000_000
MAX_FILES = 1_000
MAX_INPUT_DEPTH = 15
MAX_DISPLAY_TOKENS = 50_000
MAX_DISPLAY_LABELS = 200

_ONE_NUMBER = {"equation", "multline", "displaymath", "dmath"}
_NUMBERED_ROWS = {"align", "gather", "eqnarray", "flalign", "alignat", "IEEEeqnarray"}
_WITH_COLUMNS = {"alignat", "alignedat", "array", "IEEEeqnarray"}
_VERBATIM = {"verbatim", "Verbatim", "comment", "lstlisting", "minted", "filecontents"}
_INLINE_VERBATIM = re.compile(r"\*?(?:\{[^{}\n]*\}|([^\s{A-Za-z])[^\n]{0,500}?\1)")
_INPUTS = commands("input include subfile InputIfFileExists import subimport")
_PACKAGES = commands("usepackage RequirePackage")
_STRUCTURE = _INPUTS | DEFINING | commands("begin end [ label iffalse iftrue fi")
_INPUTENC = re.compile(r"^[^%\n]*\\usepackage\s*\[(\w+)\]\s*\{inputenc\}", re.MULTILINE)
_CODE_PAGES = {"ansinew": "cp1252", "applemac": "mac-roman", "latin9": "iso8859-15"}
_OUR_VERDICTS = "% Written by ecoverify"


@dataclass(frozen=True)
class Entry:
    """What a label names: `rows` is empty for a section or a figure. `time` picks the macros in force."""

    label: Token
    rows: Tokens
    time: int
    listed: bool = True


class Document:
    def __init__(self, path: Path, encoding: str | None) -> None:
        text = read_text(path, encoding=encoding, limit=MAX_BYTES)
        self.encoding = encoding
        self.declared = _declared_encoding(text)
        self.folder = path.parent
        self.stream = Stream(path, self.text_of(path) if self.declared else text)
        self.macros = Macros()
        self.entries: defaultdict[str, list[Entry]] = defaultdict(list)
        self.missing: list[str] = []
        self.packages: set[Path] = set()
        self.files, self.size = 1, len(text)
        self.in_preamble = False
        # The labels of an open subequations environment, and its displays so far.
        self.family: tuple[Tokens, Tokens] | None = None

    def text_of(self, path: Path) -> str:
        text = read_text(path, encoding=self.encoding, limit=MAX_BYTES)
        if self.declared and not self.encoding and "\ufffd" in text:
            return read_text(path, encoding=self.declared, limit=MAX_BYTES)
        return text

    def read(self, *, in_package: bool = False) -> None:
        while token := self.stream.take(skip_prose=True):
            try:
                self.prose(token, in_package)
            except EcoverifyError:
                # A package may hold any TeX at all. What it fails to define is refused where it is used.
                if not in_package:
                    raise

    def package(self, token: Token, name: str) -> None:
        """Take the definitions of a package that lies beside the manuscript."""
        path, outer = self.find(name + ".sty"), self.stream
        if path and path not in self.packages and outer.level < MAX_INPUT_DEPTH:
            self.packages.add(path)
            self.stream = Stream(path, self.admitted(token, path), outer.level + 1, outer.taken)
            try:
                self.read(in_package=True)
            finally:
                outer.taken, self.stream = self.stream.taken, outer

    def prose(self, token: Token, in_package: bool) -> None:
        stream, text = self.stream, token.text
        if self.obeyed(token, in_math=False):
            return
        if text in ("{", "}") and self.in_preamble:
            # These hold the arguments of commands like \AtBeginDocument and \ifthenelse, and are no group.
            self.macros.undecided = max(0, self.macros.undecided + (1 if text == "{" else -1))
        elif text in ("{", r"\begingroup"):
            self.macros.open_group(token)
        elif text in ("}", r"\endgroup"):
            self.macros.close_group()
        elif text in _PACKAGES:
            stream.optional(token)
            for name in stream.name(token).split(","):
                self.package(token, name.strip())
        elif text == r"\endinput":
            stream.sources[-1].at = len(stream.sources[-1].text)
        elif in_package:
            return
        elif text == r"\documentclass":
            self.in_preamble = True
        elif text in (r"\verb", r"\lstinline", r"\url", r"\href"):
            stream.skip_raw(_INLINE_VERBATIM)
        elif text in (r"\begin", r"\end"):
            self.environment(token, stream.name(token))
        elif text == r"\label":
            label = self.fused(token)
            if self.family and not self.family[1]:
                self.family[0].append(label)
            else:
                self.record(label, [])
        elif self.macros.get(text) and not token.primitive:
            if self.shapes_document(text):
                self.macros.expand(token, stream)
        elif text == r"\[":
            self.display(token, r"\]", numbered_rows=False)

    def obeyed(self, token: Token, *, in_math: bool) -> bool:
        """Act on a definition, a conditional or an input."""
        if token.text in DEFINING:
            self.macros.define(token, self.stream)
        elif token.text in _INPUTS and not self.macros.get(token.text):
            self.input(token, required=in_math)
        else:
            return self.macros.conditional(token, self.stream, in_math=in_math)
        return True

    def shapes_document(self, name: str) -> bool:
        """Whether a macro can open a display, hide one, or define or input something."""
        if (own := self.macros.get(name)) and own.defaults and not own.body:
            return True
        seen, waiting = {name}, [name]
        while waiting:
            macro = self.macros.get(waiting.pop())
            texts = {token.text for token in macro.body} if macro else set()
            self.stream.taken += len(texts)
            if texts & _STRUCTURE:
                return not any(text.startswith((r"\if", r"\@if")) for text in texts - _STRUCTURE)
            waiting += texts - seen
            seen |= texts
        return False

    def environment(self, token: Token, name: str) -> None:
        whole, kind = token._replace(text=f"{token.text}{{{name}}}"), name.removesuffix("*")
        opening = token.text == r"\begin"
        if name == "document":
            self.in_preamble = False
            if not opening:
                self.stream.sources[-1].at = len(self.stream.sources[-1].text)
        elif opening and kind in _VERBATIM:
            closing = re.compile(rf".*?\\end\s*\{{{re.escape(name)}\}}", re.DOTALL)
            if not self.stream.skip_raw(closing):
                raise token.refusal(rf'"{whole.text}" has no "\end{{{name}}}".')
        elif opening and kind in (*_ONE_NUMBER, *_NUMBERED_ROWS, "empheq"):
            if kind == "empheq":
                self.stream.optional(token)
                kind = self.stream.name(token).partition("=")[0].removesuffix("*")
            elif kind in _WITH_COLUMNS:
                self.stream.argument(token)
            self.display(whole, rf"\end{{{name}}}", numbered_rows=kind in _NUMBERED_ROWS)
        elif self.macros.get(whole.text) and self.shapes_document(whole.text):
            self.macros.expand(whole, self.stream)
        else:
            self.macros.open_group(token) if opening else self.macros.close_group()
            if name == "subequations":
                labels, rows = self.family or ([], [])
                for label in labels:
                    self.record(label, rows, listed=not any(map(label_of, rows)))
                self.family = ([], []) if opening else None

    def display(self, opening: Token, closing: str, *, numbered_rows: bool) -> None:
        self.macros.open_group(opening)
        body = self.body(opening, closing)
        if sum(1 for token in body if label_of(token)) > MAX_DISPLAY_LABELS:
            raise opening.refusal(f"this display has more than the limit of {MAX_DISPLAY_LABELS} labels.")
        for label, rows in labelled_rows(body, numbered_rows=numbered_rows):
            self.record(label, rows)
        if self.family:
            self.family[1].extend([*body, *opening.beside(",", "\\\\")])
        self.macros.close_group()

    def body(self, opening: Token, closing: str) -> Tokens:
        """The expanded tokens of a display, without what only spaces or numbers its rows."""
        stream, body = self.stream, []
        while token := stream.take():
            if len(body) > MAX_DISPLAY_TOKENS:
                raise opening.refusal(
                    f'"{opening.text}" has no "{closing}" within the limit of {MAX_DISPLAY_TOKENS:,} tokens.'
                )
            if token.text[0] != "\\":
                body.append(token)
                continue
            if token.text in (r"\begin", r"\end", r"\label"):
                token = self.fused(token)
            if token.text == closing and not (closing == r"\]" and self.macros.get(closing)):
                return body
            if self.obeyed(token, in_math=True) or self.macros.expand(token, stream):
                continue
            edge = re.fullmatch(r"\\(begin|end)\{(\w+)\*?\}", token.text)
            if edge and edge[2] in (*_ONE_NUMBER, *_NUMBERED_ROWS, "document"):
                break
            if token.text in (r"\tag", r"\intertext", r"\shortintertext"):
                stream.accept("*")
                stream.argument(token)
                body += token.beside("\\\\") * (token.text != r"\tag")
                continue
            if token.text == "\\\\":
                stream.skip_raw(re.compile(r"\*?(?:\s*\[\s*-?[\d.]*\s*(?:[a-z]{2}|\\[a-z]+)\s*\])?"))
            elif edge and edge[1] == "begin":
                stream.skip_raw(re.compile(r"\[[tbc]\]|"))
                if edge[2] in _WITH_COLUMNS:
                    stream.argument(token)
            body.append(token)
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
        if path := self.find(name + ".tex") or self.find(name):
            self.enter(token, path)
        elif required:
            raise token.refusal(f'cannot find the file "{name}".')
        elif token.text != r"\InputIfFileExists":
            # It may be part of TeX, or be generated later, as verdicts.tex is.
            self.missing.append(f'"{name}" ({token.path}:{token.line})')

    def file_name(self, token: Token) -> str:
        stream, tokens = self.stream, []
        braced = stream.accept("{")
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
        """TeX looks beside the main file. The import and subfiles packages look beside the current one."""
        for folder in (self.folder, self.stream.sources[-1].path.parent):
            try:
                if (folder / name).is_file():
                    return folder / name
            except OSError:
                continue
        return None

    def enter(self, token: Token, path: Path) -> None:
        sources = self.stream.sources
        if any(path.samefile(source.path) for source in sources):
            raise token.refusal(f"{path} inputs itself, directly or through other files.")
        if len(sources) > MAX_INPUT_DEPTH:
            raise token.refusal(f"files are nested past the limit of {MAX_INPUT_DEPTH} levels.")
        if not (text := self.admitted(token, path)).startswith(_OUR_VERDICTS):
            sources.append(Source(path, text, []))

    def admitted(self, token: Token, path: Path) -> str:
        try:
            text = self.text_of(path)
        except EcoverifyError as error:
            raise token.refusal(str(error)) from None
        self.files, self.size = self.files + 1, self.size + len(text)
        if self.files > MAX_FILES or self.size > MAX_BYTES:
            raise token.refusal(
                f"the manuscript is past the limit of {MAX_FILES:,} files or {MAX_BYTES / 1e6:g} MB in all."
            )
        return text


def _declared_encoding(text: str) -> str | None:
    """The code page that the preamble gives to inputenc."""
    found = _INPUTENC.search(text) if "{inputenc}" in text else None
    name = _CODE_PAGES.get(found[1], found[1]) if found else ""
    return name if re.fullmatch(r"latin[1-5]|cp(125[0-27]|437|85[02])|mac-roman|iso8859-15", name) else None
