"""Gathers what one text shows about its symbols, without reading it as a whole."""

import itertools
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from ....errors import NotationError
from ...context import Fact, Kind, Subscript
from ...size_limits import MAX_LENGTH
from .atoms import Atom, as_latex, heads, split
from .brackets import BETWEEN, BIG, paired
from .commands import RELATIONS
from .scanner import read_atoms
from .spelling import (
    TRANSPOSES,
    Symbol,
    is_arithmetic,
    is_letter,
    is_listed,
    is_single,
    label,
    letter_of,
    subscript_parts,
    symbol_of,
)

_MATRIX_WORDS = ("tr", "Tr", "trace", "det", "rank", "rk", "vec")
_PREFIXES = ("d", r"\Delta", r"\delta", "D")
_DIFFERENTIALS = ("d", '"d"', r"\partial")
_CAPITALS = re.compile(r"(?<![\\\w])[A-Z]{2,}\b")
_CONCENTRATION = re.compile(r"\[([A-Z]+)\]")
_CHANGING = re.compile(r"d\}?\s*\[[A-Z]+\]\s*(?:\}\s*\{|/)|(?<![\w}\]])\[[A-Z]+\]\s*\[[A-Z]+\]")
_UPRIGHT_SPECIES = re.compile(r"\[\s*\\(?:mathrm|text|rm)\s*\{\s*([A-Z][A-Za-z]{0,5})\s*\}\s*\]")
# No one differentiates, squares, stars or divides by the identity matrix.
_VARIABLE_I = re.compile(
    r"(?:(?<![A-Za-z\\])d\}?|\\partial|\\dot\s*\{?|/|\}\{\d*)\s*I\b(?!\s*[-+])|\bI\s*(?:\(t\)|\^\{?(?:\*|\\ast|\\star|2))"
)


@lru_cache(maxsize=256)
def scanned(text: str) -> list[Atom]:
    return read_atoms(text)


@lru_cache(maxsize=50_000)
def facts_of(text: str) -> tuple[Fact, ...]:
    try:
        atoms = scanned(text) if len(text) <= MAX_LENGTH else []
    except NotationError:
        return ()
    # A sentence that mentions $f$ does not use it as a quantity.
    mention = len(atoms) == 1 and symbol_of(atoms[0])
    row = _paired(atoms)
    found: list[Fact] = [*_facts(row), *_definitions(row, text)]
    counts = re.search(r"(?<![A-Za-z])i\s*(?:=|\\in\b)", text)
    if (
        ("bare", "i", None) in found
        and not counts
        and re.search(r"e\}?\^|\\exp|\\sin|\\sqrt|i\^2|\\omega|\\eta|\\hbar", text)
    ):
        found.append(("imaginary", "i", None))
    # The ES of a reaction scheme, or of d[ES]/dt, is one species.
    changing = _CONCENTRATION.findall(text) if _CHANGING.search(text) else []
    species = _CAPITALS.findall(text) if "harpoon" in text else changing
    found.extend(("word", word, None) for word in species if len(word) > 1)
    found.extend(("concentration", word, None) for word in (*changing, *_UPRIGHT_SPECIES.findall(text)))
    found.extend([("quantity", "I", None)] if _VARIABLE_I.search(text) else ())
    if re.search(r"([A-Z])'\s*\1(?!')", text):
        found.append(("transposed", "'", None))
    return tuple(dict.fromkeys(fact for fact in found if not (mention and fact[0] in ("bare", "thin"))))


def _paired(atoms: Sequence[Atom]) -> list[Atom]:
    try:
        return paired(atoms)
    except NotationError:
        return []


def _definitions(row: list[Atom], text: str) -> Iterator[Fact]:
    """From each left side that is one symbol, or one symbol with its arguments."""
    start = 0
    for index, atom in enumerate(row):
        if atom.head in ("=", r"\in", r"\sim") and start >= 0:
            yield from _defined(row[start:index], atom.head, row[index + 1 : index + 3], text)
        if atom.head in RELATIONS:
            start = -1
        elif atom.head in (",", ";", ":", r"\implies", r"\iff") or atom.word in ("and", "where", "with"):
            start = index + 1
        elif index and atom.gap not in ("", "&") and row[index - 1].head not in BETWEEN:
            start = index


def _defined(left: list[Atom], sign: str, right: list[Atom], text: str) -> Iterator[Fact]:
    symbol = symbol_of(left[0]) if left else None
    if symbol is None or not right:
        return
    if len(left) == 2 and symbol.stem in ("D", "D_cal") and letter_of(left[1]) and sign == "=":
        if "d" in text.partition("=")[2]:
            yield "measure", symbol.stem, text
    elif len(left) == 2 and left[1].head == "(" and left[1].closing and sign == "=":
        arguments = _arguments(left[1])
        if arguments and symbol.marks == symbol.sup and "'" not in heads(symbol.sup):
            yield "function", symbol.name, arguments
    elif len(left) > 1:
        letters = [letter_of(atom.but(sub=None)) for atom in left]
        joined = all(a.end == b.start and a.plain for a, b in itertools.pairwise(left))
        word = "".join(letters)
        capitals = joined and all(len(letter) == 1 for letter in letters) and word.isupper()
        if capitals and (len(word) > 2 or word[0] == word[1]) and sign == "=":
            yield "word", word, None
    elif sign == r"\in":
        if right[0].head in (r"\mathbb", r"\mathbf") and right[0].sup and heads(right[0].sup) != ["+"]:
            yield "matrix", symbol.name, _if_bold(symbol)
    elif sign == "=":
        exponent = symbol.sup[len(symbol.marks) :]
        if not exponent:
            yield "defined", symbol.name, None
        elif all(map(letter_of, exponent)):
            yield "label", f"{symbol.stem}^{label(exponent)}", None
        inside = right[0].arguments[0] if right[0].closing in (")", "]") else right
        if inside and "matrix" in inside[0].head:
            yield "matrix", symbol.name, _if_bold(symbol)
        if len(right) > 1 and right[0].is_number and right[1].head == "," and letter_of(left[0]):
            yield "index", symbol.name, None


def _if_bold(symbol: Symbol) -> tuple[str, Subscript] | None:
    return (symbol.stem, "label" if symbol.sub else "") if symbol.bold else None


def _arguments(bracket: Atom) -> tuple[str, ...]:
    """The names in a bracket that holds nothing else."""
    parts = split(bracket.arguments[0], (",", ";", r"\mid"))[0]
    symbols = [symbol_of(part[0]) if len(part) == 1 else None for part in parts]
    return tuple(symbol.name for symbol in symbols if symbol) if all(symbols) else ()


def _facts(row: list[Atom]) -> Iterator[Fact]:
    if r"\dots" in heads(row):
        yield from _families(row)
    for index, atom in enumerate(row):
        before, after = row[index - 1] if index else None, row[index + 1] if index + 1 < len(row) else None
        if atom.head in BIG[:2] or atom.word in ("max", "min"):
            yield from _range(atom)
        elif symbol := symbol_of(atom):
            yield from _symbol(symbol, before, after)
        else:
            if atom.head == r"\bar":
                yield "averaged", "overline", None
            transposed = bool(atom.sup) and heads(atom.sup)[-1] in TRANSPOSES
            if (
                atom.closing and (transposed or (before and before.word in _MATRIX_WORDS))
            ) or "matrix" in atom.head:
                yield "matrix", "", None
            for part in atom.arguments:
                yield from _facts(part if atom.closing else _paired(part))
            entry = (
                atom.head in ("(", "[")
                and not atom.sup
                and all(letter_of(x) or x.head == "," for x in atom.sub or ())
            )
            if (
                entry
                and atom.sub
                and letter_of(atom.sub[0]).islower()
                and r"\partial" not in as_latex(atom.arguments[0])
            ):
                yield from _each("index", [x for x in atom.sub if x.head != ","])
                continue
            # The subscript of a dotted expression is that of its last symbol.
            for script in (None if atom.head == r"\dot" else atom.sub, atom.sup):
                if (script and heads(script)[-1:] != ["T"] * (atom.head not in BIG)) or (
                    script and len(script) > 2
                ):
                    yield from _facts(_paired(script))


def _range(operator: Atom) -> Iterator[Fact]:
    """The letters under a sum are indices, but for those that give its limits."""
    sub = operator.sub or []
    sub = sub[0].arguments[0] if heads(sub) == [r"\substack"] else sub
    limit, chain = False, sum(head in RELATIONS for head in heads(sub)) > 1
    for at, atom in enumerate(sub):
        limit = limit and not atom.gap and atom.head != ","
        last = chain and at == len(sub) - 1 and sub[at - 1].head in (r"\le", "<")
        if is_letter(atom) and atom.sub is None:
            counts = not (limit or last) and operator.head in BIG
            yield ("index" if counts else "bare"), atom.head.lstrip("\\"), None
            if counts and heads(atom.sup) == ["'"]:
                yield "index", atom.head.lstrip("\\") + "_prime", None
        limit = limit or atom.head in ("=", r"\in")
    yield from _facts(_paired(operator.sup or []))
    yield from _each("last", operator.sup or ())


def _each(kind: Kind, letters: Sequence[Atom]) -> list[Fact]:
    return [(kind, letter_of(atom), None) for atom in letters]


def _families(row: list[Atom]) -> Iterator[Fact]:
    """Beside dots, a symbol that has both a numeral and a letter as its subscript is a family."""
    numbered, lettered = set(), {}
    pending = list(row)
    while pending:
        atom = pending.pop()
        pending += [inner for part in (*atom.arguments, atom.sup or ()) for inner in part]
        if (symbol := symbol_of(atom)) and symbol.sub:
            if len(symbol.sub) == 1 and symbol.sub[0].is_number:
                if symbol.stem in numbered:
                    lettered.setdefault(symbol.stem, "")
                numbered.add(symbol.stem)
            elif len(symbol.sub) == 1 or is_arithmetic(symbol.sub):
                lettered[symbol.stem] = letter_of(symbol.sub[0])
    for stem in sorted(numbered & lettered.keys()):
        yield "family", stem, None
        yield "bare", lettered[stem], None
        yield "last", lettered[stem], None


def _symbol(symbol: Symbol, before: Atom | None, after: Atom | None) -> Iterator[Fact]:
    name, exponent = symbol.name, symbol.sup[len(symbol.marks) :]
    if after is not None and after.head == "(" and after.closing:
        inner = after.arguments[0]
        function = symbol._replace(sup=[mark for mark in symbol.marks if mark.head != "'"]).name
        if is_listed(inner):
            yield "listed", function, _arguments(after)
        elif (
            is_single(inner)
            and not (after.sup and inner[0].sup)
            and (not exponent or heads(exponent) == ["-", "1"])
        ):
            yield "called", function, _arguments(after)
    elif (
        after is not None
        and after.closing == "]"
        and is_single(after.arguments[0])
        and after.plain
        and name != "E"
    ):
        yield "square", name, None
    elif symbol.base.head in _PREFIXES and not symbol.sub and after is not None and _follows(symbol, after):
        pass
    elif (
        not (before and before.head in _DIFFERENTIALS and before.head != "d")
        and not (name == "e" and exponent)
        and not (after is not None and after.head == "[" and name == "E")
    ):
        yield "bare", name, None
        if symbol.sub:
            yield "bare", symbol.stem + "_", None
    if symbol.bold:
        yield "bold", symbol.stem, label(symbol.sub) if symbol.sub else ""
    else:
        yield "thin", symbol.stem, label(symbol.sub) if symbol.sub else ""
    if (
        symbol.bold
        or (exponent and exponent[-1].head in TRANSPOSES)
        or (before and before.word in _MATRIX_WORDS)
    ):
        yield "matrix", name, _if_bold(symbol)
    if symbol.sub:
        yield from _subscript(symbol)
    if heads(exponent) == ["T"] or heads(exponent) == ["-", "T"]:
        yield "label", "^T", name
    elif heads(exponent)[::2] == ["(", ")"] and len(exponent) == 3 and letter_of(exponent[1]):
        yield "subscript", symbol.stem + "^", ((letter_of(exponent[1]),), 1)
    elif exponent and not (name != "e" and all(map(letter_of, exponent))):
        yield from _facts(_paired(exponent))
    elif name == "e":
        yield from _facts(exponent)


def _follows(prefix: Symbol, after: Atom) -> bool:
    """Whether `after` may be what a d or a Delta acts on."""
    return symbol_of(after) is not None and (not prefix.sup or prefix.stem == "d")


def _subscript(symbol: Symbol) -> Iterator[Fact]:
    letters: list[str] = []
    count = 0
    for part in subscript_parts(symbol.sub, ()):
        found = [atom.head.lstrip("\\") for atom in part if is_letter(atom)]
        if is_arithmetic(part):
            if any(atom.is_number for atom in part) and found:
                yield "index", found[0], None
        elif len(found) > 2 and not set(found) <= set("ijklmn"):
            found = []
        letters += found
        count += 1 if is_arithmetic(part) else len(part)
    yield "subscript", symbol.stem, (tuple(letters), count)
