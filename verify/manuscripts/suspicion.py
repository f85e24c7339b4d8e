"""When a step that fails is called a slip. Most are not: they define, assume, or rest on the unstated.

The evidence for a slip is a coincidence: two unlike expressions that one small edit makes equal. It is
trusted only where nothing else that authors do looks the same, such as defining a letter anew. So the edits
are few. An unstated assumption often removes a term or a factor, but seldom turns a sign or changes a number.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from math import isclose

from ..edits import moves
from ..edits.moves import Move, Site
from ..edits.neighbours import Edit, cost_of
from ..edits.omissions import Piece, gaps
from ..notation.tree import (
    Apply,
    At,
    Call,
    Derivative,
    Indexed,
    Integral,
    Law,
    Limit,
    Name,
    Node,
    Number,
    Path,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    names,
    negated,
    walk,
)
from ..steps import Outcome
from .chains import is_statistic, subject, symbols
from .difference import cancelled
from .questions import Ground, Question

_TELLING = ("sign", "coefficient", "power", "root")
# Letters are tried for one another only in a step of at most this many nodes.
_SMALL = 70
_TINY = 12
_TWO = integer(2)
_UNITS = (60, 100, 1000, 10**6)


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
    return _in_order(step, found)


def misprints(step: Relation, witness: Node) -> list[Move]:
    """Small edits of any kind, of a right side whose neighbours are the left side and `witness`.

    Brackets are not moved: that would only undo a careless spelling, or our misreading of it.
    """
    places = [site for site in moves.sites(step) if site.path[0] == 1]
    around = [part for side in (step.sides[0], witness) for part in walk(side)]
    letters = list(dict.fromkeys(part for part in around if isinstance(part, Name)))[:8]
    found = [move for site in places for move in (*moves.slips_at(site), *_restorations(site))]
    for site in places:
        others = (part for part in dict.fromkeys(around) if _is_miscopied(site.node, part, step))
        found += [Move(site, other, "symbol", "write {} for {}", (other, site.node)) for other in others]
    terms = [term for part in around if isinstance(part, Sum) for _, term in part.terms]
    lost = {"factor": letters, "term": list(dict.fromkeys(terms))[:10]}
    for gap in gaps(places, (), ()):
        if gap.kind == "factor" or isinstance(gap.site.node, Sum) or len(gap.site.path) == 1:
            found += [gap.filled(Piece(0.0, node), sign) for node in lost[gap.kind] for sign in (1, -1)]
    return _in_order(step, found)


def miscopied(step: Relation) -> list[Move]:
    """Each symbol that only the right side has, exchanged for one of the left side with its letter."""
    left, right = (
        dict.fromkeys(p for p in walk(side) if isinstance(p, Name | Indexed)) for side in step.sides
    )
    places = (site for site in moves.sites(step) if site.path[0] == 1 and site.free)
    strange = [site for site in places if site.node in right and site.node not in left]
    return [
        Move(site, other, "symbol", "write {} for {}", (other, site.node))
        for site in strange
        for other in left
        if _letter(other) == _letter(site.node)
    ]


def _letter(symbol: Node) -> str:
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


def _in_order(step: Relation, found: Iterable[Move]) -> list[Move]:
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
                if is_exponent and other == 1:
                    continue
                # To make a term zero is to drop it, which approximations do.
                if other or (value == 1 and not isinstance(parent, Product | Sum)):
                    yield rewrite(Number(other), "power" if site.in_exponent else "coefficient", 0.3)
            if is_exponent:
                yield rewrite(negated(node), "sign", 0.3)
        case Power(Call("mean", (body,)), exponent):
            yield rewrite(Call("mean", (Power(body, exponent),)), "function", -1.1)
        case Call("mean", (Power(body, exponent),)):
            yield rewrite(Power(Call("mean", (body,)), exponent), "function", -0.8)
        case Power(base, Sum(((-1, Number(value)),))) if value == 1:
            yield rewrite(base, "sign", -0.05)
        case Apply(primes=-1):
            yield rewrite(replace(node, primes=0), "power", 0.4)
        case Power(Apply(primes=0) as function, Sum(((-1, Number()),))):
            yield rewrite(replace(function, primes=-1), "power", 0.2)
    if not site.free or node == integer(1):
        return
    if not isinstance(node, Power | Number):
        yield rewrite(Power(node, _TWO), "power", 0.6 if isinstance(node, Product | Call) else 0.1)
    if isinstance(node, Name | Indexed | Apply) and isinstance(parent, Product):
        yield rewrite(Power(node, integer(-1)), "power", 0.6)
    if (
        not isinstance(parent, Product)
        and not isinstance(node, Number)
        and not (isinstance(parent, Sum) and len(parent.terms) == 1)
    ):
        factors = node.factors if isinstance(node, Product) else ((1, node),)
        yield Move(site, Product(((1, _TWO), *factors)), "coefficient", "multiply {} by 2", (node,), 0.35)
        bar = next((at for at, (sign, _) in enumerate(factors) if sign < 0), len(factors))
        halved = Product((*factors[:bar], (-1, _TWO), *factors[bar:]))
        yield Move(site, halved, "coefficient", "divide {} by 2", (node,), 0.4)


def _is_derived(question: Question, step: Relation, ground: Ground) -> bool:
    """Whether the text presents a chain's first link as following from what went before."""
    cues = question.cues
    computed = ground in ("definitions", "rearranges") and _is_computed(step.sides[0])
    follows = cues.infers or question.follows or computed
    return follows and not (cues.defines or cues.changes_case or cues.solves)


def _is_computed(node: Node) -> bool:
    """A derivative or determinant of what has a definition needs no "hence". A rate may be a law."""
    if isinstance(node, Call):
        return node.function in ("det", "tr")
    if isinstance(node, Apply):
        return node.primes > 0 and node.arguments != (Name("t"),)
    return isinstance(node, Derivative) and node.variable != Name("t")


def may_be_slip(question: Question, at: int, step: Relation, ground: Ground, outcome: Outcome) -> bool:
    cues = question.cues
    if step.operators != ("=",) or outcome.partly or cues.denies or (question.defines and at == 0):
        return False
    if ground == "earlier" or is_rounded(step, outcome):
        return False
    if at > 0:
        return True
    if ground == "derived":
        return not cues.approximates
    if ground == "steady":
        said = cues.infers or (cues.rests and not cues.supposes)
        return said and not (cues.defines or cues.approximates)
    if ground == "identity":
        return not cues.solves and not any(isinstance(side, Number) and symbols(step) for side in step.sides)
    return _is_derived(question, step, ground) and not cues.approximates


def is_rounded(step: Relation, outcome: Outcome) -> bool:
    """Whether two numbers differ by no more than rounding, as in 365/7 = 52, or by a change of units."""
    try:
        left, right = map(float, outcome.sides)
    except ValueError:
        return False
    if symbols(step) or not left or not right:
        return False
    # A whole number may be rounded to the zeros that it ends in, but 130 is not 120.
    digits = f"{abs(right):.0f}"
    unit = 10 ** (len(digits) - len(digits.rstrip("0")))
    exact = (
        step.operators == ("=",) and left.is_integer() and right.is_integer() and abs(left - right) >= unit
    )
    close = abs(left - right) < 1 and right.is_integer() and left > 2
    units = any(isclose(max(left / right, right / left), other, rel_tol=0.02) for other in _UNITS)
    return units or (not exact and (close or isclose(left, right, rel_tol=0.15)))


def is_meant(question: Question, at: int, step: Relation, edit: Edit, *, restates: bool) -> bool:
    """Whether the author may well have meant just what `edit` would undo.

    restates: the text gives the step as a copy of its premise.
    """
    cues, (left, right) = question.cues, edit.relation.sides
    if at == 0 or size(step) <= _TINY:
        left, right = cancelled(edit.relation, question.matrices).sides
    # No one writes A = A. So f(-x) = f(x) states a symmetry, and a copy with one change is a variant.
    if left == right and not restates:
        return True
    if cues.loose and edit.kind == "coefficient":
        return True
    if edit.kind == "sign":
        symmetric = _turns_an_argument(question, step, edit) or (
            cues.symmetric and is_under_a_sum(step, edit)
        )
        return symmetric or _may_be_negative(step, edit)
    if edit.kind == "power" and cues.idempotent:
        changed = (*_on_the_way(step, edit)[-1:], *_on_the_way(edit.relation, edit)[-1:])
        return any(isinstance(node, Name | Indexed) for node in changed)
    if edit.kind == "coefficient" and _is_overall(step, edit) and may_be_halved(step):
        return True
    return cues.approximates and (edit.kind not in _TELLING or _is_overall(step, edit))


def is_a_convention(step: Relation, premises: Sequence[Relation], edits: Sequence[Edit]) -> bool:
    """Whether the edits only lead from one convention, or one usual approximation, to another."""
    parts, kinds = [part for tree in (step, *premises) for part in walk(tree)], {edit.kind for edit in edits}
    laws = [part for part in parts if isinstance(part, Law)]
    # A delta function lets one letter stand for another, and may count half at the end of a range.
    if any(isinstance(part, Call) and part.function == "dirac" for part in walk(step)):
        return True
    # A derivative by an entry of a symmetric matrix may count that entry twice.
    variables = (part.variable for part in walk(step) if isinstance(part, Derivative))
    if "coefficient" in kinds and any(len(getattr(each, "indices", ())) > 1 for each in variables):
        return True
    if kinds & {"power", "root"} and any(map(_has_two_scales, laws)):
        return True
    # The square of a mean for the mean of a square is how moments are closed.
    return kinds == {"function"} and not laws


def _has_two_scales(law: Law) -> bool:
    """N(0, s) may give a variance or a deviation, and Exp(a) a rate or a mean."""
    squared = any(isinstance(part, Power) for scale in law.parameters[1:] for part in walk(scale))
    return law.name == "exponential" or (
        law.name in ("normal", "lognormal") and not squared and any(map(names, law.parameters[1:]))
    )


def _on_the_way(step: Relation, edit: Edit) -> list[Node]:
    """The nodes from the side of a step down to its edited part."""
    found: list[Node] = [step]
    for position in edit.path:
        found += children(found[-1])[position : position + 1]
    return found[1:]


def may_be_halved(step: Relation) -> bool:
    """Whether it gives the value of an integral with no limits, which may be over half of the line."""
    left, right = (
        sum(isinstance(part, Integral) and part.upper is None for part in walk(side)) for side in step.sides
    )
    return left != right


def _is_overall(step: Relation, edit: Edit) -> bool:
    """Whether it only scales a whole side."""
    return all(isinstance(node, Product | Power) for node in _on_the_way(step, edit)[:-1])


def _turns_an_argument(question: Question, step: Relation, edit: Edit) -> bool:
    """f(x - y) for f(y - x), where in some reading f is a function, and so may be even."""
    parts = (part for option in question.options for part in walk(option.relation))
    arguments = {part.arguments for part in parts if isinstance(part, Apply)}
    return any(
        (old,) in arguments and _signed(old) == {(-sign, term) for sign, term in _signed(new)}
        for old, new in zip(_on_the_way(step, edit), _on_the_way(edit.relation, edit), strict=False)
    )


def _signed(node: Node) -> set[tuple[int, Node]]:
    return set(node.terms) if isinstance(node, Sum) else {(1, node)}


def _may_be_negative(step: Relation, edit: Edit) -> bool:
    """|a| = -a fails only because symbols are taken as positive."""
    left, right = (sum(map(_loses_a_sign, walk(side))) for side in step.sides)
    return left > right and len(edit.path) <= 2


def _loses_a_sign(node: Node) -> bool:
    match node:
        case Call("abs" | "sign", _):
            return True
        case Call("sqrt", (body,)):
            return any(
                isinstance(part, Power) and part.exponent == _TWO for part in walk(body)
            ) and not isinstance(body, Sum)
    return False


def is_under_a_sum(step: Relation, edit: Edit) -> bool:
    way = _on_the_way(step, edit)[:-1]
    return any(
        is_statistic(node)
        or getattr(node, "function", "") == "acting"
        or (isinstance(node, Reduction | Integral) and node.upper is None)
        for node in way
    )
