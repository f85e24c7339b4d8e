"""Divides a display into its statements: equations, conditions, and what they are said to imply."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from .atoms import Atom, cells, heads, unpunctuated
from .brackets import BETWEEN, BIG
from .commands import RELATIONS

Link = Literal["", "condition", "implies", "iff"]

_LINKS: dict[str, Link] = {r"\implies": "implies", r"\iff": "iff", r"\forall": "condition", ";": "", ":": ""}
_CONDITION = re.compile(
    r"for|forall|if|when|whenever|where|with|given|provided|s\.?t\.?|such|subject|since|as|at|under|by|using"
)
_IMPLIES = re.compile(r"so|then|thus|hence|therefore|i\.?e\.?|gives|implies")
_JOINS = re.compile(r"and|or|but|otherwise|else|i\.?i\.?d\.?|ind\.?|independent(ly)?")


class Clause(NamedTuple):
    link: Link
    atoms: list[Atom]


def unwrapped(atoms: list[Atom]) -> list[Atom]:
    """Without the environment or the brace that only gathers a system of equations."""
    atoms = unpunctuated(atoms)
    if heads(atoms) in ([r"\begin{array}"], [r"\begin{cases}"]) and any(
        head in RELATIONS for row in cells(atoms[0].arguments[0]) for cell in row[:2] for head in heads(cell)
    ):
        return atoms[0].arguments[0]
    opens = heads(atoms[:1]) == [r"\{"] and heads(atoms).count(r"\{") > heads(atoms).count(r"\}")
    return atoms[opens:]


def statements(atoms: Sequence[Atom]) -> list[Clause]:
    """`atoms` are paired. Words between statements are dropped, and so is a tag such as "H_0:"."""
    parts = [Clause("", [])]
    for at, atom in enumerate(atoms):
        link, current = _link(atoms, at), parts[-1].atoms
        if atom.head == ":" and not _relates(current):
            current.clear()
        elif link is not None:
            if current:
                goes_on = (
                    link == "" and atom.head != ";" and parts[-1].link == "condition" and atom.word != "or"
                )
                parts.append(Clause("condition" if goes_on else link, []))
            elif link:
                parts[-1] = Clause(link, [])
        elif atom.head in RELATIONS and atom.gap and heads(current[-1:]) == [","] and _relates(current):
            # The comma that ends a row of a chain is only punctuation.
            current[-1] = atom
        elif current and _breaks(current, atoms, at):
            parts.append(Clause("", [atom]))
        elif atom.gap == "\\\\" and atom.head == "+" and heads(current[-1:]) == ["."]:
            # A full stop was left behind when a row was added.
            current[-1] = atom
        elif current or atom.head not in ",.":
            current.append(atom)
    found = []
    for link, part in parts:
        part = unpunctuated(part)
        if found and len(part) == 1 and part[0].head == "(" and part[0].plain:
            link, part = "condition", part[0].arguments[0]
            found += [Clause(link, each.atoms) for each in statements(part) if _relates(each.atoms)]
        elif part:
            found += [Clause(link, each) for each in _at_commas(part)]
    related = [part for part in found if _relates(part.atoms)]
    # A lone symbol after "for all", or a remark in words, states nothing.
    return [
        part
        for part in found
        if _relates(part.atoms) or not related or (len(part.atoms) > 3 and not part.link)
    ]


def _relates(atoms: Sequence[Atom]) -> bool:
    return any(atom.head in RELATIONS for atom in atoms)


def _link(atoms: Sequence[Atom], at: int) -> Link | None:
    """How the next statement is joined on, if this atom stands between two."""
    atom = atoms[at]
    if atom.head in _LINKS:
        return _LINKS[atom.head]
    if atom.head[0] != '"' or atom.meaning or not atom.plain or len(atom.head) < 4:
        return None
    first = atom.word.lower().strip(",").split("_")[0]
    if atom.word.lower() in ("iff", "if_and_only_if"):
        return "iff"
    before, after = heads(atoms[max(0, at - 1) : at]), heads(atoms[at + 1 : at + 2])
    if before and before[0] in BETWEEN and before[0] not in ",;.:":
        return None
    if atom.word[0].islower() or "_" in atom.word:
        for pattern, link in ((_CONDITION, "condition"), (_IMPLIES, "implies"), (_JOINS, "")):
            if pattern.fullmatch(first):
                return link  # pyright: ignore[reportReturnType]
    ends = not after or after[0] in ",." or atoms[at + 1].gap == "\\\\"
    operand = bool(after) and after[0] in BETWEEN and not ends
    return (
        "" if before and not operand and atom.gap not in ("", "\\\\") and (ends or "_" in atom.word) else None
    )


def _breaks(current: list[Atom], atoms: Sequence[Atom], at: int) -> bool:
    """Whether a new row, column or wide space begins another statement."""
    atom, last = atoms[at], current[-1].head
    if not atom.gap or atom.head in RELATIONS or not _relates(current):
        return False
    if last == "." or (last == "," and atom.gap == "\\\\"):
        return atom.head not in BETWEEN or atom.head == "-"
    if last in BETWEEN or last in BIG or (atom.head in BETWEEN and atom.head != "-"):
        return False
    if atom.gap == "\\\\" and ":" in heads(atoms[at + 1 : at + 2]):
        return True
    stop = next(
        (n for n in range(at + 1, len(atoms)) if atoms[n].gap == "\\\\" or _link(atoms, n) is not None),
        len(atoms),
    )
    row = atoms[at:stop]
    sign = next((n for n, each in enumerate(row) if each.head in RELATIONS), None)
    if sign is None:
        remark = atom.head == "(" and len(unpunctuated(row)) == 1 and atom.gap != "\\\\"
        inner = atom.arguments[0] if remark else []
        return remark and (_relates(inner) or len(inner) == 1 or any(each.word for each in inner))
    if atom.head == "-":
        return atom.gap == "\\\\" and any(each.gap == "&" for each in row[sign : sign + 2])
    return True


def _at_commas(atoms: list[Atom]) -> list[list[Atom]]:
    """Cut between relations, but not inside a list such as i = 1, ..., n or x, y > 0."""
    pieces: list[list[Atom]] = [[]]
    for atom in atoms:
        pieces[-1].append(atom)
        if atom.head == ",":
            pieces.append([])
    found: list[list[Atom]] = [[]]
    for at, piece in enumerate(pieces):
        later = any(map(_relates, pieces[at:]))
        counted = any(heads(each[:1]) == [r"\dots"] for each in pieces[max(0, at - 1) : at + 1])
        numeral = bool(piece) and piece[0].is_number and len(piece) < 3
        if _relates(found[-1]) and later and (_relates(piece) or not (counted or numeral)):
            found.append([])
        found[-1] += piece
    return [unpunctuated(part) for part in found if unpunctuated(part)]
