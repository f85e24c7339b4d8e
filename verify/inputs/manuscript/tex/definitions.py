"""Reads the many ways in which TeX, LaTeX and the common packages define a command."""

import re
from dataclasses import replace
from itertools import pairwise

from ....errors import EcoverifyError
from .macros import Macro, Macros, doubt
from .standard import STANDARD
from .tokens import BLANK, Stream, TexToken, commands, written


def _with_verbs(noun: str) -> frozenset[str]:
    return frozenset(f"\\{verb}{noun}" for verb in ("New", "Renew", "Provide", "Declare"))


_NEW = commands(
    "newcommand renewcommand providecommand DeclareRobustCommand newrobustcmd renewrobustcmd providerobustcmd"
)
_DEF = commands("def gdef edef xdef protected@edef protected@xdef")
_BY_NAME = {r"\csdef": r"\def", r"\@namedef": r"\def", r"\csgdef": r"\gdef", r"\csedef": r"\edef"}
_DOCUMENT = _with_verbs("DocumentCommand") | _with_verbs("ExpandableDocumentCommand")
_ENVIRONMENT = commands("newenvironment renewenvironment") | _with_verbs("DocumentEnvironment")
_COLLECTING = commands("NewEnviron RenewEnviron")
_COPY = commands("let LetLtxMacro") | _with_verbs("CommandCopy")
_PREFIXES = commands("global long outer protected")
_OPAQUE = commands(
    "appto preto gappto gpreto eappto apptocmd pretocmd patchcmd g@addto@macro chardef mathchardef "
    "futurelet DeclareMathSymbol pgfmathsetmacro pgfmathtruncatemacro"
)
_GLOBAL = commands("gdef xdef protected@xdef gappto gpreto g@addto@macro")
_NEW_SWITCH = commands("newboolean provideboolean newbool providebool newtoggle providetoggle")
_SET_SWITCH = commands("setboolean setbool settoggle booltrue boolfalse toggletrue togglefalse")
_RUN_TIME = commands("the number romannumeral string csname expandafter meaning arabic value numexpr")
DEFINING = frozenset().union(
    *(_NEW, _DEF, _BY_NAME, _DOCUMENT, _ENVIRONMENT, _COLLECTING, _COPY, _PREFIXES, _OPAQUE),
    *(_NEW_SWITCH, _SET_SWITCH),
    commands("newif undef globaldefs DeclareMathOperator DeclarePairedDelimiter"),
)
_LOOKS_AHEAD = re.compile(r"\\(@if(?!undefined).*|futurelet|@testopt)")
_STRUCTURE = DEFINING | commands("input include begin end [ label iffalse iftrue fi")


def switch_name(command: str, name: str) -> str:
    """The conditional that keeps a boolean or a toggle."""
    return rf"\if@toggle@{name}" if "toggle" in command else rf"\if{name}"


def define(macros: Macros, command: TexToken, stream: Stream, *, everywhere: bool = False) -> None:
    """Read the definition that `command`, one of DEFINING, begins."""
    while command.text in _PREFIXES:
        everywhere = everywhere or command.text == r"\global"
        following = stream.visible()
        while following and (following.text == r"\relax" or expand_once(macros, following, stream)):
            following = stream.visible()
        if following is None or following.text not in DEFINING:
            stream.put_back([following] if following else [])
            return
        # LaTeX's own commands use up the prefix before they define anything.
        command, everywhere = following, everywhere and following.text not in _NEW
    kind = command.text
    if kind == r"\globaldefs":
        stream.accept("=")
        macros.all_global = stream.peek() not in ("0", "-")
        return
    stream.accept("*")
    tokens = stream.argument(command)
    name = written(tokens)
    if kind in _BY_NAME:
        name, command = macros.named(tokens, command, stream), command._replace(text=_BY_NAME[kind])
    everywhere = everywhere or command.text in _GLOBAL
    for defined, macro in _meanings(macros, command, name, stream).items():
        macros.assign(defined, macro, command, everywhere=everywhere)


def expand_once(macros: Macros, token: TexToken, stream: Stream) -> bool:
    r"""Expand a macro, \csname or \expandafter by one step."""
    held: list[TexToken] = []
    while token.text == r"\expandafter" and (first := stream.visible()) and (second := stream.visible()):
        held.append(first)
        token = second
    if token.text == r"\csname":
        name = macros.named(stream.until([r"\endcsname"], token), token, stream)
        stream.put_back([token._replace(text=name, depth=token.depth + 1, primitive=False)])
    elif not (macros.get(token.text) and macros.expand(token, stream)):
        if not held:
            return False
        stream.put_back([token])
    stream.put_back(held)
    return True


def expand_in_prose(macros: Macros, token: TexToken, stream: Stream) -> bool:
    """Expand a macro. One that may loop, or is in doubt, is left as an unknown command instead."""
    if token.primitive or not (macro := macros.get(token.text)):
        return False
    reach = macros.reach(token.text, stream)
    loops = token.text in reach and (token.depth > 0 or any(text.startswith(r"\if") for text in reach))
    if macro.doubt or loops or any(map(_LOOKS_AHEAD.fullmatch, reach)):
        if reach & DEFINING:
            unsettle(macros, token, reach)
        return False
    try:
        return macros.expand(token, stream)
    except EcoverifyError:
        if reach & _STRUCTURE or stream.exhausted:
            raise
        return False


def unsettle(macros: Macros, token: TexToken, reach: set[str]) -> None:
    """Put in doubt whatever a macro that is not followed may define."""
    for owner in (token.text, *reach):
        body = [t.text for t in macro.body if t.text not in " {*"] if (macro := macros.get(owner)) else []
        for command, name in pairwise(body):
            if command in DEFINING and name not in DEFINING and macros.exists(name):
                reason = doubt(token, name, f"may be redefined by {token.text}, which is not followed")
                old = macros.get(name) or Macro(())
                macros.assign(name, replace(old, doubt=reason), token, everywhere=True)


def _meanings(macros: Macros, command: TexToken, name: str, stream: Stream) -> dict[str, Macro]:
    kind = command.text
    if kind == r"\newif":
        return _switch(command, name)
    if kind in _NEW_SWITCH:
        return _switch(command, switch_name(kind, name))
    if kind in _SET_SWITCH:
        value = stream.name(command).lower() if kind.startswith(r"\set") else kind
        state = r"\iftrue" if value.endswith("true") else r"\iffalse"
        macro = Macro.meaning(state, command)
        return {
            switch_name(kind, name): macro if value.endswith(("true", "false")) else replace(macro, doubt="?")
        }
    if kind in _ENVIRONMENT or kind in _COLLECTING:
        return _environment(command, name, stream)
    return {name: _command(macros, command, name, stream)}


def _command(macros: Macros, command: TexToken, name: str, stream: Stream) -> Macro:
    kind = command.text
    if kind in _NEW:
        return _new_command(command, stream)
    if kind in _DEF:
        return _def(macros, command, name, stream)
    if kind in _DOCUMENT:
        return _document_command(command, name, stream.name(command), stream.argument(command))
    if kind in _OPAQUE:
        return Macro((), doubt=doubt(command, name, f"is made by {kind}, which is not followed"))
    if kind == r"\undef":
        return Macro.meaning(r"\undefined", command)
    if kind == r"\DeclareMathOperator":
        return Macro(
            (*command.beside(r"\operatorname", "{"), *stream.argument(command), *command.beside("}"))
        )
    if kind == r"\DeclarePairedDelimiter":
        left, right = stream.argument(command), stream.argument(command)
        body = [*command.beside(r"\left"), *left, *command.beside("#2", r"\right"), *right]
        return replace(Macro.taking(body, [(), None]), starred=True)
    stream.accept("=")
    target = (stream.visible() if kind == r"\let" else next(iter(stream.argument(command)), None)) or command
    known = None if target.primitive else macros.get(target.text)
    return known or Macro.meaning(target.text, target)


def _switch(command: TexToken, name: str) -> dict[str, Macro]:
    setters = {
        f"\\{name[3:]}{state}": Macro(tuple(command.beside(r"\let", name, rf"\if{state}")))
        for state in ("true", "false")
    }
    return {name: Macro.meaning(r"\iffalse", command), **setters}


def _environment(command: TexToken, name: str, stream: Stream) -> dict[str, Macro]:
    r"""\name and \endname, as LaTeX keeps them. One that collects its body ends itself."""
    if "Document" in command.text:
        signature = stream.name(command)
        bare = re.sub(r"\+?b\s*$", "", signature)
        opening = _document_command(command, name, bare, stream.argument(command))
        body = f"#{len(opening.defaults) + 1}" if bare != signature else None
    else:
        opening = _new_command(command, stream)
        body = r"\BODY" if command.text in _COLLECTING else None
    closing = (stream.optional(command) or []) if command.text in _COLLECTING else stream.argument(command)
    if body:
        ending = command.beside(r"\end", "{", *name, "}")
        slot = f"#{len(opening.defaults) + 1}"
        code = (t._replace(text=slot) if t.text == body else t for t in (*opening.body, *closing))
        opening = replace(
            opening,
            body=(*code, *ending),
            delimiters=(*opening.delimiters, tuple(token.text for token in ending)),
            defaults=(*opening.defaults, None),
        )
    return {f"\\{name}": opening, rf"\end{name}": Macro(() if body else tuple(closing))}


def _new_command(command: TexToken, stream: Stream) -> Macro:
    count = written(stream.optional(command) or ()) or "0"
    if not re.fullmatch("[0-9]", count):
        raise command.refusal(f'"{command.text}" needs from 0 to 9 arguments, not "{count[:20]}".')
    default = stream.optional(command)
    return Macro.taking(stream.argument(command), [default, *[None] * 8][: int(count)])


def _def(macros: Macros, command: TexToken, name: str, stream: Stream) -> Macro:
    delimiters: list[list[str]] = [[]]
    for token in stream.until(["{"], command):
        if re.fullmatch("#[1-9]", token.text):
            delimiters.append([])
        elif token.text != " ":
            delimiters[-1].append(token.text)
    body, unknown = stream.until(["}"], command), ""
    if command.text.endswith(("edef", "xdef")):
        body = macros.expanded(body, command, stream)
        if any(_hangs_on_the_moment(macros, token) for token in body):
            unknown = doubt(command, name, f"is made by {command.text} from what is not followed")
    return Macro(tuple(body), tuple(map(tuple, delimiters)), (None,) * (len(delimiters) - 1), doubt=unknown)


def _hangs_on_the_moment(macros: Macros, token: TexToken) -> bool:
    text = token.text
    if text in BLANK or not re.fullmatch(r"\\[A-Za-z@]+", text):
        return False
    if macro := macros.get(text):
        return bool(macro.doubt)
    return (
        text not in STANDARD
        or text in _RUN_TIME
        or (text.startswith((r"\if", r"\the")) and text != r"\theta")
    )


def _document_command(command: TexToken, name: str, signature: str, body: list[TexToken]) -> Macro:
    if not re.fullmatch(r"(?:\s*\+?(?:m|O\{[^{}]*\})){0,9}\s*", signature):
        return Macro(tuple(body), doubt=doubt(command, name, "has arguments other than m and O{...}"))
    defaults = [
        None if kind == "m" else Stream(command.path, kind[1:]).argument(command)
        for kind in re.findall(r"m|O\{[^{}]*\}", signature)
    ]
    return Macro.taking(body, defaults)
