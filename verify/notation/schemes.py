r"""Reads reaction schemes and jumps: A + B \xrightarrow{k} C, and "n \to n + 1 at rate b".

Each arrow is a call `reaction(before, after, rate)`. A reaction with no rate has only the two sides.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import NotationError
from .latex.lexing.atoms import Atom, heads, split, unpunctuated
from .latex.lexing.commands import LABELLED_ARROWS, RELATIONS
from .latex.lexing.spelling import symbol_of
from .latex.parsing import Parser
from .size_limits import read_number
from .tree import Call, Name, Node, Product, integer, sum_of

_BOTH_WAYS = "rightleftharpoons leftrightharpoons rightleftarrows leftrightarrows leftrightarrow"
# 1 is forward, -1 is backward, and 0 is both.
_DIRECTIONS = {r"\to": 1, r"\leftarrow": -1, r"\longleftarrow": -1, "⇌": 0, r"\longleftrightarrow": 0}
_DIRECTIONS |= {"\\" + name: 0 for name in _BOTH_WAYS.split()} | LABELLED_ARROWS
_STACKED = (r"\overset", r"\stackrel", r"\underset")
_NOTHING = (r"\emptyset", r"\phi", r"\oslash", r"\O", "0", "*")
_MAY_BE_ONE = re.compile(r"arrow|harpoon|\\to\b|\\ce\b|[→⇌]")
_RATE = re.compile(r"(?:^|_)(?:rate|propensity)(?:_|$)")
_CHEMICAL_ARROW = re.compile(r"(<=>|<-->|->|<-)(?:\[([^\[\]]*)\])?(?:\[([^\[\]]*)\])?")
_CHEMICAL = {"->": r"\xrightarrow", "<-": r"\xleftarrow"}


class _Arrow(NamedTuple):
    direction: int
    above: Sequence[Atom] = ()
    below: Sequence[Atom] = ()


def may_be_a_scheme(text: str) -> bool:
    return _MAY_BE_ONE.search(text) is not None


def without_mhchem(text: str) -> str:
    r"""`text` with the arrows of \ce{...} as LaTeX writes them."""
    if not re.search(r"\\ce\b", text):
        return text

    def arrow(found: re.Match[str]) -> str:
        command = _CHEMICAL.get(found[1], r"\xrightleftharpoons")
        return f"{command}[{found[3] or ''}]{{{found[2] or ''}}}"

    return _CHEMICAL_ARROW.sub(arrow, re.sub(r"\\ce\b|\$", "", text))


def scheme(parser: Parser, atoms: Sequence[Atom]) -> Node | None:
    """All the reactions of a text whose paired atoms these are, or None if it is no scheme."""
    clauses = list(_clauses(atoms))
    arrowed = [clause for clause in clauses if any(map(_arrow, clause))]
    if not arrowed or any(each.head in RELATIONS and not _arrow(each) for part in arrowed for each in part):
        return None
    worded = any(_RATE.search(atom.word.lower()) for atom in atoms)
    found: list[Call] = []
    try:
        for earlier, clause, following in zip([[], *clauses], clauses, [*clauses[1:], []], strict=False):
            if any(map(_arrow, clause)):
                beside = _rate_beside(following) if worded or len(arrowed) > 1 else []
                found += _reactions(parser, clause, beside)
            elif any(head in RELATIONS for head in heads(clause)) and not _lacks_a_rate(earlier):
                return None
    except NotationError:
        return None
    if not any(len(each.arguments) == 3 for each in found) and not _is_chemical(atoms):
        return None
    return found[0] if len(found) == 1 else Call("and", tuple(found))


def _is_chemical(atoms: Sequence[Atom]) -> bool:
    """Whether arrows with no rates are reactions all the same, and no limits."""
    return any(atom.head == r"\emptyset" or "harpoon" in atom.head for atom in atoms)


def _arrow(atom: Atom) -> _Arrow | None:
    if atom.head in _STACKED and len(atom.arguments) == 2 and len(atom.arguments[1]) == 1:
        label, (base,) = atom.arguments
        inner = _arrow(base)
        return inner and (
            inner._replace(below=label) if "under" in atom.head else inner._replace(above=label)
        )
    if atom.head not in _DIRECTIONS:
        return None
    above, below, *_ = *atom.arguments, [], []
    return _Arrow(_DIRECTIONS[atom.head], above or atom.sup or (), below or atom.sub or ())


def _lacks_a_rate(clause: Sequence[Atom]) -> bool:
    return any(not (arrow.above or arrow.below) for arrow in map(_arrow, clause) if arrow)


def _is_prose(atom: Atom) -> bool:
    word = atom.word.lower() if atom.head[0] == '"' else ""
    return bool(_RATE.search(word)) or word in ("and", "at", "with") or word.count("_") > 1


def _clauses(atoms: Sequence[Atom]) -> Iterator[list[Atom]]:
    """Cut at punctuation, at words, and at each row, column or wide space that is not beside an arrow."""
    clause: list[Atom] = []
    for atom in unpunctuated(atoms):
        parts = atom.head in (",", ";", ":", ".") or _is_prose(atom)
        joined = bool(clause) and (_arrow(atom) or _arrow(clause[-1]) or "+" in (atom.head, clause[-1].head))
        if clause and (parts or (atom.gap and not joined)):
            yield clause
            clause = []
        if not parts:
            clause.append(atom)
    if clause:
        yield clause


def _rate_beside(clause: list[Atom]) -> list[Atom]:
    """The rate in the next column, or after "at rate". Of a_1 = k x, it is k x."""
    is_remark = len(clause) == 1 and any(len(each.word) > 3 and each.head[0] == '"' for each in _all(clause))
    return [] if is_remark or any(map(_arrow, clause)) else split(clause, ("=",))[0][-1]


def _all(atoms: Sequence[Atom]) -> Iterator[Atom]:
    for atom in atoms:
        yield atom
        yield from (inner for part in atom.arguments for inner in _all(part))


def _reactions(parser: Parser, clause: list[Atom], beside: list[Atom]) -> Iterator[Call]:
    parts: list[list[Atom]] = [[]]
    for atom in clause:
        parts.append([]) if _arrow(atom) else parts[-1].append(atom)
    arrows = [(atom, arrow) for atom in clause if (arrow := _arrow(atom))]
    sides = [_side(parser, part, clause[0].start) for part in parts]
    for (atom, (direction, above, below)), before, after in zip(arrows, sides, sides[1:], strict=False):
        if _is_convergence(parts[0], above):
            raise NotationError("this is a limit.", atom.start)
        ways = [(before, after, above), (after, before, below)]
        if direction:
            ways = [(*(before, after)[::direction], above or below or beside)]
        for source, target, label in ways:
            written = split(label, ("=",))[0][-1]
            rate = (parser.argument(written, atom),) if written else ()
            reaction = Call("reaction", (source, target, *rate))
            object.__setattr__(reaction, "span", (atom.start, atom.end))
            yield reaction


def _is_convergence(left: Sequence[Atom], label: Sequence[Atom]) -> bool:
    """Whether it is like X_n, with the d, p or a.s. of a kind of convergence over its arrow."""
    counted = any(heads(atom.sub) in (["n"], ["N"]) for atom in _all(left))
    return counted or any(atom.head in (r"\to", r"\infty") for atom in label)


def _side(parser: Parser, atoms: list[Atom], offset: int) -> Node:
    """A sum of species with their counts, or else the state that a jump leaves or reaches."""
    if len(atoms) == 1 and atoms[0].head in _NOTHING and atoms[0].plain:
        return integer(0)
    terms = [_counted(parser, term) for term in split(atoms, ("+",))[0]]
    if all(terms):
        return sum_of((1, term) for term in terms if term)
    inner = atoms[0].arguments[0] if len(atoms) == 1 and atoms[0].closing else atoms
    parts = split(inner, (",",))[0]
    if any(head not in "+-" and not head.isalnum() and head[0] != "\\" for p in parts for head in heads(p)):
        raise NotationError("this is no state.", offset)
    values = tuple(parser.expression(part, offset).node for part in parts)
    return values[0] if len(values) == 1 else Call("tuple", values)


def _counted(parser: Parser, atoms: list[Atom]) -> Node | None:
    """2X or b P. Capitals that stand together, as in ES, are one species."""
    count, is_spaced = None, bool(atoms) and r"\," in parser.text[atoms[0].end : atoms[-1].start]
    if atoms[1:] and atoms[0].is_number:
        count, atoms = read_number(atoms[0].head, atoms[0].start), atoms[1:]
    elif len(atoms) == 2 and atoms[1].head.isupper() and (atoms[0].head.islower() or is_spaced):
        count, atoms = parser.expression(atoms[:1], atoms[0].start).node, atoms[1:]
    spelled = [atom.head if at and atom.is_number else symbol_of(atom) for at, atom in enumerate(atoms)]
    if not spelled or not all(spelled):
        return None
    name = "".join(each if isinstance(each, str) else each.name for each in spelled if each)
    species = Name(name)
    if len(atoms) == 1 and atoms[0].sub:
        species = parser.expression(atoms, atoms[0].start).node
    parser.notation.setdefault(name, parser.text[atoms[0].start : atoms[-1].end])
    return species if count is None else Product(((1, count), (1, species)))
