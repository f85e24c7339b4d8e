"""Splits LaTeX into atoms as TeX does: a head with its arguments, a subscript and a superscript.

Spacing, sizes and synonyms vanish here, so that two ways to typeset one thing give the same atoms.
"""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import Literal

from ...errors import NotationError
from ..alphabet import (
    ACCENTS,
    FRACTIONS,
    INVISIBLE,
    LETTERS,
    LOOKALIKES,
    SUBSCRIPTS,
    SUPERSCRIPTS,
    ascii_name,
)
from ..size_limits import MAX_DEPTH, MAX_NODES, too_deep, too_many

BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", r"\lfloor": r"\rfloor", r"\lceil": r"\rceil"}
RELATIONS = {"=": "=", "<": "<", ">": ">", r"\le": "<=", r"\ge": ">=", r"\ne": "!=", r"\approx": "~"}


def _commands(names: str) -> set[str]:
    return {"\\" + name for name in names.split()}


_SYNONYMS = {
    synonym if len(synonym) == 1 or not synonym.isalpha() else "\\" + synonym: head
    for head, synonyms in {
        "=": "equiv coloneqq coloneq eqqcolon triangleq := =: ≡ ≔",
        "<": "lt",
        ">": "gt",
        r"\le": "leq leqslant leqq <= ≤ ⩽ ≦",
        r"\ge": "geq geqslant geqq >= ≥ ⩾ ≧",
        r"\ne": r"neq ≠ \not=",
        r"\approx": "simeq cong approxeq ≈ ≃ ≅",
        r"\sim": "∼",
        r"\cdot": "times · ⋅ ∙ • × ⨯",
        "/": "div",
        "*": "ast star ⋆",
        "'": "prime ′ ’",
        "|": "vert mid lvert rvert",
        "[": "lbrack",
        "]": "rbrack",
        r"\{": "lbrace",
        r"\}": "rbrace",
        r"\langle": "⟨ 〈",
        r"\rangle": "⟩ 〉",
        r"\frac": "dfrac tfrac cfrac nicefrac sfrac",
        r"\binom": "dbinom tbinom",
        r"\bar": "overline",
        r"\hat": "widehat",
        r"\tilde": "widetilde",
        r"\mathbf": "boldsymbol bm pmb",
        r"\mathrm": "text textrm textnormal textup textit mathit mathsf mbox operatorname mathop",
        r"\boxed": "ensuremath smash mathord lefteqn shoveleft shoveright",
        r"\pm": "±",
    }.items()
    for synonym in synonyms.split()
}
_ARITY = {
    **dict.fromkeys(_commands("frac binom"), 2),
    **dict.fromkeys(_commands("sqrt mathbf mathcal mathbb mathscr mathfrak vec ddot underline substack"), 1),
    **dict.fromkeys(_commands(" ".join(ACCENTS)), 1),
}
_INFIX = {r"\over": r"\frac", r"\choose": r"\binom"}
_SWITCHES = {r"\rm": r"\mathrm", r"\it": r"\mathrm", r"\bf": r"\mathbf", r"\cal": r"\mathcal"}
_BREAKS = {"&", "\\\\", r"\quad", r"\qquad"}

_SKIPPED = re.compile(
    rf"""(?: [\s~{INVISIBLE}] | (?<![0-9])%[^\n]* | %\n | \\[,;:!>\s/]
    | \\(?:(?:display|text|script|scriptscript)style | nonumber | notag | (?:no)?limits | (?:neg)?thinspace
        | medspace | thickspace | enspace | allowbreak | displaybreak | qedhere | xspace | relax | protect
        | mathstrut | strut | MoveEqLeft)(?![A-Za-z])
    | \\(?:label | tag\*? | hspace\*? | vspace\*? | color | [hv]?phantom)
        \s*\{{(?:[^{{}}]|\{{[^{{}}]*\}})*\}}
    | \\(?:begin|end)\s*\{{(?:equation|align|aligned|gather|gathered|multline|multlined|split|eqnarray)\*?\}}
    | \\(?:left|right|[bB]igg?[lr]?)\s*\. | \\m?kern\s*-?[0-9.]+\s*(?:mu|pt|em)
    )+""",
    re.VERBOSE,
)
_SIZE = re.compile(r"\\(?:(left)|(right)|middle|[bB]igg?(?:(l)|(r)|m)?)(?![A-Za-z])\s*")
_TOKEN = re.compile(
    r"\\(?:begin|end)\s*\{[^{}]*\}|\\operatorname\*|\\not=|\\[A-Za-z]+|\\\\\*?(?:\[[-\d.]+\s*[a-z]{2}\])?|\\.|[:<>]=|=:|.",
    re.DOTALL,
)
_NUMBER = re.compile(r"(?:[0-9]{1,3}(?:\\,[0-9]{3})+(?![0-9])|[0-9]+)(?:\.[0-9]+)?|\.[0-9]+")
_COLOUR = re.compile(r"\s*(?:\[\w+\])?\s*\{[^{}]*\}")
_OPENS_IN_COLOUR = re.compile(r"\s*\\color(?![A-Za-z])")
_REMARK = re.compile(r"""[!?]|"?(?:def|Def)\.?"?|\\(?:Delta|triangle)|(?:\(|\\eqref).*""")
_PASTED_SCRIPT = re.compile(f"([{SUPERSCRIPTS}]+)|[{SUBSCRIPTS}]+")


@dataclass
class Atom:
    """The head is a character, a number, a command, an upright word in quotes, or "{" for a group.

    `side` tells an opening bar from a closing one where the author did. `gap` is the new row, column or
    wide space that comes before the atom, if any. A `coloured` group has braces for that reason alone.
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

    @property
    def plain(self) -> bool:
        return self.sub is None and self.sup is None

    @property
    def is_number(self) -> bool:
        return _NUMBER.fullmatch(self.head) is not None


def read_atoms(text: str) -> list[Atom]:
    return _Scanner(text).sequence(None, 0)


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


class _Scanner:
    def __init__(self, text: str) -> None:
        self.text = text
        self.at = 0
        self.count = 0
        self.brackets = 0

    def skip(self) -> None:
        if found := _SKIPPED.match(self.text, self.at):
            self.at = found.end()

    def sequence(self, opening: Atom | None, depth: int) -> list[Atom]:
        """Atoms up to what closes `opening`, or to the end of the text."""
        # Names bring a few levels of braces of their own.
        if depth > MAX_DEPTH + 10:
            raise too_deep(self.at)
        closing = opening and {"{": "}", "[": "]"}.get(opening.head, r"\end{cases}")
        atoms: list[Atom] = []
        gap = ""
        while True:
            self.skip()
            if self.at == len(self.text):
                if opening:
                    message = f'unclosed bracket: "{opening.head}" has no "{closing}".'
                    raise NotationError(message, opening.start)
                return _settled(atoms)
            if self.script(atoms, depth):
                continue
            atom = self.atom(depth, whole_number=True)
            if atom.head == closing:
                return _settled(atoms)
            if atom.head == "}":
                raise NotationError('"}" closes a brace that was never opened.', atom.start)
            if atom.head in _BREAKS:
                gap = atom.head if gap in ("", r"\quad", r"\qquad") or atom.head == "\\\\" else gap
            elif atom.head == "{" and not atom.arguments[0]:
                self.stack_on_empty_group(atoms)
            else:
                atom.gap, gap = gap, ""
                atoms.append(atom)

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
        side = {r"\lvert": "open", r"\rvert": "close"}.get(found[0], side)
        head = found[0].replace(r"\,", "") if found[0][0].isdigit() else _head(found[0])
        if size:
            head = {"<": r"\langle", ">": r"\rangle"}.get(head, head)
        self.brackets += (head in BRACKETS) - (head in BRACKETS.values())
        if self.brackets > MAX_DEPTH:
            raise too_deep(start)
        atom = Atom(head, start, self.at, side=side)  # pyright: ignore[reportArgumentType]
        if head in ("{", r"\begin{cases}"):
            atom.coloured = _OPENS_IN_COLOUR.match(self.text, self.at) is not None
            atom.arguments = [self.sequence(atom, depth + 1)]
        elif head == r"\textcolor" and (colour := _COLOUR.match(self.text, self.at)):
            self.at = colour.end()
            atom.head, atom.arguments, atom.coloured = "{", [self.argument(head, depth)], True
        elif head in (r"\underbrace", r"\overbrace"):
            atom.head, atom.arguments = "{", [self.argument(head, depth)]
            self.skip()
            if self.text.startswith("_" if head == r"\underbrace" else "^", self.at):
                self.at += 1
                self.argument(head, depth)
        elif head in (r"\overset", r"\stackrel"):
            remark, base = self.argument(head, depth), self.argument(head, depth)
            # Other remarks, such as the d of equality in distribution, change the meaning.
            if (
                len(base) == 1
                and base[0].head in RELATIONS
                and _REMARK.fullmatch("".join(a.head for a in remark))
            ):
                atom.head = base[0].head
            else:
                atom.arguments = [remark, base]
        elif len(head) == 1 and head in FRACTIONS:
            digits = unicodedata.normalize("NFKC", head)[::2]
            atom.head, atom.arguments = r"\frac", [[Atom(digit, start, self.at)] for digit in digits]
        elif head in (r"\mathrm", r"\boxed"):
            inner = self.argument(head, depth)
            atom.head, atom.arguments = "{", [_upright(inner) if head == r"\mathrm" else inner]
        elif head in _ARITY:
            index = self.root_index(depth) if head == r"\sqrt" else []
            atom.arguments = [*(self.argument(head, depth) for _ in range(_ARITY[head])), *index]
        atom.end = self.at
        return atom

    def root_index(self, depth: int) -> list[list[Atom]]:
        self.skip()
        if not self.text.startswith("[", self.at):
            return []
        self.at += 1
        return [self.sequence(Atom("[", self.at - 1, self.at), depth + 1)]


def _head(token: str) -> str:
    if token.startswith("\\\\"):
        return "\\\\"
    if token.startswith((r"\begin", r"\end")):
        return re.sub(r"\s", "", token).replace("{dcases}", "{cases}")
    token = token.removesuffix("*") if token == r"\operatorname*" else token
    if token in _SYNONYMS:
        return _SYNONYMS[token]
    if token.isascii():
        return token
    spelled = LOOKALIKES.get(token) or ascii_name(token)
    return "\\" + spelled if spelled in LETTERS else spelled if len(spelled) == 1 else token


def _upright(atoms: list[Atom]) -> list[Atom]:
    """Join letters set upright into one word. Scripts on the last of them belong to the word."""
    heads = ["_" if atom.head == r"\_" else atom.head for atom in atoms]
    if not atoms or not all(atom.plain for atom in atoms[:-1]):
        return atoms
    if not re.fullmatch(r"[A-Za-z][-\w.,]*", "".join(heads), re.ASCII):
        return atoms
    last = atoms[-1]
    return [Atom(f'"{"".join(heads)}"', atoms[0].start, last.end, sub=last.sub, sup=last.sup)]


def _settled(atoms: list[Atom]) -> list[Atom]:
    r"""Apply \over and \rm, which act on their whole group, and drop the braces that change nothing."""
    special = [index for index, atom in enumerate(atoms) if atom.head in _INFIX or atom.head in _SWITCHES]
    if len(special) > 1:
        raise NotationError(f'"{atoms[special[1]].head}" needs braces around it.', atoms[special[1]].start)
    if not special:
        return _unbraced(atoms)
    atom, start, end = atoms[special[0]], atoms[0].start, atoms[-1].end
    if not atom.plain:
        raise NotationError(f'"{atom.head}" cannot take a script.', atom.start)
    before, after = _unbraced(atoms[: special[0]]), _unbraced(atoms[special[0] + 1 :])
    if atom.head in _INFIX:
        return [Atom(_INFIX[atom.head], start, end, [before, after])]
    font = _SWITCHES[atom.head]
    return before + (_upright(after) if font == r"\mathrm" else [Atom(font, atom.start, end, [after])])


def _unbraced(atoms: list[Atom]) -> list[Atom]:
    result = []
    for index, atom in enumerate(atoms):
        inner = atom.arguments[0] if atom.head == "{" else []
        if len(inner) == 1 and not (inner[0].sub and atom.sub) and not (inner[0].sup and atom.sup):
            only = inner[0]
            only.sub = only.sub if atom.sub is None else atom.sub
            only.sup = only.sup if atom.sup is None else atom.sup
            only.start, only.end, only.gap = atom.start, atom.end, atom.gap
            result.append(only)
        elif inner and atom.plain and _transparent(atoms, index):
            inner[0].gap = atom.gap
            result += inner
        else:
            result.append(atom)
    return result


def _transparent(atoms: list[Atom], index: int) -> bool:
    inner = atoms[index].arguments[0]
    if atoms[index].coloured and inner[0].head in ("+", "-", *RELATIONS):
        return is_whole_term(atoms[index:], 0, 1, signed=True)
    return not has_sum(inner) or is_whole_term(atoms, index, index + 1, signed=True)
