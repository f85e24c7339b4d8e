"""Equations one edit away from a given one: its mutants, and the candidates for its repair."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import chain

from ..notation.printing import MARK_END, MARK_START, NO_SYMBOLS, Highlight, to_latex, to_text
from ..notation.tree import Name, Node, Path, Relation, Sum, children, names, replaced
from . import moves
from .equivalence import Fingerprints
from .moves import COSTS, Kind, Move

MAX_EDITS = 4000
_QUOTED = 48
# A lone name on one side is usually what is measured, and the mistake is on the other side.
_LONE_SIDE = 1.0
# Other things equal, the right side is the result.
_LEFT_SIDE = 0.005


@dataclass(frozen=True)
class Edit:
    """An edited equation. `path` leads through `children` to the changed part; a lower `cost` is simpler.

    `quoted` holds the parts of the equation that `change` names, such as the term that is dropped.
    """

    relation: Relation
    kind: Kind
    change: str
    path: Path
    cost: float
    quoted: tuple[str, ...] = ()


def derived(relation: Relation, node: Node, path: Path = (1,)) -> Edit:
    """The equation with a computed expression in place of its right side, or of the part at `path`."""
    return Edit(replaced(relation, path, node), "derived", "the derived expression", path, COSTS["derived"])


def slips(relation: Relation, symbols: Sequence[str]) -> list[Edit]:
    """Every single slip, simplest first. Only those `symbols` that occur are written for one another.

    Slips that are algebraically one equation count once, and those that leave it as it was not at all.
    Of more than MAX_EDITS, an evenly spaced share is kept.
    """
    present = [name for name in names(relation) if name in symbols]
    candidates = _slips(relation, moves.sites(relation), present)
    return realised(relation, candidates[:: len(candidates) // MAX_EDITS + 1])


def alterations(
    relation: Relation, places: Sequence[moves.Site], symbols: Sequence[str], measured: Collection[str]
) -> list[Move]:
    """The slips and what undoes them, apart from `omissions`. Any of `symbols` may be brought in."""
    found = [*_slips(relation, places, symbols), *chain.from_iterable(map(moves.restorations_at, places))]
    return [
        move
        for move in found
        if not (move.site.in_exponent and isinstance(move.node, Name) and move.node.name in measured)
    ]


def marked(edit: Edit, symbols: Mapping[str, str] = NO_SYMBOLS) -> tuple[str, tuple[int, int], str, str]:
    """The edited equation as text, the span of the change, its LaTeX, and that with the change boxed."""
    text, latex = to_text(edit.relation), to_latex(edit.relation, symbols)
    if not edit.path:
        return text, (0, len(text)), latex, rf"\boxed{{{latex}}}"
    parent = edit.relation
    for index in edit.path[:-1]:
        parent = children(parent)[index]
    # A copy, because the same node may also stand elsewhere in the equation.
    node = copy(children(parent)[edit.path[-1]])
    relation = replaced(edit.relation, edit.path, node)
    mark = Highlight(node, signed=edit.kind in ("sign", "term") and isinstance(parent, Sum))
    fenced = to_text(relation, mark=mark)
    span = fenced.index(MARK_START), fenced.index(MARK_END) - 1
    return text, span, latex, to_latex(relation, symbols, mark=mark)


def _slips(relation: Relation, places: Sequence[moves.Site], symbols: Sequence[str]) -> list[Move]:
    present = [name for name in names(relation) if name in symbols]
    found = chain(
        chain.from_iterable(map(moves.slips_at, places)),
        moves.substitutions(places, symbols),
        moves.exchanges(relation, places, present),
    )
    return sorted(found, key=cost_of)


def cost_of(move: Move) -> float:
    return COSTS[move.kind] + move.surcharge + place_cost(move.site)


def place_cost(site: moves.Site) -> float:
    lone = isinstance(site.parent, Relation) and isinstance(site.node, Name)
    return _LONE_SIDE * lone + _LEFT_SIDE * (site.path[:1] == (0,))


def realised(relation: Relation, candidates: Iterable[Move]) -> list[Edit]:
    """The equations that `candidates` give. Of those that are algebraically one, the first stands."""
    fingerprint = Fingerprints().of
    seen = {None, fingerprint(relation)}
    texts: dict[int, tuple[Node, str]] = {}

    def quote(node: Node) -> str:
        if id(node) not in texts:
            text = to_text(node)
            texts[id(node)] = node, text if len(text) <= _QUOTED else text[: _QUOTED - 3] + "..."
        return texts[id(node)][1]

    edits = []
    for move in candidates:
        site = move.site
        edited = replaced(relation, site.path, move.node)
        if (key := fingerprint(edited)) in seen:
            continue
        seen.add(key)
        quoted = tuple(map(quote, move.quoted))
        # Two quotations that are both cut short would read the same.
        wording = move.wording.removesuffix(" in {}") if quoted[0].endswith("...") else move.wording
        change = wording.format(*quoted)
        if site.parent and not children(site.node) and not isinstance(site.parent, Relation):
            change += f" in {quote(site.parent)}"
        edits.append(Edit(edited, move.kind, change, site.path + move.focus, cost_of(move), quoted))
        if len(edits) == MAX_EDITS:
            break
    return sorted(edits, key=lambda edit: edit.cost)
