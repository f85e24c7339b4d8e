"""Passes over the text that TeX does not run: verbatim, comments, and arguments that it only stores."""

import re

from .tex.macros import Macros
from .tex.tokens import Stream, TexToken, commands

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
_NOT_RUN = commands("detokenize AtEndDocument includeonly")


class Verbatim:
    """`unread` names the environments whose text is passed over, and `ungrouped` those that are no group."""

    def __init__(self, macros: Macros) -> None:
        self._macros = macros
        self.unread = set(_VERBATIM)
        self.ungrouped: set[str] = set()

    def obey(self, token: TexToken, stream: Stream) -> bool:
        """Act on a command that hides its argument, or that says which environments hide their text."""
        text = token.text
        if text in _INLINE_VERBATIM:
            stream.skip_raw(_INLINE_VERBATIM[text])
        elif text in _NOT_RUN:
            stream.optional(token)
            stream.argument(token)
        elif text in (r"\string", r"\meaning", r"\noexpand", r"\show"):
            stream.visible()
        elif text == r"\write":
            stream.until(["{"], token)
            stream.until(["}"], token)
        elif text in _EXCLUDING:
            self.unread.add(stream.name(token))
        elif text in _INCLUDING:
            self.unread.discard(name := stream.name(token))
            self.ungrouped.add(name)
        else:
            return False
        return True

    def skipped(self, token: TexToken, name: str, stream: Stream) -> bool:
        """Pass over an environment, if its text is not read as TeX."""
        is_redefined = name == "comment" and self._macros.get(r"\endcomment")
        if name.removesuffix("*") not in self.unread or is_redefined:
            return False
        skip_environment(token, name, stream)
        return True


def skip_environment(token: TexToken, name: str, stream: Stream) -> None:
    source = stream.sources[-1]
    if not stream.skip_raw(re.compile(rf".*?\\end\s*\{{{re.escape(name)}\}}", re.DOTALL)):
        raise token.refusal(rf'"\begin{{{name}}}" has no "\end{{{name}}}".')
    if stream.in_formula and not token.depth:
        stream.drop([token._replace(text=source.text[token.start : source.at], stop=source.at)])
