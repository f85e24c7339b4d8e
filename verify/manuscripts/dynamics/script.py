"""A manuscript's equations in plain names, with the words around them, in the order in which they count."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...model.finding.text.passages import Passage, Passages, stems, written_passages
from ...model.finding.text.prose import MATH, cue, positions_in
from ...model.reading.chains import Chain
from ...model.reading.facts import FactIndex
from ...notation.tree import Node, Relation
from .flattening import Flattener
from .systems import Flow, StatedFlow, stated_flows

_MOST_READINGS = 4
# For how many formulas a special case may last.
_RECENT = 60
_SPECIAL = cue(
    r"absen|without|neglect|ignor|special|simpl(?:est|if|icity)|no \w+|symmetric|equal|identical"
    r"|the same|units? |case\b|vanish|switch\w* off|turn\w* off"
)
_WHERE, _WITH = cue(r"(?:where|here|in which)\b"), cue(r"(?:with|for|if|when|at|subject to)\b")
# Some kinds of result need no model: those of a given matrix, function or condition.
_WITHOUT_A_MODEL = cue(
    r"eigenvalue|determinant|trace\b|saddle|stationary point|maxim|minim|optim|solv|that is"
)


@dataclass(frozen=True)
class Words:
    """A formula's sentence up to it and after it, and the sentence before. Each formula in them is a $.

    inline: the trees of the formulas within those two sentences. `own` has those of its own.
    is_introduced: the sentence before has no display.
    follows_a_case: the text before it in its section may have turned to a special case.
    """

    lead: str
    rest: str
    earlier: str
    inline: tuple[Node, ...]
    own: tuple[Node, ...]
    is_introduced: bool
    follows_a_case: bool

    @property
    def sentence(self) -> str:
        return f"{self.lead} $ {self.rest}"

    @property
    def near(self) -> str:
        return f"{self.earlier} {self.sentence}"


@dataclass(frozen=True)
class Line:
    """One relation. `written` is its likeliest reading as it stands, and `readings` are all in plain names.

    place: the number of displays before it.
    flow: the system of which it moves the variable `moves`. It is None if that system is not handled.
    members: for a family's definition, the same for its other members.
    """

    written: Relation
    readings: tuple[Relation, ...]
    words: Words
    section: int
    place: int
    is_displayed: bool
    defines: bool
    flattener: Flattener
    moves: str = ""
    flow: Flow | None = None
    members: tuple[Relation, ...] = ()

    @property
    def relation(self) -> Relation:
        return self.readings[0]

    @property
    def head(self) -> Node:
        return self.relation.sides[0]


def script_of(index: FactIndex) -> tuple[list[tuple[Chain, Line]], dict[str, Node]]:
    """The lines, and how the author spells each name that was made for them. With no use for them, none."""
    passages, spellings = written_passages(index), dict[str, Node]()
    flows = stated_flows(passages, spellings)
    if not flows and not _WITHOUT_A_MODEL.search(passages.prose.text):
        return [], {}
    moving = {chain: each for each in flows for chain in each.moved}
    firsts = [each.first for each in flows]
    found = []
    for passage in sorted(passages.all, key=_Order(passages, moving).rank):
        if (chain := passage.chain) is None or chain.relation is None or not passage.sides:
            continue
        own = moving.get(chain) or next(iter(flows[max(0, bisect_right(firsts, passage.at) - 1) :]), None)
        line = _line(passage, passages, own.flattener if own else Flattener(spellings=spellings))
        if own and chain in moving:
            line = replace(line, moves=own.moved[chain], flow=own.flow)
        found.append((chain, line))
    return found, spellings


class _Order:
    """What explains a display, as "where b = ..." does, comes before it, and before all of its system."""

    def __init__(self, passages: Passages, moving: Mapping[Chain, StatedFlow]) -> None:
        self._passages, self._moving = passages, moving
        self._firsts = {chain.formula: flow.first for chain, flow in moving.items()}
        self._stems: defaultdict[int, set[str]] = defaultdict(set)
        for each in passages.all:
            self._stems[each.at].update(letter for side in each.sides for letter in stems(side))

    def rank(self, passage: Passage) -> tuple[float, int]:
        prose, at = self._passages.prose, passage.at
        sentence = prose.sentence(at, before=int(prose.lead(at).lstrip().startswith("Here")))
        shown = [
            each for each in positions_in(sentence) if each < at and self._passages.formulas[each].display
        ]
        if not (shown and passage.sides) or passage.chain in self._moving:
            return at, 0
        between = prose.stretch(shown[-1] + 1, at)
        if passage.is_displayed:
            explains = _WHERE.search(between) and stems(passage.sides[0]) <= self._stems[shown[-1]]
        else:
            explains = _WHERE.search(between) or _WITH.search(between)
        return (self._firsts.get(shown[-1], shown[-1]) - 0.5, -at) if explains else (at, 0)


def _line(passage: Passage, passages: Passages, flattener: Flattener) -> Line:
    chain, prose, at = passage.chain, passages.prose, passage.at
    assert chain is not None and chain.relation is not None
    every = dict.fromkeys([passage.tree, *(each.tree for each in chain.relations[:_MOST_READINGS])])
    trees = [tree for tree in every if isinstance(tree, Relation) and len(tree.sides) == len(passage.sides)]
    readings = [flattener.kept(Flattener.written_out, tree) for tree in trees]
    sentence, both, lead = prose.sentence(at), prose.sentence(at, before=1), prose.lead(at)

    def inline(text: str) -> tuple[Node, ...]:
        found = (passages.inline(each) for each in positions_in(text) if each != at)
        return tuple(flattener.kept(Flattener.flat, tree) for tree in found if tree is not None)

    texts = lead, sentence[len(lead) :].removeprefix(f"MATH{at}"), both[: len(both) - len(sentence)]
    formulas = passages.formulas
    is_introduced = not any(formulas[each].display for each in positions_in(texts[-1]))
    recent = (
        each for each in range(max(0, at - _RECENT), at + 1) if formulas[each].section == formulas[at].section
    )
    follows_a_case = bool(_SPECIAL.search(prose.stretch(next(recent), at)))
    lead, rest, earlier = (re.sub(MATH, "$", text).strip() for text in texts)
    return Line(
        written=chain.relation,
        readings=tuple(dict.fromkeys(each[0] for each in readings)),
        words=Words(lead, rest, earlier, inline(both), inline(sentence), is_introduced, follows_a_case),
        section=passages.formulas[at].section,
        place=chain.place,
        is_displayed=chain.displayed,
        defines=chain.is_worded_as_definition,
        flattener=flattener,
        members=tuple(readings[0][1:]),
    )
