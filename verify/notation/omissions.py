"""What may have been left out of an equation, and the places where it could go back in."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import Literal, NamedTuple

from .moves import COSTS, Move, Site
from .tree import (
    Call,
    Constant,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    children,
    integer,
    names,
    product_of,
    walk,
)

MOST_PIECES = 1500
_MOST_LETTERS = 12
# Costs are on the scale of `moves.COSTS`: the longer a piece takes to write, the less likely it was lost.
_LETTER = 0.4
_EXPONENTS = {1: 0.0, 2: 0.15, -1: 0.25, 3: 0.35, 4: 0.35, -2: 0.45}
_COEFFICIENTS = {
    1: 0.0,
    2: 0.2,
    3: 0.35,
    4: 0.35,
    -2: 0.35,
    5: 0.5,
    6: 0.5,
    -3: 0.6,
    -4: 0.6,
    8: 0.7,
    12: 0.7,
}
_DEAREST_FACTOR = 1.5
_NEW_BRACKET = 0.5
_ONE, _TWO, _PI = integer(1), integer(2), Constant("pi")


class Piece(NamedTuple):
    surcharge: float
    node: Node


class Gap(NamedTuple):
    """A place that may have lost one of `pieces`, as a term or as a factor."""

    site: Site
    kind: Literal["term", "factor"]
    pieces: Sequence[Piece]
    cost: float

    def filled(self, piece: Piece, sign: int) -> Move:
        """`sign` says whether to add or subtract, multiply or divide."""
        fill = _with_term if self.kind == "term" else _with_factor
        return fill(self.site, sign, piece.node, self.cost - COSTS[self.kind] + piece.surcharge)


def gaps(places: Sequence[Site], symbols: Sequence[str], measured: Collection[str]) -> Iterator[Gap]:
    """The `measured` symbols go only where measurements already stand: no one loses them from a formula."""
    terms, factors = _pieces(places, symbols)
    known_terms, known_factors = (
        [piece for piece in pieces if not _uses(piece.node, measured)] for pieces in (terms, factors)
    )
    plain = [piece for piece in known_terms if isinstance(piece.node, Name | Number)]
    short = [piece for piece in known_terms if piece.surcharge <= _DEAREST_FACTOR - _NEW_BRACKET]
    linear = [
        piece for piece in factors if isinstance(piece.node, Name | Power) or not _uses(piece.node, measured)
    ]
    several = len(measured) > 1
    for site in places:
        node, whole = site.node, len(site.path) == 1
        if site.in_exponent and isinstance(node, Number):
            yield from (Gap(site, kind, plain, COSTS[kind]) for kind in ("term", "factor"))
            continue
        among = not site.in_exponent and (several or _uses(node if whole else site.parent, measured))
        if isinstance(node, Sum) or whole:
            yield Gap(site, "term", terms if among else known_terms, COSTS["term"])
        elif not isinstance(site.parent, Sum):
            # A sum of two leaves no trace when it loses a term, so any node may have been one.
            yield Gap(site, "term", short, COSTS["term"] + _NEW_BRACKET)
        if site.free and not isinstance(site.parent, Product):
            yield Gap(site, "factor", linear if among else known_factors, COSTS["factor"])


def _uses(node: Node, symbols: Collection[str]) -> bool:
    return any(name in symbols for name in names(node))


def _pieces(places: Sequence[Site], symbols: Sequence[str]) -> tuple[list[Piece], list[Piece]]:
    """The terms and the factors that may be missing, cheapest first."""
    letters = [Name(symbol) for symbol in symbols[:_MOST_LETTERS]]
    two_pi = Product(((1, _TWO), (1, _PI)))
    both: dict[Node, float] = {integer(n): 0.1 + 0.04 * n for n in range(1, 13)}
    both |= {_PI: 0.4, two_pi: 0.6} | {Call("sqrt", (x,)): 0.6 for x in (_TWO, _PI, two_pi)}
    both |= {Call("sqrt", (x,)): _LETTER + 0.35 for x in letters}
    for site in places:
        if children(site.node):
            both.setdefault(site.node, min(0.4 + 0.06 * sum(1 for _ in walk(site.node)), 1.2))
    monomials = _monomials(tuple(letters))
    factors = {node: cost for cost, node in monomials if not isinstance(node, Product)} | both
    del factors[_ONE]
    small = [piece for piece in monomials if piece.surcharge <= 2 * _LETTER + 0.15]
    for cost, node in small:
        for sign in (1, -1):
            factors.setdefault(Sum(((1, _ONE), (sign, node))), cost + 0.3)
        if not isinstance(node, Product):
            factors.setdefault(Sum(((1, node), (-1, _ONE))), cost + 0.4)
    for x, sign in product(letters, (1, -1)):
        factors.setdefault(Sum(((1, x), (sign, _TWO))), _LETTER + 0.6)
        factors.setdefault(Call("exp", (x if sign > 0 else Sum(((-1, x),)),)), _LETTER + 0.6)
    for (a, b), sign in product(combinations(letters, 2), (1, -1)):
        factors.setdefault(Sum(((1, a), (sign, b))), 2 * _LETTER + 0.2)
    terms = both | {node: min(cost, both.get(node, cost)) for cost, node in monomials}
    return _cheapest(terms), _cheapest(factors)


def _cheapest(costs: dict[Node, float]) -> list[Piece]:
    return [Piece(costs[node], node) for node in sorted(costs, key=costs.__getitem__)[:MOST_PIECES]]


@cache
def _shapes(letters: int) -> list[tuple[float, int, tuple[tuple[int, int], ...]]]:
    """Monomials as (cost, coefficient, (letter, exponent) pairs). A negative coefficient divides."""
    bare = [
        (sum(_LETTER + _EXPONENTS[power] for power in powers), tuple(zip(chosen, powers, strict=True)))
        for count in (1, 2, 3)
        for chosen in combinations(range(min(letters, _MOST_LETTERS if count < 3 else 5)), count)
        for powers in product(_EXPONENTS, repeat=count)
    ]
    bare = sorted(bare)[:MOST_PIECES]
    return sorted((cost + more, c, powers) for cost, powers in bare for c, more in _COEFFICIENTS.items())[
        :MOST_PIECES
    ]


def _monomials(letters: tuple[Name, ...]) -> list[Piece]:
    raised = {
        (index, power): letter if abs(power) == 1 else Power(letter, integer(abs(power)))
        for index, letter in enumerate(letters)
        for power in _EXPONENTS
    }
    found = []
    for cost, coefficient, powers in _shapes(len(letters)):
        parts = [(coefficient, integer(abs(coefficient)))] if coefficient != 1 else []
        parts += [(power, raised[index, power]) for index, power in powers]
        above, below = ([(sign, part) for power, part in parts if power * sign > 0] for sign in (1, -1))
        found.append(Piece(cost, product_of(above + below)))
    return found


def _with_term(site: Site, sign: int, piece: Node, surcharge: float) -> Move:
    terms = site.node.terms if isinstance(site.node, Sum) else ((1, site.node),)
    index = 0 if sign > 0 > terms[0][0] else len(terms)
    node = Sum((*terms[:index], (sign, piece), *terms[index:]))
    wording = "add {} to {}" if sign > 0 else "subtract {} from {}"
    return Move(site, node, "term", wording, (piece, site.node), surcharge, (index,))


def _with_factor(site: Site, sign: int, piece: Node, surcharge: float) -> Move:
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
    return Move(site, node, "factor", wording, (site.node, piece), surcharge, focus)
