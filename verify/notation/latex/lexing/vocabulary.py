"""Decides which declared name, function or constant a stretch of LaTeX stands for."""

import re
from collections.abc import Collection, Mapping
from itertools import takewhile
from typing import Literal, NamedTuple

from .....theory.typesetting.names import ACCENTS, LETTERS, VARIANTS, ascii_name
from ....errors import NotationError, did_you_mean
from ...functions import FUNCTIONS
from ...size_limits import check_length
from .atoms import Atom, has_sum, is_whole_term, outermost
from .scanner import read_atoms
from .spelling import MARKS

_ALIASES = {"Re": "re", "Im": "im", "sgn": "sign", "Erf": "erf", "Erfc": "erfc", "Phi_prime": "Phiprime"}
_ALIASES |= {"ar" + name: "a" + name for name in ("sinh", "cosh", "tanh")}
_LONGEST_WORD = 40


class Recognised(NamedTuple):
    """What `length` atoms stand for, and the part of the last one's superscript that is an exponent."""

    kind: Literal["name", "function", "constant"]
    name: str
    length: int = 1
    exponent: list[Atom] | None = None


class _Key(NamedTuple):
    latex: str
    name: str
    atoms: list[Atom]


class Vocabulary:
    """The keys of `symbols` come first, longest first. Other names are read off their own spelling."""

    def __init__(
        self,
        declared: Collection[str],
        symbols: Mapping[str, str],
        functions: Collection[str],
        imaginary: bool,
        matrices: Collection[str] = (),
    ) -> None:
        self.matrices = matrices
        self.declared = declared
        self.functions = functions
        self.constants = ("pi", "e", "i") if imaginary else ("pi", "e")
        self.spellings: dict[str, list[str]] = {}
        for name in dict.fromkeys((*declared, *functions)):
            self.spellings.setdefault(_loose(ascii_name(name)), []).append(name)
        self.keys: dict[str, list[_Key]] = {}
        for key in sorted(
            _read_keys(symbols), key=lambda key: (-len(key.atoms), -len(key.atoms[-1].sup or ()))
        ):
            self.keys.setdefault(_bare(key.atoms[0].head), []).append(key)
        self.variants: dict[str, str] = {}

    def marked(self, atoms: list[Atom]) -> list[Atom]:
        """`atoms`, with one that has a `meaning` for each key of `symbols` and each italic word."""
        result, index = [], 0
        while index < len(atoms):
            atom = atoms[index]
            if found := not atom.meaning and (self._listed(atoms, index) or self._italic_word(atoms, index)):
                index += found.length - 1
                # A letter keeps its head, so that the d of dx is seen even where d is listed.
                head = atom.head if found.length == 1 and atom.sub is None and not atom.arguments else "@"
                end = atoms[index].end
                atom = Atom(head, atom.start, end, sup=found.exponent, gap=atom.gap, meaning=found.name)
            result.append(atom)
            index += 1
        return result

    def meaning(self, atom: Atom) -> Recognised | None:
        if atom.meaning:
            return Recognised(self._kind(atom.meaning) or "constant", atom.meaning, 1, atom.sup)
        if atom.head in (r"\mathbf", r"\vec") and len(atom.arguments[0]) == 1:
            inner = atom.arguments[0][0]
            thin = inner.but(sub=atom.sub or inner.sub, sup=atom.sup or inner.sup)
            found = self._spelled(thin)
            return found if found and found.name in self.matrices else None
        return self._spelled(atom)

    def declared_as(self, spelled: str, atom: Atom) -> str:
        return (self._named(spelled, atom) if self.spellings else None) or spelled

    def unknown(self, atom: Atom, written: str) -> NotationError:
        spelled = _spell(atom, _decorations(atom))
        hint = did_you_mean(spelled, self.declared) if spelled else ""
        return NotationError(
            f'unknown name "{written}".{hint}', atom.start, advice='To give it a name, list it in "symbols".'
        )

    def _listed(self, atoms: list[Atom], index: int) -> Recognised | None:
        for key in self.keys.get(_bare(atoms[index].head), ()):
            *leading, last = key.atoms
            stop = index + len(key.atoms)
            if stop > len(atoms) or _canonical(atoms[index : stop - 1]) != _canonical(leading):
                continue
            found, own = atoms[stop - 1], last.sup or []
            exponent = (found.sup or [])[len(own) :]
            if _unraised(found) != _unraised(last) or _script((found.sup or [])[: len(own)]) != _script(own):
                continue
            if exponent and (len(own) > len(_decorations(last)) or exponent[0].head in MARKS):
                continue
            # S^*/M is not in x/S^*/M or S^*/M^2.
            if any(atom.head in ("+", "-", "/") for atom in outermost(key.atoms)) and (
                exponent or not is_whole_term(atoms, index, stop, signed=has_sum(key.atoms))
            ):
                continue
            kind = self._kind(key.name) or ("constant" if key.name == "i" else None)
            if kind is None:
                hint = did_you_mean(key.name, self.declared)
                message = f'unknown name "{key.name}", which "symbols" gives for "{key.latex}".{hint}'
                raise NotationError(message, atoms[index].start)
            return Recognised(kind, key.name, len(key.atoms), exponent or None)
        return None

    def _kind(self, name: str) -> Literal["name", "function", "constant"] | None:
        if name in self.declared:
            return "name"
        if name in self.functions or name in FUNCTIONS:
            return "function"
        return "constant" if name in self.constants else None

    def _spelled(self, atom: Atom) -> Recognised | None:
        decorations = _decorations(atom)
        exponent = (atom.sup or [])[len(decorations) :] or None
        spelled = _spell(atom, decorations)
        if spelled is None:
            return None
        if atom.head in ('"e"', '"i"') and len(spelled) == 1:
            return Recognised("constant", spelled, 1, exponent)
        if atom.head.startswith('"') and spelled in FUNCTIONS and spelled in LETTERS:
            return Recognised("function", spelled, 1, exponent)
        head, mark, rest = spelled.partition("_")
        for form in (spelled, VARIANTS.get(head, head) + mark + rest):
            name = self._named(form, atom) or _ALIASES.get(form) or re.sub(r"^log_(2|10)$", r"log\1", form)
            if kind := self._kind(name):
                self._check_variant(name, head, atom)
                return Recognised(kind, name, 1, exponent)
        return None

    def _check_variant(self, name: str, head: str, atom: Atom) -> None:
        first = self.variants.setdefault(name, head)
        if first != head and (first in VARIANTS or head in VARIANTS):
            raise NotationError(
                f'ambiguous: "\\{first}" and "\\{head}" would both be "{name}".',
                atom.start,
                advice='List them in "symbols".',
            )

    def _named(self, spelled: str, atom: Atom) -> str | None:
        names = self.spellings.get(_loose(spelled), [])
        if spelled in names:
            return spelled
        if len(names) > 1:
            options = " or ".join(f'"{name}"' for name in names)
            raise NotationError(
                f"ambiguous: this could be {options}.", atom.start, advice='Say which in "symbols".'
            )
        return names[0] if names else None

    def _italic_word(self, atoms: list[Atom], index: int) -> Recognised | None:
        """A name of several letters typed bare, such as "mean" or "exp", which TeX sets as a product."""
        if index and _joined(atoms[index - 1], atoms[index]):
            return None
        stop = index + 1
        while stop < min(len(atoms), index + _LONGEST_WORD) and _joined(atoms[stop - 1], atoms[stop]):
            stop += 1
        letters, last = atoms[index:stop], atoms[stop - 1]
        word = "".join(letter.head for letter in letters)
        if len(letters) < 2 or word in LETTERS:
            return None
        found = self._spelled(Atom(f'"{word}"', atoms[index].start, last.end, sub=last.sub, sup=last.sup))
        if found is None or not all(
            self._listed(atoms, at) or self._spelled(atoms[at]) for at in range(index, stop)
        ):
            return found and found._replace(length=len(letters))
        if found.kind == "function" and word in ("re", "im"):
            return None
        raise NotationError(
            f'ambiguous: "{word}" is a name and also a product of letters. '
            f'Write "\\mathrm{{{word}}}" or "{" ".join(word)}".',
            atoms[index].start,
        )


def _joined(first: Atom, second: Atom) -> bool:
    letters = all(len(atom.head) == 1 and atom.head.isalpha() for atom in (first, second))
    return letters and first.plain and first.end == second.start


def _read_keys(symbols: Mapping[str, str]) -> list[_Key]:
    keys: dict[str, _Key] = {}
    for latex, name in symbols.items():
        try:
            check_length(latex)
            atoms = read_atoms(latex)
        except NotationError as error:
            raise NotationError(f'in the key "{latex[:60]}" of "symbols": {error}') from None
        if not atoms or any(ord(character) < 32 for character in latex):
            raise NotationError(
                f'the key {latex!r} of "symbols" is empty or holds a control character. '
                "Put LaTeX in single quotes in TOML, and in a raw string in Python."
            )
        other = keys.setdefault(_canonical(atoms), _Key(latex, name, atoms))
        if other.name != name:
            raise NotationError(f'"{other.latex}" and "{latex}" in "symbols" are one symbol with two names.')
    return list(keys.values())


def _bare(head: str) -> str:
    r"""One form for \min and \mathrm{min}."""
    return f'"{head[1:]}"' if head[:1] == "\\" and head[1:] in FUNCTIONS and head[1:] not in LETTERS else head


def _unraised(atom: Atom) -> str:
    arguments = "".join(f"{{{_canonical(argument)}}}" for argument in atom.arguments)
    return _bare(atom.head) + arguments + (f"_{{{_script(atom.sub)}}}" if atom.sub else "")


def _canonical(atoms: list[Atom]) -> str:
    return " ".join(_unraised(atom) + (f"^{{{_script(atom.sup)}}}" if atom.sup else "") for atom in atoms)


def _script(atoms: list[Atom]) -> str:
    """In a script, upright and italic letters are the same."""
    return _canonical(atoms).replace('"', "").replace(" ", "")


def _decorations(atom: Atom) -> list[Atom]:
    return list(takewhile(lambda part: part.head in MARKS and part.plain, atom.sup or ()))


def _spell(atom: Atom, decorations: list[Atom]) -> str | None:
    r"""\bar{N}_0^* spells N_bar_0_star. None for what spells nothing, such as a bold letter."""
    if atom.closing:
        return None
    if atom.head[1:] in ACCENTS and len(atom.arguments) == 1 and len(atom.arguments[0]) == 1:
        inner = atom.arguments[0][0]
        base = None if inner.sup else _spell(inner, [])
        parts = [base and f"{base}_{atom.head[1:]}"]
    else:
        word = re.fullmatch(r'\\?([A-Za-z]+)|"(\w+)"', atom.head)
        parts = [word[1] or word[2] if word and not atom.arguments else None]
    for part in atom.sub or ():
        if part.head != ",":
            whole = len(_decorations(part)) == len(part.sup or ())
            numeral = part.head.isdigit() and part.plain
            parts.append(part.head if numeral else _spell(part, _decorations(part)) if whole else None)
    parts += [MARKS[part.head] for part in decorations]
    return "_".join(part for part in parts if part) if all(parts) else None


def _loose(name: str) -> str:
    """Forgets how subscripts are divided and where the accent stands, but not that x_i is not xi."""
    head, *rest = re.sub(r"^([A-Za-z]+)(\d+)(?=_|$)", r"\1_\2", name).split("_")
    accents = [part for part in rest if part in ACCENTS]
    return "_".join([head, *accents, "".join(part for part in rest if part not in ACCENTS)])
