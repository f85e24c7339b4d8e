"""Any text as LaTeX that pdflatex sets with its default fonts."""

import re
import unicodedata
from collections.abc import Iterable

# Controls other than tab and newline, overrides of the writing direction, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " - pi rho varsigma sigma tau upsilon phi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SIGNS = "pm times cdot le ge ne approx infty to langle rangle surd sum partial in sim propto ll gg top"
_MATH = {
    **{chr(ord("α") + k): f"\\{name}" for k, name in enumerate(_GREEK.split()) if name != "-"},
    **{letter: f"\\{name}" for letter, name in zip("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS.split(), strict=True)},
    **{sign: f"\\{name}" for sign, name in zip("±×·≤≥≠≈∞→⟨⟩√∑∂∈∼∝≪≫⊤", _SIGNS.split(), strict=True)},
    **{"−": "-", "<": "<", ">": ">", "|": "|", "′": "'", "\\": r"\backslash", "{": r"\{", "}": r"\}"},
}
_TEXT = {
    **{character: f"\\{character}" for character in "#$%&_"},
    **{character: f"\\ensuremath{{{command}}}" for character, command in _MATH.items()},
    **{"^": r"\^{}", "~": r"\~{}", '"': "''", "`": "{`}", "[": "{[}", "]": "{]}", "…": r"\ldots{}"},
    **{"–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "⁄": "/", "§": r"\S{}"},
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}"},
}
_KERNEL = {*_GREEK.split(), *_CAPITALS.split(), *_SIGNS.split(), "epsilon", "varphi", "ell", ",", "_"}
_KERNEL |= {"frac", "sqrt", "left", "right", "mathrm", "mathbf", "mathcal", "bar", "hat", "tilde", "overline"}
_KERNEL |= {"exp", "log", "ln", "sin", "cos", "tan", "tanh", "min", "max", "leq", "geq"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def printable(text: str) -> str:
    """`text` with each control character spelled out, as in \\x1b."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def one_line(text: str) -> str:
    return " ".join(printable(text).split())


def _character(character: str) -> str:
    if character in _TEXT or character.isascii():
        return _TEXT.get(character, character)
    plain = unicodedata.normalize("NFKD", character)
    if plain == character:
        return f"{{[}}U+{ord(character):04X}{{]}}"
    kind = unicodedata.decomposition(character).partition(" ")[0]
    script = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(kind)
    return f"{script}{{{_spell(plain)}}}" if script else _spell(plain)


def _spell(text: str) -> str:
    parts: list[str] = []
    for character in text:
        if character in _ACCENTS and parts:
            parts[-1] = f"\\{_ACCENTS[character]}{{{parts[-1]}}}"
        else:
            parts.append(_character(character))
    return "".join(parts)


def tex_text(text: str) -> str:
    """A character that the default fonts lack is given by its code point."""
    return _spell(one_line(text))


def tex_pieces(pieces: Iterable[tuple[str, str]]) -> str:
    """Runs of text, each with its subscript if it has one."""
    runs = ((re.sub(r"\s+", " ", text), index) for text, index in pieces)
    return "".join(_spell(text) + (index and f"\\textsubscript{{{_spell(index)}}}") for text, index in runs)


def needs_no_package(latex: str) -> bool:
    """Whether a printed formula uses only commands that every LaTeX document has."""
    plain = re.fullmatch(r"[\w +\-=<>()\[\]{}|/.,'*^\\]*", latex, re.ASCII)
    return bool(plain) and set(re.findall(r"\\([A-Za-z]+|.)", latex)) <= _KERNEL


def tex_math(latex: str) -> str:
    """A formula whose names may hold Greek letters and other characters beyond ASCII."""
    return "".join(
        c if c.isascii() else f"{{{_MATH[c]}}}" if c in _MATH else f"\\text{{{_character(c)}}}" for c in latex
    )
