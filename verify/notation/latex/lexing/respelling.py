"""Gives one spelling to what can be typed in several ways, in a whole text and in a single token."""

import re
import unicodedata

from .....theory.typesetting.names import LETTERS, ascii_name
from ...alphabet import LOOKALIKES
from .commands import SYNONYMS

_WORDS_THEN_MATHS = re.compile(r"(\\(?:text|textrm|mbox)\{[\s,]*[a-z][a-z\s]*)\$([^$]*)\$[\s.,]*\}")
_SPLIT_WORD = re.compile(r"\\mathbb\{([VC])\}\s*(?:\\(?:mathrm|text)\{(ar|ov)\}|(ar|ov))")
_UPRIGHT_DIFFERENTIAL = re.compile(r"(\\(?:mathrm|text|mathop)\{d)([A-Za-z])\}")
_UPRIGHT_DERIVATIVE = re.compile(r"\{d[A-Za-z]?\}[^{}]*(?:\}\s*\{|/)\s*\\(?:mathrm|text)\{d[a-z]\}")
# Braces that only keep a prescript or a power from its neighbour: {_2F_1} and \partial{^2}.
_BRACED_HYPERGEOMETRIC = re.compile(r"\{(\s*_\{?\d\}?\s*F_(?:\d|\{\d\}))\}")
_BRACED_POWER = re.compile(r"(?<=[A-Za-z)])\{(\^(?:\w|\{\w+\}))\}")
_THOUSANDS = re.compile(r"\d+(?:\{,\}\d{3})+(?!\d)")
_BUILT_DEFINITION = re.compile(r"\\mathrel\{\\mathop\s*\{?:\}?\}\s*=")
_STYLE = re.compile(r"MATHEMATICAL (?:SANS-SERIF )?(BOLD)|(SCRIPT|DOUBLE-STRUCK|FRAKTUR) CAPITAL")
_STYLES = {"BOLD": r"\mathbf", "SCRIPT": r"\mathcal", "DOUBLE-STRUCK": r"\mathbb", "FRAKTUR": r"\mathfrak"}


def respelled(text: str) -> str:
    # Blanks keep every offset as it was.
    text = _WORDS_THEN_MATHS.sub(lambda found: f"{found[1]}}}{found[2]}".ljust(len(found[0])), text)
    text = _SPLIT_WORD.sub(
        lambda found: rf"\mathrm{{{found[1]}{found[2] or found[3]}}}".ljust(len(found[0])), text
    )
    text = _THOUSANDS.sub(lambda found: found[0].replace("{,}", "").ljust(len(found[0])), text)
    text = _BUILT_DEFINITION.sub(lambda found: ":=".ljust(len(found[0])), text)
    text = _BRACED_HYPERGEOMETRIC.sub(r"{}\1", _BRACED_POWER.sub(r"\1  ", text))
    if r"\int" in text or _UPRIGHT_DERIVATIVE.search(text):
        text = _UPRIGHT_DIFFERENTIAL.sub(r"\1}\2", text)
    return text


def style_of(character: str) -> str:
    """The command for the type of a letter such as 𝐪, ℝ or 𝒩."""
    found = _STYLE.search(unicodedata.name(character, ""))
    return _STYLES[found[1] or found[2]] if found else ""


def head_of(token: str) -> str:
    if token.startswith("\\\\"):
        return "\\\\"
    if token.startswith((r"\begin", r"\end")):
        return re.sub(r"\{d?cases\*?\}", "{cases}", re.sub(r"\s", "", token))
    token = token.removesuffix("*") if token == r"\operatorname*" else token
    if token in SYNONYMS:
        return SYNONYMS[token]
    if token.isascii():
        return token
    spelled = LOOKALIKES.get(token) or ascii_name(token)
    return "\\" + spelled if spelled in LETTERS else spelled if len(spelled) == 1 else token
