"""Notices an equation among the prose, which shows that an unknown command has opened a display."""

import re

from .tex.macros import Macros
from .tex.standard import STANDARD
from .tex.tokens import TexToken, commands

# TeX allows these only in mathematics.
_MATHEMATICAL = commands("frac dfrac tfrac sum int prod sqrt left partial cdot times")
# The usual names for the start of a display.
_SHORTHAND = re.compile(r"\\(?:be|be[aq]|beq[an]s?|begeq|begin\{\w*(?:eqn|equation|align)\w*\*?\})")
# In these, = and ^ are code.
_CODE = re.compile(r"tikz|axis|plot|pic|forest|code|listing|verb|alg|tabular|array|sage|asy|python|fmf", re.I)


class Strays:
    def __init__(self, macros: Macros) -> None:
        self._macros = macros
        self._opening: TexToken | None = None
        self._equates = self._calculates = False

    def opens(self, token: TexToken) -> None:
        """Take note of what may begin a display: an environment, or an unknown command that starts a line."""
        if not (self._equates or self._calculates):
            self._opening, self._calculates = token, _SHORTHAND.fullmatch(token.text) is not None

    def follow(self, token: TexToken, environments: list[str], *, starts_line: bool) -> TexToken | None:
        """The opening of a display that was missed, once this token of the prose shows that there was one."""
        text, groups = token.text, self._macros.groups
        if text == r"\par":
            self._opening, self._equates, self._calculates = None, False, False
        elif groups and (groups[-1].math or groups[-1].kind == "{"):
            pass
        elif text[0] == "\\":
            if _SHORTHAND.fullmatch(text) or (starts_line and text not in STANDARD and text[1:].isalpha()):
                self.opens(token)
            self._calculates |= text in _MATHEMATICAL
        else:
            self._equates |= "=" in text
            self._calculates |= "^" in text
        if not (self._opening and self._equates and self._calculates):
            return None
        opening, self._opening, self._equates, self._calculates = self._opening, None, False, False
        return None if any(map(_CODE.search, environments)) else opening
