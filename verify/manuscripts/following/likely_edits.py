"""The edits that would show a failed step to be a slip. Most failures define, assume or rest on the unstated.

The evidence for a slip is a coincidence: two unlike expressions that one small edit makes equal. It is
trusted only where nothing else that authors do looks the same, such as defining a letter anew. So the edits
are few. An unstated assumption often removes a term or a factor, but seldom turns a sign or changes a number.
"""

from collections.abc import Collection, Iterable, Sequence

from ...edits import moves
from ...edits.moves import Move
from ...edits.neighbours import cost_of
from ...edits.omissions import Insertion, gaps
from ...edits.restorations import common_restorations, of_matrices
from ...model.reading.chains import is_statistic, subject, symbols
from ...model.reading.prose.cues import Cues
from ...notation.tree import (
    Apply,
    At,
    Call,
    Indexed,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Path,
    Reduction,
    Relation,
    Sum,
    names,
    walk,
)
from ...steps.structure.cancelling import cancelled

TELLING = ("sign", "coefficient", "power", "root")
# Letters are tried for one another only in a step of at most this many nodes.
_SMALL = 70
# Up to this many nodes, a later link of a chain may be a statement of its own.
TINY = 12
# From so many nodes on, a side is not rewritten and varied in one breath.
_LONG = 16


def size(step: Node) -> int:
    return sum(1 for _ in walk(step))


def takes_work(step: Relation, equations: Sequence[Relation], cues: Cues) -> bool:
    """Whether a step combines equations, or is more than a new form of the value that one gives.

    An author may vary a formula on purpose. What takes work is not one edit from the truth by design, so a
    loose word does not excuse it. An equation with a number for its right side may still be one to solve.
    """
    left, right = step.sides
    if cues.solves and not symbols(right):
        return False
    is_reworked = any(
        each.sides[0] != left or (size(right) >= _LONG and not _is_a_copy(each.sides[-1], right))
        for each in equations
    )
    return len(equations) > 1 or (is_reworked and not cues.defines)


def _is_a_copy(value: Node, claim: Node) -> bool:
    """Whether they differ in one small place only."""
    return size(cancelled(Relation((value, claim), ("=",)), frozenset(), within=True)) <= TINY


def may_depart(step: Relation, cues: Cues) -> bool:
    """Whether its own sentence may open another case. For a long formula, it has to say so outright."""
    return cues.departs and (cues.supposes or size(step.sides[1]) < _LONG)


def outlasts_its_case(premise: Relation, among: Sequence[Relation]) -> bool:
    """Whether it is a formula that is one of several premises, which would hardly fit by chance."""
    right = premise.sides[-1]
    return len(among) > 1 and bool(symbols(right)) and subject(right) is None


def likely_slips(
    step: Relation, *, letters: Sequence[str], left: bool = True, matrices: Collection[str] = ()
) -> list[Move]:
    """The edits that would be telling, simplest first. Unless `left`, only those of the right side."""
    places = [site for site in moves.sites(step) if left or site.path[0] == 1]
    found = [move for site in places for move in moves.slips_at(site) if move.kind in TELLING]
    found += [move for site in places for move in common_restorations(site)]
    found += of_matrices(places, matrices) if matrices else ()
    if letters and size(step) <= _SMALL:
        used = dict.fromkeys(part.name for part in walk(step) if isinstance(part, Name))
        found += moves.substitutions(places, [name for name in letters if name in used][:6])
    return in_order(step, found)


def misprints(step: Relation, witness: Node) -> list[Move]:
    """Small edits of any kind, of a right side whose neighbours are the left side and `witness`.

    Brackets are not moved: that would only undo a careless spelling, or our misreading of it.
    """
    places = [site for site in moves.sites(step) if site.path[0] == 1]
    around = [part for side in (step.sides[0], witness) for part in walk(side)]
    letters = list(dict.fromkeys(part for part in around if isinstance(part, Name)))[:8]
    found = [move for site in places for move in (*moves.slips_at(site), *common_restorations(site))]
    for site in places:
        others = (part for part in dict.fromkeys(around) if _is_miscopied(site.node, part, step))
        found += [moves.rewrite(site, other, "symbol") for other in others]
    terms = [term for part in around if isinstance(part, Sum) for _, term in part.terms]
    lost = {"factor": letters, "term": list(dict.fromkeys(terms))[:10]}
    for gap in gaps(places, (), ()):
        if gap.kind == "factor" or isinstance(gap.site.node, Sum) or len(gap.site.path) == 1:
            found += [gap.filled(Insertion(0.0, node), sign) for node in lost[gap.kind] for sign in (1, -1)]
    return in_order(step, found)


def miscopied(step: Relation) -> list[Move]:
    """Each symbol that only the right side has, exchanged for one of the left side with its letter."""
    left, right = (
        dict.fromkeys(p for p in walk(side) if isinstance(p, Name | Indexed)) for side in step.sides
    )
    places = (site for site in moves.sites(step) if site.path[0] == 1 and site.free)
    strange = [site for site in places if site.node in right and site.node not in left]
    return [
        moves.rewrite(site, other, "symbol")
        for site in strange
        for other in left
        if letter_of(other) == letter_of(site.node)
    ]


def letter_of(symbol: Node) -> str:
    return (subject(symbol) or "").partition("_")[0]


def _is_miscopied(written: Node, other: Node, step: Relation) -> bool:
    """A letter that only the right side has, in every place where another stood, is a new name for it."""
    if type(written) is not type(other) or written == other:
        return False
    match written, other:
        case Name(name), Name(meant):
            return name in names(step.sides[0]) or meant in names(step.sides[1])
        case (Indexed(name), Indexed(meant)) | (Apply(name), Apply(meant)) | (Call(name), Call(meant)):
            return name == meant and size(other) < 10
    return isinstance(written, Number)


def in_order(step: Relation, found: Iterable[Move]) -> list[Move]:
    """Simplest first, but those within an integral or an average last, since each is dear to try."""
    integrals = [
        site.path for site in moves.sites(step) if isinstance(site.node, Integral) or is_statistic(site.node)
    ]

    def is_dear(path: Path) -> bool:
        return any(path[: len(outer)] == outer != path for outer in integrals)

    return sorted(found, key=lambda move: (is_dear(move.site.path), cost_of(move)))


def dropped_terms(step: Relation) -> list[Move]:
    """Leaving out a term that may be zero without a word, such as an average or an integral."""
    drops = (move for site in moves.sites(step) for move in moves.slips_at(site) if move.kind == "term")
    vanishes = Reduction | Integral | Apply | At | Limit
    return [
        move
        for move in drops
        if any(isinstance(p, vanishes) or is_statistic(p) for p in walk(move.quoted[0]))
    ]
