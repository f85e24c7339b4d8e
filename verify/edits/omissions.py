"""What may have been left out of an equation, and the places where it could go back in."""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from heapq import nsmallest
from itertools import chain, combinations, product
from operator import itemgetter
from typing import Literal, NamedTuple

from ..notation.tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    children,
    factors_of,
    integer,
    names,
    negated,
    product_of,
    terms_of,
    walk,
)
from .moves import COSTS, Move, Site

_MOST_MONOMIALS = 1200
_MOST_LETTERS = 12
# Costs are on the scale of `moves.COSTS`: the longer a piece takes to write, the less likely it was lost.
_LETTER = 0.4
_EXPONENTS = {1: 0.0, 2: 0.15, -1: 0.25, 3: 0.35, 4: 0.35, -2: 0.45}
_MULTIPLIERS = {1: 0.0, 2: 0.2, 3: 0.35, 4: 0.35, 5: 0.5, 6: 0.5, 8: 0.7, 12: 0.7}
_COEFFICIENTS = _MULTIPLIERS | {-n: cost + 0.15 for n, cost in _MULTIPLIERS.items() if n not in (1, 5)}
_SHORT = 1.0
_NEW_BRACKET = 0.5
_ONE, _TWO, _PI = integer(1), integer(2), Constant("pi")


class Insertion(NamedTuple):
    surcharge: float
    node: Node
    measures: bool = False


class Gap(NamedTuple):
    """A place that may have lost one of `pieces`, as a term or as a factor."""

    site: Site
    kind: Literal["term", "factor"]
    pieces: Sequence[Insertion]
    cost: float

    def filled(self, piece: Insertion, sign: int) -> Move:
        """`sign` says whether to add or subtract, multiply or divide."""
        fill = _with_term if self.kind == "term" else _with_factor
        return fill(self.site, sign, piece.node, self.cost - COSTS[self.kind] + piece.surcharge)


def gaps(places: Sequence[Site], symbols: Sequence[str], measured: Collection[str]) -> Iterator[Gap]:
    """The `measured` symbols go only where measurements already stand: no one loses them from a formula."""
    letters = tuple(map(Name, symbols[:_MOST_LETTERS]))
    terms, factors = _pieces(letters, frozenset(measured))
    repeated = [
        Insertion(min(0.4 + 0.06 * sum(1 for _ in walk(node)), 1.2), node, _uses(node, measured))
        for node in dict.fromkeys(site.node for site in places if children(site.node))
    ]
    terms = sorted([*repeated, *terms], key=_surcharge)
    factors = sorted([*(piece for piece in repeated if not piece.measures), *factors], key=_surcharge)
    known_terms, known_factors = ([p for p in pieces if not p.measures] for pieces in (terms, factors))
    plain = [piece for piece in known_terms if isinstance(piece.node, Name | Number)]
    short = [piece for piece in known_terms if piece.surcharge <= _SHORT]
    for site in places:
        node, whole = site.node, len(site.path) == 1
        if site.in_exponent and isinstance(node, Number):
            yield from (Gap(site, kind, plain, COSTS[kind]) for kind in ("term", "factor"))
            continue
        among = not site.in_exponent and (
            len(measured) > 1 or _uses(node if whole else site.parent, measured)
        )
        if isinstance(node, Sum) or whole:
            yield Gap(site, "term", terms if among else known_terms, COSTS["term"])
        elif not isinstance(site.parent, Sum):
            # A sum of two leaves no trace when it loses a term, so any node may have been one.
            yield Gap(site, "term", short, COSTS["term"] + _NEW_BRACKET)
        if site.free and not isinstance(site.parent, Product):
            bracketed = isinstance(site.parent, Power) and site.path[-1] == 0
            cost = COSTS["factor"] + 2 * _NEW_BRACKET * bracketed
            yield Gap(site, "factor", factors if among else known_factors, cost)


def _uses(node: Node, symbols: Collection[str]) -> bool:
    return any(name in symbols for name in names(node))


def _surcharge(piece: Insertion) -> float:
    return piece.surcharge


@lru_cache(maxsize=16)
def _pieces(letters: tuple[Name, ...], measured: frozenset[str]) -> tuple[list[Insertion], list[Insertion]]:
    """The terms and the factors that any equation in these letters may lack."""
    known = [letter for letter in letters if letter.name not in measured]
    two_pi = Product(((1, _TWO), (1, _PI)))
    numbers = [Insertion(0.1 + 0.04 * n, integer(n)) for n in range(1, 13)]
    both = [Insertion(0.4, _PI), Insertion(0.6, two_pi)]
    both += [Insertion(0.7, Call("sqrt", (x,))) for x in (_TWO, _PI, two_pi, *known)]
    monomials = _monomials(letters, measured)
    # A lost factor of 2 is about as common as a wrong coefficient.
    factors = [
        Insertion(COSTS["coefficient"] - COSTS["factor"] + 3 * cost - 0.17, node)
        for cost, node, _ in numbers[1:]
    ]
    factors += both + [piece for piece in monomials if isinstance(piece.node, Name | Power)]
    for cost, node, measures in monomials:
        if cost <= _SHORT and not measures:
            factors += [Insertion(cost + 0.3, _sum(_ONE, sign, node)) for sign in (1, -1)]
            factors.append(Insertion(cost + 0.4, _sum(node, -1, _ONE)))
    for x, sign in product(known, (1, -1)):
        factors.append(Insertion(_LETTER + 0.6, _sum(x, sign, _TWO)))
        factors.append(Insertion(_LETTER + 0.6, Call("exp", (x if sign > 0 else negated(x),))))
        factors.append(Insertion(_LETTER + 0.7, Power(_sum(_ONE, sign, x), _TWO)))
    for (a, b), sign in product(combinations(known, 2), (1, -1)):
        pair, cost = _sum(a, sign, b), 2 * _LETTER + 0.2
        factors += [Insertion(cost, pair), Insertion(cost + 0.3, Power(pair, _TWO))]
        factors += [Insertion(cost + 0.2, _sum(b, -1, a))] * (sign < 0)
        factors += [Insertion(cost + 0.4, Sum(((1, a), (sign, b), (last, _ONE)))) for last in (1, -1)]
    return [*numbers, *both, *monomials], factors


def _sum(first: Node, sign: int, second: Node) -> Node:
    return Sum(((1, first), (sign, second)))


def _monomials(letters: tuple[Name, ...], measured: Collection[str]) -> list[Insertion]:
    """The cheapest products of a small number and up to three powers. No measurement divides."""
    powers = [
        [
            (
                _LETTER + cost,
                power,
                letter if abs(power) == 1 else Power(letter, integer(abs(power))),
                measures,
            )
            for power, cost in _EXPONENTS.items()
            if power > 0 or not measures
        ]
        for letter, measures in ((letter, letter.name in measured) for letter in letters)
    ]
    groups = chain(combinations(powers, 1), combinations(powers, 2), combinations(powers[:5], 3))
    bare = ((sum(part[0] for part in parts), parts) for group in groups for parts in product(*group))
    scaled = (
        (cost + more, coefficient, parts)
        for cost, parts in nsmallest(_MOST_MONOMIALS, bare, key=itemgetter(0))
        for coefficient, more in _COEFFICIENTS.items()
    )
    numbers = {n: [(n, integer(abs(n)))] * (n != 1) for n in _COEFFICIENTS}
    found = []
    for cost, coefficient, parts in sorted(scaled, key=itemgetter(0))[:_MOST_MONOMIALS]:
        signed = numbers[coefficient] + [(power, node) for _, power, node, _ in parts]
        above, below = ([(1, node) for power, node in signed if power * sign > 0] for sign in (1, -1))
        quotient = [*above, (-1, product_of(below))] if below else above
        found.append(Insertion(cost, product_of(quotient), any(part[3] for part in parts)))
    return found


def _with_term(site: Site, sign: int, piece: Node, surcharge: float) -> Move:
    terms = terms_of(site.node)
    index = 0 if sign > 0 > terms[0][0] else len(terms)
    node = Sum((*terms[:index], (sign, piece), *terms[index:]))
    wording = "add {} to {}" if sign > 0 else "subtract {} from {}"
    return Move(site, node, "term", wording, (piece, site.node), surcharge, (index,))


def _with_factor(site: Site, sign: int, piece: Node, surcharge: float) -> Move:
    factors = factors_of(site.node)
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
    return Move(site, node, "factor", wording, (site.node, piece), surcharge, focus)
