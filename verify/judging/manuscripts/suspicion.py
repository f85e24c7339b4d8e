"""When a step that fails is called a slip. Most are not: they define, assume, or rest on the unstated.

The evidence for a slip is a coincidence: two unlike expressions that one small edit makes equal. It is
trusted only where nothing else that authors do looks the same, such as defining a letter anew. So the edits
are few. An unstated assumption often removes a term or a factor, but seldom turns a sign or changes a number.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from ...notation.tree import (
    Apply,
    At,
    Indexed,
    Integral,
    Limit,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    integer,
    negated,
    walk,
)
from ...slips.edits import moves
from ...slips.edits.moves import Move, Site
from ...slips.edits.neighbours import cost_of
from ..steps import Outcome
from .chains import is_statistic, symbols
from .questions import Ground, Question

_TELLING = ("sign", "coefficient", "power", "root")
# Letters are tried for one another only in a step of at most this many nodes.
_SMALL = 70
_TWO = integer(2)


def size(step: Node) -> int:
    return sum(1 for _ in walk(step))


def likely_slips(step: Relation, *, letters: Sequence[str], left: bool = True) -> list[Move]:
    """The edits that would be telling, simplest first. Unless `left`, only those of the right side."""
    places = [site for site in moves.sites(step) if left or site.path[0] == 1]
    found = [move for site in places for move in moves.slips_at(site) if move.kind in _TELLING]
    found += [move for site in places for move in _restorations(site)]
    if letters and size(step) <= _SMALL:
        used = dict.fromkeys(part.name for part in walk(step) if isinstance(part, Name))
        found += moves.substitutions(places, [name for name in letters if name in used][:6])
    return sorted(found, key=cost_of)


def dropped_terms(step: Relation) -> list[Move]:
    """Leaving out a term that may be zero without a word, such as an average or an integral."""
    drops = (move for site in moves.sites(step) for move in moves.slips_at(site) if move.kind == "term")
    vanishes = Reduction | Integral | Apply | At | Limit
    return [
        move
        for move in drops
        if any(isinstance(p, vanishes) or is_statistic(p) for p in walk(move.quoted[0]))
    ]


def _restorations(site: Site) -> Iterator[Move]:
    """What puts back a lost square, inverse, factor of 2 or sign."""
    node, parent = site.node, site.parent

    def rewrite(new: Node, kind: moves.Kind, surcharge: float = 0.1) -> Move:
        return Move(site, new, kind, "write {} for {}", (new, node), surcharge)

    is_exponent = isinstance(parent, Power) and site.path[-1] == 1
    match node:
        case Number(value):
            others = {value * 2, value / 2, value + 2, value - 2, value - 1, *map(Fraction, (1, 2, 4))} - {
                value
            }
            for other in sorted(
                other for other in others if other >= 0 and other.denominator <= value.denominator
            ):
                if other or (value == 1 and not isinstance(parent, Product)):
                    yield rewrite(Number(other), "power" if site.in_exponent else "coefficient", 0.3)
            if is_exponent:
                yield rewrite(negated(node), "sign", 0.3)
        case Apply(primes=-1):
            yield rewrite(replace(node, primes=0), "power", 0.4)
        case Power(Apply(primes=0) as function, Sum(((-1, Number()),))):
            yield rewrite(replace(function, primes=-1), "power", 0.2)
    if not site.free or node == integer(1):
        return
    if not isinstance(node, Power | Number):
        yield rewrite(Power(node, _TWO), "power", 0.4 if isinstance(node, Product) else 0.1)
    if isinstance(node, Name | Indexed | Apply) and isinstance(parent, Product):
        yield rewrite(Power(node, integer(-1)), "power", 0.6)
    if (
        not isinstance(parent, Product)
        and not isinstance(node, Number)
        and not (isinstance(parent, Sum) and len(parent.terms) == 1)
    ):
        factors = node.factors if isinstance(node, Product) else ((1, node),)
        yield Move(site, Product(((1, _TWO), *factors)), "coefficient", "multiply {} by 2", (node,), 0.35)
        yield Move(site, Product((*factors, (-1, _TWO))), "coefficient", "divide {} by 2", (node,), 0.4)


def _is_derived(question: Question) -> bool:
    """Whether the text presents a chain's first link as following from what went before."""
    cues = question.cues
    return (cues.infers or question.follows) and not (cues.defines or cues.changes_case or cues.solves)


def may_be_slip(question: Question, at: int, step: Relation, ground: Ground, outcome: Outcome) -> bool:
    cues = question.cues
    if step.operators != ("=",) or outcome.partly or cues.denies or (question.defines and at == 0):
        return False
    if at > 0:
        return True
    if ground == "identity":
        return not cues.solves and not any(isinstance(side, Number) and symbols(step) for side in step.sides)
    return _is_derived(question) and not cues.approximates


def is_beyond_rescue(question: Question, at: int, step: Relation, outcome: Outcome) -> bool:
    """Whether nothing unstated could make it true, as when both sides are numbers."""
    sound = outcome.verdict == "fails" and not outcome.opaque and not symbols(step)
    return sound and may_be_slip(question, at, step, "identity", outcome) and not question.cues.approximates
