"""The few edits that put back what is most often lost: a square, an inverse, a factor of 2 or a sign."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations

from ..notation.tree import (
    Apply,
    Call,
    Constant,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    integer,
    names,
    negated,
)
from .moves import Kind, Move, Site, shifted

_TWO = integer(2)


def common_restorations(site: Site) -> Iterator[Move]:
    node, parent = site.node, site.parent

    def rewrite(new: Node, kind: Kind, surcharge: float = 0.1) -> Move:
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
    if is_exponent and names(node) and not (isinstance(parent, Power) and isinstance(parent.base, Constant)):
        yield from (rewrite(shifted(node, step), "power", 0.2) for step in (1, -1))
        yield rewrite(Product(((1, integer(1)), (-1, node))), "power", 0.5)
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


def of_matrices(places: Sequence[Site], matrices: Collection[str]) -> Iterator[Move]:
    """Two matrices in the wrong order, and a lost transpose or inverse."""
    for site in (site for site in places if type(site.node) is Product):
        factors = site.node.factors
        own = [at for at, (sign, each) in enumerate(factors) if sign > 0 and set(names(each)) & set(matrices)]
        for first, second in (pair for pair in combinations(own, 2) if pair[1] - pair[0] < 3):
            swapped = list(factors)
            swapped[first], swapped[second] = factors[second], factors[first]
            quoted = factors[first][1], factors[second][1]
            yield Move(site, Product(tuple(swapped)), "symbol", "exchange {} and {}", quoted, -0.5)
    for site in places:
        if type(site.parent) in (Product, Power) and set(names(site.node)) & set(matrices):
            yield Move(site, Call("transpose", (site.node,)), "function", "transpose {}", (site.node,), -0.3)
            if type(site.node) in (Sum, Product):
                yield Move(site, Power(site.node, integer(-1)), "power", "invert {}", (site.node,), 0.6)
