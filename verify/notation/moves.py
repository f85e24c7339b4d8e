"""The local changes behind `edits`: the slips that people make, and the additions that undo them."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import Any, Literal, NamedTuple

from .tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Path,
    Power,
    Product,
    Relation,
    Sum,
    children,
    integer,
    negated,
    product_of,
    sum_of,
    walk,
    with_children,
)

Kind = Literal["sign", "power", "coefficient", "root", "symbol", "factor", "term"]

# The order in which a reader would suspect them.
COSTS: dict[Kind, float] = {
    "sign": 1.0,
    "power": 2.0,
    "coefficient": 2.2,
    "root": 2.5,
    "symbol": 3.0,
    "factor": 3.2,
    "term": 3.4,
}
_ADDING = 0.5
_PER_NODE = 0.3
_SMALL = 16
_SIGN_IS_PLAIN = ("sqrt", "log", "ln", "log2", "log10", "abs", "min", "max", "binomial", "factorial")
_ZERO, _ONE, _TWO, _PI = integer(0), integer(1), integer(2), Constant("pi")


class Site(NamedTuple):
    """A place in an equation. `free` is false where scaling or raising the node changes no solution."""

    path: Path
    node: Any
    parent: Any
    in_exponent: bool = False
    free: bool = True


class Move(NamedTuple):
    """Put `node` at a site. `focus` leads from it to the changed part; `wording` takes `quoted`."""

    site: Site
    node: Any
    kind: Kind
    wording: str
    quoted: tuple[Node, ...]
    surcharge: float = 0.0
    focus: Path = ()


def sites(relation: Relation) -> list[Site]:
    found: list[Site] = []

    def visit(site: Site) -> None:
        found.append(site)
        for index, child in enumerate(children(site.node)):
            raised = site.in_exponent or (isinstance(site.node, Power) and index == 1)
            visit(Site((*site.path, index), child, site.node, raised))

    for index, side in enumerate(relation.sides):
        if side != _ZERO:
            visit(Site((index,), side, relation, free=_ZERO not in relation.sides))
    return found


def size(node: Node) -> int:
    return sum(1 for _ in walk(node))


def _rewrite(site: Site, node: Node, kind: Kind, surcharge: float = 0.0) -> Move:
    return Move(site, node, kind, "write {} for {}", (node, site.node), surcharge)


def slips_at(site: Site) -> Iterator[Move]:
    yield from _signs(site)
    match site.node:
        case Sum(terms) if len(terms) > 1:
            for index, (_, term) in enumerate(terms):
                rest = sum_of(terms[:index] + terms[index + 1 :])
                yield Move(site, rest, "term", "drop the term {} from {}", (term, site.node))
        case Product(factors):
            for index, (_, factor) in enumerate(factors):
                rest = product_of(factors[:index] + factors[index + 1 :])
                kind = "coefficient" if isinstance(factor, Number) else "factor"
                if site.free or kind == "factor":
                    yield Move(site, rest, kind, "drop the factor {} from {}", (factor, site.node))
        case Power(base, Number(value)) if site.free:
            for other in sorted(_nearby(value) | ({6 - value} if value in (2, 4) else set())):
                yield _rewrite(site, base if other == 1 else Power(base, Number(other)), "power")
        case Call("sqrt", (argument,)):
            yield Move(site, argument, "root", "drop the root from {}", (site.node,))
        case Number(value) if not (isinstance(site.parent, Power) and site.path[-1] == 1):
            # A factor that becomes 1 is a dropped factor.
            for other in sorted(_nearby(value) - ({1} if isinstance(site.parent, Product) else set())):
                yield _rewrite(site, Number(other), "power" if site.in_exponent else "coefficient")


def _nearby(value: Fraction) -> set[Fraction]:
    small = value.denominator == 1 and value <= _SMALL
    return {other for other in ((value - 1, value + 1) if small else (value / 2, value * 2)) if other > 0}


def _signs(site: Site) -> Iterator[Move]:
    node, parent, wording = site.node, site.parent, "flip the sign of {}"
    if isinstance(node, Sum):
        terms = node.terms
        for index, (sign, term) in enumerate(terms if len(terms) > 1 else ()):
            flipped = Sum((*terms[:index], (-sign, term), *terms[index + 1 :]))
            yield Move(site, flipped, "sign", wording + " in {}", (term, node), focus=(index,))
        # Of the brackets whose flips are one function, the shortest is the likeliest.
        flipped = sum_of((-sign, term) for sign, term in terms)
        yield Move(site, flipped, "sign", wording, (node,), 0.01 * min(len(terms) - 1, 9))
    elif (
        isinstance(parent, Relation)
        or (isinstance(parent, Call) and parent.function not in _SIGN_IS_PLAIN)
        or (isinstance(parent, Power) and site.path[-1] == 1 and not isinstance(node, Number))
    ):
        yield Move(site, negated(node), "sign", wording, (node,), 0.1)


def substitutions(places: Sequence[Site], symbols: Sequence[str]) -> Iterator[Move]:
    """One of the symbols written for another, in one place."""
    others = [Name(symbol) for symbol in symbols]
    for site in places:
        if isinstance(site.node, Name) and site.node.name in symbols:
            yield from (_rewrite(site, other, "symbol") for other in others if other != site.node)


def exchanges(relation: Relation, places: Sequence[Site], symbols: Sequence[str]) -> Iterator[Move]:
    """Two symbols exchanged throughout."""
    by_path = {site.path: site for site in places} | {(): Site((), relation, None)}
    for pair in combinations(map(Name, symbols), 2):
        paths = [site.path for site in places if isinstance(site.node, Name) and site.node in pair]
        site = by_path[max((path for path in by_path if _leads_to_all(path, paths)), key=len)]
        yield Move(site, _exchanged(site.node, *pair), "symbol", "exchange {} and {}", pair, 0.1)


def _leads_to_all(prefix: Path, paths: Sequence[Path]) -> bool:
    return paths[0][: len(prefix)] == prefix == paths[-1][: len(prefix)]


def _exchanged(node: Any, first: Name, second: Name) -> Any:
    if isinstance(node, Name):
        return second if node == first else first if node == second else node
    old = children(node)
    new = [_exchanged(child, first, second) for child in old]
    return node if all(a is b for a, b in zip(old, new, strict=True)) else with_children(node, new)


def restorations_at(site: Site) -> Iterator[Move]:
    """What undoes a lost sign, power or root."""
    node = site.node
    if not site.free:
        return
    if not isinstance(node, Sum) and not isinstance(site.parent, Sum | Product):
        yield Move(site, negated(node), "sign", "flip the sign of {}", (node,), 0.2)
    if node == _ONE:
        return
    yield Move(site, Call("sqrt", (node,)), "root", "take the root of {}", (node,))
    match node:
        case Power(base, Number(value)):
            for other in (value + 2, value - 2, value * 2):
                if other > 0:
                    yield _rewrite(site, base if other == 1 else Power(base, Number(other)), "power", 0.1)
        case Call("sqrt", (Product(factors),)):
            for index in range(1, len(factors)):
                root = Call("sqrt", (product_of(factors[:index]),))
                yield _rewrite(site, Product(((1, root), *factors[index:])), "root", _ADDING)
        case Call("sqrt") | Power():
            pass
        case _:
            for power in (2, 3, 4):
                extra = 0.1 * (power - 2) + 0.3 * isinstance(node, Number | Product)
                yield _rewrite(site, Power(node, integer(power)), "power", extra)
    if isinstance(node, Product):
        yield from _partial_roots(site)


def _partial_roots(site: Site) -> Iterator[Move]:
    factors = site.node.factors
    for start in range(len(factors)):
        for stop in range(start + 2, min(start + 4, len(factors)) + 1):
            sign = factors[start][0]
            part = product_of((sign * own, factor) for own, factor in factors[start:stop])
            node = product_of((*factors[:start], (sign, Call("sqrt", (part,))), *factors[stop:]))
            if isinstance(node, Product):
                yield Move(site, node, "root", "take the root of {}", (part,), _ADDING, (start,))


def additions(places: Sequence[Site], symbols: Sequence[str]) -> Iterator[Move]:
    """A factor or a term put in, cheapest first. Lazy, since there are more than anyone can try."""
    offers: list[tuple[float, Kind, Node]] = []
    for surcharge, piece in _pieces(places, symbols):
        offers.append((surcharge, "coefficient" if isinstance(piece, Number) else "factor", piece))
        offers.append((surcharge + _ADDING, "term", piece))
    scalable = [site for site in places if site.free and not isinstance(site.parent, Product)]
    sums = [site for site in places if isinstance(site.node, Sum)]
    # A sum of two leaves no trace when it loses a term, so any node may have been one.
    others = [site for site in places if not isinstance(site.node, Sum) and not isinstance(site.parent, Sum)]
    rounds = [(cost, kind, piece, sums if kind == "term" else scalable) for cost, kind, piece in offers]
    rounds += [(cost + _ADDING, kind, piece, others) for cost, kind, piece in offers if kind == "term"]
    for surcharge, kind, piece, where in sorted(rounds, key=lambda offer: offer[0] + COSTS[offer[1]]):
        for site in where:
            if site.in_exponent and isinstance(site.node, Number) and not isinstance(piece, Name | Number):
                continue
            for sign in (1, -1):
                if kind == "term":
                    yield _add_term(site, sign, piece, surcharge)
                else:
                    yield _add_factor(site, sign, piece, kind, surcharge)


def _pieces(places: Sequence[Site], symbols: Sequence[str]) -> list[tuple[float, Node]]:
    """What may have been left out, each with a surcharge for how unlikely it is."""
    letters = [Name(symbol) for symbol in symbols]
    two_pi = Product(((1, _TWO), (1, _PI)))
    constants = [_PI, two_pi, *(Call("sqrt", (x,)) for x in (_TWO, _PI, two_pi))]
    elsewhere = list(dict.fromkeys(site.node for site in places if children(site.node)))
    squares = [Power(x, _TWO) for x in letters]
    common = [*squares, *(Sum(((1, _ONE), (sign, x))) for x in letters for sign in (1, -1))]
    common += [Product(((1, _TWO), (1, x))) for x in letters]
    rare = [Power(x, integer(power)) for x in letters for power in (3, 4)]
    rare += [Sum(((1, x), (-1, _ONE))) for x in (*letters, *squares)]
    rare += [Sum(((1, _ONE), (-1, x))) for x in squares]
    rare += [Power(_TWO, x) for x in letters]
    for a, b in combinations(letters, 2):
        rare += [Sum(((1, a), (1, b))), Sum(((1, a), (-1, b)))]
    monomials = [*letters, *(x for x in elsewhere if isinstance(x, Power))][:20]
    pairs = [Product(((1, a), (1, b))) for a, b in combinations(monomials, 2)]
    groups = [(-0.3, constants), (-0.3, elsewhere), (0.0, common), (0.3, pairs), (0.4, rare)]
    pieces: dict[Node, float] = {integer(n): 0.2 + 0.03 * n for n in (1, 2, 3, 4, 5, 6, 8, 12)}
    pieces |= dict.fromkeys(letters, _ADDING)
    for discount, group in groups:
        for piece in group:
            pieces.setdefault(piece, _ADDING + _PER_NODE * min(size(piece), 4 + size(piece) / 8) + discount)
    return [(surcharge, piece) for piece, surcharge in pieces.items()]


def _add_term(site: Site, sign: int, piece: Node, surcharge: float) -> Move:
    terms = site.node.terms if isinstance(site.node, Sum) else ((1, site.node),)
    index = 0 if sign > 0 > terms[0][0] else len(terms)
    node = Sum((*terms[:index], (sign, piece), *terms[index:]))
    wording = "add {} to {}" if sign > 0 else "subtract {} from {}"
    return Move(site, node, "term", wording, (piece, site.node), surcharge, (index,))


def _add_factor(site: Site, sign: int, piece: Node, kind: Kind, surcharge: float) -> Move:
    factors = site.node.factors if isinstance(site.node, Product) else ((1, site.node),)
    index = len(factors)
    if sign > 0:
        divisor = next((at for at, (own, _) in enumerate(factors) if own < 0), index)
        index = 0 if isinstance(piece, Number) else divisor
    before, after = factors[:index], factors[index:]
    if sign > 0 and before == ((1, _ONE),):
        before = ()
    node = product_of((*before, (sign, piece), *after))
    wording = "multiply {} by {}" if sign > 0 else "divide {} by {}"
    focus = (len(before),) if before or after else ()
    return Move(site, node, kind, wording, (site.node, piece), surcharge, focus)
