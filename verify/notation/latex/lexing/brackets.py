"""Pairs the brackets and bars of a row of atoms, so that each pair and its contents become one atom."""

from collections.abc import Collection, Sequence
from itertools import takewhile

from ....errors import NotationError
from ...size_limits import MAX_DEPTH, too_deep
from .atoms import Atom, heads, stray_script
from .commands import BRACKETS, RELATIONS

GIVEN, EVALUATED = r"\mid", r"\evaluated"
SIGNS = ("+", "-", r"\pm", r"\mp")
TIMES = (r"\cdot", "*")
BIG = (r"\sum", r"\prod", r"\int", r"\iint", r"\iiint", r"\lim")
JOINS = (r"\cap", r"\cup", r"\wedge", r"\vee", r"\setminus", r"\otimes", r"\odot", r"\circ")
# What stands between operands.
BETWEEN = frozenset({*SIGNS, *TIMES, *RELATIONS, *JOINS, *"/,;:.", GIVEN, r"\implies", r"\iff"})

_PAIRS = {**BRACKETS, r"\langle": r"\rangle"}
_CLOSING = frozenset(_PAIRS.values())
_BARS = ("|", r"\|")
_ANY = frozenset({*_PAIRS, *_CLOSING, *_BARS, "<"})


def paired(atoms: Sequence[Atom]) -> list[Atom]:
    """A bar with no partner becomes GIVEN, as in p(x|y), or EVALUATED if it has a subscript."""
    atoms = _unrepeated(atoms)
    if not any(atom.head in _ANY for atom in atoms):
        return atoms
    levels: list[list[Atom]] = [[]]
    for atom in atoms:
        if atom.head in _PAIRS and not atom.closing:
            if len(levels) > MAX_DEPTH:
                raise too_deep(atom.start)
            levels.append([atom])
        elif atom.head in _CLOSING:
            if len(levels) == 1:
                raise NotationError(f'"{atom.head}" closes a bracket that was never opened.', atom.start)
            opening, *inner = levels.pop()
            half_open = {opening.head, atom.head} in ({"(", "]"}, {"[", ")"}) and "," in heads(inner)
            if _PAIRS[opening.head] != atom.head and not half_open:
                raise unclosed(opening)
            levels[-1].append(_enclosing(opening, _with_bars(inner), atom))
        else:
            levels[-1].append(atom)
    if levels[1:]:
        raise unclosed(levels[-1][0])
    return _with_bars(levels[0])


def unclosed(atom: Atom) -> NotationError:
    opening = "|" if atom.head == GIVEN else atom.head
    return NotationError(
        f'unclosed bracket: "{opening}" has no "{_PAIRS.get(opening, opening)}".', atom.start
    )


def _unrepeated(atoms: Sequence[Atom]) -> list[Atom]:
    """A sign that ends a row and opens the next counts once. A plus may also just promise more terms."""
    kept: list[Atom] = []
    for atom in atoms:
        opens = atom.gap == "\\\\" and kept and atom.head in BETWEEN and atom.plain and kept[-1].plain
        if opens and (kept[-1].head == atom.head or (kept[-1].head, atom.head) == ("+", "-")):
            kept[-1] = atom.but(gap="")
        else:
            kept.append(atom)
    return kept


def _enclosing(opening: Atom, inner: list[Atom], closing: Atom) -> Atom:
    if not opening.plain:
        raise stray_script(opening.head, opening.start)
    return opening.but(
        arguments=[inner], end=closing.end, sub=closing.sub, sup=closing.sup, closing=closing.head
    )


def _with_bars(atoms: list[Atom]) -> list[Atom]:
    done: list[Atom] = []
    opened: list[int] = []
    for index, atom in enumerate(atoms):
        after_operand = bool(done) and done[-1].head not in BETWEEN and opened[-1:] != [len(done) - 1]
        last = done[opened[-1]] if opened else None
        if atom.head == "<" and not after_operand and ">" in heads(atoms[index:]):
            opened.append(len(done))
        elif atom.head == ">" and last and last.head == "<" and after_operand:
            at = opened.pop()
            done[at:] = [_enclosing(last.but(head=r"\langle"), done[at + 1 :], atom.but(head=r"\rangle"))]
            continue
        elif atom.head in _BARS and not atom.closing:
            same = last is not None and last.head == atom.head
            if (
                last
                and same
                and (atom.side == "close" or (after_operand and not atom.side and not last.side))
            ):
                if not atom.side and atom.plain and _may_nest(atoms, index):
                    message = (
                        r"ambiguous: these bars may be nested or side by side. Write \left| and \right|."
                    )
                    raise NotationError(message, atom.start)
                at = opened.pop()
                done[at:] = [_norm(_enclosing(last, done[at + 1 :], atom))]
                continue
            if atom.head == "|" and atom.sub is not None and after_operand:
                at = next((at for at in reversed(range(len(done))) if done[at].blank), None)
                if at is None or (opened and opened[-1] >= at):
                    done.append(atom.but(head=EVALUATED))
                else:
                    opening = Atom("[", done[at].start, done[at].start, gap=done[at].gap)
                    inner = [done[at].but(blank=False, gap=""), *done[at + 1 :]]
                    done[at:] = [_enclosing(opening, inner, atom.but(head=EVALUATED))]
                continue
            if len(opened) > MAX_DEPTH:
                raise too_deep(atom.start)
            opened.append(len(done))
        done.append(atom)
    for at in reversed(opened):
        if done[at].head in _BARS:
            # The two bars of KL[P || Q] are one.
            twice = heads(done[at + 1 : at + 2]) == [GIVEN]
            done[at : at + 1 + twice] = [done[at].but(head=GIVEN)]
    return done


def _norm(bars: Atom) -> Atom:
    """||x|| is a norm."""
    inner = bars.arguments[0]
    if heads(inner) == ["|"] == [bars.head] and inner[0].plain:
        return bars.but(head=r"\|", closing=r"\|", arguments=inner[0].arguments)
    return bars


def _may_nest(atoms: list[Atom], index: int) -> bool:
    """Whether the bar that would close at `index` could as well open, as the second one of |a|b|c| could."""
    between = list(takewhile(lambda atom: atom.head != "|", atoms[index + 1 : index + 200]))
    following = index + 1 + len(between)
    if not between or following == len(atoms) or between[0].head in BETWEEN or atoms[following].side:
        return False
    if any(atom.head in RELATIONS or atom.head in SIGNS for atom in between):
        return False
    return between[-1].head not in BETWEEN and not (
        between[-1].word in ("ln", "log") or between[-1].head in BIG
    )


def without_concentrations(atoms: Sequence[Atom], species: Collection[str]) -> list[Atom]:
    """Paired atoms, with the symbol S for each [S] of these species."""
    found = []
    for atom in atoms:
        name = "".join(heads(atom.arguments[0])).strip('"') if atom.head + atom.closing == "[]" else ""
        if name in species and all(each.plain for each in atom.arguments[0]):
            found.append(atom.but(head=f'"{name}"' if name[1:] else name, arguments=[], closing=""))
        else:
            inner = [without_concentrations(atom.arguments[0], species)] if atom.closing else atom.arguments
            found.append(atom.but(arguments=inner))
    return found
