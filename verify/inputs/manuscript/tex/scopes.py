"""Follows the groups that TeX opens and closes, since each ends the definitions made within it."""

import re

from .macros import Macros, TexGroup
from .standard import STANDARD
from .tokens import BLANK, TexToken, commands

# It follows the closing code of an environment.
END_OF_ENVIRONMENT = r"\end@environment"

_OPENING = {"{": "{", r"\bgroup": "{", r"\begingroup": r"\begingroup", r"\left": r"\left", r"\(": "$"}
_CLOSING = {"}": "{", r"\egroup": "{", r"\endgroup": r"\begingroup", r"\right": r"\left", r"\)": "$"}
_CELL_ENDS = {"&", "\\\\", *commands("cr crcr tabularnewline")}
_ALIGNMENT = re.compile(r"tabu|array|matrix|cases|align|gather|split|multline|longtable|tblr", re.IGNORECASE)
_TEXT = commands("text textrm textit textbf textsf texttt textnormal mbox hbox fbox parbox intertext")
_GROUPING = commands(
    "textcolor colorbox color bm href mathclap mathllap mathrlap resizebox scalebox rotatebox cancel todo "
    "subcaption captionof centering"
)
# Standard commands that run their argument in place, or later, or only sometimes.
_NOT_GROUPING = re.compile(r"\\(If|if|At|AddTo|InputIf|DeclareOption|every|uppercase|lowercase|Use|use)")
_BETWEEN_ARGUMENTS = re.compile(r"[\s*]*(\[[^\]]*\]\s*)*")


class Scopes:
    def __init__(self, macros: Macros) -> None:
        self._macros = macros
        # The command that braces would now be an argument of.
        self._owner = ""

    @property
    def in_math(self) -> bool:
        return bool(self._macros.groups) and self._macros.groups[-1].math

    @property
    def innermost(self) -> str:
        return self._macros.groups[-1].kind if self._macros.groups else ""

    def open(self, token: TexToken, kind: str, *, math: bool = False) -> None:
        self._macros.open_group(token, TexGroup(kind, math or self.in_math))

    def begin(self, token: TexToken, name: str, *, math: bool = False) -> None:
        self.open(token, r"\begin", math=math)
        if _ALIGNMENT.search(name):
            self.open(token, "&")
        self._owner = ""

    def close(self, kind: str) -> TexGroup | None:
        """Close the innermost group of a kind, and any that were left open within it."""
        groups = self._macros.groups
        if any(group.kind == kind for group in groups):
            while (group := self._macros.close_group()).kind != kind:
                pass
            return group
        return None

    def passed(self) -> None:
        """A command has been carried out, with all its arguments."""
        self._owner = ""

    def follow(self, token: TexToken) -> None:
        """Take note of a token that is typeset."""
        text, owner = token.text, self._owner
        if text == r"\par" and self.innermost == "$":
            # No formula outlasts its paragraph, so that dollar was in text that TeX does not read as such.
            self._macros.dissolve_group()
        if text in BLANK or (text[0] != "\\" and _BETWEEN_ARGUMENTS.fullmatch(text)):
            self._owner = "" if text == r"\par" else owner
            return
        if text in "[]" or (owner.startswith("[") and text not in "{}"):
            # Read token by token, an optional argument must not part a command from its braces.
            self._owner = {"[": "[" + owner.lstrip("[") if owner else "", "]": owner.lstrip("[")}.get(
                text, owner
            )
            return
        self._owner = text if text[0] == "\\" and text[1:].replace("@", "a").isalpha() else ""
        if text == "{":
            self._brace(token, owner.lstrip("["))
        elif text in _OPENING:
            self.open(token, _OPENING[text], math=text == r"\(")
            self._owner = ""
        elif text in _CLOSING:
            group = self.close(_CLOSING[text])
            self._owner = group.owner if group else ""
        elif text == END_OF_ENVIRONMENT:
            self.close(r"\begin")
            self._owner = ""
        elif text == "$":
            self.close("$") if self.innermost == "$" else self.open(token, "$", math=True)
        elif (text in _CELL_ENDS and self.innermost == "&") or text == r"\middle":
            kind = "&" if text in _CELL_ENDS else r"\left"
            if self.close(kind):
                self.open(token, kind)

    def _brace(self, token: TexToken, owner: str) -> None:
        known = owner in _GROUPING or (owner in STANDARD and not _NOT_GROUPING.match(owner))
        sure = (not owner or known) and not (owner == r"\ensuremath" and self.in_math)
        math = owner == r"\ensuremath" or (self.in_math and owner not in _TEXT)
        self._macros.open_group(token, TexGroup("{", math, owner, sure))
