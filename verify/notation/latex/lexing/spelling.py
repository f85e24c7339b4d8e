"""The parts of a symbol that no one has declared: its letter, accents, type, subscript and marks."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from .....theory.typesetting.names import ACCENTS, LETTERS
from .atoms import Atom, heads, split
from .brackets import BETWEEN

MARKS = {"*": "star", "'": "prime"}
TRANSPOSES = {'"T"': "transpose", '"t"': "transpose", r"\top": "transpose"}
TRANSPOSES |= {'"H"': "adjoint", r"\dagger": "adjoint"}
ROUND, ANY_BRACKET = ("(",), ("(", "[", r"\{")

_STYLES = {r"\mathcal": "cal", r"\mathscr": "scr", r"\mathfrak": "frak", r"\mathbb": "bb"}
_STYLES |= {r"\underline": "under", r"\check": "check", r"\breve": "breve"}
_STYLES |= {"\\" + accent: accent for accent in (*ACCENTS, "ddot")}
_BOLD = (r"\mathbf", r"\vec")
_SIGNS = {"+": "plus", "-": "minus", r"\pm": "pm", r"\mp": "mp", "*": "star", "'": "prime", "/": "per"}
_SIGNS |= {r"\bullet": "all", r"\cdot": "all", ".": "all", r"\infty": "inf", "<": "lt", ">": "gt"}


class Symbol(NamedTuple):
    """`stem` is the letter with its accents and type, and `base` the atom that sets it, without scripts."""

    stem: str
    base: Atom
    sub: list[Atom]
    sup: list[Atom]
    bold: bool = False

    @property
    def marks(self) -> list[Atom]:
        """The stars and primes that open the superscript."""
        if not self.sup or self.sup[0].head not in MARKS:
            return []
        count = next((at for at, atom in enumerate(self.sup) if atom.head not in MARKS), len(self.sup))
        return self.sup[:count]

    @property
    def name(self) -> str:
        """With all of the subscript as a label."""
        if not self.sub and not self.sup:
            return self.stem
        labels = [label(part) for part in subscript_parts(self.sub, ())]
        return "_".join([self.stem, *labels, *(MARKS[mark.head] for mark in self.marks)])


def is_letter(atom: Atom) -> bool:
    head = atom.head
    return head.isalpha() if len(head) == 1 else head[:1] == "\\" and head[1:] in LETTERS


def letter_of(atom: Atom) -> str:
    """The name of a letter that has no scripts, and else nothing."""
    return atom.head.lstrip("\\") if atom.plain and is_letter(atom) else ""


def symbol_of(atom: Atom) -> Symbol | None:
    if atom.spelling is False:
        atom.spelling = _symbol_of(atom)
    return atom.spelling


def _symbol_of(atom: Atom) -> Symbol | None:
    if atom.closing:
        return None
    sub, sup = atom.sub or [], atom.sup or []
    if is_letter(atom) or atom.head[:1] == '"':
        stem = atom.word or atom.head
        stem = stem if stem.isalpha() else re.sub(r"[\W_]+", "_", stem).strip("_")
        stem = "event_" * stem[:1].isdigit() + stem
        return Symbol(stem, atom if atom.plain else atom.but(sub=None, sup=None), sub, sup)
    if atom.head in (r"\overset", r"\stackrel") and _is_an_accent(*atom.arguments):
        stem = f"{letter_of(atom.arguments[1][0])}_{label(atom.arguments[0])}"
        return Symbol(stem, atom.but(sub=None, sup=None), sub, sup)
    if atom.head not in _STYLES and atom.head not in _BOLD:
        return None
    inner = atom.arguments[0]
    if len(inner) > 1 and atom.head[:5] == r"\math" and all(map(letter_of, inner)):
        found = Symbol("".join(map(letter_of, inner)), inner[0], [], [])
        base = atom.but(sub=None, sup=None)
    elif len(inner) == 1 and (found := symbol_of(inner[0])):
        base = atom.but(arguments=[[found.base]], sub=None, sup=None)
    else:
        return None
    # The bar over x^2 is an average, but the hat over sigma^2 is the hat of sigma.
    if (found.sub and sub) or (found.sup and (sup or (atom.head == r"\bar" and found.marks != found.sup))):
        return None
    stem = found.stem if atom.head in _BOLD else f"{found.stem}_{_STYLES[atom.head]}"
    return Symbol(stem, base, sub or found.sub, sup or found.sup, found.bold or atom.head in _BOLD)


def _is_an_accent(mark: Sequence[Atom], base: Sequence[Atom]) -> bool:
    """Whether one sign is set over one letter. A dot might be a derivative."""
    dotted = heads(mark) in ([r"\cdot"], ["."], [r"\bullet"], [r"\dots"])
    return len(mark) == len(base) == 1 and bool(letter_of(base[0])) and not dotted


def subscript_parts(sub: Sequence[Atom], indices: Sequence[str] | frozenset[str]) -> list[list[Atom]]:
    """A_{ij} has two parts if i or j is among `indices`, and x_{t+1} and mu_{NG} have one."""
    if len(sub) == 1 and sub[0].head not in ",;":
        return [[sub[0]]]
    parts = []
    for stretch in split(sub, (",", ";"))[0]:
        letters = [atom.head.lstrip("\\") for atom in stretch if is_letter(atom)]
        simple = not any(atom.head in ("+", "-", "/", "(") for atom in stretch)
        counts = sum(letter in indices for letter in letters)
        # The i of "min" is no index, but the n of A_{in} is one if i and n both stand elsewhere.
        if simple and len(stretch) > 1 and counts and counts + (len(letters) < 3) >= len(letters):
            parts += [[atom] for atom in stretch]
        elif stretch:
            parts.append(stretch)
    return parts


def is_arithmetic(part: Sequence[Atom]) -> bool:
    """Whether a part of a subscript is like t + 1."""
    signs = [at for at, atom in enumerate(part) if atom.head in ("+", "-")]
    if not signs or signs[0] == 0 or signs[-1] == len(part) - 1:
        return False
    return all(atom.is_number or is_letter(atom) or atom.head in "+-" for atom in part)


def label(atoms: Sequence[Atom]) -> str:
    """Letters, digits and underscores for a script that only tells symbols apart."""
    if len(atoms) == 1 and atoms[0].head.isalnum() and atoms[0].plain:
        return atoms[0].head
    text, joined = "", False
    for atom in atoms:
        if atom.head in "(){}" and not atom.arguments:
            continue
        word = _SIGNS.get(atom.head) or atom.word or atom.head
        if atom.head in "({" or atom.head in _BOLD:
            word = ""
        word = re.sub(r"\W+", "_", word).strip("_")
        parts = [word, *(label(part) for part in (*atom.arguments, atom.sub, atom.sup) if part)]
        simple = len(parts) == 1 and (len(atom.head) == 1 and atom.head.isalnum())
        text += ("" if joined and simple else "_") + "_".join(filter(None, parts))
        joined = simple
    return text.strip("_") or "mark"


def is_single(atoms: Sequence[Atom]) -> bool:
    """Whether it is one symbol or numeral, which no product would put in brackets."""
    return len(atoms) == 1 and (atoms[0].is_number or bool(atoms[0].meaning) or bool(symbol_of(atoms[0])))


def is_listed(atoms: Sequence[Atom]) -> bool:
    """Whether it holds several arguments, or an event."""
    return any(
        head in BETWEEN and head not in ("+", "-", "/", "*", r"\cdot", r"\pm", r"\mp")
        for head in heads(atoms)
    )
