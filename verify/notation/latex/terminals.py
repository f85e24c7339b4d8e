"""Turns TeX's atoms into the terminals of latex.lark, pairing brackets and bars on the way."""

import re
from itertools import islice, takewhile
from typing import NamedTuple

from ...errors import NotationError
from ..alphabet import LETTERS
from ..functions import FUNCTIONS, OPERATORS
from ..size_limits import MAX_DEPTH, too_deep
from .atoms import BRACKETS, RELATIONS, Atom
from .vocabulary import Meaning, Vocabulary

SEVERAL = (
    "this holds several equations, or an equation and a condition. Check one at a time: "
    'in a manuscript, the label "name#2" picks the second.'
)

_SIGNS = {"+": "SIGN", "-": "SIGN", r"\cdot": "TIMES", "*": "TIMES", "/": "SLASH", ",": "_COMMA", "!": "BANG"}
_LAYOUTS = {r"\frac": "FRAC", r"\binom": "BINOM", r"\sqrt": "SQRT"}
_RADICALS = {"√": "sqrt", "∛": "cbrt"}
_INVERSES = {"Phi": "Phiinv", "erf": "erfinv"}
OPERAND_ENDS = ("NUMBER", "NAME", "CONSTANT", "_CLOSE", "_END", "BANG")
_NAME_IT = 'List the whole expression in "symbols", under the name of an observable or a definition.'
DERIVATIVE = f"this is a derivative, which cannot be evaluated. {_NAME_IT}"
_TRANSPOSES = ('"T"', '"t"', '"H"', r"\top", r"\intercal", r"\dagger", r"\dag", "⊤", "†")
_REFUSALS = {
    "\\" + command: reason
    for commands, reason in {
        "sum prod int iint oint lim det Tr tr": f"cannot be evaluated. {_NAME_IT}",
        "partial nabla": f"makes a derivative, which cannot be evaluated. {_NAME_IT}",
        "langle": f"opens an average that has no name. {_NAME_IT}",
        "pm mp": "is ambiguous. Make one claim for each sign.",
        "sim": r"is ambiguous: it may mean a scaling, a distribution or \approx.",
        "propto ll gg lesssim gtrsim to rightarrow mapsto in iff implies Rightarrow overset stackrel": (
            "is not a relation that can be checked."
        ),
        "dots ldots cdots infty": f"has no value. {_NAME_IT}",
    }.items()
    for command in commands.split()
}


class Terminal(NamedTuple):
    type: str
    value: str
    start: int
    end: int


def terminals(text: str, atoms: list[Atom], vocabulary: Vocabulary) -> list[Terminal]:
    writer = _Writer(text, vocabulary)
    writer.sequence(_unpunctuated(atoms))
    return writer.written


def _unpunctuated(atoms: list[Atom]) -> list[Atom]:
    stop = len(atoms)
    while stop and atoms[stop - 1].head in (".", ",", ";") and atoms[stop - 1].plain:
        stop -= 1
    return atoms[:stop]


class _Writer:
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.text = text
        self.vocabulary = vocabulary
        self.written: list[Terminal] = []

    def write(self, kind: str, atom: Atom, value: str | None = None) -> None:
        self.written.append(Terminal(kind, atom.head if value is None else value, atom.start, atom.end))

    def quote(self, atom: Atom) -> str:
        return self.text[atom.start : atom.end][:60]

    @property
    def after_operand(self) -> bool:
        return bool(self.written) and self.written[-1].type in OPERAND_ENDS

    def sequence(self, atoms: list[Atom]) -> None:
        opened: list[Atom] = []
        index = 0
        while index < len(atoms):
            atom = atoms[index]
            if index and _repeats(atoms[index - 1], atom):
                if atom.head == "-":
                    self.written[-1] = self.written[-1]._replace(value="-")
                index += 1
                continue
            if atom.gap and self.after_operand:
                self.check_continuation(atoms, index)
            if meaning := self.vocabulary.meaning(atoms, index):
                index += meaning.length
                self.symbol(meaning, atom, atoms[index - 1], atoms[index] if index < len(atoms) else None)
                continue
            if atom.head == r"\log" and atom.sub:
                bracketed = index + 1 < len(atoms) and atoms[index + 1].head in ("(", "[", r"\{")
                self.write("FUNCTION" if bracketed else "OPERATOR", atom, "log")
                self.write("BASE", atom)
                self.argument(atom, atom.sub)
                self.exponent(atom, atom.sup)
                index += 1
                continue
            if atom.head == "!" and atom.plain and [a.head for a in atoms[index + 1 : index + 2]] == ["!"]:
                index += 1
                self.write("BANG", atom, "!!")
                atom = atoms[index]
            elif atom.head in _RADICALS and atom.plain:
                bracketed = index + 1 < len(atoms) and atoms[index + 1].head in ("(", "[")
                self.write("FUNCTION" if bracketed else "OPERATOR", atom, _RADICALS[atom.head])
            elif atom.head == "|":
                self.bar(atoms, index, opened)
            elif atom.head in BRACKETS:
                self.open(atom, opened)
            elif atom.head in BRACKETS.values():
                self.close(atom, opened)
            else:
                self.other(atom)
            if atom.sub is not None or (atom.sup is not None and not self.after_operand):
                raise NotationError(f'"{self.quote(atom)}" has a script that means nothing here.', atom.start)
            self.exponent(atom, atom.sup)
            index += 1
        if opened:
            raise _unclosed(opened[-1])

    def check_continuation(self, atoms: list[Atom], index: int) -> None:
        """After a new row, column or wide space, only an operator shows that the equation goes on."""
        head = atoms[index].head
        if head == "-" and atoms[index].gap != "&":
            row = takewhile(lambda atom: atom.gap != "\\\\", islice(atoms, index + 1, None))
            goes_on = not any(atom.head in RELATIONS for atom in row) or not any(
                terminal.type == "RELATION" for terminal in self.written
            )
        else:
            goes_on = head in (*RELATIONS, *_SIGNS, *BRACKETS.values(), *_REFUSALS) or (
                atoms[index].side == "close"
            )
        if not goes_on:
            message = rf"{SEVERAL} If it is one product, write \times at the break."
            raise NotationError(message, atoms[index].start)

    def symbol(self, meaning: Meaning, first: Atom, last: Atom, following: Atom | None) -> None:
        kind, name, _, exponent = meaning
        whole = Atom(name, first.start, last.end)
        if kind != "function":
            self.write(kind.upper(), whole)
            self.exponent(last, exponent)
            return
        if exponent and [atom.head for atom in exponent] == ["-", "1"] and name in _INVERSES:
            name, exponent = _INVERSES[name], None
        if exponent and not (len(exponent) == 1 and exponent[0].is_number):
            raise NotationError(
                f'ambiguous: "{self.quote(whole)}" may be a power, an inverse or a derivative. '
                "Put a power after the bracketed call, and name an inverse, as in \\arcsin.",
                first.start,
            )
        bracketed = following is not None and following.head in ("(", "[", r"\{")
        if not bracketed and name not in OPERATORS:
            message = (
                f'"{self.quote(whole)}" is a function, and needs brackets. Or declare the name "{name}".'
            )
            raise NotationError(message, first.start)
        self.write("FUNCTION" if bracketed else "OPERATOR", whole, name)
        self.exponent(last, exponent)

    def exponent(self, owner: Atom, atoms: list[Atom] | None) -> None:
        if atoms is not None:
            if atoms and atoms[-1].head in _TRANSPOSES and all(a.head in "-1" for a in atoms[:-1]):
                message = f"this is a transpose, and matrices cannot be evaluated. {_NAME_IT}"
                raise NotationError(message, atoms[-1].start)
            self.write("CARET", owner, "^")
            self.argument(owner, atoms)

    def argument(self, owner: Atom, atoms: list[Atom]) -> None:
        self.write("_BEGIN", owner, "{")
        self.sequence(atoms)
        self.write("_END", Atom("}", max(owner.start, owner.end - 1), owner.end))

    def open(self, atom: Atom, opened: list[Atom]) -> None:
        opened.append(atom)
        if len(opened) > MAX_DEPTH:
            raise too_deep(atom.start)
        self.write("OPEN", atom)

    def close(self, atom: Atom, opened: list[Atom]) -> None:
        if not opened:
            raise NotationError(f'"{atom.head}" closes a bracket that was never opened.', atom.start)
        if BRACKETS.get(opened[-1].head, "|") != atom.head:
            raise _unclosed(opened[-1])
        opened.pop()
        self.write("_CLOSE", atom)

    def bar(self, atoms: list[Atom], index: int, opened: list[Atom]) -> None:
        atom = atoms[index]
        may_close = bool(opened) and opened[-1].head == "|" and self.after_operand
        if atom.side == "close" or (not atom.side and may_close and not opened[-1].side):
            if not atom.side and atom.plain and _may_nest(atoms, index):
                raise NotationError(
                    r"ambiguous: these bars may be nested or side by side. Write \left| and \right|.",
                    atom.start,
                )
            self.close(atom, opened)
        else:
            self.open(atom, opened)

    def other(self, atom: Atom) -> None:
        head = atom.head
        if atom.is_number:
            if re.match(r"[eE][-+]?\d", self.text[atom.end : atom.end + 3]) and atom.plain:
                message = r"ambiguous: in LaTeX, 1e-3 is 1 times e, minus 3. Write 1 \times 10^{-3}."
                raise NotationError(message, atom.start)
            self.write("NUMBER", atom)
        elif head == "!" and re.fullmatch(r"\s!=", self.text[max(0, atom.start - 1) : atom.end + 1]):
            raise NotationError(r'ambiguous: "!=" may be a factorial. Write \neq, or "! =".', atom.start)
        elif head in _SIGNS or head in RELATIONS:
            self.write(_SIGNS.get(head, "RELATION"), atom, RELATIONS.get(head, head))
        elif head in _LAYOUTS:
            self.write(_LAYOUTS[head], atom)
            for argument in atom.arguments:
                self.argument(atom, argument)
        elif head == "{":
            self.write("GROUP", atom)
            self.sequence(atom.arguments[0])
            self.write("_END", atom, "}")
        elif head == r"\begin{cases}":
            self.cases(atom)
        else:
            raise self.refusal(atom)

    def cases(self, atom: Atom) -> None:
        rows: list[list[list[Atom]]] = [[[]]]
        for part in atom.arguments[0]:
            if part.gap == "\\\\":
                rows.append([[]])
            elif part.gap == "&":
                rows[-1].append([])
            rows[-1][-1].append(part)
        self.write("CASES", atom)
        for row in rows:
            if len(row) != 2:
                raise NotationError(
                    f"each case needs a value, & and a condition; or else {SEVERAL}", atom.start
                )
            value, condition = map(_unpunctuated, row)
            words = ('"if"', '"for"', '"when"', '"otherwise"', '"otherwise."', '"otherwise,"', '"else"')
            self.argument(atom, value)
            self.argument(atom, condition[bool(condition) and condition[0].head in words :])
        self.write("_END", atom, r"\end{cases}")

    def refusal(self, atom: Atom) -> NotationError:
        head = atom.head
        if head in (r"\dot", r"\ddot", '"d"') or (atom.sup and atom.sup[0].head == "'"):
            message = f'unknown name "{self.quote(atom)}". If it is a derivative, it cannot be evaluated.'
            return NotationError(f"{message} {_NAME_IT}", atom.start)
        if reason := _REFUSALS.get("\\" + head.strip('\\"') if len(head) > 3 else head):
            return NotationError(f'"{head.strip(chr(34))}" {reason}', atom.start)
        if head in (";", '"and"', '"or"', '"or,"', '"for"', '"if"', '"with"', '"where"'):
            return NotationError(SEVERAL, atom.start)
        if head == "\ufffd":
            message = 'a character in an unknown code page. Save the file as UTF-8, or give "encoding".'
            return NotationError(message, atom.start)
        if head.startswith((r"\begin", r"\end")):
            return NotationError(f'"{head}" is not a scalar equation. {_NAME_IT}', atom.start)
        if head in ("$", r"\(", r"\)", r"\[", r"\]"):
            return NotationError(
                f'"{head}" opens or closes mathematics, and cannot stand inside it.', atom.start
            )
        if head in ("%", r"\%"):
            return NotationError('"%" is a comment in LaTeX. Write a percentage as a decimal.', atom.start)
        if head[0] == "\\" and head[1:] in FUNCTIONS and head[1:] not in LETTERS:
            message = f'"{self.quote(atom)}" has a script that is not known. {_NAME_IT}'
            return NotationError(message, atom.start)
        if head[0] == "\\" and head[1:] not in LETTERS and not atom.arguments:
            message = f'unknown command "{head}". Define it in the manuscript, or list it in "symbols".'
            return NotationError(message, atom.start)
        if len(head) == 1 and not head.isalpha():
            shown = head if head.isprintable() else f"U+{ord(head):04X}"
            return NotationError(f'"{shown}" is not mathematics here.', atom.start)
        return self.vocabulary.unknown(atom, self.quote(atom))


def _repeats(before: Atom, atom: Atom) -> bool:
    """Whether a sign that ended a row opens the next again. A plus may also just promise more terms."""
    signs = ("+", "-", r"\cdot", "/", *RELATIONS)
    same = before.head == atom.head or (before.head, atom.head) == ("+", "-")
    return atom.gap == "\\\\" and atom.head in signs and same and before.plain and atom.plain


def _unclosed(atom: Atom) -> NotationError:
    return NotationError(
        f'unclosed bracket: "{atom.head}" has no "{BRACKETS.get(atom.head, "|")}".', atom.start
    )


def _may_nest(atoms: list[Atom], index: int) -> bool:
    """Whether the bar that would close at `index` could as well open, as the second one of |a|b|c| could."""
    operators = (*_SIGNS, *RELATIONS, *BRACKETS.values())
    between = list(takewhile(lambda atom: atom.head != "|", islice(atoms, index + 1, None)))
    if not between or index + 1 + len(between) == len(atoms) or between[0].head in operators:
        return False
    if any(atom.head in RELATIONS for atom in between) or atoms[index + 1 + len(between)].side:
        return False
    return between[-1].head not in (*_SIGNS, *BRACKETS)
