"""An atom is what TeX sets as one: a head with its arguments, a subscript and a superscript."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ....errors import NotationError
from .commands import BRACKETS, INFIX, RELATIONS, SWITCHES

_NUMERAL = re.compile(r"[0-9]*\.?[0-9]+")


@dataclass(slots=True)
class Atom:
    """The head is a character, a number, a command, an upright word in quotes, or "{" for a group.

    `side` tells an opening bar from a closing one where the author did. `gap` is
    the new row, column or wide space that comes before the atom, if any. A `coloured` group has braces for
    that reason alone. Once brackets are paired, the opening one holds its contents and the `closing` one.
    A `blank` atom follows an empty \\left. `meaning` is the name that the claim's table of symbols gives it.
    """

    head: str
    start: int
    end: int
    arguments: list[list["Atom"]] = field(default_factory=list)
    sub: list["Atom"] | None = None
    sup: list["Atom"] | None = None
    side: Literal["open", "close", ""] = ""
    gap: str = ""
    coloured: bool = False
    blank: bool = False
    closing: str = ""
    meaning: str = ""
    spelling: Any = field(default=False, repr=False, compare=False)

    @property
    def plain(self) -> bool:
        return self.sub is None and self.sup is None

    @property
    def is_number(self) -> bool:
        return self.head[-1:].isdigit() and _NUMERAL.fullmatch(self.head) is not None

    @property
    def word(self) -> str:
        r"""The letters of \mathrm{erf} or of \exp, and else nothing."""
        head = self.head
        return head[1:-1] if head[:1] == '"' else head[1:] if head[:1] == "\\" and head[1:].isalpha() else ""

    def but(self, **changes: object) -> "Atom":
        """A changed copy. Atoms are shared between readings, so none is changed once scanned."""
        copy = Atom(
            self.head, self.start, self.end, self.arguments, self.sub, self.sup, self.side, self.gap,
            self.coloured, self.blank, self.closing, self.meaning,
        )  # fmt: skip
        for key, value in changes.items():
            setattr(copy, key, value)
        return copy


def heads(atoms: Iterable[Atom] | None) -> list[str]:
    return [atom.head for atom in atoms or ()]


def split(atoms: Sequence[Atom], marks: Iterable[str]) -> tuple[list[list[Atom]], list[Atom]]:
    """The stretches between atoms whose heads are among `marks`, and those atoms."""
    parts: list[list[Atom]] = [[]]
    found = []
    for atom in atoms:
        if atom.head in marks and not atom.meaning:
            found.append(atom)
            parts.append([])
        else:
            parts[-1].append(atom)
    return parts, found


def cells(atoms: Sequence[Atom]) -> list[list[list[Atom]]]:
    """The rows of an environment, each as its cells. Empty cells are left out."""
    rows: list[list[list[Atom]]] = []
    for atom in atoms:
        if atom.gap == "\\\\" or not rows:
            rows.append([[]])
        elif atom.gap == "&":
            rows[-1].append([])
        rows[-1][-1].append(atom if rows[-1][-1] else atom.but(gap=""))
    return rows


def unpunctuated(atoms: Sequence[Atom]) -> list[Atom]:
    stop = len(atoms)
    while stop and atoms[stop - 1].head in (".", ",", ";") and atoms[stop - 1].plain:
        stop -= 1
    return list(atoms[:stop])


def as_latex(atoms: Iterable[Atom]) -> str:
    """LaTeX that sets the same atoms."""
    text = ""
    for atom in atoms:
        body = atom.head
        if body[:1] == '"':
            body = r"\mathrm{" + atom.word.replace("_", r"\_") + "}"
        elif atom.closing:
            body += f" {as_latex(atom.arguments[0])}{atom.closing}"
        elif atom.arguments:
            body = body.strip("{") + "".join(f"{{{as_latex(part)}}}" for part in atom.arguments)
        body += f"_{{{as_latex(atom.sub)}}}" if atom.sub else ""
        if atom.sup:
            body += "'" * len(atom.sup) if set(heads(atom.sup)) == {"'"} else f"^{{{as_latex(atom.sup)}}}"
        text += " " * bool(body[:1].isalpha() and re.search(r"\\[A-Za-z]+$", text)) + body
    return text.replace("^{'", r"^{\prime ")


def has_sum(atoms: list[Atom]) -> bool:
    return any(atom.head in ("+", "-") for atom in outermost(atoms))


def outermost(atoms: list[Atom]) -> list[Atom]:
    """Those that no bracket encloses."""
    found, depth = [], 0
    for atom in atoms:
        depth += atom.head in (*BRACKETS, r"\langle")
        found += [atom] * (depth <= 0)
        depth -= atom.head in (*BRACKETS.values(), r"\rangle")
    return found


def is_whole_term(atoms: list[Atom], start: int, stop: int, *, signed: bool) -> bool:
    """Whether brackets around atoms[start:stop] would change nothing. `signed`: it holds a + or a -."""
    before = (*RELATIONS, *BRACKETS, ",", "+") + (() if signed else ("-",))
    after = (*RELATIONS, *BRACKETS.values(), ",", ".", "+", "-")
    return (start == 0 or atoms[start - 1].head in before) and (
        stop == len(atoms) or atoms[stop].head in after
    )


def upright(atoms: list[Atom]) -> list[Atom]:
    """Join letters set upright into one word. Scripts on the last of them belong to the word."""
    heads = ["_" if atom.head == r"\_" else atom.head for atom in atoms]
    if not atoms or not all(atom.plain for atom in atoms[:-1]):
        return atoms
    if not re.fullmatch(r"[A-Za-z][-\w.,]*", "".join(heads), re.ASCII):
        return atoms
    last = atoms[-1]
    return [Atom(f'"{"".join(heads)}"', atoms[0].start, last.end, sub=last.sub, sup=last.sup)]


def settled(atoms: list[Atom]) -> list[Atom]:
    r"""Apply \over and \rm, which act on their whole group, and drop the braces that change nothing."""
    special = [index for index, atom in enumerate(atoms) if atom.head in INFIX or atom.head in SWITCHES]
    if len(special) > 1:
        raise NotationError(f'"{atoms[special[1]].head}" needs braces around it.', atoms[special[1]].start)
    if not special:
        return _unbraced(atoms)
    atom, start, end = atoms[special[0]], atoms[0].start, atoms[-1].end
    if not atom.plain:
        raise NotationError(f'"{atom.head}" cannot take a script.', atom.start)
    before, after = _unbraced(atoms[: special[0]]), _unbraced(atoms[special[0] + 1 :])
    if atom.head in INFIX:
        return [Atom(INFIX[atom.head], start, end, [before, after])]
    font = SWITCHES[atom.head]
    return before + (upright(after) if font == r"\mathrm" else [Atom(font, atom.start, end, [after])])


def _unbraced(atoms: list[Atom]) -> list[Atom]:
    result = []
    for index, atom in enumerate(atoms):
        inner = atom.arguments[0] if atom.head == "{" else []
        if len(inner) == 1 and not (inner[0].sub and atom.sub) and not (inner[0].sup and atom.sup):
            only = inner[0]
            only.sub = only.sub if atom.sub is None else atom.sub
            only.sup = only.sup if atom.sup is None else atom.sup
            only.start, only.end, only.gap, only.blank = atom.start, atom.end, atom.gap, atom.blank
            result.append(only)
        elif inner and atom.plain and _transparent(atoms, index):
            inner[0].gap, inner[0].blank = atom.gap, atom.blank or inner[0].blank
            result += inner
        else:
            result.append(atom)
    return result


def _transparent(atoms: list[Atom], index: int) -> bool:
    inner = atoms[index].arguments[0]
    if atoms[index].coloured and inner[0].head in ("+", "-", *RELATIONS):
        return is_whole_term(atoms[index:], 0, 1, signed=True)
    return not has_sum(inner) or is_whole_term(atoms, index, index + 1, signed=True)


def stray_script(written: str, offset: int) -> NotationError:
    return NotationError(f'"{written}" has a script that means nothing here.', offset)
