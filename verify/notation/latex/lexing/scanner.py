"""Splits LaTeX into atoms as TeX does.

Spacing, sizes and synonyms vanish here, so that two ways to typeset one thing give the same atoms.
"""

import re
import unicodedata
from itertools import chain
from typing import Any

from .....theory.typesetting.names import ACCENTS, SUBSCRIPTS
from ....errors import NotationError
from ...alphabet import FRACTIONS, SUPERSCRIPTS
from ...size_limits import MAX_DEPTH, MAX_NODES, too_deep, too_many
from .atoms import Atom, has_sum, heads, settled, upright
from .commands import (
    ARITY,
    BRACKETS,
    BREAKS,
    DERIVATIVES,
    FENCES,
    LABELLED_ARROWS,
    MARKING,
    MATRICES,
    OPTION,
    POWERED,
    QUAD_WORDS,
    RELATIONS,
    ROW_SPACING,
    SKIPPED,
    SPLICED,
    TEXTS,
    WRAPPERS,
)
from .respelling import head_of, respelled, style_of

_SIZE = re.compile(r"\\(?:(left)|(right)|middle|[bB]igg?(?:(l)|(r)|m)?)(?![A-Za-z])\s*")
_TOKEN = re.compile(
    r"\\(?:begin|end)\s*\{[^{}]*\}|\\operatorname\*|\\not(?:=|\\in\b)|\\vcentcolon=|\\[A-Za-z]+"
    rf"|\\\\{ROW_SPACING}|\\.|(?<=\s)(?:<<|>>)(?=\s)|[:<>]=|=:|\.\.\.|.",
    re.DOTALL,
)
_NUMBER = re.compile(r"(?:[0-9]{1,3}(?:\\,[0-9]{3})+(?![0-9])|[0-9]+)(?:\.[0-9]+)?|\.[0-9]+")
_OPTIONS = re.compile(f"{OPTION}{{0,2}}")
_ALIGNMENT = re.compile(r"\s*\[[lcr]\]|")
_POWER = re.compile(r"\s*\[\s*-?\d\s*\]\s*\(")
_BOXED_MATHS = re.compile(r"\s*\{\s*(?:\\[a-z]+\s*)?(\$|\\\()(?=(?:[^$]*?)(?:\$|\\\))\s*\})")
_CLOSING = {"{": "}", "[": "]", "(": ")", r"\(": r"\)"}
_OPENS_IN_COLOUR = re.compile(r"\s*\\color(?![A-Za-z])")
_REMARK = re.compile(
    r"""[!?]|"?(?:def|Def)\.?"?|\\(?:Delta|triangle)|(?:\(|\\(?:eq|c)?ref).*|"[^"]{4,}"|.+(?:=|\\ne).+|"""
)
_INDEPENDENT = re.compile(r"i\.?i\.?d\.?|ind(?:ep)?\.?")
_PROSE = re.compile(r"\s*\{((?:[^{}]|\{[^{}]*\})*)\}")
_HYPERGEOMETRIC = re.compile(r"(?:\{\}|\\[,;]|(?<==))\s*_\{?(\d)\}?\s*F_\{?(\d)\}?")
_BLANK = re.compile(r"\\(?:left|[bB]igg?l)\s*\.")
_ENVIRONMENT = re.compile(r"\\begin\{(?:cases|array|[pbBvV]?(?:small)?matrix\*?)\}")
_COLUMNS = re.compile(r"\s*(?:\[\w\])?\s*\{(?:[^{}]|\{[^{}]*\})*\}")
_PHYSICS = (r"\dd", r"\order", r"\eval", r"\qty", r"\qc", r"\qcomma", *QUAD_WORDS)
_DEGREE = re.compile(r"°|\\(?:text)?degree(?![A-Za-z])")
_PASTED_SCRIPT = re.compile(f"([{SUPERSCRIPTS}]+)|[{SUBSCRIPTS}]+")


def read_atoms(text: str) -> list[Atom]:
    return _Scanner(respelled(text)).sequence(None, 0)


def _takes_limits(atom: Atom) -> bool:
    return bool(atom.word) and atom.head not in RELATIONS and not atom.arguments


class _Scanner:
    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0
        self.count = 0
        self.brackets = 0
        self.blank = False

    def skip(self) -> None:
        if found := SKIPPED.match(self.text, self.at):
            self.at = found.end()
            self.blank = "." in found[0] and _BLANK.search(found[0]) is not None

    def sequence(self, opening: Atom | None, depth: int) -> list[Atom]:
        """Atoms up to what closes `opening`, or to the end of the text."""
        # Names bring a few levels of braces of their own.
        if depth > MAX_DEPTH + 10:
            raise too_deep(self.at)
        closing = opening and _CLOSING.get(opening.head, opening.head.replace("begin", "end"))
        atoms: list[Atom] = []
        gap, nested = "", 0
        while True:
            if special := _HYPERGEOMETRIC.match(self.text, self.at):
                atoms.append(Atom(f'"hyp{special[1]}f{special[2]}"', self.at, special.end(), gap=gap))
                self.at, gap = special.end(), ""
            self.skip()
            if self.at == len(self.text):
                if opening:
                    message = f'unclosed bracket: "{opening.head}" has no "{closing}".'
                    raise NotationError(message, opening.start)
                return settled(atoms)
            if _HYPERGEOMETRIC.match(self.text, self.at) or self.script(atoms, depth):
                continue
            blank, self.blank = self.blank, False
            atom = self.atom(depth, whole_number=True)
            if atom.head == closing and not nested:
                return settled(atoms)
            if opening and opening.head in "([":
                nested += (atom.head == opening.head) - (atom.head == closing)
            if atom.head == "}":
                raise NotationError('"}" closes a brace that was never opened.', atom.start)
            if atom.head in BREAKS:
                gap = atom.head if gap in ("", r"\quad", r"\qquad") or atom.head == "\\\\" else gap
            elif atom.head == "{" and not atom.arguments[0]:
                self.stack_on_empty_group(atoms)
            elif atom.head == r"\begin{array}" and heads(atoms[-1:]) == [r"\{"] and self.ends_blank():
                atom.head, atom.start, atom.gap = r"\begin{cases}", atoms[-1].start, atoms[-1].gap
                atoms[-1] = atom
            else:
                new = atom.arguments[0] if atom.closing else [atom]
                new[0].gap, new[0].blank, gap = gap or new[0].gap, blank, atom.gap * bool(atom.closing)
                atoms += new

    def ends_blank(self) -> bool:
        return re.compile(r"\s*\\right\s*\.").match(self.text, self.at) is not None

    def stack_on_empty_group(self, atoms: list[Atom]) -> None:
        """N^*{}^2 is {N^*}^2."""
        if atoms and atoms[-1].sup and atoms[-1].sup[-1].head in "*'" and self.text.startswith("^", self.at):
            last = atoms[-1]
            atoms[-1] = Atom("{", last.start, self.at, [[last]], gap=last.gap)

    def script(self, atoms: list[Atom], depth: int) -> bool:
        """Attach a script, a prime or a combining accent to the last atom, if one comes next."""
        start, character = self.at, self.text[self.at]
        accent = next((name for name, mark in ACCENTS.items() if mark == character), None)
        if pasted := _PASTED_SCRIPT.match(self.text, start):
            raised, self.at = bool(pasted[1]), pasted.end()
            script = read_atoms(unicodedata.normalize("NFKC", pasted[0].replace("ᵀ", r"\top ")))
            for atom in script:
                atom.start, atom.end = start, self.at
        elif (degree := _DEGREE.match(self.text, start)) and atoms and atoms[-1].is_number:
            self.at = degree.end()
            raised, script = True, [Atom(r"\circ", start, self.at)]
        elif character in "^_":
            self.at += 1
            raised, script = character == "^", self.argument(character, depth)
        elif character in "'′’" or accent:
            self.at += 1
            raised, script = True, [Atom("'", start, self.at)]
        else:
            return False
        if not atoms:
            raise NotationError(f'"{character}" has nothing before it.', start)
        last = atoms[-1]
        if accent:
            if last.arguments:
                raise NotationError("two accents on one letter. Use a name with one.", start)
            atoms[-1] = Atom("\\" + accent, last.start, self.at, [[last]], gap=last.gap)
            return True
        if raised and last.sup and last.sup[-1].head == "'":
            last.sup += script
        elif (last.sup if raised else last.sub) is not None:
            raise NotationError(f"two {'super' if raised else 'sub'}scripts in a row. Add braces.", start)
        elif raised:
            last.sup = script
        else:
            last.sub = script
        last.end = self.at
        return True

    def argument(self, owner: str, depth: int) -> list[Atom]:
        if depth > MAX_DEPTH + 10:
            raise too_deep(self.at)
        self.skip()
        if self.at == len(self.text) or self.text[self.at] in "}^_&":
            raise NotationError(f'"{owner}" lacks an argument.', self.at)
        atom = self.atom(depth + (self.text[self.at] != "{"), whole_number=False)
        return atom.arguments[0] if atom.head == "{" else [atom]

    def atom(self, depth: int, *, whole_number: bool) -> Atom:
        start, side = self.at, ""
        self.count += 1
        # Signs and brackets are atoms too, so a tree within the limit may have more atoms than nodes.
        if self.count > 2 * MAX_NODES:
            raise too_many(start)
        if size := _SIZE.match(self.text, start):
            side, self.at = (
                "open" if size[1] or size[3] else "close" if size[2] or size[4] else "",
                size.end(),
            )
        found = (whole_number and _NUMBER.match(self.text, self.at)) or _TOKEN.match(self.text, self.at)
        if not found:
            raise NotationError("a bracket is missing at the end.", start)
        self.at = found.end()
        side = {r"\lvert": "open", r"\rvert": "close"}.get(found[0].lower(), side)
        head = found[0].replace(r"\,", "") if found[0][0].isdigit() else head_of(found[0])
        if size:
            head = {"<": r"\langle", ">": r"\rangle"}.get(head, head)
        self.brackets += (head in BRACKETS) - (head in BRACKETS.values())
        if self.brackets > MAX_DEPTH:
            raise too_deep(start)
        atom = Atom(head, start, self.at, side=side)  # pyright: ignore[reportArgumentType]
        if head in WRAPPERS or (found[0] in TEXTS and _BOXED_MATHS.match(self.text, self.at)):
            self.wrapped(atom, depth)
        elif found[0] in TEXTS and (words := self.prose()):
            atom.head = f'"{words}"'
        elif head == "{" or _ENVIRONMENT.fullmatch(head):
            if head == r"\begin{array}" and (columns := _COLUMNS.match(self.text, self.at)):
                self.at = columns.end()
            elif head.endswith("*}"):
                self.pass_over(_ALIGNMENT)
            atom.coloured = _OPENS_IN_COLOUR.match(self.text, self.at) is not None
            atom.arguments = [self.sequence(atom, depth + 1)]
        elif head in SPLICED:
            parts = [part for _ in range(SPLICED[head]) if (part := self.argument(head, depth))]
            for part in parts[1:]:
                part[0].gap = "\\\\"
            atom.head, atom.arguments, atom.closing = "{", [list(chain(*parts))], "}"
        elif head == r"\cancelto":
            value, struck = self.argument(head, depth), self.argument(head, depth)
            sign = struck[:1] if heads(struck[:1]) in (["+"], ["-"]) and not has_sum(struck[1:]) else []
            whole = Atom(head, sign[0].end if sign else start, self.at, [struck[len(sign) :], value])
            atom.head, atom.arguments, atom.closing = "{", [[*sign, whole]], "}"
        elif head in MATRICES:
            self.matrix(atom, depth)
        elif head in POWERED and _POWER.match(self.text, self.at):
            atom.sup = self.root_index(depth)[0]
        elif style := len(found[0]) == 1 and not found[0].isascii() and style_of(found[0]):
            atom.head, atom.arguments = style, [[Atom(head, start, self.at)]]
        elif head in (r"\underbrace", r"\overbrace", r"\underbracket", r"\overbracket"):
            self.pass_over(_OPTIONS)
            atom.head, atom.arguments = "{", [self.argument(head, depth)]
            self.skip()
            if self.text.startswith("_" if head.startswith(r"\under") else "^", self.at):
                self.at += 1
                self.argument(head, depth)
        elif head in (r"\overset", r"\stackrel", r"\underset"):
            self.stacked(atom, self.argument(head, depth), self.argument(head, depth))
        elif head in FENCES or head in DERIVATIVES or head in _PHYSICS:
            self.physics(atom, depth)
        elif len(head) == 1 and head in FRACTIONS:
            digits = unicodedata.normalize("NFKC", head)[::2]
            atom.head, atom.arguments = r"\frac", [[Atom(digit, start, self.at)] for digit in digits]
        elif head == r"\mathrm":
            atom.head, atom.arguments = "{", [upright(self.argument(head, depth))]
        elif head in ARITY:
            if found[0] == r"\cfrac":
                self.pass_over(_ALIGNMENT)
            index = self.root_index(depth) if head == r"\sqrt" or head in LABELLED_ARROWS else []
            atom.arguments = [*(self.argument(head, depth) for _ in range(ARITY[head])), *index]
        atom.end = self.at
        return atom

    def pass_over(self, pattern: re.Pattern[str]) -> None:
        if found := pattern.match(self.text, self.at):
            self.at = found.end()

    def wrapped(self, atom: Atom, depth: int) -> None:
        """A command that boxes, colours, moves or strikes out its argument is a group of that argument."""
        command = atom.head
        if command in WRAPPERS:
            self.pass_over(WRAPPERS[command])
        if maths := _BOXED_MATHS.match(self.text, self.at):
            self.at = maths.end()
            inner = self.sequence(Atom(maths[1], *maths.span(1)), depth + 1)
            inner += self.sequence(Atom("{", *maths.span()), depth + 1)
        else:
            inner = self.argument(command, depth)
        if (
            "cancel" in command
            and inner
            and inner[-1].is_number
            and self.text.startswith(("^", "_"), self.at)
        ):
            message = r"ambiguous: this may be a power, or what is left after cancelling. Write \cancelto."
            raise NotationError(message, self.at)
        atom.head, atom.arguments, atom.coloured = "{", [inner], command in MARKING

    def matrix(self, atom: Atom, depth: int) -> None:
        """A matrix that is a command's argument. That of \\mqty may stand in brackets or bars."""
        command = atom.head
        self.at += self.text.startswith("*", self.at)
        self.skip()
        opening = Atom(self.text[self.at : self.at + 1], self.at, self.at + 1)
        if opening.head in ("(", "[", "|"):
            self.at += 1
            atom.head = MATRICES[r"\vmqty" if opening.head == "|" else r"\pmqty"]
            atom.arguments = [self.sequence(opening, depth + 1)]
        else:
            self.at += opening.head == "{"
            atom.head = MATRICES[command]
            atom.arguments = [self.sequence(opening.but(head="{"), depth + 1)]

    def prose(self) -> str:
        """The words of a \\text that is no single name, joined by underscores."""
        found = _PROSE.match(self.text, self.at)
        if not found or re.fullmatch(r"\s*[A-Za-z](?:[-\w.,]|\\_)*\s*", found[1], re.ASCII):
            return ""
        if not re.search(r"(?<![\\A-Za-z])[A-Za-z]{2}", found[1]):
            return ""
        self.at = found.end()
        return "_".join(re.findall(r"[A-Za-z0-9]+", found[1]))

    def stacked(self, atom: Atom, remark: list[Atom], base: list[Atom]) -> None:
        """A remark over a relation is dropped. Some, such as the d of equality in law, change the meaning."""
        said = "".join(heads(remark))
        if heads(base) == [r"\sim"] and _INDEPENDENT.fullmatch(said.strip('"')):
            atom.head = r"\iid"
        elif (
            len(base) == 1
            and base[0].head in (*RELATIONS, *"+-", r"\implies", r"\iff")
            and _REMARK.fullmatch(said)
        ):
            atom.head = base[0].head
        elif heads(base) in (["="], [r"\sim"], [r"\approx"]) and {r"\to", r"\ll", r"\gg"} & {*heads(remark)}:
            # The limit is read with those that the sentence states.
            atom.head = r"\approx" if base[0].head == "=" else base[0].head
        elif atom.head == r"\underset" and len(base) == 1 and _takes_limits(base[0]):
            atom.head, atom.sub = base[0].head, remark
        else:
            atom.arguments = [remark, base]

    def physics(self, atom: Atom, depth: int) -> None:
        """Spell out a command of the physics package.

        A group with `closing` set is spliced in, and its `gap` is the space that follows it.
        """
        command = atom.head
        self.at += self.text.startswith("*", self.at)

        def made(head: str, **parts: Any) -> Atom:
            return Atom(head, atom.start, self.at, **parts)

        def braced() -> bool:
            return self.text[self.at : self.at + 8].lstrip().startswith("{")

        if command in DERIVATIVES:
            mark, order = DERIVATIVES[command], next(iter(self.root_index(depth)), None)
            given = [self.argument(command, depth)]
            while braced() and len(given) < (2 if mark == '"d"' else 3):
                given.append(self.argument(command, depth))
            body, variables = (given[0], given[1:]) if given[1:] else ([], given)
            total = [made("2")] if variables[1:] else order
            below = [part for variable in variables for part in (made(mark), *variable)]
            below[-1].sup = order or below[-1].sup
            atom.head, atom.arguments = r"\frac", [[made(mark, sup=total), *body], below]
            return
        if command in QUAD_WORDS:
            parts, atom.gap = [made(f'"{command[2:]}"', gap=r"\quad")], r"\quad"
        elif command in (r"\qc", r"\qcomma"):
            parts, atom.gap = [made(",")], r"\quad"
        elif command in FENCES or command == r"\order":
            (opening, closing), inner = FENCES.get(command, "()"), self.argument(command, depth)
            parts = [made("O")] * (command == r"\order") + [made(opening, side="open"), *inner]
            parts.append(made(closing, side="close"))
            if opening == r"\langle" and command != r"\avg" and self.text.startswith("{", self.at):
                raise NotationError("a bra and a ket cannot be evaluated.", atom.start)
        elif command == r"\dd":
            parts = [made('"d"', sup=next(iter(self.root_index(depth)), None))]
        elif command == r"\eval":
            parts = [made("[", side="open"), *self.argument(command, depth), made("]", side="close")]
        elif braced():
            parts = [made(r"\{"), *self.argument(command, depth), made(r"\}")]
        else:
            parts = []
        atom.head, atom.arguments, atom.closing = "{", [parts], "}"

    def root_index(self, depth: int) -> list[list[Atom]]:
        self.skip()
        if not self.text.startswith("[", self.at):
            return []
        self.at += 1
        return [self.sequence(Atom("[", self.at - 1, self.at), depth + 1)]
