"""Splits plain text into numbers, names and signs."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple, get_args

from ....theory.typesetting.names import ascii_name
from ...errors import NotationError, did_you_mean
from ..alphabet import FRACTIONS, INVISIBLE, LOOKALIKES, SUPERSCRIPTS
from ..context import Fact
from ..functions import FUNCTIONS
from ..size_limits import MAX_DEPTH, MAX_LENGTH, too_deep
from ..tree import Operator
from .forms import FORMS

_TOKEN = re.compile(
    rf"""(?P<space>[\s{INVISIBLE}]+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    | (?P<superscript>[{SUPERSCRIPTS}]+)
    | (?P<fraction>[{FRACTIONS}])
    | (?P<name>(?:(?![{SUPERSCRIPTS}{FRACTIONS}ˆ])[\w∆\u0300-\u036f])+)
    | (?P<sign>\*\*|[<>!=]=|<<|>>|->|\.\.\.|.)""",
    re.VERBOSE,
)
_SIGNS = {**LOOKALIKES, "**": "^", "==": "=", "∝": "propto", "∈": "in", "→": "->", "′": "'", "…": "..."}
CLOSING = {"(": ")", "[": "]"}
_PUNCTUATION = {*get_args(Operator), *"+-*/^√∛,;|'±∓()[]", "..."}
_CURES = {
    "\\": ' LaTeX belongs under the key "latex".',
    "{": ' Use round brackets, or put LaTeX under the key "latex".',
    "|": " Write abs(x).",
    "'": " Write diff(f, x) for a derivative, and x_prime for a name.",
    "!": " Write factorial(n) for n!, and factorial2(n) for n!!.",
    "\ufffd": " It stands for a character in an unknown code page. Save the file as UTF-8.",
}


class Lexeme(NamedTuple):
    kind: str
    text: str
    offset: int


def tokens(text: str) -> Iterator[Lexeme]:
    depth = 0
    for found in _TOKEN.finditer(text):
        kind, word, at = found.lastgroup, found[0], found.start()
        if kind == "number" or kind == "name":
            yield Lexeme(kind, word.replace("−", "-"), at)
        elif "ᵀ" in word:
            yield from (token._replace(offset=at) for token in tokens(word.replace("ᵀ", "")))
            yield Lexeme("ᵀ", word, at)
        elif word == "∞":
            yield Lexeme("name", "inf", at)
        elif kind == "superscript" or kind == "fraction":
            spelled = f"{'^' * (kind == 'superscript')}({unicodedata.normalize('NFKC', word)})"
            yield from (token._replace(offset=at) for token in tokens(spelled))
        elif kind == "sign":
            sign = _SIGNS.get(word, word)
            if sign not in _PUNCTUATION:
                raise not_mathematics(word, at)
            depth += (sign in CLOSING) - (sign in CLOSING.values())
            if depth > MAX_DEPTH:
                raise too_deep(at)
            yield Lexeme(sign, word, at)


def not_mathematics(word: str, offset: int) -> NotationError:
    shown = word if word.isprintable() else f"U+{ord(word):04X}"
    return NotationError(f'"{shown}" is not mathematics.{_CURES.get(word, "")}', offset)


def plain_facts(text: str) -> list[Fact]:
    """What the text shows about its symbols. Its signs say the rest, so there is little to find."""
    try:
        found = list(tokens(text[:MAX_LENGTH]))
    except NotationError:
        return []
    kinds = ["", *(token.kind for token in found), "", ""]
    facts: list[Fact] = []
    for at, token in enumerate(found, 1):
        name = ascii_name(token.text)
        if token.kind != "name" or kinds[at + 1] == "(" or (name == "T" and kinds[at - 1] == "^"):
            continue
        facts.append(("defined" if at == 1 and kinds[2] == "=" else "bare", name, None))
        stem, _, letter = name.rpartition("_")
        if stem and len(letter) == 1 and re.search(rf"(sum|product)\(.*,\s*{re.escape(letter)}\s*[,)]", text):
            facts += [("index", letter, None), ("subscript", stem, ((letter,), 1))]
    if defined := re.match(r"\s*(\w+)\(([\w\s,;]+)\)\s*=", text):
        facts.append(
            ("function", ascii_name(defined[1]), tuple(map(ascii_name, re.findall(r"\w+", defined[2]))))
        )
    return facts


def unknown_name(
    token: Lexeme, called: bool, declared: Collection[str], functions: Collection[str]
) -> NotationError:
    spelled, rest = ascii_name(token.text), token.text[1:]
    if called:
        hint = did_you_mean(spelled, [*functions, *FUNCTIONS, *FORMS, *declared])
    elif spelled == "e":
        hint = " Write exp(x) for a power of e."
    elif token.text[0] == "d" and ascii_name(rest) in declared:
        hint = f' Write "diff({rest}, t)" for a derivative, or "d*{rest}" for a product.'
    elif rest and all(ascii_name(letter) in declared for letter in token.text):
        hint = f' Write "{"*".join(token.text)}" for a product.'
    else:
        hint = did_you_mean(spelled, declared)
    return NotationError(f'unknown name "{token.text}".{hint}', token.offset)
