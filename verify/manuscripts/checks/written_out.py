r"""A step in matrices is what their written entries give. So is a component of an equation in vectors.

    A = \begin{pmatrix} a & 1 \\ 0 & b \end{pmatrix},  x = (u, v)^T,
    and later   x^T A x = a u^2 + u v + b v^2

It is a slip if one entry is a wrong number, or if one small edit mends it.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from math import isclose, isnan
from typing import NamedTuple

from ...edits.moves import sites
from ...edits.neighbours import derived
from ...model.finding.algebra import sampled, tidy
from ...model.reading.chains import Chain, is_quantity, symbols
from ...model.reading.facts import Fact, FactIndex
from ...model.symbols import Trait
from ...notation.building import ZERO
from ...notation.printing import to_text
from ...notation.queries import SYMBOLS, parts, rewritten
from ...notation.tree import (
    Apply,
    Derivative,
    Matrix,
    Name,
    Node,
    Number,
    Relation,
    kept_on_node,
    names,
    replaced,
)
from ...reasons import Because
from ...steps import Setting, decide
from ...steps.policy import FOR_MANUSCRIPTS
from ..dynamics.exact.matrices import shape
from ..dynamics.exact.unknowns import Intractable, size
from ..dynamics.flattening import entries
from ..dynamics.near_edits import near_edits
from ..entries.in_force import InForce, Value, is_written_out, named_matrices
from ..entries.working import Working
from ..following.links import STUCK_SECONDS
from ..obligations import Answer, Check, Judgements, Posed, Verdict
from . import follows

_MOST_EDITS = 400
_WORK = 60_000
# Nearly any formula of up to so many nodes is one edit from another.
_SHORT = 4
# A number with decimals may be rounded, and so may those that it was computed from.
_ROUNDING = 0.06
# So many entries that are right, and not zero, show that a matrix is of the same case.
_BORNE_OUT = 4


class Entries(Because):
    ENTRY = "Its left side has {} in row {}, column {}."
    DIFFERS = "Worked out from the entries, its sides differ."
    DIAGONAL = "{}(v) is the diagonal matrix of v"


class Sides(NamedTuple):
    """Link number `link`, whose left side is taken as `left`.

    source: the position of the equation that gives the written left side so.
    since: the positions of the values that came after the left side's last. None if it may not be a slip.
    stale: those of the values that convict nothing.
    departs: its sentence may turn to another case, which would hardly change one entry of many.
    """

    link: int
    step: Relation
    left: Node
    source: int | None
    since: frozenset[int] | None
    stale: frozenset[int]
    departs: bool


@dataclass(frozen=True)
class WrittenOut:
    tried: tuple[Sides, ...]
    values: tuple[Value, ...]
    matrices: frozenset[str]
    supposes: bool

    def check(self) -> tuple[Answer, ...]:
        found: dict[int, Answer] = {}
        for link in dict.fromkeys(each.link for each in self.tried):
            own = [each for each in self.tried if each.link == link]
            # A slip in the side that two links share is reported once.
            edits = found[link - 1].edits if link - 1 in found else ()
            own = [own[0]._replace(left=edit.relation.sides[1]) for edit in edits] or own
            compared = list(self._compared(own))
            agreeing = [each for each in compared if not each.wrong]
            # In a special case, a letter may have been dropped or set equal to another.
            alike = (
                each for each in compared if not self.supposes or symbols(each.left) == symbols(each.right)
            )
            answers = map(_Compared.confirmed, agreeing) if agreeing else map(_Compared.refuted, alike)
            if answer := next(filter(None, answers), None):
                found[link] = replace(answer, once_corrected=bool(edits and agreeing))
        return tuple(found.values())

    def _compared(self, own: Sequence[Sides]) -> Iterator["_Compared"]:
        seen = set[tuple[Node, Node]]()
        for sides, form, in_columns in product(own, (-1, 0), (False, True)):
            working = Working(self.values, self.matrices, form, in_columns)
            with suppress(Intractable):
                pair = working.sides(sides.left, sides.step.sides[1])
                if pair not in seen and (working.has_matrices or is_written_out(sides.step)):
                    seen.add(pair)
                    yield _Compared(sides, working, *pair)


class _Compared:
    def __init__(self, sides: Sides, working: Working, left: Node, right: Node) -> None:
        self.sides, self.working, self.left, self.right = sides, working, left, right
        self.expected = [_sampled(each) for each in entries(left)]
        found = [_sampled(each) for each in entries(right)]
        if any(map(isnan, (*self.expected, *found))):
            raise Intractable
        self.wrong = [at for at, value in enumerate(found) if not _is_close(value, self.expected[at])]

    def _answer(self, verdict: Verdict) -> Answer:
        source = () if self.sides.source is None else (self.sides.source,)
        guesses = tuple(map(Entries.DIAGONAL, sorted(self.working.diagonals)))
        used = (*source, *sorted(self.working.used))
        return Answer(link=self.sides.link, verdict=verdict, used=used, guesses=guesses)

    def _verdict(self, right: Node) -> str:
        """The engine's, at several points. One point in doubles only proposes."""
        step = Relation((_plain(self.left), _plain(right)), ("=",))
        numbers = frozenset[tuple[Trait, str]](("number", name) for name in names(step))
        return decide(step, (), Setting(policy=FOR_MANUSCRIPTS, traits=numbers, work=_WORK)).verdict

    def confirmed(self) -> Answer | None:
        is_shown = not self.working.has_blocks and self._verdict(self.right) == "holds"
        return self._answer("confirmed") if is_shown else None

    def refuted(self) -> Answer | None:
        step, since, is_borrowed = self.sides.step, self.sides.since, self.sides.source is not None
        used = self.working.used
        if since is None or used & self.sides.stale or (used and not self.sides.link and not since & used):
            return None
        # One wrong entry is edited where it stands. An earlier formula must be borne out by two others.
        tables = [site for site in sites(step) if site.path[0] == 1 and entries(site.node)[1:]]
        is_an_entry = len(tables) == len(self.wrong) == 1 and len(entries(tables[0].node)) == len(
            self.expected
        )
        right = sum(bool(value) for at, value in enumerate(self.expected) if at not in self.wrong)
        if right < 2 * is_borrowed if is_an_entry else is_borrowed and isinstance(self.left, Matrix):
            return None
        if self.sides.departs and not (is_an_entry and right >= _BORNE_OUT):
            return None
        path = (*tables[0].path, *self.wrong) if is_an_entry else (1,)
        part = entries(tables[0].node)[self.wrong[0]] if is_an_entry else step.sides[1]
        for edited in self._edits(part, is_an_entry):
            if self._mends(replaced(step, path, edited).sides[1]):
                row, column = divmod(self.wrong[0], shape(self.left)[1])
                reason = (
                    Entries.ENTRY(edited, row + 1, column + 1)
                    if path[1:] == (*self.wrong,)
                    else Entries.DIFFERS
                )
                return replace(self._answer("refuted"), reason=reason, edits=(derived(step, edited, path),))
        return None

    def _edits(self, part: Node, is_an_entry: bool) -> Iterator[Node]:
        """What may stand for a wrong part: the right number, or a small edit of a formula."""
        expected = tidy(entries(self.left)[self.wrong[0]])
        written, value = _sampled(entries(self.right)[self.wrong[0]]), self.expected[self.wrong[0]]
        decimals = (each for each in parts(part, self.left) if isinstance(each, Number))
        if any(each.value.denominator > 1 for each in decimals) and isclose(
            written, value, rel_tol=_ROUNDING, abs_tol=_ROUNDING**2
        ):
            return
        if not (symbols(part) or symbols(expected)) and (is_an_entry or self.sides.source is None):
            yield expected
        if is_an_entry or size(part) > _SHORT:
            yield from near_edits(part, names(expected), _MOST_EDITS)

    def _mends(self, written: Node) -> bool:
        with suppress(Intractable):
            right = self.working.likewise(written)
            found = map(_sampled, entries(right))
            fits = shape(right) == shape(self.left) and all(map(_is_close, found, self.expected))
            return fits and (self._verdict(self.right), self._verdict(right)) == ("fails", "holds")
        return False


def _plain(node: Node) -> Node:
    """With a name for each rate of change and each value of a function."""
    return rewritten(node, lambda part: Name(to_text(part)) if isinstance(part, Derivative | Apply) else None)


def _sampled(node: Node) -> float:
    return sampled(_plain(node))


def _is_close(one: float, other: float) -> bool:
    return isclose(one, other, rel_tol=1e-9, abs_tol=1e-11)


_named = kept_on_node(named_matrices)


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    named, cues = _named(index), chain.cues
    if not named and not is_written_out(chain.relation or ZERO):
        return None
    in_force, lefts = InForce(index, chain, named), list[tuple[int, Node, Fact | None]]()
    for at, judgement in enumerate(judged[chain]):
        step = chain.link(at)
        is_doubted = any(each.answer.verdict == "unsupported" for each in judgement.answers)
        if judgement.status in ("holds", "unread") or is_doubted or step.operators != ("=",):
            continue
        if at == 0 and isinstance(step.sides[0], (*SYMBOLS, Derivative)) and is_quantity(step.sides[0]):
            lefts += [(at, *each) for each in in_force.formulas_for(step.sides[0])]
        elif symbols(step) & named or is_written_out(step):
            lefts.append((at, step.sides[0], None))
    if not lefts:
        return None
    stated = in_force.values(tree for at, left, _ in lefts for tree in (left, chain.link(at).sides[1]))
    head = chain.link(0).sides[0]
    stated = [each for each in stated if each.value.head != head or not is_quantity(head)]
    last = max((each.number for each in index.with_head(head, chain)), default=-1)
    since = frozenset(at for at, each in enumerate(stated) if each.fact.chain.number > last)
    premises, tried = [each.fact for each in stated], list[Sides]()
    # Numbers from an earlier section may be another example's.
    section = index.formulas[chain.formula].section
    stale = frozenset(
        at
        for at, (value, fact) in enumerate(stated)
        if index.formulas[fact.chain.formula].section < section and not symbols(value.forms[-1])
    )
    for at, left, fact in lefts:
        is_set = cues.solves or cues.approximates or bool(fact and chain.is_worded_as_definition)
        is_set = is_set or chain.statement.defines
        is_meant = cues.denies or cues.unusual or (at == 0 and is_set)
        source, departs = fact and len(premises), at == 0 and not fact and cues.departs
        tried.append(Sides(at, chain.link(at), left, source, None if is_meant else since, stale, departs))
        premises += [fact] if fact else []
    hinted = {name for hint, name in index.backgrounds[chain.formula].hints if hint == "matrix"}
    obligation = WrittenOut(
        tuple(tried), tuple(each.value for each in stated), chain.matrices | hinted, cues.supposes
    )
    return Posed(obligation, premises, 5 * STUCK_SECONDS)


CHECK = Check(_pose, after=(follows.CHECK,))
