"""The macros and conditionals of a manuscript: their definitions, scopes and expansion."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .manuscript_tokens import Stream, Token, written

MAX_MACRO_DEPTH = 100
MAX_GROUP_DEPTH = 255


def commands(names: str) -> frozenset[str]:
    return frozenset("\\" + name for name in names.split())


_NEW = commands("newcommand renewcommand providecommand DeclareRobustCommand newrobustcmd renewrobustcmd")
_DEF = commands("def gdef edef xdef")
_DOCUMENT = frozenset(f"\\{verb}DocumentCommand" for verb in ("New", "Renew", "Provide", "Declare"))
_ENVIRONMENT = commands("newenvironment renewenvironment")
DEFINING = (
    _NEW
    | _DEF
    | _DOCUMENT
    | _ENVIRONMENT
    | commands("let global newif DeclareMathOperator DeclarePairedDelimiter")
)
# Packages wrap these in code that changes their look and not their meaning.
_FIXED = commands("begin end label input include nonumber notag tag left right frac sqrt")
_CONDITIONALS = commands(
    "if ifx ifnum ifdim ifodd ifcase ifcat ifdefined ifcsname ifvmode ifhmode ifinner ifmmode iftrue iffalse "
    "ifpdf ifxetex ifluatex"
)
# These take a macro whole, so its expansion needs braces: \frac\a\b.
_ARGUMENTS = {
    **dict.fromkeys(commands("frac dfrac tfrac binom dbinom tbinom"), 2),
    **dict.fromkeys(commands("bar hat tilde dot vec mathrm mathbf mathcal boldsymbol bm text"), 1),
}


@dataclass(frozen=True)
class Macro:
    """`delimiters` has what precedes the first argument, then what ends each. `defaults` marks the optional.

    `doubt` says why the expansion cannot be known, if it cannot.
    """

    body: tuple[Token, ...]
    delimiters: tuple[tuple[str, ...], ...] = ((),)
    defaults: tuple[Sequence[Token] | None, ...] = ()
    starred: bool = False
    doubt: str = ""


def _taking(body: Sequence[Token], defaults: Sequence[Sequence[Token] | None]) -> Macro:
    return Macro(tuple(body), ((),) * (len(defaults) + 1), tuple(defaults))


class Macros:
    """Every definition is kept with its time, so that an equation is read with those in force at it."""

    def __init__(self) -> None:
        self.clock = 0
        self._history: defaultdict[str, list[tuple[int, Macro | None]]] = defaultdict(list)
        self._groups: list[dict[str, Macro | None]] = []
        self._flags = {r"\iftrue": True, r"\iffalse": False}
        self._decided: list[bool] = []
        # How many open tests may or may not let a definition take effect.
        self.undecided = 0

    def get(self, name: str, time: int | None = None) -> Macro | None:
        history = self._history.get(name, ())
        count = len(history) if time is None else bisect_right(history, time, key=lambda entry: entry[0])
        return history[count - 1][1] if count else None

    def open_group(self, token: Token) -> None:
        if len(self._groups) == MAX_GROUP_DEPTH:
            raise token.refusal(
                f"braces and environments are nested past TeX's limit of {MAX_GROUP_DEPTH} levels."
            )
        self._groups.append({})

    def close_group(self) -> None:
        for name, macro in (self._groups.pop() if self._groups else {}).items():
            self._record(name, macro)

    def _record(self, name: str, macro: Macro | None) -> None:
        self.clock += 1
        self._history[name].append((self.clock, macro))

    def _set(self, name: str, macro: Macro, command: Token, everywhere: bool) -> None:
        old = self.get(name)
        if name in _FIXED or (old and command.text.lower().startswith(r"\provide")):
            return
        # LaTeX refuses a second \newcommand, so the two must lie in branches of some test.
        if (
            old
            and (self.undecided or command.text == r"\newcommand")
            and written(old.body) != written(macro.body)
        ):
            macro = replace(
                macro, doubt=_doubt(command, name, "has two definitions, and TeX picks one as it runs")
            )
        if everywhere:
            for group in self._groups:
                group.pop(name, None)
        elif self._groups:
            self._groups[-1].setdefault(name, old)
        self._record(name, macro)

    def define(self, command: Token, stream: Stream) -> None:
        """Read the definition that `command`, one of DEFINING, begins."""
        everywhere = command.text in (r"\global", r"\gdef", r"\xdef")
        if command.text == r"\global":
            following = stream.visible()
            if following is None or following.text not in (*_DEF, r"\let"):
                stream.put_back([following] if following else [])
                return
            command = following
        kind = command.text
        stream.accept("*")
        name = stream.name(command)
        if name == r"\csname":
            return
        if kind == r"\newif":
            self._flags[name] = False
            return
        if kind in _ENVIRONMENT:
            self._set(rf"\begin{{{name}}}", _new_command(command, stream), command, False)
            name, macro = rf"\end{{{name}}}", Macro(tuple(stream.argument(command)))
        elif kind in _NEW:
            macro = _new_command(command, stream)
        elif kind in _DEF:
            macro = _def(command, name, stream)
        elif kind in _DOCUMENT:
            macro = _document_command(command, name, stream)
        elif kind == r"\DeclareMathOperator":
            macro = Macro(
                (*command.beside(r"\operatorname", "{"), *stream.argument(command), *command.beside("}"))
            )
        elif kind == r"\DeclarePairedDelimiter":
            left, right = stream.argument(command), stream.argument(command)
            body = [*command.beside(r"\left"), *left, *command.beside("#2", r"\right"), *right]
            macro = replace(_taking(body, [(), None]), starred=True)
        else:
            stream.accept("=")
            target = stream.visible() or command
            if target.text in self._flags:
                self._flags[name] = self._flags[target.text]
                return
            macro = self.get(target.text) or Macro((target._replace(primitive=True),))
        self._set(name, macro, command, everywhere)

    def conditional(self, token: Token, stream: Stream, *, in_math: bool) -> bool:
        """Act on `token` if it is part of a conditional. Both branches of an unknown test are read."""
        text = token.text
        if setting := re.fullmatch(r"\\(.+)(true|false)", text):
            flag = rf"\if{setting[1]}"
            if flag in self._flags:
                self._flags[flag] = setting[2] == "true"
                return True
        holds = in_math if text == r"\ifmmode" else self._flags.get(text)
        if holds is not None:
            if holds or self._skip_branch(token, stream) == r"\else":
                self._decided.append(True)
            return True
        if self._is_test(token, stream):
            self._decided.append(False)
            self.undecided += 1
        elif text in (r"\else", r"\fi") and self._decided:
            if self._decided[-1]:
                self._decided.pop()
                if text == r"\else":
                    self._skip_branch(token, stream)
                return True
            if text == r"\fi":
                self._decided.pop()
                self.undecided = max(0, self.undecided - 1)
        return False

    def _is_test(self, token: Token, stream: Stream) -> bool:
        r"""Whether a \fi will close it. Commands such as \ifthenelse take braces instead."""
        if token.text in _CONDITIONALS or token.text in self._flags:
            return True
        if not token.text.startswith(r"\if") or token.text == r"\iff" or self.get(token.text):
            return False
        following = stream.visible()
        stream.put_back([following] if following else [])
        return following is not None and following.text != "{"

    def _skip_branch(self, start: Token, stream: Stream) -> str:
        depth = 0
        while token := stream.take(skip_prose=True):
            if depth == 0 and token.text in (r"\else", r"\fi"):
                return token.text
            depth += self._is_test(token, stream) - (token.text == r"\fi")
        raise start.refusal(rf'"{start.text}" has no "\fi".')

    def expand(self, token: Token, stream: Stream, time: int | None = None) -> bool:
        """If `token` is a macro, put its expansion back in the stream."""
        macro = None if token.primitive else self.get(token.text, time)
        if macro is None or macro.doubt:
            if count := _ARGUMENTS.get(token.text):
                arguments = [stream.argument(token) for _ in range(count)]
                for argument in reversed(arguments):
                    stream.put_back([*token.beside("{"), *argument, *token.beside("}")])
            return False
        if token.depth >= MAX_MACRO_DEPTH:
            raise token.refusal(
                f'"{token.text}" is defined in terms of itself, or nests macros past the limit of '
                f"{MAX_MACRO_DEPTH} levels."
            )
        arguments = {f"#{n}": found for n, found in enumerate(_arguments(macro, token, stream), 1)}
        tokens: list[Token] = []
        stream.charge(sum(len(arguments.get(part.text, " ")) for part in macro.body), token)
        for part in macro.body:
            if part.text in arguments:
                # An argument that holds the macro's own name can recur too.
                tokens += (t._replace(depth=max(t.depth, token.depth + 1)) for t in arguments[part.text])
            else:
                text = "#" if part.text == "##" else part.text
                if tokens and tokens[-1].text == "#" and text.isdigit():
                    text = tokens.pop().text + text
                tokens.append(Token(text, token.path, token.line, token.depth + 1, part.primitive))
        stream.put_back(tokens)
        return True


def _arguments(macro: Macro, token: Token, stream: Stream) -> list[Sequence[Token]]:
    if macro.starred:
        stream.accept("*")
    for text in macro.delimiters[0]:
        if not stream.accept(text):
            raise token.refusal(f'"{token.text}" must be followed by "{text}", as in its definition.')
    found: list[Sequence[Token]] = []
    for ending, default in zip(macro.delimiters[1:], macro.defaults, strict=True):
        if default is not None:
            given = stream.optional(token)
            found.append(
                [t._replace(path=token.path, line=token.line) for t in default] if given is None else given
            )
        else:
            found.append(stream.until(list(ending), token) if ending else stream.argument(token))
    return found


def _doubt(command: Token, name: str, reason: str) -> str:
    return f'{command.path}:{command.line}: "{name}" {reason}. Define it once, with \\newcommand.'


def _new_command(command: Token, stream: Stream) -> Macro:
    count = written(stream.optional(command) or ()) or "0"
    if not re.fullmatch("[0-9]", count):
        raise command.refusal(f'"{command.text}" needs from 0 to 9 arguments, not "{count[:20]}".')
    default = stream.optional(command)
    return _taking(stream.argument(command), [default, *[None] * 8][: int(count)])


def _def(command: Token, name: str, stream: Stream) -> Macro:
    delimiters: list[list[str]] = [[]]
    for token in stream.until(["{"], command):
        if re.fullmatch("#[1-9]", token.text):
            delimiters.append([])
        elif token.text != " ":
            delimiters[-1].append(token.text)
    body = tuple(stream.until(["}"], command))
    early = command.text in (r"\edef", r"\xdef") and any(token.text[0] == "\\" for token in body)
    doubt = _doubt(command, name, f"is made by {command.text}, which is not followed") if early else ""
    return Macro(body, tuple(map(tuple, delimiters)), (None,) * (len(delimiters) - 1), doubt=doubt)


def _document_command(command: Token, name: str, stream: Stream) -> Macro:
    signature = stream.name(command)
    body = stream.argument(command)
    if not re.fullmatch(r"(?:\s*(?:m|O\{[^{}]*\})){0,9}", signature):
        return Macro(tuple(body), doubt=_doubt(command, name, "has arguments other than m and O{...}"))
    defaults = [
        None if kind == "m" else Stream(command.path, kind[1:]).argument(command)
        for kind in re.findall(r"m|O\{[^{}]*\}", signature)
    ]
    return _taking(body, defaults)
