"""Sets the engine's ASCII sentences as a reader expects them: σ for sigma, ∞ for inf, a real minus sign."""

import re
from collections.abc import Collection

from markupsafe import Markup, escape

from ...theory.typesetting.names import GREEK
from ..result.claims import Result
from .wording import printable

_GREEK = {name: letter for letter, name in GREEK.items() if name != "Upsilon"}
_WORD = re.compile(r"(?<![\w.`-])([A-Za-z]\w*)(?![\w`-])")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_ACCENTS = {"hat": "\u0302", "bar": "\u0304", "tilde": "\u0303", "dot": "\u0307", "prime": "′"}
_NO_BREAK = "\u00a0"


def _letters(name: str) -> tuple[str, str]:
    """A name as its letter and its subscript. A phrase such as second_moment stays as it is."""
    stem, _, accent = name.rpartition("_")
    if accent in _ACCENTS and len((letters := _letters(stem))[0]) == 1:
        return letters[0] + _ACCENTS[accent], letters[1]
    head, _, index = name.partition("_")
    if (head in _GREEK or len(head) == 1) and "_" not in index and not name.endswith("_"):
        return _GREEK.get(head, head), _GREEK.get(index, index)
    return name, ""


def _signs(text: str) -> str:
    text = re.sub(r"(?<![\w.-])(-?\d[\d.]*(?:e[-+]\d+)?)([-+])(?=\d[\d.]*(?:e[-+]\d+)?i\b)", r"\1 \2 ", text)
    text = re.sub(r"(?<=\d) - (?=\d)", " − ", text)
    text = re.sub(r"(?<![\w-])-(?=\d|inf\b)", "−", text)
    text = re.sub(r"(?<![\w-])(−?[\d.]+e)(?:(-)|\+)0*(?=\d)", lambda m: m[1] + "−" * bool(m[2]), text)
    text = re.sub(r"(?<== )inf\b|(?<=, )inf(?=\})", "∞", text)
    return re.sub(r" ([=±−]) ", rf"{_NO_BREAK}\1{_NO_BREAK}", text)


def names(result: Result) -> set[str]:
    """The words in a result's sentences that are symbols."""
    found = {*result.claim.parameters, *re.findall(r"\w+", f"{result.equation} {result.measured}")}
    return {str(name) for name in found.union(*(point.parameters for point in result.points[:1]))}


def _operators(text: str) -> str:
    text = re.sub(r"\^(\d+)(?!\.?\d)", lambda power: power[1].translate(_RAISED), text)
    return text.replace("*", "·").replace(" - ", " − ")


def pieces(text: str, symbols: Collection[str]) -> list[tuple[str, str]]:
    """`text` with `symbols` in their own letters, as runs of text that each have a subscript or none."""
    split = _WORD.split(_signs(printable(text)))
    return [_letters(piece) if piece in symbols else (_operators(piece), "") for piece in split]


def symbolic(text: str, symbols: Collection[str], subscript: str = "<sub>{}</sub>") -> Markup:
    """The same as escaped markup. `subscript` goes around an index."""
    return Markup().join(
        run + Markup(subscript).format(index) if index else run for run, index in pieces(text, symbols)
    )


def prose(text: str, result: Result) -> Markup:
    """One of the engine's sentences about `result`. An error may quote code, so it is left as it is."""
    return escape(printable(text)) if result.verdict == "error" else symbolic(text, names(result))


def subscripted(text: str) -> Markup:
    """A user's own sentence, in which only a letter with a short index, such as φ_N, is set as a symbol."""
    safe = str(escape(printable(text)))
    return Markup(re.sub(r"(?<![\w./\\-])([^\W\d_])_([^\W_]{1,4})\b", r"\1<sub>\2</sub>", safe))
